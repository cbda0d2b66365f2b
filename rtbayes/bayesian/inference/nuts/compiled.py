"""The PyMC model's log density and gradient, compiled once for all series of the same structure.

``nutpie.compile_pymc_model`` would build the lengths into the code, and so compile again for each
new day. Here lengths and data are arguments, and PyTensor finds its earlier code on disk.
"""

import threading
from collections.abc import Callable
from typing import Any

import numpy as np
import pytensor
import pytensor.tensor as pt
from pytensor.compile import SharedVariable, get_mode
from pytensor.graph import clone_replace, graph_inputs, rewrite_graph
from pytensor.graph.basic import equal_computations

from rtbayes.bayesian.inference.draws import Draws
from rtbayes.bayesian.inference.generative import Generative
from rtbayes.bayesian.inference.laplace.solver import Mixture
from rtbayes.bayesian.inference.pymc_model import build
from rtbayes.bayesian.inference.variables import first_name
from rtbayes.core.arrays import Floats

# The priors' parameters are valid by construction, and Laplace has tried every length.
_UNCHECKED = ("local_remove_check_parameter", "local_remove_all_assert")

_lock = threading.Lock()
_compiled: list[tuple[list, list, Callable]] = []
"""The inputs and outputs of each graph so far, and its function."""


class Compiled:
    """The PyMC model of a Laplace fit, as a function of a position: all its coordinates end to end.

    Attributes:
        places: Where each free variable lies in a position.
    """

    def __init__(self, mixture: Mixture) -> None:
        self._model, model = mixture.at.model, build(mixture, reusable=True)
        names = [variable.name for variable in model.free_RVs]
        dims = [model.named_vars_to_dims.get(name) for name in names]
        sizes = np.array([len(model.coords[own[0]]) if own else 1 for own in dims])
        self.size, starts = int(sizes.sum()), sizes.cumsum()[:-1]
        self.places = dict(zip(names, np.split(np.arange(self.size), starts), strict=True))
        self._centre = np.zeros(self.size)
        for name in self.places.keys() & mixture.hypers:  # the scales, which are sampled as logs
            self._centre[self.places[name]] = np.log(mixture.hypers[name])

        self._hypers = [hyper.name for hyper in self._model.hyperparameters]
        wanted = ["innovations", "coefficients", first_name(self._model), "seed", *self._hypers]
        outputs = [model.logp(), *model.replace_rvs_by_values([model[name] for name in wanted])]
        data = [each for each in graph_inputs(outputs) if isinstance(each, SharedVariable)]
        self._arguments = sizes, *(each.get_value() for each in data)
        with _lock:
            self._run = _function(model.value_vars, data, outputs)
            self.logp(self._centre)  # Numba compiles on the first call

    def start(self, seed: int) -> Floats:
        """A random position around the Laplace fit."""
        return self._centre + np.random.default_rng(seed).uniform(-1, 1, self.size)

    def logp(self, position: Floats) -> tuple[float, Floats]:
        """With its gradient."""
        logp, gradient, _ = self._run(position, *self._arguments)
        return float(logp), gradient

    def draws(self, positions: Floats) -> Draws:
        values = np.array([self._run(position, *self._arguments)[2] for position in positions])
        generative = Generative(self._model)
        ends = np.cumsum([generative.size, generative.fixed_size, 1, 1])
        *parameters, hypers = np.hsplit(values, ends)
        return generative.draws(dict(zip(self._hypers, hypers.T, strict=True)), *parameters)[0]


def _function(coordinates: list, data: list, outputs: list) -> Callable:
    """Of a position, its parts' sizes and the data: the log density, its gradient and the rest."""
    inputs = [*coordinates, *data]
    for theirs, made, function in _compiled:
        if len(made) == len(outputs) and equal_computations(made, outputs, theirs, inputs):
            return function
    position, sizes, arguments = pt.dvector(), pt.lvector(), [each.type() for each in data]
    parts = pt.split(position, sizes, n_splits=len(coordinates))
    given = [part if own.ndim else part[0] for own, part in zip(coordinates, parts, strict=True)]
    joined = clone_replace(outputs, dict(zip(inputs, [*given, *arguments], strict=True)))
    simple: Any = rewrite_graph(joined, include=["canonicalize", *_UNCHECKED])
    rest = pt.join(0, *map(pt.flatten, simple[1:]))
    results: list = [simple[0], pt.grad(simple[0], position), rest]
    mode = get_mode("NUMBA").including(*_UNCHECKED)
    whole = pytensor.function(
        [position, sizes, *arguments], results, mode, on_unused_input="ignore"
    )
    # Like nutpie, call what is inside: it is quicker, and keeps no state that threads would share.
    _compiled.append((inputs, outputs, whole.vm.jit_fn))
    return whole.vm.jit_fn
