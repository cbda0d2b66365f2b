import pickle

import numpy as np
import pandas as pd
import pytest

import rtbayes as rb
from rtbayes.reading.estimates.columns import Bounds, bounds_in
from rtbayes.reading.estimates.series import read_traces

SERIES = rb.CaseSeries.from_counts([10] * 140, "2020-03-01")


@pytest.fixture
def table(tmp_path):
    def write(text):
        (tmp_path / "rt.csv").write_text(text)
        return tmp_path / "rt.csv"

    return write


def named(region):
    return rb.CaseSeries.from_counts(SERIES.cases, "2020-03-01", region=region)


def test_epiestims_export_is_dated_at_the_windows_end(data):
    series = rb.read(data / "peers/flu2009.csv")
    trace = read_traces(data / "peers/flu2009.epiestim_export.csv").estimate_for(series)
    dated = pd.read_csv(data / "peers/flu2009.epiestim.csv")
    assert list(trace.dates.astype(str)) == list(dated.date)
    assert np.array([trace.mean, *trace.bounds(0.95)]) == pytest.approx(
        dated[["mean", "q025", "q975"]].to_numpy().T
    )
    assert "27 April 2009" in trace.notes[0].message


def test_dsfsis_file_gives_its_mode_and_its_90_percent_bounds(data):
    traces = pickle.loads(pickle.dumps(read_traces(data / "papers/dsfsi_rt_2020-06-03.csv")))
    latest = traces.estimate_for(named("total")).latest(0.9)
    assert (latest.mean, latest.lower, latest.upper) == pytest.approx((0.94, 0.66, 1.16))


def test_the_murrells_file_gives_values_without_bounds(data):
    path = data / "papers/murrell_rt_2020-06-03.csv"
    trace = read_traces(path, region="EC").estimate_for(named("Eastern Cape"))
    assert trace.mean[0] == pytest.approx(6.9978865)
    assert (trace.uncertainty, trace.family, trace.method) == (None, "frequentist", "external")


@pytest.mark.parametrize(
    ("lower", "upper", "level"),
    [
        ("lower", "upper", None),
        ("Low_90", "High_90", 0.9),
        ("lowerCI", "upperCI", None),
        ("R_95_lo", "R_95_hi", 0.95),
        ("q025", "q975", 0.95),
        ("q5", "q95", 0.9),
        ("Q0.05", "Q0.95", 0.9),
        ("2.5%", "97.5%", 0.95),
        ("Quantile.0.25.R.", "Quantile.0.75.R.", 0.5),
    ],
)
def test_bounds_are_known_by_their_names(lower, upper, level):
    assert bounds_in(["date", "slow", upper, "group", lower]) == [Bounds(lower, upper, level)]


@pytest.mark.parametrize(
    "text",
    [
        "when,our estimate\n2020-03-14,0.8\n2020-03-13,1.25\n2020-03-15,\n",
        "Datum;R\n13.03.2020;1,25\n14.03.2020;0,8\n",
        "from,to,R\n2020-03-07,2020-03-13,1.250\n2020-03-08,2020-03-14,0.800\n",
        "day,rt\n13,1.25\n14,0.8\n",
        "date,variable,mean\n2020-03-13,R,1.25\n2020-03-14,R,0.8\n2020-03-13,infections,90\n",
    ],
)
def test_any_table_of_date_and_value_is_read(table, text):
    trace = read_traces(table(text)).estimate_for(SERIES)
    assert list(trace.dates.astype(str)) == ["2020-03-13", "2020-03-14"]
    assert list(trace.mean) == [1.25, 0.8]


def test_a_pandas_series_is_read():
    values = pd.Series([1.25, 0.8], pd.date_range("2020-03-13", periods=2))
    assert list(read_traces(values).estimate_for(SERIES).mean) == [1.25, 0.8]


def test_numbers_count_reports_in_a_weekly_series_and_from_a_given_start(table):
    weekly = rb.CaseSeries.from_counts([70] * 10, "2020-03-01", every=7)
    path = table("t_end,Mean(R)\n2,1.1\n3,1.2\n")
    assert list(read_traces(path).estimate_for(weekly).dates) == list(weekly.end[1:3])
    assert str(read_traces(path, start="2020-04-01").estimate_for(SERIES).dates[0]) == "2020-04-02"


def test_a_trace_is_never_given_to_another_region(table):
    one = read_traces(table("region,date,rt\nWest Virginia,2020-03-13,1\n"))
    with pytest.raises(rb.Declined, match="--against-region"):
        one.estimate_for(named("Virginia"))
    with pytest.raises(rb.Declined, match="--region"):
        read_traces(table("date,rt\n2020-03-13,1\n")).estimate_for(named("North"), alone=False)


@pytest.mark.parametrize(
    ("text", "options", "words"),
    [
        ("date,a,b\n2020-03-13,1,2\n", {}, "--against-column"),
        ("date,rt\n2020-03-13,1\n", {"column": "rx"}, "no column 'rx'"),
        ("name,rt\nx,1\n", {}, "no column of dates"),
        ("date,rt\n2020-03-13,\n", {}, "no dated number"),
        ("date,cases\n2020-03-13,500\n", {}, "no reproduction number"),
        ("date,rt\n2020-03-13,1\n2020-03-13,2\n", {}, "different values for 2020-03-13"),
        ("date,rt,lower,upper\n2020-03-13,1,2,0\n", {}, "wrong way round"),
        ("date,rt,q05,q95\n2020-03-13,1,0,2\n", {"level": 0.5}, "choose from: 0.9"),
        ("date,rt\n2021-03-13,1\n", {}, "Check the dates"),
        ("date,method,rt\n2020-03-13,a,1\n2020-03-13,b,2\n", {}, "several methods"),
    ],
)
def test_what_is_unclear_is_refused_with_the_fix(table, text, options, words):
    with pytest.raises(rb.InputError, match=words):
        read_traces(table(text), **options).of_one_method(None).estimate_for(SERIES)
