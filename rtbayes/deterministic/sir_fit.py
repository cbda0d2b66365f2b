"""``sir-fit``: Rt from an SIR model fitted by least squares, with constant rates by segment."""

import datetime as dt
from collections.abc import Iterator
from dataclasses import dataclass, field, replace
from functools import cached_property
from itertools import pairwise
from typing import Any, ClassVar, Literal, Self

import numpy as np
import pandas as pd

from rtbayes.core.arguments import checked_fit
from rtbayes.core.arrays import Days, Floats, Ints
from rtbayes.core.assumptions import Assumptions
from rtbayes.core.dates import DAY, as_date, spell
from rtbayes.core.errors import MAX_DISTRIBUTION_DAYS, Declined, check_choice, check_range
from rtbayes.core.estimate import Estimate, Family
from rtbayes.core.notes import Note
from rtbayes.core.progress import step
from rtbayes.core.series import CaseSeries
from rtbayes.core.uncertainty import Quantiles
from rtbayes.deterministic.least_squares import least_squares
from rtbayes.deterministic.sir import SIR, step_continuously, step_daily
from rtbayes.screening.cautions import incomplete_end, made_by, note_on, require_counts
from rtbayes.screening.prepared import Noise, UsableReports

# Least squares for many SIR curves at once: starts, profiles and bootstrap replicates.
#
# The model is a loop over days, so a thousand curves side by side cost little more than one.


CONTACT, GAMMA, FATALITY, DEPLETION = range(4)
"""The parameters: βS/N on the first day; γ; the share of removals that are deaths; and the new
cases observed as a share of the first day's S, which nears 0 where no slowing shows."""

LEAST_DEPLETION = 1e-6


@dataclass(frozen=True, eq=False)
class Problems:
    """One SIR fit for each row.

    Attributes:
        observed: Totals ``[row, day, kind]``, NaN on days without any, but never on the first. The
            kinds are active, recovered and dead for the model in daily steps, or active alone for
            the continuous one.
        lower: The least value of each parameter, ``[row, parameter]``; likewise ``upper``. A
            parameter is held by making the two equal.
        new_cases: For each row, what DEPLETION is relative to.
    """

    observed: Floats
    lower: Floats
    upper: Floats
    new_cases: Floats

    @property
    def daily(self) -> bool:
        return self.observed.shape[2] > 1

    def __getitem__(self, rows: Any) -> Self:
        return type(self)(*(values[rows] for values in vars(self).values()))

    def holding(self, value: Any, parameter: int = GAMMA) -> Self:
        """The same problems with a parameter held: at one value, or at one for each row."""
        lower, upper = self.lower.copy(), self.upper.copy()
        lower[:, parameter] = upper[:, parameter] = value
        return replace(self, lower=lower, upper=upper)

    def run(self, parameters: Floats) -> tuple[Floats, Floats]:
        """Rt and the infectious, ``[day, ..., row]``, from ``parameters[..., row, parameter]``."""
        contact, gamma, _, depletion = np.moveaxis(parameters, -1, 0).copy()
        left, active = (step_daily if self.daily else step_continuously)(
            *(contact, gamma, self.new_cases / depletion, self.observed[:, 0, 0]),
            days=self.observed.shape[1],
        )
        return left * (contact / gamma), active

    def errors(self, parameters: Floats) -> Floats:
        """Model less data, ``[..., row, day and kind]``, with 0 where there are no data."""
        active = np.moveaxis(self.run(parameters)[1], 0, -1)
        kinds = [active]
        if self.daily:
            removed = parameters[..., GAMMA, None] * (active.cumsum(axis=-1) - active)
            dead = parameters[..., FATALITY, None] * removed
            kinds += [self.observed[:, :1, 1] + removed - dead, self.observed[:, :1, 2] + dead]
        data = self.observed.transpose(0, 2, 1).reshape(len(self.observed), -1)
        return np.where(np.isnan(data), 0, np.concatenate(kinds, axis=-1) - data)


def solve(problems: Problems, start: Floats | None = None) -> tuple[Floats, Floats]:
    """Each row's parameters and sum of squares: from ``start``, else the best of several starts."""
    if start is not None:
        return least_squares(lambda r: problems[r].errors, start, problems.lower, problems.upper)
    starts, rows = _starts(problems), np.arange(len(problems.observed))
    found, squares = solve(problems[np.tile(rows, len(starts))], np.concatenate(starts))
    best = squares.reshape(len(starts), -1).argmin(axis=0) * len(rows) + rows
    return found[best], squares[best]


def _starts(problems: Problems) -> list[Floats]:
    """Rough rates read off the data, with slowing that is slight, marked and early."""
    active = problems.observed[:, :, 0]
    top, first = np.nanmax(active, axis=1), active[:, 0]
    growth = np.log(top / first) / np.maximum(np.nanargmax(active, axis=1), 1)
    gamma, fatality, shapes = np.full_like(top, 0.5), np.zeros_like(top), [(1.0, 0.01), (2, 0.9)]
    if problems.daily:
        gains = np.nanmax(problems.observed, axis=1) - problems.observed[:, 0]
        removed = np.maximum(gains[:, 1] + gains[:, 2], 1e-9)
        days = np.nanmax(np.where(np.isnan(active), np.nan, np.arange(active.shape[1])), axis=1)
        gamma = removed / (np.nanmean(np.abs(active), axis=1) * days)
        fatality, shapes = gains[:, 2] / removed, [*shapes, (1.3, 0.6), (4, 0.9)]
    gamma = gamma.clip(problems.lower[:, GAMMA], problems.upper[:, GAMMA])
    return [
        np.column_stack([gamma + faster * growth, gamma, fatality, np.full_like(top, depletion)])
        for faster, depletion in shapes
    ]


# One stretch of days with constant SIR rates: its fit, its profile, and where to split.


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
        """The fits of ``observed[row, day, kind]``, with the bounds that follow from this."""
        totals, compartments = observed.sum(axis=2), observed.shape[2] > 1
        new_cases = np.maximum(np.nanmax(totals, axis=1) - totals[:, 0], 1)
        # Official recoveries can lag by months, while nobody is infectious for that long.
        longest_period = 1000 if compartments else 100
        lower = np.tile([1e-6, 1 / longest_period, 0, LEAST_DEPLETION], (len(observed), 1))
        upper = np.tile([2.0, 1, 1, 100], (len(observed), 1))
        if self.population is not None:
            lower[:, DEPLETION] = new_cases / np.maximum(self.population - totals[:, 0], 1)
        if not compartments:
            upper[:, FATALITY:] = lower[:, FATALITY:]
        free = Problems(observed, lower, upper, new_cases)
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
        before[row, : day + 1] = observed[: day + 1]
        after[row, : len(observed) - day] = observed[day:]
    return solve(limits.problems(before))[1] + solve(limits.problems(after))[1]


# ``sir-fit``: Rt from an SIR model fitted by least squares.


_LONGEST_SEGMENT = 1500


@dataclass(frozen=True, kw_only=True)
class SIRFit:
    """Fit :class:`SIR` with constant rates to running totals; then Rt = (β/γ) · S[t]/N.

    β is the rate of transmission, γ that of removal, S the susceptible and N everybody. The model
    starts from the first totals with an active case, and unweighted squared errors are minimised.

    - ``compartments``: Susanto et al., "How many can you infect?" (2020). The model in daily
      steps is fitted to active, recovered and dead. The first S is fitted too, and is at most the
      population if that is known.
    - ``cumulative``: Krishna, "Determination of the basic reproduction number R0 using epidemic
      models". The continuous model's I is fitted to all cases so far, with N the population.

    Each infectious period is also fitted in turn. If many fit equally well, a Note gives the range
    of R0 and the interval spans it. The Estimate's ``fitted`` holds the segments, each with its
    ``model``, ``peak`` and ``project(days)``.

    Attributes:
        target: One of the two above. ``auto`` is the first if there are recoveries to fit.
        split: Days on which the rates change and a new fit starts. ``auto`` finds one.
        infectious_period: 1/γ in days, if it is known. The generation interval is not used.
        replicates: The size of the bootstrap; 0 for no interval.

    Examples:
        The fit recovers the R0 of the model that made the counts:

        >>> import rtbayes as rb
        >>> true = rb.SIR(beta=0.3, gamma=0.1, susceptible=9990, infectious=10, daily=True).run(60)
        >>> new = true.diff().fillna({"susceptible": -10, "removed": 0})
        >>> series = rb.CaseSeries.from_counts(-new.susceptible, recovered=new.removed)
        >>> estimate = rb.SIRFit(replicates=0).fit(series, rb.Assumptions("sir:mean=10"))
        >>> round(estimate.fitted[0].model.r0, 2)
        3.0
    """

    name: ClassVar[str] = "sir-fit"
    family: ClassVar[Family] = "frequentist"
    dated_by: ClassVar[str] = "the day of the report, in the fitted model"
    conversion: ClassVar[str] = "daily"
    real_time: ClassVar[bool] = False
    replayable: ClassVar[bool] = False
    uses: ClassVar[tuple[str, ...]] = ("population", "imported", "recovered", "deaths")

    target: Literal["auto", "compartments", "cumulative"] = "auto"
    split: Literal["auto"] | tuple[dt.date, ...] = ()
    infectious_period: float | None = None
    replicates: int = 200

    def __post_init__(self) -> None:
        check_choice("For sir-fit, target", self.target, "auto", "compartments", "cumulative")
        if self.split != "auto":
            given = self.split if isinstance(self.split, tuple | list) else [self.split]
            object.__setattr__(self, "split", tuple(sorted({as_date(d) for d in given if d})))
        if (period := self.infectious_period) is not None:
            check_range("The infectious period", period, 1, MAX_DISTRIBUTION_DAYS)
        check_range("For sir-fit, replicates", self.replicates, 0, 10_000, whole=True)

    @checked_fit
    def fit(
        self, series: CaseSeries, assumptions: Assumptions, *, seed: int | None = None
    ) -> Estimate:
        """Estimate Rt on each day of ``series``. ``seed`` is for the interval's bootstrap."""
        estimate = estimate_sir(self, series, seed)
        as_published = UsableReports(series, np.ones(len(series)), assumptions)
        notes = (*estimate.notes, *incomplete_end(as_published, (0, 0)))
        return made_by(replace(estimate, notes=notes), self, series, assumptions)


def estimate_sir(settings: SIRFit, series: CaseSeries, seed: int | None) -> Estimate:
    """The whole fit, which needs no assumptions."""
    require_counts(series, settings.name)
    target = _target(settings, series)
    flows = _flows(series, target)
    # Day 0 of the totals is the eve of the series, which is where an opening total stands.
    dates = np.r_[series.start[:1] - DAY, series.dates]
    totals = _totals(series, flows)
    limits = Limits(series.population, settings.infectious_period)
    with step("Fitting the SIR model"):
        edges = _edges(settings, dates, totals, limits, series.region)
        stretches = [slice(first, last + 1) for first, last in pairwise(edges)]
        segments = [fit_segment(dates[s], totals[s], limits) for s in stretches]
        rt = np.full((1 + settings.replicates, len(dates)), np.nan)
        if settings.replicates:
            others = _totals(series, _redrawn(series, flows, settings.replicates, seed))
        for days, segment in zip(stretches, segments, strict=True):
            rt[0, days] = segment._problem.run(segment._parameters)[0][:, 0]
            if settings.replicates:
                rt[1:, days] = refit(segment, others[:, days], limits)
    return Estimate(
        series.dates,
        rt[0, 1:],
        Quantiles.from_samples(rt[1:, 1:]) if settings.replicates else None,
        region=series.region,
        estimator=replace(settings, target=target, split=tuple(s.start for s in segments[1:])),
        notes=tuple(_notes(settings, series, segments)),
        diagnostics={"target": target, "segments": [s.to_dict() for s in segments]},
        fitted=tuple(segments),
    )


def _target(settings: SIRFit, series: CaseSeries) -> Literal["compartments", "cumulative"]:
    recoveries = series.recovered is not None and series.recovered.sum() > 0
    if settings.target != "cumulative" and recoveries:
        return "compartments"
    if settings.target != "compartments" and series.population is not None:
        return "cumulative"
    lack, option = {
        "auto": ("recoveries or the population", "--recovered-column or --population"),
        "compartments": ("recoveries", "--recovered-column"),
        "cumulative": ("the population", "--population"),
    }[settings.target]
    raise Declined(f"sir-fit needs {lack}, which {series.name} lacks. Give {option}.")


def _flows(series: CaseSeries, target: str) -> Floats:
    """``[report, kind]``: all new cases, and for compartments the newly recovered and dead."""
    imported, recovered, deaths = (
        np.zeros(len(series)) if counts is None else counts
        for counts in (series.imported, series.recovered, series.deaths)
    )
    flows = np.column_stack([series.cases + imported, recovered, deaths])
    return flows if target == "compartments" else flows[:, :1]


def _totals(series: CaseSeries, flows: Floats) -> Floats:
    """``[..., day, kind]`` at the end of each report, with the first kind less the others."""
    opening, kinds = series.opening, flows.shape[-1]
    before = [getattr(opening, name, 0.0) for name in ("cases", "recovered", "deaths")][:kinds]
    totals = np.full((*flows.shape[:-2], series.days + 1, kinds), np.nan)
    running = series.daily(flows.mT, fill=True).mT.cumsum(axis=-2)
    totals[..., series.last + 1, :] = before + running[..., series.last, :]
    if opening and not opening.cut and (as_date(series.start[0]) - opening.date).days == 1:
        totals[..., 0, :] = before
    totals[..., 0] -= totals[..., 1:].sum(axis=-1)
    return totals


def _redrawn(series: CaseSeries, flows: Floats, replicates: int, seed: int | None) -> Floats:
    """The flows with fresh reporting noise added, ``[replicate, report, kind]``.

    A fit hangs on the few cases that it starts from, so the replicates are centred on the counts
    themselves and not on their trend.
    """
    rng = np.random.default_rng(seed or 0)
    noises = [Noise.of(series, counts) for counts in flows.T]
    errors = np.stack([noise.draw(replicates, rng) - noise.expected for noise in noises], axis=-1)
    return flows + errors * np.logical_or.accumulate(flows.any(axis=1))[:, None]


def _edges(settings: SIRFit, dates: Days, totals: Floats, limits: Limits, region: str) -> list[int]:
    """The first day, the splits and the last day, as indices. A split belongs to both sides."""
    active = np.flatnonzero(totals[:, 0] >= 1e-6)
    if not len(active):
        raise Declined(f"'{region}' never has an active case for sir-fit. Check the columns.")
    cases = np.nanmax(totals.sum(axis=1))
    if limits.population is not None and cases >= limits.population:
        raise Declined(
            f"'{region}' has {cases:,.0f} cases in a population of {limits.population:,.0f}, and "
            "in the SIR model nobody is infected twice. Check --population."
        )
    first, last = int(active[0]), len(dates) - 1
    known = np.flatnonzero(np.isfinite(totals[:, 0]))
    if settings.split == "auto":
        _require_fittable(dates, totals, first, last, 2 * FEWEST_TOTALS - 1)
        found = best_split(totals[first:], limits)
        if found is None:
            raise Declined(f"No day of '{region}' can start a second fit. Leave out the split.")
        return [first, first + found, last]
    for day in settings.split:
        if not dates[first] < np.datetime64(day) < dates[last]:
            raise Declined(
                f"The split on {day} is not within the fit of '{region}'. Give a date after "
                f"{dates[first]} and before {dates[last]}."
            )
    splits = known[np.searchsorted(dates[known], np.array(settings.split, dtype=dates.dtype))]
    edges = [first, *splits.tolist(), last]
    for start, end in pairwise(edges):
        _require_fittable(dates, totals, start, end, FEWEST_TOTALS)
    return edges


def _require_fittable(dates: Days, totals: Floats, first: int, last: int, fewest: int) -> None:
    days, found = spell(dates[first], dates[last]), np.isfinite(totals[first : last + 1, 0]).sum()
    if found < fewest:
        raise Declined(
            f"sir-fit needs at least {fewest} reports from an active case on, and {days} has "
            f"{found}. Give a longer series, or splits further apart."
        )
    if last - first >= _LONGEST_SEGMENT:
        raise Declined(
            f"sir-fit takes at most {_LONGEST_SEGMENT:,} days as one wave, and {days} is longer. "
            "Give dates to split at, or --start and --end."
        )
    if totals[first, 0] < 1e-6:
        raise Declined(f"No case is active on {dates[first]} to start a fit. Move the split.")


def _notes(settings: SIRFit, series: CaseSeries, segments: list[Segment]) -> Iterator[Note]:
    yield from note_on(
        series,
        series.report_of_day < 0,
        "filled_in",
        "In the totals that are fitted, a straight line stands in for the reports of {days}.",
    )
    if not segments[0].model.daily:
        message = (
            "This fit takes every case so far to be still infectious, as its paper does, so it "
            "cannot follow a fall in new cases.",
            "Use it for early growth only, or give recoveries.",
        )
        fitted = pd.date_range(segments[0].start, segments[-1].end)
        yield Note("cumulative_as_active", message, fitted)
    if settings.split == "auto":
        yield Note(
            "split_estimated",
            f"Two fits match the data best when split on {spell(segments[1].start)}. That does not "
            "show that anything changed then, and the intervals take the date as known.",
            [segments[1].start],
        )
    for segment in segments:
        days = spell(segment.start, segment.end)
        dates = segment.observed.index
        if segment.r0_range and segment.period_range:
            yield Note(
                "not_identified",
                "R0 is not identified for {}: the data fix the growth rate, but infectious periods "
                "of {:.3g} to {:,.0f} days fit equally well and give R0 from {:.2f} to {:,.2f}. "
                "The value shown is one of them; set the infectious period.".format(
                    days, *segment.period_range, *segment.r0_range
                ),
                dates,
            )
        # The errors pass 5% of the largest total, and are more than chance.
        observed = segment._problem.observed[0]
        error = np.sqrt(segment.rss / np.isfinite(observed[:, 0]).sum())
        if error > 0.05 * np.nanmax(observed) and segment.rss > _slack(observed, 0):
            yield Note(
                "poor_fit",
                f"Constant rates fit {days} poorly, so this Rt describes the model more than the "
                "epidemic, whatever its interval says. Split the fit, at a date or with auto.",
                dates,
            )
