"""Joint draws from one model's posterior, and all that follows from them, up to a forecast."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import Any, Self

import numpy as np

from rtbayes.bayesian.model import Model, Regression, Steps, Weekday
from rtbayes.bayesian.model.backends import LARGEST_LOG, NUMPY
from rtbayes.bayesian.model.effects import Unknowns, total
from rtbayes.bayesian.model.joint import LOG_INFECTIONS
from rtbayes.core.arrays import Days, Floats
from rtbayes.core.assumptions import Assumptions
from rtbayes.core.dates import DAY
from rtbayes.core.errors import MAX_COUNT, InputError, suggest
from rtbayes.core.lags import Lag
from rtbayes.core.renewal import span_matrix

_LOG_R_RANGE = (np.log(1e-3), np.log(20))  # or a long forecast's mean would hang on one draw
_LEAST_SPREAD = 0.1  # of log R about 0, once what is known of it has faded
_IMMUNE_DAYS = 182  # those infected earlier are taken to be susceptible again


@dataclass(frozen=True, eq=False)
class Course:
    """Draws of an epidemic on the model's dates and some more, along each array's first axis.

    Attributes:
        history: Infections, from ``model.timeline.lead`` days before ``dates``.
        unknowns: Those of the effects, carried on to the last of ``dates``.
    """

    model: Model
    dates: Days
    log_r: Floats
    history: Floats
    unknowns: Unknowns

    def expected(self, stream: str | None = None) -> Floats:
        """The count that a stream is expected to have on each day."""
        model, own = self.model, self.model.stream(stream)
        unknowns = model.own(own, self.unknowns)
        return own.daily(NUMPY, self.history, unknowns, self.dates, model.timeline.lead)

    def regression(self, dates: Days) -> Floats:
        """The effect of covariates on log R, ``[draw, day]``, on any consecutive days."""
        own = (each for each in self.model.transmission.effects if isinstance(each, Regression))
        return np.atleast_2d(total(NUMPY, own, self.unknowns, dates))


def _lasting(log_r: Floats, effects: Floats) -> Floats:
    """What log R returns to, ``[draw, day]``.

    That is the covariates' ``effects`` about their mean so far, plus the mean of log R times the
    share of its variance that they explain. So it is 0 without covariates, and the fitted
    regression if they explain everything.
    """
    past = effects[:, : log_r.shape[1]]
    before, after = log_r.var(axis=1), (log_r - past).var(axis=1)
    explained = (before - after).clip(min=0) / before.clip(min=np.finfo(float).tiny)
    return effects + (explained * log_r.mean(axis=1) - past.mean(axis=1))[:, None]


def _steps(
    walk: Steps, so_far: Floats, hypers: Mapping[str, Floats], rng: np.random.Generator
) -> Iterator[Floats]:
    """The walk's further daily changes, by the equation of :class:`Steps`."""
    momentum, smoothness = hypers["momentum"], walk.smoothness
    scale = hypers["step"] * np.sqrt((1 - momentum**2) * (1 - smoothness**2))
    before, step = np.diff(so_far[:, -3:]).T
    while True:
        expected = momentum * (1 + smoothness) * step - smoothness * before
        before, step = step, expected + walk.draw_innovations(scale, rng)
        yield step


@dataclass(frozen=True, eq=False)
class Draws:
    """Draws along the first axis of each array. ``draws[name]`` gives any of ``names``.

    Attributes:
        points: The unknowns, laid out as ``model.slices`` says.
    """

    model: Model
    points: Floats
    hypers: Mapping[str, Floats]

    def __len__(self) -> int:
        return len(self.points)

    def take(self, which: np.ndarray) -> Self:
        hypers = {name: values[which] for name, values in self.hypers.items()}
        return type(self)(self.model, self.points[which], hypers)

    def mean(self) -> Self:
        """The one epidemic at the mean of the unknowns, as a single draw."""
        hypers = {name: values.mean(keepdims=True) for name, values in self.hypers.items()}
        return type(self)(self.model, self.points.mean(axis=0, keepdims=True), hypers)

    @cached_property
    def course(self) -> Course:
        model, u = self.model, self.model.named(self.points)
        u[LOG_INFECTIONS] = u[LOG_INFECTIONS].clip(-LARGEST_LOG, LARGEST_LOG)
        with np.errstate(over="ignore"):
            history = model.history(NUMPY, u).clip(*np.exp([-LARGEST_LOG, LARGEST_LOG]))
        return Course(model, model.dates, model.log_r(NUMPY, u, history), history, u)

    @property
    def names(self) -> list[str]:
        """``rt`` and ``infections`` by day; for each stream its ``expected`` count by day and its
        ``weekday`` factors; and every unknown and hyperparameter.
        """
        unknowns = list(self.model.slices)
        weekdays = [n.replace("log_weekday", "weekday") for n in unknowns if "log_weekday" in n]
        expected = [f"{self.model.prefix(stream)}expected" for stream in self.model.streams]
        return ["rt", "infections", *expected, *weekdays, *unknowns, *self.hypers]

    def __getitem__(self, name: str) -> Floats:
        model = self.model
        if name not in self.names:
            raise InputError(f"The posterior has no '{name}'. {suggest(name, self.names)}")
        if name in self.hypers:
            return self.hypers[name]
        if name in model.slices:
            return self.points[:, model.slices[name]]
        if name == "rt":
            return np.exp(self.course.log_r)
        if name == "infections":
            return self.course.history[:, model.timeline.lead :]
        if name.endswith("weekday"):
            return np.exp(Weekday.pattern(NUMPY, self[name.replace("weekday", "log_weekday")]))
        streams = {f"{model.prefix(stream)}expected": stream.name for stream in model.streams}
        return self.course.expected(streams[name])

    @cached_property
    def columns(self) -> dict[str, Floats]:
        """The hyperparameters, each as ``[draw, 1]``."""
        return {name: values[:, None] for name, values in self.hypers.items()}

    def _place(self, stream: str | None) -> int:
        return self.model.streams.index(self.model.stream(stream))

    def expected_reports(self, stream: str | None = None) -> Floats:
        """The mean of each of a stream's reports."""
        return NUMPY.apply(self.model.spans[self._place(stream)], self.course.expected(stream))

    def replicates(self, rng: np.random.Generator, stream: str | None = None) -> Floats:
        """What each of a stream's reports might have been: the posterior predictive."""
        reports = self.model.likelihoods[self._place(stream)]
        dispersions = reports.dispersions(self.columns)
        return reports.likelihood.draw(self.expected_reports(stream), dispersions, rng)

    def log_likelihood(self, stream: str | None = None) -> Floats:
        """Of each of a stream's reports."""
        reports = self.model.likelihoods[self._place(stream)]
        return reports.logp(np.log(self.expected_reports(stream)), self.columns)

    def new_reports(
        self, expected: Floats, rng: np.random.Generator, stream: str | None = None
    ) -> Floats:
        """Those of single days with means ``expected[draw, day]``. Erratic spells will recur."""
        reports = self.model.likelihoods[self._place(stream)]
        variance = reports.daily_variance(self.columns) + np.mean(np.square(reports.extra))
        return self.model.stream(stream).over(1).draw(expected, np.sqrt(variance), rng)

    def until(
        self,
        last: np.datetime64,
        rng: np.random.Generator,
        *,
        fade: float = 0.0,
        population: float | None = None,
        ceiling: float = np.inf,
    ) -> Course:
        """The course up to the day ``last``. Days past the model's own are simulated from it.

        Args:
            fade: The share of log R that is lost each day, as growth and decline do not last. What
                covariates explain does last. New noise takes the place of what fades, so that R
                does not grow more certain.
            population: R falls in step with the number of these people who are yet to be infected.
            ceiling: The most infections on a day, over the most reports that any day has had.
        """
        model, renewal, lead = self.model, self.model.transmission, self.model.timeline.lead
        course, known, days = self.course, len(model.dates), int((last - model.dates[-1]) // DAY)
        if days <= 0:
            return course
        dates = course.dates[0] + DAY * np.arange(known + days)
        unknowns = {**course.unknowns, **self._extended(dates, rng)}
        effects = np.atleast_2d(total(NUMPY, renewal.effects, unknowns, dates))

        due = NUMPY.apply(model.streams[0].lag.matrix(course.dates, lead), course.history)
        most = np.minimum(ceiling * (due.max(axis=1) + 1), MAX_COUNT)
        past = np.minimum(course.history, most[:, None])
        log_r, history = (np.pad(v, ((0, 0), (0, days))) for v in (course.log_r, past))
        infectious = renewal.infectious(NUMPY, past, unknowns, model.timeline)
        infectious = np.pad(infectious, ((0, 0), (0, days)))
        imported = renewal.imports(model.timeline)[-7:].mean()
        weights = renewal.interval.matrix(dates, lead)
        steps = _steps(renewal.walk, (log_r - effects)[:, :known], self.hypers, rng)
        lasting = _lasting(course.log_r, course.regression(dates))
        infected = past[:, -_IMMUNE_DAYS:].sum(axis=1)
        susceptible = np.maximum((population or np.inf) - infected, 0)
        level, log_left = log_r[:, known - 1], np.zeros(len(log_r))
        renewed = np.sqrt(1 - (1 - fade) ** 2) * max(level.std(), _LEAST_SPREAD)
        for day in range(known, known + days):
            level = (1 - fade) * level + next(steps) + effects[:, day] - effects[:, day - 1]
            if fade:
                level = level + fade * lasting[:, day - 1] + rng.normal(0, renewed, len(level))
            level = level.clip(*_LOG_R_RANGE)
            log_r[:, day] = np.maximum(level + log_left, _LOG_R_RANGE[0])
            row = slice(*weights.indptr[day : day + 2])
            infectiousness = infectious[:, weights.indices[row]] @ weights.data[row]
            new = np.minimum(np.exp(log_r[:, day]) * infectiousness, most)
            if population:  # each of them escapes with the Reed-Frost probability
                escape = -new / susceptible.clip(min=1e-9)  # its log
                new, susceptible = -susceptible * np.expm1(escape), susceptible * np.exp(escape)
                log_left = log_left + escape
            history[:, lead + day] = new
            cohort = new + imported
            if renewal.variation:
                variance = self.hypers["offspring_scale"] ** 2
                cohort = rng.gamma(cohort / variance, variance)
            infectious[:, lead + day] = cohort
        return Course(model, dates, log_r, history, unknowns)

    def _extended(self, dates: Days, rng: np.random.Generator) -> dict[str, Floats]:
        """The unknowns that have more elements on ``dates``, with those from their prior."""
        longer = {}
        for unknown in self.model.effect_unknowns(dates):
            known = self.course.unknowns[unknown.name]
            if more := unknown.size - known.shape[1]:
                mean, sd = (v[..., -more:] for v in unknown.density.moments(self.columns))
                drawn = mean + sd * rng.standard_normal((len(known), more))
                if unknown.random_walk:
                    drawn = known[:, -1:] + drawn.cumsum(axis=1)
                longer[unknown.name] = np.hstack([known, drawn])
        return longer

    def predict(
        self, stream: str | None, start: Days, end: Days, rng: np.random.Generator, **options: Any
    ) -> Floats:
        """A stream's new totals of the days ``start`` to ``end``, or means if it is no count.

        Spans share their days' noise.
        """
        course = self.until(end.max(), rng, **options)
        wanted = course.dates >= start.min()
        daily = self.new_reports(course.expected(stream)[:, wanted], rng, stream)
        totals = NUMPY.apply(spans := span_matrix(start, end, course.dates[wanted]), daily)
        counts = self.model.stream(stream).series.values == "count"
        return totals if counts else totals / spans.sum(axis=1)


# Doubt in the generation interval and the delay, which is carried through a fit and not learnt.


_DELAY_VERSIONS = 5
_INTERVAL_VERSIONS = 7  # for each of those; with a certain delay, all are used


class Versions:
    """The versions of uncertain assumptions, each after its probability.

    Args:
        fitted: The assumptions of the fit, if they were others.

    Attributes:
        intervals: None stands for the one that was fitted.
        delays: As the days by which each is longer.
    """

    def __init__(self, assumptions: Assumptions, fitted: Assumptions | None = None) -> None:
        fitted, delays = fitted or assumptions, assumptions.variants("delay", most=_DELAY_VERSIONS)
        self.delays = [(p, each.delay_mean - fitted.delay_mean) for p, each in delays]
        few = {"most": _INTERVAL_VERSIONS} if len(delays) > 1 else {}
        self.intervals = [
            (p, None if each.generation is fitted.generation else Lag.of(each.generation, 1))
            for p, each in assumptions.variants("generation", **few)
        ]


def drawn_log_r(draws: Draws, versions: Versions, rng: np.random.Generator) -> Floats:
    """Each draw's log R, under a version of the assumptions drawn for it."""
    log_r = draws.course.log_r.copy()
    chosen = rng.choice(len(versions.intervals), len(draws), p=[p for p, _ in versions.intervals])
    for index in np.unique(chosen):
        if interval := versions.intervals[index][1]:
            log_r[chosen == index] = log_r_under(draws.take(chosen == index), interval)
    chosen = rng.choice(len(versions.delays), len(draws), p=[p for p, _ in versions.delays])
    for index, (_, days) in enumerate(versions.delays):
        log_r[chosen == index] = moved(log_r[chosen == index], days)
    return log_r


def log_r_under(draws: Draws, other: Lag) -> Floats:
    """What the same infections imply under another generation interval."""
    model, course = draws.model, draws.course
    renewal, timeline = model.transmission, model.timeline
    infectious = renewal.infectious(NUMPY, course.history, course.unknowns, timeline)
    more = max(other.length - timeline.lead, 0)
    padded = np.pad(infectious, ((0, 0), (more, 0)), mode="edge")
    before = NUMPY.apply(renewal.interval.matrix(model.dates, timeline.lead), infectious)
    after = NUMPY.apply(other.matrix(model.dates, timeline.lead + more), padded)
    return course.log_r + np.log(before / after)


def moved(values: Floats, days: float) -> Floats:
    """``values[..., t + days]``: with a longer delay, the same changes in R came earlier."""
    if not days:
        return values
    position = (np.arange(values.shape[-1]) + days).clip(0, values.shape[-1] - 1)
    before, after = values[..., position.astype(int)], values[..., np.ceil(position).astype(int)]
    return before + position % 1 * (after - before)
