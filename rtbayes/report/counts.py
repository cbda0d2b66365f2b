"""The panels that show counts: reports, their forecast, the predictive check and infections."""

import numpy as np

from rtbayes.core.arrays import Floats
from rtbayes.core.counts.preprocessing import repair
from rtbayes.core.estimate import Estimate
from rtbayes.core.series import CaseSeries
from rtbayes.plotting.chart import Area, Line, Panel, Range, day_numbers, robust_limits
from rtbayes.plotting.palette import CASES, INK
from rtbayes.report.traces import band_marks, forecast_shade, unsettled_shade, within


def bars(first: Floats, last: Floats, *heights: Floats) -> tuple[Floats, ...]:
    """The outline of bars over the days ``first`` to ``last``: x, then each of ``heights``."""
    x = np.column_stack([first - 0.5, last + 0.5, last + 0.5])
    needed = np.ones(x.shape, dtype=bool)
    needed[:, 2] = np.r_[first[1:] > last[:-1] + 1, False]  # a NaN breaks the outline at a gap
    outlines = (np.column_stack([h, h, np.full(len(h), np.nan)]) for h in heights)
    return x[needed], *(outline[needed] for outline in outlines)


def usual_span(series: CaseSeries) -> int:
    """The days that the height of a bar stands for: one, unless reports are weekly or rarer."""
    days = int(np.median(series.spans))
    return days if days >= 7 else 1


def _per(days: int) -> str:
    return {1: "per day", 7: "per week"}.get(days, f"per {days} days")


def _case_bars(series: CaseSeries) -> Area:
    heights = series.cases / series.spans * usual_span(series)
    x, tops = bars(day_numbers(series.start), day_numbers(series.end), heights)
    return Area(x, tops.clip(max=0), tops.clip(min=0), CASES, opacity=0.9)


def _top(mark: Line | Area) -> Floats:
    return mark.upper if isinstance(mark, Area) else mark.y


def _count_limits(marks: list[Line | Area], span: Range) -> Range:
    """From zero to the top of the first mark, with some room for the others."""
    tops = [within(mark.x, _top(mark), span) for mark in marks]
    _, high = robust_limits(tops[:1], [], holding=(0, 4))
    others = np.nanmax(np.concatenate([[0], *tops]))
    return 0, max(high, min(1.05 * others, 1.6 * high))


def cases_panel(
    series: CaseSeries, yardstick: Estimate, colour: str, level: float, span: Range
) -> Panel:
    """The reports as published, and their forecast if there is one."""
    marks: list[Line | Area] = [_case_bars(series)]
    forecast = yardstick.bands.get("forecast_reports")
    if forecast:
        label = f"median and {100 * level:g}% interval"
        marks += band_marks(forecast, level, colour, label, dashed=True, scale=usual_span(series))
    title = f"Reported cases {_per(usual_span(series))}"
    limits = (0, 1.07 * _count_limits(marks, span)[1])  # with room to mark faults above the bars
    return Panel(title, marks, limits, shades=forecast_shade(forecast))


def predictive_panels(
    series: CaseSeries, yardstick: Estimate, colour: str, level: float, span: Range
) -> list[Panel]:
    """The reports against the fit's interval for each: as counts, and as ratios for small ones."""
    predicted, repaired = yardstick.bands["reports"], repair(series)
    seen = repaired if set(repaired.notes) <= set(yardstick.notes) else series
    _, reports, fitted = np.intersect1d(seen.end, predicted.dates, return_indices=True)
    first, last = day_numbers(seen.start[reports]), day_numbers(seen.end[reports])
    lower, upper = (bound[fitted] for bound in predicted.uncertainty.interval(level))

    def marks(scale: Floats, *labels: str) -> list[Line | Area]:
        x, reported, *bounds = bars(first, last, *(scale * [seen.cases[reports], lower, upper]))
        return [
            Line(x, reported, INK, labels[0], width=1),
            Area(x, bounds[0], bounds[1], colour, labels[1], opacity=0.28),
        ]

    unit, interval = usual_span(series), f"{100 * level:g}% predictive interval"
    cases = marks(unit / seen.spans[reports], "reported", interval)
    expected = predicted.mean[fitted]
    ratios = marks(1 / np.where(expected >= 1, expected, np.nan), "", "")
    low, high = robust_limits([], map(_top, ratios), holding=(0.8, 1.2), reach=4)
    title = f"Cases {_per(unit)}: reported, and as the fit expects them"
    return [
        Panel(title, cases, _count_limits(cases, span), tall=True),
        Panel("The same, divided by the number expected", ratios, (max(low, 0), high), baseline=1),
    ]


def infections_panel(yardstick: Estimate, colour: str, level: float, span: Range) -> Panel:
    label = f"median and {100 * level:g}% credible interval"
    marks = band_marks(yardstick.bands["infections"], level, colour, label)[::-1]
    title = "Estimated infections per day, of those that come to be reported"
    return Panel(title, marks, _count_limits(marks, span), shades=unsettled_shade(yardstick))
