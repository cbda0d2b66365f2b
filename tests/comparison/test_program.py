"""Somebody's own program as a method: what it gets, how it fails, and when it must not run."""

import json
import os
import re
import signal
import subprocess
import sys
import time
from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd
import psutil
import pytest
from numpy.testing import assert_allclose

import rtbayes as rb
from rtbayes.batch.checkpoints import fingerprints
from rtbayes.comparison.methods import resolve
from rtbayes.comparison.plan import Settings, make_plan
from rtbayes.storage import record

GENERATION = "gamma:mean=5,sd=2.5"
ASSUMED = rb.Assumptions(GENERATION)
STEADY = rb.CaseSeries.from_counts([100] * 30, "2024-01-01")
WALK = "random-walk:inference=laplace"
HEADER = "date,mean,lower,upper"
ROWS = "2024-01-10,1.1,1,1.2\n2024-01-11,1.2,1,1.4"
# Rt = 1 on every day, and a line in its log for each run.
ONES = f"""echo >> "$0.log"; echo {HEADER}
awk -F, 'NR > 1 {{ print $2 ",1,0.9,1.1" }}' "$1/cases.csv"
"""
# It leaves a child behind, whose process id it writes down.
PARENT = 'sleep 60 & echo $! > "$0.new"; mv "$0.new" "$0.pid"\n'


@pytest.fixture
def script(tmp_path):
    """Write a shell script, in a folder whose name must never be shown."""

    def write(code, name="mine.sh"):
        file = tmp_path / "o'private" / name
        file.parent.mkdir(parents=True, exist_ok=True)
        file.write_text(f"#!/bin/sh\n{code}\n", encoding="utf-8")
        file.chmod(0o755)
        return file

    return write


def printing(text):
    return f"cat <<'END'\n{text}\nEND"


def runs(file):
    log = Path(f"{file}.log")
    return len(log.read_text()) if log.exists() else 0


def eventually(condition):
    for _ in range(3000):
        if condition():
            return True
        time.sleep(0.02)
    return False


def child_has_ended(file):
    try:
        return psutil.Process(int(Path(f"{file}.pid").read_text())).status() == "zombie"
    except psutil.NoSuchProcess:
        return True


def given(script, series, assumptions):
    """The estimate, and the tables that the program got."""
    file = script(f'cp -r "$1" "$0.inputs"; {ONES}')
    estimate = rb.Program(file).fit(series, assumptions)
    return estimate, {f.name: f.read_text().split() for f in Path(f"{file}.inputs").iterdir()}


def test_it_gets_the_reports_and_weights_from_day_0(script):
    series = rb.CaseSeries.from_counts([70, np.nan, -3, 1400], "2024-01-01", every=7)
    estimate, tables = given(script, series, rb.Assumptions("weights:1=0.25,2=0.75"))
    assert tables == {
        "cases.csv": ["start,end,cases", "2024-01-01,2024-01-07,70", "2024-01-22,2024-01-28,1400"],
        "generation.csv": ["day,probability", "0,0", "1,0.25", "2,0.75"],
        "delay.csv": ["day,probability", "0,1"],
    }
    assert "negative_left_out" in {note.code for note in estimate.notes}


def test_incomplete_counts_are_scaled_up_and_what_it_cannot_get_is_noted(script):
    series = replace(STEADY.with_cases([100] * 28 + [70, 30]), imported=np.ones(30))
    uncertain = rb.Assumptions(f"{GENERATION},mean_sd=1", truncation="complete:0=0.3,1=0.7")
    estimate, tables = given(script, series, uncertain)
    assert {row.split(",")[2] for row in tables["cases.csv"][1:]} == {"100"}
    said = " ".join(note.message for note in estimate.notes)
    assert "leaves out the uncertainty" in said
    assert "--imported-column has no effect" in said


def test_its_table_is_read_past_chatter_and_missing_values(script):
    table = '2024-01-01 [1] "a, b, c, d, e\n' * 99
    table += f"{HEADER}\n2024-01-12,1.3,NA,NA\n2024-01-09,NA,NA,NA\n{ROWS}"
    method = rb.Program(script(printing(table)), level=0.5, family="bayesian")
    estimate = method.fit(STEADY, ASSUMED)
    assert_allclose(estimate.mean[8:13], [np.nan, 1.1, 1.2, 1.3, np.nan])
    assert_allclose(estimate.bounds(0.5)[1][8:13], [np.nan, 1.2, 1.4, np.nan, np.nan])
    assert (estimate.interval, len(estimate.dates)) == ("credible", 30)


@pytest.mark.parametrize(
    ("code", "cause"),
    [
        ('seq 1000 >&2; echo "$0: no $1/x.csv" >&2; exit 3', r"exit code 3.*999 1000 .*x\.csv`$"),
        ("echo \"see '/a/private/b.txt' --x '\" >&2; exit 1", "see 'b.txt' --x '"),
        ("kill -9 $$", "ended by signal 9"),
        ("true", "No line"),
        ("echo hello", "no table"),
        ("printf '\\001\\377\\000'", "no table"),
        ("yes", "over 20 MB"),
        ("yes >&2", "over 20 MB"),
        (printing(f"date,rt,lower,upper\n{ROWS}"), "names the four columns"),
        (printing(f"{HEADER}\n2024-01-10,NA,NA,NA"), "no dated number"),
        (printing(f"{HEADER}\n{ROWS}\n2024-01-12,/a/private/b,1,2"), "not a number"),
        (printing(f"{HEADER}\n{ROWS}\n2024-01-31,1,1,2"), "2024-01-31 is not a day of the series"),
        (printing(f"{HEADER}\n{ROWS}\n2024-01-10,1,1,2"), "different values for 2024-01-10"),
        (printing(f"{HEADER}\n{ROWS}\n2024-01-12,1,2,0"), "wrong way round"),
        (printing(f"{HEADER}\n8,1,0,2\n9,1,0,2"), "a date of their own"),
    ],
)
def test_a_failure_gives_its_cause_and_no_folder(script, code, cause):
    with pytest.raises(rb.Declined, match=cause) as failure:
        rb.Program(script(code)).fit(STEADY, ASSUMED)
    assert str(failure.value).startswith("The program 'mine.sh' ")
    assert not re.search("private|/|against", str(failure.value))


def test_programs_that_cannot_start_leave_the_other_methods_running(script, monkeypatch):
    plain, r_script = script(ONES), script("", "mine.R")
    plain.chmod(0o644)
    monkeypatch.setenv("PATH", str(plain.parent))
    methods = [*map(rb.Program, [plain, r_script, plain.with_name("absent.py")]), "cori"]
    estimates, declined = make_plan(STEADY, ASSUMED, Settings(methods=methods)).jobs[0].fit()
    assert [*estimates] == ["cori"]
    for note, fix in zip(declined.values(), ["executable", "Install R", "not found"], strict=True):
        assert fix in note.message


@pytest.mark.parametrize("name", ["a b.py", "-c.py", "Zürich 日本.py", "$(x);y.py"])
def test_any_name_is_a_file_and_nothing_else(script, name, monkeypatch):
    monkeypatch.chdir(script(f"print({f'{HEADER}\n{ROWS}'!r})", name).parent)
    estimate = rb.estimate(STEADY, ASSUMED, method=f"program:file={name}")
    assert (estimate.method, estimate.mean[9]) == (f"program:file={name}", 1.1)


def test_a_comma_needs_python(script):
    file = script(ONES, "a,b.sh")
    assert rb.estimate(STEADY, ASSUMED, method=rb.Program(file)).mean[0] == 1
    with pytest.raises(rb.InputError, match="no comma within a value"):
        resolve(f"program:file={file}")


def test_its_children_end_with_it(script):
    slow, quick = script(f"{PARENT}wait", "slow.sh"), script(PARENT + ONES)
    with pytest.raises(rb.Declined, match="time limit"):
        rb.Program(slow, timeout=1).fit(STEADY, ASSUMED)
    rb.Program(quick).fit(STEADY, ASSUMED)
    assert eventually(lambda: child_has_ended(slow) and child_has_ended(quick))


@pytest.mark.slow
@pytest.mark.parametrize("how", [signal.SIGINT, signal.SIGKILL])
def test_its_children_end_with_rtbayes(script, how, tmp_path):
    file = script(f"{PARENT}wait")
    code = (
        "import signal, sys, rtbayes as rb; signal.signal(2, signal.default_int_handler);"
        f"rb.Program(sys.argv[1]).fit(rb.CaseSeries.from_counts([9]), '{GENERATION}')"
    )
    environment = os.environ | {"TMPDIR": str(tmp_path)}
    with subprocess.Popen([sys.executable, "-c", code, file], env=environment) as caller:
        assert eventually(Path(f"{file}.pid").exists)
        caller.send_signal(how)
    assert eventually(lambda: child_has_ended(file))
    assert not [*tmp_path.glob("rtbayes-*")]


def test_it_is_refitted_in_validate_and_backtest(script):
    file = script(ONES)
    [epidemic] = rb.simulate("waves", ASSUMED, days=60, seed=1)
    scores = rb.validate(epidemic, f"program:file={file}", margins=(0, 0))
    assert scores.mae.item() == pytest.approx(np.nanmean(np.abs(epidemic.true_rt - 1)))
    revisions = rb.backtest(epidemic.series, ASSUMED, methods=f"program:file={file}", every=14)
    assert (revisions.date == revisions.as_of).all()
    assert runs(file) == 2 + len(revisions)
    assert {*scores.method, *revisions.method} == {"program:file=mine.sh"}


def verdict_on(method):
    result = rb.compare(STEADY, ASSUMED, methods=[method, WALK])["all"]
    (verdict,) = result.diagnosis.verdicts.values()
    return verdict


def test_a_verdict_takes_few_runs_or_none(script):
    file, once = script(ONES), script(ONES, "once.sh")
    assert (verdict_on(rb.Program(file)).word, runs(file) <= 33) == ("agree", True)
    assert (verdict_on(rb.Program(once, replayable=False)).word, runs(once)) == ("unknown", 1)


def test_a_failure_on_simulated_counts_ends_the_runs_with_no_verdict(script):
    file = script(f'{ONES}test $(wc -l < "$0.log") = 1 || exit 7')
    verdict = verdict_on(rb.Program(file))
    assert (verdict.word, "exit code 7" in verdict.reason, runs(file)) == ("unknown", True, 2)


def test_the_runs_behind_a_verdict_share_one_time_limit(script):
    verdict = verdict_on(rb.Program(script(f"sleep 0.1; {ONES}"), timeout=1))
    assert (verdict.word, "time limit" in verdict.reason) == ("unknown", True)


def test_no_result_of_a_program_is_resumed(script):
    spec, published = f"program:file={script(ONES)}", pd.Series(1.0, STEADY.dates)
    choices = [{"methods": spec}, {"against": published, "against_method": spec}, {}]
    jobs = [make_plan(STEADY, ASSUMED, Settings(**choice)).jobs[0] for choice in choices]
    assert [name is None for name in fingerprints(jobs)] == [True, True, False]


def test_a_report_names_no_folder_and_starts_no_program(script, cli, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    files = [script(ONES, f"{folder}/mine.sh") for folder in "abc"]
    first, second, stated = (f"program:file={file}" for file in files)
    broken = f"program:file={script('raise OSError(__file__)', 'broken.py')}"
    STEADY.to_frame().to_csv("cases.csv", index=False)
    pd.DataFrame({"date": STEADY.dates, "rt": 1.0}).to_csv("rt.csv", index=False)
    options = [f"--method={spec}" for spec in (first, second, broken)]
    options += ["--reference", second, "--against", "rt.csv", "--against-method", stated]
    run = cli("compare", "cases.csv", "--generation", GENERATION, "--out", "out", *options)
    assert run.code == 0, run.err
    assert "OSError: broken.py" in run.err
    for saved in filter(Path.is_file, Path("out").rglob("*")):
        assert not re.search(rb"private|pytest-", saved.read_bytes()), saved

    before = [*map(runs, files)]
    monkeypatch.chdir(files[0].parent)  # where the saved name alone would find a program
    loaded = rb.load(tmp_path / "out")
    loaded.save(tmp_path / "again")
    result, label = loaded["all"], "program:file=mine.sh"
    assert [*result.estimates] == [label, f"{label} (2)", f"{label} (stated)", "external"]
    assert (result.reference, result.external.reproduced) == (f"{label} (2)", True)
    with pytest.raises(rb.Declined, match="Only the results"):
        result.estimates[label].estimator.fit(STEADY, ASSUMED)
    assert [*map(runs, files)] == before


def test_a_spec_in_a_file_starts_no_program(script):
    spec = f"program:file={(file := script(ONES))}"
    table = pd.DataFrame({"date": STEADY.dates, "mean": 1.0, "method": spec})
    result = rb.compare(STEADY, ASSUMED, methods="cori", against=table)["all"]
    rb.validate(rb.validation.Epidemic(STEADY, np.ones(30), ASSUMED), estimates=table)
    text, arrays = record.dump(result)
    saved = json.loads(text)
    saved["estimates"][0]["estimator"] |= {"spec": spec, "built_in": True}
    with pytest.raises(rb.Declined, match="Only the results"):
        record.load(json.dumps(saved), arrays).estimates["cori"].estimator.fit(STEADY, ASSUMED)
    assert runs(file) == 0


@pytest.mark.slow
def test_it_runs_on_workers(script):
    regions, method = [replace(STEADY, region=name) for name in "AB"], rb.Program(script(ONES))
    table, failed = rb.estimate_regions(regions, ASSUMED, methods=method, workers=2)
    assert (table["mean"].tolist(), failed) == ([1] * 60, {})
