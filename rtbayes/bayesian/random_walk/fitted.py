"""A fitted outbreak: an epidemic whose R is known, to draw from and to put questions to."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from rtbayes.bayesian.random_walk.banded import Factor
from rtbayes.bayesian.random_walk.laplace import Mixture, solve
from rtbayes.bayesian.random_walk.problem import Problem
from rtbayes.core.arrays import Floats
from rtbayes.core.observation import delayed
from rtbayes.core.series import CaseSeries

_PROBES = 128


@dataclass(frozen=True)
class Draws:
    """Draws from the posterior, along the first axis of each array."""

    problem: Problem
    unknowns: Floats
    step: Floats
    momentum: Floats
    dispersion: Floats

    def __len__(self) -> int:
        return len(self.unknowns)

    def take(self, which: np.ndarray) -> "Draws":
        arrays = (self.unknowns, self.step, self.momentum, self.dispersion)
        return Draws(self.problem, *(values[which] for values in arrays))

    @cached_property
    def history(self) -> Floats:
        """Local infections, from ``problem.lead`` days before day one."""
        return np.exp(self.problem.log_infections(self.unknowns).clip(-200, 200))

    @property
    def infections(self) -> Floats:
        """Local infections on each day, on the scale of the reports before any break."""
        return self.history[:, self.problem.lead :]

    @cached_property
    def r(self) -> Floats:
        return self.infections / self.problem.pressure(self.history)

    @property
    def weekday(self) -> Floats:
        """The seven weekdays' factors, Monday first."""
        return self.problem.weekday_pattern(self.unknowns)

    @cached_property
    def expected(self) -> Floats:
        """The reports expected on each day, with weekdays, breaks and truncation."""
        due = delayed(self.history, self.problem.delay)[:, self.problem.lead :]
        return due * self.problem.share_reported(self.unknowns)


@dataclass(frozen=True)
class Fit:
    """One outbreak's posterior. A random walk's ``Estimate.fitted`` is a tuple of these.

    Attributes:
        mixture: The Laplace solution, which NUTS starts from too.
        sampled: NUTS's draws, if it ran.
    """

    mixture: Mixture
    sampled: Draws | None = None

    @property
    def problem(self) -> Problem:
        return self.mixture.model.problem

    @property
    def series(self) -> CaseSeries:
        """The repaired reports that were fitted. All daily arrays here are on its ``dates``."""
        return self.problem.series

    @property
    def log_evidence(self) -> float:
        """By Laplace, up to a constant that is the same for all fits to the same reports."""
        return float(np.logaddexp.reduce([node.log_posterior for node in self.mixture.nodes]))

    @cached_property
    def centre(self) -> Draws:
        """The one epidemic at the posterior mean of log infections, as a single draw."""
        if self.sampled is None:
            scales = [self.mixture.mean_of(name) for name in ("step", "momentum", "dispersion")]
            return Draws(self.problem, self.mixture.point[None], *np.array(scales)[:, None])
        draws = self.sampled
        arrays = (draws.unknowns, draws.step, draws.momentum, draws.dispersion)
        return Draws(self.problem, *(values.mean(axis=0, keepdims=True) for values in arrays))

    def draw(self, count: int, rng: np.random.Generator) -> Draws:
        if self.sampled is not None:
            total = len(self.sampled)
            return self.sampled.take(rng.choice(total, count, replace=count > total))
        unknowns, scales = self.mixture.draw(count, rng)
        return Draws(self.problem, unknowns, *scales.T)

    @cached_property
    def _at_peak(self) -> tuple[Factor, Floats, Floats]:
        """At the likeliest scales: the factor of H, and W·r and W by row."""
        node, at = self.mixture.nodes[0], self.mixture.model.tangent
        slope, curvature = self.problem.slopes(at.log_expected, node.scales.dispersion)
        slope -= curvature * (at.d_log_expected @ node.offset)
        return self.mixture.gaussian(node).factor, slope, curvature

    @cached_property
    def chance(self) -> Floats:
        """The sd of the error that luck in transmission adds to log R on each day.

        The model's infections are exactly R times the infectiousness, whereas I real ones scatter
        around that by 1/√I. The reports' noise allows for each day's own luck, but not for its
        being passed on to later generations, which the fit takes for a change in R. How much is
        found by sending simulated luck through the linearised fit.
        """
        problem, at = self.problem, self.mixture.model.tangent
        factor, _, curvature = self._at_peak
        history, days = np.exp(problem.log_infections(at.point)), slice(1, problem.days + 1)

        def error_variance(changes: Floats) -> Floats:
            moved = np.zeros((len(at.point), _PROBES))
            moved[days] = changes
            residuals = curvature[:, None] * (at.d_log_expected @ moved)
            errors = at.d_log_r @ factor.solve(at.d_log_expected.transposed_times(residuals))
            return np.mean(errors[days] ** 2, axis=1)

        signs = np.random.default_rng(0).choice([-1.0, 1.0], (problem.days, _PROBES))
        luck = signs * np.sqrt(problem.priors.luck / history[problem.lead :, None].clip(min=1))
        added = error_variance(problem.passed_on(history, luck)) - error_variance(luck)
        return np.sqrt(added.clip(min=0))

    def score(self, patterns: Floats) -> tuple[Floats, Floats]:
        """Would adding each of ``patterns[pattern, report]`` to log expected reports fit better?

        For a pattern u, with working residuals r and their weights W, the Jacobian J of log
        expected reports and the posterior precision H, the slope is uᵀWr and the information is
        uᵀ(W - WJH⁻¹JᵀW)u. No refit is needed.

        Returns:
            For each pattern the score z, a standard normal if the pattern is absent, and a
            one-step estimate of its size.
        """
        factor, slope, curvature = self._at_peak
        by_row = np.zeros((self.problem.size, len(patterns)))
        by_row[self.problem.report_rows] = patterns.T
        weighted = curvature[:, None] * by_row
        absorbed = factor.whiten(
            self.mixture.model.tangent.d_log_expected.transposed_times(weighted)
        )
        total = (weighted * by_row).sum(axis=0)
        information = np.maximum(total - (absorbed**2).sum(axis=0), 1e-9 * total + 1e-12)
        return slope @ by_row / np.sqrt(information), slope @ by_row / information


def fit_if_possible(problem: Problem) -> Fit | None:
    """The Laplace fit, or None if the counts swing further than its arithmetic can follow."""
    try:
        with np.errstate(all="raise", under="ignore"):
            return Fit(solve(problem))
    except (np.linalg.LinAlgError, FloatingPointError):
        return None


def most_telling(z: Floats, size: Floats) -> int:
    """Which of the patterns given to :meth:`Fit.score` to follow up.

    A walk that has bent to follow a fault gives it a low score, but still a large size.
    """
    return int(np.argmax(z * np.sqrt(np.abs(size).clip(max=1))))
