"""Seeded epidemics whose Rt is known."""

from collections.abc import Iterable
from dataclasses import dataclass, replace
from typing import Any, Literal

import numpy as np
from numpy.typing import ArrayLike

from rtbayes.core import observation
from rtbayes.core.arrays import Days, Floats
from rtbayes.core.assumptions import Assumptions, parse_distribution
from rtbayes.core.dates import DAY, DateLike, as_date
from rtbayes.core.distributions import Distribution
from rtbayes.core.errors import MAX_SERIES_DAYS, InputError, suggest
from rtbayes.core.series import CaseSeries, Opening
from rtbayes.validation import spread
from rtbayes.validation.disruptions import Disruption, Weekly, parse_disruptions
from rtbayes.validation.epidemic import Epidemic
from rtbayes.validation.shapes import SHAPES, USUAL_DAYS

USUAL_START = "2023-01-02"
_FEWEST_DAYS = 7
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
) -> list[Epidemic]:
    """Simulate epidemics and their reports. Replicate n is the same however many are drawn.

    Args:
        shape: ``lockdown``, ``waves``, ``ramps`` or ``steady``, whose details differ between
            replicates; ``mixed`` for each in turn; or your own Rt, a number or one for each day.
        assumptions: The generation interval, and the delay and truncation of the reports.
        days: 120, unless ``shape`` has a value for each.
        cases: About how many infections the median day has.
        model: With ``sir``, the shape is R0 and Rt falls as people are infected. Only the mean
            generation interval is used, and recoveries are reported too.
        weekday: The share by which Sundays fall short, or seven factors, Monday first.
        noise: The reports' standard deviation beyond Poisson, as a share of their mean. None
            leaves out the Poisson noise too: with no delay, one sees the infections themselves.
        disruptions: SPECs out of ``closed-weekends``, ``holiday``, ``backlog``, ``dip``,
            ``lost-days``, ``testing``, ``incomplete-end`` and ``weekly``.
        superspreading: The dispersion k of the number that each case infects; 0.1 is extreme.
        true_generation: The interval that drives the epidemic, if not the assumed one.
    """
    courses, days = _courses(shape, days)
    check_replicates(replicates, days)
    _check_range("cases", cases, 0.01, 1e9)
    _check_range("noise", noise, 0, 3)
    _check_range("superspreading", superspreading, 0.001, 1e6)
    _check_range("The year", as_date(start).year, 1000, 9000)
    _check_model(model, superspreading)
    if not isinstance(assumptions, Assumptions):
        raise InputError(f"{assumptions!r} is not Assumptions. Give Assumptions(generation, ...).")
    true_generation = parse_distribution(true_generation or assumptions.generation)
    world = _World(
        dates=np.datetime64(as_date(start)) + DAY * np.arange(days),
        told=assumptions,
        true=replace(assumptions, generation=true_generation),
        cases=cases,
        model=model,
        superspreading=superspreading,
        pattern=_weekday_pattern(weekday),
        noise=noise,
        disruptions=parse_disruptions(disruptions),
    )
    names = list(courses)
    scenario = shape if isinstance(shape, str) else names[0]
    epidemics = []
    for number, rng in enumerate(np.random.default_rng(seed).spawn(replicates)):
        name = names[number % len(names)]
        rt = courses[name](days, world.true.generation_weights, rng)
        epidemics.append(world.epidemic(rt, f"{name}-{number + 1}", scenario, rng))
    return epidemics


def _courses(shape: str | ArrayLike, days: int | None) -> tuple[dict[str, Any], int]:
    """What draws each course of Rt, by name, and the number of days."""
    if isinstance(shape, str):
        if shape not in (*SHAPES, "mixed"):
            raise InputError(f"'{shape}' is no shape of Rt. {suggest(shape, [*SHAPES, 'mixed'])}")
        courses: dict[str, Any] = SHAPES if shape == "mixed" else {shape: SHAPES[shape]}
    else:
        own = np.asarray(shape, dtype=float)
        if own.ndim > 1 or not ((own >= 0) & (own <= 100)).all():
            raise InputError("Your own Rt must be one number from 0 to 100, or one for each day.")
        if own.ndim and days not in (None, len(own)):
            raise InputError(f"Your Rt has {len(own)} days, not {days}. Leave the days unsaid.")
        days = len(own) if own.ndim else days
        courses = {"own": lambda days, generation, rng: np.full(days, own)}
    days = USUAL_DAYS if days is None else days
    _check_range("days", days, _FEWEST_DAYS, MAX_SERIES_DAYS)
    return courses, days


def check_replicates(replicates: int, days: int) -> None:
    _check_range("replicates", replicates, 1, _MOST_DAYS_IN_ALL // days)


def _check_range(name: str, value: float | None, low: float, high: float) -> None:
    if value is not None and not low <= value <= high:
        raise InputError(f"{name} cannot be {value:g}. Give a number from {low:g} to {high:,.0f}.")


def _check_model(model: str, superspreading: float | None) -> None:
    if model not in ("renewal", "sir"):
        raise InputError(f"'{model}' is no model. {suggest(model, ['renewal', 'sir'])}")
    if model == "sir" and superspreading is not None:
        raise InputError("The model sir has no superspreading. Use the model renewal for that.")


def _weekday_pattern(weekday: float | ArrayLike) -> Floats:
    given = np.asarray(weekday, dtype=float)
    pattern = given if given.ndim else 1 + given * _WEEKDAY_SHAPE
    if pattern.shape != (7,) or not (pattern >= 0).all() or not 0 < pattern.sum() < np.inf:
        raise InputError(
            f"The weekday effect cannot be {given}. Give the share by which Sundays fall short, "
            "from 0 to 1, or seven factors, Monday first."
        )
    return pattern / pattern.mean()


@dataclass(frozen=True)
class _World:
    """How epidemics spread and are reported, in all the replicates of one simulation."""

    dates: Days
    told: Assumptions
    true: Assumptions
    cases: float
    model: str
    superspreading: float | None
    pattern: Floats
    noise: float | None
    disruptions: list[Disruption]

    def epidemic(
        self, rt: Floats, region: str, scenario: str, rng: np.random.Generator
    ) -> Epidemic:
        days = len(self.dates)
        run = self._spread(rt, rng)
        disruptions = [disruption.placed(days, rng) for disruption in self.disruptions]
        series = self._series(self._reports(run.infections, disruptions, rng), run, region)
        kept = np.isin(self.dates, series.dates)
        return Epidemic(
            series,
            run.rt[kept],
            self.told,
            scenario=scenario,
            infections=run.infections[-days:][kept],
            disruptions=tuple(disruption.note(self.dates) for disruption in disruptions),
        )

    def _spread(self, rt: Floats, rng: np.random.Generator) -> spread.Spread:
        generation = self.true.generation_weights
        lead_in = max(len(generation), len(self.true.delay_weights))
        if self.model == "sir":
            return spread.sir(rt, self.true.generation_mean, self.cases, lead_in, rng)
        return spread.renewal(rt, generation, self.cases, lead_in, self.superspreading, rng)

    def _due(self, events: Floats) -> Floats:
        return observation.delayed(events, self.true.delay_weights)[-len(self.dates) :]

    def _reports(
        self, infections: Floats, disruptions: list[Disruption], rng: np.random.Generator
    ) -> Floats:
        days = len(self.dates)
        expected = observation.with_weekdays(self._due(infections), self.dates, self.pattern)
        expected *= self.true.completeness(days)
        for disruption in disruptions:
            expected *= disruption.share(days)
        if self.noise is None:
            counts = expected.round()
        else:
            counts = observation.draw_reports(expected, self.noise, rng)
        for disruption in disruptions:
            counts = disruption.moved(counts, self.dates)
        return counts

    def _series(self, counts: Floats, run: spread.Spread, region: str) -> CaseSeries:
        span = 7 if any(isinstance(disruption, Weekly) for disruption in self.disruptions) else 1
        first = np.arange(len(counts) // span) * span

        def summed(daily: Floats) -> Floats:
            return observation.span_sums(daily, first, first + span - 1)

        more: dict[str, Any] = {"region": region}
        if run.recoveries is not None and run.population is not None:
            infectious = round(spread.infectious_at_start(run.population))
            more["recovered"] = summed(self._due(run.recoveries).round())
            more["deaths"] = np.zeros(len(first))
            more["opening"] = Opening(as_date(self.dates[0] - DAY), infectious)
            more["population"] = run.population
        return CaseSeries.from_counts(summed(counts), self.dates[0], every=span, **more)
