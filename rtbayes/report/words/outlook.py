"""What is still to come: late reports, the weeks ahead, and the end of an outbreak."""

from collections.abc import Sequence

import numpy as np

from rtbayes.comparison.result import RegionResult
from rtbayes.core.dates import listed, spell_all
from rtbayes.core.nowcast import Nowcast
from rtbayes.core.wording import capital, counted, percent
from rtbayes.report.words.problems import Problem

_DELAYS_SHOWN = (0, 1, 3, 7, 14, 21, 28, 42, 56, 84)
_MILESTONES = (0.5, 0.9)
_FORECASTERS = {
    "ensemble": "Combined, as above",
    "renewal": "Renewal model",
    "damped-trend": "Damped trend",
    "flat": "No change",
}


def forecaster(method: str) -> str:
    return _FORECASTERS.get(method, method)


def _after(days: int) -> str:
    return f"after {counted(days, 'day')}" if days else "on the same day"


def shares_reported(nowcast: Nowcast) -> dict[str, float]:
    """The share of a final count that is in, at a few of the delays that releases are made at."""
    at = np.unique(
        np.searchsorted(nowcast.delays, _DELAYS_SHOWN).clip(max=len(nowcast.reported_by) - 1)
    )
    return {_after(nowcast.delays[k]): float(nowcast.reported_by[k]) for k in at.tolist()}


def reporting_time(result: RegionResult) -> str:
    """'Of the admissions, 31% are reported on the same day, 52% after 3 days and 90% after 16.'"""
    if (nowcast := result.nowcast) is None:
        return ""
    shares, quantity = nowcast.reported_by, result.series.quantity
    if shares[0] > 1:
        first = percent(shares[0])
        return f"{capital(quantity)} are revised down: the first count is {first} of the final one."
    at = np.unique([0, *(np.argmax(shares >= milestone) for milestone in _MILESTONES)])
    at_once, *later = ((percent(shares[k]), _after(nowcast.delays[k])) for k in at.tolist())
    steps = [" are in ".join(at_once), *map(" ".join, later)]
    return f"Reporting takes time: of the {quantity}, {listed(steps)}."


def forecast_cautions(result: RegionResult, told: Sequence[Problem]) -> list[str]:
    """The forecast's notes. One about a problem that is told elsewhere only points to it."""
    cautions = []
    for note in result.forecast.notes if result.forecast else ():
        if note.dates and all(any(p.start <= day <= p.end for p in told) for day in note.dates):
            cautions.append(
                f"This one is less sure, given the reports for {spell_all(note.dates)}."
            )
        else:
            cautions.append(note.message)
    return cautions
