"""The spline against closed forms, known truth and mgcv."""

import subprocess
from dataclasses import replace

import numpy as np
import pytest

import rtbayes as rb
from comparisons import fresh, suites
from rtbayes.core.parsing import Changing
from rtbayes.deterministic.penalised import SplineModel
from rtbayes.screening.quick_method import replay

USUAL = rb.Assumptions("gamma:mean=5,sd=2.5", "gamma:mean=5,sd=2")
WEEKDAYS = np.array([1.2, 1.1, 1.1, 1, 1, 0.9, 0.7])
GROWING = 2000 * np.exp(0.03 * np.arange(84))


def steady_r(rate, weights=USUAL.generation_weights):
    return 1 / (weights @ np.exp(-rate * np.arange(len(weights))))


def series_of(counts, **more):
    return rb.CaseSeries.from_counts(np.round(counts), "2024-01-01", **more)


def closed_at_weekends(counts):
    weeks = counts.reshape(-1, 7).copy()
    weeks[1:, 0] += weeks[:-1, 5:].sum(axis=1)
    weeks[:, 5:] = 0
    return weeks.ravel()


def times(factor, days):
    counts = GROWING.copy()
    counts[days] *= factor
    return counts


REPORTED = {
    "daily": series_of(GROWING),
    "weekdays": series_of(GROWING * np.resize(WEEKDAYS, 84)),
    "weekly": series_of(GROWING.reshape(-1, 7).sum(axis=1), every=7),
    "a gap": series_of(times(np.nan, slice(40, 44))),
    "closed weekends": series_of(closed_at_weekends(GROWING)),
    "a backlog": series_of(times(6, 40)),
    "a negative count": series_of(times(-1, 40)),
    "a break": series_of(times(2, slice(40, None))).with_break("2024-02-10"),
    "a holiday": series_of(times(0.8, 40), holidays=(np.datetime64("2024-02-10").item(),)),
}


@pytest.mark.parametrize("name", REPORTED)
def test_steady_growth_gives_wallinga_and_lipsitchs_r_however_it_is_reported(name):
    estimate = rb.Spline().fit(REPORTED[name], USUAL)
    np.testing.assert_allclose(estimate.mean[5:75], steady_r(0.03), rtol=0.003)
    assert (estimate.converged, estimate.interval) == (True, "confidence")


@pytest.mark.parametrize(
    ("factor", "days", "found"), [(2, slice(60, None), [60]), (0.4, slice(68, 74), [68, 74])]
)
def test_a_step_or_a_dip_in_reporting_is_found_and_is_no_change_in_r(factor, days, found):
    counts = times(factor, days) * np.random.default_rng(0).lognormal(0, 0.03, 84)
    estimate = rb.Spline().fit(series := series_of(counts), USUAL)
    np.testing.assert_allclose(estimate.mean[5:75], steady_r(0.03), rtol=0.02)
    assert np.flatnonzero(estimate.flagged("level_shift")).tolist() == found
    replayed = replay(estimate.estimator, series, series.cases, USUAL)[0]
    np.testing.assert_allclose(replayed[5:75], estimate.mean[5:75], rtol=0.002)


def test_a_truncated_end_is_no_fall():
    assumed = replace(USUAL, truncation="complete:0=0.3,1=0.6,2=0.8")
    estimate = rb.Spline().fit(series_of(GROWING * assumed.completeness(84)), assumed)
    assert estimate.latest().mean == pytest.approx(steady_r(0.03), rel=0.003)


def test_imported_cases_infect_others_and_have_no_infector():
    series = series_of(np.full(60, 300.0), imported=np.full(60, 100.0))
    np.testing.assert_allclose(rb.Spline().fit(series, USUAL).mean[:50], 0.75, rtol=0.003)


def test_variances_that_settle_slowly_are_no_failure(data):
    """Weekly counts with little noise leave the dispersion and the smoothing hard to tell apart."""
    columns = {"region_column": "location_name", "cases_column": "value"}
    series = rb.read(data / "files/ecdc_weekly.csv", "Austria", where="indicator=cases", **columns)
    assumed = replace(USUAL, delay="gamma:mean=7,sd=4")
    assert not rb.Spline().fit(series, assumed).flagged("not_converged").any()


def test_it_follows_a_generation_interval_that_changes():
    short = rb.Gamma(mean=3, sd=1.5)
    assumed = replace(USUAL, generation=Changing(USUAL.generation, {"2024-02-10": short}))
    found = rb.Spline().fit(series_of(GROWING), assumed).mean[[20, 70]]
    expected = [steady_r(0.03), steady_r(0.03, short.weights(first_day=1))]
    np.testing.assert_allclose(found, expected, rtol=0.003)


def test_it_dates_a_sudden_fall_by_infection_and_is_sharper_for_adapting():
    rt = np.where(np.arange(100) < 45, 1.4, 0.8)
    case = fresh.Epidemic(rt, 3000).case(np.random.default_rng(1), 1.0, 0.02)
    fits = [rb.Spline(adaptive=a).fit(case.series, case.assumptions) for a in (True, False)]
    adaptive, plain = (np.abs(fit.mean - rt)[14:-9].mean() for fit in fits)
    assert abs(np.argmax(fits[0].mean < 1.1) - 45) <= 1
    assert adaptive < 0.8 * plain


@pytest.mark.parametrize("kind", [fresh.wave, fresh.lockdown, fresh.weekly, fresh.unsteady])
def test_its_intervals_cover_the_true_r(kind):
    cases = fresh.cases(kind, 10, seed=101)
    scores, simpler = (suites.score(cases, method) for method in (rb.Spline(), rb.Growth()))
    assert scores["coverage"] > 0.9
    assert scores["error"] < simpler["error"]
    assert scores["interval score"] < 0.7 * simpler["interval score"]


@pytest.mark.parametrize(
    ("suite", "error", "coverage", "score"),
    [("reported", 0.05, 0.9, 0.42), ("base", 0.021, 0.92, 0.14), ("towns", 0.048, 0.9, 0.38)],
)
def test_the_reference_suites(data, suite, error, coverage, score):
    scores = suites.score(suites.reference(suite, data), rb.Spline())
    assert scores["error"] <= error
    assert scores["coverage"] >= coverage
    assert scores["interval score"] <= score


def test_a_long_series_shows_no_seam_between_its_stretches():
    infections = np.exp(8 + np.sin(np.arange(-60, 700) / 15))
    reports = np.convolve(infections, USUAL.delay_weights)[60:760]
    true = infections[60:] / np.convolve(infections, USUAL.generation_weights)[60:760]
    estimate = rb.Spline().fit(series_of(reports), USUAL)
    assert len(estimate.estimator.smoothing) > 4
    np.testing.assert_allclose(estimate.mean[10:-12], true[10:-12], atol=0.005)


def test_separate_outbreaks_have_no_value_between_them():
    wave = 300 * np.exp(-(((np.arange(60) - 30) / 10) ** 2))
    estimate = rb.Spline().fit(series_of(np.r_[wave, np.zeros(60), wave]), USUAL)
    assert np.isnan(estimate.mean[80:115]).all()
    assert estimate.flagged("no_outbreak")[80:115].all()
    np.testing.assert_allclose(estimate.mean[10:45], estimate.mean[130:165], rtol=0.03)


def test_a_leap_in_the_last_reports_is_not_quoted_without_caution():
    latest = rb.Spline().fit(series_of([10] * 30 + [60, 60]), "gamma:mean=5,sd=2").latest()
    assert "sudden_rise" in latest.doubts


def test_a_replay_with_the_chosen_smoothing_is_close_to_a_new_fit():
    (case,) = fresh.cases(fresh.wave, 1, seed=102)
    series, assumed = case.series, case.assumptions
    rows = np.random.default_rng(0).poisson(series.cases, (3, len(series)))
    chosen = rb.Spline().fit(series, assumed).estimator
    held, afresh = (replay(each, series, rows, assumed) for each in (chosen, rb.Spline()))
    np.testing.assert_array_equal(afresh[0], chosen.fit(series.with_cases(rows[0]), assumed).mean)
    np.testing.assert_allclose(held[:, 10:-10], afresh[:, 10:-10], atol=0.04)


MGCV = """
read <- function(name) unname(as.matrix(read.table(paste0(name, ".txt"))))
y <- read("y")[, 1]; B <- read("B"); W <- read("W"); F <- read("F")
penalties <- list(B = list(read("S")), W = list(diag(ncol(W))), F = list(diag(ncol(F))))
fit <- mgcv::gam(y ~ 0 + B + W + F, paraPen = penalties, family = mgcv::nb(), method = "REML")
cat(exp(B %*% coef(fit)[seq_len(ncol(B))]))
"""


def test_with_the_same_basis_and_penalty_its_curve_is_mgcvs(rscript, tmp_path):
    """mgcv chooses its own smoothing parameters and dispersion."""
    rng, day = np.random.default_rng(3), np.arange(112)
    busy = np.interp(day, day[::5], rng.normal(0, 0.05, 23))
    mean = 400 * np.exp(np.sin(day / 12) + busy) * np.resize(WEEKDAYS, 112)
    series = series_of(rng.negative_binomial(100, 100 / (100 + mean)))
    assumed = rb.Assumptions("gamma:mean=5,sd=2.5")
    model = SplineModel(series, assumed, np.ones(112), np.zeros(112), spacing=2.0)
    basis, effects = model.basis[-112:], model.effects
    given = {"y": series.cases, "B": basis, "S": model.changes.T @ model.changes}
    given |= {"W": effects[:, model.term == "weekday"], "F": effects[:, model.term != "weekday"]}
    for name, values in given.items():
        np.savetxt(tmp_path / f"{name}.txt", values)
    (tmp_path / "fit.R").write_text(MGCV)
    done = subprocess.run([rscript, "fit.R"], cwd=tmp_path, capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
    theirs = np.array(done.stdout.split(), dtype=float)

    ours = model.fit(series.cases, adaptive=False).coefficients[: basis.shape[1]]
    np.testing.assert_allclose(np.exp(basis @ ours), theirs, rtol=0.01)
    rt = theirs / np.convolve(theirs, assumed.generation_weights)[:112].clip(min=1e-9)
    estimate = rb.Spline(adaptive=False).fit(series, assumed)
    np.testing.assert_allclose(estimate.mean[25:], rt[25:], rtol=0.01)
