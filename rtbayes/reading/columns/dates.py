"""Which column, or columns, date the rows."""

from dataclasses import dataclass, replace

import numpy as np
import pyarrow as pa

from rtbayes.core.arrays import Bools
from rtbayes.core.dates import listed
from rtbayes.core.errors import InputError, suggest
from rtbayes.reading.formats.cells import Column, Table
from rtbayes.reading.options import Options
from rtbayes.reading.parsing.dates import Dates, holds_dates, parse_dates
from rtbayes.reading.parsing.numbers import holds_numbers, is_blank, read_numbers
from rtbayes.reading.parsing.spellings import spelling
from rtbayes.reading.parsing.vocabulary import meaning

NO_DAY = np.iinfo(np.int64).min  # NaT, among days counted from 1970


@dataclass(frozen=True)
class Dating:
    """The ``dates`` of the cells of ``column``, made from the file's columns ``used``.

    In a table that rtbayes wrote, ``opening`` marks the rows of opening totals.
    """

    column: Column
    dates: Dates
    used: tuple[str, ...]
    opening: Bools | None = None

    @property
    def is_own(self) -> bool:
        """Whether rtbayes wrote the table, which leaves nothing to infer."""
        return self.opening is not None


def date_headers(table: Table, options: Options) -> Dating | None:
    """The headers that are dates, if the table has a column for each."""
    if options.date_column or options.week_column:
        return None
    names = [name for name in table.names if name.lstrip("X")[:1].isdecimal() or spelling(name)]
    titles = [name.split(" (column ")[0] for name in names]
    row = table.columns[0].rows[0] - 1
    column = Column("the header", pa.array(titles, pa.string()), np.full(len(names), row))
    if len(names) < 2 or not (holds_dates(column, options.date_format) or _numbered(column, table)):
        return None
    return Dating(column, parse_dates(column, options.date_format, options.weeks), tuple(names))


def _numbered(headers: Column, table: Table) -> bool:
    """Headers such as 202101 or 44256 are dates only if the rows have none: they may be codes."""
    return holds_dates(replace(headers, name="date")) and not any(map(holds_dates, table.columns))


def date_rows(table: Table, options: Options) -> Dating:
    """The dates of a table with a row for each."""
    named = table.column(options.date_column, "--date-column") if options.date_column else None
    if options.week_column:
        return _from_weeks(
            table, named, table.column(options.week_column, "--week-column"), options
        )
    if named:
        is_year = meaning(named.name).has("year") and not holds_dates(named, options.date_format)
        return (is_year and _from_parts(table, named, options)) or single(named, options)
    if table.names[:4] == ["region", "start", "end", "cases"]:
        return _stretches(table.columns[1], table.columns[2], options, is_own=True)
    found = [column for column in table.columns if holds_dates(column, options.date_format)]
    if dating := _among(found, options) if found else _from_parts(table, None, options):
        return dating
    if titled := [c for c in table.columns if meaning(c.name).only("date") and c.sample]:
        raise InputError(
            f"'{titled[0].name}' holds '{titled[0].sample[0][:40]}', which is not a date with a "
            "year. Say how dates are written with --date-format, such as %d/%m/%Y, or name another "
            "column with --date-column."
        )
    raise InputError(
        f"No column of {table.name} holds dates. Add one, or name it with --date-column and, if "
        f"they are unusual, --date-format. {suggest('date', table.names)}"
    )


def single(column: Column, options: Options) -> Dating:
    dates = parse_dates(column, options.date_format, options.weeks, strict=False)
    return Dating(column, dates, (column.name,))


def _among(found: list[Column], options: Options) -> Dating:
    starts, ends = ([c for c in found if meaning(c.name).has(side)] for side in ("start", "end"))
    if len(starts) == len(ends) == 1 and starts != ends:
        return _stretches(starts[0], ends[0], options)
    preferences = (
        lambda column: len(set(column.sample)) > 1,  # not the day on which the file was made
        lambda column: column.name.lower() in ("date", "datum", "data", "dato", "fecha"),
        lambda column: not meaning(column.name).has("week", "month"),
    )
    for preferred in preferences:
        found = list(filter(preferred, found)) or found
    first, *others = (single(column, options) for column in found)
    if all(np.array_equal(first.dates.days, o.dates.days, equal_nan=True) for o in others):
        return first
    choices = listed([f"'{column.name}'" for column in found])
    raise InputError(
        f"{choices} all hold dates, and give different curves. Choose one with --date-column."
    )


def _stretches(start: Column, end: Column, options: Options, *, is_own: bool = False) -> Dating:
    first, last = single(start, options).dates, single(end, options).dates
    opening = np.isnat(first.days) & ~first.unreadable & is_own
    days, ends = np.where(opening, last.days, first.days), last.days
    if not is_own and not (ends == days).any() and np.isin(ends, days).mean() > 0.5:
        ends = ends - np.timedelta64(1, "D")  # each ends on the day on which the next starts
    if (wrong := ~np.isnat(days) & ~(ends >= days)).any():
        raise InputError(
            f"{end.place(wrong.argmax())}, which is not a date on or after '{start.name}'. "
            "Correct it, or use one column with --date-column."
        )
    dates = replace(first, days=days, ends=ends)
    return Dating(start, dates, (start.name, end.name), opening if is_own else None)


def _from_parts(table: Table, year: Column | None, options: Options) -> Dating | None:
    year = year or _part(table, "year")
    month, day, week = (_part(table, unit) for unit in ("month", "day", "week"))
    if year and month and day:
        return _joined([year, month, day], "-", options)
    if year and week:
        return _from_weeks(table, year, week, options)
    return _joined([year, month], "-", options) if year and month else None


def _from_weeks(table: Table, year: Column | None, week: Column, options: Options) -> Dating:
    if holds_dates(week, options.date_format):
        return single(week, options)
    if year := year or _part(table, "year"):
        _check_not_seasons(year, week)
        return _joined([year, week], " ", options)
    raise InputError(
        f"The weeks in '{week.name}' need a column of years. Name it with --date-column. "
        f"{suggest('year', table.names)}"
    )


def _check_not_seasons(year: Column, week: Column) -> None:
    """Weeks 40 to 52 and then 1 to 20 of one 'year' are a season, not a calendar year."""
    numbers = np.nan_to_num(read_numbers(week).values)
    run = numbers[: np.argmax(np.r_[year.codes != year.codes[0], True])]
    wraps = np.flatnonzero((run[:-1] >= 52) & (run[1:] == 1))
    if len(wraps) and run[0] > 1 and not np.isin(np.arange(1, 53), run).all():
        raise InputError(
            f"In row {week.rows[wraps[0] + 1]} week 1 follows week {run[wraps[0]]:.0f} of the same "
            f"'{year.name}', which looks like a season. Name a column of calendar years with "
            "--date-column."
        )


def _part(table: Table, unit: str) -> Column | None:
    for column in table.columns:
        said = meaning(column.name)
        counted = said.has("cases", "new", "total", "other", "stratum")
        spelt = unit in ("week", "month") and said.only(unit) and column.sample  # W01, March
        if said.has(unit) and not counted and (spelt or holds_numbers(column)):
            return column
    return None


def _joined(parts: list[Column], separator: str, options: Options) -> Dating:
    texts = [[cell.removesuffix(".0") for cell in part.texts()] for part in parts]
    cells = [
        "" if all(map(is_blank, row)) else separator.join(row) for row in zip(*texts, strict=True)
    ]
    names = tuple(part.name for part in parts)
    column = Column("' and '".join(names), pa.array(cells, pa.string()), parts[0].rows)
    return Dating(column, parse_dates(column, None, options.weeks, strict=False), names)
