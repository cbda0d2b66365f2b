"""The two ways in which rtbayes says no, and the limits that it enforces."""

import difflib
from collections.abc import Iterable

from rtbayes.core.flags import for_caller

MAX_FILE_BYTES = 1_000_000_000  # what a laptop's memory can hold as a table
MAX_SERIES_DAYS = 20_000  # 55 years: more is a mistyped date
MAX_DISTRIBUTION_DAYS = 365  # the cost of a fit grows with its square
MAX_COUNT = 1e12  # a hundred times the world's population


class InputError(ValueError):
    """Input that rtbayes refuses. The message gives the cause, then the fix.

    It is written with the command line's flags, and read in Python with arguments in their place.
    """

    def __str__(self) -> str:
        return for_caller(super().__str__())


class Declined(InputError):
    """One method cannot run on this series. In a comparison the other methods still do."""


def suggest(word: str, choices: Iterable[str], *, most: int = 20) -> str:
    """The fix for an unknown name: the nearest choice if one is near, and what else there is."""
    names = list(choices)
    folded = {name.casefold(): name for name in names}
    near = difflib.get_close_matches(word.casefold(), folded, n=1)
    guess = f"Did you mean '{folded[near[0]]}'? " if near else ""
    more = f" and {len(names) - most:,} more" if len(names) > most else ""
    return f"{guess}Choose from: {', '.join(names[:most])}{more}."
