"""R from the growth rate of counts in a moving window."""

from dataclasses import dataclass
from functools import partial
from typing import ClassVar, Literal

import numpy as np

from rtbayes.core.arrays import Floats
from rtbayes.core.assumptions import Assumptions
from rtbayes.core.counts import cautions
from rtbayes.core.counts.baseline import Noise
from rtbayes.core.counts.prepared import Reports, check_choice, check_whole, growth_lead
from rtbayes.core.errors import Declined
from rtbayes.core.estimate import Estimate, Family
from rtbayes.core.notes import Note
from rtbayes.core.renewal import growth_to_r
from rtbayes.core.series import CaseSeries
from rtbayes.deterministic.bootstrap import bootstrap
from rtbayes.deterministic.slopes import Windows, log_slopes, poisson_slopes


@dataclass(frozen=True, kw_only=True)
class Growth:
    """R from g, the slope of log counts in a window that is centred on each day.

    g comes from a Poisson regression, E[cases on day t] = exp(a + g·t), so zeros count and reports
    may cover any number of days. With τ the mean of the generation interval w:

    - ``renewal``: R = 1 / Σₛ w[s] · exp(-g·s), exact for steady growth (Wallinga and Lipsitch
      2007, doi:10.1098/rspb.2006.3754);
    - ``linear``: R = 1 + gτ, exact for the SIR model;
    - ``exponential``: R = exp(gτ), exact if every interval is τ.

    The last two follow M. R. Roussel (2021), "Basic and effective reproduction numbers, Part II".

    Attributes:
        window: Its length in days. A weekly cycle tilts a line through 17 days less than one
            through 14 or 21. It always takes in the reports next to the day's own.
        regression: ``log`` fits a straight line to the logs by least squares, as Roussel does.
            A window with a zero then has no value.
    """

    name: ClassVar[str] = "growth"
    family: ClassVar[Family] = "frequentist"
    dated_by: ClassVar[str] = "the middle of the window of reports"
    real_time: ClassVar[bool] = False
    replayable: ClassVar[bool] = True

    window: int = 17
    formula: Literal["renewal", "linear", "exponential"] = "renewal"
    regression: Literal["poisson", "log"] = "poisson"

    def __post_init__(self) -> None:
        check_whole(self.name, "window", self.window, 3, 365)
        check_choice(self.name, "formula", self.formula, "renewal", "linear", "exponential")
        check_choice(self.name, "regression", self.regression, "poisson", "log")

    @property
    def conversion(self) -> str:
        return self.formula

    def lag(self, assumptions: Assumptions) -> float:
        """The days by which its value trails the R of the renewal equation."""
        return assumptions.delay_mean + 0.5 * (self.window % 2 == 0) - growth_lead(assumptions)

    def fit(
        self, series: CaseSeries, assumptions: Assumptions, *, seed: int | None = None
    ) -> Estimate:
        reports = Reports.of(series, assumptions)
        series = reports.series
        reports.require(self.name, days=min(self.window, 7))
        windows = self._windows(series)
        slopes = partial(self._slopes, reports, windows)
        rate, to_r = slopes(series.cases[None])[0], partial(self._to_r, assumptions)
        noise = Noise.of(series, share=reports.share)
        floor = 0.5 if self.regression == "log" else 0.02
        uncertainty = bootstrap(slopes, rate, noise, seed=seed, to_r=to_r, floor=floor)
        notes = self._notes(reports, windows, noise, to_r(rate))
        estimate = Estimate(series.dates, to_r(rate), uncertainty, notes=tuple(notes))
        return estimate.made_by(self, series, assumptions)

    def _values(self, reports: Reports, counts: Floats) -> Floats:
        windows = self._windows(reports.series)
        return self._to_r(reports.assumptions, self._slopes(reports, windows, counts))

    def _slopes(self, reports: Reports, windows: Windows, counts: Floats) -> Floats:
        """The growth rate by day for each row of ``counts[replicate, report]``."""
        slopes = log_slopes if self.regression == "log" else poisson_slopes
        return slopes(windows, counts, reports.share)

    def _windows(self, series: CaseSeries) -> Windows:
        series.require(self.name, days=min(self.window, 7))
        if len(series) < 3:
            raise Declined(
                f"'{series.region}' is too short for growth: it has {len(series)} "
                f"report{'s' * (len(series) != 1)} and needs at least 3, so give a longer series."
            )
        return Windows.of(series, self.window)

    def _to_r(self, assumptions: Assumptions, rate: Floats) -> Floats:
        if self.formula == "renewal":
            return growth_to_r(rate, assumptions.generation_weights)
        product = rate * assumptions.generation_mean
        return 1 + product if self.formula == "linear" else np.exp(product.clip(max=700))

    def _notes(self, reports: Reports, windows: Windows, noise: Noise, mean: Floats) -> list[Note]:
        series, on = reports.series, partial(cautions.note_on, reports.series)
        cases = windows.by_day(windows.gather(series.cases).sum(axis=-1))
        return [
            *cautions.about_counts(reports, noise, (self.window // 2, self.window // 2)),
            *cautions.weekly_rhythm(series, noise, mean),
            *cautions.imports_ignored(reports, mean),
            *cautions.few_cases(series, mean, cases),
            *cautions.below_zero(series, mean),
            *on(
                np.isnan(mean),
                "no_cases",
                "There is no value for {days}: the window has too many zeros for its counts to "
                "have a slope.",
            ),
            *on(
                np.isfinite(mean) & windows.held,
                "window_held",
                "The window cannot be centred on {days}, so the value there is that of the "
                "nearest whole window and shows no change since.",
            ),
        ]
