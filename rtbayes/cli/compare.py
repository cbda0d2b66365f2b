"""``rtbayes compare``: the main job."""

import gc
from collections.abc import Mapping
from dataclasses import replace
from pathlib import Path
from typing import Annotated, Any

import typer

from rtbayes.cli.against import AgainstOptions
from rtbayes.cli.inputs import InputOptions
from rtbayes.cli.options import (
    AssumptionOptions,
    MethodOptions,
    RenewalOptions,
    RunOptions,
    WorkerOptions,
)
from rtbayes.cli.settings import RUN
from rtbayes.cli.terminal import SUSPECT, exit_if_any, progress_bars, say

_DOUBTS_SHOWN = 10


def command(
    source: InputOptions,
    out: Annotated[
        Path,
        typer.Option(
            metavar="DIR",
            help="The folder for the report. An earlier report is replaced; nothing else is.",
        ),
    ],
    model: AssumptionOptions,
    chosen: MethodOptions,
    renewal: RenewalOptions,
    run: RunOptions,
    workers: WorkerOptions,
    against: AgainstOptions,
    tolerance: Annotated[
        float, typer.Option(metavar="SIZE", help="The difference in Rt below which methods agree.")
    ] = 0.1,
    previous: Annotated[
        Path | None,
        typer.Option(metavar="DIR", help="An earlier report, to say what changed since and why."),
    ] = None,
    strict: Annotated[
        bool,
        typer.Option(help="Exit with 3 if the latest Rt or the last 28 days are in doubt."),
    ] = False,
) -> None:
    """Estimate Rt by several methods, and write a report on where and why they differ."""
    from rtbayes.api import write_report
    from rtbayes.batch.checkpoints import fingerprints
    from rtbayes.cli.compare_summary import show
    from rtbayes.comparison.plan import make_plan

    gc.freeze()  # all that is loaded lasts to the end, and need never be searched for cycles
    assumptions, cluster, reading = model.assumptions(), workers.cluster(), source.read()
    with progress_bars():
        settings = run.settings(
            chosen, renewal, tolerance=tolerance, title=source.title, **against.arguments()
        )
        plan = make_plan(reading.regions, assumptions, settings)
        origin = {"checksum": reading.checksum, "input": reading.settings}
        plan = replace(plan, settings={**plan.settings, **origin, "against": against.recorded})
        about: dict[str, Any] = {"inputs": RUN.get().files(copied=False), "previous": previous}
        about["files"] = RUN.get().record()
        try:
            summary = write_report(plan, out, cluster, unread=reading.failed, **about)
        except KeyboardInterrupt:
            resumable = len(plan.jobs) > 1 and all(fingerprints(plan.jobs[:1]))
            say("Interrupted." + " Run the same command to resume." * resumable)
            raise
    show(summary, out)
    doubts = _doubts(summary["regions"]) if strict else []
    for doubt in doubts[:_DOUBTS_SHOWN]:
        say(f"strict: {doubt}")
    if len(doubts) > _DOUBTS_SHOWN:
        say(f"strict: and {len(doubts) - _DOUBTS_SHOWN:,} more, which summary.json lists.")
    exit_if_any(summary["failed"])
    if doubts:
        raise typer.Exit(SUSPECT)


def _doubts(regions: Mapping[str, Any]) -> list[str]:
    """What makes --strict fail."""
    from rtbayes.comparison.diagnosis import RECENT_DAYS
    from rtbayes.core.dates import as_date

    doubts = []
    for region, entry in regions.items():
        if not entry["diagnostics"][entry["reference"]].get("converged", True):
            doubts.append(f"{region}: {entry['reference']} did not converge.")
        if entry["latest"] is None:
            doubts.append(f"{region}: no day's Rt is well informed.")
        elif entry["latest"]["status"] == "do_not_quote":
            doubts.append(f"{region}: do not quote the latest Rt. {entry['latest']['reason']}")
        elif "sudden_rise" in entry["latest"]["doubts"]:
            doubts.append(f"{region}: the latest Rt is flagged sudden_rise.")
        for finding in entry["findings"]:
            if (as_date(entry["end"]) - as_date(finding["end"])).days < RECENT_DAYS:
                doubts.append(f"{region}: {finding['code']} found on {finding['start']}.")
        for method, word in entry["verdicts"].items():
            recent = entry["recent_verdicts"][method]
            if word == "unknown":
                doubts.append(f"{region}: the verdict on {method} is unknown.")
            elif recent in ("unknown", "suspect"):
                doubts.append(f"{region}: the verdict on {method} is {recent} for the last days.")
    return doubts
