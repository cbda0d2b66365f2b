"""The solver's pieces, against dense algebra and quadrature."""

import numpy as np
import pytest
from scipy import integrate, sparse, stats

import rtbayes as rb
from rtbayes.bayesian.inference.laplace.banded import BandLayout, Factor
from rtbayes.bayesian.inference.laplace.newton import update
from rtbayes.bayesian.model import Steps
from rtbayes.bayesian.model.backends import NUMPY, Jacobian


def jacobian(dense):
    rows = sparse.csr_array(dense)
    return Jacobian(rows.data, rows.indices, rows.indptr, rows.shape)


@pytest.mark.parametrize(("count", "reach", "windows"), [(70, 9, 1), (200, 9, 4), (300, 70, 3)])
def test_the_banded_factor_matches_dense_algebra_with_uneven_rows_and_unknowns(
    count, reach, windows
):
    rng = np.random.default_rng(0)
    days = np.r_[np.arange(count), -1, np.arange(0, count, 3), -1, -1]
    row_days = rng.integers(0, count, 400)[:, None]
    touched = (days < 0) | ((days <= row_days) & (days > row_days - reach))
    matrix = np.vstack([rng.normal(size=touched.shape) * touched, np.eye(len(days))])
    weights = rng.random(len(matrix)) + 0.5
    layout = BandLayout(days, {"rows": jacobian(matrix)})
    rows = layout.rows(jacobian(matrix))
    factor = Factor(rows, weights)
    precision = matrix.T @ (weights[:, None] * matrix)
    covariance, own = np.linalg.inv(precision), np.ix_(layout.position, layout.position)
    assert len(layout.windows) == windows
    inverse = factor.back_solve(factor.forward_solve(np.eye(len(days))))
    np.testing.assert_allclose(inverse[own], covariance, atol=1e-9)
    assert factor.log_determinant == pytest.approx(np.linalg.slogdet(precision)[1])
    variances = np.diag(matrix @ covariance @ matrix.T)
    assert factor.variances(rows) == pytest.approx(variances)
    assert factor.variances(rows.between(3, 5)) == pytest.approx(variances[3:5])
    unknowns, values = rng.normal(size=len(days)), rng.normal(size=len(matrix))
    assert rows @ unknowns == pytest.approx(matrix @ unknowns[layout.position])
    assert rows.transposed_times(values)[layout.position] == pytest.approx(values @ matrix)


def test_a_term_that_is_not_banded_is_refused_by_name():
    with pytest.raises(rb.InputError, match="'average'"):
        BandLayout(np.arange(3000), {"average": jacobian(np.ones((1, 3000)))})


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
    wanted = update(start, *posterior(start), np.array([0.02]), Steps(leap=0.3)).wanted[0]
    mean, variance = posterior(wanted)
    assert mean**2 + variance == pytest.approx(moment(2) / moment(0), rel=0.02)


def test_smooth_steps_all_have_the_stated_scale_and_correlation():
    steps, hypers = Steps(stationary=True, smoothness=0.9), {"step": 0.02, "momentum": 0.99}
    walks = np.tril(np.ones((31, 30)), -1).T  # each with one unit step
    a, b = steps.innovations(NUMPY, walks, 30)
    whitening = (a - 0.99 * b).T / steps.innovation_scales(hypers, 30)[:, None]
    covariance = np.linalg.inv(whitening.T @ whitening)
    assert np.diag(covariance) == pytest.approx(0.02**2)
    assert np.diag(covariance, 1) == pytest.approx(0.99 * 0.02**2)
