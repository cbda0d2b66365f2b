"""The charts of one region's comparison: its counts, its methods' Rt, and their differences."""

import math
from collections.abc import Sequence
from dataclasses import replace
from itertools import batched

import numpy as np
import pandas as pd

from rtbayes.comparison.result import (
    WEEK,
    RegionResult,
    expected_weeks,
    forecast_weeks,
    period_of,
    weekly_totals,
)
from rtbayes.core.arrays import Floats
from rtbayes.core.dates import as_days
from rtbayes.core.estimate import Estimate
from rtbayes.core.figures import band_line, chart_title, failure_warning, rt_panel
from rtbayes.core.notes import UNSETTLED
from rtbayes.core.series import CaseSeries
from rtbayes.core.wording import capital, method_name, method_names
from rtbayes.outbreak.end import DECLARED_AT, EndOfOutbreak
from rtbayes.plotting.chart import (
    Axis,
    Bars,
    Chart,
    Line,
    Mark,
    Panel,
    Range,
    day_numbers,
    shade,
    span_of,
)
from rtbayes.plotting.palette import (
    CASES,
    INK,
    LATE,
    MUTED,
    PARTIAL,
    PARTS,
    WARNING,
    method_colours,
    stream_colours,
)
from rtbayes.screening.screen import screen

_METHODS_PER_PANEL = 3
_JAGGED = 0.08  # a typical step in Rt from day to day that would hide the lines beside it
_PARTS_DAYS = 1050  # six stacks a day for each method are the bulk of a page
_LONG_DAYS = 270
_ONCE_IN = "Expected once all are in"


def usual_span(series: CaseSeries) -> int:
    """The days that the height of a bar stands for: one, unless reports are weekly or rarer."""
    days = int(np.median(series.spans))
    return days if days >= 7 else 1


def _title(series: CaseSeries, name: str, days: int) -> str:
    """'Cases per week', or for other values 'Visits (percent)'."""
    if series.values == "count":
        return f"{capital(name)} per " + {1: "day", 7: "week"}.get(days, f"{days} days")
    return capital(name) + f" ({series.values})" * (series.values not in name.lower())


def _axis(series: CaseSeries, trusted: int = 1) -> Axis:
    """For other values than counts, one that suits their size, whatever the unit."""
    if series.values == "count":
        return Axis((0, 4), trusted=trusted, reach=1, decimals=0)
    low = float(np.quantile(series.cases[series.cases > 0], 0.1)) if series.cases.any() else 1
    return Axis(
        (0, low), trusted=trusted, reach=1, decimals=max(0, 1 - math.floor(math.log10(low)))
    )


def _heights(series: CaseSeries, values: Floats) -> Floats:
    """Counts of unequal length are drawn at one rate."""
    return values / series.spans * usual_span(series) if series.values == "count" else values


def reported(series: CaseSeries) -> Bars:
    heights = _heights(series, series.cases)
    totals = None if np.allclose(heights, series.cases) else series.cases
    first, last = day_numbers(series.start), day_numbers(series.end)
    return Bars("Reported", CASES, first, heights, last=last, totals=totals)


def _colour(result: RegionResult) -> str:
    return method_colours(result.estimates)[result.reference]


def _expected(label: str, colour: str, periods: pd.DataFrame, middle: str = "median") -> list[Bars]:
    """Pale bars with their ranges, for counts that nobody has yet. None if there are no rows."""
    if periods.empty:
        return []
    first, last = (day_numbers(periods[name].to_numpy()) for name in ("start", "end"))
    y, lower, upper = (periods[name].to_numpy(float) for name in (middle, "lower", "upper"))
    return [Bars(label, colour, first, y, lower, upper, last=last, estimated=True)]


def _counts_panel(result: RegionResult, days: int, marks: list[Bars]) -> Panel:
    title = _title(result.series, result.series.quantity, days)
    if result.nowcast and result.nowcast.reported_by[0] > 1:
        marks = marks[::-1]  # counts that are revised down would hide what is expected of them
    # A strip only, which nobody can take for a bar.
    problems = day_numbers([day for problem in result.problems for day in problem.dates])
    strip = shade("Reporting problem", WARNING, problems, opacity=1, depth=0.04)
    return Panel(title, marks, _axis(result.series, len(marks)), shades=strip)


def reports_panel(result: RegionResult) -> Panel:
    """The reports as published, and what the latest will come to."""
    marks = [reported(result.series)]
    if result.nowcast:
        marks += _expected(_ONCE_IN, LATE, result.nowcast.to_frame(result.level), "expected")
    return _counts_panel(result, usual_span(result.series), marks)


def weeks_panel(result: RegionResult) -> Panel:
    """Totals of whole weeks, counted back from the last report, and of the weeks ahead."""
    first, last, totals, _ = weekly_totals(result.series)
    label = "Reported" if result.series.values == "count" else "Weekly mean"
    marks = [Bars(label, CASES, day_numbers(first), totals, last=day_numbers(last))]
    marks += _expected(_ONCE_IN, LATE, pd.DataFrame(expected_weeks(result)))
    if period_of(result.series) == WEEK:
        ahead = next(iter(forecast_weeks(result).values()), [])
        marks += _expected("Forecast", _colour(result), pd.DataFrame(ahead))
    return _counts_panel(result, period_of(result.series), marks)


def end_panel(over: EndOfOutbreak) -> Panel:
    """The chance that the outbreak is over, dashed on the days to come."""
    x, title = day_numbers(over.dates), "Chance that the outbreak is over, in percent"
    ahead = x > day_numbers(over.as_of)
    line = Line(
        "If no case has come by then", INK, x, 100 * over.probabilities, doubtful=ahead, bold=True
    )
    rule = shade("Twice the longest incubation period", PARTIAL, day_numbers(over.rule_date), 0.5)
    span = span_of(over.dates, over.rule_date)
    axis = Axis((0, 100), reach=0, decimals=1)
    return Panel(title, [line], axis, shades=rule, baseline=100 * DECLARED_AT, span=span)


def fit_panels(result: RegionResult) -> list[Panel]:
    """The reports against the fit's interval for each, as counts and as ratios; and infections."""
    fit, colour, level = result.reference_estimate, _colour(result), result.level
    if not {"reports", "infections"} <= set(fit.bands):
        return []
    predicted, repaired = fit.bands["reports"], screen(result.series).reports
    seen = repaired if np.isin(predicted.dates, repaired.end).all() else result.series
    sampled = seen.values == "concentration"  # whose mean hangs on the rare spikes
    centre = predicted.uncertainty.quantile(0.5) if sampled else predicted.mean
    values = (centre, *predicted.uncertainty.interval(level))
    _, reports, fitted = np.intersect1d(seen.end, predicted.dates, return_indices=True)
    by_report = np.full((3, len(seen)), np.nan)
    by_report[:, reports] = np.array(values)[:, fitted]
    # Wastewater is sampled on a few days, and lines are drawn from one to the next.
    shown = (seen.report_of_day >= 0) | (not sampled)
    x, unit = day_numbers(seen.dates[shown]), usual_span(seen)

    def by_day(values: Floats) -> Floats:
        return seen.daily(values * seen.spans)[..., shown]

    label = f"Expected, with its {100 * level:g}% predictive interval"
    expected = Line(label, colour, x, *by_day(_heights(seen, by_report)), bold=True)
    least = 1 if seen.values == "count" else np.finfo(float).tiny
    scale = 1 / np.where(by_report[0] >= least, by_report[0], np.nan)
    ratios = [
        Line("Reported", INK, x, by_day(seen.cases * scale)),
        Line(label, colour, x, *by_day(by_report * scale), bold=True),
    ]
    median = f"Median, with its {100 * level:g}% interval"
    infections = band_line(median, colour, fit.bands["infections"], level)
    unsettled = day_numbers(fit.dates[fit.flagged(*UNSETTLED)])
    partial = shade("Based on partial data", PARTIAL, unsettled)
    title, near_one = _title(seen, seen.quantity, unit), Axis((0.8, 1.2), trusted=0, reach=4)
    infected = "Infections per day that would be reported, with testing as it is now"
    if seen.values != "count":
        infected = f"Infections, as the {seen.values} that they would lead to if they stayed so"
    return [
        Panel(f"{title}, as fitted", [expected, reported(seen)], _axis(seen, 2), tall=True),
        Panel("The same, divided by what is expected", ratios, near_one),
        Panel(infected, [infections], _axis(seen), shades=partial),
    ]


def _groups(result: RegionResult) -> list[tuple[Estimate, ...]]:
    """The other methods, few enough to a panel that each can be followed. Jagged ones go apart."""
    others = [e for label, e in result.estimates.items() if label != result.reference]
    others = [estimate for estimate in others if np.isfinite(estimate.mean).any()]
    jagged = [estimate for estimate in others if _is_jagged(estimate)]
    groups: list[tuple[Estimate, ...]] = []
    for alike in filter(None, ([e for e in others if e not in jagged], jagged)):
        panels = math.ceil(len(alike) / _METHODS_PER_PANEL)
        groups += batched(alike, math.ceil(len(alike) / panels))
    return groups


def _is_jagged(estimate: Estimate) -> bool:
    steps = np.abs(np.diff(estimate.mean))
    return bool(np.isfinite(steps).any() and np.nanmedian(steps) > _JAGGED)


def rt_panels(result: RegionResult, *, alone: bool = False) -> list[Panel]:
    """The reference method with each group of the others, or ``alone``."""
    misled = {label: verdict.affected for label, verdict in result.verdicts.items()}
    return [
        rt_panel([result.reference_estimate, *group], result.estimates, result.level, misled)
        for group in ([] if alone else _groups(result)) or [()]
    ]


def headline_panel(result: RegionResult) -> Panel:
    """The reference method alone, beside the other regions' trend if it drew on that."""
    (panel,) = rt_panels(result, alone=True)
    if shared := result.reference_estimate.bands.get("shared_trend"):
        line = Line("The other regions", MUTED, day_numbers(shared.dates), shared.mean)
        return replace(panel, marks=[*panel.marks, line])
    return panel


def _around_zero(marks: Sequence[Mark]) -> Axis:
    """Room for the differences, up to twelve times the size that most of them stay within."""
    sizes = np.abs(np.concatenate([mark.y for mark in marks]))
    most = float(np.clip(12 * np.nanpercentile(sizes, 75), 0.3, 2.5))
    return Axis((-0.12, 0.12), trusted=len(marks), reach=0.2, floor=None, ceiling=most)


def gap_panels(result: RegionResult) -> list[Panel]:
    """Each method minus the reference method, over the reference method's own interval."""
    reference, panels = result.reference_estimate, []
    title = f"Rt minus that of the {method_names(result.estimates)[result.reference]}"
    x = day_numbers(reference.dates)
    lower, upper = (bound - reference.mean for bound in reference.bounds(result.level))
    for group, panel in zip(_groups(result), rt_panels(result), strict=False):
        lead, *others = (mark for mark in panel.marks if isinstance(mark, Line))
        lines = [
            Line(line.label, line.colour, x, gap, optional=True)
            for estimate, line in zip(group, others, strict=True)
            if np.isfinite(gap := estimate.on(reference.dates) - reference.mean).any()
        ]
        if lines:
            zero = replace(lead, x=x, y=0 * reference.mean, lower=lower, upper=upper, doubtful=None)
            partial = [shade for shade in panel.shades if shade.stretches[0][0] < x[-1]]
            marks, axis = [*lines, zero], _around_zero(lines)
            panels.append(Panel(title, marks, axis, shades=partial, baseline=0, tall=True))
    return panels


def parts_panels(result: RegionResult) -> list[Panel]:
    """A panel for each method whose difference was decomposed, titled with its name."""
    if result.diagnosis is None:
        return []
    table, names = result.diagnosis.explanation, method_names(result.estimates)
    return [
        _parts_panel(capital(names[str(label)]), rows.tail(_PARTS_DAYS))
        for label, rows in table.dropna(subset=["gap", *PARTS]).groupby("method", sort=False)
    ]


def _parts_panel(title: str, rows: pd.DataFrame) -> Panel:
    """Parts that raise the method's value stack up from zero, and those that lower it, down."""
    x = day_numbers(as_days(rows["date"]))
    above, below = np.zeros(len(x)), np.zeros(len(x))
    marks: list[Mark] = [Line("Whole difference", INK, x, rows["gap"].to_numpy(float))]
    for name, colour in PARTS.items():
        part = rows[name].to_numpy(float)
        base = np.where(part >= 0, above, below)
        marks.append(Bars(capital(name), colour, x, part, last=x, base=base))
        above, below = above + part.clip(min=0), below + part.clip(max=0)
    axis = replace(_around_zero(marks[:1]), trusted=len(marks))
    return Panel(title, marks, axis, baseline=0, tall=True)


def stream_panels(result: RegionResult) -> list[Panel]:
    """Each other count, Rt from each count alone beside the joint one, and the drifting shares."""
    series, fit, level = result.series, result.reference_estimate, result.level
    colours = stream_colours([series.quantity, *(stream.name for stream in series.streams)])
    panels = []
    for stream in series.streams:
        title = _title(stream.series, stream.name, usual_span(stream.series))
        panels.append(Panel(title, [reported(stream.series)], _axis(stream.series)))
    alone = [
        replace(band_line(f"From {name} alone", colour, band, level), bold=False, optional=True)
        for name, colour in colours.items()
        if (band := fit.bands.get(f"rt_from:{name}"))
    ]
    if alone:
        (rt,) = rt_panels(result, alone=True)
        panels.append(replace(rt, marks=[replace(rt.marks[0], label="From all together"), *alone]))
    for name, colour in colours.items():
        if band := fit.bands.get(f"share:{name}"):
            line, usual = band_line("Ratio", colour, band, level), float(np.nanmedian(band.mean))
            axis = Axis((0, usual), decimals=max(0, 2 - int(np.floor(np.log10(usual)))))
            steady = fit.diagnostics["steady"]
            title = f"{capital(name)} relative to {steady} of the same infections, all dates"
            panels.append(Panel(title, [line], axis, span=span_of(band.dates)))
    return panels


def full_span(result: RegionResult) -> Range:
    """The days of the reports, of any value of rtbayes's own methods, and of the forecast."""
    own = [e for label, e in result.estimates.items() if label != "external"]
    bands = result.reference_estimate.bands
    ahead = [band.dates for name, band in bands.items() if name.startswith("forecast")]
    valued = [e.dates[np.isfinite(e.mean)] for e in own]
    return span_of(result.series.dates, *valued, *ahead)


def recent_days(result: RegionResult) -> int | None:
    """How much to show at first of a series so long that its end cannot be made out."""
    days = 91 if usual_span(result.series) == 1 else 365
    return days if result.series.days > 1.2 * days else None


def charts_of(result: RegionResult) -> dict[str, Chart]:
    """The charts that this result has the numbers for, by the name of their files."""
    whole, both = full_span(result), f"{result.series.quantity} and Rt"
    fits, fit = [*result.estimates.values()], f"the fit of the {method_name(result.reference)}"
    rt = [reports_panel(result), *rt_panels(result)]
    charts = {
        "rt": (both, rt, whole, fits),
        "gap": ("differences in Rt", gap_panels(result), whole, fits),
        "parts": ("the parts of each difference", parts_panels(result), whole, fits),
        "fit": (fit, fit_panels(result), whole, [result.reference_estimate]),
    }
    if (days := recent_days(result)) and result.series.days > _LONG_DAYS:
        charts["recent"] = both, rt, (whole[1] - days, whole[1]), fits
    return {
        name: Chart(
            chart_title(result.account.name, subject, span), panels, span, failure_warning(shown)
        )
        for name, (subject, panels, span, shown) in charts.items()
        if panels
    }
