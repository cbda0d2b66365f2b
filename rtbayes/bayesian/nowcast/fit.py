"""A Laplace fit of a log-linear model to sums of cells, with its variances by empirical Bayes."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np
from scipy import linalg, sparse

from rtbayes.core.arrays import Floats, Ints

_ROUNDS = 8
_PRIOR_WEIGHT = 2.0
"""Each effect's usual size counts as this many observed coefficients."""
_LONGEST_STEP = 2.0
"""The most that one Newton step may change a cell's log mean."""


@dataclass(frozen=True, eq=False)
class Effect:
    """Coefficients that add to the cells' log means, with a Gaussian prior.

    Attributes:
        index: ``[cell, k]``, the few coefficients on which each cell depends.
        weight: ``[cell, k]``, by how much.
        precision: The prior precision of the coefficients at a scale of 1.
        scale: The usual prior standard deviation, from which the data move it unless ``fixed``.
    """

    index: Ints
    weight: Floats
    precision: Floats
    scale: float
    fixed: bool = False


@dataclass(frozen=True, eq=False)
class Fit:
    """A Gaussian posterior, and the noise: variance = mean * (1 + excess + cv2 * mean)."""

    design: sparse.csr_array
    mode: Floats
    root: Floats
    excess: float
    cv2: float
    scales: dict[str, float]

    def draw(self, draws: int, rng: np.random.Generator) -> Floats:
        """Deviations of the coefficients from their mode ``[coefficient, draw]``, in ± pairs."""
        half = self.root.T @ rng.standard_normal((len(self.mode), draws // 2))
        return np.hstack([half, -half])


def fit(
    effects: Mapping[str, Effect],
    sums: sparse.csr_array,
    counts: Floats,
    offset: Floats,
    start: Floats,
) -> Fit:
    """Fit ``counts`` with the means ``sums @ exp(offset + effects)``.

    Fisher scoring alternates with the updates of the prior scales of Wood and Fasiolo (2017),
    doi:10.1111/biom.12666, and of the noise by its residuals.
    """
    edges = np.cumsum([0, *(len(e.precision) for e in effects.values())])
    blocks = dict(zip(effects, map(slice, edges[:-1], edges[1:]), strict=True))
    index = np.hstack([e.index + blocks[name].start for name, e in effects.items()])
    weight = np.hstack([e.weight for e in effects.values()])
    rows = np.arange(len(index) + 1) * index.shape[1]
    design = sparse.csr_array((weight.ravel(), index.ravel(), rows), (len(index), edges[-1]))
    design.eliminate_zeros()

    scales = {name: e.scale for name, e in effects.items()}
    excess, cv2 = 0.2, 0.02
    logs = start
    for turn in range(_ROUNDS):
        prior = linalg.block_diag(*(e.precision / scales[n] ** 2 for n, e in effects.items()))
        cells = np.exp(logs)
        mean = np.maximum(sums @ cells, 1e-9)
        slopes = (sums * cells / mean[:, None]).tocsr() @ design
        spread = 1 + excess + cv2 * mean
        information = (slopes.T @ (slopes * (mean / spread)[:, None]).tocsr()).toarray()
        lower = linalg.cholesky(information + prior, lower=True, check_finite=False)
        working = counts - mean + sums @ (cells * (logs - offset))
        mode = linalg.cho_solve((lower, True), slopes.T @ (working / spread), check_finite=False)
        logs = np.minimum(offset + design @ mode, logs + _LONGEST_STEP)
        if turn < 1:
            continue
        root = linalg.lapack.dtrtri(lower, lower=True)[0]
        if turn == _ROUNDS - 1:
            break
        used = 0.0
        for name, effect in effects.items():
            block = blocks[name]
            part = root[block.start :, block]
            informed = len(effect.precision) - np.sum((part.T @ part) * prior[block, block])
            used += informed
            if not effect.fixed:
                size = mode[block] @ effect.precision @ mode[block]
                usual = _PRIOR_WEIGHT * effect.scale**2
                scales[name] = float(np.sqrt((size + usual) / (informed + _PRIOR_WEIGHT)))
        mean = np.maximum(sums @ np.exp(logs), 1e-9)
        excess, cv2 = _noise(counts, mean, max(1 - used / len(counts), 0.2), excess, cv2)
    return Fit(design, mode, root, excess, cv2, scales)


def _noise(
    counts: Floats, mean: Floats, free: float, excess: float, cv2: float
) -> tuple[float, float]:
    """A weighted regression of squared Pearson residuals on the mean."""
    from scipy.optimize import nnls

    weight = 1 / np.sqrt((1 + excess + cv2 * mean) ** 2 * (2 + 1 / mean))
    beyond = (counts - mean) ** 2 / mean / free - 1
    found = nnls(np.c_[weight, weight * mean], weight * beyond)[0]
    return float(found[0]), float(found[1])
