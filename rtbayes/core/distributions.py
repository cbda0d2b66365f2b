"""Generation intervals and delays, and how they become weights on whole days.

Weights are indexed by day: ``weights[0]`` is for the same day, and is 0 in a generation interval.
"""

import datetime as dt
import math
from abc import ABC, abstractmethod
from collections.abc import Mapping
from contextlib import suppress
from dataclasses import KW_ONLY, dataclass, field, replace
from typing import ClassVar, Self

import numpy as np
import scipy
from scipy import special

from rtbayes.core.arrays import Floats
from rtbayes.core.errors import MAX_DISTRIBUTION_DAYS, InputError, check_numbers, check_range
from rtbayes.core.specs import write_spec

# What every distribution of days can do, and the sum of two.


MOST_VARIANTS = 27  # nine means by three standard deviations
_NEGLIGIBLE_TAIL = 1e-8  # too little to move a mean
_TAIL_ALLOWED_PAST_LIMIT = 1e-3  # a log-normal has some weight at any length

type Variants = list[tuple[float, Distribution]]


class Distribution(ABC):
    """A waiting time in days. ``a + b`` is one followed by the other."""

    @property
    def spec(self) -> str:
        """The SPEC that describes it: that of each period, with the dates between them."""
        first, *later = self.periods
        pairs = zip(self.changes, later, strict=True)
        return first.spec + "".join(f"@{date}@{period.spec}" for date, period in pairs)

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
        return super().spec if self.changes else f"{self.first.spec}+{self.second.spec}"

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


def stretch(weights: Floats, factor: float, first_day: int) -> Floats:
    """Each day's weight, shared between the two days nearest to ``factor`` times that day."""
    share, day = np.modf(np.maximum(factor * np.arange(len(weights)), first_day))
    days, shares = np.r_[day, day + 1], np.r_[weights * (1 - share), weights * share]
    return np.bincount(days.astype(int), shares).astype(float)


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


# The distributions: gamma, log-normal, Weibull, the SIR model's two, and tables of days.


# A huge sd puts nearly all weight on the first day and the mean in a tail beyond the limit.
_MEAN_ALLOWED_PAST_LIMIT = 0.1
_LEAST_VARIATION = 1e-6  # any smaller gives the same whole days, until the formulas overflow

_FITTED_DAYS = 4  # more would fit steady growth better, but make Rt ring after a sudden change
_FITTED_RATES = np.linspace(0, 0.5, 26)  # up to a doubling in under a day and a half
_EXACTLY = 1e5  # the weight that makes a row of least squares a constraint


def _require_positive(kind: str, **values: float) -> None:
    check_numbers(f"For {kind}", **values)
    for name, value in values.items():
        if not 0 < value < math.inf:
            raise InputError(f"The {name} of a {kind} cannot be {value:g}. Give a number above 0.")


@dataclass(frozen=True)
class _Family(Distribution):
    """A distribution that a name and a few parameters describe."""

    name: ClassVar[str]

    @property
    def spec(self) -> str:
        return write_spec(self.name, self)

    def stretched(self, factor: float, first_day: int = 0) -> Distribution:
        in_days = {"mean", "sd", "scale", "mean_sd", "sd_sd"}.intersection(vars(self))
        return replace(self, **{name: getattr(self, name) * factor for name in in_days})


@dataclass(frozen=True)
class _Continuous(_Family):
    """A time measured continuously, shared between its two nearest whole days.

    That keeps the mean exactly. A generation interval is one day plus a time of the same family,
    with the mean one less and the same sd: for a gamma, this is EpiEstim's ``discr_si``.
    ``mean_sd`` and ``sd_sd`` are the standard errors of the mean and the sd.
    """

    _: KW_ONLY
    mean_sd: float = 0.0
    sd_sd: float = 0.0

    def __post_init__(self) -> None:
        for name, value in zip(("mean_sd", "sd_sd"), self._mean_and_sd(), strict=True):
            check_range(f"For {self.name}, {name}", getattr(self, name), 0, value / 2)

    @classmethod
    @abstractmethod
    def of(cls, mean: float, sd: float, *, mean_sd: float = 0.0, sd_sd: float = 0.0) -> Self:
        """The member of the family with this mean and standard deviation."""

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
        rest, days = mean - first_day, np.arange(1.0, MAX_DISTRIBUTION_DAYS + 2)
        with np.errstate(all="ignore"):
            excess = self._excess(days, rest, max(sd, _LEAST_VARIATION * rest))
        shares = np.diff(np.r_[rest + 1, rest, excess], 2).clip(min=0)
        if mean < sd and not moments(shares)[0] >= (1 - _MEAN_ALLOWED_PAST_LIMIT) * rest - 1e-9:
            raise InputError(
                f"'{self.spec}' has an sd of {sd:.3g} days for a mean of {mean:.3g}, so its tail "
                f"passes the limit of {MAX_DISTRIBUTION_DAYS} days. Check that the sd is in days, "
                "and is not a variance."
            )
        return within_limit(np.r_[np.zeros(first_day), shares], self)

    def variants(self) -> Variants:
        if not (self.mean_sd or self.sd_sd):
            return [(1.0, self)]
        # The mean is log-normal above one day, so that every variant is a generation interval.
        mean, sd = self._mean_and_sd()
        floor = int(mean > 1)
        possible: list[Distribution] = []
        for above in _lognormal_nodes(mean - floor, self.mean_sd, 9):
            for spread in _lognormal_nodes(sd, self.sd_sd, 3):
                with suppress(InputError):  # a far variant of a vague fit can pass the limit
                    variant = self.of(floor + above, spread)
                    variant.weights(floor)
                    possible.append(variant)
        return [(1 / len(possible), variant) for variant in possible] or [(1.0, self.of(mean, sd))]


def _lognormal_nodes(mean: float, sd: float, count: int) -> list[float]:
    """Equally likely values whose logs have the log-normal's spread, and whose mean is exact."""
    if sd == 0:
        return [mean]
    scores = special.ndtri((np.arange(count) + 0.5) / count)
    values = np.exp(scores / scores.std() * math.sqrt(math.log1p((sd / mean) ** 2)))
    return (values * mean / values.mean()).tolist()


@dataclass(frozen=True)
class _ByMoments(_Continuous):
    mean: float
    sd: float

    def __post_init__(self) -> None:
        _require_positive(self.name, mean=self.mean, sd=self.sd)
        super().__post_init__()

    @classmethod
    def of(cls, mean: float, sd: float, *, mean_sd: float = 0.0, sd_sd: float = 0.0) -> Self:
        return cls(mean, sd, mean_sd=mean_sd, sd_sd=sd_sd)

    def _mean_and_sd(self) -> tuple[float, float]:
        return self.mean, self.sd


@dataclass(frozen=True)
class Gamma(_ByMoments):
    """A gamma distribution of days, with the shape (mean / sd)² and the scale sd² / mean.

    Each time is shared between its two nearest whole days, which keeps the mean. As a generation
    interval it is one day plus a gamma, as in EpiEstim's ``discr_si``.

    Attributes:
        mean: In days; likewise ``sd``.
        mean_sd: The standard error of the mean, which estimators carry into their intervals;
            likewise ``sd_sd``.

    Examples:
        >>> import rtbayes as rb
        >>> rb.Gamma(mean=3, sd=1).weights(first_day=1)[:5].round(2).tolist()
        [0.0, 0.04, 0.32, 0.37, 0.19]
    """

    name: ClassVar[str] = "gamma"

    @staticmethod
    def _excess(x: Floats, mean: float, sd: float) -> Floats:
        shape, scaled = np.square(mean / sd), x * mean / np.square(sd)
        return mean * special.gammaincc(shape + 1, scaled) - x * special.gammaincc(shape, scaled)


@dataclass(frozen=True)
class LogNormal(_ByMoments):
    """A log-normal distribution of days, by the mean and sd of the days and not of their logarithm.

    The logarithm has the variance v = ln(1 + (sd / mean)²) and the mean ln(mean) - v / 2. This is a
    delay or a generation interval: the prior of that name is in ``rtbayes.bayesian.model``.

    Attributes:
        mean: In days; likewise ``sd``.
        mean_sd: The standard error of the mean, which estimators carry into their intervals;
            likewise ``sd_sd``.

    Examples:
        >>> import rtbayes as rb
        >>> rb.LogNormal(mean=5, sd=2).spec
        'lognormal:mean=5,sd=2'
    """

    name: ClassVar[str] = "lognormal"

    @staticmethod
    def _excess(x: Floats, mean: float, sd: float) -> Floats:
        spread = np.sqrt(np.log1p(np.square(sd / mean)))
        z = np.log(mean / x) / spread + spread / 2
        return mean * special.ndtr(z) - x * special.ndtr(z - spread)


@dataclass(frozen=True)
class Weibull(_Continuous):
    """A Weibull distribution, which outlasts x with probability exp(-(x / scale) ** shape).

    Attributes:
        shape: From 0.2 to 200. At 1 the distribution is exponential.
        scale: In days.
        mean_sd: The standard error of the mean; likewise ``sd_sd``.

    Examples:
        >>> import rtbayes as rb
        >>> round(rb.Assumptions(rb.Weibull(shape=2, scale=5)).generation_mean, 2)  # 5 · Γ(1.5)
        4.43
    """

    name: ClassVar[str] = "weibull"

    shape: float
    scale: float

    def __post_init__(self) -> None:
        _require_positive("weibull", shape=self.shape, scale=self.scale)
        check_range("A weibull's shape", self.shape, 0.2, 200)
        super().__post_init__()

    @classmethod
    def of(cls, mean: float, sd: float, *, mean_sd: float = 0.0, sd_sd: float = 0.0) -> Self:
        _require_positive("weibull", mean=mean, sd=sd)
        return cls(*cls._shape_and_scale(mean, sd), mean_sd=mean_sd, sd_sd=sd_sd)

    @staticmethod
    def _variation(shape: float) -> float:
        return math.sqrt(math.expm1(math.lgamma(1 + 2 / shape) - 2 * math.lgamma(1 + 1 / shape)))

    @staticmethod
    def _shape_and_scale(mean: float, sd: float) -> tuple[float, float]:
        """By bisection, as SciPy's solvers take longer to import than a model takes to fit."""
        low, high = 0.01, 1000.0
        while low < (shape := (low + high) / 2) < high:
            low, high = (shape, high) if Weibull._variation(shape) > sd / mean else (low, shape)
        return shape, mean / math.gamma(1 + 1 / shape)

    def _mean_and_sd(self) -> tuple[float, float]:
        mean = self.scale * math.gamma(1 + 1 / self.shape)
        return mean, mean * self._variation(self.shape)

    @staticmethod
    def _excess(x: Floats, mean: float, sd: float) -> Floats:
        shape, scale = Weibull._shape_and_scale(mean, sd)
        return mean * special.gammaincc(1 / shape, (x / scale) ** shape)


@dataclass(frozen=True)
class _Memoryless(_Family):
    mean: float

    def __post_init__(self) -> None:
        _require_positive(f"{self.name} interval", mean=self.mean)

    def _require_start(self, first_day: int) -> None:
        if self.mean < first_day:
            raise InputError(
                f"'{self.spec}' is too short for a generation interval. Give a mean of 1 or more."
            )


@dataclass(frozen=True)
class Geometric(_Memoryless):
    """The interval of an SIR model in whole-day steps, ``sir:mean=7``.

    It has the same chance of ending on every day. Growth at the rate r gives
    R = 1 + mean · (exp(r) - 1). For the differential equations, see :class:`Exponential`.

    Attributes:
        mean: The infectious period 1/γ, in days.

    Examples:
        >>> import rtbayes as rb
        >>> rb.Geometric(mean=2).weights(first_day=1)[:4].round(3).tolist()
        [0.0, 0.5, 0.25, 0.125]
    """

    name: ClassVar[str] = "sir"

    def weights(self, first_day: int) -> Floats:
        self._require_start(first_day)
        chance = 1 / (self.mean + 1 - first_day)
        shares = chance * (1 - chance) ** np.arange(MAX_DISTRIBUTION_DAYS + 1)
        return within_limit(np.r_[np.zeros(first_day), shares], self)


@dataclass(frozen=True)
class Exponential(_Memoryless):
    """The interval of an SIR model in continuous time, ``exponential:mean=7``.

    Growth at the rate r gives R = beta / gamma = 1 + mean · r. No weights from day 1 on do that at
    every rate, as none stands for infection on the same day. So those of the first days are fitted
    to it, with the mean kept: for a mean of 3 or more, R is within 0.5% up to r = 0.4 a day.

    Attributes:
        mean: The infectious period 1/γ, in days.

    Examples:
        >>> import rtbayes as rb
        >>> rb.Exponential(mean=7).spec
        'exponential:mean=7'
    """

    name: ClassVar[str] = "exponential"

    def weights(self, first_day: int) -> Floats:
        self._require_start(first_day)
        excess = self.mean * np.exp(-np.arange(1.0, MAX_DISTRIBUTION_DAYS + 2) / self.mean)
        shares = np.diff(np.r_[self.mean + 1, self.mean, excess], 2).clip(min=0)
        return within_limit(self._from_day_one(shares) if first_day else shares, self)

    def _from_day_one(self, shares: Floats) -> Floats:
        """Least squares on the Euler-Lotka equation, R · Σₛ w[s] · exp(-r·s) = 1."""
        days = np.arange(len(shares))
        tail = np.where(days > _FITTED_DAYS, shares, 0)
        if (beyond := tail @ (days - 1)) > self.mean - 1:  # a mean near 1 leaves less room for it
            tail *= (self.mean - 1) / beyond
        lotka = (1 + self.mean * _FITTED_RATES[:, None]) * np.exp(-np.outer(_FITTED_RATES, days))
        kept = _EXACTLY * np.array([np.ones(len(days)), days])  # the total and the mean
        rows, wanted = np.r_[lotka, kept], np.r_[np.ones(len(lotka)), kept @ shares]
        first = scipy.optimize.nnls(rows[:, 1 : _FITTED_DAYS + 1], wanted - rows @ tail)[0]
        return np.r_[0, first, tail[_FITTED_DAYS + 1 :]]


FAMILIES: dict[str, type[Gamma | LogNormal | Weibull]] = {
    family.name: family for family in (Gamma, LogNormal, Weibull)
}
"""By their names in a SPEC: those with a mean and an sd, and then those with a mean alone."""
BY_MEAN: dict[str, type[Geometric | Exponential]] = {"sir": Geometric, "exponential": Exponential}


@dataclass(frozen=True)
class Weights(Distribution):
    """A distribution of days as a table, which is used as given.

    Attributes:
        table: Each whole day's probability. They must add up to 1, to within 2%.
        name: What stands in for the table wherever the distribution is printed.

    Examples:
        >>> import rtbayes as rb
        >>> rb.Weights({1: 0.25, 3: 0.75}).weights(first_day=1).tolist()
        [0.0, 0.25, 0.0, 0.75]
    """

    table: Mapping[int, float] = field(hash=False)
    name: str | None = field(default=None, compare=False)

    def __post_init__(self) -> None:
        if not hasattr(self.table, "items"):
            raise InputError("Say which day each weight is for: Weights({1: 0.5, 2: 0.5}).")
        for day, weight in self.table.items():
            check_numbers("In a table of weights", day=day, probability=weight)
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

    def stretched(self, factor: float, first_day: int = 0) -> Distribution:
        return Weights.of(stretch(self.weights(first_day), factor, first_day).clip(max=1))
