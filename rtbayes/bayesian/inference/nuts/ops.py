"""The kernels as PyTensor operations, which PyMC can differentiate and nutpie compile."""

import hashlib
import inspect
from collections.abc import Sequence
from typing import Any

import numpy as np
import pytensor.tensor as pt
from pytensor.gradient import DisconnectedType, grad_not_implemented
from pytensor.graph import Apply, Op
from pytensor.link.numba.dispatch.basic import register_funcify_and_cache_key

from rtbayes.bayesian.random_walk import kernels


class Kernel(Op):
    """The function ``name`` of kernels.py, which returns vectors.

    ``results`` gives, for each, the argument that has the same length. The function can be
    differentiated in its first ``variables`` arguments; the rest are data.
    """

    __props__ = ("name", "results", "variables")

    def __init__(self, name: str, results: tuple[int, ...], variables: int = 0) -> None:
        self.name, self.results, self.variables = name, results, variables

    def make_node(self, *inputs: Any) -> Apply:
        tensors = [pt.as_tensor(value) for value in inputs]
        return Apply(self, tensors, [pt.dvector() for _ in self.results])

    def infer_shape(self, node: Apply, shapes: Sequence[Any]) -> list[Any]:
        return [shapes[argument] for argument in self.results]

    def perform(self, node: Apply, inputs: Sequence[Any], output_storage: list[Any]) -> None:
        results = getattr(kernels, self.name)(*map(np.ascontiguousarray, inputs))
        for cell, result in zip(output_storage, results, strict=True):
            cell[0] = result

    def pullback(self, inputs: Any, outputs: Any, cotangents: Any) -> Any:
        slopes = [
            pt.zeros_like(output) if isinstance(slope.type, DisconnectedType) else slope
            for output, slope in zip(outputs, cotangents, strict=True)
        ]
        back = Kernel(f"{self.name}_back", tuple(range(self.variables)))
        data = range(self.variables, len(inputs))
        return [
            *back.make_node(*inputs, *slopes).outputs,
            *(grad_not_implemented(self, i, inputs[i]) for i in data),
        ]


@register_funcify_and_cache_key(Kernel)
def _for_numba(op: Kernel, node: Apply, **_: Any) -> tuple[Any, str]:
    """The kernel, and a key for PyTensor's disk cache that changes whenever the source does."""
    key = hashlib.sha256((op.name + inspect.getsource(kernels)).encode()).hexdigest()
    return getattr(kernels, op.name), key


walk: Any = Kernel("walk", results=(0, 1), variables=3)
epidemic: Any = Kernel("epidemic", results=(4, 5), variables=2)
