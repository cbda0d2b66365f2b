"""The Gaussian approximation for one setting of the scales, and Newton's steps to its centre."""

from dataclasses import dataclass

import numpy as np

from rtbayes.bayesian.random_walk.banded import Factor, Precision, Rows
from rtbayes.bayesian.random_walk.problem import Problem
from rtbayes.bayesian.random_walk.sites import Review, review
from rtbayes.core.arrays import Floats


@dataclass(frozen=True)
class Scales:
    """The three unknowns that the Gaussian approximation is conditional on."""

    step: float
    momentum: float
    dispersion: float

    @property
    def innovation(self) -> float:
        """The scale of what is new in a step, such that steps have the scale ``step``."""
        return self.step * (1 - self.momentum**2) ** 0.5


@dataclass(frozen=True)
class Gaussian:
    """The posterior given scales and sites: its mean lies ``offset`` from the tangent's point."""

    scales: Scales
    sites: Floats
    offset: Floats
    factor: Factor
    log_evidence: float
    gain: float
    """How much higher the log density is at the mean than at the tangent's point."""


class Linearised:
    """The model with log R and log expected reports taken as linear around a point."""

    def __init__(self, problem: Problem, point: Floats) -> None:
        self.problem, self.tangent = problem, problem.tangent(point)
        self._walks: dict[float, tuple[Floats, Rows]] = {}
        self._reports: dict[float, tuple[float, Floats, Precision]] = {}

    def _walk(self, momentum: float) -> tuple[Floats, Rows]:
        if momentum not in self._walks:
            at = self.tangent
            blocks = at.d_steps.blocks - momentum * at.d_earlier_steps.blocks
            values = self.problem.innovations(at.point, at.log_r, momentum)
            self._walks[momentum] = values, Rows(blocks, at.d_steps.border)
        return self._walks[momentum]

    def reports(self, dispersion: float) -> tuple[float, Floats, Precision]:
        """The value, slope and curvature of the likelihood times the globals' prior."""
        if dispersion not in self._reports:
            problem, at = self.problem, self.tangent
            slope, curvature = problem.slopes(at.log_expected, dispersion)
            gradient = at.d_log_expected.transposed_times(slope)
            gradient[problem.size :] -= at.point[problem.size :] / problem.globals_sd**2
            self._reports[dispersion] = (
                _log_fit(problem, at.point, at.log_expected, dispersion),
                gradient,
                at.d_log_expected.gram(curvature).plus_on_globals(problem.globals_sd**-2.0),
            )
        return self._reports[dispersion]

    def solve(self, scales: Scales, sites: Floats) -> Gaussian:
        value, gradient, curvature = self.reports(scales.dispersion)
        innovations, rows = self._walk(scales.momentum)
        precision = _with_fixed(self.problem, sites)
        factor = Factor(curvature + rows.gram(precision))
        gradient = gradient - rows.transposed_times(precision * innovations)
        offset = factor.solve(gradient)
        gain = float(gradient @ offset) / 2
        value -= float(precision @ innovations**2) / 2
        return Gaussian(
            scales, sites, offset, factor, value + gain - factor.log_determinant / 2, gain
        )

    def overshoot(self, gaussian: Gaussian) -> float:
        """By how much the quadratic stand-in overstates the likelihood at the Gaussian's mean."""
        problem, at, dispersion = self.problem, self.tangent, gaussian.scales.dispersion
        slope, curvature = problem.slopes(at.log_expected, dispersion)
        change = at.d_log_expected @ gaussian.offset
        both = np.array([at.log_expected, at.log_expected + change[problem.report_rows]])
        before, after = problem.log_likelihood(both, dispersion).sum(axis=1)
        return float(change @ (slope - curvature * change / 2) - (after - before))

    def review(self, gaussian: Gaussian) -> Review:
        innovations, rows = self._walk(gaussian.scales.momentum)
        walk = self.problem.walk
        return review(
            gaussian.sites,
            (innovations + rows @ gaussian.offset)[walk],
            np.maximum(gaussian.factor.variances(rows)[walk], 1e-14),
            gaussian.scales.innovation,
            self.problem.priors,
        )


def _with_fixed(problem: Problem, sites: Floats) -> Floats:
    precision = problem.fixed_precision.copy()
    precision[problem.walk] = sites
    return precision


def _log_fit(problem: Problem, point: Floats, log_expected: Floats, dispersion: float) -> float:
    scores = point[problem.size :] / problem.globals_sd
    return float(problem.log_likelihood(log_expected, dispersion).sum() - scores @ scores / 2)


def _objective(problem: Problem, point: Floats, scales: Scales, sites: Floats) -> float:
    with np.errstate(all="ignore"):
        log_r, log_expected = problem.evaluate(point)
        innovations = problem.innovations(point, log_r, scales.momentum)
        value = _log_fit(problem, point, log_expected, scales.dispersion)
        return value - float(_with_fixed(problem, sites) @ innovations**2) / 2


def climb(
    model: Linearised, scales: Scales, sites: Floats, tolerance: float, most_steps: int = 60
) -> tuple[Linearised, Gaussian]:
    """Gauss-Newton steps, halved until they go uphill, until less than ``tolerance`` is to gain."""
    problem = model.problem
    gaussian = model.solve(scales, sites)
    for _ in range(most_steps):
        if gaussian.gain < tolerance:
            break
        point = model.tangent.point
        here = _objective(problem, point, scales, sites)
        length = min(1.0, 3 / np.abs(gaussian.offset).max())
        while (
            not _objective(problem, point + length * gaussian.offset, scales, sites)
            > here + 0.2 * length * gaussian.gain
        ):
            length /= 2
            if length < 1e-5:
                return model, gaussian
        model = Linearised(problem, point + length * gaussian.offset)
        gaussian = model.solve(scales, sites)
    return model, gaussian
