"""The quick methods give the numbers that 0.1.0 gave, on a dozen simulated series."""

import gzip
import json

import pytest
from numpy.testing import assert_allclose

import rtbayes as rb
from tests.release import snapshot

RELEASED = json.loads(gzip.decompress(snapshot.NUMBERS.read_bytes()))

# The renewal model's numbers, recorded by Laplace at luck=0, are tested with its solver.
PINNED = [(name, m) for name in RELEASED for m in RELEASED[name]["methods"] if m != "RandomWalk"]


@pytest.mark.parametrize(("name", "method"), PINNED)
def test_the_numbers_are_unchanged(name, method):
    series, then = snapshot.series_of(RELEASED[name]["series"]), RELEASED[name]["methods"][method]
    estimator = getattr(rb, method)()
    now = snapshot.numbers(estimator.fit(series, snapshot.assumptions_of(name), seed=0))
    assert now["first"] == then["first"]
    for column in ("mean", "lower", "upper"):
        assert_allclose(now[column], then[column], rtol=1e-6, atol=1e-9, err_msg=column)
