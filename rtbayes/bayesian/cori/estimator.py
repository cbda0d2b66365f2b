"""Cori's estimator, as in EpiEstim: a gamma posterior for an R that is constant in a window."""

from dataclasses import dataclass
from functools import partial
from typing import ClassVar

import numpy as np
from numpy.typing import ArrayLike
from scipy import special

from rtbayes.bayesian.cori.daily import reconstruct
from rtbayes.core.arrays import Floats
from rtbayes.core.assumptions import Assumptions
from rtbayes.core.counts import cautions
from rtbayes.core.counts.baseline import Noise
from rtbayes.core.counts.prepared import Reports, check_number, check_whole, window_sums
from rtbayes.core.estimate import Estimate, Family
from rtbayes.core.notes import Note
from rtbayes.core.renewal import infectiousness
from rtbayes.core.series import CaseSeries
from rtbayes.core.uncertainty import GammaDays, Uncertainty

# Infectiousness in a window, in cases. With less than the first there is no estimate.
_LEAST_SOURCES = 0.5
_FEW_SOURCES = 2.0


@dataclass(frozen=True, kw_only=True)
class Cori:
    """R ~ Gamma(shape a + Σ I[t], rate b + Σ Λ[t]), with sums over the window that ends on a day.

    I[t] is the local cases of day t. Λ[t] = Σₛ w[s] · (I[t-s] + imported[t-s]) is their
    infectiousness under the generation interval w, and a and b are the shape and rate of the
    prior. An uncertain generation interval gives a mixture of these posteriors.

    Cori, Ferguson, Fraser and Cauchemez (2013), doi:10.1093/aje/kwt133. Reports of several days
    are first shared among them as in Nash et al. (2023).

    Attributes:
        window: The number of days over which R is taken to be constant.
        prior_mean: The mean of the gamma prior; likewise ``prior_sd``.
    """

    name: ClassVar[str] = "cori"
    family: ClassVar[Family] = "bayesian"
    dated_by: ClassVar[str] = "the last day of the window of reports"
    conversion: ClassVar[str] = "renewal"
    real_time: ClassVar[bool] = True
    replayable: ClassVar[bool] = True

    window: int = 7
    prior_mean: float = 5.0
    prior_sd: float = 5.0

    def __post_init__(self) -> None:
        check_whole(self.name, "window", self.window, 1, 365)
        check_number(self.name, "prior_mean", self.prior_mean, 0.01, 100)
        check_number(self.name, "prior_sd", self.prior_sd, 0.01, 100)

    def lag(self, assumptions: Assumptions) -> float:
        """The days by which its value trails the R of the renewal equation."""
        return assumptions.delay_mean + (self.window - 1) / 2

    def fit(
        self, series: CaseSeries, assumptions: Assumptions, *, seed: int | None = None
    ) -> Estimate:
        reports = Reports.of(series, assumptions)
        series = reports.series
        reports.require(self.name, days=self._first_day(series) + 1)
        chances, cases, sources = self._evidence(reports, series.cases)
        shape, rate = self._posterior(series, chances, cases, sources)
        mean = chances @ (shape / rate)
        certain = len(chances) == 1
        estimate = Estimate(
            series.dates,
            mean,
            GammaDays(shape[0], 1 / rate[0]) if certain else GammaMixture(chances, shape, 1 / rate),
            mode=(shape[0] - 1).clip(min=0) / rate[0] if certain else None,
            interval="credible",
            notes=tuple(self._notes(reports, mean, chances @ cases, chances @ sources)),
        )
        return estimate.made_by(self, series, assumptions)

    def _values(self, reports: Reports, counts: Floats) -> Floats:
        chances, cases, sources = self._evidence(reports, counts)
        shape, rate = self._posterior(reports.series, chances, cases, sources)
        return _mixed(chances, shape / rate)

    @property
    def _prior(self) -> tuple[float, float]:
        return (self.prior_mean / self.prior_sd) ** 2, self.prior_mean / self.prior_sd**2

    def _first_day(self, series: CaseSeries) -> int:
        """The end of the first window after the first report, whose cases have no known source."""
        return int(series.last[0]) + self.window

    def _evidence(self, reports: Reports, counts: Floats) -> tuple[Floats, Floats, Floats]:
        """Each generation interval's probability, then I and Λ as ``[interval, ..., day]``.

        Both count only what has been reported: nothing on a missing day, a part on a recent one.
        """
        series = reports.series
        seen = np.append(reports.share, 0.0)[series.report_of_day]
        variants = reports.assumptions.generation.variants()
        cases, sources = [], []
        for _, variant in variants:
            certain = len(variants) == 1
            weights = reports.assumptions.generation_weights if certain else variant.weights(1)
            local, everyone = reconstruct(series, counts / reports.share, reports.imported, weights)
            cases.append(local * seen)
            sources.append(infectiousness(everyone, weights) * seen)
        return np.array([chance for chance, _ in variants]), np.array(cases), np.array(sources)

    def _posterior(
        self, series: CaseSeries, chances: Floats, cases: Floats, sources: Floats
    ) -> tuple[Floats, Floats]:
        shape, rate = self._prior
        exposure = window_sums(sources, self.window)
        informed = _mixed(chances, exposure) >= _LEAST_SOURCES
        informed[..., : self._first_day(series)] = False
        return shape + window_sums(cases, self.window), np.where(informed, rate + exposure, np.nan)

    def _notes(self, reports: Reports, mean: Floats, cases: Floats, sources: Floats) -> list[Note]:
        series, assumptions = reports.series, reports.assumptions
        on, valued = partial(cautions.note_on, series), np.isfinite(mean)
        noise = Noise.of(series, share=reports.share)
        missed = window_sums(cautions.missed_sources(cases, assumptions), self.window)
        exposure = window_sums(sources, self.window)
        begun = np.arange(series.days) >= self._first_day(series)
        reach = (self.window + round(assumptions.generation_mean), 0)
        return [
            *cautions.about_counts(reports, noise, reach),
            *cautions.weekly_rhythm(series, noise, mean),
            *cautions.too_narrow(series, noise, mean),
            *cautions.early_bias(series, valued & (missed > 0.05 * exposure)),
            *on(
                begun & ~valued,
                "no_cases",
                "There is no value for {days}: nobody is known to be infectious, or nothing was "
                "reported, so the result would be the prior.",
            ),
            *on(
                valued & (exposure < max(_FEW_SOURCES, self._prior[1])),
                "mostly_prior",
                "So few people are infectious on {days} that the value owes much to the prior.",
            ),
        ]


def _mixed(chances: Floats, values: Floats) -> Floats:
    return np.einsum("i,i...", chances, values)


@dataclass(frozen=True, eq=False)
class GammaMixture(Uncertainty):
    """For each day, gamma distributions ``[part, day]`` mixed with the given ``chances``."""

    chances: Floats
    shape: Floats
    scale: Floats

    def quantile(self, probability: float) -> Floats:
        parts = special.gammaincinv(self.shape, probability) * self.scale
        low, high = parts.min(axis=0), parts.max(axis=0)
        for _ in range(24):
            middle = (low + high) / 2
            under = self.cdf(middle) < probability
            low, high = np.where(under, middle, low), np.where(under, high, middle)
        return (low + high) / 2

    def cdf(self, r: ArrayLike) -> Floats:
        parts = special.gammainc(self.shape, np.maximum(r, 0) / self.scale)
        return (self.chances @ parts).clip(max=1)
