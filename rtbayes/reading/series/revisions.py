"""Which records stood in each release, and the reporting triangle that they make.

A record stands from its report date until a later one replaces it. One that adds to its date's
count is never replaced. So a release is a choice of records, and a triangle's cell is the records
that came on a date less those that went.
"""

import datetime as dt
from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pandas as pd

from rtbayes.core.arrays import Bools, Floats, Ints
from rtbayes.core.dates import spell
from rtbayes.core.errors import InputError
from rtbayes.core.notes import Note
from rtbayes.core.series import CaseSeries
from rtbayes.core.triangle import Triangle
from rtbayes.reading.columns.dates import NO_DAY
from rtbayes.reading.columns.records import LINE_LIST, Records
from rtbayes.reading.formats.folders import RELEASE
from rtbayes.reading.parsing.numbers import Numbers
from rtbayes.reading.parsing.vocabulary import meaning
from rtbayes.reading.series.rows import date_of

ADDED, TOTAL = "added", "total"
_NEVER = np.iinfo(np.int64).max
_FEW = 5  # none of this many expected cases come less than 1% of the time
_BUSY = 20  # with this many cases in a usual release, a date without any is a missed release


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
        """Additions die away as the delay grows, and totals settle."""
        order, key = self._history
        known = np.isfinite(self.cases.values[order]) & self.records.dated[order]
        order, key = order[known], key[known]
        cell = np.cumsum(_starts(key, self.released[order])) - 1
        values, key = np.bincount(cell, self.cases.values[order]), key[_starts(cell)]
        again = ~_starts(key)[1:]
        before, after = values[:-1][again], values[1:][again]
        if not again.any():
            return TOTAL
        peaks = np.maximum.reduceat(values, np.flatnonzero(_starts(key)))
        revised = np.diff(np.flatnonzero(np.r_[_starts(key), True])) > 1
        lost = np.maximum(before - after, 0).sum() / max(peaks[revised].sum(), 1)
        steep = np.mean(after < before / 2)
        settled = np.sum((after > 5) & (np.abs(after - before) <= 0.02 * after))
        if (lost > 0.4 and steep > 0.02 and settled < 0.3 * len(after)) or values.min() < 0 < steep:
            return ADDED if lost > 0.4 else None
        unchanged = np.mean(after[before > 0] == before[before > 0]) if before.any() else 0
        if steep < 0.05 and (settled > 0.25 * len(after) or (unchanged > 0.5 and lost < 0.2)):
            return TOTAL
        return TOTAL if lost < 0.02 and len(after) > 3 * revised.sum() else None

    @cached_property
    def _replaced(self) -> Ints:
        """The date on which each record stopped standing. A blank replaces no count."""
        records, released = self.records, self.released
        if self.kind == ADDED:
            return np.where(self._filled, _NEVER, released)
        for record in np.flatnonzero((released == NO_DAY) & self._filled & records.dated)[:1]:
            raise InputError(
                f"{records.place(record)} and no date in '{records.report_column}', so its release "
                "is unknown. Give it one, or remove the row."
            )
        order, key = self._history
        seen = np.maximum.accumulate(np.where(self._filled[order], key, -1)) == key
        used = self._filled[order] | ~seen
        order, key = order[used], key[used]
        starts = _starts(key, released[order])
        following = np.r_[np.where(_starts(key[starts]), _NEVER, released[order][starts]), _NEVER]
        replaced = released.copy()
        replaced[order] = following[np.cumsum(starts)]
        if records.layout == LINE_LIST or records.report_column == RELEASE:
            return np.minimum(replaced, self._withdrawn())
        return replaced

    def _withdrawn(self) -> Ints:
        """A whole table replaces all that went before, from the first date of each region in it."""
        records = self.records
        release = np.searchsorted(self.dates, self.released, side="right")
        first = np.full((len(records.names), len(self.dates) + 2), _NEVER)
        used = self._filled & records.dated
        np.minimum.at(first, (records.region[used], release[used]), records.day[used])
        covered = (first[records.region, release + 1] <= records.day) | ~records.dated
        if records.layout == LINE_LIST:
            covered[:] = True
        return np.where(covered, np.r_[self.dates, _NEVER][release], _NEVER)

    def standing(self, day: int) -> Bools:
        return (self.released <= day) & (self._replaced > day)

    def on(self, day: int, lead: int) -> "Release":
        """The last release by this day. ``lead`` is how long before its date a period starts."""
        if day < self.dates[0]:
            raise InputError(
                f"Nothing in {self.records.table.name} had been reported by {date_of(day)}. Set "
                f"--as-of {date_of(self.dates[0])} or later."
            )
        return Release(self, self.dates[self.dates <= day], lead)


@dataclass(frozen=True)
class Release:
    """What was known on the last of ``dates``."""

    revisions: Revisions
    dates: Ints
    lead: int

    @property
    def date(self) -> dt.date:
        return date_of(self.dates[-1])

    @cached_property
    def _known(self) -> Bools:
        return self.revisions.released <= self.dates[-1]

    @cached_property
    def _happened(self) -> Bools:
        return self.revisions.records.day <= self.dates[-1] + self.lead

    @cached_property
    def standing(self) -> Bools:
        """The records that make up this release."""
        return self.revisions.standing(self.dates[-1]) & self._happened

    @cached_property
    def omits_zeros(self) -> bool:
        """Whether a date without rows is one on which nothing has been reported."""
        if self.revisions.records.layout == LINE_LIST:
            return True
        return self.revisions.kind == ADDED and self.revisions.cases.values[self._known].all()

    @cached_property
    def _delays(self) -> tuple[Ints, Floats]:
        """The delay and the count of each record that has both dates."""
        revisions, records = self.revisions, self.revisions.records
        used = self.standing & records.dated & (revisions.released != NO_DAY)
        delays = revisions.released[used] - records.day[used]
        return delays, np.fmax(revisions.cases.values[used], 0)

    def last_date(self, period: int) -> int:
        """The last date of a file without zeros: after its last row, if none were due yet."""
        days = self.revisions.records.day[self.standing]
        (delays, cases), last = self._delays, int(days.max())
        if not cases.any() or self.revisions.kind == TOTAL:
            return last
        later = np.arange(last + period, self.dates[-1] - max(delays.min(), 0) + 1, period)
        week = max(7, period)
        recent = np.fmax(self.revisions.cases.values[self.standing][days > last - week], 0).sum()
        ages = self.dates[-1] - later[: week // period]
        due = recent * period / week * sum(cases[delays <= age].sum() for age in ages) / cases.sum()
        # If several cases were due in the next week and none came, the file was cut by date.
        return last if due > _FEW or not len(later) else int(later[-1])

    @cached_property
    def _published(self) -> Ints:
        """With few cases and no zeros, a date without rows is a release that added nothing."""
        dates = self.dates
        if self.revisions.kind == TOTAL or not self.omits_zeros:
            return dates
        if self._delays[1].sum() >= _BUSY * len(dates):
            return dates
        return np.arange(dates[0], dates[-1] + 1, np.gcd.reduce(np.diff(dates)))

    def triangle(self, record: Ints, series: CaseSeries, *, cumulative: bool) -> Triangle | None:
        """The triangle of a region's series, from all of the region's records."""
        revisions, records = self.revisions, self.revisions.records
        record = record[(self._known & self._happened & records.dated)[record]]
        record = record[np.isfinite(revisions.cases.values[record])]
        day, came = records.day[record], revisions.released[record]
        values, went = revisions.cases.values[record], revisions._replaced[record]
        gone = went <= self.dates[-1]
        if len(self.dates) < 2 or (revisions.kind == TOTAL and not gone.any()):
            return None
        if (came == NO_DAY).any():
            came = np.where(came == NO_DAY, day + int(np.median(self._delays[0])), came)
        day, reported = np.r_[day, day[gone]], np.r_[came, went[gone]]
        added = np.r_[values, -values[gone]]
        if cumulative:
            day, reported, added = _differenced(day, reported, added)
        start, end = series.start.view(np.int64), series.end.view(np.int64)
        period = np.searchsorted(end, day)
        inside = np.r_[start, _NEVER][period] <= day
        period, published = period[inside], self._published
        release = np.searchsorted(published, np.maximum(reported[inside], start[period]))
        cell = period * len(published) + np.minimum(release, len(published) - 1)
        cells, index = np.unique(cell, return_inverse=True)
        releases = published.astype("datetime64[D]")
        return Triangle(
            series.start,
            series.end,
            cells // len(published),
            releases[cells % len(published)],
            np.bincount(index, added[inside]),
            releases=releases,
            snapshots=revisions.kind == TOTAL,
        )

    def notes(self, record: Ints) -> list[Note]:
        """On a region's rows whose report date is impossible or missing."""
        revisions, records = self.revisions, self.revisions.records
        record = record[(self._known & records.dated)[record]]
        record = record[np.abs(revisions.cases.values[record]) > 0]
        undated = revisions.released[record] == NO_DAY
        early = record[~undated & (revisions.released[record] + self.lead < records.day[record])]
        notes = []
        if len(early):
            left_out = revisions.cases.values[early[~self._happened[early]]].sum()
            message = (
                f"{records.rows_of(early)} a report date before the date of the cases: the first "
                f"is for {spell(date_of(records.day[early[0]]))}, reported on "
                f"{spell(date_of(revisions.released[early[0]]))}. Such cases are taken as reported "
                "without delay"
            )
            later = f", and {left_out:,.0f} dated after this release are left out" * bool(left_out)
            notes.append(Note("reported_early", f"{message}{later}. Correct the dates."))
        if len(spread := record[records.spread[record]] if records.spread is not None else ()):
            message = (
                f"{len(spread):,} of {len(record):,} cases had a report date but no date in "
                f"'{records.dating.column.name}'. They are spread over their likely onsets, by "
                "the delays of the cases reported at about the same time."
            )
            notes.append(Note("onsets_spread", message))
        if undated.any():
            message = (
                f"{records.rows_of(record[undated])} no date in '{records.report_column}'. Their "
                "cases are counted, as reported after the median delay."
            )
            notes.append(Note("no_report_date", message))
        return notes


def _starts(*keys: Ints) -> Bools:
    """Where sorted keys take a new value."""
    starts = np.ones(len(keys[0]), dtype=bool)
    starts[1:] = np.any([key[1:] != key[:-1] for key in keys], axis=0)
    return starts


def _differenced(day: Ints, reported: Ints, added: Floats) -> tuple[Ints, Ints, Floats]:
    """What is added to a running total is taken from the next date's count, once there is one."""
    days, index = np.unique(day, return_inverse=True)
    first = np.full(len(days), _NEVER)
    np.minimum.at(first, index, reported)
    has_next = index + 1 < len(days)
    after = index[has_next] + 1
    taken = np.maximum(reported[has_next], first[after])
    return np.r_[day, days[after]], np.r_[reported, taken], np.r_[added, -added[has_next]]
