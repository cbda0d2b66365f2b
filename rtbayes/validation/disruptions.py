"""What goes wrong with reports. Each disruption is named by a SPEC, such as ``backlog:day=40``.

``day`` counts from 0. If it is not given, each replicate draws one from the middle half.
"""

from collections.abc import Iterable
from dataclasses import dataclass, replace
from typing import ClassVar, Self

import numpy as np

from rtbayes.core.arrays import Days, Floats
from rtbayes.core.dates import spell_all, weekday
from rtbayes.core.errors import InputError, suggest
from rtbayes.core.notes import Note
from rtbayes.core.specs import build, split_spec


class Disruption:
    """It may change the share of cases reported, before noise, or move the reports, after it."""

    name: ClassVar[str]
    meaning: ClassVar[str]

    def placed(self, days: int, rng: np.random.Generator) -> Self:
        return self

    def share(self, days: int) -> Floats:
        return np.ones(days)

    def moved(self, counts: Floats, dates: Days) -> Floats:
        return counts

    def touches(self, dates: Days) -> Days:
        return dates

    def note(self, dates: Days) -> Note:
        touched = self.touches(dates)
        return Note(self.name, f"{self.meaning}: {spell_all(touched)}.", touched)


@dataclass(frozen=True)
class _Episode(Disruption):
    day: int | None = None
    length: int = 1

    def placed(self, days: int, rng: np.random.Generator) -> Self:
        day = int(rng.integers(days // 4, 3 * days // 4 + 1)) if self.day is None else self.day
        if not (0 <= day < days and 1 <= self.length < days):
            raise InputError(
                f"'{self.name}' on day {day} with a length of {self.length} does not fit in {days} "
                f"days. Give a day from 0 and a length from 1, both up to {days - 1}."
            )
        return replace(self, day=day)

    @property
    def window(self) -> slice:
        return slice(self.day, (self.day or 0) + self.length)

    def touches(self, dates: Days) -> Days:
        return dates[self.window]


@dataclass(frozen=True)
class _Scaled(_Episode):
    factor: float = 1.0

    def __post_init__(self) -> None:
        if not 0 <= self.factor <= 100:
            raise InputError(
                f"The factor of '{self.name}' cannot be {self.factor:g}. Give 0 to 100."
            )

    def share(self, days: int) -> Floats:
        share = np.ones(days)
        share[self.window] = self.factor
        return share


@dataclass(frozen=True)
class Backlog(_Scaled):
    name = "backlog"
    meaning = "Old cases were added to the report"
    factor: float = 6.0


@dataclass(frozen=True)
class Dip(_Scaled):
    name = "dip"
    meaning = "Only some of the usual share of cases was reported"
    length: int = 7
    factor: float = 0.3


@dataclass(frozen=True)
class ChangeInTesting(_Scaled):
    """The share reported changes for good, evenly on the log scale over ``length`` days."""

    name = "testing"
    meaning = "The share of cases reported changed"
    factor: float = 2.0

    def share(self, days: int) -> Floats:
        progress = (np.arange(days) - self.window.start + 1) / self.length
        return self.factor ** progress.clip(0, 1)


@dataclass(frozen=True)
class LostDays(_Episode):
    name = "lost-days"
    meaning = "No report was ever made"
    length: int = 4

    def moved(self, counts: Floats, dates: Days) -> Floats:
        return np.where(np.isin(dates, self.touches(dates)), np.nan, counts)


class _Closure(Disruption):
    def moved(self, counts: Floats, dates: Days) -> Floats:
        """Closed days read 0, and their cases join the next report."""
        moved = np.append(counts, 0.0)
        for day in np.flatnonzero(np.isin(dates, self.touches(dates)) & ~np.isnan(counts)):
            moved[day + 1] += moved[day]
            moved[day] = 0
        return moved[:-1]


@dataclass(frozen=True)
class Holiday(_Closure, _Episode):
    name = "holiday"
    meaning = "A holiday's cases were reported after it"
    length: int = 2


@dataclass(frozen=True)
class ClosedWeekends(_Closure):
    name = "closed-weekends"
    meaning = "Weekends' cases were reported on Monday"

    def touches(self, dates: Days) -> Days:
        return dates[weekday(dates) >= 5]


@dataclass(frozen=True)
class IncompleteEnd(Disruption):
    name = "incomplete-end"
    meaning = "The last days' cases are not all in yet"
    shares: tuple[float, ...] = (0.8, 0.5, 0.2)

    def __post_init__(self) -> None:
        if not all(0 <= share <= 1 for share in self.shares):
            raise InputError("The shares of 'incomplete-end' lie from 0 to 1, like 0.8/0.5/0.2.")

    def share(self, days: int) -> Floats:
        return np.r_[np.ones(days), self.shares][-days:]

    def touches(self, dates: Days) -> Days:
        return dates[-len(self.shares) :]


@dataclass(frozen=True)
class Weekly(Disruption):
    name = "weekly"
    meaning = "Cases were reported once a week"


# In the order in which they act: a holiday on a Friday is reported on Monday.
_KINDS: tuple[type[Disruption], ...] = (
    *(ChangeInTesting, Dip, Backlog, IncompleteEnd),
    *(Holiday, ClosedWeekends, LostDays, Weekly),
)
DISRUPTIONS = {kind.name: kind for kind in _KINDS}


def parse_disruptions(specs: str | Iterable[str]) -> list[Disruption]:
    parsed = []
    for spec in [specs] if isinstance(specs, str) else specs:
        name, settings = split_spec(spec)
        if name not in DISRUPTIONS:
            raise InputError(f"'{name}' is no disruption. {suggest(name, DISRUPTIONS)}")
        parsed.append(build(DISRUPTIONS[name], settings, spec))
    return sorted(parsed, key=lambda disruption: _KINDS.index(type(disruption)))
