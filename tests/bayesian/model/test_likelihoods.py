"""Each likelihood against SciPy and closed forms, and a model with it against known truth."""

from dataclasses import dataclass

import numpy as np
import pytest
from scipy import stats

import rtbayes as rb
from rtbayes.bayesian import model as parts
from rtbayes.bayesian.inference import laplace, to_arviz
from rtbayes.bayesian.model.backends import NUMPY
from rtbayes.bayesian.model.likelihoods import LEAST_DISPERSION, ReportDensity

ASSUMPTIONS = rb.Assumptions("gamma:mean=5,sd=2.5", "gamma:mean=5,sd=2")
SPREAD = np.sqrt(np.log1p(0.3**2))
SCIPY = {
    parts.NegativeBinomial(): lambda mean: stats.nbinom(0.3**-2, 1 / (1 + 0.3**2 * mean)),
    parts.Poisson(): stats.poisson,
    parts.LogNormalErrors(): lambda mean: stats.lognorm(SPREAD, scale=mean / np.hypot(1, 0.3)),
}


@dataclass(frozen=True)
class StudentErrors:
    """A user's own: the log of a report is a Student-t with four degrees of freedom."""

    counts = False
    dispersed = True

    def logp(self, xp, reports, log_mean, dispersion):
        score = (xp.log(reports) - log_mean) / dispersion
        return -2.5 * xp.log1p(score**2 / 4) - xp.log(dispersion * reports * 8 / 3)

    def draw(self, mean, dispersion, rng):
        return mean * np.exp(dispersion * rng.standard_t(4, mean.shape))


def model_of(values, likelihood, **renewal):
    series = rb.CaseSeries.from_counts(values)
    stream = parts.Stream("own", series, ASSUMPTIONS.delay, effects=[], likelihood=likelihood)
    return parts.Model(parts.Renewal(ASSUMPTIONS.generation, **renewal), [stream])


@pytest.fixture(scope="module")
def epidemic():
    """With so many cases that its reports are all but exact."""
    return rb.simulate("waves", ASSUMPTIONS, seed=2, cases=1e7, noise=None, weekday=0)[0]


@pytest.mark.parametrize("likelihood", SCIPY, ids=repr)
@pytest.mark.parametrize("mean", [0.7, 40.0, 3e6])
def test_the_density_and_the_draws_are_scipys(likelihood, mean):
    theirs = SCIPY[likelihood](mean)
    reports = theirs.ppf([0.01, 0.5, 0.999])
    wanted = theirs.logpmf(reports) if likelihood.counts else theirs.logpdf(reports)
    assert likelihood.logp(NUMPY, reports, np.log(mean), 0.3) == pytest.approx(wanted, abs=1e-6)
    drawn = likelihood.draw(np.full(40_000, mean), 0.3, np.random.default_rng(0))
    assert (drawn[:, None] <= reports).mean(axis=0) == pytest.approx(theirs.cdf(reports), abs=0.01)
    assert drawn.mean() == pytest.approx(mean, rel=0.02)


def test_heavy_tails_are_a_mixture_of_two_negative_binomials():
    likelihood, counts = parts.HeavyTailed(share=0.1, more=0.4), np.arange(3000.0)
    usual, odd = (stats.nbinom(d**-2, 1 / (1 + d**2 * 200)).pmf(counts) for d in (0.3, 0.5))
    wanted = 0.9 * usual + 0.1 * odd
    assert likelihood.logp(NUMPY, counts, np.log(200), 0.3) == pytest.approx(np.log(wanted))
    drawn = likelihood.draw(np.full(200_000, 200.0), 0.3, np.random.default_rng(0))
    assert np.mean(drawn >= 400) == pytest.approx(wanted[400:].sum(), rel=0.1)


@pytest.mark.parametrize("likelihood", SCIPY, ids=repr)
def test_the_slope_and_the_information_are_the_textbooks(likelihood):
    observed, means = np.array([1.0, 9, 2e9, 5]), np.array([1e-9, 12, 2.1e9, 4])
    reports = ReportDensity(
        likelihood, observed, np.array([1, 1, 1, 7]), ("d",) * likelihood.dispersed
    )
    _, slope, information = reports.expansion(np.log(means), {"d": 0.3})
    squares = (0.3**2 + LEAST_DISPERSION**2) / reports.spans * likelihood.dispersed
    if likelihood.counts:  # McCullagh and Nelder's, from the variance
        variances = means + squares * means**2
        wanted = (observed - means) * means / variances, means**2 / variances
    else:
        variances = np.log1p(squares)
        wanted = np.log(observed / means) / variances + 0.5, 1 / variances
    assert slope == pytest.approx(wanted[0], rel=1e-6)
    assert information == pytest.approx(wanted[1], rel=1e-4)


@pytest.mark.parametrize("likelihood", [*SCIPY, parts.HeavyTailed(), StudentErrors()], ids=repr)
def test_a_model_finds_rt_and_predicts_with_its_own_noise(likelihood, epidemic):
    means, rng = epidemic.series.cases / 2e4, np.random.default_rng(0)
    posterior = laplace(model_of(likelihood.draw(means, 0.15, rng), likelihood, luck=0))
    lower, upper = np.quantile(posterior["rt"], [0.025, 0.975], axis=0)
    assert np.mean((lower <= epidemic.true_rt) & (epidemic.true_rt <= upper)) > 0.9
    assert abs(posterior["rt"].mean(axis=0) - epidemic.true_rt)[7:-7].mean() < 0.05
    assert ("dispersion" in posterior.names) == likelihood.dispersed
    if likelihood.dispersed:
        assert posterior["dispersion"].mean() == pytest.approx(0.15, abs=0.03)

    day = posterior.dates[60]
    predicted = posterior.predict("own", [(day, day)])[:, 0] / posterior["expected"][:, 60]
    wanted = likelihood.draw(np.full(5000, means[60]), 0.15, rng) / means[60]
    assert stats.iqr(predicted) == pytest.approx(stats.iqr(wanted), rel=0.25)
    replicates = to_arviz(posterior)["posterior_predictive"]["own"]
    assert bool((replicates % 1 == 0).all()) == likelihood.counts


def test_the_unit_of_a_measurement_does_not_matter(epidemic):
    values = epidemic.series.cases * np.random.default_rng(0).lognormal(0, 0.2, 120)
    usual, *others = (
        laplace(model_of(values * unit, parts.LogNormalErrors(), luck=0))["rt"]
        for unit in (1e-4, 1e-15, 100)
    )
    for other in others:
        assert other.mean(axis=0) == pytest.approx(usual.mean(axis=0), abs=0.02)
        assert other.std(axis=0).mean() == pytest.approx(usual.std(axis=0).mean(), rel=0.05)


def test_an_impossible_report_is_refused_by_its_date():
    with pytest.raises(rb.InputError, match="0 on 3 January 2020, which LogNormalErrors rules out"):
        model_of([2.5, 1.2, 0, 3], parts.LogNormalErrors())


@pytest.mark.parametrize("given", ["poisson", parts.Poisson, parts.LogNormal(1.0)])
def test_what_is_no_likelihood_is_refused_with_the_choices(given):
    with pytest.raises(rb.InputError, match=r"not a likelihood. Give NegativeBinomial\(\), Poi"):
        model_of([1, 2, 3], given)


def bound(likelihood, reports, **more):
    return likelihood.of(rb.CaseSeries.from_counts(reports, **more), 1)


@pytest.mark.parametrize("limit", [None, 250])
def test_a_concentration_is_a_censored_mixture_of_log_normals(limit):
    """With no limit given, it is the least that was detected."""
    values = np.array([0, 300, 700, 9e4])
    own = bound(
        parts.Concentration(0.1, 1.2), values, values="concentration", detection_limit=limit
    )
    usual, odd = (stats.lognorm(sd, scale=400) for sd in (0.5, 1.3))
    wanted = 0.9 * usual.pdf(values) + 0.1 * odd.pdf(values)
    wanted[0] = 0.9 * usual.cdf(limit or 300) + 0.1 * odd.cdf(limit or 300)
    assert own.logp(NUMPY, values, np.log(400), 0.5) == pytest.approx(np.log(wanted))
    drawn = own.draw(np.full(200_000, 400.0), 0.5, np.random.default_rng(0))
    assert np.mean(drawn == 0) == pytest.approx(wanted[0], rel=0.02)
    assert np.mean(drawn > 2000) == pytest.approx(
        0.9 * usual.sf(2000) + 0.1 * odd.sf(2000), rel=0.1
    )


def test_a_share_of_few_people_is_their_count():
    """Its zeros have about a count's chance too, although they are taken to be rounded."""
    counts = np.random.default_rng(0).poisson(2, 300)
    own = bound(parts.Rounded(), counts / 50, values="proportion")
    counts = np.arange(6)
    usual, odd = (stats.nbinom(d**-2, 1 / (1 + d**2 * 2)).pmf(counts) for d in (0.4, 0.5))
    found = np.exp(own.logp(NUMPY, counts[:, None] / 50, np.log(2 / 50), 0.4))[:, 0]
    assert found[1:] / 50 == pytest.approx((0.99 * usual + 0.01 * odd)[1:])
    assert found[0] == pytest.approx(usual[0], abs=0.03)
    drawn = own.draw(np.full(100_000, 2 / 50), 0.4, np.random.default_rng(0))
    assert np.bincount((50 * drawn).round().astype(int))[:6] / 1e5 == pytest.approx(usual, abs=0.01)


def test_a_share_of_many_people_has_the_noise_of_its_rounding():
    own = bound(parts.Rounded(), np.arange(1, 31) / 10, values="percent")
    grid = np.linspace(1, 3, 2001)
    density = np.exp(own.logp(NUMPY, grid[:, None], np.log(2), 1e-3))[:, 0]
    assert np.trapezoid(density, grid) == pytest.approx(1, abs=0.01)
    assert density.max() < stats.norm(0, stats.uniform(0, 0.1).std()).pdf(0)
    drawn = own.draw(np.full(100, 0.02), 1e-3, np.random.default_rng(0))
    assert not drawn.any()


def test_a_likelihood_of_counts_is_refused_for_other_values():
    with pytest.raises(rb.InputError, match=r"holds a percent.*likelihood=Rounded\(\)"):
        parts.Stream("visits", rb.CaseSeries.from_counts([1.5, 2], values="percent"))
