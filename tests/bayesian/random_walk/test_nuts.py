import numpy as np
import pytest

import rtbayes as rb

pytestmark = pytest.mark.slow

MURRELLS = rb.Assumptions("sir:mean=7", "murrell")


@pytest.fixture(scope="module")
def epidemic():
    # As long as South Africa's series, so that one compiled model serves both.
    return rb.simulate("waves", MURRELLS, seed=5, days=90, cases=500)[0]


@pytest.fixture(scope="module")
def sampled(epidemic):
    return rb.RandomWalk(draws=600).fit(epidemic.series, MURRELLS, seed=1)


def test_nuts_recovers_a_simulated_rt(epidemic, sampled):
    lower, upper = sampled.bounds()
    assert sampled.converged
    assert sampled.diagnostics["inference"] == "nuts"
    assert np.mean((lower <= epidemic.true_rt) & (epidemic.true_rt <= upper)) >= 0.9
    assert np.abs(sampled.mean - epidemic.true_rt)[7:-7].mean() < 0.06


def test_laplace_agrees_with_nuts(epidemic, sampled):
    quick = rb.RandomWalk(inference="laplace").fit(epidemic.series, MURRELLS, seed=1)
    assert np.abs(quick.mean - sampled.mean).mean() < 0.02
    assert (
        0.85
        < np.diff(quick.bounds(), axis=0).mean() / np.diff(sampled.bounds(), axis=0).mean()
        < 1.15
    )


def test_a_fit_that_fails_its_checks_says_so_on_every_row(epidemic):
    estimate = rb.RandomWalk(draws=10).fit(epidemic.series, MURRELLS, seed=1)
    assert not estimate.converged
    assert estimate.to_frame().flag.str.contains("not_converged").all()
    assert "not_converged" in estimate.latest().flag


def test_the_main_job_converges_on_south_africa(data, cli, tmp_path):
    import arviz as az

    counts = data / "papers/za_provincial_cumulative_confirmed_2020-06-03.csv"
    model = ["--generation", "sir:mean=7", "--delay", "murrell"]
    assert cli("compare", counts, "--region", "total", *model, "--out", tmp_path).code == 0
    posterior = az.from_netcdf(next((tmp_path / "posterior").glob("*.nc")))
    assert not posterior["sample_stats"]["diverging"].any()
    assert az.rhat(posterior, var_names="rt")["rt"].max() <= 1.01
    assert az.ess(posterior, var_names="rt", method="bulk")["rt"].min() >= 400
    saved = rb.load(tmp_path)["total"].estimates["random-walk"]
    assert saved.converged
    assert saved.mean == pytest.approx(
        posterior["posterior"]["rt"].mean(["chain", "draw"]), abs=0.02
    )
