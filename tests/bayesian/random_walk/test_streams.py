"""Several counts and covariates in the renewal model, against known truth."""

from dataclasses import replace

import numpy as np
import pytest

import rtbayes as rb
from comparisons import outbreak_counts as simulated
from comparisons.outbreak_counts import ASSUMED
from rtbayes.bayesian.random_walk.companions import _swings
from rtbayes.comparison.diagnosis import with_streams_alone
from rtbayes.core.series import OtherCount

WALK = rb.RandomWalk(inference="laplace")
SCORED = slice(14, -9)


def fit(series):
    return WALK.fit(series, ASSUMED, seed=0)


def notes(estimate, code):
    return [note for note in estimate.notes if note.code == code]


def error(mean, rt):
    return np.abs(mean - rt)[SCORED].mean()


def with_admissions(series, admissions):
    return replace(series, streams=(replace(series.streams[0], series=admissions),))


@pytest.fixture(scope="module")
def more_testing():
    series, rt = simulated.with_admissions(np.random.default_rng(1), 4, days=90)
    return series, rt, fit(series)


def test_admissions_undo_a_change_in_testing(more_testing):
    series, rt, joint = more_testing
    bands = with_streams_alone(joint, series, ASSUMED, seed=0).bands
    assert error(joint.mean, rt) < 0.035 < 0.06 < error(bands["rt_from:cases"].mean, rt)
    admissions = bands["rt_from:admissions"]
    assert np.nanmean(np.abs(admissions.mean - rt)[SCORED]) < 0.05
    assert np.isnan(admissions.mean[-5:]).all()
    width = np.diff(admissions.uncertainty.interval(0.95), axis=0)[0]
    assert (np.diff(joint.bounds(), axis=0)[0] < width)[-14:-7].all()


def test_the_change_is_dated_and_sized(more_testing):
    series, _, joint = more_testing
    [note] = notes(joint, "streams_disagree")
    assert note.message.startswith("Relative to admissions, cases rose")
    assert "severity" in note.message
    first, last = np.searchsorted(series.dates, np.array([note.start, note.end], "datetime64[D]"))
    assert (first, last) == pytest.approx((30, 60), abs=8)
    share = joint.bands["share:cases"].mean  # truly 7.5 cases an admission, and then 30
    assert (share[:15].mean(), share[-20:].mean()) == pytest.approx((7.5, 30), rel=0.15)


def test_steady_chooses_whose_share_drifts(more_testing):
    estimate = fit(replace(more_testing[0], steady="cases"))
    assert estimate.diagnostics["steady"] == "cases"
    [note] = notes(estimate, "streams_disagree")
    assert note.message.startswith("Relative to cases, admissions fell")


def test_weekly_admissions_go_with_daily_cases(more_testing):
    series, rt, _ = more_testing
    weeks = series.streams[0].series.cases[:84].reshape(-1, 7).sum(axis=1)
    weekly = rb.CaseSeries.from_counts(weeks, series.start[0], every=7)
    assert error(fit(with_admissions(series, weekly)).mean, rt) < 0.045


def test_later_reports_of_a_stream_are_not_seen(more_testing):
    series = more_testing[0]
    admissions, end = series.streams[0].series, series.dates[49]
    changed = admissions.with_cases(np.where(admissions.end > end, 900, admissions.cases))
    one, other = (fit(s.between(end=end)) for s in (series, with_admissions(series, changed)))
    np.testing.assert_array_equal(one.mean, other.mean)


def test_streams_that_agree_are_not_said_to_disagree():
    series, rt = simulated.with_admissions(np.random.default_rng(2), 1, days=70)
    estimate = fit(series)
    assert not notes(estimate, "streams_disagree")
    assert error(estimate.mean, rt) < 0.03


def test_a_stream_of_zeros_is_named_and_changes_nothing(more_testing):
    series = more_testing[0].between(end=more_testing[0].dates[39])
    empty = fit(with_admissions(series, series.streams[0].series.with_cases(np.zeros(40))))
    assert len(notes(empty, "stream_unused")) == 1
    np.testing.assert_array_equal(empty.mean, fit(replace(series, streams=())).mean)


def test_small_turns_do_not_end_a_swing():
    assert _swings(np.array([0.1, 0, 0.5, 0.3, 0.6, 1.2, 1.1, 0.2, 0.3, 0.1])) == [(1, 5), (5, 9)]
    assert _swings(np.array([0, 0.3, 0, 0.3])) == []


@pytest.fixture(scope="module")
def lockdown():
    series, rt = simulated.with_lockdown(np.random.default_rng(3), days=90)
    return series, rt, fit(series)


def test_a_lockdown_has_its_true_factor(lockdown):
    _, rt, estimate = lockdown
    factor = estimate.effects()["lockdown"]
    assert 0.5 < factor["lower"] < simulated.LOCKDOWN < factor["upper"] < 0.85
    assert error(estimate.mean, rt) < 0.035
    assert "association" in notes(estimate, "association")[0].message


def test_the_unit_of_a_covariate_changes_only_its_factor(lockdown):
    series, _, estimate = lockdown
    [step] = series.covariates
    other = fit(replace(series, covariates=(replace(step, values=100 - 50 * step.values),)))
    np.testing.assert_allclose(other.mean, estimate.mean, rtol=1e-3)
    per_unit, whole = (e.effects()["lockdown"]["mean"] for e in (other, estimate))
    assert per_unit**-50 == pytest.approx(whole, rel=0.02)


def test_covariates_that_cannot_be_estimated_are_named(lockdown):
    series = lockdown[0]
    [step] = series.covariates
    twice = fit(replace(series, covariates=(step, replace(step, name="schools"))))
    assert len(notes(twice, "covariates_entangled")) == 1
    before = fit(series.between(end=series.dates[step.values.argmax() - 1]))
    assert len(notes(before, "covariate_unused")) == 1
    assert before.effects() == {}


WEEK = np.array([0.95, 0.85, 0.7, 0.55, 0.4, 0.25, 0.1])


def counted(rt, cases_in=(), admissions_in=(), every=1):
    """Poisson counts of a renewal process, of whose last days only these shares are in."""
    weights, infections = ASSUMED.generation_weights[1:], [1.0] * 80
    for r in np.r_[np.full(60, rt[0]), rt]:
        infections.append(r * weights @ infections[::-1][: len(weights)])
    rng, later, both = np.random.default_rng(3), rb.Gamma(8, 3), []
    for delay, size, shares in ((ASSUMED.delay, 300, cases_in), (later, 100, admissions_in)):
        due = np.convolve(infections, delay.weights(0))[: len(infections)][-len(rt) :]
        both.append(rng.poisson(size * due / due[-20] * np.r_[[1] * (70 - len(shares)), shares]))
    admissions = rb.CaseSeries.from_counts(both[1].reshape(-1, every).sum(axis=1), every=every)
    return rb.CaseSeries.from_counts(both[0], streams=[OtherCount("admissions", admissions, later)])


@pytest.mark.parametrize(
    ("rt", "shares", "every"),
    [
        (1.0, WEEK, 1),
        (1.2, WEEK, 1),
        (1.0, np.linspace(0.97, 0.1, 21), 1),
        (0.9, np.repeat([0.75, 0.35], 7), 7),
    ],
)
def test_the_incomplete_end_of_another_count_is_named_and_leaves_rt_alone(rt, shares, every):
    estimate = fit(counted(np.full(70, rt), admissions_in=shares, every=every))
    assert estimate.latest().mean == pytest.approx(rt, abs=0.04)
    [note] = notes(estimate, "stream_anomaly")
    assert note.message.startswith("In 'admissions'")
    assert "incomplete" in note.message
    assert not notes(estimate, "streams_disagree")
    assert not notes(estimate, "incomplete_end")  # which would be said of the cases


def test_counts_that_are_all_incomplete_do_not_vouch_for_each_other():
    short, long = (fit(counted(np.ones(70), each, each)) for each in ([0.8, 0.5, 0.2], WEEK))
    assert 0.9 < short.latest().lower < 1 < short.latest().upper
    for estimate in (short, long):
        assert "incomplete_end" in estimate.latest().doubts
        assert notes(estimate, "stream_anomaly")


def test_a_dip_in_the_steady_count_is_not_blamed_on_testing():
    estimate = fit(counted(np.ones(70), admissions_in=np.repeat([0.4, 1], [12, 14])))
    assert error(estimate.mean, 1) < 0.02
    assert "holiday" in notes(estimate, "stream_anomaly")[0].message
    assert not notes(estimate, "streams_disagree")


def test_a_real_fall_in_both_counts_is_followed():
    estimate = fit(counted(np.repeat([1.2, 0.6], [56, 14])))
    assert estimate.latest().mean == pytest.approx(0.6, abs=0.05)
    assert not notes(estimate, "stream_anomaly")


def test_the_forecast_allows_for_the_incomplete_end_of_another_count():
    series = counted(np.ones(70), admissions_in=np.linspace(0.97, 0.1, 21))
    weeks = np.median(rb.forecast(series, ASSUMED, "renewal").draws, axis=0)
    assert weeks == pytest.approx([2100, 2100], rel=0.07)


@pytest.mark.parametrize(
    ("shares", "every"), [(np.linspace(0.97, 0.2, 21), 1), (np.repeat([0.8, 0.4], 7), 7)]
)
def test_the_ensemble_forecasts_that_count_as_if_it_were_complete(shares, every):
    week = counted(np.ones(70)).streams[0].series.cases.mean() * 7
    series = counted(np.ones(70), admissions_in=shares, every=every)
    totals, trend = rb.forecast(series, ASSUMED, ["ensemble", "damped-trend"], of="admissions")
    lower, median, upper = np.quantile(totals.draws[:, 0], [0.025, 0.5, 0.975])
    assert median == pytest.approx(week, rel=0.2)
    assert lower < 0.7 * week < week < upper
    assert np.median(trend.draws[:, 0]) < 0.5 * week
    assert [note.code for note in totals.notes] == ["forecast_doubtful"]
