"""Speed against EpiEstim, epyestim, a dense filter and the textbook walk, in CPU time.

``python -m comparisons speed -- ROW...`` runs some of the rows.
"""

import argparse
import importlib
import os
import platform

from threadpoolctl import threadpool_limits

from comparisons.timing.measure import Sizes, Unmeasured

# Each is imported when it runs, so that a quick row does not wait for PyMC.
ROWS = {
    "cori": "methods.cori",
    "grid": "methods.grid",
    "laplace": "methods.laplace",
    "values": "methods.other_values",
    "spline": "methods.spline",
    "help": "methods.start_up",
    "nuts": "sampling.nuts",
    "compare": "sampling.default_compare",
    "report": "report.laplace_compare",
    "states": "report.states",
    "regions": "regions.many_regions",
}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("rows", nargs="*", choices=ROWS, help="by default all")
    parser.add_argument("--regions", type=int, default=3000, help="for the row regions")
    parser.add_argument("--draws", type=int, default=1000, help="of each chain of NUTS")
    parser.add_argument("--budget", type=float, default=600, help="the textbook walk's seconds")
    parser.add_argument(
        "--commit", default="3f4f814", help="for the rows compare, report and states"
    )
    asked = parser.parse_args()
    sizes = Sizes(asked.regions, asked.draws, asked.budget, asked.commit)
    # Idle BLAS threads spin, which would count as CPU time, in the peers' processes too.
    os.environ.update(OMP_NUM_THREADS="1", OPENBLAS_NUM_THREADS="1", MKL_NUM_THREADS="1")
    print(f"Python {platform.python_version()}, {platform.machine()}, {os.cpu_count()} cores\n")
    print("| row | measured |\n|---|---|")
    for name in asked.rows or ROWS:
        module, function = ROWS[name].split(".")
        row = getattr(importlib.import_module(f"comparisons.timing.{module}"), function)
        try:
            with threadpool_limits(1):
                lines = row(sizes)
        except Unmeasured as cause:
            lines = [f"not measured: {cause}"]
        for line in lines:
            print(f"| `{name}` | {line} |", flush=True)
