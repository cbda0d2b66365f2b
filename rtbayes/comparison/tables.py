"""One region's rows of each tidy table. docs/reference/outputs.md describes the columns."""

from collections.abc import Callable, Iterable, Mapping

import pandas as pd

from rtbayes.comparison.result import RegionResult
from rtbayes.core.estimate import Estimate
from rtbayes.core.notes import Note

_BAND = ("region", "date", "method", "quantity", "mean", "median", "lower", "upper", "level")
_TOTALS = ("region", "as_of", "start", "end", "method", "quantile", "value")
_EXPLANATION = (
    *("region", "date", "method", "gap"),
    *("timing", "conversion", "smoothing", "edge", "reporting", "noise"),
)


def stack(frames: Iterable[pd.DataFrame], columns: Iterable[str] = ()) -> pd.DataFrame:
    """The frames one below the other; with no frames, only the ``columns``."""
    parts = list(frames)
    filled = [part for part in parts if len(part)] or parts
    return pd.concat(filled, ignore_index=True) if parts else pd.DataFrame(columns=list(columns))


def with_forecast(estimate: Estimate, level: float) -> pd.DataFrame:
    """The estimates table of one method, followed by any days ahead, flagged ``forecast``."""
    band = estimate.bands.get("forecast_rt")
    if band is None:
        return estimate.to_frame(level)
    doubts = [] if estimate.converged else ["not_converged"]
    ahead = Estimate(
        band.dates,
        band.mean,
        band.uncertainty,
        interval=estimate.interval,
        region=estimate.region,
        method=estimate.method,
        assumptions=estimate.assumptions,
        notes=tuple(Note(code, "", band.dates) for code in ["forecast", *doubts]),
    )
    return stack([estimate.to_frame(level), ahead.to_frame(level)])


def _bands(result: RegionResult, quantities: Mapping[str, str]) -> pd.DataFrame:
    frames = (
        estimate.bands[band]
        .to_frame(result.level)
        .assign(region=result.region, method=label, quantity=quantity, level=result.level)
        for label, estimate in result.estimates.items()
        for band, quantity in quantities.items()
        if band in estimate.bands
    )
    return stack(frames, _BAND)[list(_BAND)]


def _explanation(result: RegionResult) -> pd.DataFrame:
    parts = [result.diagnosis.explanation.assign(region=result.region)] if result.diagnosis else []
    return stack(parts, _EXPLANATION)[list(_EXPLANATION)]


def _nowcast(result: RegionResult) -> pd.DataFrame:
    nowcast = result.nowcast
    if nowcast is None or not len(nowcast.end):
        return stack([], _TOTALS)
    # A week, or as near to one as whole reports come.
    step = int((nowcast.end[0] - nowcast.start[0]).astype(int)) + 1
    periods = min(max(7 // step, 1), len(nowcast.end))
    return nowcast.totals(step * periods, result.region).to_frame()


TABLES: dict[str, Callable[[RegionResult], pd.DataFrame]] = {
    "estimates": lambda result: stack(e.to_frame(result.level) for e in result.estimates.values()),
    "cases": lambda result: result.series.to_frame(),
    "divergence": lambda result: result.divergence,
    "explanation": _explanation,
    "fitted": lambda result: _bands(result, {"infections": "infections", "reports": "reports"}),
    "forecast": lambda result: _bands(result, {"forecast_rt": "rt", "forecast_reports": "reports"}),
    "nowcast": _nowcast,
    "totals": lambda result: result.forecast.totals if result.forecast else stack([], _TOTALS),
    "past_forecasts": lambda result: result.forecast.past if result.forecast else stack([]),
}
"""By the name of each CSV file, less its ending."""

OPTIONAL = frozenset({"forecast", "nowcast", "totals", "past_forecasts"})
"""The tables that are written only when there is something to put in them."""
