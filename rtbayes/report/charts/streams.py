"""The panels of several counts of the same infections: the counts, their Rt and their ratios."""

from dataclasses import replace

import numpy as np

from rtbayes.comparison.result import RegionResult
from rtbayes.core.figures import band_line
from rtbayes.core.wording import capital
from rtbayes.plotting.chart import Axis, Panel, span_of
from rtbayes.plotting.palette import stream_colours
from rtbayes.report.charts import counts, methods


def stream_panels(result: RegionResult) -> list[Panel]:
    """Each other count, Rt from each count alone beside the joint one, and the drifting shares."""
    series, fit, level = result.series, result.reference_estimate, result.level
    colours = stream_colours([series.quantity, *(stream.name for stream in series.streams)])
    panels = []
    for stream in series.streams:
        title = f"{capital(stream.name)} {counts.per(counts.usual_span(stream.series))}"
        panels.append(Panel(title, [counts.reported(stream.series)], counts.COUNTS))
    alone = [
        replace(band_line(f"From {name} alone", colour, band, level), bold=False, optional=True)
        for name, colour in colours.items()
        if (band := fit.bands.get(f"rt_from:{name}"))
    ]
    if alone:
        (rt,) = methods.rt_panels(result, alone=True)
        panels.append(replace(rt, marks=[replace(rt.marks[0], label="From all together"), *alone]))
    for name, colour in colours.items():
        if band := fit.bands.get(f"share:{name}"):
            line, usual = band_line("Ratio", colour, band, level), float(np.nanmedian(band.mean))
            axis = Axis((0, usual), decimals=max(0, 2 - int(np.floor(np.log10(usual)))))
            steady = fit.diagnostics["steady"]
            title = f"{capital(name)} relative to {steady} of the same infections, all dates"
            panels.append(Panel(title, [line], axis, span=span_of(band.dates)))
    return panels
