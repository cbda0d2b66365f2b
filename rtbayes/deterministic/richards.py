"""The Richards growth curve, fitted by least squares to many series of totals at once."""

import itertools
from dataclasses import dataclass
from functools import partial
from typing import Self

import numpy as np
from numpy.typing import ArrayLike

from rtbayes.core.arrays import Floats
from rtbayes.deterministic.least_squares import least_squares

# The search is over ln C, m and ν, with time scaled so that the data run from 0 to 1.
_LOWEST = np.array([np.log(0.1), -2.0, 1e-7])
_HIGHEST = np.array([np.log(500.0), 5.0, 50.0])
_STARTS = np.array(
    list(itertools.product(np.log([2, 5, 12, 30, 80]), np.linspace(0, 1.2, 13), [0.1, 1.0]))
)
_MOST_POINTS = 500


@dataclass(frozen=True, eq=False)
class Richards:
    """T(n) = K · (1 + ν · exp(-C · (n - m))) ** (-1 / ν), a single wave's running total.

    Each attribute holds one value for each fitted series.

    Attributes:
        size: K, the final total.
        rate: C, the daily rate at which the wave dies away.
        midpoint: m, the day of the most new cases.
        shape: ν, which gives the logistic curve at 1 and Gompertz's as it nears 0.
    """

    size: Floats
    rate: Floats
    midpoint: Floats
    shape: Floats

    @classmethod
    def fit(cls, days: ArrayLike, totals: ArrayLike) -> Self:
        """The least-squares curve through ``totals[..., day]``. A long series is thinned evenly."""
        every = -(-np.shape(days)[0] // _MOST_POINTS)
        day = np.asarray(days, dtype=float)[::-every][::-1]
        total = np.asarray(totals, dtype=float)[..., ::-every][..., ::-1]
        rows, length = total.reshape(-1, len(day)), day[-1] - day[0]
        scale = np.abs(rows).max(axis=1, keepdims=True).clip(min=1e-9)
        time = (day - day[0]) / length
        found = _search(time, rows / scale)
        logs = _log_curve(found, time)
        height = _height(np.exp(logs - logs[:, -1:]), rows)[:, 0]
        size = height * np.exp(-logs[:, -1].clip(min=-600))
        fields = size, np.exp(found[:, 0]) / length, day[0] + found[:, 1] * length, found[:, 2]
        return cls(*(values.reshape(total.shape[:-1]) for values in fields))

    def __call__(self, days: ArrayLike) -> Floats:
        """T on these days, ``[..., day]``."""
        return self.size[..., None] * np.exp(self._log_share(days))

    def log_ratio(self, days: ArrayLike) -> Floats:
        """ln b[n], where b[n] = (T[n+1] - T[n]) / (T[n] - T[n-1])."""
        before, now, after = (self._log_share(np.asarray(days) + k) for k in (-1, 0, 1))
        with np.errstate(divide="ignore", invalid="ignore"):
            logs = after - now + np.log(np.expm1(now - after) / np.expm1(before - now))
        return np.where(np.isfinite(logs), logs, np.nan)

    def _log_share(self, days: ArrayLike) -> Floats:
        z = self.rate[..., None] * (np.asarray(days) - self.midpoint[..., None])
        return _log_share(z, self.shape[..., None])


def _log_share(z: Floats, shape: Floats) -> Floats:
    return -np.logaddexp(0, np.log(shape) - z) / shape


def _log_curve(parameters: Floats, time: Floats) -> Floats:
    log_rate, midpoint, shape = np.moveaxis(parameters, -1, 0)[..., None]
    return _log_share(np.exp(log_rate) * (time - midpoint), shape)


def _curve(parameters: Floats, time: Floats) -> Floats:
    """The curve as a share of its last value."""
    logs = _log_curve(parameters, time)
    return np.exp((logs - logs[..., -1:]).clip(min=-300))


def _height(curve: Floats, totals: Floats) -> Floats:
    return (curve * totals).sum(axis=-1, keepdims=True) / (curve**2).sum(axis=-1, keepdims=True)


def _errors(time: Floats, totals: Floats, parameters: Floats) -> Floats:
    """Curve less data, with the height K solved for."""
    curve = _curve(parameters, time)
    return _height(curve, totals) * curve - totals


def _search(time: Floats, totals: Floats) -> Floats:
    curves = _curve(_STARTS, time)
    start = _STARTS[((totals @ curves.T) ** 2 / (curves**2).sum(axis=1)).argmax(axis=1)]
    lower, upper = (np.broadcast_to(bound, start.shape) for bound in (_LOWEST, _HIGHEST))
    return least_squares(lambda r: partial(_errors, time, totals[r]), start, lower, upper, 1e-10)[0]
