import datetime as dt

import numpy as np
import pandas as pd
import polars as pl
import pytest

import rtbayes as rb

DELAY = "gamma:mean=10,sd=4"
DAYS = pd.date_range("2021-03-01", periods=28)
CASES, ADMITTED = np.random.default_rng(1).poisson([[100], [10]], (2, 28))


def table(**more):
    return pd.DataFrame({"date": DAYS, "cases": CASES, **more})


def stream(source, name, **options):
    (found,) = rb.read(source, streams={name: DELAY}, **options).streams
    return found


def test_a_stream_keeps_its_own_missing_days_and_its_delay():
    found = stream(table(admissions=np.where(np.arange(28) == 9, np.nan, ADMITTED)), "admissions")
    assert (found.name, found.series.quantity) == ("admissions", "admissions")
    assert found.series.cases.tolist() == np.delete(ADMITTED, 9).tolist()
    assert found.delay.spec == DELAY


def test_weekly_counts_beside_daily_ones_end_on_their_rows():
    weeks = ADMITTED.reshape(4, 7).sum(axis=1)
    found = stream(
        table(admissions=pd.Series(weeks, [6, 13, 20, 27]).reindex(range(28))), "admissions"
    ).series
    assert (found.cases.tolist(), set(found.spans)) == (weeks.tolist(), {7})
    assert str(found.start[0]) == "2021-03-01"


def test_running_totals_beside_new_cases():
    found = stream(table(deaths=ADMITTED.cumsum()), "deaths", counts="new").series
    assert found.cases.tolist() == ADMITTED[1:].tolist()


def test_a_stream_from_another_file_is_matched_by_region(file):
    rows = [
        f"{r},{d:%Y-%m-%d},{n * k}"
        for r, k in [("SOUTH", 2), ("North", 1)]
        for d, n in zip(DAYS, ADMITTED, strict=True)
    ]
    path = file("\n".join(["area,day,deaths", *rows]), "other.csv")
    both = pd.concat([table(region="North"), table(region="South")])
    north, south = rb.read_regions(both, streams=f"{path}:deaths={DELAY}")
    assert north.streams[0].series.cases.tolist() == ADMITTED.tolist()
    assert south.streams[0].series.cases.tolist() == (2 * ADMITTED).tolist()


def test_a_stream_may_be_other_rows_of_the_same_column():
    long = table(deaths=ADMITTED).melt("date", var_name="indicator")
    assert stream(long, "deaths", where="indicator=cases").series.cases.tolist() == list(ADMITTED)
    assert rb.read(long, where="indicator=deaths").quantity == "deaths"


def test_a_stream_may_be_another_date_of_a_line_list():
    onsets = DAYS.repeat(ADMITTED)
    rows = pd.DataFrame(
        {"onset": onsets, "died": (onsets + pd.Timedelta(days=9)).where(onsets.day < 3)}
    )
    found = stream(rows, "died").series
    assert (str(found.start[0]), found.cases.tolist()) == ("2021-03-10", ADMITTED[:2].tolist())


@pytest.mark.parametrize(("asked", "steady"), [("Cases", "cases"), ("hosp", "hosp"), (None, None)])
def test_steady_names_one_of_the_counts(asked, steady):
    assert rb.read(table(hosp=ADMITTED), streams={"hosp": DELAY}, steady=asked).steady == steady


@pytest.mark.parametrize(
    ("more", "options", "words"),
    [
        ({"x": ADMITTED / 7}, {"streams": {"x": DELAY}}, "no whole number.*x=proportion"),
        ({"pct_positive": ADMITTED}, {"streams": {"pct_positive": DELAY}}, "may not hold"),
        ({"admission_rate": ADMITTED}, {"streams": {"admission_rate": DELAY}}, "may not hold"),
        ({"x": [f"{n}%" for n in ADMITTED]}, {"streams": {"x": DELAY}}, "x=percent"),
        ({"x": ADMITTED}, {"streams": "x"}, "needs a column and its delay"),
        ({"hosp": ADMITTED}, {"streams": {"hsop": DELAY}}, "Did you mean 'hosp'"),
        ({"x": ADMITTED}, {"streams": {"x": DELAY}, "steady": "y"}, "none of the counts"),
        ({}, {"steady": "cases"}, "--stream"),
        ({"x": 1}, {"covariates": "x"}, "is constant, at 1"),
        ({"x": DAYS.day > 20}, {"covariates": "x", "end": "2021-03-15"}, "is constant, at 0"),
        ({"x": ["much"] * 28}, {"covariates": "x"}, "not a number"),
        ({}, {"holidays": "XX"}, "ISO 3166"),
        ({}, {"holidays": "DE-XX"}, "BY"),
    ],
)
def test_what_cannot_be_used_is_refused_with_its_cause(more, options, words):
    with pytest.raises(rb.InputError, match=words):
        rb.read(table(**more), **options)


def test_a_stream_has_the_holidays_too():
    assert dt.date(2021, 3, 22) in stream(table(x=ADMITTED), "x", holidays="ZA").series.holidays


def test_a_stream_of_other_dates_is_refused(file):
    path = file("date,deaths\n2020-01-01,5\n2020-01-02,3\n2020-01-03,6\n2020-01-04,2\n")
    with pytest.raises(rb.InputError, match="do not overlap"):
        stream(table(), f"{path}:deaths")


@pytest.mark.parametrize("written", [lambda on: on, lambda on: np.where(on, "yes", "no"), np.int64])
def test_a_step_is_one_and_zero(written):
    (step,) = rb.read(table(lockdown=written(DAYS.day > 10)), covariates="lockdown").covariates
    assert (step.name, step.values.tolist()) == ("lockdown", [0] * 10 + [1] * 18)


def test_a_covariate_from_a_file_of_changes_holds_until_the_next_in_every_region(file):
    path = file("date,level\n2021-02-01,0.5\n2021-03-11,-1.25\n2021-04-02,0\n")
    both = pd.concat([table(region="North"), table(region="South")])
    for series in rb.read_regions(both, covariates=f"{path}:level"):
        values = dict(
            zip(map(str, series.covariates[0].dates), series.covariates[0].values, strict=True)
        )
        assert [values[day] for day in ("2021-03-10", "2021-03-11", "2021-04-02")] == [
            0.5,
            -1.25,
            0,
        ]


def test_holidays_are_those_of_the_place_and_reach_past_the_data():
    country, part = (rb.read(table(), holidays=place).holidays for place in ("de", "DE-by"))
    assert dt.date(2021, 4, 2) in country
    assert dt.date(2021, 6, 3) in set(part) - set(country)  # Corpus Christi
    assert len(rb.read(table(), holidays="SE").holidays) < 20  # without every Sunday


def test_polars_tables_are_read_like_pandas_ones():
    frame = pl.from_pandas(table(region="North")).with_columns(
        pl.col("region").cast(pl.Categorical)
    )
    for source in frame, frame.lazy():
        assert rb.read(source).to_frame().equals(rb.read(table(region="North")).to_frame())
    with pytest.raises(rb.InputError, match="no dates"):
        rb.read(frame["cases"])


def test_a_plan_runs_past_the_latest_release_but_not_past_an_earlier_one(tmp_path):
    days = pd.date_range("2024-01-01", periods=30)
    plan = pd.DataFrame({"date": days, "closed": days.day % 10 > 4})
    plan.to_csv(path := tmp_path / "plan.csv", index=False)
    cases = pd.DataFrame({"date": days[:20], "as_of": days[:20], "new_cases": 9})
    for as_of, last in (None, "2024-01-30"), ("2024-01-15", "2024-01-15"):
        (closed,) = rb.read(cases, covariates=f"{path}:closed", as_of=as_of).covariates
        assert str(closed.dates[-1]) == last


@pytest.mark.parametrize("has_releases", [False, True])
def test_a_plan_is_kept_as_of_today_and_what_is_cut_from_it_is_counted(tmp_path, has_releases):
    days = pd.date_range("2024-01-01", periods=30)
    pd.DataFrame({"date": days, "closed": days.day % 10 > 4}).to_csv(tmp_path / "plan.csv")
    cases = pd.DataFrame({"date": days[:20], "new_cases": 9})
    cases = cases.assign(as_of=days[:20]) if has_releases else cases

    def read(as_of):
        series = rb.read(cases, covariates=f"{tmp_path / 'plan.csv'}:closed", as_of=as_of)
        said = [str(note) for note in series.notes if note.code == "covariate_cut"]
        return str(series.covariates[0].dates[-1]), said

    assert read("2024-01-20") == read("2024-01-22") == ("2024-01-30", [])
    last, (said,) = read("2024-01-15")
    assert last == "2024-01-15"
    assert "15 of 30 values (50.0%)" in said
