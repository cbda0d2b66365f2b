"""Counts by reference date and report date, and how complete that leaves the latest ones."""

from dataclasses import KW_ONLY, dataclass
from typing import Self

import numpy as np

from rtbayes.core.arrays import Days, Floats, Ints
from rtbayes.core.dates import DateLike, as_date


@dataclass(frozen=True, eq=False, repr=False)
class Triangle:
    """One region's reporting triangle: what each release added to each reference period.

    Attributes:
        start: The first day of each reference period (a day or a week), oldest first.
        end: Its last day.
        period: For each cell, its reference period, as an index into ``start``.
        reported: For each cell, the date of the release that added it.
        added: For each cell, the change in that period's count. Negative for a downward revision.
        releases: Every date on which the data were published, oldest first, whether or not
            anything was added. On any other date the count is unknown, not unchanged.
        snapshots: Whether each release was a whole table. The first one then also holds all that
            was reported before it, so its cells say nothing about how long reporting takes.
    """

    start: Days
    end: Days
    period: Ints
    reported: Days
    added: Floats
    _: KW_ONLY
    releases: Days
    snapshots: bool = False

    def as_of(self, date: DateLike) -> Self:
        """The triangle as it stood on a day: no later cell, release or reference period."""
        day = np.datetime64(as_date(date))
        known = self.reported <= day
        periods = self.period[known].max(initial=-1) + 1
        return type(self)(
            self.start[:periods],
            self.end[:periods],
            self.period[known],
            self.reported[known],
            self.added[known],
            releases=self.releases[self.releases <= day],
            snapshots=self.snapshots,
        )

    def totals(self) -> Floats:
        """Each reference period's count in the latest release."""
        return np.bincount(self.period, self.added, len(self.start)).astype(float)


@dataclass(frozen=True, eq=False)
class Completeness:
    """The share of each recent day's final count that has been reported, with its uncertainty.

    The log of the share on ``dates`` is ``log_share + loadings @ z`` with z standard normal, so
    that errors are shared between days. Any other day is complete.

    Attributes:
        loadings: ``[day, factor]``, with a few factors.
    """

    dates: Days
    log_share: Floats
    loadings: Floats

    def on(self, days: Days) -> Floats:
        """The share on each of these days: 1 on any that the nowcast does not cover."""
        return np.exp(self._rows(self.log_share, days))

    def loadings_on(self, days: Days) -> Floats:
        """The loadings ``[day, factor]`` on these days."""
        return self._rows(self.loadings, days)

    def _rows(self, values: Floats, days: Days) -> Floats:
        at = np.searchsorted(self.dates, days).clip(max=len(self.dates) - 1)
        return (values[at].T * (self.dates[at] == days)).T
