"""The Notes that a fitted outbreak calls for."""

import numpy as np

from rtbayes.bayesian.inference.posterior import Posterior
from rtbayes.bayesian.random_walk.outbreaks import LEAST_CASES
from rtbayes.core.arrays import Days
from rtbayes.core.assumptions import Assumptions
from rtbayes.core.dates import DAY, spell, spell_all
from rtbayes.core.estimate import Band, Estimate
from rtbayes.core.notes import Note
from rtbayes.core.series import CaseSeries

_SHARP_TURN = 0.05  # in the slope of log R
_SUDDEN_RISE = 1.4  # a ratio of R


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


def on_the_latest(estimate: Estimate, repaired: CaseSeries, last: Posterior) -> list[Note]:
    """Warnings that the latest value is out of date, or hangs on a jump in the last reports."""
    if (latest := estimate.latest()) is None:
        return []
    day = np.datetime64(latest.date)
    onwards = estimate.dates[estimate.dates >= day]
    since = (repaired.start > last.series.end[-1]) & (repaired.cases > 0)
    if (cases := repaired.cases[since].sum()) >= LEAST_CASES and (
        estimate.dates[-1] - repaired.end[since][-1] < 14 * DAY
    ):
        message = (
            f"The latest Rt is that of an outbreak that has ended. The {cases:,.0f} cases since "
            f"{spell(repaired.start[since][0])} are in no chain long enough to fit, so it says "
            "nothing about them; try cori or growth."
        )
        return [Note("new_outbreak", message, onwards)]
    if any(n.code == "backlog" and n.end == estimate.dates[-1] for n in repaired.notes):
        message = (
            "The last report is left out as a backlog, but it is too early to be sure. If it is "
            "a real surge, Rt is higher than shown; repair=false fits it."
        )
        return [Note("sudden_rise", message, onwards)]
    earlier = estimate.on(np.array([day - (4 + last.series.spans[-1]) * DAY]))[0]
    if latest.mean > _SUDDEN_RISE * earlier:
        message = (
            f"Rt has just leapt from {earlier:.2f} to {latest.mean:.2f}, on the strength of the "
            "last few reports. A backlog or more testing would look the same; if it is one of "
            "those, use --ignore or --break."
        )
        return [Note("sudden_rise", message, onwards)]
    return []
