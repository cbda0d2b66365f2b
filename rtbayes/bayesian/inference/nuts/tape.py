"""A backend that records what the parts compute, for reverse-mode differentiation.

The record is a tape (Griewank and Walther 2008, doi:10.1137/1.9780898717761), which
``interpreter.run`` evaluates.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np
from scipy import sparse

from rtbayes.bayesian.inference.nuts import interpreter as op
from rtbayes.bayesian.model.backends import Matrix, Vector
from rtbayes.core.arrays import Floats, Ints

_INPUT, _CONSTANT, _SLICE, _JOIN = range(-4, 0)  # which need no step of their own
_NONE = np.empty(0)


@dataclass(frozen=True, eq=False, repr=False)
class Recorded:
    """A vector, as the operation that gives it. One of a single element is broadcast.

    Attributes:
        reals, whole: The operation's own numbers, such as a matrix or indices.
        work: The room that it needs beside its result.
    """

    operation: int
    size: int
    arguments: tuple["Recorded", ...] = ()
    reals: Any = ()
    whole: Any = ()
    work: int = 0

    __array_ufunc__ = None  # so that ``array * recorded`` is handled here

    def _with(self, operation: int, other: Vector) -> "Recorded":
        (size,) = np.broadcast_shapes(self.size, _recorded(other).size)
        return Recorded(operation, size, (_recorded(self, size), _recorded(other, size)))

    def __add__(self, other: Vector) -> "Recorded":
        return self if _is_all(other, 0, self.size) else self._with(op.ADD, other)

    def __mul__(self, other: Vector) -> "Recorded":
        return self if _is_all(other, 1, self.size) else self._with(op.MULTIPLY, other)

    __radd__, __rmul__ = __add__, __mul__

    def __neg__(self) -> "Recorded":
        return self * -1.0

    def __sub__(self, other: Vector) -> "Recorded":
        return self + -other

    def __rsub__(self, other: Vector) -> "Recorded":
        return -self + other

    def __truediv__(self, divisor: float | Floats) -> "Recorded":
        return self * (1 / divisor)

    def __getitem__(self, index: Any) -> "Recorded":
        rows = np.atleast_1d(np.arange(self.size)[index])
        if len(rows) and (np.diff(rows) == 1).all():
            return Recorded(_SLICE, len(rows), (self,), whole=rows[0])
        return Recorded(op.GATHER, len(rows), (self,), whole=rows)


def _is_all(value: Vector, number: float, size: int) -> bool:
    known = not isinstance(value, Recorded) and np.size(value) in (1, size)
    return known and bool(np.all(value == number))


def _recorded(value: Vector, size: int | None = None) -> Recorded:
    if isinstance(value, Recorded):
        return value if size in (None, value.size) else value[np.zeros(size or 0, dtype=int)]
    known = np.ravel(value if size is None else np.broadcast_to(value, size))
    return Recorded(_CONSTANT, len(known), reals=known.astype(float))


def _by_rows(matrix: Matrix) -> tuple[Floats, Ints]:
    """A matrix as ``kernels.Rows``: its entries, then its rows' starts and first columns."""
    rows = sparse.coo_array(matrix)
    firsts, ends = np.full(rows.shape[0], rows.shape[1]), np.zeros(rows.shape[0], dtype=int)
    np.minimum.at(firsts, rows.row, rows.col)
    np.maximum.at(ends, rows.row, rows.col + 1)
    starts = np.r_[0, (ends - firsts).clip(min=0).cumsum()]
    entries = np.bincount(starts[rows.row] + rows.col - firsts[rows.row], rows.data, starts[-1])
    return entries, np.r_[starts, firsts]


class Recorder:
    """The backend, with the few more operations that the log density needs."""

    def variable(self, size: int) -> Recorded:
        """The input of a tape."""
        return Recorded(_INPUT, size)

    def _each(self, operation: int, vector: Vector) -> Recorded:
        return Recorded(operation, _recorded(vector).size, (_recorded(vector),))

    def exp(self, vector: Vector) -> Recorded:
        return self._each(op.EXP, vector)

    def log(self, vector: Vector) -> Recorded:
        return self._each(op.LOG, vector)

    def log_gamma(self, vector: Vector) -> Recorded:
        return self._each(op.LOG_GAMMA, vector)

    def cumulative(self, vector: Vector) -> Recorded:
        return self._each(op.CUMULATE, vector)

    def apply(self, matrix: Matrix, vector: Vector) -> Recorded:
        if matrix.shape[1] != _recorded(vector).size:  # the kernels check no bounds
            raise ValueError(f"a matrix of shape {matrix.shape} does not fit its vector")
        return Recorded(op.PRODUCT, matrix.shape[0], (_recorded(vector),), *_by_rows(matrix))

    def sum(self, vector: Recorded) -> Recorded:
        return self.apply(np.ones((1, vector.size)), vector)

    def concat(self, vectors: Sequence[Vector]) -> Recorded:
        parts = tuple(map(_recorded, vectors))
        return Recorded(_JOIN, sum(part.size for part in parts), parts)

    def renew(self, weights: Matrix, r: Recorded, factors: Vector, sources: Vector) -> Recorded:
        """Local infections: see ``kernels.renew``."""
        days, length = weights.shape
        arguments = _recorded(r, days), _recorded(factors, length), _recorded(sources, length)
        return Recorded(op.RENEW, days, arguments, *_by_rows(weights), work=length)

    def walk(
        self, directions: Floats, targets: Floats, second: Floats, *d_carry_z: Vector
    ) -> tuple[Recorded, Recorded]:
        """The values s and their log density: see ``kernels.walk``."""
        count, rank = directions.shape
        arguments = tuple(_recorded(vector, count) for vector in d_carry_z)
        work = (2 * count + rank + 3) * rank + count
        reals = np.r_[second, targets, directions.ravel()]
        both = Recorded(op.WALK, count + 1, arguments, reals, [rank], work)
        return both[:-1], both[-1:]


TAPE = Recorder()


class Tape:
    """The steps from a variable to ``result``, without those that do not lead to it."""

    def __init__(self, variable: Recorded, result: Recorded) -> None:
        self.inputs, self._size = variable.size, result.size
        self._places = {variable: 0}
        self._steps: list[list[int]] = []
        self._values, self._reals, self._whole = [np.zeros(variable.size)], [_NONE], [_NONE]
        self._result = self._place(TAPE.concat([result]))
        self._arrays = (
            np.array(self._steps, dtype=np.int64),
            np.concatenate(self._reals),
            np.concatenate(self._whole).astype(np.int64),
        )

    def _place(self, vector: Recorded) -> int:
        """Where a vector is among the values, once the steps that give it have been added."""
        if vector in self._places:
            return self._places[vector]
        arguments = [self._place(argument) for argument in vector.arguments]
        if vector.operation == _SLICE:
            return arguments[0] + int(vector.whole)
        place = self._places[vector] = sum(map(len, self._values))
        if vector.operation == _CONSTANT:
            self._values.append(vector.reals)
            return place
        self._values.append(np.zeros(vector.size + vector.work))
        if vector.operation == _JOIN:
            for part, source in zip(vector.arguments, arguments, strict=True):
                self._steps.append([op.COPY, place, part.size, source, 0, 0, 0, 0, 0])
                place += part.size
        else:
            own = (sum(map(len, numbers)) for numbers in (self._reals, self._whole))
            given = [*[*arguments, 0, 0][:3], vector.arguments[-1].size]
            self._steps.append([vector.operation, place, vector.size, *given, *own])
            self._reals.append(vector.reals)
            self._whole.append(vector.whole)
        return self._places[vector]

    def __call__(self, points: Floats) -> Floats:
        """The results ``[point, element]``."""
        values, results = np.concatenate(self._values), np.empty((len(points), self._size))
        for point, result in zip(np.ascontiguousarray(points), results, strict=True):
            op.run(*self._arrays, values, _NONE, point)
            result[:] = values[self._result : self._result + self._size]
        return results

    def with_gradient(self) -> Callable[[Floats], tuple[float, Floats]]:
        """A function, for one thread, that gives a result of one element and its gradient."""
        values = np.concatenate(self._values)
        return partial(op.run, *self._arrays, values, np.zeros(len(values)))
