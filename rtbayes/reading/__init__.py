"""Publishers' files and data frames, read into CaseSeries. See docs/guides/reading.md."""

import warnings
from collections.abc import Iterable
from dataclasses import fields
from typing import Any

from rtbayes.core.errors import InputError, suggest
from rtbayes.core.series import CaseSeries
from rtbayes.reading.options import Options
from rtbayes.reading.pipeline import Releases, read_source
from rtbayes.settings.file import takes_settings

__all__ = ["read", "read_regions", "read_releases"]


_takes_settings = takes_settings("read", *(field.name for field in fields(Options)))


@_takes_settings
def read(source: Any, region: str | None = None, **options: Any) -> CaseSeries:
    """Read one region's reports.

    Args:
        source: A file, a folder of releases, a URL, an open file, or a pandas or polars table.
        region: A value of the region column, or a column's name. Not needed if there is one only.
        **options: The command line's input options, with underscores: ``region_column``,
            ``date_column``, ``week_column``, ``cases_column``, ``id_column``, ``imported_column``,
            ``recovered_column``, ``deaths_column``, ``where`` (a dict of column to value or
            values), ``rename`` (a dict of old header to new), ``counts``, ``sum_over``,
            ``missing``, ``date_is``, ``population``, ``date_format``, ``year``, ``weeks``,
            ``sheet``, ``decimal``, ``encoding``, ``separator``, ``start``, ``end``, ``ignore`` (a
            list of days, ``"A..B"`` or pairs), ``breaks`` (a list of days),
            ``report_date_column``, ``revisions``, ``as_of``, ``streams`` (a dict of column to
            delay), ``steady``, ``covariates`` (a list of columns), ``holidays``, ``quantity``,
            ``values``, ``denominator``, ``flow`` and ``detection_limit``. For a stream, each of the
            last four takes a dict of its column to the value, in which ``""`` is the main column.
            ``settings`` names a settings file, whose keys fill the options that are left out.
            Its ``exclude`` is a list of dicts here, and its ``regions`` a dict of dicts.

    Raises:
        InputError: If the source is unreadable or ambiguous. The message names the option to set.

    Examples:
        >>> import io
        >>> import rtbayes as rb
        >>> file = io.StringIO("Datum;Fälle kumuliert\\n13.03.2021;990\\n14.03.2021;1.020")
        >>> rb.read(file).cases.tolist()
        [30.0]
    """
    reading = read_source(source, Options.parse(region=region, **options))
    names = [series.region for series in reading.regions] + list(reading.failed)
    if len(names) > 1:
        raise InputError(
            f"There are {len(names):,} regions. Name one with region=, or use read_regions for "
            f"all of them. {suggest('', names)}"
        )
    return reading.regions[0]


@_takes_settings
def read_regions(
    source: Any, region: str | Iterable[str] | None = None, **options: Any
) -> list[CaseSeries]:
    """Read every region, or those named, with the options of :func:`read`.

    A region that cannot be read is left out with a warning, unless that leaves none.

    Examples:
        >>> import rtbayes as rb
        >>> [series.region for series in rb.read_regions(rb.example("cases"), ["South", "North"])]
        ['South', 'North']
    """
    reading = read_source(source, Options.parse(region=region, **options))
    for name, message in reading.failed.items():
        warnings.warn(f"The region '{name}' is left out: {message}", stacklevel=3)
    return reading.regions


@_takes_settings
def read_releases(
    source: Any, region: str | Iterable[str] | None = None, **options: Any
) -> Releases:
    """Read a file once, to go through its releases, with the options of :func:`read`.

    ``as_of`` may also be ``"all"``, ``"FROM..TO"`` or a pair of days. Each release has its date
    in ``as_of``, and a series for each region in ``regions``.

    Examples:
        >>> import rtbayes as rb
        >>> releases = rb.read_releases(rb.example("triangle"), as_of="2023-03-18..2023-03-19")
        >>> [str(release.as_of) for release in releases]
        ['2023-03-18', '2023-03-19']
    """
    return Releases(source, Options.parse(region=region, **options))
