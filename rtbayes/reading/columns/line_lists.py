"""Line lists: a row for each case."""

from dataclasses import replace

import numpy as np
import pyarrow as pa

from rtbayes.core.errors import InputError
from rtbayes.reading.columns.records import LINE_LIST, Records
from rtbayes.reading.formats.cells import Column
from rtbayes.reading.options import flag


def is_case_number(column: Column, records: Records) -> bool:
    """A line list's serial numbers: nearly all different, and none far above the number of rows."""
    numbers = [int(cell) for cell in column.sample if cell.isdecimal()]
    if len(set(numbers)) < max(0.9 * len(column.sample), 5):
        return False
    steps = np.diff([int(cell) for cell in column.cells[:200].to_pylist() if cell.isdecimal()])
    return bool(len(steps) and np.mean(np.abs(steps) == 1) > 0.7) and records.repeats


def as_line_list(records: Records) -> Records:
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
