"""Partial pooling: a region's log R is the other regions' trend plus a departure of its own.

The trend is learnt first, and then enters each region's model as an alternative to fitting it
alone.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import TYPE_CHECKING, Self

import numpy as np
from scipy import ndimage, special

from rtbayes.bayesian.inference.averaging import Alternative
from rtbayes.bayesian.inference.posterior import Posterior, laplace
from rtbayes.bayesian.model import Arcsine, IndexCases, LogNormal, Model, Normal, Unknown
from rtbayes.bayesian.model.backends import Backend, Vector
from rtbayes.bayesian.model.effects import Unknowns, between_knots
from rtbayes.bayesian.model.transmission import Timeline
from rtbayes.core.arrays import Bools, Days, Floats
from rtbayes.core.assumptions import Assumptions
from rtbayes.core.dates import DAY, spell_all
from rtbayes.core.errors import Declined
from rtbayes.core.estimate import Band, Estimate
from rtbayes.core.lags import Lag
from rtbayes.core.notes import Note, about
from rtbayes.core.regions import in_common_reports, mean_covariates
from rtbayes.core.renewal import r_to_growth
from rtbayes.core.series import CaseSeries
from rtbayes.core.uncertainty import PROBABILITIES, Quantiles
from rtbayes.core.wording import chance, counted, number
from rtbayes.screening.equivalent import detection_limit, in_counts
from rtbayes.screening.outbreaks import WELL_INFORMED, completeness

if TYPE_CHECKING:
    from rtbayes.bayesian.random_walk.estimator import RandomWalk

# The trend that other regions share, and the parts by which it enters a region's model.
#
# Pooling also adds to a region's estimate: Rt where it has too few cases, and Notes.


_DAILY_CHANGE = 0.04  # the sd of log R's random walk away from the days on which it is known
_MOST_SD = 0.7


POOLED = "follows_trend"

_ODDS = 30.0  # against the few models without the trend: about nine regions in ten follow it
_SMALL_SPREAD = 0.08  # an sd of log R between regions that is small whatever the trend does
_SEASON = 180  # days, in which a region's difference in log R wanders by the regions' spread

_FEW = 25  # cases in a generation interval, which by themselves give R to no better than ±40%
_NOTABLE = np.log(1.1)  # a departure
_CLEAR = 2.5  # sds, as many days of many regions are looked at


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
        shared = self.spread < max(movement, _SMALL_SPREAD)
        return [Alternative((POOLED,), _ODDS, self._in)] * shared

    def _in(self, model: Model) -> Model:
        """The departure is a Student-t walk, so it is nearly level but may change at any time."""
        renewal = model.transmission
        step = LogNormal(self.spread / math.sqrt(_SEASON), renewal.walk.step.spread)
        # The first week's Rt gives the growth before day one, as that of day one itself is vague.
        first_r = np.exp([np.median(self.on(model.dates[:7], self.log_r))])
        growth = float(r_to_growth(first_r, renewal.interval.on(model.dates[:1])[0])[0])
        return model.with_transmission(
            effects=[*renewal.effects, TrendEffect(self)],
            walk=replace(renewal.walk, step=step, momentum=Arcsine(0.0)),
            seeding=TrendSeeding(model.stream().lag, self.spread, growth=growth),
        )


@dataclass(frozen=True, eq=False)
class TrendEffect:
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
class TrendSeeding(IndexCases):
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


def empty_estimate(series: CaseSeries) -> Estimate:
    """The estimate of a region with no outbreak to fit, for :func:`with_trend` to fill."""
    unknown = np.full((len(PROBABILITIES), series.days), np.nan)
    return Estimate(
        series.dates,
        unknown[0],
        Quantiles(PROBABILITIES, unknown),
        interval="credible",
        diagnostics={"inference": "laplace", "converged": True, "outbreaks": 0, "anomalies": []},
    )


def with_trend(
    estimate: Estimate, series: CaseSeries, trend: Trend, assumptions: Assumptions
) -> Estimate:
    """The estimate of a pooled region, completed."""
    dates = estimate.dates
    log_r, sd = trend.on(dates, trend.log_r), trend.sd_on(dates)
    few = _few(series, assumptions)
    unfitted = estimate.flagged("no_outbreak") if estimate.fitted else np.isnan(estimate.mean)
    borrowed = unfitted & trend.covers(dates) & few
    following = np.zeros(len(dates), bool)
    for fit in estimate.fitted or ():
        following[np.isin(dates, fit.dates)] = fit.probability(POOLED) > 0.5
    notes = [_pooling_note(estimate, trend), *_departures(estimate, log_r, sd, trend.covers(dates))]
    notes += about(
        "mostly_borrowed",
        "On {days} the region's own data say little, so its Rt is mostly "
        "borrowed from the other regions, and a change of its own could be missed.",
        dates[borrowed | (few & np.isfinite(estimate.mean) & following)],
    )
    own = estimate.uncertainty
    assert isinstance(own, Quantiles)
    mean, typical = _lognormal(log_r, np.hypot(sd, trend.spread), own.probabilities)
    shared = _lognormal(np.where(trend.covers(dates), log_r, np.nan), sd, PROBABILITIES)
    pooling = {"regions": trend.regions, "spread": trend.spread}
    return replace(
        estimate,
        mean=np.where(borrowed, mean, estimate.mean),
        uncertainty=Quantiles(own.probabilities, np.where(borrowed, typical.values, own.values)),
        notes=(*_updated_notes(estimate, borrowed, trend), *notes),
        bands={**estimate.bands, "shared_trend": Band(dates, *shared)},
        diagnostics={**estimate.diagnostics, "pooling": pooling},
    )


def _few(series: CaseSeries, assumptions: Assumptions) -> Bools:
    """The days whose generation of infections has few reports, or is not detected."""
    sewage = series.values == "concentration"
    daily = (series if sewage else in_counts(series)).daily(fill=True)
    rate = ndimage.uniform_filter1d(daily.clip(min=0), 14, mode="nearest")
    reported = (np.arange(series.days) + round(assumptions.delay_mean)).clip(max=series.days - 1)
    least = detection_limit(series) + 1e-300 if sewage else _FEW / assumptions.generation_mean
    return rate[reported] < least


def _lognormal(log_r: Floats, sd: Floats, probabilities: Floats) -> tuple[Floats, Quantiles]:
    values = np.exp(log_r + sd * special.ndtri(probabilities)[:, None])
    return np.exp(log_r + sd**2 / 2), Quantiles(probabilities, values)


def _updated_notes(estimate: Estimate, borrowed: Bools, trend: Trend) -> list[Note]:
    """The estimate's Notes, now that the days ``borrowed`` have a value."""
    if not borrowed.any():
        return list(estimate.notes)
    dates, notes = estimate.dates, [n for n in estimate.notes if n.code != "no_outbreak"]
    notes += about(
        "no_outbreak",
        "No Rt is given for {days}, when there is no chain of reported transmission to fit and no "
        "trend to stand in for it.",
        dates[estimate.flagged("no_outbreak") & ~borrowed],
    )
    recent = dates > trend.dates[-1] - round(trend.delay_mean) * DAY
    return notes + about(
        "mostly_prior",
        (
            "On {days} too few infections have shown in any region's data to say much.",
            "Quote the latest day without this flag.",
        ),
        dates[borrowed & recent],
    )


def _pooling_note(estimate: Estimate, trend: Trend) -> Note:
    others = f"the trend of {counted(trend.regions, 'other region')}"
    if not estimate.fitted:
        message = (
            f"With no outbreak of its own to fit, Rt is {others}, widened by how regions differ."
        )
        return Note("pooled", message)
    largest = max(estimate.fitted, key=lambda fit: fit.series.cases.sum())
    if (follows := largest.probability(POOLED)) > 0.5:
        message = f"Rt is {others}, plus changes of its own (a chance of {chance(follows)})."
        return Note("pooled", message)
    return Note("pooled", f"The data fit better without {others}, so Rt is mostly its own.")


def _departures(estimate: Estimate, log_r: Floats, sd: Floats, known: Bools) -> list[Note]:
    """A Note for the days on which Rt is clearly above the trend, and one for those below."""
    lower, middle, upper = (np.log(estimate.quantile(p)) for p in special.ndtr([-1, 0, 1]))
    gap, error = middle - log_r, np.hypot((upper - lower) / 2, sd)
    notes = []
    for sign, side in ((1, "above"), (-1, "below")):
        clear = known & (sign * gap > np.maximum(_NOTABLE, _CLEAR * error))
        if (days := ndimage.binary_opening(clear, np.ones(7))).any():  # for a week or more
            message = (
                f"Rt is clearly {side} that of the other regions on "
                f"{spell_all(estimate.dates[days])}: {number(np.exp(gap[days].mean()))} times "
                "theirs on average. A change in the region's testing would look the same."
            )
            notes.append(Note("departs_from_trend", message, estimate.dates[days]))
    return notes


# Learning the trend: a fit of each region alone, and then a fit of the other regions' index.
#
# The index is many regions' counts as one series that grows as the typical region does.
#
# A plain sum follows its largest region, and jumps when one starts or stops reporting. This is a
# chain-linked index: each day's growth is a weighted mean of the regions', in which no region
# counts for more than a large one, and one that is far from the others hardly counts at all.


_LARGE = 100.0
"""Cases a day at which a fortnight's Rt is known to about 4%. Regions really differ by as much,
so more cases than that say little more about the others."""

_LEAST_SPREAD = 0.04  # of log R between regions
_FAR = 2.0  # sds from the median, at which a region has half of its weight
_THREE_WEEKS = 21  # days over which a departure is averaged, and for which it is then remembered
_AVERAGED = 0.5  # the sd of that average, over the sd of one day's log R


@dataclass(frozen=True, eq=False)
class Outline:
    """A quick fit of one region alone, on each of its ``series.dates``. NaN is not fitted.

    Attributes:
        sd: That of ``log_r``.
        due: The reports expected, but for weekdays, holidays and the like.
        ratio: The report that holds the day, over its expected value.
    """

    series: CaseSeries
    log_r: Floats
    sd: Floats
    due: Floats
    ratio: Floats


@dataclass(frozen=True, eq=False)
class Index:
    """Outlines side by side, as arrays ``[region, day]``."""

    outlines: Sequence[Outline]

    @cached_property
    def dates(self) -> Days:
        every = [outline.series for outline in self.outlines]
        return np.arange(min(s.start[0] for s in every), max(s.end[-1] for s in every) + DAY)

    def _table(self, rows: Sequence[Floats]) -> Floats:
        table = np.full((len(rows), len(self.dates)), np.nan)
        for row, values, outline in zip(table, rows, self.outlines, strict=True):
            row[np.searchsorted(self.dates, outline.series.dates)] = values
        return table

    @cached_property
    def _due(self) -> Floats:
        return np.nan_to_num(self._table([outline.due for outline in self.outlines]))

    @cached_property
    def _ratio(self) -> Floats:
        return self._table([outline.ratio for outline in self.outlines])

    @cached_property
    def _sizes(self) -> Floats:
        return self._due / (1 + self._due / _LARGE)

    @cached_property
    def _departures(self) -> tuple[Floats, Floats]:
        """Each log R less the day's weighted median, and its sd."""
        log_r = np.nan_to_num(self._table([outline.log_r for outline in self.outlines]))
        sd = np.nan_to_num(self._table([outline.sd for outline in self.outlines]), nan=1.0)
        return (log_r - _median(log_r, self._sizes)) * (self._due > 0), sd

    @cached_property
    def spread(self) -> float:
        """The sd of log R between regions, beyond their own errors."""
        departure, sd = self._departures
        weights = (self._due > 0) / (sd**2 + _LEAST_SPREAD**2)
        excess = np.average(departure**2 - sd**2, weights=weights)
        # The median is itself one of the regions, which matters when they are few.
        count = len(self.outlines)
        return float(max(excess * count / max(count - 1, 1), _LEAST_SPREAD**2) ** 0.5)

    @cached_property
    def _robust_weights(self) -> Floats:
        """From 1 where a region is like the others, to 0 where it is far from them."""
        departure, sd = self._departures
        lasting = np.abs(ndimage.uniform_filter1d(departure, _THREE_WEEKS))
        usual = (1.48 * _median(lasting, self._sizes)).clip(min=_LEAST_SPREAD)
        distance = ndimage.maximum_filter1d(lasting / np.hypot(_AVERAGED * sd, usual), _THREE_WEEKS)
        trust = 1 / (1 + (distance / _FAR) ** 6)
        return ndimage.uniform_filter1d(trust, _THREE_WEEKS // 2).clip(min=1e-6)

    def of(self, chosen: Bools) -> CaseSeries:
        """The index of the chosen regions, as counts with about its own noise."""
        due, ratio, trust = self._due[chosen], self._ratio[chosen], self._robust_weights[chosen]
        weights, regions = self._sizes[chosen] * trust, np.flatnonzero(chosen).tolist()
        growth = _mean(
            due[:, 1:] / np.where(due[:, 1:] * due[:, :-1] > 0, due[:, :-1], np.nan),
            weights[:, :-1],
        )
        # Kish's effective size: the count that would be as noisy as this weighted mean is.
        noise = (weights**2 / due.clip(min=1e-9)).sum(axis=0).clip(min=1e-300)
        level = _chained(growth, weights.sum(axis=0) ** 2 / noise)
        # A day on which most of the weight is missing would be far noisier than the others.
        reported = (weights * np.isfinite(ratio)).sum(axis=0) >= weights.sum(axis=0) / 2
        counts = np.where(reported, level * _mean(ratio, weights), np.nan)
        series = [self.outlines[region].series for region in regions]
        if sewage := series[0].values == "concentration":  # each plant has its own days, and spikes
            counts = level * np.exp(_mean(np.log(ratio), weights))
        imported = None
        if any(one.imported is not None for one in series):
            rows = self._table([_daily_imports(outline.series) for outline in self.outlines])
            each = rows[chosen] / np.where(due > 0, due, np.nan)
            imported = np.nan_to_num(level * _mean(each, weights))
        daily = CaseSeries.from_counts(
            counts,
            self.dates[0],
            imported=imported,
            covariates=mean_covariates(series, self.dates, weights + 1e-9),
            region="the other regions",
            values="concentration" if sewage else "count",
        )
        return in_common_reports(daily, series, weights.sum(axis=1))


def _daily_imports(series: CaseSeries) -> Floats:
    return np.zeros(series.days) if series.imported is None else series.daily(series.imported)


def _median(values: Floats, weights: Floats) -> Floats:
    """Each day's median over regions. By the roots of the weights, so that a few cannot own it."""
    return np.quantile(values, 0.5, axis=0, weights=weights**0.5 + 1e-12, method="inverted_cdf")


def _mean(values: Floats, weights: Floats) -> Floats:
    """Each day's weighted mean over the regions that have a value, or NaN if none does."""
    total = (weights * np.isfinite(values)).sum(axis=0)
    return np.nansum(values * weights, axis=0) / np.where(total > 0, total, np.nan)


def _chained(growth: Floats, like: Floats) -> Floats:
    """The levels with these daily factors. Each unbroken stretch has the total of ``like``."""
    stretch = np.r_[0, np.isnan(growth).cumsum()]
    logs = np.r_[0, np.nan_to_num(np.log(growth)).cumsum()]
    level = np.exp(logs - ndimage.maximum(logs, stretch, np.arange(stretch[-1] + 1))[stretch])
    return level * (np.bincount(stretch, like) / np.bincount(stretch, level))[stretch]


@dataclass(frozen=True, eq=False)
class Fold:
    """Some regions, and the index of all the others.

    Attributes:
        regions: How many regions the index is of.
        spread: That of :class:`Trend`.
    """

    others: CaseSeries
    regions: int
    spread: float


def outline(estimator: "RandomWalk", assumptions: Assumptions, series: CaseSeries) -> Outline:
    """A region's fit, with no alternatives and no search for anomalies."""
    assumptions = assumptions.overridden(series.options)
    fitter, _, outbreaks = estimator.prepared(series, assumptions, 0)
    log_r, sd, due, ratio = np.full((4, series.days), np.nan)
    complete = completeness(fitter.series, assumptions)
    for outbreak in outbreaks:
        fit = laplace(model := fitter.model(outbreak))
        days = np.searchsorted(series.dates, model.dates)
        log_r[days], sd[days] = _log_r(fit)
        delay = model.stream().lag.matrix(model.dates, model.timeline.lead)
        due[days] = delay @ fit.centre.course.history[0]
        values = outbreak.cases.clip(min=detection_limit(outbreak) / 2)
        ratios = np.append(values / fit.centre.expected_reports()[0], np.nan)
        usable = complete.on(model.dates) >= WELL_INFORMED
        ratio[days] = np.where(usable, ratios[outbreak.report_of_day], np.nan)
    if series.values == "concentration":  # no plant's level says how exact its samples are
        due *= _LARGE / np.nanmin(due)
    return Outline(series, log_r, sd, due, ratio)


def trend_for(estimator: "RandomWalk", assumptions: Assumptions, fold: Fold) -> Trend:
    """The other regions' trend."""
    # The index has been corrected for truncation already.
    complete = Assumptions(assumptions.generation, assumptions.delay)
    fitter, _, outbreaks = estimator.prepared(fold.others, complete, 0)
    fits = [fitter.fit(outbreak) for outbreak in outbreaks]
    if not (fits := [fit for fit in fits if fit.converged]):
        raise Declined("The renewal model did not converge for the other regions together.")
    log_r, sd = np.hstack([_log_r(fit) for fit in fits])
    return Trend(
        dates=np.concatenate([fit.dates for fit in fits]),
        log_r=log_r,
        sd=sd,
        explained=np.concatenate([fit.centre.course.regression(fit.dates)[0] for fit in fits]),
        generation_mean=assumptions.generation_mean,
        delay_mean=assumptions.delay_mean,
        regions=fold.regions,
        spread=fold.spread,
    )


def _log_r(fit: Posterior) -> tuple[Floats, Floats]:
    """The posterior mean and sd of log R on each day."""
    weights = np.concatenate([c.weight * c.mixture.weights for c in fit.components])
    means, sds = np.hstack([c.mixture.log_r() for c in fit.components])
    mean = weights @ means
    return mean, np.sqrt(weights @ (sds**2 + (means - mean) ** 2))
