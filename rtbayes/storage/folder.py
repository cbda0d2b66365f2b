"""The output folder: where each file goes, and replacing earlier results safely.

Results are replaced only when their successors are whole. A folder's manifest names the command
that wrote it, and lists each file with its checksum. Only that command may replace or delete a
file, and only one that still matches.
"""

import hashlib
import json
import os
import re
import shutil
import unicodedata
from collections import Counter
from collections.abc import Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from pathlib import Path, PurePosixPath
from typing import TYPE_CHECKING

import pandas as pd
from filelock import FileLock, Timeout
from pathvalidate import sanitize_filename

from rtbayes.core.dates import listed
from rtbayes.core.errors import InputError
from rtbayes.core.wording import write_csv

if TYPE_CHECKING:
    from matplotlib.figure import Figure

PAGE, SUMMARY = "report.html", "summary.json"
MANIFEST = "rtbayes-manifest.json"
_STAGING = ".rtbayes-staging"

_LONGEST_STEM = 40
_FIGURES = ("png", "svg", "pdf")


def inside(folder: Path, name: str) -> Path | None:
    """The file that a saved name refers to, or None if the name or a link leads elsewhere."""
    relative = PurePosixPath(name)
    if relative.is_absolute() or ".." in relative.parts or "\\" in name or "\0" in name:
        return None
    path = folder.resolve().joinpath(*relative.parts)
    return path if path.resolve() == path and path.is_relative_to(folder.resolve()) else None


def checksum(record: bytes, arrays: bytes) -> str:
    return hashlib.sha256(record + arrays).hexdigest()


def stems(regions: Sequence[str]) -> dict[str, str]:
    """A name for each region's files that suits every disk and URL, and is its own in any case."""
    slugs = {region: _slug(region) for region in regions}
    uses = Counter(slug.lower() for slug in slugs.values())
    return {
        # A slug has no run of hyphens, so none can look like another region's tagged name.
        region: slug if slug and uses[slug.lower()] == 1 else f"{slug or 'region'}--{_tag(region)}"
        for region, slug in slugs.items()
    }


def _slug(region: str) -> str:
    letters = unicodedata.normalize("NFKD", region).encode("ascii", "ignore").decode()
    words = "-".join(re.findall(r"[A-Za-z0-9]+", letters))[:_LONGEST_STEM].rstrip("-")
    return sanitize_filename(words, platform="universal")


def _tag(region: str) -> str:
    return hashlib.sha256(region.encode()).hexdigest()[:12]


@dataclass(frozen=True)
class Place:
    """One region's paths within the folder. A region that is ``alone`` has the front page."""

    stem: str
    alone: bool

    @property
    def page(self) -> str:
        return PAGE if self.alone else f"regions/{self.stem}.html"

    @property
    def figures(self) -> str:
        return "figures" if self.alone else f"figures/{self.stem}"

    @property
    def record(self) -> str:
        return f"saved/{self.stem}.json"

    @property
    def arrays(self) -> str:
        return f"saved/{self.stem}.npz"

    def draws(self, number: int = 1) -> str:
        """Those of the region's first fit by Laplace, or of a later one."""
        return f"saved/{self.stem}{f'.{number}' * (number > 1)}.draws.npz"

    def posterior(self, number: int = 1) -> str:
        """Likewise for a fit by a sampler."""
        return f"posterior/{self.stem}{f'.{number}' * (number > 1)}.nc"


def places(regions: Sequence[str], *, failed: int) -> dict[str, Place]:
    """Each region's place, in a run where ``failed`` further regions have no result."""
    alone = len(regions) + failed == 1
    return {region: Place(stem, alone) for region, stem in stems(regions).items()}


class Staging:
    """The work in progress for one folder.

    Attributes:
        parts: Finished pieces of work, which outlive an interrupted run.
        new: The report being built.
    """

    def __init__(self, folder: Path, command: str, inputs: Iterable[str | None]) -> None:
        self.shown, self.folder, self.command = folder, folder.resolve(), command
        # The files of sir may stand beside any other command's results.
        self.manifest = f"sir-{MANIFEST}" if command == "sir" else MANIFEST
        self.inputs = [path for path in inputs if os.path.isfile(path or "")]  # noqa: PTH113  never raises
        self.work = _place_for(self.folder)
        self.parts, self.new = self.work / "parts", self.work / "new"
        self._replaced, self._journal = self.work / "replaced", self.work / "incoming.json"

    def check(self, names: Iterable[str]) -> list[str]:
        """Refuse unless files of these names can be written. Returns the earlier report's files."""
        known, command = _listed(self.folder / self.manifest)
        ours = [name for name, digest in known.items() if _matches(self.folder, name, digest)]
        if ours and (command := command or _writer_of(self.folder, known)) != self.command:
            raise InputError(
                f"'{self.shown}' holds the results of another command, rtbayes {command}. "
                "Give --out another folder."
            )
        if known:
            ours.append(self.manifest)
        # On some disks North.html and north.html are one file.
        spellings = {name.casefold(): self.folder / name for name in ours}
        for name in [*names, self.manifest]:
            path, twin = self.folder / name, spellings.get(name.casefold())
            for parent in Path(name).parents[:-1]:
                within = self.folder / parent
                if within.is_symlink() or (within.exists() and not within.is_dir()):
                    raise self._in_the_way(parent, "is not a plain folder")
            if os.path.lexists(path) and not (twin and path.exists() and path.samefile(twin)):
                edited = "was changed after rtbayes wrote it"
                raise self._in_the_way(name, edited if name in known else "is not from rtbayes")
        for name in ours:
            if any((self.folder / name).samefile(str(source)) for source in self.inputs):
                raise self._in_the_way(name, "is this run's input")
        return ours

    def _in_the_way(self, name: str | Path, because: str) -> InputError:
        return InputError(
            f"'{self.shown / name}' {because}, and the report would replace it. "
            "Move it away, or give --out another folder."
        )

    def publish(self, also: Mapping[str, bytes] | None = None) -> None:
        """Put what is in ``new``, and ``also`` these files, in the earlier report's place."""
        for name, content in (also or {}).items():
            (self.new / name).parent.mkdir(parents=True, exist_ok=True)
            (self.new / name).write_bytes(content)
        digests = {name: _digest(self.new / name) for name in _files_in(self.new)}
        self._list(digests, self.new / self.manifest)
        if self.folder.exists():
            self._swap(digests)
        else:
            self.new.rename(self.folder)
        shutil.rmtree(self.parts)

    def _list(self, digests: dict[str, str], manifest: Path) -> None:
        known = {"format": 1, "command": self.command, "sha256": digests}
        manifest.write_text(json.dumps(known, indent=1) + "\n", encoding="utf-8")

    def _swap(self, digests: dict[str, str]) -> None:
        earlier = self.check(digests)
        incoming = digests | {self.manifest: _digest(self.new / self.manifest)}
        self._list(incoming, self._journal)
        # The summary leaves first and arrives last, so a folder that has one is whole.
        for name in sorted(earlier, key=lambda name: name != SUMMARY):
            _move(self.folder / name, self._replaced / name)
        for name in sorted(incoming, key=lambda name: name == SUMMARY):
            _move(self.new / name, self.folder / name)
        self._journal.unlink()
        self._prune(earlier)

    def reset(self) -> None:
        """Undo a swap that was cut short, in this run or an earlier one, and clear its traces."""
        if incoming := _listed(self._journal)[0]:
            for name, digest in incoming.items():
                if not (self.new / name).exists() and _matches(self.folder, name, digest):
                    _move(self.folder / name, self.new / name)
            for name in _files_in(self._replaced):
                if not os.path.lexists(self.folder / name):
                    _move(self._replaced / name, self.folder / name)
            self._prune(incoming)
        self._journal.unlink(missing_ok=True)
        for leftover in (self.new, self._replaced):
            if leftover.exists():
                shutil.rmtree(leftover)

    def _prune(self, names: Iterable[str]) -> None:
        """Remove the folders that held these files, if they are now empty."""
        for parent in sorted({p for name in names for p in Path(name).parents[:-1]}, reverse=True):
            with suppress(OSError):
                (self.folder / parent).rmdir()


@contextmanager
def staging(folder: Path, command: str, inputs: Iterable[str | None] = ()) -> Iterator[Staging]:
    """Work towards results in ``folder``, which changes only if the block calls ``publish``.

    Args:
        inputs: The files that were read, which must not be replaced.
    """
    try:
        if folder.exists() and not folder.is_dir():
            raise InputError(f"'{folder}' is a file. Give --out a folder, new or existing.")
        stage = Staging(folder, command, inputs)
        with _locked(stage):
            stage.reset()
            for room in (stage.parts, stage.new):
                room.mkdir(exist_ok=True)
            try:
                yield stage
            finally:
                stage.reset()
                with suppress(OSError):
                    stage.parts.rmdir()
    except OSError as error:
        if error.errno is None or isinstance(error, BrokenPipeError):
            raise
        raise InputError(
            f"The report cannot be written to '{folder}': {error.strerror}. Make room or grant "
            "access there, or give --out another folder."
        ) from error


@contextmanager
def _locked(stage: Staging) -> Iterator[None]:
    stage.work.mkdir(parents=True, exist_ok=True)
    try:
        lock = FileLock(stage.work / "lock", timeout=0).acquire()
    except Timeout:
        raise InputError(
            f"Another run is writing to '{stage.shown}'. Wait for it, or give --out another folder."
        ) from None
    try:
        with lock:
            yield
    finally:
        with suppress(OSError):
            (stage.work / "lock").unlink(missing_ok=True)
            stage.work.rmdir()


def _place_for(folder: Path) -> Path:
    """Beside the folder, so that an unfinished run leaves no mark in it; else within it.

    Files move only within one disk, and nobody who writes ``--out .`` expects files in ``..``.
    """
    if folder.exists() and (
        (folder / _STAGING).exists()
        or Path.cwd().is_relative_to(folder)
        or folder.is_mount()
        or not os.access(folder.parent, os.W_OK)
    ):
        return folder / _STAGING
    return folder.with_name(f".{folder.name}{_STAGING}")


def _listed(manifest: Path) -> tuple[dict[str, str], str | None]:
    """Each file's checksum, and their command. Anything but a manifest lists nothing."""
    try:
        known = json.loads(manifest.read_bytes())
        return {**known["sha256"]}, known.get("command")
    except (OSError, ValueError, KeyError, TypeError):
        return {}, None


def _writer_of(folder: Path, names: Iterable[str]) -> str:
    """The command of a manifest that names none, as those of rtbayes 0.2 and earlier do not."""
    for name, command in (
        ("saved/Simulated-lockdown.json", "demo"),
        (SUMMARY, "compare"),
        ("truth.csv", "simulate"),
        ("forecast_scores.csv", "backtest --horizon"),
    ):
        if name in names:
            return command
    scored = any(
        b"scenario" in f.read_bytes().partition(b"\n")[0] for f in folder.glob("scores*.csv")
    )
    return "validate" if scored else "backtest"


def _matches(folder: Path, name: str, digest: str) -> bool:
    path = inside(folder, name)
    return path is not None and path.is_file() and _digest(path) == digest


def _digest(path: Path) -> str:
    with path.open("rb") as file:
        return hashlib.file_digest(file, "sha256").hexdigest()


def _files_in(folder: Path) -> list[str]:
    return sorted(p.relative_to(folder).as_posix() for p in folder.rglob("*") if p.is_file())


def _move(source: Path, target: Path) -> None:
    target.parent.mkdir(parents=True, exist_ok=True)
    source.replace(target)


def check_folder(
    folder: Path | None, command: str, tables: str, figures: str, inputs: Iterable[str | None]
) -> None:
    """Refuse, before any work, a folder where these results would replace anything else.

    ``tables`` and ``figures`` are their names, with spaces between them. A table's has no suffix
    if it is CSV.
    """
    names = [name if "." in name else f"{name}.csv" for name in tables.split()]
    names += [f"{name}.{kind}" for name in figures.split() for kind in _FIGURES]
    if folder is not None:
        with staging(folder, command, inputs) as stage:
            stage.check(names)


def write_results(
    folder: Path,
    command: str,
    tables: Mapping[str, pd.DataFrame | str],
    figures: Mapping[str, "Figure"],
    record: Mapping[str, bytes] | None = None,
) -> str:
    """Write the tables, texts and figures under their names, and return what to tell of it.

    ``record`` holds the files that say how they were made.
    """
    with staging(folder, command) as stage:
        for name, table in tables.items():
            if isinstance(table, str):
                (stage.new / name).write_text(table, encoding="utf-8", newline="\n")
            else:
                write_csv(table, stage.new / f"{name}.csv")
        for name, figure in figures.items():
            from rtbayes.plotting.style import save_figure

            save_figure(figure, stage.new / name, _FIGURES)
        names = sorted(path.name for path in stage.new.iterdir())
        stage.publish(record)
    return f"Wrote {listed(names)} in {folder}."
