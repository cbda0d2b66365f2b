"""One headless Chromium for all the tests here, offline, on pages opened from file://."""

import pytest
from playwright.sync_api import sync_playwright

QUIET = ["--disable-background-networking", "--disable-component-update", "--no-pings"]


@pytest.fixture(scope="package")
def browser(chromium):
    with sync_playwright() as playwright:
        launched = playwright.chromium.launch(executable_path=chromium, args=QUIET)
        yield launched
        launched.close()


@pytest.fixture(scope="package")
def watched_tab(browser):
    """In a zone west of Greenwich, where a date taken as local time is a day early."""
    context = browser.new_context(offline=True, has_touch=True, timezone_id="America/Los_Angeles")
    context.set_default_timeout(20_000)
    tab, trouble = context.new_page(), []
    tab.on("console", lambda message: trouble.append(message.text))
    tab.on("pageerror", lambda error: trouble.append(error.message))
    tab.on("dialog", lambda dialog: (trouble.append(dialog.message), dialog.dismiss()))
    tab.on("request", lambda r: r.url.startswith(("file:", "data:")) or trouble.append(r.url))
    yield tab, trouble
    context.close()


@pytest.fixture
def tab(watched_tab):
    """Any console message, error or request for the network fails the test."""
    tab, trouble = watched_tab
    trouble.clear()
    tab.set_viewport_size({"width": 1100, "height": 800})
    tab.emulate_media(media="screen", color_scheme="light", forced_colors="none")
    yield tab
    assert trouble == []


@pytest.fixture
def visit(tab, page_of, tmp_path):
    """Open a result's page, alone in its folder."""

    def visit(result, **settings):
        path = tmp_path / "report.html"
        path.write_text(page_of(result, **settings), "utf-8")
        tab.goto(path.as_uri())
        return tab

    return visit


@pytest.fixture
def overflow(tab):
    """By how many pixels the page is wider than a phone of 320."""

    def overflow():
        tab.set_viewport_size({"width": 320, "height": 640})
        tab.evaluate("new Promise(requestAnimationFrame)")
        return tab.evaluate("document.documentElement.scrollWidth - innerWidth")

    return overflow
