"""Which days the model is fitted to, and on which of them the data have something to say."""

import numpy as np

from rtbayes.bayesian.model import Model
from rtbayes.core.arrays import Bools, Floats
from rtbayes.core.assumptions import Assumptions
from rtbayes.core.series import CaseSeries

LEAST_DAYS = 10
LEAST_REPORTS = 4
LEAST_CASES = 10
_LONGEST_SPAN = 366
_LONGEST_SILENCE = 90  # unreported days that one walk still bridges
_GRACE = 4  # days past the mean delay: the latest Rt is no older, whatever the weekday
WELL_INFORMED = 0.7  # the share of a day's infections that must be in the reports


def _days_to(share: float, weights: Floats) -> int:
    return int(np.searchsorted(np.cumsum(weights), share))


def split(series: CaseSeries, assumptions: Assumptions, completeness: Floats) -> list[CaseSeries]:
    """Each chain of transmission with enough cases to fit, from its first case to its extinction.

    With nobody infectious there is no R to estimate, and the next case is a new introduction.
    """
    generation, delay = assumptions.generation_weights, assumptions.delay_weights
    extinct = max(_days_to(0.99, generation) + _days_to(0.9, delay) - _days_to(0.1, delay), 14)
    usable = (series.spans <= _LONGEST_SPAN) & (completeness[series.first] > 1e-6)
    imported = 0 if series.imported is None else series.imported
    positive = np.flatnonzero(usable & ((series.cases > 0) | (imported > 0)))
    if not len(positive):
        return []
    empty_days = np.diff(np.cumsum(series.spans * usable)[positive]) - series.spans[positive[1:]]
    silent_days = series.first[positive[1:]] - series.last[positive[:-1]]
    cuts = (
        np.flatnonzero((empty_days > extinct) | (silent_days > max(_LONGEST_SILENCE, extinct))) + 1
    )
    outbreaks = []
    for reports in np.split(positive, cuts):
        over = series.last[reports[-1]] + _days_to(0.95, generation) + _days_to(0.5, delay)
        within = usable & (series.first >= series.first[reports[0]]) & (series.first <= over)
        days = series.last[within][-1] - series.first[within][0] + 1
        if (
            days >= LEAST_DAYS
            and within.sum() >= LEAST_REPORTS
            and series.cases[within].sum() >= LEAST_CASES
        ):
            outbreaks.append(series.keep(within))
    return outbreaks


def support(
    model: Model, assumptions: Assumptions, completeness: Floats, end: np.datetime64
) -> tuple[Bools, Bools]:
    """The days on which R is mostly prior, and those of them on which it is nothing else.

    ``end`` is the last day of the data, which may be after the last report that is fitted.
    """
    delay, days = assumptions.delay_weights, len(model.dates)
    reported = model.spans[0].sum(axis=0) * completeness.clip(max=1)
    seen = np.correlate(np.r_[reported, np.zeros(len(delay) - 1)], delay, "valid")
    # Across a short gap, the levels on either side still say what R must have been within it.
    informed = np.flatnonzero(seen >= min(WELL_INFORMED, 0.9 * np.median(seen[reported > 0])))
    day = np.arange(days)
    after = np.searchsorted(informed, day).clip(max=len(informed) - 1)
    distance = np.minimum(
        np.abs(informed[after] - day), np.abs(day - informed[(after - 1).clip(0)])
    )
    reach = max(assumptions.generation_mean, 3)
    pending = int((end - model.dates[-1]).astype(int))
    newest = days - 1 + (pending if pending < 7 else 0) - int(assumptions.delay_mean + _GRACE)
    last_informed = max(informed[-1], newest)
    if completeness[-1] < WELL_INFORMED:
        last_informed = informed[-1]
    weak = np.where(day > informed[-1], day > last_informed, distance > reach / 2)
    return weak, (seen < 1e-3) & ((distance > reach) | (day > informed[-1]))
