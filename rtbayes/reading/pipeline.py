"""The whole way: source, table, records, a release, each region's rows, its series."""

import datetime as dt
from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from rtbayes.core.dates import DateLike, as_date, spell
from rtbayes.core.errors import InputError
from rtbayes.core.notes import Note
from rtbayes.core.series import CaseSeries
from rtbayes.reading import account
from rtbayes.reading.columns import layouts
from rtbayes.reading.columns.filters import choose_regions, keep_where
from rtbayes.reading.columns.records import LINE_LIST, Records
from rtbayes.reading.formats.tables import load_table
from rtbayes.reading.options import Options
from rtbayes.reading.series import kinds
from rtbayes.reading.series.building import Builder
from rtbayes.reading.series.kinds import CUMULATIVE, Kind
from rtbayes.reading.series.periods import Calendar
from rtbayes.reading.series.revisions import ADDED, TOTAL, Release, Revisions
from rtbayes.reading.series.rows import Screen, dates_of, day_number
from rtbayes.reading.series.sums import Sums


@dataclass(frozen=True)
class Reading:
    """A file as read, in one release.

    Attributes:
        failed: For each region that could not be read, why not.
        checksum: The SHA-256 of the file as published.
        settings: The options given and inferred, as JSON.
        account: The same in words, a line each.
        as_of: The date of the release, or the day at which a file without releases was cut.
    """

    regions: list[CaseSeries]
    failed: dict[str, str]
    checksum: str
    settings: dict[str, Any]
    account: list[str]
    as_of: dt.date | None = None


def read_source(source: Any, options: Options) -> Reading:
    """Read the regions asked for. It is refused only if none of them can be read."""
    first, last = options.as_of or (None, None)
    if first != last:
        raise InputError(
            "Only nowcast, forecast and backtest go through several releases. Give --as-of one "
            "date, or leave it out for the latest release."
        )
    return Releases(source, options).at(last)


class Releases:
    """A file, read once, and its releases, each made when it is wanted.

    Iterating gives a Reading for each of ``dates``. Where a file has no report dates, each
    report's last day stands for a release.
    """

    def __init__(self, source: Any, options: Options) -> None:
        self._lenient = isinstance(source, pd.Series)
        records, self._options = _records(source, options)
        self._screen = Screen.of(records, self._options)
        self._sums = Sums(self._screen)
        self._chosen = choose_regions(records, self._options)
        self._revisions = _revisions(self._sums, options)
        self.checksum = records.table.checksum

    @property
    def has_report_dates(self) -> bool:
        return self._revisions is not None

    @cached_property
    def dates(self) -> list[dt.date]:
        """The dates of the releases asked for, oldest first."""
        first, last = self._options.as_of or (None, None)
        if first == last and (day := self.at(last).as_of):
            return [day]
        if self._revisions:
            every = dates_of(self._revisions.dates)
        else:
            every = np.unique(np.concatenate([s.end for s in self.at().regions])).tolist()
        if first is None or last is None:
            return every[-1:]
        if asked := [day for day in every if first <= day <= last]:
            return asked
        raise InputError(
            f"There is no release from {first} to {last}. Choose --as-of within "
            f"{every[0]}..{every[-1]}."
        )

    @property
    def settings(self) -> dict[str, Any]:
        return account.settings(self._screen, self._kinds, self._revisions)

    def __len__(self) -> int:
        return len(self.dates)

    def __iter__(self) -> Iterator[Reading]:
        """A release in which no region can be read has only ``failed``."""
        for day in self.dates:
            reading = self._read(day if self._options.as_of else None)
            if len(self) > 1 and not self._revisions:  # a region that has not moved on is no news
                moved = [series for series in reading.regions if as_date(series.end[-1]) == day]
                reading = replace(reading, regions=moved)
            yield reading

    def at(self, date: DateLike | None = None) -> Reading:
        """The data as they stood on a day, or in the end. Refused if no region can be read."""
        reading = self._read(None if date is None else as_date(date))
        if not reading.regions:
            nothing = f"There are no counts by {date}. Set a later --as-of."
            raise InputError(next(iter(reading.failed.values()), nothing))
        return reading

    @cached_property
    def _latest(self) -> Screen:
        """The records from which the kind of count and the calendar are told."""
        if self._revisions is None:
            return self._screen
        return self._screen.only(self._revisions.standing(self._revisions.dates[-1]))

    @cached_property
    def _kinds(self) -> dict[str, Kind]:
        adds = self._revisions is not None and self._revisions.kind == ADDED
        return kinds.of_columns(self._latest, self._sums.part, adds=adds, lenient=self._lenient)

    @cached_property
    def _calendar(self) -> Calendar:
        return Calendar(self._latest, self._kinds["cases"].name == CUMULATIVE)

    def _read(self, day: dt.date | None) -> Reading:
        screen, release = self._screen, None
        if self._revisions:
            release = self._revisions.on(day_number(day or dt.date.max), self._calendar.lead)
            screen, day = screen.only(release.standing), release.date
        elif day:
            screen = screen.only(screen.records.day <= day_number(day))
        builder = Builder(screen, self._kinds, self._calendar, release)
        regions, failed = [], {}
        for region in self._chosen:
            if self._options.region or not screen.is_footnote(region):
                try:
                    regions.append(self._series(builder, region, day))
                except InputError as error:
                    failed[screen.records.names[region]] = str(error)
        lines = account.describe(screen, self._kinds, regions, release) if regions else []
        return Reading(regions, failed, self.checksum, self.settings, lines, day)

    def _series(self, builder: Builder, region: int, day: dt.date | None) -> CaseSeries:
        adds = self._revisions is not None and self._revisions.kind == ADDED
        rows = self._sums.checked(builder.screen.rows(region), by_release=adds)
        series = builder.series(self._sums.added(rows, self._kinds))
        if builder.release:
            return self._with_triangle(series, builder.release, region)
        if day is None:
            return series
        message = (
            f"The file has no report dates, so --as-of only leaves out what is dated after "
            f"{spell(day)}. The counts include later revisions, which were not known on that day."
        )
        return series.between(end=day).noting(Note("no_releases", message))

    def _with_triangle(self, series: CaseSeries, release: Release, region: int) -> CaseSeries:
        record = self._screen.members(region)
        cumulative = self._kinds["cases"].name == CUMULATIVE
        return replace(
            series,
            as_of=release.date,
            triangle=release.triangle(record, series, cumulative=cumulative),
            notes=(*series.notes, *release.notes(record)),
        )


def _records(source: Any, options: Options) -> tuple[Records, Options]:
    """The source's records, and the options with what a pandas object says of itself."""
    table = load_table(source, sheet=options.sheet, encoding=options.encoding)
    if not any(column.sample for column in table.columns):
        raise InputError(
            f"There are no rows below the header of {table.name}: 0 days found and at least 1 is "
            "needed, so give a longer series."
        )
    if isinstance(source, pd.Series):
        options = replace(options, cases_column=table.names[-1])
    if not options.date_is and _is_labelled_by_week_end(source):
        options = replace(options, date_is="end")
    records = layouts.arrange(keep_where(table, options.where), options)
    if isinstance(source, pd.Series | pd.DataFrame) and records.names == ["all"]:
        records = replace(records, names=list(options.region[:1]) or records.names)
    parts = [name for name in options.sum_over if table.find(name) != records.report_column]
    return records, replace(options, sum_over=tuple(parts))


def _is_labelled_by_week_end(source: Any) -> bool:
    """As ``resample("W")`` leaves an index. Mondays are far more often the starts of weeks."""
    step = getattr(getattr(source, "index", None), "freq", None)
    return isinstance(step, pd.offsets.Week) and step.weekday not in (None, 0)


def _revisions(sums: Sums, options: Options) -> Revisions | None:
    records = sums.screen.records
    if records.released is None:
        if options.revisions:
            raise InputError(
                f"{records.table.name} has no report dates that --revisions could be about. Name "
                "their column with --report-date-column, or leave out --revisions."
            )
        return None
    cases = sums.screen.numbers["cases"]
    revisions = Revisions(records, records.released, cases, sums.part, options.revisions)
    if not len(revisions.dates):
        return None
    if options.sum_over == sums.screen.options.sum_over or options.revisions:
        return revisions
    is_table = records.layout != LINE_LIST and len(revisions.dates) > 1
    if is_table and revisions.kind_by_values == TOTAL:
        raise InputError(
            f"Each release in '{records.report_column}' repeats the earlier counts, so their sum "
            "would count cases many times. Leave out --sum-over to read the latest."
        )
    return replace(revisions, asked=ADDED)
