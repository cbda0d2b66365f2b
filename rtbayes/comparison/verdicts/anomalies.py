"""What the reporting anomalies did to a method: it is run again on reports without them."""

from collections.abc import Sequence

import numpy as np

from rtbayes.core.arrays import Bools, Floats
from rtbayes.core.assumptions import Assumptions
from rtbayes.core.counts.cautions import within_reach
from rtbayes.core.dates import as_days
from rtbayes.core.notes import Note
from rtbayes.core.observation import span_sums
from rtbayes.core.series import CaseSeries

_NEARBY_WEEKS = 5  # on each side: beyond the longest dip, and within one weekday pattern
_FRINGE_DAYS = 7  # beside an anomaly's dates, where it may set in or be caught up on
_UNUSUAL = 1.15  # times the usual report, either way: more than a weekday pattern drifts by
_WINDOW_DAYS = 14  # what a method's own window may add to the reach of an anomaly


def without_anomalies(
    series: CaseSeries, findings: Sequence[Note], clean: Floats, expected: Floats
) -> Floats:
    """The counts with each step in ascertainment undone, and other anomalies filled from the fit.

    Args:
        clean: The fit's daily reports, without noise, weekday pattern or anomalies.
        expected: The fit's mean for each report, with the pattern and the anomalies.
    """
    week = 7 if series.is_daily else 1
    level = np.maximum(span_sums(clean, series.first, series.last), 1e-9)
    counts, ratio = series.cases.copy(), expected / level
    for step in (finding for finding in findings if finding.code == "level_shift"):
        for day in step.dates:
            at = int(np.searchsorted(series.end, np.datetime64(day)))
            before, after = ratio[max(at - week, 0) : at], ratio[at : at + week]
            if before.sum() > 0 < after.sum():
                factor = after.mean() / before.mean()
                counts[at:], ratio[at:] = counts[at:] / factor, ratio[at:] / factor
    days = _days_of([f for f in findings if f.code != "level_shift"], series)
    touched = span_sums(days, series.first, series.last) > 0
    beside = within_reach(days, (_FRINGE_DAYS, _FRINGE_DAYS))[series.first]
    offsets = week * np.arange(-_NEARBY_WEEKS, _NEARBY_WEEKS + 1)
    for report in np.flatnonzero(touched | beside):
        alike = np.intersect1d(report + offsets, np.flatnonzero(~touched & ~beside))
        usual = np.median(ratio[alike]) if len(alike) else 1.0
        if touched[report] or not usual / _UNUSUAL <= ratio[report] <= usual * _UNUSUAL:
            counts[report] = usual * level[report]
    return counts


def near(finding: Note, series: CaseSeries, assumptions: Assumptions) -> Bools:
    """The days whose Rt the anomaly can move, by any usual method."""
    reach = _WINDOW_DAYS + round(assumptions.generation_mean + assumptions.delay_mean)
    return within_reach(_days_of([finding], series), (reach, reach))


def _days_of(findings: Sequence[Note], series: CaseSeries) -> Bools:
    return np.isin(series.dates, as_days([day for finding in findings for day in finding.dates]))
