"""The panels of several counts of the same infections: the counts, their Rt and their shares."""

from dataclasses import replace

from rtbayes.comparison.result import RegionResult
from rtbayes.core.figures import band_line
from rtbayes.core.wording import capital
from rtbayes.plotting.chart import Axis, Line, Panel
from rtbayes.plotting.palette import stream_colours
from rtbayes.report.charts import counts, methods


def _lines(result: RegionResult, prefix: str, label: str) -> list[Line]:
    """A line for each stream that has a band with this prefix."""
    bands, series = result.reference_estimate.bands, result.series
    colours = stream_colours([series.quantity, *(stream.name for stream in series.streams)])
    return [
        band_line(capital(label.format(name)), colour, bands[prefix + name], result.level)
        for name, colour in colours.items()
        if prefix + name in bands
    ]


def stream_panels(result: RegionResult) -> list[Panel]:
    """Each other count, Rt from each count alone beside the joint one, and the drifting shares."""
    panels = [
        Panel(
            f"{capital(stream.name)} {counts.per(counts.usual_span(stream.series))}",
            [counts.reported(stream.series)],
            counts.COUNTS,
        )
        for stream in result.series.streams
    ]
    if alone := _lines(result, "rt_from:", "from {} alone"):
        (rt,) = methods.rt_panels(result, alone=True)
        joint = replace(rt.marks[0], label="From all together")
        lines = [replace(line, bold=False, optional=True) for line in alone]
        panels.append(replace(rt, marks=[joint, *lines]))
    if shares := _lines(result, "share:", "{}"):
        axis = Axis((0.75, 1.25), trusted=len(shares))
        panels.append(Panel("Relative share of infections counted", shares, axis, baseline=1))
    return panels
