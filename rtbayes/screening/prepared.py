"""The reports as the quick methods use them: their trend, weekdays and scatter, and shared sums."""

from dataclasses import dataclass, replace
from functools import cached_property, reduce
from typing import Self

import numpy as np
from numpy.typing import ArrayLike
from scipy import ndimage

from rtbayes.core.arrays import VALUES_AT_ONCE, Bools, Floats, Ints
from rtbayes.core.assumptions import Assumptions
from rtbayes.core.dates import DAY, as_days, spell_all, weekday
from rtbayes.core.distributions import moments
from rtbayes.core.errors import Declined
from rtbayes.core.notes import Note
from rtbayes.core.renewal import draw_reports, growth_to_r, lagged_sum, span_sums
from rtbayes.core.series import CaseSeries
from rtbayes.screening.equivalent import in_counts, is_plain, source_of
from rtbayes.screening.outbreaks import completeness

_TREND_DAYS = 3.5  # the sd of the narrowest Gaussian window that hides a weekly cycle
_LEAST_DAILY_RATE = 0.1
_SCATTER_REPORTS = 61
_OUTLIER = 12.0  # a squared residual counts for no more, so that one backlog does not set the noise
_LEAST_COMPLETE = 0.1  # a report with less of its cases in says nothing yet


@dataclass(frozen=True, eq=False)
class Noise:
    """Reports as negative binomial draws around a smooth trend times a weekday pattern.

    Attributes:
        expected: Each report's mean.
        pattern: Each weekday's factor, Monday first.
        dispersion: Each report's noise beyond Poisson, as a share of its mean.
        freedom: The degrees of freedom behind ``dispersion``.
        loadings: A nowcast's error in the log of each report's completeness, ``[report, factor]``
            on independent standard normal factors.
    """

    expected: Floats
    pattern: Floats
    dispersion: Floats
    freedom: float
    loadings: Floats | None = None

    @classmethod
    def of(
        cls, series: CaseSeries, counts: Floats | None = None, share: Floats | float = 1.0
    ) -> Self:
        """Describe the cases, or other ``counts``, of reports that are complete to ``share``."""
        counts = series.cases if counts is None else counts
        valid, counts = counts >= 0, counts.clip(min=0)
        spans, days = series.spans, weekday(series.end)
        trend = _Trend(series)
        pattern, exposure = np.ones(7), spans * share
        rate = trend.through(counts, exposure * valid)
        single = valid & (spans == 1)
        weekly = single.sum() >= 14 and source_of(series).values != "concentration"
        for _ in range(2 if weekly else 0):
            pattern = _weekday_factors(counts[single], (rate * share)[single], days[single])
            exposure = span_sums(pattern[weekday(series.dates)], series.first, series.last) * share
            rate = trend.through(counts, exposure * valid)
        expected = rate * exposure
        telling = valid & (expected > 0.2)
        dispersion, freedom = _scatter(counts[telling], expected[telling], 6 if weekly else 0)
        known = np.flatnonzero(telling)
        dispersion = (
            np.interp(np.arange(len(counts)), known, dispersion) if len(known) else 0 * rate
        )
        expected = rate.clip(min=_LEAST_DAILY_RATE) * exposure
        return cls(expected, pattern, dispersion, freedom)

    def draw(self, replicates: int, rng: np.random.Generator) -> Floats:
        """Counts ``[replicate, report]``. The dispersion varies too, as it is only an estimate."""
        error = np.sqrt(self.freedom / rng.chisquare(self.freedom, size=(replicates, 1)))
        expected = self.expected
        if self.loadings is not None:
            factors = rng.standard_normal((replicates, self.loadings.shape[1]))
            expected = expected * np.exp(factors @ self.loadings.T)
        return draw_reports(expected, self.dispersion * error, rng)


class _Trend:
    """Local exponential curves, which follow steady growth right to the ends of a series."""

    def __init__(self, series: CaseSeries) -> None:
        width = max(_TREND_DAYS * len(series) / series.days, 1.5)
        reach = np.arange(-int(3.5 * width), int(3.5 * width) + 1)
        self.kernel = np.exp(-0.5 * (reach / width) ** 2)
        self.time = (series.first + series.last - series.days) / 2

    def _near(self, *values: Floats) -> Floats:
        return ndimage.correlate1d(np.array(values), self.kernel, mode="constant")

    def through(self, counts: Floats, exposure: Floats) -> Floats:
        """The rate per unit of exposure at each report."""
        t, w = self.time, exposure + 1e-9
        log_rate = np.log((counts + 0.5) / np.maximum(exposure, 1e-3))
        sums = self._near(w, w * t, w * t * t, w * log_rate, w * t * log_rate)
        centre, square, level, product = sums[1:] / sums[0]
        slope = (product - centre * level) / (square - centre**2 + 1e-3)
        shape = np.exp((level + slope * (t - centre)).clip(-10, 30))
        # Logs understate the mean of noisy counts, so the level comes from the counts themselves.
        damped = 1 / (1 + 0.05 * shape)
        seen, due = self._near(damped * counts, damped * shape * w)
        return shape * seen / due


def _weekday_factors(counts: Floats, trend: Floats, days: np.ndarray) -> Floats:
    damped = 1 / (1 + 0.05 * trend)  # or the few weeks of the peak would decide alone
    seen, due = (np.bincount(days, damped * values, 7) for values in (counts, trend))
    factors = np.where(due > 3, seen / np.maximum(due, 3), 1.0)
    return factors / factors.mean() if factors.any() else np.ones(7)


def _scatter(counts: Floats, expected: Floats, fitted: int) -> tuple[Floats, float]:
    """The dispersion at which reports differ from their two neighbours as much as they should.

    Second differences cancel whatever slow change the trend has missed. Reporting habits change,
    so each report's dispersion comes from those around it.
    """
    terms = len(counts) - 2
    if terms < 1:
        return np.zeros(len(counts)), 4.0
    ratio, poisson = counts / expected, 1 / expected
    squares = np.diff(ratio, 2) ** 2 / 6 * len(counts) / max(len(counts) - fitted, len(counts) / 2)
    poisson = (poisson[2:] + 4 * poisson[1:-1] + poisson[:-2]) / 6
    width = min(_SCATTER_REPORTS, terms)
    low = (np.arange(terms) - width // 2).clip(0, terms - width)

    def nearby(values: Floats) -> Floats:
        return np.convolve(values, np.ones(width), "valid")[low]

    extra = np.full(terms, 4 * np.partition(squares, terms // 2)[terms // 2])
    for _ in range(4):
        variance = poisson + extra
        weights = variance**-2
        excess = np.minimum(squares, _OUTLIER * variance) - poisson
        extra = np.maximum(nearby(weights * excess) / nearby(weights), 0)
    dispersion = np.sqrt(np.concatenate([extra[:1], extra, extra[-1:]]))
    return dispersion, max(width * (1 - fitted / len(counts)) / 2, 4.0)


@dataclass(frozen=True, eq=False)
class UsableReports:
    """A series without the reports that a method cannot use, with Notes on what was left out.

    Attributes:
        share: How complete each report is so far, by the truncation given or else by a nowcast.
    """

    series: CaseSeries
    share: Floats
    assumptions: Assumptions

    @classmethod
    def of(cls, series: CaseSeries, assumptions: Assumptions, *, negatives: bool = False) -> Self:
        """Leave out last reports that have hardly begun, and negative ones unless told not to."""
        if assumptions.truncation is not None and not is_plain(series):
            series = replace(series, completeness=completeness(series, assumptions))  # of tests too
        series = in_counts(series)
        if assumptions.truncation is not None and series.completeness is not None:
            series = replace(series, completeness=None)
        nowcast = series.completeness
        complete = nowcast.on(series.dates) if nowcast else assumptions.completeness(series.days)
        share = span_sums(complete, series.first, series.last) / series.spans
        series = _begun(series, share)
        share = share[: len(series)]
        if not negatives:
            series, share = series.without_negatives(), share[series.cases >= 0]
        return cls(series, share, assumptions)

    @cached_property
    def noise(self) -> Noise:
        noise, nowcast = Noise.of(self.series, share=self.share), self.series.completeness
        return replace(noise, loadings=nowcast.loadings_on(self.series.end)) if nowcast else noise

    def periods(self, assumptions: Assumptions | None = None) -> list[tuple[Bools, Assumptions]]:
        """The days of each generation interval, and the assumptions with that interval alone.

        An interval changes for those infected from a date on, who are reported a delay later.
        """
        assumptions = assumptions or self.assumptions
        generation, dates = assumptions.generation, self.series.dates
        if not generation.changes:
            return [(np.ones(len(dates), dtype=bool), assumptions)]
        changes = as_days(generation.changes) + DAY * round(assumptions.delay_mean)
        period = np.searchsorted(changes, dates, side="right")
        return [
            (period == number, replace(assumptions, generation=interval))
            for number, interval in enumerate(generation.periods)
        ]

    def infectiousness(self, daily: Floats, assumptions: Assumptions | None = None) -> Floats:
        """Λ[t] = Σₛ w[s] · daily[t - s], where each day's cases have the w of their period."""
        periods = self.periods(assumptions)
        return reduce(np.add, [lagged_sum(daily * on, a.generation_weights) for on, a in periods])

    @property
    def imported(self) -> Floats:
        """Imported cases in each report, scaled up to what they will be when all are in."""
        imported = self.series.imported
        return np.zeros_like(self.share) if imported is None else imported.clip(min=0) / self.share


def _begun(series: CaseSeries, share: Floats) -> CaseSeries:
    begun = share >= _LEAST_COMPLETE
    source = "nowcast" if series.completeness else "truncation given"
    if not begun.any():
        raise Declined(
            f"By the {source}, no report of {series.name} is even "
            f"{_LEAST_COMPLETE:.0%} complete. Check --truncation, or give a longer series."
        )
    partial = series.dates_of(share < 0.99)
    if not len(partial) or (series.completeness and source_of(series).values != "count"):
        return series  # the usual revision of other values than counts has a Note of its own
    left_out = "" if begun.all() else f", or left out where under {_LEAST_COMPLETE:.0%} is in"
    message = (
        f"The counts for {spell_all(partial)} are incomplete, so they are scaled up by the "
        f"{source}{left_out}. Expect the last values to be revised."
    )
    return series.keep(begun).noting(Note("scaled_for_truncation", message, partial))


def window_sums(daily: ArrayLike, window: int) -> Floats:
    """The sum over the ``window`` days that end on each day."""
    return lagged_sum(daily, np.ones(window))


def quotient(top: Floats, bottom: Floats) -> Floats:
    """``top / bottom``, and NaN where that is no finite number."""
    with np.errstate(divide="ignore", invalid="ignore", over="ignore"):
        ratio = top / bottom
    return np.where(np.isfinite(ratio), ratio, np.nan)


def growth_lead(assumptions: Assumptions) -> float:
    """The days by which the growth rate of infections runs ahead of the R that it implies.

    R compares today's infections with those a generation interval s ago, so it sums the growth
    over those s days. That sum is centred E[s²] / (2·E[s]) days back.
    """
    mean, sd = moments(assumptions.generation_weights)
    return (mean**2 + sd**2) / (2 * mean)


def to_r(formula: str, rate: Floats, assumptions: Assumptions) -> Floats:
    """R from a daily growth rate g, by one of the formulas of ``Declarations.conversion``."""
    tau = assumptions.generation_mean
    match formula:
        case "linear":
            return 1 + tau * rate
        case "exponential":
            return np.exp((tau * rate).clip(max=700))
        case "daily":
            return 1 + tau * np.expm1(rate)
    return growth_to_r(rate, assumptions.generation_weights)


def batches(rows: Ints, days: int) -> list[Ints]:
    """``rows`` in groups small enough that memory stays modest on the longest series."""
    size = max(VALUES_AT_ONCE // days, 25)
    return [rows[first : first + size] for first in range(0, len(rows), size)]
