"""Totals over spans of days, as joint draws."""

import datetime as dt
from collections.abc import Sequence
from dataclasses import KW_ONLY, dataclass
from typing import Any

import numpy as np
import pandas as pd

from rtbayes.core.arrays import Days, Floats
from rtbayes.core.dates import DAY, WEEKDAYS, as_date, weekday
from rtbayes.core.errors import InputError
from rtbayes.core.notes import Note
from rtbayes.core.series import CaseSeries, Values
from rtbayes.core.wording import amount

HUB_QUANTILES = (0.01, 0.025, *(k / 20 for k in range(1, 20)), 0.975, 0.99)
"""The 23 levels that the forecast hubs ask for."""
_SATURDAY = WEEKDAYS.index("Saturday")


@dataclass(frozen=True, eq=False, repr=False)
class Totals:
    """One method's totals of the days ``start`` to ``end``, for one region and one release.

    Attributes:
        draws: Joint draws ``[draw, span]``.
        as_of: The release's date, or else the data's last day.
        values: Their kind. A total of anything but counts is the mean over its days.
        code: The region's code, which a hub's file gives as its location.
        reference_date: The Saturday of the hub's round that the release belongs to.

    Examples:
        >>> import datetime as dt
        >>> import numpy as np
        >>> import rtbayes as rb
        >>> start, draws = np.array(["2024-01-07"], "datetime64[D]"), np.c_[[90.0, 100, 130]]
        >>> totals = rb.Totals(
        ...     start, start + np.timedelta64(6, "D"), draws,
        ...     region="North", as_of=dt.date(2024, 1, 6), method="mine",
        ... )
        >>> totals.to_frame([0.5])["value"].tolist()
        [100.0]
    """

    start: Days
    end: Days
    draws: Floats
    _: KW_ONLY
    region: str
    as_of: dt.date
    method: str
    notes: tuple[Note, ...] = ()
    values: Values = "count"
    code: str | None = None
    reference_date: dt.date | None = None

    def to_frame(self, quantiles: Sequence[float] = HUB_QUANTILES) -> pd.DataFrame:
        """The totals table: ``region,as_of,start,end,method,quantile,value``."""
        quantiles = quantile_levels(quantiles)
        return pd.DataFrame(
            {
                "region": self.region,
                "as_of": np.datetime64(self.as_of),
                "start": self.start.repeat(len(quantiles)),
                "end": self.end.repeat(len(quantiles)),
                "method": self.method,
                "quantile": np.tile(quantiles, len(self.start)),
                "value": np.quantile(self.draws, quantiles, axis=0).T.ravel(),
            }
        )

    def __repr__(self) -> str:
        quantiles = np.quantile(self.draws, [0.5, 0.025, 0.975], axis=0)
        written = ([amount(value, self.values) for value in row] for row in quantiles)
        rows = zip(self.start, self.end, *written, strict=True)
        lines = [f"{a} to {b}: {m} (95%: {lo} to {hi})" for a, b, m, lo, hi in rows]
        title = f"Totals in {self.region!r} as of {self.as_of} by {self.method}"
        return "\n  ".join([title, *lines, *(f"{n.code}: {n.message}" for n in self.notes)])


def quantile_levels(quantiles: Sequence[float]) -> tuple[float, ...]:
    """The levels in rising order, each once."""
    if not len(quantiles) or not all(0 < level < 1 for level in quantiles):
        raise InputError(
            f"The quantiles cannot be '{','.join(f'{level:g}' for level in quantiles)}'. Give "
            "levels between 0 and 1, like 0.025,0.5,0.975."
        )
    return tuple(sorted(set(quantiles)))


def last_day(series: CaseSeries) -> np.datetime64:
    """The day on which the data end, even if their last reports are ignored."""
    ignored = [note.dates[-1] for note in series.notes if note.code == "ignored" and note.dates]
    return np.datetime64(max([as_date(series.end[-1]), *ignored]))


def observed_totals(series: CaseSeries, start: Days, end: Days) -> Floats:
    """The reported total of each span, or NaN unless whole reports cover exactly its days.

    For other values than counts it is their mean. Wastewater is sampled on some days only, so one
    sample is enough, once the span is over.
    """
    first = np.searchsorted(series.start, start)
    after = np.searchsorted(series.end, end, side="right")
    sums = series.cases * (1 if series.values == "count" else series.spans)
    total, days = np.array(
        [
            [values[a:b].sum() for a, b in zip(first, after, strict=True)]
            for values in (sums, series.spans)
        ]
    )
    covered = days == (end - start).astype(int) + 1
    if series.values == "concentration":
        covered = (days > 0) & (end <= series.end[-1])
    return np.where(covered, total / (1 if series.values == "count" else days.clip(min=1)), np.nan)


def saturday_ending(days: Any) -> Any:
    """The last day of the epidemiological (MMWR) week that holds each day."""
    return days + DAY * ((_SATURDAY - weekday(days)) % 7)
