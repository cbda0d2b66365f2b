"""One region's rows of each table, and its entry in summary.json.

docs/reference/outputs.md describes the columns and the keys.
"""

import dataclasses
import datetime as dt
import math
from collections.abc import Callable, Iterable, Mapping
from typing import Any

import numpy as np
import pandas as pd

from rtbayes.comparison.decomposition import COLUMNS
from rtbayes.comparison.pairs import Pair
from rtbayes.comparison.result import Account, RegionResult
from rtbayes.core.estimate import Estimate, label_of
from rtbayes.core.notes import Note
from rtbayes.core.specs import without_folder

LATEST_COLUMNS = {
    **{"region": "str", "date": "datetime64[s]", "method": "str"},
    **dict.fromkeys(("mean", "lower", "upper", "level", "p_above_1"), "float"),
    **dict.fromkeys(("trend", "status", "reason"), "str"),
}
"""Those of ``estimate --latest``, with their types."""

_OVERVIEW_DAYS = 90
_LATEST = ("date", "mean", "lower", "upper", "p_above_1")
_GAP = ("bias", "mean_absolute_gap", "inside_share", "lag_days")
_PAIR = tuple(field.name for field in dataclasses.fields(Pair) if field.name != "more")
_BAND = ("region", "date", "method", "quantity", "mean", "median", "lower", "upper", "level")
_TOTALS = ("region", "as_of", "start", "end", "method", "quantile", "value")
_CHANGES = {
    **{"region": "str", "previous_date": "datetime64[s]"},
    **dict.fromkeys(["previous", "from_revisions", "from_new_data", "from_time"], "float"),
    **{"date": "datetime64[s]", "latest": "float", "previous_trend": "str", "trend": "str"},
}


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
    notes = tuple(Note(code, "", band.dates) for code in ["forecast", *doubts])
    ahead = dataclasses.replace(estimate, **vars(band), mode=None, notes=notes)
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


def _nowcast(result: RegionResult) -> pd.DataFrame:
    nowcast = result.nowcast
    if nowcast is None or not len(nowcast.end):
        return stack([], _TOTALS)
    # A week, or as near to one as whole reports come.
    step = int((nowcast.end[0] - nowcast.start[0]).astype(int)) + 1
    periods = min(max(7 // step, 1), len(nowcast.end))
    return nowcast.totals(step * periods, result.region).to_frame()


def _change(result: RegionResult) -> pd.DataFrame:
    if (change := result.change) is None:
        return stack([], _CHANGES)
    now = latest_rows([result.account], {}).rename(columns={"mean": "latest"})
    return pd.DataFrame([vars(change)]).join(now)[list(_CHANGES)].astype(_CHANGES)


TABLES: dict[str, Callable[[RegionResult], pd.DataFrame]] = {
    "estimates": lambda result: stack(e.to_frame(result.level) for e in result.estimates.values()),
    "cases": lambda result: result.series.to_frame(),
    "divergence": lambda result: result.divergence,
    "explanation": lambda r: r.diagnosis.explanation if r.diagnosis else stack([], COLUMNS),
    "fitted": lambda result: _bands(result, {"infections": "infections", "reports": "reports"}),
    "forecast": lambda result: _bands(result, {"forecast_rt": "rt", "forecast_reports": "reports"}),
    "nowcast": _nowcast,
    "totals": lambda result: result.forecast.totals if result.forecast else stack([], _TOTALS),
    "past_forecasts": lambda result: result.forecast.past if result.forecast else stack([]),
    "changes": _change,
}
"""By the name of each CSV file, less its ending."""

OPTIONAL = frozenset({"forecast", "nowcast", "totals", "past_forecasts", "changes"})
"""The tables that are written only when there is something to put in them."""


def plain(value: Any) -> Any:
    """The value as strict JSON can hold it: dates as ISO text, and null for what is not finite."""
    if isinstance(value, np.ndarray | np.generic):
        return plain(value.tolist())
    if isinstance(value, Mapping):
        return {str(key): plain(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [plain(item) for item in value]
    if dataclasses.is_dataclass(value) and not isinstance(value, type):
        return {f.name: plain(getattr(value, f.name)) for f in dataclasses.fields(value)}
    if isinstance(value, float):
        return value if math.isfinite(value) else None
    if isinstance(value, dt.date):
        return value.isoformat()
    return value if value is None or isinstance(value, str | int) else str(without_folder(value))


def _of_verdicts(result: RegionResult, attribute: str) -> dict[str, Any]:
    return {label: getattr(verdict, attribute) for label, verdict in result.verdicts.items()}


def method_rows(result: RegionResult) -> pd.DataFrame:
    """A row for each method: its own latest value, and how it stands to the reference method."""
    rows = []
    for label, estimate in result.estimates.items():
        latest, verdict = estimate.latest(result.level), result.verdicts.get(label)
        rows.append(
            {"region": result.region, "method": label, "family": estimate.family}
            | {
                name: getattr(latest, name, None)
                for name in (*_LATEST, "trend", "status", "reason")
            }
            | {"converged": estimate.converged, "reference": result.reference}
            | {name: getattr(result.against_reference.get(label), name, None) for name in _GAP}
            | {"verdict": verdict and verdict.word, "recent_verdict": verdict and verdict.recent}
            | {"affected_share": verdict and verdict.affected_share}
        )
    kinds = dict.fromkeys((*_LATEST, *_GAP, "affected_share"), "float") | {"date": "datetime64[s]"}
    return pd.DataFrame(rows).astype(kinds | {"verdict": "str", "recent_verdict": "str"})


def latest_rows(accounts: Iterable[Account], failed: Mapping[str, str]) -> pd.DataFrame:
    """The table of ``estimate --latest``: a row for each account, then for each failed region."""
    rows = [(vars(each.latest) if each.latest else {}) | vars(each) for each in accounts]
    unknown = {"trend": "none", "status": "do_not_quote"}
    rows += [unknown | {"region": region, "reason": cause} for region, cause in failed.items()]
    return pd.DataFrame(rows, columns=list(LATEST_COLUMNS)).astype(LATEST_COLUMNS)


def pair_rows(result: RegionResult) -> pd.DataFrame:
    """A row for each pair."""
    rows = [[result.region, *(getattr(pair, name) for name in _PAIR)] for pair in result.pairs]
    return pd.DataFrame(rows, columns=["region", *_PAIR]).astype(dict.fromkeys(_PAIR[3:], "float"))


def region_entry(result: RegionResult, files: Mapping[str, str]) -> dict[str, Any]:
    """The region's entry in summary.json."""
    latest, estimates, forecast = result.latest, result.estimates, result.forecast
    about = {"method": result.reference, "converged": result.reference_estimate.converged}
    about["trend"] = result.account.trend
    findings = result.diagnosis.findings if result.diagnosis else ()
    entry = {
        "latest": latest and plain(latest) | about,
        "situation": {k: v for k, v in vars(result.account).items() if k != "latest"},
        "start": result.series.start[0],
        "end": result.series.end[-1],
        "reference": result.reference,
        "verdicts": _of_verdicts(result, "word"),
        "recent_verdicts": _of_verdicts(result, "recent"),
        "affected_shares": _of_verdicts(result, "affected_share"),
        "recent_affected_shares": _of_verdicts(result, "recent_affected_share"),
        "findings": [finding.to_dict() for finding in findings],
        "pairs": [{name: getattr(p, name) for name in _PAIR} | {**p.more} for p in result.pairs],
        "notes": [note.to_dict() | {"methods": labels} for note, labels in result.notes.items()],
        "declined": {label: note.message for label, note in result.declined.items()},
        "methods": {label: as_run(e.estimator) for label, e in estimates.items() if e.estimator},
        "diagnostics": {label: e.diagnostics for label, e in estimates.items()},
        "external": result.external and result.external.to_dict(),
        "as_of": result.series.as_of,
        "forecast": forecast
        and {"notes": [n.to_dict() for n in forecast.notes], "record": forecast.record()},
        "effects": result.effects,
        "end_of_outbreak": result.end_of_outbreak and result.end_of_outbreak.to_dict(),
        "change": result.change,
        "files": files,
    }
    return plain(entry)


def as_run(estimator: Any) -> dict[str, Any]:
    """An estimator's SPEC, and every setting as JSON: defaults too, but not what it has learnt."""
    if hasattr(estimator, "saved_spec"):  # it stands for one whose results alone were saved
        return {"spec": estimator.saved_spec, "settings": estimator.saved_settings}
    fields = dataclasses.fields(estimator) if dataclasses.is_dataclass(estimator) else ()
    settings = {f.name: without_folder(getattr(estimator, f.name)) for f in fields if f.repr}
    return {"spec": label_of(estimator), "settings": plain(settings)}


def recent_trace(result: RegionResult) -> dict[str, Any]:
    """What an overview needs beyond the region's entry, as JSON."""
    fit, days = result.reference_estimate, result.series.dates[-_OVERVIEW_DAYS:]
    traces = (fit.on(days, values).round(3) for values in (fit.mean, *fit.bounds(result.level)))
    return plain(dict(zip(("mean", "lower", "upper"), traces, strict=True)))
