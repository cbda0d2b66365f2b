"""A posterior predictive check of a method's Rt, with a band that is simultaneous over days."""

from dataclasses import dataclass

import numpy as np

from rtbayes.comparison.decomposition.probe import Probe
from rtbayes.core.arrays import Days, Floats
from rtbayes.core.estimate import Estimate
from rtbayes.core.series import CaseSeries

_FEW_REPLICATES = 19
_FEW_DAYS = 365
_FEW_MARGIN = 1.5  # the extreme of so few replicates is too easily passed


def replicates_for(series: CaseSeries) -> int:
    return 199 if series.days <= _FEW_DAYS else 99


@dataclass(frozen=True)
class Departures:
    """How far the real series, in row 0, and each replicate's lie from their median on each day.

    Attributes:
        scores: The distance as a multiple of that to the day's 10% or 90% point.
        real: The real series' distance, in units of R.
    """

    dates: Days
    scores: Floats
    real: Floats

    def outside(self, among: Days, tolerance: float) -> Days:
        """The days on which the real Rt leaves the band that holds all replicates on ``among``.

        By symmetry, a series like the replicates does so with a chance of at most one in their
        number plus one, however many days there are.
        """
        tested = np.isin(self.dates, among)
        limit = self.scores[1:, tested].max(initial=0)
        if len(self.scores) <= _FEW_REPLICATES + 1:
            limit *= _FEW_MARGIN
        return self.dates[tested & (self.scores[0] > limit) & (self.real > tolerance)]


def departures(
    estimate: Estimate, probe: Probe, series: CaseSeries, replicates: Floats
) -> Departures:
    """A method that must be fitted series by series gets a few replicates, of the last year."""
    counts = np.vstack([series.cases, replicates])
    # A negative count is the same in every row, and would cost a method its fast path.
    used = series.cases >= 0
    if not probe.vectorised:
        counts = counts[: _FEW_REPLICATES + 1]
        used &= series.last >= series.last[used][-1] - _FEW_DAYS
    series = series.keep(used)
    values = probe.run(series, counts[:, used])
    if used.all():
        values[0] = estimate.on(series.dates)
    known = np.isfinite(values[0]) & (np.isfinite(values).mean(axis=0) >= 0.9)
    values = values[:, known]
    filled = np.where(np.isnan(values), np.nanmean(values, axis=0), values)
    low, centre, high = np.quantile(filled, [0.1, 0.5, 0.9], axis=0)
    distance = np.abs(filled - centre)
    reach = np.where(filled > centre, high - centre, centre - low)
    scores = distance / np.maximum(reach, np.maximum((high - low) / 4, 1e-3))
    return Departures(series.dates[known], scores, distance[0])
