"""The forecasters, and SPEC to forecaster."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field, replace

import numpy as np

from rtbayes.bayesian.inference.posterior import Posterior
from rtbayes.bayesian.random_walk import RandomWalk
from rtbayes.bayesian.random_walk.forecast import current_fit, future_totals, quick_fit, recent_part
from rtbayes.comparison.forecasting.task import Forecaster, Task
from rtbayes.core.arrays import Floats
from rtbayes.core.distributions import moments
from rtbayes.core.errors import Declined, InputError, suggest
from rtbayes.core.notes import Note
from rtbayes.core.specs import build, split_spec
from rtbayes.deterministic.forecasts.history import History
from rtbayes.deterministic.forecasts.projection import DRAWS, Projection, damped_trend, flat
from rtbayes.deterministic.forecasts.regression import DAMPING

type Answer = tuple[Floats, tuple[Note, ...]]

_WEIGHT, _WEIGHT_IF_WARNED = 0.2, 0.8
_LEAST_WARNING = 5  # days: most of the first week that is forecast


@dataclass(frozen=True)
class Flat:
    """Every week like the last, with the errors that this has had: the baseline."""

    def forecast(self, task: Task) -> Answer:
        return flat(task.history, task.weeks).draw(*task.ahead, task.rng()), ()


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
        return damped_trend(histories, weeks, damping=self.damping, season=self.season)

    def projection(self, task: Task) -> Projection:
        if self not in task.pooled:
            task.pooled[self] = self.project([task.history], task.weeks)[0]
        return task.pooled[self]

    def forecast(self, task: Task) -> Answer:
        return self.projection(task).draw(*task.ahead, task.rng()), ()


@dataclass(frozen=True)
class Renewal:
    """The renewal model, fitted to the recent weeks and run forwards.

    Where it is not applicable, as with hardly any cases, the damped trend stands in, with a Note.
    """

    model: RandomWalk = field(default_factory=lambda: RandomWalk(inference="laplace"))

    def fit(self, task: Task) -> Posterior:
        if task.estimate is not None:
            return current_fit(task.estimate, task.series)
        assert task.assumptions is not None
        recent = recent_part(task.corrected, task.assumptions)
        if self.model.inference != "laplace":
            return current_fit(self.model.fit(recent, task.assumptions, seed=task.seed), recent)
        # The search for anomalies would take most of the time, so the filter's doubts stand in.
        if task.counts is task.corrected:
            recent = recent.keep(~np.isin(recent.end, task.history.discounted))
        return quick_fit(recent, task.assumptions, self.model)

    def forecast(self, task: Task) -> Answer:
        stream = None if task.counts is task.corrected else task.stream
        try:
            fit = self.fit(task)
            draws = future_totals(fit, task.series, stream, task.ahead, DRAWS, task.rng())
        except Declined as refusal:
            message = f"The renewal model has no part in this forecast. {refusal}"
            return task.answer(DampedTrend())[0], (Note("forecast_without_renewal", message),)
        return draws, ()


@dataclass(frozen=True)
class Ensemble:
    """The damped trend and the renewal model, with their quantiles averaged on the log scale.

    The renewal model is first moved as far as the season and the country move the trend. Each
    draw keeps its rank among the trend's, so the draws stay joint.

    Attributes:
        weight: The renewal model's share. By default 0.2, but 0.8 where another count of the same
            infections comes earlier, as cases do before deaths: only the model sees that one.
    """

    weight: float | None = None
    renewal: Renewal = field(default_factory=Renewal, repr=False)

    def __post_init__(self) -> None:
        if self.weight is not None and not 0 <= self.weight <= 1:
            raise InputError(f"The weight cannot be {self.weight:g}. Give a share, like 0.2.")

    def forecast(self, task: Task) -> Answer:
        trend, _ = task.answer(DampedTrend())
        model, notes = task.answer(self.renewal)
        if model is trend:
            return trend, notes
        moved = np.log1p(model) + DampedTrend().projection(task).adjustment_of(*task.ahead)
        ranks = trend.argsort(axis=0).argsort(axis=0)
        moved = np.take_along_axis(np.sort(moved, axis=0), ranks, axis=0)
        usual = _WEIGHT_IF_WARNED if _warning_days(task) >= _LEAST_WARNING else _WEIGHT
        weight = usual if self.weight is None else self.weight
        logs = (1 - weight) * np.log1p(trend) + weight * moved
        return np.expm1(logs).clip(min=0).round(), notes


def _warning_days(task: Task) -> float:
    """By how many days the earliest count comes before the one that is forecast, on average."""
    assert task.assumptions is not None
    delays = {each.name: moments(each.delay.weights(0))[0] for each in task.series.streams}
    main = task.assumptions.delay_mean
    return delays.get(task.stream or "", main) - min([main, *delays.values()])


FORECASTERS: dict[str, type[Forecaster]] = {
    "ensemble": Ensemble,
    "renewal": Renewal,
    "damped-trend": DampedTrend,
    "flat": Flat,
}


def forecasters(
    methods: str | Iterable[str] | None, offspring_dispersion: float | None = None
) -> dict[str, Forecaster]:
    """Forecasters by their SPECs. ``renewal`` is also ``random-walk``, and has its settings."""
    found: dict[str, Forecaster] = {}
    for spec in [methods] if isinstance(methods, str) else list(methods or ["ensemble"]):
        if not isinstance(spec, str):
            raise InputError(f"{spec!r} is no forecast method. {suggest('', FORECASTERS)}")
        if spec in found:
            raise InputError(f"The method '{spec}' is given twice. Keep one, or change a setting.")
        name, settings = split_spec(spec)
        if name not in (*FORECASTERS, RandomWalk.name):
            raise InputError(f"'{name}' is no forecast method. {suggest(name, FORECASTERS)}")
        model = {"inference": "laplace"}
        if offspring_dispersion is not None:
            model["offspring_dispersion"] = str(offspring_dispersion)
        if name in ("renewal", RandomWalk.name):
            found[spec] = Renewal(build(RandomWalk, model | settings, spec))
        elif isinstance(method := build(FORECASTERS[name], settings, spec), Ensemble):
            found[spec] = replace(method, renewal=Renewal(build(RandomWalk, model, spec)))
        else:
            found[spec] = method
    return found
