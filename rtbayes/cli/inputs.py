"""FILE and the INPUT options."""

import dataclasses
from dataclasses import dataclass
from typing import TYPE_CHECKING, Annotated

import typer

from rtbayes.cli.options import options_under
from rtbayes.cli.settings import RUN
from rtbayes.cli.terminal import say

if TYPE_CHECKING:
    from rtbayes.reading.pipeline import Reading, Releases


_option = options_under("Input")


@dataclass(frozen=True)
class InputOptions:
    file: Annotated[
        str,
        typer.Argument(
            metavar="FILE",
            help="Case counts: CSV, TSV, Excel or Parquet, packed or not. A path, a URL, - for "
            "standard input, or a folder of dated releases.",
        ),
    ]
    region: Annotated[
        list[str] | None,
        _option(
            "NAME", "A value of the region column, or a column's name. Repeatable; default all."
        ),
    ] = None
    region_column: Annotated[str | None, _option("COLUMN", "The column of regions.")] = None
    date_column: Annotated[
        str | None, _option("COLUMN", "The column of dates, or of years with --week-column.")
    ] = None
    week_column: Annotated[str | None, _option("COLUMN", "The column of week numbers.")] = None
    cases_column: Annotated[str | None, _option("COLUMN", "The column of cases.")] = None
    id_column: Annotated[
        str | None, _option("COLUMN", "What identifies a line list's cases, to count each once.")
    ] = None
    imported_column: Annotated[
        str | None, _option("COLUMN", "Imported cases, which are additional to the cases column.")
    ] = None
    recovered_column: Annotated[str | None, _option("COLUMN", "The column of recoveries.")] = None
    deaths_column: Annotated[str | None, _option("COLUMN", "The column of deaths.")] = None
    where: Annotated[
        list[str] | None, _option("COLUMN=VALUE", "Keep only these rows. Repeatable.")
    ] = None
    rename: Annotated[
        list[str] | None, _option("OLD=NEW", "Read a header as another in any release. Repeatable.")
    ] = None
    counts: Annotated[
        str | None, _option("KIND", "new, cumulative, or line-list for a row per case.")
    ] = None
    values: Annotated[
        list[str] | None,
        _option(
            "[COLUMN=]KIND",
            "count (the default), proportion, percent, rate or concentration. With COLUMN=, of "
            "that --stream. Repeatable.",
        ),
    ] = None
    denominator: Annotated[
        list[str] | None,
        _option(
            "[COLUMN=]TOTALS",
            "The column of all tests or visits that the counts are out of, or none. Repeatable.",
        ),
    ] = None
    flow: Annotated[
        list[str] | None, _option("COLUMN", "The flow of wastewater, for a concentration.")
    ] = None
    detection_limit: Annotated[
        list[str] | None, _option("VALUE", "The least concentration that can be detected.")
    ] = None
    sum_over: Annotated[
        list[str] | None,
        _option("COLUMN", "Add up rows that differ in this column, such as age. Repeatable."),
    ] = None
    missing: Annotated[
        str | None,
        _option(
            "MEANING",
            "What an absent date means: unreported (the default), zero, or pooled into the next "
            "report.",
        ),
    ] = None
    date_is: Annotated[
        str | None, _option("start|end", "Whether a week is dated by its first or its last day.")
    ] = None
    population: Annotated[float | None, _option("N", "The number of people in the region.")] = None
    date_format: Annotated[
        str | None, _option("FORMAT", "How dates are written, such as %d/%m/%Y.")
    ] = None
    year: Annotated[
        int | None, _option("YEAR", "The year of the first date or week, if the file has none.")
    ] = None
    weeks: Annotated[
        str | None, _option("iso|mmwr", "Numbered weeks start on Monday (iso) or Sunday (mmwr).")
    ] = None
    sheet: Annotated[
        str | None, _option("NAME", "The sheet of a workbook, or the file in a zip archive.")
    ] = None
    decimal: Annotated[
        str | None, _option("MARK", "The decimal mark, '.' or ',', where 1.234 could be either.")
    ] = None
    encoding: Annotated[str | None, _option("NAME", "The text's encoding, such as cp1250.")] = None
    separator: Annotated[
        str | None, _option("WORD", "commas, semicolons, tabs, bars or spaces.")
    ] = None
    start: Annotated[str | None, _option("DATE", "The first day to use.")] = None
    end: Annotated[str | None, _option("DATE", "The last day to use.")] = None
    ignore: Annotated[
        list[str] | None, _option("DATE..DATE", "Treat these days as unreported. Repeatable.")
    ] = None
    breaks: Annotated[
        list[str] | None,
        _option("DATE", "The share of cases reported changed here. Repeatable.", "--break"),
    ] = None
    report_date_column: Annotated[
        str | None, _option("COLUMN", "The column of report dates, release dates or delays.")
    ] = None
    revisions: Annotated[
        str | None,
        _option("added|total", "Whether a later report adds to its date's count or replaces it."),
    ] = None
    as_of: Annotated[
        str | None,
        _option(
            "DATE",
            "The data as they stood on this day; default the latest release. For nowcast, "
            "forecast and backtest also FROM..TO or all.",
        ),
    ] = None
    streams: Annotated[
        list[str] | None,
        _option(
            "COLUMN=DELAY",
            "Another count of the same infections, with its delay from infection. FILE:COLUMN "
            "takes it from another file. Repeatable.",
            "--stream",
        ),
    ] = None
    steady: Annotated[
        str | None,
        _option(
            "COLUMN",
            "The count whose share of infections is constant; default the last "
            "with a denominator, or else the last.",
        ),
    ] = None
    covariates: Annotated[
        list[str] | None,
        _option(
            "COLUMN", "A measure that multiplies Rt; or FILE:COLUMN. Repeatable.", "--covariate"
        ),
    ] = None
    holidays: Annotated[
        str | None, _option("COUNTRY", "Whose public holidays affect reporting: ZA, or DE-BY.")
    ] = None
    quantity: Annotated[
        str | None, _option("WORD", "What is counted, if the header does not say: admissions.")
    ] = None
    title: Annotated[str | None, _option("TEXT", "What the data are, to head the report.")] = None

    def read(self) -> "Reading":
        """Read the file and say what was inferred. Notes and failed regions are the caller's."""
        from rtbayes.reading.options import Options
        from rtbayes.reading.pipeline import read_source

        options = dataclasses.asdict(self) | RUN.get().of_regions
        reading = read_source(options.pop("file"), Options.parse(**options))
        RUN.get().checksum = reading.checksum
        for line in reading.account:
            say(line)
        return reading

    def releases(self) -> "Releases":
        """Read the file once, for each release asked for, and say how the last one was read."""
        from rtbayes.reading import read_releases

        options = dataclasses.asdict(self) | RUN.get().of_regions
        releases = read_releases(options.pop("file"), **options)
        RUN.get().checksum = releases.checksum
        for line in releases.at(releases.dates[-1] if self.as_of else None).account:
            say(line)
        return releases


@dataclass(frozen=True)
class OptionalInput(InputOptions):
    file: Annotated[
        str, typer.Argument(metavar="FILE", help="Case counts, as for `rtbayes read`.")
    ] = ""
