from pathlib import Path

import numpy as np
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


def simulated_measures():
    """positivity.csv, visits.csv and wastewater.csv: one wave, whose Rt falls from 1.25 to 0.9."""
    rng, day = np.random.default_rng(1), np.arange(-60, 112)
    rt = np.interp(day, [-60, -20, 0, 35, 63], [1, 1, 1.25, 1.25, 0.9])
    generation = rb.Assumptions("gamma:mean=5,sd=2.5").generation_weights[1:]
    infections = [100.0] * len(generation)
    for r in rt:
        infections.append(r * generation @ infections[::-1][: len(generation)])

    def after(delay):
        weights = rb.Assumptions("influenza", delay).delay_weights
        return np.convolve(infections, weights)[len(infections) - 112 : len(infections)]

    dates, ill = pd.date_range("2025-09-07", periods=112), after("gamma:mean=5,sd=2")
    testing = np.interp(np.arange(112), [84, 111], [1, 3])
    positives = rng.poisson(0.2 * ill * testing * rng.gamma(200, 1 / 200, 112))
    tests = positives + rng.poisson(1500 * testing)
    share = 100 * rng.poisson(0.05 * ill.reshape(16, 7).sum(axis=1)) / 12_000
    samples, sampled = [], np.isin(dates.day_of_week, (0, 2, 4))
    for plant, size in ("East", 1), ("West", 0.4):
        flow = (size * 20_000 * (1 + rng.exponential(0.25, 112))).round(-1)
        level = 2e6 * size * after("covid-shedding") / flow * rng.lognormal(0, 0.25, 112)
        cells = np.where(level < 12_000, "<12000", level.round(-2).astype(int).astype(str))
        rows = pd.DataFrame({"plant": plant, "date": dates, "gene_copies": cells, "flow": flow})
        samples.append(rows[sampled].astype({"flow": int}))
    return {
        "positivity": pd.DataFrame({"date": dates, "positives": positives, "tests": tests}),
        "visits": pd.DataFrame({"week_end": dates[6::7], "percent_of_visits": share.round(2)}),
        "wastewater": pd.concat(samples),
    }


def test_the_shares_and_the_wastewater_are_of_one_simulated_wave():
    for name, table in simulated_measures().items():
        assert rb.example(name).read_text().split() == table.to_csv(index=False).split()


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
