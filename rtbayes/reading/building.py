"""One region's rows as a CaseSeries."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from rtbayes.arrays import Ints
from rtbayes.dates import WEEKDAYS, spell
from rtbayes.errors import InputError
from rtbayes.notes import Note
from rtbayes.reading import checks, gaps
from rtbayes.reading.kinds import CUMULATIVE, Kind
from rtbayes.reading.layouts import LINE_LIST
from rtbayes.reading.reports import MONTH, Reports, make_reports, period_of, spans
from rtbayes.reading.rows import Rows, Screen, date_of, day_number, within
from rtbayes.reading.vocabulary import meaning
from rtbayes.series import CaseSeries


@dataclass(frozen=True)
class Builder:
    """Holds what is the same for all of a file's regions.

    ``doubtful`` says that the cases were taken as new although they may be running totals.
    """

    screen: Screen
    kinds: dict[str, Kind]
    doubtful: bool = False

    def series(self, rows: Rows) -> CaseSeries:
        options, kind = self.screen.options, self.kinds["cases"]
        self._check_has_counts(rows)
        blank = {role for role, values in rows.counts.items() if np.isnan(values).all()}
        rows.counts = {role: v for role, v in rows.counts.items() if role not in blank}
        notes = rows.notes + checks.check_kind(rows, kind, doubtful=self.doubtful)
        reports = self._reports(rows, notes).between(options)
        if not len(reports.start):
            raise self._nothing_between(rows)
        reports = self._settle_gaps(reports, rows.region, notes)
        notes += checks.check_counts(reports, kind)
        series = CaseSeries(
            reports.start.view("datetime64[D]"),
            reports.end.view("datetime64[D]"),
            region=rows.region,
            opening=reports.opening,
            population=options.population,
            notes=tuple(notes),
            **reports.counts,
        )
        for first, last in options.ignore:
            series = series.ignore(first, last)
        for day in options.breaks:
            series = series.with_break(day)
        return series

    def _check_has_counts(self, rows: Rows) -> None:
        if np.isnan(rows.counts["cases"]).all():
            raise InputError(
                f"'{rows.region}' has 0 days with a count, and at least 1 is needed. Check "
                "--cases-column and --date-column."
            )

    def _nothing_between(self, rows: Rows) -> InputError:
        options = self.screen.options
        return InputError(
            f"'{rows.region}' has no report from {options.start or 'its start'} to "
            f"{options.end or 'its end'}. Choose --start and --end within {date_of(rows.day[0])} "
            f"to {date_of(rows.day[-1])}."
        )

    def _reports(self, rows: Rows, notes: list[Note]) -> Reports:
        records, options = self.screen.records, self.screen.options
        known = ~np.isnan(rows.counts["cases"])
        cells, days = records.when[rows.record[known]], rows.day[known]
        is_total = self.kinds["cases"].name == CUMULATIVE
        if (ends := records.dating.dates.ends) is not None:
            start, end = days, ends[cells].view(np.int64)
            period = int(np.median(end - start)) + 1
            period = MONTH if 28 <= period <= 31 else period
        else:
            period = self._period(days)
            start, end = spans(days, period, self._date_is(rows, days, period, notes))
        kinds = {role: kind.name for role, kind in self.kinds.items()}
        reports = make_reports(rows, start, end, period, kinds)
        opens = np.zeros(len(rows.day), dtype=bool)
        if records.dating.opening is not None and not is_total:
            opens = records.dating.opening[records.when[rows.record]]
            reports = reports.opened_by(opens[known] & (np.arange(len(days)) == 0))
        if (shown := within(rows.day, options) & ~opens)[known].any():
            notes += checks.check_blanks(rows if shown.all() else rows.keep(shown))
        if options.missing == "pooled" or (is_total and options.missing != "zero"):
            forward = not is_total and options.date_is == "start" and period == 1
            return gaps.pool(reports, forward=forward) if len(reports.start) else reports
        return reports

    def _period(self, days: Ints) -> int:
        """From the region's own dates if it has enough, and otherwise from the file's."""
        days = days[within(days, self.screen.options)]
        if len(days) >= 8:
            return period_of(days)
        return (
            period_of(self._file_days) if self._missing != "zero" or len(self._file_days) > 4 else 1
        )

    def _date_is(self, rows: Rows, days: Ints, period: int, notes: list[Note]) -> str:
        """Which end of its week a date is."""
        said = meaning(self.screen.records.dating.column.name)
        stated = self.screen.options.date_is or next(filter(said.has, ("end", "start")), None)
        if stated or period in (1, MONTH):
            return stated or "end"
        if self.kinds["cases"].name == CUMULATIVE:
            return "end"
        # A count on every seventh row of a daily table sums up the days before it.
        side = "end" if period_of(rows.day) == 1 else "start"
        day = date_of(days[0])
        if (period, side, day.weekday()) != (7, "start", 0):
            other = "start" if side == "end" else "end"
            message = (
                f"The dates are {period} days apart, from {WEEKDAYS[day.weekday()]} {spell(day)}, "
                f"and each is read as the {side} of its {period} days. If it is the {other}, set "
                f"--date-is {other}, which moves every estimate by {period - 1} days."
            )
            notes.append(Note("period_dating", message))
        return side

    def _settle_gaps(self, reports: Reports, region: str, notes: list[Note]) -> Reports:
        if self._missing == "zero":
            return gaps.fill_zeros(reports, *self._zero_limits(reports))
        if self.kinds["cases"].name == CUMULATIVE:
            notes += checks.check_totals_missing(reports)
        elif not (reports.start[1:] - reports.end[:-1] > 1).any():
            pass
        elif self._missing is None and self.screen.records.dating.used != ("start", "end"):
            notes += gaps.question_gaps(reports, region, file_has_zeros=self._has_zeros)
        else:
            notes.append(gaps.unreported(gaps.absent_days(reports)))
        return reports

    def _zero_limits(self, reports: Reports) -> tuple[int, int]:
        """Counts run to the file's last date; a line list from --start to --end, if given."""
        options, first, last = self.screen.options, reports.start[0], reports.end[-1]
        if reports.opening:
            first = day_number(reports.opening.date) + 1
        if self.screen.records.layout == LINE_LIST:
            first = day_number(options.start) if options.start else first
            return first, day_number(options.end) if options.end else last
        days = self._file_days
        # A break of over a year in the file's dates is a mistyped year in another region.
        later = days[days > last]
        later = later[: np.argmax(np.r_[np.diff(later, prepend=last) > 300, True])]
        last = later[-1] + reports.period - 1 if len(later) else last
        if options.end:
            last = min(last, day_number(options.end))
        return max(first, day_number(options.start)) if options.start else first, last

    @property
    def _missing(self) -> str | None:
        is_list = self.screen.records.layout == LINE_LIST
        return self.screen.options.missing or ("zero" if is_list else None)

    @cached_property
    def _file_days(self) -> Ints:
        records = self.screen.records
        days = np.unique(
            records.day[records.dated & ~np.isnan(self.screen.numbers["cases"].values)]
        )
        return days[within(days, replace(self.screen.options, start=None))]

    @cached_property
    def _has_zeros(self) -> bool:
        return bool((self.screen.numbers["cases"].values == 0).any())
