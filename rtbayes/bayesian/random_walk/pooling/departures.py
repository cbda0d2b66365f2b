"""A region as the shared trend plus a departure of its own: an alternative to fitting it alone."""

import math
from dataclasses import replace
from functools import partial

import numpy as np

from rtbayes.bayesian.inference.averaging import Alternative
from rtbayes.bayesian.model import Arcsine, LogNormal, Model
from rtbayes.bayesian.random_walk.pooling.trend import InStep, Shared, Trend
from rtbayes.core.renewal import r_to_growth

POOLED = "follows_trend"

_ODDS = 30.0  # against the few models without the trend: about nine regions in ten follow it
_ALIKE = 0.08  # an sd of log R between regions that is small whatever the trend does
_SEASON = 180  # days, in which a region's difference in log R wanders by the regions' spread


def _with_trend(trend: Trend, model: Model) -> Model:
    """The departure is a Student-t walk, so it is nearly level but may change at any time."""
    renewal = model.transmission
    step = LogNormal(trend.spread / math.sqrt(_SEASON), renewal.walk.step.spread)
    # The first week's Rt gives the growth before day one, as that of day one itself is vague.
    first_r = np.exp([np.median(trend.on(model.dates[:7], trend.log_r))])
    growth = float(r_to_growth(first_r, renewal.interval.on(model.dates[:1])[0])[0])
    return model.with_transmission(
        effects=[*renewal.effects, Shared(trend)],
        walk=replace(renewal.walk, step=step, momentum=Arcsine(0.0)),
        seeding=InStep(model.stream().lag, trend.spread, growth=growth),
    )


def alternatives(trend: Trend) -> list[Alternative]:
    """None unless regions differ little, or at least by less than the trend itself moves.

    Unrelated epidemics average out to a flat trend. A small region's counts cannot reject that,
    so its own evidence would hold it to a course that no region follows.
    """
    movement = float(np.cov(trend.log_r, aweights=trend.sd**-2, ddof=0)) ** 0.5
    shared = trend.spread < max(movement, _ALIKE)
    return [Alternative((POOLED,), _ODDS, partial(_with_trend, trend))] * shared
