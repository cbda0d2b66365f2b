import numpy as np
import pytest

import rtbayes as rb

SIR = rb.Assumptions("sir:mean=7")


def test_italy(data):
    series = rb.read(data / "papers" / "italy_jhu_2020-04-26.csv")
    estimate = rb.Removal().fit(series, SIR)
    rt = estimate.to_frame().set_index("date")["mean"]
    np.testing.assert_allclose(
        rt[["2020-03-23", "2020-04-18", "2020-04-19", "2020-04-25"]],
        [2.5667, 1.1898, 0.9912, 1.1238],
        atol=5e-5,
    )
    assert str(rt[rt < 1].index[0].date()) == "2020-04-19"
    assert np.isnan(rt["2020-03-11"])
    assert estimate.flagged("no_removals")[rt.index == "2020-03-11"].all()


def test_a_window_is_centred_and_the_period_is_active_cases_over_removals():
    series = rb.CaseSeries.from_counts(
        [40, 10, 20, 30, 10, 50], recovered=[0, 4, 5, 6, 7, 8], deaths=[0, 1, 0, 4, 0, 0]
    )
    estimate = rb.Removal(window=3).fit(series, SIR)
    expected = [70 / 10, 60 / 20, 60 / 22, 90 / 25, np.nan, np.nan]
    np.testing.assert_allclose(estimate.mean, expected)
    assert estimate.bands["infectious_period"].mean[1] == pytest.approx(45 / (20 / 3))


def test_the_interval_holds_a_value_of_zero():
    series = rb.CaseSeries.from_counts([30, 3, 0, 2, 1], recovered=[0, 4, 5, 6, 7], deaths=[0] * 5)
    estimate = rb.Removal().fit(series, SIR)
    lower, upper = estimate.bounds()
    assert lower[1] == estimate.mean[1] == 0 < upper[1]


def test_says_which_column_it_lacks(flags):
    with pytest.raises(rb.Declined, match=r"counts of deaths, .* Set --deaths-column,"):
        rb.Removal().fit(rb.CaseSeries.from_counts([5] * 9, recovered=[1] * 9), SIR)
