"""The damped trend: a forecast's centre by regression, and its range from its own past errors."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy import special

from rtbayes.core.arrays import Days, Floats
from rtbayes.core.dates import DAY
from rtbayes.core.errors import MAX_COUNT
from rtbayes.core.renewal import span_sums
from rtbayes.totals.history import History, discounted_sum
from rtbayes.totals.smoothing import smooth

# The centre of the damped trend's forecast, at every past week as well as the last.
#
# On the scale y = log(1 + total), the total h weeks ahead is
#
#     y[t + h] = level[t] + growth[t] · (1 - φ^h) / -log φ + Σₖ βₖ[h] · xₖ[t]
#
# The predictors x are the trend itself, the recent mean, the season and the country. Their
# coefficients start from the values below and are learnt from the file's own past by a robust ridge
# regression, one for each horizon.


DAMPING = 0.8
"""φ: the share of a week's growth that carries on into the next."""

_FASTEST = 0.6  # a week: faster growth is mostly noise or soon over, so it is drawn towards this
_YEAR = 365.25 / 7
_PRIOR_WEEKS = 30.0  # a starting coefficient counts for as much as this many weeks of data
_USUAL_ERROR = 0.25  # larger errors count less in the regression
_FEW_CASES = 25  # a week with this many counts half
_FARTHEST = 2.0  # no departure from the usual level counts as more than this
_USUAL_KEPT = 0.8  # a week, in the mean of recent weeks, to which a steady series returns
_IMMUNITY_KEPT = 0.9  # a week, in the sum of recent cases
_PRIOR_REGIONS = 5  # and, if its predictor differs between regions, in this many of them
_APART = {"noise": 0.05, "level_sd": 0.1, "slope_sd": 0.004}  # of a region against its country
_LEAST_OVERLAP = 13  # weeks that have a counterpart a year earlier, before there is a season
_ALIKE = 1 / 3  # the correlation between years from which the season counts in full

# The starting coefficients, rounded from fits to weekly influenza admissions in the United States.
_FOLLOWING, _SEASONAL_CHANGE = 0.9, 0.35
_OWN_GROWTH, _EXCESS, _RECENT_EXCESS, _ABOVE_SEASON = 0.6, -0.07, -0.1, -0.05  # for each week ahead
_REACH = 4  # weeks ahead, beyond which those grow no more


@dataclass(frozen=True)
class _Predictor:
    """``shared`` ones have one value for all regions, so more regions teach no more about them."""

    values: Floats
    start: float
    shared: bool = True


def stacked(histories: Sequence[History], name: str) -> Floats:
    """One attribute of histories with the same origin, as ``[region, week]``."""
    rows = [getattr(history, name) for history in histories]
    table = np.full((len(rows), max(map(len, rows))), np.nan)
    for row, values in zip(table, rows, strict=True):
        row[-len(values) :] = values
    return table


def later(values: Floats, weeks: int) -> Floats:
    """At each week, the value ``weeks`` later, or NaN."""
    padding = np.full((*values.shape[:-1], weeks), np.nan)
    return np.concatenate([values, padding], axis=-1)[..., weeks:]


def centres(
    histories: Sequence[History], weeks: int, damping: float, season: bool
) -> tuple[Floats, Floats]:
    """Forecasts of y, and those by the trend alone: ``[weeks ahead - 1, region, week made]``."""
    level, slope, age, totals = (stacked(histories, n) for n in ("level", "slope", "age", "totals"))
    observed = np.log1p(totals)
    country = _Country(np.where(np.isnan(observed), level, observed))
    known = [np.nan_to_num(country.logs), np.isfinite(country.logs) + 1e-9]
    usual = np.divide(*discounted_sum(np.array(known), _USUAL_KEPT))
    forecasts = []
    for ahead in range(1, weeks + 1):
        # From the middle of the latest report to the middle of the week that is forecast.
        carried = (1 - damping ** (ahead - 3 / 7 + age)) / -np.log(damping)
        trend = _FASTEST * np.tanh(slope / _FASTEST) * carried
        predictors = [_Predictor(country.mean(x), 0.0) for x in (trend, usual - level)]
        if len(histories) > 1:
            predictors += country.predictors(level + trend, ahead)
            predictors += [_Predictor(trend - country.mean(trend), 0.0, shared=False)]
        if season:
            predictors += _season(country.level, ahead)
        errors = later(observed, ahead) - level - trend
        weights = 1.02 - 1 / (1 + np.exp(level) / _FEW_CASES)
        forecasts.append((level + trend + _fitted(predictors, errors, weights), level + trend))
    full, alone = np.array(forecasts).clip(min=0).swapaxes(0, 1)
    return full, alone


class _Country:
    """The regions' common course, and how each departs from it.

    Regions are weighted by the root of their size, so that neither the largest one nor the noise
    of the smallest decides it.
    """

    def __init__(self, logs: Floats) -> None:
        self.logs = logs
        self.weights = np.isfinite(logs) * np.nanmean(np.exp(logs), axis=1, keepdims=True) ** 0.5
        usual = np.nanmean(logs, axis=1, keepdims=True)
        self.level = self.mean(logs - usual)
        if len(logs) > 1:
            days = np.arange(0, 7 * logs.shape[1], 7, dtype=float)
            exposure = np.exp(self.level + usual)
            apart = smooth(days, np.exp(logs), exposure, weekly=True, **_APART)
            self.smoothed, self.slope = apart.level + self.level + usual, 7 * apart.slope
            self.excess = self._unusual(self.smoothed)
            recent = discounted_sum(np.nan_to_num(np.exp(logs)), _IMMUNITY_KEPT)
            self.recent_excess = self._unusual(np.log1p(recent))

    def mean(self, values: Floats) -> Floats:
        weights = self.weights * np.isfinite(values)
        return np.nansum(weights * values, axis=0) / weights.sum(axis=0).clip(min=1e-9)

    def _unusual(self, logs: Floats) -> Floats:
        """How far each region's share of the country is above its share in busy weeks."""
        share = logs - self.mean(logs)
        busy = np.exp(self.level) * (self.weights > 0)
        usual = np.nansum(share * busy, axis=1, keepdims=True) / busy.sum(axis=1, keepdims=True)
        return (share - usual).clip(-_FARTHEST, _FARTHEST)

    def predictors(self, own: Floats, ahead: int) -> list[_Predictor]:
        """A region follows the country, and one that has had more than its share falls back."""
        with_the_country = self.smoothed + self.mean(own - self.smoothed)
        many = (len(own) - 1) / (len(own) + 2)  # two or three regions are hardly a country
        reach = many * min(ahead, _REACH)
        return [
            _Predictor(with_the_country - own, many * _FOLLOWING, shared=False),
            _Predictor(self.slope, _OWN_GROWTH * reach, shared=False),
            _Predictor(self.excess, _EXCESS * reach, shared=False),
            _Predictor(self.recent_excess, _RECENT_EXCESS * reach, shared=False),
        ]


def _season(level: Floats, ahead: int) -> list[_Predictor]:
    """Other years' change from this week of the year on, and how far this year is above them.

    Both count only as far as the years have been alike, so that one outbreak is no season.
    """
    if len(level) < _YEAR + _LEAST_OVERLAP:
        return []
    level = level - level.mean()
    usual = _other_years(level, width=2.0)
    both = usual != 0
    alike = level[both] @ usual[both] / (np.linalg.norm(level[both]) * np.linalg.norm(usual) + 1e-9)
    weight = np.clip(alike / _ALIKE, 0, 1)
    change = _other_years(later(level, ahead) - level, width=1.0)
    return [
        _Predictor(weight * change, _SEASONAL_CHANGE),
        _Predictor(
            weight * (level - usual).clip(-_FARTHEST, _FARTHEST), _ABOVE_SEASON * min(ahead, _REACH)
        ),
    ]


def _other_years(values: Floats, width: float) -> Floats:
    """The mean within about ``width`` weeks of the same date in other years, shrunk towards 0."""
    apart = np.arange(1 - len(values), len(values))
    years = np.round(apart / _YEAR)
    kernel = np.exp(-0.5 * ((apart - years * _YEAR) / width) ** 2) / (width * np.sqrt(2 * np.pi))
    kernel[(years == 0) | (kernel < 1e-3)] = 0
    total, count = (
        np.convolve(kernel, v, "valid") for v in (np.nan_to_num(values), np.isfinite(values))
    )
    return total / (count + 0.5)


def _fitted(predictors: list[_Predictor], errors: Floats, weights: Floats) -> Floats:
    """The part of ``errors[region, week]`` that the predictors explain."""
    x = np.stack([np.broadcast_to(np.nan_to_num(p.values), errors.shape) for p in predictors], -1)
    start = np.array([p.start for p in predictors])
    known = np.isfinite(errors)
    rows, rest, weights = x[known], errors[known] - x[known] @ start, weights[known]
    regions = np.array(
        [len(errors) if p.shared else min(_PRIOR_REGIONS, len(errors)) for p in predictors]
    )
    # The spread has a floor, so that a quiet past teaches nothing about a larger value.
    spread = np.maximum((rows**2).sum(axis=0) / max(len(rows), 1), 0.1**2)
    penalty = np.diag(_PRIOR_WEEKS * regions * spread)
    change = np.zeros(len(start))
    for _ in range(3):
        weighted = rows.T * weights / np.hypot(1, (rest - rows @ change) / _USUAL_ERROR)
        change = np.linalg.solve(weighted @ rows + penalty, weighted @ rest)
    return x @ (start + change)


# From a forecast's centre and its own past errors to joint draws of totals.


DRAWS = 1000

_TAILS = 4  # the degrees of freedom of the Student-t errors
_WEEKLY_ERROR = 0.15  # their scale for each week ahead, before the series's own errors are known
_LEVELLING = 12  # weeks, at about which errors stop growing in proportion to the horizon
_LARGEST_ERROR = 5.0  # errors are drawn towards this, so that no total is over 150 times the centre
_OUTLYING = 4.0  # no past error counts as more than this many times its expected size
_MEMORIES = ((50.0, 8.0), (4.0, 5.0))
"""The size of past errors is averaged over the long run and then over recent weeks. For each, the
half-life in weeks, and the number of weeks that the value before it counts for."""
_OPTIMISM = 0.05  # past errors are smaller by this share for being fitted, less so in many regions
_FROM_ONE_WEEK = 0.3  # the weight of one-week errors, which are the newest, at every horizon
_ERROR_MOMENTUM = 0.5  # the correlation between the errors in the growth of successive weeks


@dataclass(frozen=True, eq=False)
class Projection:
    """Student-t distributions of log(1 + total) for the weeks after a history.

    Attributes:
        adjustment: The part of ``centre`` that is not the series's own trend: season and country.
        errors: Past errors ``[weeks ahead - 1, week forecast]``, over their expected size.
    """

    history: History
    centre: Floats
    scale: Floats
    adjustment: Floats
    errors: Floats

    def draw(self, start: Days, end: Days, rng: np.random.Generator) -> Floats:
        """Joint draws ``[draw, span]`` of the totals of spans of days within those weeks."""
        first, last = (((days - self.history.origin) // DAY - 1) for days in (start, end))
        logs = self.centre + _LARGEST_ERROR * np.tanh(self.scale * self._t(rng) / _LARGEST_ERROR)
        totals = self.history.rounded(np.expm1(logs).clip(0, MAX_COUNT))
        if (first % 7 == 0).all() and (last % 7 == 6).all():
            return span_sums(totals, first // 7, last // 7)
        return span_sums(self._by_day(totals, rng), first, last)

    def _t(self, rng: np.random.Generator) -> Floats:
        """Evenly spaced quantiles for each week, in the order of a path whose errors add up."""
        growth = rng.standard_normal((DRAWS, len(self.centre)))
        for week in range(1, len(self.centre)):
            growth[:, week] += _ERROR_MOMENTUM * growth[:, week - 1]
        ranks = growth.cumsum(axis=1).argsort(axis=0).argsort(axis=0)
        return special.stdtrit(_TAILS, (np.arange(DRAWS) + 0.5) / DRAWS)[ranks]

    def _by_day(self, totals: Floats, rng: np.random.Generator) -> Floats:
        """Each week's total dealt among its days, by weekday, the draw's growth and noise."""
        logs = np.c_[np.full(DRAWS, self.history.level[-1]), np.log1p(totals)]
        growth = np.gradient(logs, axis=1)[:, 1:, None] * (np.arange(7) - 3) / 7
        noise = self.history.noise * rng.standard_normal(growth.shape)
        weights = self.history.shares * np.exp(growth + noise)
        weights /= weights.sum(-1, keepdims=True)
        if self.history.unit:
            return (totals[..., None] * weights).reshape(DRAWS, -1)
        days = rng.multinomial(totals.astype(np.int64), weights)
        return days.reshape(DRAWS, -1).astype(float)

    def adjustment_of(self, start: Days, end: Days) -> Floats:
        """``adjustment`` at the middle of each span."""
        middle = ((start - self.history.origin) / DAY + (end - self.history.origin) / DAY) / 2
        return np.interp(middle, 7 * np.arange(len(self.centre)) + 4, self.adjustment)


def with_errors(
    histories: Sequence[History], centre: Floats, adjustment: Floats
) -> list[Projection]:
    """Give forecasts ``[weeks ahead - 1, region, week made]`` the scale that their errors had."""
    observed, age = np.log1p(stacked(histories, "totals")), stacked(histories, "age")
    horizons = np.arange(1, len(centre) + 1)
    ahead = horizons[:, None, None] + (age - 3 / 7).clip(min=0)
    chance = 1 / (np.exp(centre) + 2) + stacked(histories, "sampling")
    expected = np.sqrt((_WEEKLY_ERROR * ahead) ** 2 / (1 + (ahead / _LEVELLING) ** 2) + chance)
    errors = np.array(
        [
            np.roll((later(observed, int(h)) - centre[h - 1]) / expected[h - 1], h, -1)
            for h in horizons
        ]
    )
    sizes, ago = np.abs(errors).clip(max=_OUTLYING), np.arange(observed.shape[1])[::-1]
    # Weeks rightly forecast to have no cases say nothing about the errors once cases are back.
    sizes[(observed == 0) & (sizes < 0.5) & (centre[..., -1:] > 1)] = np.nan
    factor = np.ones(centre.shape[:2])
    for half_life, worth in _MEMORIES:
        sums = np.array([np.nan_to_num(sizes), np.isfinite(sizes)]) @ 0.5 ** (ago / half_life)
        total, count = _FROM_ONE_WEEK * sums[:, :1] + (1 - _FROM_ONE_WEEK) * sums
        factor = (total + worth * factor) / (count + worth)
    scale = (1 + _OPTIMISM / len(histories)) * factor * expected[..., -1]
    # The large errors of an outbreak's course say little about the odd case after its end.
    scale = np.minimum(scale, (1 + horizons[:, None].clip(max=4) / 4) * (0.4 + centre[..., -1] / 2))
    return [
        Projection(
            history,
            centre[:, region, -1],
            np.hypot(scale[:, region], history.unreported),
            adjustment[:, region, -1],
            errors[:, region],
        )
        for region, history in enumerate(histories)
    ]
