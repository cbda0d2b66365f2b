"""The trend that other regions share, and the parts by which it enters a region's model."""

import math
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Self

import numpy as np

from rtbayes.bayesian.inference.averaging import Alternative
from rtbayes.bayesian.model import Arcsine, IndexCases, LogNormal, Model, Normal, Unknown
from rtbayes.bayesian.model.backends import Backend, Vector
from rtbayes.bayesian.model.effects import between_knots
from rtbayes.bayesian.model.lags import Lag
from rtbayes.bayesian.model.terms import Timeline, Unknowns
from rtbayes.core.arrays import Bools, Days, Floats
from rtbayes.core.assumptions import Assumptions
from rtbayes.core.dates import DAY
from rtbayes.core.renewal import r_to_growth

_DAILY_CHANGE = 0.04  # the sd of log R's random walk away from the days on which it is known
_MOST_SD = 0.7


POOLED = "follows_trend"

_ODDS = 30.0  # against the few models without the trend: about nine regions in ten follow it
_ALIKE = 0.08  # an sd of log R between regions that is small whatever the trend does
_SEASON = 180  # days, in which a region's difference in log R wanders by the regions' spread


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

    def alternatives(self) -> list[Alternative]:
        """None unless regions differ little, or at least by less than the trend itself moves.

        Unrelated epidemics average out to a flat trend. A small region's counts cannot reject that,
        so its own evidence would hold it to a course that no region follows.
        """
        movement = float(np.cov(self.log_r, aweights=self.sd**-2, ddof=0)) ** 0.5
        shared = self.spread < max(movement, _ALIKE)
        return [Alternative((POOLED,), _ODDS, self._in)] * shared

    def _in(self, model: Model) -> Model:
        """The departure is a Student-t walk, so it is nearly level but may change at any time."""
        renewal = model.transmission
        step = LogNormal(self.spread / math.sqrt(_SEASON), renewal.walk.step.spread)
        # The first week's Rt gives the growth before day one, as that of day one itself is vague.
        first_r = np.exp([np.median(self.on(model.dates[:7], self.log_r))])
        growth = float(r_to_growth(first_r, renewal.interval.on(model.dates[:1])[0])[0])
        return model.with_transmission(
            effects=[*renewal.effects, Shared(self)],
            walk=replace(renewal.walk, step=step, momentum=Arcsine(0.0)),
            seeding=InStep(model.stream().lag, self.spread, growth=growth),
        )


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
