"""The model of 0.1.0 is one of today's: built from the parts, it gives that release's numbers."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

import rtbayes as rb
from rtbayes.bayesian.inference import laplace
from rtbayes.bayesian.inference.summary import rt_band
from rtbayes.bayesian.random_walk import parts
from rtbayes.core.counts.preprocessing import repair
from tests.release import snapshot
from tests.release.test_numbers import RELEASED


@pytest.mark.parametrize(
    "name", [name for name in RELEASED if "RandomWalk" in RELEASED[name]["methods"]]
)
def test_the_numbers_are_unchanged(name):
    series, then = (
        snapshot.series_of(RELEASED[name]["series"]),
        RELEASED[name]["methods"]["RandomWalk"],
    )
    assumptions, reports = snapshot.assumptions_of(name), repair(series)
    reports = reports.keep(np.cumsum(reports.cases) > 0)
    posterior = laplace(parts.build(reports, series, assumptions, rb.RandomWalk(luck=0)))
    band, _ = rt_band(posterior, assumptions, np.random.default_rng(0))
    days = (band.dates - np.datetime64(then["first"])).astype(int)
    for column, now in zip(
        ("mean", "lower", "upper"), (band.mean, *band.uncertainty.interval(0.95)), strict=True
    ):
        released = np.array(then[column], dtype=float)[days]
        given = np.isfinite(released)
        assert given.mean() > 0.8
        assert_allclose(now[given], released[given], rtol=1e-6, err_msg=column)
