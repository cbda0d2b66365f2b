"""Table and Column, and how one of their columns or values is chosen.

Whatever the format, a file becomes named columns of text. Counts files repeat a few dates, regions
and numbers many times, so a column is parsed once per distinct value and the result is spread over
its rows by ``codes``.
"""

import datetime as dt
import shlex
import unicodedata
from collections.abc import Callable, Collection, Hashable, Iterable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any, Literal

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from rtbayes.core.arrays import Ints
from rtbayes.core.dates import listed
from rtbayes.core.errors import InputError, suggest
from rtbayes.core.notes import Note
from rtbayes.core.wording import unguard_cell
from rtbayes.reading.sources import check_extent
from rtbayes.reading.vocabulary import fold, meaning

ALL = 500  # the most columns or sheets that a message lists
_INVISIBLE = dict.fromkeys(map(ord, "\ufeff\u200b\u200e\u200f\u2060\x00\x1a"))


def tidy(text: str) -> str:
    """A cell without padding, in one Unicode form, and without a spreadsheet guard."""
    if not (text.isascii() and text.isprintable()):
        text = unicodedata.normalize("NFC", text).translate(_INVISIBLE).replace("\xa0", " ")
    return unguard_cell(text.strip())


def match(name: str, choices: Collection[str]) -> str | None:
    """The choice that ``name`` means: itself, or the only one that differs just in style."""
    if name in choices:
        return name
    for same in (tidy, str.casefold, lambda text: fold(text) or text):
        wanted = same(name)
        if len(found := {choice for choice in choices if same(choice) == wanted}) == 1:
            return found.pop()
    return None


def choose(name: str, choices: Collection[str], cause: str, most: int = 20) -> str:
    """The choice that ``name`` means. If none, it is refused with the cause and the choices."""
    if (found := match(name, choices)) is None:
        raise InputError(f"{cause} {suggest(name, dict.fromkeys(choices), most=most)}")
    return found


def prefer[T](candidates: Iterable[T], *merits: Callable[[T], Any]) -> list[T]:
    """The candidates with the most of the first merit, of those with the most of the next, ..."""
    best = list(candidates)
    for merit in merits:
        if len(best) > 1:
            most = max(scores := list(map(merit, best)))
            best = [one for one, score in zip(best, scores, strict=True) if score == most]
    return best


def only(
    columns: Iterable["Column"],
    role: str,
    option: str,
    *merits: Callable[["Column"], Any],
    reading: Callable[["Column"], Hashable] = lambda c: (c.codes.tobytes(), *c.values),
) -> "Column | None":
    """The column for a role: the one with the most merits, or None if there is none.

    Where several are left that give another ``reading``, the user is asked for the ``option``.
    """
    best = prefer(dict.fromkeys(columns), *merits)
    if len(best) > 1 and len(set(map(reading, best))) > 1:
        raise which(best, role, option)
    return best[0] if best else None


def which(columns: Iterable[object], role: str, option: str) -> InputError:
    """The one question about a column, whatever its role."""
    return InputError(f"Which column holds {role}? It may be {quoted(columns)}. Set {option}.")


def ask(cause: str, *answers: str) -> InputError:
    """A question. Each answer is an option with the case in which it is right."""
    return InputError(f"{cause}. Set {', or '.join(answers)}.")


def share(part: Any, whole: Any, unit: str) -> str:
    """'15 of 186 cases (8.1%)': how much is left out."""
    return f"{part:,.0f} of {whole:,.0f} {unit} ({part / max(whole, part, 1):.1%})"


def setting(option: str, value: object) -> str:
    """An option as it would be typed in a shell."""
    return f"{option} {shlex.quote(str(value))}"


def some(items: Sequence[Any], most: int = 5, show: Callable[[Any], str] = str) -> str:
    """'4, 9 and 12', or '4, 9 and 30 more'."""
    more = [f"{len(items) - most:,} more"] * (len(items) > most)
    return listed([*map(show, items[:most]), *more])


def quoted(names: Iterable[object], most: int = ALL) -> str:
    return some(list(names), most, "'{}'".format)


@dataclass(frozen=True, eq=False)
class Column:
    """One column's cells.

    Attributes:
        rows: Each cell's row in the file, as a spreadsheet numbers them.
        origin: What the format says about decimal marks: the cells were ``typed`` numbers, or
            text between ``commas``, or any other ``text``.
        files: Each cell's file, in a table made from several.
        day_zero: The day from which its workbook counts dates.
        lost: In a table made from several files, those that lack it, and what they have instead.
    """

    name: str
    cells: pa.ChunkedArray | pa.Array
    rows: Ints
    origin: Literal["typed", "commas", "text"] = "text"
    files: Any = None
    day_zero: dt.date | None = None
    lost: Mapping[str, list[str]] = field(default_factory=dict)

    def __str__(self) -> str:
        return self.name

    def says(self, *concepts: str) -> bool:
        """Whether the header names any of these concepts of words.toml."""
        return meaning(self.name).has(*concepts)

    def says_only(self, *concepts: str) -> bool:
        return meaning(self.name).only(*concepts)

    @cached_property
    def _encoded(self) -> tuple[Ints, list[str]]:
        codes, cells = pd.factorize(pd.array(self.cells, "str"))
        merged, values = pd.factorize(np.array(list(map(tidy, cells.tolist())), object))
        return merged[codes], values.tolist()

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

    @property
    def varies(self) -> bool:
        return len(set(self.sample)) > 1

    def each(self, read: Callable[[str], Any], dtype: Any = bool) -> np.ndarray:
        """What a function makes of each row's cell. It is called once for each distinct one."""
        return np.array(list(map(read, self.values)), dtype=dtype)[self.codes]

    def rewritten(self, change: Callable[[str], str]) -> "Column":
        return replace(self, cells=pa.array(self.each(change, object), pa.string()))

    def cell(self, index: Any) -> str:
        return self.values[self.codes[index]]

    def place(self, index: Any, header: str = "") -> str:
        """'Row 7 has 'x' in 'cases'': the start of a message about one cell."""
        return f"Row {self.row(index)} has '{self.cell(index)[:60]}' in '{header or self.name}'"

    def row(self, index: Any) -> str:
        return f"{self.rows[index]}" + ("" if self.files is None else f" of {self.files[index]}")

    def in_every_file(self) -> "Column":
        """This column, which must not go blank because a release calls it something else."""
        for others in self.lost.values():
            ways = " or ".join(setting("--rename", f"{name}={self}") for name in others[:20])
            fix = f"If it has another header, set {ways}" if ways else "Add it, or move them away"
            raise InputError(f"There is no column '{self}' in {some([*self.lost])}. {fix}.")
        return self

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

    @property
    def is_own(self) -> bool:
        """Whether it is laid out as rtbayes writes a series."""
        return self.names[:4] == ["region", "start", "end", "cases"]

    def find(self, name: str) -> str | None:
        """The header that ``name`` means, whatever its case and spacing, if there is one."""
        return match(name, self.names)

    def column(self, name: str, option: str = "") -> Column:
        cause = f"There is no column '{name}'{f' for {option}' * bool(option)} in {self.name}."
        column = self.columns[self.names.index(choose(name, self.names, cause, ALL))]
        return column.in_every_file() if option else column

    def without(self, *names: str | Column | None) -> "Table":
        unwanted = {self.find(str(name)) for name in filter(None, names)}
        return replace(self, columns=[c for c in self.columns if c.name not in unwanted])

    def renamed(self, headers: Mapping[str, Sequence[str]]) -> "Table":
        """With each of these headers in turn replaced, unless that would give one twice."""
        names = self.names
        for old, (*_, new) in headers.items():
            if (found := match(old, names)) and new not in names:
                names[names.index(found)] = new
        columns = [replace(c, name=name) for c, name in zip(self.columns, names, strict=True)]
        return replace(self, columns=columns)

    def take(self, index: Ints) -> "Table":
        return replace(self, columns=[column.take(index) for column in self.columns])

    def where(self, conditions: Mapping[str, Iterable[str]], option: str = "--where") -> "Table":
        """The rows with one of the values in each column. 'name!' drops those rows instead."""
        if not conditions:
            return self
        kept = np.ones(len(self), dtype=bool)
        for name, values in conditions.items():
            negated = name.endswith("!") and name not in self.names
            column = self.column(name.removesuffix("!") if negated else name, option)
            found = {choose(v, column.values, f"No row has '{v}' in '{column}'.") for v in values}
            kept &= column.each(found.__contains__) != negated
        if (files := self.columns[0].files) is not None and not kept[files == files[-1]].any():
            raise InputError(f"No row of {files[-1]} meets {option}. Add the values that it has.")
        if not kept.any():
            raise InputError(f"No row of {self.name} meets every {option}. Drop one of them.")
        return self.take(np.flatnonzero(kept))


def stacked(columns: list[Column], name: str) -> Column:
    """Several columns as one, each below the last."""
    rows = np.concatenate([column.rows for column in columns])
    check_extent(len(rows), 1, "With a row for each count, it")
    chunks = [chunk for c in columns for chunk in getattr(c.cells, "chunks", [c.cells])]
    origin = next((column for column in columns if column.origin != "typed"), columns[0]).origin
    files = None if columns[0].files is None else np.concatenate([c.files for c in columns])
    cells = pa.chunked_array(chunks, pa.string())
    return Column(name, cells, rows, origin, files, columns[-1].day_zero)


def _spread(cells: pa.ChunkedArray | pa.Array) -> list[str]:
    chosen = np.linspace(0, len(cells) - 1, min(len(cells), 60)).astype(int)
    return [cells[index].as_py() for index in chosen]  # take would first copy the whole column


def distinct_names(names: Iterable[str]) -> list[str]:
    """Headers that can be asked for: an empty one is numbered, and so is a repeat."""
    seen: dict[str, None] = {}
    for number, name in enumerate(names, start=1):
        name = " ".join(tidy(name).split()) or f"column {number}"
        seen[f"{name} (column {number})" if name in seen else name] = None
    return list(seen)
