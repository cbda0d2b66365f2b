"""The fits from which the trend is learnt. Each is one task for a worker."""

import math
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass

import numpy as np

from rtbayes.bayesian.inference.estimate import WELL_INFORMED
from rtbayes.bayesian.inference.laplace.solver import Solver
from rtbayes.bayesian.inference.posterior import Component, Posterior, cannot_fit, guarded
from rtbayes.bayesian.model import Model
from rtbayes.bayesian.model.backends import NUMPY
from rtbayes.bayesian.model.effects import total
from rtbayes.bayesian.random_walk import parts
from rtbayes.bayesian.random_walk.estimator import RandomWalk
from rtbayes.bayesian.random_walk.pooling import departures
from rtbayes.bayesian.random_walk.pooling.index import Outline
from rtbayes.bayesian.random_walk.pooling.trend import Trend
from rtbayes.core.arrays import Floats
from rtbayes.core.assumptions import Assumptions
from rtbayes.core.errors import Declined
from rtbayes.core.series import CaseSeries


@dataclass(frozen=True, eq=False)
class Fold:
    """Some regions, and the index of all the others.

    Attributes:
        regions: How many regions the index is of.
        spread: That of :class:`Trend`.
        trials: Those of its own regions on which to try each kind of departure.
    """

    others: CaseSeries
    regions: int
    spread: float
    trials: Sequence[CaseSeries]


def outline(estimator: RandomWalk, assumptions: Assumptions, series: CaseSeries) -> Outline:
    """A region's fit at its peak, with no alternatives and no search for anomalies."""
    fitter, _, chains = estimator.prepared(series, assumptions, 0)
    log_r, sd, due, ratio = np.full((4, series.days), np.nan)
    complete = parts.completeness(fitter.series, assumptions)
    for chain in chains:
        model = fitter.model(chain)
        if not (mixture := guarded(lambda: Solver(model).peak().mixture())):  # noqa: B023
            raise cannot_fit(model)
        fit, days = Posterior([Component(1.0, mixture)]), np.searchsorted(series.dates, model.dates)
        log_r[days], sd[days] = _log_r(fit)
        delay = model.stream().lag.matrix(model.dates, model.timeline.lead)
        due[days] = delay @ fit.centre.course.history[0]
        ratios = np.append(chain.cases / fit.centre.expected_reports()[0], np.nan)
        usable = complete.on(model.dates) >= WELL_INFORMED
        ratio[days] = np.where(usable, ratios[chain.report_of_day], np.nan)
    return Outline(series, log_r, sd, due, ratio)


def trend_for(
    estimator: RandomWalk, assumptions: Assumptions, fold: Fold
) -> tuple[Trend, list[dict[str, float]]]:
    """The other regions' trend, and the evidence of the fold's trials for each departure."""
    # The index has been corrected for truncation already.
    complete = Assumptions(assumptions.generation, assumptions.delay)
    fitter, _, chains = estimator.prepared(fold.others, complete, 0)
    fits = [fitter.fit(chain) for chain in chains]
    if not (fits := [fit for fit in fits if fit.converged]):
        raise Declined("The renewal model did not converge for the other regions together.")
    log_r, sd = np.hstack([_log_r(fit) for fit in fits])
    trend = Trend(
        dates=np.concatenate([fit.dates for fit in fits]),
        log_r=log_r,
        sd=sd,
        explained=np.concatenate([_explained(fit) for fit in fits]),
        generation_mean=assumptions.generation_mean,
        delay_mean=assumptions.delay_mean,
        regions=fold.regions,
        spread=fold.spread,
        shares={},
    )
    evidence = []
    for series in fold.trials:
        with suppress(Declined):
            fitter, _, chains = estimator.prepared(series, assumptions, 0)
            model = fitter.model(max(chains, key=lambda chain: chain.cases.sum()))
            own = {k: _evidence(departures.change(k, trend)(model)) for k in departures.POOLED}
            if math.isfinite(alone := _evidence(model)):
                evidence.append(own | {departures.ALONE: alone})
    return trend, evidence


def _evidence(model: Model) -> float:
    solver = guarded(lambda: Solver(model).peak())
    return solver.log_evidence if solver else -math.inf


def _log_r(fit: Posterior) -> tuple[Floats, Floats]:
    """The posterior mean and sd of log R on each day."""
    weights = np.concatenate([c.weight * c.mixture.weights for c in fit.components])
    means, sds = np.hstack([c.mixture.log_r() for c in fit.components])
    mean = weights @ means
    return mean, np.sqrt(weights @ (sds**2 + (means - mean) ** 2))


def _explained(fit: Posterior) -> Floats:
    """The posterior mean of the covariates' effect on log R."""
    explained = np.zeros(len(fit.dates))
    for component in fit.components:
        model, unknowns = component.model, component.centre.course.unknowns
        if (effect := total(NUMPY, model.transmission.effects, unknowns, fit.dates)) is not None:
            explained += component.weight * effect[0]
    return explained
