"""From a count on each date to reports: which days each covers, and what a gap means."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, Self

import numpy as np

from rtbayes.core.arrays import Bools, Ints
from rtbayes.core.errors import InputError
from rtbayes.core.series import BESIDE, Opening
from rtbayes.reading import arrays
from rtbayes.reading.arrays import date_of, dates_of, day_number, latest, spell_day, spell_days
from rtbayes.reading.kinds import Kind
from rtbayes.reading.releases import FEW, Release
from rtbayes.reading.rows import Rows
from rtbayes.reading.table import ask

MONTH = 30
_MONDAY, _SATURDAY, _SUNDAY = 0, 5, 6


class Calendar:
    """What the ``latest`` release says about the dates. ``cumulative`` is for running totals."""

    def __init__(self, latest: Release, cumulative: bool) -> None:
        self.latest, self.cumulative, options = latest, cumulative, latest.records.options
        stated = next(filter(latest.records.dates.column.says, ("end", "start")), None)
        self.stated_side = options.date_is or stated
        # A sample is of its own day alone, however far apart the dates are.
        self._are_samples = options.kind == "concentration"
        # These run from the date before, whenever that was.
        self._may_be_uneven = cumulative or options.missing == "pooled"

    @cached_property
    def lead(self) -> int:
        """How many days before its date a count's period starts."""
        days = self.latest.counted_days
        days = days[~_odd_weekdays(days)]
        period = 1 if self.latest.records.dates.are_spans or self._are_samples else _period_of(days)
        return (period - 1) * (self._side(days, period)[0] == "end")

    def on_their_weekday(self, rows: Rows) -> Rows:
        """Move each odd date among weeks to the one beside it that has no row, or refuse it."""
        records = rows.records
        is_fixed = self._may_be_uneven or records.dates.are_spans or records.is_line_list
        if is_fixed or self._are_samples or not (odd := _odd_weekdays(rows.day)).any():
            return rows
        aside = odd & rows.options.sets_aside(rows.day)
        done = [(day, day) for day in dates_of(rows.day[aside])]
        rows, odd = rows.keep(~aside), odd[~aside]
        usual, days = rows.day[~odd], rows.day.copy()
        for at in np.flatnonzero(odd):
            before = days[at] - (days[at] - usual[0]) % 7
            vacant = [d for d in (before, before + 7) if d not in days and usual[0] < d < usual[-1]]
            cause = f"{rows.place(at)}, but {spell_day(days[at])} is no {date_of(usual[0]):%A}"
            cause += " like the other dates"
            if len(vacant) != 1 or records.released is not None:
                pool = " If each count covers the days since the one before, set --missing pooled."
                fix = f"Correct it, or leave it out with --ignore {date_of(days[at])}."
                raise InputError(f"{cause}. {fix}{pool * (self.stated_side != 'start')}")
            days[at] = vacant[0]
            rows.note("misdated_week", f"{cause}. It is read as {spell_day(vacant[0])}.")
        ignore = tuple(stretch for stretch in rows.ignore if stretch not in done)
        return replace(rows, day=days, ignore=ignore).keep(np.argsort(days))

    def spans(self, rows: Rows) -> tuple[Ints, Ints, int]:
        """The first and last day of each row that has cases, and the usual number of days."""
        dates = rows.records.dates
        if rows.is_unbroken and not dates.are_spans:
            return rows.day, rows.day, 1
        known = ~np.isnan(rows.counts["cases"])
        days = rows.day[known]
        if dates.are_spans:
            end = dates.last[rows.records.when[rows.record[known]]]
            period = int(np.median(end - days)) + 1
            return days, end, MONTH if 28 <= period <= 31 else period
        period = 1 if self._are_samples else self._period(days, rows.release)
        if period == MONTH:
            months = days.astype("datetime64[D]").astype("datetime64[M]")
            bounds = months + np.array([[0], [1]], dtype="timedelta64[M]")
            start, after = bounds.astype("datetime64[D]").astype(np.int64)
            return start, after - 1, period
        side, reason = self._side(days, period, in_daily_table=1 in np.diff(rows.day))
        if reason:
            other = "start" if side == "end" else "end"
            first = f"{date_of(days[0]):%A} {spell_day(days[0])}"
            cause = f"The dates are {period} days apart, from {first}, and each is read as the"
            cause += f" {side} of its {period} days, {reason}."
            remedy = f"If not, set --date-is {other}, which moves Rt by {period - 1} days."
            rows.note("period_dating", (cause, remedy))
        start = days - (period - 1) * (side == "end")
        return start, start + period - 1, period

    def _period(self, days: Ints, release: Release) -> int:
        """From the region's own dates if it has enough, and otherwise from the file's."""
        days = days[release.records.options.covers(days)]
        if len(days) < 8:
            days = (release if len(release.counted_days) > 2 else self.latest).counted_days
            days = days[~_odd_weekdays(days) | self._may_be_uneven]
        period = 1 if release.missing == "zero" and len(days) < 5 else _period_of(days)
        # A running total dated the first of a month does not hold the rest of that month.
        side = self.stated_side or ("end" if self.cumulative else None)
        return 1 if period == MONTH and side not in (None, _side_of_month(days)) else period

    def _side(self, days: Ints, period: int, *, in_daily_table: bool = False) -> tuple[str, str]:
        """Which end of its period a date is, and if that is a guess, why. The first sign wins."""
        if self.stated_side or period == 1 or self.cumulative:
            return self.stated_side or "end", ""
        if period == MONTH:
            return _side_of_month(days) or "end", ""
        day = date_of(days[0]).weekday() if period % 7 == 0 else None
        # Reports dated by the Monday of their week are as early as the week that they count.
        is_early = day != _MONDAY and self._shortest_delay < period - 1
        signs = [
            (self._may_be_uneven, "end", "as a pooled count ends on its date"),
            (in_daily_table, "end", "as it follows blank days"),
            (is_early, "end", "as the last would otherwise end after its release"),
            (day == _SATURDAY, "end", "as MMWR weeks end on that day"),
            (day in (_MONDAY, _SUNDAY), "start", "as weeks usually start on that day"),
            (True, "start", "for want of any sign"),
        ]
        return next((side, reason) for holds, side, reason in signs if holds)

    @cached_property
    def _shortest_delay(self) -> int:
        records = self.latest.records
        if records.released is None:
            return arrays.NEVER
        used = records.dated & (records.released != arrays.NO_DAY) & (records.cases > 0)
        return int((records.released - records.day)[used].min(initial=arrays.NEVER))


def _period_of(days: Ints) -> int:
    """The step of the grid that these distinct days lie on: 1, 7, ``MONTH`` or another."""
    gaps = np.diff(days)
    if not len(gaps) or gaps.min() == 1:
        return 1
    if np.median(gaps) <= 31 and len(gaps) > 1 and _side_of_month(days):
        return MONTH
    step = arrays.step_of(days)
    if len(gaps) > 1 and np.median(gaps) == step != MONTH:
        return step
    return 7 if step % 7 == 0 else 1


def _odd_weekdays(days: Ints) -> Bools:
    """The few of these distinct days that keep them from being weekly, if there are such."""
    odd = days % 7 != np.bincount(days % 7, minlength=1).argmax()
    is_weekly = np.sum(~odd) >= 4 and np.median(np.diff(days[~odd])) == 7
    return odd & (is_weekly and odd.sum() <= max(1, len(days) // 8))


def _side_of_month(days: Ints) -> str | None:
    """``start`` if every day is the first of a month, ``end`` if every day is the last."""
    for side, firsts in ("start", days), ("end", days + 1):
        dates = firsts.astype("datetime64[D]")
        if (dates == dates.astype("datetime64[M]")).all():
            return side
    return None


@dataclass(frozen=True)
class Reports:
    """A CaseSeries in the making. ``period`` is the usual number of days in a report."""

    start: Ints
    end: Ints
    counts: dict[str, Any]
    period: int
    opening: Opening | None = None

    def keep(self, which: Bools | Ints | slice) -> Self:
        counts = {role: values[which] for role, values in self.counts.items()}
        return replace(self, start=self.start[which], end=self.end[which], counts=counts)

    def opened_by(self, early: int, *, cut: bool = False) -> Self:
        """With the first ``early`` reports moved into the opening total."""
        if not early:
            return self
        totals: dict[str, Any] = {
            role: getattr(self.opening, role, 0.0) + float(values[:early].sum())
            for role, values in self.counts.items()
            if role not in ("imported", *BESIDE)
        }
        opening = Opening(date_of(self.end[early - 1]), **totals, cut=cut)
        return replace(self.keep(slice(early, None)), opening=opening)


def reports_of(rows: Rows, kinds: dict[str, Kind], calendar: Calendar) -> Reports:
    """New counts for the rows that have cases, from --start to --end."""
    options = rows.options
    reports = _new_counts(rows, *calendar.spans(rows), kinds)
    is_pooled = options.missing == "pooled" or (calendar.cumulative and options.missing != "zero")
    if is_pooled and len(reports.start) and not rows.is_unbroken:
        reports = _pooled(reports, rows, calendar)
    if options.start or options.end:
        first, last = options.limits
        reports = reports.keep(reports.end <= last)
        reports = reports.opened_by(int(np.sum(reports.start < first)), cut=True)
    if not len(reports.start):
        within = f"{date_of(rows.day[0])} to {date_of(rows.day[-1])}"
        raise ask(f"'{rows.region}' has no report then", f"--start and --end within {within}")
    return reports


def _new_counts(rows: Rows, start: Ints, end: Ints, period: int, kinds: dict[str, Kind]) -> Reports:
    """A running total reports what was added since the one before, so the first only opens."""
    known = ~np.isnan(rows.counts["cases"])
    totals = {role for role in rows.counts.keys() & kinds if kinds[role].is_total}
    totals -= set() if "cases" in totals else {"denominator"}  # which `paired` has made new
    counts = {}
    for role, values in rows.counts.items():
        if role in BESIDE[1:]:
            counts[role] = values[known]
            continue
        if role != "cases":  # those on a day without cases go to the next report
            carried = np.nan_to_num(values[latest(~np.isnan(values))])
            values = carried if role in totals else np.nancumsum(values)
        counts[role] = values[known].copy()
        if role != "cases" or role in totals:
            counts[role][1:] -= values[known][:-1]
    if "cases" in totals:
        if len(start) == 1:
            cause = f"'{rows.region}' has a running total for 1 day, and at least 2 are needed"
            raise InputError(f"{cause}. Give a longer series.")
        return Reports(start, end, counts, period).opened_by(1)
    before: dict[str, Any] = {}
    for role in totals:
        before[role], counts[role][0] = float(counts[role][0]), 0
    before.pop("imported", None)
    opening = Opening(date_of(start[0] - 1), 0, **before) if any(before.values()) else None
    return Reports(start, end, counts, period, opening).opened_by(int(rows.opens))


def _pooled(reports: Reports, rows: Rows, calendar: Calendar) -> Reports:
    """Stretch each report back over the absent days before it, or forward over those after."""
    # Under a header that says 'start', dates that are not evenly spaced each begin a count.
    side = rows.options.date_is if reports.period > 1 else calendar.stated_side
    forward = side == "start" and not calendar.cumulative
    start, end = reports.start, reports.end
    gaps = start[1:] - end[:-1] - 1
    # The report at the open end is taken to be as long as its neighbours usually are.
    usual = int(np.median(gaps[-5:] if forward else gaps[:5])) if len(gaps) else 0
    if forward:
        end = end + np.r_[gaps, usual]
    else:
        first = start[0] - 1 - day_number(reports.opening.date) if reports.opening else usual
        start = start - np.r_[first, gaps]
    at = -1 if forward else 0
    if not calendar.cumulative and reports.period == 1 and start[at] != end[at]:
        covers = "up to the next one. The last" if forward else "since the one before. The first"
        days = spell_day(start[at], end[at])
        message = f"Each count covers the days {covers} is taken to be like those near it: {days}."
        other = "If each starts on its date, set --date-is start." * (side is None)
        rows.note("period_dating", (message, other))
    return replace(reports, start=start, end=end)


def with_gaps_settled(reports: Reports, rows: Rows, calendar: Calendar) -> Reports:
    """Absent dates are zeros if that is known. Otherwise they are noted, or asked about."""
    if rows.release.missing == "zero":
        return _with_zeros(reports, *_reach_of_zeros(reports, rows, calendar.lead))
    if rows.is_unbroken or rows.options.kind == "concentration":
        return reports
    if calendar.cumulative:
        longer = reports.end - reports.start >= reports.period + (reports.period == MONTH)
        if len(days := _days(reports.start[longer], reports.end[longer] + 1 - reports.period)):
            cause = f"There is no running total for {spell_days(days)}"
            rows.note("totals_missing", f"{cause}, so the next report spans those days.", days)
    elif not rows.options.sets_aside(days := _days(reports.end[:-1] + 1, reports.start[1:])).all():
        cause = f"There is no count for {spell_days(days)}, which is read as not reported."
        remedy = "Set --missing zero for no cases, or --missing pooled if the next report has them."
        is_known = rows.release.missing or rows.records.dates.is_own or rows.options.kind != "count"
        if not is_known and _may_be_zeros(reports, rows, days):
            cause += " The counts nearby are small and the file has no 0."
            rows.note("zeros_left_out", (cause, "If they are zeros, set --missing zero."), days)
        else:
            rows.note("unreported", (cause, remedy), days)
    return reports


def _days(firsts: Ints, afters: Ints) -> Ints:
    """All the days of these stretches, each given by its first day and the day after its last."""
    filled = firsts < afters
    return np.concatenate([firsts[:0], *map(np.arange, firsts[filled], afters[filled])])


def _may_be_zeros(reports: Reports, rows: Rows, absent: Ints) -> bool:
    """Whether absent dates look like zeros left out. Where it would matter, the user is asked."""
    lengths = reports.start[1:] - reports.end[:-1] - 1
    gaps, cases = np.flatnonzero(lengths), reports.counts["cases"]
    cause = f"'{rows.region}' has no count for {spell_days(absent, most=2)}"
    share = len(absent) / (reports.end[-1] - reports.start[0] + 1)
    beside = np.median(np.minimum(cases[gaps], cases[gaps + 1]))
    left_out = bool(beside <= FEW) and not rows.release.has_zeros
    # Reporting is less than daily for a good while: four gaps in a row, or mostly.
    in_a_row = np.convolve(lengths > 1, np.ones(4)).max() == 4
    is_sparse = reports.period == 1 and (in_a_row or len(gaps) > max(1, 0.6 * len(lengths)))
    if is_sparse or (left_out and (share >= 0.1 or np.median(cases) <= 2 * FEW)):
        cause += ". With small counts and not one 0, the file may leave out its zeros" * left_out
        pooled = "--missing pooled if a count covers the days since the one before"
        pooled += " (add --date-is start if it covers those up to the next)"
        raise ask(cause, "--missing zero if there were no cases", pooled, "--missing unreported")
    return left_out


def _reach_of_zeros(reports: Reports, rows: Rows, lead: int) -> tuple[int, int]:
    """Counts run to the file's last date; a line list from --start to --end, if given."""
    options, (start, end) = rows.options, rows.options.limits
    first = day_number(reports.opening.date) + 1 if reports.opening else reports.start[0]
    last, to_end = reports.end[-1], reports.period - 1 - lead
    quiet = [] if (day := rows.release.quiet_until(reports.period)) is None else [day]
    if rows.records.is_line_list:
        last = max([last, *(day + to_end for day in quiet)])
        return start if options.start else first, end if options.end else last
    later = np.append(rows.release.counted_days, quiet).astype(np.int64)
    later = later[later > last]
    # A break of over a year in the file's dates is a mistyped year in another region.
    later = later[: np.argmax(np.r_[np.diff(later, prepend=last) > 300, True])]
    return max(first, start), min(later[-1] + to_end if len(later) else last, end)


def _with_zeros(reports: Reports, first: int, last: int) -> Reports:
    """Add a report of no cases for each absent period from the day ``first`` to ``last``."""
    first, last = min(first, reports.start[0]), max(last, reports.end[-1])
    period = reports.period
    first += (reports.start[0] - first) % period
    last -= (last - reports.end[-1]) % period
    starts, ends = [reports.start], [reports.end]
    after, before = np.r_[first - 1, reports.end], np.r_[reports.start, last + 1]
    for gap in np.flatnonzero(before - after > 1):
        step = before[gap] - after[gap] if period == MONTH else period
        starts.append(np.arange(after[gap] + 1, before[gap], step))
        ends.append(np.minimum(starts[-1] + step, before[gap]) - 1)
    start, end = np.concatenate(starts), np.concatenate(ends)
    counts = {role: np.pad(v, (0, len(start) - len(v))) for role, v in reports.counts.items()}
    return replace(reports, start=start, end=end, counts=counts).keep(np.argsort(start))
