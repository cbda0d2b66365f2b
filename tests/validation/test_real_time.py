"""Scores by age, grids of scenarios, and runs that are shared out or resumed."""

from dataclasses import dataclass

import numpy as np
import pandas as pd
import pytest

import rtbayes as rb
from rtbayes.validation import Epidemic, simulate_scenario

PLAIN = rb.Assumptions("gamma:mean=5,sd=2.5")
DELAYED = rb.Assumptions("gamma:mean=5,sd=2.5", "gamma:mean=5,sd=2")


@dataclass(frozen=True)
class Learner:
    """Says that R is 1 plus cases / 100 / (1 + age), ± 0.1, and nothing of the last days."""

    silent: int = 0

    def fit(self, series, assumptions, *, seed=None):
        age = np.arange(series.days)[::-1]
        rt = np.where(age < self.silent, np.nan, 1 + series.cases / 100 / (1 + age))
        return rb.Estimate.from_interval(series.dates, rt, rt - 0.1, rt + 0.1)


def level_epidemics(*sizes):
    return [Epidemic(rb.CaseSeries.from_counts([n] * 60), np.ones(60), PLAIN) for n in sizes]


def test_each_age_is_scored_and_its_error_is_taken_over_epidemics():
    tables = rb.validate(level_epidemics(44, 55, 66), Learner(2), real_time=True).tables
    aged = tables["real_time"].set_index("age")
    assert list(aged.index) == list(range(29))
    assert list(aged.answered[:3]) == [0, 0, 1]
    assert aged.mae[:2].isna().all()
    ages = np.arange(2, 29)
    assert list(aged.bias[2:]) == pytest.approx(0.55 / (1 + ages))
    assert list(aged.mae_se[2:]) == pytest.approx(0.11 / np.sqrt(3) / (1 + ages))
    assert list(aged.coverage[3:7]) == pytest.approx([0, 1 / 3, 2 / 3, 1])


def test_the_scores_by_age_are_those_of_a_plain_loop():
    [epidemic] = rb.simulate("lockdown", DELAYED, days=45, seed=1)
    series, errors = epidemic.series, {0: [], 12: []}
    for end in range(14, 45):
        estimate = rb.Growth().fit(series.between(end=series.dates[end]), DELAYED)
        for age, own in errors.items():
            if 14 <= end - age < 45 - 9:
                own.append(estimate.on(series.dates)[end - age] - epidemic.true_rt[end - age])
    aged = rb.validate(epidemic, "growth", real_time=True, every=1).tables["real_time"]
    assert list(aged.mae[[0, 12]]) == pytest.approx([np.abs(own).mean() for own in errors.values()])


def test_the_epidemics_take_turns_so_that_every_age_sees_every_date():
    truth = np.where(np.arange(90) == 40, 2.0, 1.0)
    epidemics = [Epidemic(rb.CaseSeries.from_counts([0] * 90), truth, PLAIN)] * 5
    aged = rb.validate(epidemics, Learner(), real_time=True, margins=(12, 28)).tables["real_time"]
    assert list(aged.mae) == pytest.approx([1 / 50] * 29)


def test_weekly_reports_are_refitted_as_each_comes_out():
    epidemics = rb.simulate("waves", PLAIN, days=70, disruptions="weekly", seed=1)
    scores = rb.validate(epidemics, "grid", real_time=True)
    assert not scores.tables["real_time"].answered.any()
    ends = []

    class Watcher:
        def fit(self, series, assumptions, *, seed=None):
            ends.append(series.days)
            return rb.Estimate(series.dates, np.ones(series.days))

    rb.validate(epidemics, Watcher(), real_time=True)
    assert sorted(ends) == [21, 28, 35, 42, 49, 56, 63, 70, 70]


def test_a_table_is_scored_only_in_hindsight_and_says_so():
    [epidemic] = level_epidemics(50)
    table = Learner().fit(epidemic.series, PLAIN).to_frame()
    scores = rb.validate(epidemic, estimates=table, real_time=True)
    assert "cannot be refitted" in scores.problem.item()
    assert (scores.answered.item(), scores.tables["real_time"].answered.max()) == (1, 0)


def test_a_wrong_generation_interval_biases_rt_as_the_renewal_equation_says():
    epidemics = rb.simulate(1.3, "gamma:mean=5,sd=2.5", days=60, cases=1e5, weekday=0, noise=None)
    told = ["gamma:mean=5,sd=2.5", rb.Gamma(10, 5)]
    scores = rb.validate(epidemics, "cori", assume_generation=told, margins=(45, 0))
    assert scores.scenario[1] == "own; assumed generation gamma:mean=10,sd=5"
    growth = (1.3**0.25 - 1) * 4 / 5  # R = (1 + growth * scale) ** shape
    assert list(scores.bias) == pytest.approx([0, (1 + growth * 2.5) ** 4 - 1.3], abs=0.015)


def test_settings_and_assumptions_are_crossed_on_the_same_courses_of_rt():
    vary = {"cases": [20, 2000], "noise": ["none", 0.1]}
    epidemics = simulate_scenario("reported", DELAYED, vary=vary, days=60, seed=1)
    [alone] = rb.simulate("mixed", DELAYED, days=60, cases=2000, noise=None, seed=1)
    assert epidemics[2].scenario == "reported; cases=2000; noise=none"
    assert np.array_equal(epidemics[2].series.cases, alone.series.cases)
    assert np.array_equal(epidemics[0].true_rt, epidemics[3].true_rt)
    scores = rb.validate(epidemics, "finite-difference", assume_delay=["none", DELAYED.delay])
    assert scores.scenario.nunique() == 8
    assert list(scores.mae[1::2]) == list(rb.validate(epidemics, "finite-difference").mae)
    assert scores.shift_days[4] - scores.shift_days[5] == pytest.approx(5, abs=1)


@pytest.mark.parametrize(
    ("vary", "words"),
    [
        ({"case": [1]}, "Did you mean 'cases'"),
        ({"cases": ["many"]}, "Give a number"),
        ({"cases": [15, "15"]}, "Give each once"),
        ({"cases": 15}, "give a list"),
        ({"days": [60]}, "no single one beside it"),
    ],
)
def test_what_cannot_be_varied_is_refused(vary, words):
    with pytest.raises(rb.InputError, match=words):
        simulate_scenario("reported", PLAIN, vary=vary, days=40)


def same_tables(one, other):
    assert list(one.tables) == list(other.tables)
    for name, table in one.tables.items():
        pd.testing.assert_frame_equal(table, other.tables[name], check_exact=True)


def test_an_interrupted_run_does_only_what_is_missing(monkeypatch, tmp_path):
    monkeypatch.setenv("XDG_CACHE_HOME", str(tmp_path))
    epidemics = rb.simulate("lockdown", PLAIN, days=50, replicates=2, seed=1)
    asked = {"methods": ["cori", "growth"], "real_time": True, "every": 14}
    whole = rb.validate(epidemics, **asked)

    def interrupt(*_, **__):
        raise KeyboardInterrupt

    with monkeypatch.context() as patch, pytest.raises(KeyboardInterrupt):  # noqa: PT012
        patch.setattr(rb.Growth, "fit", interrupt)
        rb.validate(epidemics, **asked)
    monkeypatch.setattr(rb.Cori, "fit", lambda *_, **__: pytest.fail("it was fitted again"))
    same_tables(rb.validate(epidemics, **asked), whole)


@pytest.mark.slow
def test_the_number_of_workers_changes_no_score():
    epidemics = rb.simulate("lockdown", PLAIN, days=50, replicates=2, seed=1)
    asked = {"methods": ["cori", "growth"], "real_time": True, "every": 14}
    same_tables(rb.validate(epidemics, **asked, workers=2), rb.validate(epidemics, **asked))
