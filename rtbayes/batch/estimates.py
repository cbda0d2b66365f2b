"""The estimates table for many regions, a region at a time."""

import io
from collections.abc import Callable, Generator
from contextlib import closing
from dataclasses import dataclass

import pandas as pd

from rtbayes.batch.cluster import Cluster, Failure
from rtbayes.comparison.job import Job
from rtbayes.comparison.plan import Plan
from rtbayes.comparison.tables import stack, with_forecast
from rtbayes.core import progress
from rtbayes.core.text import write_csv


@dataclass(frozen=True)
class Rows[T]:
    """One region's rows of the table, and its Notes as (method or '', code, message)."""

    table: T
    notes: list[tuple[str, str, str]]


def as_frame(job: Job) -> Rows[pd.DataFrame]:
    estimates, declined = job.fit()
    own = [(label, note) for label, e in estimates.items() for note in e.notes]
    notes = [("", note) for note in job.series.notes]
    notes += [(m, note) for m, note in [*own, *declined.items()] if note not in job.series.notes]
    return Rows(
        stack(with_forecast(estimate, job.level) for estimate in estimates.values()),
        [(label, note.code, note.message) for label, note in notes],
    )


def as_csv(job: Job) -> Rows[str]:
    """The same, already as text, so that the one process that prints is never the bottleneck."""
    rows, text = as_frame(job), io.StringIO()
    write_csv(rows.table, text, header=False)
    return Rows(text.getvalue(), rows.notes)


def in_order[T](
    plan: Plan, cluster: Cluster, form: Callable[[Job], Rows[T]]
) -> Generator[tuple[str, Rows[T] | Failure]]:
    """Each region's rows in the order of the plan, whichever finishes first."""
    early, due = {}, 0
    with (
        progress.step("Estimating", len(plan.jobs) if len(plan.jobs) > 1 else None) as done,
        closing(cluster.map(form, plan.jobs)) as arrivals,
    ):
        for position, outcome in arrivals:
            early[position] = outcome
            done(due + len(early))
            while due in early:
                yield plan.jobs[due].region, early.pop(due)
                due += 1
