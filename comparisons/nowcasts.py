"""Nowcasts of German COVID-19 hospitalisations, and Rt from real and simulated triangles.

The German data are the Robert Koch Institute's (CC BY 4.0), as prepared by the German
Hospitalization Nowcast Hub and shipped in github.com/epinowcast/baselinenowcast (commit aea2ff63,
data/covid19_data.rda). Write them as region,reference_date,report_date,count, with delays of up to
40 days, to hubs/nowcast/triangle.csv.gz in the folder RTBAYES_DATA. The targets are those of
Wolffram et al. (2023), doi:10.1371/journal.pcbi.1011394.
"""

import argparse
import os
import resource
import time
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

import rtbayes as rb
from comparisons.triangles import reported_late
from rtbayes.batch.cluster import Cluster
from rtbayes.core.threads import one_thread
from rtbayes.nowcasting.methods import NOWCASTERS, corrected, nowcasters
from rtbayes.nowcasting.nowcast import released_on
from rtbayes.totals.scores import summarise_scores
from rtbayes.validation.backtests import Refits

_RELEASES = np.arange("2021-11-22", "2022-04-30", dtype="datetime64[D]")
_NATION = "all ages"
_MAX_DELAY, _DAYS_BACK = 40, 28
_ASSUMED = rb.Assumptions("gamma:mean=3.6,sd=3.1", "gamma:mean=5,sd=3")
_WALK = rb.RandomWalk(inference="laplace")

_WEEKLY: dict[str, Any] = {"days": 210, "disruptions": "weekly"}
_LATE_WEEKS = {"mean_delay": 8, "drift": 0.2, "missed": 0.1}
_SIMULATED: dict[str, tuple[dict[str, Any], dict[str, float]]] = {
    "daily": ({"cases": 200}, {}),
    "daily, small counts": ({"cases": 5}, {}),
    "daily, downward revisions": ({"cases": 200}, {"withdrawn": 0.4, "missed": 0.05}),
    "weekly": (_WEEKLY | {"cases": 200}, _LATE_WEEKS),
    "weekly, small counts": (_WEEKLY | {"cases": 5}, _LATE_WEEKS),
    "weekly, downward revisions": (_WEEKLY | {"cases": 200}, _LATE_WEEKS | {"withdrawn": 0.4}),
}
"""The arguments of the epidemics and of their reporting."""


def main() -> None:
    parser = argparse.ArgumentParser()
    parser.add_argument("parts", nargs="*", choices=["totals", "hindsight", "simulated"])
    parser.add_argument("--method", action="append", choices=list(NOWCASTERS), help="a nowcaster")
    parser.add_argument("--every", type=int, default=1, help="use every Nth German release")
    parser.add_argument("--replicates", type=int, default=24, help="epidemics of each kind")
    parser.add_argument("--baselines", action="store_true", help="also uncorrected and complete")
    parser.add_argument("--workers", type=int)
    asked = parser.parse_args()
    parts, days = asked.parts or ["totals", "hindsight", "simulated"], _RELEASES[:: asked.every]
    with one_thread():
        if "totals" in parts:
            for method in asked.method or NOWCASTERS:
                _totals(method, days, Cluster(asked.workers))
        if "hindsight" in parts:
            _hindsight(days)
        if "simulated" in parts:
            rows = [
                _rt_errors(kind, asked.replicates, asked.baselines).assign(kind=kind)
                for kind in _SIMULATED
            ]
            groups = pd.concat(rows).groupby(["kind", "counts"], sort=False)
            table = groups.agg(bias=("error", "mean"), se=("error", "sem"), held=("held", "mean"))
            print("Rt on the last 14 days against the truth", table.round(3), sep="\n")


def _german() -> list[rb.CaseSeries]:
    path = Path(os.environ.get("RTBAYES_DATA", "")) / "hubs/nowcast/triangle.csv.gz"
    if not path.is_file():
        raise rb.InputError(f"'{path}' is missing. comparisons/nowcasts.py says how to make it.")
    return rb.read_regions(path)


def _totals(method: str, days: np.ndarray, cluster: Cluster) -> None:
    regions = [(series, days) for series in _german()]
    refits = Refits(None, {}, nowcasters(method), max_delay=_MAX_DELAY)
    started = time.process_time()
    scores = pd.concat([refits.scores(*answers) for answers in refits.run(regions, cluster)])
    seconds = (time.process_time() - started) / (len(regions) * len(days))
    scores = scores[scores.horizon >= -_DAYS_BACK]
    scores["group"] = np.where(scores.region == _NATION, _NATION, "age groups")
    print(summarise_scores(scores, ["method", "group"]).round(3).to_string(index=False))
    if cluster.workers is None:
        peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1024
        print(f"{seconds:.2f} CPU seconds for each nowcast, and {peak:,.0f} MB at most\n")


def _hindsight(days: np.ndarray) -> None:
    [series] = [one for one in _german() if one.region == _NATION]
    final = _WALK.fit(replace(series, triangle=None), _ASSUMED, seed=0)
    rows = []
    for day in days:
        for counts, known in _two_ways(released_on(series, day)).items():
            latest = _WALK.fit(known, _ASSUMED, seed=0).latest()
            assert latest is not None
            lower, upper = np.array([latest.lower, latest.upper], dtype=float)
            date = np.datetime64(latest.date)
            later = final.on(np.array([date])).item()
            rows.append(
                {"counts": counts, "bias": latest.mean - later, "error": abs(latest.mean - later)}
                | {"held": lower <= later <= upper, "age": (day - date).astype(int)}
            )
    table = pd.DataFrame(rows).groupby("counts").mean().round(3)
    print(f"The latest Rt against hindsight, in {len(days)} releases", table, "", sep="\n")


def _two_ways(series: rb.CaseSeries) -> dict[str, rb.CaseSeries]:
    return {
        "corrected": corrected(series, _ASSUMED)[0],
        "uncorrected": replace(series, triangle=None),
    }


def _rt_errors(kind: str, replicates: int, baselines: bool) -> pd.DataFrame:
    """For each epidemic, the mean error and the coverage of Rt on its last 14 days."""
    epidemic_is, reporting_is = _SIMULATED[kind]
    rows = []
    epidemics = rb.simulate("mixed", _ASSUMED, replicates=replicates, seed=1, **epidemic_is)
    for seed, epidemic in enumerate(epidemics):
        whole, truth = epidemic.series, epidemic.true_rt[-14:]
        late = reported_late(whole, seed=seed, **reporting_is)
        ways = _two_ways(late) | {"complete": whole}
        for counts, series in list(ways.items())[: None if baselines else 1]:
            estimate = _WALK.fit(series, _ASSUMED, seed=0)
            mean, lower, upper = (
                estimate.on(whole.dates[-14:], values)
                for values in (estimate.mean, *estimate.bounds())
            )
            if (known := np.isfinite(mean)).any():
                error, held = mean - truth, (lower <= truth) & (truth <= upper)
                rows.append((counts, error[known].mean(), held[known].mean()))
    return pd.DataFrame(rows, columns=["counts", "error", "held"])


def example_triangle() -> pd.DataFrame:
    """rtbayes/examples/triangle.csv: a rising wave whose last counts seem to fall."""
    rt = np.interp(np.arange(84), [0, 25, 35, 55, 65], [1.2, 1.2, 0.85, 0.85, 1.2])
    assumptions = rb.Assumptions("gamma:mean=5,sd=2.5", "gamma:mean=4,sd=2")
    [epidemic] = rb.simulate(rt, assumptions, cases=120, weekday=0.1, seed=3)
    triangle = reported_late(epidemic.series, mean_delay=3, seed=3).triangle
    assert triangle is not None
    dates = {"reference_date": triangle.end[triangle.period], "report_date": triangle.reported}
    return pd.DataFrame(dates | {"count": triangle.added.astype(int)})
