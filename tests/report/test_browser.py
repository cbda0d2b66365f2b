"""The pages as a reader meets them, in headless Chromium."""

import datetime as dt
from itertools import pairwise

import pytest
from playwright.sync_api import sync_playwright

import rtbayes as rb
from rtbayes.comparison.result import Glance
from rtbayes.core.estimate import Latest
from rtbayes.report import write_overview
from rtbayes.report.charts import charts_of
from rtbayes.report.region import region_page

pytestmark = pytest.mark.slow

NAMES = ["<b>x</b>", "=1+1", "Llanfairpwllgwyngyll" * 4, "$x$", "../x", "NA"]
QUIET = ["--disable-background-networking", "--disable-component-update", "--no-pings"]
ASSUMPTIONS = rb.Assumptions("gamma:mean=5,sd=2.5")


@pytest.fixture(scope="module")
def browser(chromium):
    with sync_playwright() as playwright:
        launched = playwright.chromium.launch(executable_path=chromium, args=QUIET)
        yield launched
        launched.close()


@pytest.fixture
def page(browser):
    """A tab as wide as a phone. Any error, or request for more than a page, fails the test."""
    context = browser.new_context(viewport={"width": 375, "height": 700}, offline=True)
    tab, trouble, requests = context.new_page(), [], []
    tab.on("console", lambda message: trouble.append(message.text))
    tab.on("pageerror", lambda error: trouble.append(error.message))
    tab.on("request", lambda request: requests.append((request.resource_type, request.url[:5])))
    yield tab
    context.close()
    assert trouble == []
    assert set(requests) == {("document", "file:")}


def overflow(page):
    return page.evaluate("document.documentElement.scrollWidth - innerWidth")


def listed(page):
    return page.locator("#regions tbody tr:not([hidden]) a").all_text_contents()


def glance(region, rt, chance=0.5, verdict="agree", converged=True):
    day = dt.date(2020, 6, 1)
    return Glance(
        region=region,
        page="regions/page.html",
        method="random-walk",
        latest=rt and Latest(day, rt, rt - 0.1, rt + 0.1, 0.95, chance, ""),
        converged=converged,
        cases=1000,
        verdicts={"grid": "suspect"},
        recent_verdicts={"grid": verdict, "cori": "agree"},
        findings=(),
        end=day,
        **dict.fromkeys(["mean", "lower", "upper"], (rt,) * 90),
    )


def open_overview(page, folder, glances, failed=None):
    path = folder / "report.html"
    write_overview(glances, failed or {}, path, assumptions=ASSUMPTIONS, level=0.95, settings={})
    page.goto(path.as_uri())


@pytest.mark.parametrize("width", [320, 375, 720])
def test_a_full_report_fits_the_screen_with_legible_charts(page, full_result, tmp_path, width):
    path = tmp_path / "report.html"
    settings = {"checksum": "f" * 64}
    path.write_text(region_page(full_result, charts_of(full_result), settings, None), "utf-8")
    page.set_viewport_size({"width": width, "height": 700})
    page.goto(path.as_uri())
    assert overflow(page) == 0
    assert page.get_by_role("img", name="Reported cases in").is_visible()
    labels = page.locator("#rt .plot").first.locator(".x:visible").all()
    boxes = [label.bounding_box() for label in labels]
    assert len(boxes) >= 2
    assert min(box["height"] for box in boxes) >= 12
    assert all(a["x"] + a["width"] < b["x"] for a, b in pairwise(boxes))


def test_every_region_keeps_its_name_and_links_both_ways(page, tmp_path):
    regions = [rb.CaseSeries.from_counts([100] * 15, region=name) for name in NAMES]
    rb.compare(regions, ASSUMPTIONS, methods=["cori"]).save(tmp_path / "out")
    page.goto((tmp_path / "out" / "report.html").as_uri())
    assert sorted(listed(page)) == sorted(NAMES)
    assert overflow(page) == 0
    for name in NAMES:
        page.get_by_role("link", name=name, exact=True).click()
        assert page.title() == f"Rt in {name}"
        assert page.locator("h1").inner_text().endswith(name)
        assert overflow(page) == 0
        page.get_by_role("link", name="All regions").click()


def test_regions_sort_by_each_column_with_unknowns_last(page, tmp_path):
    glances = [
        glance("Área 10", 9.0, 0.995, "explained"),
        glance("Nowhere", None, verdict="unknown"),
        glance("Area 9", 10.0, 0.991, "agree", converged=False),
        glance("zone", 0.8, 0.1, "suspect"),
    ]
    open_overview(page, tmp_path, glances, {"<i>y</i>": "It has <2 days."})
    for column, order in [
        ("Rt", ["Area 9", "Área 10", "zone", "Nowhere"]),
        ("Rt", ["zone", "Área 10", "Area 9", "Nowhere"]),
        ("Chance", ["Área 10", "Area 9", "zone", "Nowhere"]),
        ("Verdict", ["zone", "Nowhere", "Área 10", "Area 9"]),
        ("Region", ["Area 9", "Área 10", "Nowhere", "zone"]),
    ]:
        page.get_by_role("button", name=column).click()
        assert listed(page) == order
    assert page.locator(".tiles .value").all_inner_texts() == ["1", "2", "1"]
    assert page.locator("tr", has_text="failed diagnostics").locator("a").inner_text() == "Area 9"
    assert page.locator("#failed dl").inner_text().split("\n") == ["<i>y</i>", "It has <2 days."]
    page.get_by_label("Find a region").fill("area")
    assert listed(page) == ["Area 9", "Área 10"]


def test_an_overview_of_3000_regions_sorts(page, tmp_path):
    open_overview(page, tmp_path, [glance(f"d{k}", 0.5 + k / 2000) for k in range(3000)])
    page.locator("thead button").nth(1).click()
    assert listed(page) == [f"d{k}" for k in reversed(range(3000))]
    assert overflow(page) == 0
