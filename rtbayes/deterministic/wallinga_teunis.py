"""Wallinga and Teunis's case reproduction number: how many each day's cases go on to infect."""

from dataclasses import dataclass
from functools import partial
from typing import ClassVar

import numpy as np

from rtbayes.core.arrays import Floats
from rtbayes.core.assumptions import Assumptions
from rtbayes.core.counts import cautions
from rtbayes.core.counts.baseline import Noise
from rtbayes.core.counts.prepared import Reports, check_choice, check_whole, quotient, window_sums
from rtbayes.core.estimate import Estimate, Family
from rtbayes.core.notes import Note
from rtbayes.core.renewal import infectiousness, lagged_sum
from rtbayes.core.series import CaseSeries
from rtbayes.deterministic.bootstrap import bootstrap

_LEAST_SEEN = 0.1  # of a window's secondary cases, for there to be something to scale up


@dataclass(frozen=True, kw_only=True)
class WallingaTeunis:
    """R[t] = Σₛ w[s] · I[t+s] / Λ[t+s], averaged over the cases in the window that ends on a day.

    Each local case I is shared among all earlier cases in proportion to the generation interval
    w, with Λ[t] = Σₛ w[s] · (I[t-s] + imported[t-s]). Only daily sums enter, so the size of the
    counts costs nothing.

    Wallinga and Teunis (2004), doi:10.1093/aje/kwh255, as in EpiEstim's ``wallinga_teunis``.

    Attributes:
        window: The number of days whose cases are averaged.
        correct: Divide by the share of the generation interval that has passed by the last
            report. Without it the last values fall towards 0, as EpiEstim's do.
    """

    name: ClassVar[str] = "wallinga-teunis"
    family: ClassVar[Family] = "frequentist"
    dated_by: ClassVar[str] = "the last day of the window in which the infectors were reported"
    conversion: ClassVar[str] = "renewal"
    real_time: ClassVar[bool] = False
    replayable: ClassVar[bool] = True

    window: int = 7
    correct: bool = True

    def __post_init__(self) -> None:
        check_whole(self.name, "window", self.window, 1, 365)
        check_choice(self.name, "correct", self.correct, True, False)

    def lag(self, assumptions: Assumptions) -> float:
        """The days by which its value trails the R of the renewal equation."""
        return assumptions.delay_mean + (self.window - 1) / 2 - assumptions.generation_mean

    def fit(
        self, series: CaseSeries, assumptions: Assumptions, *, seed: int | None = None
    ) -> Estimate:
        reports = Reports.of(series, assumptions)
        series = reports.series
        reports.require(self.name, days=max(self.window + 1, 4), daily=True)
        mean, noise = self._values(reports, series.cases), Noise.of(series, share=reports.share)
        uncertainty = bootstrap(
            lambda counts: np.sqrt(self._values(reports, counts, least_seen=0)),
            np.sqrt(mean),
            noise,
            seed=seed,
            to_r=lambda roots: roots.clip(min=0) ** 2,
            floor=0.02,
        )
        notes = self._notes(reports, noise, mean)
        estimate = Estimate(series.dates, mean, uncertainty, notes=tuple(notes))
        return estimate.made_by(self, series, assumptions)

    def _values(self, reports: Reports, counts: Floats, least_seen: float = _LEAST_SEEN) -> Floats:
        series, weights = reports.series, reports.assumptions.generation_weights
        series.require(self.name, days=max(self.window + 1, 4), daily=True)
        local, everyone = _daily(reports, counts)
        per_source = np.nan_to_num(quotient(local, infectiousness(everyone, weights)))
        offspring = window_sums(everyone * _ahead(per_source, weights), self.window)
        cases, seen = self._infectors(reports, everyone)
        if self.correct:
            cases = np.where(seen >= least_seen * cases, seen, np.nan)
        reported = window_sums(series.report_of_day >= 0, self.window) > 0
        reported[: self.window] = False
        return np.where(reported, quotient(offspring, cases), np.nan)

    def _infectors(self, reports: Reports, everyone: Floats) -> tuple[Floats, Floats]:
        """Cases in each window: in full, and each by the share of its interval that has passed."""
        passed = _ahead(np.ones(reports.series.days), reports.assumptions.generation_weights)
        return window_sums(everyone, self.window), window_sums(everyone * passed, self.window)

    def _notes(self, reports: Reports, noise: Noise, mean: Floats) -> list[Note]:
        series, assumptions = reports.series, reports.assumptions
        on, valued = partial(cautions.note_on, series), np.isfinite(mean)
        _, everyone = _daily(reports, series.cases)
        cases, seen = self._infectors(reports, everyone)
        begun, unfinished = np.arange(series.days) >= self.window, seen < 0.95 * cases
        sources = infectiousness(everyone, assumptions.generation_weights)
        interval = round(assumptions.generation_mean)
        missed = np.minimum(quotient(cautions.missed_sources(everyone, assumptions), sources), 1)
        missed = _ahead(np.nan_to_num(missed), assumptions.generation_weights) * everyone
        ending = (
            ("end_corrected", "so the value is scaled up, or withheld, and will be revised")
            if self.correct
            else ("incomplete_end", "so the value falls towards 0 whatever transmission does")
        )
        return [
            *cautions.about_counts(reports, noise, (self.window + interval, 2 * interval)),
            *cautions.weekly_rhythm(series, noise, mean),
            *cautions.few_cases(series, mean, cases),
            *cautions.early_bias(
                series, valued & (window_sums(missed, self.window) > 0.05 * cases)
            ),
            *on(
                begun & unfinished,
                ending[0],
                "Unlike the other methods, this one counts whom each day's cases go on to infect. "
                f"For {{days}} many of those are still to come, {ending[1]}.",
            ),
            *on(
                begun & ~valued & ~unfinished,
                "no_cases",
                "The windows that end on {days} have no reported cases, and so no value.",
            ),
        ]


def _daily(reports: Reports, counts: Floats) -> tuple[Floats, Floats]:
    """Local cases and all cases by day, with a straight line across unreported days."""
    local = reports.series.daily(counts / reports.share, fill=True)
    return local, local + reports.series.daily(reports.imported, fill=True)


def _ahead(values: Floats, weights: Floats) -> Floats:
    """Σₛ weights[s] · values[..., t + s], with zeros after the last day."""
    return lagged_sum(values[..., ::-1], weights)[..., ::-1]
