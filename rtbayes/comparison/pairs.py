"""How far one method's trace lies from another's: day by day, and in a few numbers."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from rtbayes.core.arrays import Floats
from rtbayes.core.dates import DAY
from rtbayes.core.estimate import Estimate

COLUMNS = ("region", "date", "reference", "method", "gap", "inside", "tail_probability")

_LONGEST_LAG = 28
_FEWEST_DAYS_FOR_LAG = 10
_LEAST_CHANGE = 0.05  # in Rt
_LEAST_MATCH = 0.3  # a correlation
_AGREEING_DAYS = 3


@dataclass(frozen=True, kw_only=True)
class Pair:
    """How ``method`` differs from ``reference`` where both have a value. Unknowns are None.

    Attributes:
        bias: The mean of the method's value minus the reference's.
        inside_share: The share of days on which the value lies in the reference's interval.
        opposite_side_share: The share of days on which they disagree on whether R > 1.
        lag_days: How far the method's Rt must move later to match best.
        aligned_correlation: The correlation after that move.
        more: What the pair of somebody else's Rt gains, as JSON.
    """

    reference: str
    method: str
    days: int
    bias: float | None = None
    mean_absolute_gap: float | None = None
    correlation: float | None = None
    inside_share: float | None = None
    opposite_side_share: float | None = None
    lag_days: int | None = None
    aligned_correlation: float | None = None
    more: Mapping[str, Any] = field(default_factory=dict)


def paired(estimates: Mapping[str, Estimate], reference: str) -> list[tuple[str, str]]:
    """The reference with every other method, then each Bayesian one with each frequentist one."""
    bayesian = [label for label, e in estimates.items() if e.family == "bayesian"]
    frequentist = [label for label in estimates if label not in bayesian]
    pairs = [(reference, label) for label in estimates if label != reference]
    pairs += [(reference, method) for reference in bayesian for method in frequentist]
    return list(dict.fromkeys(pairs))


def _inside(reference: Estimate, values: Floats, level: float) -> Floats:
    """1 where a value lies in the reference's interval, 0 where not, and NaN without one."""
    lower, upper = reference.bounds(level)
    return np.where(np.isnan(lower + upper), np.nan, (lower <= values) & (values <= upper))


def divergence(reference: Estimate, method: Estimate, level: float) -> pd.DataFrame:
    """The rows of divergence.csv for one pair: each day on which both have a value."""
    value = method.on(reference.dates)
    below, inside = reference.cdf(value), _inside(reference, value, level)
    gap = value - reference.mean
    columns = (
        *(reference.region, reference.dates, reference.method, method.method, gap),
        *(pd.array(inside, dtype="Int64"), (2 * np.minimum(below, 1 - below)).clip(0, 1)),
    )
    return pd.DataFrame(dict(zip(COLUMNS, columns, strict=True)))[np.isfinite(gap)]


def measure(
    reference: Estimate, method: Estimate, level: float, more: Mapping[str, Any] | None = None
) -> Pair:
    """The numbers of one pair. ``more`` are further ones, which may hold a better ``lag_days``."""
    more = dict(more or {})
    ours, theirs = reference.mean, method.on(reference.dates)
    both = np.isfinite(ours + theirs)
    if not both.any():
        return Pair(reference=reference.method, method=method.method, days=0, more=more)
    gap, inside = (theirs - ours)[both], _inside(reference, theirs, level)[both]
    lag = more.pop("lag_days") if "lag_days" in more else best_lag(reference, method)
    moved = method.on(reference.dates - (lag or 0) * DAY)
    as_dated, aligned = (
        None if np.isnan(r) else float(r) for r in _correlations(ours, [theirs, moved])
    )
    return Pair(
        reference=reference.method,
        method=method.method,
        days=len(gap),
        bias=float(gap.mean()),
        mean_absolute_gap=float(np.abs(gap).mean()),
        correlation=as_dated,
        inside_share=float(np.nanmean(inside)) if np.isfinite(inside).any() else None,
        opposite_side_share=float(((ours > 1) != (theirs > 1))[both].mean()),
        lag_days=lag,
        aligned_correlation=None if lag is None else aligned,
        more=more,
    )


def _correlations(ours: Floats, traces: ArrayLike, about: float | None = None) -> Floats:
    """Pearson's r with each trace over the days that both have, or the same ``about`` a level.

    It is NaN if there are under three such days, or one of the two is flat.
    """
    pairs = np.array(np.broadcast_arrays(ours, traces))
    both = np.isfinite(pairs).all(axis=0)
    pairs, days = np.where(both, pairs, 0), both.sum(axis=-1, keepdims=True)
    centres = pairs.sum(axis=-1, keepdims=True) / days.clip(min=1) if about is None else about
    sizes = abs(deviations := (pairs - centres) * both).max(axis=-1, keepdims=True)
    known = (days[:, 0] >= 3) & (sizes[..., 0] >= 5e-7).all(axis=0)
    x, y = deviations / sizes.clip(min=5e-7)  # or the squares of wild values overflow
    scale = np.sqrt(np.vecdot(x, x) * np.vecdot(y, y))
    return (np.vecdot(x, y) / np.where(known, scale, np.nan)).clip(-1, 1)


def best_lag(reference: Estimate, method: Estimate) -> int | None:
    """How many days later ``method`` must move to correlate best with ``reference``.

    Moves of up to four weeks are tried, and no more than a third of the shared days. There is no
    lag if the reference changes by less than its own uncertainty, or if the traces match at none.
    """
    shared = np.isfinite(reference.mean + method.on(reference.dates))
    if shared.sum() < _FEWEST_DAYS_FOR_LAG:
        return None
    doubt = np.median(np.nan_to_num(np.diff(reference.bounds(), axis=0)[0, shared]))
    if np.ptp(reference.mean[shared]) < max(doubt, _LEAST_CHANGE):
        return None
    # The method's extremes are clipped to the reference's range, lest a few wild days set the lag.
    usual = np.r_[reference.mean, np.nanquantile(method.mean, [0.1, 0.9])]
    clipped = method.mean.clip(np.nanmin(usual), np.nanmax(usual))
    reach = min(_LONGEST_LAG, int(shared.sum()) // 3)
    lags = sorted(range(-reach, reach + 1), key=abs)
    moved = method.on(reference.dates - DAY * np.c_[lags], clipped)
    # A steady decline correlates with itself at any lag, so the crossing of 1 must agree.
    fits = np.nan_to_num([_correlations(reference.mean, moved, about) for about in (None, 1)])
    # Rounding lets the shortest move win among those that differ only by floating-point error.
    lag, second_opinion = (lags[best] for best in fits.round(9).argmax(axis=1))
    agreed = abs(lag) < reach and abs(lag - second_opinion) <= _AGREEING_DAYS
    return lag if agreed and fits[0].max() > _LEAST_MATCH else None
