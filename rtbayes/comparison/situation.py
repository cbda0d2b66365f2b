"""The counts that a situation report opens with: this week, last week and next week."""

import datetime as dt
from typing import TYPE_CHECKING, Any

import numpy as np

from rtbayes.core.arrays import Days, Floats
from rtbayes.core.dates import DAY, as_date
from rtbayes.core.series import CaseSeries

if TYPE_CHECKING:
    from rtbayes.comparison.result import RegionResult

WEEK = 7


def period_of(series: CaseSeries) -> int:
    """The days in 'this week': seven, unless each report covers more."""
    return max(WEEK, int(np.median(series.spans[-5:])))


def weekly_totals(series: CaseSeries) -> tuple[Days, Days, Floats, Floats]:
    """First days, last days, totals and days reported, of whole weeks up to the last report.

    A report that straddles two weeks is shared by its days. A week with no report is NaN.
    """
    period = period_of(series)
    weeks = series.days // period
    daily = series.daily()[series.days - weeks * period :].reshape(weeks, period)
    reported = np.isfinite(daily).sum(axis=1).astype(float)
    last = series.end[-1] - DAY * period * np.arange(weeks)[::-1]
    totals = np.where(reported > 0, np.nansum(daily, axis=1), np.nan)
    return last - DAY * (period - 1), last, totals, reported


def situation(result: "RegionResult") -> dict[str, Any]:
    """The region's ``situation`` in summary.json. What is not known is None."""
    series = result.series
    weeks = [_week(*week) for week in zip(*(v[-2:] for v in weekly_totals(series)), strict=True)]
    last_week, this_week = [None, None, *weeks][-2:]
    findings = result.diagnosis.findings if result.diagnosis else ()
    if this_week:
        since = as_date((last_week or this_week)["start"])
        notes = [*findings, *result.yardstick.notes]
        this_week["distorted"] = any(note.end and note.end >= since for note in findings)
        this_week["incomplete"] = result.assumptions.truncation is not None or any(
            note.code == "incomplete_end" for note in notes
        )
    stopped = any(note.code == "no_recent_cases" for note in result.yardstick.notes)
    seen = series.end[series.cases > 0]
    return {
        "quantity": series.quantity,
        "total": float(series.cases.sum()),
        "this_week": this_week,
        "last_week": last_week,
        "none_since": str(seen[-1]) if stopped and len(seen) else None,
    }


def _week(first: dt.date, last: dt.date, total: float, days: float) -> dict[str, Any] | None:
    if np.isnan(total):
        return None
    dates = {"start": as_date(first).isoformat(), "end": as_date(last).isoformat()}
    return dates | {"reported": round(float(total), 6), "days_reported": int(days)}
