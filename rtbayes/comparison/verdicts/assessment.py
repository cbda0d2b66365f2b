"""Each method of a region, set against the reference: its difference explained, then judged."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from rtbayes.bayesian.random_walk import RandomWalk
from rtbayes.comparison.decomposition.parts import Explanation, explain
from rtbayes.comparison.decomposition.probe import Probe, ReplayError, quickly
from rtbayes.comparison.decomposition.replicate import Twin
from rtbayes.comparison.verdicts.anomalies import near, without_anomalies
from rtbayes.comparison.verdicts.band import departures, replicates_for
from rtbayes.comparison.verdicts.verdict import Evidence, Verdict
from rtbayes.core.arrays import Days, Floats
from rtbayes.core.assumptions import Assumptions
from rtbayes.core.estimate import Declarations, Estimate
from rtbayes.core.notes import Note
from rtbayes.core.series import CaseSeries


def is_fitted_renewal_model(estimate: Estimate) -> bool:
    return isinstance(estimate.estimator, RandomWalk) and estimate.fitted is not None


@dataclass(frozen=True)
class Assessment:
    """What the methods of one region are all judged against."""

    series: CaseSeries
    assumptions: Assumptions
    reference: Estimate | None
    findings: tuple[Note, ...]
    seed: int = 0
    tolerance: float = 0.1

    def judge(self, label: str, estimate: Estimate) -> tuple[Verdict, Explanation | None]:
        reference = self.reference
        if reference is None or not is_fitted_renewal_model(reference):
            reason = (
                "Differences are explained from a fitted renewal model, and the reference method "
                "is not one. --reference and --method choose it, if there are enough cases."
            )
            return Verdict.unknown(reason), None
        if not (estimate.estimator and Declarations.of(estimate.estimator).replayable):
            return Verdict.unknown("It cannot be run again on simulated cases alone."), None
        probe = Probe(quickly(estimate.estimator), self.assumptions)
        try:
            explanation = explain(label, estimate, probe, reference, self._fitted)
            for name, fit in (("The reference method's", reference), ("Its", estimate)):
                if not fit.converged:
                    return Verdict.unknown(f"{name} fit failed its diagnostics."), explanation
            evidence = Evidence(
                series=self.series,
                misled=self._misled(estimate, probe, reference),
                allowed_for=self._allowed_for,
                explanation=explanation,
                departures=departures(estimate, probe, self.series, self._replicates),
                informed=reference.dates[~reference.flagged("mostly_prior")],
                tolerance=self.tolerance,
            )
        except ReplayError as error:
            reason = f"It failed on simulated counts, which need not be whole numbers ({error})."
            return Verdict.unknown(reason), None
        return evidence.verdict(), explanation

    def _misled(
        self, estimate: Estimate, probe: Probe, reference: Estimate
    ) -> list[tuple[Note, Days]]:
        """The days on which an anomaly moves the method away from the reference, by the tolerance.

        If the reference fits the counts as published, no day near an anomaly can be cleared.
        """
        series, dates = self.series, self.series.dates
        moved = np.ones(series.days, dtype=bool)
        if self.findings and self._allowed_for:
            effect = estimate.on(dates) - probe.run(series, self._without_anomalies[None])[0]
            difference = np.sign(effect) * (estimate.on(dates) - reference.on(dates))
            moved = np.minimum(np.abs(effect), difference) > self.tolerance
        return [(f, dates[moved & near(f, series, self.assumptions)]) for f in self.findings]

    @property
    def _allowed_for(self) -> bool:
        return bool(self.reference and getattr(self.reference.estimator, "repair", True))

    @cached_property
    def _fitted(self) -> Twin:
        assert self.reference is not None
        return Twin(self.series, self.assumptions, self.reference.fitted)

    @cached_property
    def _replicates(self) -> Floats:
        rng = np.random.default_rng(self.seed)
        return self._fitted.replicates(replicates_for(self.series), rng)

    @cached_property
    def _without_anomalies(self) -> Floats:
        fitted = self._fitted
        return without_anomalies(self.series, self.findings, fitted.clean.cases, fitted.expected)
