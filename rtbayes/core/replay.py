"""Run any estimator on many versions of one series, for its point values alone."""

from contextlib import suppress
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from rtbayes.core.arrays import Floats
from rtbayes.core.assumptions import Assumptions
from rtbayes.core.errors import MAX_COUNT, Declined, InputError
from rtbayes.core.estimate import Estimator, label_of
from rtbayes.core.quick_method import QuickMethod
from rtbayes.core.series import CaseSeries


def replay(
    estimator: Estimator, series: CaseSeries, counts: ArrayLike, assumptions: Assumptions
) -> Floats:
    """What ``estimator.fit(series.with_cases(row)).mean`` is for each row, on ``series.dates``.

    A class with ``trace(counts[replicate, day], assumptions)`` takes all rows at once: it gets each
    report shared evenly among its days, and a straight line across unreported ones. The quick
    methods' ``trace`` takes the reports as they are. Any other class is fitted row by row.

    Args:
        counts: ``[replicate, report]``. They need not be whole numbers.

    Returns:
        ``[replicate, day]``, NaN where there is no value or the method declines the row.
    """
    rows = np.array(counts, dtype=float, ndmin=2).clip(-MAX_COUNT, MAX_COUNT)
    if rows.shape[1:] != (len(series),):
        raise ValueError(f"Counts of shape {rows.shape} do not fit {len(series)} reports.")
    if has_trace(estimator):
        if isinstance(estimator, QuickMethod) and type(estimator).trace is QuickMethod.trace:
            return estimator.trace(rows, assumptions, like=series)
        return _traced(estimator, series.daily(rows, fill=True), assumptions)
    values = np.full((len(rows), series.days), np.nan)
    for number, row in enumerate(rows):
        with suppress(Declined):
            estimate = estimator.fit(series.with_cases(row), assumptions, seed=0)
            values[number] = estimate.on(series.dates)
    return values


def has_trace(estimator: Estimator) -> bool:
    """Whether it has a ``trace`` that matches its ``fit``, which a subclass may have changed."""
    kind = type(estimator)
    if issubclass(kind, QuickMethod) and kind.trace is QuickMethod.trace:
        return kind.fit is QuickMethod.fit
    return hasattr(estimator, "trace")


def _traced(estimator: Any, daily: Floats, assumptions: Assumptions) -> Floats:
    values = np.asarray(estimator.trace(daily, assumptions), dtype=float)
    if values.shape != daily.shape:
        raise InputError(
            f"The trace of '{label_of(estimator)}' turned counts of shape {daily.shape} into "
            f"values of shape {values.shape}. Return one value a day, and NaN where there is none."
        )
    return np.where(np.isfinite(values), values, np.nan)
