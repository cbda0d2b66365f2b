from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import rtbayes as rb
from comparisons.triangles import reported_late
from rtbayes.comparison.methods import resolve
from rtbayes.core.series import OtherCount
from rtbayes.nowcasting.development import Development
from rtbayes.nowcasting.methods import NOWCASTERS, corrected, nowcasters
from rtbayes.nowcasting.nowcast import released_on

ASSUMED = rb.Assumptions("gamma:mean=5,sd=2.5", "gamma:mean=3,sd=2")
each_method = pytest.mark.parametrize("method", ["chain-ladder", "drifting-delay"])


def exact(finals, shares, *, step=1, released=lambda period: True):
    """A series whose period t has ``shares(t)`` of its final count in, delay by delay."""
    ends = pd.date_range("2024-01-06", periods=len(finals), freq=f"{step}D")
    rows = [
        (ends[t], ends[now], round(final * shares(t)[min(now - t, len(shares(t)) - 1)]))
        for now in filter(released, range(len(finals)))
        for t, final in enumerate(finals[: now + 1])
    ]
    return rb.read(pd.DataFrame(rows, columns=["date", "as_of", "new_cases"]), revisions="total")


def nowcast(series, method, max_delay=None):
    return nowcasters(method)[method].nowcast(Development.of(series.triangle, max_delay), seed=0)


GROWING = 5000 * 1.03 ** np.arange(50)


@each_method
@pytest.mark.parametrize("step", [1, 7])
@pytest.mark.parametrize("shares", [(0.3, 0.6, 0.9, 1), (0.8, 1.3, 1.1, 1)], ids=["up", "down"])
def test_a_fixed_delay_is_recovered(method, step, shares):
    found = nowcast(exact(GROWING, lambda t: shares, step=step), method)
    assert np.median(found.draws, axis=0)[-5:] == pytest.approx(GROWING[-5:], rel=0.02)
    assert found.reported_by == pytest.approx(shares, abs=0.02)
    assert np.exp(found.completeness().log_share[::-step]) == pytest.approx(shares, abs=0.02)


@each_method
def test_a_slow_weekday_is_not_taken_for_a_fall(method):
    series = exact(GROWING, lambda t: (0.1, 0.3, 0.9, 1) if t % 7 == 0 else (0.5, 0.8, 0.9, 1))
    assert np.median(nowcast(series, method).draws[:, -1]) == pytest.approx(GROWING[-1], rel=0.12)


@each_method
def test_daily_counts_in_weekly_releases(method):
    series = exact(GROWING, lambda t: np.linspace(0.1, 1, 10), released=lambda t: t % 7 == 0)
    total = np.median(nowcast(series, method).totals().draws[:, -1])
    assert total == pytest.approx(GROWING[-7:].sum(), rel=0.03)


@each_method
def test_recent_delays_count_more_than_old_ones(method):
    series = exact(np.full(50, 5000), lambda t: (0.3, 1) if t < 35 else (0.6, 1), step=7)
    assert np.median(nowcast(series, method).draws[:, -1]) == pytest.approx(5000, rel=0.07)


@pytest.mark.parametrize(
    ("size", "reporting"), [(5, {"missed": 0.15}), (80, {"withdrawn": 0.4})], ids=["few", "down"]
)
def test_weekly_intervals_hold_the_final_count(size, reporting):
    ranks = []
    for seed in range(30):
        rng = np.random.default_rng(seed)
        final = rng.poisson(size * np.exp(np.sin(np.arange(30) / 5 + seed)))
        weeks = rb.CaseSeries.from_counts(final, every=7)
        series = reported_late(weeks, mean_delay=7, drift=0.3, seed=seed, **reporting)
        draws = nowcast(series, "ensemble").draws[:, -1]
        ranks.append(np.mean(draws < final[-1]) + rng.random() * np.mean(draws == final[-1]))
    away = np.abs(np.array(ranks) - 0.5)
    assert np.mean(ranks) == pytest.approx(0.5, abs=3 / np.sqrt(12 * len(ranks)))
    assert 0.3 <= np.mean(away < 0.25) <= 0.75
    assert np.mean(away < 0.475) >= 0.85


def with_holidays(periods, holidays, share, *, step=1, weekend=1):
    """1,000 cases a period. A release brings half of those still out, but less on days off."""
    ends = pd.date_range("2024-01-01", periods=periods, freq=f"{step}D")
    out, rows = np.full(periods, 1000), []
    for now, day in enumerate(ends):
        pace = share if now in holidays else weekend if day.weekday() > 4 else 1
        for t in range(max(now - 14, 0), now + 1):
            rows.append((ends[t], day, came := round(0.5 * pace * out[t])))
            out[t] -= came
    table = pd.DataFrame(rows, columns=["reference_date", "report_date", "count"])
    return replace(rb.read(table, revisions="added"), holidays=ends[holidays].date)


@each_method
@pytest.mark.parametrize("max_delay", [None, 10])
@pytest.mark.parametrize("step", [1, 7])
def test_a_first_holiday_is_not_read_as_a_fall(method, max_delay, step):
    series = with_holidays(59, [58], 0.2, step=step)
    told, untold = (
        np.median(rb.nowcast(each, method, max_delay=max_delay and max_delay * step).draws[:, -1])
        for each in (series, replace(series, holidays=()))
    )
    assert told == pytest.approx(7000 / step, rel=0.03 if step == 1 else 0.15)
    assert untold < 0.9 * told


def test_a_holiday_is_as_slow_as_a_weekend_and_rt_is_told_so():
    series = with_holidays(57, [56], 0.3, weekend=0.3)
    share = corrected(series, ASSUMED)[0].completeness.on(series.end[-1:])
    assert share == pytest.approx(0.15, abs=0.04)
    untold = corrected(replace(series, holidays=()), ASSUMED)[0]
    assert untold.completeness.on(series.end[-1:]) > 0.3


def test_what_came_on_a_holiday_counts_towards_the_share_that_is_in():
    series = with_holidays(59, [58], 0.2)
    shares = corrected(series, ASSUMED)[0].completeness.on(series.end[-3:])
    assert shares == pytest.approx(series.cases[-3:] / 1000, abs=0.02)


def test_earlier_holidays_show_how_slow_a_week_with_one_is():
    series = with_holidays(53, [13, 26, 39, 52], 0.6, step=7)
    assert np.median(rb.nowcast(series, "drifting-delay").draws[:, -1]) == pytest.approx(
        1000, rel=0.15
    )


def opened_late(earlier, seed):
    """30 onsets a day for 82 days, in a list that opens on day 60. A report takes 10 days."""
    rng = np.random.default_rng(seed)
    onset = np.arange(82).repeat(30) + rng.random(82 * 30)
    diagnosed = onset + rng.gamma(2, 2.5, len(onset))
    reported = diagnosed + rng.gamma(2, 2.5, len(onset))
    if earlier == "caught up":
        reported = reported.clip(min=60)
    listed = (diagnosed if earlier == "undiagnosed" else reported) >= 60
    rows = np.c_[onset, reported][listed & (reported < 82)]
    rows = np.r_[rows, [[-5, 65]]] if earlier == "stray" else rows
    days = pd.DataFrame(np.datetime64("2024-03-01") + np.floor(rows).astype("timedelta64[D]"))
    return rb.read(days.set_axis(["onset", "reported"], axis=1), report_date_column="reported")


@each_method
@pytest.mark.parametrize("earlier", ["lost", "stray", "undiagnosed", "caught up"])
def test_onsets_from_before_the_list_opened_do_not_lengthen_the_delay(method, earlier):
    found = [nowcast(opened_late(earlier, seed), method) for seed in range(4)]
    totals = [np.quantile(each.totals().draws[:, -1], [0.025, 0.5, 0.975]) for each in found]
    lower, median, upper = np.mean(totals, axis=0)
    assert median == pytest.approx(210, rel=0.2)
    assert 100 < lower < 210 < upper < 450
    by_day_9 = np.mean([each.reported_by[each.delays == 9] for each in found])
    assert by_day_9 == pytest.approx(stats.gamma(4, scale=2.5).cdf(9.5), abs=0.06)


@pytest.mark.parametrize("earlier", ["lost", "stray"])
def test_onsets_from_before_the_list_opened_are_no_rise(earlier):
    for seed in range(3):
        estimate = rb.estimate(opened_late(earlier, seed), ASSUMED, method="cori", seed=0)
        assert np.nanmax(estimate.mean[14:-7], initial=1) < 1.4
        assert abs(estimate.dates[0] - np.datetime64("2024-04-30")).astype(int) <= 3
        assert "opened_late" in {note.code for note in estimate.notes}


def test_a_list_that_is_too_short_since_it_opened_says_so():
    series = released_on(opened_late("lost", 0), np.datetime64("2024-05-06"))
    with pytest.raises(rb.InputError, match=r"too short.* The list opened on about"):
        rb.estimate(series, ASSUMED, method="random-walk:inference=laplace")


def test_a_list_that_caught_up_is_used_whole():
    series = opened_late("caught up", 0)
    assert len(corrected(series, ASSUMED)[0]) == len(series)


def test_totals_are_sums_of_joint_draws_and_end_on_every_open_day():
    found = nowcast(exact(GROWING, lambda t: (0.3, 0.6, 0.9, 1)), "ensemble", max_delay=10)
    totals = found.totals(7)
    assert list(totals.end) == list(found.end[-11:])
    assert totals.draws[:, -2] == pytest.approx(found.draws[:, -8:-1].sum(axis=1))
    assert np.ptp(totals.draws[:, 0]) < 1e-6


def test_the_error_factors_give_back_the_spread_of_the_shares():
    found = nowcast(rb.read(rb.example("triangle")), "ensemble")
    loadings = found.completeness().loadings
    assert loadings.shape[1] <= 8
    assert np.linalg.norm(loadings[-1]) == pytest.approx(found.log_shares[:, -1].std(), rel=0.1)


@pytest.mark.parametrize("method", NOWCASTERS)
@pytest.mark.parametrize("final", [0, 40])
def test_counts_that_never_change_stay_as_they_are(method, final):
    series = reported_late(rb.CaseSeries.from_counts([final] * 30), mean_delay=0.01, weekend=1)
    assert set(nowcast(series, method).totals().draws.ravel()) == {7 * final}


@pytest.mark.parametrize("method", ["cori", "random-walk:inference=laplace"])
def test_late_reports_no_longer_pull_rt_down(method):
    [epidemic] = rb.simulate(1.1, ASSUMED, days=70, cases=2000, noise=0.02, weekday=0, seed=0)
    series = reported_late(epidemic.series, seed=0)
    [estimator] = resolve(method).values()
    with_nowcast = estimator.fit(corrected(series, ASSUMED)[0], ASSUMED, seed=0)
    without = estimator.fit(replace(series, triangle=None), ASSUMED, seed=0)
    assert with_nowcast.mean[-7:] == pytest.approx(1.1, abs=0.05)
    assert np.nanmin(without.mean[-7:]) < 1


def test_a_further_stream_is_cut_by_release_and_corrected_too():
    series = exact(GROWING, lambda t: (0.5, 1))
    slower = exact(GROWING, lambda t: (0.2, 1))
    both = replace(series, streams=(OtherCount("admissions", slower, rb.Gamma(mean=5, sd=2)),))
    [then] = corrected(released_on(both, series.end[30]), ASSUMED)[0].streams
    assert then.series.cases[-1] == round(0.2 * GROWING[30])
    assert then.series.completeness.on(series.end[30:31]) == pytest.approx(0.2, abs=0.01)


def test_a_truncation_that_is_given_wins():
    truncated = rb.Assumptions("sir:mean=5", truncation="complete:0=0.5")
    series, found = corrected(rb.read(rb.example("triangle")), truncated)
    assert (series.completeness, found) == (None, None)


def test_too_few_releases_leave_a_note_and_no_correction():
    series, found = corrected(
        exact(GROWING, lambda t: (0.5, 1), released=lambda t: t > 47), ASSUMED
    )
    assert (series.completeness, found, series.notes[-1].code) == (None, None, "not_nowcast")


def test_german_hospitalisations_are_nowcast_far_better_than_left_alone(data):
    path = data / "hubs/nowcast/triangle.csv.gz"
    releases = rb.read_releases(path, region="all ages")
    final = releases.at().regions[0]
    for day in ("2021-12-08", "2022-02-17", "2022-03-25"):
        [then] = releases.at(day).regions
        lower, upper = np.quantile(rb.nowcast(then).draws[:, -1], [0.025, 0.975])
        truth = final.between(end=day).cases[-7:].sum()
        assert 1.4 * then.cases[-7:].sum() < lower < truth < upper < 1.5 * lower
