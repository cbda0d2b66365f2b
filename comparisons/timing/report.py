"""What ``rtbayes compare`` costs by Laplace, with its pages, against another commit."""

import sys
import tempfile
from pathlib import Path

import numpy as np
import pandas as pd

import rtbayes as rb
from comparisons.timing.measure import (
    DELAY,
    GENERATION,
    Sizes,
    checked_out,
    cpu_seconds,
    epidemics,
    output_of,
)

_METHODS = ("finite-difference", "grid", "random-walk:inference=laplace")


def laplace_compare(sizes: Sizes) -> list[str]:
    """Five series, each in a process of its own and then all in one, the two versions in turn.

    This version is timed with the same methods, and again with the spline too, as by default.
    """
    with tempfile.TemporaryDirectory() as scratch:
        folder, simulated = Path(scratch), epidemics(5)
        pd.concat(
            pd.DataFrame({"region": region, "date": series.end, "cases": series.cases})
            for region, series in zip("abcde", simulated, strict=True)
        ).to_csv(folder / "cases.csv", index=False)
        new, old = Path(rb.__file__).parents[1], checked_out(sizes.commit, folder)
        runs = (new, _METHODS), (new, (*_METHODS, "spline")), (old, _METHODS)
        # Both run from bytecode, as they do once installed. The first run writes it.
        compiled = {"PYTHONDONTWRITEBYTECODE": "", "PYTHONPYCACHEPREFIX": str(folder / "bytecode")}

        def seconds(version: Path, methods: tuple[str, ...], regions: str) -> float:
            options = [f"--method={method}" for method in methods]
            options += [f"--region={region}" for region in regions]
            options += [f"--generation={GENERATION}", f"--delay={DELAY}"]
            options += [str(folder / "cases.csv"), "--out", tempfile.mkdtemp(dir=folder)]
            started, command = cpu_seconds(), (sys.executable, "-P", "-m", "rtbayes", "compare")
            output_of(*command, *options, PYTHONPATH=str(version), **compiled)
            return cpu_seconds() - started

        times = np.array(
            [[seconds(v, m, regions) for v, m in runs] for regions in [*"aabcde", *["abcde"] * 3]]
        )
    alone, together = times[1:-3].mean(axis=0), np.median(times[-3:], axis=0)
    costs = {
        "one region in a new process": alone,
        "each region in a run of five": together / 5,
        "each region after the first": (together - alone) / 4,
    }
    return [
        f"{what}: {ours:.2f} s, or {more:.2f} s with the spline; {sizes.commit} {theirs:.2f} s: "
        f"{ours / theirs:.2f} and {more / theirs:.2f} of its time"
        for what, (ours, more, theirs) in costs.items()
    ]
