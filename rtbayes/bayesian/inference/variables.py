"""The names and dated dimensions that the PyMC model and the draws for ArviZ share."""

import math
from typing import Any

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from rtbayes.bayesian.inference.draws import Draws
from rtbayes.bayesian.inference.generative import Generative
from rtbayes.bayesian.model import Arcsine, IndexCases, Model, Stream, Unknown
from rtbayes.bayesian.model.backends import NUMPY
from rtbayes.bayesian.model.joint import LOG_INFECTIONS, plain_name
from rtbayes.core.arrays import Floats
from rtbayes.core.dates import DAY, WEEKDAYS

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
    for hyper in model.hyperparameters:
        found[hyper.name] = own = draws.hypers.get(hyper.name, np.zeros(len(draws)))
        if isinstance(prior := hyper.prior, Arcsine):
            width, own = prior.high - prior.low, own.clip(prior.low, prior.high)
            share = (own - prior.low) / width if width else np.full(len(draws), 0.5)
            found[f"{hyper.name}_quantile"] = np.arcsin(share**0.5) * 2 / math.pi
        hypers[hyper.name] = own[:, None]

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
