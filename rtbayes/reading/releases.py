"""Releases: the records that stood on one day, and the reporting triangle up to it.

A record stands from its report date until a later one replaces it. One that adds to its date's
count is never replaced. So a release is a choice of records, and a triangle's cell is the records
that came on a date less those that went. A file without report dates is a single release.
"""

import datetime as dt
from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import permutations
from typing import Self

import numpy as np
import pandas as pd

from rtbayes.core.arrays import Bools, Floats, Ints
from rtbayes.core.dates import spell
from rtbayes.core.errors import InputError
from rtbayes.core.notes import Note, about
from rtbayes.core.regions import RECENT, adds_up
from rtbayes.core.series import CaseSeries
from rtbayes.core.triangle import Triangle
from rtbayes.reading.arrays import NEVER, NO_DAY, date_of, dates_of, day_number, groups, step_of
from rtbayes.reading.formats import RELEASE
from rtbayes.reading.records import Records
from rtbayes.reading.table import ask, share


@dataclass(frozen=True, eq=False)
class Release:
    """The ``standing`` records: all of a plain file's, or those up to ``date`` if it is cut there.

    ReportedRelease adds what follows from report dates.
    """

    records: Records
    standing: Bools
    date: dt.date | None

    @classmethod
    def cut(cls, records: Records, date: dt.date | None = None) -> "Release":
        return Release(records, records.day <= day_number(date or dt.date.max), date)

    @cached_property
    def members(self) -> list[Ints]:
        """Each region's records by date, with those that have none at the end."""
        order, regions = self.records.order, np.arange(1, len(self.records.names))
        order = order[self.standing[order]]
        return np.split(order, np.searchsorted(self.records.region[order], regions))

    @cached_property
    def is_past(self) -> bool:
        """Whether the file has a count that was not yet known on ``date``."""
        records = self.records
        known = records.day if records.released is None else records.released
        return bool(np.any(known[records.cases >= 0] > day_number(self.date or dt.date.max)))

    def has_dates(self, region: int) -> bool:
        """Whether this is a region, and not a line of totals or of small print."""
        return bool(self.records.dated[self.members[region][:1]].any())

    @cached_property
    def counted_days(self) -> Ints:
        """Every date that has a count in some region, up to --end."""
        records = self.records
        days = np.unique(records.day[self.standing & records.dated & ~np.isnan(records.cases)])
        return days[days <= records.options.limits[1]]

    def total(self) -> int | None:
        """The region whose recent counts are the sum of all the others', chosen or not."""
        records, last = self.records, self.counted_days.max(initial=0)
        used = self.standing & records.dated & (records.day <= last) & (records.day > last - RECENT)
        weekly = np.zeros((len(records.names), RECENT // 7))
        cells = records.region[used], (last - records.day[used]) // 7
        np.add.at(weekly, cells, np.nan_to_num(records.cases[used]))
        return largest if adds_up(weekly, largest := int(weekly.sum(axis=1).argmax())) else None

    @cached_property
    def has_zeros(self) -> bool:
        return not self.records.cases[self.standing].all()

    @cached_property
    def omits_zeros(self) -> bool:
        """Whether a date without rows is one on which nothing has been reported."""
        return self.records.is_line_list

    @property
    def missing(self) -> str | None:
        """What an absent date means, if that is known."""
        return self.records.options.missing or ("zero" if self.omits_zeros else None)

    def quiet_until(self, period: int) -> int | None:
        """The last date known to have had no cases, if the release says more than its rows do."""
        return None

    def dated(self, series: CaseSeries, record: Ints, *, cumulative: bool) -> CaseSeries:
        """A region's series as of this release. ``record`` holds its records in every release."""
        if self.date is None:
            return series
        message = (
            "The file has no report dates, so --as-of only leaves out what is dated after "
            f"{spell(self.date)}. The counts include later revisions, which were not known then."
        )
        return series.between(end=self.date).noting(Note("no_releases", message))


ADDED = "added"
TOTAL = "total"
# Later reports take back this share of a date's largest one. Between the two, the user is asked.
_STANDS, _DIES_AWAY = 0.15, 0.4
_SELDOM = 0.02  # as a share of the steps, or of a count


class Revisions:
    """A file's records through its releases. Days are counted from 1970.

    Attributes:
        released: Each record's report date, or NO_DAY.
        asked: ``added`` or ``total``, if the user said.
        dates: Every date on which something was reported.
    """

    def __init__(self, records: Records, released: Ints, asked: str | None) -> None:
        self.records, self.released, self.asked = records, released, asked
        cases = records.numbers["cases"]
        self._filled = ~np.isnan(cases.values) | cases.withheld | cases.unreadable
        self.dates = np.unique(released[self._filled & (released != NO_DAY)])

    @classmethod
    def of(cls, records: Records, *, summed: bool) -> Self | None:
        """None if nothing has a report date. ``summed`` says that --sum-over names their column."""
        asked: str | None = records.options.revisions
        if records.released is None and asked:
            raise ask("There are no report dates for --revisions", "--report-date-column")
        if records.released is None:
            return None
        asked = asked if records.options.kind == "count" else TOTAL
        revisions = cls(records, records.released, asked or (ADDED if summed else None))
        is_table = not records.is_line_list and len(revisions.dates) > 1
        if summed and not asked and is_table and revisions._kind_by_values == TOTAL:
            raise InputError(
                f"Each release in '{records.report_column}' repeats the earlier counts, so their "
                "sum would count cases many times. Leave out --sum-over to read the latest."
            )
        if is_table and records.has_releases and revisions.asked != ADDED:
            _check_one_kind(records, records.released)
        return revisions if len(revisions.dates) else None

    @cached_property
    def notes(self) -> list[Note]:
        """On the files of a folder that have no count, and so are no releases."""
        is_folder = self.records.report_column == RELEASE
        empty = np.setdiff1d(self.released if is_folder else [], self.dates).astype("datetime64[D]")
        cause = f"{share(len(empty), len(empty) + len(self.dates), 'files')} have no counts"
        return about("empty_releases", cause + ", and are left out: those of {days}.", empty)

    @cached_property
    def _key(self) -> Ints:
        """For each record, a number for what it counts: a region's part on a date."""
        return groups(self.records.region, self.records.day, self.records.part)

    @cached_property
    def kind(self) -> str:
        """Whether a record adds to its date's count or replaces it."""
        says_release = self.records.has_releases
        if self.asked or self.records.is_line_list:
            return self.asked or (TOTAL if says_release else ADDED)
        if kind := self._kind_by_values or (TOTAL if says_release else None):
            return kind
        raise ask(
            f"{self.records.table.name} has several counts for a date, reported at different "
            "times, and their values do not show how they combine",
            "--revisions added if each adds to the earlier ones",
            "--revisions total if it replaces them",
        )

    @cached_property
    def _kind_by_values(self) -> str | None:
        """Additions die away as the delay grows. Totals seldom fall, and then by little."""
        cases = pd.Series(self.records.cases, [self._key, self.released])[self.records.dated]
        counts = cases.dropna().groupby(level=[0, 1]).sum()
        by_date = counts.groupby(level=0)
        if (before := by_date.shift().dropna()).empty:
            return TOTAL
        after, peaks = counts[before.index], by_date.max()[by_date.size() > 1]
        lost = np.maximum(before - after, 0).sum() / max(peaks.sum(), 1)
        settled = np.mean((after > 0) & (np.abs(after - before) <= _SELDOM * after))
        if lost > _DIES_AWAY and np.mean(after < before / 2) > _SELDOM and settled < 0.5:
            return ADDED
        is_long = len(after) > 3 * len(peaks)  # a few additions may rise all the way
        rises = np.sum(after < before) <= max(np.sum(after > before) / 2, np.sum(after == before))
        return TOTAL if lost < _STANDS and rises and (settled > 0.25 or is_long) else None

    @cached_property
    def replaced(self) -> Ints:
        """The date on which each record stopped standing. A blank replaces no count."""
        records, released = self.records, self.released
        if self.kind == ADDED:
            return np.where(self._filled, NEVER, released)
        first = pd.Series(np.where(self._filled, released, NEVER)).groupby(self._key).min()
        used = self._filled | (released < first.to_numpy()[self._key])
        came = pd.Series(released, [self._key, released])[used]
        following = came.groupby(level=[0, 1]).first().groupby(level=0).shift(-1, fill_value=NEVER)
        replaced = released.copy()
        replaced[used] = following.reindex(came.index)
        if records.is_line_list or records.report_column == RELEASE:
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
        return np.where(covered | records.is_line_list, np.r_[self.dates, NEVER][release], NEVER)

    def standing(self, day: int) -> Bools:
        return (self.released <= day) & (self.replaced > day)


def _check_one_kind(records: Records, released: Ints) -> None:
    """In the largest region, no release may hold the running totals of a neighbour's counts."""
    largest = np.bincount(records.region, np.fmax(records.cases, 0)).argmax()
    own = records.dated & (records.region == largest) & np.isfinite(records.cases)
    table = pd.crosstab(records.day[own], released[own], records.cases[own], aggfunc="sum")
    for totals, new in permutations([table, table.shift(axis=1)]):
        miss = (totals.diff() - new).abs()
        room = np.minimum(new, (totals - new).abs()).where(miss.notna())
        is_sure = ((room > 0).sum() > 3) & (miss.sum() < 0.2 * room.sum())
        # With no dates in common, one only rises, and far above the other's ups and downs.
        rises = (totals.diff().min() >= 0) & ((totals.diff() > 0).sum() > 4) & (miss.count() < 2)
        is_likely = rises & (new.diff().min() < 0) & (2 * new.max() < totals.median())
        for day in table.columns[is_sure | (is_likely & (not records.options.counts))]:
            cause = f"{records.table.name} changes between running totals and new counts"
            fix = "Keep only the releases of one kind, or give the latest alone."
            fix += " If they are all new counts, set --counts new." * (not is_sure[day])
            raise InputError(f"{cause} with the release of {date_of(day)}. {fix}")


FEW = 5  # none of this many expected cases come less than 1% of the time
_BUSY = 20  # with this many cases in a usual release, a date without any is a missed release


@dataclass(frozen=True, eq=False)
class ReportedRelease(Release):
    """What was known on the last of ``dates``.

    Attributes:
        lead: How many days before its date a count's period starts.
        is_silent: Whether no row was reported on that day.
    """

    revisions: Revisions
    dates: Ints
    lead: int
    is_silent: bool

    @classmethod
    def by(cls, day: int, revisions: Revisions, lead: int) -> Self:
        """The last release by this day, which in a quiet line list is that day's own."""
        records, every = revisions.records, revisions.dates
        if day < every[0]:
            cause = f"Nothing in {records.table.name} had been reported by {date_of(day)}"
            raise ask(cause, f"--as-of {date_of(every[0])} or later")
        is_silent = False
        if records.is_line_list and revisions.kind == ADDED and day not in every:
            recent = np.sum((revisions.released <= day) & (revisions.released > day - 7))
            is_silent = step_of(every) != 7 and bool(recent < 7 * FEW)
        dates = np.append(every[every < day], day) if is_silent else every[every <= day]
        standing = revisions.standing(dates[-1]) & (records.day <= dates[-1] + lead)
        return cls(records, standing, date_of(dates[-1]), revisions, dates, lead, is_silent)

    @cached_property
    def omits_zeros(self) -> bool:
        known = self.records.cases[self.revisions.released <= self.dates[-1]]
        return self.records.is_line_list or (self.revisions.kind == ADDED and bool(known.all()))

    def dated(self, series: CaseSeries, record: Ints, *, cumulative: bool) -> CaseSeries:
        is_known = self.revisions.released[record] <= self.dates[-1]
        record = record[is_known & self.records.dated[record]]
        triangle = self._triangle(record, series, cumulative=cumulative)
        notes = (*self.revisions.notes, *self._on_blanks(record), *self._on_report_dates(record))
        return replace(series, as_of=self.date, triangle=triangle, notes=series.notes + notes)

    @cached_property
    def _delays(self) -> tuple[Ints, Floats]:
        """The delay and the count of each record that has both dates."""
        revisions, records = self.revisions, self.records
        used = self.standing & records.dated & (revisions.released != NO_DAY)
        delays = revisions.released[used] - records.day[used]
        return delays, np.fmax(records.cases[used], 0)

    def quiet_until(self, period: int) -> int | None:
        """A file without zeros ends after its last row, if no cases were due since then."""
        records = self.records
        # Unless its report dates are named, a line list ends with its last case.
        runs_on = not records.is_line_list or records.options.report_date_column or self.is_silent
        if not (runs_on and self.omits_zeros and len(self.counted_days)):
            return None
        days = records.day[self.standing]
        (delays, cases), last = self._delays, int(days.max())
        if not cases.any() or self.revisions.kind == TOTAL:
            return last
        if self.is_silent:
            return int(self.dates[-1]) if period == 1 else last
        later = np.arange(last + period, self.dates[-1] - max(delays.min(), 0) + 1, period)
        week = max(7, period)
        recent = np.fmax(records.cases[self.standing][days > last - week], 0).sum()
        ages = self.dates[-1] - later[: week // period]
        due = recent * period / week * sum(cases[delays <= age].sum() for age in ages) / cases.sum()
        # If several cases were due in the next week and none came, the file was cut by date.
        return last if due > FEW or not len(later) else int(later[-1])

    @cached_property
    def _published(self) -> Ints:
        """With few cases and no zeros, a date without rows is a release that added nothing."""
        dates = self.dates
        if self.revisions.kind == TOTAL or not self.omits_zeros:
            return dates
        if self._delays[1].sum() >= _BUSY * len(dates) and not self.is_silent:
            return dates
        return np.arange(dates[0], dates[-1] + 1, step_of(dates))

    def _triangle(self, record: Ints, series: CaseSeries, *, cumulative: bool) -> Triangle | None:
        """The triangle of a region's series, from all of the region's records."""
        revisions, records = self.revisions, self.records
        record = record[records.day[record] <= self.dates[-1] + self.lead]
        record = record[np.isfinite(records.cases[record])]
        day, came = records.day[record], revisions.released[record]
        values, went = records.cases[record], revisions.replaced[record]
        if series.values == "concentration":  # the mean of its replicates
            values = values / np.bincount(sample := groups(day, came))[sample]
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
        where = series.start, series.end, cells // len(releases), releases[cells % len(releases)]
        added = np.bincount(index, added[inside])
        return Triangle(*where, added, releases=releases, snapshots=revisions.kind == TOTAL)

    def _on_report_dates(self, record: Ints) -> Iterator[Note]:
        """On a region's rows whose report date is impossible or missing."""
        revisions, records = self.revisions, self.records
        record = record[np.abs(records.cases[record]) > 0]
        undated = revisions.released[record] == NO_DAY
        early = record[~undated & (revisions.released[record] + self.lead < records.day[record])]
        if len(early):
            left_out = records.cases[early[records.day[early] > self.dates[-1] + self.lead]].sum()
            later = f" That leaves out {share(left_out, records.cases[record].sum(), 'cases')}."
            cause = f"{records.rows_of(early)} a report date before the date of the cases, which"
            cause += f" are taken as reported on their own date.{later * bool(left_out)}"
            yield Note("reported_early", (cause, "Correct the dates."))
        if len(spread := record[records.spread[record]] if records.spread is not None else ()):
            message = (
                f"{len(spread):,} of {len(record):,} cases had a report date but no date in "
                f"'{records.dates.column}'. They are spread over their likely onsets, by "
                "the delays of the cases reported at about the same time."
            )
            yield Note("onsets_spread", message, dates_of(records.day[spread]))
        if undated.any():
            cause = f"{records.rows_of(record[undated])} no date in '{records.report_column}'"
            yield Note("no_report_date", f"{cause}. They are given the median delay.")

    def _on_blanks(self, record: Ints) -> Iterator[Note]:
        """Rows or numbers that are lacking in a release, which the series itself will not show."""
        revisions, records = self.revisions, self.records
        last = revisions.released[record].max(initial=self.dates[0])
        if records.report_column == RELEASE and last < self.dates[-1]:
            cause = f"No file after that of {spell(date_of(last))} has this region."
            yield Note("region_dropped", (cause, "If it was renamed, use one name in all."))
        record = record[np.isnan(records.cases[record]) & ~self.standing[record]]
        released = revisions.released[record]
        is_due = np.isin(released, self.dates) & (released >= records.day[record])
        is_unreadable = records.numbers["cases"].unreadable[record]
        is_said = is_unreadable | (revisions.replaced[record] == released)
        if len(record := record[is_due & is_said]):
            cause = f"{records.rows_of(record)} no count for a date on which the data were released"
            yield Note("blank_as_zero", f"{cause}. That is read as no change.")


def _differenced(day: Ints, reported: Ints, added: Floats) -> tuple[Ints, Ints, Floats]:
    """What is added to a running total is taken from the next date's count, once there is one."""
    days, index = np.unique(day, return_inverse=True)
    first = np.full(len(days), NEVER)
    np.minimum.at(first, index, reported)
    has_next = index + 1 < len(days)
    after = index[has_next] + 1
    taken = np.maximum(reported[has_next], first[after])
    return np.r_[day, days[after]], np.r_[reported, taken], np.r_[added, -added[has_next]]
