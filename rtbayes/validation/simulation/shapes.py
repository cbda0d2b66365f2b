"""Courses of Rt, with details that differ from draw to draw.

Each keeps the size of the epidemic within bounds however long it runs, so it needs the generation
interval: with τ its mean, the log of the size changes by about log(R) / τ a day.
"""

import itertools
from collections.abc import Callable

import numpy as np

from rtbayes.core.arrays import Floats
from rtbayes.core.distributions import moments
from rtbayes.core.renewal import growth_to_r, r_to_growth
from rtbayes.validation.simulation.spread import project

USUAL_DAYS = 120

# For each phase of a lockdown, the range of R and the range of its length in days.
_SURGE = (1.45, 1.7), (28, 42)
_LOCKED = (0.7, 0.8), (42, 56)
_REOPENED = (1.15, 1.3), (45, 60)
_LOWEST_LOG_SIZE, _HIGHEST_LOG_SIZE = -0.5, 4.0


def lockdown(days: int, generation: Floats, rng: np.random.Generator) -> Floats:
    """Fast growth, a sudden fall below 1, then a reopening; and so on."""
    phases = itertools.cycle([_SURGE, _LOCKED, _REOPENED, _LOCKED])
    tau, pace = moments(generation)[0], min(days / USUAL_DAYS, 1)
    course: list[float] = []
    log_size = 0.0
    while len(course) < days:
        r, length = (rng.uniform(*bounds) for bounds in next(phases))
        growth = np.log(r) / tau
        room = (_HIGHEST_LOG_SIZE if r > 1 else _LOWEST_LOG_SIZE) - log_size
        lasts = max(round(min(pace * length, room / growth)), 1)
        course += [r] * lasts
        log_size += growth * lasts
    return _without_drift(np.array(course[:days]), generation)


def waves(days: int, generation: Floats, rng: np.random.Generator) -> Floats:
    """R swings smoothly around 1, every seven to ten weeks."""
    period, height, phase = rng.uniform([50, 0.25, 0], [70, 0.38, 2 * np.pi])
    log_r = height * np.sin(2 * np.pi * np.arange(days) / period + phase)
    return _without_drift(np.exp(log_r), generation)


def ramps(days: int, generation: Floats, rng: np.random.Generator) -> Floats:
    """R moves in straight lines between values from 0.75 to 1.4, turning every 24 days."""
    tau, leg = moments(generation)[0], 24
    turns, log_size = [rng.uniform(0.75, 1.4)], 0.0
    for _ in range(days // leg + 1):
        heading = log_size + np.log(turns[-1]) / tau * leg / 2
        low, high = (0.75, 0.95) if heading > 1 else (1.05, 1.4) if heading < -1 else (0.75, 1.4)
        turns.append(rng.uniform(low, high))
        log_size = heading + np.log(turns[-1]) / tau * leg / 2
    course = np.interp(np.arange(days), leg * np.arange(len(turns)), turns)
    return _without_drift(course, generation)


def steady(days: int, generation: Floats, rng: np.random.Generator) -> Floats:
    """One R a little above 1, at which cases grow three- to tenfold in all."""
    growth = np.log(rng.uniform(3, 10)) / max(days, USUAL_DAYS)
    return np.full(days, growth_to_r(growth, generation))


def outbreak(days: int, generation: Floats, rng: np.random.Generator) -> Floats:
    """R of 2 to 3, until control brings it to about 0.8 over one generation."""
    return _controlled(days, days / 2, rng.uniform(0.7, 0.9), generation, rng)


def ended(days: int, generation: Floats, rng: np.random.Generator) -> Floats:
    """As ``outbreak``, but control is early and R falls to about 0.2, so that cases stop."""
    return _controlled(days, days / 4, rng.uniform(0.1, 0.3), generation, rng)


def _controlled(
    days: int, latest: float, after: float, generation: Floats, rng: np.random.Generator
) -> Floats:
    """Control starts when daily cases have grown 15- to 40-fold, or on day ``latest``."""
    before = rng.uniform(2, 3)
    start = min(np.log(rng.uniform(15, 40)) / r_to_growth(before, generation), latest)
    return np.interp(np.arange(days), [start, start + moments(generation)[0]], [before, after])


def _without_drift(course: Floats, generation: Floats) -> Floats:
    """Scale a long course by the percent or so that stops its waves from climbing for ever."""
    if len(course) <= 2 * USUAL_DAYS:
        return course
    for _ in range(2):
        log_size = np.log(project(np.ones(len(generation)), course, generation) + 1e-300)
        drift = np.polyfit(np.arange(len(course)), log_size, 1)[0]
        course = course / growth_to_r(drift, generation)
    return course


type Shape = Callable[[int, Floats, np.random.Generator], Floats]

UNDER_WAY: dict[str, Shape] = {
    "lockdown": lockdown,
    "waves": waves,
    "ramps": ramps,
    "steady": steady,
}
FROM_INDEX_CASES: dict[str, Shape] = {"outbreak": outbreak, "ended": ended}
SHAPES = UNDER_WAY | FROM_INDEX_CASES
