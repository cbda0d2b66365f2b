import numpy as np
import pandas as pd
import pytest

import rtbayes as rb

PAPER = rb.Assumptions("sir:mean=7", delay="murrell")


def south_africa(data, vintage="06-03"):
    path = data / "papers" / f"za_provincial_cumulative_confirmed_2020-{vintage}.csv"
    names = ["EC", "FS", "GP", "KZN", "LP", "MP", "NC", "NW", "WC", "total"]
    return {s.region: s for s in rb.read_regions(path, region=names, counts="cumulative")}


@pytest.fixture(scope="module")
def regions(data):
    return south_africa(data)


def days(column):
    return np.array(column, dtype="datetime64[D]")


def valued(estimate):
    return estimate.to_frame().dropna(subset="mean").set_index("date")["mean"]


def test_matches_all_rows_of_the_clean_reference(data, regions):
    reference = pd.read_csv(data / "papers" / "murrell_clean_reference.csv")
    assert len(reference) == 789
    for name, rows in reference.groupby("region"):
        estimate = rb.FiniteDifference(passes=5).fit(regions[name], PAPER)
        np.testing.assert_allclose(estimate.on(days(rows["date"])), rows["rt"], rtol=0, atol=1e-6)
        assert list(valued(estimate).index[[0, -1]].strftime("%m-%d")) == ["03-12", "05-30"]


def test_matches_all_three_vintages_once_the_authors_zero_totals_are_copied(data):
    checked = 0
    for vintage, passes in (("05-20", 3), ("06-02", 3), ("06-03", 5)):
        regions = south_africa(data, vintage)
        total = regions["total"]
        running = total.opening.cases + np.cumsum(total.daily())
        running[np.isin(total.dates, days(["2020-03-06", "2020-03-10"]))] = 0
        regions["total"] = rb.CaseSeries.from_counts(
            np.diff(running, prepend=total.opening.cases), total.dates[0]
        )
        published = pd.read_csv(data / "papers" / f"murrell_rt_2020-{vintage}.csv")
        for name, rows in published.groupby("province"):
            estimate = rb.FiniteDifference(passes=passes).fit(regions[name], PAPER)
            np.testing.assert_allclose(estimate.on(days(rows["date"])), rows["rt"], atol=1e-10)
            checked += len(rows)
    assert checked == 1920


def test_dropping_leading_zeros_moves_the_first_rows_by_up_to_0_21(regions):
    kept, dropped = (
        rb.FiniteDifference(passes=5, drop_leading_zeros=drop).fit(regions["NC"], PAPER).mean
        for drop in (False, True)
    )
    assert np.isfinite(dropped).sum() < np.isfinite(kept).sum()
    assert np.nanmax(np.abs(kept - dropped)) == pytest.approx(0.21, abs=0.005)


@pytest.mark.parametrize(("r", "last"), [(2, 1.674), (1.5, 1.360), (1, 1), (0.7, 0.762)])
def test_steady_growth_is_exact_mid_series_and_biased_at_the_end(r, last):
    series = rb.CaseSeries.from_counts(1000 * (1 + (r - 1) / 7) ** np.arange(90))
    estimate = rb.FiniteDifference().fit(series, PAPER)
    assert estimate.mean[35] == pytest.approx(r, abs=1e-9)
    assert estimate.latest().mean == pytest.approx(last, abs=5e-4)
    assert "end_bias" in estimate.latest().flag


def test_the_last_national_value_is_revised_up_by_0_123(data):
    total = rb.read(data / "papers" / "za_provincial_cumulative_confirmed.csv", region="total")
    method, total = rb.FiniteDifference(), total.between(end="2020-08-01")
    final = method.fit(total, PAPER)
    revisions = []
    for cut in np.arange("2020-04-15", "2020-06-04", dtype="datetime64[D]"):
        latest = method.fit(total.between(end=cut), PAPER).latest()
        revisions.append(final.on(days([latest.date]))[0] - latest.mean)
    assert np.mean(revisions) == pytest.approx(0.123, abs=5e-4)


def test_a_fractional_mean_counts_the_oldest_day_in_part():
    counts = np.random.default_rng(0).poisson(50, 20).astype(float)
    method = rb.FiniteDifference(passes=0)
    estimate = method.fit(rb.CaseSeries.from_counts(counts), rb.Assumptions("sir:mean=2.25"))
    pool = counts[2:] + counts[1:-1] + 0.25 * counts[:-2]
    np.testing.assert_allclose(estimate.mean[2:-1], 1 + 2.25 * np.diff(pool) / pool[:-1])
    assert np.isnan(estimate.mean[[0, 1, -1]]).all()


@pytest.mark.parametrize(
    ("delay", "lost"), [(None, 1), ("murrell", 4), ("weights:0=0.3,5=0.2,8=0.1,9=0.4", 9)]
)
def test_the_end_is_trimmed_at_the_papers_share_of_reports(delay, lost):
    series = rb.CaseSeries.from_counts([100] * 40)
    estimate = rb.FiniteDifference().fit(series, rb.Assumptions("sir:mean=7", delay))
    assert np.isnan(estimate.mean[-lost:]).all()
    np.testing.assert_allclose(estimate.mean[6:-lost], 1)


def test_the_cutoff_sets_r_to_zero_and_says_so():
    series = rb.CaseSeries.from_counts(np.round(1e6 * 0.9 ** np.arange(70)))
    estimate = rb.FiniteDifference(cutoff=0.02).fit(series, PAPER)
    cut = estimate.flagged("below_cutoff")
    assert cut.argmax() == pytest.approx(6 + np.log(0.02) / np.log(0.9), abs=1)
    assert (estimate.mean[cut] == 0).all()
    assert estimate.mean[20] == pytest.approx(0.3, abs=1e-4)


def test_a_long_gap_gets_no_value_and_a_short_one_a_flag():
    counts = np.full(80, 100.0)
    counts[20:22] = counts[40:55] = np.nan
    estimate = rb.FiniteDifference().fit(rb.CaseSeries.from_counts(counts), PAPER)
    np.testing.assert_allclose(estimate.mean[20:22], 1)
    assert np.isnan(estimate.mean[40:55]).all()
    assert (estimate.flagged("filled_in") == np.isnan(counts)).all()
