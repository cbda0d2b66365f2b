"""Shares, rates, concentrations and positives out of tests as counts that are about as noisy.

The screen, the quick methods and the forecasters are written for counts. This is the one way from
other values to them, and it gives the same counts whatever unit the values are in.
"""

from dataclasses import dataclass, fields
from functools import lru_cache

import numpy as np
from scipy import ndimage, special

from rtbayes.core.arrays import Floats
from rtbayes.core.errors import MAX_COUNT
from rtbayes.core.series import CaseSeries

_SPIKE_SDS = 2.0
_EXPONENT_SD = 0.3
_HALVINGS = np.arange(9)
_DISPERSIONS = np.geomspace(1e-4, 2, 30)


def detection_limit(series: CaseSeries) -> float:
    """As given, or else the least concentration detected if some were not, or else 0."""
    seen = series.cases[series.cases > 0]
    censored = series.values == "concentration" and 0 < len(seen) < len(series)
    return series.detection_limit or (float(seen.min()) if censored else 0.0)


def levels(series: CaseSeries, values: Floats) -> Floats:
    """The values as they follow infections. Concentrations are brought to the median flow.

    One that was not detected is taken to be half of the limit, or else of the least detected. A
    spike is drawn in towards the median of the five samples around it (Hampel's filter).
    """
    if series.values != "concentration" or not series.cases.any():
        return values
    limit = detection_limit(series) or series.cases.min()
    flow = 1 if series.flow is None else series.flow / np.median(series.flow)
    logs = np.log(np.where(values < limit, limit / 2, values) * flow)
    if len(series) < 5:
        return np.exp(logs)
    bends = np.abs(np.diff(logs, 2)) / np.sqrt(6)
    noise = np.median(bends, axis=-1, keepdims=True) / special.ndtri(0.75)
    near = ndimage.median_filter(logs, [5], mode="nearest", axes=[-1])
    return np.exp(np.minimum(logs, near + _SPIKE_SDS * noise))


@lru_cache(maxsize=8)
def unit(series: CaseSeries) -> float:
    """The value that one case a day stands for, which is 1 for counts.

    A share's variance is about u · μ + (dispersion · μ)², where u is 1 over its unknown total. Both
    are fitted to how each report differs from its neighbours. A value above 0 is at least one case.
    """
    totals = levels(series, series.cases) * series.spans
    if series.values == "count" or not (totals > 0).any():
        return 1.0
    least = totals[totals > 0].min()
    counts = totals / least
    near = (counts[:-2] + counts[1:-1] + counts[2:]) / 3
    squares, near = np.diff(counts, 2)[near > 0] ** 2 / 6, near[near > 0]
    variances = 0.5 ** _HALVINGS[:, None, None] * near + _DISPERSIONS[:, None] * near**2
    # Student's t with 4 degrees of freedom, scaled to fit normal noise, so no turn decides alone.
    misfit = (np.log(variances) + 5 * np.log1p(squares / variances / 3)).sum(axis=2).min(axis=1)
    return float(least * 0.5 ** misfit.round(6).argmin())


def negatives(series: CaseSeries) -> Floats:
    """Those tested and not positive in each report, with a half added so that none is 0.

    Those of a nowcast's last days are taken to be as incomplete as the positives are.
    """
    assert series.denominator is not None
    share = series.completeness.on(series.end).clip(min=1e-6) if series.completeness else 1
    return (series.denominator - series.cases).clip(min=0) / share + 0.5


@lru_cache(maxsize=8)
def volume_exponent(series: CaseSeries) -> tuple[float, float]:
    """How far positives follow the number of negative tests, from 0 to 1, and its standard error.

    It is the slope of one on the other, in second differences of the weeks' logs, which cancel
    steady growth. Where the volume says little, it is near 1: then it is the odds that count.
    """
    week = (series.last[-1] - series.last) // 7
    days = np.bincount(week, series.spans)
    counts = (series.cases.clip(min=0), negatives(series))
    y, x = (
        np.diff(np.log((np.bincount(week, c) + 0.5)[days > 0] / days[days > 0]), 2) for c in counts
    )
    exponent = 1.0
    for _ in range(10):
        scatter = (np.sum((y - exponent * x) ** 2) + 0.01) / max(len(x) - 1, 1)
        precision = x @ x / scatter + _EXPONENT_SD**-2
        exponent = float(np.clip(1 + x @ (y - x) / scatter / precision, 0, 1))
    return exponent, float(precision**-0.5)


def equivalents(series: CaseSeries, values: Floats) -> Floats:
    """Values ``[..., report]`` like those of ``series``, as counts."""
    if series.denominator is not None:
        volume = (negatives(series) / series.spans) ** volume_exponent(series)[0]
        return values / volume * np.average(volume, weights=series.denominator + 1e-9)
    if series.values == "count":
        return values
    return (levels(series, values) * series.spans / unit(series)).clip(max=MAX_COUNT).round(6)


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class EquivalentCounts(CaseSeries):
    """Counts that stand for the ``source``'s values. They are not to be quoted as people."""

    source: CaseSeries


@lru_cache(maxsize=8)
def in_counts(series: CaseSeries) -> CaseSeries:
    """A series of counts with the same course. Times :func:`unit`, ``daily()`` is the values.

    Positives are brought to one volume of tests, and a report with no test is left out.
    """
    if series.values == "count" and series.denominator is None:
        return series
    own = {field.name: getattr(series, field.name) for field in fields(CaseSeries)}
    own |= dict.fromkeys(("denominator", "flow", "samples", "detection_limit"))
    own |= {"cases": equivalents(series, series.cases), "values": "count", "source": series}
    counts, tested = EquivalentCounts(**own), series.denominator
    return counts if tested is None or not tested.any() else counts.keep(tested > 0)


def source_of(series: CaseSeries) -> CaseSeries:
    return series.source if isinstance(series, EquivalentCounts) else series


def is_plain(series: CaseSeries) -> bool:
    """Whether it holds counts as they were reported, with no total."""
    return not isinstance(in_counts(series), EquivalentCounts)


def can_fall_short(series: CaseSeries) -> bool:
    """Whether late reports leave its last values too low, and no nowcast has measured by how much.

    They do so for a count or a rate, but they join both terms of a share.
    """
    return (is_plain(series) or source_of(series).values == "rate") and not series.completeness
