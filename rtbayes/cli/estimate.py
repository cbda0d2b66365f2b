"""``rtbayes estimate``: the estimates table on stdout."""

import sys
from collections import Counter
from contextlib import closing

from rtbayes.cli.inputs import InputOptions
from rtbayes.cli.model import AssumptionOptions, MethodOptions
from rtbayes.cli.run import RunOptions, exit_if_any
from rtbayes.cli.terminal import progress_bars, say

_REGIONS_WITH_NOTES = 20


def command(
    source: InputOptions, model: AssumptionOptions, methods: MethodOptions, run: RunOptions
) -> None:
    """Estimate Rt and print it as CSV, by the random walk unless --method says otherwise."""
    from rtbayes.batch.cluster import Failure
    from rtbayes.batch.estimates import as_csv, in_order
    from rtbayes.comparison.plan import make_plan
    from rtbayes.comparison.whole import nothing_usable
    from rtbayes.estimate import COLUMNS

    assumptions, cluster, reading = model.assumptions(), run.cluster(), source.read()
    failed, printed, unsaid = dict(reading.failed), 0, Counter[str]()
    with progress_bars():
        plan = make_plan(
            reading.regions,
            assumptions,
            methods=methods.method or "random-walk",
            reference=run.reference,
            level=methods.level,
            seed=methods.seed,
            forecast=run.forecast,
        )
        with closing(in_order(plan, cluster, as_csv)) as regions:
            for region, rows in regions:
                if isinstance(rows, Failure):
                    failed[region] = rows.cause
                    continue
                _print((",".join(COLUMNS) + "\n") * (not printed) + rows.table)
                printed += 1
                if printed > _REGIONS_WITH_NOTES:
                    unsaid.update({code for _, code, _ in rows.notes})
                for method, code, message in rows.notes:
                    # A method that is missing from the table is named however many regions run.
                    if printed <= _REGIONS_WITH_NOTES or code == "declined":
                        about = [region] * (len(plan.jobs) > 1) + [method] * bool(method)
                        say(f"note [{code}] {': '.join([*about, message])}")
    if not printed:
        raise nothing_usable(failed)
    for code, regions_with_it in unsaid.most_common():
        say(f"note [{code}] in {regions_with_it:,} more regions; `flag` marks any days it touches.")
    exit_if_any(failed)


def _print(text: str) -> None:
    """Write UTF-8 with plain line ends, whatever the console's own encoding."""
    sys.stdout.buffer.write(text.encode())
    sys.stdout.buffer.flush()
