"""Which column names the regions, and which region each row is in."""

import numpy as np
import pandas as pd

from rtbayes.core.arrays import Bools, Ints
from rtbayes.core.dates import listed
from rtbayes.core.errors import InputError
from rtbayes.reading.formats.cells import Column, Table, fold, match
from rtbayes.reading.options import Options
from rtbayes.reading.parsing.dates import holds_dates
from rtbayes.reading.parsing.numbers import holds_numbers
from rtbayes.reading.parsing.vocabulary import meaning

BLANK = "(blank)"


def column_holding(asked: tuple[str, ...], columns: list[Column]) -> Column | None:
    """The column in which the regions asked for are found."""
    labels = [c for c in columns if meaning(c.name).has("region", "code") or not holds_numbers(c)]
    found = {c: [v for name in asked if (v := match(name, c.values)) is not None] for c in labels}
    most = max(map(len, found.values()), default=0)
    holders = [column for column in labels if len(found[column]) == most > 0]
    holders = list(filter(_names_regions, holders)) or holders
    rows = [np.isin(c.codes, [c.values.index(value) for value in found[c]]) for c in holders]
    if any(not np.array_equal(rows[0], other) for other in rows[1:]):
        choices = listed([f"'{column.name}'" for column in holders])
        raise InputError(
            f"'{found[holders[0]][0]}' is found in {choices}. Choose one with --region-column."
        )
    return holders[0] if holders else None


def likely_column(
    columns: list[Column], days: Ints, dated: Bools, summed: list[Column]
) -> Column | None:
    """The finest column of places, or else the column of text that tells repeated days apart."""

    def distinct(codes: Ints, more: Ints | None = None) -> int:
        if more is None:
            return int(np.count_nonzero(np.bincount(codes, dated)))
        return len(pd.unique((codes * 2**32 + more)[dated]))

    def is_summed(column: Column) -> bool:
        return any(
            distinct(over.codes) > 1
            and distinct(column.codes, over.codes) == distinct(column.codes)
            for over in summed
        )

    places = [c for c in columns if _names_regions(c) and c.sample and not is_summed(c)]
    places = [c for c in places if not _may_be_counts(c)]
    places = [c for c in places if set(c.sample) != {"X"}]  # the CDC's mark for "does not apply"
    for preferred in (
        lambda column: distinct(column.codes) > 1,
        lambda column: not meaning(column.name).has("code") and not holds_numbers(column),
        lambda column: _blanks(column)[dated].mean() < 0.5,
    ):
        if len(places) > 1:
            places = list(filter(preferred, places)) or places
    best = max(places, key=lambda column: distinct(column.codes), default=None)
    if best and distinct(best.codes) > 1:
        return best
    rows = int(dated.sum())
    if _repeats(days[dated]):
        for column in filter(_may_name_regions, columns):
            few = distinct(column.codes) < rows or not days.any()
            if few and distinct(column.codes, days) == rows and not is_summed(column):
                return column
    return best


def assign(column: Column | None, days: Ints, dated: Bools) -> tuple[Ints, list[str]]:
    """Each row's region, as an index into the names."""
    if column is None:
        return np.zeros_like(days), ["all"]
    codes, names = _filled_down(column, days, dated), [value or BLANK for value in column.values]
    first: dict[str, int] = {}
    for code, name in enumerate(names):
        same = first.setdefault(fold(name) if any(map(str.isalpha, name)) else name, code)
        if same == code:
            continue
        mine, theirs = days[dated & (codes == code)], days[dated & (codes == same)]
        if _repeats(theirs) or not np.isin(mine, theirs).any():  # one region, typed in two ways
            codes = np.where(codes == code, same, codes)
            names[same] = names[code] = name if len(mine) > len(theirs) else names[same]
    return codes, names


def _filled_down(column: Column, days: Ints, dated: Bools) -> Ints:
    """Merged cells name each region once, at the top of its rows."""
    codes = column.codes
    if "" not in column.values:
        return codes
    blank = _blanks(column)
    if blank[0] or blank.mean() <= 0.5 or not days.any() or _repeats(codes[~blank]):
        return codes
    filled = codes[np.maximum.accumulate(np.where(blank, 0, np.arange(len(codes))))]
    return codes if _repeats((filled * 2**32 + days)[dated]) else filled


def _repeats(keys: Ints) -> bool:
    return not pd.Index(keys).is_unique


def _blanks(column: Column) -> Bools:
    return np.array([not value for value in column.values])[column.codes]


def _names_regions(column: Column) -> bool:
    said = meaning(column.name)
    counted = said.has("cases", "confirmed", "deaths", "other", "stratum", "total", "new")
    return said.has("region") and not counted


def _may_be_counts(column: Column) -> bool:
    """'Free State' and 'Region 1' are headers of counts, not of names."""
    return holds_numbers(column) and bool(meaning(column.name).rest)


def _may_name_regions(column: Column) -> bool:
    if (
        meaning(column.name).has("stratum", "date", "week", "release")
        or holds_numbers(column)
        or holds_dates(column)
    ):
        return False
    kinds = ("cases", "confirmed", "deaths", "recovered", "imported", "admissions", "estimate")
    said = list(map(meaning, column.sample))
    is_bound = any(
        m.has("bound", "rate") and not m.rest and len(c) > 2
        for m, c in zip(said, column.sample, strict=True)
    )
    return bool(said) and not is_bound and not any(m.has(*kinds) for m in said)


def free_columns(table: Table, taken: list[str], options: Options) -> list[Column]:
    used = {*taken, *(table.column(name, "--sum-over").name for name in options.sum_over)}
    return [column for column in table.columns if column.name not in used]


def region_column(
    table: Table, free: list[Column], days: Ints, dated: Bools, options: Options
) -> Column | None:
    if options.region_column:
        return table.column(options.region_column, "--region-column")
    if options.region and (holder := column_holding(options.region, free)):
        return holder
    summed = [table.column(name) for name in options.sum_over]
    return likely_column(free, days, dated, summed)
