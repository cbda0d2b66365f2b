"""Small simulated data sets to try things on: each CSV file in this folder."""

from pathlib import Path

from rtbayes.core.errors import InputError, suggest

_FOLDER = Path(__file__).parent


def names() -> list[str]:
    return sorted(file.stem for file in _FOLDER.glob("*.csv"))


def example(name: str) -> Path:
    """The path of a small simulated data set that comes with rtbayes, such as ``"cases"``."""
    stem = str(name).removesuffix(".csv")
    if stem not in names():
        raise InputError(f"There is no example '{name}'. {suggest(stem, names())}")
    return _FOLDER / f"{stem}.csv"
