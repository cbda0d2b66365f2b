"""The Murrells' estimator: the daily change in a smoothed, nowcast pool of infectious people."""

import math
from dataclasses import dataclass
from functools import partial
from typing import ClassVar

import numpy as np
from scipy import ndimage

from rtbayes.core.arrays import Bools, Floats
from rtbayes.core.assumptions import Assumptions, days_to
from rtbayes.core.distributions import Exponential, Geometric, moments
from rtbayes.core.estimate import Estimate
from rtbayes.core.notes import Note
from rtbayes.core.presets import murrell_delay
from rtbayes.core.renewal import lagged_sum
from rtbayes.core.series import CaseSeries
from rtbayes.deterministic.bootstrap import bootstrap
from rtbayes.screening import cautions
from rtbayes.screening.prepared import UsableReports, growth_lead, quotient
from rtbayes.screening.quick_method import QuickMethod

# The paper's last onsets are those of three days ago, of which this share has been reported.
_LEAST_REPORTED = murrell_delay().weights(0)[:4].sum() - 1e-9
_LONGEST_GAP = 7


@dataclass(frozen=True, kw_only=True)
class FiniteDifference(QuickMethod):
    """R[t] = 1 + τ · (I[t+1] - I[t]) / I[t], the SIR model in daily steps solved for R.

    τ is the mean generation interval and I[t] the sum of the onsets of the τ days up to t. The
    onsets of day t are Σⱼ p[j] · c[t+j], for smoothed counts c and the delay p, divided by the
    share of the delay that has passed by the last report.

    H. and D. Murrell (2020), "Estimating Rt from Covid-19 case counts, an instruction manual for
    a DIY lockdown project". The interval is not theirs: it comes from a bootstrap.

    Attributes:
        passes: How many times each count is averaged with its two neighbours.
        cutoff: The paper's δ: R is set to 0 where I is below this share of its peak so far.
        drop_leading_zeros: Start at the first case, which becomes the opening total.

    Examples:
        Cases that grow by 5% a day, with every generation interval four days long:

        >>> import rtbayes as rb
        >>> series = rb.CaseSeries.from_counts([round(1000 * 1.05**day) for day in range(40)])
        >>> estimate = rb.FiniteDifference().fit(series, rb.Assumptions("weights:4=1"), seed=0)
        >>> print(f"{estimate.mean[20]:.2f}")  # 1 + 4 · 0.05
        1.20
    """

    name = "finite-difference"
    dated_by = "the day of onset: reports are moved back by the delay"
    conversion = "daily"
    ranges: ClassVar = {"passes": (0, 100), "cutoff": (0, 1)}
    usual_settings: ClassVar = {"passes": range(1, 8)}
    uses = ("truncation", "delay")
    keeps_negatives = True

    passes: int = 3
    cutoff: float = 0.0
    drop_leading_zeros: bool = False

    def lag(self, assumptions: Assumptions) -> float:
        pool = _pool_weights(assumptions)
        return moments(pool / pool.sum())[0] - 0.5 - growth_lead(assumptions)

    def reach(self, assumptions: Assumptions) -> cautions.Reach:
        return len(_pool_weights(assumptions)) + self.passes, _ahead(assumptions) + self.passes + 1

    def _require(self, reports: UsableReports) -> None:
        reports.series.require(self.name, days=_days_needed(reports.assumptions), daily=True)

    def _estimate(self, reports: UsableReports, seed: int | None) -> Estimate:
        series = reports.series
        first = int(self._first_days(series, series.cases[None])[0])
        series.require(self.name, days=first + _days_needed(reports.assumptions))
        pool = self._pool(reports, series.cases[None], first)[0]
        mean = self._formula(reports, series.cases[None])[0]

        def uncut(counts: Floats) -> Floats:
            return _r(self._pool(reports, counts, first), reports.assumptions)

        uncertainty = bootstrap(uncut, mean, reports.noise, seed=seed, floor=0.02)
        notes = self._notes(reports, pool, mean)
        return Estimate(series.dates, mean, uncertainty, notes=tuple(notes))

    def _formula(self, reports: UsableReports, counts: Floats) -> Floats:
        values = np.empty((len(counts), reports.series.days))
        firsts = self._first_days(reports.series, counts)
        for first in np.unique(firsts):
            pool = self._pool(reports, counts[firsts == first], first)
            r = _r(pool, reports.assumptions)
            values[firsts == first] = np.where(self._cut(pool) & np.isfinite(r), 0.0, r)
        unreported = reports.series.report_of_day < 0
        long_gaps = ndimage.binary_opening(unreported, np.ones(_LONGEST_GAP + 1))
        return np.where(long_gaps, np.nan, values)

    def _cut(self, pool: Floats) -> Bools:
        return (self.cutoff > 0) & (pool < self.cutoff * np.fmax.accumulate(pool, axis=-1))

    def _first_days(self, series: CaseSeries, counts: Floats) -> np.ndarray:
        if not self.drop_leading_zeros or (series.opening and series.opening.cases > 0):
            return np.zeros(len(counts), dtype=int)
        return series.first[(counts > 0).argmax(axis=1)] + 1

    def _pool(self, reports: UsableReports, counts: Floats, first: int) -> Floats:
        """I by day, from the reports of day ``first`` on; NaN where the paper gives none."""
        series, assumptions = reports.series, reports.assumptions
        pool = np.full((len(counts), series.days), np.nan)
        if series.days - first < _days_needed(assumptions):
            return pool
        cases = series.daily(counts / reports.share, fill=True)[:, first:]
        for _ in range(self.passes):
            cases[:, 1:-1] = (cases[:, :-2] + cases[:, 1:-1] + cases[:, 2:]) / 3
        # Seen from the last day backwards, moving reports to their onsets is a lagged sum.
        delay, trim = assumptions.delay_weights, _trim(assumptions)
        reported = lagged_sum(np.ones(cases.shape[1]), delay)[trim:]
        onsets = (lagged_sum(cases[:, ::-1], delay)[:, trim:] / reported)[:, ::-1]
        weights = _pool_weights(assumptions)
        full = len(weights) - 1
        pool[:, first + full : series.days - trim] = lagged_sum(onsets, weights)[:, full:]
        return pool

    def _notes(self, reports: UsableReports, pool: Floats, mean: Floats) -> list[Note]:
        series, assumptions = reports.series, reports.assumptions
        on, valued = partial(cautions.note_on, series), np.isfinite(mean)
        unreported = series.report_of_day < 0
        return [
            *cautions.few_cases(series, mean, pool),
            *_whole_day_steps(series, mean, assumptions),
            *on(
                pool == 0,
                "no_cases",
                "Nobody is infectious on {days}, so there is nothing to divide by and no value.",
            ),
            *on(
                valued & self._cut(pool),
                "below_cutoff",
                "R is set to 0 on {days}, where the infectious pool is below the cutoff. That is "
                "the paper's rule and no estimate; cutoff=0 switches it off.",
            ),
            *on(
                unreported,
                "filled_in",
                "A straight line stands in for the missing reports of {days}. In a gap of over "
                f"{_LONGEST_GAP} days there is no value.",
            ),
            *on(
                valued & (np.arange(series.days) >= series.days - 1 - _ahead(assumptions)),
                "end_bias",
                "The values for {days} assume that reports will stay level, which draws them "
                "towards 1. Expect them to be revised.",
            ),
        ]


def _r(pool: Floats, assumptions: Assumptions) -> Floats:
    return 1 + assumptions.generation_mean * quotient(np.diff(pool, append=np.nan), pool)


def _whole_day_steps(series: CaseSeries, mean: Floats, assumptions: Assumptions) -> list[Note]:
    """The formula uses the interval's mean alone, so the continuous interval is no remedy here."""
    if not isinstance(assumptions.generation, Geometric | Exponential):
        return []
    tau = assumptions.generation_mean
    message = (
        "This method's formula is the SIR model in whole-day steps, whatever the generation "
        "interval. Where growth is fast, its Rt is above the β/γ of the differential equations.",
        f"For those, give exponential:mean={tau:g} to cori, growth or random-walk.",
    )
    found = cautions.whole_day_steps(series.dates, mean, Assumptions(Geometric(tau)))
    return [Note(note.code, message) for note in found]


def _pool_weights(assumptions: Assumptions) -> Floats:
    """1 for each whole day of the mean generation interval, then what is left of it."""
    mean = round(assumptions.generation_mean, 6)
    return (mean - np.arange(math.ceil(mean))).clip(max=1)


def _trim(assumptions: Assumptions) -> int:
    """How many last days have too few of their onsets reported."""
    return days_to(_LEAST_REPORTED, assumptions.delay_weights)


def _ahead(assumptions: Assumptions) -> int:
    """The days within which nine in ten of a day's onsets are reported."""
    return days_to(0.9, assumptions.delay_weights)


def _days_needed(assumptions: Assumptions) -> int:
    return len(_pool_weights(assumptions)) + _trim(assumptions) + 1
