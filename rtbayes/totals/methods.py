"""The forecasters, SPEC to forecaster, and pooling and adding up several regions' forecasts."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from rtbayes.bayesian.inference.averaging import Averaged, sized
from rtbayes.bayesian.inference.posterior import Posterior
from rtbayes.bayesian.random_walk import RandomWalk
from rtbayes.bayesian.random_walk.forecast import current_fit, limits, quick_fit, recent_part
from rtbayes.core.arrays import Floats
from rtbayes.core.dates import DAY, spell
from rtbayes.core.distributions import moments
from rtbayes.core.errors import Declined, InputError, check_range, suggest
from rtbayes.core.notes import Note
from rtbayes.core.regions import total_among
from rtbayes.core.specs import build, split_spec, write_spec
from rtbayes.core.totals import Totals
from rtbayes.reading.vocabulary import names_a_total
from rtbayes.screening.anomaly import Anomaly
from rtbayes.totals.damped_trend import DAMPING, DRAWS, Projection, centres, with_errors
from rtbayes.totals.history import History
from rtbayes.totals.task import Answer, Forecaster, Task, counts_of

_WEIGHT, _WEIGHT_IF_WARNED = 0.2, 0.8
_PLAIN_CHANGE = np.log(1.1)
_DAYS_TO_SEE = 14  # of reports, before the trend has taken in a change
_LEAST_WARNING = 5  # days: most of the first week that is forecast

_STALE = 28 * DAY  # a region with no report for this long has stopped reporting
_USUAL_CORRELATION, _ITS_WEEKS = 0.5, 4  # between regions' errors, and the weeks that it counts for


@dataclass(frozen=True)
class Flat:
    """Every week like the last, with the errors that this has had: the baseline."""

    def forecast(self, task: Task) -> Answer:
        history = task.history
        last = np.where(np.isnan(history.totals), history.level, np.log1p(history.totals))
        centre = np.tile(last, (task.weeks, 1, 1))
        return with_errors([history], centre, 0 * centre)[0].draw(*task.ahead, task.rng()), ()

    def uses(self, task: Task) -> list[str]:
        return []


@dataclass(frozen=True)
class DampedTrend:
    """The latest growth carried on and fading, with the errors that this has had.

    Attributes:
        damping: The share of a week's growth that carries on into the next.
        season: Whether to learn from earlier years, where the series has them.
    """

    damping: float = DAMPING
    season: bool = True

    def __post_init__(self) -> None:
        if not 0 < self.damping < 1:
            raise InputError(f"The damping cannot be {self.damping:g}. Give a share, like 0.8.")

    def project(self, histories: Sequence[History], weeks: int) -> list[Projection]:
        """The forecast of one series, or of regions that are pooled, which share an origin."""
        full, alone = centres(histories, weeks, self.damping, self.season)
        return with_errors(histories, full, full - alone)

    def projection(self, task: Task) -> Projection:
        if self not in task.pooled:
            task.pooled[self] = self.project([task.history], task.weeks)[0]
        return task.pooled[self]

    def forecast(self, task: Task) -> Answer:
        return self.projection(task).draw(*task.ahead, task.rng()), ()

    def uses(self, task: Task) -> list[str]:
        own = ["breaks"] + ["holidays"] * task.counts.is_daily
        return [name for name in own if getattr(task.counts, name)]


@dataclass(frozen=True)
class RenewalForecast:
    """The renewal model, fitted to the recent weeks and run forwards.

    Where it is not applicable, as with hardly any cases, the damped trend stands in, with a Note.
    """

    model: RandomWalk = field(default_factory=lambda: RandomWalk(inference="laplace"))

    def fit(self, task: Task) -> Posterior:
        if task.estimate is not None:
            return current_fit(task.estimate, task.series)
        assert task.assumptions is not None
        # A covariate's factor is learnt from all the days on which it has varied.
        series = replace(task.corrected, triangle=None)
        recent = series if series.covariates else recent_part(series, task.assumptions)
        if self.model.inference != "laplace" or series.streams or series.covariates:
            return current_fit(self.model.fit(recent, task.assumptions, seed=task.seed), recent)
        # The search for anomalies would take most of the time, so the filter's doubts stand in.
        recent = recent.keep(~np.isin(recent.end, task.history.discounted))
        return quick_fit(self.model, recent, task.assumptions)

    def forecast(self, task: Task) -> Answer:
        stream = task.other
        try:
            fit = task.fits[self] = self.fit(task)
            if stream not in (None, *(each.name for each in fit.model.streams)):
                raise Declined(f"The renewal model was not fitted to '{stream}'.")
        except Declined as refusal:
            message = f"The renewal model has no part in this forecast. {refusal}"
            return task.answer(DampedTrend())[0], (Note("forecast_without_renewal", message),)
        spans, options = np.column_stack(task.ahead), limits(fit, task.series)
        draws = fit.predict(stream, spans, draws=DRAWS, seed=task.seed, **options)
        return draws / task.history.value_of_one(*task.ahead), ()

    def uses(self, task: Task) -> list[str]:
        fit = task.fits.get(self)
        return [*fit.model.uses, "population"] if fit else DampedTrend().uses(task)


@dataclass(frozen=True)
class Ensemble:
    """The damped trend and the renewal model, with their quantiles averaged on the log scale.

    The renewal model is first moved as far as the season and the country move the trend. Each
    draw keeps its rank among the trend's, so the draws stay joint.

    Attributes:
        weight: The renewal model's share. By default 0.2, but 0.8 where another count of the same
            infections comes earlier, as cases do before deaths: only the model sees that one.
            Nor does the trend see covariates, so the share rises to 1 for a window by whose end
            they change R by a tenth. Where only the model finds the last reports incomplete, up to
            0.8 of the draws are its own.
    """

    weight: float | None = None
    renewal: RenewalForecast = field(default_factory=RenewalForecast, repr=False)

    def __post_init__(self) -> None:
        check_range("The weight", self.weight or 0, 0, 1)

    def forecast(self, task: Task) -> Answer:
        trend, _ = task.answer(DampedTrend())
        model, notes = task.answer(self.renewal)
        if model is trend:
            return trend, notes
        known = (_change_by_covariates(task.fits[self.renewal], task) / _PLAIN_CHANGE).clip(max=1)
        adjustment = DampedTrend().projection(task).adjustment_of(*task.ahead)
        moved = np.log1p(model) + (1 - known) * adjustment
        ranks = trend.argsort(axis=0).argsort(axis=0)
        moved = np.take_along_axis(np.sort(moved, axis=0), ranks, axis=0)
        usual = _WEIGHT_IF_WARNED if _warning_days(task) >= _LEAST_WARNING else _WEIGHT
        weight = known.clip(min=usual) if self.weight is None else self.weight
        if self.weight is None and known[-1] == 1:
            message = "Where the covariates change, the forecast follows them, not the trend."
            notes += (Note("forecast_covariates", message),)
        if self.weight is None and (end := _missed_end(task.fits[self.renewal], task)):
            # Either the reports are short or the fall is real, and nothing between is likelier.
            is_short = task.rng().random((len(trend), 1)) < min(end.probability, _WEIGHT_IF_WARNED)
            weight = np.where(is_short, 1, weight)
            if not len(task.history.doubtful):
                notes += (task.doubt_about(np.arange(end.first, end.last + DAY)),)
        logs = (1 - weight) * np.log1p(trend) + weight * moved
        return task.history.rounded(np.expm1(logs).clip(min=0)), notes

    def uses(self, task: Task) -> list[str]:
        renewal = [] if self.weight == 0 else self.renewal.uses(task)
        return renewal if self.weight == 1 else renewal + DampedTrend().uses(task)


def _missed_end(fit: Posterior, task: Task) -> Anomaly | None:
    """A likely incomplete end that the model finds in the count.

    Where the trend doubts the last reports too, the model knows better only by another count.
    """
    own = fit.model.stream(task.other)
    found = sized(fit.anomalies, fit.model.prefix(own)) if isinstance(fit, Averaged) else []
    ends = (each for each in found if each.kind == "incomplete_end" and each.probability > 0.5)
    return None if len(task.history.doubtful) and not task.series.streams else next(ends, None)


def _change_by_covariates(fit: Posterior, task: Task) -> Floats:
    """For each span, how far they move log R from what the trend has seen, up to its last day."""
    unseen = _DAYS_TO_SEE + round(fit.model.stream().lag.mean)
    days = np.arange(task.origin - unseen * DAY, task.ahead[1][-1] + DAY)
    effect = fit.centre.course.regression(days)[0]
    return np.maximum.accumulate(abs(effect - effect[0]))[np.searchsorted(days, task.ahead[1])]


def _warning_days(task: Task) -> float:
    """By how many days the earliest count comes before the one that is forecast, on average."""
    assert task.assumptions is not None
    delays = {each.name: moments(each.delay.weights(0))[0] for each in task.series.streams}
    main = task.assumptions.delay_mean
    return delays.get(task.stream or "", main) - min([main, *delays.values()])


FORECASTERS: dict[str, type[Forecaster]] = {
    "ensemble": Ensemble,
    "renewal": RenewalForecast,
    "damped-trend": DampedTrend,
    "flat": Flat,
}


type ForecastMethod = str | RandomWalk


def forecasters(
    methods: ForecastMethod | Iterable[ForecastMethod] | None,
    offspring_dispersion: float | None = None,
) -> dict[str, Forecaster]:
    """Forecasters by label. A SPEC is its own label, and a RandomWalk has that of ``renewal``."""
    found: dict[str, Forecaster] = {}
    given = methods or "ensemble"
    for method in given if isinstance(given, Iterable) and not isinstance(given, str) else [given]:
        label = write_spec("renewal", method) if isinstance(method, RandomWalk) else method
        if not isinstance(label, str):
            raise InputError(
                f"{method!r} makes no forecast. Give a RandomWalk, or one of: "
                f"{', '.join(FORECASTERS)}."
            )
        if label in found:
            raise InputError(f"The method '{label}' is given twice. Keep one, or change a setting.")
        found[label] = _forecaster(method, offspring_dispersion)
    return found


def _forecaster(method: ForecastMethod, offspring_dispersion: float | None) -> Any:
    if isinstance(method, RandomWalk):
        inference = "laplace" if method.inference == "auto" else method.inference
        own = method.offspring_dispersion or offspring_dispersion
        return RenewalForecast(replace(method, inference=inference, offspring_dispersion=own))
    name, settings = split_spec(method)
    if name not in FORECASTERS:
        raise InputError(f"'{name}' is no forecast method. {suggest(name, FORECASTERS)}")
    if name == "renewal":
        return _forecaster(build(RandomWalk, settings, method), offspring_dispersion)
    made = build(FORECASTERS[name], settings, method)
    if isinstance(made, Ensemble):
        return replace(made, renewal=_forecaster("renewal", offspring_dispersion))
    return made


def pool(tasks: Sequence[Task], methods: Iterable[Forecaster]) -> None:
    """Give each task of one release its damped trends, as learnt from all the regions.

    A region whose data end early sees the others only as they were up to that day.
    """
    trends = {m if isinstance(m, DampedTrend) else DampedTrend() for m in methods if m != Flat()}
    for origin in {task.origin for task in tasks}:
        own = [task for task in tasks if task.origin == origin]
        histories = [task.history for task in own]
        for other in tasks:
            known = other.counts.end <= origin
            if other.origin != origin and (other.counts.end[known] > origin - _STALE).any():
                histories.append(History.of(other.counts.keep(known), origin))
        for trend in trends:
            projections = trend.project(histories, max(task.weeks for task in own))
            for task, projection in zip(own, projections, strict=False):
                task.pooled[trend] = projection


def parts_of_sum(tasks: Sequence[Task]) -> tuple[list[Task], list[Note]]:
    """The regions to add up, and a Note on each that is left out."""
    if (kind := tasks[0].counts.values) != "count":
        raise InputError(
            f"A {kind} cannot be added up over regions. Leave out --total, and put the whole "
            "country's own values in the file as a region."
        )
    latest = max(task.origin for task in tasks)
    reasons = {
        task: f"its reports end on {spell(task.origin)}"
        for task in tasks
        if task.origin <= latest - _STALE and not task.windows.epiweeks  # a hub's total has all
    }
    parts = [task for task in tasks if task not in reasons]
    whole = total_among([counts_of(task.series, task.stream) for task in parts], names_a_total)
    if whole is not None:
        reasons[parts[whole]] = "it is already the total of the other regions"
    notes = [
        Note("forecast_sum", f"'{task.series.region}' is left out of the sum, as {reason}.")
        for task, reason in reasons.items()
    ]
    return [task for task in parts if task not in reasons], notes


def error_correlation(tasks: Sequence[Task]) -> float:
    """How far the regions' past errors went together, two weeks ahead where that is known.

    It is the mean correlation between two regions, each weighted by its present size.
    """
    projections = [DampedTrend().projection(task) for task in tasks]
    weeks = min(52, *(p.errors.shape[1] for p in projections))
    errors = np.array([p.errors[:2][-1, -weeks:] for p in projections])
    known = np.isfinite(errors).any(axis=0).sum()
    errors = np.nan_to_num(errors).clip(-4, 4)
    errors /= np.linalg.norm(errors, axis=1, keepdims=True).clip(min=1e-9)
    sizes = np.exp([p.centre[0] for p in projections])
    products = ((sizes @ errors) ** 2).sum() - sizes**2 @ (errors**2).sum(axis=1)
    seen = products / max(sizes.sum() ** 2 - sizes @ sizes, 1e-9)
    return float(
        np.clip((known * seen + _ITS_WEEKS * _USUAL_CORRELATION) / (known + _ITS_WEEKS), 0, 1)
    )


def added_up(
    parts: Sequence[Totals], correlation: float, name: str, rng: np.random.Generator
) -> Totals:
    """The sum of regions' totals of the same spans, whose paths are paired by a Gaussian copula."""
    common = rng.standard_normal(len(parts[0].draws))
    total = np.zeros_like(parts[0].draws)
    for part in parts:
        score = correlation**0.5 * common + (1 - correlation) ** 0.5 * rng.normal(size=len(common))
        total[score.argsort()] += part.draws[np.log1p(part.draws).sum(axis=1).argsort()]
    as_of = max(part.as_of for part in parts)
    return replace(parts[0], draws=total, region=name, code=None, as_of=as_of, notes=())
