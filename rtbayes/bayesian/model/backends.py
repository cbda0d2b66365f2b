"""The few array operations that parts are written in, so that each is written once.

A part is handed a namespace ``xp`` and vectors of that namespace. NumPy gives values, for any
number of draws at once; dual numbers give the sparse Jacobians that Laplace needs; and PyTensor
gives the PyMC model. Vectors support ``+``, ``-``, ``*`` and ``vector[..., index]``. Likelihoods
and the generative form need no Jacobians, so they may also use the rest of :class:`Values`.
"""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any, Protocol, Self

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
    log_ndtr, where = special.log_ndtr, staticmethod(np.where)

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


# Dual numbers with sparse Jacobians: forward-mode differentiation of a model's parts.


@dataclass(frozen=True, eq=False)
class Jacobian:
    """Compressed sparse rows, in which a column may repeat and then adds up.

    SciPy's own class spends several times longer checking matrices of this size than using them.
    """

    data: Floats
    indices: Ints
    indptr: Ints
    shape: tuple[int, int]

    @property
    def lengths(self) -> Ints:
        return self.indptr[1:] - self.indptr[:-1]

    @property
    def rows(self) -> Ints:
        """The row of each entry."""
        return np.arange(self.shape[0]).repeat(self.lengths)

    def to_scipy(self) -> sparse.csr_array:
        return sparse.csr_array((self.data, self.indices, self.indptr), self.shape)

    def scaled(self, factors: float | Floats) -> "Jacobian":
        """Each row times its factor."""
        by_entry = factors.repeat(self.lengths) if isinstance(factors, np.ndarray) else factors
        return Jacobian(self.data * by_entry, self.indices, self.indptr, self.shape)

    def __add__(self, other: Self) -> "Jacobian":
        order = np.concatenate([self.rows, other.rows]).argsort(kind="stable")
        data = np.concatenate([self.data, other.data])[order]
        indices = np.concatenate([self.indices, other.indices])[order]
        return Jacobian(data, indices, self.indptr + other.indptr, self.shape)

    def __getitem__(self, rows: Any) -> "Jacobian":
        starts, lengths = self.indptr[:-1][rows], self.lengths[rows]
        indptr = np.zeros(len(starts) + 1, dtype=int)
        lengths.cumsum(out=indptr[1:])
        entries = np.arange(indptr[-1]) + (starts - indptr[:-1]).repeat(lengths)
        shape = len(starts), self.shape[1]
        return Jacobian(self.data[entries], self.indices[entries], indptr, shape)


@dataclass(frozen=True, eq=False)
class Dual:
    """A vector with its Jacobian in all the unknowns."""

    value: Floats
    jacobian: Jacobian

    __array_ufunc__ = None  # so that ``array * dual`` is handled here

    def __add__(self, other: Vector) -> "Dual":
        if isinstance(other, Dual):
            first, second = self._like(other.value), other._like(self.value)
            return Dual(self.value + other.value, first.jacobian + second.jacobian)
        return Dual(self.value + other, self._like(other).jacobian)

    def __mul__(self, other: Vector) -> "Dual":
        if isinstance(other, Dual):
            jacobian = (self * other.value).jacobian + (other * self.value).jacobian
            return Dual(self.value * other.value, jacobian)
        own = self._like(other)
        return Dual(own.value * other, own.jacobian.scaled(other * np.ones(len(own.value))))

    __radd__, __rmul__ = __add__, __mul__

    def __neg__(self) -> "Dual":
        return Dual(-self.value, self.jacobian.scaled(-1.0))

    def __sub__(self, other: Vector) -> "Dual":
        return self + -other

    def __rsub__(self, other: Vector) -> "Dual":
        return -self + other

    def __truediv__(self, divisor: float | Floats) -> "Dual":
        return self * (1 / divisor)

    def __getitem__(self, index: Any) -> "Dual":
        rows = index[-1] if isinstance(index, tuple) else index
        return Dual(self.value[rows], self.jacobian[rows])

    def _like(self, other: Vector) -> "Dual":
        """A single element is repeated to match a longer vector, as in NumPy."""
        single = len(self.value) == 1 < np.size(other)
        return self[np.zeros(len(other), dtype=int)] if single else self


class Duals:
    """The backend."""

    def exp(self, vector: Vector) -> Vector:
        if not isinstance(vector, Dual):  # a known offset
            return np.exp(vector)
        value = np.exp(vector.value)
        return Dual(value, vector.jacobian.scaled(value))

    def log(self, vector: Dual) -> Dual:
        return Dual(np.log(vector.value), vector.jacobian.scaled(1 / vector.value))

    def apply(self, matrix: Matrix, vector: Dual) -> Dual:
        rows: Any = matrix if sparse.issparse(matrix) else sparse.csr_array(matrix)
        parts = vector.jacobian[rows.indices].scaled(rows.data)
        shape = rows.shape[0], parts.shape[1]
        jacobian = Jacobian(parts.data, parts.indices, parts.indptr[rows.indptr], shape)
        return Dual(matrix @ vector.value, jacobian)

    def concat(self, vectors: Sequence[Dual]) -> Dual:
        value, parts = np.concatenate([v.value for v in vectors]), [v.jacobian for v in vectors]
        indptr = np.concatenate([[0], *(part.lengths for part in parts)]).cumsum()
        data = np.concatenate([part.data for part in parts])
        indices = np.concatenate([part.indices for part in parts])
        return Dual(value, Jacobian(data, indices, indptr, (len(value), parts[0].shape[1])))

    def variable(self, point: Floats, own: slice) -> Dual:
        """The unknowns ``point[own]``."""
        size = own.stop - own.start
        entries = np.ones(size), np.arange(own.start, own.stop), np.arange(size + 1)
        return Dual(point[own], Jacobian(*entries, (size, len(point))))


DUALS = Duals()
