"""Reports that lie far above or below their neighbours."""

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from rtbayes.core.arrays import Bools, Floats
from rtbayes.core.dates import as_days, spell_all, weekday
from rtbayes.core.notes import Note
from rtbayes.core.series import CaseSeries

_OUTLIER_Z = 4.5
_OUTLIER_RATIO = 2.2
_HELD_BACK_RATIO = 1.5
_LEEWAY_A_DAY = 0.05
_LONGEST_RUN = 3  # reports


def without_strays(series: CaseSeries) -> CaseSeries:
    if len(series) < 8:
        return series
    high, low = _strays(series)
    notes = []
    for code, stray, looks in (
        ("backlog", high, "far above those nearby, like a backlog"),
        ("low_report", low, "far below those nearby, like a holiday"),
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

    # The last report has no later side to show it up, so the one before it must too. A whole
    # week's count is more likely a surge than a backlog.
    excess[-1] = min(excess[-1], level[-1] - level[-2]) * (series.spans[-1] < 7)
    high = beyond(excess, level - excess) & ~_recurs(excess, series)
    for length in range(2, _LONGEST_RUN + 1) if series.is_daily else ():
        excess = _excess_of_runs(level, before[0], after[0], length)
        starts = beyond(excess, level - excess)
        high |= np.convolve(starts, np.ones(length))[: len(high)] > 0
    low = beyond(shortfall, level + shortfall) & ~_recurs(shortfall, series)
    low[-3:] = low[:3] = False  # a low end is incomplete or real; a low start is the introduction
    low = (low | _held_back(level, high)) & (series.cases > 0) & ~high

    # Across a marked break, neighbours say nothing about each other.
    breaks = np.searchsorted(series.end, as_days(series.breaks))
    apart = (np.abs(np.arange(len(level))[:, None] + 0.5 - breaks) > 3).all(axis=1)
    return high & apart, low & apart


def _recurs(gap: Floats, series: CaseSeries) -> Bools:
    """Whether at least half of a gap comes back for three weeks running: a new weekly pattern."""
    by_day = np.full(series.days + 28, np.nan)
    by_day[series.last + 14] = gap
    weeks = by_day[series.last[:, None] + 7 * np.arange(5)] > gap[:, None] / 2
    return sliding_window_view(weeks, 3, axis=1).all(axis=2).any(axis=1) & series.is_daily


def _excess_of_runs(level: Floats, before: Floats, after: Floats, length: int) -> Floats:
    """By its first report, how far the lowest of a run stands above both its sides, or NaN."""
    around = sliding_window_view(level, length + 2)
    sides = np.max([around[:, 0], around[:, -1], before[1:-length], after[length:-1]], axis=0)
    return np.r_[np.nan, around[:, 1:-1].min(axis=1) - sides, np.full(length, np.nan)]


def _held_back(level: Floats, high: Bools) -> Bools:
    """Low reports just before a backlog. To keep them without it would pull Rt down."""
    low = np.zeros(len(level), dtype=bool)
    for report in np.flatnonzero(high[2 * _LONGEST_RUN :]) + 2 * _LONGEST_RUN:
        first = report - _LONGEST_RUN
        usual = np.median(level[first - _LONGEST_RUN : first])
        short = level[first:report] < usual - np.log(_HELD_BACK_RATIO)
        low[first:report] = np.logical_and.accumulate(short[::-1])[::-1]
    return low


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
