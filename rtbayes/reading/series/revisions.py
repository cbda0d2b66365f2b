"""How a file's records revise each other from one release to the next.

A record stands from its report date until a later one replaces it. One that adds to its date's
count is never replaced. So a release is a choice of records, and a triangle's cell is the records
that came on a date less those that went.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pandas as pd

from rtbayes.core.arrays import Bools, Ints
from rtbayes.core.errors import InputError
from rtbayes.reading.columns.dating import NO_DAY
from rtbayes.reading.columns.records import LINE_LIST, Records
from rtbayes.reading.formats.folders import RELEASE
from rtbayes.reading.parsing.numbers import Numbers
from rtbayes.reading.parsing.vocabulary import meaning

ADDED, TOTAL = "added", "total"
NEVER = np.iinfo(np.int64).max
# Later reports take back this share of a date's largest one. Between the two, the user is asked.
_STANDS, _DIES_AWAY = 0.15, 0.4
_SELDOM = 0.02  # as a share of the steps, or of a count


@dataclass(frozen=True)
class Revisions:
    """A file's records through its releases. Days are counted from 1970.

    Attributes:
        released: Each record's report date, or NO_DAY.
        part: Which part of its region each record counts, such as an age group.
        asked: ``added`` or ``total``, if the user said.
    """

    records: Records
    released: Ints
    cases: Numbers
    part: Ints
    asked: str | None

    @cached_property
    def _filled(self) -> Bools:
        return ~np.isnan(self.cases.values) | self.cases.withheld | self.cases.unreadable

    @cached_property
    def dates(self) -> Ints:
        """Every date on which something was reported."""
        return np.unique(self.released[self._filled & (self.released != NO_DAY)])

    @cached_property
    def _history(self) -> tuple[Ints, Ints]:
        """The records by what they count and then by release, and a number for what they count."""
        records = self.records
        keys = pd.DataFrame({"region": records.region, "day": records.day, "part": self.part})
        key = keys.groupby(list(keys), sort=False).ngroup().to_numpy()
        order = np.lexsort((self.released, key))
        return order, key[order]

    @cached_property
    def kind(self) -> str:
        """Whether a record adds to its date's count or replaces it."""
        header = self.records.report_column or ""
        says_release = header == RELEASE or meaning(header).has("release")
        if self.asked or self.records.layout == LINE_LIST:
            return self.asked or (TOTAL if says_release else ADDED)
        if kind := self.kind_by_values or (TOTAL if says_release else None):
            return kind
        raise InputError(
            f"{self.records.table.name} has several counts for a date, reported at different "
            "times, and their values do not show how they combine. Set --revisions added if each "
            "adds to the earlier ones, or --revisions total if it replaces them."
        )

    @cached_property
    def kind_by_values(self) -> str | None:
        """Additions die away as the delay grows. Totals seldom fall, and then by little."""
        order, key = self._history
        known = np.isfinite(self.cases.values[order]) & self.records.dated[order]
        order, key = order[known], key[known]
        cell = np.cumsum(_starts(key, self.released[order])) - 1
        values, first = np.bincount(cell, self.cases.values[order]), _starts(key[_starts(cell)])
        if first.all():
            return TOTAL
        before, after = values[:-1][~first[1:]], values[1:][~first[1:]]
        revised = np.diff(np.flatnonzero(np.r_[first, True])) > 1
        peaks = np.maximum.reduceat(values, np.flatnonzero(first))[revised]
        lost = np.maximum(before - after, 0).sum() / max(peaks.sum(), 1)
        if lost > _DIES_AWAY and np.mean(after < before / 2) > _SELDOM:
            return ADDED
        settled = np.mean((after > 0) & (np.abs(after - before) <= _SELDOM * after))
        is_long = len(after) > 3 * len(peaks)  # a few additions may rise all the way
        rises = np.sum(after < before) <= max(np.sum(after > before) / 2, np.sum(after == before))
        return TOTAL if lost < _STANDS and rises and (settled > 0.25 or is_long) else None

    @cached_property
    def replaced(self) -> Ints:
        """The date on which each record stopped standing. A blank replaces no count."""
        records, released = self.records, self.released
        if self.kind == ADDED:
            return np.where(self._filled, NEVER, released)
        order, key = self._history
        seen = np.maximum.accumulate(np.where(self._filled[order], key, -1)) == key
        used = self._filled[order] | ~seen
        order, key = order[used], key[used]
        starts = _starts(key, released[order])
        following = np.r_[np.where(_starts(key[starts]), NEVER, released[order][starts]), NEVER]
        replaced = released.copy()
        replaced[order] = following[np.cumsum(starts)]
        if records.layout == LINE_LIST or records.report_column == RELEASE:
            return np.minimum(replaced, self._withdrawn())
        return replaced

    def _withdrawn(self) -> Ints:
        """A whole table replaces all that went before, from the first date of each region in it."""
        records = self.records
        release = np.searchsorted(self.dates, self.released, side="right")
        first = np.full((len(records.names), len(self.dates) + 2), NEVER)
        used = self._filled & records.dated
        np.minimum.at(first, (records.region[used], release[used]), records.day[used])
        covered = (first[records.region, release + 1] <= records.day) | ~records.dated
        if records.layout == LINE_LIST:
            covered[:] = True
        return np.where(covered, np.r_[self.dates, NEVER][release], NEVER)

    def standing(self, day: int) -> Bools:
        return (self.released <= day) & (self.replaced > day)


def _starts(*keys: Ints) -> Bools:
    """Where sorted keys take a new value."""
    starts = np.ones(len(keys[0]), dtype=bool)
    starts[1:] = np.any([key[1:] != key[:-1] for key in keys], axis=0)
    return starts
