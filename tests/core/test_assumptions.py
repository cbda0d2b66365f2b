""""""

import datetime as dt
import json

import numpy as np
import pytest

import rtbayes as rb
from rtbayes.core.assumptions import parse_distribution
from rtbayes.core.distributions import moments
from rtbayes.core.lags import Lag
from rtbayes.core.parsing import Changing

DATES = np.arange("2021-12-13", "2021-12-17", dtype="datetime64[D]")


def on_dates(distribution, first_day=0):
    """The weights ``[date, lag]``, as the renewal model reads them."""
    return Lag(distribution, first_day).on(DATES)


def test_weights_follow_the_date_of_infection():
    assumptions = rb.Assumptions("weights:1=1@2021-12-15@weights:1=0.5,2=0.5", "murrell")
    assert on_dates(assumptions.generation, 1).tolist() == [[0, 1, 0]] * 2 + [[0, 0.5, 0.5]] * 2
    assert assumptions.generation_weights.tolist() == [0, 0.5, 0.5]
    assert assumptions.generation_mean == 1.5
    assert assumptions.delay.periods == [assumptions.delay]
    assert assumptions.changes == (dt.date(2021, 12, 15),)


def test_a_sum_changes_when_either_part_does():
    delay = rb.Weights({1: 1}) + Changing("weights:0=1", {"2021-12-14": "weights:2=1"})
    for same in (delay, delay.spec):
        assert on_dates(rb.Assumptions("sars", same).delay).argmax(axis=1).tolist() == [1, 3, 3, 3]


def test_changes_and_uncertainty_are_saved():
    before = rb.Assumptions(
        "gamma:mean=5,sd=2,mean_sd=0.5@2021-12-15@covid-omicron",
        "none@2021-12-14@weibull:mean=4,sd=2,sd_sd=0.3",
    )
    after = rb.Assumptions.from_dict(json.loads(json.dumps(before.to_dict())))
    assert on_dates(after.generation, 1) == pytest.approx(on_dates(before.generation, 1))
    assert on_dates(after.delay) == pytest.approx(on_dates(before.delay))
    assert after.uncertain == ("generation", "delay")
    assert after.generation.spec == before.generation.spec


@pytest.mark.parametrize(
    ("spec", "mean", "error"),
    [
        ("lognormal:mean=7,sd=4,mean_sd=0.6,sd_sd=0.5", 7, 0.6),
        ("weibull:mean=7,sd=4,mean_sd=0.6", 7, 0.6),
        ("gamma:mean=5,sd=2,mean_sd=0.3,sd_sd=0.2+gamma:mean=4,sd=2,mean_sd=0.4", 9, 0.5),
        ("murrell@2021-01-01@gamma:mean=4,sd=2,mean_sd=0.4", 4, 0.4),
    ],
)
def test_the_versions_of_a_delay_have_its_stated_uncertainty(spec, mean, error):
    chances, versions = zip(*rb.Assumptions("sars", spec).variants("delay", most=9), strict=True)
    means = np.array([version.delay_mean for version in versions])
    assert len(means) == 9
    assert np.dot(chances, means) == pytest.approx(mean, abs=0.05)
    assert np.sqrt(np.dot(chances, (means - mean) ** 2)) == pytest.approx(error, rel=0.15)


@pytest.mark.parametrize("spec", ["covid-ancestral", "sir:mean=4", "murrell+sars"])
def test_stretching_multiplies_the_mean(spec):
    both = parse_distribution(f"{spec}@2021-01-01@{spec}").stretched(1.2)
    mean = moments(parse_distribution(spec).weights(0))[0]
    assert [moments(each.weights(0))[0] for each in both.periods] == pytest.approx(
        [1.2 * mean] * 2, abs=1e-4
    )


@pytest.mark.parametrize(
    ("spec", "says"),
    [
        ("sars@2021-12-15", "each side of a date"),
        ("sars@15/12/2021@mers", "not a date"),
        ("sars@2021-12-15@mers@2021-01-01@sars", "in order"),
        ("weights:0=1@2021-12-15@mers", "day 0"),
        ("sars@2021-12-15@covid-incubation", "is a delay"),
    ],
)
def test_a_bad_change_is_refused(spec, says):
    with pytest.raises(rb.InputError, match=says):
        rb.Assumptions(spec)


def test_doubt_in_the_delay_widens_rt_by_its_slope_times_that_doubt():
    series = rb.CaseSeries.from_counts(np.round(1e5 * np.exp(2 * np.sin(np.arange(70) / 14))))
    unsure = rb.Assumptions("gamma:mean=5,sd=2", "gamma:mean=7,sd=3,mean_sd=1")
    estimate = rb.RandomWalk(inference="laplace").fit(series, unsure, seed=0)
    lower, upper = estimate.bounds(0.68)
    slope = abs(estimate.mean[16] - estimate.mean[14]) / 2
    assert (upper - lower)[15] / 2 == pytest.approx(slope, rel=0.25)
