"""Series whose answer is obvious, and noise in reporting that must not pass for a change in R."""

import numpy as np
import pytest
from scipy import ndimage

import rtbayes as rb
from comparisons import fresh, suites
from rtbayes.validation.simulation.scenarios import simulate_scenario

WALK = rb.RandomWalk(inference="laplace")
FLU = rb.Assumptions("gamma:mean=3.2,sd=2.1", "gamma:mean=5,sd=3")
DELAYED = rb.Assumptions("gamma:mean=5,sd=2.5", "gamma:mean=5,sd=2.5")


@pytest.mark.parametrize("inference", ["laplace", pytest.param("nuts", marks=pytest.mark.slow)])
def test_two_cases_a_week_are_not_growing(inference):
    series = rb.CaseSeries.from_counts([2] * 17, every=7)
    latest = rb.RandomWalk(inference=inference).fit(series, FLU, seed=0).latest()
    assert latest.mean == pytest.approx(1, abs=0.07)
    assert latest.p_above_1 == pytest.approx(0.5, abs=0.15)


@pytest.mark.parametrize(("scenario", "true"), [("flat", 1), ("fading", 0.9)])
def test_a_few_reports_of_many_infections_give_rt_without_bias(scenario, true):
    epidemics = simulate_scenario(scenario, DELAYED, replicates=8, seed=300)
    assert np.median([e.series.cases[-14:].mean() for e in epidemics]) < 2
    latest = [WALK.fit(e.series, DELAYED, seed=0).latest() for e in epidemics]
    assert np.median([one.mean for one in latest]) == pytest.approx(true, abs=0.05)
    assert all(one.lower < true < one.upper for one in latest)


def test_the_size_of_lasting_noise_is_learnt_and_the_interval_holds_1():
    rng = np.random.default_rng(0)
    noise = ndimage.gaussian_filter1d(rng.standard_normal(120), 1.5)
    share = np.exp(0.15 * noise / noise.std())
    steady, unsteady = (
        WALK.fit(rb.CaseSeries.from_counts(rng.poisson(mean)), DELAYED, seed=0)
        for mean in (np.full(120, 5000), 5000 * share)
    )
    assert steady.diagnostics["fluctuation_scale"] < 0.01
    assert unsteady.diagnostics["fluctuation_scale"] == pytest.approx(0.15, rel=0.35)
    lower, upper = unsteady.bounds()
    assert np.mean((lower < 1) & (upper > 1)) > 0.85


def test_fast_swings_in_a_small_outbreak_are_followed():
    scores = suites.score(fresh.cases(fresh.swings, 8, seed=300), WALK)
    assert scores["coverage"] > 0.9
    assert scores["error"] < 0.3


def test_an_erratic_end_is_flagged_and_the_latest_rt_holds_the_truth():
    rng, noise = np.random.default_rng(0), np.r_[[0.05] * 60, [0.35] * 10]
    counts = rng.poisson(2000 * np.exp(noise * rng.standard_normal((40, 70))))
    latest = [WALK.fit(rb.CaseSeries.from_counts(own), DELAYED, seed=0).latest() for own in counts]
    # Right 95% intervals hold it in fewer than 35 of 40 series once in 70 tries.
    assert sum(one.lower < 1 < one.upper for one in latest) >= 35
    assert all("erratic_end" in one.flag and one.status == "caution" for one in latest)
