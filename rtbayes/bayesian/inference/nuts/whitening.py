"""Coordinates for NUTS, from the Laplace fit. They change its speed, never the posterior.

The likelihood pins down a few smooth combinations of the walk's steps and leaves the rest to the
prior. Here it is approximated as a Gaussian in the steps s, -|Fᵀs - β|² / 2 with F of low rank,
and the other unknowns as Gaussian given s. model.py turns standard normals into both.
"""

from collections.abc import Callable
from typing import Any

import numpy as np
from scipy import linalg, optimize

from rtbayes.bayesian.random_walk.laplace import Mixture
from rtbayes.bayesian.random_walk.priors import SEED_SD
from rtbayes.bayesian.random_walk.problem import Problem
from rtbayes.core.arrays import Floats
from rtbayes.core.distributions import moments
from rtbayes.core.renewal import project

_RANK = 24


def growth_of(pace: Any, interval: Any, exp: Callable[[Any], Any]) -> tuple[Any, Any]:
    """The growth before day one, and its slope, from a "pace" that is close to the first log R.

    An early step trades off against the first log R linearly, but not against the growth. This is
    the relation for a gamma ``interval`` (its mean and squared variation), with a small linear
    term so that every growth has a pace.
    """
    mean, variation = interval[0], interval[1]
    bent = exp(variation * pace)
    return ((bent - 1) / variation + 0.02 * pace) / mean, (bent + 0.02) / mean


def whitening(mixture: Mixture) -> dict[str, Floats]:
    """The data of the whitened model, by name."""
    problem = mixture.model.problem
    days, extra = problem.days, len(problem.globals_sd)
    at = problem.tangent(mixture.point)
    slope, curvature = problem.slopes(at.log_expected, mixture.mean_of("dispersion"))
    used = np.r_[: days + 1, problem.size : problem.size + extra]
    basis = np.eye(problem.size + extra)[:, used]
    by_report = at.d_log_expected @ basis

    # From (x, globals) to (level, pace, steps, globals).
    change = linalg.block_diag((at.d_steps @ basis)[: days + 1, : days + 1], np.eye(extra))
    inverse = linalg.solve_triangular(change, np.eye(len(used)), lower=True)
    emphasis = curvature @ by_report[:, : days + 1].clip(min=0)
    level_weights, level, d_level = _level(problem, at.point, at.log_r, emphasis[1:])
    inverse[:, 1 : days + 1] -= np.outer(inverse[:, 0], d_level)
    growth, (mean, sd) = at.point[1] - at.point[0], moments(problem.generation)
    interval = np.array([mean, max((sd / mean) ** 2, 0.01)])
    pace = optimize.brentq(
        lambda x: growth_of(x, interval, np.exp)[0] - growth, -1e5, 50 / interval[1]
    )
    inverse[:, 1] *= growth_of(pace, interval, np.exp)[1]
    here = np.r_[level, pace, np.diff(at.log_r), at.point[problem.size :]]

    # Reports and the fixed priors, each as a weighted row with its target.
    fixed = np.vstack([inverse[0], inverse[1] - inverse[0], inverse[days + 1 :]])
    misses = np.r_[problem.seed_mean - at.point[0], -growth, -here[days + 1 :]]
    precisions = np.r_[SEED_SD, problem.growth_sd, problem.globals_sd] ** -2.0
    rows, weights = np.vstack([by_report @ inverse, fixed]), np.r_[curvature, precisions]
    precision = rows.T @ (weights[:, None] * rows)
    shift = rows.T @ np.r_[slope, precisions * misses] + precision @ here

    steps, rest = np.arange(2, days + 1), np.r_[0, 1, days + 1 : len(used)]
    covariance = linalg.inv(precision[np.ix_(rest, rest)])
    across = precision[np.ix_(steps, rest)]
    values, vectors = linalg.eigh(precision[np.ix_(steps, steps)] - across @ covariance @ across.T)
    values, vectors = values[::-1].clip(min=1e-9), vectors[:, ::-1]
    rank = min(_RANK, days - 1)
    roots, vectors = np.sqrt(values[:rank]), vectors[:, :rank]
    return {
        "interval": interval,
        "level_weights": level_weights,
        "directions": np.ascontiguousarray((vectors * roots).T),
        "targets": vectors.T @ (shift[steps] - across @ covariance @ shift[rest]) / roots,
        "rest_mean": covariance @ shift[rest],
        "rest_slopes": -covariance @ across.T,
        "rest_root": linalg.cholesky(covariance, lower=True),
    }


def _level(
    problem: Problem, point: Floats, log_r: Floats, emphasis: Floats
) -> tuple[Floats, float, Floats]:
    """The level: a weighted mean of the log of those infections that descend from the seed.

    Fixing it, rather than the seed, keeps an early step from rescaling the whole epidemic.

    Returns:
        The weight of each day, the level at ``point``, and its slope in the growth and the steps.
    """
    history = np.exp(problem.log_infections(point))
    descended = project(history[: problem.lead], np.exp(log_r), problem.generation)
    weights = emphasis * (descended / history[problem.lead :]) ** 2 + 1e-12 * emphasis.max()
    weights /= weights.sum()

    alone = point.copy()
    alone[1 : problem.days + 1] = np.log(descended)
    rows = problem.without_imports().tangent(alone).d_steps
    change = (rows @ np.eye(len(point), problem.days + 1))[: problem.days + 1]
    slopes = linalg.solve_triangular(change, np.r_[0, weights], lower=True, trans="T")
    return weights, float(weights @ np.log(descended)), slopes[1:]
