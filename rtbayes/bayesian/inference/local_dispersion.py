"""Dispersion that changes over time.

Odd reports come in spells: around holidays, when laboratories are swamped, or while a publisher
changes its days. With one dispersion for the whole series, a calm past makes such a spell look
like hard evidence of a turn in R or of an anomaly. So each report's variance is estimated from
the residuals around it, discounted by their distance (West and Harrison 1997, section 10.8).
"""

import numpy as np
from scipy import ndimage

from rtbayes.bayesian.inference.laplace.solver import Solver
from rtbayes.core.arrays import Bools, Floats
from rtbayes.core.series import CaseSeries

_MEMORY = 6.0  # days in which a residual's weight falls to 1/e: a spell lasts a week or two
_USUAL_REPORTS = 3.0  # the weight of the whole series's variance, as so many reports
_CALM = 0.6  # of the average variance: no spell is trusted more, since calm ends without warning
_LARGEST_SQUARE = 9.0  # three sds, beyond which a residual says no more about its neighbours
_STRAY = 20.0  # the square of 4.5 sds. One such report is an anomaly, and not noise,
_SPELL = 1.5  # unless the others near it have this many times the average variance
_LEAST_BLUR = 1.5  # days: the sd of a delay that keeps the walk from following a step in reports
_LEAST_TYPICAL = 0.5  # the usual square is less only if a few reports have inflated the dispersion
_OFF_SCHEDULE = 6.0  # the least that a report on an unusual day counts for, as a squared residual
_DAYS_IN_DOUBT = 0.5  # the coefficient of variation of such a report, which may hold other days
_NO_SCHEDULE = 0.25  # the share of such reports at which the publisher keeps to no days at all
_LEAST_REPORTS = 21
_WEEKS = (-2, -1, 1, 2)


def extra_dispersion(fit: Solver) -> Floats:
    """For each report of the first stream, what it has beyond a calm spell's, by a first fit."""
    series, density = fit.model.stream().series, fit.model.likelihoods[0]
    # Between weekly reports, R itself may have moved by as much as the noise.
    if len(series) < _LEAST_REPORTS or np.median(series.spans) >= 7:
        return np.zeros(len(series))
    hypers = fit.lattice.hypers(fit.cell)
    residuals = density.residuals(fit.at.reports[0].value, hypers)
    squares = _squares(residuals, series)
    if fit.model.stream().lag.sd < _LEAST_BLUR:
        # The walk has half followed each dip and step. What it left over days is not noise.
        beside = ndimage.convolve1d(residuals, [0.5, 0, 0.5], mode="mirror")
        squares = np.minimum(squares, (residuals - beside) ** 2)
    usual = max(squares.clip(max=_LARGEST_SQUARE * squares.mean()).mean(), 1e-12)
    variance = density.daily_variance(hypers) * min(usual / _LEAST_TYPICAL, 1)
    in_a_spell = variance * (local_variances(squares / usual, series) - _CALM).clip(min=0)
    return np.sqrt(in_a_spell + _DAYS_IN_DOUBT**2 * series.spans * _off_schedule(series))


def local_variances(squares: Floats, series: CaseSeries) -> Floats:
    """The variance near each report, from squared residuals that average 1."""
    clipped = squares.clip(_OFF_SCHEDULE * _off_schedule(series), _LARGEST_SQUARE)
    weights = _USUAL_REPORTS + _discounted(np.ones(len(series)), series)
    of_the_others = (_USUAL_REPORTS + _discounted(clipped, series) - clipped) / (weights - 1)
    clipped[(squares > _STRAY) & (of_the_others < _SPELL)] = 1
    return (_USUAL_REPORTS + _discounted(clipped, series)) / weights


def _discounted(values: Floats, series: CaseSeries) -> Floats:
    """For each report, the sum of all reports' values, each discounted by its distance."""
    reach = round(6 * _MEMORY)
    discounts = np.exp(-abs(np.arange(-reach, reach + 1)) / _MEMORY)
    by_day = np.bincount(series.last, values)
    return ndimage.convolve1d(by_day, discounts, mode="constant")[series.last]


def _squares(residuals: Floats, series: CaseSeries) -> Floats:
    """Without what comes back each week, which is a change of weekday pattern and not noise."""
    others = _same_weekday(residuals, series)
    weekly = np.nansum(others, axis=1) / np.isfinite(others).sum(axis=1).clip(min=1)
    return np.minimum(residuals**2, (residuals - weekly) ** 2)


def _same_weekday(values: Floats, series: CaseSeries) -> Floats:
    """``[report, week]``: the value of the report that ends so many weeks later, or NaN."""
    by_day = np.full(series.days + 28, np.nan)
    by_day[series.last + 14] = values
    return by_day[series.last[:, None] + 14 + 7 * np.array(_WEEKS)]


def _off_schedule(series: CaseSeries) -> Bools:
    """Reports that cover other weekdays than any report of the two weeks before."""
    earlier = _same_weekday(series.spans.astype(float), series)[:, :2]
    unlike = (earlier != series.spans[:, None]).all(axis=1) & (series.last > series.last[0] + 14)
    return unlike & (unlike.mean() < _NO_SCHEDULE)
