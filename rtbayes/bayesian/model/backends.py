"""The few array operations that parts are written in, so that each is written once.

A part is handed a namespace ``xp`` and vectors of that namespace. NumPy gives values, for any
number of draws at once; dual numbers give the sparse Jacobians that Laplace needs; and PyTensor
gives the PyMC model. Vectors support ``+``, ``-``, ``*`` and ``vector[..., index]``.
"""

from collections.abc import Sequence
from dataclasses import dataclass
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


@dataclass(frozen=True, eq=False)
class Dual:
    """A vector with its sparse Jacobian in all the unknowns: forward-mode differentiation."""

    value: Floats
    jacobian: sparse.csr_array

    __array_ufunc__ = None  # so that ``array * dual`` is handled here

    def __add__(self, other: Vector) -> "Dual":
        if isinstance(other, Dual):
            return Dual(self.value + other.value, self.jacobian + other.jacobian)
        return Dual(self.value + other, self.jacobian)

    def __mul__(self, other: Vector) -> "Dual":
        if isinstance(other, Dual):
            jacobian = self.scaled(other.value) + other.scaled(self.value)
            return Dual(self.value * other.value, jacobian)
        return Dual(self.value * other, self.scaled(other))

    __radd__, __rmul__ = __add__, __mul__

    def __neg__(self) -> "Dual":
        return self * -1.0

    def __sub__(self, other: Vector) -> "Dual":
        if isinstance(other, Dual):
            return Dual(self.value - other.value, self.jacobian - other.jacobian)
        return self + -other

    def __rsub__(self, other: Vector) -> "Dual":
        return -self + other

    def __truediv__(self, divisor: float | Floats) -> "Dual":
        return self * (1 / divisor)

    def __getitem__(self, index: Any) -> "Dual":
        rows = index[-1] if isinstance(index, tuple) else index
        return Dual(self.value[rows], self.jacobian[rows])

    def scaled(self, factors: float | Floats) -> sparse.csr_array:
        """The Jacobian with each row times its factor."""
        scaled = object.__new__(sparse.csr_array)  # the constructor's checks cost more than this
        scaled.__dict__.update(self.jacobian.__dict__)
        by_row = np.broadcast_to(factors, self.value.shape)
        scaled.data = scaled.data * by_row.repeat(np.diff(scaled.indptr))
        return scaled


class Duals:
    """Dual numbers."""

    def exp(self, vector: Vector) -> Vector:
        if not isinstance(vector, Dual):  # a known offset
            return np.exp(vector)
        value = np.exp(vector.value)
        return Dual(value, vector.scaled(value))

    def log(self, vector: Dual) -> Dual:
        return Dual(np.log(vector.value), vector.scaled(1 / vector.value))

    def apply(self, matrix: Matrix, vector: Dual) -> Dual:
        rows = matrix if sparse.issparse(matrix) else sparse.csr_array(matrix)
        return Dual(matrix @ vector.value, rows @ vector.jacobian)

    def concat(self, vectors: Sequence[Dual]) -> Dual:
        value = np.concatenate([vector.value for vector in vectors])
        return Dual(value, sparse.vstack([vector.jacobian for vector in vectors], format="csr"))

    def variable(self, point: Floats, own: slice) -> Dual:
        """The unknowns ``point[own]``."""
        columns = np.arange(own.start, own.stop)
        entries = np.ones(len(columns)), columns, np.arange(len(columns) + 1)
        return Dual(point[own], sparse.csr_array(entries, shape=(len(columns), len(point))))


NUMPY, DUALS = Values(), Duals()
