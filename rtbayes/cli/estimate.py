"""``rtbayes estimate``: the estimates table on stdout."""

import sys
from contextlib import ExitStack, closing
from functools import partial
from typing import Annotated, Any

import typer

from rtbayes.cli.inputs import InputOptions
from rtbayes.cli.options import (
    AssumptionOptions,
    MethodOptions,
    RenewalOptions,
    RunOptions,
    WorkerOptions,
)
from rtbayes.cli.terminal import NoteLog, exit_if_any, progress_bars, say_unused
from rtbayes.core.wording import printable, write_csv


def command(
    source: InputOptions,
    model: AssumptionOptions,
    chosen: MethodOptions,
    renewal: RenewalOptions,
    run: RunOptions,
    workers: WorkerOptions,
    latest: Annotated[
        bool,
        typer.Option(
            help="Print a row a region: the Rt, trend and status that compare leads with."
        ),
    ] = False,
) -> None:
    """Estimate Rt and print it as CSV, by the renewal model unless --method says otherwise."""
    from rtbayes.batch import runner
    from rtbayes.batch.estimates import as_csv
    from rtbayes.batch.pooling import pooled
    from rtbayes.comparison.plan import make_plan
    from rtbayes.comparison.tables import LATEST_COLUMNS, latest_rows
    from rtbayes.core.estimate import COLUMNS, Declarations

    assumptions, cluster, reading = model.assumptions(), workers.cluster(), source.read()
    failed, header = dict(reading.failed), ",".join(LATEST_COLUMNS if latest else COLUMNS) + "\n"
    with ExitStack() as running:
        running.enter_context(progress_bars())
        usual = None if latest else "random-walk"
        settings = run.settings(chosen, renewal, methods=chosen.methods or usual)
        jobs = pooled(make_plan(reading.regions, assumptions, settings), cluster).jobs
        uses = [Declarations.of(each).uses for each in jobs[0].estimators.values()]
        # The delay also says when, in the reports, a generation interval changes.
        say_unused([*uses, ["generation"], ["delay"] * bool(assumptions.changes)], source, model)
        outcomes = runner.run(partial(as_csv, latest=latest), jobs, cluster, doing="Estimating")
        arriving = runner.succeeded((job.region for job in jobs), outcomes, failed)
        regions: Any = running.enter_context(closing(arriving))
        if sys.stdout.isatty():  # the bars would draw over the table
            regions = list(regions)
            running.close()
        log = NoteLog(several_regions=len(jobs) > 1)
        for region, rows in regions:
            if sys.stdout.isatty():
                sys.stdout.write(printable(header + rows.table))
            else:  # with the same line endings on any system
                sys.stdout.buffer.write((header + rows.table).encode())
            sys.stdout.flush()
            header = ""
            for method, notes in rows.notes.items():
                log.add(region, notes, method)
        if latest:
            write_csv(latest_rows([], failed), sys.stdout, header=False)
        log.say()
    exit_if_any(failed)
