"""How near an Rt series is to the truth, and how soon it shows that R crossed 1."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Self

import numpy as np

from rtbayes.core.arrays import Bools, Days, Floats, Ints
from rtbayes.core.estimate import Estimate

ACCURACY = ("bias", "mae", "rmse", "coverage", "interval_score")

LONGEST_DELAY = 28
_SHORTEST_STAY = 14
_CLEAR_OF_ONE = 0.1


@dataclass(frozen=True)
class Scored:
    """One method's values for one epidemic, beside the truth. ``used`` marks the days scored."""

    truth: Floats
    used: Bools
    mean: Floats
    lower: Floats
    upper: Floats

    @classmethod
    def of(
        cls, estimate: Estimate | None, dates: Days, truth: Floats, used: Bools, level: float
    ) -> Self:
        if estimate is None:
            return cls(truth, used, *np.full((3, len(dates)), np.nan))
        values = (estimate.on(dates, v) for v in (estimate.mean, *estimate.bounds(level)))
        return cls(truth, used, *values)

    def earlier_truth(self, shift: int) -> Floats:
        """For each scored day, the truth ``shift`` days before it, held level past its ends.

        Moving the truth, not the estimate, scores the same values at every shift.
        """
        known = np.flatnonzero(np.isfinite(self.truth))
        days = np.flatnonzero(self.used) - shift
        return np.interp(days, known, self.truth[known]) if len(days) else np.zeros(0)

    def errors(self, shift: int) -> Floats:
        return self.mean[self.used] - self.earlier_truth(shift)

    @property
    def answered(self) -> float:
        return average(np.isfinite(self.mean[self.used]))

    @property
    def sides(self) -> Floats:
        return side(self.mean, self.lower, self.upper)

    def accuracy(self, shift: int, level: float) -> dict[str, float]:
        """The interval score is the width, plus 2 / (1 - level) times the distance of a miss."""
        error, truth = self.errors(shift), self.earlier_truth(shift)
        lower, upper = self.lower[self.used], self.upper[self.used]
        miss = np.maximum(lower - truth, 0) + np.maximum(truth - upper, 0)
        values = (
            *(average(error), average(np.abs(error)), average(error**2) ** 0.5),
            *(average(1 - np.sign(miss)), average(upper - lower + 2 / (1 - level) * miss)),
        )
        return dict(zip(ACCURACY, values, strict=True))

    def wrong_side(self) -> float:
        """The share of its days on which it is sure of the side of 1 that the truth is not on."""
        wrong = self.sides * np.sign(self.truth - 1) < 0
        return average(wrong[self.used & np.isfinite(self.mean)])

    def days_to_notice(self, side_on: Callable[[int], float]) -> list[float]:
        """For each crossing, the days until ``side_on(day)`` is the new side; NaN if never."""
        return [
            next((delay for delay, day in enumerate(days) if side_on(day) == new_side), np.nan)
            for days, new_side in crossings(self.truth)
            if self.used[days[0]]
        ]


def average(values: Floats | Bools | Sequence[float]) -> float:
    """The mean of those that are known, or NaN."""
    known = np.asarray(values, dtype=float)
    known = known[~np.isnan(known)]
    return float(known.mean()) if len(known) else np.nan


def side(mean: Floats, lower: Floats, upper: Floats) -> Floats:
    """1 where the interval is above 1, -1 where below, else 0. Without one, the value decides."""
    low, high = (np.where(np.isnan(bound), mean, bound) for bound in (lower, upper))
    return (low > 1).astype(float) - (high < 1)


def crossings(truth: Floats) -> list[tuple[Ints, float]]:
    """Where R clearly changed its side of 1: the days allowed for noticing, and the new side.

    A change is clear if R then stays two weeks and gets 0.1 away from 1, and had last done that on
    the other side.
    """
    sides = np.sign(np.nan_to_num(truth - 1))
    found, before = [], 0.0
    for days in np.split(np.arange(len(truth)), np.flatnonzero(np.diff(sides)) + 1):
        lasts = len(days) >= _SHORTEST_STAY or days[0] == 0
        if lasts and np.abs(truth[days] - 1).max() >= _CLEAR_OF_ONE:
            if before == -sides[days[0]]:
                found.append((days[: LONGEST_DELAY + 1], sides[days[0]]))
            before = sides[days[0]]
    return found


def best_shift(results: Sequence[Scored], shifts: range) -> int:
    """The one shift with the least mean absolute error over all the epidemics together."""

    def error(shift: int) -> float:
        # Rounding lets the shortest shift win where only floating-point error tells them apart.
        pooled = average([average(np.abs(result.errors(shift))) for result in results])
        return round(float(np.nan_to_num(pooled)), 9)

    return min(sorted(shifts, key=abs), key=error)
