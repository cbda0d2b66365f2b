"""A Gaussian stand-in for the posterior, from which NUTS gets its coordinates.

It changes how fast NUTS mixes, and never what it samples. The reports pin down a few smooth
combinations of the values s that have innovations, and leave the rest to the prior. So their
likelihood is taken as -|Fᵀs - β|² / 2, with F of low rank. The other parameters are then taken as
Gaussian, each given those before it:

- the coefficients;
- ``first``, on a scale on which it is nearly log R on day one. An early step trades off against
  that linearly, but not against the growth rate;
- the level, a weighted mean of log infections. Fixing it, rather than the seed, keeps an early
  step from rescaling the whole epidemic.
"""

from typing import Any, NamedTuple

import numpy as np
from scipy import linalg

from rtbayes.bayesian.inference.generative import Epidemic, Generative
from rtbayes.bayesian.inference.laplace.solver import Mixture
from rtbayes.bayesian.model.backends import NUMPY, Vector
from rtbayes.bayesian.model.likelihoods import DIFFERENCE
from rtbayes.core.arrays import Floats

_RANK = 32  # of F, for each stream. Each direction costs time, and fewer mix worse on high counts.
_KNEE = 0.15  # below this a logarithm gives way to a line, so that any growth has a coordinate
_LEAST_VARIATION = 0.01  # the generation interval's squared coefficient of variation


class Conditional(NamedTuple):
    """mean + slopes · (all that comes before) + root · standard normals, with root triangular."""

    mean: Floats
    slopes: Floats
    root: Floats


class Sinh(NamedTuple):
    """offset + scale · sinh(x): about linear near zero, and exponential away from it."""

    offset: Vector
    scale: Vector

    def __call__(self, x: Vector) -> Vector:
        return self.offset + self.scale * np.sinh(x)

    def inverse(self, value: Vector) -> Vector:
        return np.arcsinh((value - self.offset) / self.scale)


class Whitening:
    """That of one model, around its Laplace fit.

    Attributes:
        directions: F, as ``[value, direction]``.
        targets: β.
        growth: ``first`` from its coordinate. For a gamma generation interval, log R is
            proportional to log(1 + growth · variance / mean) (Wallinga and Lipsitch 2007).
    """

    def __init__(self, generative: Generative, mixture: Mixture) -> None:
        self._generative, self._mixture, model = generative, mixture, generative.model
        interval, rate = model.transmission.interval, _LEAST_VARIATION
        if generative.established:
            rate = max(interval.sd**2 / interval.mean, _LEAST_VARIATION * interval.mean)
        self.growth = Sinh(-1 / rate, _KNEE / rate)

        values, first, seed = generative.values(mixture.point[None])
        epidemic = generative.epidemic(NUMPY, values, first)
        share = np.exp(seed) * epidemic.descended / epidemic.history(NUMPY, seed)
        weights = _information(mixture) * share[0, model.timeline.lead :] ** 2
        weights += 1e-12 * weights.max()
        self._level_weights = weights / weights.sum()
        level = seed + self.mean_log(NUMPY, epidemic)
        quadratic = self._quadratic(np.hstack([values, self.growth.inverse(first), level])[0])

        self.level, quadratic = _last(1, *quadratic)
        self.first, quadratic = _last(1, *quadratic)
        self.coefficients, (curvature, pull) = _last(generative.fixed_size, *quadratic)
        step = np.full(generative.steps, mixture.hypers["step"])
        typical = generative.innovation_moments(NUMPY, mixture.hypers, step)[1]
        squares, vectors = linalg.eigh(typical[:, None] * curvature * typical)
        rank = min(_RANK * len(model.streams), len(squares))
        roots, vectors = np.sqrt(squares[-rank:].clip(min=1e-12)), vectors[:, -rank:]
        self.directions = vectors * roots / typical[:, None]
        self.targets = vectors.T @ (typical * pull) / roots

    def mean_log(self, xp: Any, epidemic: Epidemic) -> Vector:
        """The level, less the seed."""
        logs = xp.log(epidemic.descended[..., xp.data(self._generative.model.timeline.lead) :])
        return (logs * xp.data(self._level_weights)).sum(axis=-1, keepdims=True)

    def _quadratic(self, centre: Floats) -> tuple[Floats, Floats]:
        """The precision and shift of all the terms but the innovations' priors."""
        generative, model, size = self._generative, self._generative.model, len(centre)
        around = centre + DIFFERENCE * np.vstack([np.eye(size), -np.eye(size), np.zeros(size)])
        values, first, level = np.hsplit(around, [size - 2, size - 1])
        epidemic = generative.epidemic(NUMPY, values, self.growth(first))
        points = generative.points(values, epidemic, level - self.mean_log(NUMPY, epidemic))
        scaled = {unknown.name for unknown in generative.scaled}
        terms = [t for t in model.state(NUMPY, model.named(points)).terms if t.name not in scaled]
        moved = np.hstack([term.value for term in terms])
        rows = (moved[:size] - moved[size:-1]).T / (2 * DIFFERENCE)
        hypers = self._mixture.hypers
        _, slope, curvature = np.hstack([t.density.expansion(t.value[-1], hypers) for t in terms])
        precision = rows.T @ (curvature[:, None] * rows)
        return precision, rows.T @ slope + precision @ centre


def _last(
    count: int, precision: Floats, shift: Floats
) -> tuple[Conditional, tuple[Floats, Floats]]:
    """A Gaussian's last elements given the others, and the precision and shift of those."""
    before, own = slice(len(shift) - count), slice(len(shift) - count, None)
    root = linalg.solve_triangular(linalg.cholesky(precision[own, own]), np.eye(count))
    mean, slopes = (root @ (root.T @ v) for v in (shift[own], -precision[own, before]))
    across = precision[before, own]
    marginal = precision[before, before] + across @ slopes, shift[before] - across @ mean
    return Conditional(mean, slopes, root), marginal


def _information(mixture: Mixture) -> Floats:
    """How much the reports say about each day's log infections."""
    at, gaussian = mixture.at, mixture.gaussian(mixture.nodes[0])
    weights = np.zeros(len(gaussian.values))
    for own in list(at.terms)[: len(at.model.streams)]:
        weights[own] = gaussian.expansion[2, own]
    by_unknown = at.moved(gaussian.rows.transposed_times(weights)) - at.point
    return by_unknown[1 : len(at.model.dates) + 1].clip(min=0)
