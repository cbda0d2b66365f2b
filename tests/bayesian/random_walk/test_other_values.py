"""Counts out of totals, shares, rates and wastewater, against known truth and in any unit."""

from dataclasses import replace

import numpy as np
import pytest

import rtbayes as rb
from comparisons import shares
from comparisons.shares import ASSUMED, DAYS, START
from comparisons.streams import regions_fitted, scores
from rtbayes.bayesian import model
from rtbayes.core.series import OtherCount

WALK = rb.RandomWalk(inference="laplace")
RT = np.exp(0.25 * np.sin(np.arange(DAYS) / 12))


@pytest.fixture(scope="module")
def people():
    return shares.ill(np.random.default_rng(1), RT)


def fit(series, **settings):
    return replace(WALK, **settings).fit(series, ASSUMED, seed=0)


def error(estimate):
    return np.abs(estimate.mean - RT[: len(estimate.mean)])[14:-14].mean()


def codes(estimate):
    return {note.code for note in estimate.notes}


def scaled(series, factor, **changes):
    limit, flow = series.detection_limit, series.flow
    changes |= {"detection_limit": limit and limit * factor, "cases": series.cases * factor}
    return replace(series, flow=None if flow is None else flow * 1e6, **changes)


@pytest.mark.parametrize(
    ("make", "factor", "values"),
    [
        (shares.percent, 0.01, "proportion"),
        (lambda *given: shares.percent(*given, every=7), 1e6, "rate"),
        (shares.wastewater, 1e6, "concentration"),
        (shares.wastewater, 1e-12, "concentration"),
    ],
)
def test_rt_is_found_and_no_result_depends_on_the_unit(people, make, factor, values):
    series = make(np.random.default_rng(2), people)
    one, other = (fit(s, forecast=7) for s in (series, scaled(series, factor, values=values)))
    assert error(one) < 0.07
    assert one.diagnostics["predictive_coverage"] > 0.9
    assert other.mean == pytest.approx(one.mean, abs=1e-3, nan_ok=True)
    assert np.array(other.bounds()) == pytest.approx(np.array(one.bounds()), abs=2e-3, nan_ok=True)
    assert codes(other) == codes(one)
    for name in ("reports", "infections", "forecast_reports"):
        medians = [np.nanmean(e.bands[name].uncertainty.quantile(0.5)) for e in (one, other)]
        assert medians[1] / factor == pytest.approx(medians[0], rel=0.02)
    for name, values in [
        ("reports", series.cases),
        ("forecast_reports", series.daily(series.cases * series.spans, fill=True)[-7:]),
    ]:
        assert 0.6 < one.bands[name].uncertainty.quantile(0.5).mean() / values.mean() < 1.7


def test_a_stream_in_any_unit_narrows_the_interval(people):
    rng = np.random.default_rng(3)
    few = rb.CaseSeries.from_counts(rng.poisson(people / 1000), START)
    water = shares.wastewater(rng, people, weekly=7)
    one, other = (
        fit(replace(few, streams=(OtherCount("virus", each, ASSUMED.delay),)))
        for each in (water, scaled(water, 1e6))
    )
    assert other.mean == pytest.approx(one.mean, abs=1e-3, nan_ok=True)
    assert other.bands["share:cases"].mean * 1e6 == pytest.approx(
        one.bands["share:cases"].mean, rel=0.02
    )
    assert one.bands["share:cases"].mean.mean() == pytest.approx(1 / 1000 / 500, rel=0.3)
    widths = [np.diff(e.bounds(), axis=0)[0, 30:100].mean() for e in (one, fit(few))]
    assert widths[0] < 0.8 * widths[1]


@pytest.mark.parametrize("exponent", [0, 0.5, 1])
def test_a_step_in_testing_shows_how_far_positives_follow_it(people, exponent):
    rng, volume = np.random.default_rng(4), np.where(np.arange(DAYS) < 70, 1, 4)
    found = rng.poisson(0.3 * people * volume**exponent)
    tests = found + rng.poisson(500 * volume)
    estimate = fit(rb.CaseSeries.from_counts(found, START, denominator=tests))
    learnt = estimate.diagnostics["volume_exponent"]
    assert learnt == pytest.approx(exponent, abs=0.12)
    assert error(estimate) < 0.05
    assert any(f"to the power {learnt:.2f}" in note.message for note in estimate.notes)


def test_steady_positivity_is_no_growth_when_tests_triple():
    tests = (2000 * 3 ** ((np.arange(70) - 41) / 28).clip(min=0)).round()
    found = np.random.default_rng(0).binomial(tests.astype(int), 0.1)
    series = rb.CaseSeries.from_counts(found, START, denominator=tests)
    latest = fit(series).latest()
    assert latest.lower < 1 < latest.upper
    assert fit(replace(series, denominator=None)).latest().lower > 1


def test_a_model_of_ones_own_takes_the_tests_of_the_series_that_it_is_given():
    def with_tests(tests):
        return rb.CaseSeries.from_counts(tests / 10, START, denominator=tests)

    steady, tripled = map(with_tests, (np.full(40, 1000), np.repeat([1000, 3000], 20)))
    stream = model.Stream("positives", steady, effects=[model.Volume(steady)])
    own = model.Model(model.Renewal(ASSUMED.generation), [stream])
    estimate = rb.ModelMethod(own).fit(tripled, ASSUMED, seed=0)
    assert estimate.mean[:30] == pytest.approx(1, abs=0.02)
    without = rb.ModelMethod(own.with_first_stream(effects=[])).fit(tripled, ASSUMED, seed=0)
    assert "option_unused" in codes(without) - codes(estimate)


@pytest.mark.parametrize("repair", [True, False])
def test_a_day_without_tests_is_no_day_without_infections(repair):
    tests = np.where(np.isin(np.arange(40), [20, 21, 38]), 0, 1000)
    estimate = fit(rb.CaseSeries.from_counts(tests / 10, denominator=tests), repair=repair)
    assert len(estimate.bands["reports"].dates) == 37
    assert estimate.mean[:30] == pytest.approx(1, abs=0.02)


def test_late_positives_are_not_made_up_for_twice():
    assumptions = rb.Assumptions("gamma:mean=5,sd=2", truncation="gamma:mean=4,sd=3")
    share = assumptions.completeness(60)
    series = rb.CaseSeries.from_counts((500 * share).round(), denominator=(5000 * share).round())
    assert WALK.fit(series, assumptions, seed=0).mean[-14:-2] == pytest.approx(1, abs=0.02)


def test_a_count_out_of_totals_is_the_steady_one(people):
    series = shares.together(np.random.default_rng(5), people)
    assert fit(series).diagnostics["steady"] == "positives"


def test_rounding_to_zero_is_no_collapse():
    """The share falls by 4% a day, and is published as 0.0 for its last ten days."""
    true = 0.05 * 0.96 ** np.arange(-69.5, 10)
    estimate = fit(rb.CaseSeries.from_counts(true.round(1), START, values="percent"))
    weights = ASSUMED.generation_weights
    wanted = 1 / (weights @ 0.96 ** -np.arange(len(weights)))
    lower, upper = estimate.bounds()
    assert ((lower < wanted) & (wanted < upper))[:70].all()
    assert estimate.mean[:60] == pytest.approx(wanted, abs=0.06)


def test_a_forecast_of_a_percentage_stays_under_100():
    series = rb.CaseSeries.from_counts(80 * 1.05 ** np.arange(-39, 1), START, values="percent")
    assert (
        fit(series, forecast=28).bands["forecast_reports"].uncertainty.quantile(0.99).max() == 100
    )


def test_rain_spikes_and_the_calendar_are_no_part_of_wastewaters_rt():
    day = np.arange(90)
    flow = np.where(day > 60, 3.0, 1.0)
    values = 1e5 / flow * np.random.default_rng(0).lognormal(0, 0.1, 90)
    values[[30, 45]] *= [30, 0.03]
    series = rb.CaseSeries.from_counts(values, START, values="concentration", flow=flow)
    estimate = fit(series)
    assert estimate.mean[:80] == pytest.approx(1, abs=0.04)
    assert not estimate.diagnostics["anomalies"]
    assert len(estimate.bands["reports"].dates) == 90
    assert [*estimate.diagnostics["weekday"].values()] == pytest.approx([1] * 7, abs=0.001)
    assert np.nanmin(fit(replace(series, flow=None)).mean) < 0.85


def test_replicates_count_for_more(people):
    series = shares.wastewater(np.random.default_rng(6), people)
    samples = np.where(np.arange(len(series)) % 2, 9, 1)
    density = fit(replace(series, samples=samples)).fitted[0].model.likelihoods[0]
    one, nine = density.dispersions({"dispersion": 0.4})[:2]
    assert (nine / one) ** 2 == pytest.approx(1 / 2 + 1 / 2 / 9)


def test_one_sample_a_week_gives_rt_on_every_day_between(people):
    series = shares.wastewater(np.random.default_rng(7), people, weekly=1, missed=0)
    estimate = fit(series)
    age = (series.end[-1] - np.datetime64(estimate.latest().date)).astype(int)
    assert 8 <= age <= 12  # the delay's mean is 8
    assert np.isfinite(estimate.mean[:-age]).all()
    assert not estimate.flagged("mostly_prior")[:-age].any()


def test_a_few_detections_are_no_outbreak():
    values = np.where(np.isin(np.arange(60), [20, 24, 30]), 5e6, 0)
    with pytest.raises(rb.Declined, match="at least 4 values clearly above 0"):
        fit(rb.CaseSeries.from_counts(values, START, values="concentration"))


def test_plants_that_are_sampled_on_different_days_gain_by_pooling(people):
    rng, plants = np.random.default_rng(8), []
    for number in range(4):
        series = shares.wastewater(rng, people * 10.0**number, weekly=7)
        series = series.keep(np.isin(series.first % 7, [number, number + 3]) | (series.first == 0))
        plants.append((replace(series, region=f"plant {number}"), RT[: series.days]))
    alone, together = (scores(plants, regions_fitted(plants, p, ASSUMED)) for p in (False, True))
    assert together["error"] < 0.85 * alone["error"]
    assert together["coverage"] > 0.9


@pytest.mark.parametrize("values", ["proportion", "percent", "concentration"])
def test_late_reports_do_not_scale_up_a_share_or_a_concentration(values):
    series = rb.CaseSeries.from_counts([0.5] * 60, values=values)
    late = replace(ASSUMED, truncation="gamma:mean=4,sd=3")
    for method in (WALK, "spline", "growth"):
        with pytest.raises(rb.InputError, match="Late reports do not make a share"):
            rb.estimate(series, late, method=method)
    with pytest.raises(rb.InputError, match="Late reports do not make a share"):
        rb.forecast(series, late, methods=["flat"])
    final = rb.estimate(series, replace(ASSUMED, truncation="final"), method="growth")
    assert final.latest().mean == pytest.approx(1, abs=0.01)


def test_a_late_rate_is_scaled_up_as_a_count_is():
    late = replace(ASSUMED, truncation="gamma:mean=6,sd=3")
    counts = rb.CaseSeries.from_counts((5000 * late.completeness(60)).round())
    rate = replace(counts, cases=counts.cases / 70, values="rate")
    own, other = (rb.estimate(series, late, method="growth") for series in (counts, rate))
    assert "scaled_for_truncation" in codes(own) & codes(other)
    assert other.latest().date == own.latest().date
    assert other.latest().mean == pytest.approx(1, abs=0.02)
