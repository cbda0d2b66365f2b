"""The errors of the chain ladder's past nowcasts, and draws of errors like them."""

from dataclasses import dataclass
from typing import Self

import numpy as np
from scipy import optimize, special

from rtbayes.core.arrays import Floats
from rtbayes.core.nowcast import DRAWS, draw_counts

_SHARED_DAYS = 14
"""The correlation of two periods' relative errors falls by a factor of e over this many days."""
_USUAL = np.log([0.5, 0.2])
"""The log of the excess variance and of the relative error, until past errors say otherwise."""
_PRIOR_SD = 1.5
_SIZE_SD = 0.3
"""How far the log of today's relative error may be from the past's: holidays make it far larger."""


def window_sums(periods: int, step: int) -> Floats:
    """The matrix ``[period, window]`` that sums a week's periods, for overlapping weeks."""
    window = max(7 // step, 1)
    lag = np.arange(periods)[:, None] - np.arange(0, periods, max(window // 2, 1))
    return ((lag >= 0) & (lag < window)).astype(float)


@dataclass(frozen=True)
class Errors:
    """Counts about an expected m have the variance m·(1 + excess) + (relative·m)².

    The relative error is shared by nearby periods, so it does not average out in a total.
    """

    excess: float
    relative: float
    step: int

    @classmethod
    def of_past(
        cls, expected: Floats, evidence: Floats, came: Floats, weight: Floats, step: int
    ) -> Self:
        """Fit a negative binomial to what ``came`` after each past release, summed by week.

        The arrays are ``[release, period]``. A recent release is judged by the part that has come
        so far, as in Wolffram et al. (2023), doi:10.1371/journal.pcbi.1011394.
        """
        sums = window_sums(expected.shape[1], step)
        parts = expected[:, None] * sums.T
        shared = ((parts @ _alike(len(sums), step)) * parts).sum(axis=-1)
        mean, count, unsure = (x @ sums for x in (expected, came, expected**2 / evidence))
        # A release counts once, and within it the windows with the most to come count most.
        weights = weight[:, None] * mean / np.maximum(mean.sum(axis=1, keepdims=True), 1e-9)
        used = mean > 1e-9
        mean, count, unsure, shared, weights = (
            x[used] for x in (mean, count, unsure, shared, weights)
        )

        def loss(logs: Floats) -> float:
            excess, relative = np.exp(logs)
            scale = excess + (unsure + relative**2 * shared) / mean
            size = mean / scale
            log_chance = special.gammaln(count + size) - special.gammaln(size)
            log_chance += count * np.log(scale) - (count + size) * np.log1p(scale)
            return float(np.sum((logs - _USUAL) ** 2) / (2 * _PRIOR_SD**2) - weights @ log_chance)

        best = optimize.minimize(loss, _USUAL, method="L-BFGS-B", bounds=[(-7, 12), (-5, 1.5)]).x
        excess, relative = np.exp(best).tolist()
        return cls(excess, relative, step)

    def draw(
        self, expected: Floats, evidence: Floats, rng: np.random.Generator
    ) -> tuple[Floats, Floats]:
        """The expected counts with their shared error, and the counts, ``[draw, period]``."""
        root = np.linalg.cholesky(_alike(len(expected), self.step))
        normal = rng.standard_normal((DRAWS, len(expected))) @ root.T
        spread = self.relative * np.exp(_SIZE_SD * rng.standard_normal((DRAWS, 1)))
        # Wilson and Hilferty's cube makes correlated normal variables into gamma variables.
        factor = (1 - spread**2 / 9 + normal * spread / 3).clip(min=0) ** 3
        mean = expected * factor / np.maximum(factor.mean(), 1e-9)
        return mean, draw_counts(mean, self.excess + mean / evidence, rng)


def _alike(periods: int, step: int) -> Floats:
    days = step * np.arange(periods)
    return np.exp(-np.abs(days[:, None] - days) / _SHARED_DAYS)
