"""Records: every layout as the same thing, a region and a date for each cell of counts."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pandas as pd

from rtbayes.core.arrays import Bools, Ints
from rtbayes.reading.columns.dates import Dating
from rtbayes.reading.formats.cells import Column, Table

ROLES = ("cases", "imported", "recovered", "deaths")
LONG, WIDE, BY_REGION, LINE_LIST = (
    "a row per date",
    "a column per date",
    "a column per region",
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

    def place_of_count(self, role: str, record: int) -> str:
        """The start of a message about a record's count, under its header in the file."""
        header = ""
        if self.layout == WIDE:
            header = self.dating.used[self.when[record]]
        elif self.layout == BY_REGION and role == "cases":
            header = self.names[self.region[record]]
        return self.counts[role].place(record, header)

    @cached_property
    def repeats(self) -> bool:
        """Whether any region has several records for one date."""
        return not pd.Index((self.region * 2**32 + self.day)[self.dated]).is_unique
