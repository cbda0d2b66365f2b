"""What ``rtbayes compare`` and ``estimate`` cost by Laplace, against another commit."""

import sys
import tempfile
from pathlib import Path

import numpy as np
import pandas as pd

import rtbayes as rb
from comparisons.suites import reference_folder
from comparisons.timing.measure import (
    DELAY,
    GENERATION,
    Sizes,
    Unmeasured,
    checked_out,
    cpu_seconds,
    epidemics,
    output_of,
)

_METHODS = ("finite-difference", "grid", "random-walk:inference=laplace")
_ROUND = "--as-of=2026-06-03", "--generation=gamma:mean=3.6,sd=3.1", "--delay=gamma:mean=8,sd=4"


def _seconds(version: Path, folder: Path, *words: str | Path) -> float:
    """Of one command, run from bytecode as it is once installed. The first run writes that."""
    compiled = {"PYTHONDONTWRITEBYTECODE": "", "PYTHONPYCACHEPREFIX": str(folder / "bytecode")}
    started = cpu_seconds()
    output_of(sys.executable, "-P", "-m", "rtbayes", *words, PYTHONPATH=str(version), **compiled)
    return cpu_seconds() - started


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

        def seconds(version: Path, methods: tuple[str, ...], regions: str) -> float:
            options = [f"--method={method}" for method in methods]
            options += [f"--region={region}" for region in regions]
            options += [f"--generation={GENERATION}", f"--delay={DELAY}"]
            options += [str(folder / "cases.csv"), "--out", tempfile.mkdtemp(dir=folder)]
            return _seconds(version, folder, "compare", *options)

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


def states(sizes: Sizes) -> list[str]:
    """The default commands on 82 weeks of admissions in 52 US jurisdictions, with 54 releases."""
    if not (data := reference_folder()):
        raise Unmeasured("RTBAYES_DATA does not name the folder with hubs/us/admissions")
    given = data / "hubs" / "us" / "admissions" / "releases.csv.gz", *_ROUND
    with tempfile.TemporaryDirectory() as scratch:
        folder = Path(scratch)
        new, old = Path(rb.__file__).parents[1], checked_out(sizes.commit, folder)

        def compare(version: Path, *only: str) -> float:
            out = tempfile.mkdtemp(dir=folder)
            return _seconds(version, folder, "compare", *given, *only, "--out", out)

        for version in (new, old):
            compare(version, "--region=06", "--region=12")
        costs = {
            "compare": (compare(new), compare(old)),
            "estimate --latest, against estimate": (
                _seconds(new, folder, "estimate", *given, "--latest"),
                _seconds(old, folder, "estimate", *given),
            ),
        }
    return [
        f"{what}: {ours:.0f} s; {sizes.commit} {theirs:.0f} s: {ours / theirs:.2f} of its time"
        for what, (ours, theirs) in costs.items()
    ]
