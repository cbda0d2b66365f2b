"""Format 1 of a saved region: a JSON record, and the arrays that it names.

Folders in this format must open for ever: keys may be added, but none renamed or removed. The
record names no module or class. docs/outputs.md describes it, and a folder in the tests pins it.
"""

import hashlib
import io
import json
from pathlib import Path, PurePosixPath
from typing import Any

import numpy as np
from numpy.typing import NDArray

from rtbayes.bayesian.cori.estimator import GammaMixture
from rtbayes.bayesian.grid.posterior import GridDays
from rtbayes.comparison.result import RegionResult
from rtbayes.comparison.summary import plain, settings_of, spec_of
from rtbayes.core.estimate import Declarations, Estimate
from rtbayes.core.series import CaseSeries
from rtbayes.core.uncertainty import PROBABILITIES, GammaDays, Quantiles, Uncertainty

FORMAT = 1
SUMMARY = "summary.json"

KINDS: dict[str, tuple[type[Uncertainty], tuple[str, ...]]] = {
    "quantiles": (Quantiles, ("probabilities", "values")),
    "gamma": (GammaDays, ("shape", "scale")),
    "gamma_mixture": (GammaMixture, ("chances", "shape", "scale")),
    "grid": (GridDays, ("cumulative", "hdi")),
}
"""Each kind of daily distribution: its class, and the names of that class's arrays."""

SERIES_ARRAYS = ("start", "end", "cases", "imported", "recovered", "deaths")


def inside(folder: Path, name: str) -> Path | None:
    """The file that a saved name refers to, or None if the name or a link leads elsewhere."""
    relative = PurePosixPath(name)
    if relative.is_absolute() or ".." in relative.parts or "\\" in name or "\0" in name:
        return None
    path = folder.resolve().joinpath(*relative.parts)
    return path if path.resolve() == path and path.is_relative_to(folder.resolve()) else None


def checksum(record: bytes, arrays: bytes) -> str:
    return hashlib.sha256(record + arrays).hexdigest()


class _Arrays(dict[str, NDArray[Any]]):
    def put(self, name: str, values: Any) -> str | None:
        """Keep the values, and return the name by which the record refers to them."""
        if values is None:
            return None
        self[name] = np.asarray(values)
        return name


def dump(result: RegionResult) -> tuple[bytes, bytes]:
    """The contents of the region's .json and .npz files."""
    arrays = _Arrays()
    record = {
        "format": FORMAT,
        "series": _series(result.series, arrays),
        "assumptions": result.assumptions.to_dict(),
        "level": result.level,
        "reference": result.reference,
        "estimates": [
            _estimate(estimate, f"estimate{number}", arrays)
            for number, estimate in enumerate(result.estimates.values())
        ],
        "declined": {label: note.to_dict() for label, note in result.declined.items()},
        "pairs": result.pairs,
        "diagnosis": result.diagnosis and result.diagnosis.to_dict(),
        "external": result.external and result.external.to_dict(),
    }
    packed = io.BytesIO()
    np.savez_compressed(packed, allow_pickle=False, **arrays)
    return json.dumps(plain(record), allow_nan=False).encode(), packed.getvalue()


def _series(series: CaseSeries, arrays: _Arrays) -> dict[str, Any]:
    return {
        "region": series.region,
        **{name: arrays.put(f"series.{name}", getattr(series, name)) for name in SERIES_ARRAYS},
        "opening": series.opening,
        "population": series.population,
        "breaks": series.breaks,
        "notes": [note.to_dict() for note in series.notes],
    }


def _estimate(estimate: Estimate, prefix: str, arrays: _Arrays) -> dict[str, Any]:
    return {
        "method": estimate.method,
        **_daily(estimate, prefix, arrays),
        "mode": arrays.put(f"{prefix}.mode", estimate.mode),
        "interval": estimate.interval,
        "estimator": estimate.estimator and _estimator(estimate.estimator),
        "notes": [note.to_dict() for note in estimate.notes],
        "diagnostics": estimate.diagnostics,
        "bands": {
            name: _daily(band, f"{prefix}.band{number}", arrays)
            for number, (name, band) in enumerate(estimate.bands.items())
        },
    }


def _daily(quantity: Any, prefix: str, arrays: _Arrays) -> dict[str, Any]:
    """What an Estimate and a Band have in common."""
    return {
        "dates": arrays.put(f"{prefix}.dates", quantity.dates),
        "mean": arrays.put(f"{prefix}.mean", quantity.mean),
        "distribution": quantity.uncertainty
        and _distribution(quantity.uncertainty, prefix, arrays),
    }


def _distribution(uncertainty: Any, prefix: str, arrays: _Arrays) -> dict[str, Any]:
    for kind, (cls, keys) in KINDS.items():
        if type(uncertainty) is cls:
            named = ((key, getattr(uncertainty, key)) for key in keys)
            return {"kind": kind} | {k: arrays.put(f"{prefix}.{k}", v) for k, v in named}
    table = np.array([uncertainty.quantile(probability) for probability in PROBABILITIES])
    return _distribution(Quantiles(PROBABILITIES, table), prefix, arrays)


def _estimator(estimator: object) -> dict[str, Any]:
    return {
        "spec": spec_of(estimator),
        "settings": settings_of(estimator),
        "built_in": type(estimator).__module__.startswith(
            ("rtbayes.bayesian.", "rtbayes.deterministic.")
        ),
        "declarations": Declarations.of(estimator),
    }
