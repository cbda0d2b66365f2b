import csv
import io
import json
import os
import signal
import subprocess
import sys
import time
from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import rtbayes as rb
from rtbayes.comparison.methods import METHODS
from rtbayes.core.wording import unguard_cell
from rtbayes.storage.comparison import expected_files
from rtbayes.storage.folder import Place

GENERATION = ("--generation", "gamma:mean=5,sd=2.5")
ASSUMED = rb.Assumptions(GENERATION[1])
WALK = "random-walk:inference=laplace"
ODD_NAMES = ["<b>x</b>", "=1+1", "$x$", "../x", "NA", "[red]x", "a\x1b[2Jb"]


def methods(*specs):
    return [word for spec in specs for word in ("--method", spec)]


def write_cases(regions, days=70, **options):
    epidemics = rb.simulate("waves", ASSUMED, replicates=len(regions), days=days, seed=4, **options)
    tables = [
        pd.DataFrame({"region": name, "date": e.series.end, "cases": e.series.cases.astype(int)})
        for name, e in zip(regions, epidemics, strict=True)
    ]
    pd.concat(tables).to_csv("counts.csv", index=False)


def summary():
    return json.loads(Path("out/summary.json").read_text())


def contents(folder):
    return {path: path.read_bytes() for path in Path(folder).rglob("*") if path.is_file()}


@pytest.fixture(autouse=True)
def _in_a_folder_of_its_own(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


@pytest.fixture
def compare(cli, monkeypatch):
    """The command on counts.csv, without the drawing, which is slow."""
    monkeypatch.setattr("rtbayes.report.write_region", lambda _, page, *a, **k: page.touch())
    return lambda *more: cli("compare", "counts.csv", *GENERATION, "--out", "out", *more)


def test_the_folder_and_the_terminal_give_the_answer(cli):
    write_cases(["North"])
    chosen = methods("finite-difference", "grid", WALK)
    run = cli("compare", "counts.csv", *GENERATION, *chosen, "--forecast", 4, "--out", "out")
    assert run.code == 0
    headers = {path.stem: path.read_text().partition("\n")[0] for path in Path("out").glob("*.csv")}
    assert headers == {
        "estimates": "region,date,method,mean,median,mode,lower,upper,level,interval,p_above_1,"
        "growth_rate,doubling_time,flag",
        "cases": "region,start,end,cases",
        "divergence": "region,date,reference,method,gap,inside,tail_probability",
        "explanation": "region,date,method,gap,timing,conversion,smoothing,edge,reporting,noise",
        "fitted": "region,date,method,quantity,mean,median,lower,upper,level",
        "forecast": "region,date,method,quantity,mean,median,lower,upper,level",
        "totals": "region,as_of,start,end,method,quantile,value",
        "past_forecasts": "region,as_of,start,end,method,horizon,observed,median,lower_50,upper_50,"
        "lower_95,upper_95,wis",
    }
    saved = summary()
    entry, latest = saved["regions"]["North"], saved["regions"]["North"]["latest"]
    assert (saved["format"], saved["version"], saved["seed"]) == (3, rb.__version__, 0)
    assert saved["assumptions"]["generation"]["weights"] == list(ASSUMED.generation_weights)
    assert set(entry["verdicts"]) == {"finite-difference", "grid"}
    assert list(entry["pairs"][0]) == [
        *("reference", "method", "days", "bias", "mean_absolute_gap", "correlation"),
        *("inside_share", "opposite_side_share", "lag_days", "aligned_correlation"),
    ]
    row = pd.read_csv("out/estimates.csv").set_index(["method", "date"]).loc[WALK, latest["date"]]
    for name in ("mean", "lower", "upper", "p_above_1"):
        assert latest[name] == pytest.approx(row[name])
    assert f"95% range {row.lower:.2f} to {row.upper:.2f}" in run.out
    assert all((Path("out") / name).stat().st_size for name in entry["files"].values())
    foreseen = expected_files([Place("North", alone=True)])
    assert set(entry["files"].values()) <= set(foreseen)


def test_the_same_seed_gives_the_same_folder_and_the_same_numbers_as_estimate(compare, cli):
    write_cases(["North"], days=40)
    chosen = [*methods("finite-difference", WALK), "--seed", 7]
    compare(*chosen)
    first = contents("out")
    compare(*chosen)
    again = contents("out")
    assert again.keys() == first.keys()
    # One holds the time, and the other its checksum.
    assert {p.name for p in first if again[p] != first[p]} <= {"run.json", "rtbayes-manifest.json"}
    table = first[Path("out/estimates.csv")].decode()
    assert cli("estimate", "counts.csv", *GENERATION, *chosen).out == table
    assert cli("estimate", "counts.csv", *GENERATION, *chosen[:-1], 8).out != table


@pytest.mark.parametrize(
    ("arguments", "cause", "fix"),
    [
        (["nothing.csv", *GENERATION], "nothing.csv", "path"),
        (["counts.csv", *GENERATION, "--region", "Nrth"], "Nrth", "North"),
        (["counts.csv", *GENERATION, "--cases-column", "kases"], "kases", "cases"),
        (["counts.csv", "--generation", "gamma:mean=5"], "lacks sd", "mean and sd"),
        (["counts.csv"], "no default", "--generation"),
        (["counts.csv", *GENERATION, "--method", "grid:sigma"], "not a setting", "key=value"),
        (["counts.csv", *GENERATION, "--end", "2023-01-04"], "3 days", "at least 7"),
        (["counts.csv", *GENERATION, "--method", "removal"], "recover", "--recovered-column"),
        (["counts.csv", *GENERATION, "--workers", "0"], "0 workers", "1 or more"),
        (
            ["counts.csv", *GENERATION, "--workers", "2", "--scheduler", "x"],
            "--workers",
            "only one",
        ),
        (["out/cases.csv", *GENERATION], "this run's input", "another folder"),
    ],
)
def test_a_refusal_gives_cause_and_fix_and_changes_nothing(compare, cli, arguments, cause, fix):
    write_cases(["North"], days=8)
    assert compare("--method", "growth").code == 0
    before = contents(".")
    run = cli("compare", *arguments, "--out", "out")
    message = run.err[run.err.index("rtbayes: ") :]
    assert (run.code, run.out) == (2, "")
    assert cause in message
    assert fix in message
    assert contents(".") == before
    assert sorted(path.name for path in Path().iterdir()) == ["counts.csv", "out"]


def test_the_input_beside_the_report_is_safe(compare, cli):
    write_cases(["North"], days=20)
    original = Path("counts.csv").read_bytes()
    Path("cases.csv").write_bytes(original)
    here = ["--method", "cori", "--out", "."]
    assert cli("compare", "cases.csv", *GENERATION, *here).code == 2
    assert Path("cases.csv").read_bytes() == original
    Path("cases.csv").unlink()
    assert [cli("compare", "counts.csv", *GENERATION, *here).code for _ in range(2)] == [0, 0]
    assert Path("counts.csv").read_bytes() == original


def test_a_failed_region_exits_4_while_the_rest_finish(compare, cli):
    write_cases(["North"], days=20)
    with Path("counts.csv").open("a") as file:
        file.write("South,2023-01-02,3\nSouth,2023-01-03,5\n")
    run = compare("--method", "cori")
    assert (run.code, list(summary()["regions"])) == (4, ["North"])
    assert "too short" in summary()["failed"]["South"]
    assert "failed: South: " in run.err
    assert "South" in Path("out/report.html").read_text()
    run = cli("estimate", "counts.csv", *GENERATION, "--method", "cori")
    assert (run.code, set(pd.read_csv(io.StringIO(run.out)).region)) == (4, {"North"})


@pytest.mark.parametrize(
    ("disruptions", "chosen", "code"),
    [
        ((), ["cori", WALK], 0),
        ("backlog:day=20", ["cori", WALK], 0),
        ("backlog:day=60", ["cori", WALK], 3),
        ("backlog:day=60", [WALK], 3),
        ((), ["cori", "growth"], 3),
    ],
    ids=["sound", "old fault", "recent fault", "recent fault and no verdict", "unknown"],
)
def test_strict(compare, disruptions, chosen, code):
    write_cases(["North"], disruptions=disruptions)
    run = compare(*methods(*chosen), "--strict")
    assert (run.code, "strict: North: " in run.err) == (code, code == 3)
    assert Path("out/report.html").exists()


def test_the_tolerance_decides_what_agrees(compare):
    write_cases(["North"])
    for tolerance, word in ((5, "agree"), (0.001, "explained")):
        compare(*methods("cori", WALK), "--tolerance", tolerance)
        assert summary()["regions"]["North"]["verdicts"] == {"cori": word}


def test_a_fit_that_did_not_converge_says_so_beside_its_numbers(compare, monkeypatch):
    fit = rb.Cori.fit

    def failing(*arguments, **options):
        return replace(fit(*arguments, **options), diagnostics={"converged": False})

    monkeypatch.setattr(rb.Cori, "fit", failing)
    write_cases(["North", "South"], days=20)
    assert "Do not quote: 2 regions" in compare("--method", "cori").out
    assert (
        "The Cori method did not converge" in compare("--method", "cori", "--region", "North").out
    )
    assert summary()["regions"]["North"]["latest"]["converged"] is False


def test_an_external_trace_takes_the_verdict_of_a_method_only_if_that_reproduces_it(compare):
    write_cases(["North"])
    theirs = rb.Cori().fit(rb.read("counts.csv"), ASSUMED).to_frame()
    theirs[["date", "mean"]].dropna().round({"mean": 2}).to_csv("theirs.csv", index=False)
    against = ["--method", WALK, "--against", "theirs.csv", "--against-method"]
    assert compare(*against, "cori").code == 0
    entry = summary()["regions"]["North"]
    assert entry["verdicts"]["external"] == entry["verdicts"]["cori"] != "unknown"
    (pair,) = (p for p in entry["pairs"] if (p["reference"], p["method"]) == (WALK, "external"))
    assert "implied_generation_mean" in pair
    parts = pd.read_csv("out/explanation.csv").query("method == 'external'").set_index("date")
    gaps = pd.read_csv("out/divergence.csv").query("method == 'external' and reference == @WALK")
    assert len(parts) > 50
    assert np.allclose(parts.loc[:, "timing":"noise"].sum(axis=1), parts.gap)
    assert np.allclose(gaps.set_index("date").gap[parts.index], parts.gap)
    compare(*against, "growth:window=3")
    assert "external" not in summary()["regions"]["North"]["verdicts"]


def test_odd_names_are_safe_and_legible_everywhere(compare, cli, tmp_path):
    write_cases(ODD_NAMES, days=10)
    run = compare(*methods("growth:window=3", "cori:window=3"))
    assert run.code == 0
    assert all(name in run.out for name in [*ODD_NAMES[:-1], r"a\x1b[2Jb"])
    estimated = cli("estimate", "counts.csv", *GENERATION, "--method", "cori:window=3")
    assert "\x1b" not in run.out + run.err + estimated.err
    tables = [Path(f"out/{name}.csv").read_text() for name in ("estimates", "cases", "divergence")]
    for table in (*tables, estimated.out):
        cells = {row["region"] for row in csv.DictReader(io.StringIO(table))}
        assert cells == {*ODD_NAMES, "'=1+1"} - {"=1+1"}
        assert set(map(unguard_cell, cells)) == set(ODD_NAMES)
    assert sorted(path.name for path in tmp_path.iterdir()) == ["counts.csv", "out"]
    assert len(list(Path("out/regions").iterdir())) == len(ODD_NAMES)
    loaded = rb.load("out")
    assert {loaded[name].series.region for name in loaded} == set(ODD_NAMES)
    assert set(loaded.estimates.region) == set(ODD_NAMES)


def test_all_ten_methods_run_on_italy_and_the_rest_without_recoveries(compare, data):
    labels = [WALK if name == "random-walk" else name for name in METHODS]
    italy = pd.read_csv(data / "papers/italy_jhu_2020-04-26.csv")
    italy.to_csv("counts.csv", index=False)
    assert compare(*methods(*labels)).code == 0
    answered = pd.read_csv("out/estimates.csv").groupby("method")["mean"].count()
    assert (len(answered), answered.min() > 30) == (10, True)

    italy.drop(columns=[c for c in italy if c.lower() == "recovered"]).to_csv(
        "counts.csv", index=False
    )
    run = compare(*methods(*labels))
    (entry,) = summary()["regions"].values()
    assert (run.code, set(entry["declined"])) == (0, {"removal", "sir-fit"})
    assert "note [declined] removal" in run.err
    assert set(pd.read_csv("out/estimates.csv").method) == set(labels) - set(entry["declined"])


def test_estimate_flags_the_days_that_it_forecasts(cli):
    write_cases(["North"], days=40)
    run = cli("estimate", "counts.csv", *GENERATION, "--method", WALK, "--forecast", 3)
    table = pd.read_csv(io.StringIO(run.out), parse_dates=["date"])
    assert list(table.date) == list(pd.date_range("2023-01-02", periods=43))
    assert list(table.flag == "forecast") == [False] * 40 + [True] * 3
    assert (table.upper - table.lower).tail(4).is_monotonic_increasing


@pytest.mark.usefixtures("compare")
def test_the_demo_scores_its_estimate_against_the_truth(cli):
    run = cli("demo", "--method", WALK)
    scores = run.out[run.out.index("Against the known truth") :]
    days, error = scores[scores.index(WALK) :].split()[1:3]
    assert (run.code, int(days) > 100, 0 < float(error) < 0.15) == (0, True, True)
    assert list(rb.load("rtbayes-demo")) == ["Simulated lockdown"]


def start(*arguments):
    """The command as a terminal runs it: in a process group of its own, which hears Ctrl-C."""
    return subprocess.Popen(
        [
            sys.executable,
            "-m",
            "rtbayes",
            *arguments,
            "counts.csv",
            *GENERATION,
            "--method",
            "cori",
        ],
        stdout=subprocess.PIPE,
        stderr=subprocess.PIPE,
        text=True,
        start_new_session=True,
        preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_DFL),
    )


@pytest.mark.slow
def test_ctrl_c_on_a_cluster_is_quiet_and_leaves_the_earlier_report(compare):
    write_cases([f"r{n}" for n in range(30)], days=10)
    compare("--method", "cori", "--region", "r0")
    before = contents("out")
    with start("compare", "--out", "out", "--workers", "2") as run:
        while run.poll() is None and not list(Path().glob(".out*/parts/*.zip")):
            time.sleep(0.05)
        os.killpg(run.pid, signal.SIGINT)
        _, err = run.communicate(timeout=120)
    assert run.returncode == 130, err
    assert "Traceback" not in err
    assert "resume" in err.splitlines()[-1]
    assert contents("out") == before
    # In a process of its own: other tests may have put further packages on the path of this one.
    with start("compare", "--out", "out") as again:
        assert "Resumed: " in again.communicate(timeout=120)[1]
    assert again.returncode == 0


def test_ctrl_c_within_a_finaliser_still_stops_the_command():
    script = """
import sys, time, rtbayes.cli as cli
class Interrupted:
    def __del__(self):
        raise KeyboardInterrupt
@cli.app.command("wait")
def wait():
    Interrupted()
    for _ in range(500):
        time.sleep(0.01)
sys.argv[1:] = ["wait"]
cli.main()
"""
    run = subprocess.run([sys.executable, "-c", script], capture_output=True, text=True)
    assert (run.returncode, "Traceback" in run.stderr) == (130, False)


def test_a_closed_pipe_gives_no_traceback():
    write_cases([f"r{n}" for n in range(30)])
    with start("estimate") as run:
        assert run.stdout.readline().startswith("region,date,method")
        run.stdout.close()
        err = run.stderr.read()
    assert "Traceback" not in err
    assert "BrokenPipe" not in err


def test_tables_are_utf_8_in_any_locale(monkeypatch):
    write_cases(["Łódź"])
    monkeypatch.setenv("PYTHONIOENCODING", "ascii")
    with start("estimate") as run:
        rows = run.stdout.buffer.read().decode("utf-8").splitlines()
    assert rows[-1].startswith("Łódź,")
    read = subprocess.check_output([sys.executable, "-m", "rtbayes", "read", "counts.csv"])
    assert read.decode("utf-8").splitlines()[-1].startswith("Łódź,")


@pytest.mark.usefixtures("compare")
def test_a_doubt_on_the_latest_value_reaches_the_overview_and_strict(cli):
    days = pd.date_range("2023-01-02", periods=40, name="date")
    pd.DataFrame({"calm": 100, "jumpy": [100] * 39 + [200]}, days).to_csv("jump.csv")
    options = ["--counts", "new", "--method", "random-walk", "--strict", "--out", "jump"]
    run = cli("compare", "jump.csv", *GENERATION, *options)
    assert run.code == 3
    latest = json.loads(Path("jump/summary.json").read_text())["regions"]["jumpy"]["latest"]
    assert ("strict: jumpy: " in run.err, "strict: calm: " in run.err) == (True, False)
    assert latest["status"] != "ok"
    assert latest["reason"] in " ".join(run.out.split())
    assert latest["reason"] in repr(rb.load("jump"))
    assert rb.load("jump").summary().set_index("region").reason["jumpy"] == latest["reason"]
