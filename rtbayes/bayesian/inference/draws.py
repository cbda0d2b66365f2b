"""Joint draws from one model's posterior, and all that follows from them."""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import Any, Self

import numpy as np

from rtbayes.bayesian.model import Model, Weekday
from rtbayes.bayesian.model.backends import LARGEST_LOG, NUMPY
from rtbayes.bayesian.model.forward import Course, carried_on
from rtbayes.bayesian.model.joint import LOG_INFECTIONS
from rtbayes.bayesian.model.streams import span_matrix
from rtbayes.core.arrays import Days, Floats
from rtbayes.core.errors import InputError, suggest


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
        return list(self.model.streams).index(self.model.stream(stream))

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
        return reports.likelihood.draw(expected, np.sqrt(variance), rng)

    def until(self, last: np.datetime64, rng: np.random.Generator, **options: Any) -> Course:
        """The course up to a day, which may be past the model's last. See ``carried_on``."""
        days = int((last - self.model.dates[-1]).astype(int))
        course = self.course
        return carried_on(course, self.hypers, days, rng, **options) if days > 0 else course

    def predict(
        self, stream: str | None, start: Days, end: Days, rng: np.random.Generator, **options: Any
    ) -> Floats:
        """A stream's new totals of the days ``start`` to ``end``. Spans share their days' noise."""
        course = self.until(end.max(), rng, **options)
        wanted = course.dates >= start.min()
        daily = self.new_reports(course.expected(stream)[:, wanted], rng, stream)
        return NUMPY.apply(span_matrix(start, end, course.dates[wanted]), daily)
