"""The Bayesian nowcaster."""

from dataclasses import dataclass
from typing import ClassVar

import numpy as np
from scipy import sparse

from rtbayes.bayesian.nowcast.effects import effects
from rtbayes.bayesian.nowcast.fit import Fit, fit
from rtbayes.core.arrays import Floats
from rtbayes.core.development import Development
from rtbayes.core.nowcast import DRAWS, Nowcast, draw_counts

_SETTLED = 56
"""Complete periods that are fitted, besides those still being reported."""


@dataclass(frozen=True)
class DriftingDelay:
    """A smooth epidemic curve, reported with delays that drift and depend on the weekday."""

    name: ClassVar[str] = "drifting-delay"

    def nowcast(self, data: Development, *, seed: int | None = None) -> Nowcast:
        if len(data.delays) == 1:
            return Nowcast.complete(data, self.name)
        rng = np.random.default_rng(seed)
        recent = data.tail(len(data.delays) + _SETTLED)
        posterior, offset = _fit(recent)
        rows = np.count_nonzero(recent.pending.any(axis=1))
        pending = recent.pending[-rows:]
        cells = slice(-pending.size, None)
        design = posterior.design[cells]
        centre = offset[cells] + design @ posterior.mode
        errors = design.astype(np.float32) @ posterior.draw(DRAWS, rng).astype(np.float32)
        means = np.exp(errors + centre[:, None].astype(np.float32)).reshape(*pending.shape, -1)
        mask = pending.astype(np.float32)
        whole, up = means.sum(axis=1).T, np.einsum("tdk,td->kt", means, mask)
        squares = np.einsum("tdk,tdk,td->kt", means, means, mask)
        up, whole = up.astype(float), whole.astype(float)
        added = draw_counts(up, posterior.excess + posterior.cv2 * squares / up, rng)

        rates, noise = _removals(recent)
        down = np.minimum(pending @ rates, 0.9) * rng.gamma(*noise[:2], (DRAWS, 1))
        gone = ~pending @ rates
        removed = draw_counts(whole * down, noise[2], rng)
        shares = (1 - up / whole - gone).clip(min=1e-6) / (1 - gone - down).clip(min=0.05)
        week = np.exp(centre).reshape(pending.shape)[-max(7 // data.step, 1) :].sum(axis=0)
        by_delay = (week / week.sum() - rates).cumsum()
        return Nowcast.of(data, self.name, added - removed, shares, by_delay / by_delay[-1])


def _fit(data: Development) -> tuple[Fit, Floats]:
    period, after, until, added = data.changes
    lengths = until - after
    edges = np.r_[0, lengths.cumsum()]
    first = period * len(data.delays) + after + 1
    cells = np.arange(edges[-1]) + (first - edges[:-1]).repeat(lengths)
    sums = sparse.csr_array((np.ones(len(cells)), cells, edges), (len(added), data.counts.size))
    counts = added.clip(min=0)
    # A rough fit of rows times columns, which the effects then correct.
    level = np.ones(len(data.end))
    profile = 1 / (1 + np.arange(len(data.delays))) ** 2
    seen = sums.sum(axis=0).reshape(data.counts.shape)
    for _ in range(10):
        guess = np.outer(level, profile).ravel()
        shared = (guess * (sums.T @ (counts / (sums @ guess)))).reshape(seen.shape)
        level = (shared.sum(axis=1) + 0.5) / (seen @ profile + 0.5 / level.mean())
        profile = (shared.sum(axis=0) + 0.5) / (level @ seen + level.mean())
    start = np.log(np.outer(level, profile)).ravel()
    offset = np.full(data.counts.size, start.mean())
    return fit(effects(data), sums, counts, offset, start), offset


def _removals(data: Development) -> tuple[Floats, tuple[float, float, float]]:
    """The share of a period's additions that is taken back at each delay."""
    period, after, until, added = data.changes
    removed = (-added).clip(min=0)
    if not removed.any():
        return np.zeros(len(data.delays)), (1.0, 1.0, 0.0)
    columns = np.arange(len(data.delays))
    covers = (after[:, None] < columns) & (columns <= until[:, None]) & (after[:, None] >= 0)
    gross = np.bincount(period, added.clip(min=0), len(data.end))[period]
    rates = (removed / (until - after)) @ covers / np.maximum(gross @ covers, 1)
    mean = gross * (covers @ rates)
    excess = max(np.sum((removed - mean) ** 2) / mean.sum() - 1, 0)
    shape = removed.sum() / (1 + excess) + 0.5
    return rates, (shape, 1 / shape, excess)
