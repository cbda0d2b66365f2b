"""The estimator by NUTS, and what either solver gives ArviZ."""

import dataclasses
import pickle

import arviz as az
import numpy as np
import pymc as pm
import pytest
from scipy import stats

import rtbayes as rb
from rtbayes.bayesian.inference import estimate as estimates
from rtbayes.bayesian.inference import tree as tree_module
from rtbayes.bayesian.inference.sampling import Checks, nuts
from rtbayes.bayesian.random_walk import estimator

MURRELLS = rb.Assumptions("sir:mean=7", "murrell")
LAPLACE = rb.RandomWalk(inference="laplace")


@pytest.fixture(scope="module")
def epidemic():
    return rb.simulate("waves", MURRELLS, seed=5, days=45, cases=500)[0]


@pytest.fixture(scope="module")
def quick(epidemic):
    return LAPLACE.fit(epidemic.series, MURRELLS, seed=1)


@pytest.fixture(scope="module")
def sampled(epidemic):
    return rb.RandomWalk().fit(epidemic.series, MURRELLS, seed=1)


@pytest.mark.slow
def test_what_is_saved_after_nuts_is_whole_for_arviz(sampled, tmp_path):
    sampled.posterior_to_store().to_netcdf(tmp_path / "draws.nc", engine="h5netcdf")
    tree = az.from_netcdf(tmp_path / "draws.nc")
    assert not tree["sample_stats"]["diverging"].any()
    assert az.ess(tree, var_names="rt", method="bulk")["rt"].min() >= 400
    assert {"log_likelihood", "posterior_predictive", "prior"} < set(tree.children)
    assert sampled.mean == pytest.approx(tree["posterior"]["rt"].mean(["chain", "draw"]), abs=0.02)


@pytest.mark.slow
def test_nuts_recovers_a_simulated_rt_and_laplace_agrees(epidemic, sampled, quick):
    lower, upper = sampled.bounds()
    assert sampled.converged
    assert sampled.diagnostics["inference"] == "nuts"
    assert np.mean((lower <= epidemic.true_rt) & (epidemic.true_rt <= upper)) >= 0.9
    assert np.abs(sampled.mean - epidemic.true_rt)[7:-7].mean() < 0.06
    assert 0 < np.abs(quick.mean - sampled.mean).mean() < 0.02
    assert 0.85 < np.diff(quick.bounds(), axis=0).mean() / (upper - lower).mean() < 1.15


def test_a_fit_that_fails_its_checks_says_so_on_every_row(epidemic, monkeypatch):
    def drawn(fit, **_):
        rng = np.random.default_rng(0)
        each = [dataclasses.replace(c, sampled=c.draw(400, rng)) for c in fit.components]
        return dataclasses.replace(fit, components=each)

    monkeypatch.setattr(estimator, "nuts", drawn)
    monkeypatch.setattr(estimates, "checks_of", lambda _: Checks(1.0, 900, 120, 0, 500))
    estimate = rb.RandomWalk().fit(epidemic.series, MURRELLS, seed=1)
    assert not estimate.converged
    assert estimate.to_frame().flag.str.contains("not_converged").all()
    assert "not_converged" in estimate.latest().flag
    assert "tail ESS 120" in estimate.notes[0].message


def test_the_tree_is_not_built_until_it_is_asked_for(epidemic, monkeypatch):
    monkeypatch.setattr(tree_module, "_groups", lambda *_: pytest.fail("it was built"))
    estimate = LAPLACE.fit(epidemic.series, MURRELLS, seed=1)
    copy = pickle.loads(pickle.dumps(dataclasses.replace(estimate, notes=())))
    monkeypatch.undo()
    assert copy.posterior_to_store().to_tree().identical(estimate.posterior_to_store().to_tree())
    assert copy.posterior.identical(estimate.posterior)


def test_the_tree_has_the_estimates_own_rt_and_likelihood(epidemic, quick):
    tree, counts = quick.posterior, epidemic.series.cases
    draws = tree["posterior"]
    assert {"rt", "infections", "weekday", "step", "momentum", "dispersion"} < set(draws)
    day = draws["rt"].sel(date=str(quick.dates[30]))
    assert float(day.mean()) == pytest.approx(quick.mean[30], abs=0.01)
    assert draws["dispersion"].std() > 0.1 * draws["dispersion"].mean()
    extra = np.array([c.model.stream().extra_dispersion for c in quick.fitted[0].components])
    extra = extra[tree["sample_stats"]["model"].to_numpy()]
    variance = draws["dispersion"].to_numpy()[..., None] ** 2 + extra**2 + 1e-6
    usual, odd = (
        stats.nbinom.pmf(counts, 1 / own, 1 / (1 + own * draws["expected"].to_numpy()))
        for own in (variance, variance + 0.3**2)
    )
    wanted = np.log(0.99 * usual + 0.01 * odd)
    np.testing.assert_allclose(tree["log_likelihood"]["reports"], wanted, atol=1e-6)
    lower, upper = tree["posterior_predictive"]["reports"].quantile([0.25, 0.75], ["chain", "draw"])
    assert 0.35 < np.mean((lower <= counts) & (counts <= upper)) < 0.75
    assert tree["prior"]["rt"][..., 30].std() > 5 * day.std()
    assert 5 < az.loo(tree).p < 25


def test_the_pymc_model_has_its_free_variables_in_the_tree(epidemic, quick):
    model, draws = LAPLACE.model(epidemic.series, MURRELLS), quick.posterior["posterior"]
    for variable in model.free_RVs:
        assert draws[variable.name].dims[2:] == tuple(
            model.named_vars_to_dims.get(variable.name, ())
        )
    assert {"innovations", "seed", "log_weekday", "rt", "infections", "reports"} < set(
        model.named_vars
    )


@pytest.mark.slow
def test_a_plain_pm_sample_passes_the_checks_with_a_term_of_ones_own():
    """The answer is draws of the model without it, weighted by it. The manual has this model."""
    series = rb.read(rb.example("cases"), region="North")
    assumptions = rb.Assumptions("gamma:mean=5,sd=2.5", "gamma:mean=5,sd=2")
    with LAPLACE.model(series, assumptions) as model:
        pm.Normal("survey", mu=model["rt"][60], sigma=0.03, observed=0.9)
        trace = pm.sample(random_seed=1, progressbar=False)
    rt = trace["posterior"]["rt"].to_numpy()
    assert Checks.of(rt, int(trace["sample_stats"]["diverging"].sum())).passed

    likeliest = LAPLACE.fit(series, assumptions).fitted[0].components[0]
    before = nuts(likeliest.model, draws=1000, seed=0).components[0].sampled["rt"]
    after = np.average(before, axis=0, weights=stats.norm.pdf(0.9, before[:, 60], 0.03))
    sd = before.std(axis=0)
    assert abs(after - before.mean(axis=0))[60] > 0.6 * sd[60]
    assert (abs(rt.mean(axis=(0, 1)) - after) / sd).max() < 0.25


def test_earlier_outbreaks_are_further_groups():
    wave = np.round(80 * np.exp(-(((np.arange(50) - 25) / 9) ** 2)))
    series = rb.CaseSeries.from_counts(np.r_[wave, np.zeros(90), wave])
    tree = LAPLACE.fit(series, "gamma:mean=4,sd=2", seed=1).posterior
    first, last = (each["posterior"]["date"].to_numpy() for each in (tree["outbreak_1"], tree))
    assert first[0] < series.dates[25] < first[-1] < last[0] < series.dates[165] < last[-1]


@pytest.mark.filterwarnings("ignore:Estimated shape parameter")
@pytest.mark.parametrize(
    ("size", "dispersion"),
    [(200, 0.25), (2000, 0.15), (30, 0.5), (200, np.repeat([0.08, 0.5, 0.08], [30, 14, 26]))],
)
def test_loo_prefers_the_default_to_poisson_on_overdispersed_counts(size, dispersion):
    due, k = size * np.exp(np.sin(np.arange(70) / 14) / 2), dispersion**-2
    counts = stats.nbinom.rvs(k, k / (k + due), random_state=1)
    series = rb.CaseSeries.from_counts(counts)
    usual, poisson = (
        az.loo(method.fit(series, MURRELLS, seed=0).posterior).elpd
        for method in (LAPLACE, dataclasses.replace(LAPLACE, dispersion=1e-3))
    )
    # No report is predicted better than by the truth, as it would be if it set its own noise.
    assert poisson < usual < stats.nbinom.logpmf(counts, k, k / (k + due)).sum()


def test_the_trees_rt_includes_doubt_in_the_generation_interval():
    series = rb.CaseSeries.from_counts(np.round(1000 * np.exp(0.1 * np.arange(40))))
    tree = LAPLACE.fit(series, "gamma:mean=5,sd=2,mean_sd=1", seed=0).posterior
    # R = (1 + r · sd² / mean)^(mean² / sd²), whose log grows by nearly r with each day of the mean.
    assert np.log(tree["posterior"]["rt"][..., 20]).std() == pytest.approx(0.1, rel=0.2)
