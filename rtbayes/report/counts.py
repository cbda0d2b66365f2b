"""The panels that show counts: reports, their forecast, the predictive check and infections."""

import numpy as np

from rtbayes.arrays import Floats
from rtbayes.estimate import Band, Estimate
from rtbayes.report.chart import Area, Line, Panel, Range, day_numbers, robust_limits
from rtbayes.report.palette import CASES, INK
from rtbayes.report.traces import band_marks, forecast_shade, unsettled_shade, within
from rtbayes.series import CaseSeries


def bars(first: Floats, last: Floats, *heights: Floats) -> tuple[Floats, ...]:
    """The outline of bars over the days ``first`` to ``last``: x, then each of ``heights``."""
    x = np.column_stack([first - 0.5, last + 0.5, last + 0.5])
    needed = np.ones(x.shape, dtype=bool)
    needed[:, 2] = np.r_[first[1:] > last[:-1] + 1, False]  # a NaN breaks the outline at a gap
    outlines = (np.column_stack([h, h, np.full(len(h), np.nan)]) for h in heights)
    return x[needed], *(outline[needed] for outline in outlines)


def usual_span(series: CaseSeries) -> int:
    """The days in a usual report. Longer and shorter ones are drawn to the same scale."""
    return 1 if series.is_daily else int(np.median(series.spans))


def _per(days: int) -> str:
    return {1: "per day", 7: "per week"}.get(days, f"per {days} days")


def _case_bars(series: CaseSeries, label: str = "") -> Area:
    heights = series.cases / series.spans * usual_span(series)
    x, tops = bars(day_numbers(series.start), day_numbers(series.end), heights)
    return Area(x, tops.clip(max=0), tops.clip(min=0), CASES, label, opacity=0.9)


def _count_limits(marks: list[Line | Area], span: Range) -> Range:
    """From zero to the top of the first mark, with some room for the others."""
    tops = [within(m.x, m.upper if isinstance(m, Area) else m.y, span) for m in marks]
    _, high = robust_limits(tops[:1], [], holding=(0, 4))
    others = np.nanmax(np.concatenate([[0], *tops]))
    return 0, max(high, min(1.05 * others, 2 * high))


def cases_panel(
    series: CaseSeries, yardstick: Estimate, colour: str, level: float, span: Range
) -> Panel:
    """The reports as published, and their forecast if there is one."""
    marks: list[Line | Area] = [_case_bars(series)]
    forecast = yardstick.bands.get("forecast_reports")
    if forecast:
        marks += band_marks(forecast, level, colour, dashed=True, scale=usual_span(series))
    title = f"Reported cases {_per(usual_span(series))}"
    return Panel(title, marks, _count_limits(marks, span), shades=forecast_shade(forecast))


def predictive_panel(
    series: CaseSeries, predicted: Band, colour: str, level: float, span: Range
) -> Panel:
    """The reports against the interval that the fit gives for each."""
    lower, upper = predicted.uncertainty.interval(level)
    last = day_numbers(predicted.dates)
    days = series.spans[np.searchsorted(series.end, predicted.dates).clip(max=len(series) - 1)]
    scale = usual_span(series) / days
    x, low, high = bars(last - days + 1, last, lower * scale, upper * scale)
    reported = _case_bars(series)
    marks: list[Line | Area] = [
        Line(reported.x, reported.upper, INK, "reported", width=1),
        Area(x, low, high, colour, f"{100 * level:g}% predictive interval", opacity=0.28),
    ]
    title = f"Cases {_per(usual_span(series))}: reported, and as the fit expects them"
    return Panel(title, marks, _count_limits(marks, span), tall=True)


def infections_panel(yardstick: Estimate, colour: str, level: float, span: Range) -> Panel:
    label = f"median and {100 * level:g}% credible interval"
    marks = band_marks(yardstick.bands["infections"], level, colour, label)[::-1]
    title = "Estimated infections per day, of those that come to be reported"
    return Panel(title, marks, _count_limits(marks, span), shades=unsettled_shade(yardstick))
