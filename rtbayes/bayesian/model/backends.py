"""The few array operations that parts are written in, so that each is written once.

A part is handed a namespace ``xp`` and vectors of that namespace. NumPy gives values, for any
number of draws at once; dual numbers give the sparse Jacobians that Laplace needs; and PyTensor
gives the PyMC model. Vectors support ``+``, ``-``, ``*`` and ``vector[..., index]``.
"""

from collections.abc import Sequence
from typing import Any, Protocol

import numpy as np
from scipy import sparse

from rtbayes.core.arrays import Floats

type Vector = Any
type Matrix = Floats | sparse.csr_array


class Backend(Protocol):
    def exp(self, vector: Vector) -> Vector: ...

    def log(self, vector: Vector) -> Vector: ...

    def apply(self, matrix: Matrix, vector: Vector) -> Vector:
        """The product of a fixed matrix, dense or sparse, with a vector."""

    def concat(self, vectors: Sequence[Vector]) -> Vector: ...


class Values:
    """NumPy arrays, whose leading axis may count draws."""

    def exp(self, vector: Floats) -> Floats:
        return np.exp(vector)

    def log(self, vector: Floats) -> Floats:
        return np.log(vector)

    def apply(self, matrix: Matrix, vector: Floats) -> Floats:
        return (matrix @ vector.T).T

    def concat(self, vectors: Sequence[Floats]) -> Floats:
        return np.concatenate(vectors, axis=-1)


NUMPY = Values()
