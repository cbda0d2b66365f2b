"""Telling the reporting calendar from the epidemic: closed days, outages and backlogs.

Each report is judged against its neighbours alone, so no assumption about transmission enters.
"""

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from rtbayes.arrays import Bools, Floats
from rtbayes.dates import WEEKDAYS, listed, spell_all, weekday
from rtbayes.notes import Note
from rtbayes.series import CaseSeries

# Surprise is -log(probability). Pooling a true zero with the next report costs almost nothing,
# whereas dropping it would bias Rt upwards, so dropping takes stronger evidence.
_SURPRISE_TO_POOL = 6.0
_SURPRISE_TO_DROP = 11.0
_NOISE_SIZE = 5.0  # a negative binomial wider than most real reports
_LONGEST_POOL = 31  # days
_LONGEST_HABIT = 14  # days
_HABIT_ZEROS, _HABIT_REPORTS = 6, 56
_OUTLIER_Z = 4.5
_OUTLIER_RATIO = 2.2
_LEEWAY_A_DAY = 0.05


def repair(series: CaseSeries) -> CaseSeries:
    """The series with false zeros pooled or left out, and stray reports left out, with Notes."""
    return _without_strays(_without_false_zeros(series.without_negatives()))


def _without_false_zeros(series: CaseSeries) -> CaseSeries:
    zero = series.cases == 0
    if zero.all() or not zero.any():
        return series
    closed = _closed_weekdays(series)
    pooled, outage, pending = (np.zeros(len(series), dtype=bool) for _ in range(3))
    positive = np.flatnonzero(~zero)
    for a, b in np.flatnonzero(np.diff(np.r_[False, zero, False])).reshape(-1, 2):
        at = np.searchsorted(positive, a)
        before = _rate(series, positive[max(at - 4, 0) : at])
        after = _rate(series, positive[at : at + 5])
        # True zeros follow an outbreak that fades out, or a few early cases that lead nowhere.
        recent = series.cases[max(a - 7, 0) : a] / series.spans[max(a - 7, 0) : a]
        edge = float(min(3 * recent[-1], 2 * recent.mean())) if at >= 3 else 0.0
        surprise = _surprise(min(before, after, edge) * series.spans[a:b][:6])
        if b == len(series):
            pending[a:b] = closed[a:b].all() or surprise > _SURPRISE_TO_POOL + 2 * (b - a > 2)
        elif closed[a:b].all():
            pooled[a:b] = True
        elif surprise > _SURPRISE_TO_POOL:
            days = series.last[b] - series.first[a] + 1
            usual = min(before, after) * np.sqrt(days * series.spans[b])
            caught_up = series.cases[b] > usual and days <= _LONGEST_POOL
            # A source that often holds its reports back for a few days has done so again.
            lately = slice(max(a - _HABIT_REPORTS, 0), a)
            habit = days <= _LONGEST_HABIT and (pooled & ~closed)[lately].sum() >= _HABIT_ZEROS
            if surprise > _SURPRISE_TO_DROP and not caught_up and not habit:
                outage[a:b] = True
            else:
                pooled[a:b] = days <= _LONGEST_POOL
        else:
            pooled[a:b] = closed[a:b]
    notes = _zero_notes(series, pooled, outage, pending)
    return _pool(series, pooled, outage | pending).noting(*notes)


def _rate(series: CaseSeries, reports: np.ndarray) -> float:
    """Cases a day from after the first of these reports to the last; that one may be a backlog."""
    if len(reports) == 0:
        return np.inf
    among = slice(reports[0] + (len(reports) > 1), reports[-1] + 1)
    return float(series.cases[among].sum() / series.spans[among].sum())


def _surprise(expected: np.ndarray) -> float:
    return float(_NOISE_SIZE * np.log1p(expected / _NOISE_SIZE).sum())


def _closed_weekdays(series: CaseSeries) -> Bools:
    """Zeros on a weekday that stays empty week after week while its neighbours have cases."""
    daily = np.nan_to_num(series.daily())
    weeks = -(-series.days // 7)
    counts = np.r_[daily, np.zeros(7 * weeks - series.days)].reshape(weeks, 7)
    seen = np.r_[series.report_of_day >= 0, np.zeros(7 * weeks - series.days, bool)].reshape(-1, 7)
    # The day's due is a typical day of that week, so that one large report cannot inflate it.
    due = np.minimum(counts.mean(axis=1), np.sort(counts, axis=1)[:, -2])[:, None]
    surprise = _NOISE_SIZE * np.log1p(due / _NOISE_SIZE) * seen
    closed = np.zeros((weeks, 7), dtype=bool)
    for day in range(7):
        empty = np.r_[False, counts[:, day] == 0, False]
        for a, b in np.flatnonzero(np.diff(empty)).reshape(-1, 2):
            evidence = surprise[a:b, day]
            closed[a:b, day] = (evidence > 0.5).sum() >= 3 and evidence.sum() > _SURPRISE_TO_DROP
    closed &= counts.any(axis=1, keepdims=True) | (seen.sum(axis=1, keepdims=True) < 7)
    return closed.ravel()[series.first] & (series.spans == 1)


def _pool(series: CaseSeries, pooled: Bools, dropped: Bools) -> CaseSeries:
    """Join each ``pooled`` report to the one after it, where that follows on directly."""
    follows = np.r_[series.first[1:] == series.last[:-1] + 1, False]
    joins = pooled & follows
    keep = ~(dropped | (pooled & ~follows))
    # A first report on the day after the weekly closure holds days from before the series.
    a_week_on = (series.first % 7 == 6) & (series.first < 21)
    if a_week_on.sum() == 3 and pooled[a_week_on].all():
        keep[np.argmin(pooled)] = len(series) < 4
    return series.merged(joins).keep(keep[~joins])


def _zero_notes(series: CaseSeries, pooled: Bools, outage: Bools, pending: Bools) -> list[Note]:
    notes = []
    if pooled.any():
        days = series.dates_of(pooled)
        notes.append(
            Note(
                "closed_days",
                f"The zeros on {_name_days(days)} look like days without reporting, so the random "
                "walk pools them with the next report, which leaves the total unchanged; a rise "
                "and fall around them in another method is not transmission.",
                days,
            )
        )
    if outage.any():
        days = series.dates_of(outage)
        notes.append(
            Note(
                "outage",
                f"The zeros on {spell_all(days)} lie between far larger counts and were never made "
                "up, so the random walk treats them as not reported, which leaves the total "
                "unchanged; use --ignore to do the same for the other methods.",
                days,
            )
        )
    if pending.any():
        days = series.dates_of(pending)
        notes.append(
            Note(
                "not_yet_reported",
                f"The closing zeros on {spell_all(days)} follow far larger counts, so the random "
                "walk treats them as not yet reported, which leaves the total unchanged; use --end "
                "to do the same for the other methods.",
                days,
            )
        )
    return notes


def _name_days(days: np.ndarray) -> str:
    """'Saturdays and Sundays (34 days from ...)' for a weekly pattern, else the dates."""
    tally = np.bincount(weekday(days), minlength=7)
    usual = np.flatnonzero((tally >= 3) & (tally >= tally.max() / 2))
    if not 0 < len(usual) < 7:
        return spell_all(days)
    others = int(len(days) - tally[usual].sum())
    names = [f"{WEEKDAYS[day]}s" for day in usual]
    names += [f"{others} other day{'s' * (others > 1)}"] * bool(others)
    return f"{listed(names)} ({len(days)} days from {spell_all(days[:1])})"


def _without_strays(series: CaseSeries) -> CaseSeries:
    if len(series) < 8:
        return series
    high, low = _strays(series)
    notes = []
    for code, stray, looks in (
        ("backlog", high, "far above those on either side, like a backlog"),
        ("low_report", low, "far below those on either side, like a holiday"),
    ):
        if stray.any():
            days = series.end[stray]
            message = (
                f"The report{'s' * (len(days) > 1)} of {spell_all(days)} "
                f"{'are' if len(days) > 1 else 'is'} {looks}, so the random walk leaves out "
                f"{series.cases[stray].sum():,.0f} of {series.cases.sum():,.0f} cases; use "
                "--ignore to do the same for the other methods."
            )
            notes.append(Note(code, message, days))
    return series.keep(~(high | low)).noting(*notes)


def _strays(series: CaseSeries) -> tuple[Bools, Bools]:
    """Reports far above, and far below, what both the earlier and the later reports suggest."""
    level = np.log((series.cases + 0.5) / series.spans)
    pattern = _weekday_pattern(level, series)
    level -= pattern
    before, after = (
        _suggested(level, series.is_daily),
        _suggested(level[::-1], series.is_daily)[:, ::-1],
    )
    sides = np.vstack([before, after])
    excess = level - np.fmax.reduce(sides)
    shortfall = np.fmin.reduce(sides) - level
    # Noise is measured near each report, on second differences, which cancel any steady growth.
    bends = np.abs(np.diff(level, 2)) / np.sqrt(6)
    noise = 1.4826 * np.maximum(_running_median(np.pad(bends, 1, "edge"), 20), np.median(bends))

    # The further apart reports are, the higher a real peak can stand above its neighbours.
    spacing = _running_median(series.spans.astype(float), 3)
    least = np.maximum(np.log(_OUTLIER_RATIO) + _LEEWAY_A_DAY * (spacing - 1), _OUTLIER_Z * noise)

    def beyond(gap: Floats, expected: Floats) -> Bools:
        # On the square-root scale, small counts are as good as normal.
        counts = np.exp(expected + pattern) * series.spans
        poisson = 2 * np.abs(np.sqrt(series.cases + 0.5) - np.sqrt(counts))
        return (gap > least) & (poisson > _OUTLIER_Z + 1)

    low = beyond(shortfall, level + shortfall) & (series.cases > 0)
    low[-3:] = low[:3] = False  # a low end is incomplete or real; a low start is the introduction
    return beyond(excess, level - excess), low


def _suggested(level: Floats, daily: bool) -> Floats:
    """What the earlier reports suggest for each: their level, and their trend carried on."""
    near = np.r_[np.full(3, np.nan), np.median(sliding_window_view(level, 3), axis=1)[:-1]]
    far = np.r_[np.full(3, np.nan), near[:-3]]
    slope = (near - far) / 3 if daily else np.r_[np.full(3, np.nan), (level[2:-1] - level[:-3]) / 2]
    carried = near + 2 * slope
    # With reports on both sides, the two levels bracket a steady trend, but not a sharp peak
    # between reports that are far apart. The last few reports have only this side.
    carried[: -3 if daily else 0] = np.nan
    near[1:3] = level[0], level[:2].mean()
    return np.array([near, carried])


def _weekday_pattern(level: Floats, series: CaseSeries) -> Floats:
    """How far each report's weekday usually lies from the week around it, in the nearest weeks."""
    residual = level - _running_median(level, 3)
    pattern = np.zeros(len(level))
    for day in range(7):
        same = weekday(series.end) == day
        if 3 <= same.sum() <= len(level) / 2:
            pattern[same] = _running_median(residual[same], 6)
    return pattern


def _running_median(values: Floats, reach: int) -> Floats:
    """The median of the nearest ``2 * reach + 1`` values."""
    width = min(2 * reach + 1, len(values))
    medians = np.median(sliding_window_view(values, width), axis=1)
    return medians[(np.arange(len(values)) - width // 2).clip(0, len(medians) - 1)]
