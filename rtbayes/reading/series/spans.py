"""From a count on each date to reports, each with its first and last day."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from rtbayes.core.arrays import Bools, Floats, Ints
from rtbayes.core.errors import InputError
from rtbayes.core.series import Opening
from rtbayes.reading.options import Options
from rtbayes.reading.series.kinds import CUMULATIVE, Kind
from rtbayes.reading.series.rows import Rows, date_of, day_number


@dataclass(frozen=True)
class Reports:
    """A CaseSeries in the making. ``period`` is the usual number of days in a report."""

    start: Ints
    end: Ints
    counts: dict[str, Floats]
    period: int
    opening: Opening | None = None

    def keep(self, which: Bools | Ints | slice) -> "Reports":
        counts = {role: values[which] for role, values in self.counts.items()}
        return Reports(self.start[which], self.end[which], counts, self.period, self.opening)

    def opened_by(self, early: int, *, cut: bool = False) -> "Reports":
        """With the first ``early`` reports moved into the opening total."""
        if not early:
            return self
        totals: dict[str, Any] = {
            role: getattr(self.opening, role, 0.0) + float(values[:early].sum())
            for role, values in self.counts.items()
            if role != "imported"
        }
        opening = Opening(date_of(self.end[early - 1]), **totals, cut=cut)
        return replace(self.keep(slice(early, None)), opening=opening)

    def between(self, options: Options) -> "Reports":
        kept = self.keep(self.end <= day_number(options.end)) if options.end else self
        if options.start:
            return kept.opened_by(int(np.sum(kept.start < day_number(options.start))), cut=True)
        return kept


def make_reports(
    rows: Rows, start: Ints, end: Ints, period: int, kinds: dict[str, Kind]
) -> Reports:
    """New counts for the rows that have cases, where ``start`` and ``end`` are those rows' days.

    A running total is a report of what was added since the one before, so the first only opens.
    """
    known = slice(None) if rows.is_unbroken else ~np.isnan(rows.counts["cases"])
    totals = {role for role in rows.counts if kinds[role].name == CUMULATIVE}
    counts = {}
    for role, values in rows.counts.items():
        if role == "cases":
            counts[role] = _steps(values[known]) if role in totals else values[known]
        else:  # those on a day without cases go to the next report
            so_far = _carried_forward(values) if role in totals else np.nancumsum(values)
            counts[role] = _steps(so_far[known])
    if "cases" in totals:
        if len(start) == 1:
            raise InputError(
                f"'{rows.region}' has a running total for 1 day, and at least 2 are needed to "
                "count new cases, so give a longer series."
            )
        return Reports(start, end, counts, period).opened_by(1)
    before: dict[str, Any] = {}
    for role in totals:
        before[role], counts[role][0] = float(counts[role][0]), 0
    before.pop("imported", None)
    opening = Opening(date_of(start[0] - 1), 0, **before) if any(before.values()) else None
    return Reports(start, end, counts, period, opening)


def _steps(totals: Floats) -> Floats:
    steps = totals.copy()
    steps[1:] -= totals[:-1]
    return steps


def _carried_forward(totals: Floats) -> Floats:
    latest = np.maximum.accumulate(np.where(np.isnan(totals), 0, np.arange(len(totals))))
    return np.nan_to_num(totals[latest])
