"""``rtbayes read``: the series as the estimators will see it."""

import sys

import typer

from rtbayes.cli.inputs import InputOptions
from rtbayes.cli.terminal import say, say_notes
from rtbayes.text import write_csv


def command(inputs: InputOptions) -> None:
    """Print a file's reports as region,start,end,cases, and check them."""
    import pandas as pd

    reading = inputs.read()
    for series in reading.regions:
        say_notes(series.notes, series.region if len(reading.regions) > 1 else "")
    write_csv(pd.concat([series.to_frame() for series in reading.regions]), sys.stdout)
    for region, message in reading.failed.items():
        say(f"failed {region}: {message}")
    if reading.failed:
        raise typer.Exit(4)
