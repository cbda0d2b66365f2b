"""Which pairs of a line list can be used, with a Note that names the rows of the rest."""

import numpy as np

from rtbayes.core.arrays import Bools, Floats, Ints
from rtbayes.core.dates import listed
from rtbayes.core.errors import MAX_DISTRIBUTION_DAYS
from rtbayes.core.line_list import Pairs
from rtbayes.core.notes import Note
from rtbayes.core.wording import counted

_NAMED = 10
_FAR_DAYS = 150  # a mistyped year leaves a delay of about 365 days, or a date as far from the rest
_FAR_TIMES = 8  # and a real delay is hardly ever this many times the 90th percentile


def rows_note(code: str, rows: Ints, cause: str) -> list[Note]:
    """A Note such as 'Left out, because ...: rows 3 and 7', if there are any rows."""
    if not len(rows):
        return []
    names = [str(row) for row in rows[:_NAMED]]
    if len(rows) > _NAMED:
        names.append(f"{len(rows) - _NAMED:,} more")
    return [Note(code, f"{counted(len(rows), 'row')} left out: {cause} (row {listed(names)}).")]


def impossible(pairs: Pairs, *, serial: bool) -> tuple[Bools, Bools]:
    """The pairs whose second event is too early, and those in which it is too late."""
    plain = pairs.plain
    usual = np.quantile(np.abs(plain), 0.9, method="lower") if len(plain) else 0.0
    far = min(max(_FAR_DAYS, _FAR_TIMES * usual), MAX_DISTRIBUTION_DAYS)
    late = (pairs.second_from - pairs.first_to > far) | (plain > 2 * MAX_DISTRIBUTION_DAYS)
    if serial:
        # An onset can come before the infector's, but not by more than an incubation period.
        return plain < -min(2 * usual + 7, _FAR_DAYS), late
    exact = (pairs.second_to == pairs.first_from) & (pairs.second_from == pairs.second_to)
    return (pairs.second_to <= pairs.first_from) & ~exact, late


def last_time(times: Floats) -> float:
    """The latest of the times, but for one or two far beyond all the others."""
    latest = np.sort(times[np.isfinite(times)])[-5:]
    gaps = np.flatnonzero(np.diff(latest) > _FAR_DAYS)
    stray = len(latest) == 5 and len(gaps) and gaps[0] > 0
    return float(latest[gaps[0]] if stray else latest.max(initial=-np.inf))
