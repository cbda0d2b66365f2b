"""The random-walk model of one outbreak, in NumPy, with log infections as the unknowns.

The unknowns are x, then the globals. x[0] is the log of infections on the day before day one and
x[t] that on day t; earlier days carry on the line through x[0] and x[1]. Then

    log R[t] = x[t] - log Σₛ w[s] · (exp(x[t - s]) + imported[t - s])

so there is no recursion, and the map from x to (x[0], x[1] - x[0], the walk's innovations) is
triangular with a unit diagonal. x is padded to whole blocks with unknowns that nothing uses.
The globals are the log effects of the seven weekdays and of each break.
"""

import copy
from dataclasses import dataclass

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from scipy import special
from scipy.linalg import lapack

from rtbayes.bayesian.random_walk.banded import Rows
from rtbayes.bayesian.random_walk.priors import LEAST_NOISE, SEED_SD, Priors
from rtbayes.core.arrays import Floats
from rtbayes.core.assumptions import Assumptions
from rtbayes.core.dates import as_days, weekday
from rtbayes.core.distributions import trimmed
from rtbayes.core.observation import delayed, span_sums
from rtbayes.core.renewal import infectiousness
from rtbayes.core.series import CaseSeries

TAIL = 1e-4
"""The share of a generation interval or delay that is cut off, to keep the band narrow."""


@dataclass(frozen=True)
class Tangent:
    """The model at a point, with its first derivatives there. Rows are numbered like x."""

    point: Floats
    log_r: Floats
    log_expected: Floats
    d_log_r: Rows
    d_log_expected: Rows
    d_steps: Rows
    d_earlier_steps: Rows


class Problem:
    """One outbreak's reports and everything fixed about the model of them."""

    def __init__(
        self, series: CaseSeries, assumptions: Assumptions, priors: Priors, completeness: Floats
    ) -> None:
        self.series, self.priors, self.completeness = series, priors, completeness
        self.days = series.days
        self.generation = trimmed(assumptions.generation_weights, TAIL)
        self.delay = trimmed(assumptions.delay_weights, TAIL)
        self.variants = [
            (p, trimmed(a.generation_weights, TAIL)) for p, a in assumptions.variants()
        ]
        """The versions of an uncertain generation interval, with their probabilities."""
        self.lead = max(len(self.generation), len(self.delay), *(len(w) for _, w in self.variants))
        """The days before day one that are worked out from the seed."""
        self.imported = self._imported_infections(round(assumptions.delay_mean))
        self.weekdays = weekday(series.dates)
        breaks = as_days(series.breaks)
        self.breaks = breaks = breaks[(breaks > series.start[0]) & (breaks <= series.end[-1])]
        self.after_break = (series.dates[:, None] >= breaks).astype(float)

        early = series.first < 7
        self.seed_mean = float(np.log((series.cases[early].sum() + 1) / series.spans[early].sum()))
        self.growth_sd = priors.first_r / assumptions.generation_mean
        # Reports that mostly span several days cannot tell weekdays apart, so they get no pattern.
        weekday_sd = priors.weekday if series.is_daily else 1e-3
        self.globals_sd = np.r_[np.full(7, weekday_sd), np.full(len(breaks), priors.break_size)]

        self._width = max(len(self.generation) + 2, len(self.delay) + int(series.spans.max()) - 1)
        blocks = max((self.days + 1) // max(self._width - 1, 24), 1)
        self.block = int(max(-(-(self.days + 1) // blocks), self._width - 1))
        self.size = blocks * self.block
        """The length of x, with its padding."""
        self.report_rows = series.last + 1
        self.walk = slice(2, self.days + 1)
        """The rows that are innovations of the walk."""
        self.fixed_precision = np.r_[SEED_SD**-2, self.growth_sd**-2, np.ones(self.size - 2)]
        """The prior precision of each innovation outside the walk."""

    def _imported_infections(self, delay: int) -> Floats:
        """Imported cases by day of infection: their reports, moved back by the mean delay."""
        if self.series.imported is None:
            return np.zeros(self.days)
        daily = self.series.daily(self.series.imported.clip(min=0), fill=True)
        moved = np.r_[daily, np.full(delay, daily[-7:].mean())][delay:]
        moved[0] += daily[:delay].sum()
        return moved

    def without_imports(self) -> "Problem":
        other = copy.copy(self)
        other.imported = np.zeros(self.days)
        return other

    def reported_at(self, share: Floats) -> "Problem":
        """The same, had only this share of each day's cases been reported so far."""
        other = copy.copy(self)
        other.completeness = self.completeness * share
        return other

    def log_infections(self, unknowns: Floats) -> Floats:
        """``[..., day]``, from ``lead`` days before day one to the last day."""
        seed, first = unknowns[..., :1], unknowns[..., 1:2]
        earlier = seed + (first - seed) * np.arange(1 - self.lead, 0)
        return np.concatenate([earlier, unknowns[..., : self.days + 1]], axis=-1)

    def pressure(self, infections: Floats, generation: Floats | None = None) -> Floats:
        """The infectiousness on each day, from infections that begin ``lead`` days earlier."""
        sources = infections + np.r_[np.zeros(self.lead), self.imported]
        weights = self.generation if generation is None else generation
        return infectiousness(sources, weights)[..., self.lead :]

    def weekday_pattern(self, unknowns: Floats) -> Floats:
        """The seven weekdays' factors, which average 1."""
        effects = np.exp(unknowns[..., self.size : self.size + 7])
        return effects / effects.mean(axis=-1, keepdims=True)

    def share_reported(self, unknowns: Floats) -> Floats:
        """Each day's factor from cases due to cases reported: weekday, breaks and truncation."""
        breaks = np.exp(unknowns[..., self.size + 7 :] @ self.after_break.T)
        return self.weekday_pattern(unknowns)[..., self.weekdays] * breaks * self.completeness

    def evaluate(self, unknowns: Floats) -> tuple[Floats, Floats]:
        """log R by day, and the log of each report's expected count."""
        log_infections = self.log_infections(unknowns)
        infections = np.exp(log_infections)
        log_r = log_infections[..., self.lead :] - np.log(self.pressure(infections))
        daily = delayed(infections, self.delay)[..., self.lead :] * self.share_reported(unknowns)
        return log_r, np.log(span_sums(daily, self.series.first, self.series.last))

    def innovations(self, unknowns: Floats, log_r: Floats, momentum: float) -> Floats:
        """What the priors are on, numbered like x: the seed, its growth, the walk, the padding."""
        steps = np.diff(log_r)
        steps[1:] -= momentum * steps[:-1]
        start = [unknowns[0] - self.seed_mean, unknowns[1] - unknowns[0]]
        return np.concatenate([start, steps, unknowns[self.days + 1 : self.size]])

    def sizes(self, dispersion: float | Floats) -> Floats:
        """Each report's negative binomial size. Days are independent, so a span adds theirs up."""
        return self.series.spans / (np.square(dispersion) + LEAST_NOISE**2)

    def log_likelihood(self, log_expected: Floats, dispersion: float | Floats) -> Floats:
        """Of each report, in a form that stays accurate for very large counts and sizes."""
        cases, size = self.series.cases, self.sizes(dispersion)
        odds = log_expected - np.log(size)
        ways = -special.betaln(cases + 1, size) - np.log(cases + size)
        return ways - size * np.logaddexp(0, odds) - cases * np.logaddexp(0, -odds)

    def slopes(self, log_expected: Floats, dispersion: float) -> tuple[Floats, Floats]:
        """The likelihood's slope and expected curvature in each log expected count, by row."""
        expected = np.exp(log_expected)
        damping = 1 / (1 + expected / self.sizes(dispersion))
        slope, curvature = np.zeros((2, self.size))
        slope[self.report_rows] = (self.series.cases - expected) * damping
        curvature[self.report_rows] = expected * damping
        return slope, curvature

    def tangent(self, unknowns: Floats) -> Tangent:
        log_r, log_expected = self.evaluate(unknowns)
        infections = np.exp(self.log_infections(unknowns))
        d_log_r = np.zeros((self.size, self._width))
        shares = self._terms(infections, self.generation) / self.pressure(infections)[:, None]
        d_log_r[1 : self.days + 1, : shares.shape[1]] = -shares
        d_log_r[1 : self.days + 1, 0] = 1
        self._fold_seed(d_log_r)

        d_steps, d_earlier = np.zeros((2, *d_log_r.shape))
        d_steps[self.walk] = d_log_r[self.walk]
        d_steps[self.walk, 1:] -= d_log_r[1 : self.days, :-1]
        d_earlier[3 : self.days + 1, 1:] = d_steps[2 : self.days, :-1]
        d_steps[0, 0], d_steps[1, :2], d_steps[self.days + 1 :, 0] = 1, (1, -1), 1

        no_border = np.zeros((self.size, len(self.globals_sd)))
        by_r, by_step, by_earlier = (
            Rows.from_band(band, self.block, no_border) for band in (d_log_r, d_steps, d_earlier)
        )
        by_report = self._d_log_expected(unknowns, infections, np.exp(log_expected))
        return Tangent(unknowns, log_r, log_expected, by_r, by_report, by_step, by_earlier)

    def _d_log_expected(self, unknowns: Floats, infections: Floats, expected: Floats) -> Rows:
        day = np.flatnonzero(self.series.report_of_day >= 0)
        report = self.series.report_of_day[day]
        scale = self.share_reported(unknowns)[day] / expected[report]
        shares = self._terms(infections, self.delay)[day] * scale[:, None]
        row = self.report_rows[report]
        cell = (row * self._width + row - 1 - day)[:, None] + np.arange(len(self.delay))
        sums = np.bincount(cell.ravel(), shares.ravel(), self.size * self._width)
        band = sums.reshape(self.size, self._width).astype(float)
        self._fold_seed(band)

        by_weekday = np.eye(7)[self.weekdays] - self.weekday_pattern(unknowns) / 7
        effects = np.hstack([by_weekday, self.after_break])[day]
        border = np.zeros((self.size, effects.shape[1]))
        np.add.at(border, row, shares.sum(axis=1, keepdims=True) * effects)
        return Rows.from_band(band, self.block, border)

    def passed_on(self, infections: Floats, shocks: Floats) -> Floats:
        """The change in log infections that small ``shocks[day, column]`` to log R lead to."""
        shares = self._terms(infections, self.generation) / self.pressure(infections)[:, None]
        return lapack.dtbtrs(-shares[:, ::-1].T, shocks, uplo="U", trans="T", diag="U")[0]

    def _terms(self, infections: Floats, weights: Floats) -> Floats:
        """``[t, s]``: weights[s] · infections[t - s]."""
        return sliding_window_view(infections, len(weights))[-self.days :, ::-1] * weights

    def _fold_seed(self, band: Floats) -> None:
        """Move derivatives by days before x[0] on to x[0] and x[1], which determine those days."""
        rows = np.arange(1, min(self._width, self.size))
        column = np.minimum(rows[:, None] - np.arange(self._width), 0)
        outside = band[rows] * (column < 0)
        band[rows] -= outside
        band[rows, rows] += (outside * (1 - column)).sum(axis=1)
        band[rows, rows - 1] += (outside * column).sum(axis=1)
