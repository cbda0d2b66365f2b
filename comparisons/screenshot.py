"""Remake figures/report.png, the top of the report on South Africa's national series.

Options after ``--`` go to ``rtbayes compare``.
"""

import shutil
import subprocess
import sys
import tempfile
from pathlib import Path

from playwright.sync_api import sync_playwright

from comparisons.data import fetch

PICTURE = Path(__file__).parent.parent / "figures" / "report.png"
CASES = "za_provincial_cumulative_confirmed_2020-06-03.csv"
OPTIONS = ("--region", "total", "--generation", "sir:mean=7", "--delay", "murrell")
TITLE = ("--title", "COVID-19 in South Africa")
WIDTH = 1100


def photograph(report: Path) -> None:
    """Save the page from its top to the end of its first chart."""
    with sync_playwright() as playwright:
        browser = playwright.chromium.launch(
            executable_path=shutil.which("chromium"), args=["--disable-background-networking"]
        )
        page = browser.new_page(viewport={"width": WIDTH, "height": 800}, device_scale_factor=1.5)
        page.goto(report.as_uri())
        height = page.locator("figcaption").first.evaluate("e => e.getBoundingClientRect().top")
        page.screenshot(
            path=PICTURE, full_page=True, clip={"x": 0, "y": 0, "width": WIDTH, "height": height}
        )
        browser.close()


def main() -> None:
    with tempfile.TemporaryDirectory() as folder:
        out = Path(folder) / "report"
        command = (
            "rtbayes",
            "compare",
            str(fetch(CASES)),
            *OPTIONS,
            *TITLE,
            *sys.argv[1:],
            "--out",
            str(out),
        )
        subprocess.run([sys.executable, "-m", *command], check=True)
        photograph(out / "report.html")
    print(f"Wrote {PICTURE}")
