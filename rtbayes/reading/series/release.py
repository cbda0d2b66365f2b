"""One release: the records that stood in it, and the reporting triangle up to it."""

import datetime as dt
from dataclasses import dataclass
from functools import cached_property
from typing import Self

import numpy as np

from rtbayes.core.arrays import Bools, Floats, Ints
from rtbayes.core.dates import spell
from rtbayes.core.errors import InputError
from rtbayes.core.notes import Note
from rtbayes.core.series import CaseSeries
from rtbayes.core.triangle import Triangle
from rtbayes.reading.columns.dating import NO_DAY
from rtbayes.reading.columns.records import LINE_LIST
from rtbayes.reading.series.revisions import ADDED, NEVER, TOTAL, Revisions
from rtbayes.reading.series.rows import date_of

_FEW = 5  # none of this many expected cases come less than 1% of the time
_BUSY = 20  # with this many cases in a usual release, a date without any is a missed release


@dataclass(frozen=True)
class Release:
    """What was known on the last of ``dates``. A period starts ``lead`` days before its date."""

    revisions: Revisions
    dates: Ints
    lead: int
    is_silent: bool = False
    """Whether no row has its date."""

    @classmethod
    def by(cls, day: int, revisions: Revisions, lead: int) -> Self:
        """The last release by this day, which in a quiet line list is that day's own."""
        dates = revisions.dates
        if day < dates[0]:
            raise InputError(
                f"Nothing in {revisions.records.table.name} had been reported by {date_of(day)}. "
                f"Set --as-of {date_of(dates[0])} or later."
            )
        is_list = revisions.records.layout == LINE_LIST and revisions.kind == ADDED
        if is_list and day not in dates:
            recent = (revisions.released <= day) & (revisions.released > day - 7)
            is_daily = np.gcd.reduce(np.diff(dates)) != 7
            if is_daily and recent.sum() < 7 * _FEW:
                return cls(revisions, np.r_[dates[dates < day], day], lead, is_silent=True)
        return cls(revisions, dates[dates <= day], lead)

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
        return self.revisions.kind == ADDED and bool(self.revisions.cases.values[self._known].all())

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
        if self.is_silent:
            return int(self.dates[-1]) if period == 1 else last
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
        if self._delays[1].sum() >= _BUSY * len(dates) and not self.is_silent:
            return dates
        return np.arange(dates[0], dates[-1] + 1, np.gcd.reduce(np.diff(dates)))

    def triangle(self, record: Ints, series: CaseSeries, *, cumulative: bool) -> Triangle | None:
        """The triangle of a region's series, from all of the region's records."""
        revisions, records = self.revisions, self.revisions.records
        record = record[(self._known & self._happened & records.dated)[record]]
        record = record[np.isfinite(revisions.cases.values[record])]
        day, came = records.day[record], revisions.released[record]
        values, went = revisions.cases.values[record], revisions.replaced[record]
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
        inside = np.r_[start, NEVER][period] <= day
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
        notes = self._on_blanks(record)
        record = record[np.abs(revisions.cases.values[record]) > 0]
        undated = revisions.released[record] == NO_DAY
        early = record[~undated & (revisions.released[record] + self.lead < records.day[record])]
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

    def _on_blanks(self, record: Ints) -> list[Note]:
        """Cells without a number that the series will not show, as they stand in no release."""
        revisions, records = self.revisions, self.revisions.records
        record = record[np.isnan(revisions.cases.values[record]) & ~self.standing[record]]
        released = revisions.released[record]
        is_due = np.isin(released, self.dates) & (released >= records.day[record])
        is_said = revisions.cases.unreadable[record] | (revisions.replaced[record] == released)
        if not len(record := record[is_due & is_said]):
            return []
        message = (
            f"{records.rows_of(record)} no count for a date on which the data were released. That "
            "is read as no change since the release before."
        )
        return [Note("blank_as_zero", message)]


def _differenced(day: Ints, reported: Ints, added: Floats) -> tuple[Ints, Ints, Floats]:
    """What is added to a running total is taken from the next date's count, once there is one."""
    days, index = np.unique(day, return_inverse=True)
    first = np.full(len(days), NEVER)
    np.minimum.at(first, index, reported)
    has_next = index + 1 < len(days)
    after = index[has_next] + 1
    taken = np.maximum(reported[has_next], first[after])
    return np.r_[day, days[after]], np.r_[reported, taken], np.r_[added, -added[has_next]]
