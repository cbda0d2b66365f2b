"""The panels that show counts: as reported, by week, as the fit expects them, and infections."""

from dataclasses import replace

import numpy as np

from rtbayes.comparison.result import RegionResult
from rtbayes.comparison.situation import period_of, weekly_totals
from rtbayes.core.counts.preprocessing import repair
from rtbayes.core.figures import band_line
from rtbayes.core.notes import UNSETTLED
from rtbayes.core.series import CaseSeries
from rtbayes.core.wording import capital
from rtbayes.plotting.chart import Axis, Bars, Line, Mark, Panel, Shade, day_numbers, shade
from rtbayes.plotting.palette import CASES, INK, PARTIAL, WARNING, method_colours
from rtbayes.report.words.problems import problems

COUNTS = Axis((0, 4), decimals=0)


def usual_span(series: CaseSeries) -> int:
    """The days that the height of a bar stands for: one, unless reports are weekly or rarer."""
    days = int(np.median(series.spans))
    return days if days >= 7 else 1


def per(days: int) -> str:
    return {1: "per day", 7: "per week"}.get(days, f"per {days} days")


def reported(series: CaseSeries, label: str = "Reported") -> Bars:
    """Reports of unequal length are drawn at one rate."""
    heights = series.cases / series.spans * usual_span(series)
    totals = None if np.allclose(heights, series.cases) else series.cases
    return Bars(label, CASES, *map(day_numbers, (series.start, series.end)), heights, totals=totals)


def _problem_strip(result: RegionResult) -> list[Shade]:
    """A strip only, which nobody can take for a bar."""
    ends = [day_numbers([problem.start, problem.end]) for problem in problems(result)]
    days = np.concatenate([[], *(np.arange(first, last + 1) for first, last in ends)])
    return shade("Reporting problem", WARNING, days, opacity=1, depth=0.04)


def _colour(result: RegionResult) -> str:
    return method_colours(result.estimates)[result.reference]


def reports_panel(result: RegionResult) -> Panel:
    """The reports as published."""
    series = result.series
    title = f"{capital(series.quantity)} {per(usual_span(series))}"
    return Panel(title, [reported(series)], COUNTS, shades=_problem_strip(result))


def weeks_panel(result: RegionResult) -> Panel:
    """Totals of whole weeks, counted back from the last report, as the headline counts them."""
    first, last, totals, _ = weekly_totals(result.series)
    marks: list[Mark] = [Bars("Reported", CASES, day_numbers(first), day_numbers(last), totals)]
    title = f"{capital(result.series.quantity)} {per(period_of(result.series))}"
    return Panel(title, marks, replace(COUNTS, trusted=len(marks)), shades=_problem_strip(result))


def fit_panels(result: RegionResult) -> list[Panel]:
    """The reports against the fit's interval for each, as counts and as ratios; and infections."""
    fit, colour, level = result.yardstick, _colour(result), result.level
    if not {"reports", "infections"} <= set(fit.bands):
        return []
    predicted, repaired = fit.bands["reports"], repair(result.series)
    seen = repaired if set(repaired.notes) <= set(fit.notes) else result.series
    values = (predicted.mean, *predicted.uncertainty.interval(level))
    _, reports, fitted = np.intersect1d(seen.end, predicted.dates, return_indices=True)
    by_report = np.full((3, len(seen)), np.nan)
    by_report[:, reports] = np.array(values)[:, fitted]
    x, unit = day_numbers(seen.dates), usual_span(seen)
    label = f"Expected, with its {100 * level:g}% predictive interval"
    expected = Line(label, colour, x, *seen.daily(by_report) * unit, bold=True)
    scale = seen.spans / np.where(by_report[0] >= 1, by_report[0], np.nan)
    ratios = [
        Line("Reported", INK, x, seen.daily(seen.cases * scale)),
        Line(label, colour, x, *seen.daily(by_report * scale), bold=True),
    ]
    infections = band_line(
        f"Median, with its {100 * level:g}% interval", colour, fit.bands["infections"], level
    )
    partial = shade(
        "Based on partial data", PARTIAL, day_numbers(fit.dates[fit.flagged(*UNSETTLED)])
    )
    title = f"{capital(seen.quantity)} {per(unit)}, as fitted"
    return [
        Panel(title, [expected, reported(seen)], replace(COUNTS, trusted=2), tall=True),
        Panel(
            "The same, divided by the number expected", ratios, Axis((0.8, 1.2), trusted=0, reach=4)
        ),
        Panel(
            "Infections per day, of those that come to be reported",
            [infections],
            COUNTS,
            shades=partial,
        ),
    ]
