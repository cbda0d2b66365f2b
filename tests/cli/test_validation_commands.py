import io
import json

import numpy as np
import pandas as pd
import pytest

import rtbayes as rb
from rtbayes.validation import simulate_scenario

MODEL = ("--generation", "gamma:mean=5,sd=2.5")
PLAIN = rb.Assumptions(MODEL[1])


def table(run):
    assert run.code == 0, run.err
    return pd.read_csv(io.StringIO(run.out))


@pytest.fixture
def sim(cli, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    assert cli("simulate", "mixed", *MODEL, "--replicates", 2, "--out", "sim").code == 0
    return tmp_path / "sim"


@pytest.mark.parametrize(
    ("arguments", "options"),
    [
        ((), {}),
        (("--disruption", "weekly"), {"disruptions": "weekly"}),
        (("--disruption", "lost-days"), {"disruptions": "lost-days"}),
        (("--model", "sir", "--noise", "none"), {"model": "sir", "noise": None}),
    ],
)
def test_what_simulate_prints_reads_back_as_the_same_reports(cli, tmp_path, arguments, options):
    (tmp_path / "sim.csv").write_text(cli("simulate", "waves", *MODEL, *arguments).out)
    [epidemic] = rb.simulate("waves", PLAIN, seed=0, **options)
    pd.testing.assert_frame_equal(
        rb.read(tmp_path / "sim.csv").to_frame(), epidemic.series.to_frame()
    )


def test_simulate_follows_a_file_of_rt(cli, tmp_path):
    (tmp_path / "rt.csv").write_text("date,rt\n2021-03-01,1.5\n2021-03-11,0.5\n")
    rows = table(cli("simulate", tmp_path / "rt.csv", *MODEL))
    assert rows.date[0] == "2021-03-01"
    assert list(rows.true_rt) == pytest.approx(np.linspace(1.5, 0.5, 11))


def test_a_users_own_cases_are_never_replaced(cli, tmp_path):
    (tmp_path / "cases.csv").write_text("mine")
    assert cli("simulate", *MODEL, "--out", tmp_path).code == 2
    assert (tmp_path / "cases.csv").read_text() == "mine"


def test_one_commands_results_do_not_replace_anothers(cli, sim):
    run = cli("validate", *MODEL, "--method", "cori", "--out", sim)
    assert (run.code, "another command" in run.err) == (2, True)
    assert (sim / "truth.csv").exists()


def test_built_in_scenarios_say_whom_they_favour(cli):
    scenarios = ("--scenario", "reported", "--scenario", "weekly", "--replicates", 3)
    run = cli("validate", *MODEL, *scenarios, "--method", "grid", "--method", "cori")
    assert list(table(run).answered > 0) == [True, True, True, False]
    assert "favours the renewal model by construction" in " ".join(run.err.split())
    assert "grid, in 3 of 3 epidemics" in run.err


def test_a_table_is_scored_on_a_users_cases_and_truth(cli, sim):
    theirs = cli("estimate", sim / "cases.csv", *MODEL, "--method", "cori").out
    (sim / "theirs.csv").write_text(theirs)
    files = (sim / "cases.csv", "--truth", sim / "truth.csv", "--estimates", sim / "theirs.csv")
    assert cli("validate", *files, *MODEL, "--out", "scores").code == 0
    expected = rb.validate(rb.simulate("mixed", PLAIN, replicates=2, seed=0), "cori")
    assert list(pd.read_csv("scores/scores.csv").mae) == pytest.approx(list(expected.mae))
    assert (sim.parent / "scores/scores.png").stat().st_size


def test_a_file_alone_is_validated_on_epidemics_like_it(cli, sim):
    options = ("--region", "waves-2", "--replicates", 3, "--method", "cori")
    [row] = table(cli("validate", sim / "cases.csv", *MODEL, *options)).itertuples()
    assert (row.scenario, row.replicates) == ("like waves-2", 3)
    assert row.shift_days == pytest.approx(3, abs=1)


def test_backtest_goes_on_past_a_region_that_is_too_short(cli, sim):
    with (sim / "cases.csv").open("a") as file:
        file.writelines(f"short,2023-01-0{day},5\n" for day in range(2, 9))
    run = cli(
        "backtest", sim / "cases.csv", *MODEL, "--method", "cori", "--every", 28, "--out", "b"
    )
    assert (run.code, "failed: short" in run.err) == (4, True)
    assert list(pd.read_csv("b/revisions_summary.csv").refits) == [2, 2]


def test_compare_reports_on_somebody_elses_trace(cli, sim):
    region = (sim / "cases.csv", "--region", "waves-2")
    theirs = cli("estimate", *region, *MODEL, "--method", "cori").out
    (sim / "theirs.csv").write_text(theirs)
    against = ("--against", sim / "theirs.csv", "--against-method", "cori")
    run = cli(
        "compare",
        *region,
        *MODEL,
        "--method",
        "random-walk:inference=laplace",
        *against,
        "--out",
        "check",
    )
    assert run.code == 0, run.err
    summary = json.loads((sim.parent / "check/summary.json").read_text())["regions"]["waves-2"]
    [pair] = [p for p in summary["pairs"] if p["method"] == "external" and "walk" in p["reference"]]
    assert pair["lag_days"] == pytest.approx(-3, abs=1)
    assert pair["implied_generation_mean"] == pytest.approx(5, rel=0.15)
    assert summary["verdicts"]["external"] == summary["verdicts"]["cori"]


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        (("simulate", "--noise", "lots"), "--noise cannot be"),
        (("simulate", "nowhere.csv"), "nowhere.csv"),
        (("validate", "--scenario", "mesy"), "Did you mean 'messy'"),
        (("validate", "--truth", "sim/truth.csv"), "Give FILE"),
        (("validate", "--every", "7"), "Add --real-time"),
        (("validate", "--vary", "cases"), "give a list"),
        (("validate", "--assume-delay", "none", "--assume-delay", "none"), "Give each delay once"),
        (("validate", "sim/cases.csv", "--vary", "cases=5,50"), "Leave one of them out"),
        (("validate", "--estimates", "sim/truth.csv"), "--truth"),
        (("validate", "sim/cases.csv", "--scenario", "messy"), "Leave one of them out"),
        (("validate", "--scenario", "weekly", "--method", "grid"), "needs daily counts"),
        (("backtest", "sim/cases.csv", "--since", "2030-01-01"), "--since"),
        (("compare", "sim/cases.csv", "--against-method", "cori", "--out", "x"), "--against FILE"),
    ],
)
def test_refusals_give_the_fix(cli, sim, arguments, words):
    run = cli(*arguments, *MODEL)
    assert (run.code, run.out) == (2, "")
    assert words in run.err


def test_a_grid_in_real_time_is_one_command_and_the_same_as_in_python(cli):
    grid = "--vary cases=20,500 --vary disruptions=dip:day=20,length=3,none --assume-delay none"
    options = "--real-time --every 14 --days 40 --replicates 2 --method cori --method growth"
    run = cli("validate", *MODEL, *grid.split(), *options.split())
    vary = {"cases": [20, 500], "disruptions": ["dip:day=20,length=3", "none"]}
    epidemics = simulate_scenario("reported", PLAIN, vary=vary, days=40, replicates=2, seed=0)
    asked = {"real_time": True, "every": 14, "assume_delay": "none"}
    scores = rb.validate(epidemics, ["cori", "growth"], **asked)
    pd.testing.assert_frame_equal(table(run), scores.tables["real_time"], check_dtype=False)
    assert scores.scenario.nunique() == 4
    assert "\n".join(scores.conclusions()) in run.err
