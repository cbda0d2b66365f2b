import datetime as dt

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import rtbayes as rb
from rtbayes.plotting.chart import Area, Line, date_ticks, value_ticks
from rtbayes.plotting.palette import PARTS
from rtbayes.plotting.svg import Canvas
from rtbayes.report.charts import charts_of


def day(text):
    return float(np.datetime64(text).astype(int))


def height(area, x):
    return np.interp(x, area.x, area.upper - area.lower)


@given(st.floats(-1e3, 1e3), st.floats(1e-2, 1e12), st.sampled_from([4, 6]))
def test_an_axis_has_a_few_distinct_labels_within_its_limits(low, reach, most):
    ticks = value_ticks(low, low + reach, most=most)
    assert 2 <= len({label for _, label in ticks}) == len(ticks) <= most + 1
    assert all(low - 1e-6 * reach <= value <= low + 1.000001 * reach for value, _ in ticks)


@given(st.integers(-9000, 20000), st.integers(2, 20400))
def test_date_labels_are_few_and_name_their_own_days(first, days):
    ticks = date_ticks(first - 0.5, first + days - 0.5)
    assert 2 <= len(ticks) <= 8
    for x, label in ticks:
        date = dt.date(1970, 1, 1) + dt.timedelta(x)
        starts = {(1, date.month): f"{date:%b %Y}"}.get((date.day, date.month))
        new_year = str(date.year) if (date.day, date.month) == (1, 1) else None
        assert label in (f"{date.day} {date:%b}", starts, new_year)


def test_a_path_is_scaled_to_its_box_and_broken_where_there_is_no_value():
    canvas = Canvas((0, 4), (0, 2), width=40, height=20)
    x, y = np.arange(5.0), np.array([0, 1, np.nan, 2, np.nan])
    assert canvas.path(Line(x, y, "")) == "M0 20l10-10M30 0l0 0"
    assert canvas.path(Area(x[:2], y[:2], y[:2] + 1, "")) == "M0 10l10-10 0 10-10 10z"


def test_one_wild_trace_is_set_apart_and_cannot_ruin_the_limits(result_of):
    tame = np.linspace(0.6, 1.8, 60)
    wild = np.where(np.arange(60) % 2, 500.0, -500.0)
    _, calm, apart = charts_of(result_of(a=(tame, 0.1), b=wild, c=tame + 0.1))["rt"].panels
    assert [[e.label for e in panel.legend] for panel in (calm, apart)] == [["a", "c"], ["a", "b"]]
    low, high = calm.limits
    assert 0 <= low < 0.5
    assert 1.9 < high < 3


def test_nine_methods_get_several_panels_on_one_scale(result_of):
    others = {f"m{k}": 1 + k / 10 for k in range(8)}
    _, *panels = charts_of(result_of(a=(1.2, 0.1), **others))["rt"].panels
    labels = [[entry.label for entry in panel.legend] for panel in panels]
    assert labels == [["a", "m0", "m1", "m2"], ["a", "m3", "m4", "m5"], ["a", "m6", "m7"]]
    assert len({panel.limits for panel in panels}) == 1


def test_weekly_bars_are_as_high_as_their_reports_and_absent_weeks_have_none(result_of):
    series = rb.CaseSeries.from_counts([70, 140, np.nan, 210], "2020-03-02", every=7)
    panel = charts_of(result_of(series=series, a=1.0))["rt"].panels[0]
    assert panel.title == "Reported cases per week"
    heights = height(panel.marks[0], day("2020-03-05") + 7 * np.arange(4))
    np.testing.assert_allclose(heights, [70, 140, np.nan, 210])


def test_a_long_series_is_thinned_without_losing_a_spike_and_gains_a_close_up(result_of):
    counts, rt = np.full(9000, 100), np.ones(9000)
    counts[4321], rt[5432] = 777, 1.7
    charts = charts_of(result_of(series=rb.CaseSeries.from_counts(counts), a=(rt, 0.1)))
    cases, traces = charts["rt"].panels
    assert max(len(mark.x) for mark in [*cases.marks, *traces.marks]) < 1000
    assert (cases.marks[0].upper.max(), traces.marks[-1].y.max()) == (777, 1.7)
    assert charts["recent"].span == (charts["rt"].span[1] - 120, charts["rt"].span[1])


def test_the_gap_is_the_method_minus_the_yardstick(result_of):
    band, line = charts_of(result_of(a=(1.2, 0.1), b=1.5))["gap"].panels[0].marks
    np.testing.assert_allclose([line.y[0], band.lower[0], band.upper[0]], [0.3, -0.1, 0.1])


def test_days_that_are_mostly_prior_and_the_forecast_are_set_apart(full_result):
    unsettled, forecast = charts_of(full_result)["rt"].panels[1].shades
    latest, end = day(full_result.latest.date), day(full_result.series.end[-1])
    valued = full_result.yardstick.dates[np.isfinite(full_result.yardstick.mean)]
    assert unsettled.stretches[-1] == (latest + 0.5, day(valued[-1]) + 0.5)
    assert forecast.stretches == [(end + 0.5, end + 7.5)]


def test_the_stack_holds_each_part_and_its_two_sides_net_to_the_gap(full_result):
    panel = next(p for p in charts_of(full_result)["parts"].panels if p.title == "grid")
    row = full_result.diagnosis.explanation.query("method == 'grid'").dropna().iloc[30]
    x, layers = day(row["date"].date()), panel.marks[: len(PARTS)]
    assert [height(layer, x) for layer in layers] == pytest.approx([abs(row[p]) for p in PARTS])
    top = max(0, *(np.interp(x, layer.x, layer.upper) for layer in layers))
    bottom = min(0, *(np.interp(x, layer.x, layer.lower) for layer in layers))
    assert top + bottom == pytest.approx(row["gap"])
