"""The Notes that a fitted outbreak calls for."""

import numpy as np

from rtbayes.arrays import Bools, Days
from rtbayes.assumptions import Assumptions
from rtbayes.bayesian.random_walk.fitted import Fit
from rtbayes.dates import spell_all
from rtbayes.estimate import Band
from rtbayes.notes import Note

_SHARP_TURN = 0.05  # in the slope of log R
_INCOMPLETE_Z = 3.0
_INCOMPLETE_DAYS = 3


def about(code: str, message: str, days: Days) -> list[Note]:
    """A Note whose message has {} where the days go, or none if there are no such days."""
    return [Note(code, message.format(spell_all(days)), days)] if len(days) else []


def jagged(rt: Band, assumptions: Assumptions) -> list[Note]:
    """A warning if Rt zigzags from day to day, which is the walk following the reporting."""
    turns = np.abs(np.diff(np.log(rt.mean), 2))
    if np.mean(turns > _SHARP_TURN) < 0.2:
        return []
    fix = "give the --delay, or " if assumptions.delay is None else ""
    message = (
        "Rt zigzags from day to day more than transmission can, so the walk is following swings in "
        f"reporting that no fixed weekday pattern explains, and its intervals are too narrow; {fix}"
        "fit a shorter stretch with --start."
    )
    return [Note("jagged", message)]


def incomplete_end(fit: Fit, weak: Bools, delay_mean: float) -> list[Note]:
    """A warning if the last reports fall away faster than a change in R would explain."""
    series = fit.series
    days_left = series.days - 1 - series.last
    ramp = np.clip(1 - days_left / _INCOMPLETE_DAYS, 0, 1) ** 2
    z, size = fit.score(ramp[None])
    if z[0] > -_INCOMPLETE_Z or size[0] > -0.2:
        return []
    # Those reports also pull down R on the days before, when their cases were infected.
    unsettled = int(np.argmin(weak[::-1]))
    affected = min(unsettled + _INCOMPLETE_DAYS, max(int(delay_mean + 4), unsettled))
    message = (
        f"The reports of {spell_all(series.dates_of(ramp > 0))} fall away faster than the epidemic "
        "could, so they are probably incomplete and pull the last values of Rt down; give their "
        "completeness with --truncation, or cut them with --end."
    )
    return [Note("incomplete_end", message, series.dates[-affected:])]
