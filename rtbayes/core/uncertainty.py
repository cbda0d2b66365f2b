"""How sure an estimate is: one distribution of Rt for each day. Days without one are NaN.

Each kind is a dataclass of arrays and nothing else, so that it can be saved as such.
"""

from abc import ABC, abstractmethod
from dataclasses import dataclass
from typing import Self

import numpy as np
from numpy.typing import ArrayLike
from scipy import special

from rtbayes.core.arrays import Floats

_TAILS = np.array([1e-4, 5e-4, 1e-3, 2.5e-3])
PROBABILITIES = np.r_[_TAILS, np.arange(1, 200) / 200, 1 - _TAILS[::-1]]
"""Where quantiles are tabulated: the ends of all the usual intervals are among them."""


class Uncertainty(ABC):
    @abstractmethod
    def quantile(self, probability: float) -> Floats:
        """Each day's quantile."""

    @abstractmethod
    def cdf(self, r: ArrayLike) -> Floats:
        """Each day's probability that Rt is at most ``r``: one number, or one for each day."""

    def interval(self, level: float) -> tuple[Floats, Floats]:
        return self.quantile((1 - level) / 2), self.quantile((1 + level) / 2)


@dataclass(frozen=True, eq=False)
class Quantiles(Uncertainty):
    """A table ``values[probability, day]``, read between its rows on the normal scale."""

    probabilities: Floats
    values: Floats

    @classmethod
    def from_samples(cls, samples: ArrayLike) -> Self:
        """From ``samples[draw, day]``. Draws that are not finite are passed over, up to half."""
        draws = np.asarray(samples, dtype=float)
        ordered = np.sort(np.where(np.isfinite(draws), draws, np.nan), axis=0)
        usable = np.isfinite(draws).sum(axis=0)
        position = PROBABILITIES[:, None] * np.maximum(usable - 1, 0)
        below = np.take_along_axis(ordered, np.floor(position).astype(int), axis=0)
        above = np.take_along_axis(ordered, np.ceil(position).astype(int), axis=0)
        values = below + (position % 1) * (above - below)
        return cls(PROBABILITIES, np.where(2 * usable >= len(draws), values, np.nan))

    @classmethod
    def from_interval(cls, centre: Floats, lower: Floats, upper: Floats, level: float) -> Self:
        """Two half normals that meet at ``centre`` and put ``level`` within the bounds."""
        reach = special.ndtri(PROBABILITIES[-1]) / special.ndtri((1 + level) / 2)
        values = [centre - reach * (centre - lower), centre, centre + reach * (upper - centre)]
        return cls(np.array([PROBABILITIES[0], 0.5, PROBABILITIES[-1]]), np.array(values))

    def quantile(self, probability: float) -> Floats:
        scores = special.ndtri(self.probabilities)
        position = float(np.interp(special.ndtri(probability), scores, np.arange(len(scores))))
        below, above = self.values[int(position)], self.values[int(np.ceil(position))]
        return below + (position % 1) * (above - below)

    def cdf(self, r: ArrayLike) -> Floats:
        scores, days = special.ndtri(self.probabilities), np.arange(self.values.shape[1])
        at = np.broadcast_to(np.asarray(r, dtype=float), days.shape)
        above = (self.values <= at).sum(axis=0).clip(1, len(scores) - 1)
        low, high = self.values[above - 1, days], self.values[above, days]
        with np.errstate(divide="ignore", invalid="ignore"):
            share = np.where(high == low, at >= high, (at - low) / (high - low)).clip(0, 1)
        score = scores[above - 1] + share * (scores[above] - scores[above - 1])
        return np.where(np.isnan(at), np.nan, special.ndtr(score))


@dataclass(frozen=True, eq=False)
class GammaDays(Uncertainty):
    """A gamma distribution for each day."""

    shape: Floats
    scale: Floats

    def quantile(self, probability: float) -> Floats:
        return special.gammaincinv(self.shape, probability) * self.scale

    def cdf(self, r: ArrayLike) -> Floats:
        return special.gammainc(self.shape, np.maximum(r, 0) / self.scale)
