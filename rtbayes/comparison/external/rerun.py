"""Whether the method that an author says they used gives the trace that they published."""

import itertools
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from rtbayes.comparison.methods import Method, fit_labelled, for_regions, parse_method, resolve
from rtbayes.core.arrays import Bools, Floats
from rtbayes.core.assumptions import Assumptions
from rtbayes.core.dates import DAY
from rtbayes.core.errors import Declined, InputError
from rtbayes.core.estimate import Estimate, Estimator
from rtbayes.core.series import CaseSeries
from rtbayes.core.specs import split_spec

_TOLERANCE = 0.05
_ROUNDING = 0.0051
_SHARE_OF_DAYS = 0.9
_FEWEST_DAYS = 5
_LONGEST_SHIFT = 21
_USUAL_SETTINGS: dict[str, Any] = {
    "sigma": [step / 20 for step in range(1, 11)],
    "passes": range(1, 8),
    "window": (3, 4, 5, 7, 10, 14, 21, 28),
}


@dataclass(frozen=True)
class Rerun:
    label: str
    reproduced: bool | None
    sentence: str
    estimate: Estimate | None = None


def rerun(
    external: Estimate,
    method: Method,
    series: CaseSeries,
    assumptions: Assumptions,
    seed: int | None,
) -> Rerun:
    """It is reproduced if its mean, median or mode is within 0.05 on nine shared days in ten.

    Papers often leave a setting unsaid, so those that a SPEC leaves out are searched for.
    """
    [(label, estimator)] = for_regions(resolve(method), [series], assumptions).items()
    try:
        stated = fit_labelled(label, estimator, series, assumptions, seed)
    except Declined as refusal:
        return Rerun(label, None, f"The stated method, {label}, cannot be rerun. {refusal}")
    found = _judged(external, stated)
    if not isinstance(method, str) or _exact(_nearest(external, stated, 0)[1]):
        return found
    best, least = stated, _typical(_nearest(external, stated, 0)[1])
    for spec in _completions(method, estimator, external):
        with suppress(InputError):
            ours = fit_labelled(spec, parse_method(spec), series, assumptions, seed)
            gaps = _nearest(external, ours, 0)[1]
            if _matches(gaps) and _typical(gaps) < least:
                best, least = ours, _typical(gaps)
    completed = _judged(external, best)
    if best is stated or not completed.reproduced:
        return found
    remark = f"The stated method, {label}, left those settings unsaid, so they were searched for."
    return replace(completed, sentence=f"{completed.sentence} {remark}")


def _completions(spec: str, estimator: Estimator, external: Estimate) -> Iterator[str]:
    """The SPEC with each usual value of the settings that it has and does not give."""
    name, given = split_spec(spec)
    usual = {"start": [external.dates[0] - DAY], **_USUAL_SETTINGS}
    unsaid = [key for key in usual if hasattr(estimator, key) and key not in given]
    for values in itertools.product(*(usual[key] for key in unsaid)) if unsaid else ():
        settings = given | dict(zip(unsaid, values, strict=True))
        yield f"{name}:{','.join(f'{key}={value}' for key, value in settings.items())}"


def _judged(external: Estimate, ours: Estimate) -> Rerun:
    label = ours.method
    statistic, gaps = _nearest(external, ours, 0)
    published = int(np.isfinite(external.mean).sum())
    if len(gaps) < max(_FEWEST_DAYS, published / 2):
        sentence = (
            f"The stated method, {label}, gives a value on only {len(gaps)} of the external "
            f"trace's {published} days, too few to say whether it reproduces it."
        )
        return Rerun(label, None, sentence, ours)
    if _exact(gaps):
        closeness = f"matches to two decimals on all {len(gaps)}"
    else:
        closeness = f"is within {_TOLERANCE} on {_close(gaps).sum()} of {len(gaps)}"
    verdict = "reproduced" if _matches(gaps) else "not reproduced"
    sentence = f"The external trace is {verdict} by {label}, whose {statistic} {closeness} days."
    advice = _bounds_remark(external, ours) if _matches(gaps) else _advice(external, ours)
    return Rerun(label, _matches(gaps), f"{sentence} {advice}".strip(), ours)


def _exact(gaps: Floats) -> bool:
    return _matches(gaps) and bool(gaps.max() <= _ROUNDING)


def _close(gaps: Floats) -> Bools:
    return gaps <= _TOLERANCE + 1e-9


def _matches(gaps: Floats) -> bool:
    return len(gaps) >= _FEWEST_DAYS and bool(_close(gaps).mean() >= _SHARE_OF_DAYS)


def _typical(gaps: Floats) -> float:
    return float(gaps.mean()) if len(gaps) else np.inf


def _gaps(external: Estimate, theirs: Floats, ours: Estimate, values: Floats, shift: int) -> Floats:
    gaps = np.abs(ours.on(external.dates + DAY * shift, values) - theirs)
    return gaps[np.isfinite(gaps)]


def _nearest(external: Estimate, ours: Estimate, shift: int) -> tuple[str, Floats]:
    """Authors often do not say, or misstate, which summary of a posterior they publish."""
    summaries = {"value": ours.mean}
    if ours.family == "bayesian":
        summaries = {"mean": ours.mean, "median": ours.quantile(0.5)}
        summaries |= {} if ours.mode is None else {"mode": ours.mode}
    gaps = {name: _gaps(external, external.mean, ours, v, shift) for name, v in summaries.items()}
    return min(gaps.items(), key=lambda item: _typical(item[1]))


def _bounds_remark(external: Estimate, ours: Estimate) -> str:
    level = external.diagnostics.get("level") or 0.95
    pairs = zip(external.bounds(level), ours.bounds(level), strict=True)
    gaps = np.concatenate([_gaps(external, theirs, ours, bound, 0) for theirs, bound in pairs])
    if not len(gaps):
        return ""
    if _matches(gaps):
        return "The bounds match too."
    return f"The bounds differ, by {_typical(gaps):.2f} on average."


def _advice(external: Estimate, ours: Estimate) -> str:
    shifts = range(-_LONGEST_SHIFT, _LONGEST_SHIFT + 1)
    moved = {shift: _nearest(external, ours, shift)[1] for shift in shifts}
    shift = min(moved, key=lambda shift: _typical(moved[shift]))
    if _matches(moved[shift]):
        return (
            f"It would be if its dates were {abs(shift)} day{'s' * (abs(shift) != 1)} "
            f"{'later' if shift > 0 else 'earlier'}, so the author probably dates it differently."
        )
    return (
        f"The gap averages {_typical(moved[0]):.2f}. Check that the method's settings, the "
        "generation interval, the delay and the counts are the author's."
    )
