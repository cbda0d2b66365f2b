"""The charts of one region's comparison."""

import math
from dataclasses import replace
from itertools import batched

import numpy as np
import pandas as pd

from rtbayes.comparison.result import RegionResult
from rtbayes.core.arrays import Floats
from rtbayes.core.dates import as_days, listed
from rtbayes.core.estimate import Estimate
from rtbayes.plotting.chart import Area, Chart, Line, Panel, Range, day_numbers, robust_limits
from rtbayes.plotting.palette import INK, PARTS, method_colours
from rtbayes.plotting.thinning import thinned
from rtbayes.report import counts, traces

_METHODS_PER_PANEL = 3
_LONG_DAYS, _RECENT_DAYS = 270, 120
_MOST_BARS, _WIDEST_BAR = 150, 7


def charts_of(result: RegionResult) -> dict[str, Chart]:
    """The charts that this result has the numbers for, by the name of their files."""
    whole = full_span(result)
    recent = _recent_span(result, whole)
    charts = {
        "recent": recent and rt_chart(result, recent),
        "rt": rt_chart(result, whole),
        "gap": _gap_chart(result),
        "parts": _parts_chart(result),
        "fit": _fit_chart(result),
    }
    return {name: thinned(chart) for name, chart in charts.items() if chart}


def full_span(result: RegionResult) -> Range:
    """The days of the reports, of any value of rtbayes's own methods, and of the forecast."""
    own = [e for label, e in result.estimates.items() if label != "external"]
    ahead = [band for name, band in result.yardstick.bands.items() if name.startswith("forecast")]
    valued = [e.dates[np.isfinite(e.mean)] for e in own]
    return traces.span_of(result.series.dates, *valued, *(band.dates for band in ahead))


def _recent_span(result: RegionResult, whole: Range) -> Range | None:
    """The end of a series so long that it cannot be made out in the whole."""
    days = max(_RECENT_DAYS, 26 * counts.usual_span(result.series))
    return (whole[1] - days, whole[1]) if result.series.days > max(_LONG_DAYS, 2 * days) else None


def _others(result: RegionResult) -> list[Estimate]:
    """The methods besides the yardstick that have any value."""
    return [
        estimate
        for label, estimate in result.estimates.items()
        if label != result.reference and np.isfinite(estimate.mean).any()
    ]


def _groups(estimates: list[Estimate]) -> list[tuple[Estimate, ...]]:
    """Few enough methods to a panel that each can be followed, shared out evenly."""
    panels = math.ceil(len(estimates) / _METHODS_PER_PANEL)
    return list(batched(estimates, math.ceil(len(estimates) / panels))) if panels else [()]


def _is_jagged(estimate: Estimate, limits: Range, span: Range) -> bool:
    """Whether the trace jumps about so much that it would hide those beside it."""
    steps = np.abs(np.diff(traces.within(day_numbers(estimate.dates), estimate.mean, span)))
    steps = steps[np.isfinite(steps)]
    return len(steps) > 0 and np.median(steps) > 0.05 * (limits[1] - limits[0])


def _chart(
    result: RegionResult, subject: str, panels: list[Panel], span: Range, description: str
) -> Chart:
    title = traces.chart_title(result.region, subject, span)
    return Chart(
        title, panels, span, description, traces.failure_warning(result.estimates.values())
    )


def rt_chart(result: RegionResult, span: Range) -> Chart:
    """The reports, then every method's Rt against the yardstick's."""
    yardstick, others, level = result.yardstick, _others(result), result.level
    colours = method_colours(result.estimates)
    limits = traces.rt_limits([yardstick, *others], level, span)
    cases = counts.cases_panel(result.series, yardstick, colours[result.reference], level, span)
    findings = result.diagnosis.findings if result.diagnosis else ()
    panels = [replace(cases, shades=[*cases.shades, *traces.fault_shade(findings)])]
    jagged = [estimate for estimate in others if _is_jagged(estimate, limits, span)]
    groups = _groups([estimate for estimate in others if estimate not in jagged])
    for group in [*groups, *(_groups(jagged) if jagged else [])]:
        panels.append(traces.rt_panel([yardstick, *group], colours, level, limits))
    description = (
        f"Reported cases in {result.region} from {traces.spell_span(span)}, above Rt by "
        f"{listed([e.method for e in [yardstick, *others]])} on the same dates."
    )
    return _chart(result, "cases and Rt", panels, span, description)


def _around_zero(gaps: list[Floats]) -> Range:
    """Room for the gaps, up to twelve times the size that most of them stay within."""
    sizes = np.abs(np.concatenate(gaps))
    most = float(np.clip(12 * np.nanpercentile(sizes, 75), 0.3, 2.5))
    return robust_limits([gap.clip(-most, most) for gap in gaps], [], holding=(-0.12, 0.12))


def _gap_chart(result: RegionResult) -> Chart | None:
    yardstick, colours = result.yardstick, method_colours(result.estimates)
    x = day_numbers(yardstick.dates)
    gaps = {e: e.on(yardstick.dates) - yardstick.mean for e in _others(result)}
    gaps = {estimate: gap for estimate, gap in gaps.items() if np.isfinite(gap).any()}
    if not gaps:
        return None
    lower, upper = (bound - yardstick.mean for bound in yardstick.bounds(result.level))
    name = f"{traces.interval_name(yardstick, result.level)} of the yardstick"
    band = Area(x, lower, upper, colours[result.reference], name * int(np.isfinite(lower).any()))
    panels = []
    for group in _groups(list(gaps)):
        lines = [Line(x, gaps[e], colours[e.method], e.method) for e in group]
        limits = _around_zero([gaps[e] for e in group])
        title, shades = f"Rt minus that of {result.reference}", traces.unsettled_shade(yardstick)
        panels.append(Panel(title, [band, *lines], limits, shades=shades, baseline=0, tall=True))
    description = (
        f"Day by day, how far Rt by {listed([e.method for e in gaps])} lies above or below that "
        f"of {result.reference}. The table of pairs sums this up."
    )
    span = traces.span_of(yardstick.dates[np.isfinite(yardstick.mean)])
    return _chart(result, "the gap", panels, span, description)


def _parts_chart(result: RegionResult) -> Chart | None:
    if result.diagnosis is None:
        return None
    table = result.diagnosis.explanation.dropna(subset=["gap", *PARTS])
    if table.empty:
        return None
    table = table.assign(x=day_numbers(as_days(table["date"])))
    last = table["x"].max()
    table = table[table["x"] > last - _MOST_BARS * _WIDEST_BAR]
    width = math.ceil((last - table["x"].min() + 1) / _MOST_BARS)
    table = table.assign(x=last - (last - table["x"]) // width * width)
    panels = [
        _parts_panel(str(label), rows.groupby("x")[["gap", *PARTS]].mean(), width)
        for label, rows in table.groupby("method", sort=False)
    ]
    description = (
        f"The gap from {result.reference}, as a stack of its six parts: "
        f"{listed(list(PARTS))}. The sentences above sum this up."
    )
    span = (table["x"].min() - width + 0.5, last + 0.5)
    return _chart(result, "the parts of each gap", panels, span, description)


def _parts_panel(label: str, means: pd.DataFrame, width: int) -> Panel:
    """Parts that raise the method's value stack up from zero, and those that lower it, down."""
    last = means.index.to_numpy()
    above: Floats = np.zeros(len(last))
    below: Floats = np.zeros(len(last))
    marks: list[Line | Area] = []
    for name, colour in PARTS.items():
        part = means[name].to_numpy()
        base = np.where(part >= 0, above, below)
        x, lower, upper = counts.bars(
            last - width + 1, last, base + part.clip(max=0), base + part.clip(min=0)
        )
        marks.append(Area(x, lower, upper, colour, name, opacity=0.9))
        above, below = above + part.clip(min=0), below + part.clip(max=0)
    x, gap = counts.bars(last - width + 1, last, means["gap"].to_numpy())
    name = "the whole gap" + f", in means of {width} days" * (width > 1)
    marks.append(Line(x, gap, INK, name, width=1.1))
    return Panel(label, marks, _around_zero([above, below]), baseline=0, tall=True)


def _fit_chart(result: RegionResult) -> Chart | None:
    yardstick, level = result.yardstick, result.level
    if not {"reports", "infections"} <= set(yardstick.bands):
        return None
    colour = method_colours(result.estimates)[result.reference]
    span = traces.span_of(result.series.dates, yardstick.bands["infections"].dates)
    panels = [
        *counts.predictive_panels(result.series, yardstick, colour, level, span),
        counts.infections_panel(yardstick, colour, level, span),
    ]
    description = (
        f"Reported cases against the interval that {result.reference} expects for each report, "
        "above the daily infections that it infers."
    )
    chart = _chart(result, f"the fit of {result.reference}", panels, span, description)
    return replace(chart, warning=traces.failure_warning([yardstick]))
