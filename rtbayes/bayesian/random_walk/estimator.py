"""The random walk as an estimator: each outbreak's fit, one Estimate from them, and its Notes."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field, replace
from functools import partial
from typing import TYPE_CHECKING, Any, ClassVar, Literal, Self, cast

import numpy as np

from rtbayes.bayesian.inference import nuts, to_pymc
from rtbayes.bayesian.inference.averaging import EVERY_STREAM, Averaged, averaged, search
from rtbayes.bayesian.inference.draws import Versions
from rtbayes.bayesian.inference.estimate import convergence, estimate_of, mixed_normals
from rtbayes.bayesian.inference.laplace.solver import Solver
from rtbayes.bayesian.inference.posterior import Posterior, guarded
from rtbayes.bayesian.inference.sampling import DRAWS, MOST_DRAWS
from rtbayes.bayesian.model import Model
from rtbayes.bayesian.random_walk import parts
from rtbayes.bayesian.random_walk.companions import (
    exponents,
    factors,
    fitted_reports,
    preprocessed,
    shares,
)
from rtbayes.bayesian.random_walk.forecast import with_forecast
from rtbayes.bayesian.random_walk.pooling import POOLED, Trend, empty_estimate, with_trend
from rtbayes.bayesian.random_walk.priors import (
    HIGH_SUPERSPREADING,
    NAMES,
    SUPERSPREADING,
    Priors,
    alternatives,
)
from rtbayes.core.arguments import as_assumptions, as_series, checked_fit
from rtbayes.core.arrays import Days
from rtbayes.core.assumptions import Assumptions
from rtbayes.core.dates import DAY, WEEKDAYS, spell
from rtbayes.core.errors import Declined, check_choice, check_range
from rtbayes.core.estimate import Band, Estimate, Family
from rtbayes.core.notes import Note
from rtbayes.core.series import CaseSeries
from rtbayes.core.wording import chance
from rtbayes.nowcasting.drifting_delay import with_completeness
from rtbayes.screening.anomaly import Anomaly, joined, note_of
from rtbayes.screening.cautions import made_by, whole_day_steps
from rtbayes.screening.equivalent import in_counts
from rtbayes.screening.outbreaks import (
    completeness,
    on_a_leap,
    outside,
    require_days,
    split,
    too_few_cases,
)
from rtbayes.screening.screen import screen

if TYPE_CHECKING:
    import pymc as pm

_AUTO_NUTS_DAYS = 250  # a longer series takes NUTS minutes
_MOST_FORECAST_DAYS = 90  # by then a forecast holds nothing of the data
_SHARP_TURN = 0.05  # in the slope of log R
_CREDIBLE = 0.2  # the probability from which a recent anomaly cannot be dismissed
_CLEAR_OF_ONE = 0.05  # in log R


def reach(assumptions: Assumptions) -> np.timedelta64:
    """For how long an anomaly bends Rt, before and after its own days."""
    return round(assumptions.delay_mean + 1.5 * assumptions.generation_mean) * DAY


@dataclass(frozen=True, eq=False)
class Fitter:
    """What the outbreaks of one ``series``, as it was published, are all fitted with."""

    series: CaseSeries
    assumptions: Assumptions
    priors: Priors
    repair: bool
    trend: Trend | None = None

    def model(self, reports: CaseSeries) -> Model:
        return parts.build(reports, self.series, self.assumptions, self.priors, robust=self.repair)

    def fit(self, outbreak: CaseSeries) -> Averaged:
        model, latest = self.model(outbreak), self.series.end[-1] - outbreak.end[-1] < 7 * DAY
        others = alternatives(model, self.priors)
        others += self.trend.alternatives() if self.trend else []
        # Under a prior that rules out the reports' own noise, that noise would pass for anomalies.
        if self.repair and self.priors.dispersion < Priors.dispersion:
            usual = replace(self, priors=replace(self.priors, dispersion=Priors.dispersion))
            return averaged(model, others, lambda _: (list(usual.fit(outbreak).anomalies), {}))
        weigh = partial(search, build=self.model, open_end=latest and not self.assumptions.final)
        return averaged(model, others, weigh if self.repair else None)

    def anomalies(self, fits: Sequence[Averaged], rt: Estimate) -> list[Anomaly]:
        """The first count's, oldest first, with what allowing for each did to Rt.

        One that is less likely than not is told of only if it is recent, and so widens the latest
        interval.
        """
        if not self.repair or self.series.values == "concentration":
            return []
        found = list(screen(self.series).anomalies(self.assumptions.completeness(self.series.days)))
        change, margin = np.full(len(rt.dates), np.nan), reach(self.assumptions)
        for fit in fits:
            dates, log_r = fit.dates, fit.unrepaired
            screened = any(fit.dates[0] <= one.first <= fit.dates[-1] + 7 * DAY for one in found)
            if screened and (published := guarded(Solver, self._as_published(fit))):
                dates, log_r = published.model.dates, published.at.log_r
            days = np.searchsorted(rt.dates, dates)
            change[days] = rt.mean[days] - np.exp(log_r.clip(max=10))
        for anomaly in (a for fit in fits for a in fit.anomalies if a.stream in ("", EVERY_STREAM)):
            if anomaly.probability >= (_CREDIBLE if anomaly.last > rt.dates[-1] - margin else 0.5):
                found.append(anomaly)

        def with_effect(one: Anomaly) -> Anomaly:
            near = change[(rt.dates >= one.first - margin) & (rt.dates <= one.last + margin)]
            largest = max(near[np.isfinite(near)].tolist(), key=abs, default=None)
            return replace(one, rt_effect=largest)

        return list(map(with_effect, joined(found)))

    def _as_published(self, fit: Averaged) -> Model:
        """The model of the same outbreak, with no screen and no anomaly."""
        series = self.series.without_negatives()
        last = series.end[-1] if series.end[-1] - fit.dates[-1] < 14 * DAY else fit.dates[-1]
        reports = series.keep((series.start >= fit.dates[0]) & (series.end <= last))
        return parts.build(reports, self.series, self.assumptions, self.priors, robust=False)


class _TooFewCases(Declined):
    """There is no outbreak to fit."""


@dataclass(frozen=True, kw_only=True)
class RandomWalk(Priors):
    """A renewal model in which log R wanders, fitted to reports as they come.

    With w the generation interval, p the delay and u Student-t innovations::

        log R[t] = log R[t-1] + s[t],    s[t] = ρ · s[t-1] + σ · √(1 - ρ²) · u[t]
        I[t] = R[t] · Σₖ w[k] · (I[t-k] + imported[t-k])
        report ~ NegativeBinomial(Σ over its days of weekday[t] · Σₖ p[k] · I[t-k], dispersion)

    This walk follows sudden changes. It is averaged by evidence with a smooth walk, with
    superspreading and with a start from index cases, and over the likely reporting anomalies. The
    priors are settings too: see :class:`Priors`.

    Attributes:
        inference: ``nuts`` samples the posterior; ``laplace`` approximates it in a fraction of
            a second; ``auto`` is NUTS for one region of up to 250 days.
        forecast: The number of days to forecast.
        repair: Whether to allow for reporting anomalies, or else fit the counts as published.
        draws: The least that NUTS takes in each of its four chains. It goes on until its checks
            pass.
        pool: Whether the regions of a run borrow strength from each other.
        trend: What this region borrows. A run with ``pool`` learns it and sets it.

    Examples:
        >>> import rtbayes as rb
        >>> series = rb.CaseSeries.from_counts([round(1000 * 1.05**day) for day in range(40)])
        >>> method = rb.RandomWalk(inference="laplace")
        >>> latest = method.fit(series, rb.Assumptions("gamma:mean=4,sd=2"), seed=0).latest()
        >>> round(latest.mean, 1), latest.trend
        (1.2, 'growing')
    """

    name: ClassVar[str] = "random-walk"
    family: ClassVar[Family] = "bayesian"
    dated_by: ClassVar[str] = "the event that the delay starts from (the report, with no delay)"

    inference: Literal["auto", "nuts", "laplace"] = "auto"
    forecast: int = 0
    repair: bool = True
    draws: int = DRAWS
    pool: bool = False
    trend: Trend | None = field(default=None, repr=False, compare=False)

    def __post_init__(self) -> None:
        super().__post_init__()
        check_choice("The renewal model's inference", self.inference, "auto", "nuts", "laplace")
        check_range("A forecast's days", self.forecast, 0, _MOST_FORECAST_DAYS, whole=True)
        check_range("NUTS's draws", self.draws, 10, MOST_DRAWS, whole=True)

    @property
    def uses(self) -> list[str]:
        """The population slows only its forecast."""
        always = ["delay", "truncation", "streams", "covariates", "holidays", "breaks", "imported"]
        return always + ["population"] * bool(self.forecast)

    def lag(self, assumptions: Assumptions) -> float:
        """The days by which its value trails transmission: none, as it undoes the delay."""
        return 0.0

    def for_regions(self, regions: Sequence[CaseSeries], assumptions: Assumptions) -> Self:
        """With several series to fit, ``auto`` means Laplace."""
        many = self.inference == "auto" and len(regions) > 1
        return replace(self, inference="laplace") if many else self

    def alone(self) -> Self:
        """The same settings, for a quick fit of one series by itself."""
        return replace(self, inference="laplace", forecast=0, pool=False, trend=None)

    @checked_fit
    def fit(
        self, series: CaseSeries, assumptions: Assumptions, *, seed: int | None = None
    ) -> Estimate:
        """Estimate Rt on each day of ``series``, with the bands ``infections`` and ``reports``.

        ``seed`` fixes the posterior draws. With no outbreak to fit, it raises :class:`Declined`.
        """
        inference = self.inference
        if inference == "auto":
            inference = "nuts" if series.days <= _AUTO_NUTS_DAYS else "laplace"
        try:
            estimate = replace(self, inference=inference)._fit(series, assumptions, seed)
        except _TooFewCases:
            if not (self.trend and self.trend.covers(series.dates).any()):
                raise
            estimate = empty_estimate(series)
        if self.trend:
            estimate = with_trend(estimate, series, self.trend.under(assumptions), assumptions)
        elif self.pool:
            cause = "No other regions with an outbreak to fit were given with it, so Rt is its own."
            estimate = replace(estimate, notes=(*estimate.notes, Note("pooled", cause)))
        return made_by(estimate, replace(self, inference=inference), series, assumptions)

    def _fit(self, series: CaseSeries, assumptions: Assumptions, seed: int | None) -> Estimate:
        fitter, repaired, outbreaks = self.prepared(series, assumptions, seed)
        series, rng = fitter.series, np.random.default_rng(seed)
        fits = [fitter.fit(outbreak) for outbreak in outbreaks]
        if self.inference == "nuts":  # which adds draws, and keeps the kind of fit
            fits = [cast(Averaged, nuts(fit, draws=self.draws, seed=rng)) for fit in fits]
        estimate = estimate_of(fits, series.dates, assumptions, seed, rng)
        if not np.isfinite(estimate.mean).any():
            raise self._too_few_cases(series)
        anomalies = [anomaly.to_dict(series) for anomaly in fitter.anomalies(fits, estimate)]
        drifts, disagreements, steady = shares(fits, series, rng)
        effects, associations = factors(fits, series, assumptions, rng)
        notes = [*estimate.notes, *_on_the_fits(estimate, repaired, assumptions)]
        notes += [*map(note_of, anomalies), *disagreements, *associations]
        bands = {**estimate.bands, **drifts, **effects}
        estimate = replace(estimate, notes=tuple(notes), bands=bands)
        if self.forecast:
            estimate = with_forecast(estimate, series, assumptions, self.forecast, rng)
        diagnostics, notes = convergence(fits)
        diagnostics |= _diagnostics(fits, bands["reports"], fitter) | {"anomalies": anomalies}
        learnt, assumed = exponents(fits, rng)
        diagnostics |= learnt | ({"steady": steady} if steady else {})
        notes += assumed
        notes += _on_the_latest(estimate, fits[-1], assumptions)
        notes += (note for note in repaired.notes if note.code != "backlog")
        estimate = replace(estimate, notes=(*notes, *estimate.notes), diagnostics=diagnostics)
        return made_by(estimate, self, series, assumptions)

    def model(self, series: CaseSeries, assumptions: Assumptions) -> "pm.Model":
        """The PyMC model that ``fit`` samples, to inspect, extend or give to ``pm.sample``.

        It is the likeliest of those that are averaged, for the series's latest outbreak.
        """
        fitter, _, outbreaks = self.prepared(as_series(series), as_assumptions(assumptions), 0)
        return to_pymc(fitter.fit(outbreaks[-1]))

    def prepared(
        self, series: CaseSeries, assumptions: Assumptions, seed: int | None
    ) -> tuple[Fitter, CaseSeries, list[CaseSeries]]:
        """What fits the series; the series after preprocessing; and each of its outbreaks."""
        require_days(series, assumptions, self.name)
        if assumptions.truncation is None:
            series = with_completeness(series, seed=seed)
        series = preprocessed(series, repairing=self.repair)
        repaired = fitted_reports(series, repairing=self.repair)
        complete = completeness(series, assumptions).on(repaired.dates)
        outbreaks = split(repaired, assumptions, complete)
        if not outbreaks:
            raise self._too_few_cases(series)
        trend = self.trend and self.trend.under(assumptions)
        return Fitter(series, assumptions, self, self.repair, trend), repaired, outbreaks

    def _too_few_cases(self, series: CaseSeries) -> Declined:
        return _TooFewCases(f"{too_few_cases(series, self.name)}, or use --pool.")


def varied(fit: Averaged, day: Days, versions: Versions, factor: float) -> Estimate:
    """Rt on one ``day`` under other ``versions`` of the assumptions, and with the prior median of
    ``step`` times ``factor``, from its outbreak's Laplace fit and with no new one.
    """
    named = zip(fit.components, fit.alternatives, strict=True)
    models = [model.with_step(1 if POOLED in names else factor) for model, names in named]
    total = sum(model.weight for model in models)
    posterior = Posterior([replace(model, weight=model.weight / total) for model in models])
    rt, _ = mixed_normals(posterior, versions, day)
    return Estimate(rt.dates, rt.mean, rt.uncertainty)


def _diagnostics(fits: Sequence[Averaged], reports: Band, fitter: Fitter) -> dict[str, Any]:
    """The predictive check over all outbreaks, and the posterior means of the largest one."""
    cases = np.concatenate([fit.model.likelihoods[0].observed for fit in fits])
    lower, upper = reports.uncertainty.interval(0.95)
    largest = max(fits, key=lambda fit: fit.series.cases.sum())
    centre, labels = largest.centre, {u.name: u.labels for u in largest.model.unknowns}
    sizes = np.exp(centre["breaks"][0]).round(4).tolist() if "breaks" in labels else []
    hypers = {name: float(values[0]) for name, values in centre.hypers.items()}
    names = (*NAMES, POOLED) if fitter.trend else NAMES
    return {
        "outbreaks": len(fits),
        **hypers,
        "weekday": dict(zip(WEEKDAYS, centre["weekday"][0].round(4).tolist(), strict=True)),
        "breaks": dict(zip(labels.get("breaks") or (), sizes, strict=True)),
        "alternatives": {name: round(largest.probability(name), 3) for name in names},
        "predictive_coverage": float(np.mean((lower <= cases) & (cases <= upper))),
        "priors": fitter.priors.describe(),
    }


def _on_the_fits(estimate: Estimate, series: CaseSeries, assumed: Assumptions) -> Iterator[Note]:
    """Notes on reported days in no outbreak, on an Rt that zigzags, and on superspreading."""
    dates, fits = estimate.dates, estimate.fitted
    yield from outside(
        series, dates[dates <= series.end[-1]], np.concatenate([fit.dates for fit in fits])
    )
    if np.mean(np.abs(np.diff(np.log(estimate.mean), 2)) > _SHARP_TURN) >= 0.2:
        message = (
            "Rt zigzags from day to day more than transmission can, so the walk is following "
            "swings in reporting that no fixed weekday pattern explains, and its intervals are too "
            "narrow.",
            "give the --delay, or " * (not assumed.delay) + "fit a shorter stretch with --start.",
        )
        yield Note("jagged", message)
    if (probability := max(fit.probability(SUPERSPREADING) for fit in fits)) >= 0.5:
        message = (
            "The counts wander as they would with superspreading (a chance of "
            f"{chance(probability)} for k = {HIGH_SUPERSPREADING}), so the interval is widened for "
            "that.",
            "If you know k, give it with --offspring-dispersion.",
        )
        yield Note("superspreading", message)
    yield from whole_day_steps(dates, estimate.mean, assumed)


def _on_the_latest(estimate: Estimate, last: Averaged, assumptions: Assumptions) -> Iterator[Note]:
    """Notes on a latest Rt that hangs on a jump, on a doubtful anomaly or on erratic reports."""
    if (latest := estimate.latest()) is None:
        return
    day, series = np.datetime64(latest.date), in_counts(last.series)
    onwards = estimate.dates[estimate.dates >= day]
    yield from on_a_leap(estimate, latest, series)

    log_rs = _by_recent_anomalies(last, day, assumptions) if day in last.dates else []
    if log_rs and min(log_rs) <= -_CLEAR_OF_ONE and max(log_rs) >= _CLEAR_OF_ONE:
        cause = (
            f"The last reports fit both a fault of reporting and a real change, which put Rt at "
            f"{np.exp(min(log_rs)):.2f} and {np.exp(max(log_rs)):.2f}. The interval holds both; "
            "more reports will tell them apart."
        )
        yield Note("ambiguous_end", cause, onwards)

    # Whether the last week's reports have twice the usual variance.
    recent, extra = series.end > series.end[-1] - 7 * DAY, last.model.stream().extra_dispersion
    usual = (series.spans / (series.cases + 1))[recent].mean() + last.centre["dispersion"][0] ** 2
    if np.mean(np.broadcast_to(extra, len(series))[recent] ** 2) >= usual:
        cause = (
            f"The reports since {spell(series.start[recent][0])} are more erratic than usual, so "
            "they count for less and the latest interval is wider. Expect it to be revised."
        )
        yield Note("erratic_end", cause, onwards)


def _by_recent_anomalies(fit: Averaged, day: np.datetime64, assumed: Assumptions) -> list[float]:
    """That day's log R under each credible set of recent anomalies."""
    models: dict[frozenset[str], list[tuple[float, float]]] = {}
    for component, anomalies in zip(fit.components, fit.sets, strict=True):
        recent = frozenset(a.kind for a in anomalies if a.last > day - reach(assumed))
        log_r = component.centre.course.log_r[0, np.searchsorted(fit.dates, day)]
        models.setdefault(recent, []).append((component.weight, log_r))
    tables = [np.array(alike).T for alike in models.values()]
    return [np.average(log_r, weights=w) for w, log_r in tables if w.sum() >= _CREDIBLE]
