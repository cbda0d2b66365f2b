"""Which column names the regions, and which region each row is in."""

import numpy as np
import pandas as pd

from rtbayes.arrays import Bools, Ints
from rtbayes.dates import listed
from rtbayes.errors import InputError
from rtbayes.reading.cells import Column, match
from rtbayes.reading.numbers import holds_numbers
from rtbayes.reading.vocabulary import meaning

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

    def distinct(*keys: Ints) -> int:
        joint = keys[0] if len(keys) == 1 else keys[0] * 2**32 + keys[1]
        return len(pd.unique(joint[dated]))

    def is_summed(column: Column) -> bool:
        return any(
            distinct(over.codes) > 1
            and distinct(column.codes, over.codes) == distinct(column.codes)
            for over in summed
        )

    places = [c for c in columns if _names_regions(c) and c.sample and not is_summed(c)]
    places = [c for c in places if set(c.sample) != {"X"}]  # the CDC's mark for "does not apply"
    for preferred in (
        lambda column: not holds_numbers(column) or meaning(column.name).only("region", "code"),
        lambda column: distinct(column.codes) > 1,
        lambda column: not meaning(column.name).has("code") and not holds_numbers(column),
        lambda column: _blanks(column)[dated].mean() < 0.5,
    ):
        places = list(filter(preferred, places)) or places
    if len(places) == 1 and not _may_be_counts(places[0]):
        return places[0]
    best = max(places, key=lambda column: distinct(column.codes), default=None)
    if best and _may_be_counts(best):
        best = None
    if best and distinct(best.codes) > 1:
        return best
    rows = int(dated.sum())
    if distinct(days) < rows:
        for column in filter(_may_name_regions, columns):
            few = distinct(column.codes) < rows or not days.any()
            if few and distinct(column.codes, days) == rows and not is_summed(column):
                return column
    return best


def assign(column: Column, days: Ints, dated: Bools) -> tuple[Ints, list[str]]:
    """Each row's region, as an index into the names."""
    codes, names = column.codes, [value or BLANK for value in column.values]
    blank = _blanks(column)
    if not blank[0] and blank.mean() > 0.5 and days.any():
        if len(np.unique(codes[~blank])) == np.sum(~blank):  # merged cells: named once, at the top
            codes = codes[np.maximum.accumulate(np.where(blank, 0, np.arange(len(codes))))]
    first: dict[str, int] = {}
    for code, name in enumerate(names):
        if (same := first.setdefault(name.casefold(), code)) != code:
            mine, theirs = days[dated & (codes == code)], days[dated & (codes == same)]
            repeats = len(np.unique(theirs)) < len(theirs)
            if repeats or not np.isin(mine, theirs).any():  # one region, typed in two ways
                codes = np.where(codes == code, same, codes)
                names[same] = max(names[same], name, key=lambda text: text.istitle())
                names[code] = names[same]
    return codes, names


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
    if meaning(column.name).has("stratum", "date", "week") or holds_numbers(column):
        return False
    kinds = ("cases", "confirmed", "deaths", "recovered", "imported")
    return bool(column.sample) and not any(meaning(cell).has(*kinds) for cell in column.sample)
