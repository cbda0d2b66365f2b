"""Drawing a chart with Matplotlib."""

import textwrap
from typing import Any

import numpy as np
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.patches import Patch, PathPatch
from matplotlib.path import Path
from matplotlib.ticker import MaxNLocator
from numpy.typing import NDArray

from rtbayes.plotting.chart import Bars, Chart, Line, Mark, Panel, Range, Shade, Values
from rtbayes.plotting.palette import INK, MUTED, WARNING
from rtbayes.plotting.style import date_axis, new_figure, tidy

# Sizes in inches. Placing the panels by hand takes a third of the time of a layout engine.
_WIDTH, _LEFT, _RIGHT = 9.0, 0.8, 0.35
_MARGIN, _TITLE_ROW, _TEXT_ROW, _DATES = 0.17, 0.25, 0.22, 0.5
_LEGEND_CHARACTERS = 118
_MOST_SHAPES = 1500  # beyond about one for each pixel, an SVG file holds a picture of them


def draw(chart: Chart) -> Figure:
    """The chart as a figure: its title, any warning, then the panels."""
    title = textwrap.wrap(chart.title, 68, max_lines=3, placeholder="…")
    warning = textwrap.wrap(chart.warning, 110)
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
        figure.text(left, 1 - (top + 0.05) / height, panel.title, size=10, **bold)
        top += header + body
        axes = figure.add_axes((left, 1 - top / height, width, body / height))
        _draw_panel(tidy(axes), panel, chart.span)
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


def _draw_panel(axes: Axes, panel: Panel, span: Range) -> None:
    axes.set(xlim=span, ylim=panel.limits(span), autoscale_on=False)
    for shade in panel.shades:
        stretches = [(first, last - first) for first, last in shade.stretches]
        heights, across = (1 - shade.depth, shade.depth), axes.get_xaxis_transform()
        axes.broken_barh(stretches, heights, transform=across, zorder=0, **_fill(shade))
    for mark in reversed(panel.marks):  # which puts the first on top
        _draw_line(axes, mark) if isinstance(mark, Line) else _draw_bars(axes, mark)
    if panel.baseline is not None:
        axes.axhline(panel.baseline, color=MUTED, lw=0.9, zorder=1.5)
    date_axis(axes)
    axes.yaxis.set_major_locator(MaxNLocator(6 if panel.tall else 4, steps=[1, 2, 5, 10]))
    axes.yaxis.set_major_formatter(lambda value, _: f"{value:z,.9g}".replace("-", "−"))
    axes.legend(
        [_swatch(entry) for entry in panel.legend],
        [entry.label for entry in panel.legend],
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


def _draw_line(axes: Axes, line: Line) -> None:
    if line.lower is not None and line.upper is not None:
        seen = _in_view(axes, line.x)
        band = axes.fill_between(line.x, line.lower, line.upper, seen, fc=line.colour, lw=0)
        band.set(alpha=0.2 if line.bold else 0.1, rasterized=seen.sum() > _MOST_SHAPES)
    solid, dashed = line.pieces()
    axes.add_line(Line2D(line.x, solid, color=line.colour, lw=2.2 if line.bold else 1.3))
    axes.add_line(Line2D(line.x, dashed, color=line.colour, lw=1.3, ls="--"))


def _draw_bars(axes: Axes, bars: Bars) -> None:
    """As one path, which is drawn and saved far sooner than a patch for each bar."""
    left, right, base = bars.x - 0.5, bars.last + 0.5, bars.base + 0 * bars.y
    top = base + bars.y
    corners = np.array([[left, base], [left, top], [right, top], [right, base]]).transpose(2, 0, 1)
    corners = corners[np.isfinite(top) & _in_view(axes, bars.x)]
    shapes = PathPatch(Path.make_compound_path_from_polys(corners), **_fill(bars))
    axes.add_artist(shapes).set_rasterized(len(corners) > _MOST_SHAPES)
    if bars.lower is not None and bars.upper is not None:
        axes.vlines((left + right) / 2, bars.lower, bars.upper, color=bars.colour, lw=1.3)


def _in_view(axes: Axes, x: Values) -> NDArray[np.bool_]:
    """With a month to spare, so that weekly or monthly values reach the frame."""
    first, last = axes.get_xlim()
    return (x >= first - 31) & (x <= last + 31)


def _fill(entry: Bars | Shade) -> dict[str, Any]:
    opacity = entry.opacity if isinstance(entry, Shade) else 0.35 if entry.estimated else 1
    return {"facecolor": entry.colour, "alpha": opacity, "linewidth": 0}


def _swatch(entry: Mark | Shade) -> Artist:
    if isinstance(entry, Line):
        return Line2D([], [], color=entry.colour, lw=2.2 if entry.bold else 1.3)
    return Patch(**_fill(entry))
