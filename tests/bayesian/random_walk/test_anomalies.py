"""Planted faults of reporting, and real changes that must not be taken for them."""

import numpy as np
import pandas as pd
import pytest

import rtbayes as rb

DELAYED = rb.Assumptions("gamma:mean=5,sd=2.5", "gamma:mean=5,sd=2.5")
UNDELAYED = rb.Assumptions("gamma:mean=5,sd=2.5")
WALK = rb.RandomWalk(inference="laplace")


def planted(disruption, r=0.95, assumptions=DELAYED, **options):
    options = {"days": 70, "cases": 1000, "noise": 0.08, "seed": 5} | options
    return rb.simulate(r, assumptions, disruptions=[disruption], **options)[0]


@pytest.mark.parametrize(
    ("disruption", "kind", "days", "factor"),
    [
        ("dip:day=-21,length=14,factor=0.5", "dip", (49, 62), 0.5),
        ("dip:day=20,length=21,factor=0.6", "dip", (20, 40), 0.6),
        ("dip:day=-9,length=14,factor=0.5", "dip", (61, 69), 0.5),
        ("dip:day=-14,length=7,factor=0.4,catch_up=1", "dip", (56, 62), 0.4),
        ("testing:day=-12,factor=2", "level_shift", (58, 58), 2),
        ("backlog:day=40,factor=2.2", "backlog", (40, 40), 2.2),
    ],
)
def test_a_fault_is_dated_and_sized_and_leaves_rt_where_it_was(disruption, kind, days, factor):
    series = planted(disruption).series
    estimate = WALK.fit(series, DELAYED, seed=0)
    (found,) = (each for each in estimate.diagnostics["anomalies"] if each["kind"] == kind)
    assert (found["start"], found["end"]) == tuple(str(series.dates[day]) for day in days)
    assert found["probability"] > 0.5
    assert found["factor"] == pytest.approx(factor, rel=0.25)
    latest = estimate.latest()
    assert latest.lower < 0.95 < latest.upper
    # The days of a catch-up count for less, but still pull a little.
    leeway = 0.1 if "catch_up" in disruption else 0.05
    assert estimate.mean[10:-9] == pytest.approx(0.95, abs=leeway)


def test_what_it_did_to_rt_is_the_difference_from_fitting_the_counts_as_published():
    series = planted("dip:day=-21,length=14,factor=0.5").series
    repaired = WALK.fit(series, DELAYED, seed=0)
    published = rb.RandomWalk(inference="laplace", repair=False).fit(series, DELAYED, seed=0)
    change = (repaired.mean - published.mean)[:-3]
    assert published.diagnostics["anomalies"] == []
    assert np.abs(change).max() > 0.2
    effect = repaired.diagnostics["anomalies"][0]["rt_effect"]
    assert effect == pytest.approx(change[np.argmax(np.abs(change))], rel=0.35)
    assert repaired.latest().status == "caution"


def test_false_alarms_are_rare():
    """At a true rate of 3%, three or more in 24 has a chance of 3%; at 25%, fewer has one of 4%.

    They are counted from a probability of a half, at which a comparison blames other methods.
    """
    epidemics = rb.simulate("mixed", DELAYED, replicates=24, seed=11, days=50)
    found = [WALK.fit(e.series, DELAYED, seed=0).diagnostics["anomalies"] for e in epidemics]
    assert sum(any(each["probability"] >= 0.5 for each in one) for one in found) <= 2


@pytest.mark.parametrize("days_ago", [14, 20, 30])
def test_a_real_fall_is_not_explained_away(days_ago):
    """R falls from 1.2 to 0.7. The counts are made here, by a loop that shares no code."""
    weights = DELAYED.generation_weights
    infections = [30.0] * len(weights)
    for r in [1.2] * (120 - days_ago) + [0.7] * days_ago:
        infections.append(r * sum(w * infections[-lag] for lag, w in enumerate(weights) if lag))
    means = np.convolve(infections, DELAYED.delay_weights)[: len(infections)][-60:]
    for seed in range(3):
        counts = np.random.default_rng(seed).negative_binomial(100, 100 / (100 + means))
        estimate = WALK.fit(rb.CaseSeries.from_counts(counts), DELAYED, seed=0)
        assert [a for a in estimate.diagnostics["anomalies"] if a["probability"] >= 0.5] == []
        latest = estimate.latest()
        assert latest.lower < 0.7 < latest.upper
        assert latest.trend == "shrinking"


def test_where_a_fault_and_a_real_change_both_fit_the_interval_holds_both():
    counts = np.random.default_rng(1).poisson(np.r_[[400] * 50, [300] * 3])
    estimate = WALK.fit(rb.CaseSeries.from_counts(counts), UNDELAYED, seed=0)
    lower, upper = estimate.bounds()
    assert lower[-1] < 0.78 < 1 < upper[-1]
    assert 0.5 < estimate.diagnostics["anomalies"][0]["probability"] < 0.95


def test_a_weekday_pattern_that_changes_is_followed_and_narrows_the_interval():
    series = planted("weekday-change:day=40", weekday=0.5).series
    estimate = WALK.fit(series, DELAYED, seed=0)
    (found,) = estimate.diagnostics["anomalies"]
    assert found["kind"] == "weekday_change"
    assert abs(np.datetime64(found["start"]) - series.dates[40]) <= np.timedelta64(4, "D")
    assert estimate.diagnostics["dispersion"] == pytest.approx(0.08, abs=0.025)


def test_known_holidays_at_the_end_do_not_pull_rt_down():
    epidemic = planted(
        "public-holidays:days=20/45/-2/-1,factor=0.5,catch_up=0", assumptions=UNDELAYED
    )
    estimate = rb.RandomWalk(inference="laplace", repair=False).fit(epidemic.series, UNDELAYED)
    assert estimate.latest().mean == pytest.approx(0.95, abs=0.05)


def test_a_step_in_testing_in_the_last_week_is_no_rise_but_calls_for_caution():
    estimate = WALK.fit(planted("testing:day=-4,factor=2").series, DELAYED, seed=0)
    assert estimate.diagnostics["anomalies"][-1]["factor"] == pytest.approx(2, rel=0.15)
    latest = estimate.latest()
    assert latest.lower < 0.95 < latest.upper
    assert latest.status == "caution"


@pytest.mark.parametrize("complete", [[0.5], [0.8, 0.5]])
def test_the_last_weekly_reports_may_be_incomplete(complete):
    counts = np.random.default_rng(0).poisson(2000, 20) * 1.0
    counts[-len(complete) :] *= complete
    ends = pd.date_range("2024-01-06", periods=20, freq="7D")
    series = rb.read(pd.DataFrame({"week_ending": ends, "cases": counts.round()}), counts="new")
    estimate = WALK.fit(series, UNDELAYED, seed=0)
    (found,) = estimate.diagnostics["anomalies"]
    assert (found["kind"], found["start"]) == ("incomplete_end", str(series.start[-len(complete)]))
    assert estimate.latest().lower < 1 < estimate.latest().upper


@pytest.mark.parametrize("values", ["rate", "percent"])
def test_the_last_rates_may_be_incomplete_unlike_shares(values):
    rates = np.random.default_rng(0).poisson(300, 70) / 61
    rates[-4:] *= [0.8, 0.6, 0.4, 0.2]
    estimate = WALK.fit(rb.CaseSeries.from_counts(rates, values=values), UNDELAYED, seed=0)
    kinds = [found["kind"] for found in estimate.diagnostics["anomalies"]]
    assert ("incomplete_end" in kinds) == (values == "rate")
    if values == "rate":
        assert estimate.latest().lower < 1 < estimate.latest().upper


def test_a_smooth_past_says_less_of_the_days_that_have_yet_to_show():
    series = rb.simulate("waves", DELAYED, days=90, cases=2000, noise=0.05, seed=1)[0].series
    estimate = WALK.fit(series, DELAYED, seed=0)
    width = np.diff(estimate.bounds(), axis=0)[0]
    assert estimate.diagnostics["alternatives"]["smooth"] > 0.8
    assert width[-2] > 2 * width[-10]
    assert estimate.flagged("mostly_prior")[-2]


def test_superspreading_is_covered_when_k_is_given_and_noticed_when_it_is_not():
    options = {"days": 70, "cases": 30, "noise": None, "weekday": 0, "superspreading": 0.1}
    epidemics = rb.simulate(1.0, UNDELAYED, replicates=10, seed=3, **options)

    def fits(**settings):
        walk = rb.RandomWalk(inference="laplace", repair=False, **settings)
        return [walk.fit(e.series, UNDELAYED, seed=0) for e in epidemics]

    def coverage(estimates):
        lower, upper = np.concatenate([e.bounds() for e in estimates], axis=1)
        return np.mean(((lower < 1) & (upper > 1))[np.isfinite(lower)])

    untold = fits()
    assert coverage(fits(luck=0)) + 0.1 < coverage(untold)
    assert coverage(fits(offspring_dispersion=0.1)) > 0.9
    likeliest = max(untold, key=lambda e: e.diagnostics["alternatives"]["superspreading"])
    assert "superspreading" in {note.code for note in likeliest.notes}


def test_an_outbreak_from_index_cases_has_no_imagined_past():
    sars = rb.Assumptions("gamma:mean=8.4,sd=3.8")
    epidemics = rb.simulate(
        2.0, sars, replicates=5, seed=1, days=35, index_cases=10, noise=None, weekday=0
    )
    estimates = [WALK.fit(e.series, sars, seed=0) for e in epidemics]
    assert min(e.diagnostics["alternatives"]["index_cases"] for e in estimates) > 0.9
    assert np.mean([e.mean[7:21] for e in estimates]) == pytest.approx(2, abs=0.2)


@pytest.mark.parametrize("assumptions", [UNDELAYED, DELAYED], ids=["no delay", "delay"])
@pytest.mark.parametrize("ending", [[], [9, 5, 2, 1]], ids=["abrupt", "fading"])
def test_after_cases_stop_the_old_growth_is_not_the_latest(assumptions, ending):
    growth = [1, 0, 1, 1, 2, 1, 2, 3, 3, 4, 6, 7, 9, 12]
    series = rb.CaseSeries.from_counts(growth + ending + [0] * 42, "2024-01-01")
    latest = WALK.fit(series, assumptions, seed=0).latest()
    assert latest.mean < 1
    assert f"since {14 + len(ending)} January 2024" in latest.reason
    assert "shrinking" in latest.reason


def test_a_backlog_on_a_quiet_weekday_is_sized_against_that_weekday():
    counts = np.tile([1000, 1000, 1000, 1000, 1000, 1000, 200], 8)
    counts[27] *= 4
    estimate = WALK.fit(rb.CaseSeries.from_counts(counts), DELAYED, seed=0)
    (found,) = estimate.diagnostics["anomalies"]
    assert (found["kind"], found["factor"]) == ("backlog", pytest.approx(4, rel=0.01))
