"""A Gaussian stand-in for the likelihood. It changes NUTS's speed, never the posterior.

The counts pin down a few smooth combinations of the scaled coordinates s, and leave the rest to the
prior. So their likelihood is taken as -|Fᵀs - β|² / 2 with F of low rank, and the other
coordinates as Gaussian given s.
"""

from dataclasses import dataclass

import numpy as np
from scipy import linalg

from rtbayes.bayesian.inference.laplace.mixture import Mixture
from rtbayes.bayesian.inference.nuts.coordinates import Coordinates
from rtbayes.bayesian.inference.nuts.tape import TAPE, Tape
from rtbayes.core.arrays import Floats

_RANK = 24
_DIFFERENCE = 1e-7


@dataclass(frozen=True)
class Whitening:
    """F is ``directions`` and β ``targets``. The others are mean + slopes · s + root · normals."""

    directions: Floats
    targets: Floats
    mean: Floats
    slopes: Floats
    root: Floats


def whiten(coordinates: Coordinates, mixture: Mixture) -> Whitening:
    precision, shift = _quadratic(coordinates, mixture)
    own, rest = slice(coordinates.scaled_size), slice(coordinates.scaled_size, None)
    upper = linalg.cholesky(precision[rest, rest])
    root = linalg.solve_triangular(upper, np.eye(len(upper)))
    mean, slopes = (root @ (root.T @ v) for v in (shift[rest], -precision[rest, own]))
    curvature = precision[own, own] + precision[own, rest] @ slopes
    pull = shift[own] - precision[own, rest] @ mean

    hypers = mixture.hypers
    typical = np.concatenate(
        [
            np.full(coordinates.steps, hypers["step"]),
            *(np.broadcast_to(u.density.scale(hypers), u.size) for u in coordinates.scaled),
        ]
    )
    values, vectors = linalg.eigh(typical[:, None] * curvature * typical)
    rank = min(_RANK + coordinates.scaled_size - coordinates.steps, len(values))
    roots, vectors = np.sqrt(values[-rank:].clip(min=1e-12)), vectors[:, -rank:]
    directions = vectors * roots / typical[:, None]
    return Whitening(directions, vectors.T @ (typical * pull) / roots, mean, slopes, root)


def _quadratic(coordinates: Coordinates, mixture: Mixture) -> tuple[Floats, Floats]:
    """The precision and shift of all the terms but the scaled priors, around the Laplace fit."""
    centre, variable = coordinates.centre, TAPE.variable(len(coordinates.centre))
    state = coordinates.model.state(TAPE, coordinates.unknowns(variable)[0])
    terms = coordinates.unscaled(state.terms)
    tape = Tape(variable, TAPE.concat([term.value for term in terms]))
    moves = _DIFFERENCE * np.eye(len(centre))
    rows = (tape(centre + moves) - tape(centre - moves)).T / (2 * _DIFFERENCE)
    values = np.split(tape(centre[None])[0], np.cumsum([term.value.size for term in terms])[:-1])
    slope, curvature = np.hstack(
        [t.density.slopes(v, mixture.hypers) for t, v in zip(terms, values, strict=True)]
    )
    precision = rows.T @ (curvature[:, None] * rows)
    return precision, rows.T @ slope + precision @ centre
