"""The files that say how a folder was made, and repeat it. They name no folder of the machine."""

import datetime as dt
import json
import os
import re
from collections.abc import Mapping
from contextlib import suppress
from pathlib import Path
from typing import Any

import numpy as np
import tomli_w

from rtbayes import __version__
from rtbayes.core.assumptions import ASSUMED, Assumptions
from rtbayes.core.distributions import Distribution
from rtbayes.core.errors import InputError
from rtbayes.core.flags import key_of
from rtbayes.core.parsing import parse_unchanging
from rtbayes.settings.file import RUN, SETTINGS
from rtbayes.settings.files import ADDRESS, checksum_of, with_files, without_folder

WEIGHTS = "saved/weights"
_OF_A_COMPARISON = (
    *("seed", "methods", "reference", "level", "forecast", "tolerance", "pool"),
    *("offspring_dispersion", "title"),
)

type Files = dict[str, bytes]


def record(options: Mapping[str, Any], command: str, checksum: str | None, how: str) -> Files:
    """settings.toml with the weights that it names, and run.json, by their paths in the folder.

    Args:
        options: By key, as a settings file has them.
        how: The comment at the top, on how to repeat the run.
    """
    files: Files = {}
    others: dict[str, str] = {}

    def copied(file: str) -> str:
        content, name = Path(file).read_bytes(), f"{WEIGHTS}/{Path(file).name}"
        if files.setdefault(name, content) != content:
            files[name := f"{WEIGHTS}/{len(files)}/{Path(file).name}"] = content
        return name

    def named(file: str) -> str:
        if own := checksum_of(file):
            others[without_folder(file)] = own
        return without_folder(file) if os.path.exists(file) or re.match(ADDRESS, file) else file  # noqa: PTH110  never raises

    def table(entries: Mapping[str, Any]) -> dict[str, Any]:
        return {key: with_files(key, value, named, copied) for key, value in entries.items()}

    saved = table(options)
    excluded = saved.pop("exclude", ())
    if regions := options.get("regions"):
        saved["regions"] = {region: table(own) for region, own in regions.items()}
    now = dt.datetime.now(dt.UTC).isoformat(timespec="seconds")
    run = {
        "command": command,
        "time": now,
        "version": __version__,
        "checksum": checksum,
        "other_checksums": others,
    }
    text = "".join(f"# {line}\n" for line in how.splitlines()) + tomli_w.dumps(saved)
    # As tables of their own, so that another can be added at the end.
    text += "".join(f"\n[[exclude]]\n{tomli_w.dumps(each)}" for each in excluded)
    files[SETTINGS] = text.encode("utf-8", "replace")
    return files | {RUN: json.dumps(run, indent=1).encode() + b"\n"}


def record_of_python(settings: Mapping[str, Any], assumptions: Assumptions) -> Files:
    """The same for a comparison of series, which do not say how they were read."""
    values = {name: settings.get(name) for name in _OF_A_COMPARISON}
    for name in ASSUMED:
        given = getattr(assumptions, name)
        is_spec = isinstance(given, Distribution)
        values[name] = _spec(given, int(name == "generation")) if is_spec else given
    options = {key_of(name): value for name, value in values.items() if value}
    options["regions"] = {
        region: {key: value for key, value in own.items() if key != "exclude"}
        for region, own in settings.get("regions", {}).items()
    }
    options["exclude"] = [
        {"region": region, **exclusion}
        for region, own in settings.get("regions", {}).items()
        for exclusion in own.get("exclude", ())
    ]
    how = (
        "These repeat the run: rtbayes compare FILE --settings settings.toml --out DIR\n"
        "It was given series and no file, so add any options that reading FILE needs."
    )
    options = {key: value for key, value in options.items() if value}
    return record(options, "rtbayes.compare()", settings.get("checksum"), how)


def _spec(distribution: Distribution, first_day: int) -> str:
    """A SPEC that needs no file."""
    if distribution.changes:
        first, *later = (_spec(period, first_day) for period in distribution.periods)
        pairs = zip(distribution.changes, later, strict=True)
        return first + "".join(f"@{date}@{spec}" for date, spec in pairs)
    weights = distribution.weights(first_day)
    with suppress(InputError):
        stated = parse_unchanging(distribution.spec, files=False)
        if np.array_equal(stated.weights(first_day), weights):
            return distribution.spec
    return "weights:" + ",".join(f"{day}={w!r}" for day, w in enumerate(weights.tolist()) if w)
