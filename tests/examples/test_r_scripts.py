"""The R scripts that come with rtbayes, run by R itself."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

import rtbayes as rb

pytestmark = [pytest.mark.slow, pytest.mark.usefixtures("rscript")]
ASSUMED = rb.Assumptions("gamma:mean=5,sd=2.5", "gamma:mean=6,sd=2")
GAM = rb.Program(rb.example("mgcv"))


def test_the_epiestim_script_gives_the_numbers_of_cori(cli, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    assert cli("example", "epiestim").code == 0
    series = rb.read(rb.example("cases"), region="North")
    series = series.with_cases(np.where(np.arange(90) == 40, 0, series.cases))
    theirs, ours = (
        rb.estimate(series, ASSUMED, method=m) for m in ("program:file=epiestim.R", "cori")
    )
    assert np.isfinite(ours.mean).sum() == 83
    assert_allclose([theirs.mean, *theirs.bounds()], [ours.mean, *ours.bounds()], rtol=1e-9)


def test_the_mgcv_script_recovers_known_rt_on_its_own_dates():
    scores = rb.validate(rb.simulate("waves", ASSUMED, seed=1), GAM).iloc[0]
    assert (scores.answered, abs(scores.shift_days) <= 1) == (1, True)
    assert (scores.mae < 0.05, scores.coverage > 0.85) == (True, True)


def test_the_mgcv_script_reads_weekly_reports_with_a_gap_and_no_noise():
    """Steady growth g has R = 1 / Σ w[s] exp(-g s). A verdict needs such counts fitted."""
    counts = 1e6 * np.exp(0.03 * np.arange(84)).reshape(12, 7).sum(axis=1)
    counts[5] = np.nan
    weights = ASSUMED.generation_weights
    estimate = GAM.fit(rb.CaseSeries.from_counts(counts, every=7), ASSUMED)
    assert_allclose(
        estimate.mean[:77], 1 / (weights @ np.exp(-0.03 * np.arange(len(weights)))), 0.01
    )
