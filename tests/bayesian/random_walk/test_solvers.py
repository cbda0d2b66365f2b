"""The pieces of both solvers, each against an independent answer."""

import numpy as np
import pytest
from scipy import integrate, stats

import rtbayes as rb
from rtbayes.bayesian.random_walk import laplace
from rtbayes.bayesian.random_walk.banded import Factor, Rows
from rtbayes.bayesian.random_walk.priors import Priors
from rtbayes.bayesian.random_walk.problem import Problem
from rtbayes.bayesian.random_walk.sites import review

PRIORS = Priors(leap=0.2)  # small enough to matter


@pytest.fixture(scope="module")
def problem():
    """Everything at once: a delay, pooled and missing days, imports, a break and truncation."""
    rng = np.random.default_rng(3)
    cases = rng.poisson(40 * np.exp(0.03 * np.arange(60))).astype(float)
    cases[30:33] = np.nan
    series = rb.CaseSeries.from_counts(cases, imported=rng.poisson(3, 60)).with_break("2020-02-10")
    series = series.merged(np.isin(np.arange(len(series)), [4, 5, 11]))
    assumptions = rb.Assumptions(
        "gamma:mean=4,sd=2", "gamma:mean=3,sd=2", truncation="complete:0=0.5"
    )
    return Problem(series, assumptions, PRIORS, assumptions.completeness(series.days))


@pytest.fixture(scope="module")
def mixture(problem):
    return laplace.solve(problem)


def dense(rows):
    return rows @ np.eye(len(rows.border) + rows.border.shape[1])


def test_the_banded_factor_matches_dense_algebra():
    rng = np.random.default_rng(0)
    band = np.tril(rng.normal(size=(24, 5))) + 4 * np.eye(1, 5)
    rows, weights = Rows.from_band(band, 6, rng.normal(size=(24, 3))), rng.random(24) + 0.5
    matrix = dense(rows)
    assert matrix[10, 6:11] == pytest.approx(band[10, ::-1])
    precision = matrix.T @ (weights[:, None] * matrix) + np.diag(np.r_[np.zeros(24), np.ones(3)])
    factor, covariance = (
        Factor(rows.gram(weights).plus_on_globals(np.ones(3))),
        np.linalg.inv(precision),
    )
    np.testing.assert_allclose(factor.solve(np.eye(27)), covariance, atol=1e-9)
    assert factor.log_determinant == pytest.approx(np.linalg.slogdet(precision)[1])
    assert factor.variances(rows) == pytest.approx(np.diag(matrix @ covariance @ matrix.T))


def test_the_tangent_matches_finite_differences(problem, mixture):
    at = problem.tangent(mixture.point)
    direction = np.random.default_rng(0).normal(size=len(at.point))
    ahead, behind = (problem.evaluate(at.point + h * direction) for h in (1e-6, -1e-6))
    by_r, by_report = ((a - b) / 2e-6 for a, b in zip(ahead, behind, strict=True))
    assert (at.d_log_r @ direction)[1 : problem.days + 1] == pytest.approx(by_r, abs=1e-6)
    assert (at.d_log_expected @ direction)[problem.report_rows] == pytest.approx(
        by_report, abs=1e-6
    )
    assert np.linalg.det(dense(at.d_steps)[:, : problem.size]) == pytest.approx(1)


@pytest.mark.parametrize("centre", [0, 0.05, 0.6])
def test_a_site_gives_a_step_its_mean_square_under_the_student_t(centre):
    def moment(power):
        def density(u):
            prior = stats.t.pdf(u, 2, scale=0.02) * stats.norm.pdf(u, scale=0.3)
            return u**power * prior * stats.norm.pdf(u, centre, 0.1)

        return integrate.quad(density, -1, 2, points=[0, centre], limit=200)[0]

    def posterior(site):
        return centre * 100 / (100 + site), 1 / (100 + site)

    start = np.array([500.0])
    mean, variance = posterior(review(start, *posterior(start), 0.02, Priors(leap=0.3)).wanted[0])
    assert mean**2 + variance == pytest.approx(moment(2) / moment(0), rel=0.02)


def log_density(problem, unknowns, scales):
    """Of the unknowns and the reports given the scales, from the pieces that Laplace uses."""
    log_r, log_expected = problem.evaluate(unknowns)
    innovations = problem.innovations(unknowns, log_r, scales.momentum)
    return (
        problem.log_likelihood(log_expected, scales.dispersion).sum()
        + stats.t.logpdf(innovations[problem.walk], PRIORS.tails, scale=scales.innovation).sum()
        - (innovations[problem.walk] ** 2).sum() / (2 * PRIORS.leap**2)
        + stats.norm.logpdf(innovations[:2], scale=problem.fixed_precision[:2] ** -0.5).sum()
        + stats.norm.logpdf(unknowns[problem.size :], scale=problem.globals_sd).sum()
    )


def test_laplace_has_the_log_density_of_the_pymc_model(problem, mixture):
    from rtbayes.bayesian.random_walk.model import plain_model

    model = plain_model(problem)
    given = [model[name] for name in ("innovations", "seed", "growth", "effects", "reports")]
    logp = model.compile_fn(
        model.logp(given) + model.potentiallogp, inputs=model.value_vars, mode="FAST_COMPILE"
    )
    scales = laplace.Scales(0.03, PRIORS.momentum_at(0.5), 0.2)
    for unknowns in mixture.draw(3, np.random.default_rng(0))[0]:
        innovations = problem.innovations(unknowns, problem.evaluate(unknowns)[0], scales.momentum)
        point = {
            "step_log__": np.log(0.03),
            "momentum_quantile_interval__": 0.0,
            "dispersion_log__": np.log(0.2),
            "innovations": innovations[problem.walk],
            "seed": unknowns[0],
            "growth": innovations[1],
            "effects": unknowns[problem.size :],
        }
        assert logp(point) == pytest.approx(log_density(problem, unknowns, scales), abs=1e-6)


def test_the_whitened_model_is_the_same_posterior_in_other_coordinates(problem, mixture):
    from rtbayes.bayesian.random_walk.model import model_data, whitened_model
    from rtbayes.bayesian.random_walk.whitening import whitening

    model = whitened_model(PRIORS, model_data(problem) | whitening(mixture))
    outputs = [model.logp(), *model.replace_rvs_by_values([model["unknowns"]])]
    evaluate = model.compile_fn(outputs, inputs=model.value_vars, mode="FAST_COMPILE")
    slopes = model.compile_fn(model.dlogp(), inputs=model.value_vars, mode="FAST_COMPILE")
    rng, count = np.random.default_rng(0), problem.days - 1
    scales = laplace.Scales(0.02, PRIORS.momentum_at(0.5), 0.1)
    head = np.r_[np.log(0.02), 0, np.log(0.1), np.zeros(count)]  # every day at one scale

    def point(vector):
        parts = [*vector[:3], *np.split(vector[3:], [count, 2 * count])]
        return {value.name: part for value, part in zip(model.value_vars, parts, strict=True)}

    def excess(z):
        """The whitened log density over the plain one with its Jacobian: the same everywhere."""
        logp, unknowns = evaluate(point(np.r_[head, z]))
        moved = [evaluate(point(np.r_[head, z + 1e-6 * e]))[1] for e in np.eye(len(z))]
        jacobian = np.linalg.slogdet((np.array(moved) - unknowns) / 1e-6)[1]
        full = np.insert(unknowns, problem.days + 1, np.zeros(problem.size - problem.days - 1))
        walk = problem.innovations(full, problem.evaluate(full)[0], scales.momentum)[problem.walk]
        # Given its mixing variable, each innovation is normal rather than Student-t.
        d = scales.innovation * np.exp(0.125 * (3 / PRIORS.tails) ** 0.75)
        swap = stats.norm.logpdf(walk, scale=d) - stats.t.logpdf(
            walk, PRIORS.tails, scale=scales.innovation
        )
        return logp - log_density(problem, full, scales) - swap.sum() - jacobian

    first, second = rng.normal(size=(2, count + 2 + len(problem.globals_sd)))
    assert excess(first) == pytest.approx(excess(second), abs=1e-3)

    here = np.r_[head + rng.normal(0, 0.3, len(head)), first]
    direction = rng.normal(size=len(here))
    ahead, behind = (evaluate(point(here + h * direction))[0] for h in (1e-5, -1e-5))
    assert slopes(point(here)) @ direction == pytest.approx((ahead - behind) / 2e-5, rel=1e-4)
