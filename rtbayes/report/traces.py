"""Turning estimates and reports into the marks and panels of a chart."""

import datetime as dt
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import replace

import numpy as np

from rtbayes.core.arrays import Days, Floats
from rtbayes.core.dates import as_date, listed, runs, spell
from rtbayes.core.estimate import UNSETTLED, Band, Estimate
from rtbayes.core.notes import Note
from rtbayes.plotting.chart import (
    Area,
    Chart,
    Line,
    Panel,
    Range,
    Shade,
    day_numbers,
    robust_limits,
)
from rtbayes.plotting.palette import method_colours

_UNSETTLED_TINT = "#fbf0d9"
_FAULT_MARK = "#c8372a"
_FORECAST_TINT = "#eef0f6"
_INTERVALS = {"credible": "credible interval", "hdi": "highest-density interval"}


def interval_name(estimate: Estimate, level: float) -> str:
    """'95% credible interval'."""
    return f"{100 * level:g}% {_INTERVALS.get(estimate.interval, 'confidence interval')}"


def failure_warning(estimates: Iterable[Estimate]) -> str:
    """What any figure of these estimates must say; empty if they all passed their diagnostics."""
    failed = [estimate.method for estimate in estimates if not estimate.converged]
    return f"The fit of {listed(failed)} failed its diagnostics. Do not rely on it." * bool(failed)


def shade(dates: Iterable[dt.date], colour: str, label: str, depth: float = 1) -> list[Shade]:
    """A tint behind these days, in a list that is empty if there are none."""
    ends = day_numbers(np.array(runs(dates), dtype="datetime64[D]"))
    return [Shade([(a - 0.5, b + 0.5) for a, b in ends], colour, label, depth)] if len(ends) else []


def unsettled_shade(estimate: Estimate) -> list[Shade]:
    days = estimate.dates[estimate.flagged(*UNSETTLED) & np.isfinite(estimate.mean)]
    return shade(days.tolist(), _UNSETTLED_TINT, "mostly prior or incomplete")


def fault_shade(findings: Iterable[Note]) -> list[Shade]:
    """A strip only, which nobody can take for a bar of cases."""
    days = [day for note in findings for day in note.dates]
    return shade(days, _FAULT_MARK, "likely fault in the reports", depth=0.07)


def forecast_shade(band: Band | None) -> list[Shade]:
    return shade([] if band is None else band.dates.tolist(), _FORECAST_TINT, "forecast")


def band_marks(
    band: Band, level: float, colour: str, label: str = "", *, dashed: bool = False, scale: int = 1
) -> list[Line | Area]:
    """A band's interval and median: the mean of a wide forecast can lie outside its interval."""
    days = day_numbers(band.dates)
    gaps = np.flatnonzero(np.diff(days) > 1) + 1
    x = np.insert(days, gaps, days[gaps] - 1)
    values = (band.uncertainty.quantile(0.5), *band.uncertainty.interval(level))
    median, lower, upper = (np.insert(scale * v, gaps, np.nan) for v in values)
    return [Area(x, lower, upper, colour), Line(x, median, colour, label, dashed=dashed)]


def within(x: Floats, values: Floats, span: Range) -> Floats:
    return values[(x >= span[0]) & (x <= span[1])]


def _trace(estimate: Estimate, line: Line) -> list[Line]:
    """The estimate's line, dashed on the days that are not to be published."""
    unsettled = estimate.flagged(*UNSETTLED, "few_cases", "no_source")
    if not unsettled.any():
        return [line]
    joined = unsettled | np.r_[unsettled[1:], False] | np.r_[False, unsettled[:-1]]
    return [
        replace(line, y=np.where(unsettled, np.nan, line.y)),
        replace(line, y=np.where(joined, line.y, np.nan), label="", width=1.4, dashed=True),
    ]


def rt_panel(
    estimates: Sequence[Estimate],
    colours: Mapping[str, str],
    level: float,
    limits: Range,
) -> Panel:
    """Traces of Rt over their intervals. The first estimate is bold, and has the forecast."""
    lead = estimates[0]
    areas: list[Line | Area] = []
    lines: list[Line | Area] = []
    for estimate in estimates:
        x, colour = day_numbers(estimate.dates), colours[estimate.method]
        label = estimate.method + " (failed diagnostics)" * (not estimate.converged)
        leads = estimate is lead
        areas.append(Area(x, *estimate.bounds(level), colour, opacity=0.2 if leads else 0.1))
        line = Line(x, estimate.mean, colour, label, width=2.4 if leads else 1.4)
        lines += _trace(estimate, line)
    forecast = lead.bands.get("forecast_rt")
    ahead = band_marks(forecast, level, colours[lead.method], dashed=True) if forecast else []
    shades = [*unsettled_shade(lead), *forecast_shade(forecast)]
    bounded = any(estimate.uncertainty for estimate in estimates)
    title = "Rt" + f", with {100 * level:g}% intervals" * bounded
    return Panel(title, [*areas, *ahead, *lines], limits, shades=shades, baseline=1, tall=True)


def rt_limits(estimates: Sequence[Estimate], level: float, span: Range) -> Range:
    """Room for the first estimate's bulk, and as much of the rest as leaves it legible."""
    lead = estimates[0]
    x = day_numbers(lead.dates)
    means = within(x, lead.mean, span)
    known = means[np.isfinite(means)]
    bulk = known.clip(max=3 * max(np.median(known), 1)) if len(known) else known
    others = [within(day_numbers(e.dates), e.mean, span) for e in estimates[1:]]
    others += [within(x, bound, span) for bound in lead.bounds(level)]
    if forecast := lead.bands.get("forecast_rt"):
        others += forecast.uncertainty.interval(level)
    low, high = robust_limits([bulk], others, holding=(0.75, 1.25), reach=0.6)
    return max(low, 0.0), high


def span_of(*dates: Days) -> Range:
    """From the first of all these days to the last."""
    x = day_numbers(np.concatenate(dates))
    return (x.min() - 0.5, x.max() + 0.5) if len(x) else (0.0, 1.0)


def spell_span(span: Range) -> str:
    first, last = (as_date(np.datetime64(round(x), "D")) for x in (span[0] + 0.4, span[1] - 0.4))
    return spell(first, last)


def chart_title(region: str, subject: str, span: Range) -> str:
    """A series that was given no region's name is called 'all', which is no use in a title."""
    opening = subject[0].upper() + subject[1:] if region == "all" else f"{region}: {subject}"
    return f"{opening}, {spell_span(span)}"


def estimate_chart(estimate: Estimate, level: float) -> Chart:
    """One method's Rt by itself."""
    ahead = [band.dates for name, band in estimate.bands.items() if name == "forecast_rt"]
    span = span_of(estimate.dates, *ahead)
    colours, limits = method_colours([estimate.method]), rt_limits([estimate], level, span)
    panel = rt_panel([estimate], colours, level, limits)
    title = chart_title(estimate.region, "Rt", span)
    return Chart(title, [panel], span, title, failure_warning([estimate]))
