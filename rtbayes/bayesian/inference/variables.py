"""The names and dated dimensions that the PyMC model and the draws for ArviZ share."""

import math
from typing import Any

import numpy as np

from rtbayes.bayesian.inference.draws import Draws
from rtbayes.bayesian.model import Arcsine, IndexCases, Model, Stream
from rtbayes.bayesian.model.backends import NUMPY
from rtbayes.bayesian.model.joint import LOG_INFECTIONS
from rtbayes.core.arrays import Floats
from rtbayes.core.dates import DAY, WEEKDAYS


def dimensions(model: Model) -> tuple[dict[str, Any], dict[str, str]]:
    """The coordinates of each dimension, and the dimension of each variable that has one."""
    coords: dict[str, Any] = {"date": model.dates, "later_date": model.dates[1:]}
    dims = {"rt": "date", "infections": "date"}
    dims |= {"walk_steps": "later_date", "innovations": "later_date"}
    for stream in model.streams:
        prefix = model.prefix(stream)
        dims |= {stream.name: f"{prefix}report_end", f"{prefix}expected": "date"}
        coords[dims[stream.name]] = stream.series.end
        if has_weekdays(model, stream):
            dims[f"{prefix}weekday"], coords["day_of_week"] = "day_of_week", list(WEEKDAYS)
    for unknown in model.unknowns:
        days, labels = unknown.days, unknown.labels
        values: list[Any]
        if labels is not None and tuple(labels) == tuple(WEEKDAYS):
            dim, values = "day_of_week", list(labels)
        elif labels is not None:
            dim, values = f"{unknown.name}_label", list(labels)
        elif days is not None and days.min() >= 0:
            if unknown.name == "offspring":  # its first cohort starts before day one
                cohorts = model.transmission.cohorts(model.timeline)
                days = np.unique(cohorts, return_index=True)[1] - model.timeline.lead
            dim, values = f"{unknown.name}_date", list(model.dates[0] + DAY * days)
        else:
            dim, values = f"{unknown.name}_index", list(range(unknown.size))
        if len(set(values)) < len(values):  # ArviZ cannot select by labels that repeat
            values = [f"{value} ({index})" for index, value in enumerate(values)]
        dims[unknown.name], coords[dim] = dim, np.array(values)
    return coords, dims


def has_weekdays(model: Model, stream: Stream) -> bool:
    return f"{model.prefix(stream)}log_weekday" in model.slices


def first_name(model: Model) -> str:
    """That of the variable which, with ``seed``, starts the epidemic."""
    return "first_log_r" if isinstance(model.transmission.seeding, IndexCases) else "growth"


def variables(draws: Draws, model: Model) -> dict[str, Floats]:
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
    with np.errstate(all="ignore"):  # some of the prior's epidemics overflow
        state = model.state(NUMPY, u)
    seed, first = next(term.value for term in state.terms if term.name == "seed").T

    found = {name: draws[name] for name in ("rt", "infections")}
    for stream in model.streams:
        for name in ["weekday"] * has_weekdays(model, stream) + ["expected"]:
            found[model.prefix(stream) + name] = draws[model.prefix(stream) + name]
    for hyper in model.hyperparameters:
        found[hyper.name] = draws.hypers.get(hyper.name, np.zeros(len(draws)))
        if isinstance(prior := hyper.prior, Arcsine):
            width = prior.high - prior.low
            share = (found[hyper.name] - prior.low) / width if width else np.full(len(draws), 0.5)
            found[f"{hyper.name}_quantile"] = np.arcsin(share.clip(0, 1) ** 0.5) * 2 / math.pi
    found |= {"seed": seed, first_name(model): first, "walk_steps": np.diff(state.walk)}
    return found | {unknown.name: u[unknown.name] for unknown in model.unknowns}
