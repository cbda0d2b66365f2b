"""The panels that compare methods: their Rt, their differences, and the parts of those."""

import math
from collections.abc import Sequence
from dataclasses import replace
from itertools import batched

import numpy as np
import pandas as pd

from rtbayes.comparison.result import RegionResult
from rtbayes.core.dates import as_days
from rtbayes.core.estimate import Estimate
from rtbayes.core.figures import rt_panel
from rtbayes.core.wording import capital, method_names
from rtbayes.plotting.chart import Axis, Bars, Line, Mark, Panel, day_numbers
from rtbayes.plotting.palette import INK, MUTED, PARTS, method_colours

_METHODS_PER_PANEL = 3
_JAGGED = 0.08  # a typical step in Rt from day to day that would hide the lines beside it
_PARTS_DAYS = 1050  # six stacks a day for each method are the bulk of a page


def _groups(result: RegionResult) -> list[tuple[Estimate, ...]]:
    """The other methods, few enough to a panel that each can be followed. Jagged ones go apart."""
    others = [e for label, e in result.estimates.items() if label != result.reference]
    others = [estimate for estimate in others if np.isfinite(estimate.mean).any()]
    jagged = [estimate for estimate in others if _is_jagged(estimate)]
    groups: list[tuple[Estimate, ...]] = []
    for alike in filter(None, ([e for e in others if e not in jagged], jagged)):
        panels = math.ceil(len(alike) / _METHODS_PER_PANEL)
        groups += batched(alike, math.ceil(len(alike) / panels))
    return groups


def _is_jagged(estimate: Estimate) -> bool:
    steps = np.abs(np.diff(estimate.mean))
    return bool(np.isfinite(steps).any() and np.nanmedian(steps) > _JAGGED)


def rt_panels(result: RegionResult, *, alone: bool = False) -> list[Panel]:
    """The reference method with each group of the others, or ``alone``."""
    names, colours = method_names(result.estimates), method_colours(result.estimates)
    verdicts = result.diagnosis.verdicts if result.diagnosis else {}
    misled = {label: verdict.affected for label, verdict in verdicts.items()}
    return [
        rt_panel([result.reference_estimate, *group], names, colours, result.level, misled)
        for group in ([] if alone else _groups(result)) or [()]
    ]


def headline_panel(result: RegionResult) -> Panel:
    """The reference method alone, beside the other regions' trend if it drew on that."""
    (panel,) = rt_panels(result, alone=True)
    if shared := result.reference_estimate.bands.get("shared_trend"):
        line = Line("The other regions", MUTED, day_numbers(shared.dates), shared.mean)
        return replace(panel, marks=[*panel.marks, line])
    return panel


def _around_zero(marks: Sequence[Mark]) -> Axis:
    """Room for the differences, up to twelve times the size that most of them stay within."""
    sizes = np.abs(np.concatenate([mark.y for mark in marks]))
    most = float(np.clip(12 * np.nanpercentile(sizes, 75), 0.3, 2.5))
    return Axis((-0.12, 0.12), trusted=len(marks), reach=0.2, floor=None, ceiling=most)


def gap_panels(result: RegionResult) -> list[Panel]:
    """Each method minus the reference method, over the reference method's own interval."""
    reference, panels = result.reference_estimate, []
    title = f"Rt minus that of the {method_names(result.estimates)[result.reference]}"
    x = day_numbers(reference.dates)
    lower, upper = (bound - reference.mean for bound in reference.bounds(result.level))
    for group, panel in zip(_groups(result), rt_panels(result), strict=False):
        lead, *others = (mark for mark in panel.marks if isinstance(mark, Line))
        lines = [
            Line(line.label, line.colour, x, gap, optional=True)
            for estimate, line in zip(group, others, strict=True)
            if np.isfinite(gap := estimate.on(reference.dates) - reference.mean).any()
        ]
        if lines:
            zero = replace(lead, x=x, y=0 * reference.mean, lower=lower, upper=upper, doubtful=None)
            partial = [shade for shade in panel.shades if shade.stretches[0][0] < x[-1]]
            panels += [
                Panel(
                    title,
                    [*lines, zero],
                    _around_zero(lines),
                    shades=partial,
                    baseline=0,
                    tall=True,
                )
            ]
    return panels


def parts_panels(result: RegionResult) -> list[Panel]:
    """A panel for each method whose difference was decomposed, titled with its name."""
    if result.diagnosis is None:
        return []
    table, names = result.diagnosis.explanation, method_names(result.estimates)
    return [
        _parts_panel(capital(names[str(label)]), rows.tail(_PARTS_DAYS))
        for label, rows in table.dropna(subset=["gap", *PARTS]).groupby("method", sort=False)
    ]


def _parts_panel(title: str, rows: pd.DataFrame) -> Panel:
    """Parts that raise the method's value stack up from zero, and those that lower it, down."""
    x = day_numbers(as_days(rows["date"]))
    above, below = np.zeros(len(x)), np.zeros(len(x))
    marks: list[Mark] = [Line("Whole difference", INK, x, rows["gap"].to_numpy(float))]
    for name, colour in PARTS.items():
        part = rows[name].to_numpy(float)
        marks.append(
            Bars(capital(name), colour, x, x, part, base=np.where(part >= 0, above, below))
        )
        above, below = above + part.clip(min=0), below + part.clip(max=0)
    return Panel(
        title, marks, replace(_around_zero(marks[:1]), trusted=len(marks)), baseline=0, tall=True
    )
