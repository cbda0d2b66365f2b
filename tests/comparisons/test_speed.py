import pytest

import rtbayes as rb
from comparisons.timing import measure, methods


def test_the_dense_filter_is_the_same_method_as_grid():
    series = measure.epidemics(1)[0].between(end="2023-01-25")
    ours = rb.Grid(start=methods.START).fit(series, measure.ASSUMPTIONS).mean[1:]
    assert methods.dense_filter(series.cases, 5) == pytest.approx(ours, abs=1e-6)
