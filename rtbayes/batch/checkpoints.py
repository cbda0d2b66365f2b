"""Telling whether work is the same as before, and keeping its results through an interruption."""

import functools
import hashlib
import pickle
import shutil
import time
from collections.abc import Callable, Mapping, Sequence
from contextlib import suppress
from dataclasses import fields, is_dataclass
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from platformdirs import user_cache_path

from rtbayes import __version__

_ABANDONED_SECONDS = 30 * 24 * 3600


def fingerprint(value: object) -> str:
    """A digest of everything in the value, which is the same in any process."""
    seen: dict[int, tuple[object, bytes]] = {}

    def digest(part: object) -> bytes:
        # Items often share a large part, such as the triangle behind every release.
        if id(part) not in seen:
            whole = hashlib.sha256(type(part).__qualname__.encode())
            for piece in _pieces(part):
                whole.update(
                    hashlib.sha256(piece).digest() if isinstance(piece, bytes) else digest(piece)
                )
            seen[id(part)] = part, whole.digest()
        return seen[id(part)][1]

    return digest(value).hex()


def _pieces(value: Any) -> list[Any]:
    """What a value consists of: bytes, or further values."""
    if isinstance(value, np.ndarray) and value.dtype != object:
        return [f"{value.dtype}{value.shape}".encode(), value.tobytes()]
    if isinstance(value, np.ndarray):
        return [value.tolist()]
    if isinstance(value, pd.DataFrame | pd.Series):
        return [value.to_csv().encode()]
    if isinstance(value, Mapping):
        return list(value.items())
    if isinstance(value, list | tuple):
        return list(value)
    if isinstance(value, set | frozenset):
        return sorted(value, key=repr)
    if isinstance(value, functools.partial):
        return [value.func, value.args, value.keywords]
    if hasattr(value, "__qualname__"):
        return [value.__module__, value.__qualname__, getattr(value, "__self__", None)]
    if is_dataclass(value):
        return [getattr(value, field.name) for field in fields(value)]
    if hasattr(value, "fit") and hasattr(value, "__dict__"):  # an estimator of the user's own
        return [repr(vars(value)).encode(), [v for v in vars(value).values() if _is_data(v)]]
    return [repr(value).encode("utf-8", "backslashreplace")]


def _is_data(value: object) -> bool:
    """Whether its repr may leave values out."""
    return isinstance(value, np.ndarray | pd.DataFrame | pd.Series) or is_dataclass(value)


class Checkpoints:
    """The finished results of one run, in the user's own cache folder until the run is complete.

    They are pickles, so they never go where somebody else could have written. Where the cache
    cannot be written, the run goes on without it.
    """

    def __init__(self, function: Callable[..., object], items: Sequence[object]) -> None:
        edited = max(file.stat().st_mtime_ns for file in Path(__file__).parents[1].rglob("*.py"))
        run = fingerprint([__version__, edited, function, list(items)])
        self._folder = user_cache_path("rtbayes") / "unfinished" / run

    def load(self) -> dict[int, Any]:
        """The results that are there whole, by their items' positions."""
        results = {}
        with suppress(OSError):
            for file in self._folder.glob("*.pickle"):
                with suppress(OSError, EOFError, pickle.UnpicklingError):
                    results[int(file.stem)] = pickle.loads(file.read_bytes())
        return results

    def save(self, position: int, result: object) -> None:
        with suppress(OSError):
            self._folder.mkdir(mode=0o700, parents=True, exist_ok=True)
            (self._folder / f"{position}.pickle").write_bytes(pickle.dumps(result))

    def clear(self) -> None:
        """Remove this run's results, and those of runs that were abandoned long ago."""
        with suppress(OSError):
            for run in self._folder.parent.iterdir():
                if run == self._folder or time.time() - run.stat().st_mtime > _ABANDONED_SECONDS:
                    shutil.rmtree(run, ignore_errors=True)
