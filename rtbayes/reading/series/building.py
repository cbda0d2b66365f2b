"""One region's rows as a CaseSeries."""

import datetime as dt
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np

from rtbayes.core.arrays import Ints
from rtbayes.core.errors import InputError
from rtbayes.core.notes import Note
from rtbayes.core.series import CaseSeries
from rtbayes.reading.columns.records import LINE_LIST
from rtbayes.reading.series import checks, gaps
from rtbayes.reading.series.kinds import CUMULATIVE, Kind
from rtbayes.reading.series.periods import (
    MONTH,
    Calendar,
    misdated,
    odd_weekdays,
    period_of,
    side_of_month,
    spans,
)
from rtbayes.reading.series.release import Release
from rtbayes.reading.series.rows import Rows, Screen, date_of, dates_of, day_number, within
from rtbayes.reading.series.spans import Reports, make_reports


@dataclass(frozen=True)
class Builder:
    """Holds what is the same for all of a file's regions, in one release."""

    screen: Screen
    kinds: dict[str, Kind]
    calendar: Calendar
    release: Release | None = None

    def series(self, rows: Rows, quantity: str) -> CaseSeries:
        options, kind = self.screen.options, self.kinds["cases"]
        if not len(rows.day):
            by = f" by {self.release.date}" if self.release else ""
            raise InputError(f"'{rows.region}' has no row with a date{by}. Choose another region.")
        rows = _without_blank_columns(rows)
        records = self.screen.records
        rows, ignore = self._on_their_weekday(rows)
        guess = records.dating.dates.guess
        notes = [*records.table.notes, *([Note("period_dating", guess)] if guess else [])]
        notes += rows.notes + checks.check_kind(rows, kind)
        reports = self._reports(rows, notes).between(options)
        if not len(reports.start):
            raise self._nothing_between(rows)
        if not rows.is_unbroken or self._missing == "zero":
            reports = self._settle_gaps(reports, rows.region, notes)
        if not rows.is_unbroken or len(rows.counts) > 1:
            notes += checks.check_blanks(self._shown(rows))
        notes += checks.check_counts(reports, kind)
        counts: dict[str, Any] = reports.counts
        series = CaseSeries(
            reports.start.view("datetime64[D]"),
            reports.end.view("datetime64[D]"),
            region=rows.region,
            quantity=quantity,
            opening=reports.opening,
            population=options.population,
            notes=tuple(notes),
            **counts,
        )
        for first, last in ignore:
            series = series.ignore(first, last)
        for day in options.breaks:
            series = series.with_break(day)
        return series

    def _on_their_weekday(self, rows: Rows) -> tuple[Rows, list[tuple[dt.date, dt.date]]]:
        """Weekly rows with any misdated ones put right, and the days that are still to ignore."""
        records, ignore = self.screen.records, list(self.screen.options.ignore)
        is_free = self.calendar.cumulative or self.screen.options.missing == "pooled"
        is_dated = records.dating.dates.ends is not None or records.layout == LINE_LIST
        if rows.is_unbroken or is_free or is_dated or not (odd := odd_weekdays(rows.day)).any():
            return rows, ignore
        aside = odd & self.screen.ignored(rows.day)
        alone = [(day, day) for day in dates_of(rows.day[aside])]
        rows = misdated(rows.keep(~aside), odd[~aside], records, self.calendar.stated_side)
        return rows, [stretch for stretch in ignore if stretch not in alone]

    def _nothing_between(self, rows: Rows) -> InputError:
        options = self.screen.options
        return InputError(
            f"'{rows.region}' has no report from {options.start or 'its start'} to "
            f"{options.end or 'its end'}. Choose --start and --end within {date_of(rows.day[0])} "
            f"to {date_of(rows.day[-1])}."
        )

    def _shown(self, rows: Rows) -> Rows:
        """The rows that the user will look for in the series."""
        shown = within(rows.day, self.screen.options)
        shown[0] &= not self._opens(rows)
        return rows.keep(shown)

    def _opens(self, rows: Rows) -> bool:
        """Whether the first row is an opening total, as rtbayes writes one."""
        records = self.screen.records
        opening = records.dating.opening
        return opening is not None and bool(opening[records.when[rows.record[0]]])

    def _reports(self, rows: Rows, notes: list[Note]) -> Reports:
        options, is_total = self.screen.options, self.kinds["cases"].name == CUMULATIVE
        reports = make_reports(rows, *self._spans(rows, notes), self.kinds)
        if self._opens(rows) and not is_total:
            reports = reports.opened_by(1)
        pooled = options.missing == "pooled" or (is_total and options.missing != "zero")
        if rows.is_unbroken or not pooled or not len(reports.start):
            return reports
        # Under a header that says 'start', dates that are not evenly spaced each begin a count.
        side = options.date_is if reports.period > 1 else self.calendar.stated_side
        pooled_reports = gaps.pool(reports, forward=not is_total and side == "start")
        if not is_total and reports.period == 1:
            notes += gaps.open_end(pooled_reports, side)
        return pooled_reports

    def _spans(self, rows: Rows, notes: list[Note]) -> tuple[Ints, Ints, int]:
        """The first and last day of each row that has cases, and the usual number of days."""
        records = self.screen.records
        ends = records.dating.dates.ends
        if ends is None and rows.is_unbroken and len(rows.day) > 1:
            return rows.day, rows.day, 1
        known = ~np.isnan(rows.counts["cases"])
        days = rows.day[known]
        if ends is None:
            period = self._period(days)
            in_daily_table = period > 1 and 1 in np.diff(rows.day)
            side, reason = self.calendar.side(days, period, in_daily_table=in_daily_table)
            if reason:
                notes.append(self.calendar.dating_note(days, period, side, reason))
            return *spans(days, period, side), period
        end = ends[records.when[rows.record[known]]].view(np.int64)
        period = int(np.median(end - days)) + 1
        return days, end, MONTH if 28 <= period <= 31 else period

    def _period(self, days: Ints) -> int:
        """From the region's own dates if it has enough, and otherwise from the file's."""
        days = days[within(days, self.screen.options)]
        if len(days) < 8:
            days = self.screen.counted_days
            days = days if len(days) > 2 else self.calendar.screen.counted_days
            days = days[
                ~odd_weekdays(days) | self.calendar.cumulative | (self._missing == "pooled")
            ]
        period = 1 if self._missing == "zero" and len(days) < 5 else period_of(days)
        # A running total dated the first of a month does not hold the rest of that month.
        side = self.calendar.stated_side or ("end" if self.calendar.cumulative else None)
        return 1 if period == MONTH and side not in (None, side_of_month(days)) else period

    def _settle_gaps(self, reports: Reports, region: str, notes: list[Note]) -> Reports:
        if self._missing == "zero":
            return gaps.fill_zeros(reports, *self._zero_limits(reports))
        if self.kinds["cases"].name == CUMULATIVE:
            notes += checks.check_totals_missing(reports)
        elif len(absent := gaps.absent_days(reports)) and not self.screen.ignored(absent).all():
            if self._missing or self.screen.records.dating.is_own:
                notes.append(gaps.unreported(absent))
            else:
                notes.append(gaps.question(reports, region, file_has_zeros=self._has_zeros))
        return reports

    def _zero_limits(self, reports: Reports) -> tuple[int, int]:
        """Counts run to the file's last date; a line list from --start to --end, if given."""
        options, first, last = self.screen.options, reports.start[0], reports.end[-1]
        if reports.opening:
            first = day_number(reports.opening.date) + 1
        is_list = self.screen.records.layout == LINE_LIST
        # Unless its report dates are named, a line list ends with its last case.
        runs_on = (
            not is_list or options.report_date_column or (self.release and self.release.is_silent)
        )
        days = self.screen.counted_days
        if self.release and self.release.omits_zeros and runs_on and len(days):
            until = self.release.last_date(reports.period)
            days = np.r_[days, until]
            last = max(last, until - self.calendar.lead + reports.period - 1) if is_list else last
        if is_list:
            first = day_number(options.start) if options.start else first
            return first, day_number(options.end) if options.end else last
        # A break of over a year in the file's dates is a mistyped year in another region.
        later = days[days > last]
        later = later[: np.argmax(np.r_[np.diff(later, prepend=last) > 300, True])]
        last = later[-1] - self.calendar.lead + reports.period - 1 if len(later) else last
        if options.end:
            last = min(last, day_number(options.end))
        return max(first, day_number(options.start)) if options.start else first, last

    @property
    def _missing(self) -> str | None:
        is_list = self.screen.records.layout == LINE_LIST
        omits_zeros = self.release.omits_zeros if self.release else is_list
        return self.screen.options.missing or ("zero" if omits_zeros else None)

    @cached_property
    def _has_zeros(self) -> bool:
        return bool((self.screen.numbers["cases"].values[self.screen.order] == 0).any())


def _without_blank_columns(rows: Rows) -> Rows:
    if rows.is_unbroken and len(rows.counts) == 1:
        return rows
    counts = {role: values for role, values in rows.counts.items() if not np.isnan(values).all()}
    if "cases" not in counts:
        raise InputError(
            f"'{rows.region}' has 0 days with a count, and at least 1 is needed. Check "
            "--cases-column and --date-column."
        )
    return replace(rows, counts=counts)
