"""The work of one region: planned where the data were read, and run anywhere."""

import dataclasses
import hashlib
import math
from collections import Counter
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

from rtbayes import __version__, progress
from rtbayes.assumptions import Assumptions
from rtbayes.comparison.pairs import divergence_table, measure, paired
from rtbayes.comparison.result import RegionResult
from rtbayes.errors import Declined, InputError, suggest
from rtbayes.estimate import Declarations, Estimate, Estimator, check_level
from rtbayes.methods import Method, default_methods, fit_labelled, for_regions, resolve
from rtbayes.notes import Note
from rtbayes.series import CaseSeries

FEWEST_DAYS = 7


@dataclass(frozen=True, kw_only=True, eq=False)
class Job:
    """All that one region's numbers depend on. ``seed`` is the region's own."""

    series: CaseSeries
    assumptions: Assumptions
    estimators: Mapping[str, Estimator]
    reference: str | None
    level: float
    seed: int
    tolerance: float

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
        self.series.require("a comparison", days=FEWEST_DAYS)
        estimates, declined = self.fit()
        reference = self.reference if self.reference in estimates else _yardstick(estimates)
        if self.reference in declined:
            message = f"{declined[self.reference]} The yardstick is {reference} instead."
            declined[self.reference] = Note("declined", message)
        pairs = [
            measure(estimates[a], estimates[b], self.level) for a, b in paired(estimates, reference)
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
        )


def _yardstick(estimates: Mapping[str, Estimate]) -> str:
    """The first random walk, or else the first Bayesian method, or else the first."""

    def rank(label: str) -> tuple[bool, bool]:
        return not _is_random_walk(estimates[label].estimator), estimates[
            label
        ].family != "bayesian"

    return min(estimates, key=rank)


def _is_random_walk(estimator: object) -> bool:
    return Declarations.of(estimator).name == "random-walk"


@dataclass(frozen=True)
class Plan:
    """A job for each region, and the settings that they came from, as JSON."""

    jobs: Sequence[Job]
    settings: Mapping[str, Any]


def make_plan(
    regions: CaseSeries | Iterable[CaseSeries],
    assumptions: Assumptions,
    *,
    methods: Method | Iterable[Method] | None = None,
    reference: str | None = None,
    level: float = 0.95,
    seed: int = 0,
    forecast: int = 0,
    tolerance: float = 0.1,
) -> Plan:
    """Check the options of :func:`rtbayes.compare`, and settle what each region is to run."""
    everywhere = _checked_regions(regions)
    _check_settings(assumptions, level, seed, tolerance)
    if methods is None:
        methods = list(dict.fromkeys(m for series in everywhere for m in default_methods(series)))
        labels_for = default_methods
    else:
        labels_for = None
    estimators = _forecasting(resolve(methods), forecast)
    if reference is not None and reference not in estimators:
        raise InputError(
            f"The reference '{reference}' is not among the methods as they were typed. "
            + suggest(reference, estimators)
        )
    estimators = for_regions(estimators, everywhere, assumptions)
    jobs = [
        Job(
            series=series,
            assumptions=assumptions,
            estimators={m: estimators[m] for m in labels_for(series)} if labels_for else estimators,
            reference=reference,
            level=level,
            seed=region_seed(seed, series.region),
            tolerance=tolerance,
        )
        for series in everywhere
    ]
    settings = {
        **{"version": __version__, "checksum": None, "seed": int(seed), "level": level},
        **{"methods": list(estimators), "reference": reference, "forecast": forecast},
        **{"tolerance": tolerance, "input": {}},
    }
    return Plan(jobs, settings)


def region_seed(seed: int, region: str) -> int:
    """A region's own seed, which the other regions of the run have no bearing on."""
    return int.from_bytes(hashlib.sha256(f"{seed}:{region}".encode()).digest()[:4]) >> 1


def _checked_regions(regions: CaseSeries | Iterable[CaseSeries]) -> list[CaseSeries]:
    found = list(regions) if isinstance(regions, Iterable) else [regions]
    if not found or not all(isinstance(series, CaseSeries) for series in found):
        raise InputError(
            "Give a CaseSeries or a list of them, from rb.read, rb.read_regions or "
            "rb.CaseSeries.from_pandas."
        )
    name, times = Counter(series.region for series in found).most_common(1)[0]
    if times > 1:
        raise InputError(f"{times} series are called '{name}'. Give each its own region.")
    return found


def _check_settings(assumptions: Assumptions, level: float, seed: int, tolerance: float) -> None:
    check_level(level)
    if not isinstance(assumptions, Assumptions):
        raise InputError(
            f"{assumptions!r} is not a set of assumptions. Give one such as "
            "rb.Assumptions('gamma:mean=5,sd=2.5')."
        )
    if not hasattr(seed, "__index__") or seed < 0:
        raise InputError(f"The seed cannot be {seed!r}. Give a whole number from 0.")
    if not 0 < tolerance < math.inf:
        raise InputError(f"The tolerance cannot be {tolerance:g}. Give a gap above 0, like 0.1.")


def _forecasting(estimators: dict[str, Estimator], days: int) -> dict[str, Estimator]:
    if not days:
        return estimators
    walks: dict[str, Any] = {
        label: e
        for label, e in estimators.items()
        if _is_random_walk(e) and dataclasses.is_dataclass(e)
    }
    if not walks:
        raise InputError("Only the random walk forecasts. Add --method random-walk.")
    return estimators | {label: replace(walk, forecast=days) for label, walk in walks.items()}
