"""All that a solver knows of a model: its days, unknowns, hyperparameters and terms."""

from collections.abc import Mapping, Sequence
from dataclasses import KW_ONLY, dataclass, replace
from functools import cached_property
from typing import Self

import numpy as np

from rtbayes.bayesian.model.backends import Backend, Vector
from rtbayes.bayesian.model.densities import Hyperprior, Normal
from rtbayes.bayesian.model.likelihoods import Reports
from rtbayes.core.arrays import Days, Floats, Ints

type Unknowns = Mapping[str, Vector]
"""Each unknown's vector, by name."""

EVERY_DAY = -1
"""In ``Unknown.days``, an element that is not tied to one stretch of days."""


@dataclass(frozen=True, eq=False)
class Unknown:
    """A vector to estimate, with a normal prior.

    Attributes:
        prior: Of each element, or of each change between elements if ``random_walk``.
        days: For each element that acts on a few neighbouring days alone, the first of them, as
            an index into the model's dates. Such elements keep the cost linear in days; of the
            others a model can afford about a hundred.
        labels: A name for each element, for ArviZ.
        scale: If given, the prior of a hyperparameter ``NAME_scale`` that multiplies the sd.
        random_walk: Whether the elements are a random walk from zero.
    """

    name: str
    prior: Normal
    size: int = 1
    _: KW_ONLY
    days: Ints | None = None
    labels: Sequence[str] | None = None
    scale: Hyperprior | None = None
    random_walk: bool = False

    def named(self, prefix: str) -> Self:
        return replace(self, name=prefix + self.name)

    @cached_property
    def density(self) -> Normal:
        """``prior``, element by element and with its scale."""
        mean, sd = (np.zeros(self.size) + v for v in (self.prior.mean, self.prior.sd))
        times = f"{self.name}_scale" if self.scale else None
        return replace(self.prior, mean=mean, sd=sd, times=times)

    def term(self, xp: Backend, value: Vector) -> "Term":
        if self.random_walk and self.size > 1:
            value = xp.concat([value[..., :1], value[..., 1:] - value[..., :-1]])
        return Term(self.name, value, self.density)


@dataclass(frozen=True)
class Hyperparameter:
    """A scale or a correlation, given which the posterior is close to Gaussian."""

    name: str
    prior: Hyperprior


@dataclass(frozen=True, eq=False)
class Term:
    """A density on a vector whose rows each depend on a few neighbouring days and a few globals."""

    name: str
    value: Vector
    density: Normal | Reports


@dataclass(frozen=True, eq=False)
class Timeline:
    """What the parts of one model share.

    Attributes:
        dates: The days on which R is estimated.
        lead: The number of earlier days whose infections still matter. A "history" is a vector
            of infections on those days and then on ``dates``.
        rough: Log infections as smoothed counts suggest, on the day before ``dates`` and on each.
        first_rate: The count a day in the first week.
        first_count: The count of the first report.
    """

    dates: Days
    lead: int
    rough: Floats
    first_rate: float
    first_count: float

    @property
    def days(self) -> int:
        return len(self.dates)
