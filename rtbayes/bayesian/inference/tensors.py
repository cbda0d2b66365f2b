"""The PyTensor backend of the model's parts, and its one Op, a linear recursion."""

import hashlib
import inspect
from collections.abc import Callable, Mapping, Sequence
from typing import Any

import numba
import numpy as np
import pytensor
import pytensor.tensor as pt
from pymc.distributions.dist_math import normal_lcdf
from pytensor.graph import Apply, Op, Variable
from pytensor.graph.traversal import toposort
from pytensor.link.numba.dispatch.basic import register_funcify_and_cache_key
from pytensor.tensor import TensorConstant
from pytensor.tensor import TensorVariable as Tensor
from scipy import sparse

from rtbayes.bayesian.model import Effect
from rtbayes.bayesian.model.backends import Matrix, Vector
from rtbayes.core.arrays import Days, Floats, Ints


class Tensors:
    """The backend.

    Args:
        reusable: Whether data are shared variables of any length, so that compiled code serves
            other series too. Otherwise they are constants, which PyMC's own functions prefer.
    """

    exp, log, log1p, softplus = map(staticmethod, (pt.exp, pt.log, pt.log1p, pt.softplus))
    gammaln, betaln, where = map(staticmethod, (pt.gammaln, pt.special.betaln, pt.where))

    def __init__(self, *, reusable: bool) -> None:
        self._variable = pytensor.shared if reusable else pt.as_tensor

    def log_ndtr(self, scores: Tensor) -> Tensor:
        """The log of the standard normal distribution function."""
        return normal_lcdf(0, 1, scores)

    def data(self, value: Any) -> Any:
        return self._variable(np.array(value, order="C"))

    def apply(self, matrix: Matrix, vector: Vector) -> Tensor:
        """By each row's own entries, so that a band costs time in proportion to its days."""
        rows = sparse.csr_array(matrix)
        lengths = np.diff(rows.indptr)
        filled = np.arange(max(lengths.max(), 1)) < lengths[:, None]
        weights, columns = np.zeros(filled.shape), np.zeros(filled.shape, dtype=int)
        weights[filled], columns[filled] = rows.data, rows.indices
        return (self.data(weights) * pt.as_tensor(vector)[self.data(columns)]).sum(axis=1)

    def concat(self, vectors: Sequence[Vector]) -> Tensor:
        return pt.concatenate(list(vectors))

    def recursion(self, start: Tensor, weights: Tensor, factors: Tensor) -> Any:
        return Recursion(backwards=False)(start, weights * factors)

    def effect(self, effect: Effect, values: Any, places: Mapping[str, Ints], dates: Days) -> Any:
        """Its value, from unknowns that lie at those places among ``values``.

        An effect uses plain arrays, so its graph is made again with data in their place.
        """
        u = {name: values[place] for name, place in places.items()}
        value: Any = pt.as_tensor(effect(Tensors(reusable=False), u, dates))
        new: dict[Variable, Variable] = {}
        for node in toposort([value], blockers=[values]):
            for old in node.inputs:
                if isinstance(old, TensorConstant) and old.ndim:
                    new[old] = _broadcasting_like(old, self.data(old.data))
            again = node.op.make_node(*(new.get(old, old) for old in node.inputs))
            new |= zip(
                node.outputs, map(_broadcasting_like, node.outputs, again.outputs), strict=True
            )
        return new[value] if value in new else self.data(value.data)


def _broadcasting_like(old: Variable, new: Variable) -> Variable:
    """PyTensor repeats a single element only if it is known beforehand to be single."""
    singles = np.flatnonzero(getattr(old, "broadcastable", ())).tolist()
    return pt.specify_broadcastable(new, *singles) if singles else new


class Recursion(Op):
    """y[t] = start[t] + Σₖ weights[t, k] · y[t - 1 - k], for a vector or a matrix's columns.

    That solves a banded triangular system. ``backwards`` solves its transpose, which also gives
    the gradient. It stands in for a ``scan``, whose overhead would be paid on every day.
    """

    __props__ = ("backwards",)

    def __init__(self, *, backwards: bool) -> None:
        self.backwards = backwards

    def make_node(self, *inputs: Variable) -> Apply:
        return Apply(self, list(inputs), [inputs[0].type()])

    def infer_shape(self, node: Apply, shapes: list) -> list:
        return shapes[:1]

    def perform(self, node: Apply, inputs: Sequence, outputs: list) -> None:
        outputs[0][0] = _recursion(inputs[0], inputs[1], self.backwards)

    def pullback(self, inputs: Sequence, outputs: Sequence, slopes: Sequence) -> list:
        adjoint: Any = Recursion(backwards=not self.backwards)(slopes[0], inputs[1])
        later, earlier = (outputs[0], adjoint) if self.backwards else (adjoint, outputs[0])
        days, lags = inputs[1].shape
        padded = pt.concatenate([pt.zeros((lags, *earlier.shape[1:])), earlier])
        window = padded[pt.arange(days)[:, None] + pt.arange(lags - 1, -1, -1)]
        return [adjoint, (later[:, None] * window).sum(axis=tuple(range(2, window.ndim)))]


def _recursion(start: Floats, weights: Floats, backwards: bool) -> Floats:
    days, lags = weights.shape
    y = start.copy().reshape(days, -1)
    for step in range(days):
        source = days - 1 - step if backwards else step
        for k in range(min(lags, days - 1 - step)):
            target = source - 1 - k if backwards else source + 1 + k
            weight = weights[max(source, target), k]
            for column in range(y.shape[1]):
                y[target, column] += weight * y[source, column]
    return y.reshape(start.shape)


@register_funcify_and_cache_key(Recursion)
def _compile(op: Recursion, **_: Any) -> tuple[Callable, str]:
    """The loop for Numba, and what PyTensor files its compiled code under."""
    loop, backwards = numba.njit(_recursion), op.backwards
    key = hashlib.sha256(f"{inspect.getsource(_recursion)}{backwards}".encode()).hexdigest()

    def recursion(start: Floats, weights: Floats) -> Floats:
        return loop(start, weights, backwards)

    return numba.njit(recursion), key
