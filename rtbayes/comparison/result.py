"""One region's result: every method's estimate, how they differ and why, and the one account of it.

The page, the overview, the terminal and summary.json only put that account into words.
"""

import datetime as dt
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, fields
from functools import cached_property
from typing import Any, Self

import numpy as np
import pandas as pd

from rtbayes.comparison.changes import Change
from rtbayes.comparison.diagnosis import Diagnosis, Verdict
from rtbayes.comparison.external import ExternalCheck
from rtbayes.comparison.pairs import Pair, divergence, paired
from rtbayes.core.arrays import Days, Floats
from rtbayes.core.assumptions import Assumptions
from rtbayes.core.codes import Status
from rtbayes.core.dates import DAY, DateLike, as_date
from rtbayes.core.estimate import Estimate
from rtbayes.core.notes import Note
from rtbayes.core.series import CaseSeries, Values
from rtbayes.core.status import Latest, Trend, status_of
from rtbayes.nowcasting.nowcast import Nowcast
from rtbayes.outbreak.end import EndOfOutbreak
from rtbayes.screening.anomaly import note_of
from rtbayes.totals.tables import ForecastTables

WEEK = 7
WAYS = {"growing": 1, "probably_growing": 1, "probably_shrinking": -1, "shrinking": -1}
"""The sign of each trend that has one."""

_CLEAR_CHANGE = 0.05  # in a week's count: enough for a reader to wonder at an Rt the other way

type Week = Mapping[str, Any]
"""``start`` and ``end``, what is ``reported``, any ``out_of``, and any ``median`` and range."""


@dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class RegionResult:
    """Everything that a comparison found in one region.

    Attributes:
        estimates: By label, in the order asked for.
        declined: The methods that could not run, each with the Note that says why.
        reference: The label of the reference method, which is always among ``estimates``.
        diagnosis: The parts of each difference, the findings and the verdicts.
        external: The check of somebody else's Rt, which is ``estimates["external"]``.
        nowcast: What the latest counts will come to, if the file has their report dates.
        forecast: The totals of the coming weeks, and how past forecasts fared.
        end_of_outbreak: The probability that no further case will come, once cases dwindle.
        change: How and why the latest Rt differs from that of a ``previous`` run.
    """

    series: CaseSeries
    assumptions: Assumptions
    level: float
    estimates: Mapping[str, Estimate]
    declined: Mapping[str, Note]
    reference: str
    pairs: tuple[Pair, ...]
    diagnosis: Diagnosis | None = None
    external: ExternalCheck | None = None
    nowcast: Nowcast | None = None
    forecast: ForecastTables | None = None
    end_of_outbreak: EndOfOutbreak | None = None
    change: Change | None = None

    @property
    def region(self) -> str:
        return self.series.region

    @property
    def reference_estimate(self) -> Estimate:
        return self.estimates[self.reference]

    @property
    def verdicts(self) -> Mapping[str, Verdict]:
        """By label, for every method but the reference."""
        return self.diagnosis.verdicts if self.diagnosis else {}

    @property
    def against_reference(self) -> dict[str, Pair]:
        """By label, each other method's pair with the reference method."""
        return {pair.method: pair for pair in self.pairs if pair.reference == self.reference}

    @cached_property
    def divergence(self) -> pd.DataFrame:
        """The rows of divergence.csv."""
        fits, own = self.estimates, self.reference_estimate
        parts = [divergence(fits[a], fits[b], self.level) for a, b in paired(fits, self.reference)]
        return (
            pd.concat(parts, ignore_index=True) if parts else divergence(own, own, self.level)[:0]
        )

    @cached_property
    def account(self) -> "Account":
        """The trend, the status and the weekly counts, as the page and summary.json give them."""
        return Account.of(self)

    @cached_property
    def problems(self) -> list[Note]:
        """The anomalies in the reporting, the latest first."""
        own = [*map(note_of, self.reference_estimate.diagnostics.get("anomalies", ()))]
        found = own or (self.diagnosis.findings if self.diagnosis else ())
        return sorted(found, key=lambda note: note.dates[-1], reverse=True)

    @property
    def latest(self) -> Latest | None:
        """The reference method's last well-informed day: the number to publish."""
        return self.reference_estimate.latest(self.level)

    @property
    def effects(self) -> dict[str, dict[str, float]]:
        """Each covariate's factor on Rt, by the reference method or else the first that has it."""
        found = (e.effects(self.level) for e in (self.reference_estimate, *self.estimates.values()))
        return next(filter(None, found), {})

    @property
    def notes(self) -> dict[Note, tuple[str, ...]]:
        """Each Note once, with the labels of the methods that it is about; none for the data."""
        about: dict[Note, tuple[str, ...]] = dict.fromkeys(self.series.notes, ())
        own = [(label, note) for label, e in self.estimates.items() for note in e.notes]
        for label, note in [*own, *self.declined.items()]:
            if note not in self.series.notes:
                about[note] = (*about.get(note, ()), label)
        return about

    def __repr__(self) -> str:
        lines = [f"{self.region!r} by {self.reference}: {self.latest or self.account.reason}"]
        for label, pair in self.against_reference.items():
            if pair.mean_absolute_gap is not None:
                verdict = f", {self.verdicts[label].word}" if label in self.verdicts else ""
                lines.append(f"{label}: mean difference {pair.mean_absolute_gap:.2f}{verdict}")
        lines += [f"{label}: declined. {note}" for label, note in self.declined.items()]
        return "\n  ".join(lines)


def period_of(series: CaseSeries) -> int:
    """The days in 'this week': seven, unless each report covers more."""
    return max(WEEK, int(np.median(series.spans[-5:])))


def weekly_totals(series: CaseSeries) -> tuple[Days, Days, Floats, Floats]:
    """First days, last days, totals and days reported, of whole weeks up to the last report.

    A report that straddles two weeks is shared by its days. A week with no report is NaN. For
    other values than counts, a total is the mean over the days reported.
    """
    period = period_of(series)
    weeks = series.days // period
    counts = series.values == "count"
    daily = series.daily(series.cases * (1 if counts else series.spans))
    daily = daily[series.days - weeks * period :].reshape(weeks, period)
    reported = np.isfinite(daily).sum(axis=1).astype(float)
    last = series.end[-1] - DAY * period * np.arange(weeks)[::-1]
    totals = np.where(reported > 0, np.nansum(daily, axis=1), np.nan)
    totals = totals if counts else totals / reported.clip(min=1)
    return last - DAY * (period - 1), last, totals, reported


def expected_weeks(result: RegionResult) -> list[dict[str, Any]]:
    """What the weeks that are still being reported will come to, by the nowcast."""
    nowcast, weeks = result.nowcast, []
    if nowcast is None:
        return []
    for first, last, *_ in zip(*weekly_totals(result.series), strict=True):
        within = (nowcast.start >= first) & (nowcast.end <= last)
        if within[nowcast.recent].any():
            totals = np.quantile(nowcast.draws[:, within].sum(axis=1), levels(result.level))
            weeks.append(_estimated(first, last, totals, result.level))
    return weeks


def forecast_weeks(result: RegionResult) -> dict[str, list[dict[str, Any]]]:
    """Each forecasting method's weeks ahead, with the method to lead with first."""
    if (forecast := result.forecast) is None:
        return {}
    found: dict[str, list[dict[str, Any]]] = {}
    weeks = forecast.totals.groupby(["method", "start", "end"], sort=False)
    for (method, first, last), rows in weeks:
        level = min(result.level, round(1 - 2 * rows["quantile"].min(), 6))
        totals = np.interp(levels(level), rows["quantile"], rows["value"])
        found.setdefault(method, []).append(_estimated(first, last, totals, level))
    return found


def levels(level: float) -> list[float]:
    """Of the median and of the ends of the interval, rounded so as to meet a table's levels."""
    return [0.5, round((1 - level) / 2, 12), round((1 + level) / 2, 12)]


def _dates(first: DateLike, last: DateLike) -> dict[str, Any]:
    return {"start": as_date(first).isoformat(), "end": as_date(last).isoformat()}


def _estimated(first: DateLike, last: DateLike, totals: Floats, level: float) -> dict[str, Any]:
    values = dict(zip(("median", "lower", "upper"), totals.tolist(), strict=True))
    return _dates(first, last) | values | {"level": level}


def _last_weeks(result: RegionResult) -> list[dict[str, Any] | None]:
    """The week before this one, and this one."""
    series, expected = result.series, {week["end"]: week for week in expected_weeks(result)}
    weeks: list[dict[str, Any] | None] = [None, None]
    for first, last, total, days in list(zip(*weekly_totals(series), strict=True))[-2:]:
        counted = {"reported": float(f"{total:.12g}"), "days_reported": int(days)}
        if series.denominator is not None:
            within = (series.dates >= first) & (series.dates <= last)
            counted["out_of"] = float(np.nansum(series.daily(series.denominator)[within]))
        week = _dates(first, last) | counted
        weeks.append(week | expected.get(week["end"], {}) if days else None)
    return weeks[-2:]


@dataclass(frozen=True, kw_only=True)
class Account:
    """One region in brief. In summary.json it is ``situation``, with ``latest`` beside it.

    Attributes:
        end: The last day of the data.
        values: Their kind. For any but counts, each week is a mean and there is no ``total``.
        method: The reference method, whose ``latest`` this is.
        confidence: Whether its interval is a confidence interval, which gives no chances.
        trend: That of ``latest``; likewise ``status``, ``reason`` and ``doubts``. With no
            ``latest`` the trend is ``none``, and the others say why.
        this_week: The last seven days. Like the other two weeks, it is None if it is not known,
            or the region's reports have stopped.
        none_since: The date of the last case, if cases have stopped.
        whole: Whether it is the total of other regions.
        borrowed: Whether its Rt is mostly the other regions'; ``departs``, clearly unlike theirs.
    """

    region: str
    end: dt.date
    title: str | None = None
    quantity: str = "cases"
    values: Values = "count"
    method: str = ""
    confidence: bool = False
    latest: Latest | None = None
    trend: Trend = "none"
    status: Status = "do_not_quote"
    reason: str = ""
    doubts: Sequence[str] = ()
    total: float | None = None
    last_week: Week | None = None
    this_week: Week | None = None
    next_week: Week | None = None
    none_since: str | None = None
    probability_over: float | None = None
    whole: bool = False
    borrowed: bool = False
    departs: bool = False

    @classmethod
    def of(cls, result: RegionResult) -> Self:
        series, latest, notes = result.series, result.latest, result.reference_estimate.notes
        end, over = as_date(series.end[-1]), result.end_of_outbreak
        counts = series.values == "count"
        status, reason, doubts = status_of(end, end, notes, result.assumptions, rising=False)
        if latest:
            status, reason, doubts = latest.status, latest.reason, list(latest.doubts)
        elif status != "do_not_quote" and "no_recent_cases" not in doubts:
            few = f"The {series.quantity} reported are too few"
            reason = f"{few if counts else 'The reports say too little'} to estimate Rt."
        last_week, this_week = _last_weeks(result)
        if this_week:
            this_week["distorted"] = bool({"backlog", "dip", "level_shift"} & {*doubts})
            late = bool(result.assumptions.truncation) and not result.assumptions.final
            this_week["incomplete"] = "incomplete_end" in doubts or late
        next_week = next((weeks[0] for weeks in forecast_weeks(result).values()), None)
        if next_week and (forecast := result.forecast):
            next_week["doubtful"] = any(note.code == "forecast_doubtful" for note in forecast.notes)
            next_week["worse_than_no_change"] = forecast.against_no_change() == "worse than"
        if "reports_stopped" in doubts:
            last_week = this_week = next_week = None
        stopped = [note.dates[0] for note in notes if note.code == "no_recent_cases"]
        return cls(
            region=series.region,
            title=series.title,
            end=end,
            quantity=series.quantity,
            values=series.values,
            method=result.reference,
            confidence=result.reference_estimate.interval == "confidence",
            latest=latest,
            trend=latest.trend if latest else "none",
            status=status if latest else "do_not_quote",
            reason=reason,
            doubts=doubts,
            total=float(series.cases.sum()) if counts else None,
            last_week=last_week,
            this_week=this_week,
            next_week=next_week,
            none_since=str(stopped[0] - dt.timedelta(1)) if stopped else None,
            probability_over=over.probability if over else None,
            whole=any(note.code == "whole_country" for note in series.notes),
            borrowed="mostly_borrowed" in doubts,
            departs=bool(latest and "departs_from_trend" in latest.flag),
        )

    @classmethod
    def from_entry(cls, entry: Mapping[str, Any]) -> Self:
        """From the region's entry in summary.json."""
        if latest := entry["latest"]:
            latest = Latest(as_date(latest["date"]), *(latest[f.name] for f in fields(Latest)[1:]))
        return cls(**entry["situation"] | {"end": as_date(entry["end"]), "latest": latest})

    @property
    def name(self) -> str:
        """What pages call it."""
        return self.title or self.region

    def count(self, name: str) -> float | None:
        """A week's total, as it is expected to end up. None if corrections outweigh its cases."""
        week = getattr(self, name) or {}
        count = week.get("median", week.get("reported", -1))
        return count if count >= 0 else None

    @property
    def comparable(self) -> tuple[float, float] | None:
        """This week's and last week's totals, if they are means or cover as many days."""
        now, before = self.count("this_week"), self.count("last_week")
        days = {week["days_reported"] for week in (self.this_week, self.last_week) if week}
        uneven = len(days) > 1 and self.values == "count"
        return None if now is None or before is None or uneven else (now, before)

    @property
    def contrary(self) -> list[str]:
        """Those of this week and next that clearly move against the trend."""
        now, before = self.comparable or (self.count("this_week"), None)
        moves = {"this_week": (before, now), "next_week": (now, self.count("next_week"))}
        return [
            name
            for name, (first, then) in moves.items()
            if first is not None and then is not None
            if WAYS.get(self.trend, 0) * (first - then)
            > max(_CLEAR_CHANGE * first, self.values == "count")
        ]
