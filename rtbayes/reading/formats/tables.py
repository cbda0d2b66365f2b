"""Any source as a Table. The format is told from the content, never from the file's name."""

import hashlib
import os
from dataclasses import replace
from pathlib import Path
from typing import Any

from rtbayes.core.errors import InputError
from rtbayes.reading.formats.cells import Table
from rtbayes.reading.formats.delimited import read_delimited
from rtbayes.reading.formats.folders import read_folder
from rtbayes.reading.formats.frames import is_frame, read_frame, read_parquet
from rtbayes.reading.formats.sources import fetch, unpack
from rtbayes.reading.formats.workbooks import read_workbook


def load_table(source: Any, *, sheet: str | None = None, encoding: str | None = None) -> Table:
    """A file, folder, URL, ``-``, stream or data frame, with the SHA-256 of what was read."""
    if is_frame(source):
        table = read_frame(source)
        return replace(table, name=f"the {type(source).__name__}", checksum=_checksum(table))
    if isinstance(source, str | os.PathLike) and os.path.isdir(source):  # noqa: PTH112, it never raises
        folder = Path(source)
        return read_folder(folder, lambda path: load_table(path, sheet=sheet, encoding=encoding))
    name, published = fetch(source)
    data, sheet = unpack(published, name, sheet)
    if data.startswith((b"PK\x03\x04", b"\xd0\xcf\x11\xe0")):
        table = read_workbook(data, name, sheet)
    elif sheet is not None:
        raise InputError(f"There is no sheet '{sheet}': {name} is one table. Leave out --sheet.")
    elif data.startswith(b"PAR1"):
        table = read_parquet(data, name)
    else:
        table = read_delimited(data, name, encoding)
    columns = [c for c in table.columns if not c.name.startswith("column ") or c.sample]
    return replace(
        table, columns=columns, name=name, checksum=hashlib.sha256(published).hexdigest()
    )


def _checksum(table: Table) -> str:
    digest = hashlib.sha256()
    for column in table.columns:
        digest.update("\0".join([column.name, *column.values]).encode())
        digest.update(column.codes.tobytes())
    return digest.hexdigest()
