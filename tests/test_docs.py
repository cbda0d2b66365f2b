"""The manual's examples run in an empty folder, its links lead somewhere, and its site builds."""

import html
import io
import os
import re
import shlex
import subprocess
import sys
from contextlib import redirect_stdout
from functools import partial
from http.server import SimpleHTTPRequestHandler, ThreadingHTTPServer
from pathlib import Path
from threading import Thread

import nbformat
import pytest
import typer
import yaml
from playwright.sync_api import expect, sync_playwright

import rtbayes as rb
from rtbayes.cli import app
from tests.report.browser.conftest import QUIET

ROOT = Path(__file__).parent.parent
README, NOTEBOOK = ROOT / "README.md", ROOT / "docs/notebook.ipynb"
PAGES = [README, NOTEBOOK, *sorted((ROOT / "docs").rglob("*.md"))]
COMMANDS = typer.main.get_command(app).commands
FLAGS = {flag for command in COMMANDS.values() for p in command.params for flag in p.opts}
OFF = {flag for command in COMMANDS.values() for p in command.params for flag in p.secondary_opts}


def name(page):
    return page.relative_to(ROOT).as_posix()


def text(page):
    if page != NOTEBOOK:
        return page.read_text(encoding="utf-8")
    notebook = nbformat.read(page, as_version=4)
    nbformat.validate(notebook)
    return "\n".join(
        f"```python\n{cell.source}\n```" if cell.cell_type == "code" else cell.source
        for cell in notebook.cells
    )


def examples(page):
    return re.findall(
        r'^```(sh|python|toml title="\S+")\n(.*?)^```$', text(page), re.MULTILINE | re.DOTALL
    )


def quoted_output(page):
    """The lines of console blocks that hold no command, up to any ellipsis."""
    blocks = re.findall(r"^```console\n([^$].*?)^```$", text(page), re.MULTILINE | re.DOTALL)
    return [line.partition("...")[0] for block in blocks for line in block.splitlines()]


def is_printed(line, output):
    """Whatever its layout. Figures may differ by 3% or 0.02, as they do between machines."""
    number = r"(\d+(?:[,.]\d+)*)"
    parts = re.split(number, " ".join(line.split()))
    pattern = number.join(map(re.escape, parts[::2]))
    quoted = [float(figure.replace(",", "")) for figure in parts[1::2]]
    return any(
        [float(figure.replace(",", "")) for figure in found.groups()]
        == pytest.approx(quoted, rel=0.03, abs=0.021)
        for found in re.finditer(pattern, " ".join(output.split()))
    )


def test_a_stale_figure_is_noticed():
    printed = "Rt on 26 Mar   1.03  95% range 0.90 to 1.17"
    assert is_printed("Rt on 26 Mar 1.04 95% range 0.90 to 1.17", printed)
    assert not is_printed("Rt on 26 Mar 1.13 95% range 0.90 to 1.17", printed)


def prose(page):
    return re.sub(r"^```.*?^```$", "", text(page), flags=re.MULTILINE | re.DOTALL)


def links(page):
    found = re.findall(r"\]\((?!https?:)([^)#]*)#?([^)]*)\)", prose(page))
    return [((page.parent / path).resolve() if path else page, anchor) for path, anchor in found]


def anchors(page):
    headings = re.findall(r"^#+ (.*)$", prose(page), re.MULTILINE)
    return {re.sub(r"[^\w -]", "", heading.lower()).replace(" ", "-") for heading in headings}


def commands(script):
    """Each line's arguments to rtbayes, and the file after its `>`, if any."""
    for line in script.replace("\\\n", " ").splitlines():
        words = shlex.shlex(line, posix=True, punctuation_chars=True)
        words.whitespace_split = True
        match list(words):
            case ["rtbayes", *arguments, ">", file]:
                yield arguments, file
            case ["rtbayes", *arguments]:
                yield arguments, None
            case [_, *_]:
                pytest.fail(f"Only rtbayes can be run, so use a console block for: {line}")


@pytest.mark.slow
@pytest.mark.parametrize("page", [*filter(examples, PAGES)], ids=name)
def test_the_examples_run_in_an_empty_folder(page, cli, tmp_path, monkeypatch):
    """Commands run in this process, since starting Python costs more than most of them do."""
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("MPLBACKEND", "agg")
    names, printed = {"__name__": __name__}, ""
    for language, code in examples(page):
        if language.startswith("toml"):  # a later block of the same title adds to the file
            with Path(language.split('"')[1]).open("a", encoding="utf-8") as file:
                file.write(code)
            continue
        if language == "python":
            with redirect_stdout(io.StringIO()):
                exec(compile(code, name(page), "exec"), names)
            continue
        for arguments, file in commands(code):
            run = cli(*arguments)
            assert run.code == 0, run.err
            if file:
                Path(file).write_text(run.out, encoding="utf-8")
            printed += f"{run.out}\n{run.err}\n"
    assert [line for line in quoted_output(page) if not is_printed(line, printed)] == []


R_CHECKS = """
stopifnot(
  identical(latest$region, c("01", "NA")),
  identical(latest$date, rep(max(days), 2)),
  identical(latest$trend, c("growing", "shrinking")),
  abs(latest$mean - (1 + c(0.04, -0.04) * 2.5^2 / 5)^4) < 0.03,  # the gamma's closed form
  setequal(rt$method, c("cori", "growth")),
  identical(min(ahead$start), max(days) + 1)
)
refusal <- tryCatch(rtbayes("estimate", "it's $absent.csv", generation = "rsv"), error = identity)
stopifnot(grepl("exit code 2.*it's [$]absent.csv", conditionMessage(refusal)))

write.csv(cases[c(1:42, 84), ], file, row.names = FALSE)
warned <- FALSE
some <- withCallingHandlers(
  rtbayes("estimate", file, generation = "rsv", method = "cori", pool = FALSE, as_of = days[42]),
  warning = function(w) warned <<- TRUE
)
stopifnot(warned, identical(unique(some$region), "01"))
"""


@pytest.mark.slow
def test_r_gets_data_frames_back(rscript, tmp_path):
    page = text(ROOT / "docs/guides/from-r.md")
    blocks = re.findall(r"^```r\n(.*?)^```$", page, re.MULTILINE | re.DOTALL)
    (tmp_path / "page.R").write_text("\n".join([*blocks, R_CHECKS]), encoding="utf-8")
    env = os.environ | {"PATH": f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}"}
    run = subprocess.run([rscript, "page.R"], cwd=tmp_path, env=env, capture_output=True, text=True)
    assert run.returncode == 0, run.stderr


@pytest.mark.parametrize("page", PAGES, ids=name)
def test_links_lead_somewhere(page):
    for target, anchor in links(page):
        assert target.exists()
        # The site's strict build checks the anchors of what is generated.
        if anchor and "<!-- generated -->" not in text(target):
            assert anchor in anchors(target), name(target)


@pytest.mark.parametrize("page", PAGES, ids=name)
def test_every_option_that_is_named_exists(page):
    named = set(re.findall(r"`(--[a-z][a-z-]*)", prose(page)))
    assert named - FLAGS - OFF - {"--help", "--version"} == set()


def test_the_readme_lists_every_page():
    assert set(PAGES[1:]) - {target for target, _ in links(README)} == set()


def test_the_pages_that_the_source_names_exist():
    sources = [*(ROOT / "rtbayes").rglob("*.py"), *(ROOT / "comparisons").rglob("*.py")]
    named = {path for source in sources for path in re.findall(r"docs/[\w/-]+\.md", text(source))}
    assert named
    assert [path for path in named if not (ROOT / path).exists()] == []


def test_the_citation_is_of_this_version():
    assert yaml.safe_load(text(ROOT / "CITATION.cff"))["version"] == rb.__version__


@pytest.fixture(scope="module")
def site(tmp_path_factory):
    folder = tmp_path_factory.mktemp("site")
    build = [sys.executable, "-m", "mkdocs", "build", "--strict", "--site-dir", folder]
    run = subprocess.run(build, cwd=ROOT, capture_output=True, text=True)
    assert run.returncode == 0, run.stderr
    return folder


@pytest.mark.slow
def test_the_site_builds_with_every_name_option_and_note(site, listed_codes):
    def missing(page, words):
        shown = html.unescape(re.sub(r"<[^>]+>", "", text(site / "reference" / page)))
        return [word for word in words if not re.search(rf"{re.escape(word)}(?![\w-])", shown)]

    assert missing("python.html", [f"rb.{each}" for each in rb.__all__ if each[0] != "_"]) == []
    assert missing("commands.html", [*COMMANDS, *(f for f in FLAGS if f[0] == "-")]) == []
    assert missing("notes.html", listed_codes) == []


@pytest.fixture
def address(site):
    """The search works only on a site that is served."""
    handler = partial(SimpleHTTPRequestHandler, directory=site)
    with ThreadingHTTPServer(("127.0.0.1", 0), handler) as server:
        Thread(target=server.serve_forever, daemon=True).start()
        yield f"http://127.0.0.1:{server.server_port}/"
        server.shutdown()


@pytest.mark.slow
def test_the_search_finds_an_option_typed_with_its_dashes(address, chromium):
    found = {
        "--as-of": "as-of",
        "--reference-date": "reference-date",
        "--of": "of",
        '"--strict"': "strict",
        "--offspring-disp": "offspring-dispersion",
        "wastewater": "wastewater",
    }
    with sync_playwright() as playwright:
        tab = playwright.chromium.launch(executable_path=chromium, args=QUIET).new_page()
        tab.goto(address)
        for query, word in found.items():
            tab.get_by_role("textbox", name="Search").fill(query)
            tab.keyboard.press("End")
            marked = re.compile(rf"^{word.replace('-', '.')}\W*$", re.IGNORECASE)
            best = tab.locator(".md-search-result__item").first.locator("mark").first
            expect(best).to_have_text(marked, timeout=30_000)
