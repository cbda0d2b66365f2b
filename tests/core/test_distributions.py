import math

import numpy as np
import pytest
from scipy import integrate, stats

import rtbayes as rb
from rtbayes.core.assumptions import parse_distribution
from rtbayes.core.distributions import moments

WITH_MEANS = [
    ("gamma:mean=5,sd=2", 5),
    ("gamma:mean=1.5,sd=3", 1.5),
    ("lognormal:mean=5,sd=2.5", 5),
    ("weibull:shape=2,scale=5", 5 * math.sqrt(math.pi) / 2),
    ("sir:mean=7", 7),
    ("gamma:mean=3,sd=1+lognormal:mean=2.5e+0,sd=1", 5.5),
]


@pytest.mark.parametrize(("spec", "mean"), WITH_MEANS)
def test_discretising_keeps_the_stated_mean(spec, mean):
    assumptions = rb.Assumptions(spec, delay=spec)
    assert assumptions.generation_weights[0] == 0
    for weights in (assumptions.generation_weights, assumptions.delay_weights):
        assert weights.sum() == pytest.approx(1)
        assert moments(weights)[0] == pytest.approx(mean, abs=1e-4)


@pytest.mark.parametrize(
    ("ours", "theirs"),
    [
        (rb.Gamma(4, 2), stats.gamma(4)),
        (rb.Weibull(2, 5), stats.weibull_min(2, scale=5)),
        (rb.LogNormal(stats.lognorm(0.5).mean(), stats.lognorm(0.5).std()), stats.lognorm(0.5)),
    ],
)
def test_a_wait_is_shared_between_its_two_nearest_days(ours, theirs):
    def share(day):
        return integrate.quad(lambda x: (1 - abs(x - day)) * theirs.pdf(x), day - 1, day + 1)[0]

    assert ours.weights(0)[:6] == pytest.approx([share(day) for day in range(6)], abs=1e-6)


def test_the_murrells_delay_is_as_published():
    weights = rb.Assumptions("sir:mean=7", "murrell").delay_weights
    assert weights[:4] == pytest.approx([0.077381, 0.137262, 0.168571, 0.169871], abs=1e-6)


@pytest.mark.parametrize(
    "text",
    ["day,probability\n0,0\n1,0.25\n3,0.75\n", "\ufeffProbability;Day\r\n0,25;1\r\n0,75;3\r\n"],
)
def test_a_table_is_used_as_given(tmp_path, text):
    path = tmp_path / "a+b.csv"
    path.write_text(text, newline="")
    assert rb.Assumptions(str(path)).generation_weights.tolist() == [0, 0.25, 0, 0.75]


def test_variants_have_the_stated_doubt():
    chances, variants = zip(*rb.Gamma(5, 2.5, mean_sd=0.5).variants(), strict=True)
    means = np.array([variant.mean for variant in variants])
    assert np.dot(chances, means) == pytest.approx(5)
    assert np.sqrt(np.dot(chances, (means - 5) ** 2)) == pytest.approx(0.5, rel=0.03)


def test_completeness_counts_back_from_the_last_day():
    assumptions = rb.Assumptions("sir:mean=7", truncation="complete:0=0.2,1=0.5,2=0.8")
    assert assumptions.completeness(5) == pytest.approx([1, 1, 0.8, 0.5, 0.2])


@pytest.mark.parametrize("spec", [spec for spec, _ in WITH_MEANS] + ["weights:1=0.5,2=0.5"])
def test_a_distribution_writes_the_spec_that_makes_it(spec):
    distribution = parse_distribution(spec)
    assert parse_distribution(distribution.spec) == distribution


@pytest.mark.parametrize(
    ("spec", "says"),
    [
        ("gama:mean=5,sd=2", "Did you mean 'gamma'"),
        ("gamma:mean=5", "lacks sd"),
        ("gamma:mean=5,sd", "name:key=value"),
        ("gamma:mean=five,sd=2", "Give a number"),
        ("gamma:mean=nan,sd=2", "Give a number"),
        ("gamma:mean=5,sd=2,mean=4", "twice"),
        ("gamma:mean=5,sdev=2", "no setting 'sdev'"),
        ("gamma:mean=-5,sd=2", "above 0"),
        ("gamma:mean=0.8,sd=2", "starts on day 1"),
        ("gamma:mean=400,sd=50", "limit of 365 days"),
        ("weights:0=0.5,1=0.5", "day 0"),
        ("weights:-1=0.5,1=0.5", "whole days from 0"),
        ("weights:1=0.5,2=0.2", "add up to 0.7"),
        ("absent.csv", "no file"),
    ],
)
def test_a_bad_generation_interval_is_refused_with_the_fix(spec, says):
    with pytest.raises(rb.InputError, match=says):
        rb.Assumptions(spec)
