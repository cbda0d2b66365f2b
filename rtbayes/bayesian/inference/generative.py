"""The model from its causes to its infections, for NUTS, PyMC and draws from the prior.

The parts solve the renewal equation for R. Here it runs the other way, in a backend that also has
``cumulative`` and ``renew``.
"""

from dataclasses import dataclass
from typing import Any

import numpy as np

from rtbayes.bayesian.model import (
    Arcsine,
    Established,
    HalfNormal,
    IndexCases,
    LogNormal,
    Model,
    Steps,
)
from rtbayes.bayesian.model.backends import Vector
from rtbayes.bayesian.model.effects import total
from rtbayes.bayesian.model.terms import Unknowns
from rtbayes.core.errors import InputError


@dataclass(frozen=True)
class Epidemic:
    """An epidemic but for its seed, in which it is linear.

    Attributes:
        log_descended: The logs of the infections that descend from a seed of one.
        from_imports: Those that descend from imported infections, if there are any.
    """

    log_r: Vector
    log_descended: Vector
    from_imports: Vector | None

    def log_infections(self, xp: Any, seed: Vector) -> Vector:
        """The model's daily unknowns."""
        logs = self.log_descended + seed
        if self.from_imports is not None:
            logs = xp.log(xp.exp(logs) + self.from_imports)
        return xp.concat([seed, logs])


def run_forwards(xp: Any, model: Model, u: Unknowns, first: Vector, steps: Vector) -> Epidemic:
    """``first`` is the growth rate before day one, or after index cases the walk's first value."""
    renewal, timeline = model.transmission, model.timeline
    weights = renewal.interval.matrix(model.dates, timeline.lead)
    effects, imports = total(xp, renewal.effects, u, model.dates), renewal.imports(timeline)
    factors = np.ones(len(imports))
    if renewal.variation:
        factors = xp.exp(u["offspring"])[..., renewal.cohorts(timeline)]
    if isinstance(renewal.seeding, IndexCases):
        seeded = renewal.seeding.profile(timeline)
    else:
        day = np.arange(1.0 - timeline.lead, timeline.days + 1)
        seeded = xp.exp(first * day.clip(max=0)) * (1.0 * (day <= 0))
        first = first - xp.log(xp.apply(weights[:1], seeded * factors))
        first = first if effects is None else first - effects[..., :1]
    log_r = xp.cumulative(xp.concat([first, steps]))
    log_r = log_r if effects is None else log_r + effects
    r = xp.exp(log_r)
    from_imports = xp.renew(weights, r, factors, imports) if imports.any() else None
    return Epidemic(log_r, xp.log(xp.renew(weights, r, factors, seeded)), from_imports)


def autoregression(walk: Steps, momentum: Vector, count: int) -> tuple[Vector, Vector]:
    """For each of the walk's steps, the coefficients of the last step and of the one before."""
    day = np.arange(count)
    smoothness = walk.smoothness * (day > 1)
    return momentum * ((day > 0) + smoothness), -smoothness


def log_scales(xp: Any, walk: Steps, step: Vector, momentum: Vector, count: int) -> Vector:
    """The logs of ``Steps.innovation_scales``, in any backend."""
    power = np.r_[0 if walk.stationary else 0.5, np.full(count - 1, 0.5)]
    fixed = np.log(walk.innovation_scales({"step": 1.0, "momentum": 0.0}, count))
    return xp.log(step) + xp.log(1 - momentum * momentum) * power + fixed


def refuse_unknown_parts(model: Model, user: str) -> None:
    """Effects may be anybody's, but the rest is written a second time here, by its kind."""
    renewal = model.transmission
    parts = [renewal.walk, renewal.seeding, *(hyper.prior for hyper in model.hyperparameters)]
    for part in parts:
        known = type(part) in (Steps, Established, LogNormal, HalfNormal, Arcsine)
        if not (known or isinstance(part, IndexCases)):  # which may have any profile
            raise InputError(f"{user} cannot take a model with {type(part).__name__}. Use Laplace.")
