"""The forecast that goes with a comparison, with the record of those made at earlier weeks."""

from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from rtbayes.core.arrays import Floats
from rtbayes.core.assumptions import Assumptions
from rtbayes.core.dates import DAY
from rtbayes.core.errors import InputError
from rtbayes.core.estimate import Estimate
from rtbayes.core.notes import Note
from rtbayes.core.series import CaseSeries
from rtbayes.core.wording import counted, percent
from rtbayes.nowcasting.nowcast import released_on
from rtbayes.totals.methods import forecasters
from rtbayes.totals.scores import BASELINE, finished, scored, summarised
from rtbayes.totals.task import LONGEST_HORIZON, Task, Windows

_PAST_FORECASTS = 8
_LEAST_DAYS = 14  # of reports, for a past forecast to be worth scoring
_LEAST_RECORD = 3  # past forecasts, for their record to be worth telling
_TREND = "damped-trend"


@dataclass(frozen=True, eq=False)
class ForecastTables:
    """Weekly totals ahead.

    Attributes:
        totals: The totals table. Its first method is the one to quote.
        past: The scores of forecasts made at earlier weeks, by the methods that need no refit.
        notes: Cautions that go with the totals.
    """

    totals: pd.DataFrame
    past: pd.DataFrame
    notes: tuple[Note, ...] = ()

    @cached_property
    def _next_week(self) -> dict[Any, Any]:
        """The damped trend's scores one week ahead, if there are enough."""
        past = self.past[self.past.horizon == 7]
        enough = (past.method == _TREND).sum() >= _LEAST_RECORD
        return summarised(past).set_index("method").loc[_TREND].to_dict() if enough else {}

    def against_no_change(self) -> str:
        ratio = self._next_week.get("relative_wis", 1)
        return "better than" if ratio < 0.95 else "worse than" if ratio > 1.05 else "as good as"

    def record(self) -> str:
        """How past forecasts of the next week fared, in words."""
        if not (row := self._next_week):
            return "The series has too few whole weeks to show how past forecasts would have fared."
        weeks = int(row["forecasts"])
        return (
            "The forecast builds on the recent trend, which it lets fade. On "
            f"{weeks} earlier weeks, that trend typically missed the week's value by "
            f"{percent(row['typical_error'])}, and its 95% range held it "
            f"{counted(weeks * row['in_95'], 'time')}. That is {self.against_no_change()} "
            "assuming no change."
        )


def forecast_tables(
    series: CaseSeries,
    assumptions: Assumptions,
    estimate: Estimate | None,
    *,
    horizon: int,
    seed: int | None,
    problems: Sequence[Note] = (),
    over: float = 0,
) -> ForecastTables:
    """Forecast by every method.

    Args:
        estimate: The renewal model's, or None if there is none.
        problems: The anomalies that were found. The forecast calls no other report doubtful.
        over: The probability that no further case comes, which the leading method must allow.
    """
    windows, seed = Windows(min(horizon, LONGEST_HORIZON)), seed or 0
    task = Task(series, assumptions, windows, seed=seed, estimate=estimate)
    quick, methods = forecasters([_TREND, BASELINE]), forecasters(["ensemble", "renewal"])
    if estimate is None:
        methods = {"ensemble": quick[_TREND]}
    elif task.answer(methods["renewal"])[1]:
        del methods["renewal"]
    totals = [task.totals(label, method) for label, method in (methods | quick).items()]
    totals[0] = replace(totals[0], draws=unless_over(totals[0].draws, over))
    days = {day for problem in problems for day in problem.dates}
    notes = [n for n in totals[0].notes if n.code != "forecast_doubtful" or days & {*n.dates}]
    # A series that is only cut short has no incomplete end for a truncation to make up.
    then = assumptions if series.triangle else None
    earlier = [Task(past, then, windows, seed=seed) for past in _earlier(series)]
    past = [old.totals(label, method) for old in earlier for label, method in quick.items()]
    return ForecastTables(
        pd.concat([part.to_frame() for part in totals], ignore_index=True),
        scored(past, finished([task.corrected], assumptions)),
        tuple(notes),
    )


def unless_over(to_come: Floats, over: float) -> Floats:
    """Draws ``[draw, span]`` of further cases, of which at least the share ``over`` have none."""
    rank = to_come.sum(axis=1).argsort().argsort()[:, None]
    return to_come * (rank >= over * len(rank))


def _earlier(series: CaseSeries) -> list[CaseSeries]:
    """The series as it stood whole weeks ago: in the release of that time, if it has releases."""
    bare, stood = replace(series, completeness=None, notes=(), streams=()), {}
    for weeks in range(_PAST_FORECASTS, 0, -1):
        day = np.datetime64(series.as_of or series.end[-1], "D") - 7 * weeks * DAY
        with suppress(InputError):  # nothing had been reported by then
            then = (
                released_on(bare, day)
                if bare.triangle
                else replace(bare.between(end=day), as_of=None)
            )
            if then.days >= _LEAST_DAYS:
                stood[then.end[-1]] = then
    return list(stood.values())
