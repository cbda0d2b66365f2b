"""Cutting a chart down to what can be seen, so that its size does not grow with the series."""

from dataclasses import replace

import numpy as np

from rtbayes.core.arrays import Floats
from rtbayes.plotting.chart import Area, Chart, Line, Panel, Range, Shade

_BUCKETS = 450


def thinned(chart: Chart) -> Chart:
    """The chart without what lies outside its span, and with about a point for each pixel.

    Each bucket of days keeps its extremes, so that no spike is lost.
    """
    return replace(chart, panels=[_thin_panel(panel, chart.span) for panel in chart.panels])


def _thin_panel(panel: Panel, span: Range) -> Panel:
    shades = [_widen(shade, span) for shade in panel.shades]
    marks = [_thin(mark, span) for mark in panel.marks]
    return replace(panel, marks=marks, shades=[shade for shade in shades if shade.stretches])


def _widen(shade: Shade, span: Range) -> Shade:
    """The stretches that are in sight, each wide enough to be seen."""
    least = (span[1] - span[0]) / _BUCKETS
    seen = [(min(a, b - least), b) for a, b in shade.stretches if b > span[0] and a < span[1]]
    return replace(shade, stretches=seen)


def _thin(mark: Line | Area, span: Range) -> Line | Area:
    first, last = np.searchsorted(mark.x, span)
    seen = slice(max(first - 2, 0), last + 2)  # a little beyond, so that marks reach the edge
    x = mark.x[seen]
    if isinstance(mark, Line):
        y = mark.y[seen]
        if len(x) > 2 * _BUCKETS:
            x, low, high = _extremes(x, y, y)
            y = np.column_stack([low[::2], high[::2]]).ravel()
        return replace(mark, x=x, y=y, width=mark.width * (0.65 if len(x) > _BUCKETS else 1))
    lower, upper = mark.lower[seen], mark.upper[seen]
    if len(x) > 2 * _BUCKETS:
        x, lower, upper = _extremes(x, lower, upper)
    return replace(mark, x=x, lower=lower, upper=upper)


def _extremes(x: Floats, lower: Floats, upper: Floats) -> tuple[Floats, Floats, Floats]:
    """The first and last x of each bucket, both with its least ``lower`` and greatest ``upper``."""
    bucket = ((x - x[0]) / (x[-1] - x[0]) * _BUCKETS).astype(int)
    starts = np.flatnonzero(np.diff(bucket, prepend=-1))
    ends = np.r_[starts[1:], len(x)] - 1
    least, greatest = np.fmin.reduceat(lower, starts), np.fmax.reduceat(upper, starts)
    return np.column_stack([x[starts], x[ends]]).ravel(), least.repeat(2), greatest.repeat(2)
