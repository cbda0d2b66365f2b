"""The model run forwards, past its last day."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from rtbayes.bayesian.model.backends import NUMPY
from rtbayes.bayesian.model.effects import total
from rtbayes.bayesian.model.joint import Model
from rtbayes.bayesian.model.terms import Unknowns
from rtbayes.core.arrays import Days, Floats
from rtbayes.core.dates import DAY
from rtbayes.core.errors import MAX_COUNT

_LOG_R_RANGE = (np.log(1e-3), np.log(20))  # or a long forecast's mean would hang on one draw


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


def carried_on(
    course: Course,
    hypers: Mapping[str, Floats],
    days: int,
    rng: np.random.Generator,
    *,
    fade: float = 0.0,
) -> Course:
    """The course with ``days`` more days, drawn from the model.

    Args:
        fade: The share of log R that is lost each day, as growth and decline do not last.
    """
    model, renewal, lead = course.model, course.model.transmission, course.model.timeline.lead
    known = len(course.dates)
    dates = course.dates[0] + DAY * np.arange(known + days)
    unknowns = {**course.unknowns, **_longer(course, hypers, dates, rng)}
    effects = total(NUMPY, renewal.effects, unknowns, dates)
    effects = np.zeros((1, len(dates))) if effects is None else effects

    log_r, history = (np.pad(v, ((0, 0), (0, days))) for v in (course.log_r, course.history))
    infectious = renewal.infectious(NUMPY, course.history, unknowns, model.timeline)
    infectious = np.pad(infectious, ((0, 0), (0, days)))
    imported = renewal.imports(model.timeline)[-7:].mean()
    weights = renewal.interval.matrix(dates, lead)
    step = np.diff(log_r[:, known - 2 : known] - effects[:, known - 2 : known])[:, 0]
    scale = hypers["step"] * np.sqrt(1 - hypers["momentum"] ** 2)
    for day in range(known, known + days):
        step = hypers["momentum"] * step + renewal.walk.draw_innovations(scale, rng)
        level = (1 - fade) * log_r[:, day - 1] + step + effects[:, day] - effects[:, day - 1]
        log_r[:, day] = level.clip(*_LOG_R_RANGE)
        row = slice(*weights.indptr[day : day + 2])
        infectiousness = infectious[:, weights.indices[row]] @ weights.data[row]
        history[:, lead + day] = np.minimum(np.exp(log_r[:, day]) * infectiousness, MAX_COUNT)
        cohort = history[:, lead + day] + imported
        if renewal.variation:
            cohort = rng.gamma(cohort / renewal.variation, renewal.variation)
        infectious[:, lead + day] = cohort
    return Course(model, dates, log_r, history, unknowns)


def _longer(
    course: Course, hypers: Mapping[str, Floats], dates: Days, rng: np.random.Generator
) -> dict[str, Floats]:
    """The effects' unknowns that have more elements on ``dates``, with those from their prior."""
    longer = {}
    for unknown in course.model.effect_unknowns(dates):
        known, prior = course.unknowns[unknown.name], unknown.density
        if more := unknown.size - known.shape[1]:
            mean, sd = (np.broadcast_to(v, unknown.size)[-more:] for v in (prior.mean, prior.sd))
            sd = sd * hypers[prior.times][:, None] if prior.times else sd
            drawn = mean + sd * rng.standard_normal((len(known), more))
            if unknown.random_walk:
                drawn = known[:, -1:] + drawn.cumsum(axis=1)
            longer[unknown.name] = np.hstack([known, drawn])
    return longer
