"""Numbers, chances and the names of methods, as they are written for readers."""

import math
from collections import Counter
from collections.abc import Iterable
from numbers import Real
from typing import Any, TypeGuard

UNKNOWN = "–"

_METHOD_NAMES = {
    "random-walk": "renewal model",
    "finite-difference": "finite-difference method",
    "grid": "grid filter",
    "cori": "Cori method",
    "growth": "growth-rate method",
    "wallinga-teunis": "Wallinga-Teunis method",
    "case-ratio": "case-ratio method",
    "removal": "removal method",
    "sir-fit": "SIR fit",
    "external": "published Rt",
}


def known(value: Any) -> TypeGuard[float]:
    """Whether this is a finite number."""
    return isinstance(value, Real) and math.isfinite(value)


def number(value: float | None, decimals: int = 2, sign: str = "") -> str:
    """'1.23', with a true minus sign, and a dash for what is unknown."""
    if not known(value):
        return UNKNOWN
    form = f"{sign}z,.{decimals}f" if abs(value) < 1e15 else ".1e"
    return f"{value:{form}}".replace("-", "−")


def rounded(count: float | None) -> str:
    """An estimated count to three significant digits: '12,300'."""
    return number(float(f"{count:.3g}"), 0) if known(count) else UNKNOWN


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
