"""A comparison's folder: putting it together from its regions, and opening it again.

See docs/reference/outputs.md. Nothing in a folder is run when it is opened: it holds no pickles.
"""

import csv
import functools
import io
import json
import tempfile
import warnings
import zipfile
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import replace
from itertools import count
from pathlib import Path
from typing import Any

import pandas as pd

from rtbayes import __version__, report
from rtbayes.bayesian.inference.tree import Groups
from rtbayes.comparison.plan import region_seed
from rtbayes.comparison.result import RegionResult
from rtbayes.comparison.tables import OPTIONAL, TABLES, plain, recent_trace, region_entry
from rtbayes.core.assumptions import Assumptions
from rtbayes.core.errors import InputError
from rtbayes.core.estimate import Deferred, Estimate
from rtbayes.core.wording import write_csv
from rtbayes.settings.file import RUN, SETTINGS
from rtbayes.settings.saved import WEIGHTS, Files
from rtbayes.storage import record
from rtbayes.storage.folder import PAGE, SUMMARY, Place, Staging, checksum, inside

_ABOUT = "about.json"
_FIGURES = ("rt", "recent", "gap", "parts", "fit")
_REGIONS_KEPT = 32
_ABOUT_THE_RUN = ("version", "checksum", "seed")
_OF_ALL_REGIONS: dict[str, Any] = {"checksum": None, "input": {}, "regions": {}, "previous": None}


def page_settings(settings: Mapping[str, Any], place: Place) -> Mapping[str, Any]:
    """The settings that a region's page shows.

    Among many, what concerns the whole input is left to the overview, so that a finished page
    stays true when another region's counts are corrected.
    """
    return settings if place.alone else {**settings, **_OF_ALL_REGIONS}


def expected_files(where: Iterable[Place], also: Iterable[str] = ()) -> list[str]:
    """The names that are known before any work is done, to refuse a clash at once.

    ``also`` names those of the optional tables that are expected.
    """
    tables = [f"{name}.csv" for name in TABLES if name in also or name not in OPTIONAL]
    names = [PAGE, SUMMARY, SETTINGS, RUN, *tables]
    for place in where:
        names += [place.page, place.record, place.arrays, place.draws(), place.posterior()]
        names += [f"{place.figures}/{name}.{kind}" for name in _FIGURES for kind in ("png", "svg")]
    return names


def pack(result: RegionResult, place: Place, settings: Mapping[str, Any]) -> bytes:
    """Draw the region's page and figures, and pack them with its rows of every table.

    It is one zip file, which needs no disk in common to be handed over.
    """
    packed, tables = io.BytesIO(), {}
    for name, table in TABLES.items():
        frame, text = table(result), io.StringIO()
        if name not in OPTIONAL or not frame.empty or (name == "forecast" and settings[name]):
            write_csv(frame, text, header=False)
            tables[name] = list(frame), text.getvalue()
    with zipfile.ZipFile(packed, "w") as archive:
        files = {}
        for key, name, content in _drawn_and_sampled(result, place, settings):
            archive.writestr(name, content)
            files[key] = name
        saved, arrays = record.dump(result)
        archive.writestr(place.record, saved)
        archive.writestr(place.arrays, arrays)
        entry = region_entry(result, files | {"record": place.record, "arrays": place.arrays})
        entry["saved_checksum"] = checksum(saved, arrays)
        archive.writestr(_ABOUT, json.dumps([entry, recent_trace(result), tables], allow_nan=False))
    return packed.getvalue()


def _drawn_and_sampled(
    result: RegionResult, place: Place, settings: Mapping[str, Any]
) -> Iterator[tuple[str, str, bytes]]:
    """The page, figures and posteriors: each one's key in summary.json, path and contents."""
    with tempfile.TemporaryDirectory() as scratch:
        page, figures, draws = (Path(scratch, name) for name in ("page", "figures", "draws"))
        figures.mkdir()
        overview = None if place.alone else f"../{PAGE}"
        report.write_region(result, page, figures, settings=settings, overview=overview)
        yield "report", place.page, page.read_bytes()
        for figure in sorted(figures.iterdir()):
            yield f"figure:{figure.name}", f"{place.figures}/{figure.name}", figure.read_bytes()
        by_laplace, sampled = count(1), count(1)
        for label, estimate in result.estimates.items():
            key, tree = f"posterior:{label}", estimate.posterior_to_store()
            if isinstance(tree, Groups):
                yield key, place.draws(next(by_laplace)), record.to_zip(record.DRAWS, tree)
            elif hasattr(tree, "to_netcdf"):
                tree.to_netcdf(draws, engine="h5netcdf")
                yield key, place.posterior(next(sampled)), draws.read_bytes()


def assemble(
    stage: Staging,
    archives: Iterable[tuple[str, bytes]],
    failed: Mapping[str, str],
    assumptions: Assumptions,
    settings: Mapping[str, Any],
    files: Files,
) -> dict[str, Any]:
    """Build the folder from each region's archive and put it in place. Returns its summary."""
    entries, traces, headers = {}, {}, dict[str, dict[str, None]]()
    with tempfile.TemporaryFile("w+", dir=stage.work) as tables:
        for region, packed in archives:
            with zipfile.ZipFile(io.BytesIO(packed)) as archive:
                archive.extractall(stage.new, set(archive.namelist()) - {_ABOUT})
                entries[region], traces[region], own = json.loads(archive.read(_ABOUT))
            # Regions may differ in their columns: only some have imported cases, say.
            for name, (columns, _) in own.items():
                headers[name] = headers.get(name, {}) | dict.fromkeys(columns)
            print(json.dumps(own), file=tables)
        tables.seek(0)
        _write_tables(stage.new, headers, map(json.loads, tables))
    if len(entries) + len(failed) > 1:
        traced = {region: entry | {"trace": traces[region]} for region, entry in entries.items()}
        page = report.overview_page(traced, failed, assumptions, settings)
        (stage.new / PAGE).write_text(page, "utf-8", "replace")
    summary = {
        "format": record.FORMAT,
        **{key: settings[key] for key in _ABOUT_THE_RUN},
        "settings": plain({k: v for k, v in settings.items() if k not in _ABOUT_THE_RUN}),
        "assumptions": assumptions.to_dict(),
        "regions": entries,
        "failed": dict(failed),
    }
    with (stage.new / SUMMARY).open("w", encoding="utf-8", newline="") as file:
        json.dump(summary, file, indent=1, allow_nan=False)
        file.write("\n")
    stage.publish(files)
    return summary


def _write_tables(folder: Path, headers: Mapping[str, Any], regions: Iterable[Any]) -> None:
    """Add each region's rows to each table, one region at a time."""
    for name, header in headers.items():
        (folder / f"{name}.csv").write_text(",".join(header) + "\n", "utf-8", newline="")
    for name, (columns, rows) in (table for tables in regions for table in tables.items()):
        with (folder / f"{name}.csv").open("a", encoding="utf-8", newline="") as file:
            if columns == list(headers[name]):
                file.write(rows)
            else:
                writer = csv.DictWriter(file, list(headers[name]), lineterminator="\n")
                writer.writerows(csv.DictReader(io.StringIO(rows, newline=""), columns))


def open_folder(
    root: Path,
) -> tuple[Mapping[str, RegionResult], dict[str, str], dict[str, Any], Assumptions, Files]:
    """A folder's results by region, and all else that a Comparison holds."""
    misshapen = ValueError, LookupError, TypeError, AttributeError
    try:
        summary = json.loads((root / SUMMARY).read_bytes())
        if summary["format"] > record.FORMAT:
            later = summary.get("version", "of a later version")
            raise InputError(
                f"'{root}' is in format {summary['format']}, and this rtbayes reads up to format "
                f"{record.FORMAT}. Upgrade to rtbayes {later}."
            )
        about = {key: summary[key] for key in _ABOUT_THE_RUN}
        regions = _SavedRegions(root.resolve(), summary["regions"], summary["seed"])
        assumed = Assumptions.from_dict(summary["assumptions"])
        weights = (path.relative_to(root).as_posix() for path in (root / WEIGHTS).rglob("*"))
        paths = {name: inside(root, name) for name in (SETTINGS, RUN, *weights)}
        files = {name: path.read_bytes() for name, path in paths.items() if path and path.is_file()}
        files = files if summary["format"] >= 3 else {}  # or else they are somebody else's
        contents = regions, dict(summary["failed"]), about | summary["settings"], assumed, files
        _ = ", ".join(summary["settings"]["methods"])
        _ = regions[next(iter(regions))]  # so that a damaged folder is refused at once
    except InputError:
        raise
    except (OSError, RecursionError, StopIteration, *misshapen):
        raise InputError(
            f"'{root}' has no {SUMMARY} from rtbayes. Give the folder that `rtbayes compare "
            "--out` or Comparison.save wrote."
        ) from None
    return contents


class _SavedRegions(Mapping[str, RegionResult]):
    """Regions that are read on demand, so that memory does not grow with their number."""

    def __init__(self, folder: Path, entries: Mapping[str, Any], seed: int) -> None:
        self._folder, self._seed = folder, seed
        self._places = {name: ({**e["files"]}, e["saved_checksum"]) for name, e in entries.items()}
        for files, _ in self._places.values():
            names = files["record"], files["arrays"], *files.values()
            if not all(isinstance(name, str) for name in names):
                raise TypeError(files)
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
        result, estimates = record.load(*self._saved(region)), {}
        for label, estimate in result.estimates.items():
            name, found = self._places[region][0].get(f"posterior:{label}"), estimate.diagnostics
            # A pooled region with no outbreak of its own never had a posterior.
            by_laplace = found.get("inference") == "laplace" and found.get("outbreaks") != 0
            posterior = None
            if name:
                read = functools.partial(self._posterior, region, name)
                posterior = Deferred(read, functools.partial(read, to_store=True))
            elif by_laplace:
                seed = region_seed(self._seed, region)
                posterior = Deferred(functools.partial(_fit_again, estimate, result, seed))
            estimates[label] = replace(estimate, _posterior=posterior)
        return replace(result, estimates=estimates)

    def _saved(self, region: str) -> tuple[bytes, bytes]:
        files, expected = self._places[region]
        saved, arrays = (_find(self._folder, files[k]).read_bytes() for k in ("record", "arrays"))
        if checksum(saved, arrays) != expected:
            raise InputError(
                f"The files of '{region}' in '{self._folder}' do not match its {SUMMARY}. If the "
                "report was written anew, load it again; if not, restore them from a copy."
            )
        return saved, arrays

    def _posterior(self, region: str, name: str, to_store: bool = False) -> Any:
        self._saved(region)  # a later report may have replaced this one
        if (path := _find(self._folder, name)).suffix == ".npz":
            groups = Groups(record.from_zip(record.DRAWS, path.read_bytes()))
            return groups if to_store else groups.to_tree()
        import xarray

        return xarray.load_datatree(path, engine="h5netcdf")


def _find(folder: Path, name: str) -> Path:
    path = inside(folder, name)
    if path is None or not path.is_file():
        raise InputError(f"'{folder}' lacks its file '{name}'. Copy the folder whole.")
    return path


def _fit_again(saved: Estimate, result: RegionResult, seed: int) -> Any:
    """A new posterior for a Laplace fit whose own was not saved, as in formats 1 and 2."""
    assert saved.estimator
    again = saved.estimator.fit(result.series, result.assumptions, seed=seed)
    change = pd.Series(again.on(saved.dates) - saved.mean).abs().mean()
    message = (
        f"The folder holds no draws of {saved.method} for '{result.region}', so these are a new "
        f"fit of that region's saved counts alone, by rtbayes {__version__}. Its Rt differs from "
        f"the saved one by {change:.3f} on average."
    )
    warnings.warn(message, stacklevel=5)
    again.posterior.attrs["new_fit"] = message
    return again.posterior
