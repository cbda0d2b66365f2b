"""Thousands of regions through ``rtbayes estimate``, on one worker and on two."""

import tempfile
import time
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path

import pandas as pd
import psutil

from comparisons.timing.measure import (
    DELAY,
    GENERATION,
    RTBAYES,
    Sizes,
    Unmeasured,
    cpu_seconds,
    epidemics,
)


@dataclass(frozen=True)
class Cost:
    wall: float
    cpu: float
    gigabytes: float
    """The most that any one process held."""


def _estimate(regions: int, workers: int) -> Cost:
    tables = {
        f"region {number}": pd.Series(series.cases.astype(int), series.dates, name="cases")
        for number, series in enumerate(epidemics(regions))
    }
    options = [f"--generation={GENERATION}", f"--delay={DELAY}", f"--workers={workers}"]
    options += ["--counts=new", "--method=random-walk:inference=laplace"]
    with tempfile.TemporaryDirectory() as folder:
        cases, out, said = (Path(folder, name) for name in ("cases.csv", "out.csv", "said.txt"))
        pd.concat(tables, names=["region", "date"]).to_csv(cases)
        with out.open("w") as stdout, said.open("w") as stderr:
            process = psutil.Popen(
                [*RTBAYES, "estimate", cases, *options], stdout=stdout, stderr=stderr
            )
            cost = _watch(process)
        if process.returncode or pd.read_csv(out, usecols=["region"])["region"].nunique() < regions:
            raise Unmeasured(f"not every region was estimated: {said.read_text()[-300:]}")
    return cost


def _watch(process: psutil.Popen) -> Cost:
    began, before, most = time.perf_counter(), cpu_seconds() - time.process_time(), 0
    while process.poll() is None:
        with suppress(psutil.Error):
            most = max(most, *(p.memory_info().rss for p in (process, *process.children(True))))
        time.sleep(0.2)
    cpu = cpu_seconds() - time.process_time() - before
    return Cost(time.perf_counter() - began, cpu, most / 1e9)


def many_regions(sizes: Sizes) -> list[str]:
    tenth = max(sizes.regions // 10, 2)
    few, two, one = _estimate(tenth, 2), _estimate(10 * tenth, 2), _estimate(10 * tenth, 1)
    return [
        f"{10 * tenth:,} regions on 2 workers: {two.gigabytes:.2f} GB in the largest process",
        f"{two.wall:.0f} s of wall time; 1 worker {one.wall:.0f} s: "
        f"{one.wall / two.wall:.2f} times",
        f"{two.cpu:.0f} s; {tenth:,} regions {few.cpu:.0f} s: {two.cpu / few.cpu:.1f} times",
    ]
