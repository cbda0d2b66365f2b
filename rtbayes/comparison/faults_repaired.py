"""The faults that were plain enough to be repaired before the random walk was fitted.

They no longer trouble the walk, but every other method still sees them.
"""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass

import numpy as np

from rtbayes.core.arrays import Bools, Days, Floats
from rtbayes.core.assumptions import Assumptions
from rtbayes.core.dates import DAY, as_days
from rtbayes.core.notes import Note
from rtbayes.core.series import CaseSeries


@dataclass(frozen=True)
class Fault:
    code: str
    days: Days
    factor: float


_NEIGHBOURS = 3
# Cases a day. Among fewer, zeros may well be chance.
_LEAST_HELD_BACK = 20
_LEAST_AROUND_A_DIP = 2


def repaired_faults(
    series: CaseSeries, assumptions: Assumptions, notes: Iterable[Note]
) -> Iterator[Fault]:
    """From the Notes of a repair or a walk. A closure that comes every week is no fault."""
    dated = {note.code: as_days(note.dates) for note in notes}

    def noted(*codes: str) -> Bools:
        return np.isin(series.end, np.concatenate([dated.get(c, as_days([])) for c in codes]))

    closed, pending = noted("closed_days"), noted("not_yet_reported")
    zeros = series.end[closed | pending]
    repeats = sum(np.isin(series.end + 7 * weeks * DAY, zeros) for weeks in (-2, -1, 1, 2))
    irregular = np.less(repeats, 2)

    for first, stop in _stretches(noted("backlog")):
        yield Fault("backlog", _days(series, first, stop), _factor(series, first, stop))
    for first, stop in _stretches(noted("low_report", "outage")):
        if min(side.mean() for side in _sides(series, first, stop)) >= _LEAST_AROUND_A_DIP:
            yield Fault("dip", _days(series, first, stop), _factor(series, first, stop))
    for first, stop in _stretches(closed):
        if stop < len(series) and irregular[first:stop].any():
            days = _days(series, first, stop + 1)
            if series.cases[stop] >= _LEAST_HELD_BACK * len(days):
                yield Fault("held_back", days, 0.0)
    expected_in_full = assumptions.completeness(series.days)[series.last] > 0.5
    if (pending & irregular & expected_in_full).any() or pending.sum() >= 7:
        yield Fault("incomplete_end", series.dates_of(pending), 0.0)


def _stretches(chosen: Bools) -> list[list[int]]:
    return np.flatnonzero(np.diff(np.r_[False, chosen, False])).reshape(-1, 2).tolist()


def _days(series: CaseSeries, first: int, stop: int) -> Days:
    return series.dates[series.first[first] : series.last[stop - 1] + 1]


def _sides(series: CaseSeries, first: int, stop: int) -> list[Floats]:
    """Cases a day in the reports before these and after them, where there are any."""
    rates = series.cases / series.spans
    sides = rates[max(first - _NEIGHBOURS, 0) : first], rates[stop : stop + _NEIGHBOURS]
    return [side for side in sides if len(side)]


def _factor(series: CaseSeries, first: int, stop: int) -> float:
    """These reports' cases a day, as a multiple of their neighbours'."""
    around = np.concatenate(_sides(series, first, stop))
    rate = series.cases[first:stop].sum() / series.spans[first:stop].sum()
    return float(rate / max(around.mean(), 1 / len(around)))
