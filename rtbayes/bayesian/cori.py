"""Cori's estimator, as in EpiEstim: a gamma posterior for an R that is constant in a window.

Reports of several days are shared among them after Nash, Bhatt, Cori and Nouvellet (2023),
doi:10.1371/journal.pcbi.1011439, as EpiEstim documents it for ``estimate_R_agg``.
"""

import math
from dataclasses import dataclass
from functools import partial
from typing import ClassVar

import numpy as np
from numpy.typing import ArrayLike
from scipy import special

from rtbayes.core.arrays import Floats
from rtbayes.core.assumptions import Assumptions
from rtbayes.core.estimate import Estimate
from rtbayes.core.notes import Note
from rtbayes.core.renewal import growth_to_r, infectiousness, span_sums
from rtbayes.core.series import CaseSeries
from rtbayes.core.uncertainty import GammaDays, Uncertainty
from rtbayes.screening import cautions
from rtbayes.screening.prepared import UsableReports, quotient, window_sums
from rtbayes.screening.quick_method import QuickMethod

# Infectiousness in a window, in cases. With less than the first there is no estimate.
_LEAST_INFECTIOUSNESS = 0.5
_LOW_INFECTIOUSNESS = 2.0  # with less, the value is mostly the prior
_ROUNDS = 10  # EpiEstim's default
_RATES = np.linspace(-0.5, 0.5, 401)


@dataclass(frozen=True, kw_only=True)
class Cori(QuickMethod):
    """R ~ Gamma(shape a + Σ I[t], rate b + Σ Λ[t]), with sums over the window that ends on a day.

    I[t] is the local cases of day t. Λ[t] = Σₛ w[s] · (I[t-s] + imported[t-s]) is their
    infectiousness under the generation interval w, and a and b are the shape and rate of the
    prior. An uncertain generation interval gives a mixture of these posteriors.

    Cori, Ferguson, Fraser and Cauchemez (2013), doi:10.1093/aje/kwt133. Reports of several days
    are first shared among them as in Nash et al. (2023).

    Attributes:
        window: The number of days over which R is taken to be constant.
        prior_mean: The mean of the gamma prior; likewise ``prior_sd``.

    Examples:
        Cases that grow by 5% a day, with every generation interval four days long:

        >>> import rtbayes as rb
        >>> series = rb.CaseSeries.from_counts([round(1000 * 1.05**day) for day in range(40)])
        >>> estimate = rb.Cori(window=7).fit(series, rb.Assumptions("weights:4=1"), seed=0)
        >>> print(f"{estimate.mean[20]:.2f}")  # 1.05 ** 4
        1.22
    """

    name = "cori"
    family = "bayesian"
    dated_by = "the last day of the window of reports"
    conversion = "renewal"
    real_time = True
    ranges: ClassVar = {"window": (1, 365), "prior_mean": (0.01, 100), "prior_sd": (0.01, 100)}
    usual_settings: ClassVar = {"window": (1, 3, 4, 5, 7, 10, 14, 21, 28)}
    uses = ("truncation", "imported")
    follows_changes = True
    carries = ("generation",)

    window: int = 7
    prior_mean: float = 5.0
    prior_sd: float = 5.0

    def lag(self, assumptions: Assumptions) -> float:
        return assumptions.delay_mean + (self.window - 1) / 2

    def reach(self, assumptions: Assumptions) -> cautions.Reach:
        return self.window + round(assumptions.generation_mean), 0

    def _require(self, reports: UsableReports) -> None:
        reports.series.require(self.name, days=self._first_day(reports) + 1)

    def _estimate(self, reports: UsableReports, seed: int | None) -> Estimate:
        series = reports.series
        chances, cases, sources = self._evidence(reports, series.cases)
        shape, rate = self._posterior(reports, chances, cases, sources)
        mean = chances @ (shape / rate)
        if series.completeness is not None:
            # The nowcast's error in the window's total widens each gamma, and leaves its mean.
            errors = series.completeness.loadings_on(series.dates).T * (chances @ sources)
            exposure = window_sums(chances @ sources, self.window)
            variance = np.nansum(quotient(window_sums(errors, self.window), exposure) ** 2, axis=0)
            shape, rate = shape / (1 + shape * variance), rate / (1 + shape * variance)
        certain = len(chances) == 1
        return Estimate(
            series.dates,
            mean,
            GammaDays(shape[0], 1 / rate[0]) if certain else GammaMixture(chances, shape, 1 / rate),
            mode=(shape[0] - 1).clip(min=0) / rate[0] if certain else None,
            interval="credible",
            notes=tuple(self._notes(reports, mean, chances @ cases, chances @ sources)),
        )

    def _formula(self, reports: UsableReports, counts: Floats) -> Floats:
        chances, cases, sources = self._evidence(reports, counts)
        shape, rate = self._posterior(reports, chances, cases, sources)
        return np.tensordot(chances, shape / rate, 1)

    @property
    def _prior(self) -> tuple[float, float]:
        return (self.prior_mean / self.prior_sd) ** 2, self.prior_mean / self.prior_sd**2

    def _first_day(self, reports: UsableReports) -> int:
        """The end of the first window after the first report, whose cases have no known source.

        As in EpiEstim, a window must also end later than the mean generation interval: until then
        few of the known cases can have infected anybody, and the ratio is huge.
        """
        opening = next(period for days, period in reports.periods() if days[0])
        interval = math.floor(round(opening.generation_mean, 6))
        return max(int(reports.series.last[0]) + self.window, interval)

    def _evidence(self, reports: UsableReports, counts: Floats) -> tuple[Floats, Floats, Floats]:
        """Each generation interval's probability, then I and Λ as ``[interval, ..., day]``.

        Both count only what has been reported: nothing on a missing day, a part on a recent one.
        """
        series = reports.series
        seen = np.append(reports.share, 0.0)[series.report_of_day]
        variants = reports.assumptions.variants()
        cases, sources = [], []
        for _, variant in variants:
            weights = variant.generation_weights
            local, everyone = reconstruct(series, counts / reports.share, reports.imported, weights)
            cases.append(local * seen)
            sources.append(reports.infectiousness(everyone, variant) * seen)
        return np.array([chance for chance, _ in variants]), np.array(cases), np.array(sources)

    def _posterior(
        self, reports: UsableReports, chances: Floats, cases: Floats, sources: Floats
    ) -> tuple[Floats, Floats]:
        shape, rate = self._prior
        exposure = window_sums(sources, self.window)
        informed = np.tensordot(chances, exposure, 1) >= _LEAST_INFECTIOUSNESS
        informed[..., : self._first_day(reports)] = False
        return shape + window_sums(cases, self.window), np.where(informed, rate + exposure, np.nan)

    def _notes(
        self, reports: UsableReports, mean: Floats, cases: Floats, sources: Floats
    ) -> list[Note]:
        series, assumptions = reports.series, reports.assumptions
        on, valued = partial(cautions.note_on, series), np.isfinite(mean)
        missed = window_sums(cautions.missed_sources(cases, assumptions), self.window)
        exposure = window_sums(sources, self.window)
        begun = np.arange(series.days) >= self._first_day(reports)
        return [
            *cautions.too_narrow(series, reports.noise, mean),
            *cautions.early_bias(series, valued & (missed > 0.05 * exposure)),
            *on(
                ~begun & (np.arange(series.days) >= series.last[0] + self.window),
                "early_bias",
                "There is no value for {days}, within one mean generation interval of the start: "
                "the sources of those cases came before the series.",
            ),
            *on(
                begun & ~valued,
                "no_cases",
                "There is no value for {days}: nobody is known to be infectious, or nothing was "
                "reported, so the result would be the prior.",
            ),
            *on(
                valued & (exposure < max(_LOW_INFECTIOUSNESS, self._prior[1])),
                "mostly_prior",
                "So few people are infectious on {days} that the value owes much to the prior.",
            ),
        ]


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


def reconstruct(
    series: CaseSeries, local: Floats, imported: Floats, generation: Floats
) -> tuple[Floats, Floats]:
    """Local cases and all cases by day, from counts ``[..., report]``. Each report keeps its total.

    Reports start out shared evenly. Then, in turn, each report's R is estimated from the daily
    cases, and its cases are shared again along the exponential curve that this R implies.
    Unreported days lie on a straight line between their neighbours.
    """
    if len(series) == series.days:
        return local, local + imported
    even_local, even_all = series.daily([local, local + imported], fill=True)
    if (series.spans == 1).all() or len(series) == 1:
        return even_local, even_all
    report = series.report_of_day
    offset = np.where(
        report < 0, 0, np.arange(series.days) - (series.first + series.last)[report] / 2
    )
    log_r = np.log(growth_to_r(_RATES, generation))
    steepest = 20 / series.spans
    tilt = np.ones_like(even_all)
    for _ in range(_ROUNDS):
        sources = span_sums(infectiousness(even_all * tilt, generation), series.first, series.last)
        # One case more on each side keeps the curve flat where there are hardly any.
        rate = np.interp(np.log((local + imported + 1) / (sources + 1)), log_r, _RATES)
        rate[..., 0] = rate[..., 1] if series.spans[0] > 1 else 0  # the first report has no R
        curve = np.exp(rate.clip(-steepest, steepest)[..., report] * offset)
        level = span_sums(curve, series.first, series.last) / series.spans
        tilt = np.where(report < 0, 1.0, curve / level[..., report])
    return even_local * tilt, even_all * tilt
