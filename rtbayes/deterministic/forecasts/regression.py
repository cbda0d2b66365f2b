"""The centre of the damped trend's forecast, at every past week as well as the last.

On the scale y = log(1 + total), the total h weeks ahead is

    y[t + h] = level[t] + growth[t] · (1 - φ^h) / -log φ + Σₖ βₖ[h] · xₖ[t]

The predictors x are the trend itself, the recent mean, the season and the country. Their
coefficients start from the values below and are learnt from the file's own past by a robust ridge
regression, one for each horizon.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy import signal

from rtbayes.core.arrays import Floats
from rtbayes.deterministic.forecasts.history import History
from rtbayes.deterministic.forecasts.smoothing import smooth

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
    histories: Sequence[History], weeks: int, *, damping: float = DAMPING, season: bool = True
) -> tuple[Floats, Floats]:
    """Forecasts of y, and those by the trend alone: ``[weeks ahead - 1, region, week made]``."""
    level, slope, age, totals = (stacked(histories, n) for n in ("level", "slope", "age", "totals"))
    observed = np.log1p(totals)
    country = _Country(np.where(np.isnan(observed), level, observed))
    known = [np.nan_to_num(country.logs), np.isfinite(country.logs) + 1e-9]
    usual = np.divide(*signal.lfilter([1], [1, -_USUAL_KEPT], known))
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
            recent = signal.lfilter([1], [1, -_IMMUNITY_KEPT], np.nan_to_num(np.exp(logs)))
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
