"""Numbers, chances and names as they are written for readers, and users' text kept as text."""

import math
import re
from collections import Counter
from collections.abc import Iterable, Mapping
from contextlib import suppress
from decimal import Decimal
from numbers import Real
from pathlib import Path
from typing import IO, TYPE_CHECKING, Any, TypeGuard

if TYPE_CHECKING:
    import pandas as pd

UNKNOWN = "–"

_METHOD_NAMES = {
    "random-walk": "renewal model",
    "finite-difference": "finite-difference method",
    "spline": "spline",
    "grid": "grid filter",
    "cori": "Cori method",
    "growth": "growth-rate method",
    "wallinga-teunis": "Wallinga-Teunis method",
    "case-ratio": "case-ratio method",
    "removal": "removal method",
    "sir-fit": "SIR fit",
    "external": "published Rt",
}

_LARGE = {1e12: "trillion", 1e9: "billion", 1e6: "million"}
_CONTROL = re.compile(r"[\x00-\x09\x0b-\x1f\x7f-\x9f\u202a-\u202e\u2066-\u2069]")
_FORMULA = re.compile(r"'*[=+\-@\t\r]")


def known(value: Any) -> TypeGuard[float]:
    """Whether this is a finite number."""
    return isinstance(value, Real) and math.isfinite(value)


def number(value: float | None, decimals: int = 2, sign: str = "") -> str:
    """'1.23', with a true minus sign, and a dash for what is unknown."""
    if not known(value):
        return UNKNOWN
    form = f"{sign}z,.{decimals}f" if abs(value) < 1e15 else ".1e"
    return f"{value:{form}}".replace("-", "−")


def amount(value: float | None, values: str = "count") -> str:
    """A count in full, and any other value to three digits: '0.0042', '3.1%', '2.4 million'."""
    if values == "count" or not known(value):
        return number(value, 0)
    value = float(f"{value:.3g}")
    if value and not 1e-7 <= value < 1e15:
        return f"{value:.2e}" + "%" * (values == "percent")
    for size, name in _LARGE.items():
        if value >= size:
            return f"{value / size:,g} {name}"
    return f"{Decimal(f'{value:g}'):,f}" + "%" * (values == "percent")


def rounded(value: float | None, values: str = "count") -> str:
    """An estimated value of that kind, to three significant digits: '12,300'."""
    return amount(float(f"{value:.3g}"), values) if known(value) else UNKNOWN


def between(lower: float | None, upper: float | None, decimals: int = 2) -> str:
    """'1.03 to 1.71'."""
    both = known(lower) and known(upper)
    return f"{number(lower, decimals)} to {number(upper, decimals)}" if both else UNKNOWN


def percent(share: float | None) -> str:
    """'95%'."""
    return f"{share:.0%}" if known(share) else UNKNOWN


def chance(probability: float | None) -> str:
    """A probability, never rounded to a certainty that no model has."""
    if known(probability) and not 0.01 <= probability <= 0.99:
        return "under 1%" if probability < 0.01 else "over 99%"
    return percent(probability)


def counted(count: float, noun: str) -> str:
    """'1 day', '1,200 cases'."""
    return f"{number(count, 0)} {noun}{'' if round(count) == 1 else 's'}"


def capital(text: str) -> str:
    """The text with a capital first letter, and the rest as it is."""
    return text[:1].upper() + text[1:]


def method_name(label: str) -> str:
    """A method's name in plain words, to follow 'the': 'renewal model' for ``random-walk:...``."""
    if label.startswith("program:file="):
        return label.replace(":file=", " ").partition(",")[0]
    return _METHOD_NAMES.get(label.partition(":")[0].strip(), label)


def method_names(labels: Iterable[str]) -> dict[str, str]:
    """Plain names by label. Two uses of one method are told apart by their settings."""
    names = {label: method_name(label) for label in labels}
    uses = Counter(names.values())
    for label, name in names.items():
        settings = label.partition(":")[2].replace("=", " ").replace(",", ", ").replace("_", " ")
        if uses[name] > 1 and settings:
            names[label] = f"{name} ({settings})"
    return names


def in_line(value: Any) -> str:
    """Settings of any shape in one line, without those that were not set."""
    if isinstance(value, Mapping):
        parts = ((str(name).replace("_", " "), in_line(v)) for name, v in value.items())
        return "; ".join(f"{name}: {text}" for name, text in parts if text)
    if isinstance(value, list | tuple):
        return ", ".join(map(in_line, value[:10])) + ", …" * (len(value) > 10)
    return "" if value is None else str(value)


def printable(text: str) -> str:
    """The text with its control characters spelt out, so that it cannot steer a terminal."""
    return _CONTROL.sub(lambda found: found[0].encode("unicode_escape").decode(), text)


def without_folders(message: str, *known: Path) -> str:
    """Somebody else's message, with each path in it cut down to the file's name.

    The ``known`` folders and the home folder go whatever their names hold.
    """
    folders = {str(each) for each in known if each.name}
    with suppress(RuntimeError):  # an account may have no home
        folders |= {str(home) for home in [Path.home()] if home.name}
    for folder in sorted(folders, key=len, reverse=True):
        message = re.sub(rf"{re.escape(folder)}(?![\w-])", "/…", message)
    return re.sub(r"(?<![\w)])(\w:)?[/\\](?=\S)[^'\"\n]*[/\\]", "", message)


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
