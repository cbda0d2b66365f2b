"""Drawing a chart with Matplotlib."""

import textwrap
from typing import Any

from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.patches import Patch

from rtbayes.core.text import printable
from rtbayes.plotting.chart import Area, Chart, Line, Panel, Shade
from rtbayes.plotting.palette import INK, MUTED, WARNING
from rtbayes.plotting.style import new_figure, tidy

# Sizes in inches. Placing the panels by hand takes a third of the time of a layout engine.
_WIDTH, _LEFT, _RIGHT = 9.0, 0.65, 0.35
_MARGIN, _TITLE_ROW, _TEXT_ROW, _DATES = 0.17, 0.25, 0.22, 0.42
_LEGEND_CHARACTERS = 118


def draw(chart: Chart) -> Figure:
    """The chart as a figure: its title, any warning, then the panels."""
    title = textwrap.wrap(printable(chart.title), 68, max_lines=3, placeholder="…")
    warning = textwrap.wrap(printable(chart.warning), 110)
    heading = _MARGIN + _TITLE_ROW * len(title)
    top = heading + _TEXT_ROW * len(warning) + 0.1
    sizes = [(_header_height(panel), 2.7 if panel.tall else 1.35) for panel in chart.panels]
    height = top + sum(header + body + _DATES for header, body in sizes)
    figure = new_figure(_WIDTH, height, layout="none")
    left, width = _LEFT / _WIDTH, 1 - (_LEFT + _RIGHT) / _WIDTH
    bold: dict[str, Any] = {"weight": "bold", "color": INK, "va": "top"}
    figure.text(left, 1 - _MARGIN / height, "\n".join(title), size=13, **bold)
    figure.text(left, 1 - heading / height, "\n".join(warning), size=9.5, color=WARNING, va="top")
    for panel, (header, body) in zip(chart.panels, sizes, strict=True):
        figure.text(left, 1 - (top + 0.05) / height, printable(panel.title), size=10, **bold)
        top += header + body
        axes = figure.add_axes((left, 1 - top / height, width, body / height))
        _draw_panel(tidy(axes), panel, chart)
        top += _DATES
    return figure


def _legend_columns(panel: Panel) -> int:
    """As many columns as fit across the panel."""
    widths = [len(entry.label) + 7 for entry in panel.legend]
    for rows in range(1, len(widths)):
        columns = [max(widths[at : at + rows]) for at in range(0, len(widths), rows)]
        if sum(columns) <= _LEGEND_CHARACTERS:
            return len(columns)
    return 1


def _header_height(panel: Panel) -> float:
    rows = -(-len(panel.legend) // _legend_columns(panel))
    return 0.3 + _TEXT_ROW * rows


def _draw_panel(axes: Axes, panel: Panel, chart: Chart) -> None:
    axes.xaxis_date()
    for shade in panel.shades:
        stretches = [(first, last - first) for first, last in shade.stretches]
        across, heights = axes.get_xaxis_transform(), (1 - shade.depth, shade.depth)
        axes.broken_barh(stretches, heights, transform=across, fc=shade.colour, lw=0, zorder=0)
    for area in panel.areas:
        axes.fill_between(area.x, area.lower, area.upper, fc=area.colour, alpha=area.opacity, lw=0)
    for line in panel.lines:
        axes.add_line(_line(line))
    if panel.baseline is not None:
        axes.axhline(panel.baseline, color=MUTED, lw=0.9, zorder=1.5)
    for axis, ticks in ((axes.xaxis, chart.ticks), (axes.yaxis, panel.ticks)):
        axis.set_ticks([at for at, _ in ticks], [label for _, label in ticks])
    axes.set(xlim=chart.span, ylim=panel.limits)
    if panel.legend:
        axes.legend(
            [_swatch(entry) for entry in panel.legend],
            [printable(entry.label) for entry in panel.legend],
            loc="lower left",
            bbox_to_anchor=(0, 1.01),
            ncols=_legend_columns(panel),
            frameon=False,
            fontsize=9,
            borderaxespad=0.2,
            borderpad=0,
            columnspacing=1.4,
            handlelength=1.7,
        )


def _line(line: Line) -> Line2D:
    return Line2D(line.x, line.y, color=line.colour, lw=line.width, ls="--" if line.dashed else "-")


def _swatch(entry: Line | Area | Shade) -> Artist:
    if isinstance(entry, Line):
        return _line(entry)
    return Patch(color=entry.colour, alpha=getattr(entry, "opacity", 1), linewidth=0)
