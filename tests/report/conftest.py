import numpy as np
import pytest

import rtbayes as rb


class Given:
    """An estimator that returns the numbers that it was given, so that a test knows the answer."""

    replayable = False

    def __init__(self, name, mean, spread=None, more=None):
        self.name, self.mean, self.spread, self.more = name, mean, spread, more or {}

    def fit(self, series, assumptions, *, seed=None):
        mean = np.broadcast_to(self.mean, series.dates.shape).astype(float)
        if self.spread is None:
            return rb.Estimate(series.dates, mean, **self.more)
        bounds = mean - self.spread, mean + self.spread
        return rb.Estimate.from_interval(
            series.dates, mean, *bounds, interval="credible", **self.more
        )


@pytest.fixture(scope="session")
def result_of():
    """Compare traces given as `label=mean` or `label=(mean, spread, attributes)`.

    The series starts on 1 March 2020, and the generation interval is exactly 5 days.
    """

    def make(*, series=None, days=60, region="North", **traces):
        series = series or rb.CaseSeries.from_counts([100] * days, "2020-03-01", region=region)
        methods = [
            Given(label, *(trace if isinstance(trace, tuple) else (trace,)))
            for label, trace in traces.items()
        ]
        return rb.compare(series, rb.Assumptions("weights:5=1"), methods=methods)[series.region]

    return make


@pytest.fixture(scope="session")
def full_result():
    """The default methods on a simulated lockdown with a backlog near its end, and a forecast."""
    assumptions = rb.Assumptions("gamma:mean=5,sd=2.5", delay="gamma:mean=5,sd=2")
    fault = ["backlog:day=70,factor=3"]
    (epidemic,) = rb.simulate("lockdown", assumptions, days=90, seed=1, disruptions=fault)
    methods = ["finite-difference", "grid", "removal", "random-walk:inference=laplace"]
    comparison = rb.compare(epidemic.series, assumptions, methods=methods, forecast=7)
    return comparison[epidemic.series.region]
