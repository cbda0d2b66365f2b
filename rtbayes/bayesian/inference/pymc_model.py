"""The model in PyMC, written plainly and generatively: to inspect, to simulate from, to extend."""

import math
import warnings
from collections.abc import Sequence
from typing import Any

import numpy as np
import pymc as pm
import pytensor.tensor as pt
from pytensor.tensor import TensorVariable as Tensor
from pytensor.tensor.linalg import solve_triangular
from scipy import sparse

from rtbayes.bayesian.inference.generative import log_scales, refuse_unknown_parts, run_forwards
from rtbayes.bayesian.inference.prior import WalkPrior
from rtbayes.bayesian.inference.variables import dimensions, first_name, has_weekdays
from rtbayes.bayesian.model import Arcsine, HalfNormal, LogNormal, Model, Stream, Unknown, Weekday
from rtbayes.bayesian.model.backends import Matrix, Vector
from rtbayes.bayesian.model.densities import LEAST_DISPERSION
from rtbayes.bayesian.model.joint import LOG_INFECTIONS
from rtbayes.bayesian.model.terms import Hyperparameter
from rtbayes.core.errors import MAX_COUNT

# The walk's prior is drawn by NumPy, which is quick enough and nothing that a user could mend.
warnings.filterwarnings(
    "ignore", "Numba will use object mode to run CustomDist_(momentum_quantile|step|walk_steps)_rv"
)


class Tensors:
    """The PyTensor backend."""

    exp, log, cumulative = staticmethod(pt.exp), staticmethod(pt.log), staticmethod(pt.cumsum)

    def apply(self, matrix: Matrix, vector: Vector) -> Tensor:
        return pt.dot(sparse.csr_array(matrix).toarray(), vector)

    def concat(self, vectors: Sequence[Vector]) -> Tensor:
        return pt.concatenate(list(vectors))

    def renew(self, weights: Any, r: Tensor, factors: Vector, sources: Vector) -> Tensor:
        """I = R · W · factors · (sources + I) is one triangular system."""
        days, passed_on = weights.shape[0], r[:, None] * weights.toarray() * factors
        system = np.eye(days) - passed_on[:, -days:]
        return solve_triangular(system, passed_on @ sources, lower=True, check_finite=False)


TENSORS = Tensors()


def build(model: Model) -> pm.Model:
    refuse_unknown_parts(model, "PyMC")
    coords, dims = dimensions(model)
    with pm.Model(coords=coords) as built:
        hypers, steps = _walk(model)
        hypers |= {h.name: _hyperprior(h) for h in model.hyperparameters if h.name not in hypers}
        u = {each.name: _unknown(each, hypers, dims[each.name]) for each in model.unknowns}
        means, sds = np.broadcast_arrays(model.seed_prior.mean, model.seed_prior.sd)
        seed = pm.Normal("seed", means[0], sds[0])
        first = pm.Normal(first_name(model), means[1], sds[1])
        epidemic = run_forwards(TENSORS, model, u, first[None], steps)
        u[LOG_INFECTIONS] = epidemic.log_infections(TENSORS, seed[None])
        history = model.history(TENSORS, u)
        pm.Deterministic("rt", pt.exp(epidemic.log_r), dims="date")
        pm.Deterministic("infections", history[model.timeline.lead :], dims="date")
        for stream in model.streams:
            _reports(model, stream, history, u, hypers, dims[stream.name])
        if named := [each for each in model.unknowns if each.name in ("log_weekday", "breaks")]:
            form = {"log_weekday": "{}", "breaks": "break on {}"}
            labels = [form[e.name].format(x) for e in named for x in coords[dims[e.name]]]
            built.add_coord("effect", labels)
            pm.Deterministic("effects", pt.concatenate([u[e.name] for e in named]), dims="effect")
    return built


def _walk(model: Model) -> tuple[dict[str, Tensor], Tensor]:
    """Its hyperparameters and its steps.

    The tempering of the tails is all in the steps' log density, but acts on the draws of all three.
    """
    walk, count = model.transmission.walk, len(model.dates) - 1
    prior = WalkPrior(walk, count)

    def innovations(steps: Tensor, momentum: Tensor) -> Tensor:
        own, earlier = walk.innovations(TENSORS, pt.concatenate([[0.0], steps.cumsum()]), count)
        return own - momentum * earlier

    def logp(steps: Tensor, step: Tensor, momentum: Tensor) -> Tensor:
        scales = pt.exp(log_scales(TENSORS, walk, step, momentum, count))
        normal, values = math.isinf(walk.tails), innovations(steps, momentum)
        plain = pm.Normal.dist(0, scales) if normal else pm.StudentT.dist(walk.tails, sigma=scales)
        return (pm.logp(plain, values) - (values / walk.leap) ** 2 / 2).sum()

    quantile = pm.CustomDist(
        "momentum_quantile",
        logp=lambda value: pm.logp(pm.Uniform.dist(0, 1), value),
        random=lambda rng, size: prior.momentum_quantiles(rng, size or ()),
        support_point=lambda *_: pt.as_tensor(np.float64(0.5)),
        default_transform=pm.distributions.transforms.Interval(0, 1),
    )
    momentum = _stretched("momentum", walk.momentum, quantile)
    median, spread = math.log(walk.step.median), walk.step.spread
    step = pm.CustomDist(
        "step",
        quantile,
        logp=lambda value, _: pm.logp(pm.LogNormal.dist(median, spread), value),
        random=lambda given, rng, size: prior.step(np.asarray(given), rng),
        support_point=lambda *_: pt.as_tensor(np.float64(walk.step.median)),
        default_transform=pm.distributions.transforms.log,
    )
    steps = pm.CustomDist(
        "walk_steps",
        step,
        momentum,
        logp=logp,
        random=lambda scale, share, rng, size: prior.steps(
            np.asarray(scale), np.asarray(share), rng
        ),
        support_point=lambda *_: pt.zeros(count),
        signature=f"(),()->({count})",
        dims="later_date",
    )
    pm.Deterministic("innovations", innovations(steps, momentum), dims="later_date")
    return {"step": step, "momentum": momentum}, steps


def _stretched(name: str, prior: Arcsine, quantile: Tensor) -> Tensor:
    share = pt.sin(math.pi / 2 * quantile) ** 2
    return pm.Deterministic(name, prior.low + (prior.high - prior.low) * share)


def _hyperprior(hyper: Hyperparameter) -> Tensor:
    match prior := hyper.prior:
        case LogNormal():
            return pm.LogNormal(hyper.name, math.log(prior.median), prior.spread)
        case HalfNormal():
            return pm.HalfNormal(hyper.name, prior.scale)
        case Arcsine():
            return _stretched(hyper.name, prior, pm.Uniform(f"{hyper.name}_quantile", 0, 1))


def _unknown(unknown: Unknown, hypers: dict[str, Any], dim: str) -> Tensor:
    mean, sd = unknown.prior.mean, unknown.density.scale(hypers) * np.ones(unknown.size)
    if not unknown.random_walk:
        return pm.Normal(unknown.name, mean, sd, dims=dim)
    return pm.CustomDist(
        unknown.name,
        sd,
        dist=lambda sd, size: pm.Normal.dist(mean, sd).cumsum(),
        signature="(n)->(n)",
        dims=dim,
    )


def _reports(
    model: Model, stream: Stream, history: Tensor, u: Any, hypers: dict[str, Tensor], dim: str
) -> None:
    prefix, own, index = model.prefix(stream), model.own(stream, u), model.streams.index(stream)
    if has_weekdays(model, stream):
        pattern = pt.exp(Weekday.pattern(TENSORS, own["log_weekday"]))
        pm.Deterministic(f"{prefix}weekday", pattern, dims="day_of_week")
    daily = stream.daily(TENSORS, history, own, model.dates, model.timeline.lead)
    daily = pm.Deterministic(f"{prefix}expected", daily, dims="date")
    means, density = TENSORS.apply(model.spans[index], daily), model.likelihoods[index]
    means = pt.switch(means < MAX_COUNT, means, MAX_COUNT)  # some epidemics of the prior overflow
    noise = hypers[density.dispersion] ** 2 + np.square(density.extra) + LEAST_DISPERSION**2
    counts = density.counts.round()
    pm.NegativeBinomial(stream.name, means, density.spans / noise, observed=counts, dims=dim)
