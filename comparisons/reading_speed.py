"""A million rows read into series, against pandas.read_csv and a groupby."""

import tempfile
import time
from collections.abc import Callable
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd

from rtbayes.reading import read_regions

ROWS = 1_000_000
REPEATS = 5


def write_file(path: Path, regions: int, *, cumulative: bool) -> int:
    """Write a long file, day by day as publishers do, and return its number of cases."""
    rng = np.random.default_rng(0)
    days = pd.date_range("2020-01-01", periods=ROWS // regions).strftime("%Y-%m-%d")
    new = rng.poisson(rng.uniform(5, 500, regions), (len(days), regions))
    table = {
        "date": np.repeat(days, regions),
        "region": np.tile([f"Region {number}" for number in range(regions)], len(days)),
        "cases": (new.cumsum(axis=0) if cumulative else new).ravel(),
    }
    pd.DataFrame(table).to_csv(path, index=False)
    return int(new.sum())


def with_pandas(path: Path) -> pd.Series:
    """The least that one would do: no dates are parsed and nothing is checked."""
    return pd.read_csv(path).groupby("region")["cases"].sum()


def cpu_seconds(work: Callable[[], object]) -> float:
    start = time.process_time()
    work()
    return time.process_time() - start


def main() -> None:
    print(f"{ROWS:,} rows; CPU seconds, the best of {REPEATS}")
    print("regions  counts      rtbayes  pandas  ratio")
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder) / "cases.csv"
        for regions, cumulative in (200, False), (1000, False), (1000, True), (3000, False):
            total = write_file(path, regions, cumulative=cumulative)
            if sum(series.to_frame()["cases"].sum() for series in read_regions(path)) != total:
                raise SystemExit("The file was misread.")
            runs = [
                [cpu_seconds(partial(reader, path)) for reader in (read_regions, with_pandas)]
                for _ in range(REPEATS)
            ]
            ours, theirs = np.min(runs, axis=0)
            kind = "cumulative" if cumulative else "new"
            print(f"{regions:7,}  {kind:10}  {ours:7.2f}  {theirs:6.2f}  {ours / theirs:5.1f}")
