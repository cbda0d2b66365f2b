import json
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd
import pytest

import rtbayes as rb
from comparisons.verdicts import WALK
from rtbayes.comparison.decomposition import COLUMNS, PARTS, quickly
from rtbayes.comparison.diagnosis import (
    Assessment,
    diagnose,
    find_anomalies,
    sensitivity,
    without_anomalies,
)
from rtbayes.core.notes import Note
from rtbayes.screening.cautions import flag_incomplete, made_by
from rtbayes.storage.record import DIAGNOSIS, VERDICT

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


def through_json(codec, value):
    return codec.load(json.loads(json.dumps(codec.dump(value, {}), allow_nan=False)), {})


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
    back = through_json(DIAGNOSIS, noted)
    pd.testing.assert_frame_equal(back.explanation, noted.explanation)
    pd.testing.assert_frame_equal(back.sensitivity, noted.sensitivity)
    assert back.findings == noted.findings
    assert (back.verdicts, back.sentences) == (noted.verdicts, noted.sentences)


def test_the_tolerance_divides_agree_from_explained(assessment, cori):
    assert words(replace(assessment, tolerance=0.02), cori) == ("explained", "explained")
    assert words(replace(assessment, tolerance=2), cori) == ("agree", "agree")


def judged(series, method, reference=WALK):
    estimates = {"method": method.fit(series, ASSUMED, seed=0)}
    fit = reference.fit(series, ASSUMED, seed=0)
    findings = tuple(find_anomalies(series, ASSUMED, fit))
    return Assessment(series, ASSUMED, fit, findings).judge("method", estimates["method"])[0]


def with_backlog(day, days=90):
    """Steady counts with six times too many on one day, and the counts as they should be."""
    sound = rb.simulate(1.0, ASSUMED, seed=2, days=days, cases=2000, noise=0.05)[0].series
    return sound.with_cases(sound.cases * np.where(np.arange(days) == day, 6, 1)), sound


@pytest.mark.parametrize("method", [rb.Cori(), rb.FiniteDifference()], ids=["cori", "difference"])
def test_the_days_affected_are_those_that_the_planted_backlog_moves(method):
    faulty, sound = with_backlog(30)
    moved = np.abs(method.fit(faulty, ASSUMED).mean - method.fit(sound, ASSUMED).mean)
    verdict = judged(faulty, method)
    affected = np.isin(faulty.dates, np.array(verdict.affected, dtype="datetime64[D]"))
    assert affected[moved > 0.3].all()
    assert (moved[affected] > 0.08).all()
    assert verdict.word == "suspect" != verdict.recent
    assert verdict.affected_share == pytest.approx(affected.sum() / np.isfinite(moved).sum())
    assert f"({verdict.affected_share:.1%})" in verdict.reason
    assert verdict.recent_affected_share == 0


@dataclass(frozen=True)
class Medians:
    """A method that one bad report cannot move."""

    def trace(self, counts, assumptions):
        ratios = pd.DataFrame(counts.T).pct_change(7) + 1
        return ratios.rolling(15, center=True).median().to_numpy().T ** (5 / 7)

    def fit(self, series, assumptions, *, seed=None):
        values = self.trace(series.daily()[None], assumptions)[0]
        return made_by(rb.Estimate(series.dates, values), self, series, assumptions)


def test_an_anomaly_does_not_count_against_a_method_that_it_does_not_mislead():
    verdict = judged(with_backlog(45)[0], Medians())
    assert (verdict.word, verdict.affected) == ("agree", ())


def test_one_bad_report_does_not_condemn_a_long_series_but_is_dated():
    faulty, _ = with_backlog(100, days=420)
    verdict = judged(faulty, rb.Cori())
    assert verdict.word in ("agree", "explained")
    assert 0.02 < verdict.affected_share < 0.05
    assert "a backlog (12 April 2023)" in verdict.reason


def test_a_recent_anomaly_makes_the_last_days_suspect():
    assert judged(with_backlog(80)[0], rb.Cori()).recent == "suspect"


def test_an_anomaly_that_the_reference_fits_as_published_clears_no_method():
    faulty, _ = with_backlog(45)
    fit = replace(WALK, repair=False).fit(faulty, ASSUMED, seed=0)
    assessment = Assessment(faulty, ASSUMED, fit, (Note("backlog", "", [faulty.dates[45]]),))
    assert words(assessment, Medians().fit(faulty, ASSUMED))[0] == "suspect"


def test_a_step_and_a_dip_that_catches_up_are_undone():
    usual = np.tile([120.0, 110, 100, 100, 100, 90, 80], 15)
    counts = usual * np.repeat([1, 0.5, 1.5, 1, 2], [30, 10, 3, 37, 25])
    series = rb.CaseSeries.from_counts(counts)
    findings = [Note("dip", "", series.dates[30:40]), Note("level_shift", "", [series.dates[80]])]
    assert without_anomalies(series, findings, np.full(105, 100.0), counts) == pytest.approx(usual)


def test_values_that_the_method_would_not_give_are_suspect_and_dated(assessment, cori):
    mean = cori.mean.copy()
    mean[40:46] += 0.6
    verdict = assessment.judge("cori", replace(cori, mean=mean))[0]
    assert (verdict.word, verdict.recent) == ("suspect", words(assessment, cori)[1])
    assert "11 to 16 February 2023" in verdict.reason
    assert through_json(VERDICT, verdict) == verdict


def test_an_incomplete_end_that_the_reference_finds_is_flagged_in_other_methods(series, cori):
    flagged = flag_incomplete(cori, series, [Note("incomplete_end", "", series.dates[-3:])])
    assert flagged.latest().date == series.dates[-4]
    assert (
        flag_incomplete(flagged, series, [Note("dip", "", series.dates[-3:])]).notes == cori.notes
    )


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
        return made_by(estimate, self, series, assumptions)


def test_a_class_with_only_fit_is_explained(assessment, series):
    verdict, explanation = assessment.judge("weekly", Weekly().fit(series, ASSUMED))
    assert verdict.word == "explained"
    # It compares the same weekdays, so only the little noise that lasts for days is left.
    assert np.abs(explanation.parts[PARTS.index("reporting")]).max() < 0.02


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
    assert through_json(DIAGNOSIS, diagnosis).explanation.empty


def test_a_second_walk_is_replayed_by_laplace():
    assert quickly(rb.RandomWalk(inference="nuts", forecast=7, tails=5)) == replace(WALK, tails=5)


def test_sensitivity_follows_the_closed_form():
    """Steady growth g under the SIR interval gives R = 1 + τ(exp(g) - 1), whatever the delay."""
    assumed = rb.Assumptions("sir:mean=5", "gamma:mean=3,sd=1")
    series = rb.CaseSeries.from_counts(np.round(1e3 * 1.05 ** np.arange(50)))
    table = sensitivity(series, assumed, WALK.fit(series, assumed, seed=0), level=0.95, seed=0)
    assert table["days"].tolist() == pytest.approx(
        [4, 5, 6, 2.4, 3, 3.6, np.nan, np.nan], nan_ok=True
    )
    assert table["mean"].tolist() == pytest.approx([1.2, 1.25, 1.3, *[1.25] * 5], abs=0.01)
    assert table["date"].nunique() == 1


def test_sensitivity_as_given_is_the_headline_on_a_long_series_too():
    series = rb.simulate("waves", ASSUMED, seed=1, days=100)[0].series
    walk = WALK.fit(series, ASSUMED, seed=0)
    table = sensitivity(series, ASSUMED, walk, level=0.9, seed=0).set_index("change")
    names = ["mean", "lower", "upper", "p_above_1"]
    headline = [getattr(walk.latest(0.9), name) for name in names]
    assert table.loc["as given", names].tolist() == pytest.approx(headline)
    assert (table["mean"][:3] - 1).abs().is_monotonic_increasing


def lockdown_of_last_week():
    series = rb.read(rb.example("streams"), region="South", covariates=["lockdown"])
    first = series.dates[series.covariates[0].on(series.dates).argmax()]
    return series.between(end=first + np.timedelta64(7, "D"))


@pytest.mark.parametrize(
    ("make", "method"),
    [
        (lambda: rb.read(rb.example("cases"), region="North"), WALK),
        (
            lambda: rb.simulate("waves", ASSUMED, seed=1, days=50)[0].series,
            replace(WALK, step_spread=0.1),
        ),
        (lockdown_of_last_week, WALK),
        (lambda: rb.simulate("outbreak", ASSUMED, seed=1, days=25)[0].series, WALK),
    ],
    ids=["usual", "a fixed step", "a covariate", "vague"],
)
def test_sensitivity_is_what_a_run_with_that_change_gives(make, method):
    series, assumed = make(), rb.Assumptions("gamma:mean=5,sd=2.5", "gamma:mean=5,sd=2.5")
    table = sensitivity(series, assumed, method.fit(series, assumed, seed=0), level=0.95, seed=0)
    runs = {
        2: (method, rb.Assumptions("gamma:mean=6,sd=3", assumed.delay)),
        3: (method, rb.Assumptions(assumed.generation, "gamma:mean=4,sd=2")),
        6: (replace(method, step=method.step / 3), assumed),
    }
    for row, (other, changed) in runs.items():
        run = other.fit(series, changed, seed=0).to_frame().set_index("date").loc[table["date"][0]]
        ends, width = ["lower", "upper"], run["upper"] - run["lower"]
        assert table["mean"][row] == pytest.approx(run["mean"], abs=0.012)
        assert table.loc[row, ends].tolist() == pytest.approx(run[ends].tolist(), abs=0.1 * width)


def test_the_prior_matters_with_few_cases_and_hardly_with_many():
    def widening(cases):
        series = rb.simulate("waves", ASSUMED, seed=1, days=40, cases=cases)[0].series
        table = sensitivity(series, ASSUMED, WALK.fit(series, ASSUMED, seed=0), level=0.95, seed=0)
        steadier, changeable = (table["upper"] - table["lower"])[table["assumption"] == "prior"]
        return changeable / steadier

    assert widening(3) > widening(5000) > 1


def test_the_south_african_gap(data):
    path = data / "papers" / "za_provincial_cumulative_confirmed_2020-06-03.csv"
    series, assumed = rb.read(path, region="total"), rb.Assumptions("sir:mean=7", "murrell")
    methods = {"finite-difference": rb.FiniteDifference(), "grid": rb.Grid(), "walk": WALK}
    estimates = {label: m.fit(series, assumed, seed=0) for label, m in methods.items()}
    diagnosis = diagnose(series, assumed, estimates, "walk")

    # The file's daily count goes from 243 on 27 March to 17.
    assert [(f.code, str(f.start)) for f in diagnosis.findings] == [("level_shift", "2020-03-28")]
    for verdict in diagnosis.verdicts.values():
        assert (verdict.word, verdict.recent_affected_share) == ("suspect", 0)
        assert "2020-03-27" in map(str, verdict.affected)
        assert "a shift in level (28 March 2020)" in verdict.reason
    difference, grid = (
        diagnosis.explanation.set_index(["method", "date"]).loc[label]
        for label in ("finite-difference", "grid")
    )
    # The Murrells move reports back by the delay, so they meet the step before the grid does.
    assert difference.loc["2020-03-22":"2020-03-27", list(PARTS)].mean().idxmin() == "reporting"
    assert grid.loc["2020-03-26":"2020-03-31", list(PARTS)].mean().idxmin() == "reporting"
    assert difference["reporting"].idxmin() < grid["reporting"].idxmin()
    assert difference["edge"].iloc[-1] < -0.05
    assert difference["conversion"].abs().max() < 1e-3  # its formula is exact for this interval
    assert grid.loc["2020-03-17":"2020-03-21", "conversion"].max() < -0.1
