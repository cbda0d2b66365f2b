"""Keeping users' text as text, in a terminal and in a spreadsheet."""

import re
from pathlib import Path
from typing import IO, TYPE_CHECKING

if TYPE_CHECKING:
    import pandas as pd

_CONTROL = re.compile(r"[\x00-\x09\x0b-\x1f\x7f-\x9f\u202a-\u202e\u2066-\u2069]")
_FORMULA = re.compile(r"'*[=+\-@\t\r]")


def printable(text: str) -> str:
    """The text with its control characters spelt out, so that it cannot steer a terminal."""
    return _CONTROL.sub(lambda found: found[0].encode("unicode_escape").decode(), text)


def guard_cell(text: str) -> str:
    """Put an apostrophe before text that a spreadsheet would run as a formula."""
    return f"'{text}" if _FORMULA.match(text) else text


def unguard_cell(text: str) -> str:
    """Undo :func:`guard_cell`."""
    return text[1:] if text.startswith("'") and _FORMULA.match(text) else text


def write_csv(frame: "pd.DataFrame", target: Path | IO[str], *, header: bool = True) -> None:
    """Write a table as rtbayes writes them all: ISO dates, empty unknowns, and no formulas.

    On a terminal, control characters are spelt out.
    """
    guarded, shown = frame.copy(), hasattr(target, "isatty") and target.isatty()

    def guard(cell: str) -> str:
        return printable(guard_cell(cell)) if shown else guard_cell(cell)

    for name in frame.select_dtypes(["object", "string", "category"]):
        cells = {cell: guard(cell) for cell in frame[name].unique() if isinstance(cell, str)}
        if changed := {cell: safe for cell, safe in cells.items() if safe != cell}:
            guarded[name] = frame[name].astype(object).replace(changed)
    guarded.to_csv(
        target,
        index=False,
        header=header,
        date_format="%Y-%m-%d",
        float_format="%.13g",
        lineterminator="\n",
    )
