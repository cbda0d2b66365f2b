"""A method's gap from the random walk, in six parts.

The fitted walk is an epidemic whose R is known. The method is replayed on it, adding one
ingredient at a time, and what each step changes is one part.
"""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from rtbayes.arrays import Days, Floats
from rtbayes.comparison.explanation_method import Subject
from rtbayes.comparison.explanation_twin import Twin
from rtbayes.estimate import Estimate

PARTS = ("timing", "conversion", "smoothing", "edge", "reporting", "noise")
COLUMNS = ("region", "date", "method", "gap", *PARTS)


@dataclass(frozen=True)
class Explanation:
    """One method's gap, on the days when both it and the yardstick have a value.

    Attributes:
        yardstick: The yardstick's mean.
        parts: ``[part, day]``, in the order of PARTS. They add up to ``gap``.
        lag: The days by which the method trails the true R.
    """

    method: str
    dates: Days
    yardstick: Floats
    gap: Floats
    parts: Floats
    lag: Floats

    def to_frame(self, region: str) -> pd.DataFrame:
        columns = (region, self.dates, self.method, self.gap, *self.parts)
        return pd.DataFrame(dict(zip(COLUMNS, columns, strict=True)))


def explain(
    label: str, estimate: Estimate, subject: Subject, yardstick: Estimate, twin: Twin
) -> Explanation:
    series, complete = twin.series, subject.untruncated
    true, moved, endless, lag = np.full((4, series.days), np.nan)
    for outbreak in twin.outbreaks:
        days, own = outbreak.within_series, outbreak.own
        day = np.arange(len(outbreak.r))
        lag[days] = subject.lags(outbreak.clean.cases[own])
        true[days] = outbreak.r[own]
        moved[days] = np.interp(day[own] - lag[days], day, outbreak.r)
        endless[days] = complete.starting_earlier(outbreak.margin).on(outbreak.clean)[own]
    cut = complete.on(twin.clean)
    reported = subject.run(series, twin.expected[None])[0]
    steps = np.array([true, moved, subject.convert(moved), endless, cut, reported])
    # A step at which the method has no value changes nothing.
    for step in range(1, len(steps)):
        steps[step] = np.where(np.isfinite(steps[step]), steps[step], steps[step - 1])

    mean = yardstick.on(series.dates)
    gap = estimate.on(series.dates) - mean
    # The posterior mean of R lies a little above the R of the central epidemic. That is the
    # yardstick's own answer to noise, so it counts with the last step.
    parts = np.vstack([np.diff(steps, axis=0), gap - (steps[-1] - true)])
    both = np.isfinite(gap)
    return Explanation(label, series.dates[both], mean[both], gap[both], parts[:, both], lag[both])
