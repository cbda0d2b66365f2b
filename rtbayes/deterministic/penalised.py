"""A spline for log infections, fitted to a stretch of reports by penalised maximum likelihood.

Each penalty is written as the variance of a random effect, which is the inverse of a smoothing
parameter. Fisher scoring for the coefficients alternates with the update of Wood and Fasiolo (2017,
doi:10.1111/biom.12666) for the variances, whose fixed point is their REML estimate.
"""

import copy
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Self

import numpy as np
from scipy import linalg, ndimage, special

from rtbayes.core.arrays import Floats
from rtbayes.core.assumptions import Assumptions
from rtbayes.core.dates import DAY, as_days, weekday
from rtbayes.core.lags import Lag
from rtbayes.core.renewal import span_matrix
from rtbayes.core.series import CaseSeries
from rtbayes.screening.equivalent import negatives, source_of, volume_exponent
from rtbayes.screening.outbreaks import imported_infections

_WAVE = 8  # days, times √(mean generation): changes in R that are further apart tend to be opposite
_FLUCTUATION_DAYS = 5
# The sd from which each effect's variance is sought, and its greatest.
_EFFECTS = {"weekday": (0.2, 2.0), "fluctuation": (0.03, 0.15)}
# Degrees of freedom that keep a variance off 0, where the interval would allow for no change at
# all (Chung et al. 2013, doi:10.1007/s11336-013-9328-2), and that tie a local one to the overall.
_OFF_ZERO, _TIE = 0.5, 0.7
_ROUGHEST, _LEAP = 0.2, 1.0  # the greatest variance of a change in log R: overall, and at one knot
_UNDERSMOOTHING = 2.0
_MOST_SHIFTS = 4  # level shifts in one fit
_BESIDE = 3  # the reports that each needs on either side
_MOST_STEPS, _TOLERANCE = 300, 5e-4  # the latter is a step's squared length, in standard errors


@dataclass(frozen=True, eq=False)
class Smoothing:
    """The variances of a fit.

    Attributes:
        days: Where log R may change, as days since 1970. They are ``spacing`` apart.
        overall: The variance of those changes, which each has times its own ``local`` factor.
        wave: That of a further part of them, which rises and falls over weeks.
        effects: That of each effect on reporting.
        dispersion: The square of a daily report's coefficient of variation, beyond Poisson.
        shifts: The days from which the share reported was found to be different.
    """

    days: Floats
    spacing: float
    overall: float
    local: Floats
    wave: float
    effects: Mapping[str, float]
    dispersion: float
    shifts: tuple[np.datetime64, ...] = ()


@dataclass(frozen=True, eq=False)
class SplineFit:
    """Log R on each day with its standard error, and how it moves with each report's count.

    ``tests`` has the standard normal score test for a level shift at each report.
    """

    log_r: Floats
    error: Floats
    influence: Floats
    coefficients: Floats
    smoothing: Smoothing
    freedom: float
    tests: Floats
    converged: bool


class SplineModel:
    """Expected reports and log R, from the spline's coefficients and then those of the effects.

    Args:
        complete: The share of each day's reports that is in.
        erratic: Each report's known dispersion, beyond the one that is learnt.
        spacing: The days between knots.
    """

    def __init__(
        self,
        reports: CaseSeries,
        assumptions: Assumptions,
        complete: Floats,
        erratic: Floats,
        spacing: float,
    ) -> None:
        self.reports, self.spacing = reports, spacing
        self._complete, self._erratic = complete, erratic**2
        generation, delay = Lag(assumptions.generation, 1), Lag(assumptions.delay, 0)
        dates, self._lead = reports.dates, max(generation.length, delay.length) - 1
        self._generation, self._delay = (x.matrix(dates, self._lead) for x in (generation, delay))
        self._spans = span_matrix(reports.start, reports.end, dates)
        self._imported = _imported(reports, self._lead, round(delay.mean))

        day = (dates[0] + DAY * np.arange(-self._lead, len(dates))).astype(float)
        count = int(np.ceil(len(day) / spacing)) + 2
        self.centres = day[-1] + spacing * (np.arange(count) - count + 1.5)
        self._spline = np.s_[:count, :count]  # its corner of a matrix on all the coefficients
        away = np.abs(day[:, None] - self.centres) / spacing
        self.basis = np.where(away < 0.5, 0.75 - away**2, (1.5 - away).clip(min=0) ** 2 / 2)
        """Quadratic B-splines, ``[day, coefficient]``."""

        # Near R = 1, a change in log R is a sum of the second differences of log infections over
        # the generation before, each weighted by the share of transmission that is still to come.
        to_come, lag = 1 - np.cumsum(generation.latest), np.arange(count - 2)
        weights = np.interp(lag * spacing, np.arange(len(to_come)), to_come)
        self.changes = np.tril(linalg.toeplitz(weights)) @ np.diff(np.eye(count), 2, axis=0)
        self._near = linalg.toeplitz(np.exp(-(lag**2) / 2))
        apart = (lag * spacing / _WAVE) ** 2 / generation.mean
        self._waves = linalg.toeplitz((1 - apart) * np.exp(-apart / 2))

        terms = _terms(reports, max(_FLUCTUATION_DAYS, spacing))
        self.effects = np.hstack([*terms.values()])
        self.term = np.repeat([*terms], [columns.shape[1] for columns in terms.values()])
        """The name of each column of ``effects``, which is ``[day, coefficient]``."""

        level = ndimage.gaussian_filter1d(reports.daily(fill=True) / complete, 4, mode="nearest")
        self._start = np.interp(self.centres + delay.mean, day[self._lead :], np.log(level + 0.2))
        # Only a delay that blurs a sudden change in R tells that from one in reporting.
        self._tells_shifts = delay.sd >= 1 and source_of(reports).values != "concentration"

    def expected(self, coefficients: Floats) -> tuple[Floats, Floats]:
        """Each report's mean, and the derivatives of its log."""
        spline, effects = np.split(coefficients, [len(self.centres)])
        infections = np.exp(self.basis @ spline)
        share = self._complete * np.exp(self.effects @ effects)
        daily = share * (self._delay @ infections)
        by_spline = share[:, None] * (self._delay @ (infections[:, None] * self.basis))
        slopes = self._spans @ np.hstack([by_spline, daily[:, None] * self.effects])
        mean = self._spans @ daily
        return mean, slopes / mean[:, None]

    def log_r(self, coefficients: Floats) -> tuple[Floats, Floats]:
        """By the renewal equation, and its derivatives by the spline's coefficients."""
        infections = np.exp(self.basis @ coefficients[: len(self.centres)])
        sources = self._generation @ (infections + self._imported)
        slopes = self._generation @ (infections[:, None] * self.basis) / sources[:, None]
        return np.log(infections[self._lead :] / sources), self.basis[self._lead :] - slopes

    def penalty(self, smoothing: Smoothing) -> tuple[Floats, Floats]:
        """On all the coefficients, and on the changes in log R alone."""
        local, wave = smoothing.overall * smoothing.local, smoothing.wave * self._waves
        on_changes = _inverse(np.diag(local) + wave)
        variances = [smoothing.effects.get(name, 1.0) for name in self.term]
        whole = np.diag(np.r_[np.zeros(len(self.centres)), np.reciprocal(variances)])
        whole[self._spline] = self.changes.T @ on_changes @ self.changes
        return whole, on_changes

    def fit(self, counts: Floats, *, adaptive: bool, held: Smoothing | None = None) -> SplineFit:
        """With the ``held`` variances and level shifts, or else with those that the reports show.

        Shifts are added one at a time, while the largest score test passes Bonferroni's 5% limit
        (as in Chen and Liu 1993, doi:10.1080/01621459.1993.10594321).
        """
        shifts, days = held.shifts if held else (), self.reports.start[_BESIDE : 1 - _BESIDE]
        while True:
            fit = self._shifted(shifts)._maximise(counts, adaptive, held)
            tests = np.abs(fit.tests[_BESIDE : 1 - _BESIDE]) * (adaptive and self._tells_shifts)
            limit = special.ndtri(1 - 0.025 / max(len(days), 1))
            if held or len(shifts) == _MOST_SHIFTS or tests.max(initial=0) < limit:
                return replace(fit, smoothing=replace(fit.smoothing, shifts=shifts))
            shifts += (days[tests.argmax()],)

    def _shifted(self, days: Sequence[np.datetime64]) -> Self:
        model, columns = copy.copy(self), _breaks(self.reports, days)
        model.effects = np.hstack([self.effects, columns])
        model.term = np.r_[self.term, ["known"] * columns.shape[1]]
        return model

    def _maximise(self, counts: Floats, adaptive: bool, held: Smoothing | None) -> SplineFit:
        coefficients, days = np.r_[self._start, np.zeros(len(self.term))], self.centres[2:]
        if held:
            effects = dict.fromkeys(_EFFECTS, 1e-9) | dict(held.effects)
            smoothing = replace(held, local=np.interp(days, held.days, held.local), effects=effects)
        else:
            effects = {name: sd**2 for name, (sd, _) in _EFFECTS.items() if name in self.term}
            local, wave = np.ones(len(days)), 1e-4 * adaptive
            smoothing = Smoothing(days, self.spacing, 1e-3, local, wave, effects, 0.02)
        for number in range(_MOST_STEPS):
            mean, slopes = self.expected(coefficients)
            penalty, on_changes = self.penalty(smoothing)
            weights = 1 / (1 / mean + (smoothing.dispersion + self._erratic) / self.reports.spans)
            information, residuals = (slopes.T * weights) @ slopes, counts / mean - 1
            covariance = _inverse(information + penalty)
            step = covariance @ (slopes.T @ (weights * residuals) - penalty @ coefficients)
            # Scoring can swing about the maximum of a poor fit, until its steps are shortened.
            step /= max(np.abs(step).max(), 1) * max(number / 25, 1)
            coefficients += step
            if converged := step @ information @ step < _TOLERANCE and (bool(held) or number > 5):
                break
            if not held and number > 1:
                free = 1 - weights * np.vecdot(slopes @ covariance, slopes)
                squares = (residuals - slopes @ step) ** 2
                smoothing = self._update(smoothing, coefficients, covariance, on_changes, adaptive)
                smoothing = replace(
                    smoothing, dispersion=self._scatter(squares, mean, weights, free)
                )
        # The smoothing bias is allowed for by the covariance of Wahba (1983), and that of a change
        # which REML has overlooked by taking it under a lighter penalty.
        log_r, gradient = self.log_r(coefficients)
        penalty[self._spline] /= _UNDERSMOOTHING
        error = np.sqrt(
            np.vecdot(gradient @ _inverse(information + penalty)[self._spline], gradient)
        )
        influence = gradient @ covariance[self._spline[0]] @ (slopes.T * (weights / mean))
        freedom = float(np.vecdot(covariance, information)[self._spline[0]].sum())
        score, total, along = (
            np.cumsum(terms[::-1], axis=0)[::-1]
            for terms in (weights * (residuals - slopes @ step), weights, weights[:, None] * slopes)
        )
        tests = score / np.sqrt((total - np.vecdot(along @ covariance, along)).clip(min=1))
        return SplineFit(
            log_r, error, influence, coefficients, smoothing, freedom, tests, converged
        )

    def _update(
        self, old: Smoothing, fitted: Floats, covariance: Floats, penalty: Floats, adaptive: bool
    ) -> Smoothing:
        """Each variance, times its effects' sum of squares over their degrees of freedom."""
        count, scaled = len(self.centres), penalty @ self.changes
        scores = scaled @ fitted[:count]
        learnt = penalty - scaled @ covariance[self._spline] @ scaled.T
        squares, freedom = old.overall * old.local * np.array([scores**2, np.diag(learnt).clip(0)])
        overall = old.overall * _ratio(squares.sum() + _OFF_ZERO, freedom.sum())
        wave = old.wave * _ratio(scores @ self._waves @ scores, np.sum(learnt * self._waves))
        overall, wave = min(max(overall, 1e-7), _ROUGHEST), min(wave, _ROUGHEST)
        nearby = self._near @ (old.local * squares) * old.overall / overall
        local = ((nearby + _TIE) / (self._near @ freedom + _TIE)).clip(max=_LEAP / overall)
        effects = {}
        for name, variance in old.effects.items():
            own = count + np.flatnonzero(self.term == name)
            change = _ratio(
                fitted[own] @ fitted[own] / variance + _OFF_ZERO,
                len(own) - covariance[own, own].sum() / variance,
            )
            effects[name] = float(np.clip(variance * change, 1e-6, _EFFECTS[name][1] ** 2))
        return replace(
            old, overall=overall, wave=wave, local=local if adaptive else old.local, effects=effects
        )

    def _scatter(self, squares: Floats, mean: Floats, weights: Floats, free: Floats) -> float:
        """The dispersion that accounts for the residuals, less each report's own leverage."""
        spans = self.reports.spans
        excess = squares - free * (1 / mean + self._erratic / spans)
        weights = weights**2 / spans
        return float(np.clip(weights @ excess / (weights @ (free / spans) + 1e-300), 1e-6, 100))


def _imported(reports: CaseSeries, lead: int, delay: int) -> Floats | float:
    """Imported infections from ``lead`` days before the reports, as the local ones are.

    Imports that are steady over the first three weeks went on before them, and index cases did not.
    """
    if (daily := imported_infections(reports, 0)) is None:
        return 0.0
    ends = np.median(daily[:21]), daily[-7:].mean()
    return np.pad(daily, (lead - delay, delay), constant_values=ends)


def _breaks(reports: CaseSeries, days: Sequence[np.datetime64]) -> Floats:
    """A column for each that is within the reports. Its step has an sd of 2, so is nearly free."""
    dates = reports.dates
    within = as_days([day for day in days if dates[0] < day <= dates[-1]])
    return np.where(dates[:, None] >= within, 2.0, 0.0)


def _terms(reports: CaseSeries, every: float) -> dict[str, Floats]:
    """The columns ``[day, effect]`` on log reports. Those of ``known`` have a variance of 1."""
    dates, holidays = reports.dates, as_days(reports.holidays)
    unusual = np.intersect1d(dates, np.r_[holidays, holidays + DAY])
    known = [_breaks(reports, [*as_days(reports.breaks)]), 0.5 * (dates[:, None] == unusual)]
    if reports.completeness:
        known.append(reports.completeness.loadings_on(dates))
    if (source := source_of(reports)).denominator is not None:
        # The counts were adjusted for the volume of tests by an exponent that is itself in doubt.
        daily = source.daily(negatives(source), fill=True)
        logs = np.log(daily[np.searchsorted(source.dates, dates)])
        known.append(volume_exponent(source)[1] * (logs - logs.mean())[:, None])
    terms = {"known": np.hstack(known)}
    if reports.is_daily:
        place: Floats = np.arange(len(dates))[:, None] / every
        away = np.abs(place - np.arange(place.max() + 1))
        terms["weekday"] = (np.eye(7)[weekday(dates)] - 1 / 7) * (source.values != "concentration")
        terms["fluctuation"] = np.cos(np.pi / 2 * away) * (away < 1)
    return terms


def _ratio(squares: Floats | float, freedom: float) -> float:
    return min(max(float(squares) / max(freedom, 1e-9), 0.01), 100)


def _inverse(matrix: Floats) -> Floats:
    """Of a positive definite matrix."""
    root = linalg.cholesky(matrix + np.diag(1e-12 * matrix.diagonal()), check_finite=False)
    inverse_root = linalg.lapack.dtrtri(root)[0]
    return inverse_root @ inverse_root.T
