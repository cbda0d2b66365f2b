"""``rtbayes estimate``: the estimates table on stdout."""

import sys
from collections import Counter
from collections.abc import Iterable
from contextlib import ExitStack, closing
from typing import TYPE_CHECKING

from rtbayes.cli.inputs import InputOptions
from rtbayes.cli.model import AssumptionOptions, MethodOptions
from rtbayes.cli.run import RunOptions, exit_if_any
from rtbayes.cli.terminal import progress_bars, say

if TYPE_CHECKING:
    from rtbayes.batch.cluster import Failure
    from rtbayes.batch.estimates import Rows

type Regions = Iterable[tuple[str, Rows[str] | Failure]]

_REGIONS_WITH_NOTES = 20


def command(
    source: InputOptions, model: AssumptionOptions, methods: MethodOptions, run: RunOptions
) -> None:
    """Estimate Rt and print it as CSV, by the random walk unless --method says otherwise."""
    from rtbayes.batch.estimates import as_csv, in_order
    from rtbayes.comparison.plan import make_plan
    from rtbayes.comparison.whole import nothing_usable

    assumptions, cluster, reading = model.assumptions(), run.cluster(), source.read()
    with ExitStack() as running:
        running.enter_context(progress_bars())
        plan = make_plan(
            reading.regions,
            assumptions,
            methods=methods.method or "random-walk",
            reference=run.reference,
            level=methods.level,
            seed=methods.seed,
            forecast=run.forecast,
        )
        regions: Regions = running.enter_context(closing(in_order(plan, cluster, as_csv)))
        if sys.stdout.isatty():  # the bars would draw over the table
            regions = list(regions)
            running.close()
        failed = _print(regions, several=len(plan.jobs) > 1)
    if len(failed) == len(plan.jobs):
        raise nothing_usable(reading.failed | failed)
    exit_if_any(reading.failed | failed)


def _print(regions: Regions, *, several: bool) -> dict[str, str]:
    """Print each region's rows and Notes as it comes. Returns the causes of any failures."""
    from rtbayes.batch.cluster import Failure
    from rtbayes.core.estimate_table import COLUMNS

    failed, printed, unsaid = {}, 0, Counter[str]()
    for region, rows in regions:
        if isinstance(rows, Failure):
            failed[region] = rows.cause
            continue
        header = "" if printed else ",".join(COLUMNS) + "\n"
        sys.stdout.buffer.write((header + rows.table).encode())  # UTF-8, whatever the console's
        sys.stdout.buffer.flush()
        printed += 1
        for method, code, message in rows.notes:
            if printed <= _REGIONS_WITH_NOTES or code in ("declined", "not_converged"):
                say(f"note [{code}] {': '.join(filter(None, [region * several, method, message]))}")
            else:
                unsaid[code] += 1
    for code, times in unsaid.most_common():
        say(f"note [{code}] {times:,} more like it. The column `flag` marks any days they touch.")
    return failed
