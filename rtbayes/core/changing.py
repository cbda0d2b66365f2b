"""A generation interval or a delay that changes at given dates."""

import datetime as dt
from bisect import bisect_right
from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from rtbayes.core.arrays import Days, Floats
from rtbayes.core.dates import as_date, as_days
from rtbayes.core.distributions import Distribution
from rtbayes.core.distributions.base import Variants
from rtbayes.core.errors import InputError
from rtbayes.core.parsing import is_file, parse_unchanging

_EXAMPLE = "covid-delta@2021-12-15@covid-omicron"


@dataclass(frozen=True, init=False)
class Changing(Distribution):
    """One distribution, then another for those infected from each date on.

    Its SPEC has the dates between the distributions: ``covid-delta@2021-12-15@covid-omicron``.
    ``weights`` gives the latest period's.

    Example:
        >>> Changing("sars", {"2003-04-01": "gamma:mean=6,sd=3"}).spec
        'gamma:mean=8.4,sd=3.8@2003-04-01@gamma:mean=6,sd=3'
    """

    first: Distribution
    later: tuple[tuple[dt.date, Distribution], ...]

    def __init__(self, first: Distribution | str, later: Mapping[Any, Distribution | str]) -> None:
        if not (isinstance(later, Mapping) and later):
            raise InputError("Say what takes over when: Changing(first, {'2021-12-15': second}).")
        dated = {as_date(date): parse_unchanging(period) for date, period in later.items()}
        object.__setattr__(self, "first", parse_unchanging(first))
        object.__setattr__(self, "later", tuple(sorted(dated.items())))
        if len(dated) < len(later) or any(each.changes for each in (self.first, *dated.values())):
            raise InputError("The periods overlap. Give one distribution for each date.")

    @property
    def spec(self) -> str:
        return self._spec_by_period()

    @property
    def changes(self) -> tuple[dt.date, ...]:
        return tuple(date for date, _ in self.later)

    def on(self, date: dt.date) -> Distribution:
        passed = bisect_right(self.changes, date)
        return self.later[passed - 1][1] if passed else self.first

    def weights(self, first_day: int) -> Floats:
        return self.later[-1][1].weights(first_day)

    def stretched(self, factor: float, first_day: int = 0) -> Distribution:
        return self._with([period.stretched(factor, first_day) for period in self.periods])

    def variants(self) -> Variants:
        # A day's Rt depends on one period, so the periods' variants are paired, not crossed.
        each = [period.variants() for period in self.periods]
        count = max(map(len, each))
        return [
            (1 / count, self._with([one[index * len(one) // count][1] for one in each]))
            for index in range(count)
        ]

    def _with(self, periods: list[Distribution]) -> Distribution:
        return Changing(periods[0], dict(zip(self.changes, periods[1:], strict=True)))


def weights_on(distribution: Distribution, dates: Days, first_day: int = 0) -> Floats:
    """The weights ``[day, lag]`` for those infected on each date; 1-D if they never change."""
    if not distribution.changes:
        return distribution.weights(first_day)
    periods = [period.weights(first_day) for period in distribution.periods]
    longest = max(map(len, periods))
    table = np.array([np.pad(weights, (0, longest - len(weights))) for weights in periods])
    return table[np.searchsorted(as_days(distribution.changes), as_days(dates), side="right")]


def parse_distribution(spec: Distribution | str | Path) -> Distribution:
    """The distribution that any SPEC describes."""
    if not isinstance(spec, str) or "@" not in spec or is_file(spec):
        return parse_unchanging(spec)
    parts = spec.split("@")
    if len(parts) % 2 == 0 or not all(map(str.strip, parts)):
        raise InputError(
            f"'{spec}' is no file, and does not have a distribution on each side of a date. "
            f"Write a change like {_EXAMPLE}."
        )
    dates = [as_date(part) for part in parts[1::2]]
    if dates != sorted(set(dates)):
        raise InputError(f"The dates in '{spec}' do not rise. Write the periods in order.")
    periods = ["weights:0=1" if part.strip().lower() == "none" else part for part in parts[::2]]
    return Changing(periods[0], dict(zip(dates, periods[1:], strict=True)))
