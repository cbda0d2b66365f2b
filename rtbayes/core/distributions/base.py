"""What every distribution of days can do, and the sum of two."""

import datetime as dt
import math
from abc import ABC, abstractmethod
from dataclasses import dataclass

import numpy as np

from rtbayes.core.arrays import Floats
from rtbayes.core.errors import MAX_DISTRIBUTION_DAYS, InputError

MOST_VARIANTS = 27  # nine means by three standard deviations
_NEGLIGIBLE_TAIL = 1e-8  # too little to move a mean
_TAIL_ALLOWED_PAST_LIMIT = 1e-3  # a log-normal has some weight at any length

type Variants = list[tuple[float, Distribution]]


class Distribution(ABC):
    """A waiting time in days. ``a + b`` is one followed by the other."""

    @property
    @abstractmethod
    def spec(self) -> str:
        """The SPEC that describes it."""

    @abstractmethod
    def weights(self, first_day: int) -> Floats:
        """The probability of each day 0, 1, ..., with nothing before ``first_day`` (0 or 1)."""

    @abstractmethod
    def stretched(self, factor: float, first_day: int = 0) -> "Distribution":
        """The same shape, ``factor`` times as long."""

    def variants(self) -> Variants:
        """Where the distribution is itself uncertain, equally likely versions of it."""
        return [(1.0, self)]

    @property
    def changes(self) -> tuple[dt.date, ...]:
        """The dates on which another distribution takes over, in order."""
        return ()

    @property
    def periods(self) -> list["Distribution"]:
        """The distribution before the first of :attr:`changes`, and from each of them."""
        return [self.on(date) for date in (dt.date.min, *self.changes)]

    def on(self, date: dt.date) -> "Distribution":
        """The distribution for those infected on ``date``."""
        return self

    def _spec_by_period(self) -> str:
        first, *later = self.periods
        pairs = zip(self.changes, later, strict=True)
        return first.spec + "".join(f"@{date}@{period.spec}" for date, period in pairs)

    def __add__(self, other: "Distribution") -> "Distribution":
        if not isinstance(other, Distribution):
            raise InputError(
                f"{other!r} is no distribution to add. Give one such as Gamma(mean=5, sd=2.5), or "
                "write the whole sum as one SPEC, 'A+B'."
            )
        return Sum(self, other)

    def __str__(self) -> str:
        return self.spec


@dataclass(frozen=True)
class Sum(Distribution):
    """Two independent delays, one after the other: incubation, then reporting."""

    first: Distribution
    second: Distribution

    @property
    def spec(self) -> str:
        return self._spec_by_period() if self.changes else f"{self.first.spec}+{self.second.spec}"

    def weights(self, first_day: int) -> Floats:
        both = np.convolve(self.first.weights(first_day), self.second.weights(0))
        return within_limit(both, self)

    def stretched(self, factor: float, first_day: int = 0) -> Distribution:
        return Sum(self.first.stretched(factor, first_day), self.second.stretched(factor))

    def variants(self) -> Variants:
        firsts, seconds = self.first.variants(), self.second.variants()
        return thinned([(p * q, a + b) for p, a in firsts for q, b in seconds], MOST_VARIANTS)

    @property
    def changes(self) -> tuple[dt.date, ...]:
        return tuple(sorted({*self.first.changes, *self.second.changes}))

    def on(self, date: dt.date) -> Distribution:
        return Sum(self.first.on(date), self.second.on(date))


def moments(weights: Floats) -> tuple[float, float]:
    """The mean and standard deviation of weights on days 0, 1, ..."""
    days = np.arange(len(weights))
    mean = float(weights @ days)
    return mean, math.sqrt(weights @ (days - mean) ** 2)


def trimmed(weights: Floats, tail: float) -> Floats:
    """The weights without the last days that together hold less than ``tail``, summing to 1."""
    beyond = np.cumsum(weights[::-1])[::-1] / weights.sum()
    kept = weights[: np.flatnonzero(beyond >= tail)[-1] + 1]
    return kept / kept.sum()


def within_limit(weights: Floats, source: Distribution) -> Floats:
    """The weights without their negligible tail, or a refusal if they outlast the limit."""
    kept = weights[: MAX_DISTRIBUTION_DAYS + 1]
    if not kept.sum() >= 1 - _TAIL_ALLOWED_PAST_LIMIT:
        raise InputError(
            f"'{source.spec}' is longer than the limit of {MAX_DISTRIBUTION_DAYS} days. "
            "Check that its parameters are in days."
        )
    return trimmed(kept, _NEGLIGIBLE_TAIL)


def thinned(variants: Variants, most: int) -> Variants:
    """At most ``most`` of the variants, one from each equal slice of their range of means."""
    if len(variants) <= most:
        return variants
    ordered = sorted(variants, key=lambda variant: _rough_mean(variant[1]))
    # The place within a slice varies, so that variants with the same mean give different sds.
    places = np.resize([1 / 2, 1 / 6, 5 / 6, 5 / 6, 1 / 2, 1 / 6, 1 / 6, 5 / 6, 1 / 2], most)
    chosen = ((np.arange(most) + places) * len(ordered) / most).astype(int)
    return [(1 / most, ordered[index][1]) for index in chosen]


def _rough_mean(distribution: Distribution) -> float:
    """The mean, summed over the periods, without discretising what states its mean."""
    if distribution.changes:
        return sum(map(_rough_mean, distribution.periods))
    if isinstance(distribution, Sum):
        return _rough_mean(distribution.first) + _rough_mean(distribution.second)
    return getattr(distribution, "mean", None) or moments(distribution.weights(0))[0]
