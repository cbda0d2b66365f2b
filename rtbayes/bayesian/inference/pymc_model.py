"""The model in PyMC: what NUTS samples, and what researchers are given to extend.

Its free variables are the hyperparameters and the parameters of :mod:`generative`, with their
priors. NUTS's coordinates are transforms of those, so they leave the model as it is.

In a transform, ``backward`` goes from NUTS's coordinates z, which are nearly standard normal, to
the variable. PyMC hands each method the variable's inputs, of which the last are those that its
docstring names.

Its log density and gradient are compiled once for all series of the same structure.
``nutpie.compile_pymc_model`` would build the lengths into the code, and so compile again for each
new day. Here lengths and data are arguments, and PyTensor finds its earlier code on disk.
"""

import math
import threading
import warnings
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
import pymc as pm
import pytensor
import pytensor.tensor as pt
from pymc.distributions import transforms
from pymc.logprob.transforms import Transform
from pytensor.compile import SharedVariable, get_mode
from pytensor.graph import clone_replace, graph_inputs, rewrite_graph
from pytensor.graph.basic import equal_computations
from pytensor.tensor import TensorVariable as Tensor
from pytensor.tensor.linalg import cholesky, solve_triangular
from scipy import linalg

from rtbayes.bayesian.inference.draws import Draws
from rtbayes.bayesian.inference.generative import (
    Generative,
    UnitEpidemic,
    WalkPrior,
    dimensions,
    first_name,
    has_weekdays,
    variable_name,
)
from rtbayes.bayesian.inference.laplace.solver import Mixture
from rtbayes.bayesian.inference.tensors import Recursion, Tensors
from rtbayes.bayesian.model import Arcsine, HalfNormal, LogNormal, Stream, Weekday
from rtbayes.bayesian.model.backends import NUMPY, Vector
from rtbayes.bayesian.model.likelihoods import DIFFERENCE
from rtbayes.core.arrays import Floats
from rtbayes.core.errors import MAX_COUNT

# A Gaussian stand-in for the posterior, from which NUTS gets its coordinates.
#
# It changes how fast NUTS mixes, and never what it samples. The reports pin down a few smooth
# combinations of the values s that have innovations, and leave the rest to the prior. So their
# likelihood is taken as -|Fᵀs - β|² / 2, with F of low rank. The other parameters are then taken as
# Gaussian, each given those before it:
#
# - the coefficients;
# - ``first``, on a scale on which it is nearly log R on day one. An early step trades off against
#   that linearly, but not against the growth rate;
# - the level, a weighted mean of log infections. Fixing it, rather than the seed, keeps an early
#   step from rescaling the whole epidemic.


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

    def mean_log(self, xp: Any, epidemic: UnitEpidemic) -> Vector:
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
    at, mode = mixture.at, mixture.nodes[0]
    gaussian = at.solve(mode.hypers, mode.sites)
    weights = np.zeros(len(gaussian.values))
    for own in list(at.terms)[: len(at.model.streams)]:
        weights[own] = gaussian.expansion[2, own]
    by_unknown = at.moved(gaussian.rows.transposed_times(weights)) - at.point
    return by_unknown[1 : len(at.model.dates) + 1].clip(min=0)


# These variables are drawn by NumPy, which is quick enough and nothing that a user could mend.
warnings.filterwarnings("ignore", "Numba will use object mode to run rtbayes_")

_MIXING_CENTRE, _MIXING_SD, _MIXING_SCALE, _MIXING_OFFSET = -2.0, 0.2, 1.13, 3.8
"""A curve on which log ω is nearer a standard normal, at 3 degrees of freedom. On simulated
lockdowns a straighter one mixed a third worse, and a more bent one made NUTS diverge."""

# The priors' parameters are valid by construction, and Laplace has tried every length.
_UNCHECKED = ("local_remove_check_parameter", "local_remove_all_assert")

_lock = threading.Lock()
_compiled: list[tuple[list, list, Callable]] = []
"""The inputs and outputs of each graph so far, and its function."""


class GivenScales(Transform):
    """mean, sd, F and β: the prior Normal(mean, sd) and the likelihood -|Fᵀx - β|² / 2.

    With M = diag(sd)·F and LLᵀ = I + MᵀM, a standard normal z gives a draw of that posterior as::

        x = mean + sd · (z + M·L⁻ᵀ·[L⁻¹(β - Fᵀ·mean) - (L + I)⁻¹·Mᵀz])

    The log Jacobian is Σ log sd - Σ log Lᵢᵢ. Since this holds for any sd, there is no funnel as
    the step scale goes to zero, and a sudden change can move from one day to the next.
    """

    name = "whitened"

    def _factors(self, *inputs: Tensor) -> tuple[Tensor, ...]:
        """The mean, the sd, M, L, L + I and L⁻¹(β - Fᵀ·mean)."""
        mean, sd, directions, targets = inputs[-4:]
        m, identity = sd[:, None] * directions, pt.eye(targets.shape[0])
        root = cholesky(identity + m.T @ m)
        pull = solve_triangular(root, targets - mean @ directions, lower=True)
        return mean, sd, m, root, root + identity, pull

    def backward(self, value: Tensor, *inputs: Tensor) -> Tensor:
        mean, sd, m, root, raised, pull = self._factors(*inputs)
        left = pull - solve_triangular(raised, value @ m, lower=True)
        return mean + sd * (value + m @ solve_triangular(root.T, left, lower=False))

    def forward(self, value: Tensor, *inputs: Tensor) -> Tensor:
        mean, sd, m, root, raised, pull = self._factors(*inputs)
        noise = (value - mean) / sd - m @ solve_triangular(root.T, pull, lower=False)
        return noise + m @ solve_triangular(raised.T, noise @ m, lower=False)

    def log_jac_det(self, value: Tensor, *inputs: Tensor) -> Tensor:
        _, sd, _, root, *_ = self._factors(*inputs)
        return pt.log(sd).sum() - pt.log(pt.diagonal(root)).sum()


class Correlated(Transform):
    """centre and root, which is upper triangular: x = centre + root · z."""

    name = "whitened"

    def backward(self, value: Tensor, *inputs: Tensor) -> Tensor:
        return inputs[-2] + inputs[-1] @ value

    def forward(self, value: Tensor, *inputs: Tensor) -> Tensor:
        return solve_triangular(inputs[-1], value - inputs[-2], lower=False)

    def log_jac_det(self, value: Tensor, *inputs: Tensor) -> Tensor:
        return pt.log(pt.diagonal(inputs[-1])).sum()


class Shifted(Transform):
    """centre and sd: x = centre + sd · z, element by element."""

    name = "whitened"

    def backward(self, value: Tensor, *inputs: Tensor) -> Tensor:
        return inputs[-2] + inputs[-1] * value

    def forward(self, value: Tensor, *inputs: Tensor) -> Tensor:
        return (value - inputs[-2]) / inputs[-1]

    def log_jac_det(self, value: Tensor, *inputs: Tensor) -> Tensor:
        return pt.log(inputs[-1]) * value.size


class Bent(Shifted):
    """offset, scale, centre and sd: x = offset + scale · sinh(centre + sd · z)."""

    def backward(self, value: Tensor, *inputs: Tensor) -> Tensor:
        return Sinh(*inputs[-4:-2])(super().backward(value, *inputs))

    def forward(self, value: Tensor, *inputs: Tensor) -> Tensor:
        return super().forward(Sinh(*inputs[-4:-2]).inverse(value), *inputs)

    def log_jac_det(self, value: Tensor, *inputs: Tensor) -> Tensor:
        slopes = inputs[-3] * pt.cosh(super().backward(value, *inputs)) * inputs[-1]
        return pt.log(slopes).sum()


def build(mixture: Mixture, *, reusable: bool = False) -> pm.Model:
    """The model of a Laplace fit, which sets its coordinates. See ``Tensors`` for ``reusable``."""
    with pm.Model(coords=dimensions(mixture.at.model)[0]) as built:
        _Builder(mixture, Tensors(reusable=reusable)).add_all()
    return built


class _Builder:
    """Adds variables to the PyMC model that is open."""

    def __init__(self, mixture: Mixture, xp: Tensors) -> None:
        self.model, self.xp = mixture.at.model, xp
        self.generative, self.dims = Generative(self.model), dimensions(self.model)[1]
        self.whitening = Whitening(self.generative, mixture)
        self.walk = self.model.transmission.walk
        self.prior = WalkPrior(self.walk, self.generative.steps)

    def add_all(self) -> None:
        model, xp, generative, whitening = self.model, self.xp, self.generative, self.whitening
        hypers = self._walk_hyperparameters()
        hypers |= {n: self._hyperprior(n) for n in model.hyperparameters if n not in hypers}
        scaled = self._scaled_values(hypers)

        prior = generative.coefficients
        given: tuple[Tensor, ...] = self._given(whitening.coefficients, scaled)
        coefficients = self._normal("coefficients", prior.mean, prior.sd, Correlated(), *given)
        values = xp.concat([scaled, coefficients])

        means, sds = np.broadcast_arrays(model.seed_prior.mean, model.seed_prior.sd)
        curve = Sinh(*map(xp.data, whitening.growth))
        centre, root = self._given(whitening.first, values)
        given = *curve, centre[0], root[0, 0]
        first = self._normal(first_name(model), means[1], sds[1], Bent(), *given)[None]
        epidemic = generative.epidemic(xp, values, first)

        level, root = self._given(whitening.level, xp.concat([values, curve.inverse(first)]))
        given = level[0] - whitening.mean_log(xp, epidemic)[0], root[0, 0]
        history = epidemic.history(xp, self._normal("seed", means[0], sds[0], Shifted(), *given))

        self._name("rt", pt.exp(epidemic.log_r))
        self._name("infections", history[model.timeline.lead :])
        for unknown in model.unknowns:
            self._name(variable_name(unknown), values[generative.places[unknown.name]])
        for stream in model.streams:
            self._reports(stream, history, values, hypers)

    def _walk_hyperparameters(self) -> dict[str, Tensor]:
        """Their draws allow for the tempering of the tails, which is in the density of ω."""
        prior, xp = self.walk.step, self.xp
        log_median, spread = xp.data(math.log(prior.median)), xp.data(float(prior.spread))
        quantile = self._variable(
            "momentum_quantile",
            logp=lambda value: pm.logp(pm.Uniform.dist(0, 1), value),
            random=lambda rng, size: self.prior.momentum_quantiles(rng, size or ()),
            support_point=lambda *_: pt.as_tensor(np.float64(0.5)),
            default_transform=transforms.logodds,
        )
        step = self._variable(
            "step",
            quantile,
            logp=lambda value, _: pm.logp(pm.LogNormal.dist(log_median, spread), value),
            random=lambda given, rng, size: self.prior.step(np.asarray(given), rng),
            support_point=lambda *_: pt.exp(log_median),
            default_transform=transforms.log,
        )
        return {"step": step, "momentum": self._stretched("momentum", self.walk.momentum, quantile)}

    def _hyperprior(self, name: str) -> Tensor:
        match prior := self.model.hyperparameters[name]:
            case LogNormal():
                log_median, spread = math.log(prior.median), float(prior.spread)
                return pm.LogNormal(name, self.xp.data(log_median), self.xp.data(spread))
            case HalfNormal():
                return pm.HalfNormal(name, self.xp.data(float(prior.scale)))
            case Arcsine():
                return self._stretched(name, prior, pm.Uniform(f"{name}_quantile"))

    def _stretched(self, name: str, prior: Arcsine, quantile: Tensor) -> Tensor:
        bounds = Arcsine(self.xp.data(float(prior.high)), self.xp.data(float(prior.low)))
        return self._name(name, bounds.quantile(quantile))

    def _walk_sds(self, hypers: dict[str, Tensor]) -> Tensor:
        """Those of its innovations, given the mixing variables ω. A normal walk has none."""
        walk, xp, steps = self.walk, self.xp, self.generative.steps
        count, width = steps * math.isfinite(walk.tails), (3 / walk.tails) ** 0.75 or 1.0
        scales = walk.innovation_scales(hypers, steps, xp)
        unmixed = xp.data(np.zeros(steps - count))

        def tempered(log_mixing: Tensor, scales: Tensor) -> tuple[Tensor, Tensor]:
            return walk.tempered(scales**2 * pt.exp(-xp.concat([log_mixing, unmixed])), xp)

        def logp(value: Tensor, scales: Tensor, *_: Tensor) -> Tensor:
            return walk.mixing_logp(value, xp).sum() + tempered(value, scales)[1].sum()

        def draw(scales: Floats, *_: Floats, rng: np.random.Generator, size: Any) -> Floats:
            return walk.draw_log_mixing(walk.draw_innovations(scales, rng) / scales, rng)

        curve = _MIXING_OFFSET * width, _MIXING_SCALE * width, np.full(count, _MIXING_CENTRE)
        inputs = scales, *map(xp.data, (*curve, _MIXING_SD))
        log_mixing = self._whitened("log_mixing", inputs, -2, Bent(), logp=logp, random=draw)
        return pt.sqrt(tempered(log_mixing, scales)[0])

    def _scaled_values(self, hypers: dict[str, Tensor]) -> Tensor:
        """The walk's steps and the unknowns that have a scale, from their innovations."""
        xp, generative, whitening = self.xp, self.generative, self.whitening
        means, sds = generative.innovation_moments(xp, hypers, self._walk_sds(hypers))
        weights, factors = generative.autoregression(xp, hypers["momentum"])
        directions = Recursion(backwards=True)(xp.data(whitening.directions), weights * factors)
        given = directions, xp.data(whitening.targets)
        innovations = self._normal("innovations", means, sds, GivenScales(), *given)
        return xp.recursion(innovations, weights, factors)

    def _given(self, conditional: Conditional, before: Tensor) -> tuple[Tensor, Tensor]:
        """Its mean given the variables before it, and its root."""
        mean, slopes, root = map(self.xp.data, conditional)
        return mean + slopes @ before, root

    def _normal(self, name: str, mean: Any, sd: Any, transform: Transform, *given: Any) -> Tensor:
        """Independent normals. ``given`` are for the transform, and no part of their prior."""
        mean, sd = (v if isinstance(v, Tensor) else self.xp.data(1.0 * v) for v in (mean, sd))

        def logp(value: Tensor, mean: Tensor, sd: Tensor, *_: Tensor) -> Tensor:
            return pm.logp(pm.Normal.dist(mean, sd), value).sum()

        def draw(mean: Floats, sd: Floats, *_: Floats, rng: np.random.Generator, size: Any) -> Any:
            return rng.normal(mean, sd)

        return self._whitened(name, (mean, sd, *given), 0, transform, logp=logp, random=draw)

    def _whitened(self, name: str, inputs: tuple, like: int, to: Transform, **more: Any) -> Tensor:
        """A variable with the shape of ``inputs[like]``. Chains start around coordinates of 0."""
        axes = [",".join(f"n{i}_{j}" for j in range(each.ndim)) for i, each in enumerate(inputs)]
        more["signature"] = f"({'),('.join(axes)})->({axes[like]})"
        more["support_point"] = lambda _, __, *own: to.backward(0 * own[like], *own)
        return self._variable(name, *inputs, default_transform=to, **more)

    def _reports(
        self, stream: Stream, history: Tensor, values: Tensor, hypers: dict[str, Tensor]
    ) -> None:
        model, xp, prefix = self.model, self.xp, self.model.prefix(stream)
        if has_weekdays(model, stream):
            logs = values[self.generative.places[f"{prefix}log_weekday"]]
            self._name(f"{prefix}weekday", pt.exp(Weekday.pattern(xp, logs)))
        due = xp.apply(stream.lag.matrix(model.dates, model.timeline.lead), history)
        share = pt.exp(self.generative.total(xp, stream.effects, values, prefix))
        share *= xp.data(stream.unit)
        daily, index = self._name(f"{prefix}expected", due * share), model.streams.index(stream)
        likelihood = (reports := model.likelihoods[index]).likelihood

        def logp(value: Tensor, mean: Tensor, dispersion: Tensor) -> Tensor:
            return likelihood.logp(xp, value, pt.log(mean), dispersion)

        def draw(mean: Floats, dispersion: Floats, rng: np.random.Generator, size: Any) -> Floats:
            most = MAX_COUNT * stream.unit  # as priors overflow
            return likelihood.draw(np.fmin(mean, most), dispersion, rng)

        inputs = xp.apply(model.spans[index], daily), reports.dispersions(hypers, xp)
        observed = xp.data(reports.observed)
        self._variable(variable_name(stream), *inputs, logp=logp, random=draw, observed=observed)

    def _variable(self, name: str, *parameters: Tensor, **more: Any) -> Tensor:
        dims = self.dims.get(name)
        return pm.CustomDist(name, *parameters, dims=dims, class_name=f"rtbayes_{name}", **more)

    def _name(self, name: str, value: Tensor) -> Tensor:
        return pm.Deterministic(name, value, dims=self.dims.get(name))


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

        self._hypers = list(self._model.hyperparameters)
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
