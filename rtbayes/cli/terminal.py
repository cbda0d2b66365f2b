"""What commands print. Messages go to stderr, which leaves stdout for data."""

import sys
from collections.abc import Callable, Collection, Iterable, Mapping
from contextlib import AbstractContextManager
from itertools import islice
from pathlib import Path
from typing import TYPE_CHECKING

import typer

import rtbayes as rb
from rtbayes.core import progress
from rtbayes.core.wording import printable, write_csv

if TYPE_CHECKING:
    from rich.console import Console

    from rtbayes.validation import Results

SUSPECT, SOME_FAILED = 3, 4
_REGIONS_SHOWN = 5
_TOLD_APART = 2
"""Up to this many regions with one kind of Note each get their own lines."""

_OF_THE_RUN = (
    *("recovered", "deaths", "title", "generation", "delay", "truncation", "pool"),
    *("offspring_dispersion", "longest_incubation", "last_exposure", "detected"),
)
"""The options, besides those of ``CaseSeries.unused``, that only some commands and methods use."""


def console(*, stderr: bool = True) -> "Console":
    """A console that prints users' text as it is, not as markup."""
    from rich.console import Console

    return Console(stderr=stderr, markup=False, emoji=False, highlight=False)


def say(text: str) -> None:
    print(printable(text), file=sys.stderr)


def say_notes(notes: Iterable["rb.Note"], about: str = "") -> None:
    for note in notes:
        say(f"note [{note.code}] {about}{': ' * bool(about)}{note.message}")


def progress_bars() -> AbstractContextManager[None]:
    """Show the library's slow steps while the block runs, if stderr is a terminal."""
    from rich import progress as bars

    screen = console()
    display = bars.Progress(
        bars.SpinnerColumn(),
        bars.TextColumn("{task.description}", markup=False),
        bars.BarColumn(),
        bars.TaskProgressColumn(),
        bars.TimeElapsedColumn(),
        console=screen,
        transient=True,
        redirect_stdout=False,
        disable=not screen.is_terminal,
    )
    return progress.shown_on(display)


class NoteLog:
    """Collects Notes, and says each kind once if many regions have it."""

    def __init__(self, *, several_regions: bool) -> None:
        self._several = several_regions
        self._kinds: dict[tuple[str, str], dict[str, dict[str, None]]] = {}

    def add(self, region: str, notes: Iterable["rb.Note"], method: str = "") -> None:
        for note in notes:
            regions = self._kinds.setdefault((note.code, method), {})
            messages = regions.setdefault(region, {})
            if region in islice(regions, _TOLD_APART):  # no other region's words are said
                messages[note.message] = None

    def say(self) -> None:
        for (code, method), regions in self._kinds.items():
            lines = [(region, message) for region in regions for message in regions[region]]
            if len(regions) > _TOLD_APART:
                lines = [(f"{len(regions):,} regions, such as {lines[0][0]}", lines[0][1])]
            for where, message in lines:
                about = filter(None, [where if self._several else "", method, message])
                say(f"note [{code}] {': '.join(about)}")


def say_unused(uses: Iterable[Collection[str] | None], *groups: object) -> None:
    """Name the options in these groups that no method of the run ``uses``.

    Those that a series carries are judged for each method, by ``CaseSeries.unused``.
    """
    from rtbayes.core.notes import unused

    values = {k.removesuffix("_column"): v for group in groups for k, v in vars(group).items()}
    given = [name for name in _OF_THE_RUN if values.get(name) not in (None, False, "none")]
    say_notes(unused(given, {name for own in uses for name in own or ()}, "this run"))


def say_unused_by(uses: Mapping[str, Collection[str] | None], series: "rb.CaseSeries") -> None:
    """For a command that shows no method's own Notes. ``uses`` is by what each result is called."""
    say_notes([note for result, own in uses.items() for note in series.unused(own, result)])


def say_notes_of(regions: list["rb.CaseSeries"]) -> None:
    log = NoteLog(several_regions=len(regions) > 1)
    for series in regions:
        log.add(series.region, series.notes)
    log.say()


def exit_if_any(failed: Mapping[str, str]) -> None:
    """List the failed regions, and exit with their code."""
    for region, cause in islice(failed.items(), _REGIONS_SHOWN):
        say(f"failed: {region}: {cause}")
    if rest := list(failed)[_REGIONS_SHOWN:]:
        say(f"failed: {len(rest):,} more, whose causes --region NAME shows: {', '.join(rest)}")
    if failed:
        raise typer.Exit(SOME_FAILED)


def check_scores_folder(
    out: Path | None, command: str, tables: str, figures: str, inputs: Iterable[str | None]
) -> None:
    """Before a long run, check for each file that ``Results.save`` may write."""
    from rtbayes.settings.file import RUN, SETTINGS
    from rtbayes.storage.folder import check_folder

    names = [n + kind for n in [*tables.split(), "differences"] for kind in ("", ".md", ".tex")]
    names += ["conclusions.txt", SETTINGS, RUN]
    check_folder(out, command, " ".join(names), figures, inputs)


def deliver_scores(
    out: Path | None, results: "Results", remarks: list[str], record: Callable[[], dict[str, bytes]]
) -> None:
    """Show the tables and which method was best. Then save them, or print the first as CSV."""
    from rtbayes.report.validation import conclusions, shown_tables

    shown, regions = results.tables, results.region.unique()
    if "region" in shown["differences"] and len(regions) > _REGIONS_SHOWN:
        shown = {k: t[t.region.isin(regions[:_REGIONS_SHOWN])] for k, t in shown.items()}
        remarks += [
            f"These are {_REGIONS_SHOWN} of {len(regions):,} regions. The CSV has them all."
        ]
    for name, table in shown_tables(shown):
        if name != "differences":
            console().print("", table, sep="")
    say("\n".join(["", *remarks, "", *conclusions(shown)]))
    if out is None:
        write_csv(next(iter(results.tables.values())), sys.stdout)
    else:
        say(results.save(out, record()))
