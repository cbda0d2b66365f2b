import pickle

import numpy as np
import pandas as pd
import pytest

import rtbayes as rb
from rtbayes.comparison.traces import read_traces
from rtbayes.reading.estimates import Bounds, bounds_in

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
        ("UG_PI_7_Tage_R_Wert", "OG_PI_7_Tage_R_Wert", None),
        ("r_14_day_lower", "r_14_day_upper", None),
        ("covid19_rt_l90", "covid19_rt_u90", 0.9),
        ("lower_2.5", "upper_97.5", 0.95),
        ("r_t_p2_5", "r_t_p97_5", 0.95),
        ("hdi_3%", "hdi_97%", 0.94),
        ("X2.5.", "X97.5.", 0.95),
        ("conf.low", "conf.high", None),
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


def two_days(header, *rows):
    """Each row for 13 and 14 March."""
    return "\n".join([header, *(r.format(f"2020-03-{day}") for day in (13, 14) for r in rows), ""])


CDC = "origin_date,target_date,estimate_level,state_code,disease,median,lower_95,upper_95,p_growing"
RKI = (
    "Datum,PS_COVID_Faelle,UG_PI_COVID_Faelle,OG_PI_COVID_Faelle,"
    "PS_7_Tage_R_Wert,UG_PI_7_Tage_R_Wert,OG_PI_7_Tage_R_Wert"
)
DISEASES = two_days(
    CDC,
    "2020-03-20,{},state,NY,COVID-19,2.0,1.9,2.1,0.9",
    "2020-03-27,{},state,NY,COVID-19,1.3,1.1,1.5,0.9",
    "2020-03-27,{},state,NY,Influenza,0.7,0.6,0.8,0.1",
)
LAYOUTS = {
    "other bounds first": two_days(
        "date,cases_lower,cases_upper,R,R_lower,R_upper", "{},90,110,1.3,1.1,1.5"
    ),
    "bounds of the growth rate": two_days(
        "date,r,r_lower,r_upper,R,R_lower,R_upper", "{},0.1,0,2,1.3,1.1,1.5"
    ),
    "unnamed bounds": two_days("date,ratio,ratio_lo,ratio_hi,rt,lo,hi", "{},1.2,1,2,1.3,1.1,1.5"),
    "rki": two_days(RKI, "{},100,90,110,1.3,1.1,1.5"),
    "epilps": two_days("date,R,Rsd,Rq0.025,Rq0.25,Rq0.75,Rq0.975", "{},1.3,0.1,1.1,1.2,1.4,1.5"),
    "rivm": two_days("Date,Rt_low,Rt_avg,Rt_up,population", "{},1.1,1.3,1.5,hosp"),
    "eth": two_days("date,median_R_mean,median_R_highHPD,median_R_lowHPD", "{},1.3,1.5,1.1"),
    "releases": two_days(
        "report_date,reference_date,rt,lower,upper",
        "2020-03-20,{},2,1,3",
        "2020-03-27,{},1.3,1.1,1.5",
    ),
    "hub": two_days(
        "reference_date,target_end_date,output_type_id,value",
        *(
            f"2020-03-14,{{}},{q}"
            for q in ("0.025,1.1", "0.25,1.2", "0.5,1.3", "0.75,1.4", "0.975,1.5")
        ),
    )
    + "2020-03-14,2020-03-15,0.5,3\n",
    "after the release": two_days("as_of,date,rt,lower,upper", "2020-03-14,{},1.3,1.1,1.5")
    + "2020-03-14,2020-03-15,2,1,3\n",
    "epinow2": two_days(
        "date,variable,type,median,lower_95,upper_95",
        "{},R,estimate,1.3,1.1,1.5",
        "{},growth_rate,estimate,0.1,0,1",
    )
    + "2020-03-15,R,forecast,2,1,3\n",
    "tidybayes": two_days(
        "date,.value,.lower,.upper,.width,.point,.interval",
        "{},1.3,1.2,1.4,0.5,median,qi",
        "{},1.3,1.1,1.5,0.95,median,qi",
    ),
    "samples": two_days(
        "variable,time,date,sample,value,type",
        *(f"R,1,{{}},{n},{1.1 + 0.4 * (n - 1) / 38:.9f},estimate" for n in range(41)),
    ),
}


@pytest.mark.parametrize("layout", LAYOUTS)
def test_each_publishers_layout_gives_the_estimates_with_their_own_bounds(table, layout):
    rt = read_traces(table(LAYOUTS[layout])).estimate_for(SERIES)
    assert list(rt.dates.astype(str)) == ["2020-03-13", "2020-03-14"]
    assert np.transpose([rt.mean, *rt.bounds(0.95)]) == pytest.approx(
        np.tile([1.3, 1.1, 1.5], (2, 1))
    )


def test_of_two_estimates_the_one_named_gets_its_own_bounds(table):
    names = [
        f"{p}_{r}"
        for r in ("Reproduktionszahl_R", "7_Tage_R_Wert")
        for p in ("Schätzer", "UG_PI", "OG_PI")
    ]
    path = table(two_days(",".join(["Datum", *names]), "{},1.3,1.0,1.6,1.3,1.1,1.5"))
    for column, lower in ((names[0], 1.0), (names[3], 1.1)):
        assert read_traces(path, column=column).rows["lower"].tolist() == [lower] * 2


def test_a_lone_level_is_not_taken_for_95_percent(table):
    path = table(two_days("date,rt,.lower,.upper,.width", "{},1.3,1.2,1.4,0.5"))
    assert read_traces(path).estimate_for(SERIES).bounds(0.5)[0] == pytest.approx([1.2, 1.2])


@pytest.mark.parametrize("header", ["date,R,cases_lower,cases_upper", "date,R,lower,upper"])
def test_bounds_that_are_not_those_of_the_value_are_not_taken(table, header):
    assert (
        read_traces(table(two_days(header, "{},1.3,90,110"))).estimate_for(SERIES).uncertainty
        is None
    )


def test_the_filter_that_a_refusal_suggests_leads_to_the_latest_release(table, flags):
    with pytest.raises(rb.InputError, match="COVID-19 and Influenza") as refusal:
        read_traces(table(DISEASES))
    condition = str(refusal.value).partition("--against-where ")[2].rstrip(".")
    rt = read_traces(table(DISEASES), where=[condition]).estimate_for(named("NY"))
    assert list(rt.dates.astype(str)) == ["2020-03-13", "2020-03-14"]
    assert list(rt.mean) == [1.3, 1.3]
    earlier = read_traces(table(DISEASES), where=["origin_date=2020-03-20"])
    assert list(earlier.estimate_for(named("NY")).mean) == [2, 2]


def test_the_date_and_the_bounds_can_be_named(table):
    path = table("a,b,rt,c,d\n2020-03-01,2020-03-13,1.3,1.1,1.5\n")
    rt = read_traces(path, date="b", lower="c", upper="d", level=0.8).estimate_for(SERIES)
    assert (str(rt.dates[0]), *np.ravel(rt.bounds(0.8))) == (
        "2020-03-13",
        pytest.approx(1.1),
        pytest.approx(1.5),
    )
    with pytest.raises(rb.InputError, match="do not hold"):
        read_traces(table("date,rt,c,d\n2020-03-13,1.3,90,110\n"), lower="c", upper="d")
