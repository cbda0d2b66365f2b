"""No command harms what is in its --out, and no folder of the user's reaches what it writes."""

import itertools
import json
import shutil
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from matplotlib.figure import Figure

import rtbayes as rb
from rtbayes.batch.cluster import Cluster
from rtbayes.cli.against import AgainstOptions

MODEL = "--generation gamma:mean=5,sd=2.5"
COMMANDS = {
    "compare": f"compare cases.csv --region North --method cori {MODEL}",
    "demo": "demo --method cori",
    "simulate": f"simulate {MODEL}",
    "validate": f"validate --method cori --replicates 2 {MODEL}",
    "backtest": f"backtest cases.csv --region North --method cori --every 28 {MODEL}",
    "nowcasts": "backtest triangle.csv --method chain-ladder --every 28",
    "forecasts": "backtest cases.csv --region North --horizon 7 --every 28",
    "sir": "sir --beta 0.3 --gamma 0.1 --population 1000",
}


@pytest.fixture(autouse=True)
def _in_an_empty_folder(tmp_path, monkeypatch, cli):
    monkeypatch.chdir(tmp_path)
    cli("example", "cases")
    cli("example", "triangle")


@pytest.fixture
def _quick_figures(monkeypatch):
    monkeypatch.setattr("rtbayes.report.write_region", lambda _, page, *a, **k: page.touch())
    monkeypatch.setattr("matplotlib.figure.Figure.savefig", lambda _, path, **k: path.touch())


def contents(folder):
    return {path: path.read_bytes() for path in Path(folder).rglob("*") if path.is_file()}


@pytest.mark.usefixtures("_quick_figures")
@pytest.mark.parametrize("labelled", [True, False], ids=["now", "earlier manifest"])
def test_no_command_replaces_the_results_of_another(cli, labelled):
    for name, command in COMMANDS.items():
        assert cli(*command.split(), "--out", name).code == 0
        if not labelled and name != "sir":
            manifest = Path(name, "rtbayes-manifest.json")
            manifest.write_text(json.dumps({"sha256": json.loads(manifest.read_text())["sha256"]}))
    for first, second in itertools.product(COMMANDS, repeat=2):
        out = shutil.copytree(first, f"{first}-{second}")
        before, run = contents(out), cli(*COMMANDS[second].split(), "--out", out)
        if first == second or {first, second} == {"backtest", "nowcasts"}:
            assert run.code == 0, out
        elif "sir" in (first, second):
            assert (run.code, before.items() < contents(out).items()) == (0, True), out
        else:
            assert (run.code, "another command" in run.err) == (2, True), out
            assert contents(out) == before


@pytest.mark.usefixtures("_quick_figures")
@pytest.mark.parametrize("name", COMMANDS)
def test_no_command_replaces_a_users_file(cli, name):
    cli(*COMMANDS[name].split(), "--out", "first")
    for number, written in enumerate(Path("first").glob("*.*")):
        (mine := Path(f"{number}", written.name)).parent.mkdir()
        mine.write_text("mine")
        assert cli(*COMMANDS[name].split(), "--out", mine.parent).code == 2
        assert contents(mine.parent) == {mine: b"mine"}


@pytest.mark.usefixtures("_quick_figures")
def test_a_report_that_is_read_as_a_stream_is_not_replaced(cli):
    command = [*COMMANDS["compare"].split(), "--out", "out"]
    cli(*command)
    run = cli(*command, "--covariate", "out/estimates.csv:mean")
    assert (run.code, "is this run's input" in run.err) == (2, True)


def test_a_delay_fit_replaces_only_an_earlier_fit_and_its_figure(cli):
    onset = np.datetime64("2023-01-01") + np.arange(40)
    days = np.random.default_rng(0).poisson(4, 40)
    pd.DataFrame({"onset": onset, "report": onset + days}).to_csv("list.csv", index=False)
    command = "delay list.csv --from onset --to report --family gamma --method maximum-likelihood"
    for mine, text in (("a.png", "Matplotlib"), ("b.json", '{"fits": []}')):
        Path(mine).write_text(text)
        assert cli(*command.split(), "--out", Path(mine).with_suffix(".json")).code == 2
        assert Path(mine).read_text() == text
    assert [cli(*command.split(), "--out", "c.json").code for _ in range(2)] == [0, 0]
    Path("c.png").write_text("mine")
    assert cli(*command.split(), "--out", "c.json").code == 2
    for name in "d.png", "d.svg", "d.pdf":
        assert [cli(*command.split(), "--figure", name).code for _ in range(2)] == [0, 0]
        Figure().savefig(name)
        mine = Path(name).read_bytes()
        assert (cli(*command.split(), "--figure", name).code, Path(name).read_bytes()) == (2, mine)


def test_no_folder_of_an_input_reaches_the_report(cli, tmp_path):
    (private := tmp_path / "private").mkdir()
    days = pd.date_range("2023-01-10", periods=30)
    pd.DataFrame({"region": "North", "date": days, "rt": 1.1}).to_csv("private/rt.csv", index=False)
    (private / "weights.csv").write_text("day,probability\n3,0.5\n4,0.5")
    (private / "fit.json").write_text('{"fits": [{"region": "all", "spec": "gamma:mean=4,sd=2"}]}')
    run = cli(
        *("compare", shutil.copy("cases.csv", private), "--region", "North", "--method", "cori"),
        *("--generation", private / "weights.csv", "--against", private / "rt.csv"),
        *("--delay", f"{private}/fit.json+{private}/weights.csv", "--out", private / "out"),
    )
    assert run.code == 0
    assert not [path for path, held in contents(private / "out").items() if b"private" in held]
    assert rb.load(private / "out").settings["against"] == {"against": "rt.csv"}


@pytest.mark.parametrize(
    ("source", "name"),
    [
        ("https://me:secret@example.org/secret/rt.csv?token=a/secret#secret", "rt.csv"),
        ("https://me:secret@example.org?token=secret", "example.org"),
        (r"C:\Users\secret\rt.csv", "rt.csv"),
        ("../secret/rt #2.csv", "rt #2.csv"),
    ],
)
def test_a_published_rt_is_recorded_by_its_name(source, name):
    assert AgainstOptions(against=source).recorded == {"against": name}


@dataclass(frozen=True)
class FromFile:
    file: object
    replayable = False

    def fit(self, series, assumptions, *, seed=None):
        return rb.Estimate(series.dates, np.ones(series.days))


def test_no_folder_in_the_settings_of_ones_own_method_reaches_the_report(tmp_path):
    methods = [FromFile(Path("private/r.txt")), FromFile(str(tmp_path / "private/r.txt"))]
    series, assumed = rb.CaseSeries.from_counts(range(50, 70)), rb.Assumptions("sir:mean=5")
    made = rb.compare(series, assumed, methods=methods)
    assert list(made["all"].estimates) == ["FromFile:file=r.txt", "FromFile:file=r.txt (2)"]
    assert not [p for p, held in contents(made.save("out").parent).items() if b"private" in held]


def test_no_folder_is_in_the_cause_of_a_failure(tmp_path):
    [(_, failure)] = Cluster().map(open, [tmp_path / "private files/r.txt"])
    assert "No such file or directory: 'r.txt'" in failure.cause
