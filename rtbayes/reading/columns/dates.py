"""Which column, or columns, date the rows."""

import contextlib
from dataclasses import replace
from itertools import permutations

import numpy as np
import pandas as pd
import pyarrow as pa

from rtbayes.core.dates import listed
from rtbayes.core.errors import InputError, suggest
from rtbayes.reading.columns.dating import NO_DAY, Dating, joined, single, stretches
from rtbayes.reading.formats.cells import ALL, Column, Table
from rtbayes.reading.options import Options
from rtbayes.reading.parsing.dates import holds_dates, parse_dates
from rtbayes.reading.parsing.numbers import holds_numbers, read_numbers
from rtbayes.reading.parsing.spellings import spelling
from rtbayes.reading.parsing.vocabulary import meaning
from rtbayes.reading.parsing.weeks import days_into_week


def date_headers(table: Table, options: Options) -> Dating | None:
    """The headers that are dates, if the table has a column for each."""
    if options.date_column or options.week_column:
        return None
    names = [name for name in table.names if name.lstrip("X")[:1].isdecimal() or spelling(name)]
    titles = [name.split(" (column ")[0] for name in names]
    row = table.columns[0].rows[0] - 1
    cells, day_zero = pa.array(titles, pa.string()), table.columns[0].day_zero
    column = Column("the header", cells, np.full(len(names), row), day_zero=day_zero)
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
    if table.names[:4] == ["region", "start", "end", "cases"] and not named:
        return stretches(table.columns[1], table.columns[2], options, is_own=True)
    is_year = named and meaning(named.name).has("year")
    if named and is_year and not holds_dates(named, options.date_format):
        return _from_parts(table, named, options) or single(named, options)
    found = [column for column in table.columns if holds_dates(column, options.date_format)]
    if named:
        return _placed(single(named, options), found, table, options)
    # One date throughout is the day on which the file was made.
    is_varied = any(len(set(column.sample)) > 1 for column in found)
    if not is_varied and (dating := _from_parts(table, None, options)):
        return dating
    if found:
        return _placed(_among(found, options), found, table, options)
    if titled := [c for c in table.columns if meaning(c.name).only("date") and c.sample]:
        raise InputError(
            f"'{titled[0].name}' holds '{titled[0].sample[0][:40]}', which is not a date with a "
            "year. Say how dates are written with --date-format, such as %d/%m/%Y, or name another "
            "column with --date-column."
        )
    raise InputError(
        f"No column of {table.name} holds dates. Add one, or name it with --date-column and, if "
        f"they are unusual, --date-format. For numbered weeks set --week-column. "
        f"{suggest('date', table.names, most=ALL)}"
    )


def _among(found: list[Column], options: Options) -> Dating:
    if len(found) == 1:
        return single(found[0], options)
    starts, ends = ([c for c in found if meaning(c.name).has(side)] for side in ("start", "end"))
    finest = max(found, key=lambda c: (len(c.values), not meaning(c.name).has("week", "month")))
    pair = [*starts, *ends]
    is_pair = len(starts) == len(ends) == 1 and starts != ends
    is_alone = len(found) == 2 or not any(meaning(column.name).rest for column in pair)
    if is_pair and is_alone and len(finest.values) <= 2 * len(starts[0].values):
        return stretches(starts[0], ends[0], options)
    preferences = (
        lambda column: len(set(column.sample)) > 1,  # not the day on which the file was made
        lambda column: column.name.lower() in ("date", "datum", "data", "dato", "fecha"),
        lambda column: not _is_period_of(column, finest),
    )
    likely = found
    for preferred in preferences:
        likely = list(filter(preferred, likely)) or likely
    datings = [single(column, options) for column in likely]
    if all(_apart(datings[0], other) == 0 for other in datings):
        return datings[0]
    for first, last in permutations(datings, 2):
        if _apart(first, last) == 6 and len(finest.values) <= len(first.column.values):
            return first
    choices = listed([f"'{column.name}'" for column in found])
    raise InputError(
        f"{choices} all hold dates, and give different curves. Choose one with --date-column."
    )


def _is_period_of(column: Column, finest: Column) -> bool:
    """Whether a column only gives the week or month of each of another's dates."""
    said = meaning(column.name)
    is_own = said.has("start", "end") and len(column.values) == len(finest.values)
    pairs = len(np.unique(finest.codes * len(column.values) + column.codes))
    return said.has("week", "month") and not is_own and pairs <= 1.1 * len(finest.values)


def _apart(first: Dating, second: Dating) -> int | None:
    """The days from one column's dates to another's, if that is the same in every row."""
    a, b = first.dates.days.view(np.int64), second.dates.days.view(np.int64)
    steps = np.unique((b - a)[a != NO_DAY])
    return int(steps[0]) if len(steps) == 1 and np.array_equal(a == NO_DAY, b == NO_DAY) else None


def _placed(dating: Dating, found: list[Column], table: Table, options: Options) -> Dating:
    """Weekly dates, with the whole of each week if another column says where they lie in it."""
    days, week = dating.dates.days, next(filter(_numbers_weeks, table.columns), None)
    if week is None and len(found) < 2:
        return dating
    distinct = np.sort(pd.unique(days.view(np.int64)[~np.isnat(days)]))
    is_weekly = len(distinct) > 1 and np.gcd.reduce(np.diff(distinct)) == 7
    if not is_weekly or dating.dates.ends is not None or options.date_is:
        return dating
    others = []
    for column in found:
        with contextlib.suppress(InputError):
            others.append(single(column, options))
    for other in others:
        if (apart := _apart(dating, other)) in (6, -6) and other.dates.ends is None:
            first, last = (dating, other) if apart == 6 else (other, dating)
            return stretches(first.column, last.column, options)
    if week is None or week is dating.column or meaning(dating.column.name).has("start", "end"):
        return dating
    leads = days_into_week(days, week)
    if len(side := leads & {0, 6}) == 1:
        starts = days - np.timedelta64(side.pop(), "D")
        dates = replace(dating.dates, days=starts, ends=starts + np.timedelta64(6, "D"))
        return replace(dating, dates=dates)
    if side or not leads or options.date_column:
        return dating
    # The dates are those of publication, during the numbered weeks or after them.
    if week in found or _part(table, "year"):
        return _from_weeks(table, None, week, options)
    return dating


def _numbers_weeks(column: Column) -> bool:
    said = meaning(column.name)
    return said.has("week") and said.only("week", "year", "count")


def _from_parts(table: Table, year: Column | None, options: Options) -> Dating | None:
    year = year or _part(table, "year")
    month, day, week = (_part(table, unit) for unit in ("month", "day", "week"))
    if year and month and day:
        return joined([year, month, day], "-", options)
    if year and week:
        return _from_weeks(table, year, week, options)
    return joined([year, month], "-", options) if year and month else None


def _from_weeks(table: Table, year: Column | None, week: Column, options: Options) -> Dating:
    if holds_dates(week, options.date_format):
        return single(week, options)
    if year := year or _part(table, "year"):
        _check_not_seasons(year, week)
        return joined([year, week], " ", options)
    raise InputError(
        f"The weeks in '{week.name}' need a column of years. Name it with --date-column. "
        f"{suggest('year', table.names, most=ALL)}"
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
        counted = said.has("cases", "new", "total", "other", "stratum") and not said.has("mmwr")
        spelt = (
            unit in ("week", "month") and said.only(unit, "count") and column.sample
        )  # W01, March
        if said.has(unit) and not counted and (spelt or holds_numbers(column)):
            return column
    return None
