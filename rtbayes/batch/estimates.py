"""The estimates table for many regions, a region at a time."""

import io
from dataclasses import dataclass

import pandas as pd

from rtbayes.comparison.job import Job
from rtbayes.comparison.tables import stack, with_forecast
from rtbayes.core.text import write_csv


@dataclass(frozen=True)
class Rows[T]:
    """One region's rows of the table, and its Notes as (method or '', code, message)."""

    table: T
    notes: list[tuple[str, str, str]]


def as_frame(job: Job) -> Rows[pd.DataFrame]:
    job, _ = job.nowcast()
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
