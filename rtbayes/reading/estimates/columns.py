"""Which columns of somebody else's table hold the Rt and its bounds."""

import re
from collections.abc import Iterable, Sequence
from dataclasses import dataclass

from rtbayes.core.errors import InputError

# Each in order of preference, without case, spaces or punctuation.
VALUES = (
    *("mean", "meanr", "rmean", "rtmean", "meanrt", "rt", "r", "re", "reff", "reffective"),
    *("reproductionnumber", "reproductionrate", "ml", "median", "medianr", "rmedian", "rtmedian"),
    *("mode", "estimate", "value", "truert"),
)
DAY_NUMBERS = ("tend", "t", "day", "time", "date", "dates")

_SIDE = re.compile(r"(?<![a-z])(?:(lower|low|lo|lwr|lb|lcl)|upper|high|hi|up|upr|ub|ucl)(?![a-z])")
_QUANTILE = re.compile(r"(?:^|[^a-z])(?:quantile|q)[._ ]?(\d*\.?\d+)|^x?(\d*\.?\d+)%$")


def plain(name: str) -> str:
    return re.sub(r"[\W_]", "", name.casefold())


def first_of(wanted: Iterable[str], names: Sequence[str]) -> str | None:
    spelt = {plain(name): name for name in reversed(names)}
    return next((spelt[name] for name in wanted if name in spelt), None)


@dataclass(frozen=True)
class Bounds:
    """Two columns, and the probability between them if their names give it."""

    lower: str
    upper: str
    level: float | None


def bounds_in(names: Sequence[str]) -> list[Bounds]:
    """Every pair of columns such as lower and upper, Low_90 and High_90, or q025 and q975."""
    sides: dict[tuple[str, float | None], dict[bool, str]] = {}
    for name in names:
        if (found := _side_of(name)) is not None:
            is_lower, stem, level = found
            sides.setdefault((stem, level), {})[is_lower] = name
    return [Bounds(s[True], s[False], level) for (_, level), s in sides.items() if len(s) == 2]


def _side_of(name: str) -> tuple[bool, str, float | None] | None:
    """Whether it is a lower bound, what else its name says, and the level."""
    words = re.sub(r"(?<=[a-z])(?=[A-Z])", "_", name).casefold()
    if side := _SIDE.search(words):
        number = re.search(r"\d*\.?\d+", words)
        share = float(number[0]) / (100 if float(number[0]) > 1 else 1) if number else 0
        return bool(side[1]), plain(_SIDE.sub("", words)), share if 0.1 < share < 1 else None
    if quantile := _QUANTILE.search(words):
        digits = quantile[1] or quantile[2]
        if quantile[1] and "." not in digits and len(digits) > 1:
            share = float(f"0.{digits}")  # q025, q05, q975
        else:
            share = float(digits) / (100 if quantile[2] or float(digits) >= 1 else 1)
        if 0 < share < 1:
            return share < 0.5, plain(_QUANTILE.sub("", words)), round(abs(1 - 2 * share), 6)
    return None


def choose_bounds(pairs: Sequence[Bounds], value: str, level: float | None) -> Bounds | None:
    """The bounds at the level asked, or else nearest 95%, of those that belong to ``value``."""
    pairs = [pair for pair in pairs if plain(value) in plain(pair.lower)] or pairs
    if not pairs:
        return None
    best = min(pairs, key=lambda pair: abs((pair.level or level or 0.95) - (level or 0.95)))
    if level is not None and best.level is not None and abs(best.level - level) > 1e-6:
        there = ", ".join(f"{pair.level:g}" for pair in pairs)
        raise InputError(
            f"The table of Rt has no bounds at the level {level:g}. Leave --against-level out, or "
            f"choose from: {there}."
        )
    return best
