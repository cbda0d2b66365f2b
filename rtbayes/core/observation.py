"""From infections to reports: a delay, a weekday pattern, spans of days, and noise.

The simulator, the bootstrap, the replay and the random walk all report this way. Arrays of days
may have leading axes, for replicates or draws.
"""

import numpy as np
from numpy.typing import ArrayLike

from rtbayes.core.arrays import Floats, Ints
from rtbayes.core.renewal import lagged_sum


def delayed(infections: ArrayLike, delay: Floats) -> Floats:
    """Cases due on each day. The first ``len(delay) - 1`` lack infections from before day one."""
    return lagged_sum(infections, delay)


def span_sums(daily: ArrayLike, first: Ints, last: Ints) -> Floats:
    """The sum over the days ``first`` to ``last`` of each report, such as a CaseSeries's."""
    days = np.asarray(daily, dtype=float)
    padded = np.concatenate([days, np.zeros((*days.shape[:-1], 1))], axis=-1)
    return np.add.reduceat(padded, np.column_stack([first, last + 1]).ravel(), axis=-1)[..., ::2]


def variance(expected: ArrayLike, dispersion: ArrayLike) -> Floats:
    """μ + (dispersion · μ)²: ``dispersion`` is the noise beyond Poisson, as a share of μ."""
    mean = np.asarray(expected, dtype=float)
    return mean + (np.asarray(dispersion) * mean) ** 2


def draw_reports(expected: ArrayLike, dispersion: ArrayLike, rng: np.random.Generator) -> Floats:
    """Negative binomial counts with that mean and :func:`variance`: the size is 1 / dispersion²."""
    mean, extra = np.broadcast_arrays(np.asarray(expected, dtype=float), np.square(dispersion))
    size = 1 / np.maximum(extra, 1e-18)
    return rng.poisson((mean * rng.gamma(size) / size).clip(0, 1e15)).astype(float)
