"""The manual's examples run, its links lead somewhere, and it leaves no public name out."""

import os
import re
import subprocess
import sys
from pathlib import Path

import pandas as pd
import pytest

import rtbayes as rb

ROOT = Path(__file__).parent.parent
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]
each_page = pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)


def text(page):
    return (ROOT / page).read_text(encoding="utf-8")


def examples(page):
    return re.findall(r"^```(sh|python)\n(.*?)^```$", text(page), re.MULTILINE | re.DOTALL)


def anchors(page):
    headings = re.findall(r"^#+ (.*)$", text(page), re.MULTILINE)
    return {re.sub(r"[^\w -]", "", heading.lower()).replace(" ", "-") for heading in headings}


@pytest.mark.slow
@pytest.mark.parametrize("page", [*filter(examples, PAGES)], ids=lambda page: page.name)
def test_the_examples_run(page, tmp_path, monkeypatch):
    assumptions = rb.Assumptions("gamma:mean=5,sd=2.5")
    epidemics = rb.simulate("waves", assumptions, replicates=2, days=90, seed=1)
    pd.concat(
        pd.DataFrame({"region": name, "date": e.series.dates, "cases": e.series.cases.astype(int)})
        for name, e in zip(["North", "South"], epidemics, strict=True)
    ).to_csv(tmp_path / "cases.csv", index=False)
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("PATH", str(Path(sys.executable).parent), prepend=os.pathsep)
    names = {"__name__": __name__}
    for language, code in examples(page):
        if language == "python":
            exec(compile(code, page.name, "exec"), names)
        else:
            run = subprocess.run(["bash", "-ec", code], capture_output=True, text=True)
            assert run.returncode == 0, code + run.stderr


@each_page
def test_links_lead_somewhere(page):
    for path, anchor in re.findall(r"\]\((?!https?:)([^)#]*)#?([^)]*)\)", text(page)):
        target = page.parent / path if path else page
        assert target.exists()
        assert not anchor or anchor in anchors(target)


def test_the_readme_lists_every_page():
    assert [page.name for page in PAGES[1:] if f"docs/{page.name}" not in text("README.md")] == []


def test_every_public_name_is_described():
    page = text("docs/python.md")
    assert [name for name in rb.__all__ if not re.search(rf"(`|rb\.){name}\b", page)] == []


def test_every_note_is_listed():
    source = "".join(text(path) for path in (ROOT / "rtbayes").rglob("*.py"))
    # A code is written just before its message, as are a verdict and a key in JSON.
    codes = set(re.findall(r'"([a-z_]+)",\s+(?:message\b|f?"[A-Z][^"]{40})', source))
    listed = text("docs/notes.md") + text("docs/input.md")
    assert len(codes) > 50
    assert {code for code in codes if f"`{code}`" not in listed} == {"unknown", "message"}
