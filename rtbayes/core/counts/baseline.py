"""A quick description of a series with no model of the epidemic: trend, weekdays and scatter."""

from dataclasses import dataclass
from typing import Self

import numpy as np
from scipy import ndimage

from rtbayes.core.arrays import Floats
from rtbayes.core.dates import weekday
from rtbayes.core.observation import draw_reports, span_sums
from rtbayes.core.series import CaseSeries

_TREND_DAYS = 3.5  # the sd of the narrowest Gaussian window that hides a weekly cycle
_LEAST_DAILY_RATE = 0.1
_SCATTER_REPORTS = 61
_OUTLIER = 12.0  # a squared residual counts for no more, so that one backlog does not set the noise


@dataclass(frozen=True, eq=False)
class Noise:
    """Reports as negative binomial draws around a smooth trend times a weekday pattern.

    Attributes:
        expected: Each report's mean.
        exposure: Each report's days, weighted by their weekday factors and its completeness.
        pattern: Each weekday's factor, Monday first.
        dispersion: Each report's noise beyond Poisson, as a share of its mean.
        freedom: The degrees of freedom behind ``dispersion``.
        loadings: A nowcast's error in the log of each report's completeness, ``[report, factor]``
            on independent standard normal factors.
    """

    expected: Floats
    exposure: Floats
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
        weekly = single.sum() >= 14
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
        return cls(expected, exposure.astype(float), pattern, dispersion, freedom)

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
