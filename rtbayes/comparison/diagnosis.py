"""Why the methods disagree, and which to trust: anomalies, verdicts, and other assumptions tried.

A verdict says whether a method's difference from the reference is small, understood or a warning.
It rests on a posterior predictive check of its Rt, with a band that is simultaneous over days.
"""

import datetime as dt
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from functools import cache, cached_property
from typing import Literal, Self, cast

import numpy as np
import pandas as pd

from rtbayes.bayesian.inference.averaging import Averaged
from rtbayes.bayesian.inference.draws import Versions
from rtbayes.bayesian.random_walk import RandomWalk
from rtbayes.bayesian.random_walk.estimator import varied
from rtbayes.comparison.decomposition import (
    COLUMNS,
    FINDINGS,
    Explanation,
    FittedEpidemic,
    Probe,
    ReplayError,
    explain,
    name_anomalies,
    quickly,
    sentences,
)
from rtbayes.core import progress
from rtbayes.core.arrays import Bools, Days, Floats
from rtbayes.core.assumptions import Assumptions
from rtbayes.core.dates import DAY, as_days, spell_all
from rtbayes.core.errors import Declined, InputError
from rtbayes.core.estimate import Band, Declarations, Estimate, Estimator
from rtbayes.core.notes import UNSETTLED, Note
from rtbayes.core.renewal import span_sums
from rtbayes.core.series import CaseSeries
from rtbayes.core.wording import capital, counted, method_names, percent
from rtbayes.screening.anomaly import joined, note_of
from rtbayes.screening.cautions import within_reach
from rtbayes.screening.equivalent import in_counts
from rtbayes.screening.quick_method import has_trace
from rtbayes.screening.screen import screen

_FEW_REPLICATES = 19
_FEW_DAYS = 365
_FEW_MARGIN = 1.5  # the extreme of so few replicates is too easily passed
type Word = Literal["agree", "explained", "suspect", "unknown"]
type _Check = Callable[[Days, float], Days]
type _Misled = list[tuple[Note, Days]]  # each anomaly, with the days on which it misleads a method

RECENT_DAYS = 28
_EXCEPTIONS = 0.05  # the share of days on which a verdict may fail to hold, as a 95% interval may
_LEAST_DAYS = 5
_LEAST_CASES = 50  # with fewer, Poisson noise alone moves Rt by more than the usual tolerance

_LIKELY = 0.5  # a method is blamed for following an anomaly that is more likely than not
_MOST_NOTES = 12  # earlier anomalies share one Note for each kind

_SENSITIVITY = ("assumption", "change", "days", "date", "mean", "lower", "upper", "p_above_1")

_STRETCHES = {"20% shorter": 0.8, "as given": 1.0, "20% longer": 1.2}
# Factors on the prior median of the daily change in log R: about one prior sd each way.
_PRIOR_STEPS = {"for a steadier Rt": 1 / 3, "for a more changeable Rt": 3.0}
# Older reports than these seldom change what a refit does to the latest value by 0.02.
_REFIT_DAYS, _REFIT_GENERATIONS, _REFIT_REPORTS = 60, 10, 20
_VAGUE = 2  # the ratio of the ends of a 95% interval, from which only a refit will do

_NEARBY_WEEKS = 5  # on each side: beyond the longest dip, and within one weekday pattern
_FRINGE_DAYS = 7  # beside an anomaly's dates, where it may set in or be caught up on
_UNUSUAL = 1.15  # times the usual report, either way: more than a weekday pattern drifts by
_WINDOW_DAYS = 14  # what a method's own window may add to the reach of an anomaly


def _predictive_check(
    estimate: Estimate, probe: Probe, series: CaseSeries, replicates: Floats
) -> _Check:
    """A function of some days and a tolerance: those on which Rt leaves the replicates' band.

    Each series is scored on each day by its distance from the median, as a multiple of that to the
    day's 10% or 90% point. The band holds all replicates on all those days. By symmetry, a series
    like them leaves it with a chance of at most one in their number plus one, however many days
    there are.

    A method that must be fitted series by series gets a few replicates, of the last year.
    """
    counts = np.vstack([series.cases, replicates])
    # A negative count is the same in every row, and would cost a method its fast path.
    used = series.cases >= 0
    if not has_trace(probe.estimator):
        counts = counts[: _FEW_REPLICATES + 1]
        used &= series.last >= series.last[used][-1] - _FEW_DAYS
    series = series.keep(used)
    values = probe.run(series, counts[:, used])
    if used.all():
        values[0] = estimate.on(series.dates)
    known = np.isfinite(values[0]) & (np.isfinite(values).mean(axis=0) >= 0.9)
    values = values[:, known]
    filled = np.where(np.isnan(values), np.nanmean(values, axis=0), values)
    low, centre, high = np.quantile(filled, [0.1, 0.5, 0.9], axis=0)
    distance = np.abs(filled - centre)
    reach = np.where(filled > centre, high - centre, centre - low)
    scores = distance / np.maximum(reach, np.maximum((high - low) / 4, 1e-3))
    dates, margin = series.dates[known], _FEW_MARGIN if len(scores) <= _FEW_REPLICATES + 1 else 1

    def outside(among: Days, tolerance: float) -> Days:
        tested = np.isin(dates, among)
        limit = margin * scores[1:, tested].max(initial=0)
        return dates[tested & (scores[0] > limit) & (distance[0] > tolerance)]

    return outside


@dataclass(frozen=True)
class Verdict:
    """``word`` is for the whole series, and ``recent`` for its last 28 days.

    Attributes:
        affected: The days on which the method's value should not be used.
        affected_share: Their share of the days compared, or None if there is no verdict;
            likewise ``recent_affected_share``.
    """

    word: Word
    recent: Word
    reason: str
    affected: tuple[dt.date, ...] = ()
    affected_share: float | None = None
    recent_affected_share: float | None = None

    @classmethod
    def unknown(cls, reason: str) -> Self:
        return cls("unknown", "unknown", reason)


def _extent(affected: Days, compared: Days) -> str:
    days = f"{len(affected):,} of {counted(len(compared), 'day')}"
    verb = "is" if len(affected) == 1 else "are"
    return f"{days} ({len(affected) / len(compared):.1%}) {verb} affected"


def is_fitted_renewal_model(estimate: Estimate) -> bool:
    return isinstance(estimate.estimator, RandomWalk) and estimate.fitted is not None


@dataclass(frozen=True)
class Assessment:
    """What the methods of one region are all judged against."""

    series: CaseSeries
    assumptions: Assumptions
    reference: Estimate
    findings: tuple[Note, ...]
    seed: int = 0
    tolerance: float = 0.1

    def judge(self, label: str, estimate: Estimate) -> tuple[Verdict, Explanation | None]:
        reference = self.reference
        if not is_fitted_renewal_model(reference):
            reason = (
                "Differences are explained from a fitted renewal model, and the reference method "
                "is not one. --reference and --method choose it, if there are enough cases."
            )
            return Verdict.unknown(reason), None
        if not (estimate.estimator and Declarations.of(estimate.estimator).replayable):
            return Verdict.unknown("It cannot be run again on simulated cases alone."), None
        probe = Probe(quickly(estimate.estimator), self.assumptions)
        try:
            explanation = explain(label, estimate, probe, reference, self._fitted)
            for name, fit in (("The reference method's", reference), ("Its", estimate)):
                if not fit.converged:
                    return Verdict.unknown(f"{name} fit failed its diagnostics."), explanation
            misled = self._misled(estimate, probe)
            outside = _predictive_check(estimate, probe, self.series, self._replicates)
        except ReplayError as error:
            reason = f"It failed on simulated counts, which need not be whole numbers ({error})."
            return Verdict.unknown(reason), None
        (whole, causes), (recent, recent_causes) = (
            self._over(period, explanation, misled, outside)
            for period in (self.series.dates, self.series.dates[-RECENT_DAYS:])
        )
        said = [capital(whole.reason), causes]
        if recent.word != whole.word:
            said.append(f"In the last {RECENT_DAYS} days, {recent.reason}")
            said.append(recent_causes * (recent_causes != causes))
        reason, days = " ".join(filter(None, said)), sorted({*whole.affected, *recent.affected})
        shares = whole.affected_share, recent.affected_share
        return Verdict(whole.word, recent.word, reason, tuple(days), *shares), explanation

    def _over(
        self, period: Days, explanation: Explanation, misled: _Misled, outside: _Check
    ) -> tuple[Verdict, str]:
        """The verdict on one period, and the causes of its affected days in words."""
        informed = self.reference.dates[~self.reference.flagged("mostly_prior")]
        compared = np.intersect1d(explanation.dates, period)
        tested = np.intersect1d(compared, informed)
        counts = in_counts(self.series)
        if (cases := max(counts.cases[counts.end >= period[0]].sum(), 0)) < _LEAST_CASES:
            few = f"there are too few cases to judge by: {cases:.0f}."
            return Verdict.unknown(
                few if self.series.values == "count" else "the reports are too low to judge by."
            ), ""
        if len(tested) < _LEAST_DAYS:
            return Verdict.unknown(f"too few days can be compared: {len(tested)}."), ""
        affected, causes = self._affected(compared, misled, outside(tested, self.tolerance))
        share, days = len(affected) / len(compared), tuple(affected.tolist())
        at_the_end = len(period) <= RECENT_DAYS and compared[-1] in affected
        if share > _EXCEPTIONS or at_the_end:
            return Verdict(
                "suspect", "suspect", f"{_extent(affected, compared)}.", days, share
            ), causes
        sound = np.isin(explanation.dates, np.setdiff1d(compared, affected))
        beyond = float(np.mean(np.abs(explanation.gap[sound]) >= self.tolerance))
        word: Word = "agree" if beyond <= _EXCEPTIONS + 1e-9 else "explained"
        reason = f"the difference is under {self.tolerance:g} on {percent(1 - beyond)} of days."
        if word == "explained":
            reason = (
                f"the difference is over {self.tolerance:g} on {percent(beyond)} of days, but the "
                "method does the same on reports simulated from the fit."
            )
        reason += f" Only {_extent(affected, compared)}." * bool(days)
        return Verdict(word, word, reason, days, share), causes

    def _affected(self, compared: Days, misled: _Misled, outside: Days) -> tuple[Days, str]:
        """The days that an anomaly misleads or that lie ``outside`` the band, and why in words."""
        found = [(note, np.intersect1d(days, compared)) for note, days in misled]
        moved = np.unique(np.concatenate([compared[:0], *(days for _, days in found)]))
        outside, causes = np.setdiff1d(outside, moved), []
        if len(moved):
            anomalies = name_anomalies([note for note, days in found if len(days)])
            who = "It takes" if self._allowed_for else "It and the reference method may both take"
            causes.append(f"{who} {anomalies} for a change in transmission.")
        if len(outside):
            causes.append(
                f"Its values for {spell_all(outside)} lie beyond any that it gives on reports "
                "simulated from the fit, so check the reports around then."
            )
        return np.union1d(moved, outside), " ".join(causes)

    def _misled(self, estimate: Estimate, probe: Probe) -> _Misled:
        """The days on which an anomaly moves the method away from the reference, by the tolerance.

        If the reference fits the counts as published, no day near an anomaly can be cleared.
        """
        series, dates = self.series, self.series.dates
        moved = np.ones(series.days, dtype=bool)
        if self.findings and self._allowed_for:
            effect = estimate.on(dates) - probe.run(series, self._without_anomalies[None])[0]
            difference = np.sign(effect) * (estimate.on(dates) - self.reference.on(dates))
            moved = np.minimum(np.abs(effect), difference) > self.tolerance
        reach = _WINDOW_DAYS + round(self.assumptions.generation_mean + self.assumptions.delay_mean)
        near = {f: within_reach(_days_of([f], series), (reach, reach)) for f in self.findings}
        return [(finding, dates[moved & near[finding]]) for finding in self.findings]

    @property
    def _allowed_for(self) -> bool:
        """Whether the reference allows for the anomalies. If not, it is misled too."""
        return getattr(self.reference.estimator, "repair", True)

    @cached_property
    def _fitted(self) -> FittedEpidemic:
        return FittedEpidemic(self.series, self.assumptions, self.reference.fitted)

    @cached_property
    def _replicates(self) -> Floats:
        rng = np.random.default_rng(self.seed)
        return self._fitted.replicates(199 if self.series.days <= _FEW_DAYS else 99, rng)

    @cached_property
    def _without_anomalies(self) -> Floats:
        fitted = self._fitted
        return without_anomalies(self.series, self.findings, fitted.clean.cases, fitted.expected)


def without_anomalies(
    series: CaseSeries, findings: Sequence[Note], clean: Floats, expected: Floats
) -> Floats:
    """The counts with each step in ascertainment undone, and other anomalies filled from the fit.

    Args:
        clean: The fit's daily reports, without noise, weekday pattern or anomalies.
        expected: The fit's mean for each report, with the pattern and the anomalies.
    """
    week = 7 if series.is_daily else 1
    level = np.maximum(span_sums(clean, series.first, series.last), 1e-9)
    counts, ratio = series.cases.copy(), expected / level
    for step in (finding for finding in findings if finding.code == "level_shift"):
        for day in step.dates:
            at = int(np.searchsorted(series.end, np.datetime64(day)))
            before, after = ratio[max(at - week, 0) : at], ratio[at : at + week]
            if before.sum() > 0 < after.sum():
                factor = after.mean() / before.mean()
                counts[at:], ratio[at:] = counts[at:] / factor, ratio[at:] / factor
    days = _days_of([f for f in findings if f.code != "level_shift"], series)
    touched = span_sums(days, series.first, series.last) > 0
    beside = within_reach(days, (_FRINGE_DAYS, _FRINGE_DAYS))[series.first]
    offsets = week * np.arange(-_NEARBY_WEEKS, _NEARBY_WEEKS + 1)
    for report in np.flatnonzero(touched | beside):
        alike = np.intersect1d(report + offsets, np.flatnonzero(~touched & ~beside))
        usual = np.median(ratio[alike]) if len(alike) else 1.0
        if touched[report] or not usual / _UNUSUAL <= ratio[report] <= usual * _UNUSUAL:
            counts[report] = usual * level[report]
    return counts


def _days_of(findings: Sequence[Note], series: CaseSeries) -> Bools:
    return np.isin(series.dates, as_days([day for finding in findings for day in finding.dates]))


@dataclass(frozen=True, kw_only=True, eq=False)
class Diagnosis:
    """Why one region's methods differ. docs/methods/differences.md describes each piece.

    Attributes:
        explanation: The rows of explanation.csv, for the methods that could be replayed.
        findings: Likely reporting anomalies, oldest first.
        verdicts: For every method but the reference.
        sentences: For each method explained, its difference in words.
        sensitivity: The reference's latest Rt under other intervals, delays and priors.
    """

    explanation: pd.DataFrame
    findings: tuple[Note, ...]
    verdicts: Mapping[str, Verdict]
    sentences: Mapping[str, list[str]]
    sensitivity: pd.DataFrame


def diagnose(
    series: CaseSeries,
    assumptions: Assumptions,
    estimates: Mapping[str, Estimate],
    reference: str,
    *,
    level: float = 0.95,
    seed: int = 0,
    tolerance: float = 0.1,
) -> Diagnosis:
    """Explain and judge each estimate's difference from ``estimates[reference]``.

    If that is no renewal model the verdicts are ``unknown``, but anomalies are still looked for.
    """
    reference_fit = estimates[reference]
    findings = findings_of(series, assumptions, [reference_fit, *estimates.values()])
    assessment = Assessment(series, assumptions, reference_fit, tuple(findings), seed, tolerance)
    verdicts, explanations = {}, []
    for label, estimate in estimates.items():
        if label != reference:
            with progress.step(f"Explaining {label}"):
                verdicts[label], explanation = assessment.judge(label, estimate)
            explanations += [explanation] if explanation else []
    with progress.step("Trying other assumptions"):
        refits = sensitivity(series, assumptions, reference_fit, level=level, seed=seed)
    names = {label: f"the {name}" for label, name in method_names(estimates).items()}
    tables = [explanation.to_frame(series.region) for explanation in explanations]
    return Diagnosis(
        explanation=pd.concat(tables or [pd.DataFrame(columns=COLUMNS)], ignore_index=True),
        findings=assessment.findings,
        verdicts=verdicts,
        sentences={
            e.method: sentences(e, names[e.method], names[reference], findings, tolerance)
            for e in explanations
        },
        sensitivity=refits,
    )


def findings_of(series: CaseSeries, assumed: Assumptions, fits: Sequence[Estimate]) -> list[Note]:
    """The anomalies, by the first renewal model among ``fits``, or else by one fitted for this."""
    with progress.step("Looking for reporting anomalies"):
        fit = next(filter(is_fitted_renewal_model, fits), None)
        with suppress(Declined):
            fit = fit or RandomWalk(inference="laplace").fit(series, assumed, seed=0)
        return find_anomalies(series, assumed, fit)


def find_anomalies(
    series: CaseSeries, assumptions: Assumptions, fit: Estimate | None
) -> list[Note]:
    """Oldest first. Without a ``fit`` of the renewal model, only those that show with no model."""
    if fit and isinstance(fit.estimator, RandomWalk) and not fit.estimator.repair:
        repairing, fit = replace(fit.estimator, repair=True), None
        with suppress(Declined):
            fit = quickly(repairing).fit(series, assumptions, seed=0)
    if fit:
        found = fit.diagnostics["anomalies"]
    else:
        plain = screen(series).anomalies(assumptions.completeness(series.days))
        found = [each.to_dict(series) for each in joined(plain)]
    notes = [
        note_of(one) for one in found if one["kind"] in FINDINGS and one["probability"] >= _LIKELY
    ]
    earlier, summaries = notes[:-_MOST_NOTES], []
    for code in dict.fromkeys(note.code for note in earlier):
        alike = [note for note in earlier if note.code == code]
        days = [day for note in alike for day in note.dates]
        message = f"Earlier reports seem to have {FINDINGS[code]} at {spell_all(days)}."
        summaries += alike if len(alike) == 1 else [Note(code, message, days)]
    return summaries + notes[-_MOST_NOTES:]


def sensitivity(
    series: CaseSeries, assumptions: Assumptions, reference: Estimate, *, level: float, seed: int
) -> pd.DataFrame:
    """The reference's value for its latest day, under each change that is possible.

    The renewal model's answers mostly follow from its own fit. Otherwise they are quick refits, to
    recent reports. Each answer moves and widens the reference's own distribution as much as it
    differs from the answer with no change.
    """
    latest, estimator = reference.latest(level), reference.estimator
    if not (latest and estimator and Declarations.of(estimator).replayable):
        return pd.DataFrame(columns=_SENSITIVITY)
    estimator, day = quickly(estimator), as_days([latest.date])
    fit = _reusable(reference, series, assumptions, day)
    days = max(_REFIT_DAYS, _REFIT_GENERATIONS * assumptions.generation_mean)
    edges = np.searchsorted(series.end, [day[0] - round(days) * DAY, day[0]])
    first = min(edges[0], edges[1] - _REFIT_REPORTS)
    recent = series.between(series.start[first]) if first > 0 else series

    def summary(estimate: Estimate) -> Floats:
        return np.array([estimate.on(day, v)[0] for v in (estimate.mean, *estimate.bounds(level))])

    def refit(method: Estimator, changed: Assumptions) -> Floats:
        if fit:
            factor = cast(RandomWalk, method).step / cast(RandomWalk, estimator).step
            return summary(varied(fit, day, Versions(changed, assumptions), factor))
        if (method, changed) == (reference.estimator, assumptions) and first <= 0:
            return summary(reference)
        estimate = method.fit(recent, changed, seed=seed)
        return summary(estimate) if estimate.converged else np.full(3, np.nan)

    rows, as_given = [], cache(lambda: refit(estimator, assumptions))
    for name, change, mean_days, method, changed in _changes(estimator, assumptions):
        with suppress(Declined):
            before = as_given()
            after = before if change == "as given" else refit(method, changed)
            widening = np.ptp(after) / np.ptp(before) if np.ptp(after) * np.ptp(before) > 0 else 1.0
            values = after[0] + widening * (summary(reference) - before[0])
            if np.isfinite(values[0]):
                below = reference.on(day, reference.cdf(before[0] + (1 - after[0]) / widening))[0]
                rows.append((name, change, mean_days, day[0], *values.clip(min=0), 1 - below))
    return pd.DataFrame(rows, columns=_SENSITIVITY)


def _reusable(
    reference: Estimate, series: CaseSeries, assumed: Assumptions, day: Days
) -> Averaged | None:
    """The renewal model's fit of that day, if it tells what other assumptions would give.

    It does not if Rt is vague, if its prior allows hardly any other ``step``, or if something ties
    the infections to the calendar, so that another delay cannot simply move them.
    """
    method, (lower, upper) = reference.estimator, (reference.on(day, b) for b in reference.bounds())
    free = isinstance(method, RandomWalk) and method.step_spread >= RandomWalk.step_spread
    dated = series.covariates or series.imported is not None or assumed.changes
    fits = reference.fitted if free and not dated and upper < _VAGUE * lower else None
    return next((fit for fit in fits or () if day in fit.dates), None)


def _changes(
    estimator: Estimator, assumptions: Assumptions
) -> Iterator[tuple[str, str, float, Estimator, Assumptions]]:
    """What changes, how, its mean in days, and what to fit."""
    for name in ("generation", "delay") if assumptions.delay_mean > 0 else ("generation",):
        for change, factor in _STRETCHES.items():
            try:
                given = getattr(assumptions, name)
                new = given if factor == 1 else given.stretched(factor, int(name == "generation"))
                changed = replace(assumptions, **{name: new})
            except InputError:  # it would be shorter than a day, or longer than the limit
                continue
            yield name, change, getattr(changed, f"{name}_mean"), estimator, changed
    if isinstance(estimator, RandomWalk):
        for change, factor in _PRIOR_STEPS.items():
            with suppress(InputError):
                other = replace(estimator, step=estimator.step * factor)
                yield "prior", change, np.nan, other, assumptions


def with_streams_alone(
    estimate: Estimate, series: CaseSeries, assumptions: Assumptions, seed: int
) -> Estimate:
    """A renewal model's estimate with the bands ``rt_from:NAME``, on the days that each informs."""
    if not (series.streams and isinstance(estimate.estimator, RandomWalk)):
        return estimate
    quick, bands = estimate.estimator.alone(), dict(estimate.bands)
    for name, counts, assumed in _each_alone(series, assumptions):
        with suppress(Declined, InputError), progress.step(f"Fitting the {name} alone"):
            alone = quick.fit(counts, assumed, seed=seed)
            if alone.converged and alone.uncertainty:
                mean = np.where(alone.flagged(*UNSETTLED), np.nan, alone.mean)
                bands[f"rt_from:{name}"] = Band(alone.dates, mean, alone.uncertainty)
    return replace(estimate, bands=bands)


def _each_alone(
    series: CaseSeries, assumptions: Assumptions
) -> Iterator[tuple[str, CaseSeries, Assumptions]]:
    yield series.quantity, replace(series, streams=(), steady=None), assumptions
    for other in series.streams:
        inside = (other.series.start >= series.start[0]) & (other.series.end <= series.end[-1])
        if inside.any():
            counts = replace(other.series.keep(inside), covariates=series.covariates)
            yield other.name, counts, replace(assumptions, delay=other.delay, truncation=None)
