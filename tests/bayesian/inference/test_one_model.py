"""Laplace, NUTS, PyMC and the prior's draws are all of the same model."""

import math
from dataclasses import dataclass, replace

import numpy as np
import pymc as pm
import pytest
from pymc.blocking import DictToArrayBijection
from pymc.model.transform.conditioning import remove_value_transforms
from scipy import stats

import rtbayes as rb
from rtbayes.bayesian import model as parts
from rtbayes.bayesian.inference import laplace, nuts, to_arviz, to_pymc
from rtbayes.bayesian.inference.generative import draw_prior, variables
from rtbayes.bayesian.model.backends import NUMPY
from rtbayes.core.lags import Lag

DAYS = 36
UNCOMPILED = {"mode": "FAST_COMPILE"}


@dataclass(frozen=True)
class Season:
    """A user's own effect, not linear in its unknowns, whose scale is learnt."""

    def unknowns(self, dates):
        return [parts.Unknown("season", parts.Normal(2.0, 0.1), 2, scale=parts.HalfNormal(0.1))]

    def __call__(self, xp, u, dates):
        angle = np.arange(len(dates)) / 5
        wave = xp.apply(np.c_[np.sin(angle), np.cos(angle)], u["season"])
        return xp.log(1 + xp.exp(wave - wave[..., :1] * np.exp(-angle))) / 2


def established():
    """Imports, pooled and missing days, three likelihoods, effects on R, and lags that change."""
    rng = np.random.default_rng(3)
    cases, later = rng.poisson([[40], [8]] * np.exp(0.03 * np.arange(DAYS))).astype(float)
    cases[20:23] = np.nan
    series = rb.CaseSeries.from_counts(cases)
    series, dates = series.merged(np.isin(np.arange(len(series)), [4, 5, 11])), series.dates

    def changing(before, after):
        return f"gamma:mean={before},sd=2@{dates[15]}@gamma:mean={after},sd=2"

    lockdown = parts.Regression("lockdown", dates, 1.0 * (np.arange(DAYS) % 30 < 9)[:, None])
    renewal = parts.Renewal(
        changing(4, 3),
        walk=parts.Steps(parts.LogNormal(0.03), tails=3, leap=0.1),  # small enough to matter
        effects=[lockdown, Season()],
        imported=rng.poisson(3, DAYS).astype(float),
    )
    shares = [parts.Weekday(), parts.Drift(), parts.Offset(dates[-2:], np.log([0.9, 0.6]))]
    extra = rng.random(len(series)) / 5
    first = parts.Stream("reports", series, changing(3, 5), effects=shares, extra_dispersion=extra)
    others = [
        parts.Stream(
            name,
            rb.CaseSeries.from_counts(values),
            "gamma:mean=6,sd=3",
            effects=[parts.Level()],
            likelihood=likelihood,
        )
        for name, values, likelihood in [
            ("beds", later, parts.Poisson()),
            ("sewage", later * rng.lognormal(-3, 0.2, DAYS), parts.LogNormalErrors()),
        ]
    ]
    return parts.Model(renewal, [first, *others])


def from_index_cases():
    """With superspreading and a smooth walk."""
    cases = np.random.default_rng(1).poisson(3 * np.exp(0.08 * np.arange(DAYS)))
    series, delay = rb.CaseSeries.from_counts(cases), Lag.of("gamma:mean=3,sd=2", first_day=0)
    walk = parts.Steps(
        parts.LogNormal(0.02, 0.7), parts.Arcsine(0.999, 0.9), math.inf, 100, True, smoothness=0.9
    )
    renewal = parts.Renewal(
        "gamma:mean=4,sd=2",
        walk=walk,
        seeding=parts.IndexCases(delay),
        effects=[parts.Regression("early", series.dates, 1.0 * (np.arange(DAYS) < 9)[:, None])],
        offspring_dispersion=0.5,
    )
    return parts.Model(renewal, [parts.Stream("reports", series, delay)])


def without_chance():
    """With no unknown but the walk and the start."""
    model = from_index_cases().with_first_stream(effects=[])
    return model.with_transmission(
        luck=0,
        offspring_dispersion=None,
        seeding=parts.Established(),
        walk=parts.Steps(),
        effects=[],
    )


def other_values():
    """Positives out of tests, weekly percentages with a zero, and samples, some not detected."""
    rng, make = np.random.default_rng(2), rb.CaseSeries.from_counts
    level, volume = np.exp(0.05 * np.arange(DAYS)), np.where(np.arange(DAYS) < 20, 1, 2)
    found, flow = rng.poisson(30 * level * volume), rng.uniform(1, 2, DAYS)
    tested = make(found, denominator=found + rng.poisson(400 * volume))
    visits = make([0, 0.1, 0.1, 0.1, 0.2], every=7, values="percent")
    copies = np.where(np.arange(DAYS) % 3, 1e5 * level * rng.lognormal(0, 0.3, DAYS) / flow, np.nan)
    more = {"flow": flow, "samples": 1 + np.arange(DAYS) % 2, "detection_limit": 1e5}
    water = make(copies, values="concentration", **more)
    level = [parts.Level()]
    streams = [
        parts.Stream("positives", tested, effects=[parts.Volume(tested)]),
        parts.Stream("visits", visits, effects=level, likelihood=parts.Rounded()),
        parts.Stream("virus", water, effects=level, likelihood=parts.Concentration()),
    ]
    return parts.Model(parts.Renewal("gamma:mean=4,sd=2"), streams)


@pytest.fixture(scope="module", params=[established, from_index_cases, without_chance])
def fit(request):
    return laplace(request.param())


def reference(prior):
    match prior:
        case parts.LogNormal():
            return stats.lognorm(prior.spread, scale=prior.median)
        case parts.HalfNormal():
            return stats.halfnorm(scale=prior.scale)
    return stats.arcsine(prior.low, prior.high - prior.low)


def log_density(model, point, hypers, log_mixing):
    """By Laplace's terms and SciPy, with the Student-t as a mixture of normals."""
    state, walk = model.state(NUMPY, model.named(point)), model.transmission.walk
    own, earlier = walk.innovations(NUMPY, state.walk, DAYS - 1)
    innovations = own - hypers["momentum"] * earlier
    scales, mixing = walk.innovation_scales(hypers, DAYS - 1), np.exp(log_mixing)
    of_walk = stats.norm.logpdf(innovations, scale=scales / (mixing**0.5 if len(mixing) else 1))
    of_mixing = stats.gamma.logpdf(mixing, walk.tails / 2, scale=2 / walk.tails) + log_mixing
    return (
        sum(term.density.logp(term.value, hypers).sum() for term in state.terms)
        + sum(reference(p).logpdf(hypers[name]) for name, p in model.hyperparameters.items())
        + (of_walk - (innovations / walk.leap) ** 2 / 2).sum()
        + of_mixing.sum()
    )


def test_pymc_has_that_density_for_shares_and_wastewater_too():
    fit = laplace(other_values())
    test_pymc_has_the_log_density_of_laplaces_terms(fit)
    tree = to_arviz(fit, draws=400)
    for stream in fit.model.streams:
        drawn = tree["posterior_predictive"][stream.name].median(["chain", "draw"])
        assert float(drawn[-3:].mean()) == pytest.approx(stream.series.cases[-3:].mean(), rel=0.35)
        assert np.isfinite(tree["log_likelihood"][stream.name]).all()


@pytest.mark.slow
def test_nuts_agrees_with_laplace_on_shares_and_wastewater():
    quick = laplace(other_values())
    sampled = nuts(quick, seed=1)
    for name in ("rt", "volume_exponent", "virus_dispersion"):
        sd = sampled[name].std(axis=0)
        assert (abs(sampled[name].mean(axis=0) - quick[name].mean(axis=0)) < 0.6 * sd).all()


def test_pymc_has_the_log_density_of_laplaces_terms(fit):
    model, built, rng = fit.model, to_pymc(fit), np.random.default_rng(0)
    logp = remove_value_transforms(built).compile_logp(**UNCOMPILED)
    draws = fit.components[0].draw(3, rng)
    values = variables(draws, model, rng)
    for i, point in enumerate(draws.points):
        hypers = {name: own[i] for name, own in draws.hypers.items()}
        # PyMC's free variable for an arcsine prior is its quantile, whose density is 1.
        arcsines = {n: p for n, p in model.hyperparameters.items() if isinstance(p, parts.Arcsine)}
        of_arcsines = sum(reference(p).logpdf(hypers[name]) for name, p in arcsines.items())
        given = {rv.name: values[rv.name][i] for rv in built.free_RVs}
        wanted = log_density(model, point, hypers, given["log_mixing"]) - of_arcsines
        assert logp(given) == pytest.approx(wanted, abs=1e-6)


def test_the_transforms_have_their_jacobians_and_their_inverses(fit):
    """The first by finite differences, of all free variables in all coordinates at once."""
    built = to_pymc(fit)
    values = built.replace_rvs_by_values(built.free_RVs)
    back = [built.rvs_to_transforms[rv].forward(rv, *rv.owner.inputs) for rv in built.free_RVs]
    outputs = [built.logp() - built.logp(jacobian=False), *built.replace_rvs_by_values(back)]
    of_values, checked = (
        built.compile_fn(each, inputs=built.value_vars, **UNCOMPILED) for each in (values, outputs)
    )
    start = DictToArrayBijection.map(built.initial_point())

    def at(function, position):
        point = DictToArrayBijection.rmap(start._replace(data=position))
        return np.concatenate([np.ravel(each) for each in function(point)])

    here = start.data + np.random.default_rng(0).normal(0, 0.7, len(start.data))
    moves = 1e-5 * np.eye(len(here))
    slopes = [(at(of_values, here + move) - at(of_values, here - move)) / 2e-5 for move in moves]
    jacobian, *again = at(checked, here)
    assert jacobian == pytest.approx(np.linalg.slogdet(slopes)[1], abs=1e-4)
    assert again == pytest.approx(here, abs=1e-6)


def test_the_priors_draws_have_the_density_that_is_fitted():
    """Against plain rejection: draw it all untempered, and keep it as the tempering says."""
    model, rng, count = established(), np.random.default_rng(0), 40_000
    walk = model.transmission.walk
    step, momentum = (reference(p).rvs(count, random_state=rng) for p in (walk.step, walk.momentum))
    plain = (step * np.sqrt(1 - momentum**2))[:, None] * rng.standard_t(3, (count, DAYS - 1))
    kept = rng.random(count) < np.exp(-((plain / walk.leap) ** 2).sum(axis=1) / 2)
    assert np.median(step[kept]) < 0.6 * np.median(step)

    ours, log_r = draw_prior(model, 2000, rng)
    ours = variables(ours, model, rng)
    assert np.log(ours["rt"]) == pytest.approx(log_r, abs=1e-6)
    theirs = pm.sample_prior_predictive(
        500, to_pymc(model), random_seed=1, compile_kwargs=UNCOMPILED
    )["prior"]
    last = ours["innovations"][:, DAYS - 2]
    for drawn, wanted in [(ours["step"], step), (ours["momentum"], momentum), (last, plain[:, -1])]:
        assert stats.ks_2samp(drawn, wanted[kept]).pvalue > 0.001
    assert stats.ks_2samp(theirs["innovations"][0, :, DAYS - 2], plain[kept, -1]).pvalue > 0.001
    for name, values in ours.items():
        one, other = (np.reshape(v, (len(v), -1))[:, -1] for v in (values, theirs[name].values[0]))
        assert stats.ks_2samp(one, other).pvalue > 0.0005, name


def test_pymc_predicts_the_reports_from_the_free_variables_alone(fit):
    built, tree = to_pymc(fit), to_arviz(fit)
    few = tree["posterior"].to_dataset().isel(draw=slice(40))
    again = pm.sample_posterior_predictive(
        few[[rv.name for rv in built.free_RVs]],
        built,
        var_names=["rt", "expected", "reports"],
        random_seed=1,
        progressbar=False,
        compile_kwargs=UNCOMPILED,
    )["posterior_predictive"]
    for name in ("rt", "expected"):
        np.testing.assert_allclose(again[name], few[name], rtol=1e-6)
    theirs, ours = again["reports"], tree["posterior_predictive"]["reports"]
    over = ["chain", "draw"]
    assert float(abs((theirs.mean(over) - ours.mean(over)) / ours.std(over)).max()) < 0.35
    assert float((theirs.std(over) / ours.std(over)).mean()) == pytest.approx(1, abs=0.06)


@pytest.mark.parametrize(("given", "name"), [("icu/beds", "icu_beds"), ("growth", "growth_own")])
def test_a_stream_may_have_any_columns_name(given, name):
    model = established()
    model = parts.Model(
        model.transmission, [model.streams[0], replace(model.streams[1], name=given)]
    )
    fit = laplace(model)
    assert [rv.name for rv in to_pymc(fit).observed_RVs] == ["reports", name]
    assert np.array_equal(to_arviz(fit)["observed_data"][name], model.streams[1].series.cases)


def test_a_seeding_of_ones_own_is_refused_by_name():
    class Ship(parts.Established):
        pass

    model = without_chance().with_transmission(seeding=Ship())
    for solver in (nuts, to_pymc):
        with pytest.raises(rb.InputError, match="PyMC cannot take a model with Ship"):
            solver(model)
