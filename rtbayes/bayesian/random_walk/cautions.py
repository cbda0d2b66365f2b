"""The Notes that a fitted outbreak calls for."""

import numpy as np

from rtbayes.arrays import Days
from rtbayes.assumptions import Assumptions
from rtbayes.bayesian.random_walk.ends import shortfall
from rtbayes.bayesian.random_walk.fitted import Fit
from rtbayes.dates import spell_all
from rtbayes.estimate import Band
from rtbayes.notes import Note

_SHARP_TURN = 0.05  # in the slope of log R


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


def incomplete_end(fit: Fit) -> list[Note]:
    """A warning if the last reports fall away faster than a change in R is likely to explain."""
    if not (end := shortfall(fit)):
        return []
    message = (
        f"The reports of {spell_all(end.days)} fall away faster than the epidemic is likely to, so "
        "they are probably incomplete and pull the last values of Rt down; give their "
        "completeness with --truncation, or cut them with --end."
    )
    return [Note("incomplete_end", message, end.pulled)]
