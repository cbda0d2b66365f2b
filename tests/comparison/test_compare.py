from dataclasses import dataclass, replace

import numpy as np
import pandas as pd
import pytest
from threadpoolctl import threadpool_info, threadpool_limits

import rtbayes as rb
from rtbayes.batch.cluster import Cluster
from rtbayes.comparison.plan import make_plan

ASSUMED = rb.Assumptions("gamma:mean=5,sd=2.5", "gamma:mean=4,sd=2")
WALK = "random-walk:inference=laplace"
(EPIDEMIC,) = rb.simulate("lockdown", ASSUMED, days=70, seed=3)
NORTH = replace(EPIDEMIC.series, region="North")
SOUTH = replace(NORTH, region="South")
WEEKLY = rb.CaseSeries.from_counts(700 * 2.0 ** np.arange(8), every=7, region="Weekly")


@dataclass(frozen=True)
class Lottery:
    """A researcher's estimator, whose numbers depend on nothing but the seed."""

    def fit(self, series, assumptions, *, seed=None):
        draws = np.random.default_rng(seed).normal(1, 0.1, (50, series.days))
        threads = max(pool["num_threads"] for pool in threadpool_info())
        return rb.Estimate.from_samples(series.dates, draws, diagnostics={"threads": threads})


@pytest.fixture(scope="module")
def comparison():
    return rb.compare(NORTH, ASSUMED, methods=["finite-difference", "cori", WALK], forecast=5)


def test_the_random_walk_is_the_reference_and_gives_the_latest(comparison):
    result = comparison["North"]
    assert result.reference == WALK
    assert result.latest == result.estimates[WALK].latest()
    assert f"Rt {result.latest.mean:.2f}" in repr(comparison)


def test_the_tables_agree_with_each_other(comparison):
    means = comparison.estimates.pivot(index="date", columns="method", values="mean")
    assert len(comparison.pairs) == 3
    for pair in comparison.pairs.itertuples():
        rows = comparison.divergence.query(
            "reference == @pair.reference and method == @pair.method"
        )
        gaps = (means[pair.method] - means[pair.reference]).dropna()
        assert list(rows.gap) == pytest.approx(list(gaps))
        assert (pair.days, pair.bias) == (len(gaps), pytest.approx(gaps.mean()))
    summary = comparison.summary().set_index("method")
    assert summary.loc["cori", "bias"] == pytest.approx((means.cori - means[WALK]).mean())
    assert summary.loc[WALK, "mean"] == comparison["North"].latest.mean


def test_the_forecast_and_the_fit_are_tables_too(comparison):
    ahead = list(pd.date_range(NORTH.end[-1], periods=6)[1:])
    assert list(comparison.forecast.query("quantity == 'reports'").date) == ahead
    assert list(comparison.forecast.query("quantity == 'rt'").date)[-5:] == ahead
    fitted = comparison.fitted.groupby("quantity")["mean"].sum()
    assert fitted["reports"] == pytest.approx(NORTH.cases.sum(), rel=0.1)
    assert set(fitted.index) == {"infections", "reports"}


def test_plot_draws_every_method(comparison):
    texts = {
        text.get_text() for text in comparison.plot().findobj(lambda a: hasattr(a, "get_text"))
    }
    assert all(any(label in text for text in texts) for label in ("Cori", "Finite-difference"))


def test_a_region_has_its_own_seed_whatever_else_is_run():
    def numbers(regions, region, seed=0):
        result = rb.compare(regions, ASSUMED, methods=[Lottery()], seed=seed)[region]
        return list(result.reference_estimate.mean)

    assert numbers([NORTH, SOUTH], "South") == numbers(SOUTH, "South")
    assert numbers(SOUTH, "South") != numbers(NORTH, "North")
    assert numbers(SOUTH, "South") != numbers(SOUTH, "South", seed=1)


def test_fits_run_on_one_thread():
    with threadpool_limits(2):
        result = rb.compare(NORTH, ASSUMED, methods=[Lottery()])["North"]
    assert result.reference_estimate.diagnostics == {"threads": 1}


def test_a_run_that_is_left_half_done_does_not_keep_the_limit_on_threads():
    with threadpool_limits(2):
        left = Cluster().map(abs, [1, 2])
        next(left)
        assert max(library["num_threads"] for library in threadpool_info()) == 2


def test_each_region_gets_the_defaults_that_suit_it():
    daily, weekly = make_plan([NORTH, WEEKLY], ASSUMED).jobs
    assert list(daily.estimators) == ["finite-difference", "spline", "grid", "random-walk"]
    assert list(weekly.estimators) == ["growth", "spline", "cori", "random-walk"]
    assert weekly.estimators["random-walk"].inference == "laplace"


def test_a_method_that_declines_says_so_and_the_others_run():
    methods = ["growth", "grid", "cori"]
    result = rb.compare(WEEKLY, ASSUMED, methods=methods, reference="grid")["Weekly"]
    assert (list(result.estimates), result.reference) == (["growth", "cori"], "cori")
    assert "needs daily counts" in result.declined["grid"].message
    assert "so this is the Cori method's value" in result.latest.reason


def test_a_region_that_no_method_can_use_fails_alone():
    comparison = rb.compare([NORTH, WEEKLY], ASSUMED, methods="grid")
    assert (list(comparison), list(comparison.failed)) == (["North"], ["Weekly"])
    with pytest.raises(rb.InputError, match="needs daily counts"):
        comparison["Weekly"]


@pytest.mark.parametrize(
    ("regions", "options", "message"),
    [
        (WEEKLY, {"methods": "grid"}, "needs daily counts"),
        (rb.CaseSeries.from_counts([3, 5, 4]), {}, "3 days and needs at least 7"),
        ([NORTH, NORTH], {}, "2 series are called 'North'"),
        ([], {}, "Give a CaseSeries"),
        (NORTH, {"methods": 5}, "not a method"),
        (NORTH, {"tolerance": "wide"}, "like 0.1"),
        (pd.Series([1, 2, 3]), {}, "holds dates"),
        (NORTH, {"reference": "gird"}, "Did you mean 'grid'"),
        (NORTH, {"methods": "cori", "forecast": 7}, "Add methods=.random-walk"),
        (NORTH, {"level": 95}, "level cannot be 95"),
        (NORTH, {"seed": -1}, "seed cannot be -1"),
        (NORTH, {"tolerance": 0}, "tolerance cannot be 0"),
        (NORTH, {"against_method": "cori"}, "Give that as against"),
    ],
)
def test_refusals(regions, options, message):
    with pytest.raises(rb.InputError, match=message):
        rb.compare(regions, ASSUMED, **options)
