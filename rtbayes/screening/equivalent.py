"""Shares, rates and concentrations as the counts that would be about as noisy.

The screen, the quick methods and the forecasters are written for counts. This is the one way from
other values to them, and it gives the same counts whatever unit the values are in.
"""

from dataclasses import replace
from functools import lru_cache

import numpy as np

from rtbayes.core.arrays import Floats
from rtbayes.core.series import CaseSeries

_HALVINGS = np.arange(9)
_DISPERSIONS = np.geomspace(1e-4, 2, 30)


def levels(series: CaseSeries) -> Floats:
    """The values as they follow infections. Concentrations are brought to the median flow.

    One that was not detected is taken to be half of the limit, or else of the least detected.
    """
    values = series.cases
    if series.values != "concentration":
        return values
    limit = series.detection_limit or values[values > 0].min(initial=values.max())
    values = np.where(values < limit, limit / 2, values)
    return values if series.flow is None else values * series.flow / np.median(series.flow)


@lru_cache(maxsize=8)
def unit(series: CaseSeries) -> float:
    """The value that one case a day stands for, which is 1 for counts.

    A share's variance is about u · μ + (dispersion · μ)², where u is 1 over its unknown total. Both
    are fitted to how each report differs from its neighbours. A value above 0 is at least one case.
    """
    totals = levels(series) * series.spans
    if series.values == "count" or not (totals > 0).any():
        return 1.0
    least = totals[totals > 0].min()
    counts = totals / least
    near = (counts[:-2] + counts[1:-1] + counts[2:]) / 3
    squares, near = np.diff(counts, 2)[near > 0] ** 2 / 6, near[near > 0]
    variances = 0.5 ** _HALVINGS[:, None, None] * near + _DISPERSIONS[:, None] * near**2
    # Student's t with 4 degrees of freedom, so that a spike or a turn does not decide.
    misfit = (np.log(variances) + 5 * np.log1p(squares / variances / 4)).sum(axis=2).min(axis=1)
    return float(least * 0.5 ** misfit.round(6).argmin())


@lru_cache(maxsize=8)
def in_counts(series: CaseSeries) -> CaseSeries:
    """A series of counts with the same course. Times :func:`unit`, ``daily()`` is the values."""
    if series.values == "count":
        return series
    counts = (levels(series) * series.spans / unit(series)).round(6)
    return replace(
        series, cases=counts, values="count", flow=None, samples=None, detection_limit=None
    )
