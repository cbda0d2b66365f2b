"""A method's difference from the renewal model, in six parts and in words.

The fitted model is an epidemic whose R is known, reported as the real one was. The method is run
again on it, adding one ingredient at a time, and what each step changes is one part.
"""

import dataclasses
import datetime as dt
import inspect
import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, Self

import numpy as np
import pandas as pd

from rtbayes.bayesian.inference.posterior import Posterior
from rtbayes.bayesian.random_walk import ModelMethod, RandomWalk
from rtbayes.comparison.program import Program
from rtbayes.core.arrays import Days, Floats
from rtbayes.core.assumptions import Assumptions
from rtbayes.core.dates import DAY, as_days, listed, spell, spell_all
from rtbayes.core.errors import MAX_COUNT
from rtbayes.core.estimate import Declarations, Estimate, Estimator
from rtbayes.core.notes import Note
from rtbayes.core.renewal import growth_to_r, lagged_sum, project, r_to_growth
from rtbayes.core.series import CaseSeries
from rtbayes.core.wording import counted
from rtbayes.screening.equivalent import equivalents, unit
from rtbayes.screening.prepared import to_r
from rtbayes.screening.quick_method import replay

PARTS = ("timing", "conversion", "smoothing", "edge", "reporting", "noise")
COLUMNS = ("region", "date", "method", "gap", *PARTS)

_SHIFT_PENALTY = 5e-4  # in R, for each day of it; where R is flat the method's own lag stands

_MOST_EPISODES = 3
_LAST_DAYS = 3
_NEARBY_DAYS = 7
_SHARP_CHANGE = 0.04  # in log R, in one day
_FRACTIONS = {
    1 / 5: "a fifth",
    1 / 4: "a quarter",
    1 / 3: "a third",
    1 / 2: "half",
    2 / 3: "two thirds",
    3 / 4: "three quarters",
    0.88: "nearly all",
    1.0: "all",
}
FINDINGS = {
    "backlog": "a backlog",
    "dip": "a dip",
    "level_shift": "a shift in level",
    "incomplete_end": "an incomplete end",
}
"""The anomalies that can mislead a method, in words."""

_WINDOW_ROOM = 28  # days past each end for a method's own window, besides delay and generations

_PROBE_CASES = 1e5
_WAVE_GENERATIONS = 20  # the period of the wave on which a lag is measured
_WAVE_HEIGHT = 0.05


@dataclass(frozen=True)
class FittedOutbreak:
    """One fitted outbreak, carried on for ``margin`` days past both ends at its end values of R.

    Attributes:
        first: The day of the whole series on which the outbreak itself starts.
        r: The true R on each day of ``clean``.
        clean: Daily reports without noise, weekdays or anomalies.
    """

    first: int
    margin: int
    r: Floats
    clean: CaseSeries

    @classmethod
    def of(cls, fit: Posterior, series: CaseSeries, assumptions: Assumptions) -> Self:
        history, r = fit.centre.course.history[0], fit.centre["rt"][0]
        generation, delay = fit.model.transmission.interval.latest, fit.model.stream().lag.latest
        margin = _WINDOW_ROOM + math.ceil(2 * assumptions.generation_mean + assumptions.delay_mean)
        growth = np.log(history[1] / history[0])
        earlier = history[0] * np.exp((growth * np.arange(-margin, 0)).clip(-200, 200))
        later = project(history, np.full(margin, r[-1]), generation)
        due = lagged_sum(np.r_[earlier, history, later], delay)[fit.model.timeline.lead :]
        due *= fit.model.stream().unit / unit(series)
        start = fit.series.start[0] - margin * DAY
        opening_r = growth_to_r(growth, generation)
        first = int(np.searchsorted(series.dates, fit.series.start[0]))
        imported = _daily_imports(series)
        if imported is not None:
            imported = np.pad(imported, margin)[first : first + len(due)]
        clean = CaseSeries.from_counts(due.clip(max=MAX_COUNT), start, imported=imported)
        return cls(first, margin, np.pad(r, margin, constant_values=(opening_r, r[-1])), clean)


@dataclass(frozen=True)
class FittedEpidemic:
    """What the fits of a series's outbreaks say that its reports should have been.

    A report that the model did not fit, such as a backlog, keeps its published count.
    """

    series: CaseSeries
    assumptions: Assumptions
    fits: tuple[Posterior, ...]

    @cached_property
    def outbreaks(self) -> list[FittedOutbreak]:
        return [FittedOutbreak.of(fit, self.series, self.assumptions) for fit in self.fits]

    @cached_property
    def clean(self) -> CaseSeries:
        """Daily reports without noise, weekdays or anomalies, as counts, on the series's days."""
        series = self.series
        daily = series.daily(equivalents(series, series.cases), fill=True).clip(min=0)
        for outbreak in self.outbreaks:
            onwards = outbreak.clean.cases[outbreak.margin :][: len(daily) - outbreak.first]
            daily[outbreak.first :][: len(onwards)] = onwards
        imported, opening = _daily_imports(series), series.opening
        return CaseSeries.from_counts(daily, series.start[0], imported=imported, opening=opening)

    @cached_property
    def expected(self) -> Floats:
        """Each published report without its noise."""
        return self._as_published([fit.centre.expected_reports() for fit in self.fits])[0]

    def replicates(self, count: int, rng: np.random.Generator) -> Floats:
        """What the published reports might have been, ``[replicate, report]``."""
        samples = [fit.draw(count, rng) for fit in self.fits]
        return self._as_published([s.gather(lambda part: part.replicates(rng)) for s in samples])

    def _as_published(self, counts: list[Floats]) -> Floats:
        """Closed days keep their zeros, and the report that ends the closure has all the cases."""
        published = np.tile(self.series.cases, (len(counts[0]), 1))
        for fit, own in zip(self.fits, counts, strict=True):
            ending = np.searchsorted(self.series.end, fit.series.end)
            published[:, ending] = own
        return published


def _daily_imports(series: CaseSeries) -> Floats | None:
    return None if series.imported is None else series.daily(series.imported.clip(min=0), fill=True)


class ReplayError(Exception):
    """A method failed on simulated counts."""


def quickly(estimator: Estimator) -> Estimator:
    """The estimator for running again and again: a renewal model by Laplace, with no forecast."""
    if isinstance(estimator, RandomWalk):
        return replace(estimator, inference="laplace", forecast=0)
    if isinstance(estimator, ModelMethod):
        return replace(estimator, inference="laplace")
    return estimator.for_replays() if isinstance(estimator, Program) else estimator


@dataclass(frozen=True)
class Probe:
    """An estimator under given assumptions. What it does not declare is measured."""

    estimator: Any
    assumptions: Assumptions

    def run(self, series: CaseSeries, counts: Floats) -> Floats:
        """Its values, ``[row, day]``, for ``counts[row, report]``."""
        try:
            return replay(self.estimator, series, counts, self.assumptions)
        except Exception as error:  # anybody's code, on counts that its author never tried
            raise ReplayError(f"{type(error).__name__}: {error}") from error

    def on(self, series: CaseSeries) -> Floats:
        return self.run(series, series.cases[None])[0]

    @cached_property
    def untruncated(self) -> Self:
        """For reports that are all complete."""
        return replace(self, assumptions=replace(self.assumptions, truncation=None))

    def starting_earlier(self, days: int) -> Self:
        """A method with a start date of its own, such as the grid, has an edge there too."""
        start = getattr(self.estimator, "start", None)
        if not (dataclasses.is_dataclass(self.estimator) and isinstance(start, dt.date)):
            return self
        estimator: Any = self.estimator
        return replace(self, estimator=replace(estimator, start=start - dt.timedelta(days)))

    def lags(self, daily_cases: Floats) -> Floats:
        """The days by which it trails the true R, on an outbreak's days with these counts."""
        if not callable(lag := getattr(self.estimator, "lag", None)):
            return np.full(len(daily_cases), self._measured_lag)
        fixed = np.full(len(daily_cases), float(lag(self.assumptions)))
        if "daily_cases" not in inspect.signature(lag).parameters:
            return fixed
        # Few cases make a filter slow, but at worst it averages all the days so far.
        slowed = [lag(self.assumptions, daily_cases=cases) for cases in daily_cases]
        return np.minimum(slowed, fixed + np.arange(len(fixed)) / 2)

    def convert(self, r: Floats) -> Floats:
        """What its formula makes of the steady growth that a true R of ``r`` gives."""
        growth = r_to_growth(r, self.assumptions.generation_weights)
        if not (
            hasattr(self.estimator, "conversion") or callable(getattr(self.estimator, "lag", 0))
        ):
            return r + np.interp(growth, *self._measured_errors)
        formula = Declarations.of(self.estimator).conversion
        return r if formula == "renewal" else to_r(formula, growth, self.assumptions)

    @cached_property
    def _measured_lag(self) -> float:
        """The phase of its answer to a slow, low wave in R."""
        assumptions = self.assumptions
        period = round(_WAVE_GENERATIONS * max(assumptions.generation_mean, 5))
        angle = 2 * np.pi * np.arange(2 * period) / period
        generation = assumptions.generation_weights
        history = np.full(len(generation) + len(assumptions.delay_weights), _PROBE_CASES)
        infections = project(history, 1 + _WAVE_HEIGHT * np.sin(angle), generation)
        reports = lagged_sum(np.r_[history, infections], assumptions.delay_weights)[len(history) :]
        values = self.untruncated.on(CaseSeries.from_counts(reports))
        used = np.isfinite(values) & (np.abs(angle - 2 * np.pi) < np.pi)
        terms = np.column_stack([np.sin(angle), -np.cos(angle), np.ones(len(angle))])
        in_step, behind, _ = np.linalg.lstsq(terms[used], values[used])[0]
        if np.hypot(in_step, behind) < _WAVE_HEIGHT / 10:
            return 0.0
        return float(np.arctan2(behind, in_step) * period / (2 * np.pi))

    @cached_property
    def _measured_errors(self) -> tuple[Floats, Floats]:
        """Steady growth rates, and how far its R lies above the true one at each."""
        tau = self.assumptions.generation_mean
        rates = np.array([-0.6, -0.3, 0, 0.25, 0.5, 0.75, 1]) / tau
        reach = round(max(8 * tau, 30))
        counts = _PROBE_CASES * np.exp(rates[:, None] * np.arange(-reach, reach))
        values = self.untruncated.run(CaseSeries.from_counts(counts[0].clip(max=1)), counts)
        exact = growth_to_r(rates, self.assumptions.generation_weights)
        return rates, np.nan_to_num(values[:, reach] - exact)


@dataclass(frozen=True)
class Explanation:
    """One method's difference, ``gap``, on the days when both it and the reference have a value.

    Attributes:
        reference: The reference's mean.
        parts: ``[part, day]``, in the order of PARTS. They add up to ``gap``.
        lag: The days by which the method trails the true R.
    """

    method: str
    dates: Days
    reference: Floats
    gap: Floats
    parts: Floats
    lag: Floats

    def to_frame(self, region: str) -> pd.DataFrame:
        columns = (region, self.dates, self.method, self.gap, *self.parts)
        return pd.DataFrame(dict(zip(COLUMNS, columns, strict=True)))


def explain(
    label: str, estimate: Estimate, probe: Probe, reference: Estimate, fitted: FittedEpidemic
) -> Explanation:
    series, complete = fitted.series, probe.untruncated
    noise_free = np.full((5, series.days), np.nan)
    for outbreak in fitted.outbreaks:
        own = np.array(_on_endless_reports(complete, outbreak))
        noise_free[:, outbreak.first :][:, : own.shape[1]] = own
    lag, true, moved, converted, endless = noise_free
    cut = complete.on(fitted.clean)
    reported = probe.run(series, fitted.expected[None])[0]
    steps = np.array([true, moved, converted, endless, cut, reported])
    # A step at which the method has no value changes nothing.
    for step in range(1, len(steps)):
        steps[step] = np.where(np.isfinite(steps[step]), steps[step], steps[step - 1])

    mean = reference.on(series.dates)
    gap = estimate.on(series.dates) - mean
    # The posterior mean of R lies a little above the R of the central epidemic. That is the
    # reference's own answer to noise, so it counts with the last step.
    parts = np.vstack([np.diff(steps, axis=0), gap - (steps[-1] - true)])
    both = np.isfinite(parts).all(axis=0)  # a pooled Rt may be lent on days with no fit of its own
    return Explanation(label, series.dates[both], mean[both], gap[both], parts[:, both], lag[both])


def _on_endless_reports(probe: Probe, outbreak: FittedOutbreak) -> list[Floats]:
    """The lag, the true R, that moved, that converted too, and the method's own values.

    A method's own lag holds for slow changes in R, and it may meet quick ones sooner or later. So
    the lag is corrected, by up to a generation, to the one that best matches its values here.
    """
    own, day = slice(outbreak.margin, -outbreak.margin), np.arange(len(outbreak.r))
    values = probe.starting_earlier(outbreak.margin).on(outbreak.clean)[own]
    lag, converted = probe.lags(outbreak.clean.cases[own]), probe.convert(outbreak.r)

    def moved(r: Floats, shift: float) -> Floats:
        return np.interp(day[own] - lag - shift, day, r)

    def mismatch(shift: float) -> float:
        penalty = _SHIFT_PENALTY * abs(shift)
        return float(np.nansum(np.abs(values - moved(converted, shift)) + penalty))

    shifts = probe.assumptions.generation_mean * np.linspace(-1, 1, 41)
    shift = min(sorted(shifts, key=abs), key=mismatch)
    return [lag + shift, outbreak.r[own], moved(outbreak.r, shift), moved(converted, shift), values]


def sentences(
    explanation: Explanation,
    method: str,
    reference: str,
    findings: Sequence[Note],
    tolerance: float,
) -> list[str]:
    """The difference as a whole, its largest episodes by date, and its last days."""
    days = len(explanation.gap)
    if not days:
        return []
    stretches = _largest_stretches(explanation, tolerance)
    last = slice(max(days - _LAST_DAYS, 0), days)
    covered = bool(stretches) and stretches[-1].stop > last.start
    if not covered and abs(explanation.gap[last].mean()) > tolerance / 2:
        stretches.append(last)
    said, unnamed = [_overall(explanation, method, reference)], list(findings)
    for stretch in stretches:
        told = _Stretch(explanation, stretch, method, reference)
        near = [anomaly for anomaly in unnamed if told.follows(anomaly)]
        unnamed = [anomaly for anomaly in unnamed if anomaly not in near]
        aside = f" The reports seem to have {name_anomalies(near)} close by." if near else ""
        said.append(told.tell() + aside)
    return said


def name_anomalies(findings: Sequence[Note]) -> str:
    """The latest three, by kind and date."""
    names = [f"{FINDINGS[f.code]} ({spell_all(f.dates)})" for f in findings[-3:]]
    return listed([*names, "earlier anomalies"] if len(findings) > 3 else names)


def _overall(explanation: Explanation, method: str, reference: str) -> str:
    size, days = np.abs(explanation.gap).mean(), len(explanation.gap)
    opening = f"Over {counted(days, 'day')} {method} lies"
    if size < 0.005:
        return f"{opening} within 0.01 of {reference} on average."
    shares = np.abs(explanation.parts).sum(axis=1) / np.abs(explanation.parts).sum()
    main = [f"{PARTS[k]} ({shares[k]:.0%})" for k in np.argsort(-shares)[:3] if shares[k] >= 0.1]
    return f"{opening} {size:.2f} from {reference} on average, mainly through {listed(main)}."


def _largest_stretches(explanation: Explanation, tolerance: float) -> list[slice]:
    """The unbroken stretches, beyond the tolerance on one side, that hold most difference."""
    gap = explanation.gap
    side = np.sign(gap) * (np.abs(gap) > tolerance)
    starts = np.flatnonzero(np.r_[True, (np.diff(side) != 0) | (np.diff(explanation.dates) > DAY)])
    stops = np.r_[starts[1:], len(gap)]
    areas = np.add.reduceat(side * gap, starts)
    largest = np.sort(np.argsort(-areas)[:_MOST_EPISODES])
    return [slice(starts[run], stops[run]) for run in largest if areas[run] > 0]


def _rounded(share: float) -> float:
    return min(_FRACTIONS, key=lambda fraction: abs(fraction - share))


@dataclass(frozen=True)
class _Stretch:
    explanation: Explanation
    days: slice
    method: str
    reference: str

    @property
    def parts(self) -> Floats:
        return self.explanation.parts[:, self.days].mean(axis=1)

    def tell(self) -> str:
        sizes, shares = np.abs(self.parts), self.parts / self.parts.sum()
        first, second, *_, against = np.argsort(-shares)
        why, offset = self._why(PARTS[first]), f"{PARTS[against]} takes back {sizes[against]:.2f}"
        if shares[first] > 1.2 or (shares[against] < -0.2 and shares[first] > 0.8):
            alone = f"{PARTS[first]} alone would make that {sizes[first]:.2f}, as {why}"
            adds = f", and {PARTS[second]} adds {sizes[second]:.2f}" * bool(shares[second] > 0.2)
            return f"{self._reading()}; {alone}{adds}, but {offset}."
        most, more = _rounded(shares[first]), _rounded(shares[second])
        told = f"{self._reading()}; {_FRACTIONS[most]} of that is {PARTS[first]}, as {why}"
        if shares[second] < 0.2:
            return f"{told}."
        if most + more > 1:
            taken = f" and {offset}" if shares[against] < -0.1 else ""
            return f"{told}. Besides, {PARTS[second]} adds {sizes[second]:.2f}{taken}."
        return f"{told}, and {_FRACTIONS[more]} is {PARTS[second]}."

    def follows(self, anomaly: Note) -> bool:
        first, last = self.explanation.dates[self.days][[0, -1]]
        return bool(first - _NEARBY_DAYS * DAY <= as_days(anomaly.dates)[0] <= last)

    def _reading(self) -> str:
        explanation = self.explanation
        dates, gap = explanation.dates[self.days], explanation.gap[self.days].mean()
        reference = explanation.reference[self.days].mean()
        when = f"{'From' if len(dates) > 1 else 'On'} {spell(dates[0], dates[-1])}"
        if dates[-1] == explanation.dates[-1]:
            when += ", the last day compared,"
        return (
            f"{when} {self.method} reads {abs(gap):.2f} {'higher' if gap > 0 else 'lower'} "
            f"({reference + gap:.2f} against {reference:.2f})"
        )

    def _why(self, part: str) -> str:
        effect = float(self.parts[PARTS.index(part)])
        match part:
            case "timing":
                return self._timing(effect)
            case "conversion":
                return "its formula from growth to Rt differs from the renewal equation"
            case "smoothing":
                return self._smoothing(effect)
            case "edge" if self.days.start + self.days.stop < len(self.explanation.gap):
                return "it lacks the reports from before its start"
            case "edge":
                return "it lacks the reports still to come"
            case "reporting":
                return (
                    "it takes the calendar of the reports, or an anomaly in them, for transmission"
                )
        return f"it follows ups and downs in the reports that {self.reference} takes for chance"

    def _timing(self, effect: float) -> str:
        lag = self.explanation.lag[self.days].mean()
        whole = round(abs(lag))
        amount = counted(whole, "day") if whole else "under a day"
        change = "rise" if effect * lag < 0 else "fall"
        return f"it shows a {change} in Rt {amount} {'late' if lag > 0 else 'early'}"

    def _smoothing(self, effect: float) -> str:
        """What it does to the sharpest change in the reference nearby, if there is one."""
        days, dates = self.days, self.explanation.dates
        around = slice(max(days.start - 2 * _NEARBY_DAYS, 0), days.stop + _NEARBY_DAYS)
        steps = np.diff(np.log(self.explanation.reference[around]), prepend=np.nan)
        steps = np.where(np.r_[False, np.diff(dates[around]) == DAY], steps, 0)
        at = int(np.argmax(np.abs(steps)))
        if abs(steps[at]) < _SHARP_CHANGE:
            return "even on noise-free reports it does not follow the course of Rt here"
        after = 2 * (around.start + at) < days.start + days.stop
        alike = effect * steps[at] > 0
        verb = "blurs" if not after else "overshoots" if alike else "is slow to follow"
        change = "rise" if steps[at] > 0 else "fall"
        return f"it {verb} the sharp {change} in Rt around {spell(dates[around][at])}"
