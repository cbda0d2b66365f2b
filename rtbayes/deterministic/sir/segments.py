"""One stretch of days with constant SIR rates: its fit, its profile, and where to split."""

import datetime as dt
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from rtbayes.core.arrays import Days, Floats, Ints
from rtbayes.core.dates import as_date
from rtbayes.deterministic.sir.model import SIR
from rtbayes.deterministic.sir.search import (
    CONTACT,
    DEPLETION,
    FATALITY,
    GAMMA,
    LEAST_DEPLETION,
    Problems,
    solve,
)

FEWEST_TOTALS = 5
"""A segment has up to four parameters, and its first total is used up as the start."""

_CHI_SQUARED_95 = 3.84
_WIDEST_IDENTIFIED = 3.0  # the longest infectious period that fits, over the shortest
_CELLS_AT_ONCE = 20_000  # days times fits: bounds the memory


@dataclass(frozen=True)
class Limits:
    """What is known before the fit."""

    population: float | None
    infectious_period: float | None

    def problems(self, observed: Floats) -> Problems:
        # Official recoveries can lag by months, while nobody is infectious for that long.
        free = Problems.of(observed, self.population, 1000 if observed.shape[2] > 1 else 100)
        return free if self.infectious_period is None else free.holding(1 / self.infectious_period)


@dataclass(frozen=True, eq=False)
class Segment:
    """An SIR model fitted to the days ``start`` to ``end``.

    Attributes:
        model: The fitted model. Its day 0 is ``start``, and running it on is the projection.
        fatality: The share of removals that are deaths, where deaths were fitted.
        rss: The residual sum of squares.
        r0_range: Where R0 is not identified, the least and greatest that fit equally well;
            ``period_range`` has the infectious periods that go with them.
    """

    start: dt.date
    end: dt.date
    model: SIR
    fatality: float | None
    rss: float
    r0_range: tuple[float, float] | None
    period_range: tuple[float, float] | None
    _problem: Problems = field(repr=False)
    _parameters: Floats = field(repr=False)

    @property
    def observed(self) -> pd.DataFrame:
        """The fitted totals by date: ``active``, and any ``recovered`` and ``deaths``."""
        totals = self._problem.observed[0]
        kinds = ["active", "recovered", "deaths"][: totals.shape[1]]
        return pd.DataFrame(totals, pd.date_range(self.start, self.end, name="date"), kinds)

    def project(self, days: int = 0) -> pd.DataFrame:
        """The model by date, from ``start`` until ``days`` after ``end``."""
        curves = self.model.run((self.end - self.start).days + days).drop(columns="day")
        curves.index = pd.date_range(self.start, periods=len(curves), name="date")
        curves["active"] = curves["infectious"]
        if self.fatality is not None:
            gain, first = curves["removed"] - self.model.removed, self.observed.iloc[0]
            curves["recovered"] = first["recovered"] + (1 - self.fatality) * gain
            curves["deaths"] = first["deaths"] + self.fatality * gain
        return curves

    @cached_property
    def peak(self) -> tuple[dt.date, float] | None:
        """The day with the most infectious and their number, if the data say what ends growth."""
        peak = self.model.peak() if self.model.rt <= 1 or self._has_a_limit() else None
        if peak is None:
            return None
        active = self.model.run(int(peak.day) + 1)["infectious"].to_numpy()
        return self.start + dt.timedelta(int(active.argmax())), float(active.max())

    def _has_a_limit(self) -> bool:
        """Whether S is the population's, or fits clearly better than the most that there can be."""
        least = self._problem.lower[0, DEPLETION]
        if self._parameters[0, DEPLETION] == least != LEAST_DEPLETION:
            return True
        unlimited = solve(self._problem.holding(least, DEPLETION), self._parameters)[1][0]
        return bool(unlimited > self.rss + _slack(self._problem.observed[0], self.rss))

    def to_dict(self) -> dict[str, Any]:
        """The fit, as JSON."""
        model = self.model
        return {
            "start": self.start.isoformat(),
            "end": self.end.isoformat(),
            **{name: getattr(model, name) for name in ("beta", "gamma", "susceptible", "r0")},
            "fatality": self.fatality,
            "rss": self.rss,
            "r0_range": self.r0_range and list(self.r0_range),
            "peak_date": self.peak and self.peak[0].isoformat(),
            "peak_infectious": self.peak and self.peak[1],
        }


def fit_segment(dates: Days, observed: Floats, limits: Limits) -> Segment:
    """Fit totals ``observed[day, kind]``, and ask of each infectious period how well it fits."""
    problem = limits.problems(observed[None])
    if limits.infectious_period is not None:
        return _segment(dates, problem, *solve(problem))
    gammas = np.geomspace(problem.lower[0, GAMMA], 1, 25)
    held, profile = solve(problem[np.zeros(len(gammas), int)].holding(gammas))
    best, rss = solve(problem, held[[profile.argmin()]])
    close = np.r_[best, held[profile <= rss[0] + _slack(observed, rss[0])]]
    slowest, fastest = float(close[:, GAMMA].min()), float(close[:, GAMMA].max())
    if gammas[0] < slowest and fastest <= _WIDEST_IDENTIFIED * slowest:
        return _segment(dates, problem, best, rss)
    if not problem.daily:
        best, rss = _nearest_to_start(problem, best, slowest, fastest)
    r0 = [_model(problem, parameters).r0 for parameters in np.r_[best, close]]
    segment = _segment(dates, problem, best, rss)
    return replace(segment, r0_range=(min(r0), max(r0)), period_range=(1 / fastest, 1 / slowest))


def _slack(observed: Floats, rss: float) -> float:
    """How much worse a fit can be by chance: the scatter, and Poisson noise carried in totals."""
    scatter = rss / max(np.isfinite(observed).sum() - FEWEST_TOTALS, 1)
    return _CHI_SQUARED_95 * (scatter + np.nansum(np.abs(observed - observed[0])))


def _nearest_to_start(
    problem: Problems, found: Floats, slowest: float, fastest: float
) -> tuple[Floats, Floats]:
    """Where Krishna's descent from β = γ = 0.5 stops: it moves only β - γ, so β + γ stays 1."""
    for _ in range(2):
        growth = found[0, CONTACT] - found[0, GAMMA]
        gamma = float(np.clip((1 - growth) / 2, slowest, fastest))
        start = np.array([[gamma + growth, gamma, *found[0, FATALITY:]]])
        found, rss = solve(problem.holding(gamma), start)
    return found, rss


def _model(problem: Problems, parameters: Floats) -> SIR:
    active, *removed = problem.observed[0, 0].tolist()
    susceptible, gone = float(problem.new_cases[0] / parameters[DEPLETION]), max(sum(removed), 0)
    return SIR(
        beta=float(parameters[CONTACT]) * (susceptible + active + gone) / susceptible,
        gamma=float(parameters[GAMMA]),
        susceptible=susceptible,
        infectious=active,
        removed=gone,
        daily=problem.daily,
    )


def _segment(dates: Days, problem: Problems, parameters: Floats, rss: Floats) -> Segment:
    fatality = float(parameters[0, FATALITY]) if problem.daily else None
    ends, model = (as_date(dates[0]), as_date(dates[-1])), _model(problem, parameters[0])
    return Segment(*ends, model, fatality, float(rss[0]), None, None, problem, parameters)


def fits_poorly(segment: Segment) -> bool:
    """Whether the errors pass 5% of the largest total, and are more than chance."""
    observed = segment._problem.observed[0]
    error = np.sqrt(segment.rss / np.isfinite(observed[:, 0]).sum())
    return bool(error > 0.05 * np.nanmax(observed) and segment.rss > _slack(observed, 0))


def rt_of(segment: Segment) -> Floats:
    return segment._problem.run(segment._parameters)[0][:, 0]


def refit(segment: Segment, totals: Floats, limits: Limits) -> Floats:
    """Rt ``[replicate, day]`` from other ``totals[replicate, day, kind]``.

    Where R0 is not identified, each replicate is held to one of the infectious periods that fit,
    so that the spread shows what the data leave open and not where an optimiser stops.
    """
    totals = totals.copy()
    totals[:, 0, 0] = totals[:, 0, 0].clip(min=min(segment.model.infectious, 1))
    problems = limits.problems(totals)
    start = np.tile(segment._parameters, (len(totals), 1))
    if segment.period_range is not None:
        gammas = 1 / np.geomspace(*segment.period_range, len(totals))
        problems = problems.holding(gammas)
        start[:, CONTACT] += gammas - start[:, GAMMA]
    batches = np.array_split(np.arange(len(totals)), 1 + totals[..., 0].size // _CELLS_AT_ONCE)
    return np.concatenate(
        [problems[rows].run(solve(problems[rows], start[rows])[0])[0].T for rows in batches]
    )


def best_split(observed: Floats, limits: Limits) -> int | None:
    """The day that gives two segments the least sum of squares, if any day can start a second.

    A short series has every day tried. A long one has a grid of days, narrowed around the best.
    """
    known = np.flatnonzero(np.isfinite(observed[:, 0]))[FEWEST_TOTALS - 1 : 1 - FEWEST_TOTALS]
    days = known[observed[known, 0] > 0]
    most = max(_CELLS_AT_ONCE // 2 // len(observed), 12)
    while len(days):
        tried = np.unique(np.linspace(0, len(days) - 1, most).round().astype(int))
        best = int(_split_squares(observed, days[tried], limits).argmin())
        if len(tried) == len(days):
            return int(days[best])
        days = days[tried[max(best - 1, 0)] : tried[min(best + 1, len(tried) - 1)] + 1]
    return None


def _split_squares(observed: Floats, splits: Ints, limits: Limits) -> Floats:
    before, after = np.full((2, len(splits), *observed.shape), np.nan)
    for row, day in enumerate(splits):
        before[row, : day + 1], after[row, : len(observed) - day] = (
            observed[: day + 1],
            observed[day:],
        )
    return solve(limits.problems(before))[1] + solve(limits.problems(after))[1]
