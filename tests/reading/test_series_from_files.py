"""From columns to reports: kinds of count, gaps, sums, regions, and the data check."""

import datetime as dt
import re
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

import rtbayes as rb

NOISY = [52, 61, 48, 70, 55, 66, 43, 59, 71, 50, 64, 47, 58, 69, 45, 62]


def refused(words):
    return pytest.raises(rb.InputError, match=words)


def table(header, *rows):
    """Rows whose first cell is a day of March 2021."""
    return "\n".join(
        [header, *(f"2021-03-{int(r.split(',')[0]):02},{r.partition(',')[2]}" for r in rows)]
    )


class TestCorrections:
    def test_a_negative_count_is_kept_and_named(self, counts_file, notes):
        series = rb.read(counts_file([5, -2, 4]))
        note = notes(series)["negative_count"]
        assert series.cases.tolist() == [5, -2, 4]
        assert note.dates == (dt.date(2021, 3, 2),)
        assert "from 9 to 7" in note.message

    def test_a_falling_total_is_kept_and_named(self, counts_file, notes):
        series = rb.read(counts_file([10, 15, 13, 17]), counts="cumulative")
        assert (series.opening.cases, series.cases.tolist()) == (10, [5, -2, 4])
        assert "3 March 2021" in notes(series)["falling_total"].message

    def test_daily_counts_declared_cumulative_are_recognised(self, counts_file, notes):
        with refused("looks like daily counts"):
            rb.read(counts_file([12, 7, 15, 9, 14, 6]), counts="cumulative")
        assert "looks_new" in notes(rb.read(counts_file(NOISY), counts="cumulative"))

    def test_averages_are_flagged_and_whole_numbers_are_not(self, counts_file, notes):
        averages = rb.read(counts_file([0.5] * 14), values="count")
        assert len(notes(averages)["fractional_counts"].dates) == 14
        assert not rb.read(counts_file(["500.0"] * 14)).notes

    def test_a_cell_that_is_no_count_can_be_ignored(self, counts_file):
        for cell, fault in ("many", "not a number"), ("2e12", "over the limit of 1e\\+12"):
            path = counts_file([5, cell, 4, 6])
            with refused(f"Row 3 .*{fault}.*--ignore 2021-03-02"):
                rb.read(path)
            assert rb.read(path, ignore="2021-03-02").cases.tolist() == [5, 4, 6]

    def test_withheld_counts_and_a_total_row_are_noted(self, file, notes):
        series = rb.read(file(table("date,cases", "1,12", "2,<5", "3,9", "4,0") + "\nTotal,24"))
        assert series.cases.tolist() == [12, 9, 0]
        assert {"withheld_counts", "undated_rows"} <= notes(series).keys()

    @pytest.mark.parametrize(
        ("counts", "said"),
        [
            ([20, "<5", 7, 9] * 15, "15 of 60 counts"),
            ([*range(90, 10, -1), *["<11"] * 5], "5 of 85 counts .* 20 to 24 May 2021"),
        ],
    )
    def test_many_withheld_counts_or_the_last_ones_are_asked_about(self, counts_file, counts, said):
        path = counts_file(counts, "new_cases")
        with refused(f"{said}.*--missing unreported"):
            rb.read(path)
        numbers = [count for count in counts if isinstance(count, int)]
        assert rb.read(path, missing="unreported").cases.tolist() == numbers
        assert len(rb.read(path, end="2021-03-10")) >= 7

    def test_counts_that_are_withheld_before_the_first_or_in_one_part_are_not(self, counts_file):
        assert rb.read(counts_file(["<5"] * 9 + [7, 9, 8])).cases.tolist() == [7, 9, 8]
        days = pd.date_range("2021-03-01", periods=20)
        young, old = ({"date": days, "age": age} for age in ("young", "old"))
        rows = pd.concat(map(pd.DataFrame, [young | {"cases": "<5"}, old | {"cases": "300"}]))
        assert rb.read(rows, sum_over="age").cases.tolist() == [300] * 20


class TestKinds:
    @given(st.integers(0, 999), st.floats(-0.1, 0.15), st.floats(2, 5000), st.integers(20, 90))
    def test_an_epidemic_is_read_as_what_it_is_or_refused(self, seed, growth, level, days):
        rng = np.random.default_rng(seed)
        mean = level * np.exp(growth * np.arange(days))
        new = rng.negative_binomial(30, 30 / (30 + mean))
        index = pd.date_range("2021-03-01", periods=days)
        for published in new, new.cumsum():
            try:
                series = rb.read(pd.DataFrame({"cases": published}, index))
            except rb.InputError:
                assert published is not new or growth > 0.015 or np.median(new) < 8
            else:
                assert series.to_frame()["cases"].tolist() == new.tolist()

    def test_steady_growth_may_be_either(self, counts_file, notes):
        doubling = [2**day for day in range(14)]
        with refused("--counts new or --counts cumulative"):
            rb.read(counts_file(doubling))
        assert rb.read(counts_file(doubling, "new_cases")).cases.tolist() == doubling
        assert rb.read(counts_file(doubling, "total_cases")).cases.tolist() == doubling[:-1]
        series = rb.read(pd.Series(doubling, pd.date_range("2021-03-01", periods=14)))
        assert (series.cases.tolist(), list(notes(series))) == (doubling, ["looks_cumulative"])

    def test_a_header_that_the_values_contradict(self, counts_file, notes):
        with refused("--counts"):
            rb.read(counts_file(NOISY, "cumulative_cases"))
        assert "looks_cumulative" in notes(rb.read(counts_file(np.cumsum(NOISY), "new_cases")))

    def test_a_small_region_is_read_like_the_large_ones(self):
        totals = pd.Series(np.cumsum(NOISY * 4), pd.date_range("2021-03-01", periods=64))
        regions = pd.DataFrame(
            {"North": totals, "South": 2 * totals, "East": totals + 9, "Tiny": 1}
        )
        assert not rb.read(regions, "Tiny").cases.any()

    def test_totals_of_deaths_beside_new_cases(self, file):
        rows = [f"{day},{n},{10 + day}" for day, n in enumerate(NOISY, 1)]
        series = rb.read(
            file(table("date,new_cases,total_deaths", *rows)), deaths_column="total_deaths"
        )
        assert (series.opening.deaths, series.deaths.tolist()) == (11, [0] + [1] * 15)


class TestSpans:
    def test_weekly_counts_span_weeks(self, counts_file, reports):
        path = counts_file([700 * 2**week for week in range(8)], every=7)
        series = rb.read(path, counts="new")
        assert (len(series), reports(series)[0]) == (8, ("03-01", "03-07", 700))
        assert reports(rb.read(path, counts="new", date_is="end"))[0] == ("02-23", "03-01", 700)

    def test_a_header_can_say_that_weeks_are_dated_by_their_end(self, file, reports):
        path = file(table("Week ending,cases", "6,50", "13,40", "20,60"))
        assert reports(rb.read(path))[0] == ("02-28", "03-06", 50)

    def test_weeks_dated_on_another_day_are_noted(self, counts_file, notes):
        assert "period_dating" in notes(rb.read(counts_file(NOISY, every=7, start="2021-03-06")))

    def test_a_count_on_every_seventh_row_ends_its_week(self, counts_file, reports):
        series = rb.read(counts_file([cell for n in NOISY for cell in [""] * 6 + [n]]))
        assert reports(series)[0] == ("03-01", "03-07", 52)

    def test_monthly_dates_span_months(self, file, reports):
        series = rb.read(file("date,cases\n2021-01-01,5\n2021-02-01,3\n2021-03-01,9"))
        assert reports(series)[1] == ("02-01", "02-28", 3)

    @pytest.mark.parametrize("day", ["01", "15"])
    def test_a_monthly_total_runs_to_its_own_date(self, file, reports, day):
        rows = "".join(f"2021-0{month}-{day},{10 * month**2}\n" for month in range(1, 6))
        series = rb.read(file("date,cumulative cases\n" + rows))
        assert reports(series)[0] == (f"01-{int(day) + 1:02}", f"02-{day}", 30)

    @pytest.mark.parametrize("every", [28, 29, 30])
    def test_reports_about_a_month_apart_are_not_months(self, counts_file, every):
        series = rb.read(counts_file(NOISY, every=every), missing="pooled", date_is="start")
        assert set(series.spans) == {every}
        assert str(series.start[0]) == "2021-03-01"

    def test_weeks_resampled_by_pandas_end_on_their_labels(self, reports):
        daily = pd.Series(np.repeat(NOISY, 7), pd.date_range("2021-03-01", periods=7 * len(NOISY)))
        assert reports(rb.read(daily.resample("W").sum()))[0] == ("03-01", "03-07", 7 * 52)

    def test_ignoring_days_outside_the_reports_is_remarked_on(self, counts_file):
        (note,) = rb.read(counts_file(NOISY), ignore=["2012-03-02"]).notes
        assert "Nothing is ignored for 2 March 2012" in note.message

    @pytest.mark.parametrize("gap", [None, ""])
    @pytest.mark.parametrize(
        ("missing", "middle"),
        [
            (None, [("03-04", "03-04", 90)]),
            ("zero", [("03-03", "03-03", 0), ("03-04", "03-04", 90)]),
            ("pooled", [("03-03", "03-04", 90)]),
        ],
    )
    def test_what_an_absent_date_means(self, counts_file, reports, notes, gap, missing, middle):
        series = rb.read(counts_file([50, 40, gap, 90, 45, 52]), missing=missing)
        assert reports(series)[2:-2] == middle
        assert list(notes(series)) == ["unreported"] * (missing is None)

    def test_a_total_after_a_gap_is_one_report(self, counts_file, reports):
        path = counts_file([10, 14, "", None, 30], "cumulative")
        assert reports(rb.read(path)) == [("03-02", "03-02", 4), ("03-03", "03-05", 16)]
        assert rb.read(path, missing="zero").cases.tolist() == [4, 0, 0, 16]

    def test_blanks_at_the_ends_are_not_zeros(self, counts_file, notes):
        series = rb.read(counts_file([""] * 10 + [100] * 13 + [""]))
        assert series.cases.tolist() == [100] * 13
        assert "1 to 10 March 2021 and 24 March 2021" in notes(series)["blank_ends"].message

    def test_a_change_from_daily_to_weekly_is_asked_about(self, counts_file):
        path = counts_file(NOISY + ([None] * 6 + [400]) * 5)
        with refused("--missing pooled"):
            rb.read(path)
        assert rb.read(path, missing="pooled").spans.tolist() == [1] * 16 + [7] * 5

    def test_small_counts_without_a_zero_are_asked_about(self, counts_file):
        with refused("--missing zero"):
            rb.read(counts_file([1, 2, None, 1, 3, 2, 1]))
        assert len(rb.read(counts_file([1, 2, None, 1, 3, 0, 1]))) == 6

    def test_start_end_ignore_and_breaks(self, counts_file):
        options = {"start": "2021-03-03", "end": dt.date(2021, 3, 9), "breaks": ["2021-03-08"]}
        series = rb.read(counts_file(NOISY), ignore=["2021-03-05..2021-03-06"], **options)
        assert series.cases.tolist() == [48, 70, 43, 59, 71]
        assert (series.opening.cases, series.opening.cut) == (52 + 61, True)
        assert series.breaks == (dt.date(2021, 3, 8),)
        with refused("within 2021-03-01 to 2021-03-16"):
            rb.read(counts_file(NOISY), start="2022-01-01")

    @pytest.mark.parametrize(
        ("year", "option"), [("2202", {"end": "2021-03-16"}), ("2012", {"start": "2021-03-01"})]
    )
    def test_a_stray_date_is_named_by_its_row(self, counts_file, file, year, option):
        path = file(counts_file(NOISY).read_text().replace("2021-03-05", f"{year}-03-05"))
        ((name, day),) = option.items()
        with refused(f"Row 6 has '{year}-03-05'.*--{name} {day}"):
            rb.read(path)
        assert len(rb.read(path, **option)) == 15

    def test_the_limit_on_days(self):
        counts = pd.Series(5, pd.date_range("1950-01-01", periods=20_001))
        assert rb.read(counts[1:]).days == 20_000
        with refused("20,000"):
            rb.read(counts)


class TestColumns:
    def test_the_users_own_headers_and_dates(self, file):
        rows = [f"{day:02}/02/2021,{NOISY[day % 16]}" for day in range(1, 21)]
        series = rb.read(file("\n".join(["Date,No.Cases", *rows])))
        assert (str(series.start[0]), len(series), series.days) == ("2021-02-01", 20, 20)

    @pytest.mark.parametrize(
        "header", ["cases_pcr,cases_antigen", "cases,confirmed", "count,probable_cases"]
    )
    def test_two_plausible_columns_are_refused_with_both(self, file, header):
        path = file(table(f"date,{header}", "1,5,2", "2,3,4", "3,8,1"))
        first, second = header.split(",")
        with refused(f"(?=.*'{first}')(?=.*'{second}').*--cases-column"):
            rb.read(path)
        assert rb.read(path, cases_column=second.upper()).cases.tolist() == [2, 4, 1]

    def test_deaths_alone_are_read_as_deaths(self, counts_file):
        assert rb.read(counts_file(NOISY, "deaths")).quantity == "deaths"
        assert rb.read(counts_file(NOISY, "count"), quantity="visits").quantity == "visits"

    def test_misspelt_names_get_a_suggestion(self, file):
        path = file(table("date,state,cases", "1,Bavaria,5", "1,Saxony,3"))
        for options, meant in [
            ({"region": "Bavria"}, "Bavaria"),
            ({"cases_column": "cses"}, "cases"),
            ({"where": {"state": "Saxoni"}}, "Saxony"),
            ({"case_column": "cases"}, "cases_column"),
        ]:
            with refused(f"Did you mean '{meant}'"):
                rb.read(path, **options)

    def test_too_little_is_refused_with_the_days_found(self, file, counts_file):
        with refused("0 days found and at least 1"):
            rb.read(file("date,cases\n"))
        with refused("1 day, and at least 2"):
            rb.read(counts_file([3], "cumulative"))
        assumptions = rb.Assumptions(rb.Gamma(mean=5, sd=2))
        for counts in [3], [3, 5, 4]:
            with refused(f"it has {len(counts)} days? and needs at least"):
                rb.Cori().fit(rb.read(counts_file(counts)), assumptions)

    def test_imported_cases_are_additional(self, file):
        path = file(table("date,local,imported", "1,5,2", "2,3,", "3,8,1"))
        assert rb.read(path).imported.tolist() == [2, 0, 1]
        assert rb.read(path, imported_column="none").imported is None

    def test_abbreviations_are_regions_not_words(self, file):
        names = ["ID", "IN", "MA", "NY", "DE", "NB"]
        path = file(table(",".join(["date", *names]), "1,5,2,3,4,5,6", "2,3,1,2,3,1,1"))
        assert [series.region for series in rb.read_regions(path)] == names

    def test_a_region_in_a_longer_header(self, file):
        path = file(table("date,new_cases_North,new_cases_South", "1,5,2", "2,3,4"))
        assert rb.read(path, "south").cases.tolist() == [2, 4]


class TestRowsOfOneDate:
    def test_a_repeated_date_has_ways_out(self, file):
        path = file(table("date,cases", "1,50", "2,30", "2,40", "3,20", "4,60"))
        with refused("2 rows for 2 March 2021 .row 3 and 4.*--ignore.*--sum-over date"):
            rb.read(path)
        assert rb.read(path, sum_over="date").cases.tolist() == [50, 70, 20, 60]
        assert rb.read(path, ignore="2021-03-02").cases.tolist() == [50, 20, 60]

    def test_a_total_is_found_by_its_values(self, file):
        rows = [f"{d},{a},{n}" for d in range(1, 6) for a, n in (("0", 9 + d), ("9", 9), ("19", d))]
        path = file(table("date,age,new", *rows))
        with refused("'0' in 'age' is a total"):
            rb.read(path, sum_over="age")
        for where in "age!=0", {"age": [9, 19]}:
            assert rb.read(path, sum_over="age", where=where).cases.tolist() == [10, 11, 12, 13, 14]

    def test_a_part_without_a_total_keeps_its_last(self, file, notes):
        path = file(table("date,age,cum", "1,a,10", "2,a,12", "2,b,5", "3,a,15", "4,a,16", "4,b,9"))
        series = rb.read(path, sum_over="age")
        assert series.cases.tolist() == [7, 3, 5]
        assert notes(series)["incomplete_sum"].dates == (dt.date(2021, 3, 3),)

    def test_a_line_list_has_true_zeros(self, file):
        path = file(
            table("onset,age,travel", "1,30,yes", "1,41,no", "4,25,no", "4,60,no", "5,33,no")
        )
        assert rb.read(path).cases.tolist() == [2, 0, 0, 2, 1]
        series = rb.read(path, imported_column="travel", end="2021-03-07")
        assert (series.cases.tolist(), series.imported.sum()) == ([1, 0, 0, 2, 1, 0, 0], 1)

    def test_one_bad_region_does_not_stop_the_rest(self, file):
        path = file(table("date,region,new", "1,A,5", "2,A,3", "1,B,oops", "2,B,4"))
        with pytest.warns(UserWarning, match="'B' is left out"):
            assert [series.region for series in rb.read_regions(path)] == ["A"]
        with refused("Row 4"):
            rb.read(path, "B")
        with refused("2 regions"):
            rb.read(path)

    @pytest.mark.parametrize("again", ["", "north ", "North."])
    def test_a_region_in_merged_cells_or_typed_anew(self, file, again):
        rows = [
            "1,North,5",
            f"2,{again},3",
            f"3,{again},4",
            "1,South,1",
            f"2,{again and 'South'},2",
        ]
        found = rb.read_regions(file(table("date,region,new", *rows)))
        assert [series.cases.tolist() for series in found] == [[5, 3, 4], [1, 2]]


@pytest.mark.parametrize(
    ("text", "option"),
    [
        (table("date,incidence,count", "1,0.5,5", "2,0.3,3", "3,0.8,8"), "--cases-column"),
        (table("date,S,I,R", "1,90,5,0", "2,80,3,1", "3,70,8,2"), "--cases-column"),
        (table("date,N,S", "1,5,1", "2,3,2"), "--cases-column"),
        (table("date,cases,cases", "1,5,1", "2,3,2"), "--cases-column"),
        (table("date,age,sick", "1,a,5 people", "1,b,3 people"), "--cases-column"),
        ("year,iso_week,cases\n2018,51,5\n2018,52,3\n2018,1,8", "season.*--date-column"),
    ],
    ids=["rates", "current cases", "north", "twins", "no line list", "season"],
)
def test_what_only_looks_plain_is_refused(file, text, option):
    with refused(option):
        rb.read(file(text))


@pytest.mark.parametrize(
    ("text", "options"),
    [
        ("Year,Week,Cases\n2021,W09,5\n2021,W10,3\n2021,W11,8", {}),
        ("Year,Month,Day,Cases\n2021,March,1,5\n2021,March,2,3\n2021,March,3,8", {}),
        (
            "week_start,week_end,n\n2021-03-01,2021-03-08,5\n2021-03-08,2021-03-15,3\n2021-03-15,2021-03-22,8",
            {},
        ),
        ("country,X3.1.21,X3.2.21,X3.3.21\nA,5,3,8", {"date_format": "X%m.%d.%y"}),
        ("country,44256,44257,44258,Total\nA,5,3,8,16", {}),
        ("country,202109,202110,202111\nA,5,3,8", {"weeks": "iso"}),
    ],
)
def test_dates_in_several_columns_or_in_the_headers(file, text, options):
    series = rb.read(file(text), **options)
    assert (str(series.start[0]), series.cases.tolist()) == ("2021-03-01", [5, 3, 8])
    assert series.days == series.spans.sum()


def test_every_code_that_a_step_notes_is_listed(listed_codes):
    steps = (Path(rb.__file__).parent / "reading").glob("*.py")
    codes = {
        code for path in steps for code in re.findall(r'\.note\("(\w+)"', path.read_text("utf-8"))
    }
    assert "unreported" in codes
    assert codes <= set(listed_codes)
