"""The tables of ``rtbayes estimate`` for many regions, a region at a time."""

import io
from dataclasses import dataclass

import pandas as pd

from rtbayes.comparison.plan import Job
from rtbayes.comparison.tables import latest_rows, stack, with_forecast
from rtbayes.core.notes import Note
from rtbayes.core.wording import write_csv


@dataclass(frozen=True)
class RegionRows[T]:
    """One region's rows of the table, and its Notes by method, or under '' for the data."""

    table: T
    notes: dict[str, list[Note]]


def as_frame(job: Job, latest: bool = False) -> RegionRows[pd.DataFrame]:
    """The rows of the estimates table, or the one row of the ``latest`` Rt."""
    if latest:
        result = job.latest()
        series, declined, table = result.series, result.declined, latest_rows([result.account], {})
        estimates = {result.reference: result.reference_estimate}
    else:
        job, _ = job.nowcast()
        series, (estimates, declined) = job.series, job.fit()
        table = stack(with_forecast(each, job.settings.level) for each in estimates.values())
    own = {label: [n for n in e.notes if n not in series.notes] for label, e in estimates.items()}
    refusals = {label: [note] for label, note in declined.items()}
    return RegionRows(table, {"": list(series.notes)} | own | refusals)


def as_csv(job: Job, latest: bool = False) -> RegionRows[str]:
    """The same, already as text, so that the one process that prints is never the bottleneck."""
    rows, text = as_frame(job, latest), io.StringIO()
    write_csv(rows.table, text, header=False)
    return RegionRows(text.getvalue(), rows.notes)
