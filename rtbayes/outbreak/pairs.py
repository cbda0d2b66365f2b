"""What a line list says about a delay: pairs of events, and who infected how many."""

import datetime as dt
from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from rtbayes.core.arrays import Bools, Floats, Ints
from rtbayes.core.notes import Note
from rtbayes.core.wording import counted


@dataclass(frozen=True, eq=False)
class Pairs:
    """Two events of each case, each known to lie in a window. Times are in days.

    A date is the window from its midnight to the next, in days since 1970.

    Attributes:
        cutoff: The pair would not be in the list had its second event come after this time.
        opening: Nor had it come before this one.
        growth: The daily growth rate of first events within the pair's window.
    """

    first_from: Floats
    first_to: Floats
    second_from: Floats
    second_to: Floats
    cutoff: Floats
    opening: Floats | float = -np.inf
    growth: Floats | float = 0.0

    def __len__(self) -> int:
        return len(self.cutoff)

    def __getitem__(self, which: Bools | Ints) -> Self:
        return type(self)(*(times[which] for times in np.broadcast_arrays(*vars(self).values())))

    @property
    def plain(self) -> Floats:
        """The delays as a spreadsheet would give them: between the middles of the windows."""
        return (self.second_from + self.second_to - self.first_from - self.first_to) / 2


@dataclass(frozen=True, eq=False)
class Offspring:
    """How many listed cases each case infected.

    Attributes:
        onset: Each case's onset in days, NaN if unknown.
        elapsed: The days from then until the list was read, infinite if unknown.
        filing: The days from onset to report of the cases that have both; else ``[0]``.
    """

    count: Ints
    onset: Floats
    elapsed: Floats
    filing: Floats


@dataclass(frozen=True, eq=False)
class LineList:
    """One region's usable pairs.

    Attributes:
        seconds: When the second events ended, in a sample of all cases that has no late reports
            still to come.
        offspring: Given if the pairs are infectors and infectees.
        dated: Whether times are calendar days, rather than plain numbers of days.
        notes: On the rows that were left out.
    """

    region: str
    pairs: Pairs
    seconds: Floats
    offspring: Offspring | None
    dated: bool
    notes: tuple[Note, ...]

    def when(self, time: float) -> dt.date | float:
        """A time as the file gives it."""
        return np.datetime64(int(np.floor(time)), "D").item() if self.dated else float(time)


# How the pairs came to be in the list: from which time on, and while cases grew how fast.
#
# Both bias a delay that does not allow for them. See Charniga et al. (2024),
# doi:10.48550/arXiv.2405.08841.


_MISSED = 5  # none of this many expected pairs come less than 1% of the time
_REACH = 7  # days on each side over which growth is measured, so that weekdays cancel


def as_sampled(cases: LineList) -> LineList:
    """The list with its pairs' ``opening`` and ``growth``, if its times share a clock."""
    pairs = cases.pairs
    if not len(pairs) or not (cases.dated or np.isfinite(pairs.cutoff).all()):
        return cases
    return _left_truncated(replace(cases, pairs=replace(pairs, growth=_growth(cases))))


def _left_truncated(cases: LineList) -> LineList:
    """With an ``opening``, if the delays say that several pairs should have ended earlier.

    The list may begin with a second event or with a report. A first day that caught up on
    earlier cases does not show when those would have come, so it is left out.
    """
    pairs = cases.pairs
    filing = pairs.cutoff.max() - pairs.cutoff if np.isfinite(pairs.cutoff).all() else 0.0
    listed = pairs.second_from + filing
    first, *week = np.histogram(listed - listed.min(), np.arange(9))[0]
    caught_up = max(week) > 0 and first > 2 * max(week) + _MISSED
    opening = np.maximum(pairs.second_from.min(), listed.min() + caught_up - filing)
    delays = np.sort((pairs.second_from + pairs.second_to) / 2 - pairs.first_to)
    if np.searchsorted(delays, opening - pairs.first_to).sum() < _MISSED * len(pairs):
        return cases
    # A second event that could have been listed on one day alone says nothing of its delay.
    kept = (opening <= pairs.second_from) & (
        pairs.cutoff - opening > pairs.second_to - pairs.second_from
    )
    message = (
        "The list begins after its first cases would have been in it, so those show only long "
        "delays. The fit allows for that."
    )
    if left_out := int((~kept).sum()):
        message += (
            f" It leaves out {counted(left_out, 'pair')} that came in one batch at the start."
        )
    notes = (*cases.notes, Note("left_truncated", message))
    return replace(cases, pairs=replace(pairs, opening=opening)[kept], notes=notes)


def _growth(cases: LineList) -> Floats | float:
    """The growth rate of first events in each window of over a day, to the nearest 0.02.

    It is that of the second events a median delay later: the log ratio of their numbers in the
    two halves of a span, which is moved to lie within the list.
    """
    pairs, (times, counts) = cases.pairs, np.unique(cases.seconds, return_counts=True)
    if len(times) < 3:
        return 0.0
    reach = min(_REACH, (times[-1] - times[0]) / 2)
    middle = (pairs.first_from + pairs.first_to) / 2 + np.median(pairs.plain)
    spans = middle.clip(times[0] + reach, times[-1] - reach) + np.c_[-reach, 0, reach].T
    before, after = np.diff(np.interp(spans, times, counts.cumsum()), axis=0) + 1
    wide = pairs.first_to - pairs.first_from > 1
    return wide * np.round(np.log(after / before) / reach / 0.02) * 0.02
