"""Why the methods disagree, and which to trust: the parts of each gap, findings and verdicts."""

from collections.abc import Iterable, Mapping
from dataclasses import asdict, dataclass
from functools import cached_property
from typing import Any, Self

import numpy as np
import pandas as pd

from rtbayes.bayesian.random_walk import RandomWalk
from rtbayes.comparison.decomposition.parts import COLUMNS, Explanation, explain
from rtbayes.comparison.decomposition.probe import ReplayError, Subject, quickly
from rtbayes.comparison.decomposition.replicate import Twin
from rtbayes.comparison.decomposition.words import sentences
from rtbayes.comparison.faults import find_faults
from rtbayes.comparison.sensitivity import sensitivity
from rtbayes.comparison.verdicts.band import departures, replicates_for
from rtbayes.comparison.verdicts.verdict import Evidence, Verdict
from rtbayes.core import progress
from rtbayes.core.arrays import Floats
from rtbayes.core.assumptions import Assumptions
from rtbayes.core.dates import as_days
from rtbayes.core.errors import Declined
from rtbayes.core.estimate import Declarations, Estimate
from rtbayes.core.notes import Note
from rtbayes.core.series import CaseSeries


@dataclass(frozen=True, kw_only=True, eq=False)
class Diagnosis:
    """What lies behind one region's gaps. docs/explanation.md describes each piece.

    Attributes:
        explanation: The rows of explanation.csv, for the methods that could be replayed.
        findings: Likely faults in the reports, oldest first.
        verdicts: For every method but the yardstick.
        sentences: For each method explained, its gap in words.
        sensitivity: The yardstick's latest Rt under other generation intervals and delays.
    """

    explanation: pd.DataFrame
    findings: tuple[Note, ...]
    verdicts: Mapping[str, Verdict]
    sentences: Mapping[str, list[str]]
    sensitivity: pd.DataFrame

    def to_dict(self) -> dict[str, Any]:
        """The diagnosis as JSON."""
        return {
            "explanation": _columns(self.explanation),
            "findings": [finding.to_dict() for finding in self.findings],
            "verdicts": {label: asdict(verdict) for label, verdict in self.verdicts.items()},
            "sentences": dict(self.sentences),
            "sensitivity": _columns(self.sensitivity),
        }

    @classmethod
    def from_dict(cls, saved: Mapping[str, Any]) -> Self:
        return cls(
            explanation=_frame(saved["explanation"]),
            findings=tuple(map(Note.from_dict, saved["findings"])),
            verdicts={label: Verdict(**verdict) for label, verdict in saved["verdicts"].items()},
            sentences=dict(saved["sentences"]),
            sensitivity=_frame(saved["sensitivity"]),
        )


def _columns(frame: pd.DataFrame) -> dict[str, list[Any]]:
    frame = frame.assign(date=as_days(frame["date"]).astype(str))
    return frame.astype(object).where(frame.notna(), None).to_dict("list")


def _frame(columns: Mapping[str, list[Any]]) -> pd.DataFrame:
    filled = {
        name: [np.nan if v is None else v for v in values] for name, values in columns.items()
    }
    return pd.DataFrame({**filled, "date": as_days(columns["date"])})


def diagnose(
    series: CaseSeries,
    assumptions: Assumptions,
    estimates: Mapping[str, Estimate],
    reference: str | None,
    *,
    level: float = 0.95,
    seed: int = 0,
    tolerance: float = 0.1,
) -> Diagnosis:
    """Explain and judge every estimate's gap from ``estimates[reference]``, a random walk.

    With any other yardstick the verdicts are ``unknown``, but faults are still looked for.
    """
    yardstick = None if reference is None else estimates[reference]
    with progress.step("Looking for faults in the reports"):
        walk = _walk(series, assumptions, [yardstick, *estimates.values()])
        findings = find_faults(series, assumptions, walk)
    trial = Trial(series, assumptions, yardstick, tuple(findings), seed, tolerance)
    verdicts, explanations = {}, []
    for label, estimate in estimates.items():
        if label != reference:
            with progress.step(f"Explaining {label}"):
                verdicts[label], explanation = trial.judge(label, estimate)
            explanations += [explanation] if explanation else []
    with progress.step("Trying other assumptions"):
        refits = sensitivity(series, assumptions, yardstick, level=level, seed=seed)
    tables = [explanation.to_frame(series.region) for explanation in explanations]
    return Diagnosis(
        explanation=pd.concat(tables or [pd.DataFrame(columns=COLUMNS)], ignore_index=True),
        findings=trial.findings,
        verdicts=verdicts,
        sentences={
            e.method: sentences(e, str(reference), findings, tolerance) for e in explanations
        },
        sensitivity=refits,
    )


def _is_walk(estimate: Estimate) -> bool:
    return isinstance(estimate.estimator, RandomWalk) and estimate.fitted is not None


def _walk(
    series: CaseSeries, assumptions: Assumptions, estimates: Iterable[Estimate | None]
) -> Estimate | None:
    """A random walk to ask about faults: one that has been fitted, if there is one."""
    for estimate in estimates:
        if estimate and _is_walk(estimate):
            return estimate
    try:
        return RandomWalk(inference="laplace").fit(series, assumptions, seed=0)
    except Declined:
        return None


@dataclass(frozen=True)
class Trial:
    """What the methods of one region are all judged against."""

    series: CaseSeries
    assumptions: Assumptions
    yardstick: Estimate | None
    findings: tuple[Note, ...]
    seed: int = 0
    tolerance: float = 0.1

    def judge(self, label: str, estimate: Estimate) -> tuple[Verdict, Explanation | None]:
        yardstick = self.yardstick
        if yardstick is None or not _is_walk(yardstick):
            reason = (
                "Gaps are explained from a fitted random walk, and the yardstick is not one. "
                "--reference and --method choose it, if there are enough cases for a random walk."
            )
            return Verdict.unknown(reason), None
        if not (estimate.estimator and Declarations.of(estimate.estimator).replayable):
            return Verdict.unknown("It cannot be run again on simulated cases alone."), None
        subject = Subject(quickly(estimate.estimator), self.assumptions)
        try:
            explanation = explain(label, estimate, subject, yardstick, self._twin)
            for name, fit in (("The yardstick's", yardstick), ("Its", estimate)):
                if not fit.converged:
                    return Verdict.unknown(f"{name} fit failed its diagnostics."), explanation
            evidence = Evidence(
                series=self.series,
                findings=self.findings,
                explanation=explanation,
                departures=departures(estimate, subject, self.series, self._replicates),
                informed=yardstick.dates[~yardstick.flagged("mostly_prior")],
                tolerance=self.tolerance,
            )
        except ReplayError as error:
            reason = f"It failed on simulated counts, which need not be whole numbers ({error})."
            return Verdict.unknown(reason), None
        return evidence.verdict(), explanation

    @cached_property
    def _twin(self) -> Twin:
        assert self.yardstick is not None
        return Twin(self.series, self.assumptions, self.yardstick.fitted)

    @cached_property
    def _replicates(self) -> Floats:
        return self._twin.replicates(replicates_for(self.series), np.random.default_rng(self.seed))
