"""The fits against independent answers and known truth."""

import os
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from scipy import integrate, optimize, stats

import rtbayes as rb
from comparisons import outbreaks
from comparisons.branching import dates, gamma, growing, lognormal, recent_onsets
from rtbayes.outbreak.likelihood import DelayLikelihood, parameters, quantities
from rtbayes.outbreak.pairs import Pairs

THETA = np.log([6.0, 0.6])
QUICK = {"family": "gamma", "methods": "maximum-likelihood"}


def scipy_version(family, theta):
    a, b = map(float, parameters(family, theta).values())
    if family == "lognormal":
        return stats.lognorm(b, scale=np.exp(a))
    return (stats.gamma if family == "gamma" else stats.weibull_min)(a, scale=b)


@pytest.mark.parametrize("family", ["gamma", "lognormal", "weibull"])
@pytest.mark.parametrize("variation", [0.03, 0.6, 4.5])
def test_a_family_has_the_mean_and_quantiles_that_it_states(family, variation):
    theta = np.log([6, variation])
    theirs = scipy_version(family, theta)
    assert (theirs.mean(), theirs.std()) == pytest.approx((6, 6 * variation))
    assert quantities(family, theta, 0)[2:] == pytest.approx(theirs.ppf([0.5, 0.95]))


@pytest.mark.parametrize("family", ["gamma", "lognormal", "weibull"])
def test_the_likelihood_is_the_integral_over_the_windows(family):
    rows = [
        (0, 1, 0, 1, 3),
        (0, 1, 4, 5, 9),
        (0, 1, 4, 5, 9),
        (2, 9, 7, 12, 12),
        (1, 2, 30, 31, 1e6),
    ]
    cdf = scipy_version(family, THETA).cdf

    def before(a, b, time):
        return integrate.quad(lambda first: cdf(time - first), a, b)[0] / (b - a)

    expected = sum(
        np.log((before(a, b, d) - before(a, b, c)) / before(a, b, t)) for a, b, c, d, t in rows
    )
    likelihood = DelayLikelihood(Pairs(*np.array(rows, dtype=float).T))
    assert likelihood(family, THETA) == pytest.approx(expected, abs=1e-3)


@pytest.mark.parametrize("rate", [0, 0.15, -0.2])
def test_the_likelihood_allows_for_an_opening_and_for_growth_within_a_window(rate):
    rows = [(0, 7, 9, 10, 14, 8), (0, 7, 5, 6, 14, -np.inf), (2, 12, 15, 16, np.inf, 13)]
    cdf = scipy_version("gamma", THETA).cdf

    def between(a, b, early, late):
        return integrate.quad(lambda x: np.exp(rate * x) * (cdf(late - x) - cdf(early - x)), a, b)[
            0
        ]

    expected = sum(np.log(between(a, b, c, d) / between(a, b, o, t)) for a, b, c, d, t, o in rows)
    likelihood = DelayLikelihood(Pairs(*np.array(rows, dtype=float).T, growth=rate))
    assert likelihood("gamma", THETA) == pytest.approx(expected, abs=0.01)


@pytest.mark.parametrize(
    ("rate", "days", "window", "options"),
    [
        (0.15, 7, 1, {}),
        (0.15, 60, 7, {}),
        (0.15, 7, 7, {}),
        (-0.08, 45, 7, {}),
        (0.15, 60, 7, {"end": dates([45])[0]}),
    ],
)
def test_cases_chosen_by_a_recent_onset_give_the_incubation_period(rate, days, window, options):
    table = recent_onsets(np.random.default_rng(1), 5000, rate, days, window)
    [fit] = rb.delay(table, "first..last", "onset", **QUICK, **options)
    assert fit.main.mean.estimate == pytest.approx(6, abs=0.25)
    assert [note.code for note in fit.notes] == ["left_truncated"] * (days < 60)


@pytest.mark.parametrize("backlog", [False, True])
def test_a_list_that_opened_late_gives_the_reporting_delay(backlog):
    rng = np.random.default_rng(0)
    onset = rng.uniform(0, 80, 6000)
    reported = (onset + gamma(6, 3)(rng, len(onset))).clip(min=60 * backlog)
    table = pd.DataFrame({"onset": dates(onset), "reported": dates(reported)})
    [fit] = rb.delay(table[(reported >= 60) & (reported < 80)], "onset", "reported", **QUICK)
    assert fit.main.mean.estimate == pytest.approx(6, abs=0.25)
    assert not fit.change.found
    assert (f"leaves out {np.sum(reported // 1 == 60):,} pairs" in fit.notes[0].message) == backlog


def test_onsets_of_one_day_are_refused():
    table = recent_onsets(np.random.default_rng(0), 200, 0.15, 1, 1)
    with pytest.raises(rb.InputError, match=r"too few pairs.*in one batch"):
        rb.delay(table, "first..last", "onset")


@pytest.mark.parametrize("cases", [40, 400])
def test_intervals_match_a_slow_profile_and_a_fine_grid(cases):
    table = growing(np.random.default_rng(1), cases, lognormal(7, 4))
    [fit] = rb.delay(table, "onset", "reported", family="lognormal")
    likelihood, n = DelayLikelihood(fit.cases.pairs), len(table)

    def profile(mean):
        def cost(log_variation):
            return -likelihood("lognormal", np.array([np.log(mean), log_variation]))

        return -optimize.minimize_scalar(cost, bounds=(-2, 1.6)).fun

    best, lower, upper = map(profile, fit.estimates["maximum-likelihood"].mean)
    drop = n / 2 * np.log1p(stats.t.ppf(0.975, n - 1) ** 2 / (n - 1))
    assert (best - lower, best - upper) == pytest.approx((drop, drop), rel=0.02)

    means, variations = np.linspace(1, 5.8, 900), np.linspace(-2, 1.6, 120)
    grid = np.stack(np.meshgrid(means, variations, indexing="ij"), axis=-1)
    prior = stats.norm(np.log([7, 0.5]), [1.5, 0.75]).logpdf(grid).sum(axis=-1)
    mass = np.exp(likelihood("lognormal", grid) - best + prior).sum(axis=1)
    expected = np.interp([0.5, 0.025, 0.975], (mass.cumsum() - mass / 2) / mass.sum(), means)
    assert fit.estimates["posterior"].mean == pytest.approx(np.exp(expected), rel=0.02)


@pytest.mark.filterwarnings("ignore:Unknown encoding")
def test_influenza_incubation_is_as_coarsedatatools_fits_it():
    import rdata

    libraries = [*os.environ.get("R_LIBS", "").split(os.pathsep), "/usr/lib/R/site-library"]
    paths = (Path(library, "coarseDataTools/data/fluA.inc.per.rda") for library in libraries)
    if not (path := next(filter(Path.is_file, paths), None)):
        reason = "needs R's coarseDataTools (Debian: r-cran-coarsedatatools), in R_LIBS"
        (pytest.fail if os.environ.get("CI") else pytest.skip)(reason)
    [fit] = rb.delay(rdata.read_rda(path)["fluA.inc.per"], "EL..ER", "SL..SR", family="lognormal")
    found = fit.estimates["maximum-likelihood"].parameters
    assert found == pytest.approx({"meanlog": 0.380, "sdlog": 0.424}, abs=0.001)


def test_truncation_is_corrected_in_the_reference_line_lists(data):
    regions = [f"list-{number}" for number in range(10)]
    fits = rb.delay(data / "branching/line-lists.csv.gz", "onset", "reported", region=regions)
    assert np.mean([fit.plain_mean for fit in fits]) < 5.8
    for _, rows in fits.to_frame().query("quantity == 'mean'").groupby("method"):
        assert rows.estimate.mean() == pytest.approx(7, abs=0.2)
        assert ((rows.lower < 7) & (rows.upper > 7)).sum() >= 9
    assert not any(fit.change.found for fit in fits)


def test_serial_intervals_and_k_are_covered():
    found = outbreaks.serial_intervals(10, 0.5, less=12)
    assert found["plain"] < 5.2
    assert found[["maximum-likelihood", "posterior"]].tolist() == pytest.approx([6, 6], abs=0.4)
    assert found["K"] == pytest.approx(0.5, abs=0.15)
    assert found.filter(like="covers").min() >= 0.8


@pytest.mark.parametrize(("family", "draw"), [("gamma", gamma), ("lognormal", lognormal)])
def test_the_true_family_is_chosen(family, draw):
    fits = rb.delay(growing(np.random.default_rng(0), 8000, draw(5, 3)), "onset", "reported")
    assert set(fits.to_frame().family) == {family}


def test_a_change_is_found_and_dated():
    rng = np.random.default_rng(0)
    onset = rng.uniform(0, 60, 500)
    delay = np.where(onset < 30, 8, 4) * gamma(1, 0.5)(rng, 500)
    table = pd.DataFrame({"onset": dates(onset), "reported": dates(onset + delay)})
    [fit] = rb.delay(table, "onset", "reported", as_of=dates([59])[0])
    assert (fit.change.before, fit.change.after) == pytest.approx((8, 4), rel=0.12)
    assert abs(fit.change.date - dates([30])[0].date()).days <= 4
    assert "delay_changed" in {note.code for note in fit.notes}
    [later] = rb.delay(table, "onset", "reported", start=dates([30])[0])
    assert later.main.mean.estimate == pytest.approx(4, rel=0.1)


def test_delays_with_no_end_in_sight_have_no_upper_bound():
    table = growing(np.random.default_rng(0), 60_000, gamma(60, 40), rate=0.4)
    [fit] = rb.delay(table.head(60), "onset", "reported")
    assert fit.estimates["maximum-likelihood"].mean.upper == np.inf
    assert "tail_unseen" in {note.code for note in fit.notes}
