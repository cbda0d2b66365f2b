"""The model in generative form, from its parameters to its infections, in NumPy or PyTensor.

The parts solve the renewal equation for R, which suits Laplace. NUTS and draws from the prior need
it the other way round. Given the hyperparameters, the parameters are independent normals:

- ``innovations``: those of the walk, then of each unknown that has a scale or is a random walk;
- ``coefficients``: every other unknown;
- ``first``: the growth rate before day one, or after index cases the walk's first value;
- ``seed``: the log of the infections that the epidemic starts from.

The normal that tempers the walk's tails is a factor of the joint density. It takes more from a
wide Student-t than from a narrow one, so it also weighs against a large ``step``, and the draws
here allow for that.
"""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property, lru_cache
from typing import Any

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from scipy import sparse, special

from rtbayes.bayesian.inference.draws import Draws
from rtbayes.bayesian.model import Established, IndexCases, Model, Stream, Unknown, Volume
from rtbayes.bayesian.model.backends import DUALS, NUMPY, Vector
from rtbayes.bayesian.model.densities import Arcsine, HalfNormal, LogNormal, Normal, Steps
from rtbayes.bayesian.model.effects import Drift, Effect, Fluctuation, Level, Offset, Regression
from rtbayes.bayesian.model.joint import LOG_INFECTIONS, plain_name
from rtbayes.core.arrays import Floats
from rtbayes.core.dates import DAY, WEEKDAYS
from rtbayes.core.errors import InputError

_LINEAR = (Drift, Fluctuation, Level, Offset, Regression, Volume)

_MOMENTUM_CELLS = 50
_SCORES, _SCORE_SPACING = np.linspace(-12, 6, 361, retstep=True)  # of log step, in prior sds


@dataclass(frozen=True)
class UnitEpidemic:
    """An epidemic but for its seed, in which it is linear.

    Attributes:
        descended: The history of infections that descend from a seed of one.
        from_imports: That of those that descend from imported infections.
    """

    log_r: Vector
    descended: Vector
    from_imports: Vector

    def history(self, xp: Any, seed: Vector) -> Vector:
        return xp.exp(seed) * self.descended + self.from_imports


class Generative:
    """One model, as a function of its parameters.

    ``values`` are the walk's steps and then all the unknowns, end to end, as ``places`` says.

    Attributes:
        scaled: The unknowns that have innovations.
        size: The number of innovations.
        fixed_size: The number of coefficients.
    """

    def __init__(self, model: Model) -> None:
        _refuse_unknown_parts(model)
        self.model, self.walk, self.steps = model, model.transmission.walk, len(model.dates) - 1
        self.scaled = [each for each in model.unknowns if each.scale or each.random_walk]
        fixed = [each for each in model.unknowns if each not in self.scaled]
        self.size = self.steps + sum(each.size for each in self.scaled)
        self.places, end = {}, self.steps
        for each in (*self.scaled, *fixed):
            self.places[each.name], end = slice(end, end + each.size), end + each.size
        self.fixed_size = end - self.size
        means, sds = [each.density.mean for each in fixed], [each.density.sd for each in fixed]
        self.coefficients = Normal(np.hstack([[], *sds]), np.hstack([[], *means]))
        # Infections from a seed of one are profile · exp(growth · day) until day one.
        seeding, timeline = model.transmission.seeding, model.timeline
        self.established = not isinstance(seeding, IndexCases)
        self._day = np.arange(1.0 - timeline.lead, timeline.days + 1)
        self._profile = 1.0 * (self._day <= 0)
        if isinstance(seeding, IndexCases):
            self._profile = seeding.profile(timeline)

    def innovation_moments(
        self, xp: Any, hypers: Mapping[str, Vector], walk_sds: Vector
    ) -> tuple[Vector, Vector]:
        """The means and the sds of the walk's innovations, and then of the other unknowns'."""
        zero = 0 * hypers["step"]  # in the shape of a scale, for what does not depend on one
        others = (each.density.moments(hypers, xp) for each in self.scaled)
        means, sds = zip((0 * walk_sds, walk_sds), *others, strict=True)
        return xp.concat([each + zero for each in means]), xp.concat([each + zero for each in sds])

    def autoregression(self, xp: Any, momentum: Vector) -> tuple[Vector, Vector]:
        """The two factors of ``xp.recursion`` that turn innovations into values."""
        follows = [each.random_walk * np.arange(each.size).clip(max=1) for each in self.scaled]
        weights = np.zeros((self.size, 2))
        weights[: self.steps] = self.walk.autoregression(self.steps)
        weights[self.steps :, 0] = np.concatenate([[], *follows])
        with_momentum = np.outer(np.arange(self.size) < self.steps, [1.0, 0.0])
        return xp.data(weights), 1 + (momentum - 1)[..., None] * xp.data(with_momentum)

    def total(self, xp: Any, effects: Sequence[Effect], values: Vector, prefix: str = "") -> Vector:
        """The sum of the effects of a stream with that prefix, or of transmission.

        Those that are linear become one design matrix. So models that differ only in their
        covariates, breaks, holidays or anomalies share their compiled code.
        """
        dates, zeros = self.model.dates, np.zeros(self.size + self.fixed_size)
        names = {n.removeprefix(prefix): n for n in self.places if n.startswith(prefix)}
        at_zero = {own: DUALS.variable(zeros, self.places[name]) for own, name in names.items()}
        nothing = DUALS.variable(zeros, slice(0, 1)) * np.zeros(len(dates))
        linear = sum((e(DUALS, at_zero, dates) for e in effects if type(e) in _LINEAR), nothing)
        places = {own: np.r_[self.places[name]] for own, name in names.items()}
        others = [xp.effect(e, values, places, dates) for e in effects if type(e) not in _LINEAR]
        return sum(others, xp.apply(linear.jacobian.to_scipy(), values) + xp.data(linear.value))

    def epidemic(self, xp: Any, values: Vector, first: Vector) -> UnitEpidemic:
        """By the renewal equation, as a recursion in what each day passes on."""
        renewal, timeline = self.model.transmission, self.model.timeline
        weights, lead = renewal.interval.matrix(timeline.dates, timeline.lead), timeline.lead
        effects, factors = self.total(xp, renewal.effects, values), 1.0
        if renewal.variation:
            cohorts = self.places["offspring"].start + renewal.cohorts(timeline)
            factors = xp.exp(values[..., xp.data(cohorts)])
        seeded = xp.exp(first * xp.data(self._day.clip(max=0) * self.established))
        seeded = seeded * xp.data(self._profile) * factors
        # Where growth is given, it says what log R is on day one.
        implied = xp.log((seeded * xp.data(weights[[0]].toarray()[0])).sum(axis=-1, keepdims=True))
        start = first - (implied + effects[..., 0, None]) * xp.data(1.0 * self.established)
        steps = values[..., : xp.data(self.steps)]
        log_r = start + effects + xp.concat([0 * first, steps]).cumsum(axis=-1)
        # exp(η) · R on each day of a history. Before day one it has no weights to multiply.
        gains = factors * xp.exp(log_r)[..., xp.data((self._day - 1).clip(min=0).astype(int))]
        by_lag = xp.data(_by_lag(weights, lead))

        def descendants(sources: Vector) -> Vector:
            return xp.recursion(sources, by_lag, gains[..., None]) / factors

        from_imports = 0.0
        if (imports := renewal.imports(timeline)).any():
            by_day = sparse.vstack([sparse.csr_array((lead, len(imports))), weights])
            from_imports = descendants(gains * xp.apply(by_day, factors * xp.data(imports)))
        return UnitEpidemic(log_r, descendants(seeded), from_imports)

    def points(self, values: Floats, epidemic: UnitEpidemic, seed: Floats) -> Floats:
        """Draws of the model's own unknowns, laid out as ``model.slices`` says."""
        lead = self.model.timeline.lead
        local = (epidemic.history(NUMPY, seed) - np.exp(seed) * self._profile)[:, lead:]
        u = {name: values[:, place] for name, place in self.places.items()}
        u[LOG_INFECTIONS] = np.hstack([seed, np.log(local.clip(min=np.finfo(float).tiny))])
        return np.hstack([u[name] for name in self.model.slices])

    def draws(
        self,
        hypers: Mapping[str, Floats],
        innovations: Floats,
        coefficients: Floats,
        first: Floats,
        seed: Floats,
    ) -> tuple[Draws, Floats]:
        """The draws with these parameters, and their log R, which overflowing infections hide."""
        factors = self.autoregression(NUMPY, hypers["momentum"][:, None])
        values = np.hstack([NUMPY.recursion(innovations, *factors), coefficients])
        with np.errstate(over="ignore"):
            epidemic = self.epidemic(NUMPY, values, first)
        return Draws(self.model, self.points(values, epidemic, seed), hypers), epidemic.log_r

    def values(self, points: Floats) -> tuple[Floats, Floats, Floats]:
        """The inverse of ``points``: the values, ``first`` and ``seed``."""
        u = self.model.named(points)
        state = self.model.state(NUMPY, u)
        start = next(term.value for term in state.terms if term.name == "seed")
        values = np.hstack([np.diff(state.walk), *(u[name] for name in self.places)])
        return values, start[:, 1:], start[:, :1]


def _by_lag(weights: sparse.csr_array, lead: int) -> Floats:
    """``[day of a history, lag - 1]``, from the matrix of a generation interval."""
    entries = weights.tocoo()
    lags = lead + entries.row - entries.col
    by_lag = np.zeros((weights.shape[1], lags.max()))
    by_lag[lead + entries.row, lags - 1] = entries.data
    return by_lag


def _refuse_unknown_parts(model: Model) -> None:
    """Effects and likelihoods may be anybody's. The rest is run forwards here, by its kind."""
    renewal = model.transmission
    for part in [renewal.walk, renewal.seeding, *model.hyperparameters.values()]:
        known = type(part) in (Steps, Established, LogNormal, HalfNormal, Arcsine)
        if not (known or isinstance(part, IndexCases)):  # which may have any profile
            raise InputError(f"PyMC cannot take a model with {type(part).__name__}. Use Laplace.")


@lru_cache
def _log_kept(walk: Steps) -> Floats:
    """The log of the mass that tempering leaves, ``[momentum's quantile, step's score, step]``."""
    quantiles = (np.arange(_MOMENTUM_CELLS) + 0.5) / _MOMENTUM_CELLS
    momentum = walk.momentum.quantile(quantiles)[:, None, None]
    step = walk.step.median * np.exp(walk.step.spread * _SCORES)[:, None]
    # Every later innovation has the scale of the third.
    squares = walk.innovation_scales({"step": step, "momentum": momentum}, 3) ** 2
    normals = zip(*walk.as_normals, strict=True)
    return np.log(sum(np.exp(walk.tempered(squares * v)[1] + log_w) for v, log_w in normals))


class WalkPrior:
    """Of a walk of ``count`` steps: the momentum, and then the step scale."""

    def __init__(self, walk: Steps, count: int) -> None:
        self.walk, self.count = walk, count

    @cached_property
    def _cells(self) -> Floats:
        """The probabilities of a fine grid, ``[momentum's quantile, step's score]``."""
        return special.softmax(_log_kept(self.walk) @ [1, 1, self.count - 2] - _SCORES**2 / 2)

    def momentum_quantiles(self, rng: np.random.Generator, size: tuple[int, ...]) -> Floats:
        cell = rng.choice(_MOMENTUM_CELLS, size, p=self._cells.sum(axis=1))
        return (cell + rng.random(size)) / _MOMENTUM_CELLS

    def step(self, quantiles: Floats, rng: np.random.Generator) -> Floats:
        below = self._cells[(quantiles * _MOMENTUM_CELLS).astype(int)].cumsum(axis=-1)
        where, within = rng.random((2, *quantiles.shape))
        cell = (below < (where * below[..., -1])[..., None]).sum(axis=-1)
        score = _SCORES[cell] + (within - 0.5) * _SCORE_SPACING
        return self.walk.step.median * np.exp(self.walk.step.spread * score)


def draw_prior(model: Model, count: int, rng: np.random.Generator) -> tuple[Draws, Floats]:
    """The draws, and their log R, which cannot be read off infections that overflow."""
    hypers = {n: prior.quantile(rng.random(count)) for n, prior in model.hyperparameters.items()}
    generative = Generative(model)
    walk, steps = generative.walk, generative.steps
    quantiles = (prior := WalkPrior(walk, steps)).momentum_quantiles(rng, (count,))
    hypers |= {"momentum": walk.momentum.quantile(quantiles), "step": prior.step(quantiles, rng)}
    columns = {name: values[:, None] for name, values in hypers.items()}
    means, sds = generative.innovation_moments(
        NUMPY, columns, walk.innovation_scales(columns, steps)
    )
    innovations = means + sds * rng.standard_normal(sds.shape)
    innovations[:, :steps] = walk.draw_innovations(sds[:, :steps], rng)
    coefficients, start = (
        rng.normal(prior.mean, prior.sd, (count, np.size(prior.sd)))
        for prior in (generative.coefficients, model.seed_prior)
    )
    return generative.draws(hypers, innovations, coefficients, start[:, 1:], start[:, :1])


# The names and dated dimensions that the PyMC model and the draws for ArviZ share.


_TAKEN = "date rt infections expected weekday dispersion step momentum growth seed"
_TAKEN += " innovations coefficients"


def variable_name(part: Stream | Unknown) -> str:
    """That of its reports or its elements, with ``_own`` added if every model has such a name."""
    return plain_name(part.name) + "_own" * (part.name in _TAKEN.split())


def dimensions(model: Model) -> tuple[dict[str, Any], dict[str, str]]:
    """The coordinates of each dimension, and the dimension of each variable that has one."""
    generative, dims = Generative(model), {"rt": "date", "infections": "date"}
    coords: dict[str, Any] = {"date": model.dates}
    mixed = generative.steps * math.isfinite(generative.walk.tails)
    sizes = mixed, generative.size, generative.fixed_size
    for name, size in zip(("log_mixing", "innovations", "coefficients"), sizes, strict=True):
        dims[name], coords[f"{name}_index"] = f"{name}_index", np.arange(size)
    for stream in model.streams:
        prefix = model.prefix(stream)
        dims |= {variable_name(stream): f"{prefix}report_end", f"{prefix}expected": "date"}
        coords[f"{prefix}report_end"] = stream.series.end
        if has_weekdays(model, stream):
            dims[f"{prefix}weekday"], coords["day_of_week"] = "day_of_week", list(WEEKDAYS)
    for unknown in model.unknowns:
        name, days, labels = variable_name(unknown), unknown.days, unknown.labels
        values: list[Any]
        if labels is not None and tuple(labels) == tuple(WEEKDAYS):
            dim, values = "day_of_week", list(labels)
        elif labels is not None:
            dim, values = f"{name}_label", list(labels)
        elif days is not None and days.min() >= 0:
            if unknown.name == "offspring":  # its first cohort starts before day one
                cohorts = model.transmission.cohorts(model.timeline)
                days = np.unique(cohorts, return_index=True)[1] - model.timeline.lead
            dim, values = f"{name}_date", list(model.dates[0] + DAY * days)
        else:
            dim, values = f"{name}_index", list(range(unknown.size))
        if len(set(values)) < len(values):  # ArviZ cannot select by labels that repeat
            values = [f"{value} ({index})" for index, value in enumerate(values)]
        dims[name], coords[dim] = dim, np.array(values)
    return coords, dims


def has_weekdays(model: Model, stream: Stream) -> bool:
    return f"{model.prefix(stream)}log_weekday" in model.slices


def first_name(model: Model) -> str:
    """That of the variable which, with ``seed``, starts the epidemic."""
    return "first_log_r" if isinstance(model.transmission.seeding, IndexCases) else "growth"


def variables(draws: Draws, model: Model, rng: np.random.Generator) -> dict[str, Floats]:
    """What people ask about, and the free variables of ``model``'s PyMC model.

    The draws may be those of another model in an average. They then have the free variables that
    give ``model`` the same infections, with zero for what only ``model`` has.
    """
    u = {name: np.zeros((len(draws), own.stop - own.start)) for name, own in model.slices.items()}
    u[LOG_INFECTIONS] = draws.course.unknowns[LOG_INFECTIONS]
    theirs = {unknown.name: unknown for unknown in draws.model.unknowns}
    for unknown in model.unknowns:
        other = theirs.get(unknown.name)
        if other and other.size == unknown.size and np.array_equal(other.labels, unknown.labels):  # type: ignore[arg-type]
            u[unknown.name] = draws[unknown.name]

    found = {name: draws[name] for name in ("rt", "infections")}
    for stream in model.streams:
        for name in ["weekday"] * has_weekdays(model, stream) + ["expected"]:
            found[model.prefix(stream) + name] = draws[model.prefix(stream) + name]
    hypers = {}
    for name, prior in model.hyperparameters.items():
        found[name] = own = draws.hypers.get(name, np.zeros(len(draws)))
        if isinstance(prior, Arcsine):
            width, own = prior.high - prior.low, own.clip(prior.low, prior.high)
            share = (own - prior.low) / width if width else np.full(len(draws), 0.5)
            found[f"{name}_quantile"] = np.arcsin(share**0.5) * 2 / math.pi
        hypers[name] = own[:, None]

    generative = Generative(model)
    with np.errstate(all="ignore"):  # some of the prior's epidemics overflow
        values, first, seed = generative.values(np.hstack([*u.values()]))
    scaled, coefficients = np.hsplit(values, [generative.size])
    weights, factors = generative.autoregression(NUMPY, hypers["momentum"])
    before = sliding_window_view(np.pad(scaled, ((0, 0), (2, 0))), 2, axis=1)[:, :-1, ::-1]
    innovations = scaled - (weights * factors * before).sum(axis=-1)
    walk, steps = generative.walk, generative.steps
    standardised = innovations[:, :steps] / walk.innovation_scales(hypers, steps)
    found |= {"log_mixing": walk.draw_log_mixing(standardised, rng), "innovations": innovations}
    found |= {"coefficients": coefficients, first_name(model): first[:, 0], "seed": seed[:, 0]}
    return found | {variable_name(unknown): u[unknown.name] for unknown in model.unknowns}
