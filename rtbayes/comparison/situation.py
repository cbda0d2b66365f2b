"""The counts that a situation report opens with: this week, last week and next week."""

from typing import TYPE_CHECKING, Any

import numpy as np

from rtbayes.core.arrays import Days, Floats
from rtbayes.core.dates import DAY, DateLike, as_date
from rtbayes.core.series import CaseSeries

if TYPE_CHECKING:
    from rtbayes.comparison.result import RegionResult

WEEK = 7
PROBABLY, VERY_LIKELY = 0.75, 0.95
"""The chances from which a headline uses these words."""

_ANOMALIES = {"backlog", "dip", "level_shift"}
_FORECAST_DOUBTS = {"forecast_doubtful", "forecast_short"}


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


def expected_weeks(result: "RegionResult") -> list[dict[str, Any]]:
    """What the weeks that are still being reported will come to, by the nowcast."""
    nowcast, weeks = result.nowcast, []
    if nowcast is None:
        return []
    for first, last, *_ in zip(*weekly_totals(result.series), strict=True):
        within = (nowcast.start >= first) & (nowcast.end <= last)
        if within[nowcast.recent].any():
            totals = np.quantile(nowcast.draws[:, within].sum(axis=1), _levels(result.level))
            weeks.append(_estimated(first, last, totals, result.level))
    return weeks


def forecast_weeks(result: "RegionResult") -> dict[str, list[dict[str, Any]]]:
    """Each forecasting method's weeks ahead, with the method to lead with first."""
    if (forecast := result.forecast) is None:
        return {}
    found: dict[str, list[dict[str, Any]]] = {}
    for (method, first, last), rows in forecast.totals.groupby(
        ["method", "start", "end"], sort=False
    ):
        level = min(result.level, round(1 - 2 * rows["quantile"].min(), 6))
        totals = np.interp(_levels(level), rows["quantile"], rows["value"])
        found.setdefault(method, []).append(_estimated(first, last, totals, level))
    return found


def _levels(level: float) -> list[float]:
    return [0.5, (1 - level) / 2, (1 + level) / 2]


def _dates(first: DateLike, last: DateLike) -> dict[str, Any]:
    return {"start": as_date(first).isoformat(), "end": as_date(last).isoformat()}


def _estimated(first: DateLike, last: DateLike, totals: Floats, level: float) -> dict[str, Any]:
    values = dict(zip(("median", "lower", "upper"), totals.tolist(), strict=True))
    return _dates(first, last) | values | {"level": level}


def _last_weeks(result: "RegionResult") -> list[dict[str, Any] | None]:
    """The week before this one, and this one."""
    expected = {week["end"]: week for week in expected_weeks(result)}
    weeks: list[dict[str, Any] | None] = [None, None]
    for first, last, total, days in zip(
        *(v[-2:] for v in weekly_totals(result.series)), strict=True
    ):
        week = _dates(first, last) | {
            "reported": round(float(total), 6),
            "days_reported": int(days),
        }
        weeks.append(week | expected.get(week["end"], {}) if days else None)
    return weeks[-2:]


def situation(result: "RegionResult") -> dict[str, Any]:
    """The region's ``situation`` in summary.json. What is not known is None."""
    series, over = result.series, result.end_of_outbreak
    last_week, this_week = _last_weeks(result)
    notes = [
        *(result.diagnosis.findings if result.diagnosis else ()),
        *result.reference_estimate.notes,
    ]
    if this_week:
        since = as_date((last_week or this_week)["start"])
        lately = {note.code for note in notes if note.end and note.end >= since}
        this_week["distorted"] = bool(lately & _ANOMALIES)
        this_week["incomplete"] = "incomplete_end" in lately or bool(result.assumptions.truncation)
    next_week = next((weeks[0] for weeks in forecast_weeks(result).values()), None)
    if next_week and result.forecast:
        next_week["doubtful"] = any(note.code in _FORECAST_DOUBTS for note in result.forecast.notes)
    seen = series.end[series.cases > 0]
    codes = {note.code for note in notes}
    flags = latest.flag.split(";") if (latest := result.latest) else []
    stopped = "no_recent_cases" in codes
    if over and over.probability >= PROBABLY and over.last_case < over.as_of:
        stopped = True
    return {
        "quantity": series.quantity,
        "total": float(series.cases.sum()),
        "last_week": last_week,
        "this_week": this_week,
        "next_week": next_week,
        "none_since": str(seen[-1]) if stopped and len(seen) else None,
        "whole": "whole_country" in codes,
        "borrowed": "mostly_borrowed" in flags,
        "departs": "departs_from_trend" in flags,
        "probability_over": over and over.probability,
    }
