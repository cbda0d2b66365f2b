"""Generation intervals and delays, and how they become weights on whole days.

Weights are indexed by day: ``weights[0]`` is for the same day, and is 0 in a generation interval.
"""

import math
from abc import ABC, abstractmethod
from collections.abc import Mapping
from dataclasses import KW_ONLY, dataclass, field, replace
from typing import ClassVar, Self

import numpy as np
from scipy import optimize, special

from rtbayes.core.arrays import Floats
from rtbayes.core.errors import MAX_DISTRIBUTION_DAYS, InputError
from rtbayes.core.specs import write_spec

_NEGLIGIBLE_TAIL = 1e-8
_TAIL_ALLOWED_PAST_LIMIT = 1e-3


class Distribution(ABC):
    """A waiting time in days. ``a + b`` is one wait followed by the other."""

    @property
    @abstractmethod
    def spec(self) -> str:
        """The SPEC that describes it."""

    @abstractmethod
    def weights(self, first_day: int) -> Floats:
        """The probability of each day 0, 1, ..., with nothing before ``first_day`` (0 or 1)."""

    def variants(self) -> list[tuple[float, "Distribution"]]:
        """Where the distribution is itself uncertain, versions of it with their probabilities."""
        return [(1.0, self)]

    def __add__(self, other: "Distribution") -> "Distribution":
        return Sum(self, other)

    def __str__(self) -> str:
        return self.spec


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


def _within_limit(weights: Floats, source: Distribution) -> Floats:
    kept = weights[: MAX_DISTRIBUTION_DAYS + 1]
    if not kept.sum() >= 1 - _TAIL_ALLOWED_PAST_LIMIT:
        raise InputError(
            f"'{source.spec}' is longer than the limit of {MAX_DISTRIBUTION_DAYS} days. "
            "Check that its parameters are in days."
        )
    return trimmed(kept, _NEGLIGIBLE_TAIL)


def _require_positive(kind: str, **values: float) -> None:
    for name, value in values.items():
        if not 0 < value < math.inf:
            raise InputError(f"The {name} of a {kind} cannot be {value:g}. Give a number above 0.")


class _Continuous(Distribution):
    """A wait measured continuously, shared between its two nearest whole days.

    That keeps the mean exactly. A generation interval is one day plus a wait of the same family,
    with the mean one less and the same sd: for a gamma, this is EpiEstim's ``discr_si``.
    """

    @abstractmethod
    def _mean_and_sd(self) -> tuple[float, float]: ...

    @staticmethod
    @abstractmethod
    def _excess(x: Floats, mean: float, sd: float) -> Floats:
        """E[max(X - x, 0)] for x > 0."""

    def weights(self, first_day: int) -> Floats:
        mean, sd = self._mean_and_sd()
        if mean <= first_day:
            raise InputError(
                f"'{self.spec}' has a mean of {mean:g}, but a generation interval starts on day 1. "
                "Give a mean above 1, or a table such as weights:1=1."
            )
        mean -= first_day
        with np.errstate(all="ignore"):
            excess = self._excess(np.arange(1.0, MAX_DISTRIBUTION_DAYS + 2), mean, sd)
        shares = np.diff(np.r_[mean + 1, mean, excess], 2).clip(min=0)
        return _within_limit(np.r_[np.zeros(first_day), shares], self)


@dataclass(frozen=True)
class _ByMoments(_Continuous):
    name: ClassVar[str]

    mean: float
    sd: float
    _: KW_ONLY
    mean_sd: float = 0.0
    sd_sd: float = 0.0

    def __post_init__(self) -> None:
        _require_positive(self.name, mean=self.mean, sd=self.sd)
        for name, doubt, value in (
            ("mean_sd", self.mean_sd, self.mean),
            ("sd_sd", self.sd_sd, self.sd),
        ):
            if not 0 <= doubt <= value / 2:
                raise InputError(
                    f"{name} cannot be {doubt:g} here. Give a number from 0 to {value / 2:g}."
                )

    @property
    def spec(self) -> str:
        return write_spec(self.name, self)

    def _mean_and_sd(self) -> tuple[float, float]:
        return self.mean, self.sd

    def variants(self) -> list[tuple[float, Distribution]]:
        # Doubt is lognormal, above one day for the mean, so that every variant is a valid interval.
        floor = 1.0 if self.mean > 1 else 0.0
        return [
            (p * q, replace(self, mean=floor + mean, sd=sd, mean_sd=0.0, sd_sd=0.0))
            for p, mean in _lognormal_nodes(self.mean - floor, self.mean_sd, 9)
            for q, sd in _lognormal_nodes(self.sd, self.sd_sd, 3)
        ]


def _lognormal_nodes(mean: float, sd: float, count: int) -> list[tuple[float, float]]:
    """Equally likely values whose logs have the lognormal's spread, and whose mean is exact."""
    if sd == 0:
        return [(1.0, mean)]
    scores = special.ndtri((np.arange(count) + 0.5) / count)
    values = np.exp(scores / scores.std() * math.sqrt(math.log1p((sd / mean) ** 2)))
    return [(1 / count, float(value)) for value in values * mean / values.mean()]


@dataclass(frozen=True)
class Gamma(_ByMoments):
    """A gamma distribution by its mean and sd. ``mean_sd`` and ``sd_sd`` are the doubt in each."""

    name: ClassVar[str] = "gamma"

    @staticmethod
    def _excess(x: Floats, mean: float, sd: float) -> Floats:
        shape, scaled = np.square(mean / sd), x * mean / np.square(sd)
        return mean * special.gammaincc(shape + 1, scaled) - x * special.gammaincc(shape, scaled)


@dataclass(frozen=True)
class LogNormal(_ByMoments):
    """A lognormal distribution by the mean and sd of the wait itself, not of its logarithm."""

    name: ClassVar[str] = "lognormal"

    @staticmethod
    def _excess(x: Floats, mean: float, sd: float) -> Floats:
        spread = np.sqrt(np.log1p(np.square(sd / mean)))
        z = np.log(mean / x) / spread + spread / 2
        return mean * special.ndtr(z) - x * special.ndtr(z - spread)


@dataclass(frozen=True)
class Weibull(_Continuous):
    """A Weibull distribution, which outlasts x with probability exp(-(x / scale) ** shape)."""

    shape: float
    scale: float

    def __post_init__(self) -> None:
        _require_positive("weibull", shape=self.shape, scale=self.scale)
        if not 0.2 <= self.shape <= 200:
            raise InputError(f"A weibull's shape cannot be {self.shape:g}. Give 0.2 to 200.")

    @property
    def spec(self) -> str:
        return write_spec("weibull", self)

    @staticmethod
    def _variation(shape: float) -> float:
        return math.sqrt(math.expm1(math.lgamma(1 + 2 / shape) - 2 * math.lgamma(1 + 1 / shape)))

    def _mean_and_sd(self) -> tuple[float, float]:
        mean = self.scale * math.gamma(1 + 1 / self.shape)
        return mean, mean * self._variation(self.shape)

    @staticmethod
    def _excess(x: Floats, mean: float, sd: float) -> Floats:
        shape = optimize.brentq(lambda k: Weibull._variation(k) - sd / mean, 0.01, 1000)
        scale = mean / math.gamma(1 + 1 / shape)
        return mean * special.gammaincc(1 / shape, (x / scale) ** shape)


@dataclass(frozen=True)
class Geometric(Distribution):
    """The SIR model's wait, ``sir:mean=7``: the same chance of ending on every day."""

    mean: float

    def __post_init__(self) -> None:
        _require_positive("sir interval", mean=self.mean)

    @property
    def spec(self) -> str:
        return write_spec("sir", self)

    def weights(self, first_day: int) -> Floats:
        if self.mean < first_day:
            raise InputError(
                f"'{self.spec}' is too short for a generation interval. Give a mean of 1 or more."
            )
        chance = 1 / (self.mean + 1 - first_day)
        shares = chance * (1 - chance) ** np.arange(MAX_DISTRIBUTION_DAYS + 1)
        return _within_limit(np.r_[np.zeros(first_day), shares], self)


@dataclass(frozen=True)
class Weights(Distribution):
    """A table from day to probability, used as given: ``Weights({1: 0.5, 2: 0.5})``.

    ``name`` stands in for the table wherever the distribution is printed.
    """

    table: Mapping[int, float] = field(hash=False)
    name: str | None = field(default=None, compare=False)

    def __post_init__(self) -> None:
        if not hasattr(self.table, "items"):
            raise InputError("Say which day each weight is for: Weights({1: 0.5, 2: 0.5}).")
        for day, weight in self.table.items():
            if weight and not (0 <= day <= MAX_DISTRIBUTION_DAYS and day == int(day)):
                raise InputError(
                    f"A table of weights has day {day:g}. Use whole days from 0 to the limit of "
                    f"{MAX_DISTRIBUTION_DAYS}."
                )
            if not 0 <= weight <= 1:
                raise InputError(f"Day {day:g} has the probability {weight:g}. Give 0 to 1.")
        table = {int(day): float(weight) for day, weight in sorted(self.table.items()) if weight}
        if abs(sum(table.values()) - 1) > 0.02:
            raise InputError(
                f"The weights add up to {sum(table.values()):g}. Scale them to add up to 1."
            )
        object.__setattr__(self, "table", table)

    @classmethod
    def of(cls, weights: Floats, name: str | None = None) -> Self:
        """From an array whose first item is for day 0."""
        return cls(dict(enumerate(weights)), name)

    @property
    def spec(self) -> str:
        return self.name or "weights:" + ",".join(f"{d}={p:.12g}" for d, p in self.table.items())

    def weights(self, first_day: int) -> Floats:
        if min(self.table) < first_day:
            raise InputError(
                f"The generation interval has weight {self.table[0]:g} on day 0, but nobody can "
                "infect on the day of their own infection in a daily model. Start it on day 1."
            )
        weights = np.zeros(max(self.table) + 1)
        weights[list(self.table)] = list(self.table.values())
        return weights / weights.sum()


@dataclass(frozen=True)
class Sum(Distribution):
    """Two independent waits, one after the other: incubation, then reporting."""

    first: Distribution
    second: Distribution

    @property
    def spec(self) -> str:
        return f"{self.first.spec}+{self.second.spec}"

    def weights(self, first_day: int) -> Floats:
        both = np.convolve(self.first.weights(first_day), self.second.weights(0))
        return _within_limit(both, self)

    def variants(self) -> list[tuple[float, Distribution]]:
        return [
            (p * q, Sum(a, b)) for p, a in self.first.variants() for q, b in self.second.variants()
        ]


def murrell_delay() -> Weights:
    """Onset to report as in Murrell and Murrell (2020): a Weibull(2, 5) density at lag + 1."""
    x = np.arange(1.0, 31)
    density = x * np.exp(-((x / 5) ** 2))
    return Weights.of(density / density.sum(), "murrell")
