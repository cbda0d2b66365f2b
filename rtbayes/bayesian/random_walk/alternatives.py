"""The other priors on transmission that the estimator weighs against its own."""

import math
from dataclasses import replace
from functools import partial

import numpy as np

from rtbayes.bayesian.inference.averaging import Alternative
from rtbayes.bayesian.inference.laplace.knots import days_between_knots
from rtbayes.bayesian.model import Arcsine, IndexCases, LogNormal, Model, Steps
from rtbayes.bayesian.random_walk.priors import Priors
from rtbayes.core.counts.zeros import MANY

NAMES = SMOOTH, SUPERSPREADING, INDEX_CASES = "smooth", "superspreading", "index_cases"

HIGH_SUPERSPREADING = 0.1
"""The k that is tried if none is given: about the lowest published, as for SARS and COVID-19."""

_WAVES = Arcsine(0.999, low=0.98)  # the changes' correlation: waves of one to five months
_OUTBREAK_WAVES = Arcsine(0.999, low=0.9)  # or of two weeks, as clusters come and go
_FEW_CASES = 100  # a day. Above this, k = 0.1 moves a week's infections by about a tenth
_RESPONSE = 10  # times the usual step: a new outbreak meets control, and its R changes faster
_LEAST_DAYS = 21  # for the shape of the walk to show


def smooth(priors: Priors, model: Model, waves: Arcsine = _WAVES) -> Model:
    """R moves in waves."""
    # Without rare large changes to carry R, the typical change has to be larger.
    step = LogNormal(2 * model.transmission.walk.step.median, 0.7 * priors.step_spread)
    walk = Steps(step, waves, math.inf, leap=100, stationary=True, smoothness=0.95)
    return model.with_transmission(walk=walk)


def _clustered(priors: Priors, model: Model) -> Model:
    """Nearly every infection is reported, and chance in who infects whom shows in full."""
    k = priors.offspring_dispersion or HIGH_SUPERSPREADING
    return smooth(priors, model).with_transmission(offspring_dispersion=k, least_reported=0.8)


def _from_index_cases(priors: Priors, model: Model, *, waves: bool = False) -> Model:
    step = LogNormal(_RESPONSE * priors.step, priors.step_spread)
    seeding = IndexCases(model.stream().lag, 1.5 * priors.first_r)
    model = model.with_transmission(
        seeding=seeding, walk=replace(model.transmission.walk, step=step)
    )
    return smooth(priors, model, _OUTBREAK_WAVES) if waves else model


def alternatives(model: Model, priors: Priors) -> list[Alternative]:
    """Those that the counts leave open. ``momentum=0`` asks for no smooth walk."""
    series, found = model.stream().series, []
    # An epidemic so slow that it needs no daily steps has no waves of a month.
    if waves := priors.momentum and series.days >= _LEAST_DAYS and days_between_knots(model) == 1:
        found.append(Alternative((SMOOTH,), 2, partial(smooth, priors)))
        if priors.luck and np.quantile(series.cases / series.spans, 0.25) < _FEW_CASES:
            # Whoever gives k expects its effect to show in the counts.
            name, odds = (SMOOTH, 15) if priors.offspring_dispersion else (SUPERSPREADING, 1.5)
            found.append(Alternative((name,), odds, partial(_clustered, priors)))
    if model.timeline.first_rate < MANY and series.cases[0] > 0:
        seeded = partial(_from_index_cases, priors)
        found.append(Alternative((INDEX_CASES,), 1, seeded))
        if waves:
            found.append(Alternative((INDEX_CASES, SMOOTH), 3, partial(seeded, waves=True)))
    return found
