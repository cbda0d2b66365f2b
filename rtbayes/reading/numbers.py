"""Numbers as any locale writes them: 1,234.5, 1.234,5, 1 234, (12)."""

import contextlib
import re
import unicodedata
from typing import NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from rtbayes.core.arrays import Bools, Floats
from rtbayes.core.errors import InputError
from rtbayes.reading.table import Column, ask
from rtbayes.reading.vocabulary import cell_says

_DIGITS = re.compile(r"[+-]?[.,]?\d[\d.,]*(e[+-]?\d+)?")
# With each decimal mark, a whole number in groups of three (or of two, in India), then decimals.
_WRITTEN = {
    decimal: re.compile(
        rf"[+-]?(\d*|[1-9]\d{{0,2}}([{group}]\d{{2,3}})*[{group}]\d{{3}})([{decimal}]\d*)?"
        r"(e[+-]?\d+)?"
    )
    for decimal, group in (".,", ",.")
}


class Numbers(NamedTuple):
    """A column's ``values``, NaN where a cell is blank, ``withheld`` ('<5') or ``unreadable``."""

    values: Floats
    withheld: Bools
    unreadable: Bools
    style: str


def is_blank(text: str) -> bool:
    """Whether a cell that should hold a number or a date says that there is none."""
    return cell_says("blank", text)


def is_number(text: str) -> bool:
    return text.isdecimal() or bool(_marks(_bare(text)))


def holds_numbers(column: Column) -> bool:
    filled = [cell for cell in column.sample if not (is_blank(cell) or cell_says("withheld", cell))]
    return sum(map(is_number, filled)) > 0.6 * len(filled)


def parse_numbers(column: Column, decimal: str | None = None) -> Floats:
    """Measurements such as Rt: NaN for blanks, and a refusal for a cell that is no number."""
    numbers = read_numbers(column, decimal, counts=False)
    if numbers.unreadable.any():
        place = column.place(numbers.unreadable.argmax())
        raise InputError(f"{place}, which is not a number. Correct it or leave it empty.")
    return numbers.values


def as_number(cell: str) -> str:
    """Yes and no as 1 and 0, and a percentage without its sign."""
    if cell_says("yes", cell) or cell_says("no", cell):
        return str(int(cell_says("yes", cell)))
    return cell.removesuffix("%")


def read_numbers(column: Column, decimal: str | None = None, *, counts: bool = True) -> Numbers:
    """Every cell that is a number. ``counts`` are whole, which can settle what 1.234 means."""
    if (plain := _plain(column, decimal)) is not None:
        none = np.zeros(len(plain), dtype=bool)
        return Numbers(plain, none, none, "")
    bare = [text if text.isdecimal() else _bare(text) for text in column.values]
    marks = [".," if text.isdecimal() else _marks(text) for text in bare]
    decimal = decimal or _decimal_mark(column, bare, marks, counts)
    group = {".": ",", ",": ".", "": ".,"}[decimal]
    plain_digits = str.maketrans({",": "."} | dict.fromkeys(group))
    texts = [t if fits and decimal in fits else "nan" for t, fits in zip(bare, marks, strict=True)]
    values = np.array([float(text.translate(plain_digits)) for text in texts])
    withheld, unreadable = np.zeros((2, len(values)), dtype=bool)
    for index in np.flatnonzero(np.isnan(values)):
        text = column.values[index]
        withheld[index] = cell_says("withheld", text)
        unreadable[index] = not (withheld[index] or is_blank(text))
    style = ", ".join(f"'{mark}' marks thousands" for mark in group if mark in "".join(texts))
    return Numbers(values[column.codes], withheld[column.codes], unreadable[column.codes], style)


def _plain(column: Column, decimal: str | None) -> Floats | None:
    """The quick way, for a column in which no cell needs any thought."""
    cells = column.cells
    with contextlib.suppress(pa.ArrowInvalid):
        values = np.asarray(pc.cast(pc.if_else(pc.equal(cells, ""), None, cells), pa.float64()))
        dotted = cells.filter(pc.match_substring(cells, "."))
        grouped = pc.any(pc.match_substring_regex(dotted, r"\.\d{3}$")).as_py()
        if not np.isinf(values).any() and (column.origin == "typed" or not (grouped or decimal)):
            return values
    return None


def _bare(text: str) -> str:
    """Without footnote marks and spaces between thousands, and with any minus in front."""
    text = unicodedata.normalize("NFKC", re.sub(r"[*†‡¹²³]+$|\[\w\]$", "", text)).lower().strip()
    text = re.sub(r"(?<=\d)[ '’](?=\d{3}(?!\d))", "", text.replace("−", "-").replace("–", "-"))
    return re.sub(r"^\((.+)\)$|^(.+)-$", r"-\1\2", text)


def _marks(bare: str) -> str:
    """The decimal marks with which this is a number."""
    if not _DIGITS.fullmatch(bare):
        return ""
    return "".join(mark for mark, pattern in _WRITTEN.items() if pattern.fullmatch(bare))


def _decimal_mark(column: Column, bare: list[str], marks: list[str], counts: bool) -> str:
    """The column's decimal mark, or '' if its cells such as 1,500 and 1.600 are all whole."""
    certain = max(".,", key=marks.count) if "." in marks or "," in marks else ""
    doubtful = [t for t, fits in zip(bare, marks, strict=True) if fits == ".," and {*t} & {*fits}]
    mark, other = ",." if doubtful and "," in doubtful[0] else ".,"
    if not (doubtful and counts):
        return certain or mark
    # Counts that pass a thousand come near it on the way.
    plain = max((float(text) for text in bare if text.isdecimal()), default=0)
    passes_1000 = min(abs(float(re.sub("[.,]", "", text))) for text in doubtful) <= 5 * plain
    is_slip = certain == mark and passes_1000 and len(doubtful) > marks.count(mark) == 1
    if certain and not is_slip:
        return certain
    if not certain and (passes_1000 or column.origin == "commas"):
        return "" if passes_1000 else "."
    place = column.place(np.argmax(column.codes == bare.index(doubtful[0])))
    raise ask(
        f"{place}, which may be {doubtful[0].replace(mark, '')} or a fraction",
        f"--decimal '{other}' if '{mark}' marks thousands",
        f"else --decimal '{mark}'",
    )
