import functools
import os
import re
import shutil
import subprocess
import sys
from dataclasses import dataclass
from pathlib import Path

import pytest
from hypothesis import settings

# Before NumPy loads: the tests' own sums would otherwise fight each other for the cores.
os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")

settings.register_profile("seeded", derandomize=True, deadline=None, database=None, max_examples=40)
settings.load_profile("seeded")


def pytest_xdist_auto_num_workers(config):
    """The whole suite runs in two processes, and chosen files in this one."""
    return 0 if config.getoption("file_or_dir") else 2


def _lacking(reason):
    pytest.fail(reason) if os.environ.get("CI") else pytest.skip(reason)


@pytest.fixture(scope="session")
def chromium():
    """The path of the browser."""
    found = filter(None, map(shutil.which, ["chromium", "chromium-browser", "google-chrome"]))
    return next(found, None) or _lacking("needs Chromium or Chrome on the PATH")


@pytest.fixture(scope="session")
def rscript():
    """The path of R's Rscript, with the packages EpiEstim and mgcv."""
    found, check = shutil.which("Rscript"), "find.package(c('EpiEstim', 'mgcv'))"
    if not found or subprocess.run([found, "-e", check], capture_output=True).returncode:
        _lacking("needs Rscript on the PATH, with EpiEstim and mgcv")
    return found


@pytest.fixture(scope="session")
def data():
    """The folder of reference data, with papers/, peers/, files/ and truth/ in it."""
    folder = os.environ.get("RTBAYES_DATA")
    if not folder or not Path(folder).is_dir():
        _lacking("needs the reference data: set RTBAYES_DATA to its folder")
    return Path(folder).resolve()


@dataclass
class Run:
    code: int
    out: str
    err: str


@pytest.fixture
def cli(capsys, monkeypatch):
    """Run `rtbayes ARGUMENTS...` in this process."""
    from rtbayes.cli import main

    def run(*arguments):
        monkeypatch.setattr(sys, "argv", ["rtbayes", *map(str, arguments)])
        monkeypatch.setattr(sys, "unraisablehook", sys.unraisablehook)  # restores that of pytest
        with pytest.raises(SystemExit) as stop:
            main()
        return Run(stop.value.code or 0, *capsys.readouterr())

    return run


@pytest.fixture
def flags():
    """Refusals name the command line's flags, as they are written, and not Python's arguments."""
    from rtbayes.core.flags import naming_flags

    with naming_flags():
        yield


@pytest.fixture(scope="session")
def listed_codes():
    """Every code of a Note: those that bear on the status, and the others of the manual."""
    from rtbayes.core.codes import MEANINGS

    page = (Path(__file__).parent.parent / "docs/reference/notes.md").read_text("utf-8")
    return [*MEANINGS, *re.findall(r"^\| `([\w-]+)` \|", page, re.MULTILINE)]


@pytest.fixture(scope="session", autouse=True)
def _every_note_has_a_listed_code(listed_codes):
    """Whichever test makes the package write a Note checks that its code is in the registry."""
    from rtbayes.core import notes

    unchecked = notes.Note.__init__

    @functools.wraps(unchecked)
    def checked(self, code, *rest, **more):
        caller = sys._getframe(1).f_globals["__name__"]
        if caller.startswith("rtbayes.") and caller != notes.__name__:
            assert code in listed_codes, f"Add '{code}' to docs/reference/notes.md."
        unchecked(self, code, *rest, **more)

    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(notes.Note, "__init__", checked)
        yield
