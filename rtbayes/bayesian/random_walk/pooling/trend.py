"""The trend that other regions share, and the parts by which it enters a region's model."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Self

import numpy as np

from rtbayes.bayesian.model import IndexCases, Normal, Unknown
from rtbayes.bayesian.model.backends import Backend, Vector
from rtbayes.bayesian.model.effects import between_knots
from rtbayes.bayesian.model.lags import Lag
from rtbayes.bayesian.model.terms import Unknowns
from rtbayes.bayesian.model.timeline import Timeline
from rtbayes.core.arrays import Bools, Days, Floats
from rtbayes.core.assumptions import Assumptions
from rtbayes.core.dates import DAY

_DAILY_CHANGE = 0.04  # the sd of log R's random walk away from the days on which it is known
_MOST_SD = 0.7


@dataclass(frozen=True, eq=False, kw_only=True)
class Trend:
    """log R of a set of regions that leaves out the one being fitted.

    Attributes:
        dates: The days on which it is known, oldest first.
        sd: The posterior sd of ``log_r``.
        explained: The part of ``log_r`` that covariates account for.
        generation_mean: That which it was estimated with; likewise ``delay_mean``.
        regions: How many regions it is from.
        spread: The sd of a region's log R about it, on a typical day.
    """

    dates: Days
    log_r: Floats
    sd: Floats
    explained: Floats
    generation_mean: float
    delay_mean: float
    regions: int
    spread: float

    def under(self, assumptions: Assumptions) -> Self:
        """What the same counts imply with another generation interval or delay, to first order."""
        stretch = assumptions.generation_mean / self.generation_mean
        return replace(
            self,
            dates=self.dates - round(assumptions.delay_mean - self.delay_mean) * DAY,
            log_r=stretch * self.log_r,
            sd=stretch * self.sd,
            explained=stretch * self.explained,
            generation_mean=assumptions.generation_mean,
            delay_mean=assumptions.delay_mean,
        )

    def covers(self, dates: Days) -> Bools:
        return np.isin(dates, self.dates)

    def on(self, dates: Days, values: Floats) -> Floats:
        """Its daily ``values`` on any dates: straight across a gap, and level past its ends."""
        return np.interp(dates.astype(int), self.dates.astype(int), values)

    def sd_on(self, dates: Days) -> Floats:
        """The sd, which grows with the distance from the days on which the trend is known."""
        after = np.searchsorted(self.dates, dates).clip(max=len(self.dates) - 1)
        near = self.dates[[after, (after - 1).clip(min=0)]]
        distance = np.abs(near - dates).min(axis=0).astype(int)
        return np.hypot(self.on(dates, self.sd), _DAILY_CHANGE * distance**0.5).clip(max=_MOST_SD)


@dataclass(frozen=True, eq=False)
class Shared:
    """The trend as an effect on log R, with its error.

    The error has the trend's own sd on each day. It is interpolated between independent normals
    two generation intervals apart, about the time over which the errors of an Rt go together.
    """

    trend: Trend

    def unknowns(self, dates: Days) -> list[Unknown]:
        knots = np.arange((len(dates) - 1) // self._spacing + 2)
        days = ((knots - 1) * self._spacing).clip(0, len(dates) - 1)
        return [Unknown("trend_error", Normal(1.0), len(knots), days=days)]

    def __call__(self, xp: Backend, u: Unknowns, dates: Days) -> Vector:
        error = between_knots(u["trend_error"], self._spacing, len(dates)) * self.trend.sd_on(dates)
        return error + self.trend.on(dates, self.trend.log_r - self.trend.explained)

    @cached_property
    def _spacing(self) -> int:
        return max(round(2 * self.trend.generation_mean), 7)


@dataclass(frozen=True)
class InStep(IndexCases):
    """Before day one, infections grew at the trend's rate, and reached exp(x[0]) a day.

    As after index cases, the walk's first value has a prior of its own, with sd ``first_r``. Here
    that value is the region's lasting difference from the trend.
    """

    typical_r: float = 1.0
    seed_sd: float = 3.0
    growth: float = 0.0

    def profile(self, timeline: Timeline) -> Floats:
        earlier = np.exp(self.growth * np.arange(1 - timeline.lead, 1))
        return np.r_[earlier, np.zeros(timeline.days)]

    def prior(self, timeline: Timeline, generation: Lag) -> Normal:
        means = np.log([timeline.first_rate, self.typical_r])
        return Normal(np.array([self.seed_sd, self.first_r]), means)
