"""The files that an option's value names, which depend on where the settings are."""

import hashlib
import os
import re
from collections.abc import Callable
from pathlib import Path, PureWindowsPath
from typing import Any

OUTPUTS = ("out", "figure", "previous")
_DATA = ("against", "truth", "estimates", "settings")
_COLUMNS = ("covariate", "steady", "of", "stream")  # each begins with [FILE:]COLUMN
_OF_A_COLUMN = ("values", "denominator", "flow", "detection-limit")  # [[FILE:]COLUMN=]VALUE
_SPECS = ("generation", "delay", "truncation", "assume-generation", "assume-delay")
METHODS = ("method", "against-method", "reference")
ADDRESS = r"\w+://"

type Rewrite = Callable[[str], str]


def without_folder(file: str, colon: str = "", column: str = "") -> str:
    """A file's name without its folder, or an address's password and query; then any column."""
    path = re.sub(rf"^{ADDRESS}(?:[^/]*@)?([^?#;]*).*", r"\1", file)
    return PureWindowsPath(path).name + colon + column


def checksum_of(file: str) -> str | None:
    """Its SHA-256, if it is a file on this machine."""
    if not os.path.isfile(file):  # noqa: PTH113  never raises
        return None
    with Path(file).open("rb") as stream:
        return hashlib.file_digest(stream, "sha256").hexdigest()


def with_files(key: str, value: Any, data: Rewrite, small: Rewrite, folder: Path = Path()) -> Any:
    """An option's value, with whatever may name a file in it rewritten.

    Args:
        data: For a file of data, or a program.
        small: For the weights or the fit in a SPEC, which is a file in ``folder`` if it is one.
    """

    def is_file(name: str) -> bool:
        return os.path.isfile(folder / os.path.expanduser(name))  # noqa: PTH111, PTH113  never raise

    def in_spec(spec: str) -> str:
        parts = [spec] if is_file(spec) else re.split(r"(\s*[+@]\s*)", spec)
        return "".join(small(part) if is_file(part) else part for part in parts)

    if isinstance(value, list | tuple):
        return [with_files(key, each, data, small, folder) for each in value]
    if not isinstance(value, str | Path):
        return value
    text = str(value)
    if key in _COLUMNS or (key in _OF_A_COLUMN and "=" in text):
        column, equals, rest = (text, "", "") if key in _COLUMNS[:3] else text.partition("=")
        file, colon, column = column.rpartition(":")
        rest = in_spec(rest) if key == "stream" else rest
        return (file and data(file)) + colon + column + equals + rest
    if key in METHODS:
        return re.sub(r"(?<=file=)[^,]+", lambda found: data(found[0]), text)
    return in_spec(text) if key in _SPECS else data(text) if key in (*_DATA, *OUTPUTS) else text


def shown(key: str, value: Any) -> Any:
    """An option's value as it may be shown to others: each file goes by its name alone."""
    return with_files(key, value, without_folder, without_folder)
