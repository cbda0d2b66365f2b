"""The model in PyMC: what NUTS samples, and what researchers are given to extend.

Its free variables are the hyperparameters and the parameters of :mod:`generative`, with their
priors. NUTS's coordinates are transforms of those, so they leave the model as it is.
"""

import math
import warnings
from typing import Any

import numpy as np
import pymc as pm
import pytensor.tensor as pt
from pymc.distributions import transforms
from pymc.logprob.transforms import Transform
from pytensor.tensor import TensorVariable as Tensor

from rtbayes.bayesian.inference.generative import Generative
from rtbayes.bayesian.inference.laplace.solver import Mixture
from rtbayes.bayesian.inference.prior import WalkPrior
from rtbayes.bayesian.inference.tensors import Recursion, Tensors
from rtbayes.bayesian.inference.transforms import Bent, Correlated, GivenScales, Shifted
from rtbayes.bayesian.inference.variables import dimensions, first_name, has_weekdays, variable_name
from rtbayes.bayesian.inference.whitening import Conditional, Sinh, Whitening
from rtbayes.bayesian.model import Arcsine, HalfNormal, LogNormal, Stream, Weekday
from rtbayes.bayesian.model.terms import Hyperparameter
from rtbayes.core.arrays import Floats
from rtbayes.core.errors import MAX_COUNT

# These variables are drawn by NumPy, which is quick enough and nothing that a user could mend.
warnings.filterwarnings("ignore", "Numba will use object mode to run rtbayes_")

_MIXING_CENTRE, _MIXING_SD, _MIXING_SCALE, _MIXING_OFFSET = -2.0, 0.2, 1.13, 3.8
"""A curve on which log ω is nearer a standard normal, at 3 degrees of freedom. On simulated
lockdowns a straighter one mixed a third worse, and a more bent one made NUTS diverge."""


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
        others = [hyper for hyper in model.hyperparameters if hyper.name not in hypers]
        hypers |= {hyper.name: self._hyperprior(hyper) for hyper in others}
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

    def _hyperprior(self, hyper: Hyperparameter) -> Tensor:
        match prior := hyper.prior:
            case LogNormal():
                log_median, spread = math.log(prior.median), float(prior.spread)
                return pm.LogNormal(hyper.name, self.xp.data(log_median), self.xp.data(spread))
            case HalfNormal():
                return pm.HalfNormal(hyper.name, self.xp.data(float(prior.scale)))
            case Arcsine():
                return self._stretched(hyper.name, prior, pm.Uniform(f"{hyper.name}_quantile"))

    def _stretched(self, name: str, prior: Arcsine, quantile: Tensor) -> Tensor:
        bounds = Arcsine(self.xp.data(float(prior.high)), self.xp.data(float(prior.low)))
        return self._name(name, bounds.quantile(quantile))

    def _walk_sds(self, hypers: dict[str, Tensor]) -> Tensor:
        """Those of its innovations, given the mixing variables ω. A normal walk has none."""
        walk, xp, steps = self.walk, self.xp, self.generative.steps
        count, width = steps * math.isfinite(walk.tails), (3 / walk.tails) ** 0.75 or 1.0
        scales, unmixed = (
            walk.innovation_scales(hypers, steps, xp),
            xp.data(np.zeros(steps - count)),
        )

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
        daily, index = self._name(f"{prefix}expected", due * share), model.streams.index(stream)
        reports, likelihood = model.likelihoods[index], stream.likelihood

        def logp(value: Tensor, mean: Tensor, dispersion: Tensor) -> Tensor:
            return likelihood.logp(xp, value, pt.log(mean), dispersion)

        def draw(mean: Floats, dispersion: Floats, rng: np.random.Generator, size: Any) -> Floats:
            return likelihood.draw(np.fmin(mean, MAX_COUNT), dispersion, rng)  # priors overflow

        inputs = xp.apply(model.spans[index], daily), reports.dispersions(hypers, xp)
        observed = xp.data(reports.observed)
        self._variable(variable_name(stream), *inputs, logp=logp, random=draw, observed=observed)

    def _variable(self, name: str, *parameters: Tensor, **more: Any) -> Tensor:
        dims = self.dims.get(name)
        return pm.CustomDist(name, *parameters, dims=dims, class_name=f"rtbayes_{name}", **more)

    def _name(self, name: str, value: Tensor) -> Tensor:
        return pm.Deterministic(name, value, dims=self.dims.get(name))
