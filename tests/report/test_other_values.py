"""A comparison of shares, concentrations or positives out of tests, and its pages."""

import datetime as dt
from dataclasses import replace
from types import SimpleNamespace

import numpy as np
import pandas as pd
import pytest

import rtbayes as rb
from rtbayes.comparison.result import Account, forecast_weeks
from rtbayes.core.regions import added_up, total_among
from rtbayes.core.series import OtherCount
from rtbayes.reading.vocabulary import names_a_total
from rtbayes.report import charts, headline

ASSUMED = rb.Assumptions("gamma:mean=4,sd=2", "gamma:mean=5,sd=3")
METHODS = ["random-walk:inference=laplace", "growth"]


def visits(level=3.0, **more):
    values = level * np.exp(0.1 * np.arange(-13, 1) + np.random.default_rng(0).normal(0, 0.02, 14))
    values[-2:] = level * np.array([0.9, 1])
    return rb.CaseSeries.from_counts(values, every=7, values="percent", quantity="visits", **more)


def compared(series):
    (result,) = rb.compare(series, ASSUMED, methods=METHODS).results.values()
    return result


def test_a_share_has_means_for_weeks_and_the_same_verdicts_in_any_unit():
    result = compared(visits())
    small = compared(replace(visits(), cases=visits().cases / 1e5, values="proportion"))
    for each, value, before in ((result, "3%", "2.7%"), (small, "0.00003", "0.000027")):
        week, ahead, _ = headline.figures(each.account)
        assert (week.value, week.details) == (value, [f"Up 11% from {before} the week before"])
        assert float(ahead.value.strip("%")) == pytest.approx(1.08 * each.series.cases[-1], rel=0.1)
        assert each.account.total is None
        panel = charts.reports_panel(each)
        assert panel.limits(charts.full_span(each))[1] == pytest.approx(
            1.06 * each.series.cases[-1]
        )
    assert small.verdicts["growth"].word == result.verdicts["growth"].word == "agree"
    parts = (each.diagnosis.explanation.select_dtypes("float") for each in (result, small))
    assert np.allclose(*parts, atol=1e-3)


def test_wastewater_that_is_no_longer_detected_is_no_end_of_an_outbreak():
    values = np.r_[np.geomspace(2e6, 2e3, 70), np.zeros(35)]
    values[np.arange(105) % 7 % 3 != 0] = np.nan
    account = compared(rb.CaseSeries.from_counts(values, values="concentration")).account
    assert account.probability_over is None
    assert headline.headline(account) == "Not detected lately."
    assert headline.figures(account)[0].details[-1] == "Not detected on the 3 days sampled"
    assert account.reason.startswith("Nothing has been detected since 10 March 2020, but")
    assert account.count("next_week") == 0


def test_pooled_shares_have_no_sum():
    regions = [visits(level, region=name) for name, level in zip("ABC", (1, 2, 3), strict=True)]
    comparison = rb.compare(regions, ASSUMED, methods=METHODS[:1], pool=True)
    assert list(comparison.results) == ["A", "B", "C"]
    accounts = [result.account for result in comparison.results.values()]
    assert not any(account.whole for account in accounts)
    assert headline.figures(headline.summed(accounts)) == []
    assert total_among([visits(region="National"), *regions], names_a_total) == 0


def test_positives_are_told_with_the_number_tested():
    tests = np.r_[[1000] * 35, [3000] * 7]
    account = compared(rb.CaseSeries.from_counts(tests / 10, denominator=tests)).account
    assert (
        headline.figures(account)[0].details[1] == "That is 10.0% of 21,000, after 10.0% of 7,000"
    )


def test_positives_are_added_up_with_their_tests_and_without_wastewater():
    stream = OtherCount("sewage", replace(visits(), values="concentration"), ASSUMED.delay)
    one = rb.CaseSeries.from_counts([5, 7], denominator=[50, 90], streams=[stream], steady="sewage")
    whole = added_up([one, one], "Both")
    assert (whole.cases.tolist(), whole.denominator.tolist()) == ([10, 14], [100, 180])
    assert (whole.streams, whole.steady) == ((), None)


def test_a_week_that_is_still_being_reported_gives_its_share_so_far():
    week = {"start": "2024-01-01", "end": "2024-01-07", "reported": 50, "days_reported": 7}
    week |= {"out_of": 1000, "median": 80, "lower": 70, "upper": 90, "level": 0.95}
    account = Account(region="all", end=dt.date(2024, 1, 7), this_week=week)
    assert headline.figures(account)[0].details[-1] == "So far 5.0% of 1,000"


def test_notes_name_the_data_that_they_are_about():
    table = pd.DataFrame({"date": pd.date_range("2024-01-01", periods=42), "gene_copies": 500})
    table = table.assign(positives=100, tests=1000)
    series = rb.read(
        table,
        cases_column="gene_copies",
        values="concentration",
        streams={"positives": ASSUMED.delay},
        denominator={"positives": "tests"},
        breaks=["2024-01-20"],
    )
    notes = (*series.notes, *rb.estimate(series, ASSUMED, method=METHODS[0]).notes)
    said = " ".join(note.message for note in notes)
    assert series.quantity == "gene copies"
    assert "Rt takes the positives to follow" in said
    assert "The way of measuring changed on 20 January" in said
    assert "cases" not in said


def test_more_positives_than_tests_are_told_with_both():
    with pytest.raises(rb.InputError, match="has 0 of -12 on"):
        rb.CaseSeries.from_counts([5, 0], denominator=[100, -12])


def test_a_range_that_starts_below_the_detection_limit_starts_at_0():
    quantiles = {"quantile": [0.025, 0.05, 0.5, 0.975], "value": [0, 12000, 30000, 90000]}
    totals = pd.DataFrame(
        {"method": "flat", "start": "2024-01-01", "end": "2024-01-07"} | quantiles
    )
    result = SimpleNamespace(forecast=SimpleNamespace(totals=totals), level=0.95)
    assert forecast_weeks(result)["flat"][0]["lower"] == 0
