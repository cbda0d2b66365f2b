"""A series week by week, counted back from the day that a forecast starts after."""

from dataclasses import dataclass, replace
from functools import partial
from itertools import accumulate
from typing import Self

import numpy as np
from scipy import ndimage

from rtbayes.core.arrays import Bools, Days, Floats
from rtbayes.core.dates import DAY, as_days
from rtbayes.core.renewal import span_sums
from rtbayes.core.series import CaseSeries
from rtbayes.screening.equivalent import detection_limit, in_counts, source_of, unit
from rtbayes.screening.screen import FEW_CASES, screen
from rtbayes.totals.smoothing import CLUSTERING, Smoothed, smooth

MOST_WEEKS = 6 * 52
"""Older reports are not used, so that a forecast's cost does not grow with the history."""

# A day's change in the log level and in its slope. Chosen on weekly forecasts of COVID-19 cases.
_LEVEL_SD, _SLOPE_SD = 0.017, 0.016
_HALF_LIFE = 3.0  # weeks, of what is learnt about weekdays and noise: reporting habits change
_USUAL_WEEKDAY_CHANGE = 0.1  # a day that strays further from its weekday's pattern counts less
_LEAST_NOISE, _MOST_NOISE = 0.02, 0.5
_BREAK_VARIANCE = 1.0  # of the log change in ascertainment at a marked date
_HOLIDAY_NOISE = 0.5
_LEAST_COMPLETE = 0.1  # a report with less of its cases in says nothing yet
_LEAST_DAYS = 3  # of a week, to know its total from
# A smaller fall within a week is often real, so it is followed, with a caution and wider intervals.
_IMPOSSIBLE_FALL = np.log(3)
_SURPRISING = 4.0  # standard deviations from the trend


@dataclass(frozen=True, eq=False)
class History:
    """Arrays by week, oldest first. Each value rests on the reports up to that week's end.

    Shares, rates and concentrations are held as the counts that would be about as noisy.

    Attributes:
        origin: The last day of the last week.
        unit: The value that one case a day stands for, or None if the reports are counts.
        totals: Each week's total, without anomalies and scaled up where it is incomplete.
        level: log(1 + the weekly rate) at the latest report.
        slope: The growth rate per week.
        age: The weeks from the middle of that report to the week's end.
        shares: The share of a week's reports on each of its days.
        noise: The sd of the log of a report, beyond Poisson.
        sampling: The variance of the log of a week's total that comes from having few samples.
        unreported: The sd of the log of the last week's total, if it is or may be incomplete.
        doubtful: The days of the last week whose reports were left out or are far from the trend.
        discounted: The days of the last reports, if they are too far from the trend to fit to.
    """

    origin: np.datetime64
    unit: float | None
    totals: Floats
    level: Floats
    slope: Floats
    age: Floats
    shares: Floats
    noise: float
    sampling: Floats
    unreported: float
    doubtful: Days
    discounted: Days

    @classmethod
    def of(cls, series: CaseSeries, origin: np.datetime64) -> Self:
        """From reports that end by ``origin``, allowing for the series's ``completeness``."""
        series = series.keep(series.end > series.end[-1] - 7 * MOST_WEEKS * DAY)
        one = None if series.values == "count" else unit(series)
        sampled = series.values == "concentration"  # on a few days, each with much noise
        # Positives are forecast as they come, so changes in testing are among their errors.
        series = in_counts(series) if one else replace(series, denominator=None)
        kept = _usable(series)
        weeks = int((origin - kept.start[0]) // DAY) // 7 + 1
        dates = origin + DAY * np.arange(1 - 7 * weeks, 1)
        first, last = np.searchsorted(dates, kept.start), np.searchsorted(dates, kept.end)
        share, unsure = _completeness(kept)

        rates = np.full((weeks, 7), np.nan)
        seen = kept.cases
        if sampled:  # the totals to forecast have the spikes and the rain in them
            published = source_of(series).cases[np.isin(series.end, kept.end)]
            found = published >= detection_limit(source_of(series))
            seen = np.where(found, published * kept.spans / (one or 1), seen)
        rates.flat[first[0] : last[-1] + 1] = kept.daily(seen / share)
        pattern = np.ones_like(rates) if sampled else _weekday_pattern(rates)
        exposure = share * span_sums(pattern.ravel(), first, last) / 7
        counts, middle = kept.cases + exposure, (first + last) / 2  # one more a week, as in log1p
        noise = _noise(counts, exposure, middle, np.inf if sampled else _MOST_NOISE)
        noise = noise.clip(min=sampled * _MOST_NOISE / 2)  # samples that find nothing show none
        holiday = np.isin(kept.end, as_days(kept.holidays)) & (kept.spans < 7)
        breaks = np.bincount(np.searchsorted(kept.end, as_days(kept.breaks)), minlength=len(kept))
        filtered = partial(
            smooth,
            middle,
            counts,
            exposure,
            weekly=kept.spans >= 7,
            level_sd=_LEVEL_SD,
            slope_sd=_SLOPE_SD,
            jumps=_BREAK_VARIANCE * breaks[: len(kept)].astype(float),
        )
        doubt = np.sqrt(noise**2 + (_HOLIDAY_NOISE * holiday) ** 2 + unsure**2)
        smoothed = filtered(doubt)
        falling = screen(kept).falling_end(np.ones(kept.days))
        short = _shortfall(np.isin(kept.end, falling), middle, counts / exposure, smoothed)
        wild = (kept.end == kept.end[-1]) & (abs(smoothed.surprise[-1]) > _SURPRISING)
        if short[-1] > _IMPOSSIBLE_FALL:
            wild = short > 0
            smoothed = filtered(np.hypot(doubt, 2 * short))
        week_ends = 7 * np.arange(weeks) + 6
        latest = np.searchsorted(last, week_ends, side="right") - 1
        known = np.where(np.isnan(rates), 0, pattern).sum(axis=1)
        trusted = kept.dates_of((np.abs(smoothed.surprise) < _SURPRISING) & (short == 0))
        enough = known >= _LEAST_DAYS
        if sampled:  # a week with nothing detected has no total to learn errors from
            enough = np.isin(np.arange(weeks), last[found] // 7)
        totals = 7 * np.nansum(rates, axis=1) / np.where(enough, known, np.nan)
        level = np.where(latest >= 0, smoothed.level[latest], np.nan).clip(min=0)
        # The filter takes cases after two empty weeks for noise, but they may be a return, or
        # a batch: so their week counts in full, with an sd of 1 in its log.
        earlier = np.r_[np.nan, np.nan, totals]
        back = (earlier[:-2] + earlier[1:-1] == 0) & (totals >= FEW_CASES)
        # The filter has already set part of the nowcast's error against the earlier reports.
        return cls(
            origin,
            one,
            totals=totals,
            level=np.where(back, np.log1p(totals), level),
            slope=np.where(back, 0, 7 * smoothed.slope[latest]),
            age=(week_ends - middle[latest]) / 7,
            shares=_shares(series, origin) if not one else pattern[-1] / 7,
            noise=float(noise[-1]),
            sampling=sampled * noise[latest] ** 2 / np.unique_counts(last // 7).counts[-8:].mean(),
            unreported=float(
                np.hypot(unsure / 2, short.clip(max=1) / 3)[last >= last[-1] - 6].mean() + back[-1]
            ),
            doubtful=_doubtful(series, trusted),
            discounted=kept.dates_of(wild),
        )

    def rounded(self, totals: Floats) -> Floats:
        """Whole numbers if they are of people. Otherwise only under half a case is none."""
        return totals * (totals >= 0.5) if self.unit else totals.round()

    def value_of_one(self, start: Days, end: Days) -> Floats:
        """What one case in each span comes to in the data's own unit."""
        return self.unit / ((end - start) // DAY + 1) if self.unit else np.ones(len(start))


def _completeness(reports: CaseSeries) -> tuple[Floats, Floats]:
    """The share of each report that is in, and the sd of its log."""
    if (known := reports.completeness) is None:
        return np.ones(len(reports)), np.zeros(len(reports))
    daily = [known.on(reports.dates), np.linalg.norm(known.loadings_on(reports.dates), axis=1)]
    share, unsure = span_sums(daily, reports.first, reports.last) / reports.spans
    return share.clip(min=1e-3), unsure


def _usable(series: CaseSeries) -> CaseSeries:
    """The reports without anomalies, and without last ones that have hardly begun."""
    begun = _completeness(series)[0] >= _LEAST_COMPLETE
    series = series.keep(begun) if begun.any() else series
    return (
        screen(series).reports if (series.cases > 0).any() else series.with_cases(0 * series.cases)
    )


def _shortfall(falling: Bools, days: Floats, rates: Floats, smoothed: Smoothed) -> Floats:
    """By how much the log of each ``falling`` report is below the level or decline before them."""
    first = int(falling.argmax())
    before = smoothed.level[max(first - 2, 0) : max(first, 1)].min()  # so not after a spike
    level = before + min(smoothed.slope[first - 1], 0) * (days - days[first - 1])
    return (level - np.log(rates)).clip(min=0) * falling


def _doubtful(series: CaseSeries, trusted: Days) -> Days:
    """A zero on a weekday that had one a week before too is a habit, and no cause for doubt."""
    closed = series.dates_of(series.cases == 0)
    if not series.cases[series.end > series.end[-1] - 7 * DAY].any():
        closed = closed[:0]
    days = series.dates_of(_completeness(series)[0] >= _LEAST_COMPLETE)
    days = np.setdiff1d(days[days > series.end[-1] - 7 * DAY], trusted)
    return np.setdiff1d(days, np.intersect1d(closed, closed + 7 * DAY))


def discounted_sum(values: Floats, kept: float) -> Floats:
    """S[t] = values[t] + kept · S[t - 1], along the last axis.

    ``scipy.signal.lfilter`` gives the same, but takes longer to import than a forecast to make.
    """
    sums = accumulate(values.T, lambda earlier, value: value + kept * earlier)
    return np.array(list(sums), float).reshape(values.T.shape).T


def _recent_sum(values: Floats, half_life: float) -> Floats:
    """The running sum along the first axis, with weights that halve every ``half_life`` steps."""
    return discounted_sum(values.T, 0.5 ** (1 / half_life)).T


def _weekday_pattern(rates: Floats) -> Floats:
    """Each day's factor ``[week, day]``, with a mean of 1, as it stood in each week."""
    logs = np.log(rates.ravel() + 0.5)
    known = np.isfinite(logs)
    filled = np.interp(np.arange(len(logs)), np.flatnonzero(known), logs[known])
    excess = logs - ndimage.uniform_filter1d(filled, 7, mode="constant", cval=0.0)
    known[:3] = known[-3:] = False  # no whole week is centred on these days
    excess, usable = np.where(known, excess, 0).reshape(-1, 7), known.reshape(-1, 7)
    # Small counts say little about the pattern, which then stays near 1.
    precision = usable / (1 + CLUSTERING / _USUAL_WEEKDAY_CHANGE**2 / np.exp(filled).reshape(-1, 7))
    weights = precision
    for _ in range(5):
        pattern = _recent_sum(weights * excess, _HALF_LIFE) / (
            _recent_sum(weights, _HALF_LIFE) + 0.05
        )
        weights = precision / np.hypot(
            1, (excess - pattern) * precision**0.5 / _USUAL_WEEKDAY_CHANGE
        )
    return np.exp(pattern) / np.exp(pattern).mean(axis=1, keepdims=True)


def _noise(counts: Floats, exposure: Floats, days: Floats, most: float) -> Floats:
    """The recent sd of log counts beyond Poisson, from how far each is off its neighbours' line."""
    if len(counts) < 3:
        return np.full(len(counts), _MOST_NOISE / 2)
    bends = np.abs(np.diff(np.log((counts + 0.5) / exposure), 2)) / np.sqrt(6)
    sampling = 1 / (ndimage.uniform_filter1d(counts, 3)[1:-1] + 1)
    half_life = max(7 * _HALF_LIFE / np.median(np.diff(days)), 8)
    size, poisson, weight = (
        _recent_sum(v, half_life) for v in (bends.clip(max=most), sampling**0.5, bends * 0 + 1)
    )
    variance = np.pi / 2 * (size / weight) ** 2 - (poisson / weight) ** 2
    noise = np.sqrt(variance.clip(min=0) + _LEAST_NOISE**2)
    return np.r_[noise[0], noise[0], noise]


def _shares(series: CaseSeries, origin: np.datetime64) -> Floats:
    """As reported, closed days included, in the last four weeks; even where those have few."""
    ago = (origin - series.dates) // DAY
    daily = np.nan_to_num(series.daily()).clip(min=0)[ago < 28]
    weeks, days = np.divmod(ago[ago < 28], 7)
    table = np.zeros((4, 7))
    table[weeks, 6 - days] = daily
    table = table[: max(1, min(4, len(daily) // 7))]
    shares = (table / (table.sum(axis=1, keepdims=True) + 7)).sum(axis=0)
    shares += (len(table) - shares.sum()) / 7
    return shares / shares.sum()
