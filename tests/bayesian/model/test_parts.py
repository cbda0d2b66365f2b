"""The parts, against slow loops, finite differences and known truth."""

from dataclasses import dataclass, fields, is_dataclass, replace

import numpy as np
import pytest

import rtbayes as rb
from rtbayes.bayesian import model as parts
from rtbayes.bayesian.inference import laplace
from rtbayes.bayesian.model import (
    Drift,
    Established,
    IndexCases,
    Level,
    Model,
    Normal,
    Offset,
    Regression,
    Renewal,
    Stream,
    Unknown,
    Weekday,
)
from rtbayes.bayesian.model.backends import DUALS, NUMPY
from rtbayes.core.dates import DAY, weekday
from rtbayes.core.lags import Lag

GENERATION, DELAY = "gamma:mean=4,sd=2", "gamma:mean=3,sd=2"


def everything(seeding):
    """Two streams, pooled and missing days, imports, a covariate and an interval that changes."""
    rng = np.random.default_rng(3)
    cases = rng.poisson(40 * np.exp(0.03 * np.arange(56))).astype(float)
    cases[30:33] = np.nan
    series = rb.CaseSeries.from_counts(cases)
    series = series.merged(np.isin(np.arange(len(series)), [4, 5, 11]))
    weekly = rb.CaseSeries.from_counts(rng.poisson(50, 8), every=7)
    dates = series.dates
    renewal = Renewal(
        f"{GENERATION}@2020-02-01@gamma:mean=3,sd=1",
        effects=[Regression("measure", dates, rng.normal(size=(56, 1)))],
        seeding=seeding,
        imported=rng.poisson(3, 56).astype(float),
        offspring_dispersion=0.5,
    )
    effects = [Weekday(changes=(dates[20],)), Drift(), Offset(dates[-2:], np.log([0.8, 0.5]))]
    return Model(
        renewal,
        [
            Stream("cases", series, DELAY, effects=effects),
            Stream("beds", weekly, effects=[Level()]),
        ],
    )


def somewhere(model):
    return model.start() + np.random.default_rng(0).normal(0, 0.1, len(model.start()))


@pytest.mark.parametrize("seeding", [Established(), IndexCases(Lag.of(DELAY, 0))], ids=type)
def test_derived_jacobians_match_finite_differences(seeding):
    model = everything(seeding)
    point = somewhere(model)
    direction = np.random.default_rng(1).normal(size=len(point))
    dual = model.state(DUALS, {n: DUALS.variable(point, s) for n, s in model.slices.items()})
    ahead, behind = (model.state(NUMPY, model.named(point + h * direction)) for h in (1e-6, -1e-6))
    vectors = [
        [state.walk, *(term.value for term in state.terms)] for state in (dual, ahead, behind)
    ]
    for derived, a, b in zip(*vectors, strict=True):
        assert derived.jacobian.to_scipy() @ direction == pytest.approx((a - b) / 2e-6, abs=1e-6)


def test_r_and_the_expected_reports_are_those_of_a_plain_loop():
    model = everything(Established())
    u, lead, dates = model.named(somewhere(model)), model.timeline.lead, model.dates
    x, renewal = u["log_infections"], model.transmission
    infections = np.exp([x[0] + (x[1] - x[0]) * day for day in range(1 - lead, 0)] + list(x))
    factors = np.exp(u["offspring"])[renewal.cohorts(model.timeline)]
    sources = factors * (infections + np.r_[np.zeros(lead), renewal.imported])
    before, after = (Lag.of(spec, 1).latest for spec in (GENERATION, "gamma:mean=3,sd=1"))
    delay, log_r, daily = Lag.of(DELAY, 0).latest, [], []
    for t, date in enumerate(dates):
        infectiousness = 0.0
        for lag in range(1, lead):
            weights = after if date - lag * DAY >= np.datetime64("2020-02-01") else before
            infectiousness += (weights[lag] if lag < len(weights) else 0) * sources[lead + t - lag]
        log_r.append(x[t + 1] - np.log(infectiousness))
        pattern = np.exp(u["log_weekday"] - u["weekday_changes"] * (t < 20))
        drift = np.interp(t, 7 * np.arange(len(u["drift"]) + 1), np.r_[0, u["drift"]])
        share = (
            pattern[weekday(date)] / pattern.mean() * np.exp(drift) * {54: 0.8, 55: 0.5}.get(t, 1)
        )
        daily.append(share * sum(p * infections[lead + t - lag] for lag, p in enumerate(delay)))
    series, state = model.stream().series, model.state(NUMPY, u)
    assert state.log_r == pytest.approx(log_r)
    assert np.exp(state.terms[0].value) == pytest.approx(
        [sum(daily[a : b + 1]) for a, b in zip(series.first, series.last, strict=True)]
    )
    assert np.exp(state.terms[1].value) == pytest.approx(
        np.exp(u["beds_level"]) * infections[lead:].reshape(8, 7).sum(axis=1)
    )


@dataclass(frozen=True)
class Fortnightly:
    def unknowns(self, dates):
        return [Unknown("fortnight", Normal(0.5), 2)]

    def __call__(self, xp, u, dates):
        angle = 2 * np.pi * dates.astype(int) / 14
        return xp.apply(np.c_[np.sin(angle), np.cos(angle)], u["fortnight"])


def test_an_effect_of_ones_own_is_fitted_and_carried_into_the_future():
    dates = np.datetime64("2020-01-01") + DAY * np.arange(84)
    truth = 2000 * np.exp(0.3 * np.sin(2 * np.pi * dates.astype(int) / 14))
    series = rb.CaseSeries.from_counts(np.random.default_rng(0).poisson(truth[:70]))
    stream = Stream("cases", series, "gamma:mean=8,sd=5", effects=[Fortnightly()])
    posterior = laplace(Model(Renewal(GENERATION), [stream]))
    assert posterior["fortnight"].mean(axis=0) == pytest.approx([0.3, 0], abs=0.02)
    ahead = posterior.predict("cases", np.c_[dates[70:77], dates[70:77]])
    assert np.median(ahead, axis=0) == pytest.approx(truth[70:77], rel=0.05)


def test_totals_over_any_spans_are_sums_of_the_same_days():
    posterior = laplace(everything(Established()))
    spans = [
        ("2020-02-20", "2020-02-26"),
        ("2020-02-27", "2020-03-04"),
        ("2020-02-20", "2020-03-04"),
    ]
    first, second, both = posterior.predict("beds", spans).T
    assert (first + second == both).all()
    assert {"rt", "beds_expected", "beds_dispersion", "drift_scale"} <= set(posterior.names)
    with pytest.raises(rb.InputError, match="Did you mean 'beds'"):
        posterior.predict("bed", spans)


def test_chance_in_transmission_reaches_the_forecast():
    """k adds 1/k to the variance of each infection's offspring, which the next cohort inherits."""
    series = rb.CaseSeries.from_counts(np.random.default_rng(0).poisson(15, 60))

    def spread(**chance):
        chance |= {"least_reported": 1}
        posterior = laplace(Model(Renewal(GENERATION, **chance), [Stream("cases", series)]))
        week = posterior.predict(None, [("2020-03-08", "2020-03-14")])
        return np.ptp(np.quantile(week, [0.1, 0.9]))

    assert spread(luck=0) * 1.2 < spread() < spread(offspring_dispersion=0.1) / 1.8


def test_an_effect_that_cannot_be_differentiated_is_refused_by_name():
    class Squashed(Fortnightly):
        def __call__(self, xp, u, dates):
            return np.tanh(super().__call__(xp, u, dates))

    series = rb.CaseSeries.from_counts([50] * 30)
    with pytest.raises(rb.InputError, match="Squashed"):
        laplace(Model(Renewal(GENERATION), [Stream("cases", series, effects=[Squashed()])]))
    with pytest.raises(rb.InputError, match="called 'fortnight'"):
        Model(Renewal(GENERATION), [Stream("cases", series, effects=[Fortnightly()] * 2)])


A_DELAY, A_PRIOR = rb.LogNormal(5, 2), parts.LogNormal(0.03)
FLAT = rb.CaseSeries.from_counts([50] * 30)
USUAL = {
    parts.Arcsine: (0.9,),
    parts.HalfNormal: (0.4,),
    parts.IndexCases: (DELAY,),
    parts.LogNormal: (0.03,),
    parts.Normal: (1.0,),
    parts.Offset: (FLAT.dates, np.zeros(30)),
    parts.Regression: ("x", FLAT.dates, np.ones((30, 1))),
    parts.Renewal: (GENERATION,),
    parts.Stream: ("cases", FLAT),
    parts.Unknown: ("x", Normal(1.0)),
    parts.Volume: (FLAT,),
}
PARTS = [kind for name in parts.__all__ if is_dataclass(kind := getattr(parts, name))]
NOT_PRIORS = {"delay", "generation", "name", "series", "dates", "days", "labels", "changes"}
NOT_PRIORS |= {"effects", "likelihood", "design", "values", "imported", "streams", "transmission"}


@pytest.mark.parametrize(
    ("kind", "name"),
    [(kind, f.name) for kind in PARTS for f in fields(kind) if f.name not in NOT_PRIORS],
)
def test_a_delay_is_refused_wherever_a_prior_or_a_number_is_wanted(kind, name):
    wanted = f"For {kind.__name__}, {name} cannot be the delay 'lognormal:mean=5,sd=2'. Give a"
    with pytest.raises(rb.InputError, match=wanted):
        replace(kind(*USUAL.get(kind, ())), **{name: A_DELAY})


@pytest.mark.parametrize(
    "make",
    [
        lambda: Stream("cases", FLAT, A_PRIOR),
        lambda: Renewal(A_PRIOR),
        lambda: IndexCases(A_PRIOR),
        lambda: rb.Assumptions(A_PRIOR),
        lambda: rb.Assumptions(GENERATION, A_PRIOR),
        lambda: rb.Assumptions(GENERATION, truncation=A_PRIOR),
        lambda: rb.Changing(GENERATION, {"2020-02-01": A_PRIOR}),
    ],
)
def test_a_prior_is_refused_wherever_a_delay_is_wanted(make):
    with pytest.raises(rb.InputError, match=r"LogNormal\(median=0.03.*of days.*rb.LogNormal\(mean"):
        make()


@pytest.mark.parametrize("given", [0.03, "lognormal:mean=5,sd=2", Normal(1.0)], ids=type)
def test_what_has_no_quantiles_is_no_prior_of_a_scale(given):
    with pytest.raises(rb.InputError, match=r"Give a prior from rtbayes\.bayesian\.model"):
        Drift(given)


def test_index_cases_take_a_delay_as_a_stream_does():
    stream = Stream("cases", FLAT, DELAY, effects=[Drift(parts.HalfNormal(0.1))])
    by_spec, by_table = (
        laplace(Model(Renewal(GENERATION, seeding=IndexCases(delay)), [stream])).log_evidence
        for delay in (DELAY, stream.lag)
    )
    assert by_spec == by_table
