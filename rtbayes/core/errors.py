"""The two ways in which rtbayes says no, the limits that it enforces, and checks of settings."""

import difflib
from collections.abc import Iterable
from numbers import Integral, Real

from rtbayes.core.flags import for_caller

MAX_FILE_BYTES = 1_000_000_000  # what a laptop's memory can hold as a table
MAX_SERIES_DAYS = 20_000  # 55 years: more is a mistyped date
MAX_DISTRIBUTION_DAYS = 365  # the cost of a fit grows with its square
MAX_COUNT = 1e12  # a hundred times the world's population


class InputError(ValueError):
    """Input that rtbayes refuses. The message gives the cause, then the fix.

    It is written with the command line's flags, and read in Python with arguments in their place.

    Examples:
        >>> import rtbayes as rb
        >>> try:
        ...     rb.Gamma(mean=5, sd=0)
        ... except rb.InputError as error:
        ...     print(error)
        The sd of a gamma cannot be 0. Give a number above 0.
    """

    def __str__(self) -> str:
        return for_caller(super().__str__())


class Declined(InputError):
    """One method cannot run on this series. In a comparison the other methods still do.

    Examples:
        >>> import rtbayes as rb
        >>> weekly = rb.CaseSeries.from_counts([70] * 8, every=7)
        >>> try:
        ...     rb.Grid().fit(weekly, rb.Assumptions("gamma:mean=5,sd=2.5"))
        ... except rb.Declined as refusal:
        ...     print(str(refusal).partition(",")[0])
        grid needs daily counts
    """


class Failed(Declined):
    """One method broke down, which unlike a refusal says nothing about the counts."""


def suggest(word: str, choices: Iterable[str], *, most: int = 20) -> str:
    """The fix for an unknown name: the nearest choice if one is near, and what else there is."""
    names = list(choices)
    folded = {name.casefold(): name for name in names}
    near = difflib.get_close_matches(word.casefold(), folded, n=1)
    guess = f"Did you mean '{folded[near[0]]}'? " if near else ""
    more = f" and {len(names) - most:,} more" if len(names) > most else ""
    return guess + f"Choose from: {', '.join(names[:most])}{more}." * bool(most)


def check_range(name: str, value: object, low: float, high: float, *, whole: bool = False) -> None:
    """Refuse anything but a number from ``low`` to ``high``. ``name`` begins the message."""
    if isinstance(value, Integral if whole else Real) and low <= float(value) <= high:
        return
    given = f"{value:g}" if isinstance(value, Real) else repr(value)
    kind = "a whole number" if whole else "a number"
    raise InputError(f"{name} cannot be {given}. Give {kind} from {low:,.12g} to {high:,.12g}.")


def check_numbers(owner: str, **values: object) -> None:
    """Refuse text, None and the like, before a range is checked. ``owner`` begins the message."""
    for name, value in values.items():
        if not hasattr(value, "__float__") or isinstance(value, str):
            raise InputError(f"{owner}, {name} cannot be {value!r}. Give a number.")


def check_choice(name: str, value: object, *choices: object) -> None:
    if value not in choices:
        raise InputError(
            f"{name} cannot be {value!r}. Choose from: {', '.join(map(str, choices))}."
        )
