"""Records: every layout as a region, a date and a report date for each cell of counts."""

from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Self

import numpy as np
import pandas as pd

from rtbayes.core.arrays import Bools, Floats, Ints
from rtbayes.reading.arrays import NEVER, NO_DAY, groups, moments, repeats
from rtbayes.reading.dates import Dates
from rtbayes.reading.formats import RELEASE
from rtbayes.reading.numbers import Numbers, read_numbers
from rtbayes.reading.options import Options
from rtbayes.reading.table import Column, Table, some, stacked
from rtbayes.reading.vocabulary import meaning

ROLES = ("cases", "imported", "recovered", "deaths")
LONG, WIDE, LINE_LIST = "a row per date", "a column per date", "a row per case"
BY_REGION, BY_DELAY, BY_RELEASE = (f"a column per {x}" for x in ("region", "delay", "release"))


@dataclass(frozen=True, eq=False)
class Records:
    """A table's cells of counts, with where and when each belongs.

    Attributes:
        row: Each record's row of ``table``.
        when: Its cell of ``dates``.
        region: Its region, as an index into ``names``.
        released: Its report date, if the table has them; NO_DAY if blank.
        counts: A column for each role that is present, with a cell for each record.
        spread: Whether its date was inferred from its report date.
        limits: The detection limit that its cell gives, as in '<500'; else NaN.
    """

    table: Table
    options: Options
    dates: Dates
    row: Ints
    when: Ints
    region: Ints
    names: list[str]
    released: Ints | None
    region_column: str | None
    report_column: str | None
    layout: str = LONG
    counts: dict[str, Column] = field(default_factory=dict)
    spread: Bools | None = None
    limits: Floats | None = None

    def take(self, index: Ints) -> Self:
        released = None if self.released is None else self.released[index]
        counts = {role: column.take(index) for role, column in self.counts.items()}
        row, when, region = self.row[index], self.when[index], self.region[index]
        return replace(self, row=row, when=when, region=region, released=released, counts=counts)

    def across(self, columns: list[Column], layout: str) -> tuple[Self, Ints]:
        """From a record for each row to one for each cell of these columns, and which it is in."""
        counts = {"cases": stacked(columns, "cases")}
        which, row = np.divmod(np.arange(len(columns) * len(self.row)), len(self.row))
        return replace(replace(self, counts={}).take(row), layout=layout, counts=counts), which

    @property
    def is_line_list(self) -> bool:
        return self.layout == LINE_LIST

    @property
    def has_releases(self) -> bool:
        """Whether the header of the report dates says that each is of a whole release."""
        return self.report_column == RELEASE or meaning(self.report_column or "").has("release")

    @cached_property
    def day(self) -> Ints:
        return self.dates.first[self.when]

    @cached_property
    def dated(self) -> Bools:
        return self.day != NO_DAY

    @cached_property
    def numbers(self) -> dict[str, Numbers]:
        return {role: read_numbers(c, self.options.decimal) for role, c in self.counts.items()}

    @property
    def cases(self) -> Floats:
        return self.numbers["cases"].values

    @cached_property
    def order(self) -> Ints:
        """The records by region and then by date, with the undated ones last."""
        return np.lexsort((np.where(self.dated, self.day, NEVER), self.region))

    @cached_property
    def repeats(self) -> bool:
        """Whether any region has several records for one date."""
        return repeats(self.region[self.dated], self.day[self.dated])

    @cached_property
    def summed(self) -> list[Column]:
        """The columns of --sum-over."""
        return [self.table.column(name) for name in self.options.sum_over]

    @cached_property
    def part(self) -> Ints:
        """For each record, which of its region's parts it is in: which age group, say."""
        labels = [c.codes[self.row] for c in self.summed if c.name not in self.dates.used]
        part = groups(*labels) if labels else np.zeros_like(self.row)
        if len(labels) < len(self.summed):  # every row of a date is a part of its own
            same = pd.Series(groups(self.region, moments(self.day, self.released), part))
            part = groups(part, same.groupby(same).cumcount().to_numpy())
        return part

    def place_of_count(self, role: str, record: int) -> str:
        """The start of a message about a record's count, under its header in the file."""
        counts, row = self.counts[role], self.row[record]
        holders = (c.name for c in self.table.columns if c.cell(row) == counts.cell(record))
        return counts.place(record, "" if self.layout == LONG else next(holders, ""))

    def rows_of(self, records: Ints) -> str:
        """'Rows 4, 9 and 12 have': the start of a message about some records."""
        rows = np.unique(self.row[records]).tolist()
        shown = some(rows, show=self.table.columns[0].row)
        return f"Rows {shown} have" if len(rows) > 1 else f"Row {shown} has"
