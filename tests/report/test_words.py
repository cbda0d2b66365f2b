import numpy as np
import pytest

import rtbayes as rb
from rtbayes.report import words


@pytest.mark.parametrize(
    ("probability", "written"),
    [(1, "over 99%"), (0.996, "over 99%"), (0.5, "50%"), (0.004, "under 1%"), (None, "–")],
)
def test_a_chance_is_never_a_certainty(probability, written):
    assert words.chance(probability) == written


def test_numbers_have_no_negative_zero_and_no_nan():
    written = [words.number(x) for x in (-0.001, -0.5, 1234.5, np.nan, None)]
    assert written == ["0.00", "−0.50", "1,234.50", "–", "–"]


@pytest.mark.parametrize(
    ("mean", "trend"),
    [
        (1.3, "very likely growing"),
        (1.1, "probably growing"),
        (1.0, "not clearly growing or shrinking"),
        (0.9, "probably shrinking"),
        (0.7, "very likely shrinking"),
    ],
)
def test_the_headline_is_as_sure_as_the_interval(result_of, mean, trend):
    result = result_of(a=(mean, 0.196))  # an sd of 0.1
    assert words.headline(result) == f"On 29 April 2020 the epidemic was {trend}."


def test_doubling_time_is_the_generation_interval_when_rt_is_two(result_of):
    # 5 log 2 / log R, for R = 2, 2.5 and 1.5, then for 0.5, 0.25 and 0.75
    assert words.doubling(result_of(a=(2, 0.5))) == words.Doubling(
        "Doubling", "5.0 days", "3.8 to 8.5"
    )
    assert words.doubling(result_of(a=(0.5, 0.25))) == words.Doubling(
        "Halving", "5.0 days", "2.5 to 12"
    )
    assert words.doubling(result_of(a=(1.1, 0.2))) is None


def test_the_answer_is_for_the_last_well_informed_day(result_of):
    last_days = np.arange("2020-04-26", "2020-04-30", dtype="datetime64[D]")
    notes = {"notes": [rb.Note("mostly_prior", "Mostly prior.", last_days)]}
    result = result_of(a=(np.r_[[1.5] * 56, [0.5] * 4], 0.1, notes))
    assert words.headline(result) == "On 25 April 2020 the epidemic was very likely growing."
    assert "1.50 (95% credible interval 1.40 to 1.60)" in words.answer(result)
    assert "4 days further, to 29 April 2020" in words.answer(result)


def test_agreement_names_who_is_on_the_other_side_of_one(result_of):
    assert words.agreement(result_of(a=(1.2, 0.1), b=1.25, c=1.15)).startswith(
        "For that day b gives 1.25 and c gives 1.15; both are within that interval and "
        "on the same side of 1."
    )
    opposed = words.agreement(result_of(a=(1.2, 0.1), b=1.4, c=0.8, d=1.2))
    assert "b and c are outside that interval, and c is on the other side of 1" in opposed


def test_a_failed_fit_claims_no_trend(result_of):
    result = result_of(a=(1.5, 0.1, {"diagnostics": {"converged": False}}))
    assert "growing" not in words.headline(result)
    assert "failed its diagnostics" in words.headline(result)
    assert "failed its diagnostics" in words.answer(result)


@pytest.mark.parametrize(("days_without", "warned"), [(28, False), (29, True)])
def test_an_old_estimate_is_called_out_of_date(result_of, days_without, warned):
    result = result_of(a=(np.r_[[1.5] * (60 - days_without), [np.nan] * days_without], 0.1))
    assert any("out of date" in caution for caution in words.cautions(result)) == warned
