import json
import re
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd
import pytest

import rtbayes as rb
from comparisons.verdicts import WALK
from rtbayes.comparison.decomposition.parts import COLUMNS, PARTS
from rtbayes.comparison.decomposition.probe import quickly
from rtbayes.comparison.diagnosis import Diagnosis, diagnose
from rtbayes.comparison.sensitivity import sensitivity
from rtbayes.comparison.verdicts.assessment import Assessment
from rtbayes.core.notes import Note

ASSUMED = rb.Assumptions("gamma:mean=5,sd=2.5")


@pytest.fixture(scope="module")
def series():
    return rb.simulate("waves", ASSUMED, seed=1, days=90, cases=1000)[0].series


@pytest.fixture(scope="module")
def walk(series):
    return WALK.fit(series, ASSUMED, seed=0)


@pytest.fixture(scope="module")
def cori(series):
    return rb.Cori().fit(series, ASSUMED)


@pytest.fixture(scope="module")
def assessment(series, walk):
    return Assessment(series, ASSUMED, walk, ())


@pytest.fixture(scope="module")
def diagnosis(series, walk, cori):
    return diagnose(series, ASSUMED, {"cori": cori, "walk": walk}, "walk")


def words(assessment, estimate):
    verdict = assessment.judge("method", estimate)[0]
    return verdict.word, verdict.recent


def test_the_table_has_each_day_of_the_gap_and_its_parts_add_up(diagnosis, walk, cori):
    table, gap = diagnosis.explanation, cori.mean - walk.mean
    assert tuple(table.columns) == COLUMNS
    assert table["gap"].to_numpy() == pytest.approx(gap[np.isfinite(gap)])
    assert table[list(PARTS)].sum(axis=1).to_numpy() == pytest.approx(table["gap"].to_numpy())
    assert list(diagnosis.verdicts) == ["cori"]


def test_it_survives_strict_json(diagnosis):
    noted = replace(diagnosis, findings=(Note("dip", "A dip.", ["2023-02-01", "2023-02-02"]),))
    back = Diagnosis.from_dict(json.loads(json.dumps(noted.to_dict(), allow_nan=False)))
    pd.testing.assert_frame_equal(back.explanation, noted.explanation)
    pd.testing.assert_frame_equal(back.sensitivity, noted.sensitivity)
    assert back.findings == noted.findings
    assert (back.verdicts, back.sentences) == (noted.verdicts, noted.sentences)


def test_the_tolerance_divides_agree_from_explained(assessment, cori):
    assert words(replace(assessment, tolerance=0.02), cori) == ("explained", "explained")
    assert words(replace(assessment, tolerance=2), cori) == ("agree", "agree")


def test_a_finding_is_recent_for_28_days(assessment, series, cori):
    for day, recent in ((-29, words(assessment, cori)[1]), (-28, "suspect")):
        findings = (Note("backlog", "", [series.dates[day]]),)
        assert words(replace(assessment, findings=findings), cori) == ("suspect", recent)


def test_a_trace_that_its_method_would_not_give_is_suspect_and_dated(assessment, cori):
    mean = cori.mean.copy()
    mean[40:43] += 0.6
    verdict = assessment.judge("cori", replace(cori, mean=mean))[0]
    assert (verdict.word, verdict.recent) == ("suspect", words(assessment, cori)[1])
    assert "11 to 13 February 2023" in verdict.reason


@dataclass(frozen=True)
class Weekly:
    """Somebody's own method, with nothing but ``fit``."""

    whole_numbers: bool = False
    replayable: bool = True

    def fit(self, series, assumptions, *, seed=None):
        if self.whole_numbers and (series.cases % 1).any():
            raise ValueError("counts only")
        ratio = pd.Series(series.cases) / pd.Series(series.cases).shift(7)
        estimate = rb.Estimate(series.dates, ratio.to_numpy() ** (5 / 7))
        return estimate.made_by(self, series, assumptions)


def test_a_class_with_only_fit_is_explained(assessment, series):
    verdict, explanation = assessment.judge("weekly", Weekly().fit(series, ASSUMED))
    assert verdict.word == "explained"
    assert np.abs(explanation.parts[PARTS.index("reporting")]).max() < 1e-9  # same weekday


def test_what_cannot_be_tested_is_unknown_and_says_why(assessment, series, walk, cori):
    failed = replace(assessment, reference=replace(walk, diagnostics={"converged": False}))
    for judge, estimate, why in (
        (assessment, Weekly(whole_numbers=True).fit(series, ASSUMED), "ValueError: counts only"),
        (assessment, Weekly(replayable=False).fit(series, ASSUMED), "cases alone"),
        (assessment, replace(cori, estimator=None), "cases alone"),
        (failed, cori, "failed its diagnostics"),
    ):
        verdict = judge.judge("method", estimate)[0]
        assert (verdict.word, verdict.recent) == ("unknown", "unknown")
        assert why in verdict.reason


def test_too_few_cases_are_unknown():
    few = rb.CaseSeries.from_counts([1, 2, 0, 1] * 8)
    assessment = Assessment(few, ASSUMED, WALK.fit(few, ASSUMED, seed=0), ())
    assert words(assessment, rb.Cori().fit(few, ASSUMED)) == ("unknown", "unknown")


def test_without_a_walk_faults_are_still_found():
    epidemic = rb.simulate("steady", ASSUMED, seed=1, days=70, disruptions="testing:factor=3")[0]
    methods = {"cori": rb.Cori(), "growth": rb.Growth()}
    estimates = {label: m.fit(epidemic.series, ASSUMED, seed=0) for label, m in methods.items()}
    diagnosis = diagnose(epidemic.series, ASSUMED, estimates, "cori")
    assert [(f.code, f.start) for f in diagnosis.findings] == [
        ("level_shift", epidemic.disruptions[0].start)
    ]
    assert diagnosis.verdicts["growth"].word == "unknown"
    assert "renewal model" in diagnosis.verdicts["growth"].reason
    assert Diagnosis.from_dict(diagnosis.to_dict()).explanation.empty


def test_a_second_walk_is_replayed_by_laplace():
    assert quickly(rb.RandomWalk(inference="nuts", forecast=7, tails=5)) == replace(WALK, tails=5)


def test_sensitivity_follows_the_closed_form():
    """Steady growth g under the SIR interval gives R = 1 + τ(exp(g) - 1), whatever the delay."""
    assumed = rb.Assumptions("sir:mean=5", "gamma:mean=3,sd=1")
    series = rb.CaseSeries.from_counts(np.round(1e3 * 1.05 ** np.arange(50)))
    table = sensitivity(series, assumed, WALK.fit(series, assumed, seed=0), level=0.95, seed=0)
    assert table["days"].tolist() == pytest.approx([4, 5, 6, 2.4, 3, 3.6])
    assert table["mean"].tolist() == pytest.approx([1.2, 1.25, 1.3, 1.25, 1.25, 1.25], abs=0.01)
    assert table["date"].nunique() == 1


def test_sensitivity_as_given_is_the_headline_on_a_long_series_too():
    series = rb.simulate("waves", ASSUMED, seed=1, days=200)[0].series
    walk = WALK.fit(series, ASSUMED, seed=0)
    table = sensitivity(series, ASSUMED, walk, level=0.9, seed=0).set_index("change")
    names = ["mean", "lower", "upper", "p_above_1"]
    headline = [getattr(walk.latest(0.9), name) for name in names]
    assert table.loc["as given", names].tolist() == pytest.approx(headline)
    assert (table["mean"] - 1).abs().is_monotonic_increasing


def test_the_south_african_gap(data):
    path = data / "papers" / "za_provincial_cumulative_confirmed_2020-06-03.csv"
    series, assumed = rb.read(path, region="total"), rb.Assumptions("sir:mean=7", "murrell")
    methods = {"finite-difference": rb.FiniteDifference(), "grid": rb.Grid(), "walk": WALK}
    estimates = {label: m.fit(series, assumed, seed=0) for label, m in methods.items()}
    diagnosis = diagnose(series, assumed, estimates, "walk")

    # The file's daily count goes from 243 on 27 March to 17.
    assert [(f.code, str(f.start)) for f in diagnosis.findings] == [("level_shift", "2020-03-28")]
    assert {(v.word, v.recent) for v in diagnosis.verdicts.values()} == {("suspect", "explained")}
    difference, grid = (
        diagnosis.explanation.set_index(["method", "date"]).loc[label]
        for label in ("finite-difference", "grid")
    )
    assert difference.loc["2020-03-20":"2020-03-23", list(PARTS)].mean().idxmin() == "timing"
    assert difference["edge"].iloc[-1] < -0.05
    assert difference["conversion"].abs().max() < 1e-3  # its formula is exact for this interval
    assert grid.loc["2020-03-17":"2020-03-21", "conversion"].max() < -0.15
    assert grid.loc["2020-03-24":"2020-03-28", list(PARTS)].mean().idxmax() == "timing"
    for label, when in (("finite-difference", "early"), ("grid", "late")):
        assert re.search(rf"a fall in Rt [2-4] days {when}", " ".join(diagnosis.sentences[label]))
