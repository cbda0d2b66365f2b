"""The page of many regions."""

import csv
import datetime as dt

import pytest

import rtbayes as rb
from rtbayes.comparison.tables import plain
from rtbayes.core.status import Latest
from rtbayes.report import overview_page

pytestmark = pytest.mark.slow

ASSUMPTIONS = rb.Assumptions("gamma:mean=5,sd=2.5")
END = dt.date(2020, 6, 1)


def glance(region, rt, chance=0.5, weeks=(100, 100), verdict="agree", doubt="", whole=False):
    """A region's entry in summary.json, with its trace."""
    days = {"start": "2020-05-26", "end": "2020-06-01", "days_reported": 7}
    before, now = (days | {"reported": count} for count in weeks)
    standing = {"status": "do_not_quote" if doubt or not rt else "ok", "reason": doubt}
    latest = rt and Latest(END, rt, rt - 0.1, rt + 0.1, 0.95, chance, "", **standing)
    situation = {"region": region, "method": "random-walk", "whole": whole, **standing}
    situation |= {"this_week": now, "last_week": before, "trend": latest.trend if rt else "none"}
    return {
        "latest": plain(latest),
        "situation": situation,
        "end": END,
        "change": None,
        "notes": [],
        "files": {"report": "region.html"},
        "recent_verdicts": {"grid": verdict, "cori": "agree"},
        "trace": dict.fromkeys(["mean", "lower", "upper"], (rt,) * 90),
    }


REGIONS = [
    glance("Área 10", 1.2, 0.8, (100, 150), "explained"),
    glance("Nowhere", None, weeks=(0, 0), verdict="unknown"),
    glance("Area 9", 1.5, 0.99, (40, 80)),
    glance("Côte-d’Or", 0.8, 0.1, (200, 180), "suspect"),
    glance("Łódź", 1.0, 0.5, (30, 31)),
]


@pytest.fixture
def overview(tab, tmp_path):
    def show(glances, failed=None, **settings):
        path = tmp_path / "report.html"
        entries = {each["situation"]["region"]: each for each in glances}
        path.write_text(
            overview_page(entries, failed or {}, ASSUMPTIONS, {"level": 0.95} | settings), "utf-8"
        )
        (tmp_path / "region.html").write_text('<a href="report.html">All regions</a>')
        tab.goto(path.as_uri())
        return tab

    return show


def listed(tab):
    return tab.locator("#regions tbody tr:not([hidden]) a").all_text_contents()


def test_regions_come_by_concern_and_sort_with_unknowns_last(overview):
    tab = overview(REGIONS, title="Somewhere")
    opening = tab.locator("#answer").inner_text()
    assert opening.startswith("Somewhere")
    assert "probably growing in 2 of 5 regions, and shrinking in 1" in opening
    assert "441\nUp 19% from 370" in opening
    assert listed(tab) == ["Area 9", "Área 10", "Łódź", "Nowhere", "Côte-d’Or"]
    for column, order in [
        ("Rt", ["Area 9", "Área 10", "Łódź", "Côte-d’Or", "Nowhere"]),
        ("Rt", ["Côte-d’Or", "Łódź", "Área 10", "Area 9", "Nowhere"]),
        ("This week", ["Côte-d’Or", "Área 10", "Area 9", "Łódź", "Nowhere"]),
        ("Change", ["Area 9", "Área 10", "Łódź", "Nowhere", "Côte-d’Or"]),
        ("Methods", ["Côte-d’Or", "Nowhere", "Área 10", "Area 9", "Łódź"]),
        ("Region", ["Area 9", "Área 10", "Côte-d’Or", "Łódź", "Nowhere"]),
    ]:
        tab.get_by_role("button", name=column).click()
        assert listed(tab) == order


def test_search_is_forgiving_and_survives_going_back_as_the_sort_does(overview):
    tab = overview(REGIONS)
    for typed, found in [("cote d'or", ["Côte-d’Or"]), ("lodz", ["Łódź"]), ("x", [])]:
        tab.get_by_label("Find a region").fill(typed)
        assert listed(tab) == found
    tab.get_by_label("Find a region").fill("area")
    tab.get_by_role("button", name="This week").click()
    for back in (tab.go_back, tab.get_by_role("link", name="All regions").click):
        tab.get_by_role("link", name="Area 9").click()
        back()
        tab.locator("#search:visible").wait_for()
        assert listed(tab) == ["Área 10", "Area 9"]
        assert tab.get_by_label("Find a region").input_value() == "area"


def test_a_total_in_the_file_comes_first_and_is_not_counted_twice(overview):
    country = glance("Ruritania", 1.1, 0.97, (370, 441), whole=True)
    tab = overview([*REGIONS, country])
    assert tab.locator(".headline").inner_text().endswith("probably growing on 1 June 2020.")
    assert "441\nUp 19%" in tab.locator(".tiles").inner_text()
    assert "2 of 5 regions" in tab.locator("#answer").inner_text()
    tab.get_by_role("button", name="Region").click()
    assert listed(tab)[:2] == ["Ruritania", "Area 9"]


def test_failed_old_and_unconverged_regions_look_so_and_claim_no_trend(overview, overflow):
    doubtful = [
        glance("=Old", 2.5, 1, doubt="out of date"),
        glance("Unsound", 2, 1, doubt="failed its"),
    ]
    tab = overview([*REGIONS, *doubtful], {"<i>y</i>": "It has <2 days."})
    assert "growing in 2 of 8" in tab.locator("#answer").inner_text()
    assert "in 1 no estimate could be made" in tab.locator("#answer").inner_text()
    assert "without <i>y</i>" in tab.locator("#answer").inner_text()
    assert "Do not quote" in tab.locator("tr", has_text="Nowhere").inner_text()
    assert "No estimate" in tab.locator(".failure .trend").first.inner_text()
    for name, says in [("Old", "out of date"), ("Unsound", "failed its"), ("Area 9", "Very")]:
        row = tab.locator("tr", has_text=name)
        assert says in row.text_content()
        dashes = row.locator(".settled").evaluate("e => getComputedStyle(e).strokeDasharray")
        assert (dashes == "none") == ("Do not quote" not in row.text_content()) == (says == "Very")
    with tab.expect_download() as saving:
        tab.get_by_role("link", name="This table").click()
    text = saving.value.path().read_text("utf-8-sig")
    rows = {row["region"]: row for row in csv.DictReader(text.splitlines())}
    assert (rows["'=Old"]["status"], rows["Łódź"]["this_week"]) == ("do_not_quote", "31")
    assert rows["<i>y</i>"]["reason"] == "It has <2 days."
    assert overflow() == 0
    tab.get_by_label("Find a region").fill("iyi")
    assert "It has <2 days." in tab.locator("#parts tr:not([hidden])").text_content()


def test_changes_in_few_cases_sort_among_percentages_and_the_verdicts_are_defined(overview):
    tab = overview([glance("Down", 1.0, weeks=(100, 61)), glance("Up", 1.0, weeks=(0, 40))])
    tab.get_by_role("button", name="Change").click()
    assert listed(tab) == ["Up", "Down"]
    assert "Suspect: a reporting problem" in tab.locator("main").inner_text()


def test_a_printed_table_says_that_it_is_filtered_and_repeats_its_headings(overview):
    tab = overview(REGIONS)
    tab.get_by_label("Find a region").fill("area")
    tab.emulate_media(media="print")
    assert "Showing only 2 of 5 regions" in tab.locator("main").inner_text()
    style = "e => getComputedStyle(e).display"
    assert tab.locator("thead").evaluate(style) == "table-header-group"
    assert tab.locator("thead button").first.evaluate(style) == "contents"  # else it is left out


def test_3000_regions_sort_and_focus_never_hides_under_the_headings(overview):
    tab = overview([glance(f"d{k}", 0.5 + k / 2000) for k in range(3000)])
    tab.locator("thead button", has_text="Rt").click()
    assert listed(tab) == [f"d{k}" for k in reversed(range(3000))]
    tab.locator("#parts a").nth(40).focus()
    for _ in range(12):
        tab.keyboard.press("Shift+Tab")
    focus, head = (tab.locator(name).bounding_box() for name in (":focus", "thead"))
    assert focus["y"] >= head["y"] + head["height"]


def test_every_region_keeps_its_name_and_links_both_ways(tab, overflow, tmp_path):
    names = ["<b>x</b>", "Llanfairpwllgwyngyll" * 4, "../x"]
    regions = [rb.CaseSeries.from_counts([100] * 15, region=name) for name in names]
    rb.compare(regions, ASSUMPTIONS, methods=["cori"]).save(tmp_path / "out")
    tab.goto((tmp_path / "out" / "report.html").as_uri())
    assert sorted(listed(tab)) == sorted(names)
    for name in names:
        assert overflow() == 0
        tab.get_by_role("link", name=name, exact=True).click()
        assert tab.locator("h1").inner_text() == name
        assert overflow() == 0
        tab.get_by_role("link", name="All regions").click()
