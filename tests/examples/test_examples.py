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


def simulated_releases():
    """releases.csv: weekly admissions in four regions, as published on eight Wednesdays.

    Each week is a tenth short at first. Most of East's hospitals never report the week to 3
    January, North adds missed admissions on 21 January, and South's Rt falls at the year's end.
    """
    rng, day = np.random.default_rng(3), np.arange(140)
    assumptions = rb.Assumptions("gamma:mean=4,sd=2", "gamma:mean=7,sd=3")
    courses = {
        ("01", "North"): np.full(140, 1.0),
        ("02", "South"): np.interp(day, [0, 70, 85, 120, 125], [1, 1, 1.1, 1.1, 0.75]),
        ("03", "East"): np.interp(day, [0, 60, 90], [1, 1, 1.08]),
        ("04", "West"): np.interp(day, [0, 50, 80], [1.05, 1.05, 0.93]),
    }
    ends, rows = pd.date_range("2025-09-06", periods=20, freq="7D"), []
    for (code, name), rt in courses.items():
        infections = [40.0] * 60
        for r in rt:
            weights = assumptions.generation_weights[1:]
            infections.append(r * weights @ infections[::-1][: len(weights)])
        due = np.convolve(infections, assumptions.delay_weights)[60:200]
        final = rng.poisson(due.reshape(20, 7).sum(axis=1))
        first = rng.binomial(final, 0.9)
        for weeks in range(13, 21):
            counts = np.r_[final[: weeks - 1], first[weeks - 1]].astype(float)
            counts[17:18] *= 0.4 if name == "East" else 1
            counts[16:19] *= 0.8 if name == "North" and weeks < 20 else 1
            published = ends[weeks - 1] + pd.Timedelta(days=4)
            rows += [(published, code, name, *week) for week in zip(ends, counts.astype(int))]  # noqa: B905
    columns = ["as_of", "location", "location_name", "week_end", "admissions"]
    return pd.DataFrame(rows, columns=columns)


def test_the_releases_are_what_the_simulation_gives():
    expected = simulated_releases().to_csv(index=False)
    assert rb.example("releases").read_text().split() == expected.split()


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
