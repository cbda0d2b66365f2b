"""Shares, rates, concentrations and denominators, from a file to a series and back."""

import io
import shlex
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

import rtbayes as rb
from rtbayes.reading.options import Options

DAYS = pd.date_range("2024-01-01", periods=8)
POSITIVES = [5, 9, 4, 8, 3, 9, 2, 7]
TESTS = [50, 70, 40, 90, 30, 80, 20, 60]
WATER = {"values": "concentration"}
DELAY = "gamma:mean=8,sd=4"


def table(dates=DAYS, **columns):
    return pd.DataFrame({"date": dates} | columns)


def text(frame):
    return io.StringIO(frame.to_csv(index=False))


def codes(series):
    return [note.code for note in series.notes]


class TestShares:
    def test_a_rising_share_is_no_running_total_and_has_its_own_name(self):
        shares = np.linspace(0.01, 0.5, 60)
        weeks = pd.date_range("2024-01-06", periods=60, freq="7D")
        series = rb.read(table(weeks, total_share=shares), values="proportion")
        assert series.cases == pytest.approx(shares)
        assert (series.values, series.quantity, series.spans[0]) == ("proportion", "total share", 7)

    def test_signs_are_dropped_and_a_bare_header_gives_the_kind(self):
        cells = ["12.5%", "3 %", "0%", "7", "<0.1%", "1.234%", "100%", "2%"]
        series = rb.read(text(table(value=cells)), values="percent")
        assert series.cases.tolist() == [12.5, 3, 0, 7, 1.234, 100, 2]
        assert series.quantity == "percentage"
        assert "withheld_counts" in codes(series)

    def test_the_days_before_the_start_add_up_to_nothing(self):
        series = rb.read(table(rate=TESTS), values="rate", start="2024-01-03")
        assert series.opening is series.between("2024-01-05").opening is None

    def test_a_later_release_replaces_a_share(self):
        first = table(DAYS[:7], reported="2024-01-08", share=0.4)
        rows = pd.concat([first, table(reported="2024-01-09", share=0.01)])
        options = {"values": "proportion", "report_date_column": "reported"}
        assert rb.read(rows, **options).cases.tolist() == [0.01] * 8
        assert rb.read(rows, **options, as_of="2024-01-08").cases.tolist() == [0.4] * 7

    def test_rows_of_one_date_are_not_offered_a_sum(self):
        rows = pd.concat([table(age=age, share=0.1) for age in ("old", "young")])
        with pytest.raises(rb.InputError, match="Keep one") as refusal:
            rb.read(rows, values="proportion")
        assert "sum" not in str(refusal.value)


class TestDenominators:
    def test_positives_and_tests_are_both_added_up(self):
        rows = pd.concat([table(age=a, positives=POSITIVES, tests=TESTS) for a in ("old", "young")])
        series = rb.read(rows, denominator="tests", sum_over="age")
        assert (series.cases / 2).tolist() == POSITIVES
        assert (series.denominator / 2).tolist() == TESTS

    @pytest.mark.parametrize("positives", [np.cumsum, np.array], ids=["both", "tests alone"])
    def test_running_totals_are_differenced(self, positives):
        rows = table(cases=positives(POSITIVES), cumulative_tests=np.cumsum(TESTS))
        counts = "cumulative" if positives is np.cumsum else "new"
        series = rb.read(rows, denominator="cumulative_tests", counts=counts)
        assert (series.cases.tolist(), series.denominator.tolist()) == (POSITIVES[1:], TESTS[1:])
        again = rb.read(text(series.to_frame()))
        assert again.to_frame().equals(series.to_frame())

    def test_a_day_that_lacks_either_is_left_out(self):
        rows = table(cases=[5, None, 4, 8, 0, 9, 2, 7], tests=[50, 70, 40, None, 0, 80, 20, 60])
        series = rb.read(rows, denominator="tests")
        assert series.cases.tolist() == [5, 4, 9, 2, 7]
        assert series.denominator.tolist() == [50, 40, 80, 20, 60]
        assert "no_denominator" in codes(series)

    def test_they_are_of_the_same_release(self, tmp_path):
        for day, factor in ("2024-01-09", 1), ("2024-01-10", 2):
            rows = table(cases=POSITIVES, tests=np.multiply(TESTS, factor))
            rows.to_csv(tmp_path / f"{day}.csv", index=False)
        releases = rb.read_releases(tmp_path, denominator="tests", as_of="all")
        assert [release.regions[0].denominator[0] for release in releases] == [50, 100]


@pytest.mark.parametrize("method", ["growth", "spline"])
def test_tests_that_are_reported_as_late_as_their_positives_leave_a_flat_rt_at_1(method):
    rng, days = np.random.default_rng(0), pd.date_range("2024-01-01", periods=70)
    rows = pd.concat(
        table(days, report_date=days + pd.Timedelta(days=late), positives=rng.poisson(60, 70))
        for late in range(5)
    ).query("report_date <= '2024-03-10'")
    rows["tests"] = rows.positives + rng.poisson(600, len(rows))
    series = rb.read(rows, denominator="tests", revisions="added")
    assumptions = rb.Assumptions("gamma:mean=4,sd=2", "gamma:mean=2,sd=1")
    known = replace(assumptions, truncation=rb.Weights.of([0.2] * 5, "late"))
    for each in (series, assumptions), (replace(series, triangle=None), known):
        latest = rb.estimate(*each, method=method, seed=1).latest()
        assert 0.9 < latest.lower < 1 < latest.upper < 1.1


class TestConcentrations:
    @pytest.mark.parametrize("step", ["7D", "3D", "MS"])
    def test_a_sample_is_of_one_day(self, step):
        dates = pd.date_range("2024-01-01", periods=8, freq=step)
        series = rb.read(table(dates, gc=np.arange(1, 9) * 1e14), **WATER)
        assert series.start.tolist() == series.end.tolist() == dates.date.tolist()
        assert (series.cases[-1], series.notes) == (8e14, ())

    def test_what_was_not_detected_is_0_and_a_plant_has_its_own_limit(self):
        cells = ["<LOD", "ND", "Not detected", "<500", "< 1,000", "12,500.5", "n.d.", "900"]
        rows = pd.concat([table(plant="ND", gc=cells), table(plant="B", gc=["<20", *TESTS[1:]])])
        first, second = rb.read_regions(text(rows), **WATER)
        assert (first.region, first.cases.tolist()) == ("ND", [0, 0, 0, 0, 0, 12500.5, 0, 900])
        assert (first.detection_limit, second.detection_limit) == (500, 20)
        again = rb.read_regions(text(pd.concat([first.to_frame(), second.to_frame()])))
        assert [series.detection_limit for series in again] == [500, 20]

    def test_rows_of_one_date_are_replicates(self):
        rows = pd.concat(
            [
                table(replicate="a", gc=100.0, flow=[None, *TESTS[1:]]),
                table(DAYS[:3], replicate="b", gc=[300, 0, None], flow=[None, 70, 40]),
            ]
        )
        series = rb.read(rows, **WATER, flow="flow")
        assert series.cases.tolist() == [200, 50, *[100] * 6]
        assert series.samples.tolist() == [2, 2, *[1] * 6]
        assert series.flow.tolist() == [np.median(TESTS[1:]), *TESTS[1:]]
        assert codes(series) == ["no_flow"]

    def test_two_pathogens_are_no_replicates(self):
        rows = pd.concat([table(pathogen="flu", gc=TESTS), table(pathogen="rsv", gc=POSITIVES)])
        with pytest.raises(rb.InputError, match="differ in 'pathogen'"):
            rb.read(rows, **WATER)
        averaged = rb.read(rows, **WATER, rename={"pathogen": "replicate"})
        assert averaged.cases[0] == 27.5

    def test_the_releases_of_replicates_come_to_their_mean(self):
        rows = pd.concat(
            table(as_of=day, gc=value)
            for day, values in (("2024-01-09", (10, 30)), ("2024-01-10", (20, 40)))
            for value in values
        )
        series = rb.read(rows, **WATER)
        added = np.bincount(series.triangle.period, series.triangle.added)
        assert series.cases.tolist() == added.tolist() == [30] * 8


class TestStreams:
    ROWS = table(cases=POSITIVES, gc=[1.5, None] * 4, flow=TESTS, ili=POSITIVES, visits=TESTS)

    def test_each_column_has_its_own_options(self):
        series = rb.read(
            self.ROWS,
            streams={"gc": DELAY, "ili": DELAY},
            values="gc=concentration",
            denominator={"ili": "visits"},
            flow="flow",
            detection_limit=1,
            missing="zero",
        )
        water, ili = (other.series for other in series.streams)
        assert (series.values, series.denominator, series.detection_limit) == ("count", None, None)
        assert (water.flow.tolist(), water.detection_limit) == (TESTS[::2], 1)
        assert (ili.values, ili.denominator.tolist()) == ("count", TESTS)

    def test_counts_beside_a_concentration_stay_counts(self):
        series = rb.read(self.ROWS, cases_column="gc", **WATER, flow="flow", streams={"ili": DELAY})
        assert (series.streams[0].series.values, series.streams[0].series.flow) == ("count", None)

    def test_another_file_is_named_without_its_folder(self, tmp_path):
        self.ROWS[["date", "gc", "flow"]].to_csv(path := tmp_path / "water.csv", index=False)
        asked = {"streams": {f"{path}:gc": DELAY}, "values": f"{path}:gc=concentration"}
        series = rb.read(self.ROWS[["date", "cases"]], **asked, flow="flow")
        assert series.streams[0].series.flow.tolist() == TESTS[::2]
        assert Options.parse(**asked).to_dict()["values"] == ["water.csv:gc=concentration"]


@pytest.mark.parametrize(
    ("columns", "options", "words"),
    [
        ({"x": TESTS}, {"values": "proportion"}, "50 on 2024-01-01.*above 1.*--values percent"),
        ({"x": 101}, {"values": "percent"}, "above 100.*--values rate"),
        ({"x": -1.5}, WATER, "concentration cannot be negative"),
        ({"cases": TESTS, "n": POSITIVES}, {"denominator": "n"}, "more positives than tests"),
        ({"x": 2, "q": -1}, WATER | {"flow": "q"}, "flow is not above 0"),
        ({"cases": [*POSITIVES[1:], 0.5]}, {}, "'0.5' in 'cases'.*--values count"),
        ({"cases": [*POSITIVES[1:], "<LOD"]}, {}, "--values concentration"),
        ({"x": "5%"}, {"values": "proportion", "cases_column": "x"}, "--values percent"),
        ({"x": 0.5}, {"values": "share"}, "Choose from.*proportion"),
        ({"x": 0.5}, {"values": "y=rate"}, "neither"),
        ({"x": 0.5, "y": 0.2}, {"values": "rate"}, "Which column"),
        ({"x": 0.5, "age": "old"}, {"values": "rate", "sum_over": "age"}, "cannot be added up"),
        ({"x": 0.5}, {"values": "rate", "counts": "cumulative"}, "cannot be added up"),
        ({"x": 0.5}, WATER | {"missing": "zero"}, "cannot be added up"),
        ({"x": 0.5, "n": 9}, {"values": "rate", "denominator": "n"}, "Only a count"),
        ({"x": TESTS}, {"cases_column": "x", "denominator": "x"}, "another use"),
        ({"cases": TESTS}, {"detection_limit": 5}, "--values concentration"),
        ({"x": 0.5}, WATER | {"detection_limit": "low"}, "number above 0"),
    ],
)
def test_what_cannot_be_is_refused_with_its_cause(columns, options, words):
    with pytest.raises(rb.InputError, match=words):
        rb.read(table(**columns), **options)


def test_an_impossible_day_can_be_ignored_and_python_is_checked_too():
    rows = table(share=[0.1] * 7 + [3])
    assert len(rb.read(rows, values="proportion", ignore="2024-01-08")) == 7
    with pytest.raises(rb.InputError, match="above 1"):
        rb.CaseSeries.from_counts(rows.share, values="proportion")


class TestUnusedTests:
    @staticmethod
    def rows(tests, positivity):
        """Each of the two grows at that daily rate for the last four weeks."""
        since, rng = np.arange(-28, 28).clip(min=0), np.random.default_rng(1)
        tested = rng.poisson(5000 * np.exp(tests * since) * np.tile([1] * 5 + [0.3] * 2, 8))
        positives = rng.binomial(tested, 0.05 * np.exp(positivity * since))
        return table(pd.date_range("2024-01-01", periods=56), positives=positives, tests=tested)

    @pytest.mark.parametrize(
        ("tests", "positivity", "found"),
        [
            (0.04, 0, ["follows_totals"]),
            (-0.04, 0.01, ["follows_totals"]),
            (0.02, 0.04, ["totals_moved"]),
            (0, 0.04, []),
            (0.005, 0, []),
        ],
    )
    def test_they_are_noted_if_they_moved(self, tests, positivity, found):
        assert codes(rb.read(self.rows(tests, positivity))) == found

    @pytest.mark.parametrize("denominator", ["tests", "none"])
    def test_the_option_settles_it(self, denominator):
        assert not rb.read(self.rows(0.04, 0), denominator=denominator).notes

    def test_nor_are_tests_that_are_old_or_still_being_reported(self):
        rows = self.rows(-0.04, 0)
        assert not rb.read(rows.assign(tests=rows.tests.where(rows.index < 42))).notes
        first = rows[:-1].assign(as_of="2024-02-25", positives=rows.positives - 1)
        assert not rb.read(pd.concat([first, rows.assign(as_of="2024-02-26")])).notes

    @pytest.mark.parametrize(
        ("tests", "wait", "found"),
        [(-0.04, 0, ["follows_totals"]), (0, 8, []), (-0.04, 8, ["follows_totals"])],
    )
    def test_among_releases_a_fall_counts_beyond_the_usual_wait(self, tests, wait, found):
        rows, releases = self.rows(tests, 0), []
        for days in range(35, 57, 7):
            known = (np.arange(days, 0, -1) / (wait + 1)).clip(max=1)
            counts = {name: (rows[name][:days] * known).round() for name in ("positives", "tests")}
            releases.append(rows[:days].assign(as_of=rows.date[days - 1], **counts))
        assert codes(rb.read(pd.concat(releases))) == found

    def test_a_faulty_column_stops_nothing(self):
        assert not rb.read(self.rows(0.04, 0).assign(tests="lots")).notes

    def test_the_status_names_the_option(self):
        latest = rb.estimate(rb.read(self.rows(0.04, 0)), "influenza", method="growth").latest()
        assert (latest.status, latest.trend) == ("do_not_quote", "none")
        assert "--denominator tests" in latest.reason


@pytest.mark.parametrize(
    "options",
    [
        "--cases-column positives --denominator tests",
        "--cases-column share --values percent",
        "--cases-column gc --values concentration --flow tests --detection-limit 300",
    ],
)
def test_a_saved_folder_holds_it_all(options, cli, tmp_path):
    rows = TestUnusedTests.rows(0, 0.02).eval("share = 100 * positives / tests")
    rows = rows.assign(gc=rows.share * 100)
    twice = rows.iloc[: 5 * ("gc" in options)].assign(region="B")
    rows = pd.concat([rows.assign(region="A"), rows.assign(region="B"), twice]).round({"share": 3})
    rows.round({"gc": 1}).to_csv(path := tmp_path / "in.csv", index=False)
    read = cli("read", path, *shlex.split(options)).out
    model = "--generation", "influenza", "--method", "growth", "--method", "spline"
    assert cli("compare", path, *shlex.split(options), *model, "--out", tmp_path / "out").code == 0
    saved = pd.concat(
        result.series.to_frame() for result in (rb.load(tmp_path / "out")[name] for name in "AB")
    )
    again = cli("read", tmp_path / "out/cases.csv").out
    for table_ in text(saved), io.StringIO(again):
        pd.testing.assert_frame_equal(
            pd.read_csv(table_), pd.read_csv(io.StringIO(read)), check_dtype=False
        )


@pytest.mark.parametrize(
    ("file", "options", "regions", "first"),
    [
        ("wastewater/ww_data_all.csv", WATER | {"cases_column": "sars_gcl"}, 12, 0),
        ("hubs/us/visits/releases.csv.gz", {"values": "proportion", "region": "01"}, 1, 0.0102),
        ("towns/towns.csv", WATER | {"flow": "flow"}, 6, 78314),
    ],
)
def test_published_files_are_read(data, file, options, regions, first):
    read = rb.read_regions(data / file, **options)
    assert (len(read), read[0].cases[0]) == (regions, first)
