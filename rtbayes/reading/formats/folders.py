"""A folder of releases, each a file with its date in its name, as one table."""

import hashlib
import re
from collections.abc import Callable
from dataclasses import replace
from pathlib import Path

import numpy as np
import pyarrow as pa

from rtbayes.core.dates import spell
from rtbayes.core.errors import InputError
from rtbayes.reading.formats.cells import Column, Table, stacked
from rtbayes.reading.formats.sources import TABLE_NAME, check_size
from rtbayes.reading.parsing.dates import parse_dates

RELEASE = "the files' names"  # the header of the column of their dates
_DATE = re.compile(
    r"(?<!\d)(\d{4}[-_.]\d\d[-_.]\d\d|\d\d[-_.]\d\d[-_.]\d{4}|(?:19|20)\d{6}|\d{4}-?W\d\d)(?!\d)"
)


def read_folder(folder: Path, load: Callable[[Path], Table]) -> Table:
    """Every file's rows, with its date in a further column. Columns are matched by header."""
    files = _dated_files(folder)
    tables, size = [], 0
    for path in files:
        tables.append(load(path))
        size += sum(column.cells.nbytes for column in tables[-1].columns)
        check_size(size, f"Unpacked, the folder {folder.name}")
    lengths = [len(table) for table in tables]
    rows = np.concatenate([table.columns[0].rows for table in tables])
    file = np.repeat(np.arange(len(files)), lengths)
    named = np.array([str(path.relative_to(folder)) for path in files], dtype=object)[file]
    by_name = [dict(zip(table.names, table.columns, strict=True)) for table in tables]
    columns = []
    for name in dict.fromkeys(name for held in reversed(by_name) for name in held):
        parts = [
            held.get(name) or Column(name, pa.repeat("", length), rows[:length], "typed")
            for held, length in zip(by_name, lengths, strict=True)
        ]
        whole = stacked(parts, name)
        columns.append(
            replace(parts[-1], cells=whole.cells, rows=rows, origin=whole.origin, files=named)
        )
    columns.append(Column(RELEASE, pa.array(list(files.values())).take(file), rows, "text", named))
    digest = "".join(day + t.checksum for day, t in zip(files.values(), tables, strict=True))
    checksum = hashlib.sha256(digest.encode()).hexdigest()
    return Table(columns, folder.name, f"{len(files):,} dated files", checksum, tables[-1].notes)


def _dated_files(folder: Path) -> dict[Path, str]:
    """Each table and its ISO date, oldest first. The date may be in a subfolder's name."""
    names = {
        path: str(path.relative_to(folder))
        for path in sorted(folder.rglob("*"))
        if TABLE_NAME.search(path.name) and path.is_file()
    }
    found = {
        path: written[-1]
        for path, name in names.items()
        if (written := _DATE.findall(name)) and not re.search(r"(^|[/\\])[.~]", name)
    }
    if not found:
        raise InputError(
            f"'{folder}' is a folder, and no table in it has a date in its name. Give one file, "
            "or name each release like cases-2024-02-07.csv."
        )
    column = Column(RELEASE, pa.array(list(found.values())), np.arange(len(found)) + 1)
    dates = parse_dates(column, strict=False)
    seen: dict[np.datetime64, Path] = {}
    for path, day in zip(found, dates.days if dates.ends is None else dates.ends, strict=True):
        if np.isnat(day):
            raise InputError(f"'{found[path]}' in {names[path]} is not a date. Rename the file.")
        if day in seen:
            raise InputError(
                f"{names[seen[day]]} and {names[path]} are both releases of {spell(day)}. Keep "
                "one file for each date in the folder."
            )
        seen[day] = path
    return {seen[day]: str(day) for day in sorted(seen)}
