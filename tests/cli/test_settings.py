"""A settings file gives what its options give when typed, and the saved one repeats the run."""

import io
import json
import shutil
import tomllib
from hashlib import sha256
from pathlib import Path

import pandas as pd
import pytest
import typer

import rtbayes as rb
from rtbayes.cli import app
from rtbayes.cli.settings import WithSettings, keys_of
from rtbayes.settings.file import option_names

GENERATION = "gamma:mean=5,sd=2.5"
BASE = f'generation = "{GENERATION}"\nmethod = ["cori"]\n'
TYPED = ["--generation", GENERATION, "--method", "cori"]
WEIGHTS = "day,probability\n2,0.2\n3,0.3\n4,0.3\n5,0.2\n"


def exclude(region="North", dates="2023-02-10..2023-02-12", reason="A strike"):
    return f'[[exclude]]\nregion = "{region}"\ndates = "{dates}"\nreason = "{reason}"\n'


def write(text, name="run.toml"):
    Path(name).parent.mkdir(parents=True, exist_ok=True)
    Path(name).write_text(text, encoding="utf-8")
    return name


def rows(text, region):
    return [line for line in text.splitlines() if line.startswith(f"{region},")]


def tables(folder):
    return {path.name: path.read_bytes() for path in Path(folder).glob("*.csv")}


@pytest.fixture(autouse=True)
def _in_a_folder_with_cases(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    shutil.copy(rb.example("cases"), "cases.csv")


@pytest.fixture
def run(cli):
    def with_settings(text, *more, command="estimate", file="cases.csv"):
        return cli(command, file, "--settings", write(text), *more)

    return with_settings


def test_the_keys_are_the_options_of_the_command_line():
    commands = typer.main.get_group(app).commands.items()
    options = {n: {*keys_of(c)} - {"settings"} for n, c in commands if isinstance(c, WithSettings)}
    assert {name: set(keys) for name, keys in option_names().items()} == options


def test_keys_act_as_options_and_the_command_line_wins(run, cli):
    text = BASE + 'level = 0.8\nstart = 2023-01-10\nregion = "North"\nhorizon = 7\n'
    text += '[forecast]\nmethod = "flat"\n[estimate]\nlevel = 0.9\n'
    typed = [*TYPED, "--start", "2023-01-10", "--region", "North"]
    assert run(text).out == cli("estimate", "cases.csv", *typed, "--level", 0.9).out
    assert run(text, "--level", 0.95).out == cli("estimate", "cases.csv", *typed).out
    assert not rows(run(text, "--region", "South").out, "North")
    forecast = pd.read_csv(io.StringIO(run(text, command="forecast").out))
    assert (set(forecast.method), forecast.end.nunique()) == ({"flat"}, 1)


@pytest.mark.parametrize(
    ("text", "typed"),
    [
        (exclude(), ["--ignore", "2023-02-10..2023-02-12"]),
        ("[regions.north]\nstart = 2023-02-20", ["--start", "2023-02-20"]),
        ('[regions.North]\nend = "2023-03-01"', ["--end", "2023-03-01"]),
        ('[regions.North]\ntruncation = "complete:0=0.5"', ["--truncation", "complete:0=0.5"]),
        ('[regions.North]\ngeneration = "sars"', ["--generation", "sars"]),
    ],
)
@pytest.mark.parametrize("command", ["estimate", "forecast", "backtest"])
def test_a_region_s_own_option_is_that_option_for_it_alone(run, cli, text, typed, command):
    method = "renewal" if command == "forecast" else "cori"
    usual = ["--generation", GENERATION, "--method", method]
    usual += ["--every", "30"] * (command == "backtest")
    found = run(BASE.replace("cori", method) + text, *usual[4:], command=command)
    changed, plain = (cli(command, "cases.csv", *usual, *more).out for more in (typed, []))
    assert rows(found.out, "North") == rows(changed, "North") != []
    assert rows(found.out, "South") == rows(plain, "South") != []
    assert command == "backtest" or rows(changed, "North") != rows(plain, "North")


def test_a_region_can_have_its_own_methods_unless_the_command_line_names_some(run):
    text = BASE + '[regions.North]\nmethod = ["growth"]'
    table = pd.read_csv(io.StringIO(run(text).out))
    assert table.groupby("region").method.first().to_dict() == {"North": "growth", "South": "cori"}
    assert set(pd.read_csv(io.StringIO(run(text, "--method", "spline").out)).method) == {"spline"}
    unused = run('[regions.North]\nmethod = "flat"', "--method", "flat", command="forecast")
    assert "no effect" not in unused.err
    unused = run('method = "flat"\n[regions.North]\nmethod = "renewal"', command="forecast")
    assert "own 'method' has no effect" in unused.err


@pytest.mark.parametrize(
    ("text", "named", "nearest"),
    [
        ("as_of = 2023-02-01", "'as_of'", "'as-of'"),
        ("[forecast]\nhorizen = 7", "'horizen'", "'horizon'"),
        ("[forcast]\nhorizon = 7", "'forcast'", "'forecast'"),
        ("[regions.Nort]\ntitle = 'N'", "'Nort'", "'North'"),
        ("[regions.North]\ndelai = 'sars'", "'delai'", "'delay'"),
        ("[regions.North]\nlevel = 0.9", "'level'", "Choose from"),
        ("[regions.North]\ndelay = 'gama:mean=3,sd=1'", "'North'", "'gamma'"),
        ("[regions.North]\ndelay = ['sars']", "delay", "one SPEC"),
        ("[regions.North]\ntitle = 'a'\n[regions.north]\ntitle = 'b'", "'north'", "two tables"),
        ("regions = ['North']", "'regions'", "'region'"),
        (exclude(region="Soth"), "'Soth'", "'South'"),
        (exclude(dates="2024-02-10"), "2024-02-10", "2023-04-01"),
        (exclude(dates="10/02/2023"), "10/02/2023", "2020-03-18"),
        (exclude(reason=" "), "reason", "North"),
        (exclude().replace("dates", "date"), "'date'", "'dates'"),
        (exclude().replace("[[exclude]]", "[exclude]"), "exclusion", "[[exclude]]"),
        (exclude(region=""), "region", "leave the key out"),
        (exclude() + "pool = true", "'pool'", "above the file's first table"),
        ("seed = 'one'", "seed", "'one'"),
        ("pool = 'yes'", "pool", "true or false"),
        ("level = [0.9]", "level", "one SHARE"),
        ("region = 01", "run.toml", "quotes"),
    ],
)
def test_a_mistake_is_named_with_its_nearest_match(run, text, named, nearest):
    refused = run(BASE + text)
    assert (refused.code, refused.out) == (2, "")
    assert named in refused.err.splitlines()[-1]
    assert nearest in refused.err.splitlines()[-1]


def test_an_exclusion_may_lie_outside_this_run_and_may_be_of_a_bad_cell(run):
    assert run(BASE + exclude(), "--as-of", "2023-02-01").code == 0
    assert run(BASE + exclude(), "--start", "2023-03-01", "--region", "South").code == 0
    table = pd.read_csv("cases.csv", dtype=str)
    table.loc[(table.region == "North") & (table.date == "2023-02-11"), "cases"] = "broken"
    table.to_csv("bad.csv", index=False)
    assert run(BASE, file="bad.csv").code == 4
    bad, good = (run(BASE + exclude(), file=file).out for file in ("bad.csv", "cases.csv"))
    means = [pd.read_csv(io.StringIO(table))["mean"] for table in (bad, good)]
    pd.testing.assert_series_equal(*means)


@pytest.mark.parametrize(
    "text",
    [
        'method = ["cori", "program:file=mine.py"]',
        'method = " Program :file=mine.py"',
        'method = ["program\\t:file=mine.py"]',
        'method = "program\\u00a0:file=mine.py"',
        'method = {"program:file=mine.py" = 1}',
        '[estimate]\nmethod = "program:file=mine.py"',
        '[regions.North]\nmethod = "program:file=mine.py"',
        '[regions.North]\nmethods = ["program:file=mine.py"]',
    ],
)
def test_a_settings_file_never_starts_a_program(run, text):
    write(f"open({str(Path('ran').resolve())!r}, 'w')", "mine.py")
    refused = run(f'generation = "{GENERATION}"\n{text}')
    assert (refused.code, "never starts one" in refused.err) == (2, True)
    with pytest.raises(rb.InputError, match="never starts one"):
        rb.estimate_regions(rb.read_regions("cases.csv", settings="run.toml"), settings="run.toml")
    assert not Path("ran").exists()


def test_the_saved_settings_repeat_the_tables_and_name_no_folder(cli, tmp_path):
    private = tmp_path / "private"
    write(WEIGHTS, private / "conf/weights.csv")
    write(WEIGHTS.replace("5,", "9,"), private / "conf/north/weights.csv")
    shutil.copy("cases.csv", private)
    other = pd.read_csv("cases.csv").rename(columns={"cases": "admissions"})
    other.to_csv(private / "fitted.csv", index=False)  # the name of one of the folder's own tables
    published = cli("estimate", "cases.csv", *TYPED).out
    write(published, private / "estimates.csv")
    text = 'generation = "weights.csv"\nmethod = ["cori", "growth"]\nagainst = "../estimates.csv"\n'
    text += '[compare]\nout = "first"\n[regions.North]\ndelay = "north/weights.csv+sars"\n'
    stream = f"{private / 'fitted.csv'}:admissions={private / 'conf/weights.csv'}"
    settings = write(text + exclude(), private / "conf/run.toml")
    first = cli("compare", private / "cases.csv", "--settings", settings, "--stream", stream)
    assert first.code == 0, first.err
    shutil.move(private / "conf/first", "first")
    shutil.rmtree(private / "conf")
    for path in filter(Path.is_file, Path("first").rglob("*")):
        assert b"private" not in path.read_bytes(), path
    made = json.loads(Path("first/run.json").read_text())
    assert made["checksum"] == json.loads(Path("first/summary.json").read_text())["checksum"]
    assert made["command"] == (
        "rtbayes compare cases.csv --settings run.toml --stream fitted.csv:admissions=weights.csv"
    )
    assert made["other_checksums"]["estimates.csv"] == sha256(published.encode()).hexdigest()
    assert abs(pd.Timestamp(made["time"]) - pd.Timestamp.now("UTC")) < pd.Timedelta(hours=1)
    expected = tables("first")
    for out in ("second", "first"):
        again = cli(
            "compare", private / "cases.csv", "--settings=first/settings.toml", "--out", out
        )
        assert again.code == 0, again.err
        assert tables(out) == expected
        assert "file_changed" not in again.err
    assert rb.load("first").save("third").with_name("run.json").read_bytes() == (
        Path("first/run.json").read_bytes()
    )


def test_a_repeat_says_if_another_file_has_the_recorded_name(cli):
    published = pd.read_csv(io.StringIO(cli("estimate", "cases.csv", *TYPED).out))
    write(published.to_csv(index=False), "elsewhere/theirs.csv")
    cli("compare", "cases.csv", *TYPED, "--against", "elsewhere/theirs.csv", "--out", "first")
    published[10:].to_csv("theirs.csv", index=False)
    again = cli("compare", "cases.csv", "--settings", "first/settings.toml", "--out", "second")
    assert "note [file_changed] theirs.csv is not the same" in again.err
    with pytest.warns(UserWarning, match="theirs.csv is not the same"):
        rb.compare(rb.read_regions("cases.csv"), settings="first/settings.toml")


def test_a_backtest_s_folder_repeats_too(cli):
    cli("backtest", "cases.csv", *TYPED, "--every", 20, "--region", "North", "--out", "first")
    cli("backtest", "cases.csv", "--settings", "first/settings.toml", "--out", "second")
    assert tables("first") == tables("second") != {}


def test_a_folder_saved_from_python_repeats_on_the_command_line(cli):
    assumed = rb.Assumptions(rb.Weights({3: 0.25, 5: 0.75}, "mine"), "sars@2023-02-01@none")
    excluded = [{"region": "North", "dates": "2023-02-10", "reason": "A strike"}]
    regions = rb.read_regions("cases.csv", exclude=excluded, regions={"South": {"delay": "sars"}})
    rb.compare(regions, assumed, methods=["cori", rb.Growth(window=10)], seed=3).save("first")
    again = cli("compare", "cases.csv", "--settings", "first/settings.toml", "--out", "second")
    assert again.code == 0, again.err
    assert tables("first") == tables("second")
    assert "checksum" not in tomllib.loads(Path("first/settings.toml").read_text())


def test_python_takes_the_same_file(run):
    text = BASE + "level = 0.8\nstart = 2023-01-10\n[regions.South]\ngeneration = 'sars'\n"
    printed = pd.read_csv(io.StringIO(run(text + exclude()).out))
    regions = rb.read_regions("cases.csv", settings="run.toml")
    table, _ = rb.estimate_regions(regions, settings="run.toml")
    pd.testing.assert_series_equal(table["upper"], printed["upper"])
    assert set(rb.estimate_regions(regions, settings="run.toml", level=0.5)[0].level.dropna()) == {
        0.5
    }


def test_python_refuses_series_that_were_read_without_the_exclusions():
    write(BASE + exclude())
    with pytest.raises(rb.InputError, match="'North', and it was read without them"):
        rb.compare(rb.read_regions("cases.csv"), settings="run.toml")
    assert list(rb.compare(rb.read("cases.csv", "South"), settings="run.toml")) == ["South"]


def test_what_is_typed_can_undo_the_file(run, cli):
    plain = cli("estimate", "cases.csv", *TYPED).out
    undone = run(BASE + "pool = true\ntitle = 'Weekly'", "--no-pool")
    assert (undone.out, "no effect" in undone.err) == (plain, False)
    assert rows(run(BASE + exclude(), "--where", "region=South").out, "South") == rows(
        plain, "South"
    )
    hub = "method = 'flat'\nformat = 'hubverse'\ntarget = 'wk inc flu hosp'\nquantiles = [0.1, 0.9]"
    totals = pd.read_csv(io.StringIO(run(hub, "--format", "totals", command="forecast").out))
    assert set(totals["quantile"]) == {0.1, 0.9}
    simulated = ["--settings", write(BASE + "region = 'North'"), "--replicates", 2]
    assert cli("validate", *simulated).code == 0


def test_the_pages_show_titles_and_exclusions_as_text(run):
    text = BASE + "[regions.North]\ntitle = 'The <i>North'\n" + exclude(reason="<b>Lab</b> down")
    assert run(text, "--out", "out", command="compare").code == 0
    for page in ("report.html", "regions/North.html"):
        html = Path("out", page).read_text("utf-8")
        assert "10 to 12 February 2023 are excluded. Reason: &lt;b&gt;Lab&lt;/b&gt; down" in html
        assert "The &lt;i&gt;North" in html
    assert "excluded. Reason" not in Path("out/regions/South.html").read_text("utf-8")
    assert list(rb.load("out")) == ["North", "South"]
