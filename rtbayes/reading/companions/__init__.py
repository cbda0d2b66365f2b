"""What goes with the counts: other counts of the same infections, covariates and holidays."""

import datetime as dt
import hashlib
from collections.abc import Callable
from dataclasses import replace
from functools import lru_cache
from pathlib import PurePath

from rtbayes.core.companions import OtherCount
from rtbayes.core.distributions import Distribution
from rtbayes.core.errors import InputError, suggest
from rtbayes.core.notes import Note
from rtbayes.core.series import CaseSeries
from rtbayes.reading.companions.columns import OF_THE_CASES, Other, about, for_other_file
from rtbayes.reading.companions.covariates import covariate_for, measured
from rtbayes.reading.companions.holidays import holidays_for
from rtbayes.reading.companions.streams import check_are_counts, stream_for
from rtbayes.reading.counts import Counts
from rtbayes.reading.formats.cells import Table, match
from rtbayes.reading.formats.tables import load_table
from rtbayes.reading.options import Options
from rtbayes.reading.parsing.dates import holds_dates
from rtbayes.reading.series.kinds import CUMULATIVE, NEW


def without_companions(table: Table, options: Options) -> Table:
    """The table as the main counts see it."""
    own = {table.find(name) for name in [*dict(options.streams), *options.covariates]}
    if options.cases_column and table.find(options.cases_column) in own - {None}:
        raise InputError(
            f"'{options.cases_column}' is the cases column, so it cannot be a stream or a "
            "covariate too. Name another column."
        )
    return replace(table, columns=[column for column in table.columns if column.name not in own])


class Companions:
    """Reads the streams and covariates once, and adds them to any series of the ``main`` counts."""

    def __init__(self, table: Table, main: Counts, options: Options) -> None:
        self._table, self._main, self._options = table, main, options
        self._streams: list[tuple[Other, Distribution]] = []
        for name, delay in options.streams:
            self._streams.append((self._other(name, "--stream"), delay))
            check_are_counts(self._streams[-1][0])
        self._covariates = [self._other(name, "--covariate") for name in options.covariates]
        self._values = [measured(other, options) for other in self._covariates]
        self._steady = self._steady_name() if options.steady else None

    @property
    def checksum(self) -> str:
        """That of the file, or of the checksums of all the files."""
        others = [*(other for other, _ in self._streams), *self._covariates]
        more = "".join(other.counts.records.table.checksum for other in others if other.file)
        own = self._table.checksum
        return hashlib.sha256((own + more).encode()).hexdigest() if more else own

    def account(self) -> list[tuple[str, str]]:
        """A label and a description for each."""
        lines = []
        for other, delay in self._streams:
            is_total = other.counts.kinds["cases"].name == CUMULATIVE
            kind = "running totals" if is_total else "new counts"
            lines.append(("stream", f"{other.place}, {kind}, after a delay of {delay.spec}"))
        return lines + [("covariate", other.place) for other in self._covariates]

    def on(self, day: dt.date | None) -> Callable[[CaseSeries], CaseSeries]:
        """What adds them to a series, as they stood on a day."""
        standing = lru_cache(lambda other: other.counts.on(day))

        def add(series: CaseSeries) -> CaseSeries:
            notes: list[Note] = []
            streams = [
                OtherCount(other.name, stream_for(other, standing(other), series, notes), delay)
                for other, delay in self._streams
            ]
            covariates = [
                covariate_for(other, values, series, day, notes)
                for other, values in zip(self._covariates, self._values, strict=True)
            ]
            place = self._options.holidays
            return replace(
                series,
                streams=tuple(streams),
                steady=self._steady,
                covariates=tuple(covariates),
                holidays=holidays_for(place, series) if place else (),
                notes=(*series.notes, *notes),
            )

        is_alone = not (self._streams or self._covariates or self._options.holidays)
        return (lambda series: series) if is_alone else add

    def _other(self, asked: str, option: str) -> "Other":
        """A column of this file, a value of a --where column, or FILE:COLUMN."""
        main, table, records = self._main, self._table, self._main.records
        options = replace(self._options, **OF_THE_CASES)
        file, _, name = asked.rpartition(":") if table.find(asked) is None else ("", "", asked)
        if file:
            table = load_table(file)
            options = for_other_file(options, table)
        elif records.region_column:
            options = replace(options, region_column=records.region_column)
        rows = [c for c in options.where if table.find(c) and match(name, table.column(c).values)]
        if table.find(name) is None and rows:
            column = records.counts["cases"].name if not file else None
            options = replace(
                options, where=options.where | {rows[0]: (name,)}, cases_column=column
            )
        elif holds_dates(dates := table.column(name, option)) and option == "--stream":
            name = dates.name  # a line list's date of admission, say
            options = replace(options, date_column=name, counts="line-list")
            options = replace(options, report_date_column="none", revisions=None)
        else:
            name = dates.name
            options = replace(options, cases_column=name)
        taken = [main.quantity, *(other.name for other, _ in self._streams)]
        if option == "--stream" and name in taken:
            if not file:
                raise InputError(f"'{name}' is given as a count twice. Give each column once.")
            name = PurePath(file).name.partition(".")[0]
            name += " stream" * (name in taken)
        # A stream that only ever rises, like the cases beside it, is of their kind.
        unsettled = None if file else main.kinds["cases"].name
        with about(name, file):
            counts = Counts(table, options, unsettled if option == "--stream" else NEW)
        return Other(name, file, counts, len(self._options.region or records.names) == 1)

    def _steady_name(self) -> str:
        names = {other.name: other.name for other, _ in self._streams}
        if not names:
            raise InputError("--steady chooses among several counts. Add one with --stream.")
        quantity, column = self._main.quantity, self._main.records.counts["cases"].name
        names = {column: quantity, quantity: quantity} | names
        asked = str(self._options.steady)
        if found := match(asked, names) or match(asked.rpartition(":")[2], names):
            return names[found]
        raise InputError(f"--steady '{asked}' is none of the counts. {suggest(asked, names)}")
