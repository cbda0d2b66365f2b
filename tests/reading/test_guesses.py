"""Where a file leaves something open, the reader asks, and each answer gives the right reading."""

import datetime as dt
import io
import json
import re
import shlex

import numpy as np
import pandas as pd
import pytest

import rtbayes as rb

DAYS = pd.date_range("2024-03-01", periods=12)
COUNTS = [10, 14, 19, 25, 33, 41, 50, 44, 36, 27, 20, 15]


def refused(words):
    return pytest.raises(rb.InputError, match=words)


def text(*lines):
    return io.StringIO("\n".join(lines))


def left_out(source, **options):
    lines = rb.read_releases(source, **options).at(options.get("as_of")).account
    return [line.removeprefix("  left out  ") for line in lines if "left out" in line]


class TestFolders:
    def write(self, folder, *headers):
        for days, header in zip((6, 9, 12), headers, strict=True):
            cells = ["{:%F}", "{}", "North", "all", "1"][: header.count(",") + 1]
            rows = [",".join(cells).format(*row) for row in zip(DAYS[:days], COUNTS, strict=False)]
            (folder / f"cases-2024-03-{days + 1:02}.csv").write_text("\n".join([header, *rows]))
        return folder

    @pytest.mark.parametrize(
        ("renamed", "options"),
        [
            ("epi_date,new_cases,state,age", {}),
            ("epi_date,new_cases,state,age", {"date_column": "epi_date"}),
            ("date,count,state,age", {}),
            ("date,new_cases,place,age", {"region_column": "state"}),
            ("date,new_cases,state,group", {"where": "age=all"}),
            ("date,new_cases,state,group", {"sum_over": "age"}),
            ("date,new_cases,state,group", {"imported_column": "age"}),
        ],
    )
    def test_a_renamed_header_is_refused_with_the_files(self, tmp_path, renamed, options):
        with refused(r"There is no column '\w+' in cases-2024-03-(07|10)\.csv"):
            rb.read(self.write(tmp_path, "date,new_cases,state,age", renamed, renamed), **options)

    @pytest.mark.parametrize(
        "headers",
        [
            ("date,new_cases", "epi_date,new_cases", "epi_date,new_cases"),
            ("date,new_cases", "day,new_cases", "epi_date,n"),
            ("date,count", "date,new_cases", "date,Zahl pro Ort"),
        ],
    )
    def test_the_options_that_it_suggests_join_the_headers(self, tmp_path, headers, cli):
        command = ["read", self.write(tmp_path, *headers)]
        for _ in range(5):
            if offer := re.search(r"set (--rename ('.*?'|[^ .]*))", (run := cli(*command)).err):
                command += shlex.split(offer[1])
        assert pd.read_csv(io.StringIO(run.out))["cases"].tolist() == COUNTS
        assert "3 up to 13 March" in run.err

    @pytest.mark.parametrize("month", [1, 3, 12])
    @pytest.mark.parametrize("switch", [1, 3, 6])
    @pytest.mark.parametrize("window", [4, 28], ids=["new days", "all days"])
    @pytest.mark.parametrize("wide", [False, True], ids=["long", "wide"])
    def test_day_and_month_may_change_places(self, tmp_path, month, switch, window, wide):
        days = pd.date_range(f"2024-{month}-01", periods=28)
        counts = pd.DataFrame({"North": (COUNTS * 3)[:28]}, days)
        for number, last in enumerate(range(4, 29, 4)):
            written = ["%d/%m/%Y", "%m/%d/%Y"][(number >= switch) == (switch != 3)]
            rows = counts[:last][-window:].rename(lambda day, w=written: f"{day:{w}}")
            rows = rows.T.rename_axis("region") if wide else rows.rename_axis("date")
            rows.to_csv(tmp_path / f"{days[last - 1] + pd.Timedelta(days=1):%F}.csv")
        releases = list(rb.read_releases(tmp_path, as_of="all", counts="new"))
        assert len(releases) == 7
        for release, last in zip(releases, range(4, 29, 4), strict=True):
            assert release.regions[0].start.tolist() == list(days.date[:last])
            assert release.regions[0].cases.tolist() == counts["North"].tolist()[:last]

    def test_one_deep_revision_does_not_make_the_releases_add_up(self, tmp_path):
        counts = pd.Series(COUNTS, DAYS.rename("date"), name="new_cases")
        for days in range(6, 13):
            (counts[:days] * (3 if days < 11 else 1)).to_csv(
                tmp_path / f"2024-03-{days + 1:02}.csv"
            )
        assert rb.read(tmp_path).cases.tolist() == COUNTS

    @pytest.mark.parametrize("totals_first", [True, False])
    @pytest.mark.parametrize("releases", [2, 6])
    def test_a_change_between_totals_and_new_counts_is_refused(
        self, tmp_path, totals_first, releases
    ):
        counts = pd.Series(COUNTS, DAYS.rename("date"), name="cases")
        for days in range(13 - releases, 13):
            rows = counts.cumsum() if (days < 12) == totals_first else counts
            rows[:days].to_csv(tmp_path / f"2024-03-{days + 1:02}.csv")
        with refused("between running totals and new counts with the release of 2024-03-13"):
            rb.read(tmp_path)

    @pytest.mark.parametrize("totals_first", [True, False])
    def test_so_is_one_between_files_with_no_date_in_common(self, tmp_path, totals_first):
        days = pd.date_range("2024-03-01", periods=24, name="date")
        counts = pd.Series(COUNTS * 2, days, name="cases")
        first, second = [counts.cumsum(), counts][:: 1 if totals_first else -1]
        first[:12].to_csv(tmp_path / "2024-03-13.csv")
        second[12:].to_csv(tmp_path / "2024-03-25.csv")
        with refused("between running totals and new counts.*--counts new"):
            rb.read(tmp_path)
        assert rb.read(tmp_path, counts="new").cases.tolist() == [*first[:12], *second[12:]]

    def test_a_late_correction_is_no_change_of_order(self, tmp_path):
        table = pd.DataFrame({"new_cases": COUNTS * 10}, pd.date_range("2024-03-01", periods=120))
        table.rename_axis("date").to_csv(tmp_path / "2024-06-29.csv", date_format="%d/%m/%Y")
        (tmp_path / "2024-06-30.csv").write_text("date,new_cases\n03/04/2024,77")
        assert rb.read(tmp_path).cases[33] == 77

    def test_releases_without_the_cases_are_counted(self, tmp_path, notes):
        series = rb.read(self.write(tmp_path, "date", "date,cases", "date,cases"))
        assert series.cases.tolist() == COUNTS
        assert re.search(r"1 of 3 files.*7 March", notes(series)["empty_releases"].message)

    def test_a_region_that_the_latest_file_lacks_is_noted(self, tmp_path, notes):
        self.write(tmp_path, *["date,new_cases,state"] * 3)
        last = tmp_path / "cases-2024-03-13.csv"
        last.write_text(last.read_text().replace("North", "Northern"))
        assert "10 March 2024" in notes(rb.read(tmp_path, "North"))["region_dropped"].message
        assert "region_dropped" not in notes(rb.read(tmp_path, "Northern"))

    def test_a_region_s_renamed_column_is_refused(self, tmp_path):
        for days, name in (9, "North"), (12, "Northern"):
            table = pd.DataFrame({"date": DAYS, name: COUNTS, "South": COUNTS[::-1]})[:days]
            table.to_csv(tmp_path / f"cases-2024-03-{days + 1:02}.csv", index=False)
        with refused("--rename Northern=North"):
            rb.read(tmp_path, "North")
        assert rb.read(tmp_path, "North", rename="Northern=North").cases.tolist() == COUNTS

    def test_a_header_may_change_its_case(self, tmp_path):
        folder = self.write(tmp_path, "Date,Cases", "date,cases", "DATE,cases")
        assert rb.read(folder).cases.tolist() == COUNTS

    def test_a_value_that_the_latest_release_has_renamed_is_refused(self, tmp_path):
        latest = max(self.write(tmp_path, *["date,cases,state,age"] * 3).iterdir())
        latest.write_text(latest.read_text().replace("all", "any"))
        with refused(f"No row of {latest.name} meets --where"):
            rb.read(tmp_path, where="age=all")
        assert rb.read(tmp_path, where=["age=all", "age=any"]).cases.tolist() == COUNTS

    def test_a_column_that_is_added_or_not_used_may_differ(self, tmp_path):
        headers = "date,new_cases,state", "date,new_cases,state,age", "date,new_cases,state,sex,x"
        assert rb.read(self.write(tmp_path, *headers)).cases.tolist() == COUNTS

    def test_a_file_without_a_date_in_its_name_is_named(self, tmp_path):
        (self.write(tmp_path, *["date,cases"] * 3) / "latest.csv").write_text("date,cases")
        assert "not latest.csv" in rb.read_releases(tmp_path).at().account[0]


class TestRunningTotals:
    @pytest.mark.parametrize("header", ["cases", "confirmed", "value", "total", "ILI total cases"])
    @pytest.mark.parametrize(("days", "regions"), [(30, 1), (44, 1), (30, 6)])
    def test_counts_that_slow_down_without_falling_are_asked_about(self, header, days, regions):
        mean = 2e5 / (1 + np.exp(-(np.arange(days) / days - 0.65) * 6))
        counts = np.random.default_rng(1).poisson(mean, (regions, days))
        index = pd.MultiIndex.from_product(
            [list("ABCDEF")[:regions], pd.date_range("2024-01-01", periods=days)],
            names=["region", "date"],
        )
        table = pd.DataFrame({header: counts.ravel()}, index)
        with refused("--counts new or --counts cumulative"):
            rb.read(table, "A")
        assert rb.read(table, "A", counts="new").cases.tolist() == counts[0].tolist()

    @pytest.mark.parametrize("header", ["Total Influenza Admissions", "Total admissions"])
    def test_a_season_s_rise_in_total_admissions_is_asked_about(self, header):
        weeks = pd.date_range("2024-11-02", periods=7, freq="7D")
        with refused("--counts new or --counts cumulative"):
            rb.read(pd.DataFrame({"week_ending": weeks, header: COUNTS[:7]}))

    def test_a_place_may_stop_reporting_before_the_busiest_weekday(self):
        days, new = pd.date_range("2024-01-01", periods=28), np.tile([60, *[20] * 5, 10], 4)
        county = pd.DataFrame({"date": days, "zone": "Alto", "cumulative_cases": new.cumsum()})
        table = pd.concat([county, county[:21].assign(zone="Ship", cumulative_cases=12)])
        series = rb.read(table, sum_over="zone", region_column="none")
        assert series.cases.tolist() == new[1:].tolist()

    def test_long_totals_are_known_by_their_values(self):
        new = np.random.default_rng(0).poisson(40, (60, 3))
        table = pd.DataFrame(new.cumsum(axis=0), pd.date_range("2024-01-01", periods=60))
        table.columns = ["North", "South", "East"]
        assert rb.read(table, "South").cases.tolist() == new[1:, 1].tolist()
        with refused("--counts"):
            rb.read(table["South"])

    @pytest.mark.parametrize(
        "after",
        [
            lambda n: {"Kibwalu": n},
            lambda n: {"Kibalu East": n // 2, "Kibalu West": n - n // 2},
            lambda n: {"Alto": n},
        ],
        ids=["renamed", "split", "merged"],
    )
    def test_a_place_under_another_name_is_not_counted_twice(self, after):
        rows = []
        for at, day in enumerate(DAYS):
            totals = {"Kibalu": 20 + 2 * at} if at < 5 else after(20 + 2 * at)
            totals["Alto"] = totals.get("Alto", 0) + 10 + 3 * at
            rows += [(day, zone, total) for zone, total in totals.items()]
        table = pd.DataFrame(rows, columns=["date", "zone", "cumulative_cases"])
        options = {"sum_over": "zone", "region_column": "none"}
        with refused("'Kibalu'.* begin or end.*--ignore 2024-03-06"):
            rb.read(table, **options)
        assert set(rb.read(table, ignore="2024-03-06", **options).cases) == {5}

    @pytest.mark.parametrize(
        ("old", "new"),
        [(range(4), range(7, 12)), (range(8), range(7, 12)), ({*range(12)} - {7}, [7])],
        ids=["after a gap", "with a day in common", "misspelt once"],
    )
    def test_nor_is_one_whose_names_do_not_join_up(self, old, new):
        names = {"Alto": range(12), "Kibalu": old, "Kibwalu": new}
        rows = [
            (DAYS[at], zone, 10 * len(zone[:6]) + 3 * at)
            for zone, days in names.items()
            for at in days
        ]
        table = pd.DataFrame(rows, columns=["date", "zone", "cumulative_cases"])
        with refused("'Kibwalu' begin or end.*--ignore 2024-03-08"):
            rb.read(table, sum_over="zone", region_column="none")


class TestLineLists:
    def cases(self, header="case_id"):
        return pd.DataFrame({header: [f"C{n}" for n in range(36)], "onset": DAYS.repeat(3)})

    @pytest.mark.parametrize(
        "header",
        ["case_id", "ID", "Patient number", "ID_REGISTRO", "MRN", "case_number", "event_id", "Ref"],
    )
    def test_a_case_that_is_listed_twice_counts_once(self, header, notes):
        once = self.cases(header)
        series = rb.read(pd.concat([once, once[-9:]], ignore_index=True))
        assert series.cases.tolist() == [3] * 12
        assert "9 of 45 rows (20.0%)" in notes(series)["repeated_id"].message

    @pytest.mark.parametrize("header", ["Case #", "case", "N° cas"])
    def test_codes_under_a_header_of_cases_are_identifiers(self, header):
        once = self.cases(header)
        assert rb.read(pd.concat([once, once[-9:]], ignore_index=True)).cases.tolist() == [3] * 12

    def test_two_cases_may_have_one_infector(self):
        table = self.cases("infector_id").assign(age=np.arange(36) % 5)
        table.loc[1, "infector_id"] = "C0"
        assert rb.read(table).cases.tolist() == [3] * 12

    def test_so_does_one_with_a_serial_number(self):
        once = self.cases("Case No.").assign(**{"Case No.": range(36)})
        assert rb.read(pd.concat([once, once[-9:]], ignore_index=True)).cases.tolist() == [3] * 12

    @pytest.mark.parametrize("header", ["name", "caso", "όνομα"])
    def test_whole_rows_that_repeat_a_name_are_asked_about(self, header):
        once = self.cases(header).assign(**{"caso": range(36)} if header == "caso" else {})
        rows = pd.concat([once, once[-9:]], ignore_index=True)
        with refused(f"Row 37 .* same as an earlier row.*--id-column '{header}'.*--id-column none"):
            rb.read(rows)
        assert rb.read(rows, id_column=header).cases.tolist() == [3] * 12
        assert rb.read(rows, id_column="none").cases.sum() == 45

    def test_cases_may_share_a_date_an_age_and_a_sex(self):
        rng = np.random.default_rng(0)
        rows = pd.DataFrame({"onset": DAYS.repeat(9), "age": rng.integers(60, size=108)})
        assert rows.duplicated().any()
        assert rb.read(rows.assign(sex="f")).cases.tolist() == [9] * 12

    def test_one_identifier_with_two_dates_is_asked_about(self):
        rows = self.cases()
        rows.loc[35, "case_id"] = "C0"
        with refused("Row 36 has 'C0'.*row 1.*--id-column 'case_id'.*--id-column none"):
            rb.read(rows)
        assert rb.read(rows, id_column="case_id").cases.tolist() == [3] * 11 + [2]
        assert rb.read(rows, id_column="none").cases.tolist() == [3] * 12

    def test_people_who_only_share_a_number_are_asked_about(self):
        both = pd.concat([self.cases().assign(ward=ward) for ward in "AB"], ignore_index=True)
        with refused("another 'ward'"):
            rb.read(both, region_column="none")
        assert rb.read(both, region_column="none", id_column="none").cases.sum() == 72

    def test_a_column_of_ones_leads_to_the_line_list(self):
        with refused("--counts line-list"):
            rb.read(self.cases().assign(cases=1))

    def test_identifiers_may_repeat_between_regions_households_and_releases(self, tmp_path):
        rows = self.cases().assign(household_id=np.arange(36) // 4)
        both = pd.concat([rows.assign(region="A"), rows.assign(region="B")], ignore_index=True)
        assert [series.cases.sum() for series in rb.read_regions(both)] == [36, 36]
        rows[:30].to_csv(tmp_path / "2024-03-11.csv", index=False)
        rows.to_csv(tmp_path / "2024-03-13.csv", index=False)
        assert rb.read(tmp_path).cases.tolist() == [3] * 12

    def test_a_repeated_case_keeps_its_first_report_and_its_onset(self):
        rows = self.cases().assign(
            reported=lambda t: t["onset"] + pd.to_timedelta(t.index % 3, "D")
        )
        again = rows[:6].assign(onset=pd.NaT, reported=DAYS[-1])
        series = rb.read(pd.concat([again, rows], ignore_index=True))
        assert series.cases.tolist() == [3] * 12
        assert series.triangle.added.tolist() == [1] * 36

    def test_a_code_that_two_columns_hold_is_asked_about(self):
        rows = self.cases().assign(PROCEDENCIA=[8, 8, 5] * 12, MUNICIPIO=[8, 11, 23, 11] * 9)
        with refused("--counts line-list"):
            rb.read(rows, "8")
        with refused("'PROCEDENCIA' and 'MUNICIPIO'.*--region-column"):
            rb.read(rows, "8", counts="line-list")
        series = rb.read(rows, "8", counts="line-list", region_column="PROCEDENCIA")
        assert series.cases.sum() == 24

    def test_places_of_residence_and_of_report_are_asked_about(self):
        rows = self.cases().assign(home_state=[*"AAB"] * 12, reporting_state=[*"ABBC"] * 9)
        with refused("the regions.*--region-column"):
            rb.read_regions(rows)
        nested = rows.drop(columns="home_state").assign(country=[*"XYYY"] * 9)
        assert [series.region for series in rb.read_regions(nested)] == [*"ABC"]


@pytest.mark.parametrize(
    ("header", "row", "option"),
    [
        ("date,report_date,date_notified,cases", "{0:%F},{1:%F},{2:%F},{n}", "report-date-column"),
        ("year,onset_week,report_week,cases", "2024,{i},{j},{n}", "week-column"),
        ("date,local,imported,imports", "{0:%F},{n},1,{i}", "imported-column"),
    ],
)
def test_two_columns_for_any_role_are_asked_about(header, row, option):
    rows = [
        row.format(*pd.date_range(day, periods=3), n=n, i=i, j=i + 1)
        for i, (day, n) in enumerate(zip(DAYS, COUNTS, strict=True), start=1)
    ]
    with refused(f"Which column holds.*--{option}"):
        rb.read(text(header, *rows))


class TestDatesKeptByHand:
    ONSETS = pd.date_range("2024-01-27", "2024-02-11").repeat(2)

    def book(self, cells):
        pd.DataFrame({"onset": cells}).to_excel(saved := io.BytesIO(), index=False)
        return io.BytesIO(saved.getvalue())

    @pytest.mark.parametrize("swapped", [[16], [16, 22, 30], range(10, 32)])
    def test_day_and_month_swapped_by_a_spreadsheet(self, swapped):
        cells = [
            dt.date(day.year, day.day, day.month) if at in swapped else f"{day:%d/%m/%Y}"
            for at, day in enumerate(self.ONSETS)
        ]
        with refused("swapped its day and month. Set --date-format %d/%m/%Y if it is . February"):
            rb.read(self.book(cells))
        assert rb.read(self.book(cells), date_format="%d/%m/%Y").cases.tolist() == [2] * 16
        stored = rb.read(self.book(cells), date_format="%Y-%m-%d")
        assert (stored.cases.sum(), stored.days > 60) == (32, True)

    def test_a_short_outbreak_in_which_every_date_was_swapped(self):
        cells = [dt.date(2024, day.day, day.month) for day in DAYS.repeat(2)]
        with refused("swapped"):
            rb.read(self.book(cells))
        assert rb.read(self.book(cells), date_format="%d/%m/%Y").start.tolist() == list(DAYS.date)

    @pytest.mark.parametrize("options", [{}, {"date_format": "%d/%m/%Y"}])
    def test_every_way_of_writing_a_date_in_one_column(self, options):
        ways = [
            f"{{:{way}}}".format for way in ("%d/%m/%Y", "%d.%m.%y", "%d %b %Y", "%F", "%Y%m%d")
        ]
        ways += [pd.Timestamp.date, lambda day: (day - pd.Timestamp("1899-12-30")).days]
        cells = [ways[at % len(ways)](day) for at, day in enumerate(self.ONSETS)]
        assert rb.read(self.book(cells), **options).cases.tolist() == [2] * 16

    @pytest.mark.parametrize("step", [1, -1])
    @pytest.mark.parametrize("ways", [("%d/%m/%Y", "%m/%d/%Y"), ("%m/%d/%Y", "%d/%m/%Y")])
    def test_a_few_rows_typed_the_other_way_are_told_by_their_place(self, ways, step):
        cells = [f"{day:{ways[at in (16, 22, 30)]}}" for at, day in enumerate(self.ONSETS)][::step]
        with refused(f"out of place unless .* swapped.*--date-format {ways[0]}"):
            rb.read(text("onset", *cells))
        assert rb.read(text("onset", *cells), date_format=ways[0]).cases.sum() == 32

    def test_an_early_first_case_is_not_taken_for_one_of_them(self):
        cells = ["02/01/2024", *self.ONSETS[-6:].strftime("%d/%m/%Y"), "13/02/2024"]
        assert str(rb.read(text("onset", *cells)).start[0]) == "2024-01-02"

    def test_dates_that_cannot_be_read_are_not_dropped(self):
        cells = [*self.ONSETS.strftime("%d/%m/%Y"), "11th Feb"]
        with refused("Row 34 has '11th Feb'"):
            rb.read(self.book(cells))


class TestWithoutAYear:
    WEEKS = (50, 51, 52, 1, 2, 3)

    @pytest.mark.parametrize("label", ["{}", "W{:02}", "Week {}", "KW {}", "第{}週"])
    @pytest.mark.parametrize("step", [1, -1])
    def test_weeks_run_on_into_the_next_year(self, label, step):
        rows = [f"{label.format(week)},{n}" for week, n in zip(self.WEEKS, COUNTS, strict=False)]
        lines = "Week number,new_cases", *rows[::step]
        with refused("no year. Set --year"):
            rb.read(text(*lines))
        with refused("--weeks iso"):
            rb.read(text(*lines), year=2022)
        series = rb.read(text(*lines), year=2022, weeks="iso")
        assert (str(series.start[0]), series.cases.tolist()) == ("2022-12-12", COUNTS[:6])
        assert series.days == 42

    def test_months_with_a_short_year_are_read_by_their_format(self):
        lines = "month,cases", "Jan-21,5", "Feb-21,3", "Mar-21,8"
        with refused("--date-format"):
            rb.read(text(*lines))
        assert rb.read(text(*lines), date_format="%b-%y").spans.tolist() == [31, 28, 31]

    def test_months_by_name_lead_to_their_format(self):
        with refused("add the year"):
            rb.read(
                text("month,cases", "March,5", "April,3"), date_column="month", date_format="%B"
            )
        lines = "year,month,cases", "2021,January,5", "2021,February,3", "2021,March,8"
        with refused("'2021-January'.*--date-format"):
            rb.read(text(*lines))
        assert rb.read(text(*lines), date_format="%Y-%B").spans.tolist() == [31, 28, 31]

    def test_a_gap_in_sorted_weeks_is_no_new_year(self):
        rows = [f"{week},{50 + week}" for week in [*range(1, 15), *range(49, 53)]]
        series = rb.read(text("ISO week,new_cases", *rows), year=2024)
        assert (str(series.start[0]), str(series.end[-1])) == ("2024-01-01", "2024-12-29")

    def test_more_than_a_year_is_refused_and_a_year_for_each_region_is_not(self):
        with refused("over a year"):
            rb.read(text("ISO week,cases", *(f"{n % 52 + 1},9" for n in range(70))), year=2022)
        rows = [f"{region},{week},9" for region in "AB" for week in range(1, 53)]
        both = rb.read_regions(text("region,ISO week,cases", *rows), year=2022)
        assert [str(series.start[0]) for series in both] == ["2022-01-03"] * 2

    @pytest.mark.parametrize("step", [1, -1])
    def test_a_whole_season(self, step):
        rows = [f"{week},{week}" for week in [*range(40, 54), *range(1, 40)]][::step]
        series = rb.read(text("ISO week,new_cases", *rows), year=2020)
        assert (str(series.start[0]), series.days, series.cases[14]) == ("2020-09-28", 371, 1)

    def test_weeks_along_the_top(self):
        lines = "Município;Semana 01;Semana 02;Semana 03;Total", "A;4;9;7;20", "Total;4;9;7;20"
        with refused("--year"):
            rb.read(text(*lines), "A")
        series = rb.read(text(*lines), "A", year=2023, weeks="mmwr")
        assert (str(series.start[0]), series.cases.tolist()) == ("2023-01-01", [4, 9, 7])

    @pytest.mark.parametrize(
        "written", ["%d-%b", "%b %d", "%d/%m", "%d.%m.", "%m月%d日(%a)", "%a %d/%m", "%m/%d(金)"]
    )
    def test_days_and_months(self, written):
        days = pd.date_range("2023-12-26", periods=12)
        rows = [f"{day:{written}},{n}" for day, n in zip(days, COUNTS, strict=True)]
        with refused("--year"):
            rb.read(text("date,cases", *rows))
        series = rb.read(text("date,cases", *rows), year=2023)
        assert (series.start.tolist(), series.cases.tolist()) == (list(days.date), COUNTS)

    @pytest.mark.parametrize(
        ("header", "written"), [("month,day", "%m,%d"), ("Tag,Monat", "%d,%b"), ("月,日", "%m,%d")]
    )
    def test_a_column_of_months_and_one_of_days(self, header, written):
        days = pd.date_range("2023-12-26", periods=12)
        rows = [f"{day:{written}},{n}" for day, n in zip(days, COUNTS, strict=True)]
        with refused("--year to that of the earliest.$"):
            rb.read(text(f"{header},cases", *rows))
        series = rb.read(text(f"{header},cases", *rows), year=2023)
        assert (series.start.tolist(), series.cases.tolist()) == (list(days.date), COUNTS)

    @pytest.mark.parametrize("header", ["region,51,52,1,2", ",51,52,1,2", "region,X51,X52,X1,X2"])
    def test_bare_numbers_along_the_top(self, header):
        lines = header, "A,4,9,7,3", "B,14,19,17,13"
        with refused("--year"):
            rb.read(text(*lines), "A")
        series = rb.read(text(*lines), "A", year=2022, weeks="iso")
        assert (str(series.start[0]), series.cases.tolist()) == ("2022-12-19", [4, 9, 7, 3])

    @pytest.mark.parametrize("written", ["%d %b", "%m/%d"])
    def test_onsets_in_december_with_reports_in_january(self, written):
        onsets = pd.date_range("2023-12-22", periods=10).repeat(3)
        dates = {"onset": onsets, "reported": onsets + pd.to_timedelta([10, 11, 14] * 10, "D")}
        rows = pd.DataFrame({name: days.strftime(written) for name, days in dates.items()})
        with refused("--year"):
            rb.read(rows)
        series = rb.read(rows, year=2023)
        assert series.triangle.reported.tolist() == list(dates["reported"].date)
        assert (str(series.start[0]), series.cases.tolist()) == ("2023-12-22", [3] * 10)
        options = {"family": "gamma", "methods": "maximum-likelihood", "as_of": "none"}
        (fit,) = rb.delay(rows, "onset", "reported", year=2023, **options)
        assert fit.cases.pairs.plain.tolist() == [10, 11, 14] * 10

    def test_a_report_before_its_onset_is_named_and_not_put_a_year_later(self, notes):
        rows = [f"{day:%d %b},{day + pd.Timedelta(days=k):%d %b}" for day in DAYS for k in (1, 2)]
        series = rb.read(text("onset,reported", *rows, "10 Mar,12 Jan"), year=2024)
        assert (str(series.as_of), "reported_early" in notes(series)) == ("2024-03-14", True)

    def test_weeks_of_onset_and_of_report(self):
        rows = [f"{w},{later},5" for i, w in enumerate(self.WEEKS) for later in self.WEEKS[i:][:2]]
        options = {"year": 2022, "weeks": "iso", "revisions": "added"}
        series = rb.read(text("onset_week,report_week,cases", *rows), **options)
        assert (series.cases.tolist(), str(series.as_of)) == ([10] * 5 + [5], "2023-01-22")

    @pytest.mark.parametrize("first", ["2023-12-14", "2023-12-28"])
    def test_weeks_from_one_day_to_another(self, first):
        days = pd.date_range(first, periods=42)
        rows = [f"{a:%d %b} - {b:%d %b},9" for a, b in zip(days[::7], days[6::7], strict=True)]
        series = rb.read(text("week,new_cases", *rows), year=2023)
        assert (str(series.start[0]), series.days) == (first, 42)

    def test_a_season_under_one_year(self):
        lines = "year,ISO week,new_cases", *(f"2022,{week},9" for week in self.WEEKS)
        with refused("season.*--year"):
            rb.read(text(*lines))
        series = rb.read(text(*lines), year=2022)
        assert (str(series.start[0]), series.days) == ("2022-12-12", 42)

    def test_one_onset_out_of_order_is_no_new_year(self):
        series = rb.read(text("onset", "5 Mar", "3 Mar", "6 Mar", "6 Mar", "7 Mar"), year=2023)
        assert (str(series.start[0]), series.cases.tolist()) == ("2023-03-03", [1, 0, 1, 2, 1])


@pytest.mark.parametrize("header", ["days_to_reported", "days_since_specimen", "reporting_delay"])
def test_a_column_of_delays_leads_to_the_triangle(header):
    rows = [f"{day:%F},{delay},{n}" for delay, n in enumerate((2, 11, 7)) for day in DAYS]
    lines, options = (f"specimen_date,{header},target", *rows), {"revisions": "added"}
    with refused("--revisions added|--report-date-column days_since") as refusal:
        rb.read(text(*lines))
    assert "line-list" not in str(refusal.value)
    options |= {"report_date_column": header} if "since" in header else {}
    assert rb.read(text(*lines), **options).triangle.added.tolist() == [2, 11, 7] * 12


def test_a_year_s_running_total_is_no_column_of_years():
    table = pd.DataFrame({"Current MMWR Year": 2024, "MMWR WEEK": range(1, 13), "cases": COUNTS})
    table["Cumulative YTD Current MMWR Year"] = np.cumsum(COUNTS)
    assert str(rb.read(table).start[0]) == "2023-12-31"


def test_an_empty_column_of_counts_makes_no_line_list():
    with refused("--cases-column"):
        rb.read(text("date,count", *DAYS.repeat(3).strftime("%F,")))


def test_rounded_percentages_are_not_read_as_counts():
    table = pd.DataFrame({"percent_positive": COUNTS * 5}, pd.date_range("2024-01-01", periods=60))
    with refused("--values percent"):
        rb.read(table, cases_column="percent_positive")


class TestWhatIsLeftOut:
    TABLE = pd.DataFrame({"date": DAYS, "age": "old", "new_cases": COUNTS})

    def test_each_option_says_how_much(self):
        table = pd.concat([self.TABLE, self.TABLE[:4].assign(age="young")], ignore_index=True)
        options = {"start": "2024-03-03", "ignore": "2024-03-07", "as_of": "2024-03-11"}
        assert left_out(table, where="age=old", **options) == [
            "4 of 16 rows (25.0%), by --where",
            "15 of 334 cases (4.5%), by --as-of",
            "24 of 334 cases (7.2%), by --start or --end",
            "50 of 334 cases (15.0%), by --ignore",
        ]
        assert not left_out(self.TABLE)

    def test_a_few_undated_cases_are_counted_and_many_are_refused(self, notes):
        def undated(rows):
            return self.TABLE.assign(date=self.TABLE["date"].mask(self.TABLE.index >= 12 - rows))

        assert "15 of 334 cases (4.5%)" in notes(rb.read(undated(1)))["undated_rows"].message
        with refused(r"62 of 334 cases \(18.6%\).*--where 'date!='"):
            rb.read(undated(3))
        assert rb.read(undated(3), where="date!=").cases.tolist() == COUNTS[:9]

    @pytest.mark.parametrize("label", ["", "Total", "Summe"])
    def test_a_row_of_totals_is_no_loss(self, label):
        lines = self.TABLE.to_csv(index=False), f"{label},,{sum(COUNTS)}"
        assert rb.read(text(*lines)).cases.tolist() == COUNTS


class TestSeparators:
    @pytest.mark.parametrize("written", ["%d %B %Y", "%F 10:30", "%F"])
    def test_a_single_column_is_not_split_at_spaces(self, written):
        onsets = DAYS.repeat(2).strftime(written)
        assert rb.read(text("date of onset", *onsets)).cases.tolist() == [2] * 12

    @pytest.mark.parametrize("written", ["%d %b %Y 00:00", "%b %d %Y 12:00AM"])
    def test_nor_are_two_columns_with_a_comma_between_them(self, written):
        rows = (f"{day:{written}},{count}" for day, count in zip(DAYS, COUNTS, strict=True))
        assert rb.read(text("date,cases", *rows)).cases.tolist() == COUNTS

    def test_a_null_character_in_a_cell_is_dropped(self):
        lines = "date,region,cases", "2024-03-01,No\0rth,5", "2024-03-02,North,3"
        assert rb.read(text(*lines)).cases.tolist() == [5, 3]

    def test_the_separator_can_be_named(self):
        lines = "date cases note", *(f"{d:%F} {n} a|b" for d, n in zip(DAYS, COUNTS, strict=True))
        assert rb.read(text(*lines), separator="spaces").cases.tolist() == COUNTS


class TestHolidays:
    EASTER = pd.Series(COUNTS * 4, pd.date_range("2024-03-01", periods=48))

    def test_a_country_names_the_parts_that_have_more(self, notes):
        whole, england = (rb.read(self.EASTER, holidays=place) for place in ("GB", "GB-ENG"))
        assert "GB-ENG, GB-NIR, GB-SCT, GB-WLS" in notes(whole)["holidays_of_parts"].message
        assert dt.date(2024, 4, 1) in england.holidays
        assert not england.notes

    def test_a_year_outside_the_calendar_is_refused(self):
        with refused("No holidays of DE are known for 1918"):
            rb.read(self.EASTER.set_axis(pd.date_range("1918-10-01", periods=48)), holidays="DE")


def test_another_files_folder_is_not_recorded(tmp_path):
    (folder := tmp_path / "private").mkdir()
    other = pd.DataFrame({"date": DAYS, "admissions": COUNTS, "closed": [0] * 6 + [1] * 6})
    other.to_csv(path := folder / "more.csv", index=False)
    reading = rb.read_releases(
        pd.DataFrame({"date": DAYS, "cases": COUNTS}),
        streams={f"{path}:admissions": "gamma:mean=8,sd=3"},
        steady=f"{path}:admissions",
        covariates=f"{path}:closed",
    ).at()
    assert reading.settings["covariates"] == ["more.csv:closed"]
    assert "private" not in json.dumps([reading.settings, reading.account])
