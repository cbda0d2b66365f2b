"""Things to try: small simulated data sets, and R scripts for the method ``program``."""

from pathlib import Path

from rtbayes.core.errors import InputError, suggest

_FOLDER = Path(__file__).parent
FILES = {file.stem: file for kind in ("*.csv", "*.R") for file in sorted(_FOLDER.glob(kind))}


def example(name: str) -> Path:
    """The path of a file that comes with rtbayes.

    Args:
        name: A small simulated data set such as ``"cases"``, or a script for :class:`Program`:
            ``"epiestim"`` or ``"mgcv"``.

    Examples:
        >>> import rtbayes as rb
        >>> rb.example("cases").name, rb.example("mgcv").name
        ('cases.csv', 'mgcv.R')
    """
    stem = str(name).removesuffix(".csv").removesuffix(".R")
    if stem not in FILES:
        raise InputError(f"There is no example '{name}'. {suggest(stem, FILES)}")
    return FILES[stem]
