"""Seeded epidemics whose Rt is known."""

from collections.abc import Iterable
from dataclasses import replace
from typing import Any, Literal

import numpy as np
from numpy.typing import ArrayLike

from rtbayes.core import renewal
from rtbayes.core.arguments import as_assumptions
from rtbayes.core.arrays import Days, Floats, as_floats
from rtbayes.core.assumptions import Assumptions, parse_distribution
from rtbayes.core.dates import DAY, DateLike, as_date
from rtbayes.core.dates import weekday as weekday_of
from rtbayes.core.distributions import Distribution
from rtbayes.core.errors import MAX_SERIES_DAYS, InputError, check_range, suggest
from rtbayes.core.series import CaseSeries, Opening
from rtbayes.validation.epidemic import Epidemic
from rtbayes.validation.simulation import spread
from rtbayes.validation.simulation.disruptions import (
    Disruption,
    PublicHolidays,
    Weekly,
    parse_disruptions,
)
from rtbayes.validation.simulation.spread import FROM_INDEX_CASES, SHAPES, UNDER_WAY, USUAL_DAYS

USUAL_START = "2023-01-02"
_FEWEST_DAYS = 7
_USUAL_INDEX_CASES = 10
_MOST_DAYS_IN_ALL = 20_000_000
# Monday first: a little catching up, then a slow Saturday and a slower Sunday.
_WEEKDAY_SHAPE = np.array([0.5, 0.45, 0.4, 0.3, 0.15, -0.8, -1.0])


def simulate(
    shape: str | ArrayLike,
    assumptions: Assumptions,
    *,
    replicates: int = 1,
    seed: int | None = None,
    days: int | None = None,
    cases: float = 200,
    start: DateLike = USUAL_START,
    model: Literal["renewal", "sir"] = "renewal",
    weekday: float | ArrayLike = 0.3,
    noise: float | None = 0.1,
    disruptions: str | Iterable[str] = (),
    superspreading: float | None = None,
    true_generation: Distribution | str | None = None,
    index_cases: int | None = None,
) -> list[Epidemic]:
    """Simulate epidemics and their reports. Replicate n is the same however many are drawn.

    With w the generation interval and p the delay, infections are Poisson with the mean
    R[t] · Σₛ w[s] · I[t-s], and reports are negative binomial about weekday[t] · Σₛ p[s] · I[t-s].

    Args:
        shape: ``lockdown``, ``waves``, ``ramps`` or ``steady``, whose details differ between
            replicates; ``mixed`` for each of those in turn; ``outbreak`` or ``ended``, which start
            from index cases; or your own Rt, a number or one for each day.
        assumptions: The generation interval, and the delay and truncation of the reports.
        replicates: How many epidemics.
        seed: The seed of everything random.
        days: 120, unless ``shape`` has a value for each.
        cases: About how many infections the median day has.
        start: The first day.
        model: With ``sir``, the shape is R0 and Rt falls as people are infected. Only the mean
            generation interval is used, and recoveries are reported too.
        weekday: The share by which Sundays fall short, or seven factors, Monday first.
        noise: The reports' standard deviation beyond Poisson, as a share of their mean. None
            leaves out the Poisson noise too: with no delay, one sees the infections themselves.
        disruptions: SPECs out of ``backlog``, ``dip``, ``outage``, ``lost-days``, ``holiday``,
            ``public-holidays``, ``closed-weekends``, ``weekday-change``, ``testing``,
            ``incomplete-end`` and ``weekly``, such as ``dip:day=-21,length=14,catch_up=0.5``.
        superspreading: The dispersion k of the number that each case infects; 0.1 is extreme.
        true_generation: The interval that drives the epidemic, if not the assumed one.
        index_cases: Start from this many infections on the first day and none before, in place of
            an epidemic of the size ``cases``. The shapes ``outbreak`` and ``ended`` take 10.

    Returns:
        An :class:`Epidemic` for each replicate.

    Examples:
        >>> import rtbayes as rb
        >>> [epidemic] = rb.simulate(1.2, "gamma:mean=5,sd=2.5", days=30, seed=1)
        >>> epidemic.series.days, float(epidemic.true_rt[-1])
        (30, 1.2)
    """
    courses, days = _courses(shape, days)
    check_replicates(replicates, days)
    check_range("cases", cases, 0.01, 1e9)
    check_range("noise", noise or 0, 0, 3)
    if superspreading is not None:
        check_range("superspreading", superspreading, 0.001, 1e6)
    check_range("The year", as_date(start).year, 1000, 9000)
    if index_cases is None and isinstance(shape, str) and shape in FROM_INDEX_CASES:
        index_cases = _USUAL_INDEX_CASES
    if index_cases is not None:
        check_range("index_cases", index_cases, 1, 1e9, whole=True)
    if model not in ("renewal", "sir"):
        raise InputError(f"'{model}' is no model. {suggest(model, ['renewal', 'sir'])}")
    if model == "sir" and (superspreading, index_cases) != (None, None):
        raise InputError(
            "The model sir has no superspreading and no index cases. Use the model renewal."
        )
    assumptions = as_assumptions(assumptions)
    true_generation = parse_distribution(true_generation or assumptions.generation)
    if assumptions.changes or true_generation.changes:
        raise InputError(
            "The simulator takes one generation interval and one delay. Give them without dates."
        )
    true = replace(assumptions, generation=true_generation)
    dates = np.datetime64(as_date(start)) + DAY * np.arange(days)
    pattern, planned = _weekday_pattern(weekday), parse_disruptions(disruptions)
    generation, names, epidemics = true.generation_weights, list(courses), []
    lead_in = max(len(generation), len(true.delay_weights))
    for number, rng in enumerate(np.random.default_rng(seed).spawn(replicates)):
        name = names[number % len(names)]
        rt = courses[name](days, generation, rng)
        if model == "sir":
            run = spread.sir(rt, true.generation_mean, cases, lead_in, rng)
        elif index_cases is not None:
            run = spread.from_index_cases(rt, generation, index_cases, lead_in, superspreading, rng)
        else:
            run = spread.renewal(rt, generation, cases, lead_in, superspreading, rng)
        placed = [disruption.placed(days, rng) for disruption in planned]
        series = _reported(run, dates, true, pattern, noise, placed, rng)
        kept = np.isin(dates, series.dates)
        epidemic = Epidemic(
            replace(series, region=f"{name}-{number + 1}"),
            run.rt[kept],
            assumptions,
            scenario=shape if isinstance(shape, str) else name,
            infections=run.infections[-days:][kept],
            disruptions=tuple(disruption.note(dates) for disruption in placed),
        )
        epidemics.append(epidemic)
    return epidemics


def _courses(shape: str | ArrayLike, days: int | None) -> tuple[dict[str, Any], int]:
    """What draws each course of Rt, by name, and the number of days."""
    if isinstance(shape, str):
        if shape not in (*SHAPES, "mixed"):
            raise InputError(f"'{shape}' is no shape of Rt. {suggest(shape, [*SHAPES, 'mixed'])}")
        courses: dict[str, Any] = UNDER_WAY if shape == "mixed" else {shape: SHAPES[shape]}
    elif isinstance(shape, Assumptions | Distribution):
        raise InputError(
            "The assumptions stand where the shape of Rt belongs. Give the shape first."
        )
    else:
        own = as_floats(shape).reshape(np.shape(shape))
        if own.ndim > 1 or not ((own >= 0) & (own <= 100)).all():
            raise InputError("Your own Rt must be one number from 0 to 100, or one for each day.")
        if own.ndim and days not in (None, len(own)):
            raise InputError(f"Your Rt has {len(own)} days, not {days}. Leave the days unsaid.")
        days = len(own) if own.ndim else days
        courses = {"own": lambda days, generation, rng: np.full(days, own)}
    days = USUAL_DAYS if days is None else days
    check_range("days", days, _FEWEST_DAYS, MAX_SERIES_DAYS)
    return courses, days


def check_replicates(replicates: int, days: int) -> None:
    check_range("replicates", replicates, 1, _MOST_DAYS_IN_ALL // days)


def _weekday_pattern(weekday: float | ArrayLike) -> Floats:
    given = np.asarray(weekday, dtype=float)
    pattern = given if given.ndim else 1 + given * _WEEKDAY_SHAPE
    if pattern.shape != (7,) or not (pattern >= 0).all() or not 0 < pattern.sum() < np.inf:
        raise InputError(
            f"The weekday effect cannot be {given}. Give the share by which Sundays fall short, "
            "from 0 to 1, or seven factors, Monday first."
        )
    return pattern / pattern.mean()


def _reported(
    run: spread.Spread,
    dates: Days,
    true: Assumptions,
    pattern: Floats,
    noise: float | None,
    disruptions: list[Disruption],
    rng: np.random.Generator,
) -> CaseSeries:
    """The reports of an epidemic, with its delay, weekday pattern, noise and disruptions."""
    span = 7 if any(isinstance(disruption, Weekly) for disruption in disruptions) else 1
    first = np.arange(len(dates) // span) * span

    def due(events: Floats) -> Floats:
        return renewal.lagged_sum(events, true.delay_weights)[-len(dates) :]

    factors = pattern[weekday_of(dates)]
    for disruption in disruptions:
        factors = disruption.pattern(factors)
    expected = due(run.infections) * factors * true.completeness(len(dates))
    for disruption in disruptions:
        expected = disruption.expected(expected, dates)
    counts = expected.round() if noise is None else renewal.draw_reports(expected, noise, rng)
    for disruption in disruptions:
        counts = disruption.moved(counts, dates)
    holidays = [d.touches(dates).tolist() for d in disruptions if isinstance(d, PublicHolidays)]
    more: dict[str, Any] = {"holidays": tuple(sorted(set().union(*holidays)))}
    if run.recoveries is not None and run.population is not None:
        infectious = round(spread.SIR_SHARE_INFECTIOUS * run.population)
        more["recovered"] = renewal.span_sums(due(run.recoveries).round(), first, first + span - 1)
        more["deaths"] = np.zeros(len(first))
        more["opening"] = Opening(as_date(dates[0] - DAY), infectious)
        more["population"] = run.population
    counts = renewal.span_sums(counts, first, first + span - 1)
    return CaseSeries.from_counts(counts, dates[0], every=span, **more)
