"""One count in a table, such as its cases, as a series for any region in any release."""

import datetime as dt
from dataclasses import dataclass, replace
from functools import cached_property

from rtbayes.core.dates import spell
from rtbayes.core.errors import InputError
from rtbayes.core.notes import Note
from rtbayes.core.series import CaseSeries
from rtbayes.reading.columns import layouts
from rtbayes.reading.columns.counts import quantity_of
from rtbayes.reading.columns.filters import keep_where
from rtbayes.reading.columns.onsets import spread_onsets
from rtbayes.reading.columns.records import LINE_LIST
from rtbayes.reading.formats.cells import Table
from rtbayes.reading.options import Options
from rtbayes.reading.series import kinds
from rtbayes.reading.series.building import Builder
from rtbayes.reading.series.kinds import CUMULATIVE, Kind
from rtbayes.reading.series.periods import Calendar
from rtbayes.reading.series.release import Release
from rtbayes.reading.series.revisions import ADDED, TOTAL, Revisions
from rtbayes.reading.series.rows import Screen, date_of, day_number
from rtbayes.reading.series.sums import Sums


class Counts:
    """What holds for all regions and releases is worked out once.

    Args:
        unsettled: The kind of count to assume where the file does not settle it.
    """

    def __init__(self, table: Table, options: Options, unsettled: str | None = None) -> None:
        records = layouts.arrange(keep_where(table, options.where), options)
        # With only --date-column, the cases are those that have that date.
        if records.released is not None and (options.report_date_column or not options.date_column):
            filled = spread_onsets(records, records.released.view("datetime64[D]"))
            records = replace(filled, spread=filled.dated & ~records.dated)
        parts = [name for name in options.sum_over if table.find(name) != records.report_column]
        self.records, self._unsettled = records, unsettled
        self.screen = Screen.of(records, replace(options, sum_over=tuple(parts)))
        self.sums = Sums(self.screen)
        self.revisions = self._revisions(options)
        self.quantity = options.quantity or quantity_of(records)

    def _revisions(self, options: Options) -> Revisions | None:
        records = self.records
        if records.released is None:
            if options.revisions:
                raise InputError(
                    f"{records.table.name} has no report dates that --revisions could be about. "
                    "Name their column with --report-date-column, or leave out --revisions."
                )
            return None
        cases = self.screen.numbers["cases"]
        revisions = Revisions(records, records.released, cases, self.sums.part, options.revisions)
        if not len(revisions.dates):
            return None
        if options.sum_over == self.screen.options.sum_over or options.revisions:
            return revisions
        is_table = records.layout != LINE_LIST and len(revisions.dates) > 1
        if is_table and revisions.kind_by_values == TOTAL:
            raise InputError(
                f"Each release in '{records.report_column}' repeats the earlier counts, so their "
                "sum would count cases many times. Leave out --sum-over to read the latest."
            )
        return replace(revisions, asked=ADDED)

    @cached_property
    def adds(self) -> bool:
        """Whether the rows are a reporting triangle's additions."""
        return self.revisions is not None and self.revisions.kind == ADDED

    @cached_property
    def _latest(self) -> Screen:
        if self.revisions is None:
            return self.screen
        return self.screen.only(self.revisions.standing(self.revisions.dates[-1]))

    @cached_property
    def kinds(self) -> dict[str, Kind]:
        return kinds.of_columns(self._latest, self.sums.part, self._unsettled, adds=self.adds)

    @cached_property
    def calendar(self) -> Calendar:
        return Calendar(self._latest, self.kinds["cases"].name == CUMULATIVE)

    def on(self, day: dt.date | None) -> "Standing":
        """The counts as they stood on a day, or in the end."""
        screen, release = self.screen, None
        if self.revisions:
            latest = max(date_of(self.revisions.dates[-1]), screen.options.end or dt.date.min)
            release = Release.by(day_number(day or latest), self.revisions, self.calendar.lead)
            screen, day = screen.only(release.standing), release.date
        elif day:
            screen = screen.only(self.records.day <= day_number(day))
        return Standing(self, Builder(screen, self.kinds, self.calendar, release), day)


@dataclass(frozen=True)
class Standing:
    """Counts in the release of ``day``, or cut on that day if the file has no releases."""

    counts: Counts
    builder: Builder
    day: dt.date | None

    def series(self, region: int) -> CaseSeries:
        counts, release = self.counts, self.builder.release
        rows = counts.sums.checked(self.builder.screen.rows(region), by_release=counts.adds)
        series = self.builder.series(counts.sums.added(rows, counts.kinds), counts.quantity)
        if release:
            record = counts.screen.members(region)
            triangle = release.triangle(record, series, cumulative=counts.calendar.cumulative)
            notes = (*series.notes, *release.notes(record))
            return replace(series, as_of=release.date, triangle=triangle, notes=notes)
        if self.day is None:
            return series
        message = (
            "The file has no report dates, so --as-of only leaves out what is dated after "
            f"{spell(self.day)}. The counts include later revisions, which were not known then."
        )
        return series.between(end=self.day).noting(Note("no_releases", message))
