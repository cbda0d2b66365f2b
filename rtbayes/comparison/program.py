"""Somebody's own program as a method: the files that it gets, its run, and the table it prints."""

import copy
import io
import math
import os
import re
import signal
import subprocess
import sys
import time
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from dataclasses import KW_ONLY, dataclass, replace
from itertools import dropwhile
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any, ClassVar, Self

import numpy as np
import pandas as pd

from rtbayes.core.arguments import checked_fit
from rtbayes.core.assumptions import Assumptions
from rtbayes.core.errors import Failed, InputError, check_choice, check_range
from rtbayes.core.estimate import Estimate, Family, check_level
from rtbayes.core.series import CaseSeries
from rtbayes.core.wording import without_folders, write_csv
from rtbayes.screening import cautions
from rtbayes.screening.prepared import UsableReports

_MOST_BYTES = 20_000_000  # ten times the table for the longest series
_LEADER = """
import os, sys
if os.name != "nt" and not os.read(0, 1):
    import shutil
    shutil.rmtree(sys.argv[1], ignore_errors=True)
    os.killpg(0, 9)
"""


@dataclass(frozen=True)
class Program:
    """A program in any language, run for each fit. docs/guides/own-estimator.md has the details.

    Its one argument is a folder with ``cases.csv`` (``start,end,cases``), ``generation.csv`` and
    ``delay.csv`` (``day,probability``, from day 0). It prints ``date,mean,lower,upper``. If it
    fails, ``fit`` raises :class:`Declined` with the cause, and a comparison goes on without it.

    Attributes:
        file: A ``.R`` file is run by ``Rscript``, a ``.py`` file by this Python, and any other
            directly. Results record its name alone.
        timeout: The seconds that one fit may take. The runs behind a verdict share as many again.
        level: The probability between the bounds that it prints.
        family: Whether those bounds are a confidence or a credible interval.
        real_time: Whether a day's value never changes as later data arrive.
        replayable: Whether ``compare`` may run it some 30 times more, to explain and judge it.

    Examples:
        >>> import pathlib, tempfile
        >>> import rtbayes as rb
        >>> series = rb.CaseSeries.from_counts([100] * 30, "2024-01-01")
        >>> with tempfile.TemporaryDirectory() as folder:
        ...     file = pathlib.Path(folder, "mine.py")
        ...     _ = file.write_text(r"print('date,mean,lower,upper\\n2024-01-30,1,0.9,1.1')")
        ...     print(rb.estimate(series, "gamma:mean=5,sd=2", method=rb.Program(file)).latest())
        Rt 1.00 (95%: 0.90 to 1.10) on 30 January 2024
    """

    name: ClassVar[str] = "program"
    dated_by: ClassVar[str] = "its author's convention"
    uses: ClassVar[tuple[str, ...]] = ("delay", "truncation")
    _deadline: ClassVar[float] = math.inf

    file: str | Path
    _: KW_ONLY
    timeout: float = 600
    level: float = 0.95
    family: Family = "frequentist"
    real_time: bool = False
    replayable: bool = True

    def __post_init__(self) -> None:
        if not isinstance(self.file, str | os.PathLike):
            raise InputError(f"For program, file cannot be {self.file!r}. Give its path.")
        check_range("For program, timeout", self.timeout, 0.1, 1e6)
        check_level(self.level)
        check_choice("For program, family", self.family, "frequentist", "bayesian")
        # A whole path is never taken for an option or looked up in PATH. A Path has no
        # fingerprint, so no result of a program is ever resumed.
        vars(self)["file"] = Path(os.path.expanduser(self.file)).absolute()  # noqa: PTH111, it never raises

    def for_replays(self) -> Self:
        """The same program, with one time limit for all its runs from now on."""
        limited = copy.copy(self)
        vars(limited)["_deadline"] = time.monotonic() + self.timeout
        return limited

    @checked_fit
    def fit(
        self, series: CaseSeries, assumptions: Assumptions, *, seed: int | None = None
    ) -> Estimate:
        """Run the program on ``series``, and return what it prints. It sets its own seed."""
        cautions.require_counts(series, "A program")
        reports, file = UsableReports.of(series, assumptions), Path(self.file)
        with TemporaryDirectory(prefix="rtbayes-", ignore_cleanup_errors=True) as scratch:
            inputs, output = Path(scratch, "inputs"), Path(scratch, "output")
            _write_inputs(inputs, reports)
            try:
                _run(file, inputs, output, min(self.timeout, self._deadline - time.monotonic()))
                estimate = self._read(output, series)
            except InputError as error:
                cause = without_folders(str(error), file.parent, Path(scratch))
                raise Failed(f"The program '{file.name}' {cause}") from None
        notes = cautions.about_assumptions(series.dates, estimate.mean, assumptions)
        estimate = replace(estimate, notes=tuple(notes))
        return cautions.made_by(estimate, self, reports.series, assumptions)

    def _read(self, output: Path, series: CaseSeries) -> Estimate:
        from rtbayes.comparison.traces import read_traces

        columns = {"date": "date", "column": "mean", "lower": "lower", "upper": "upper"}
        lines = list(dropwhile(_is_chatter, output.read_bytes().splitlines(keepends=True)))
        try:
            if not lines:
                raise InputError("No line of its output names the four columns")
            rows = read_traces(io.BytesIO(b"".join(lines)), level=self.level, **columns).rows
            if "date" not in rows or rows.date.duplicated().any():
                raise InputError("The rows do not each have a date of their own")
            if len(outside := rows.date[~rows.date.isin(series.dates)]):
                raise InputError(f"{outside.iloc[0].date()} is not a day of the series")
        except InputError as error:
            cause = str(error).partition(". ")[0]  # the reader's fix is an option of --against
            raise InputError(
                f"printed no table of Rt that can be used. {cause}. It must print "
                "date,mean,lower,upper, with at most one row for each day of cases.csv."
            ) from None
        rows = rows.set_index("date").reindex(series.dates)
        kind = "credible" if self.family == "bayesian" else "confidence"
        values = rows["mean"], rows.lower, rows.upper
        return Estimate.from_interval(series.dates, *values, level=self.level, interval=kind)


def _is_chatter(line: bytes) -> bool:
    """Whether a line that comes before any header is not the header itself."""
    return not {b"date", b"mean", b"lower", b"upper"} <= set(re.findall(rb"\w+", line))


def _write_inputs(folder: Path, reports: UsableReports) -> None:
    """Incomplete counts are scaled up to what they will be, since the program cannot know."""
    series, assumptions = reports.series, reports.assumptions
    cases = series.cases / reports.share
    cases = np.where((series.cases % 1 == 0).all() & (reports.share < 1), cases.round(), cases)
    folder.mkdir()
    table = pd.DataFrame({"start": series.start, "end": series.end, "cases": cases})
    write_csv(table, folder / "cases.csv")
    for name in ("generation", "delay"):
        weights = enumerate(getattr(assumptions, f"{name}_weights"))
        write_csv(pd.DataFrame(weights, columns=["day", "probability"]), folder / f"{name}.csv")


def _run(file: Path, inputs: Path, output: Path, seconds: float) -> None:
    """Leave what it prints in ``output``. A refusal's message follows the program's name."""
    if not os.path.isfile(file):  # noqa: PTH113, it never raises
        raise InputError("was not found. Check its path.")
    runner = {".r": ["Rscript"], ".py": [sys.executable]}.get(file.suffix.lower(), [])
    deadline, messages = time.monotonic() + seconds, output.with_name("messages")
    with (
        output.open("wb") as out,
        messages.open("wb") as err,
        _started([*runner, file, inputs], inputs.parent, stdout=out, stderr=err) as process,
    ):
        while process.returncode is None:
            if time.monotonic() > deadline:
                raise InputError("passed its time limit. Give it more seconds with timeout=.")
            with suppress(subprocess.TimeoutExpired):
                process.wait(0.02)
            if output.stat().st_size + messages.stat().st_size > _MOST_BYTES:
                raise InputError(f"printed over {_MOST_BYTES / 1e6:g} MB. Print the table alone.")
    if code := process.returncode:
        lines = messages.read_text("utf-8", "replace").strip().splitlines()[-5:]
        said = without_folders("\n".join(lines), file.parent, inputs).replace("`", "'")
        how = f"ended with exit code {code}" if code > 0 else f"was ended by signal {-code}"
        raise InputError(f"{how}." + f" It said: `{' '.join(said.split())[-500:]}`" * bool(said))


@contextmanager
def _started(
    command: list[Any], scratch: Path, **streams: Any
) -> Iterator[subprocess.Popen[bytes]]:
    """The process, in a group that is killed when the block ends.

    This process may itself be killed first, as a Dask worker is. So the group's leader waits on a
    pipe from this one. If that closes, it removes the folder ``scratch`` and kills the group.
    """
    watch: list[Any] = [sys.executable, "-ISc", _LEADER, scratch]
    with subprocess.Popen(watch, stdin=subprocess.PIPE, process_group=0) as leader:
        try:
            process = subprocess.Popen(
                command, stdin=subprocess.DEVNULL, process_group=leader.pid, **streams
            )
        except OSError as error:
            fix = "Make it executable, with a #! line that names an installed interpreter"
            fix = "Install R, with Rscript on the PATH" if command[0] == "Rscript" else fix
            raise InputError(f"cannot be started: {error.strerror}. {fix}.") from None
        with process:
            try:
                yield process
            finally:
                with suppress(AttributeError, OSError):  # Windows has no such groups
                    os.killpg(leader.pid, signal.SIGKILL)
                process.kill()
