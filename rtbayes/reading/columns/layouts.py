"""Telling a table's layout, and turning each layout into records."""

from collections import Counter
from dataclasses import replace

import numpy as np
import pyarrow as pa

from rtbayes.core.arrays import Bools, Ints
from rtbayes.core.errors import InputError
from rtbayes.reading.columns import counts as count_columns
from rtbayes.reading.columns import regions
from rtbayes.reading.columns.dates import Dating, date_headers, date_rows
from rtbayes.reading.columns.line_lists import as_line_list, is_case_number
from rtbayes.reading.columns.records import BY_REGION, LONG, ROLES, WIDE, Records
from rtbayes.reading.formats.cells import Column, Table, match
from rtbayes.reading.options import Options, flag
from rtbayes.reading.parsing.dates import not_a_date
from rtbayes.reading.parsing.vocabulary import meaning, words

_NOT_USED = "none"


def arrange(table: Table, options: Options) -> Records:
    """Work out the layout and the role of each column."""
    given = {
        role: table.column(name, flag(f"{role}_column"))
        for role in ROLES
        if (name := getattr(options, f"{role}_column")) not in (None, _NOT_USED)
    }
    if headers := date_headers(table, options):
        return _by_date(table, headers, given, options)
    dating = date_rows(table, options)
    dated = ~np.isnat(dating.dates.days)
    if not dated.any():
        raise not_a_date(dating.column, int(dating.dates.unreadable.argmax()), "")
    days = np.where(dated, dating.dates.days.view(np.int64), 0)
    free = _free_columns(table, [*dating.used, *(c.name for c in given.values())], options)
    if dating.is_own and not options.sum_over:
        options = replace(options, region_column=options.region_column or "region")
    region = _region_column(table, free, days, dated, options)
    numeric = count_columns.numeric_columns([column for column in free if column is not region])
    codes, names = regions.assign(region, days, dated)
    rows = np.arange(len(table))
    records = Records(
        LONG, table, dating, rows, rows, codes, names, given, region.name if region else None
    )
    if options.counts == "line-list":
        return as_line_list(records)

    held = region is not None and any(match(name, names) for name in options.region)
    one_place = not held and not options.region_column and np.ptp(codes[dated]) == 0
    if one_place and (spread := _by_region(records, numeric, options)):
        return spread
    if "cases" not in given:
        numeric = [column for column in numeric if not is_case_number(column, records)]
        if (cases := count_columns.cases_column(numeric)) is None:
            if records.repeats and not any(map(count_columns.may_be_tally, free)):
                return as_line_list(records)
            raise count_columns.no_choice(numeric or free or table.columns)
        given = {"cases": cases} | given
    return replace(records, counts=_with_companions(given, numeric, dating, options))


def _free_columns(table: Table, taken: list[str], options: Options) -> list[Column]:
    used = {*taken, *(table.column(name, "--sum-over").name for name in options.sum_over)}
    return [column for column in table.columns if column.name not in used]


def _region_column(
    table: Table, free: list[Column], days: Ints, dated: Bools, options: Options
) -> Column | None:
    if options.region_column:
        return table.column(options.region_column, "--region-column")
    if options.region and (holder := regions.column_holding(options.region, free)):
        return holder
    summed = [table.column(name) for name in options.sum_over]
    return regions.likely_column(free, days, dated, summed)


def _with_companions(
    given: dict[str, Column], numeric: list[Column], dating: Dating, options: Options
) -> dict[str, Column]:
    """Recoveries and deaths are of use only together, so one alone is left unless asked for."""
    found = {
        role: column
        for role in ROLES[1:]
        if getattr(options, f"{role}_column") is None
        and (column := count_columns.companion(role, given["cases"], numeric))
    }
    if not dating.is_own and not {"recovered", "deaths"} <= {*found, *given}:
        found = {role: column for role, column in found.items() if role == "imported"}
    if meaning(given["cases"].name).has("total"):  # which includes the imported ones
        found.pop("imported", None)
    return {role: column for role in ROLES if (column := (found | given).get(role))}


def _by_date(table: Table, dating: Dating, given: dict[str, Column], options: Options) -> Records:
    for role in given:
        raise InputError(
            f"The headers of {table.name} are dates, so leave out {flag(role + '_column')}. "
            "Choose rows with --region or --where."
        )
    free = _free_columns(table, list(dating.used), options)
    by_name = dict(zip(table.names, table.columns, strict=True))
    cases = _stacked([by_name[name] for name in dating.used], "cases")
    rows, dates = np.arange(len(table)), np.arange(len(dating.used))
    filled = np.array([bool(value) for value in cases.values])[cases.codes]
    used = filled.reshape(len(dates), -1).any(axis=0)
    region = _region_column(table, free, 0 * rows, used | ~used.any(), options)
    codes, names = regions.assign(region, 0 * rows, used)
    row, when = np.tile(rows, len(dates)), np.repeat(dates, len(rows))
    if used.any() and not used.all():  # empty rows and footnotes
        keep = np.flatnonzero(used[row])
        row, when, cases = row[keep], when[keep], cases.take(keep)
    counts = {"cases": cases}
    return Records(
        WIDE, table, dating, row, when, codes[row], names, counts, region.name if region else None
    )


def _by_region(records: Records, numeric: list[Column], options: Options) -> Records | None:
    """A column per region: told from the headers, or from --region naming a column."""
    if cases := records.counts.get("cases"):
        siblings = count_columns.region_columns([cases, *numeric])
        asked = [cases] if cases in siblings else []
        if not asked:
            return None
    else:
        siblings = count_columns.region_columns(numeric)
        asked = [c for name in options.region if (c := _column_of(name, siblings, numeric))]
    columns = list(dict.fromkeys(siblings + asked))
    if not columns:
        return None
    found = [
        _with_companions(records.counts | {"cases": column}, numeric, records.dating, options)
        if column in asked or (not asked and len(columns) < 300)
        else {"cases": column}
        for column in columns
    ]
    empty = replace(columns[0], cells=pa.repeat("", len(records.table)))
    counts = {
        role: _stacked([roles.get(role, empty) for roles in found], _shared_words(named, role))
        for role in ROLES
        if (named := [roles[role] for roles in found if role in roles])
    }
    rows = np.tile(records.row, len(columns))
    region = np.repeat(np.arange(len(columns)), len(records.table))
    names = [column.name for column in columns]
    return Records(BY_REGION, records.table, records.dating, rows, rows, region, names, counts)


def _column_of(region: str, siblings: list[Column], numeric: list[Column]) -> Column | None:
    if name := match(region, [column.name for column in numeric]):
        return next(column for column in numeric if column.name == name)
    return next(
        (c for c in siblings or numeric if count_columns.is_short_for(region, c.name)), None
    )


def _shared_words(columns: list[Column], role: str) -> str:
    """What all the headers say, such as 'new cases', which tells of the kind of count."""
    if len(columns) == 1:  # whose header may be just 'New York'
        return columns[0].name if meaning(columns[0].name).has(role) else role
    seen = Counter(word for column in columns for word in dict.fromkeys(words(column.name)))
    return " ".join(word for word, times in seen.items() if times == len(columns)) or role


def _stacked(columns: list[Column], name: str) -> Column:
    cells = pa.chunked_array([c for column in columns for c in _chunks(column)], pa.string())
    typed = all(column.origin == "typed" for column in columns)
    origin = columns[0].origin if typed or columns[0].origin != "typed" else "text"
    return Column(name, cells, np.tile(columns[0].rows, len(columns)), origin)


def _chunks(column: Column) -> list[pa.Array]:
    return column.cells.chunks if isinstance(column.cells, pa.ChunkedArray) else [column.cells]
