"""The priors: of the unknowns, of the walk, and of their hyperparameters."""

import math
from collections.abc import Hashable, Mapping
from dataclasses import dataclass, fields
from functools import cached_property
from typing import Any, cast

import numpy as np
from scipy import special

from rtbayes.bayesian.model.backends import NUMPY, Backend, Vector
from rtbayes.core.arrays import Floats
from rtbayes.core.distributions import Distribution
from rtbayes.core.errors import InputError
from rtbayes.core.specs import types_of

type Hypers = Mapping[str, float]


@dataclass(frozen=True, eq=False)
class Part:
    """A dataclass of the model, which refuses a delay in place of a prior, and the reverse.

    Both have a ``LogNormal``, so the slip is easy, and would else show only deep in a solver.
    """

    def __post_init__(self) -> None:
        for field in fields(self):
            kinds = tuple(k for k in types_of(cast(Hashable, field.type)) if isinstance(k, type))
            if not kinds or isinstance(value := getattr(self, field.name), kinds):
                continue
            if issubclass(kinds[0], Part):
                if hasattr(value, "quantile") and hasattr(kinds[0], "quantile"):
                    continue  # the prior of a hyperparameter may be anything that has quantiles
                wanted = f"a prior from rtbayes.bayesian.model, such as its {kinds[0].__name__}"
            elif isinstance(value, Part | Distribution):
                days = "a distribution of days, such as rb.LogNormal(mean=5, sd=2), and no prior"
                wanted = days if Distribution in kinds else "a plain value, and no distribution"
            else:
                continue
            given = f"the delay '{value}'" if isinstance(value, Distribution) else repr(value)
            owner = f"For {type(self).__name__}, {field.name}"
            raise InputError(f"{owner} cannot be {given}. Give {wanted}.")


@dataclass(frozen=True)
class LogNormal(Part):
    """The prior of a scale x, with log x ~ Normal(log median, spread).

    For a log-normal delay or generation interval, see ``rb.LogNormal``.

    Attributes:
        median: The prior median of x.
        spread: The prior sd of log x.

    Examples:
        >>> from rtbayes.bayesian import model
        >>> print(model.LogNormal(median=0.03, spread=1).quantile(0.975).round(2))
        0.21
    """

    median: float
    spread: float = 1.0

    def quantile(self, probability: Floats) -> Floats:
        return self.median * np.exp(self.spread * special.ndtri(probability))


@dataclass(frozen=True)
class HalfNormal(Part):
    """The prior of a scale that may be zero: the absolute value of Normal(0, scale).

    Attributes:
        scale: The sd of that normal.

    Examples:
        >>> from rtbayes.bayesian import model
        >>> print(model.HalfNormal(scale=1).quantile(0.95).round(2))
        1.96
    """

    scale: float

    def quantile(self, probability: Floats) -> Floats:
        return self.scale * special.ndtri((1 + probability) / 2)


@dataclass(frozen=True)
class Arcsine(Part):
    """The prior Beta(0.5, 0.5), stretched over ``low`` to ``high``. It favours both ends.

    Attributes:
        high: The greatest value; likewise ``low``, the least.

    Examples:
        >>> from rtbayes.bayesian import model
        >>> print(model.Arcsine(high=0.9).quantile(0.5).round(2))
        0.45
    """

    high: float
    low: float = 0.0

    def quantile(self, probability: Vector) -> Vector:
        return self.low + (self.high - self.low) * np.sin(math.pi * probability / 2) ** 2


type Hyperprior = LogNormal | HalfNormal | Arcsine


@dataclass(frozen=True, eq=False)
class Normal(Part):
    """The prior of an unknown: independent normals.

    Attributes:
        sd: One for all elements, or one for each; likewise ``mean``.
        times: The name of a hyperparameter that multiplies ``sd``. ``Unknown.scale`` sets it.

    Examples:
        >>> from rtbayes.bayesian import model
        >>> model.Normal(sd=0.5, times="scale").moments({"scale": 4})
        (0.0, 2.0)
    """

    sd: float | Floats
    mean: float | Floats = 0.0
    times: str | None = None

    @property
    def hyperparameters(self) -> tuple[str, ...]:
        return (self.times,) if self.times else ()

    def moments(self, hypers: Mapping[str, Vector], xp: Any = NUMPY) -> tuple[Vector, Vector]:
        """The mean and the sd."""
        return xp.data(self.mean), xp.data(self.sd) * (hypers[self.times] if self.times else 1)

    def logp(self, value: Floats, hypers: Hypers) -> Floats:
        return self.expansion(value, hypers)[0]

    def expansion(self, value: Floats, hypers: Hypers) -> Floats:
        """``logp``, its slope and its curvature."""
        mean, sd = self.moments(hypers)
        gap, precision = mean - value, np.full(np.shape(value), sd**-2.0)
        slope = gap * precision
        return np.array([(np.log(precision / math.tau) - gap * slope) / 2, slope, precision])


class LogFactor(Normal):
    """The logs of log-normal factors with a mean of 1, and ``sd`` as their own sd."""

    def moments(self, hypers: Mapping[str, Vector], xp: Any = NUMPY) -> tuple[Vector, Vector]:
        variance = xp.log1p(super().moments(hypers, xp)[1] ** 2)
        return -variance / 2, variance**0.5


@dataclass(frozen=True)
class Steps(Part):
    """The daily changes s in log R: autoregressive, with Student-t innovations u::

        s[t] = ρ · (1 + α) · s[t-1] - α · s[t-2] + σ · √((1 - ρ²) · (1 - α²)) · u[t]

    σ is the scale of a change, and ρ its correlation with the one before.

    Attributes:
        step: The prior of σ, the hyperparameter ``step``.
        momentum: The prior of ρ, the hyperparameter ``momentum``.
        tails: The degrees of freedom of u. With ``math.inf`` it is normal, and log R is smooth.
        leap: The sd of a normal that multiplies the density of each innovation. It tempers only
            the far tails, where R would change a hundredfold in a day and NUTS cannot follow.
        stationary: Whether the first change has the scale σ, as later ones do. Otherwise it is
            one innovation, so that log R starts level.
        smoothness: α, minus the partial autocorrelation at two days. 0 gives an AR(1) process;
            near 1, the changes are themselves smooth, and R moves in waves.

    Examples:
        A smooth walk, whose normal changes carry on from day to day:

        >>> import math
        >>> from rtbayes.bayesian import model
        >>> smooth = model.Steps(momentum=model.Arcsine(0.99, low=0.9), tails=math.inf)
        >>> model.Renewal("gamma:mean=5,sd=2", walk=smooth).walk.tails
        inf
    """

    step: LogNormal = LogNormal(0.01)
    momentum: Arcsine = Arcsine(0.9)
    tails: float = 2.0
    leap: float = 1.0
    stationary: bool = False
    smoothness: float = 0.0

    def innovations(self, xp: Backend, walk: Vector, count: int) -> tuple[Vector, Vector]:
        """a and b, such that the walk's ``count`` innovations are a - ρ · b."""
        steps, day = walk[..., 1:] - walk[..., :-1], np.arange(count)
        b = steps[..., (day - 1).clip(min=0)] * (1.0 * (day > 0) + self.smoothness * (day > 1))
        if not self.smoothness:
            return steps, b
        return steps + steps[..., (day - 2).clip(min=0)] * (self.smoothness * (day > 1)), b

    def autoregression(self, count: int) -> Floats:
        """``[step, 2]``: the coefficient of the last step over ρ, and that of the one before."""
        day = np.arange(count)
        smoothness = self.smoothness * (day > 1)
        return np.column_stack([(day > 0) + smoothness, -smoothness])

    def innovation_scales(
        self, hypers: Mapping[str, Vector], count: int, xp: Any = NUMPY
    ) -> Vector:
        """The scale of each of the first ``count`` innovations."""
        day = np.arange(count)
        whole = 1.0 * (self.stationary & (day == 0))
        shrunk = np.sqrt(1 - self.smoothness**2 * (day > 1)) - whole
        step, momentum = hypers["step"], hypers["momentum"]
        return step * ((1 - momentum**2) ** 0.5 * xp.data(shrunk) + xp.data(whole))

    def mixing_logp(self, log_mixing: Vector, xp: Any = NUMPY) -> Vector:
        """Of log ω: a Student-t is a normal / √ω, where ω ~ Gamma(tails / 2, rate tails / 2)."""
        half = xp.data(self.tails / 2 if math.isfinite(self.tails) else 1.0)  # no ω, if normal
        return half * (log_mixing - xp.exp(log_mixing) + xp.log(half)) - xp.gammaln(half)

    def tempered(self, variance: Vector, xp: Any = NUMPY) -> tuple[Vector, Vector]:
        """What ``leap`` makes of a normal innovation: its variance, and the log of its mass."""
        kept = 1 / (1 + variance / xp.data(self.leap**2.0))
        return variance * kept, xp.log(kept) / 2

    @property
    def normal_precision(self) -> float:
        """The precision of a normal about as wide as u: a fifth, at 2 degrees of freedom."""
        return 1 / (1 + 8 / self.tails)

    @cached_property
    def as_normals(self) -> tuple[Floats, Floats]:
        """The standard Student-t as a mixture of normals: their variances and log weights."""
        if math.isinf(self.tails):
            return np.ones((1, 1)), np.zeros((1, 1))
        spread = min(np.sqrt(2 / self.tails), 0.85)
        log_precision = spread * np.arange(3.0, -6 - 60 / self.tails, -1.5)[:, None]
        log_weights = self.mixing_logp(log_precision)
        return np.exp(-log_precision), log_weights - np.logaddexp.reduce(log_weights)

    def draw_innovations(self, scales: Floats, rng: np.random.Generator) -> Floats:
        """Each is drawn again until it passes the normal that tempers its tails."""
        drawn, wanted = np.empty(scales.size), np.arange(scales.size)
        while count := len(wanted):
            normal = math.isinf(self.tails)
            standard = rng.standard_normal(count) if normal else rng.standard_t(self.tails, count)
            drawn[wanted] = scales.flat[wanted] * standard
            wanted = wanted[(drawn[wanted] / self.leap) ** 2 / 2 > rng.exponential(size=count)]
        return drawn.reshape(scales.shape)

    def draw_log_mixing(self, standardised: Floats, rng: np.random.Generator) -> Floats:
        """log ω, given the innovations over their scales. A normal walk has none."""
        if math.isinf(self.tails):
            return standardised[..., :0]
        return np.log(rng.gamma((self.tails + 1) / 2, 2 / (self.tails + standardised**2)))
