import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import rtbayes as rb
from rtbayes.comparison.pairs import best_lag, divergence, measure, paired

DAY = np.timedelta64(1, "D")
DATES = np.datetime64("2023-01-02") + DAY * np.arange(90)
WAVE = 1 + 0.4 * np.sin(np.arange(90) / 11) + 0.1 * np.cos(np.arange(90) / 3)


def normal(mean, sd, dates=DATES, **more):
    mean = np.asarray(mean, dtype=float)
    reach = 1.959964 * sd
    return rb.Estimate.from_interval(dates[: len(mean)], mean, mean - reach, mean + reach, **more)


def test_divergence_matches_the_normal_table():
    reference = normal([1.0, 1.0, 1.0, 1.0], 0.1)
    method = rb.Estimate(DATES[:4], [1.1, np.nan, 0.7, 1.0])
    rows = divergence(reference, method, 0.95)
    assert list(rows.date) == list(DATES[[0, 2, 3]])
    assert list(rows.gap) == pytest.approx([0.1, -0.3, 0])
    assert list(rows.inside) == [1, 0, 1]
    assert list(rows.tail_probability) == pytest.approx([0.3173, 0.0027, 1], abs=1e-4)


def test_a_pair_in_numbers():
    pair = measure(
        normal([0.9, 1.0, 1.1, 1.2], 0.1), rb.Estimate(DATES[:4], [1.2, 1, 1, 1.4]), 0.95
    )
    assert pair.days == 4
    assert (pair.bias, pair.mean_absolute_gap) == pytest.approx((0.1, 0.15))
    assert (pair.inside_share, pair.opposite_side_share) == (0.5, 0.5)
    assert pair.correlation == pytest.approx(0.03 / np.sqrt(0.05 * 0.11))
    assert pair.lag_days is None


@given(st.integers(-20, 20))
def test_a_trace_that_runs_ahead_has_a_positive_lag(ahead):
    moved = rb.Estimate(DATES - ahead * DAY, WAVE)
    pair = measure(rb.Estimate(DATES, WAVE), moved, 0.95)
    assert (pair.lag_days, pair.aligned_correlation) == (ahead, pytest.approx(1))


@pytest.mark.parametrize(
    "distorted", [np.r_[9, 6, 4, 3, WAVE[4:]], 3 * WAVE + 1], ids=["start-up spike", "other scale"]
)
def test_the_lag_survives_distortion_to_within_a_day(distorted):
    lag = best_lag(rb.Estimate(DATES, WAVE), rb.Estimate(DATES + 3 * DAY, distorted))
    assert lag == pytest.approx(-3, abs=1)


@pytest.mark.parametrize("other", [np.ones(90), 2 - np.linspace(0, 1, 90)])
def test_no_lag_is_claimed_for_traces_that_never_match(other):
    rising = rb.Estimate(DATES, np.linspace(0.5, 2, 90))
    assert best_lag(rising, rb.Estimate(DATES, other)) is None


def test_no_lag_is_claimed_where_rt_does_not_measurably_change():
    late = rb.Estimate(DATES + 3 * DAY, WAVE)
    assert best_lag(normal(WAVE, 0.1), late) == -3
    assert best_lag(normal(WAVE, 0.5), late) is None
    assert best_lag(rb.Estimate(DATES, 1 + WAVE / 100), late) is None


def test_a_steady_decline_gets_no_lag_from_its_curvature():
    """These two cross 1 together, but their shapes match best some days apart."""
    days = np.arange(90)
    ours, theirs = (1 + np.tanh((middle - days) / 40) for middle in (30, 40))
    theirs -= theirs[30] - 1
    assert best_lag(rb.Estimate(DATES, ours), rb.Estimate(DATES, theirs)) is None


def test_traces_with_no_day_in_common_have_no_numbers():
    pair = measure(normal([1, 1], 0.1), rb.Estimate(DATES[5:7], [1, 1]), 0.95)
    assert (pair.days, pair.bias, pair.inside_share) == (0, None, None)


def test_a_reference_without_an_interval_holds_nothing_inside():
    bare = rb.Estimate(DATES, WAVE)
    assert divergence(bare, bare, 0.95).inside.isna().all()
    assert measure(bare, bare, 0.95).inside_share is None


def test_pairs_are_the_reference_with_all_and_the_families_with_each_other():
    kinds = {"f1": "confidence", "b1": "credible", "f2": "confidence", "b2": "hdi"}
    estimates = {label: normal([1], 0.1, interval=kind) for label, kind in kinds.items()}
    expected = [("b2", "f1"), ("b2", "b1"), ("b2", "f2"), ("b1", "f1"), ("b1", "f2")]
    assert paired(estimates, "b2") == expected


def test_the_south_african_finite_difference_runs_three_days_ahead_of_the_grid(data):
    file = data / "papers/za_provincial_cumulative_confirmed_2020-06-03.csv"
    methods = ["finite-difference", "grid:sigma=0.25,start=2020-03-18,interval=hdi"]
    series, assumptions = rb.read(file, region="total"), rb.Assumptions("sir:mean=7", "murrell")
    (pair,) = rb.compare(series, assumptions, methods=methods)["total"].pairs
    assert (pair.reference, pair.lag_days) == (methods[1], 3)
    assert pair.correlation < 0.7 < 0.85 < pair.aligned_correlation
