import json
from functools import cache

import numpy as np
import pytest

import rtbayes as rb
from rtbayes.comparison.external import ExternalCheck, check_external, match, reproduce
from rtbayes.comparison.traces import read_traces
from rtbayes.core.renewal import growth_to_r, r_to_growth

FIVE = rb.Assumptions("gamma:mean=5,sd=2.5", "weibull:shape=2,scale=5")
EIGHT = rb.Assumptions("gamma:mean=8,sd=4", FIVE.delay)
SHAPES = ["lockdown", "waves"]


@cache
def fitted(shape):
    [epidemic] = rb.simulate(shape, FIVE, cases=1000, seed=3)
    return epidemic, rb.RandomWalk(inference="laplace").fit(epidemic.series, FIVE, seed=0)


def check(shape, trace, **options):
    epidemic, reference = fitted(shape)
    if not isinstance(trace, rb.Estimate):
        trace = rb.Estimate(epidemic.series.dates, trace)
    return check_external(trace, reference, epidemic.series, FIVE, seed=0, **options)


@pytest.mark.parametrize("shape", SHAPES)
@pytest.mark.parametrize("later", [-6, 6])
def test_the_truth_moved_six_days_is_reported_with_that_lag(shape, later):
    epidemic, _ = fitted(shape)
    moved = rb.Estimate(epidemic.series.dates + np.timedelta64(later, "D"), epidemic.true_rt)
    found = check(shape, moved)
    assert found.pair["lag_days"] == pytest.approx(-later, abs=1)
    assert found.pair["implied_generation_mean"] == pytest.approx(5, rel=0.15)
    assert ("behind" if later > 0 else "ahead of") in found.sentences[1]
    assert f"if dated {abs(found.pair['lag_days'])} days" in found.sentences[0]


@pytest.mark.parametrize("shape", SHAPES)
@pytest.mark.parametrize("source", ["truth", "cori"])
def test_a_generation_mean_of_eight_is_found(shape, source):
    epidemic, _ = fitted(shape)
    if source == "cori":
        trace = rb.Cori().fit(epidemic.series, EIGHT)
    else:
        growth = r_to_growth(epidemic.true_rt, FIVE.generation_weights)
        trace = growth_to_r(growth, EIGHT.generation_weights)
    pair = check(shape, trace).pair
    assert pair["implied_generation_mean"] == pytest.approx(8, rel=0.15)
    assert 5 < pair["implied_generation_lower"] < pair["implied_generation_mean"]
    assert pair["implied_generation_mean"] < pair["implied_generation_upper"]


def test_the_implied_means_interval_holds_the_truth():
    held = []
    for epidemic in rb.simulate("waves", FIVE, cases=5000, replicates=16, seed=78):
        reference = rb.RandomWalk(inference="laplace").fit(epidemic.series, FIVE, seed=1)
        truth = rb.Estimate(epidemic.series.dates, epidemic.true_rt)
        found = match(truth, reference, FIVE.generation_weights, 0.95, 0)
        held.append(found.lower <= 5 <= found.upper < 1.5 * found.lower)
    assert sum(held) >= 14


@pytest.mark.parametrize(("shape", "value"), [("waves", 1), ("lockdown", 1.2), ("steady", 1.05)])
def test_a_flat_trace_is_not_identified(shape, value):
    found = check(shape, np.full(120, value))
    assert found.pair["implied_generation_mean"] is None
    assert "not identified" in found.sentences[1]


def test_nothing_is_identified_while_rt_stays_near_one():
    found = check("steady", rb.Cori().fit(fitted("steady")[0].series, EIGHT))
    assert found.pair["implied_generation_mean"] is None


def test_widths_and_opposite_sides_are_counted():
    _, reference = fitted("lockdown")
    lower, upper = reference.bounds()
    half = (upper - lower) / 2
    value = reference.mean.copy()
    value[55:60] = 2
    trace = rb.Estimate.from_interval(reference.dates, value, value - half / 4, value + half / 4)
    found = check("lockdown", trace)
    assert found.pair["width_ratio"] == pytest.approx(0.25)
    assert found.pair["opposite_sure_days"] == 5
    assert ExternalCheck.from_dict(json.loads(json.dumps(found.to_dict()))) == found


def test_a_stated_method_that_does_not_give_the_trace_is_caught():
    series = fitted("waves")[0].series
    theirs = rb.Cori().fit(series, FIVE)
    assert check("waves", theirs, method="cori").reproduced
    assert check("waves", theirs, method="finite-difference").reproduced is False
    assert check("waves", rb.Cori().fit(series, EIGHT), method="cori").reproduced is False
    centred = rb.Estimate(theirs.dates - np.timedelta64(3, "D"), theirs.mean)
    assert "dates were 3 days later" in check("waves", centred, method="cori").sentences[0]
    fortnightly = rb.Cori(window=14).fit(series, FIVE)
    assert check("waves", fortnightly, method="cori").stated_method == "cori:window=14"
    assert check("waves", fortnightly, method="cori:window=7").reproduced is False
    assert check("waves", theirs, method="removal").reproduced is None


@pytest.mark.parametrize(
    ("published", "delay", "method"),
    [
        ("dsfsi_rt_2020-06-03.csv", "murrell", "grid"),
        ("dsfsi_rt_2020-06-03.csv", None, "grid:sigma=0.25,start=2020-03-18,interval=hdi"),
        ("murrell_rt_2020-06-03.csv", "murrell", "finite-difference:passes=5"),
    ],
)
def test_south_africas_published_traces_are_reproduced(data, published, delay, method):
    cases = data / "papers/za_provincial_cumulative_confirmed_2020-06-03.csv"
    series = rb.read(cases, region="total")
    trace = read_traces(data / "papers" / published).estimate_for(series)
    found = reproduce(trace, method, series, rb.Assumptions("sir:mean=7", delay), seed=None)
    assert found.reproduced, found.sentences
    assert ("bounds match" in found.sentences[0]) == ("hdi" in method)


def test_epiestims_export_is_reproduced_by_cori(data):
    series = rb.read(data / "peers/flu2009.csv")
    trace = read_traces(data / "peers/flu2009.epiestim_export.csv").estimate_for(series)
    assumptions = rb.Assumptions(str(data / "peers/flu2009.generation.csv"))
    found = reproduce(trace, "cori", series, assumptions, seed=None)
    assert "matches to two decimals on all 25 days. The bounds match" in found.sentences[0]


@pytest.mark.parametrize("window", [4, 7])
@pytest.mark.parametrize("shift", [-1, 1])
def test_a_shift_that_matches_to_rounding_is_named_though_the_values_are_near(window, shift):
    rt = 1 + 0.25 * np.sin(np.arange(150) / 15)
    series = rb.simulate(rt, FIVE, cases=5e4, noise=0.01, weekday=0, seed=1)[0].series
    ours = rb.Cori(window=window).fit(series, FIVE)
    theirs = rb.Estimate(ours.dates[30:] - np.timedelta64(shift, "D"), ours.mean[30:].round(2))
    found = reproduce(theirs, "cori", series, FIVE, seed=None)
    assert (found.reproduced, found.shift_days) == (True, shift)
    assert found.rerun.estimator.window == window
    assert "matches to two decimals" in found.sentences[0]


@pytest.mark.parametrize(
    ("days", "factor", "match"),
    [
        (slice(0), 1, True),
        (slice(None), 0.1, False),
        (slice(50, 56), 0.1, False),
        (slice(None), 2, False),
    ],
)
def test_bounds_match_only_if_they_are_as_wide(days, factor, match):
    series = fitted("waves")[0].series
    ours, scale = rb.Cori().fit(series, FIVE), np.ones(120)
    scale[days] = factor
    bounds = (np.round(ours.mean + scale * (bound - ours.mean), 2) for bound in ours.bounds())
    theirs = rb.Estimate.from_interval(ours.dates, ours.mean.round(2), *bounds)
    found = reproduce(theirs, "cori", series, FIVE, seed=None)
    assert (found.reproduced, found.bounds_match) == (True, match)
    assert ("bounds match" in found.sentences[0]) == match


def test_a_record_from_before_the_shift_was_saved_still_loads():
    saved = {"pair": {}, "sentences": ["So."], "stated_method": "cori", "reproduced": True}
    assert ExternalCheck.from_dict(saved) == ExternalCheck(
        {}, ["So."], "cori", True, 0, None, ["So."]
    )
