"""The ways in which a region may depart from the trend, as alternatives to fitting it alone."""

import math
from collections.abc import Callable, Mapping
from dataclasses import replace
from functools import partial

import numpy as np
from scipy import special

from rtbayes.bayesian.inference.averaging import Alternative
from rtbayes.bayesian.model import Arcsine, LogNormal, Model, Normal, Regression, Steps
from rtbayes.bayesian.random_walk.pooling.trend import InStep, Shared, Trend
from rtbayes.core.arrays import Floats
from rtbayes.core.dates import DAY
from rtbayes.core.renewal import r_to_growth

POOLED = CLOSE, NEAR, APART = "close_to_trend", "near_trend", "apart_from_trend"
ALONE = "alone"
KINDS = (*POOLED, ALONE)

PARTING = "parting_from_trend"
"""Months of following the trend must not hide that a region has just left it, which is what its
latest Rt is looked at for. So the last weeks may take a few steps of their own."""

_PARTING_ODDS = 0.25  # against carrying on: about one region in five, in a given month
_RECENT_STEPS, _GENERATIONS_A_STEP = 3, 1.5
_RECENT_SD = 0.15  # of each step in log R

_SDS = {CLOSE: 0.03, NEAR: 0.08}
"""Of a region's lasting difference in log R, and of how far that wanders in a season. Each kind
is some three times looser than the last, up to ``APART``, whose walk is that of Rt itself."""

_USUAL_K = 1.0
"""Geometric offspring, as in the SIR model, unless k is given. A loose walk can take up the chance
events that Poisson offspring leave out, but a tight one would mistake them for a difference."""

_FIRST_DAYS = 7  # whose Rt gives the growth before day one, as that of day one itself is vague
_SEASON = 180  # days
_STEP_SPREAD = 0.4
_UNPOOLED_ODDS = 2.5  # of all the alternatives without the trend, together
_PRIOR_REGIONS = 0.5  # of each kind: Jeffreys's prior on the shares
_LEAST_SHARE = 0.05  # of a kind that is worth fitting
_ROUNDS = 100


def change(kind: str, trend: Trend) -> Callable[[Model], Model]:
    """What turns a region's own model into the trend plus that kind of departure."""
    return partial(_with_trend, kind, Shared(trend))


def _with_trend(kind: str, shared: Shared, model: Model) -> Model:
    renewal, trend = model.transmission, shared.trend
    model = model.with_transmission(effects=[*renewal.effects, shared])
    if kind == APART:
        return model.with_transmission(walk=replace(renewal.walk, momentum=Arcsine(0.0)))
    step = LogNormal(_SDS[kind] / math.sqrt(_SEASON), _STEP_SPREAD)
    first_r = np.exp([np.median(trend.on(model.dates[:_FIRST_DAYS], trend.log_r))])
    growth = float(r_to_growth(first_r, renewal.interval.on(model.dates[:1])[0])[0])
    return model.with_transmission(
        walk=Steps(step, Arcsine(0.0), math.inf, leap=100),
        seeding=InStep(model.stream().lag, _SDS[kind], growth=growth),
        offspring_dispersion=renewal.offspring_dispersion or (_USUAL_K if renewal.luck else None),
    )


def _parting(trend: Trend, follows: Callable[[Model], Model], model: Model) -> Model:
    """The region that ``follows`` the trend, with a looser walk on top in the last few weeks."""
    model, span = follows(model), max(round(_GENERATIONS_A_STEP * trend.generation_mean), 7)
    days = np.arange(_RECENT_STEPS * span + 1)
    dates = trend.dates[-1] - DAY * (round(trend.delay_mean) + days[::-1])
    ramps = (days[:, None] / span - np.arange(_RECENT_STEPS)).clip(0, 1)
    recent = Regression("parting", dates, ramps, Normal(_RECENT_SD))
    return model.with_transmission(effects=[*model.transmission.effects, recent])


def _is_shared(trend: Trend) -> bool:
    """Whether regions differ little, or at least by less than the trend itself moves.

    Unrelated epidemics average out to a flat trend. A small region's counts cannot reject that,
    so its own evidence would hold it to a course that no region follows.
    """
    movement = float(np.cov(trend.log_r, aweights=trend.sd**-2, ddof=0)) ** 0.5
    return trend.spread < max(movement, _SDS[NEAR])


def alternatives(trend: Trend) -> list[Alternative]:
    """Each kind that is common among the regions, with odds by how common it is.

    Any region may be the exception, so ``APART`` and ``PARTING`` go with a closer kind.
    """
    odds = {kind: _UNPOOLED_ODDS * trend.shares[kind] / trend.shares[ALONE] for kind in POOLED}
    close = [kind for kind in (CLOSE, NEAR) if trend.shares[kind] >= _LEAST_SHARE]
    close = close if _is_shared(trend) else []
    found = [Alternative(kind, odds[kind], change(kind, trend), rival=True) for kind in close]
    if close:
        parting = partial(_parting, trend, change(max(close, key=odds.__getitem__), trend))
        chance = _PARTING_ODDS * (odds[CLOSE] + odds[NEAR])
        found.append(Alternative(PARTING, chance, parting, rival=True))
    if close or trend.shares[APART] >= _LEAST_SHARE:
        found.append(Alternative(APART, odds[APART], change(APART, trend)))
    return found


def shares(evidence: list[Mapping[str, float]]) -> dict[str, float]:
    """The share of regions of each kind, by EM, from some regions' log evidence for each."""
    table: Floats = np.array([[own[kind] for kind in KINDS] for own in evidence])
    table, found = table.reshape(-1, len(KINDS)), np.full(len(KINDS), 1 / len(KINDS))
    for _ in range(_ROUNDS if len(table) else 0):
        counts = special.softmax(table + np.log(found), axis=1).sum(axis=0) + _PRIOR_REGIONS
        found = counts / counts.sum()
    return dict(zip(KINDS, found.tolist(), strict=True))
