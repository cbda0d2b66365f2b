"""An estimate as the marks of a chart, for its own figure and for the report."""

import base64
import datetime as dt
import html
import io
from collections.abc import Collection, Iterable, Mapping, Sequence
from dataclasses import replace
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from rtbayes.core.dates import listed, spell
from rtbayes.core.notes import UNSETTLED
from rtbayes.core.wording import capital, method_name, method_names
from rtbayes.plotting.chart import Axis, Chart, Line, Panel, Range, day_numbers, shade, span_of
from rtbayes.plotting.palette import MUTED, PARTIAL, method_colours

if TYPE_CHECKING:
    from matplotlib.figure import Figure

    from rtbayes.core.estimate import Band, Estimate


def failure_warning(estimates: Iterable["Estimate"]) -> str:
    """What any figure of these estimates must say; empty if they all passed their diagnostics."""
    failed = [f"the {method_name(e.method)}" for e in estimates if not e.converged]
    warning = f"The fit of {listed(failed)} failed its diagnostics. Do not rely on it."
    return warning if failed else ""


def band_line(label: str, colour: str, band: "Band", level: float) -> Line:
    """A band's median and interval where it has a mean, which can itself lie outside them."""
    days = day_numbers(band.dates)
    gaps = np.flatnonzero(np.diff(days) > 1) + 1
    x = np.insert(days, gaps, days[gaps] - 1)
    values = (band.uncertainty.quantile(0.5), *band.uncertainty.interval(level))
    y, lower, upper = (np.insert(v + 0 * band.mean, gaps, np.nan) for v in values)
    return Line(label, colour, x, y, lower, upper, bold=True)


def _rt_line(
    estimate: "Estimate", name: str, colour: str, level: float, misled: Sequence[dt.date]
) -> Line:
    """Dashed on the days that are not to be quoted, and on into any forecast."""
    x = day_numbers(estimate.dates)
    doubtful = estimate.flagged(*UNSETTLED, "few_cases", "no_source") | np.isin(
        x, day_numbers(misled)
    )
    rows = np.array([x, estimate.mean, *estimate.bounds(level), doubtful])
    if band := estimate.bands.get("forecast_rt"):
        ahead = band_line(name, colour, band, level)
        rows = np.c_[rows, [ahead.x, ahead.y, ahead.lower, ahead.upper, np.ones(len(ahead.x))]]
    label = capital(name) if estimate.converged else f"{capital(name)} (failed diagnostics)"
    return Line(label, colour, *rows[:4], doubtful=rows[4] > 0)


def rt_panel(
    estimates: Sequence["Estimate"],
    labels: Collection[str],
    level: float,
    misled: Mapping[str, Sequence[dt.date]],
) -> Panel:
    """Rt over its intervals. The first estimate is bold, and sets the scale.

    Args:
        labels: Those of all the run's methods, so that each looks the same in every panel.
        misled: By label, further days on which a method's value should not be used.
    """
    lead, names, colours = estimates[0], method_names(labels), method_colours(labels)
    lines = [
        _rt_line(e, names[e.method], colours[e.method], level, misled.get(e.method, ()))
        for e in estimates
    ]
    known = np.isfinite(lead.mean)
    usual = np.median(lead.mean[known]) if known.any() else 1
    partial = day_numbers(lead.dates[lead.flagged(*UNSETTLED) & known])
    bounded = any(estimate.uncertainty for estimate in estimates)
    return Panel(
        f"Rt, with {100 * level:g}% intervals" if bounded else "Rt",
        [replace(line, bold=line is lines[0], optional=len(lines) > 1) for line in lines],
        Axis((0.75, 1.25), ceiling=3 * max(usual, 1)),
        shades=[
            *shade("Based on partial data", PARTIAL, partial),
            *shade("Forecast", MUTED, lines[0].x[len(lead.dates) :]),
        ],
        baseline=1,
        tall=True,
    )


def chart_title(region: str, subject: str, span: Range) -> str:
    """A series that was given no region's name is called 'all', which is no use in a title."""
    opening = capital(subject) if region == "all" else f"{region}: {subject}"
    first, last = (np.datetime64(round(x), "D") for x in (span[0] + 0.4, span[1] - 0.4))
    return f"{opening}, {spell(first, last)}"


def plot_estimate(estimate: "Estimate", level: float = 0.95) -> "Figure":
    """One method's Rt against time, with its interval."""
    from rtbayes.plotting.figure import draw

    ahead = [band.dates for name, band in estimate.bands.items() if name == "forecast_rt"]
    span = span_of(estimate.dates, *ahead)
    panel = rt_panel([estimate], [estimate.method], level, misled={})
    title = chart_title(estimate.region, "Rt", span)
    return draw(Chart(title, [panel], span, failure_warning([estimate])))


def for_notebook(text: str, figure: "Figure | None", table: pd.DataFrame) -> str:
    """A few lines, a figure and a table, as HTML in which the user's own text stays text."""
    image = ""
    if figure:
        figure.savefig(png := io.BytesIO(), format="png", dpi=80)
        data = base64.b64encode(png.getvalue()).decode()
        image = f'<img alt="Rt against time" src="data:image/png;base64,{data}">'
    rows = table.to_html(index=False, na_rep="", float_format="{:.2f}".format, max_rows=30)
    return f'<pre style="white-space: pre-wrap">{html.escape(text)}</pre>{image}{rows}'
