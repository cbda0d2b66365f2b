"""The generation interval and the lag at which the reference would give a published Rt.

The reference's Rt implies infections I. For a generation interval w stretched to the mean τ, a
blur h and a lag, it predicts the published values

    R[t - lag] = J[t] / Σₛ w[s] · J[t - s],   with J the infections blurred over h days.

The three are fitted together by least absolute error. Without the blur, a method that smooths away
the peaks of Rt would seem to have assumed a shorter interval. Where Rt is smooth, more blur and a
longer interval cancel out, so blur is penalised. One more candidate is the reference's growth rate
turned back into R with w, as growth-rate methods do.
"""

from dataclasses import dataclass

import numpy as np
from scipy import ndimage

from rtbayes.core.arrays import Bools, Floats, Ints
from rtbayes.core.dates import DAY
from rtbayes.core.distributions import moments
from rtbayes.core.estimate import UNSETTLED, Estimate
from rtbayes.core.renewal import growth_to_r, infectiousness, project, r_to_growth

_STRETCHES = np.geomspace(1 / 3, 3, 75)
_BLURS = (0.0, 1.5, 3.0, 4.5, 6.5)
_BLUR_PENALTY = 0.01
_AS_GOOD = 1.05
_LONGEST_LAG = 28
_FEWEST_DAYS = 14
_BLOCK_DAYS, _MOST_BLOCKS, _RESAMPLES = 10, 40, 400
_CLEAR_OF_ONE = 0.1
_ERROR_LEFT = 0.75
_WIDEST_RATIO = 3.0


@dataclass(frozen=True)
class Match:
    """What is not identified is None. ``lag`` is how far the published Rt must move later."""

    lag: int | None = None
    mean: float | None = None
    lower: float | None = None
    upper: float | None = None
    why_not: str = ""


def match(
    external: Estimate, reference: Estimate, generation: Floats, level: float, seed: int | None
) -> Match:
    """Fit the lag and the mean; the interval comes from resampling blocks of its days."""
    known = np.isfinite(reference.mean) & ~reference.flagged(*UNSETTLED)
    dates = np.arange(reference.dates[0], reference.dates[-1] + DAY, DAY)
    ours = reference.on(dates, np.where(known, reference.mean, np.nan))
    theirs = external.on(dates)
    shared = np.flatnonzero(np.isfinite(ours + theirs))
    if len(shared) < _FEWEST_DAYS:
        return Match(why_not=f"the two share fewer than {_FEWEST_DAYS} days that the data inform")
    intervals = [_stretched(generation, factor) for factor in _STRETCHES]
    reach = min(_LONGEST_LAG, len(shared) // 3)
    lags = np.arange(-reach, reach + 1)
    errors = _block_errors(_predictions(ours, intervals), theirs[shared], shared, lags)
    errors *= 1 + _BLUR_PENALTY * np.square([*_BLURS, 0])[:, None, None]
    total = errors.sum(axis=-1)
    best_lag, _, best_stretch = np.unravel_index(total.argmin(), total.shape)
    level_line = np.abs(theirs[shared] - np.median(theirs[shared])).sum()
    if total.min() >= _ERROR_LEFT * level_line or abs(lags[best_lag]) == reach:
        return Match(why_not="it is flat, or does not follow the counts at any lag")
    lag = int(lags[best_lag])
    if _days_clear_of_one(reference, known, level) < _FEWEST_DAYS / 2:
        return Match(lag, why_not="Rt is near 1 throughout, where every interval gives the same")
    low, high = _resampled_range(errors, level, seed)
    if low < 0 or high >= len(intervals) or _STRETCHES[high] / _STRETCHES[low] > _WIDEST_RATIO:
        return Match(lag, why_not="too wide a range of intervals fits about as well")
    mean, lower, upper = (moments(intervals[index])[0] for index in (best_stretch, low, high))
    return Match(lag, mean, lower, upper)


def _days_clear_of_one(reference: Estimate, known: Bools, level: float) -> int:
    lower, upper = reference.bounds(level)
    holds_one = (lower <= 1) & (upper >= 1)
    return int(np.sum(known & ~holds_one & (np.abs(reference.mean - 1) >= _CLEAR_OF_ONE)))


def _stretched(generation: Floats, factor: float) -> Floats:
    """Every interval times ``factor``, but at least a day, shared between its two nearest days."""
    days = np.maximum(factor * np.arange(len(generation)), 1)
    before, share = np.floor(days).astype(int), days % 1
    return np.bincount(np.r_[before, before + 1], np.r_[1 - share, share] * np.tile(generation, 2))


def _predictions(rt: Floats, intervals: list[Floats]) -> Floats:
    """The Rt for each ``[blur, interval, day]``, with the longest lag to spare at both ends.

    After the blurs comes the Rt by way of the growth rate. The middle one of ``intervals`` is
    the assumed one. Rt is held level where it is unknown.
    """
    known = np.flatnonzero(np.isfinite(rt))
    lead_in, spare = 2 * len(intervals[-1]) + _LONGEST_LAG, 2 * _LONGEST_LAG
    padded = np.interp(np.arange(-lead_in, len(rt) + spare), known, rt[known]).clip(0.05, 20)
    assumed = intervals[len(intervals) // 2]
    with np.errstate(all="ignore"):
        infections = project(np.ones(len(assumed)), padded, assumed)
        blurred = np.array(
            [ndimage.gaussian_filter1d(infections, h) if h else infections for h in _BLURS]
        )
        predicted = np.stack([blurred / infectiousness(blurred, w) for w in intervals], axis=1)
    growth = r_to_growth(padded, assumed)
    predicted = np.r_[predicted, [[growth_to_r(growth, w) for w in intervals]]]
    kept = predicted[..., lead_in - _LONGEST_LAG : -_LONGEST_LAG]
    return np.nan_to_num(kept, nan=1, posinf=1).astype(np.float32)


def _block_errors(predictions: Floats, values: Floats, days: Ints, lags: Ints) -> Floats:
    """The summed absolute error for each ``[lag, blur, interval, block of days]``."""
    blocks = np.clip(len(days) // _BLOCK_DAYS, 4, _MOST_BLOCKS)
    starts = np.arange(blocks) * len(days) // blocks
    misses = (np.abs(predictions[..., days + lag + _LONGEST_LAG] - values) for lag in lags)
    return np.array([np.add.reduceat(miss, starts, axis=-1) for miss in misses])


def _resampled_range(errors: Floats, level: float, seed: int | None) -> tuple[int, int]:
    """The indices of the intervals that win in resamples or nearly tie, and a step each way."""
    blocks = errors.shape[-1]
    rng = np.random.default_rng(seed)
    weights = rng.multinomial(blocks, np.full(blocks, 1 / blocks), _RESAMPLES)
    by_interval = [
        (errors[:, :, index].reshape(-1, blocks) @ weights.T).min(axis=0)
        for index in range(errors.shape[2])
    ]
    winners = np.argmin(by_interval, axis=0)
    low, high = np.quantile(winners, [(1 - level) / 2, (1 + level) / 2], method="nearest")
    total = errors.sum(axis=-1).min(axis=(0, 1))
    near = np.flatnonzero(total <= _AS_GOOD * total.min())
    return int(min(low, near[0])) - 1, int(max(high, near[-1])) + 1
