import io

import numpy as np
import pandas as pd
import pytest

import rtbayes as rb

MODEL = ("--generation", "gamma:mean=4,sd=2")
TREND = ("--method", "damped-trend")
HUB = ("--format", "hubverse", "--target", "wk inc flu hosp")


def table(run):
    assert run.code == 0, run.err
    return pd.read_csv(io.StringIO(run.out), dtype={"region": str, "location": str})


@pytest.fixture
def days(tmp_path):
    """100 cases a day up to Wednesday 13 March 2024, but 130 on the last four days."""
    dates = pd.date_range(end="2024-03-13", periods=70)
    frame = pd.DataFrame({"location": "01", "date": dates, "new_cases": [100] * 66 + [130] * 4})
    frame.to_csv(tmp_path / "days.csv", index=False)
    return tmp_path / "days.csv"


@pytest.fixture
def releases():
    """Wednesdays' releases of weeks that end on Saturday, each with its last week 80% in."""
    rng, ends = np.random.default_rng(0), pd.date_range("2023-10-07", periods=26, freq="7D")
    final = {code: rng.poisson(300 * np.exp(np.sin(np.arange(26) / 4))) for code in ("01", "02")}
    rows = [
        (
            ends[last] + pd.Timedelta(days=4),
            code,
            ends[week],
            round(count * (1 - 0.2 * (week == last))),
        )
        for last in range(14, 26)
        for code, counts in final.items()
        for week, count in enumerate(counts[: last + 1])
    ]
    return pd.DataFrame(rows, columns=["as_of", "location", "target_end_date", "observation"])


def test_windows_follow_the_data(cli, days):
    run = cli("forecast", days, *MODEL, "--horizon", 10, "--window", 4, "--quantiles", "0.9,0.5")
    rows = table(run)
    assert list(rows) == ["region", "as_of", "start", "end", "method", "quantile", "value"]
    assert rows.end.unique().tolist() == ["2024-03-17", "2024-03-21", "2024-03-25"]
    assert rows.iloc[0].tolist()[:6] == [
        "01",
        "2024-03-13",
        "2024-03-14",
        "2024-03-17",
        "ensemble",
        0.5,
    ]
    assert "14 to 17 March 2024" in run.err


def test_a_hubs_file_completes_the_week_that_has_begun(cli, days):
    rows = table(cli("forecast", days, *TREND, *HUB, "--horizon", 28))
    columns = "reference_date,target,horizon,target_end_date,location,output_type,output_type_id"
    assert ",".join(rows) == columns + ",value"
    assert {*rows.reference_date} == {"2024-03-16"}
    assert {*rows.location} == {"01"}
    weeks = (pd.to_datetime(rows.target_end_date) - pd.Timestamp("2024-03-16")).dt.days / 7
    assert weeks.tolist() == rows.horizon.tolist() == np.repeat([0, 1, 2, 3], 23).tolist()
    values = rows.value.to_numpy().reshape(4, 23)
    assert values.dtype == np.int64
    assert (np.diff(values) >= 0).all()
    assert values[0, 0] > 520
    assert values[0, 11] == pytest.approx(520 + 3 * 130, rel=0.07)


def test_data_that_end_on_a_saturday_are_a_forecast_of_the_next_week(cli, days):
    rows = table(cli("forecast", days, *TREND, *HUB, "--end", "2024-03-09", "--horizon", 7))
    assert rows.iloc[0].tolist()[:4] == ["2024-03-16", "wk inc flu hosp", 0, "2024-03-16"]


def test_nothing_after_as_of_is_used(cli, releases, tmp_path):
    releases.to_csv(tmp_path / "all.csv", index=False)
    releases[releases.as_of <= "2024-02-28"].to_csv(tmp_path / "then.csv", index=False)
    options = (*MODEL, "--pool", "--total", "US")
    looking_back = table(cli("forecast", tmp_path / "all.csv", *options, "--as-of", "2024-02-28"))
    assert looking_back.equals(table(cli("forecast", tmp_path / "then.csv", *options)))
    assert {*looking_back.as_of} == {"2024-02-28"}
    assert looking_back.start[0] == "2024-02-25"


def test_scoringutils_has_the_final_counts(cli, releases, tmp_path):
    releases.to_csv(tmp_path / "all.csv", index=False)
    options = ("--as-of", "2024-03-01..2024-04-30", "--format", "scoringutils", "--horizon", 7)
    rows = table(cli("forecast", tmp_path / "all.csv", *TREND, *options, "--quantiles", 0.5))
    assert {"observed", "predicted", "quantile_level", "model"} < set(rows)
    final = releases[releases.as_of == releases.as_of.max()]
    final = final[final.target_end_date < "2024-03-30"].astype({"target_end_date": str})  # 80% in
    final = final.set_index(["location", "target_end_date"]).observation
    expected = final.reindex(pd.MultiIndex.from_frame(rows[["region", "end"]]))
    assert rows.observed.tolist() == pytest.approx(expected.tolist(), nan_ok=True)
    assert rows.observed.isna().sum() == 4


def test_a_last_week_that_falls_away_is_not_observed(cli, tmp_path):
    counts = [1000] * 19 + [400]
    ends = pd.date_range(end="2024-03-30", periods=20, freq="7D")
    pd.DataFrame({"week_ending": ends, "new_cases": counts}).to_csv(path := tmp_path / "weeks.csv")
    options = (*TREND, "--as-of", "2024-03-16", "--format", "scoringutils", "--quantiles", 0.5)
    rows = table(cli("forecast", path, *options))
    assert rows.observed.tolist() == pytest.approx([1000, np.nan], nan_ok=True)
    final = table(cli("forecast", path, *options, *MODEL, "--truncation", "final"))
    assert final.observed.tolist() == [1000, 400]


def test_no_score_is_against_an_unfinished_week(releases, tmp_path):
    releases.to_csv(path := tmp_path / "all.csv", index=False)
    forecast = rb.forecast(rb.read_regions(path, as_of="2024-03-20"), methods="flat")
    assert set(forecast.score(rb.read_regions(path)).end) == {pd.Timestamp("2024-03-23")}


@pytest.mark.parametrize("divisor", [10_000, 7], ids=["proportion", "rate"])
@pytest.mark.parametrize(
    "command",
    [
        ("forecast", *TREND),
        ("forecast", *TREND, *HUB),
        ("forecast", *MODEL, "--format", "scoringutils"),
        ("nowcast", *HUB),
        ("backtest", *TREND, "--horizon", 7),
        ("backtest", "--method", "chain-ladder"),
    ],
)
def test_what_is_no_count_is_refused(cli, releases, tmp_path, command, divisor):
    values = (releases.observation / divisor).round(4).where(releases.location == "02", 0)
    releases.assign(observation=values).to_csv(path := tmp_path / "shares.csv", index=False)
    run = cli(command[0], path, *command[1:])
    assert (run.code, run.out) == (2, "")
    assert "--values proportion" in run.err


def test_a_few_shared_counts_are_forecast():
    shared = rb.CaseSeries.from_counts([100] * 20 + [99.5, 100.5] + [100] * 6)
    assert np.median(rb.forecast(shared, methods="flat").draws) == pytest.approx(700, rel=0.02)


def test_a_backtest_scores_the_forecasts_of_each_release(cli, releases, tmp_path):
    releases.to_csv(path := tmp_path / "all.csv", index=False)
    run = cli(
        "backtest",
        path,
        *TREND,
        "--horizon",
        14,
        "--since",
        "2024-01-30",
        "--out",
        tmp_path / "out",
    )
    assert run.code == 0
    assert "published by then" in run.err
    assert (tmp_path / "out/forecast_scores.png").stat().st_size > 10_000
    summary = pd.read_csv(tmp_path / "out/forecast_summary.csv").set_index(["method", "horizon"])
    assert summary.forecasts["flat"].tolist() == [16, 14]  # the last week is only 80% in
    assert (summary.relative_wis["damped-trend"] < 1).all()
    scores = pd.read_csv(tmp_path / "out/forecast_scores.csv").query("as_of == '2024-02-28'")
    live = table(cli("forecast", path, *TREND, "--as-of", "2024-02-28", "--quantiles", 0.5))
    assert scores[scores.method != "flat"]["median"].tolist() == live.value.tolist()


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ((), "--generation"),
        ((*TREND, "--format", "hubverse"), "--target"),
        ((*TREND, *HUB, "--window", 3), "Leave out --window"),
        ((*TREND, *HUB, "--method", "flat"), "one --method"),
        ((*TREND, "--quantiles", "50"), "between 0 and 1"),
        ((*TREND, "--horizon", 400), "from 1 to 91"),
    ],
)
def test_refusals(cli, days, options, words):
    run = cli("forecast", days, *options)
    assert (run.code, run.out) == (2, "")
    assert words in run.err
