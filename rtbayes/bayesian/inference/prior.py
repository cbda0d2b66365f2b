"""Draws from a model's prior.

The normal that tempers the walk's tails is a factor of the joint density. It takes more from a
wide Student-t than from a narrow one, so it also weighs against a large ``step``, and the draws
here allow for that.
"""

from functools import cached_property

import numpy as np
from scipy import special

from rtbayes.bayesian.inference.draws import Draws
from rtbayes.bayesian.inference.generative import Generative
from rtbayes.bayesian.model import Model, Steps
from rtbayes.bayesian.model.backends import NUMPY
from rtbayes.core.arrays import Floats

_MOMENTUM_CELLS = 50
_SCORES, _SCORE_SPACING = np.linspace(-12, 6, 361, retstep=True)  # of log step, in prior sds


class WalkPrior:
    """Of a walk of ``count`` steps: the momentum, and then the step scale."""

    def __init__(self, walk: Steps, count: int) -> None:
        self.walk, self.count = walk, count

    @cached_property
    def _cells(self) -> Floats:
        """The probabilities of a fine grid, ``[momentum's quantile, step's score]``."""
        walk, quantiles = self.walk, (np.arange(_MOMENTUM_CELLS) + 0.5) / _MOMENTUM_CELLS
        momentum = walk.momentum.quantile(quantiles)[:, None, None]
        step = walk.step.median * np.exp(walk.step.spread * _SCORES)[:, None]
        # Every later innovation has the scale of the third.
        scales = walk.innovation_scales({"step": step, "momentum": momentum}, 3)
        variances, log_weights = (column.ravel() for column in walk.as_normals)
        kept = np.exp(walk.tempered(scales[..., None] ** 2 * variances)[1] + log_weights).sum(-1)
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


def draw_prior(model: Model, count: int, rng: np.random.Generator) -> tuple[Draws, Floats]:
    """The draws, and their log R, which cannot be read off infections that overflow."""
    hypers = {h.name: h.prior.quantile(rng.random(count)) for h in model.hyperparameters}
    generative = Generative(model)
    walk, steps = generative.walk, generative.steps
    quantiles = (prior := WalkPrior(walk, steps)).momentum_quantiles(rng, (count,))
    hypers |= {"momentum": walk.momentum.quantile(quantiles), "step": prior.step(quantiles, rng)}
    columns = {name: values[:, None] for name, values in hypers.items()}
    means, sds = generative.innovation_moments(
        NUMPY, columns, walk.innovation_scales(columns, steps)
    )
    innovations = means + sds * rng.standard_normal(sds.shape)
    innovations[:, :steps] = walk.draw_innovations(sds[:, :steps], rng)
    coefficients, start = (
        rng.normal(prior.mean, prior.sd, (count, np.size(prior.sd)))
        for prior in (generative.coefficients, model.seed_prior)
    )
    return generative.draws(hypers, innovations, coefficients, start[:, 1:], start[:, :1])
