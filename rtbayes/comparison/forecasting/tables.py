"""The forecast that goes with a comparison, and how earlier ones of the same series fared."""

from contextlib import suppress
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from rtbayes.comparison.forecasting.methods import forecasters
from rtbayes.comparison.forecasting.scores import BASELINE, scored, summarised
from rtbayes.comparison.forecasting.task import LONGEST_HORIZON, Task, Windows, settled
from rtbayes.core.assumptions import Assumptions
from rtbayes.core.dates import DAY
from rtbayes.core.errors import InputError
from rtbayes.core.estimate import Estimate
from rtbayes.core.notes import Note
from rtbayes.core.nowcast import released_on
from rtbayes.core.series import CaseSeries
from rtbayes.core.wording import percent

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

    def record(self) -> str:
        """How past forecasts of the next week fared, in words."""
        past = self.past[self.past.horizon == 7]
        if (past.method == _TREND).sum() < _LEAST_RECORD:
            return "The series has too few whole weeks to show how past forecasts would have fared."
        row = summarised(past).set_index("method").loc[_TREND].to_dict()
        weeks, ratio = int(row["forecasts"]), row["relative_wis"]
        against = "better than" if ratio < 0.95 else "worse than" if ratio > 1.05 else "as good as"
        return (
            f"Tried on {weeks} earlier weeks, the main part of this forecast typically missed the "
            f"week's total by {percent(row['typical_error'])}, and the total fell within its 95% "
            f"range {round(weeks * row['in_95'])} times out of {weeks}. That is {against} "
            "assuming no change."
        )


def forecast_tables(
    series: CaseSeries,
    assumptions: Assumptions,
    estimate: Estimate | None,
    *,
    horizon: int,
    seed: int | None,
) -> ForecastTables:
    """Forecast by every method. ``estimate`` is the renewal model's, or None if there is none."""
    windows, seed = Windows(min(horizon, LONGEST_HORIZON)), seed or 0
    task = Task(series, assumptions, windows, seed=seed, estimate=estimate)
    quick, methods = forecasters([_TREND, BASELINE]), forecasters(["ensemble", "renewal"])
    if estimate is None:
        methods = {"ensemble": quick[_TREND]}
    elif task.answer(methods["renewal"])[1]:
        del methods["renewal"]
    totals = [task.totals(label, method) for label, method in (methods | quick).items()]
    # A series that is only cut short has no incomplete end for a truncation to make up.
    then = assumptions if series.triangle else None
    earlier = [Task(past, then, windows, seed=seed) for past in _earlier(series)]
    past = [old.totals(label, method) for old in earlier for label, method in quick.items()]
    return ForecastTables(
        pd.concat([part.to_frame() for part in totals], ignore_index=True),
        scored(past, {series.region: settled(task.corrected, assumptions)}),
        totals[0].notes,
    )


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
