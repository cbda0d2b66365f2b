"""``rtbayes backtest``: how much each method's latest value was later revised."""

import sys
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from rtbayes.cli.inputs import InputOptions
from rtbayes.cli.model import AssumptionOptions, MethodOptions
from rtbayes.cli.terminal import console, progress_bars, say, say_notes
from rtbayes.core.errors import Declined, InputError
from rtbayes.core.text import write_csv

if TYPE_CHECKING:
    import pandas as pd


def _option(metavar: str, help: str, **more: Any) -> Any:
    return typer.Option(metavar=metavar, help=help, rich_help_panel="Backtest", **more)


def command(
    inputs: InputOptions,
    assumed: AssumptionOptions,
    chosen: MethodOptions,
    since: Annotated[
        str | None, _option("DATE", "The first day to refit at: eight weeks before --until.")
    ] = None,
    until: Annotated[
        str | None, _option("DATE", "The last day to refit at: a week before the end.")
    ] = None,
    every: Annotated[int, _option("N", "Refit at every Nth report.", min=1)] = 1,
    out: Annotated[
        Path | None, _option("DIR", "Write the tables and a figure here, not to stdout.")
    ] = None,
) -> None:
    """Refit as of each past day, and show how much the latest value was later revised."""
    import pandas as pd

    from rtbayes.report import validation as shown
    from rtbayes.validation import backtest, summarise_revisions

    assumptions = assumed.assumptions()
    shown.check_folder(out, ("revisions", "revisions_summary"), "revisions", [inputs.file])
    reading = inputs.read()
    failed, parts = dict(reading.failed), []
    options: dict[str, Any] = {"since": since, "until": until, "every": every}
    options |= {"level": chosen.level, "seed": chosen.seed}
    for series in reading.regions:
        say_notes(series.notes, series.region if len(reading.regions) > 1 else "")
        try:
            with progress_bars():
                rows = backtest(series, assumptions, chosen.method or None, **options)
            if rows.revision.isna().all():
                raise Declined(f"No method has a value to revise. {rows.problem.iloc[-1]}")
        except Declined as refusal:
            failed[series.region] = str(refusal)
        else:
            parts.append(rows)
            _tell(rows)
    if not parts:
        raise InputError(next(iter(failed.values())))
    revisions = pd.concat(parts, ignore_index=True)
    if revisions.real_time.any():
        say("A real-time method never revises a value, which does not make that value right.")
    if out is None:
        write_csv(revisions, sys.stdout)
    else:
        tables = {"revisions": revisions, "revisions_summary": summarise_revisions(revisions)}
        say(shown.write_results(out, tables, {"revisions": shown.plot_revisions(revisions)}))
    for region, message in failed.items():
        say(f"failed {region}: {message}")
    if failed:
        raise typer.Exit(4)


def _tell(revisions: "pd.DataFrame") -> None:
    from rtbayes.report.validation import problems_in_words, revision_table
    from rtbayes.validation import summarise_revisions

    console().print("", revision_table(summarise_revisions(revisions)), "")
    for sentence in problems_in_words(revisions, "refits"):
        say(sentence)
