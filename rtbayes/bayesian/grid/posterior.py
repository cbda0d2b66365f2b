"""Each day's posterior on the grid of R."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from rtbayes.bayesian.grid.filter import STEP, R
from rtbayes.core.arrays import Floats
from rtbayes.core.uncertainty import Uncertainty


@dataclass(frozen=True, eq=False)
class GridDays(Uncertainty):
    """``cumulative[day, point]`` on R = 0, 0.01, ...; a day without a posterior is NaN.

    For quantiles, each point's mass is spread over the half step on either side of it.

    Attributes:
        hdi: Whether ``interval`` is the highest-density one, on the grid's points.
    """

    cumulative: Floats
    hdi: bool = False

    def quantile(self, probability: float) -> Floats:
        point = (self.cumulative < probability).sum(axis=1).clip(max=self.cumulative.shape[1] - 1)
        below, mass = self._around(point)
        share = ((probability - below) / np.maximum(mass, 1e-300)).clip(0, 1)
        return (STEP * (point - 0.5 + share)).clip(R[0], R[-1])

    def cdf(self, r: ArrayLike) -> Floats:
        at = np.broadcast_to(np.asarray(r, dtype=float), len(self.cumulative))
        position = (np.nan_to_num(at.clip(-1, R[-1] + 1)) / STEP + 0.5).clip(min=0)
        point = position.astype(int).clip(max=self.cumulative.shape[1] - 1)
        below, mass = self._around(point)
        chance = (below + mass * (position - point).clip(max=1)).clip(max=1)
        return np.where(np.isnan(at), np.nan, chance * (at >= 0))

    def _around(self, point: np.ndarray) -> tuple[Floats, Floats]:
        """For each day, the mass below its ``point`` and the mass on it."""
        days = np.arange(len(point))
        below = self.cumulative[days, point - 1] * (point > 0)
        return below, self.cumulative[days, point] - below

    def interval(self, level: float) -> tuple[Floats, Floats]:
        if not self.hdi:
            return super().interval(level)
        lower, upper = np.array([_narrowest(day, level) for day in self.cumulative]).T
        return lower, upper


def _narrowest(cumulative: Floats, level: float) -> tuple[float, float]:
    """The closest points i < j with more than ``level`` between them; of equals, the lowest."""
    if np.isnan(cumulative[0]):
        return np.nan, np.nan
    ends = np.searchsorted(cumulative, cumulative + level, side="right")
    ends = ends[ends < len(cumulative)]
    if not len(ends):  # so much lies on R = 0 that the interval must include it
        return R[0], R[np.clip(np.searchsorted(cumulative, level), 1, len(R) - 1)]
    first = (ends - np.arange(len(ends))).argmin()
    return R[first], R[ends[first]]
