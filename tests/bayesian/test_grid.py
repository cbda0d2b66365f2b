import io
import itertools

import numpy as np
import pandas as pd
import pytest
from scipy import special, stats

import rtbayes as rb
from rtbayes.bayesian.grid import SIGMAS, Filter, best_filter
from rtbayes.comparison.methods import for_regions

SIR = rb.Assumptions("sir:mean=7")
R = np.linspace(0, 12, 1201)
FILE = "za_provincial_cumulative_confirmed_2020-06-03.csv"
STARTS = {"EC": "04-10", "FS": "05-28", "GP": "03-16", "KZN": "03-22", "LP": "05-16"}
STARTS |= {"MP": "05-31", "NC": "05-29", "NW": "05-26", "WC": "03-19"}


@pytest.fixture(scope="module")
def provinces(data):
    return rb.read_regions(data / "papers" / FILE, region=list(STARTS), counts="cumulative")


@pytest.fixture(scope="module")
def published(data):
    rows = pd.read_csv(data / "papers" / "dsfsi_rt_2020-06-03.csv")
    assert len(rows) == 399
    return dict(list(rows.groupby("state")))


def assert_as_published(table, rows):
    table = table.dropna(subset="mode")
    assert list(table["date"].astype(str)) == list(rows["date"])
    np.testing.assert_allclose(
        table[["mode", "lower", "upper"]], rows[["ML", "Low_90", "High_90"]], rtol=0, atol=1e-12
    )


def test_the_command_gives_the_published_national_trace(data, cli, published):
    run = cli(
        *("estimate", data / "papers" / FILE, "--region", "total", "--generation", "sir:mean=7"),
        *("--method", "grid:sigma=0.25,start=2020-03-18,interval=hdi", "--level", "0.9"),
    )
    assert_as_published(pd.read_csv(io.StringIO(run.out)), published["Total RSA"])


def test_the_national_log_likelihood(data):
    series = rb.read(data / "papers" / FILE, region="total")
    estimate = rb.Grid(sigma=0.25, start="2020-03-18").fit(series, SIR)
    assert estimate.diagnostics["log_likelihood"] == pytest.approx(-336.0089, abs=1e-4)


def test_the_provinces_are_as_published_and_share_a_sigma_of_0_2(provinces, published):
    evidence = {0.15: 0.0, 0.2: 0.0, 0.25: 0.0}
    for series in provinces:
        for sigma in evidence:
            method = rb.Grid(sigma=sigma, start=f"2020-{STARTS[series.region]}", interval="hdi")
            estimate = method.fit(series, SIR)
            evidence[sigma] += estimate.diagnostics["log_likelihood"]
            if sigma == 0.2:
                assert_as_published(estimate.to_frame(0.9), published[series.region])
    assert evidence[0.2] == pytest.approx(-1045.590, abs=1e-3)
    assert max(evidence, key=evidence.get) == 0.2


def test_a_shared_sigma_has_the_most_evidence_over_all_regions():
    calm = rb.CaseSeries.from_counts([900] * 15)
    wild = rb.CaseSeries.from_counts([900, 1000, 1250, 1300, 1200, 1000, 1000, 1200])
    empty = rb.CaseSeries.from_counts([0] * 15)
    settled = for_regions({"g": rb.Grid(sigma="shared", smooth=False)}, [calm, wild, empty], SIR)
    evidence = [dense(calm.cases, sigma)[1] + dense(wild.cases, sigma)[1] for sigma in SIGMAS]
    assert settled["g"].sigma == SIGMAS[np.argmax(evidence)]
    alone = [rb.Grid(smooth=False).fit(series, SIR).estimator.sigma for series in (calm, wild)]
    assert alone[0] < settled["g"].sigma < alone[1]


def dense(counts, sigma, backward=False):
    """The textbook filter, with one full matrix."""
    step = np.exp(-0.5 * ((R[:, None] - R) / sigma) ** 2)
    step /= step.sum(axis=0)
    likelihoods = stats.poisson.pmf(counts[1:, None], counts[:-1, None] * np.exp((R - 1) / 7))
    posterior, posteriors, total = np.full(len(R), 1 / len(R)), [], 0.0
    for likelihood in likelihoods:
        posterior = likelihood * (step @ posterior)
        total += np.log(posterior.sum())
        posteriors.append(posterior := posterior / posterior.sum())
    later = np.ones(len(R))
    for day in range(len(posteriors) - 2, -1, -1) if backward else ():
        later = step.T @ (likelihoods[day + 1] * later)
        later /= later.max()
        posteriors[day] = posteriors[day] * later / (posteriors[day] @ later)
    return np.array(posteriors), total


@pytest.mark.parametrize("backward", [False, True])
@pytest.mark.parametrize(("level", "sigma"), [(12, 0.05), (300, 0.25), (20_000, 0.3), (300, 1)])
def test_agrees_with_the_dense_filter(level, sigma, backward):
    counts = np.random.default_rng(1).poisson(level * np.exp(np.sin(np.arange(30) / 6)))
    method = rb.Grid(sigma=sigma, start="2020-01-01", smooth=False, backward=backward)
    estimate = method.fit(rb.CaseSeries.from_counts(counts), SIR)
    posteriors, total = dense(counts, sigma, backward)
    np.testing.assert_allclose(estimate.mean[1:], posteriors @ R, rtol=0, atol=1e-9)
    np.testing.assert_allclose(estimate.mode[1:], R[posteriors.argmax(axis=1)])
    np.testing.assert_allclose(estimate.cdf(1.005)[1:], posteriors[:, :101].sum(axis=1), atol=1e-9)
    assert estimate.diagnostics["log_likelihood"] == pytest.approx(total, abs=1e-6)


def test_a_jump_that_underflows_the_dense_filter_is_worked_out_in_logs():
    counts = np.array([1e5, 1e5, 2e5])
    log_step = -0.5 * ((R[:, None] - R) / 0.05) ** 2
    log_step -= special.logsumexp(log_step, axis=0)
    logs = np.full(len(R), -np.log(len(R)))
    for yesterday, today in itertools.pairwise(counts):
        fit = stats.poisson.logpmf(today, yesterday * np.exp((R - 1) / 7))
        logs = fit + special.logsumexp(log_step + logs, axis=1)
    *_, (belief, _) = Filter(counts[None], 7, 0.05).forward()
    assert belief.mean[0] == pytest.approx(special.softmax(logs) @ R, abs=0.03)


@pytest.mark.parametrize("level", [20, 2e3, 1e7])
def test_the_quick_choice_of_sigma_is_the_exhaustive_one(level):
    counts = np.round(level * np.random.default_rng(2).gamma(300, 1 / 300, 25))
    counts[12:] *= 2
    evidence = [Filter(counts[None], 7, sigma).log_evidence for sigma in SIGMAS]
    assert best_filter([counts], 7).sigma == SIGMAS[np.argmax(evidence)]


def test_counts_that_the_model_cannot_have_made_are_flagged():
    series = rb.CaseSeries.from_counts([1e5] * 6 + [2e5])
    estimate = rb.Grid(sigma=0.05, smooth=False).fit(series, SIR)
    assert list(estimate.flagged("model_rejected")) == [False] * 6 + [True]


def test_quantiles_invert_the_cdf():
    estimate = rb.Grid(sigma=0.2).fit(rb.CaseSeries.from_counts([5000] * 12), SIR)
    for probability in (0.025, 0.5, 0.9):
        np.testing.assert_allclose(estimate.cdf(estimate.quantile(probability))[1:], probability)
    assert np.isnan(estimate.cdf(1.0)[0])
    assert (estimate.cdf(-1)[1:] == 0).all()
    np.testing.assert_allclose(estimate.cdf(np.inf)[1:], 1)


def test_the_estimate_keeps_the_settings_as_resolved():
    series = rb.CaseSeries.from_counts([0, 0, 1, 3, 9, 12, 20, 25, 30, 45])
    estimate = rb.Grid(smooth=False).fit(series, SIR)
    assert estimate.method == "grid:smooth=false"
    assert str(estimate.estimator.start) == "2020-01-06"
    np.testing.assert_array_equal(estimate.estimator.fit(series, SIR).mean, estimate.mean)


def test_a_start_after_the_data_is_declined():
    with pytest.raises(rb.Declined, match="earlier start"):
        rb.Grid(start="2021-01-01").fit(rb.CaseSeries.from_counts([50] * 20), SIR)
