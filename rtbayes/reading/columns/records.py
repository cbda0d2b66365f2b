"""Records: every layout as the same thing, a region and a date for each cell of counts."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pandas as pd

from rtbayes.core.arrays import Bools, Ints
from rtbayes.core.dates import listed
from rtbayes.reading.columns.dating import Dating
from rtbayes.reading.formats.cells import Column, Table

ROLES = ("cases", "imported", "recovered", "deaths")
LONG, WIDE, BY_REGION, BY_DELAY, BY_RELEASE, LINE_LIST = (
    "a row per date",
    "a column per date",
    "a column per region",
    "a column per delay",
    "a column per release",
    "a row per case",
)


@dataclass(frozen=True, eq=False)
class Records:
    """A table's cells of counts, with where and when each belongs.

    Attributes:
        row: Each record's row of ``table``.
        when: Its cell of ``dating``.
        region: Its region, as an index into ``names``.
        counts: A column for each role that is present, with a cell for each record.
        released: Its report date, in days since 1970, if the table has them; NO_DAY if blank.
        spread: Whether its date was inferred from its report date.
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
    released: Ints | None = None
    report_column: str | None = None
    spread: Bools | None = None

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

    def rows_of(self, records: Ints) -> str:
        """'Rows 4, 9 and 12 have': the start of a message about some records."""
        rows = np.unique(self.row[records])
        shown = [self.table.columns[0].row(row) for row in rows[:5]]
        shown += [f"{len(rows) - 5:,} more"] * (len(rows) > 5)
        return f"Rows {listed(shown)} have" if len(rows) > 1 else f"Row {shown[0]} has"

    def place_of_count(self, role: str, record: int) -> str:
        """The start of a message about a record's count, under its header in the file."""
        counts, row = self.counts[role], self.row[record]
        cell = counts.values[counts.codes[record]]
        holders = (c.name for c in self.table.columns if c.values[c.codes[row]] == cell)
        return counts.place(record, "" if self.layout == LONG else next(holders, ""))

    @cached_property
    def repeats(self) -> bool:
        """Whether any region has several records for one date."""
        return not pd.Index((self.region * 2**32 + self.day)[self.dated]).is_unique
