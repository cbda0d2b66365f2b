"""Forecasts of shares, rates and concentrations."""

from dataclasses import replace

import numpy as np
import pytest

import rtbayes as rb
from rtbayes.core.series import OtherCount
from rtbayes.core.totals import observed_totals
from rtbayes.core.triangle import Triangle
from rtbayes.core.wording import amount
from rtbayes.nowcasting.methods import corrected
from rtbayes.nowcasting.nowcast import released_on
from rtbayes.totals.scores import summarised
from rtbayes.validation import simulate_like

ASSUMED = rb.Assumptions("gamma:mean=4,sd=2", "gamma:mean=5,sd=3")
METHODS = ["flat", "damped-trend", "renewal", "ensemble"]
DAY = np.timedelta64(1, "D")


def shares(level=0.004, weeks=24, seed=0, **more):
    rng = np.random.default_rng(seed)
    values = level * np.exp(0.2 * np.sin(np.arange(weeks) / 4) + rng.normal(0, 0.03, weeks))
    return rb.CaseSeries.from_counts(values, "2024-01-07", every=7, values="proportion", **more)


def samples(seed=0, days=140):
    values = 2e6 * np.random.default_rng(seed).lognormal(0, 0.4, days)
    values[np.isin(np.arange(days) % 7, [0, 6], invert=True)] = np.nan
    return rb.CaseSeries.from_counts(values, "2024-01-01", values="concentration")


@pytest.mark.parametrize(
    ("series", "factor", "kind"), [(shares(), 100, "percent"), (samples(), 1e-6, "concentration")]
)
@pytest.mark.parametrize(("methods", "error"), [(METHODS[:2], 1e-6), (METHODS[2:], 0.05)])
def test_no_forecast_or_score_depends_on_the_unit(series, factor, kind, methods, error):
    """The model's draws agree within Monte Carlo error, as a last digit can change their order."""
    found = []
    for each in (series, replace(series, cases=series.cases * factor, values=kind)):
        forecast = rb.forecast(each.between(end=each.end[-1] - 14 * DAY), ASSUMED, methods)
        found.append((forecast.to_frame([0.1, 0.5, 0.9]).value, summarised(forecast.score(each))))
    (values, scores), (scaled, same) = found
    assert scaled.to_numpy() == pytest.approx(factor * values.to_numpy(), rel=error)
    assert len(scores) == 4
    for name in ("wis", "typical_error"):
        assert same[name].to_numpy() == pytest.approx(scores[name].to_numpy(), abs=error / 3)


@pytest.mark.parametrize("window", [1, 7, 10])
def test_a_total_is_the_mean_over_its_days(window):
    series = shares()
    for totals in rb.forecast(series, ASSUMED, METHODS, horizon=window, window=window):
        assert np.median(totals.draws) == pytest.approx(series.cases[-1], rel=0.15)
    assert len(np.unique(totals.draws)) > 900  # the ensemble's are not rounded


def test_a_week_that_has_begun_is_the_mean_of_what_is_known_and_what_is_to_come():
    series = rb.CaseSeries.from_counts([3.1] * 60, "2024-01-07", values="percent")
    table = rb.forecast(series, methods="flat", epiweeks=True).to_hubverse("visits", [0.5])
    assert table.value.tolist() == pytest.approx([3.1, 3.1], rel=0.01)


def test_a_typical_miss_is_relative_even_near_the_least_value():
    series = rb.CaseSeries.from_counts([0.002] * 12 + [0.003], every=7, values="proportion")
    forecast = rb.forecast(series.between(end=series.end[-2]), methods="flat")
    assert summarised(forecast.score(series)).typical_error.item() == pytest.approx(0.5, abs=0.01)


def test_a_proportion_is_never_above_one():
    rising = rb.CaseSeries.from_counts(np.geomspace(0.05, 0.95, 12), every=7, values="proportion")
    assert [totals.draws.max() for totals in rb.forecast(rising, ASSUMED, METHODS)] == [1] * 4


def test_the_range_for_wastewater_holds_the_mean_of_the_next_weeks_samples():
    plants = [replace(samples(seed), region=str(seed)) for seed in range(60)]
    past = [series.between(end=series.end[-3]) for series in plants]
    scores = rb.forecast(past, methods="damped-trend", horizon=7, pool=True).score(plants)
    assert scores.observed.tolist() == pytest.approx([s.cases[-2:].mean() for s in plants])
    assert 0.88 <= summarised(scores).in_95.item() <= 0.99


def test_wastewater_may_be_detected_after_weeks_when_it_was_not():
    series = samples()
    series = series.with_cases(series.cases * (np.arange(len(series)) < 20))
    draws = rb.forecast(series, methods="damped-trend", horizon=7).draws
    assert 0.02 < np.mean(draws > 0) < 0.3
    assert not rb.forecast(series.with_cases(0 * series.cases), ASSUMED).draws.any()


def test_a_week_of_samples_is_not_scored_before_it_is_over():
    series = samples()
    start = series.end[-1:] - DAY
    assert np.isnan(observed_totals(series, start, start + 6 * DAY)).all()


def test_a_stream_is_forecast_in_its_own_unit():
    stream = OtherCount("sewage", samples(), ASSUMED.delay)
    series = rb.CaseSeries.from_counts([50] * 140, "2024-01-01", streams=[stream])
    for totals in rb.forecast(series, ASSUMED, METHODS[1:], of="sewage", horizon=7):
        lower, upper = np.quantile(totals.draws, [0.025, 0.975])
        assert 5e5 < lower < 2e6 < upper < 8e6


def released(first_share):
    """A steady share, whose first release is off by a factor."""
    series = rb.CaseSeries.from_counts([0.02] * 20, "2024-01-07", every=7, values="proportion")
    period, days = np.r_[0:20, 0:19], series.end + 4 * DAY
    added = 0.02 * np.r_[[first_share] * 20, [1 - first_share] * 19]
    triangle = Triangle(
        series.start,
        series.end,
        period,
        np.r_[days, days[1:]],
        added,
        releases=days,
        snapshots=True,
    )
    return replace(series, cases=triangle.totals(), triangle=triangle, as_of=days[-1])


@pytest.mark.parametrize(("first_share", "words"), [(0.8, "20% below"), (1.1, "10% above")])
def test_the_usual_revision_of_a_share_is_allowed_for(first_share, words):
    series, nowcast = corrected(released(first_share), ASSUMED)
    assert nowcast is None
    assert series.completeness.on(series.end[-2:]) == pytest.approx([1, first_share])
    assert words in series.notes[-1].message
    draws = rb.forecast(released(first_share), methods="damped-trend").draws
    assert np.median(draws) == pytest.approx(0.02, rel=0.01)


def test_a_backtest_of_shares_refits_rt_on_releases_and_scores_no_nowcast(tmp_path, cli):
    rows = ["as_of,date,share"]
    for release in range(12, 20):
        days, values = shares().end[:release], shares().cases[:release]
        rows += [
            f"{days[-1] + DAY},{day},{value:.5f}" for day, value in zip(days, values, strict=True)
        ]
    (path := tmp_path / "shares.csv").write_text("\n".join(rows))
    options = "--values proportion --generation gamma:mean=4,sd=2 --method growth"
    done = cli("backtest", path, *options.split())
    assert "published by then" in done.err
    assert "Later revisions" in done.err
    assert "Nowcasts" not in done.err


def test_an_earlier_release_has_the_share_of_positives_that_came_to_be():
    counts = released(0.5)
    triangle = replace(counts.triangle, added=1e4 * counts.triangle.added)
    tests = np.r_[[2000] * 19, 1000]
    counts = replace(
        counts, cases=triangle.totals(), triangle=triangle, values="count", denominator=tests
    )
    then = released_on(counts, counts.end[10] + 4 * DAY)
    assert then.denominator[-2:] == pytest.approx([2000, 1000], rel=0.01)


def test_epidemics_like_wastewater_are_wastewater():
    (like,) = simulate_like(replace(samples(), detection_limit=10.0), ASSUMED, replicates=1)
    assert (like.series.values, like.series.detection_limit) == ("concentration", 10)


def test_shares_are_never_added_up():
    with pytest.raises(rb.InputError, match="A nowcast adds up late counts"):
        rb.nowcast(released(0.8))
    with pytest.raises(rb.InputError, match="A proportion cannot be added up over regions"):
        rb.forecast([shares(region="A"), shares(region="B")], methods="flat", total="Both")


@pytest.mark.parametrize(
    ("value", "kind", "written"),
    [
        (0.0042, "proportion", "0.0042"),
        (0.00001234, "proportion", "0.0000123"),
        (3.1, "percent", "3.1%"),
        (78314, "concentration", "78,300"),
        (2.4e6, "concentration", "2.4 million"),
        (999_900, "rate", "1 million"),
        (2_400_001, "count", "2,400,001"),
    ],
)
def test_values_are_written_with_sensible_digits(value, kind, written):
    assert amount(value, kind) == written


def test_bare_proportions_are_not_forecast_as_counts_of_none():
    series = rb.CaseSeries.from_counts([0.011, 0.012, np.nan, 0.014], every=7)
    with pytest.raises(rb.InputError, match=r"below 1.*proportion"):
        rb.forecast(series, methods="flat")
