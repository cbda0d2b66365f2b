"""From a course of Rt to infections: the renewal equation, or an SIR model in daily steps."""

from dataclasses import dataclass

import numpy as np

from rtbayes.core.arrays import Floats
from rtbayes.core.errors import MAX_COUNT, InputError
from rtbayes.core.renewal import project, r_to_growth

_FEWEST_AT_START = 3.0
_SIR_SHARE_INFECTIOUS = 1e-3
_TRIES = 20


@dataclass(frozen=True)
class Spread:
    """One run of an epidemic. Daily counts begin with a lead-in, before the first day of ``rt``."""

    rt: Floats
    infections: Floats
    recoveries: Floats | None = None
    population: float | None = None


def renewal(
    rt: Floats,
    generation: Floats,
    cases: float,
    lead_in: int,
    superspreading: float | None,
    rng: np.random.Generator,
) -> Spread:
    """Poisson infections with mean R[t] · Σₛ w[s] · I[t - s], about ``cases`` on the median day.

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
        if superspreading is None:
            infections = project(history, rt, generation, rng)
        else:
            infections = _in_clusters(history, rt, generation, superspreading, rng)
        if infections[-14:].any() or ending < 1:
            break
    return Spread(rt, np.r_[history, infections])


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


def _in_clusters(
    history: Floats, rt: Floats, generation: Floats, k: float, rng: np.random.Generator
) -> Floats:
    """Each case's infectiousness is gamma with shape ``k``: negative binomial offspring."""
    memory = len(generation) - 1
    infectious = np.r_[history[-memory:], np.zeros(len(rt))]
    infections = np.zeros(len(rt))
    for day, r in enumerate(rt):
        infections[day] = rng.poisson(r * infectious[day : day + memory] @ generation[:0:-1])
        infectious[memory + day] = rng.gamma(k * infections[day]) / k
    return infections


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
