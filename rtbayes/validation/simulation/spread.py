"""From a course of Rt to infections: the renewal equation, or an SIR model in daily steps.

The renewal loop here is a plain one of its own, so that it checks the estimators' and shares no
mistake with them.
"""

from dataclasses import dataclass

import numpy as np

from rtbayes.core.arrays import Floats
from rtbayes.core.errors import MAX_COUNT, InputError
from rtbayes.core.renewal import r_to_growth

_FEWEST_AT_START = 3.0
_SIR_SHARE_INFECTIOUS = 1e-3
_TRIES = 20
# An outbreak with less than this share of its expected size died out by chance.
_TAKEN_OFF = 0.1


@dataclass(frozen=True)
class Spread:
    """One run of an epidemic. Daily counts begin with a lead-in, before the first day of ``rt``."""

    rt: Floats
    infections: Floats
    recoveries: Floats | None = None
    population: float | None = None


def project(
    history: Floats,
    rt: Floats,
    generation: Floats,
    rng: np.random.Generator | None = None,
    superspreading: float | None = None,
) -> Floats:
    """Infections with mean R[t] · Σₛ w[s] · I[t - s]: Poisson if ``rng`` is given, else expected.

    With ``superspreading`` k, each case's infectiousness is gamma with shape k, so that its
    offspring are negative binomial (Lloyd-Smith et al. 2005, doi:10.1038/nature04153).
    """
    memory = len(generation) - 1
    infectious = np.r_[history[-memory:], np.zeros(len(rt))]
    infections = np.zeros(len(rt))
    for day, r in enumerate(rt):
        cases = r * (infectious[day : day + memory] @ generation[:0:-1])
        infections[day] = cases = cases if rng is None else rng.poisson(cases)
        if rng is not None and superspreading is not None:
            cases = rng.gamma(superspreading * cases) / superspreading
        infectious[memory + day] = cases
    return infections


def renewal(
    rt: Floats,
    generation: Floats,
    cases: float,
    lead_in: int,
    superspreading: float | None,
    rng: np.random.Generator,
) -> Spread:
    """An epidemic already under way, with about ``cases`` infections on the median day.

    A run that dies out by chance is drawn again.
    """
    history = _steady_growth(rt[0], generation, lead_in)
    with np.errstate(over="ignore", invalid="ignore"):
        expected = project(history, rt, generation)
        # An epidemic that is over before its median day is sized by its start.
        typical = np.median(expected) if np.median(expected) > 1e-6 else 1.0
        scale = max(cases / typical, min(cases, _FEWEST_AT_START))
        _check_size(scale * expected.max())
    history, ending = scale * history, scale * expected[-14:].mean()
    for _ in range(_TRIES):
        infections = project(history, rt, generation, rng, superspreading)
        if infections[-14:].any() or ending < 1:
            break
    return Spread(rt, np.r_[history, infections])


def from_index_cases(
    rt: Floats,
    generation: Floats,
    index_cases: int,
    lead_in: int,
    superspreading: float | None,
    rng: np.random.Generator,
) -> Spread:
    """An outbreak whose ``index_cases`` are infected on the first day, with nobody before them.

    That day has no Rt. An outbreak that does not take off is drawn again.
    """
    history = np.r_[np.zeros(lead_in), index_cases]
    with np.errstate(over="ignore", invalid="ignore"):
        expected = project(history, rt[1:], generation)
        _check_size(expected.max())
    infectious = history.copy()
    for _ in range(_TRIES):
        if superspreading is not None:
            infectious[-1] = rng.gamma(superspreading * index_cases) / superspreading
        infections = project(infectious, rt[1:], generation, rng, superspreading)
        if infections.sum() >= _TAKEN_OFF * expected.sum():
            break
    return Spread(np.r_[np.nan, rt[1:]], np.r_[history, infections])


def _steady_growth(r: float, generation: Floats, days: int) -> Floats:
    """The days before one with a single infection, had R always been ``r``."""
    rate = r_to_growth(max(r, 0.5), generation)
    return np.exp((rate * np.arange(-days, 0)).clip(max=10))


def _check_size(largest: float) -> None:
    if not largest <= MAX_COUNT / 100:
        raise InputError(
            f"This epidemic would grow too near the limit of {MAX_COUNT:g} cases a day. Give it "
            "fewer cases or days or a lower Rt, or let it run out of people with the model sir."
        )


def sir(r0: Floats, tau: float, cases: float, lead_in: int, rng: np.random.Generator) -> Spread:
    """Binomial infections and recoveries, with Rt = R0[t] · S[t] / N.

    One in a thousand is infectious at first, and N is such that the median day has about
    ``cases`` infections.
    """
    shares = _sir_steps(r0, tau, 1.0, None)[1]
    population = max(cases / max(np.median(shares), 1e-6), 10 / _SIR_SHARE_INFECTIOUS)
    _check_size(population)
    population = float(round(population))
    rt, infections, recoveries = _sir_steps(r0, tau, population, rng)
    daily_factor = max(1 + (r0[0] - 1) / tau, 0.9)
    before = _SIR_SHARE_INFECTIOUS * population / tau * daily_factor ** np.arange(-lead_in, 0)
    return Spread(rt, np.r_[r0[0] * before, infections], np.r_[before, recoveries], population)


def infectious_at_start(population: float) -> float:
    return _SIR_SHARE_INFECTIOUS * population


def _sir_steps(
    r0: Floats, tau: float, population: float, rng: np.random.Generator | None
) -> Floats:
    """Each day's Rt, infections and recoveries: drawn if ``rng`` is given, else expected."""

    def some(people: float, chance: float) -> float:
        return people * chance if rng is None else rng.binomial(round(people), chance)

    infectious = infectious_at_start(population)
    susceptible = population - infectious
    rows = []
    for r in r0:
        infected = some(susceptible, min(r / tau * infectious / population, 1))
        recovered = some(infectious, 1 / tau)
        rows.append((r * susceptible / population, infected, recovered))
        susceptible -= infected
        infectious = max(infectious + infected - recovered, 0)
    return np.array(rows).T
