"""``rtbayes read``: the series as the estimators will see it."""

import contextlib
import sys
from typing import TYPE_CHECKING

import typer

from rtbayes.cli.inputs import InputOptions
from rtbayes.cli.terminal import say, say_notes
from rtbayes.core.errors import InputError
from rtbayes.core.text import write_csv

if TYPE_CHECKING:
    from rtbayes.core.notes import Note
    from rtbayes.core.series import CaseSeries


def command(inputs: InputOptions) -> None:
    """Print a file's reports as region,start,end,cases, and check them."""
    import pandas as pd

    reading = inputs.read()
    _say_findings(reading.regions)
    write_csv(pd.concat([series.to_frame() for series in reading.regions]), sys.stdout)
    for region, message in reading.failed.items():
        say(f"failed {region}: {message}")
    if reading.failed:
        raise typer.Exit(4)


def _say_findings(regions: "list[CaseSeries]") -> None:
    """Each Note once, with those of the repairs that the random walk will make."""
    from rtbayes.core.counts.preprocessing import repair

    found: dict[Note, list[str]] = {}
    for series in regions:
        notes = series.notes
        with contextlib.suppress(InputError):  # too little is left to repair
            notes = repair(series).notes
        for note in notes:
            found.setdefault(note, []).append(series.region)
    for note, names in found.items():
        about = ", ".join(names) if len(names) <= 3 else f"{len(names):,} regions"
        say_notes([note], about if len(regions) > 1 else "")
