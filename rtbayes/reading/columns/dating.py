"""The dates of the rows: from one column, a first and a last day, or a year and its parts."""

from dataclasses import dataclass, replace

import numpy as np
import pyarrow as pa

from rtbayes.core.arrays import Bools
from rtbayes.core.errors import InputError
from rtbayes.reading.formats.cells import Column
from rtbayes.reading.options import Options
from rtbayes.reading.parsing.dates import Dates, parse_dates
from rtbayes.reading.parsing.numbers import is_blank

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


def single(column: Column, options: Options) -> Dating:
    dates = parse_dates(_carried_down(column), options.date_format, options.weeks, strict=False)
    return Dating(column, dates, (column.name,))


def stretches(start: Column, end: Column, options: Options, *, is_own: bool = False) -> Dating:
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


def joined(parts: list[Column], separator: str, options: Options) -> Dating:
    whole = [*(_carried_down(part, always=True) for part in parts[:-1]), _carried_down(parts[-1])]
    texts = [[cell.removesuffix(".0") for cell in part.texts()] for part in whole]
    cells = ["" if is_blank(row[-1]) else separator.join(row) for row in zip(*texts, strict=True)]
    names = tuple(part.name for part in parts)
    column = Column("' and '".join(names), pa.array(cells, pa.string()), parts[0].rows)
    return Dating(column, parse_dates(column, None, options.weeks, strict=False), names)


def _carried_down(column: Column, *, always: bool = False) -> Column:
    """A pivot table writes each date once, at the top of a block of rows."""
    if "" not in column.values:
        return column
    filled = column.codes != column.values.index("")
    tops = np.flatnonzero(filled)
    blocks = np.diff(tops, append=len(filled))
    usual = np.bincount(blocks).argmax() if len(tops) > 2 else 1
    is_pivot = usual > 1 and np.mean(blocks == usual) >= 0.7 and len(tops) == len(column.values) - 1
    if not (always or (is_pivot and filled[0])):
        return column
    source = np.maximum.accumulate(np.where(filled, np.arange(len(filled)), 0))
    if not always:  # rows past the last block are totals or small print
        source[tops[-1] + usual :] = np.arange(len(filled))[tops[-1] + usual :]
    return replace(column, cells=column.cells.take(source))
