"""Draws from a model's prior.

The normal that tempers the walk's tails is a factor of the joint density. It takes more from a
wide Student-t than from a narrow one, so it also weighs against a large ``step``, and the draws
here allow for that.
"""

from functools import cached_property

import numpy as np
from scipy import sparse, special

from rtbayes.bayesian.inference.draws import Draws
from rtbayes.bayesian.inference.generative import autoregression, log_scales, run_forwards
from rtbayes.bayesian.model import Arcsine, HalfNormal, LogNormal, Model, Steps
from rtbayes.bayesian.model.backends import NUMPY, Values
from rtbayes.bayesian.model.densities import Hyperprior
from rtbayes.bayesian.model.joint import LOG_INFECTIONS
from rtbayes.core.arrays import Floats

_MOMENTUM_CELLS = 50
_SCORES, _SCORE_SPACING = np.linspace(-12, 6, 361, retstep=True)  # of log step, in prior sds
_MOST_INFECTIONS = 1e80  # far beyond any count, and far from overflow


class _Forwards(Values):
    def cumulative(self, vector: Floats) -> Floats:
        return vector.cumsum(axis=-1)

    def renew(
        self, weights: sparse.csr_array, r: Floats, factors: Floats, sources: Floats
    ) -> Floats:
        lead, local = weights.shape[1] - r.shape[1], np.empty(r.shape)
        infectious = factors * sources * np.ones((len(r), 1))
        for day in range(r.shape[1]):
            row = slice(*weights.indptr[day : day + 2])
            new = r[:, day] * (infectious[:, weights.indices[row]] @ weights.data[row])
            local[:, day] = new.clip(1 / _MOST_INFECTIONS, _MOST_INFECTIONS)
            infectious[:, lead + day] += factors[..., lead + day] * local[:, day]
        return local


class WalkPrior:
    """Of a walk of ``count`` steps: the momentum, then the step scale, then the steps."""

    def __init__(self, walk: Steps, count: int) -> None:
        self.walk, self.count = walk, count

    @cached_property
    def _cells(self) -> Floats:
        """The probabilities of a fine grid, ``[momentum's quantile, step's score]``."""
        walk, quantiles = self.walk, (np.arange(_MOMENTUM_CELLS) + 0.5) / _MOMENTUM_CELLS
        momentum = quantile(walk.momentum, quantiles)[:, None, None]
        step = walk.step.median * np.exp(walk.step.spread * _SCORES)[:, None]
        scales = np.exp(log_scales(NUMPY, walk, step, momentum, 3))  # later ones are as the third
        variances, log_weights = (column.ravel() for column in walk.as_normals)
        kept = (1 + (scales[..., None] / walk.leap) ** 2 * variances) ** -0.5 @ np.exp(log_weights)
        return special.softmax(np.log(kept) @ [1, 1, self.count - 2] - _SCORES**2 / 2)

    def momentum_quantiles(self, rng: np.random.Generator, size: tuple[int, ...]) -> Floats:
        cell = rng.choice(_MOMENTUM_CELLS, size, p=self._cells.sum(axis=1))
        return (cell + rng.random(size)) / _MOMENTUM_CELLS

    def step(self, quantiles: Floats, rng: np.random.Generator) -> Floats:
        below = self._cells[(quantiles * _MOMENTUM_CELLS).astype(int)].cumsum(axis=-1)
        where, within = rng.random((2, *quantiles.shape))
        cell = (below < (where * below[..., -1])[..., None]).sum(axis=-1)
        score = _SCORES[cell] + (within - 0.5) * _SCORE_SPACING
        return self.walk.step.median * np.exp(self.walk.step.spread * score)

    def steps(self, step: Floats, momentum: Floats, rng: np.random.Generator) -> Floats:
        walk, count, momentum = self.walk, self.count, momentum[..., None]
        scales = np.exp(log_scales(NUMPY, walk, step[..., None], momentum, count))
        steps = walk.draw_innovations(scales.ravel(), rng).reshape(scales.shape)
        last, before = autoregression(walk, momentum, count)
        for t in range(1, count):
            steps[..., t] += last[..., t] * steps[..., t - 1] + before[t] * steps[..., t - 2]
        return steps


def quantile(prior: Hyperprior, probability: Floats) -> Floats:
    match prior:
        case LogNormal():
            return prior.median * np.exp(prior.spread * special.ndtri(probability))
        case HalfNormal():
            return prior.scale * special.ndtri((1 + probability) / 2)
        case Arcsine():
            return np.vectorize(prior.quantile)(probability)


def draw_prior(model: Model, count: int, rng: np.random.Generator) -> tuple[Draws, Floats]:
    """The draws, and their log R, which cannot be read off infections that overflow."""
    hypers = {h.name: quantile(h.prior, rng.random(count)) for h in model.hyperparameters}
    walk = WalkPrior(model.transmission.walk, len(model.dates) - 1)
    quantiles = walk.momentum_quantiles(rng, (count,))
    hypers["momentum"] = quantile(walk.walk.momentum, quantiles)
    hypers["step"] = walk.step(quantiles, rng)
    u, columns = {}, {name: values[:, None] for name, values in hypers.items()}
    for unknown in model.unknowns:
        prior = unknown.density
        drawn = rng.normal(prior.mean, prior.scale(columns), (count, unknown.size))  # type: ignore[arg-type]
        u[unknown.name] = drawn.cumsum(axis=1) if unknown.random_walk else drawn
    seed, first = np.hsplit(rng.normal(model.seed_prior.mean, model.seed_prior.sd, (count, 2)), 2)
    steps = walk.steps(hypers["step"], hypers["momentum"], rng)
    with np.errstate(over="ignore"):
        epidemic = run_forwards(_Forwards(), model, u, first, steps)
    u[LOG_INFECTIONS] = epidemic.log_infections(NUMPY, seed)
    return Draws(model, np.hstack([u[name] for name in model.slices]), hypers), epidemic.log_r
