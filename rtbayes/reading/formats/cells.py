"""Table and Column: whatever the format, a file becomes named columns of text.

Counts files repeat a few dates, regions and numbers many times, so a column is parsed once per
distinct value and the result is spread over its rows by ``codes``.
"""

import datetime as dt
import unicodedata
from collections.abc import Iterable
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, Literal

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from rtbayes.core.arrays import Ints
from rtbayes.core.errors import InputError, suggest
from rtbayes.core.notes import Note
from rtbayes.core.text import unguard_cell
from rtbayes.reading.formats.sources import check_extent

ALL = 500  # the most columns or sheets that a message lists
_INVISIBLE = dict.fromkeys(map(ord, "\ufeff\u200b\u200e\u200f\u2060\x00\x1a"))


def tidy(text: str) -> str:
    """A cell without padding, in one Unicode form, and without a spreadsheet guard."""
    if not (text.isascii() and text.isprintable()):
        text = unicodedata.normalize("NFC", text).translate(_INVISIBLE).replace("\xa0", " ")
    return unguard_cell(text.strip())


def fold(text: str) -> str:
    """Only the letters and digits, without case or accents: how names are matched loosely."""
    return "".join(filter(str.isalnum, unicodedata.normalize("NFKD", text).casefold()))


def match(name: str, choices: Iterable[str]) -> str | None:
    """The choice that ``name`` means: itself, or the only one that differs just in style."""
    choices = list(choices)
    for same in (str, tidy, str.casefold, lambda text: fold(text) or text):
        wanted = same(name)
        if len(found := [choice for choice in choices if same(choice) == wanted]) == 1:
            return found[0]
    return None


@dataclass(frozen=True, eq=False)
class Column:
    """One column's cells.

    Attributes:
        rows: Each cell's row in the file, as a spreadsheet numbers them.
        origin: What the format says about decimal marks: the cells were ``typed`` numbers, or
            text between ``commas``, or any other ``text``.
        files: Each cell's file, in a table made from several.
        day_zero: The day from which its workbook counts dates.
    """

    name: str
    cells: pa.ChunkedArray | pa.Array
    rows: Ints
    origin: Literal["typed", "commas", "text"] = "text"
    files: np.ndarray[Any, np.dtype[np.object_]] | None = None
    day_zero: dt.date | None = None

    @cached_property
    def _encoded(self) -> tuple[Ints, list[str]]:
        encoded = pc.dictionary_encode(self.cells)
        if isinstance(encoded, pa.ChunkedArray):
            encoded = encoded.combine_chunks()
        seen: dict[str, int] = {}
        merged = [seen.setdefault(tidy(v), len(seen)) for v in encoded.dictionary.to_pylist()]
        codes = encoded.indices.to_numpy().astype(np.int64)
        return codes if len(seen) == len(merged) else np.array(merged)[codes], list(seen)

    @property
    def codes(self) -> Ints:
        """Each cell, as an index into ``values``."""
        return self._encoded[0]

    @property
    def values(self) -> list[str]:
        """The distinct cells, in the order in which they first appear."""
        return self._encoded[1]

    @cached_property
    def sample(self) -> list[str]:
        """A few filled cells from all over the column: enough to tell what it holds."""
        cells = _spread(self.cells)
        if "" in cells:
            cells = _spread(self.cells.filter(pc.not_equal(self.cells, "")))
        return list(filter(None, map(tidy, cells)))

    def texts(self) -> np.ndarray[Any, np.dtype[np.object_]]:
        return np.array(self.values, dtype=object)[self.codes]

    def place(self, index: Any, header: str = "") -> str:
        """'Row 7 has 'x' in 'cases'': the start of a message about one cell."""
        cell = self.values[self.codes[index]]
        return f"Row {self.row(index)} has '{cell[:60]}' in '{header or self.name}'"

    def row(self, index: Any) -> str:
        return f"{self.rows[index]}" + ("" if self.files is None else f" of {self.files[index]}")

    def take(self, index: Ints) -> "Column":
        files = None if self.files is None else self.files[index]
        return replace(self, cells=self.cells.take(index), rows=self.rows[index], files=files)


@dataclass(frozen=True, eq=False)
class Table:
    """Columns of equal length, with the file's ``name`` and a few words on its ``format``."""

    columns: list[Column]
    name: str = "the table"
    format: str = ""
    checksum: str = ""
    notes: tuple[Note, ...] = ()

    def __len__(self) -> int:
        return len(self.columns[0].rows) if self.columns else 0

    @property
    def names(self) -> list[str]:
        return [column.name for column in self.columns]

    def find(self, name: str) -> str | None:
        """The header that ``name`` means, whatever its case and spacing, if there is one."""
        return match(name, self.names)

    def column(self, name: str, option: str = "") -> Column:
        found = self.find(name)
        if found is None:
            asked = f" for {option}" if option else ""
            choices = suggest(name, self.names, most=ALL)
            raise InputError(f"There is no column '{name}'{asked} in {self.name}. {choices}")
        return self.columns[self.names.index(found)]

    def take(self, index: Ints) -> "Table":
        return replace(self, columns=[column.take(index) for column in self.columns])


def name_of(column: Column | None) -> str | None:
    return column.name if column else None


def stacked(columns: list[Column], name: str) -> Column:
    """Several columns as one, each below the last."""
    check_extent(sum(len(column.rows) for column in columns), 1, "With a row for each count, it")
    parts = [column.cells for column in columns]
    chunks = [chunk for cells in parts for chunk in getattr(cells, "chunks", [cells])]
    origin = next((column for column in columns if column.origin != "typed"), columns[0]).origin
    files = [column.files for column in columns if column.files is not None]
    rows = np.concatenate([column.rows for column in columns])
    cells = pa.chunked_array(chunks, pa.string())
    return Column(name, cells, rows, origin, np.concatenate(files) if files else None)


def _spread(cells: pa.ChunkedArray | pa.Array) -> list[str]:
    chosen = np.linspace(0, len(cells) - 1, min(len(cells), 60)).astype(int)
    if len(cells) < 10_000:
        return cells.take(chosen).to_pylist()
    return [cells[index].as_py() for index in chosen]  # take would first copy the whole column


def distinct_names(names: Iterable[str]) -> list[str]:
    """Headers that can be asked for: an empty one is numbered, and so is a repeat."""
    seen: dict[str, None] = {}
    for number, name in enumerate(names, start=1):
        name = " ".join(tidy(name).split()) or f"column {number}"
        seen[f"{name} (column {number})" if name in seen else name] = None
    return list(seen)
