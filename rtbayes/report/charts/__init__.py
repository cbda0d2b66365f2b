"""The charts of one region's comparison."""

from dataclasses import replace

import numpy as np

from rtbayes.comparison.result import RegionResult
from rtbayes.core.figures import chart_title, failure_warning
from rtbayes.core.wording import method_name
from rtbayes.plotting.chart import Chart, Panel, Range, span_of
from rtbayes.report.charts import counts, methods

_LONG_DAYS = 270


def full_span(result: RegionResult) -> Range:
    """The days of the reports, of any value of rtbayes's own methods, and of the forecast."""
    own = [e for label, e in result.estimates.items() if label != "external"]
    ahead = [
        band
        for name, band in result.reference_estimate.bands.items()
        if name.startswith("forecast")
    ]
    valued = [e.dates[np.isfinite(e.mean)] for e in own]
    return span_of(result.series.dates, *valued, *(band.dates for band in ahead))


def recent_days(result: RegionResult) -> int | None:
    """How much to show at first of a series so long that its end cannot be made out."""
    days = 91 if counts.usual_span(result.series) == 1 else 365
    return days if result.series.days > 1.2 * days else None


def _chart(result: RegionResult, subject: str, panels: list[Panel], span: Range) -> Chart:
    title = chart_title(result.region, subject, span)
    return Chart(title, panels, span, failure_warning(result.estimates.values()))


def rt_chart(result: RegionResult) -> Chart:
    """The reports, then every method's Rt against the reference method's."""
    panels = [counts.reports_panel(result), *methods.rt_panels(result)]
    return _chart(result, f"{result.series.quantity} and Rt", panels, full_span(result))


def charts_of(result: RegionResult) -> dict[str, Chart]:
    """The charts that this result has the numbers for, by the name of their files."""
    rt, fit = rt_chart(result), f"the fit of the {method_name(result.reference)}"
    charts = {
        "rt": rt,
        "gap": _chart(result, "differences in Rt", methods.gap_panels(result), rt.span),
        "parts": _chart(
            result, "the parts of each difference", methods.parts_panels(result), rt.span
        ),
        "fit": replace(
            _chart(result, fit, counts.fit_panels(result), rt.span),
            warning=failure_warning([result.reference_estimate]),
        ),
    }
    if (days := recent_days(result)) and result.series.days > _LONG_DAYS:
        span = (rt.span[1] - days, rt.span[1])
        charts["recent"] = _chart(result, f"{result.series.quantity} and Rt", [*rt.panels], span)
    return {name: chart for name, chart in charts.items() if chart.panels}
