"""The few array operations that parts are written in, so that each is written once.

A part is handed a namespace ``xp`` and vectors of that namespace. NumPy gives values, for any
number of draws at once; dual numbers give the sparse Jacobians that Laplace needs; and PyTensor
gives the PyMC model. Vectors support ``+``, ``-``, ``*`` and ``vector[..., index]``. Likelihoods
and the generative form need no Jacobians, so they may also use the rest of :class:`Values`.
"""

from collections.abc import Callable, Mapping, Sequence
from typing import Any, Protocol

import numpy as np
from scipy import sparse, special

from rtbayes.core.arrays import Days, Floats, Ints

type Vector = Any
type Matrix = Floats | sparse.csr_array

LARGEST_LOG = 200  # far beyond any count or R, and far from overflow


class Backend(Protocol):
    def exp(self, vector: Vector) -> Vector: ...

    def log(self, vector: Vector) -> Vector: ...

    def apply(self, matrix: Matrix, vector: Vector) -> Vector:
        """The product of a fixed matrix, dense or sparse, with a vector."""

    def concat(self, vectors: Sequence[Vector]) -> Vector: ...


class Values:
    """NumPy arrays, whose leading axis may count draws."""

    exp, log, log1p, gammaln, betaln = np.exp, np.log, np.log1p, special.gammaln, special.betaln

    def softplus(self, vector: Floats) -> Floats:
        """log(1 + exp(vector))."""
        return np.log1p(np.exp(-abs(vector))) + np.maximum(vector, 0)

    def data[T](self, value: T) -> T:
        """Known numbers that differ between series, and so must stay out of compiled code."""
        return value

    def apply(self, matrix: Matrix, vector: Floats) -> Floats:
        return (matrix @ vector.T).T

    def concat(self, vectors: Sequence[Floats]) -> Floats:
        return np.concatenate(vectors, axis=-1)

    def effect(
        self, effect: Callable[..., Floats], values: Floats, places: Mapping[str, Ints], dates: Days
    ) -> Floats:
        """Its value, from unknowns that lie at those places among ``values``."""
        return effect(self, {name: values[..., place] for name, place in places.items()}, dates)

    def recursion(self, start: Floats, weights: Floats, factors: Floats) -> Floats:
        """y[t] = start[t] + Σₖ weights[t, k] · factors[t, k] · y[t - 1 - k], short of overflow."""
        lags, factors = weights.shape[1], factors * np.ones((len(weights), 1))
        y = np.concatenate([np.zeros((*start.shape[:-1], lags)), start], axis=-1)
        most = np.exp(LARGEST_LOG)
        for t, row in enumerate(weights):
            carried = (row * factors[..., t, :] * y[..., t : t + lags][..., ::-1]).sum(axis=-1)
            y[..., t + lags] = (y[..., t + lags] + carried).clip(-most, most)
        return y[..., lags:]


NUMPY = Values()
