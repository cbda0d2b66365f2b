"""Somebody else's Rt as an Estimate, for the region and the days of a series."""

import datetime as dt
from collections.abc import Collection
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, ClassVar, Self

import numpy as np
import pandas as pd

from rtbayes.core.arrays import Days, Floats
from rtbayes.core.assumptions import Assumptions
from rtbayes.core.dates import DAY, DateLike, as_date, as_days, listed, spell
from rtbayes.core.errors import MAX_SERIES_DAYS, Declined, InputError, suggest
from rtbayes.core.estimate import Estimate, check_level
from rtbayes.core.notes import Note
from rtbayes.core.series import CaseSeries
from rtbayes.reading.estimates import Layout, tidy_table
from rtbayes.reading.table import match

EXTERNAL = "external"
_UNNAMED = "all"


@dataclass(frozen=True)
class External:
    """Stands for the unknown method behind a published Rt."""

    name: ClassVar[str] = EXTERNAL
    family: ClassVar[str] = "frequentist"
    dated_by: ClassVar[str] = "its author's convention"
    replayable: ClassVar[bool] = False

    def fit(self, series: CaseSeries, assumptions: Assumptions, **_: Any) -> Estimate:
        raise Declined("A published Rt cannot be refitted. Name its method: --against-method.")


@dataclass(frozen=True, eq=False)
class Traces:
    """A table of Rt, for any number of regions and methods.

    Attributes:
        rows: As :func:`tidy_table` gives them.
        account: How the table was read, in words.
        start: The date of day 1, if the days are numbered and it is not the series' first.
    """

    rows: pd.DataFrame
    account: str
    start: dt.date | None = None

    @property
    def real_time(self) -> bool:
        return bool(self.rows.real_time.all())

    def by_method(self) -> dict[str, Self]:
        groups = self.rows.groupby("method", sort=False)
        return {str(method) or EXTERNAL: replace(self, rows=rows) for method, rows in groups}

    def of_one_method(self, label: str | None) -> Self:
        """The table's only method, or the one with this label."""
        methods = self.by_method()
        if len(methods) > 1 and label not in methods:
            cause = "The table of Rt holds several methods. Name one with --against-method."
            raise InputError(f"{cause} {suggest(label or '', methods)}")
        return methods.get(label or "", self)

    def estimate_for(self, series: CaseSeries, alone: bool = True) -> Estimate:
        """The Rt for these reports' region and days.

        Only a series that is run ``alone`` is matched with a table that names no region.
        """
        rows = self._rows_for(series.region, alone)
        dates, notes = self._dates(rows, series)
        within = (series.start[0] <= dates) & (dates <= series.end[-1])
        if not within.any():
            raise Declined(
                f"The table of Rt runs from {dates[0]} to {dates[-1]}, and the reports of "
                f"'{series.region}' from {series.start[0]} to {series.end[-1]}. Check the dates."
            )
        rows, level = rows[within], rows.level.median()
        about: dict[str, Any] = {"region": series.region, "method": EXTERNAL, "notes": notes}
        about["estimator"] = External()
        if rows.lower.isna().all():
            return Estimate(dates[within], rows["mean"].to_numpy(), **about)
        about |= {"level": float(level), "diagnostics": {"level": float(level)}}
        return Estimate.from_interval(dates[within], rows["mean"], rows.lower, rows.upper, **about)

    @cached_property
    def _regions(self) -> dict[str, Any]:
        return self.rows.groupby("region").indices

    def _rows_for(self, region: str, alone: bool) -> pd.DataFrame:
        names = self._regions
        found = _same_region(region, names)
        if found is None and alone and len(names) == 1 and {region, *names} & {"", _UNNAMED}:
            (found,) = names
        if found is not None:
            return self.rows.iloc[self._regions[found]]
        if [*names] == [""]:
            raise Declined("The table of Rt names no region. Choose its own with --region.")
        raise Declined(
            f"The table of Rt has no region '{region}'. Rename it there, or in a comparison give "
            f"its name with --against-region. {suggest(region, names)}"
        )

    def _dates(self, rows: pd.DataFrame, series: CaseSeries) -> tuple[Days, tuple[Note, ...]]:
        if "date" in rows:
            return as_days(rows.date), ()
        steps = rows.day.to_numpy(dtype=int)
        first = series.start[0] if self.start is None else np.datetime64(self.start)
        weekly = not series.is_daily and steps.max() <= len(series)
        span = int(np.median(series.spans)) if weekly else 1
        cause = f"{'Report' if weekly else 'Day'} 1 of the published Rt is put on {spell(first)}."
        message = cause, "If it begins on another day, set --against-start."
        return first + (span * steps - 1) * DAY, (Note("external_numbered", message),)

    def daily_course(self) -> tuple[Floats, dt.date | None]:
        """The table's one series, with straight lines across any gaps, and its first day."""
        if len(self.rows[["region", "method"]].drop_duplicates()) > 1:
            raise InputError("The table holds several series of Rt. Keep the rows of one.")
        dated = "date" in self.rows
        days = as_days(self.rows.date).astype(int) if dated else self.rows.day.to_numpy(dtype=int)
        if days[-1] - days[0] >= MAX_SERIES_DAYS:
            raise InputError(f"The table spans over {MAX_SERIES_DAYS:,} days. Check its dates.")
        course = np.interp(np.arange(days[0], days[-1] + 1), days, self.rows["mean"])
        return course, as_date(self.rows.date.iloc[0]) if dated else self.start


def _same_region(region: str, names: Collection[str]) -> str | None:
    """The same name in any style, or the one that is also a total: 'Total RSA' for 'total'."""
    totals = [name for name in names if region.casefold() == "total" in name.casefold().split()]
    found = match(region, names)
    return totals[0] if found is None and len(totals) == 1 else found


def read_traces(
    source: Any, *, region: str | None = None, start: DateLike | None = None, **layout: Any
) -> Traces:
    """Read a file, a URL, a DataFrame or a Series of Rt by date.

    Args:
        region: The one region to keep, whatever the counts call it.
        start: The date of day 1, where days are numbered as in EpiEstim's export.
        layout: The attributes of :class:`Layout`, for what cannot be inferred.
    """
    if layout.get("level") is not None:
        check_level(layout["level"])
    rows, parts = tidy_table(source, Layout(**layout))
    if region is not None and (names := list(rows.region.unique())) != [""]:
        if (found := _same_region(region, names)) is None:
            raise InputError(f"The table of Rt has no region '{region}'. {suggest(region, names)}")
        rows = rows[rows.region == found].assign(region="")
    account = f"Read {len(rows):,} values of Rt, with {listed(parts)}."
    return Traces(rows, account, None if start is None else as_date(start))
