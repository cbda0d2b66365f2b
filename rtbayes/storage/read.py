"""Opening a saved comparison again. Nothing in the folder is run: it holds no pickles."""

import functools
import io
import json
from collections.abc import Iterator, Mapping
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from rtbayes.comparison.diagnosis import Diagnosis
from rtbayes.comparison.external.check import ExternalCheck
from rtbayes.comparison.methods import parse_method
from rtbayes.comparison.pairs import divergence_table
from rtbayes.comparison.result import Pair, RegionResult
from rtbayes.core.assumptions import Assumptions
from rtbayes.core.dates import as_date
from rtbayes.core.errors import Declined, InputError
from rtbayes.core.estimate import Band, Declarations, Estimate, Estimator
from rtbayes.core.notes import Note
from rtbayes.core.series import CaseSeries, Opening
from rtbayes.storage.write import FORMAT, KINDS, SERIES_ARRAYS, SUMMARY, checksum, inside

_REGIONS_KEPT = 32


def load(folder: Any) -> Any:
    import rtbayes

    return rtbayes.load(folder)


def open_folder(root: Path) -> tuple[Mapping[str, RegionResult], dict[str, str], dict[str, Any]]:
    """A folder's results by region, the causes for the regions that failed, and its settings."""
    try:
        summary = json.loads((root / SUMMARY).read_bytes())
        if summary["format"] > FORMAT:
            raise InputError(
                f"'{root}' is in format {summary['format']}, and this rtbayes reads up to format "
                f"{FORMAT}. Upgrade to rtbayes {summary.get('version', 'of a later version')}."
            )
        about = {key: summary[key] for key in ("version", "checksum", "seed")}
        regions = _SavedRegions(root.resolve(), summary["regions"])
        contents = regions, summary["failed"], about | summary["settings"]
        _ = regions[next(iter(regions))]  # so that a damaged folder is refused at once
    except InputError:
        raise
    except (OSError, ValueError, KeyError, TypeError, StopIteration):
        raise InputError(
            f"'{root}' has no {SUMMARY} from rtbayes. Give the folder that `rtbayes compare "
            "--out` or Comparison.save wrote."
        ) from None
    return contents


class _SavedRegions(Mapping[str, RegionResult]):
    """Regions that are read on demand, so that memory does not grow with their number."""

    def __init__(self, folder: Path, entries: Mapping[str, Any]) -> None:
        self._folder = folder
        self._places = {name: (e["files"], e["saved_checksum"]) for name, e in entries.items()}
        self._cached = functools.lru_cache(_REGIONS_KEPT)(self._read)

    def __getitem__(self, region: str) -> RegionResult:
        return self._cached(region)

    def __contains__(self, region: object) -> bool:
        return region in self._places

    def __iter__(self) -> Iterator[str]:
        return iter(self._places)

    def __len__(self) -> int:
        return len(self._places)

    def _read(self, region: str) -> RegionResult:
        files, expected = self._places[region]
        record, arrays = (_find(self._folder, files[k]).read_bytes() for k in ("record", "arrays"))
        if checksum(record, arrays) != expected:
            raise InputError(
                f"The files of '{region}' in '{self._folder}' do not match its {SUMMARY}. If the "
                "report was written anew, load it again; if not, restore them from a copy."
            )
        posteriors = {
            key.removeprefix("posterior:"): _Unread(self._folder, name)
            for key, name in files.items()
            if key.startswith("posterior:")
        }
        with np.load(io.BytesIO(arrays), allow_pickle=False) as opened:
            return _region(json.loads(record), {None: None, **opened}, posteriors)


def _find(folder: Path, name: str) -> Path:
    path = inside(folder, name)
    if path is None or not path.is_file():
        raise InputError(f"'{folder}' lacks its file '{name}'. Copy the folder whole.")
    return path


@dataclass(frozen=True)
class _Unread:
    folder: Path
    name: str


class _SavedEstimate(Estimate):
    """An Estimate that reads its posterior, which is large, when it is first asked for."""

    def __getattribute__(self, name: str) -> Any:
        value = super().__getattribute__(name)
        if isinstance(value, _Unread):
            import xarray

            value = xarray.load_datatree(_find(value.folder, value.name), engine="h5netcdf")
            object.__setattr__(self, name, value)
        return value


@dataclass(frozen=True, kw_only=True)
class _SavedEstimator(Declarations):
    """Stands for an estimator whose code is not part of rtbayes."""

    saved_spec: str
    saved_settings: Any

    def fit(self, series: CaseSeries, assumptions: Assumptions, *, seed: Any = None) -> Estimate:
        raise Declined(f"Only the results of {self.name} were saved. Give its class to fit again.")


def _region(record: Any, arrays: Any, posteriors: Mapping[str, _Unread]) -> RegionResult:
    series = _series(record["series"], arrays)
    assumptions = Assumptions.from_dict(record["assumptions"])
    estimates: dict[str, Estimate] = {
        saved["method"]: _SavedEstimate(
            *_daily(saved, arrays),
            mode=arrays[saved["mode"]],
            interval=saved["interval"],
            region=series.region,
            method=saved["method"],
            estimator=saved["estimator"] and _estimator(saved["estimator"]),
            assumptions=assumptions,
            notes=tuple(map(Note.from_dict, saved["notes"])),
            diagnostics=saved["diagnostics"],
            bands={name: Band(*_daily(band, arrays)) for name, band in saved["bands"].items()},
            posterior=posteriors.get(saved["method"]),
        )
        for saved in record["estimates"]
    }
    return RegionResult(
        series=series,
        assumptions=assumptions,
        level=record["level"],
        estimates=estimates,
        declined={label: Note.from_dict(note) for label, note in record["declined"].items()},
        reference=record["reference"],
        pairs=tuple(Pair(**pair) for pair in record["pairs"]),
        divergence=divergence_table(estimates, record["reference"], record["level"]),
        diagnosis=record["diagnosis"] and Diagnosis.from_dict(record["diagnosis"]),
        external=record["external"] and ExternalCheck.from_dict(record["external"]),
    )


def _series(saved: Any, arrays: Any) -> CaseSeries:
    opening = saved["opening"]
    return CaseSeries(
        **{name: arrays[saved[name]] for name in SERIES_ARRAYS},
        region=saved["region"],
        opening=opening and Opening(**opening | {"date": as_date(opening["date"])}),
        population=saved["population"],
        breaks=saved["breaks"],
        notes=tuple(map(Note.from_dict, saved["notes"])),
    )


def _daily(saved: Any, arrays: Any) -> tuple[Any, Any, Any]:
    """The dates, mean and uncertainty of an Estimate or a Band."""
    uncertainty = None
    if distribution := saved["distribution"]:
        cls, keys = KINDS[distribution["kind"]]
        uncertainty = cls(**{key: arrays[distribution[key]][()] for key in keys})
    return arrays[saved["dates"]], arrays[saved["mean"]], uncertainty


def _estimator(saved: Any) -> Estimator:
    if saved["built_in"]:
        with suppress(InputError):
            return parse_method(saved["spec"])
    return _SavedEstimator(
        **saved["declarations"], saved_spec=saved["spec"], saved_settings=saved["settings"]
    )
