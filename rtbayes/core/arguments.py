"""Checking what Python callers pass, and converting it where its meaning is plain."""

import functools
import os
from collections import Counter
from collections.abc import Callable, Mapping
from numbers import Integral
from typing import Any, cast

import numpy as np

from rtbayes.core.assumptions import Assumptions
from rtbayes.core.distributions import Distribution
from rtbayes.core.errors import InputError
from rtbayes.core.series import CaseSeries
from rtbayes.core.threads import one_thread

_SWAPPED = "The assumptions stand where the series belongs. Give the series first."


def as_series(series: Any) -> CaseSeries:
    """A CaseSeries, or one read from a pandas or polars table with dates."""
    if isinstance(series, CaseSeries):
        return series
    if _is_table(series):
        return CaseSeries.from_pandas(series)
    if isinstance(series, Assumptions | Distribution):
        raise InputError(_SWAPPED)
    fix = "Make one with rb.read, or with rb.CaseSeries.from_counts(counts, start)."
    if isinstance(series, str | os.PathLike):
        fix = "Read it with rb.read."
    raise InputError(f"The series is a {type(series).__name__}, not a CaseSeries. {fix}")


def as_regions(regions: Any) -> list[CaseSeries]:
    """One series or several, each with a name of its own."""
    if _is_table(regions) or isinstance(regions, str | Mapping) or not np.iterable(regions):
        regions = [regions]
    found = list(map(as_series, regions))
    if not found:
        raise InputError("There is no series. Give a CaseSeries or a list of them, from rb.read.")
    name, times = Counter(series.region for series in found).most_common(1)[0]
    if times > 1:
        raise InputError(f"{times} series are called '{name}'. Give each its own region.")
    return found


def _is_table(value: object) -> bool:
    return hasattr(value, "to_numpy") or hasattr(value, "collect")  # a lazy polars frame


def as_assumptions(assumptions: Any) -> Assumptions:
    """Assumptions, or those with just this generation interval: a distribution or its SPEC."""
    if isinstance(assumptions, Assumptions):
        return assumptions
    if isinstance(assumptions, str | Distribution):
        return Assumptions(assumptions)
    if isinstance(assumptions, CaseSeries):
        raise InputError(_SWAPPED)
    raise InputError(
        f"A {type(assumptions).__name__} is not a set of assumptions. Give one such as "
        "rb.Assumptions('gamma:mean=5,sd=2.5')."
    )


def check_seed(seed: Any) -> None:
    if not isinstance(seed, Integral) or seed < 0:
        raise InputError(f"The seed cannot be {seed!r}. Give a whole number from 0.")


def checked_fit[F: Callable[..., Any]](fit: F) -> F:
    """Decorate an estimator's ``fit``: its arguments are checked, and BLAS keeps to one thread."""

    @functools.wraps(fit)
    def checked(self: Any, series: Any, assumptions: Any, *, seed: Any = None) -> Any:
        if seed is not None and not hasattr(seed, "bit_generator"):
            check_seed(seed)
        with one_thread():
            return fit(self, as_series(series), as_assumptions(assumptions), seed=seed)

    return cast(F, checked)
