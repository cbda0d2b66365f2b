"""Shares, rates, concentrations and positives out of tests, by the screen and the quick methods."""

from dataclasses import replace

import numpy as np
import pytest

import rtbayes as rb
from rtbayes.comparison.methods import METHODS, parse_method
from rtbayes.screening.equivalent import in_counts, unit, volume_exponent
from rtbayes.screening.quick_method import replay
from rtbayes.screening.screen import screen

ASSUMED = rb.Assumptions("weights:5=1", "gamma:mean=5,sd=2")
DAY = np.arange(98)
COURSE, TRUE_R = np.exp(0.02 * DAY), np.exp(0.1)
BOTH = pytest.mark.parametrize("method", [rb.Spline(), rb.Growth(window=29)], ids=lambda m: m.name)


def series_of(found, **more):
    return rb.CaseSeries.from_counts(found, "2024-01-01", **more)


def share(total=3000, level=0.004, seed=0):
    positives = np.random.default_rng(seed).binomial(total, level * COURSE)
    return series_of(positives / total, values="proportion")


def wastewater():
    rng = np.random.default_rng(0)
    flow = rng.choice([1.0, 1.0, 3.0], 98) * 5e4
    measured = 4e9 * COURSE / flow * rng.lognormal(0, 0.2, 98) * np.where(DAY == 51, 30, 1)
    measured = np.where(np.isin(DAY % 7, (0, 2, 4)), measured * (measured > 4e4), np.nan)
    return series_of(measured, values="concentration", flow=flow, detection_limit=4e4)


def positives(exponent, seed=0):
    rng = np.random.default_rng(seed)
    volume = np.repeat(rng.lognormal(0, 0.5, 14), 7)
    found = rng.poisson(100 * COURSE * volume**exponent)
    return series_of(found, denominator=found + rng.poisson(3000 * volume))


KINDS = {"share": share(), "wastewater": wastewater(), "positives": positives(1)}


@BOTH
@pytest.mark.parametrize("kind", KINDS)
def test_steady_growth_gives_its_r(method, kind):
    estimate = method.fit(KINDS[kind], ASSUMED, seed=0)
    lower, upper = (bound[14:-14] for bound in estimate.bounds())
    assert estimate.mean[14:-14].mean() == pytest.approx(TRUE_R, abs=0.02)
    assert np.mean((lower < TRUE_R) & (upper > TRUE_R)) > 0.8
    assert estimate.latest().status == "ok"


@BOTH
def test_no_result_depends_on_the_unit(method):
    shares, water = share(total=300), wastewater()
    for series, other in (
        (shares, replace(shares, cases=100 * shares.cases, values="percent")),
        (shares, replace(shares, cases=1e6 * shares.cases, values="rate")),
        (water, replace(water, cases=1e6 * water.cases, detection_limit=4e10, flow=water.flow / 9)),
    ):
        first, second = (method.fit(each, ASSUMED, seed=0) for each in (series, other))
        np.testing.assert_allclose(
            [first.mean, *first.bounds()], [second.mean, *second.bounds()], 1e-5
        )
        assert first.notes == second.notes


@pytest.mark.parametrize("total", [300, 3000])
def test_the_total_behind_a_share_is_found_from_its_noise(total):
    found = [1 / unit(share(total, seed=seed)) for seed in range(9)]
    assert total / 2 < np.median(found) < 2 * total
    series = share(total)
    np.testing.assert_allclose(in_counts(series).daily() * unit(series), series.cases, atol=1e-8)


@pytest.mark.parametrize("exponent", [0, 0.5, 1])
def test_the_data_say_how_far_positives_follow_the_tests(exponent):
    found = [volume_exponent(positives(exponent, seed))[0] for seed in range(5)]
    assert np.median(found) == pytest.approx(exponent, abs=0.1)


def test_a_share_that_was_not_reported_is_left_out_and_not_pooled():
    series = share(total=30000)
    series = series.with_cases(series.cases * (DAY % 7 != 6))
    kept = screen(series).reports
    assert (kept.values, set(kept.spans)) == ("proportion", {1})
    np.testing.assert_array_equal(kept.cases, series.cases[DAY % 7 != 6])


@BOTH
def test_a_day_without_tests_says_nothing(method):
    series, open_ = positives(1), DAY % 7 != 5
    closed = replace(series, cases=series.cases * open_, denominator=series.denominator * open_)
    found = [method.fit(each, ASSUMED, seed=0).mean for each in (closed, series.keep(open_))]
    np.testing.assert_allclose(*found, rtol=0.005)


@pytest.mark.parametrize("kind", KINDS)
def test_a_replay_takes_values_in_the_series_own_unit(kind):
    series, method = KINDS[kind], rb.Growth()
    replayed = replay(method, series, series.cases, ASSUMED)[0]
    np.testing.assert_allclose(replayed, method.fit(series, ASSUMED).on(series.dates), rtol=1e-6)


@pytest.mark.parametrize("name", sorted({*METHODS} - {"growth", "spline", "random-walk"}))
def test_a_method_that_needs_counts_declines_and_says_why(name):
    with pytest.raises(rb.Declined, match=r"needs plain counts.*holds proportions\. Use growth"):
        parse_method(name).fit(share(), ASSUMED)


def test_a_lone_zero_among_shares_far_above_their_rounding_is_left_out():
    values = (2 * COURSE * (DAY != 40)).round(1)
    assert len(screen(series_of(values, values="percent")).reports) == 97


def test_a_low_sample_of_wastewater_is_no_holiday():
    series = series_of(1e6 * COURSE / np.where(DAY == 40, 50, 1), values="concentration")
    assert not screen(series).reports.notes
