"""The files that forecast and nowcast write for a hub."""

import io
import json

import numpy as np
import pandas as pd
import pytest

import rtbayes as rb

FLAT = ("forecast", "--method", "flat", "--horizon", 35)
NOWCAST = ("nowcast", "--method", "chain-ladder")
HUB = ("--format", "hubverse", "--target", "wk inc flu hosp")
STATES = {"01": "Alabama", "02": "Alaska", "72": "Puerto Rico"}


def rows_of(run, code=0):
    assert run.code == code, run.err
    return pd.read_csv(io.StringIO(run.out), dtype=str)


def check(rows, tasks):
    """Fail unless the hub whose tasks.json this is would take the rows."""
    (kinds,) = [each["model_tasks"] for each in json.loads(tasks.read_text())["rounds"]]
    (task,) = [t for t in kinds if rows.target.iloc[0] in t["task_ids"]["target"]["optional"]]
    assert set(rows) == {*task["task_ids"], "output_type", "output_type_id", "value"}
    for column, allowed in task["task_ids"].items():
        assert set(rows[column]) <= set(map(str, allowed["optional"]))
    weeks = pd.to_datetime(rows.target_end_date) - pd.to_datetime(rows.reference_date)
    assert (weeks.dt.days == 7 * rows.horizon.astype(int)).all()
    quantile = task["output_type"]["quantile"]
    for _, one in rows.groupby(list(task["task_ids"])):
        assert list(map(float, one.output_type_id)) == quantile["output_type_id"]["required"]
        assert one.value.astype(float).is_monotonic_increasing
    assert rows.value.astype(float).between(0, quantile["value"].get("maximum", np.inf)).all()


def horizons(rows):
    return rows.groupby("location").horizon.agg(lambda h: sorted(set(map(int, h)))).to_dict()


@pytest.fixture
def feed(tmp_path):
    """Wednesdays' releases up to 10 December 2025, in which Alaska is always a week behind."""
    ends, rng = pd.date_range(end="2025-12-06", periods=16, freq="7D"), np.random.default_rng(0)
    counts = {code: rng.poisson(300, 16) for code in STATES}
    rows = [
        (ends[last] + pd.Timedelta(days=4), code, name, ends[week], count - 40 * (week == last))
        for last in range(8, 16)
        for code, name in STATES.items()
        for week, count in enumerate(counts[code][: last + (code != "02")])
    ]
    columns = ["as_of", "location", "location_name", "target_end_date", "observation"]
    pd.DataFrame(rows, columns=columns).to_csv(tmp_path / "feed.csv", index=False)
    return tmp_path / "feed.csv"


@pytest.mark.parametrize(
    ("folder", "target", "as_of", "saturday"),
    [
        ("us/admissions", "wk inc covid hosp", "2025-11-19", "2025-11-22"),
        ("us/admissions", "wk inc covid hosp", "2025-12-29", "2025-12-27"),
        ("us/visits", "wk inc covid prop ed visits", "2025-12-29", "2025-12-27"),
        ("flu", "wk inc flu hosp", "2025-01-15", "2025-01-18"),
    ],
)
def test_the_hubs_take_a_real_round(cli, data, folder, target, as_of, saturday):
    share, hubs = "prop" in target, data / "hubs"
    options = [hubs / folder / "releases.csv.gz", "--as-of", as_of, *HUB[:3], target]
    options += ["--region", "01", "--region", "36", *["--values", "proportion"] * share]
    rows = pd.concat(rows_of(cli(*command, *options)) for command in [FLAT, NOWCAST][: 2 - share])
    check(rows, hubs / folder.partition("/")[0] / "tasks.json")
    assert set(rows.reference_date) == {saturday}
    assert horizons(rows) == {code: [-1, 0, 1, 2, 3][share:] for code in ("01", "36")}


def test_a_late_region_has_the_same_weeks_and_the_nowcast_joins_the_forecast(cli, data, feed):
    ahead = rows_of(cli(*FLAT, feed, *HUB, "--total", "US", "--pool"))
    rows = pd.concat([rows_of(cli(*NOWCAST, feed, *HUB)), ahead])
    check(rows, data / "hubs/flu/tasks.json")
    assert set(rows.reference_date) == {"2025-12-13"}
    assert horizons(rows) == {code: [-1, 0, 1, 2, 3] for code in STATES} | {"US": [0, 1, 2, 3]}
    assert horizons(ahead)["02"] == [-1, 0, 1, 2, 3]


@pytest.mark.parametrize("as_of", ["2023-03-22", "2023-03-25", "2023-03-26"])
def test_daily_counts_are_dated_alike_on_any_weekday(as_of):
    series = rb.read(rb.example("triangle"), as_of=as_of)
    parts = rb.nowcast(series, "chain-ladder"), rb.forecast(series, methods="flat", epiweeks=True)
    rows = pd.concat(part.to_hubverse("cases", [0.5]) for part in parts)
    assert rows.horizon.tolist() == [-1, 0, 1]
    saturday = "2023-03-25" if as_of == "2023-03-22" else "2023-04-01"
    assert set(rows.reference_date) == {pd.Timestamp(saturday)}


def test_an_excluded_last_week_does_not_move_the_round(cli, feed, tmp_path):
    table = pd.read_csv(feed, dtype=str).query("as_of == '2025-12-10'").drop(columns="as_of")
    table.to_csv(feed, index=False)
    (settings := tmp_path / "run.toml").write_text(
        "counts = 'new'\n[[exclude]]\ndates = '2025-12-06'\nregion = '01'\nreason = 'An outage'\n"
    )
    rows = rows_of(cli(*FLAT, feed, *HUB, "--region", "01", "--settings", settings))
    assert (set(rows.reference_date), horizons(rows)) == ({"2025-12-13"}, {"01": [0, 1, 2, 3]})


def test_each_release_has_its_own_reference_date(cli, feed):
    rows = rows_of(cli(*FLAT, feed, *HUB, "--as-of", "2025-12-01..2025-12-31"))
    assert rows.groupby("reference_date").size().to_dict() == {
        "2025-12-06": 13 * 23,
        "2025-12-13": 13 * 23,
    }


def test_a_stalled_feed_is_forecast_to_the_round_of_today_and_says_so(cli, feed):
    run = cli(*FLAT, feed, *HUB, "--as-of", "2026-01-07")
    assert set(rows_of(run).reference_date) == {"2026-01-10"}
    assert horizons(rows_of(run)) == {code: [-1, 0, 1, 2, 3] for code in STATES}
    assert run.err.count("[reports_stopped]") == 1
    assert "[reports_stopped]" in cli(*NOWCAST, feed, "--as-of", "2026-01-07").err
    too_old = cli(*FLAT, feed, *HUB, "--as-of", "2026-03-04")
    assert set(rows_of(too_old, 4).location) == {"01", "72"}
    assert "Alaska: Its reports end on 29 November 2025, too long before" in too_old.err


def test_a_chosen_round_is_the_same_from_python(cli, feed, tmp_path):
    regions, chosen = rb.read_regions(feed), {"reference_date": "2025-12-20"}
    run = cli(*FLAT, feed, *HUB, "--reference-date", "2025-12-20")
    assert horizons(rows_of(run))["01"] == [-1, 0, 1, 2, 3]
    forecast = rb.forecast(regions, methods="flat", horizon=35, out=tmp_path / "t.csv", **chosen)
    forecast.to_hubverse(HUB[-1], out=tmp_path / "hub.csv")
    assert (tmp_path / "hub.csv").read_text() == run.out
    assert pd.read_csv(tmp_path / "t.csv").value.tolist() == pytest.approx(
        forecast.to_frame().value.tolist()
    )
    with pytest.raises(rb.InputError, match="there are none"):
        rb.nowcast(regions, "chain-ladder", **chosen).to_hubverse(HUB[-1])


@pytest.mark.parametrize("command", [FLAT, NOWCAST])
@pytest.mark.parametrize(
    ("options", "words"),
    [
        ((*HUB, "--reference-date", "2025-12-10"), "its week is 2025-12-13"),
        ((*HUB, "--reference-date", "2025-12-06"), "the data end on 2025-12-06"),
        ((*HUB, "--reference-date", "2026-12-12"), "the round of 2025-12-13"),
        ((*HUB, "--reference-date", "13/12/2025"), "is not a date"),
        ((*HUB, "--reference-date", "2025-12-13", "--as-of", "all"), "Give --as-of one date"),
        (("--reference-date", "2025-12-13"), "Add --format hubverse"),
        ((*HUB[:3], "wk inc flu prop ed visits"), "is a share, and a count is not"),
    ],
)
def test_a_refusal_leaves_the_earlier_file(cli, feed, tmp_path, command, options, words):
    (out := tmp_path / "out.csv").write_text("last week's")
    run = cli(*command, feed, *options, "--out", out)
    assert (run.code, words in run.err) == (2, True), run.err
    assert out.read_text() == "last week's"
    assert sorted(tmp_path.iterdir()) == [feed, out]


@pytest.mark.parametrize(("values", "whole"), [("percent", 100), ("proportion", 1)])
def test_a_share_is_in_the_unit_of_its_target(values, whole):
    series = rb.CaseSeries.from_counts(
        np.resize([0.6, 0.9], 12) * whole, "2025-01-05", every=7, values=values
    )
    forecast = rb.forecast(series, methods="flat")
    shares = forecast.to_hubverse("wk inc flu prop ed visits").value
    assert shares.max() == 1
    assert shares.tolist() == pytest.approx((forecast.to_frame().value / whole).tolist())
    assert forecast.to_hubverse("ED visits pct").value.tolist() == pytest.approx([*100 * shares])


def test_out_is_what_would_be_printed_in_utf8(cli, feed, tmp_path):
    feed.write_text(feed.read_text().replace("Alaska", "Łódź"), encoding="utf-8")
    (out := tmp_path / "out.csv").write_text("last week's")
    assert cli(*FLAT, feed, "--out", out).out == ""
    assert out.read_bytes() == cli(*FLAT, feed).out.encode()
    assert "Łódź,".encode() in out.read_bytes()
    assert b"\r" not in out.read_bytes()


@pytest.mark.parametrize(
    "out", ["feed.csv", "link.csv", "delay.csv", "own.csv", "run.toml", ".", "absent/out.csv"]
)
def test_out_replaces_nothing_that_is_read(cli, feed, tmp_path, monkeypatch, out):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "link.csv").symlink_to(feed)
    for weights in ("delay.csv", "own.csv"):
        (tmp_path / weights).write_text("day,probability\n1,0.5\n2,0.5\n")
    (tmp_path / "run.toml").write_text("[regions.Alaska]\ngeneration = 'own.csv'\n")
    before = {path: path.read_bytes() for path in tmp_path.iterdir()}
    assumed = "--delay", "gamma:mean=2,sd=1+delay.csv"
    run = cli(*FLAT, feed, *assumed, "--settings", "run.toml", "--out", out)
    assert (run.code, "Give --out" in run.err or "does not exist" in run.err) == (2, True)
    assert {path: path.read_bytes() for path in tmp_path.iterdir()} == before


def test_out_does_not_join_a_folder_of_releases(cli, feed, tmp_path):
    (folder := tmp_path / "releases").mkdir()
    for day, rows in pd.read_csv(feed, dtype=str).groupby("as_of"):
        rows.drop(columns="as_of").to_csv(folder / f"{day}.csv", index=False)
    run = cli(*NOWCAST, folder, "--out", folder / "2025-12-13.csv")
    assert (run.code, "is this run's input" in run.err) == (2, True)


def test_the_nation_s_row_has_every_region_or_is_withheld(cli, feed):
    table = pd.read_csv(feed, dtype=str)
    table[(table.location != "72") | (table.target_end_date < "2025-11-10")].to_csv(
        feed, index=False
    )
    rows = rows_of(cli(*FLAT, feed, *HUB, "--total", "US", "--quantiles", 0.5))
    medians = rows[rows.horizon == "0"].set_index("location").value.astype(float)
    assert medians["US"] == pytest.approx(medians[[*STATES]].sum(), rel=0.1)
    table.loc[table.location == "72", "observation"] = "broken"
    table.to_csv(feed, index=False)
    run = cli(*FLAT, feed, *HUB, "--total", "US")
    assert set(rows_of(run, 4).location) == {"01", "02"}
    assert "failed: US: A region failed" in run.err


def test_shares_are_refused_for_a_target_of_counts(cli):
    run = cli(*FLAT, rb.example("visits"), "--values", "percent", *HUB)
    assert (run.code, "is a count, and these are shares" in run.err) == (2, True)
