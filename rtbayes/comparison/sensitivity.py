"""The latest Rt under a shorter and a longer generation interval and delay."""

from collections.abc import Iterator
from contextlib import suppress
from dataclasses import replace
from functools import cache

import numpy as np
import pandas as pd

from rtbayes.comparison.decomposition.probe import quickly
from rtbayes.core.arrays import Floats
from rtbayes.core.assumptions import Assumptions
from rtbayes.core.dates import as_days
from rtbayes.core.distributions import (
    Distribution,
    Gamma,
    Geometric,
    LogNormal,
    Sum,
    Weibull,
    Weights,
)
from rtbayes.core.errors import Declined, InputError
from rtbayes.core.estimate import Declarations, Estimate
from rtbayes.core.series import CaseSeries

COLUMNS = ("assumption", "change", "days", "date", "mean", "lower", "upper", "p_above_1")

_CHANGES = {"20% shorter": 0.8, "as given": 1.0, "20% longer": 1.2}
_IN_DAYS = ("mean", "sd", "mean_sd", "sd_sd", "scale")
_REPORTS = 150  # older ones have next to no bearing on the latest value


def sensitivity(
    series: CaseSeries,
    assumptions: Assumptions,
    yardstick: Estimate | None,
    *,
    level: float,
    seed: int,
) -> pd.DataFrame:
    """The yardstick's value for its latest day, under each change that is possible.

    The refits are quick ones, to recent reports. Each moves and widens the yardstick's own
    distribution as much as it differs from a refit with no change.
    """
    if not (yardstick and yardstick.estimator and (latest := yardstick.latest(level))):
        return pd.DataFrame(columns=COLUMNS)
    if not Declarations.of(yardstick.estimator).replayable:
        return pd.DataFrame(columns=COLUMNS)
    estimator, day = quickly(yardstick.estimator), as_days([latest.date])
    first = np.searchsorted(series.end, day[0]) - _REPORTS
    recent = series.between(series.start[first]) if first > 0 else series

    def summary(estimate: Estimate) -> Floats:
        return np.array([estimate.on(day, v)[0] for v in (estimate.mean, *estimate.bounds(level))])

    @cache
    def refit(changed: Assumptions) -> Floats:
        if changed == assumptions and first <= 0 and estimator == yardstick.estimator:
            return summary(yardstick)
        estimate = estimator.fit(recent, changed, seed=seed)
        return summary(estimate) if estimate.converged else np.full(3, np.nan)

    rows = []
    for name, change, changed in _changes(assumptions):
        with suppress(Declined):
            before, after = refit(assumptions), refit(changed)
            widening = np.ptp(after) / np.ptp(before) if np.ptp(after) * np.ptp(before) > 0 else 1.0
            values = after[0] + widening * (summary(yardstick) - before[0])
            if np.isfinite(values[0]):
                below = yardstick.on(day, yardstick.cdf(before[0] + (1 - after[0]) / widening))[0]
                days = getattr(changed, f"{name}_mean")
                rows.append((name, change, days, day[0], *values.clip(min=0), 1 - below))
    return pd.DataFrame(rows, columns=COLUMNS)


def _changes(assumptions: Assumptions) -> Iterator[tuple[str, str, Assumptions]]:
    for name in ("generation", "delay") if assumptions.delay_mean > 0 else ("generation",):
        for change, factor in _CHANGES.items():
            try:
                wait = stretched(getattr(assumptions, name), factor, int(name == "generation"))
                changed = replace(assumptions, **{name: wait})
            except InputError:  # it would be shorter than a day, or longer than the limit
                continue
            yield name, change, changed


def stretched(wait: Distribution, factor: float, first_day: int) -> Distribution:
    """The same shape of wait, ``factor`` times as long."""
    if factor == 1:
        return wait
    if isinstance(wait, Sum):
        return Sum(stretched(wait.first, factor, first_day), stretched(wait.second, factor, 0))
    if isinstance(wait, Gamma | LogNormal | Geometric | Weibull):
        longer = {name: getattr(wait, name) * factor for name in _IN_DAYS if hasattr(wait, name)}
        return replace(wait, **longer)
    # Each day's weight is shared between the two days nearest to where it lands.
    weights = wait.weights(first_day)
    share, day = np.modf(np.maximum(factor * np.arange(len(weights)), first_day))
    days = np.r_[day, day + 1].astype(int)
    return Weights.of(np.bincount(days, np.r_[weights * (1 - share), weights * share]).clip(max=1))
