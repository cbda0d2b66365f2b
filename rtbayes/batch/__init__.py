"""Many regions at once. Dask is imported only when a cluster is asked for."""

import os
from collections.abc import Iterable
from pathlib import Path
from typing import Any

import pandas as pd

from rtbayes.batch.cluster import Cluster, Failure
from rtbayes.batch.estimates import as_frame, in_order
from rtbayes.comparison.methods import Method
from rtbayes.comparison.plan import make_plan
from rtbayes.comparison.tables import stack
from rtbayes.comparison.whole import Comparison, nothing_usable
from rtbayes.core.assumptions import Assumptions
from rtbayes.core.series import CaseSeries
from rtbayes.storage.read import load

__all__ = ["compare_regions", "estimate_regions"]


def compare_regions(
    regions: CaseSeries | Iterable[CaseSeries],
    assumptions: Assumptions,
    *,
    out: str | os.PathLike[str],
    workers: int | None = None,
    scheduler: str | None = None,
    methods: Method | Iterable[Method] | None = None,
    reference: str | None = None,
    level: float = 0.95,
    seed: int = 0,
    forecast: int = 0,
    tolerance: float = 0.1,
    against: Any = None,
    against_method: Method | None = None,
) -> Comparison:
    """:func:`rtbayes.compare` straight into the folder ``out``, as ``rtbayes compare`` does it.

    Each region is stored as it finishes, so memory stays small, and the same call after an
    interruption does only what is missing. The result reads regions from the folder on demand.

    Args:
        workers: How many local processes to use. In a script, make the call under
            ``if __name__ == "__main__":``.
        scheduler: The address of a Dask scheduler to use instead.
    """
    from rtbayes.batch.reports import write_reports

    cluster = Cluster(workers, scheduler)
    plan = make_plan(
        regions,
        assumptions,
        methods=methods,
        reference=reference,
        level=level,
        seed=seed,
        forecast=forecast,
        tolerance=tolerance,
        against=against,
        against_method=against_method,
    )
    write_reports(plan, Path(out), cluster, unread={})
    return load(out)


def estimate_regions(
    regions: CaseSeries | Iterable[CaseSeries],
    assumptions: Assumptions,
    *,
    workers: int | None = None,
    scheduler: str | None = None,
    methods: Method | Iterable[Method] = "random-walk",
    level: float = 0.95,
    seed: int = 0,
    forecast: int = 0,
) -> tuple[pd.DataFrame, dict[str, str]]:
    """The estimates table of ``rtbayes estimate``, and the cause for each region that failed.

    The arguments are those of :func:`compare_regions`.
    """
    cluster = Cluster(workers, scheduler)
    plan = make_plan(
        regions, assumptions, methods=methods, level=level, seed=seed, forecast=forecast
    )
    tables, failed = [], {}
    for region, rows in in_order(plan, cluster, as_frame):
        if isinstance(rows, Failure):
            failed[region] = rows.cause
        else:
            tables.append(rows.table)
    if not tables:
        raise nothing_usable(failed)
    return stack(tables), failed
