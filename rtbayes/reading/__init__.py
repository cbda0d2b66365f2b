"""Publishers' files and pandas objects, read into CaseSeries."""

from typing import Any

from rtbayes.errors import InputError
from rtbayes.reading.options import Options
from rtbayes.reading.pipeline import read_source
from rtbayes.series import CaseSeries

__all__ = ["read", "read_regions"]


def read(source: Any, region: str | None = None, **options: Any) -> CaseSeries:
    """One region's reports."""
    found = read_regions(source, region, **options)
    if len(found) > 1:
        raise InputError(f"There are {len(found)} regions. Choose one with region=.")
    return found[0]


def read_regions(source: Any, region: Any = None, **options: Any) -> list[CaseSeries]:
    """Every region's reports."""
    return read_source(source, Options.parse(region=region, **options)).regions
