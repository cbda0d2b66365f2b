"""Run any estimator on many versions of one series, for its point values alone."""

from contextlib import suppress
from typing import Any, Protocol, cast

import numpy as np
from numpy.typing import ArrayLike

from rtbayes.core.arrays import Floats, Ints
from rtbayes.core.assumptions import Assumptions
from rtbayes.core.counts.prepared import Reports
from rtbayes.core.errors import MAX_COUNT, Declined, InputError
from rtbayes.core.estimate import Estimator, label_of
from rtbayes.core.series import CaseSeries

_VALUES_AT_ONCE = 250_000


class _BuiltIn(Protocol):
    def _values(self, reports: Reports, counts: Floats) -> Floats:
        """From ``counts[replicate, report]`` as reported to values ``[replicate, day]``."""


def replay(
    estimator: Estimator, series: CaseSeries, counts: ArrayLike, assumptions: Assumptions
) -> Floats:
    """What ``estimator.fit(series.with_cases(row)).mean`` is for each row, on ``series.dates``.

    Built-in methods take all rows at once, through ``_values(reports, counts)``. So does a class
    with ``trace(counts[replicate, day], assumptions)``: it gets each report shared evenly among
    its days, and a straight line across unreported ones. Any other is fitted row by row.

    Args:
        counts: ``[replicate, report]``. They need not be whole numbers.

    Returns:
        ``[replicate, day]``, NaN where there is no value or the method declines the row.
    """
    rows = np.array(counts, dtype=float, ndmin=2).clip(-MAX_COUNT, MAX_COUNT)
    if rows.shape[1:] != (len(series),):
        raise ValueError(f"Counts of shape {rows.shape} do not fit {len(series)} reports.")
    values = np.full((len(rows), series.days), np.nan)
    one_by_one = np.ones(len(rows), dtype=bool)
    if _has_own(estimator, "_values"):
        built_in = cast(_BuiltIn, estimator)
        try:
            reports = Reports.of(series, assumptions, negatives=True)
            used = rows[:, : len(reports.series)]
            # A method may leave a negative report out, and the row then has a layout of its own.
            one_by_one = (used < 0).any(axis=1) | ~used.any(axis=1)
            for batch in batches(np.flatnonzero(~one_by_one), series.days):
                values[batch, : reports.series.days] = built_in._values(reports, used[batch])
        except Declined:
            return values
    elif hasattr(estimator, "trace"):
        return _traced(estimator, series.daily(rows, fill=True), assumptions)
    for row in np.flatnonzero(one_by_one):
        with suppress(Declined):
            estimate = estimator.fit(series.with_cases(rows[row]), assumptions, seed=0)
            values[row] = estimate.on(series.dates)
    return values


def batches(rows: Ints, days: int) -> list[Ints]:
    """``rows`` in groups small enough that memory stays modest on the longest series."""
    size = max(_VALUES_AT_ONCE // days, 25)
    return [rows[first : first + size] for first in range(0, len(rows), size)]


def _has_own(estimator: Estimator, name: str) -> bool:
    """Whether rtbayes wrote both ``name`` and ``fit``: a subclass may have changed the latter."""
    return hasattr(estimator, name) and type(estimator).fit.__module__.startswith("rtbayes.")


def _traced(estimator: Any, daily: Floats, assumptions: Assumptions) -> Floats:
    values = np.asarray(estimator.trace(daily, assumptions), dtype=float)
    if values.shape != daily.shape:
        raise InputError(
            f"The trace of '{label_of(estimator)}' turned counts of shape {daily.shape} into "
            f"values of shape {values.shape}. Return one value a day, and NaN where there is none."
        )
    return np.where(np.isfinite(values), values, np.nan)
