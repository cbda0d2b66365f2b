"""What is to be forecast: one count of one region, as it stood on one day."""

import datetime as dt
from dataclasses import KW_ONLY, dataclass, field, replace
from functools import cached_property
from typing import Any, Protocol

import numpy as np

from rtbayes.core.arrays import Days, Floats
from rtbayes.core.assumptions import Assumptions
from rtbayes.core.dates import DAY, as_date, spell, spell_all
from rtbayes.core.errors import InputError, check_range, suggest
from rtbayes.core.estimate import Estimate
from rtbayes.core.notes import Message, Note
from rtbayes.core.series import CaseSeries
from rtbayes.core.totals import Totals, last_day, saturday_ending
from rtbayes.core.triangle import Completeness
from rtbayes.core.wording import capital
from rtbayes.nowcasting.chain_ladder import ChainLadder
from rtbayes.nowcasting.nowcast import correct_by
from rtbayes.screening.equivalent import detection_limit
from rtbayes.screening.outbreaks import completeness
from rtbayes.totals.damped_trend import Projection
from rtbayes.totals.history import History

LONGEST_HORIZON = 91
"""Days. Long before that, a forecast says no more than that anything may happen."""

_FEW_WEEKS = 4
_IMMUNE_DAYS = 182  # those reported earlier may be reported again


@dataclass(frozen=True)
class Windows:
    """Spans of ``window`` days that follow each other, as many as ``horizon`` days need.

    Attributes:
        epiweeks: Whether they are Sunday to Saturday, the first being the week that has begun.
        reference_date: The Saturday that ends the week from which ``horizon`` then counts, so that
            data that end earlier reach as far, within the longest horizon.
    """

    horizon: int
    window: int = 7
    epiweeks: bool = False
    reference_date: dt.date | None = None

    def __post_init__(self) -> None:
        check_range("The horizon in days", self.horizon, 1, LONGEST_HORIZON, whole=True)
        check_range("The window in days", self.window, 1, LONGEST_HORIZON, whole=True)
        if self.epiweeks and self.window != 7:
            raise InputError("Sunday to Saturday is 7 days. Leave out --window.")

    def after(self, origin: np.datetime64) -> tuple[Days, Days]:
        """Their first and last days, for data that end on ``origin``."""
        first, days = origin + DAY, self.horizon
        if self.epiweeks:
            saturday = saturday_ending(first)
            behind = max((np.datetime64(self.reference_date or saturday) - saturday) // DAY, 0)
            first, days = saturday - 6 * DAY, min(days + behind, LONGEST_HORIZON)
        start = first + DAY * np.arange(0, days, self.window)
        return start, start + DAY * (self.window - 1)


type Answer = tuple[Floats, tuple[Note, ...]]


class Forecaster(Protocol):
    """A frozen dataclass of settings."""

    def forecast(self, task: "Task") -> Answer:
        """Joint draws ``[draw, span]`` of the totals of ``task.ahead``, and any cautions.

        They are counts, as in ``task.history``, whatever the data's unit.
        """

    def uses(self, task: "Task") -> list[str]:
        """The optional attributes of the series that had a part in that forecast."""


@dataclass(eq=False)
class Task:
    """One series to forecast. It keeps what the methods share, and each method's answer.

    Attributes:
        stream: The name of one of the series's other counts, to forecast in place of its own.
        spans: First and last days, in place of ``windows`` after the end of the data.
        estimate: The renewal model's fit, if there is one already.
        pooled: For each damped trend, its projection among all the regions.
        fits: For each renewal model that could be fitted, its posterior.
    """

    series: CaseSeries
    assumptions: Assumptions | None
    windows: Windows
    _: KW_ONLY
    seed: int = 0
    stream: str | None = None
    spans: tuple[Days, Days] | None = None
    estimate: Estimate | None = None
    pooled: dict[Forecaster, Projection] = field(default_factory=dict)
    fits: dict[Forecaster, Any] = field(default_factory=dict)
    answers: dict[Forecaster, Answer] = field(default_factory=dict)

    @cached_property
    def corrected(self) -> CaseSeries:
        return completed(self.series, self.assumptions, self.seed)

    @cached_property
    def counts(self) -> CaseSeries:
        """The reports whose totals are forecast."""
        counts = counts_of(self.series, self.stream)
        return self.corrected if counts is self.series else completed(counts, None, self.seed)

    @property
    def other(self) -> str | None:
        """The name of the stream that is forecast, or None if it is the series's own count."""
        return None if self.counts is self.corrected else self.stream

    @cached_property
    def origin(self) -> np.datetime64:
        return last_day(counts_of(self.series, self.stream))

    @property
    def as_of(self) -> dt.date:
        return self.series.as_of or as_date(self.origin)

    @cached_property
    def history(self) -> History:
        return History.of(self.counts, self.origin)

    @property
    def asked(self) -> tuple[Days, Days]:
        return self.spans or self.windows.after(self.origin)

    @property
    def ahead(self) -> tuple[Days, Days]:
        """The spans without any days that the data cover."""
        start, end = self.asked
        return np.maximum(start, self.origin + DAY), end

    @property
    def weeks(self) -> int:
        """The number of weeks after the origin that the spans reach into."""
        return -int((self.origin - self.asked[1][-1]) // (7 * DAY))

    def rng(self) -> np.random.Generator:
        """A new one each time, so that no method's draws depend on which others are run."""
        return np.random.default_rng(self.seed)

    def answer(self, method: Forecaster) -> Answer:
        if method not in self.answers:
            self.answers[method] = method.forecast(self)
        return self.answers[method]

    def totals(self, label: str, method: Forecaster) -> Totals:
        """A method's totals, with the part of the first span that is already reported."""
        draws, notes = self.answer(method)
        uses = method.uses(self) + ["streams"] * (self.other is not None)
        if (population := self.counts.population) and not self.history.unit:
            recent = self.counts.cases[self.counts.end > self.origin - _IMMUNE_DAYS * DAY].sum()
            running = np.minimum(draws.cumsum(axis=1), max(population - recent, 0))
            uses += ["population"] * bool((running < draws.cumsum(axis=1)).any())
            draws = np.diff(running, prepend=0)
        draws = draws + self._so_far()
        notes += tuple(self.corrected.unused(uses, f"the {label} forecast"))
        return Totals(
            *self.asked,
            as_published(draws * self.history.value_of_one(*self.asked), self.counts),
            values=self.counts.values,
            region=self.series.region,
            as_of=self.as_of,
            method=label,
            notes=(*self._cautions(), *notes),
        )

    def _so_far(self) -> Floats:
        """The first span's days up to the origin, with what is missing at the latest rate."""
        start, end = self.asked
        days = np.arange(start[0], self.origin + DAY)
        if not len(days):
            return np.zeros(len(start))
        counts, history = self.counts, self.history
        usual = np.expm1(history.level[-1]) * history.shares[-len(days) :]
        daily = counts.daily() / (history.unit or 1)
        reported = np.r_[daily, np.nan][np.searchsorted(counts.dates, days)]
        reported[days < counts.start[0]] = np.nan
        share = counts.completeness.on(days) if counts.completeness else 1
        daily = np.where(np.isnan(reported), usual, reported + (1 - share) * usual)
        total = daily[days <= end[0]].sum(keepdims=True)
        return np.r_[history.rounded(total.clip(min=0)), np.zeros(len(start) - 1)]

    def doubt_about(self, days: Days) -> Note:
        message = (
            f"The {self.counts.quantity} reported for {spell_all(days)} are far from the trend, "
            "and the forecast cannot tell a fault in reporting from a real change.",
            "Check them, and forecast again after the next report.",
        )
        return Note("forecast_doubtful", message, days)

    def _cautions(self) -> list[Note]:
        counts, history = self.counts, self.history
        notes = [self.doubt_about(history.doubtful)] if len(history.doubtful) else []
        if len(history.totals) < _FEW_WEEKS:
            message: Message = (
                f"The forecast rests on {counts.days} days, too few to show how large its errors "
                "are, so its intervals are those of other epidemics.",
                "Read them as a rough guide.",
            )
            notes.append(Note("forecast_short", message))
        sunday = self.asked[0][0]
        if ((counts.start < sunday) & (counts.end >= sunday)).any():
            message = (
                f"One report spans {spell(sunday - DAY, sunday)}, so it is shared evenly among its "
                "days to give a week from Sunday to Saturday."
            )
            notes.append(Note("forecast_part_week", message))
        return notes


def as_published(draws: Floats, series: CaseSeries) -> Floats:
    """No share is above the whole, and a concentration below the detection limit is 0.

    So is any value where all have been 0, as nothing tells what size another would have.
    """
    most = series.ceiling if series.values == "count" or series.cases.any() else 0
    return np.where(draws < detection_limit(series), 0, draws.clip(max=most))


def counts_of(series: CaseSeries, stream: str | None) -> CaseSeries:
    """The series itself, or its other count of that name."""
    others = {other.name: other.series for other in series.streams}
    if stream in others:
        return replace(others[stream], region=series.region, population=series.population)
    if stream not in (None, series.quantity):
        raise InputError(
            f"{capital(series.name)} has no count called '{stream}'. Add it with --stream, or name "
            f"another. {suggest(str(stream), [series.quantity, *others])}"
        )
    return series


def completed(series: CaseSeries, assumptions: Assumptions | None, seed: int = 0) -> CaseSeries:
    """The series with its completeness: by the truncation given, or else by its releases.

    Those go by the chain ladder, which is quick. Days after the last report are forecast in full.
    """
    if assumptions is not None and assumptions.truncation is not None:
        logs = completeness(series, assumptions).log_share.clip(min=np.log(1e-9))
        certain = Completeness(series.dates, logs, np.empty((len(logs), 0)))
        return replace(series, completeness=certain)
    series, _ = correct_by(ChainLadder(), series, seed=seed)
    if (known := series.completeness) is None:
        return series
    days = series.dates[series.dates >= min(known.dates[0], series.end[-1])]
    cut = Completeness(days, np.log(known.on(days)), known.loadings_on(days))
    return replace(series, completeness=cut)
