"""The reports of a series as the quick methods use them, and what those methods have in common."""

from dataclasses import dataclass
from typing import Self

import numpy as np
from numpy.typing import ArrayLike

from rtbayes.core.arrays import Floats
from rtbayes.core.assumptions import Assumptions
from rtbayes.core.dates import spell_all
from rtbayes.core.distributions import moments
from rtbayes.core.errors import Declined, InputError
from rtbayes.core.notes import Note
from rtbayes.core.observation import span_sums
from rtbayes.core.renewal import lagged_sum
from rtbayes.core.series import CaseSeries

_LEAST_COMPLETE = 0.1


@dataclass(frozen=True, eq=False)
class Reports:
    """A series without the reports that a method cannot use, with Notes on what was left out.

    Attributes:
        share: How complete each report is so far, by ``assumptions.truncation``.
    """

    series: CaseSeries
    share: Floats
    assumptions: Assumptions

    @classmethod
    def of(cls, series: CaseSeries, assumptions: Assumptions, *, negatives: bool = False) -> Self:
        """Leave out last reports that have hardly begun, and negative ones unless told not to."""
        share = np.ones(len(series))
        if assumptions.truncation is not None:
            complete = assumptions.completeness(series.days)
            share = span_sums(complete, series.first, series.last) / series.spans
            series = _begun(series, share)
            share = share[: len(series)]
        if not negatives:
            series, share = series.without_negatives(), share[series.cases >= 0]
        return cls(series, share, assumptions)

    def require(self, method: str, *, days: int, daily: bool = False) -> None:
        """Decline for ``method`` a series that is too short, too coarse or without a case."""
        series = self.series
        series.require(method, days=days, daily=daily)
        if not (series.cases > 0).any() and not (self.imported > 0).any():
            raise Declined(
                f"'{series.region}' has no cases, so {method} has no Rt to estimate. Check the "
                "region and the column of cases."
            )

    @property
    def imported(self) -> Floats:
        """Imported cases in each report, scaled up to what they will be when all are in."""
        imported = self.series.imported
        return np.zeros_like(self.share) if imported is None else imported.clip(min=0) / self.share


def _begun(series: CaseSeries, share: Floats) -> CaseSeries:
    begun = share >= _LEAST_COMPLETE
    if not begun.any():
        raise Declined(
            f"By the truncation given, no report of '{series.region}' is even "
            f"{_LEAST_COMPLETE:.0%} complete. Check --truncation, or give a longer series."
        )
    partial = series.dates_of(share < 0.99)
    if not len(partial):
        return series
    left_out = "" if begun.all() else f", or left out where under {_LEAST_COMPLETE:.0%} is in"
    message = (
        f"The counts for {spell_all(partial)} are incomplete, so they are scaled up by the "
        f"truncation given{left_out}. Expect the last values to be revised."
    )
    return series.keep(begun).noting(Note("scaled_for_truncation", message, partial))


def window_sums(daily: ArrayLike, window: int) -> Floats:
    """The sum over the ``window`` days that end on each day."""
    return lagged_sum(daily, np.ones(window))


def quotient(top: Floats, bottom: Floats) -> Floats:
    """``top / bottom``, and NaN where that is no finite number."""
    with np.errstate(divide="ignore", invalid="ignore", over="ignore"):
        ratio = top / bottom
    return np.where(np.isfinite(ratio), ratio, np.nan)


def growth_lead(assumptions: Assumptions) -> float:
    """The days by which the growth rate of infections runs ahead of the R that it implies.

    R compares today's infections with those a generation interval s ago, so it sums the growth
    over those s days. That sum is centred E[s²] / (2·E[s]) days back.
    """
    mean, sd = moments(assumptions.generation_weights)
    return (mean**2 + sd**2) / (2 * mean)


def check_whole(method: str, setting: str, value: object, least: int, most: int) -> None:
    if not (isinstance(value, int | np.integer) and least <= value <= most):
        raise InputError(
            f"For {method}, {setting} cannot be {value!r}. "
            f"Give a whole number from {least} to {most}."
        )


def check_number(method: str, setting: str, value: object, least: float, most: float) -> None:
    if not (isinstance(value, int | float | np.number) and least <= value <= most):
        raise InputError(
            f"For {method}, {setting} cannot be {value!r}. "
            f"Give a number from {least:g} to {most:g}."
        )


def check_choice(method: str, setting: str, value: object, *choices: object) -> None:
    if value not in choices:
        raise InputError(
            f"For {method}, {setting} cannot be {value!r}. "
            f"Choose from: {', '.join(map(str, choices))}."
        )
