"""What other counts of the same infections say, and what goes with a covariate."""

import numpy as np

from rtbayes.comparison.result import RegionResult
from rtbayes.core.dates import listed
from rtbayes.core.wording import between, number, percent
from rtbayes.report.words.problems import STREAMS_DISAGREE

NOT_A_CAUSE = (
    "This is an association, not proof of a cause: whatever else changed at the same time is "
    "counted in it."
)


def _names(result: RegionResult) -> list[str]:
    return [result.series.quantity, *(stream.name for stream in result.series.streams)]


def sources(result: RegionResult) -> str:
    """Which counts the headline rests on. Only a model with a part for each can use them all."""
    if any(name.startswith("share:") for name in result.reference_estimate.bands):
        return f"It is estimated from {listed(_names(result))} together."
    return f"It is estimated from the {result.series.quantity} alone."


def disagreements(result: RegionResult) -> list[str]:
    if found := [n.message for n in result.notes if n.code == STREAMS_DISAGREE]:
        return list(dict.fromkeys(found))
    fitted = any(name.startswith("share:") for name in result.reference_estimate.bands)
    return [f"No clear drift between {listed(_names(result))} was found."] if fitted else []


def caveat(result: RegionResult) -> str:
    steady = result.series.steady or _names(result)[-1]
    return (
        f"A constant share of infections is taken to be counted as {steady}. So a change in "
        "testing cannot be told from a change in severity, or in who is infected."
    )


def associations(result: RegionResult) -> list[str]:
    """A sentence for each covariate: of a step while it holds, and of a measure per unit."""
    steps = {c.name for c in result.series.covariates if np.isin(c.values, (0, 1)).all()}
    said = []
    for name, factor in result.effects.items():
        when = f"While '{name}' holds" if name in steps else f"For each unit more of '{name}'"
        mean, lower, upper = factor["mean"], factor["lower"], factor["upper"]
        # A fine unit, such as a percentage point, has a factor that two decimals would hide.
        decimals = int(np.clip(1 - np.floor(np.log10(max(upper - lower, 1e-9))), 2, 8))
        size = f"{percent(abs(mean - 1))} " if abs(mean - 1) >= 0.01 else "slightly "
        change = f"{size}{'higher' if mean > 1 else 'lower'}"
        change = "not clearly different" if lower <= 1 <= upper else change
        said.append(
            f"{when}, Rt is {change}: a factor of {number(mean, decimals)} "
            f"({100 * result.level:g}% range {between(lower, upper, decimals)})."
        )
    return said
