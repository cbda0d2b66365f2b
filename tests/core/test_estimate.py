import datetime as dt
import subprocess
import sys

import numpy as np
import pytest
from scipy import stats

import rtbayes as rb
from rtbayes.comparison.methods import METHODS, is_built_in, parse_method, resolve

DATES = ["2021-03-01", "2021-03-02", "2021-03-03"]


def test_an_interval_gives_the_normal_distribution_behind_it():
    estimate = rb.Estimate.from_interval(DATES[:1], [1.1], [1.1 - 0.196], [1.1 + 0.196])
    assert estimate.quantile(0.9) == pytest.approx(stats.norm(1.1, 0.1).ppf(0.9), abs=1e-4)
    assert estimate.cdf(1) == pytest.approx(stats.norm.cdf(-1), abs=1e-4)


def test_samples_give_their_own_quantiles():
    draws = np.random.default_rng(0).gamma(9, 0.1, (2000, 3))
    estimate = rb.Estimate.from_samples(DATES, draws)
    np.testing.assert_allclose(estimate.bounds(0.9), np.quantile(draws, [0.05, 0.95], axis=0))
    assert estimate.cdf(1) == pytest.approx((draws <= 1).mean(axis=0), abs=0.003)


@pytest.fixture
def estimate():
    return rb.Estimate.from_interval(
        DATES,
        [8 / 3, np.nan, 1.1],
        [2, np.nan, 0.9],
        [3, np.nan, 1.3],
        assumptions=rb.Assumptions("weights:1=0.5,2=0.5"),
        notes=[rb.Note("mostly_prior", "", DATES[2:]), rb.Note("other", "", DATES[1:])],
    )


def test_the_table_keeps_its_contract(estimate):
    table = estimate.to_frame()
    assert ",".join(table) == (
        "region,date,method,mean,median,mode,lower,upper,level,interval,p_above_1,growth_rate,"
        "doubling_time,flag"
    )
    assert table.doubling_time[0] == pytest.approx(1)
    assert np.isnan(table.doubling_time[2])  # its interval holds 1
    assert table.flag.tolist() == ["", "other", "mostly_prior;other"]
    assert table.loc[1, ["mean", "lower", "level", "p_above_1"]].isna().all()


def test_latest_passes_over_unsettled_and_empty_days(estimate):
    assert estimate.latest().date == dt.date(2021, 3, 1)


def test_a_spec_makes_the_estimator_and_labels_it():
    spec = "grid:start=2020-03-18,sigma=0.25"
    assert resolve([spec]) == {spec: rb.Grid(sigma=0.25, start=dt.date(2020, 3, 18))}


@pytest.mark.parametrize("name", METHODS)
def test_a_built_in_method_is_known_by_its_class_and_not_its_name(name):
    method = parse_method(name)
    assert is_built_in(method)
    assert not is_built_in(type("Altered", (type(method),), {})())


def test_importing_and_asking_for_help_load_no_heavy_library():
    script = (
        "import sys, rtbayes.cli; print(*{'numpy', 'pymc', 'matplotlib', 'dask'} & {*sys.modules})"
    )
    assert subprocess.check_output([sys.executable, "-c", script], text=True).strip() == ""
