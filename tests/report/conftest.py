from dataclasses import dataclass

import numpy as np
import pytest

import rtbayes as rb

ASSUMPTIONS = rb.Assumptions("weights:5=1")


@dataclass(frozen=True)
class Given:
    """An estimator that returns the numbers that it was given, so that a test knows the answer."""

    name: str
    mean: object
    spread: float | None = None
    more: object = None

    def fit(self, series, assumptions, *, seed=None):
        mean = np.broadcast_to(self.mean, series.dates.shape).astype(float)
        more = {"estimator": type("Declared", (), {"name": self.name})(), **(self.more or {})}
        if self.spread is None:
            return rb.Estimate(series.dates, mean, **more)
        bounds = mean - self.spread, mean + self.spread
        return rb.Estimate.from_interval(series.dates, mean, *bounds, interval="credible", **more)


@pytest.fixture(scope="session")
def result_of():
    """Compare traces given as `label=mean` or `label=(mean, spread, attributes)`.

    The series starts on 1 March 2020, and the generation interval is exactly 5 days.
    """

    def make(*, series=None, days=60, region="North", **traces):
        series = series or rb.CaseSeries.from_counts([100] * days, "2020-03-01", region=region)
        methods = []
        for label, trace in traces.items():
            given = Given(label, *(trace if isinstance(trace, tuple) else (trace,)))
            methods.append(type("Trace", (), {"name": label, "fit": staticmethod(given.fit)})())
        return rb.compare(series, ASSUMPTIONS, methods=methods)[series.region]

    return make
