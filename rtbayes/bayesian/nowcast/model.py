"""The Bayesian nowcaster."""

from dataclasses import dataclass
from typing import ClassVar

import numpy as np
from scipy import sparse

from rtbayes.bayesian.nowcast import effects
from rtbayes.bayesian.nowcast.fit import Fit, fit
from rtbayes.core.arrays import Bools, Floats
from rtbayes.core.development import Development
from rtbayes.core.nowcast import Nowcast, draw_counts

_SETTLED = 56
"""Complete periods that are fitted, besides those still being reported."""


@dataclass(frozen=True)
class DriftingDelay:
    """A smooth epidemic curve, reported with delays that drift and depend on the weekday.

    The cases that a release adds to a period are overdispersed counts whose log mean is a sum of
    Gaussian effects. Cases that are taken back have a smaller model of the same kind.
    """

    name: ClassVar[str] = "drifting-delay"

    def nowcast(self, data: Development, *, seed: int | None = None) -> Nowcast:
        recent = data.tail(data.unfinished + _SETTLED)
        if recent.is_complete:
            return Nowcast.complete(data, self.name)
        rng = np.random.default_rng(seed)
        pending = recent.pending[-recent.unfinished :]
        sums, changes = _cells_of_changes(recent), recent.changes[3]

        start = _rows_by_columns(sums, changes.clip(min=0), recent)
        added = fit(effects.effects(recent), sums, changes.clip(min=0), start.mean(), start)
        whole, expected, to_come = _draw(added, pending, rng)
        cells = np.exp(added.logs)
        if (changes < 0).any():
            revised = recent.changes[1] >= 0
            level = np.log(cells.sum(axis=1, keepdims=True)) + np.zeros(cells.shape)
            level[:, 0] -= 30  # nothing can be taken back before it is reported
            counts = (-changes[revised]).clip(min=0)
            start = level + np.log(counts.sum() / (sums[revised] @ np.exp(level).ravel()).sum())
            removed = fit(effects.withdrawal_effects(recent), sums[revised], counts, start, start)
            gone, expected_gone, to_go = _draw(removed, pending, rng)
            rise = whole / np.exp(added.logs[-len(pending) :]).sum(axis=1)
            whole, expected = whole - rise * gone, expected - rise * expected_gone
            to_come, cells = to_come - to_go, cells - np.exp(removed.logs)
        so_far = (whole - expected).clip(min=1e-9)
        shares = so_far / np.maximum(whole, so_far / 20)
        by_delay = cells[-max(7 // data.step, 1) :].sum(axis=0).cumsum().clip(min=1e-9)
        return Nowcast.of(data, self.name, to_come, shares, by_delay / by_delay[-1])


def _draw(posterior: Fit, pending: Bools, rng: np.random.Generator) -> tuple[Floats, ...]:
    """Draws ``[draw, period]`` of the mean of all cells, of the pending ones, and their count."""
    means = posterior.means(len(pending), rng)
    mask = pending[:, None].astype(np.float32)
    whole = means.sum(axis=1, dtype=float).T
    expected = (mask @ means)[:, 0].T.astype(float).clip(min=1e-12)
    squares = (mask[..., 1:] @ np.square(means[:, 1:]))[:, 0].T
    excess = posterior.excess + posterior.cv2 * squares / expected
    return whole, expected, draw_counts(expected, excess, rng)


def _cells_of_changes(data: Development) -> sparse.csr_array:
    """Which cells each change is the sum of: several, after a missed release."""
    period, after, until, _ = data.changes
    lengths = until - after
    edges = np.r_[0, lengths.cumsum()]
    first = period * len(data.delays) + after + 1
    cells = np.arange(edges[-1]) + (first - edges[:-1]).repeat(lengths)
    return sparse.csr_array((np.ones(len(cells)), cells, edges), (len(period), data.counts.size))


def _rows_by_columns(sums: sparse.csr_array, counts: Floats, data: Development) -> Floats:
    """Rough log means to start from: a level for each period times a share for each delay."""
    seen = sums.sum(axis=0).reshape(data.counts.shape)
    level, profile = np.ones(len(seen)), 1 / (1 + np.arange(len(data.delays))) ** 2
    for _ in range(10):
        guess = np.outer(level, profile).ravel()
        shared = (guess * (sums.T @ (counts / (sums @ guess)))).reshape(seen.shape)
        level = (shared.sum(axis=1) + 0.5) / (seen @ profile + 0.5 / level.mean())
        profile = (shared.sum(axis=0) + 0.5) / (level @ seen + level.mean())
    return np.log(np.outer(level, profile))
