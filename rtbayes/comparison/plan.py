"""From the options of a run to a job for each region."""

import hashlib
import math
from collections import Counter
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

from rtbayes import __version__
from rtbayes.comparison.job import EXTERNAL, Job, is_random_walk
from rtbayes.comparison.methods import Method, default_methods, for_regions, resolve
from rtbayes.core.assumptions import Assumptions
from rtbayes.core.errors import Declined, InputError, suggest
from rtbayes.core.estimate import Estimate, Estimator, check_level
from rtbayes.core.notes import Note
from rtbayes.core.series import CaseSeries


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
    against: Any = None,
    against_method: Method | None = None,
) -> Plan:
    """Check the options of :func:`rtbayes.compare`, and settle what each region is to run."""
    everywhere = _checked_regions(regions)
    _check_settings(assumptions, level, seed, tolerance)
    usual = dict.fromkeys(label for series in everywhere for label in default_methods(series))
    estimators = _forecasting(resolve(usual if methods is None else methods), forecast)
    if reference is not None and reference not in estimators:
        raise InputError(
            f"The reference '{reference}' is not among the methods as they were typed. "
            + suggest(reference, estimators)
        )
    traces = _traces_for(everywhere, against, against_method)
    if traces and EXTERNAL in estimators:
        raise InputError(f"The label '{EXTERNAL}' is taken by the trace. Rename your method.")
    estimators = for_regions(estimators, everywhere, assumptions)
    jobs = [
        Job(
            series=series,
            assumptions=assumptions,
            estimators={
                label: estimators[label]
                for label in (default_methods(series) if methods is None else estimators)
            },
            reference=reference,
            level=level,
            seed=region_seed(seed, series.region),
            tolerance=tolerance,
            external=traces.get(series.region),
            stated_method=against_method,
        )
        for series in everywhere
    ]
    settings = {
        "version": __version__,
        "checksum": None,
        "seed": int(seed),
        "methods": list(estimators),
        "reference": reference,
        "level": level,
        "forecast": forecast,
        "tolerance": tolerance,
        "input": {},
        "against": {"against_method": next(iter(resolve(against_method)))}
        if against_method
        else {},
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
    walks: dict[str, Any] = {label: e for label, e in estimators.items() if is_random_walk(e)}
    if not walks:
        raise InputError("Only the random walk forecasts. Add --method random-walk.")
    return estimators | {label: replace(walk, forecast=days) for label, walk in walks.items()}


def _traces_for(
    regions: Sequence[CaseSeries], against: Any, method: Method | None
) -> dict[str, Estimate | Note]:
    """Each region's external trace, or why it has none. Refuses if no region has one."""
    if against is None:
        if method is not None:
            raise InputError("against_method describes somebody else's Rt. Give that as against.")
        return {}
    from rtbayes.reading.estimates.series import Traces, read_traces

    stated = None if method is None else next(iter(resolve(method)))
    traces = against if isinstance(against, Traces) else read_traces(against).of_one_method(stated)
    found: dict[str, Estimate | Note] = {}
    for series in regions:
        try:
            found[series.region] = traces.estimate_for(series, alone=len(regions) == 1)
        except Declined as refusal:
            found[series.region] = Note("declined", str(refusal))
    if all(isinstance(trace, Note) for trace in found.values()):
        raise InputError(str(found[regions[0].region]))
    return found
