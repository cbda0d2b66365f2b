"""NUTS's diagnostics on 36 simulated series, and how close Laplace comes to it on each."""

import time

import numpy as np
import pandas as pd

import rtbayes as rb
from comparisons import suites


def main() -> None:
    folder = suites.reference_folder()
    rows = []
    for suite in suites.SIMULATED:
        for case in suites.reference(suite, folder) if folder else suites.fresh(suite, 1, seed=1):
            rows.append({"series": f"{suite} {case.series.region}", **_both_solvers(case)})
            print(
                *(f"{k} {v:.4g}" if isinstance(v, float) else v for k, v in rows[-1].items()),
                sep=", ",
                flush=True,
            )
    table = pd.DataFrame(rows)
    print(f"\nNUTS passed its checks on {table.passed.sum()} of {len(table)}")
    print(table[["gap", "width ratio", "CPU s"]].agg(["mean", "min", "max"]).round(4).to_string())


def _both_solvers(case: suites.Case) -> dict[str, float]:
    start = time.process_time()
    nuts = rb.RandomWalk(inference="nuts").fit(case.series, case.assumptions, seed=1)
    seconds = time.process_time() - start
    laplace = rb.RandomWalk(inference="laplace").fit(case.series, case.assumptions, seed=1)
    exact, approximate = (np.nanmean(np.diff(e.bounds(), axis=0)) for e in (nuts, laplace))
    return {
        "passed": nuts.converged,
        **{
            name: float(nuts.diagnostics[name])
            for name in ("r_hat", "ess_bulk", "divergences", "draws")
        },
        "gap": float(np.nanmean(np.abs(laplace.mean - nuts.mean))),
        "width ratio": float(approximate / exact),
        "CPU s": seconds,
    }
