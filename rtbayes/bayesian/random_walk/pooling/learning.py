"""The fits from which the trend is learnt. Each is one task for a worker."""

from dataclasses import dataclass

import numpy as np

from rtbayes.bayesian.inference.estimate import WELL_INFORMED
from rtbayes.bayesian.inference.posterior import Posterior, laplace
from rtbayes.bayesian.model.backends import NUMPY
from rtbayes.bayesian.model.effects import total
from rtbayes.bayesian.random_walk import parts
from rtbayes.bayesian.random_walk.estimator import RandomWalk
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
    """

    others: CaseSeries
    regions: int
    spread: float


def outline(estimator: RandomWalk, assumptions: Assumptions, series: CaseSeries) -> Outline:
    """A region's fit, with no alternatives and no search for anomalies."""
    fitter, _, chains = estimator.prepared(series, assumptions, 0)
    log_r, sd, due, ratio = np.full((4, series.days), np.nan)
    complete = parts.completeness(fitter.series, assumptions)
    for chain in chains:
        fit = laplace(model := fitter.model(chain))
        days = np.searchsorted(series.dates, model.dates)
        log_r[days], sd[days] = _log_r(fit)
        delay = model.stream().lag.matrix(model.dates, model.timeline.lead)
        due[days] = delay @ fit.centre.course.history[0]
        ratios = np.append(chain.cases / fit.centre.expected_reports()[0], np.nan)
        usable = complete.on(model.dates) >= WELL_INFORMED
        ratio[days] = np.where(usable, ratios[chain.report_of_day], np.nan)
    return Outline(series, log_r, sd, due, ratio)


def trend_for(estimator: RandomWalk, assumptions: Assumptions, fold: Fold) -> Trend:
    """The other regions' trend."""
    # The index has been corrected for truncation already.
    complete = Assumptions(assumptions.generation, assumptions.delay)
    fitter, _, chains = estimator.prepared(fold.others, complete, 0)
    fits = [fitter.fit(chain) for chain in chains]
    if not (fits := [fit for fit in fits if fit.converged]):
        raise Declined("The renewal model did not converge for the other regions together.")
    log_r, sd = np.hstack([_log_r(fit) for fit in fits])
    return Trend(
        dates=np.concatenate([fit.dates for fit in fits]),
        log_r=log_r,
        sd=sd,
        explained=np.concatenate([_explained(fit) for fit in fits]),
        generation_mean=assumptions.generation_mean,
        delay_mean=assumptions.delay_mean,
        regions=fold.regions,
        spread=fold.spread,
    )


def _log_r(fit: Posterior) -> tuple[Floats, Floats]:
    """The posterior mean and sd of log R on each day."""
    weights = np.concatenate([c.weight * c.mixture.weights for c in fit.components])
    means, sds = np.hstack([c.mixture.log_r() for c in fit.components])
    mean = weights @ means
    return mean, np.sqrt(weights @ (sds**2 + (means - mean) ** 2))


def _explained(fit: Posterior) -> Floats:
    """The covariates' effect on log R in the likeliest model, at its posterior mean."""
    effect = total(NUMPY, fit.model.transmission.effects, fit.centre.course.unknowns, fit.dates)
    return np.zeros(len(fit.dates)) if effect is None else effect[0]
