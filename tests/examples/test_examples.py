from pathlib import Path

import pandas as pd
import pytest

import rtbayes as rb


def simulated_cases():
    """The table in examples/cases.csv."""
    assumptions = rb.Assumptions("gamma:mean=5,sd=2.5")
    epidemics = rb.simulate("waves", assumptions, replicates=2, days=90, seed=1)
    return pd.concat(
        pd.DataFrame({"region": name, "date": e.series.dates, "cases": e.series.cases.astype(int)})
        for name, e in zip(["North", "South"], epidemics, strict=True)
    )


def test_the_cases_are_what_the_simulator_gives():
    read = {series.region: series.cases.tolist() for series in rb.read_regions(rb.example("cases"))}
    assert read == {name: rows.cases.tolist() for name, rows in simulated_cases().groupby("region")}


def test_the_command_writes_an_example_but_over_no_other_file(cli, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    assert [cli("example", "cases").code, cli("example", "cases").code] == [0, 0]
    assert Path("cases.csv").read_bytes() == rb.example("cases").read_bytes()
    Path("cases.csv").write_text("mine")
    assert cli("example", "cases").code == 2
    assert Path("cases.csv").read_text() == "mine"


@pytest.mark.parametrize("name", ["case", "../examples/cases"])
def test_an_unknown_example_lists_the_others(name):
    with pytest.raises(rb.InputError, match=r"Choose from: .*cases"):
        rb.example(name)
