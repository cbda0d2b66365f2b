"""One region's records, screened: what cannot be used is refused by its row or left with a Note."""

import datetime as dt
import re
import shlex
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Self

import numpy as np

from rtbayes.core.arrays import Bools, Floats, Ints
from rtbayes.core.dates import listed, spell, spell_all
from rtbayes.core.errors import MAX_COUNT, MAX_SERIES_DAYS, InputError
from rtbayes.core.notes import Note
from rtbayes.reading.columns.dating import NO_DAY
from rtbayes.reading.columns.records import LINE_LIST, Records
from rtbayes.reading.options import Options
from rtbayes.reading.parsing.dates import not_a_date
from rtbayes.reading.parsing.numbers import Numbers, read_numbers

_EPOCH = dt.date(1970, 1, 1)


def day_number(date: dt.date) -> int:
    return (date - _EPOCH).days


def dates_of(days: Ints) -> list[dt.date]:
    return np.asarray(days).astype("datetime64[D]").tolist()


def date_of(day: int | np.integer) -> dt.date:
    return _EPOCH + dt.timedelta(days=int(day))


@dataclass
class Rows:
    """A region's dated records, oldest first. Days are counted from 1970, and blanks are NaN."""

    region: str
    record: Ints
    day: Ints
    counts: dict[str, Floats]
    notes: list[Note] = field(default_factory=list)

    @cached_property
    def is_unbroken(self) -> bool:
        """Whether there is one row with cases for each day, which spares most checks."""
        steps = self.day[1:] - self.day[:-1]
        return not np.count_nonzero(steps - 1) and not np.isnan(self.counts["cases"].sum())

    def keep(self, which: Bools | Ints) -> "Rows":
        counts = {role: values[which] for role, values in self.counts.items()}
        return Rows(self.region, self.record[which], self.day[which], counts, self.notes)


@dataclass(frozen=True)
class Screen:
    """Turns a file's records into each region's Rows.

    Attributes:
        order: The records in use, by region and then by date, with the undated ones last.
    """

    records: Records
    options: Options
    numbers: dict[str, Numbers]
    order: Ints

    @classmethod
    def of(cls, records: Records, options: Options) -> Self:
        numbers = {role: read_numbers(c, options.decimal) for role, c in records.counts.items()}
        order = np.argsort(np.where(records.dated, records.day, 2**30), kind="stable")
        regions = records.region.astype(np.min_scalar_type(len(records.names)))  # sorts by radix
        return cls(records, options, numbers, order[np.argsort(regions[order], kind="stable")])

    def only(self, used: Bools) -> Self:
        """As if the file had just these records."""
        return replace(self, order=self.order[used[self.order]])

    @cached_property
    def _bounds(self) -> Ints:
        records = self.records
        return np.searchsorted(records.region[self.order], np.arange(len(records.names) + 1))

    @cached_property
    def counted_days(self) -> Ints:
        """Every date that has a count in some region, up to --end."""
        counted = self.records.dated & ~np.isnan(self.numbers["cases"].values)
        days = np.unique(self.records.day[self.order[counted[self.order]]])
        return days[within(days, replace(self.options, start=None))]

    @cached_property
    def _faulty(self) -> set[int]:
        """The regions with a record that needs a closer look."""
        faulty = ~self.records.dated | self.numbers["cases"].withheld
        for numbers in self.numbers.values():
            faulty |= numbers.unreadable | (np.abs(numbers.values) > MAX_COUNT)
        return set(self.records.region[faulty].tolist())

    def members(self, region: int) -> Ints:
        """A region's records by date, with those that have none at the end."""
        return self.order[self._bounds[region] : self._bounds[region + 1]]

    def is_footnote(self, region: int) -> bool:
        """Whether this is no region, but a line of totals or of small print."""
        members = self.members(region)
        return not len(members) or not self.records.dated[members[0]]

    def rows(self, region: int) -> Rows:
        record, notes = self.members(region), []
        if region in self._faulty:
            dated = self.records.dated[record]
            notes += self._undated(record[~dated])
            record = record[dated]
            record = self._readable(record)
            notes += self._withheld(record)
        counts = {role: numbers.values[record] for role, numbers in self.numbers.items()}
        rows = Rows(self.records.names[region], record, self.records.day[record], counts, notes)
        if not rows.is_unbroken:
            self._check_strays(rows)
        return rows

    def ignored(self, days: Ints) -> Bools:
        """Days that the user has set aside, where nothing needs to be right."""
        options, aside = self.options, np.zeros(len(days), dtype=bool)
        for first, last in options.ignore:
            aside |= (days >= day_number(first)) & (days <= day_number(last))
        return aside | ~within(days, options)

    def _undated(self, record: Ints) -> list[Note]:
        records, cases = self.records, self.numbers["cases"].values
        record = record[~np.isnan(cases[record])]
        if not len(record):
            return []
        column, dates = records.dating.column, records.dating.dates
        cells = records.when[record]
        if records.layout != LINE_LIST:
            for cell in cells[dates.unreadable[cells]]:
                text = column.values[column.codes[cell]]
                if re.search(r"\d", text) and not re.match(r"(?i)(grand )?total|sum", text):
                    raise not_a_date(column, cell, dates.style)
        numbers = [str(row) for row in column.rows[cells[:5]]]
        shown = listed(numbers + [f"{len(cells) - 5:,} more"] * (len(cells) > 5))
        message = (
            f"{len(cells):,} row{'s have' if len(cells) > 1 else ' has'} no date in "
            f"'{column.name}' (row {shown}), which leaves out {cases[record].sum():,.0f} cases."
        )
        is_reported = records.released is not None and (records.released[record] != NO_DAY).any()
        if records.layout == LINE_LIST and records.spread is None and is_reported:
            named = shlex.quote(str(records.report_column))
            message += f" To date them from their reports, set --report-date-column {named}."
        return [Note("undated_rows", message)]

    def _readable(self, record: Ints) -> Ints:
        days = self.records.day[record]
        aside, wrong = self.ignored(days), np.zeros(len(record), dtype=bool)
        for role, numbers in self.numbers.items():
            unreadable = numbers.unreadable[record]
            faults = unreadable | (np.abs(numbers.values[record]) > MAX_COUNT)
            wrong |= faults
            for at in np.flatnonzero(faults & ~aside)[:1]:
                fault = "not a number" if unreadable[at] else f"over the limit of {MAX_COUNT:g}"
                drop = "" if role == "cases" else f", or the column with --{role}-column none"
                raise InputError(
                    f"{self.records.place_of_count(role, record[at])}, which is {fault}. Correct "
                    f"it, or leave that day out with --ignore {date_of(days[at])}{drop}."
                )
        return record[~wrong]

    def _withheld(self, record: Ints) -> list[Note]:
        record = record[self.numbers["cases"].withheld[record]]
        if not len(record):
            return []
        column, days = self.records.counts["cases"], dates_of(self.records.day[record])
        message = (
            f"The counts for {spell_all(days)} are withheld, as in "
            f"'{column.values[column.codes[record[0]]]}', and are read as blanks. They are the "
            "small ones, so the rest overstate the cases around those days."
        )
        return [Note("withheld_counts", message, days)]

    def _check_strays(self, rows: Rows) -> None:
        """A mistyped year leaves a few dates far from all the others."""
        used = np.flatnonzero(within(rows.day, self.options))
        days = rows.day[used]
        if len(days) < 2 or days[-1] - days[0] < 300:
            return
        widest = int(np.diff(days).argmax())
        before, after = days[: widest + 1], days[widest + 1 :]
        early = len(before) < len(after)
        few, rest = (before, after) if early else (after, before)
        gap, reach = after[0] - before[-1], rest[-1] - rest[0]
        sparse = self.records.layout == LINE_LIST or self.options.missing == "zero"
        is_far = gap > (3650 if sparse else max(200, min(reach, 3650)))
        is_stray = is_far and len(few) <= max(2, len(rest) // 100) and len(rest) >= 5
        asked = self.options.start if early else self.options.end
        if not ((is_stray and not asked) or gap > MAX_SERIES_DAYS):
            return
        limit = f" A series spans at most {MAX_SERIES_DAYS:,} days." * bool(gap > MAX_SERIES_DAYS)
        option = f"--start {date_of(rest[0])}" if early else f"--end {date_of(rest[-1])}"
        raise InputError(
            f"{self.records.place(rows.record[used[widest + (not early)]])}, {gap:,} days from the "
            f"other dates ({spell(date_of(rest[0]), date_of(rest[-1]))}).{limit} Correct it, or "
            f"leave it out with {option}."
        )


def within(days: Ints, options: Options) -> Bools:
    """Which days are from --start to --end."""
    inside = np.ones(len(days), dtype=bool)
    if options.start:
        inside &= days >= day_number(options.start)
    if options.end:
        inside &= days <= day_number(options.end)
    return inside
