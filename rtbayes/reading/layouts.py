"""Every layout as the same thing: records, each a region, a date and its counts."""

from collections import Counter
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
import pyarrow as pa

from rtbayes.arrays import Bools, Ints
from rtbayes.errors import InputError, suggest
from rtbayes.reading import count_columns, regions
from rtbayes.reading.cells import Column, Table, fold, match
from rtbayes.reading.date_columns import Dating, date_headers, date_rows
from rtbayes.reading.dating import not_a_date
from rtbayes.reading.options import Options, flag
from rtbayes.reading.vocabulary import meaning, words

ROLES = ("cases", "imported", "recovered", "deaths")
LONG, WIDE, BY_REGION, LINE_LIST = (
    "a row per date",
    "a column per date",
    "a column per region",
    "a row per case",
)
_NOT_USED = "none"


@dataclass(frozen=True, eq=False)
class Records:
    """A table's cells of counts, with where and when each belongs.

    Attributes:
        row: Each record's row of ``table``.
        when: Its cell of ``dating``.
        region: Its region, as an index into ``names``.
        counts: A column for each role that is present, with a cell for each record.
    """

    layout: str
    table: Table
    dating: Dating
    row: Ints
    when: Ints
    region: Ints
    names: list[str]
    counts: dict[str, Column]
    region_column: str | None = None

    @cached_property
    def day(self) -> Ints:
        """Each record's date, in days since 1970."""
        return self.dating.dates.days.view(np.int64)[self.when]

    @cached_property
    def dated(self) -> Bools:
        return ~np.isnat(self.dating.dates.days)[self.when]

    def place(self, record: int) -> str:
        """The start of a message about a record's date."""
        return self.dating.column.place(self.when[record])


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
    region = _region_column(table, free, days, dated, options)
    numeric = count_columns.numeric_columns([column for column in free if column is not region])
    codes, names = _regions(region, days, dated)
    rows = np.arange(len(table))
    records = Records(LONG, table, dating, rows, rows, codes, names, given, region and region.name)
    if options.counts == "line-list":
        return _line_list(records)

    held = region is not None and any(match(name, names) for name in options.region)
    if not held and not options.region_column and np.ptp(codes[dated]) == 0:
        if spread := _by_region(records, numeric, options):
            return spread
    if "cases" not in given:
        numeric = [column for column in numeric if not _is_case_number(column, records)]
        if (cases := count_columns.cases_column(numeric)) is None:
            if _repeats(records) and not any(map(count_columns.is_measure, numeric)):
                return _line_list(records)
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


def _regions(column: Column | None, days: Ints, dated: Bools) -> tuple[Ints, list[str]]:
    return regions.assign(column, days, dated) if column else (np.zeros_like(days), ["all"])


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
    if dating.used != ("start", "end") and not {"recovered", "deaths"} <= {*found, *given}:
        found = {role: column for role, column in found.items() if role == "imported"}
    if meaning(given["cases"].name).has("total"):  # which includes the imported ones
        found.pop("imported", None)
    return {role: column for role in ROLES if (column := (found | given).get(role))}


def _repeats(records: Records) -> bool:
    keys = records.region[records.dated] * 2**32 + records.day[records.dated]
    return len(np.unique(keys)) < len(keys)


def _is_case_number(column: Column, records: Records) -> bool:
    """A line list's serial numbers: nearly all different, and none far above the number of rows."""
    numbers = [int(cell) for cell in column.sample if cell.isdecimal()]
    if len(set(numbers)) < max(0.9 * len(column.sample), 5):
        return False
    steps = np.diff([int(cell) for cell in column.cells[:200].to_pylist() if cell.isdecimal()])
    return bool(len(steps) and np.mean(np.abs(steps) == 1) > 0.7) and _repeats(records)


def _line_list(records: Records) -> Records:
    for role in records.counts.keys() - {"imported"}:
        raise InputError(
            f"In a line list each row is one case, so leave out {flag(role + '_column')}. To add "
            "up a column of counts use --sum-over in place of --counts line-list."
        )
    rows = records.table.columns[0].rows
    imported = np.zeros(len(rows), dtype=bool)
    if marks := records.counts.get("imported"):
        imported = np.array([_says_imported(marks, value) for value in marks.values])[marks.codes]
    counts = {"cases": Column("rows", pa.array(np.where(imported, "0", "1")), rows)}
    if marks:
        counts["imported"] = Column(marks.name, pa.array(np.where(imported, "1", "0")), rows)
    return replace(records, layout=LINE_LIST, counts=counts)


def _says_imported(column: Column, value: str) -> bool:
    if value.lower() in ("1", "1.0", "true", "t", "yes", "y", "imported"):
        return True
    if value.lower() in ("", "na", "unknown", "0", "0.0", "false", "f", "no", "n", "local"):
        return False
    raise InputError(
        f"{column.place((column.texts() == value).argmax())}. In a line list --imported-column "
        "needs yes or no, 1 or 0, or imported or local."
    )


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
    codes, names = _regions(region, 0 * rows, used)
    row, when = np.tile(rows, len(dates)), np.repeat(dates, len(rows))
    if used.any() and not used.all():  # empty rows and footnotes
        keep = np.flatnonzero(used[row])
        row, when, cases = row[keep], when[keep], cases.take(keep)
    counts = {"cases": cases}
    return Records(
        WIDE, table, dating, row, when, codes[row], names, counts, region and region.name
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
    cases = siblings or [c for c in numeric if meaning(c.name).has("cases", "confirmed")]
    return next((c for c in cases if _is_short_for(region, c.name)), None)


def _is_short_for(region: str, header: str) -> bool:
    return (
        bool(fold(region))
        and count_columns.qualifier(header) == count_columns.qualifier(region) != ""
    )


def _shared_words(columns: list[Column], role: str) -> str:
    """What all the headers say, such as 'new cases', which tells of the kind of count."""
    seen = Counter(word for column in columns for word in dict.fromkeys(words(column.name)))
    return " ".join(word for word, times in seen.items() if times == len(columns) > 1) or role


def _stacked(columns: list[Column], name: str) -> Column:
    cells = pa.chunked_array([c for column in columns for c in _chunks(column)], pa.string())
    typed = all(column.origin == "typed" for column in columns)
    origin = columns[0].origin if typed or columns[0].origin != "typed" else "text"
    return Column(name, cells, np.tile(columns[0].rows, len(columns)), origin)


def _chunks(column: Column) -> list[pa.Array]:
    return column.cells.chunks if isinstance(column.cells, pa.ChunkedArray) else [column.cells]


def select(records: Records, options: Options) -> list[int]:
    """The regions asked for, as indices into their names; or all."""
    asked = options.region
    if records.layout == BY_REGION and options.cases_column:
        asked = (options.cases_column, *asked)
    chosen = []
    for name in asked:
        found = match(name, dict.fromkeys(records.names))
        if found is None and records.layout == BY_REGION:
            found = next((header for header in records.names if _is_short_for(name, header)), None)
        if found is None:
            raise _unknown_region(name, records)
        chosen.append(records.names.index(found))
    return list(dict.fromkeys(chosen)) or list(range(len(records.names)))


def _unknown_region(name: str, records: Records) -> InputError:
    if records.region_column is None and records.layout != BY_REGION:
        return InputError(
            f"There is no region '{name}': {records.table.name} has no column of regions. Leave "
            "out --region, or name the column with --region-column."
        )
    where = f"'{records.region_column}'" if records.region_column else records.table.name
    return InputError(
        f"There is no region '{name}' in {where}. {suggest(name, dict.fromkeys(records.names))}"
    )
