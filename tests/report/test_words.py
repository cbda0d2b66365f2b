import datetime as dt
from dataclasses import replace

import numpy as np
import pytest

import rtbayes as rb
from rtbayes.comparison.decomposition import Explanation
from rtbayes.comparison.decomposition import sentences as explained
from rtbayes.comparison.diagnosis import Verdict
from rtbayes.comparison.result import Account
from rtbayes.report import headline as say
from rtbayes.report import sentences
from rtbayes.report.charts import headline_panel
from rtbayes.report.headline import figures
from rtbayes.report.pages import panel_json
from rtbayes.screening.anomaly import Anomaly, note_of


@pytest.mark.parametrize(
    ("mean", "trend", "sure"),
    [
        (1.3, "very likely growing", "growing is over 99%"),
        (1.1, "probably growing", "growing is 84%"),
        (1.0, "not clearly growing or shrinking", "growing is 50%"),
        (0.9, "probably shrinking", "shrinking is 84%"),
        (0.78, "very likely shrinking", "shrinking is 99%"),
    ],
)
def test_the_headline_is_as_sure_as_the_interval(result_of, mean, trend, sure):
    account = result_of(a=(mean, 0.196)).account  # an sd of 0.1
    assert say.headline(account) == f"The epidemic was {trend} on 29 April 2020."
    assert sure in say.certainty(account)


# 5 log 2 / log R, for R = 2, 2.5 and 1.5, then for 0.5, 0.25 and 0.75
@pytest.mark.parametrize(
    ("rt", "says"),
    [
        ((2, 0.5), "double every 5.0 days (range 3.8 to 8.5)."),
        ((0.5, 0.25), "halve every 5.0 days (range 2.5 to 12)."),
        ((1.1, 0.2), ""),
    ],
)
def test_doubling_time_is_the_generation_interval_when_rt_is_two(result_of, rt, says):
    result = result_of(a=rt)
    assert sentences.pace(result).partition(" infections ")[2] == says


def test_the_answer_is_for_the_last_well_informed_day_and_says_why(result_of):
    last_days = np.arange("2020-04-26", "2020-04-30", dtype="datetime64[D]")
    notes = {"notes": [rb.Note("mostly_prior", "Mostly prior.", last_days)]}
    result = result_of(a=(np.r_[[1.5] * 56, [0.5] * 4], 0.1, notes))
    result = replace(result, assumptions=rb.Assumptions("weights:5=1", delay="weights:6=1"))
    assert (result.latest.trend, result.latest.date) == ("growing", dt.date(2020, 4, 25))
    assert "4 days before" in sentences.dating(result)
    assert "about 6 days" in sentences.dating(result)


@pytest.mark.parametrize(
    ("counts", "every", "total", "says"),
    [
        ([9] + [10] * 7 + [12] * 7, 1, "84", "Up 20% from 70 the week before"),
        ([1] * 7 + [0] * 6 + [2], 1, "2", "Down 5 from 7 the week before"),
        ([10] * 10 + [np.nan] * 2 + [10] * 2, 1, "50", "Against 70 the week before"),
        ([300, 200, 100], 7, "100", "Down 50% from 200 the week before"),
        ([300, 200, 100], 14, "100", "Down 50% from 200 the period before"),
        ([10] * 9, 1, "70", None),
    ],
)
def test_this_week_is_set_against_last_only_where_that_is_fair(
    result_of, counts, every, total, says
):
    series = rb.CaseSeries.from_counts(counts, every=every, quantity="admissions")
    week = figures(result_of(series=series, a=(1.0, 0.1)).account)[0]
    assert week.name.startswith("Admissions")
    assert (week.value, next(iter(week.details), None)) == (total, says)


def test_a_count_that_goes_against_rt_is_remarked_on(result_of):
    series = rb.CaseSeries.from_counts([100] * 7 + [130] * 7)
    said = [say.contrast(result_of(series=series, a=(rt, 0.1)).account) for rt in (0.7, 1, 1.3)]
    assert ["count rose" in sentence for sentence in said] == [True, False, False]


@pytest.mark.parametrize(
    ("others", "says"),
    [
        (
            {"b": 1.25, "c": 1.15},
            "from 1.15 to 1.25, which is within the a's interval of 1.10 to 1.30",
        ),
        ({"b": 1.5}, "from 1.20 to 1.50, both above 1"),
        ({"b": 1.4, "cori": 0.8}, "at 1.20, but the Cori method at 0.80"),
        ({"b": 0.998}, "differ on the size of Rt: on 29 April 2020 they give from 1.00 to 1.20."),
        ({"b": np.nan}, "No other method has a value"),
        ({}, "nothing to compare"),
    ],
)
def test_the_conclusion_is_one_sentence_that_tells_size_from_direction(result_of, others, says):
    conclusion = sentences.conclusion(sentences.method_rows(result_of(a=(1.2, 0.1), **others)))
    assert says in conclusion
    assert ". " not in conclusion


def test_the_methods_are_not_said_to_agree_above_an_unknown_verdict(result_of):
    reference, other = sentences.method_rows(result_of(a=(1.2, 0.1), b=1.25))
    said = {
        word: sentences.conclusion([reference, replace(other, verdict=Verdict(word, word, ""))])
        for word in ("agree", "unknown")
    }
    assert said["agree"].startswith("The methods agree")
    assert "agree" not in said["unknown"]
    assert "cannot be judged" in said["unknown"]


def test_a_forecast_says_on_its_tile_if_it_goes_against_rt_or_has_done_badly():
    week = {"start": "2020-04-03", "end": "2020-04-09", "days_reported": 7, "reported": 57}
    ahead = week | {"median": 110, "lower": 20, "upper": 400, "level": 0.95}
    account = Account(
        region="South",
        end=dt.date(2020, 4, 9),
        trend="shrinking",
        this_week=week,
        next_week=ahead | {"worse_than_no_change": True},
    )
    assert "forecast is for a rise all the same" in say.contrast(account)
    assert "Lately worse than assuming no change" in figures(account)[1].details
    assert say.contrast(replace(account, trend="growing")) == ""


def test_a_difference_is_not_all_noise_beside_a_large_timing():
    days = np.arange("2020-04-01", "2020-04-11", dtype="datetime64[D]")
    parts = np.outer([0.38, 0, -0.38, 0, 0, 0.5], np.ones(10))
    explanation = Explanation("b", days, np.ones(10), parts.sum(axis=0), parts, np.ones(10))
    _, said = explained(explanation, "b", "a", [], 0.1)
    assert "all of that" not in said
    assert "timing adds 0.38, but smoothing takes back 0.38" in said


def test_a_number_is_rounded_once(result_of):
    series = rb.CaseSeries.from_counts([100] * 9)
    told = Anomaly(*series.end[[4, 4]], "level_shift", factor=2, probability=0.8651).to_dict(series)
    assert "87%" in note_of(told).cause
    assert f"{told['probability']:.0%}" == "87%"
    (drawn,) = {*panel_json(headline_panel(result_of(a=1.23496)))["marks"][0]["y"]}
    assert drawn < 1.235


def test_a_series_with_no_region_is_not_called_all():
    with pytest.raises(rb.Declined, match=r"^The series is too short"):
        rb.RandomWalk().fit(rb.CaseSeries.from_counts([5] * 6), "gamma:mean=5,sd=2")


def test_the_two_schools_are_set_side_by_side(result_of):
    late = rb.Note("mostly_prior", "", ["2020-04-28", "2020-04-29"])
    spline = np.where((np.arange(60) >= 9) & (np.arange(60) < 12), 1.35, 1.22)
    result = result_of(
        bayesian=(1.2, 0.1, {"estimator": rb.RandomWalk(), "notes": [late]}),
        frequentist=(spline, 0.1, {"estimator": rb.Spline(), "interval": "confidence"}),
    )
    assert sentences.schools(result, {}) == (
        "The frequentist spline and the Bayesian renewal model agree to within 0.1 on 55 of the 58 "
        "days that the reports inform. They part on 10 to 12 March 2020, where the prior or the "
        "penalty decides, and not the data. On 28 to 29 April 2020 the reports say little, so Rt "
        "comes mostly from the prior or the penalty."
    )
    assert "0.2 on all 58 days" in sentences.schools(result, {"tolerance": 0.2})
    assert sentences.schools(result_of(a=(1.2, 0.1), b=(1.2, 0.1)), {}) == ""


def test_the_reports_are_not_said_to_say_little_on_a_day_that_is_quoted(result_of):
    vague = rb.Note("mostly_prior", "", ["2020-04-28", "2020-04-29"])
    renewal = (1.2, 0.1, {"estimator": rb.RandomWalk()})
    spline = (1.2, 0.1, {"estimator": rb.Spline(), "notes": [vague]})
    assert "say little" not in sentences.schools(result_of(a=renewal, b=spline), {})
    assert "28 to 29 April 2020 the reports" in sentences.schools(
        result_of(b=spline, a=renewal), {}
    )


def test_a_step_in_testing_is_not_blamed_on_the_prior_or_the_penalty():
    counts = np.random.default_rng(1).poisson(np.r_[np.full(50, 300), np.full(20, 660)])
    assumed = rb.Assumptions(
        "gamma:mean=5,sd=2.5", "weights:7=1"
    )  # too sharp for the spline's test
    methods = ["spline", "random-walk:inference=laplace"]
    series = rb.CaseSeries.from_counts(counts, "2024-01-01")
    result = rb.compare(series, assumed, methods=methods, reference="spline")["all"]
    said = sentences.schools(result, {})
    assert "a reporting problem" in said
    assert "decides" not in said


def test_a_confidence_interval_is_not_said_to_give_a_chance(result_of, page_of):
    result = result_of(a=(1.1, 0.196, {"interval": "confidence"}))
    assert say.certainty(result.account) == "It can be called growing with 84% confidence."
    page = page_of(result)
    assert "95% confidence interval 0.90 to 1.30" in page
    assert "chance that it was" not in page
    assert say.certainty(result_of(a=(0.98, 0.2, {"interval": "confidence"})).account) == ""
