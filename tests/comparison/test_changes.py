"""The change since a previous run, against fits made one by one."""

from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import rtbayes as rb

ASSUMED = rb.Assumptions("gamma:mean=5,sd=2.5", "gamma:mean=4,sd=2")
WALK = "random-walk:inference=laplace"
PARTS = ["from_revisions", "from_new_data", "from_time"]
COUNTS = np.random.default_rng(1).poisson(200 * np.exp(0.01 * np.arange(63))).astype(float)


def series(region, days, revision=1.0):
    counts = COUNTS[:days].copy()
    counts[42:56] = (counts[42:56] * np.linspace(1, revision, 14)).round()
    return rb.CaseSeries.from_counts(counts, "2024-01-01", region=region)


@pytest.fixture(scope="module")
def before():
    regions = [series(name, 56) for name in ("Same", "Revised", "Gone")]
    return rb.compare(regions, ASSUMED, methods=WALK)


@pytest.fixture(scope="module")
def after(before):
    regions = [series("Same", 63), series("Revised", 63, 1.5), series("New", 63)]
    return rb.compare(regions, ASSUMED, methods=WALK, previous=before)


def test_an_unrevised_series_has_nothing_from_revisions(before, after):
    row, then = after.changes.set_index("region").loc["Same"], before["Same"].latest
    in_hindsight = after["Same"].reference_estimate.on(np.array([then.date], "datetime64[D]"))[0]
    assert (row.previous, row.previous_date.date()) == (then.mean, then.date)
    assert row.from_revisions == 0
    assert row.from_new_data == pytest.approx(in_hindsight - then.mean)
    assert row.from_time == pytest.approx(after["Same"].latest.mean - in_hindsight)
    assert (after["Same"].change.much_revised, after["Same"].change.settings) == (False, {})


def test_a_planted_revision_shows_as_what_it_alone_would_have_done(before, after):
    row, then = after.changes.set_index("region").loc["Revised"], before["Revised"].latest
    alone = rb.estimate(series("Revised", 56, 1.5), ASSUMED, method=WALK)
    expected = alone.on(np.array([then.date], "datetime64[D]"))[0] - then.mean
    assert row.from_revisions == pytest.approx(expected)
    assert expected > 0.05
    assert row[PARTS].sum() == pytest.approx(row.latest - row.previous)
    added = series("", 56, 1.5).cases.sum() - COUNTS[:56].sum()
    assert after["Revised"].change.revised == pytest.approx(added / COUNTS[28:56].sum())


def test_the_overview_leads_to_what_changed_and_the_folder_keeps_it(after, tmp_path):
    page = after.save(tmp_path).read_text("utf-8")
    lead = page.partition('id="changes"')[2].partition("</section>")[0]
    assert "regions/Revised.html" in lead
    assert "regions/New.html" in lead
    assert "regions/Same.html" not in lead
    assert "had a result for Gone, and this has none." in lead
    assert (tmp_path / "changes.csv").read_text().splitlines()[0] == (
        "region,previous_date,previous,from_revisions,from_new_data,from_time,date,latest,"
        "previous_trend,trend"
    )
    pd.testing.assert_frame_equal(rb.load(tmp_path).changes, after.changes)
    assert after.changes.set_index("region").loc["New", ["previous", *PARTS]].isna().all()


def test_other_settings_are_said_and_are_no_revision(before, tmp_path):
    longer = replace(ASSUMED, generation="gamma:mean=8,sd=3")
    older = replace(before, settings={**before.settings, "version": "0.0.1"})
    now = rb.compare(series("Same", 56), longer, methods=WALK, previous=older)
    assert now["Same"].change.settings.keys() == {"generation", "version"}
    assert now["Same"].change.from_revisions == 0
    page = now.save(tmp_path).read_text("utf-8")
    assert "generation was gamma:mean=5,sd=2.5, and is now gamma:mean=8,sd=3" in page
    assert f"The version changed from 0.0.1 to {rb.__version__}" in page


def test_late_reports_that_a_truncation_expected_are_no_revision():
    assumed, share = replace(ASSUMED, truncation="complete:0=0.5,1=0.8"), [0.8, 0.5]

    def published(days):
        counts = np.r_[np.full(days - 2, 1000), 1000 * np.array(share)]
        return rb.CaseSeries.from_counts(counts, "2024-01-01")

    before = rb.compare(published(40), assumed, methods="cori")
    change = rb.compare(published(47), assumed, methods="cori", previous=before)["all"].change
    assert change.from_revisions == pytest.approx(0, abs=0.002)
    assert not change.much_revised


def test_later_reports_of_a_slower_stream_are_new_data_and_its_revisions_count():
    def published(days, factor=1):
        table = pd.DataFrame({"date": pd.date_range("2024-01-01", periods=days)})
        table["cases"], table["admissions"] = COUNTS[:days], COUNTS[:days] // 5 * factor
        table.loc[days - 3 :, "admissions"] = np.nan
        return rb.read(table, cases_column="cases", streams={"admissions": "gamma:mean=6,sd=2"})

    before = rb.compare(published(56), ASSUMED, methods="cori")
    after = rb.compare(published(63), ASSUMED, methods="cori", previous=before)
    assert (after["all"].change.from_revisions, after["all"].change.much_revised) == (0, False)
    doubled = rb.compare(published(63, 2), ASSUMED, methods="cori", previous=before)["all"].change
    assert (doubled.revised, doubled.much_revised) == (1, True)


@pytest.mark.parametrize("number", [1, 2, 3])
def test_the_previous_folder_may_be_of_any_format(number):
    folder = Path(__file__).parent.parent / f"storage/format{number}"
    then = next(iter(rb.load(folder).results.values()))
    now = rb.compare(then.series, then.assumptions, methods="growth", previous=folder)
    row = now.changes.iloc[0]
    assert (row.previous, row.from_revisions) == (then.latest.mean, 0)
    assert row[PARTS].sum() == pytest.approx(row.latest - row.previous)


def test_a_later_run_or_other_regions_are_refused(after):
    with pytest.raises(rb.InputError, match="go to 2024-03-03, and these only to 2024-02-25"):
        rb.compare(series("Same", 56), ASSUMED, methods="cori", previous=after)
    with pytest.raises(rb.InputError, match=r"no region of this one.*'Same'"):
        rb.compare(series("Sane", 63), ASSUMED, methods="cori", previous=after)


@pytest.mark.parametrize("step", [1, -1], ids=["added", "removed"])
def test_an_exclusion_of_the_last_week_is_a_revision_and_no_new_data(step, tmp_path):
    excluded = [{"dates": "2026-01-17", "reason": "Too early"}]
    then, now = (
        rb.read(rb.example("releases"), "South", exclude=own) for own in ([], excluded)[::step]
    )
    assumed = replace(ASSUMED, delay="gamma:mean=9,sd=3")
    before = rb.compare(then, assumed, methods=WALK)
    after = rb.compare(now, assumed, methods=WALK, previous=before)
    change, page = after["South"].change, after.save(tmp_path).read_text("utf-8")
    assert change.from_new_data == 0
    assert step * change.from_revisions > 0.05
    assert "There are no later reports than the previous run had." in page
    assert ("in its first release" in page) == (step == -1)


def test_a_sum_of_other_regions_is_not_taken_for_a_revision(tmp_path):
    before = rb.compare([series(name, 56) for name in "ABC"], ASSUMED, methods=WALK, pool=True)
    fewer = [series(name, 56) for name in "AB"]
    after = rb.compare(fewer, ASSUMED, methods=WALK, pool=True, previous=before)
    change = after["All regions"].change
    assert (change.from_revisions, change.much_revised) == (None, False)
    assert "The regions in this sum changed." in after.save(tmp_path).read_text("utf-8")


def test_a_rerun_does_not_speak_of_time_passing(cli, tmp_path):
    run = ["compare", rb.example("cases"), "--generation", "sars", "--method", "cori"]
    cli(*run, "--region", "North", "--out", tmp_path)
    said = cli(*run, "--region", "North", "--out", tmp_path, "--previous", tmp_path).out
    assert "and new data by +0.00, to" in " ".join(said.split())
