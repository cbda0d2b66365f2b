"""The likelihood of a delay under double interval censoring and right truncation.

With the first event uniform in the window (a, b), the second falls before c with the probability

    F(c) = [G(c - a) - G(c - b)] / (b - a),

where G is the integral of the delay's distribution function. A pair whose second event is in
(c, d), and which is listed only because that came before T, contributes [F(d) - F(c)] / F(T).
See Reich et al. (2009), doi:10.1002/sim.3659, for the censoring.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
import pandas as pd
from scipy import optimize

from rtbayes.core.arrays import VALUES_AT_ONCE, Floats, Ints
from rtbayes.core.delays.estimate import DelayEstimate
from rtbayes.core.delays.families import HIGHEST, LOWEST, integrated_cdf
from rtbayes.core.errors import MAX_DISTRIBUTION_DAYS
from rtbayes.core.line_list import Pairs

_FINEST = 1 / 96  # days: times are rounded to a quarter of an hour, and no window is narrower
_MOST_TIMES = 1500  # distinct times at which G is evaluated; beyond that, rounding is coarser
_MOST_CELLS = 20_000
_LEAST_PROBABILITY = 1e-9  # of a pair far in the tail, below which differences of G are rounding
_STEP = 1e-3  # of the finite differences for the curvature
_LEAST_CURVATURE = 0.25


def shift_for(pairs: Pairs) -> float:
    """The days to add so that no delay is negative, with room for lower ones not yet seen."""
    negative = ((pairs.second_to <= pairs.first_from) & (pairs.plain < 0)).any()
    return float(math.ceil(1 - 1.5 * pairs.plain.min())) if negative else 0.0


def tally(*columns: Floats) -> tuple[Floats, Floats]:
    """The distinct rows of these columns as ``[column, row]``, and how often each occurs."""
    key = np.zeros(len(columns[0]), dtype=np.int64)
    for column in columns:
        codes, values = pd.factorize(column)
        key = pd.factorize(key * len(values) + codes)[0]
    counts = np.bincount(key)
    one_of_each = np.empty(len(counts), dtype=np.int64)
    one_of_each[key] = np.arange(len(key))
    return np.array([column[one_of_each] for column in columns]), counts.astype(float)


@dataclass(frozen=True, eq=False)
class Peak:
    """The maximum of a log density, and a square root of the inverse of its curvature."""

    theta: Floats
    height: float
    root: Floats


class Likelihood:
    """The pairs, counted by their windows and cutoffs, so that its cost does not grow with them.

    Attributes:
        shift: The families describe the delay plus this many days.
    """

    def __init__(self, pairs: Pairs, shift: float | None = None) -> None:
        self.shift = shift_for(pairs) if shift is None else shift
        self.count = len(pairs)
        plain = pairs.plain + self.shift
        mean = max(plain.mean(), 0.25)
        self.start = np.log([mean, max(plain.std() / mean, 0.1)]).clip(LOWEST + 0.1, HIGHEST - 0.1)
        step = _FINEST
        while not self._count_cells(pairs, step) and step < MAX_DISTRIBUTION_DAYS:
            step = 2 * step if step >= 1 else min(4 * step, 1.0)

    def _count_cells(self, pairs: Pairs, step: float) -> bool:
        """Count the pairs with times rounded to ``step``. False if too many times remain."""

        def steps(days: Floats) -> Floats:
            return np.rint(days / step)

        # An exact time becomes the narrowest window around it.
        width = steps(pairs.first_to - pairs.first_from)
        origin = pairs.first_from - self.shift - (width == 0) * step / 2
        width = width.clip(min=1)
        span = steps(pairs.second_to - pairs.second_from)
        halves = 2 * (pairs.second_from - origin) - (span == 0) * step
        start, span = steps(halves) / 2, span.clip(min=1)
        span = np.maximum(span, 1 - start)
        horizon = np.maximum(np.ceil((pairs.cutoff - origin) / step - 1e-6), start + span)
        truncated = horizon * step < 2 * MAX_DISTRIBUTION_DAYS
        (start, span, cell_width), self._cells = tally(start, span, width)
        (horizon, cut_width), self._cuts = tally(horizon[truncated], width[truncated])
        ends = [start + span, start, horizon]
        widths = [cell_width, cell_width, cut_width]
        times = [time for end, wide in zip(ends, widths, strict=True) for time in (end, end - wide)]
        self._times = np.unique(np.concatenate(times))
        self._at: list[Ints] = [np.searchsorted(self._times, time) for time in times]
        self._times, self._widths = self._times * step, (cell_width * step, cut_width * step)
        return len(self._times) <= _MOST_TIMES and len(start) + len(horizon) <= _MOST_CELLS

    def __call__(self, family: str, theta: Floats) -> Floats:
        """The log likelihood of each ``theta[..., 2]``; minus infinity outside the limits."""
        flat = theta.reshape(-1, 2)
        values = np.full(len(flat), -np.inf)
        inside = np.flatnonzero(((flat >= LOWEST) & (flat <= HIGHEST)).all(axis=1))
        rows = max(VALUES_AT_ONCE // (len(self._cells) + len(self._cuts)), 1)
        for first in range(0, len(inside), rows):
            block = inside[first : first + rows]
            values[block] = self._evaluate(integrated_cdf(family, flat[block], self._times))
        return values.reshape(theta.shape[:-1])

    def _evaluate(self, g: Floats) -> Floats:
        by_end, by_start, by_cutoff = (g[:, self._at[i]] - g[:, self._at[i + 1]] for i in (0, 2, 4))
        within = ((by_end - by_start).clip(min=0) + _LEAST_PROBABILITY * by_end) / self._widths[0]
        seen = by_cutoff / self._widths[1]
        # The floors differ so that a delay under which nothing could be seen is no good fit.
        return np.log(within.clip(min=1e-300)) @ self._cells - (
            np.log(seen.clip(min=1e-200)) @ self._cuts
        )


def seen_by(estimate: DelayEstimate, days: Floats) -> Floats:
    """F under a fit, ``days`` after the start of the day of the first event."""
    days = np.minimum(days + estimate.shift, 100 * MAX_DISTRIBUTION_DAYS)
    early, late = (integrated_cdf(estimate.family, estimate.theta, days - d) for d in (0, 1))
    return early - late


def peak(density: Callable[[Floats], Floats], start: Floats) -> Peak:
    """Climb a log density of ``theta`` within the families' limits."""
    simplex = start + np.array([[0, 0], [0.09, 0], [0, 0.09]])
    found = optimize.minimize(
        lambda theta: -density(theta),
        start,
        method="Nelder-Mead",
        bounds=list(zip(LOWEST, HIGHEST, strict=True)),
        options={"initial_simplex": simplex, "xatol": 1e-5, "fatol": 1e-4},
    )
    steps = _STEP * np.array([-1, 0, 1])
    centre = found.x.clip(LOWEST + 2 * _STEP, HIGHEST - 2 * _STEP)
    f = density(centre + np.stack(np.meshgrid(steps, steps, indexing="ij"), axis=-1))
    cross = (f[2, 2] - f[2, 0] - f[0, 2] + f[0, 0]) / 4
    second = [[np.diff(f[:, 1], 2)[0], cross], [cross, np.diff(f[1], 2)[0]]]
    curvatures, axes = np.linalg.eigh(-np.array(second) / _STEP**2)
    return Peak(found.x, -float(found.fun), axes / np.sqrt(curvatures.clip(min=_LEAST_CURVATURE)))
