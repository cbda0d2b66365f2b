"""The odds that one fit gives for an anomaly, against fitting the model that has it."""

import math

import numpy as np
import pytest

import rtbayes as rb
from rtbayes.bayesian.inference.anomalies.kinds import Anomaly, with_anomalies
from rtbayes.bayesian.inference.anomalies.scan import Scan
from rtbayes.bayesian.inference.laplace.newton import Linearised, climb
from rtbayes.bayesian.model import Model, Renewal, Stream

HYPERS = {"step": 0.01, "momentum": 0.5, "dispersion": 0.15}
SITES = np.full(69, 1e4)
SERIES = rb.CaseSeries.from_counts(np.random.default_rng(2).negative_binomial(44, 44 / 1044, 70))
MODEL = Model(Renewal("gamma:mean=5,sd=2"), [Stream("cases", SERIES, "gamma:mean=4,sd=2")])
DAYS = SERIES.dates


def fitted(*anomalies):
    model = with_anomalies(MODEL, anomalies)
    return climb(Linearised(model, model.start()), HYPERS, SITES, tolerance=1e-6)


def log_bayes_factor(scan, anomaly):
    (own,) = (each for each in scan.candidates(final=True) if each.kind == anomaly.kind)
    return (own.log_odds - own.log_prior)[own.near(anomaly, 0)].item()


@pytest.mark.parametrize(
    "anomaly",
    [
        Anomaly(DAYS[30], DAYS[31], "backlog"),
        Anomaly(DAYS[25], DAYS[25], "level_shift"),
        Anomaly(DAYS[35], DAYS[35], "weekday_change"),
    ],
    ids=lambda anomaly: anomaly.kind,
)
def test_the_scan_gives_the_bayes_factor_of_a_refit(anomaly):
    """Dips and incomplete ends are scanned likewise, but also add noise, which a scan omits."""
    (at, without), (_, with_it) = fitted(), fitted(anomaly)
    scanned = log_bayes_factor(Scan.of(at, HYPERS, SITES, ()), anomaly)
    assert scanned == pytest.approx(with_it.log_evidence - without.log_evidence, abs=0.35)
    assert scanned < -math.log(2)  # there is none in these counts


def test_an_anomaly_added_and_taken_out_again_leaves_the_scan_as_it_was():
    scan, backlog = Scan.of(fitted()[0], HYPERS, SITES, ()), Anomaly(DAYS[9], DAYS[10], "backlog")
    added = scan.toggled(backlog)
    assert added.score == pytest.approx(
        Scan.of(fitted(backlog)[0], HYPERS, SITES, ()).score, abs=0.3
    )
    assert added.toggled(backlog).score == pytest.approx(scan.score)
    assert added.toggled(backlog).precision == pytest.approx(scan.precision, abs=1e-9)
