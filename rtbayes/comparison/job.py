"""The work of one region: planned where the data were read, and run anywhere."""

from collections.abc import Mapping
from dataclasses import dataclass, replace

from rtbayes import progress
from rtbayes.assumptions import Assumptions
from rtbayes.comparison.external import ExternalCheck, check_external
from rtbayes.comparison.pairs import divergence_table, measure, paired
from rtbayes.comparison.result import RegionResult
from rtbayes.errors import Declined, InputError
from rtbayes.estimate import Declarations, Estimate, Estimator
from rtbayes.methods import Method, fit_labelled
from rtbayes.notes import Note
from rtbayes.series import CaseSeries

EXTERNAL = "external"
_FEWEST_DAYS = 7


@dataclass(frozen=True, kw_only=True, eq=False)
class Job:
    """All that one region's numbers depend on.

    Attributes:
        seed: The region's own.
        external: Somebody else's trace, or the Note on why this region has none.
        stated_method: The method that the trace's author says they used.
    """

    series: CaseSeries
    assumptions: Assumptions
    estimators: Mapping[str, Estimator]
    reference: str | None
    level: float
    seed: int
    tolerance: float
    external: Estimate | Note | None
    stated_method: Method | None

    @property
    def region(self) -> str:
        return self.series.region

    def fit(self) -> tuple[dict[str, Estimate], dict[str, Note]]:
        """The estimates, and a Note for each method that declines. Refuses if all do."""
        estimates, declined = {}, {}
        for label, estimator in self.estimators.items():
            try:
                with progress.step(f"Fitting {label}"):
                    estimates[label] = fit_labelled(
                        label, estimator, self.series, self.assumptions, self.seed
                    )
            except Declined as refusal:
                declined[label] = Note("declined", str(refusal))
        if not estimates:
            raise InputError("\n".join(dict.fromkeys(map(str, declined.values()))))
        return estimates, declined

    def compare(self) -> RegionResult:
        """Fit every method, measure the gaps between them, and explain those."""
        self.series.require("a comparison", days=_FEWEST_DAYS)
        estimates, declined = self.fit()
        reference = self.reference if self.reference in estimates else _yardstick(estimates)
        if self.reference in declined:
            message = f"{declined[self.reference]} The yardstick is {reference} instead."
            declined[self.reference] = Note("declined", message)
        check = None
        if isinstance(self.external, Note):
            declined[EXTERNAL] = self.external
        elif self.external is not None:
            check = self._check(self.external, estimates[reference])
            if check.rerun is not None:
                estimates.setdefault(check.rerun.method, check.rerun)
            estimates[EXTERNAL] = replace(self.external, assumptions=self.assumptions)
        more = {(reference, EXTERNAL): check.pair} if check else {}
        pairs = [
            measure(estimates[a], estimates[b], self.level, more.get((a, b)))
            for a, b in paired(estimates, reference)
        ]
        return RegionResult(
            series=self.series,
            assumptions=self.assumptions,
            level=self.level,
            estimates=estimates,
            declined=declined,
            reference=reference,
            pairs=tuple(pairs),
            divergence=divergence_table(estimates, reference, self.level),
            external=check,
        )

    def _check(self, trace: Estimate, yardstick: Estimate) -> ExternalCheck:
        with progress.step("Checking the external trace"):
            return check_external(
                trace,
                yardstick,
                self.series,
                self.assumptions,
                method=self.stated_method,
                level=self.level,
                seed=self.seed,
            )


def _yardstick(estimates: Mapping[str, Estimate]) -> str:
    """The first random walk, or else the first Bayesian method, or else the first."""

    def rank(label: str) -> tuple[bool, bool]:
        return not is_random_walk(estimates[label].estimator), estimates[label].family != "bayesian"

    return min(estimates, key=rank)


def is_random_walk(estimator: object) -> bool:
    return Declarations.of(estimator).name == "random-walk"
