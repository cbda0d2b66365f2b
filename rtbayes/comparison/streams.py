"""Rt from each count alone, to set beside the renewal model's Rt from all of them."""

from collections.abc import Iterator
from contextlib import suppress
from dataclasses import replace

import numpy as np

from rtbayes.bayesian.random_walk import ModelMethod, RandomWalk
from rtbayes.core import progress
from rtbayes.core.assumptions import Assumptions
from rtbayes.core.errors import Declined, InputError
from rtbayes.core.estimate import Band, Estimate
from rtbayes.core.notes import UNSETTLED, Note
from rtbayes.core.series import CaseSeries


def with_streams_alone(
    estimate: Estimate, series: CaseSeries, assumptions: Assumptions, seed: int
) -> Estimate:
    """A renewal model's estimate with the bands ``rt_from:NAME``, on the days that each informs.

    Any other method's estimate gets a Note that it used the first count alone.
    """
    own = isinstance(estimate.estimator, ModelMethod)
    if not series.streams or (own and len(estimate.fitted[0].model.streams) > 1):
        return estimate
    if not isinstance(estimate.estimator, RandomWalk):
        message = f"It uses the {series.quantity} alone. Only the renewal model combines counts."
        return replace(estimate, notes=(*estimate.notes, Note("first_count_only", message)))
    quick, bands = estimate.estimator.alone(), dict(estimate.bands)
    for name, counts, assumed in _each_alone(series, assumptions):
        with suppress(Declined, InputError), progress.step(f"Fitting the {name} alone"):
            alone = quick.fit(counts, assumed, seed=seed)
            if alone.converged and alone.uncertainty:
                mean = np.where(alone.flagged(*UNSETTLED), np.nan, alone.mean)
                bands[f"rt_from:{name}"] = Band(alone.dates, mean, alone.uncertainty)
    return replace(estimate, bands=bands)


def _each_alone(
    series: CaseSeries, assumptions: Assumptions
) -> Iterator[tuple[str, CaseSeries, Assumptions]]:
    yield series.quantity, replace(series, streams=(), steady=None), assumptions
    for other in series.streams:
        inside = (other.series.start >= series.start[0]) & (other.series.end <= series.end[-1])
        if inside.any():
            counts = replace(other.series.keep(inside), covariates=series.covariates)
            yield other.name, counts, replace(assumptions, delay=other.delay, truncation=None)
