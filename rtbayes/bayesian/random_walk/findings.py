"""The anomalies that a fit allowed for, with how probable each is and what it did to Rt."""

from collections.abc import Iterator, Sequence
from dataclasses import replace

import numpy as np
from scipy import special

from rtbayes.bayesian.inference.anomalies.kinds import Anomaly, factors_of
from rtbayes.bayesian.inference.averaging import Averaged
from rtbayes.bayesian.random_walk.fitting import Fitter
from rtbayes.core.arrays import Days, Floats
from rtbayes.core.assumptions import Assumptions
from rtbayes.core.counts.findings import Finding, joined, obvious
from rtbayes.core.dates import DAY
from rtbayes.core.estimate import Band
from rtbayes.core.series import CaseSeries

_WORTH_TELLING = 0.5
_WORTH_TELLING_IF_RECENT = 0.2  # as it then widens the latest interval


def reach(assumptions: Assumptions) -> np.timedelta64:
    """For how long an anomaly bends Rt, before and after its own days."""
    return round(assumptions.delay_mean + 1.5 * assumptions.generation_mean) * DAY


def findings(
    fitter: Fitter, repaired: CaseSeries, fits: Sequence[Averaged], rt: Band
) -> list[Finding]:
    """Those that preprocessing dealt with and those that the model did, oldest first."""
    plain, assumptions = (
        list(obvious(fitter.series, fitter.assumptions, repaired)),
        fitter.assumptions,
    )
    change = np.full(len(rt.dates), np.nan)
    for fit in fits:
        dates, unrepaired = fit.dates, np.exp(fit.unrepaired)
        if any(fit.dates[0] <= one.days[0] <= fit.dates[-1] + 7 * DAY for one in plain):
            dates, unrepaired = fitter.as_published(fit) or (dates, unrepaired)
        days = np.searchsorted(rt.dates, dates)
        change[days] = rt.mean[days] - unrepaired
    found = joined([*plain, *(one for fit in fits for one in _fitted(fit, assumptions))])
    return [_with_effect(one, rt.dates, change, assumptions) for one in found]


def _fitted(fit: Averaged, assumptions: Assumptions) -> Iterator[Finding]:
    """Each as it is in the likeliest model that has it."""
    told: list[Anomaly] = []
    for component, anomalies in zip(fit.components, fit.anomalies, strict=True):
        sized = factors_of(anomalies)
        sizes = dict(zip(sized, component.centre["anomalies"][0] if sized else [], strict=True))
        for anomaly in sorted(a for a in anomalies if not any(_alike(a, old) for old in told)):
            sets = zip(fit.components, fit.anomalies, strict=True)
            probability = sum(c.weight for c, own in sets if any(_alike(a, anomaly) for a in own))
            if all(anomaly in own for own in fit.anomalies):  # no model without it was kept
                probability = max(float(special.expit(fit.log_odds[anomaly])), _WORTH_TELLING)
            days = np.arange(anomaly.first, min(anomaly.last, fit.dates[-1]) + DAY)
            recent = days[-1] > fit.dates[-1] - reach(assumptions)
            if probability >= (_WORTH_TELLING_IF_RECENT if recent else _WORTH_TELLING):
                factor = float(np.exp(sizes[anomaly])) if anomaly in sizes else None
                yield Finding(anomaly.kind, days, factor, float(probability))
        told += anomalies


def _alike(one: Anomaly, other: Anomaly) -> bool:
    """Whether they are two accounts of one thing: a dip that is still on may be a step down."""
    if {one.kind, other.kind} == {"dip", "level_shift"}:
        return bool(one.first == other.first)
    same = one.kind == other.kind or {one.kind, other.kind} == {"dip", "incomplete_end"}
    return same and one.overlaps(other, margin=2 * one.lasting)


def _with_effect(
    finding: Finding, dates: Days, change: Floats, assumptions: Assumptions
) -> Finding:
    """``change`` is Rt by day, less what it is with no anomaly allowed for."""
    margin = reach(assumptions)
    near = change[(dates >= finding.days[0] - margin) & (dates <= finding.days[-1] + margin)]
    near = near[np.isfinite(near)]
    return replace(finding, rt_effect=float(near[np.argmax(abs(near))])) if len(near) else finding
