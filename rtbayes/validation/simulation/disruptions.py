"""What goes wrong with reports. Each disruption is named by a SPEC, such as ``backlog:day=40``.

``day`` counts from 0, or back from the end: -1 is the last day. If it is not given, each replicate
draws one from the middle half. A disruption may still be going on when the series ends.
"""

from collections.abc import Iterable
from dataclasses import dataclass, replace
from typing import ClassVar, Self

import numpy as np

from rtbayes.core.arrays import Bools, Days, Floats
from rtbayes.core.dates import spell_all, weekday
from rtbayes.core.errors import InputError, check_range, suggest
from rtbayes.core.notes import Note
from rtbayes.core.specs import build, split_spec

_DAYS_BETWEEN_HOLIDAYS = 30


class Disruption:
    """It may change the expected reports, before noise, or move the counts, after it."""

    name: ClassVar[str]
    meaning: ClassVar[str]

    def __post_init__(self) -> None:
        for setting, low, high in [("factor", 0, 100), ("catch_up", 0, 1), ("over", 1, 365)]:
            check_range(f"The {setting} of '{self.name}'", getattr(self, setting, low), low, high)

    def placed(self, days: int, rng: np.random.Generator) -> Self:
        return self

    def pattern(self, factors: Floats) -> Floats:
        """The weekday factor of each day."""
        return factors

    def expected(self, usual: Floats, dates: Days) -> Floats:
        return usual

    def moved(self, counts: Floats, dates: Days) -> Floats:
        return counts

    def touches(self, dates: Days) -> Days:
        return dates

    def _touched(self, dates: Days) -> Bools:
        return np.isin(dates, self.touches(dates))

    def note(self, dates: Days) -> Note:
        touched = self.touches(dates)
        return Note(self.name, f"{self.meaning}: {spell_all(touched)}.", touched)

    def _day(self, day: int, days: int) -> int:
        if not -days <= day < days:
            raise InputError(
                f"'{self.name}' on day {day} does not fit in {days} days. Give a day from 0 to "
                f"{days - 1}, or count back from the end, where -1 is the last day."
            )
        return day % days


@dataclass(frozen=True)
class _Lasting(Disruption):
    """One that starts on a ``day`` and lasts for ``length`` days."""

    day: int | None = None
    length: int = 1

    def placed(self, days: int, rng: np.random.Generator) -> Self:
        day = int(rng.integers(days // 4, 3 * days // 4 + 1)) if self.day is None else self.day
        if not 1 <= self.length < days:
            raise InputError(
                f"'{self.name}' with a length of {self.length} does not fit in {days} days. Give "
                f"a length from 1 to {days - 1}."
            )
        return replace(self, day=self._day(day, days))

    @property
    def window(self) -> slice:
        return slice(self.day, (self.day or 0) + self.length)

    def touches(self, dates: Days) -> Days:
        return dates[self.window]


def _with_catch_up(usual: Floats, low: Bools, factor: float, catch_up: float, over: int) -> Floats:
    """``low`` days report ``factor`` of the usual, and ``catch_up`` of the rest comes later.

    It is spread evenly over the ``over`` days that follow each run of low days.
    """
    expected, owed = np.where(low, factor * usual, usual), 0.0
    for day in np.flatnonzero(low):
        owed += catch_up * max(1 - factor, 0) * usual[day]
        if not low[day + 1 : day + 2].any():
            expected[day + 1 : day + 1 + over] += owed / over
            owed = 0.0
    return expected


@dataclass(frozen=True)
class Backlog(_Lasting):
    name = "backlog"
    meaning = "Old cases were added to the report"
    factor: float = 6.0

    def expected(self, usual: Floats, dates: Days) -> Floats:
        return np.where(self._touched(dates), self.factor * usual, usual)


@dataclass(frozen=True)
class Dip(_Lasting):
    """The share ``catch_up`` of the missing cases is reported ``over`` the days that follow."""

    name = "dip"
    meaning = "Only some of the usual share of cases was reported"
    length: int = 7
    factor: float = 0.3
    catch_up: float = 0.0
    over: int = 3

    def expected(self, usual: Floats, dates: Days) -> Floats:
        return _with_catch_up(usual, self._touched(dates), self.factor, self.catch_up, self.over)


@dataclass(frozen=True)
class Outage(Dip):
    name = "outage"
    meaning = "The reports read 0"
    length: int = 3
    factor: float = 0.0
    over: int = 1


@dataclass(frozen=True)
class PublicHolidays(Disruption):
    """Short dips on ``days``, by default about one a month. The series lists their dates."""

    name = "public-holidays"
    meaning = "Fewer cases were reported on public holidays"
    days: tuple[int, ...] = ()
    factor: float = 0.4
    catch_up: float = 0.5
    over: int = 2

    def placed(self, days: int, rng: np.random.Generator) -> Self:
        chosen = self.days or rng.choice(days, days // _DAYS_BETWEEN_HOLIDAYS + 1, replace=False)
        return replace(self, days=tuple(self._day(int(day), days) for day in chosen))

    def expected(self, usual: Floats, dates: Days) -> Floats:
        return _with_catch_up(usual, self._touched(dates), self.factor, self.catch_up, self.over)

    def touches(self, dates: Days) -> Days:
        return dates[list(self.days)]


@dataclass(frozen=True)
class ChangeInTesting(_Lasting):
    """The share reported changes for good, evenly on the log scale over ``length`` days."""

    name = "testing"
    meaning = "The share of cases reported changed"
    factor: float = 2.0

    def expected(self, usual: Floats, dates: Days) -> Floats:
        progress = (np.arange(len(usual)) - self.window.start + 1) / self.length
        return usual * self.factor ** progress.clip(0, 1)


@dataclass(frozen=True)
class WeekdayChange(_Lasting):
    """The pattern moves ``shift`` days later in the week, gradually over ``length`` days."""

    name = "weekday-change"
    meaning = "The weekday pattern changed"
    shift: int = 1

    def pattern(self, factors: Floats) -> Floats:
        day = np.arange(len(factors))
        progress = ((day - self.window.start + 1) / self.length).clip(0, 1)
        return (1 - progress) * factors + progress * factors[(day - self.shift) % 7]


@dataclass(frozen=True)
class LostDays(_Lasting):
    name = "lost-days"
    meaning = "No report was ever made"
    length: int = 4

    def moved(self, counts: Floats, dates: Days) -> Floats:
        return np.where(self._touched(dates), np.nan, counts)


class _Closure(Disruption):
    def moved(self, counts: Floats, dates: Days) -> Floats:
        """Closed days read 0, and their cases join the next report."""
        moved = np.append(counts, 0.0)
        for day in np.flatnonzero(self._touched(dates) & ~np.isnan(counts)):
            moved[day + 1] += moved[day]
            moved[day] = 0
        return moved[:-1]


@dataclass(frozen=True)
class Holiday(_Closure, _Lasting):
    name = "holiday"
    meaning = "A holiday's cases were reported after it"
    length: int = 2


@dataclass(frozen=True)
class ClosedWeekends(_Closure):
    """Weekend reporting stops on ``day``."""

    name = "closed-weekends"
    meaning = "Weekends' cases were reported on Monday"
    day: int = 0

    def placed(self, days: int, rng: np.random.Generator) -> Self:
        return replace(self, day=self._day(self.day, days))

    def touches(self, dates: Days) -> Days:
        return dates[self.day :][weekday(dates[self.day :]) >= 5]


@dataclass(frozen=True)
class IncompleteEnd(Disruption):
    name = "incomplete-end"
    meaning = "The last days' cases are not all in yet"
    shares: tuple[float, ...] = (0.8, 0.5, 0.2)

    def __post_init__(self) -> None:
        if not all(0 <= share <= 1 for share in self.shares):
            raise InputError("The shares of 'incomplete-end' lie from 0 to 1, like 0.8/0.5/0.2.")

    def expected(self, usual: Floats, dates: Days) -> Floats:
        return usual * np.r_[np.ones(len(usual)), self.shares][-len(usual) :]

    def touches(self, dates: Days) -> Days:
        return dates[-len(self.shares) :]


@dataclass(frozen=True)
class Weekly(Disruption):
    name = "weekly"
    meaning = "Cases were reported once a week"


# In the order in which they act: a holiday on a Friday is reported on Monday.
_KINDS: tuple[type[Disruption], ...] = (
    *(WeekdayChange, ChangeInTesting, Dip, Outage, PublicHolidays, Backlog, IncompleteEnd),
    *(Holiday, ClosedWeekends, LostDays, Weekly),
)
DISRUPTIONS = {kind.name: kind for kind in _KINDS}


def parse_disruptions(specs: str | Iterable[str]) -> list[Disruption]:
    parsed = []
    for spec in [specs] if isinstance(specs, str) else specs:
        name, settings = split_spec(spec)
        if name == "none":
            continue
        if name not in DISRUPTIONS:
            raise InputError(f"'{name}' is no disruption. {suggest(name, DISRUPTIONS)}")
        parsed.append(build(DISRUPTIONS[name], settings, spec))
    return sorted(parsed, key=lambda disruption: _KINDS.index(type(disruption)))
