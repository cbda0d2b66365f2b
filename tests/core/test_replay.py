from dataclasses import dataclass, replace

import numpy as np
import pytest

import rtbayes as rb
from rtbayes.comparison.methods import parse_method
from rtbayes.core.observation import draw_reports
from rtbayes.core.renewal import infectiousness, project
from rtbayes.core.replay import replay

PLAIN = rb.Assumptions("gamma:mean=5,sd=2", delay="gamma:mean=3,sd=2")
LATE = rb.Assumptions("gamma:mean=4.5,sd=2,mean_sd=0.5", truncation="complete:0=0.05,1=0.4,2=0.8")
SPECS = [
    *("finite-difference", "finite-difference:cutoff=0.3,drop_leading_zeros=true", "growth"),
    *("growth:regression=log,window=6", "case-ratio", "case-ratio:trend=richards", "cori"),
    *("wallinga-teunis", "removal:window=3", "grid", "grid:sigma=0.1,backward=true"),
    "grid:sigma=0.3,smooth=false,start=2020-01-09",
]


def awkward(level):
    """A wave with a gap, a report of three days and imports, and rows of counts for it."""
    expected = level * np.exp(-(((np.arange(44) - 25) / 12) ** 2))
    dates = np.arange("2020-01-01", "2020-02-18", dtype="datetime64[D]")
    last = np.delete(np.arange(48), [14, 15, 30, 31])
    first = np.where(last == 16, 14, last)
    others = {"imported": expected / 9, "recovered": expected[::-1], "deaths": expected / 50}
    series = rb.CaseSeries(dates[first], dates[last], expected, **others)
    drawn = draw_reports(expected, 0.2, np.random.default_rng(0))
    corrected = np.where(np.arange(44) == 20, -3, drawn)
    return series, np.array([expected, drawn, drawn * (last > 5), corrected])


@pytest.mark.parametrize("spec", SPECS)
@pytest.mark.parametrize(("level", "assumptions"), [(15, PLAIN), (20_000, LATE)])
def test_a_replay_is_the_fit_of_each_row(spec, level, assumptions):
    method, (series, counts) = parse_method(spec), awkward(level)
    fits = [method.fit(series.with_cases(row), assumptions).on(series.dates) for row in counts]
    assert np.isfinite(fits).any(axis=1).all()
    tolerance = 1e-3 if spec.startswith("grid") else 1e-5
    np.testing.assert_allclose(replay(method, series, counts, assumptions), fits, atol=tolerance)


@pytest.mark.parametrize("spec", SPECS)
def test_what_a_method_declines_has_no_values(spec):
    series, counts = awkward(100)
    local = replace(series, imported=None)
    assert np.isnan(replay(parse_method(spec), local, 0 * counts, PLAIN)).all()
    short = rb.CaseSeries.from_counts([5, 6, 7])
    assert np.isnan(replay(parse_method(spec), short, [[5, 6, 7]], PLAIN)).all()


def test_a_resolved_start_holds_on_a_series_that_extends_further():
    counts = np.round(40 * np.exp(np.sin(np.arange(60) / 9)))
    whole = rb.CaseSeries.from_counts(counts)
    estimate = rb.Grid(smooth=False).fit(whole.between("2020-01-15", "2020-02-15"), PLAIN)
    values = replay(estimate.estimator, whole, [counts], PLAIN)[0]
    np.testing.assert_allclose(values[:46], estimate.on(whole.dates)[:46], atol=1e-3)


@dataclass(frozen=True)
class Doubled:
    def fit(self, series, assumptions, *, seed=None):
        if series.cases[0] == 0:
            raise rb.Declined("No first case.")
        return rb.Estimate(series.dates[1:], 2 * series.daily(fill=True)[1:])


class Traced(Doubled):
    def trace(self, counts, assumptions):
        return 3 * counts


class Halved(rb.Cori):
    def fit(self, series, assumptions, *, seed=None):
        estimate = super().fit(series, assumptions)
        return replace(estimate, mean=estimate.mean / 2)


def test_a_users_class_is_traced_if_it_can_be_and_else_fitted():
    series, counts = rb.CaseSeries.from_counts([1, np.nan, 3]), [[2, 4], [0, 2]]
    np.testing.assert_array_equal(replay(Traced(), series, counts, PLAIN), [[6, 9, 12], [0, 3, 6]])
    np.testing.assert_array_equal(
        replay(Doubled(), series, counts, PLAIN), [[np.nan, 6, 8], [np.nan] * 3]
    )


def test_a_subclass_with_its_own_fit_is_replayed_through_it():
    series = rb.CaseSeries.from_counts([1000] * 40)
    assert replay(Halved(), series, [series.cases], PLAIN)[0, -1] == pytest.approx(0.5, abs=1e-3)


def test_a_trace_of_the_wrong_shape_is_refused():
    class Short(Doubled):
        def trace(self, counts, assumptions):
            return counts[:, 1:]

    with pytest.raises(rb.InputError, match="one value a day"):
        replay(Short(), rb.CaseSeries.from_counts([1, 2, 3]), [[1, 2, 3]], PLAIN)


def measured_lag(method, assumptions, level):
    """How far the method's values trail a slow, shallow wave in R, from their phase."""
    angle, weights = 2 * np.pi * np.arange(400) / 200, assumptions.generation_weights
    before = np.full(200, level)
    infections = np.r_[before, project(before, 1 + 0.03 * np.sin(angle), weights)]
    cases = np.convolve(infections, assumptions.delay_weights)[:600]
    series = rb.CaseSeries.from_counts(
        cases[200:], recovered=infectiousness(cases, weights)[200:], deaths=np.zeros(400)
    )
    values = replay(method, series, [series.cases], assumptions)[0]
    waves = np.column_stack([np.sin(angle), np.cos(angle), np.ones(400)])
    sine, cosine, _ = np.linalg.lstsq(waves[100:350], values[100:350])[0]
    return -np.arctan2(cosine, sine) * 200 / (2 * np.pi)


@pytest.mark.parametrize("generation", ["gamma:mean=4.6,sd=2", "sir:mean=7"])
@pytest.mark.parametrize(
    "spec",
    [
        *("finite-difference", "grid:sigma=0.25", "cori", "cori:window=14", "growth", "removal"),
        *("growth:window=14", "case-ratio", "wallinga-teunis", "removal:window=4"),
    ],
)
def test_the_declared_lag_is_the_one_seen_on_a_slow_wave(spec, generation):
    method, assumptions = parse_method(spec), rb.Assumptions(generation, "gamma:mean=4,sd=2")
    assert measured_lag(method, assumptions, 1e7) == pytest.approx(
        method.lag(assumptions), abs=0.15
    )


def test_the_grid_trails_further_where_counts_are_low():
    method = rb.Grid(sigma=0.05, smooth=False)
    assert method.lag(PLAIN, daily_cases=1000) > method.lag(PLAIN) + 2
    assert measured_lag(method, PLAIN, 850.0) == pytest.approx(
        method.lag(PLAIN, daily_cases=1000), abs=0.4
    )
