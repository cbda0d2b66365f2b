"""What goes with the counts: other counts of the same infections, covariates and holidays."""

import contextlib
import datetime as dt
import hashlib
from collections.abc import Callable, Iterator
from dataclasses import replace
from functools import lru_cache, partial
from typing import Any

import numpy as np
import pandas as pd

from rtbayes.core.dates import as_date, spell
from rtbayes.core.distributions import Distribution
from rtbayes.core.errors import InputError
from rtbayes.core.notes import Note
from rtbayes.core.series import BESIDE, CaseSeries, Covariate, OtherCount
from rtbayes.reading.arrays import day_number, spell_days
from rtbayes.reading.dates import holds_dates
from rtbayes.reading.formats import load_table
from rtbayes.reading.kinds import LIKE, NEW, VALUES, Kind, largest_series, shape_of
from rtbayes.reading.numbers import as_number, parse_numbers
from rtbayes.reading.options import NOT_USED, OF_A_COLUMN, Options, flag
from rtbayes.reading.releases import Release
from rtbayes.reading.reports import Calendar
from rtbayes.reading.series import Counts
from rtbayes.reading.table import Table, ask, choose, match, share
from rtbayes.reading.values import on_unused_totals, unused_totals
from rtbayes.reading.vocabulary import words_for

# The options that say nothing about another count.
_OF_THE_CASES: dict[str, Any] = {
    **dict.fromkeys(["cases_column", "counts", "population", "quantity"]),
    **dict.fromkeys(["imported_column", "recovered_column", "deaths_column"], NOT_USED),
    "breaks": (),
}
# Notes that any sparse stream would have.
_USUAL = {"blank_ends", "no_releases", "ignored", "undated_rows", "read_as_line_list"}


class Other:
    """A column of the ``main`` counts' table, another value of a --where column, or FILE:COLUMN."""

    def __init__(self, asked: str, table: Table, main: Counts, options: Options) -> None:
        self._for_one = len(options.region or main.records.names) == 1
        self.file, _, name = asked.rpartition(":") if table.find(asked) is None else ("", "", asked)
        if self.file:
            table = load_table(self.file)
            self.file = table.name  # its folder is nobody else's business
            options = _for_other_file(options, table)
        elif main.records.region_column:
            options = replace(options, region_column=main.records.region_column)
        options = replace(options, **_OF_THE_CASES, subject=(asked, name))
        options = options if options.kind == "count" else replace(options, missing=None)
        rows = [c for c in options.where if table.find(c) and match(name, table.column(c).values)]
        if table.find(name) is None and rows:
            cases = None if self.file else main.records.counts["cases"].name
            options = replace(options, where=options.where | {rows[0]: (name,)}, cases_column=cases)
        elif holds_dates(column := table.column(name)) and isinstance(self, StreamColumn):
            name = column.name  # a line list's date of admission, say
            options = replace(options, date_column=name, counts="line-list")
            options = replace(options, report_date_column=NOT_USED, revisions=None)
        else:
            options = replace(options, cases_column=(name := column.name))
        self.name = name
        # A stream that only ever rises, like the cases beside it, is of their kind.
        falls = shape_of(next(largest_series(main.latest, "cases"))) == NEW
        unsettled = None if self.file else Kind(main.kinds["cases"].name, VALUES if falls else LIKE)
        with self._named():
            self.counts = Counts(table, options, unsettled)

    def __str__(self) -> str:
        return f"'{self.name}'" + f" from {self.file}" * bool(self.file)

    def _region(self, name: str, *, shared: bool = False) -> int:
        """A file without regions goes with one region, or if it can be ``shared``, with all."""
        names = self.counts.records.names
        is_unnamed = self.counts.records.region_column is None or name == "all" or not self.file
        if len(names) == 1 and is_unnamed and (shared or self._for_one):
            return 0
        fix = "Name the regions alike in both files, or choose one with --region."
        return names.index(choose(name, names, f"{self} has no region '{name}'. {fix}"))

    @contextlib.contextmanager
    def _named(self) -> Iterator[None]:
        """Say which column a refusal is about, and how to give another file options of its own."""
        try:
            yield
        except InputError as error:
            fix = f" Options for it go to `rtbayes read {self.file} > new.csv`; use new.csv:cases."
            raise InputError(f"For '{self.name}': {error.args[0]}{fix * bool(self.file)}") from None


class StreamColumn(Other):
    """Another count of the same infections."""

    def beside(self, main: CaseSeries, release: Release, notes: list[Note]) -> CaseSeries:
        region = self._region(main.region)
        with self._named():
            series = replace(self.counts.series(release, region, main.options), region=main.region)
            series = series.checked()
        if series.start[0] > main.end[-1] or series.end[-1] < main.start[0]:
            theirs, ours = (spell(each.start[0], each.end[-1]) for each in (series, main))
            cause = f"The dates of {self} ({theirs}) and of '{main.region}' ({ours}) do not overlap"
            raise InputError(f"{cause}. Give --stream a count of the same period.")
        told = [note for note in series.notes if note.code not in _USUAL and note not in main.notes]
        notes += [Note(n.code, (f"In '{self.name}': {n.cause}", n.remedy)) for n in told]
        return replace(series, holidays=main.holidays)


class CovariateColumn(Other):
    """A covariate's column: numbers, or yes and no."""

    def __init__(self, asked: str, table: Table, main: Counts, options: Options) -> None:
        super().__init__(asked, table, main, options)
        column = self.counts.records.counts["cases"]
        with self._named():
            self._values = parse_numbers(column.rewritten(as_number), options.decimal)

    def beside(self, main: CaseSeries, day: dt.date, is_past: bool, notes: list[Note]) -> Covariate:
        """Each value that was known by that ``day`` holds from the start of its period to the next.

        Without report dates, later values are a plan, unless the day ``is_past``.
        """
        records, every = self.counts.records, self.counts.every
        known = records.day * is_past if records.released is None else records.released
        record = every.members[self._region(main.region, shared=True)]
        record = record[records.dated[record] & np.isfinite(self._values[record])]
        if (later := known[record] > day_number(day)).any():
            cause = f"--as-of leaves out {share(later.sum(), len(later), 'values')} of {self}"
            notes.append(Note("covariate_cut", f"{cause}, as they are dated after {spell(day)}."))
        record = record[~later][np.argsort(known[record[~later]], kind="stable")]
        lead = Calendar(every, cumulative=False).lead
        values = pd.Series(self._values[record]).groupby(records.day[record] - lead).last()
        needed, days = main.dates.view(np.int64), values.index.to_numpy()
        whole = np.arange(days.min(initial=needed[0]), days.max(initial=needed[-1]) + 1)
        daily = values.reindex(whole).ffill().bfill()
        if daily[needed].nunique() < 2:
            state = f"is constant, at {daily[needed[0]]:g}," if len(days) else "has no value"
            raise InputError(
                f"The covariate {self} {state} in '{main.region}', so its effect cannot be told "
                "from the level of Rt. Include days on which it differs, or leave out --covariate."
            )
        after = days[-1] + int(np.median(np.diff(days)))
        if len(held := needed[(needed < days[0]) | (needed >= after)]):
            cause = f"The covariate '{self.name}' has no value for {spell_days(held)}"
            notes.append(Note("covariate_held", f"{cause}, so the nearest one stands in."))
        return Covariate(self.name, whole.astype("datetime64[D]"), daily.to_numpy())


def _for_other_file(options: Options, table: Table) -> Options:
    """The choice of regions and dates carries over, and so do columns that this file has too."""

    def has(name: str | None) -> bool:
        return name is not None and table.find(name.removesuffix("!")) is not None

    shared = {n: getattr(options, n) for n in ("region", "start", "end", "ignore", *OF_A_COLUMN)}
    shared |= {n: v for n in ("region_column", "date_column") if has(v := getattr(options, n))}
    where = {name: values for name, values in options.where.items() if has(name)}
    return Options(**shared, where=where, sum_over=tuple(filter(has, options.sum_over)))


_HOLIDAYS_AHEAD = dt.timedelta(days=366)  # as far as any forecast


def without_companions(table: Table, options: Options) -> Table:
    """The table as the main counts see it."""
    own = [*dict(options.streams), *options.covariates]
    named = [options.cases_column, *own, options.own("denominator"), options.own("flow")]
    found = [column for name in named if name and (column := table.find(name))]
    for column in (column for column in found if found.count(column) > 1):
        raise InputError(f"'{column}' has another use already. Name it in one option only.")
    streams = [name for s in dict(options.streams) for name in (s, s.rpartition(":")[2])]
    for name in OF_A_COLUMN:
        for column in getattr(options, name):
            if match(column, [*options.subject, *streams]) is None:
                cause = f"{flag(name)} names '{column}', which is neither the --cases-column nor a"
                raise InputError(f"{cause} --stream. Name it as one of them.")
    return table.without(*own)


class Companions:
    """Reads the streams and covariates once, and adds them to any series of the ``main`` counts.

    Attributes:
        checksum: That of the file, or of the checksums of all the files.
        account: A label and some phrases on each stream and covariate.
    """

    def __init__(self, table: Table, main: Counts, options: Options) -> None:
        self._streams: dict[StreamColumn, Distribution] = {}
        self.account, names = [], [main.quantity]
        for asked, delay in options.streams:
            stream = StreamColumn(asked, table, main, options)
            if stream.name in names:
                if not stream.file:
                    raise InputError(f"'{stream.name}' is given as a count twice. Give it once.")
                stream.name = stream.file.partition(".")[0]
                stream.name += " stream" * (stream.name in names)
            names.append(stream.name)
            self._streams[stream] = delay
            held, after = stream.counts.described(), f"after a delay of {delay.spec}"
            beside = [f"{r} '{c}'" for r, c in stream.counts.records.counts.items() if r in BESIDE]
            self.account.append(("stream", [str(stream), *held, *beside, after]))
        kinds = [each.records.options.kind for each in (main, *(s.counts for s in self._streams))]
        for name in OF_A_COLUMN[2:]:
            if getattr(options, name) and "concentration" not in kinds:
                raise ask(f"{flag(name)} is for wastewater", "--values concentration")
        self._covariates = [CovariateColumn(c, table, main, options) for c in options.covariates]
        self.account += [("covariate", [str(other)]) for other in self._covariates]
        self._holidays = options.holidays
        self._steady = _steady(options.steady, names, main) if options.steady else None
        self._tested = None
        relies_on_main = not self._streams or self._steady == main.quantity
        if relies_on_main and main.quantity == "cases" and (totals := unused_totals(main.records)):
            chosen = replace(options, cases_column=main.records.counts["cases"].name)
            chosen = chosen.with_own("denominator", totals.name)
            with contextlib.suppress(InputError):
                self._tested = Counts(table, chosen, main.kinds["cases"])
        others = [other for other in (*self._streams, *self._covariates) if other.file]
        every = table.checksum + "".join(other.counts.records.table.checksum for other in others)
        self.checksum = hashlib.sha256(every.encode()).hexdigest() if others else every

    def on(self, main: Release, day: dt.date | None) -> Callable[[CaseSeries], CaseSeries]:
        """What adds them to a series of the ``main`` release, as of a day or in the end."""
        release = lru_cache(lambda counts: counts.on(main.date))
        known = (main.date if self._covariates and main.is_past else day) or dt.date.max

        def add(series: CaseSeries) -> CaseSeries:
            if tested := self._tested:
                with contextlib.suppress(InputError):  # as nobody asked for that column
                    region = tested.records.names.index(series.region)
                    own = tested.series(release(tested), region, series.options)
                    header = tested.records.counts["denominator"]
                    series = series.noting(*on_unused_totals(series, own, header))
            notes, place = list(series.notes), series.options.get("holidays", self._holidays)
            if not (self.account or place):
                return series
            if place:
                series = replace(series, holidays=_holidays_for(str(place), series, notes))
            streams = tuple(
                OtherCount(other.name, other.beside(series, release(other.counts), notes), delay)
                for other, delay in self._streams.items()
            )
            measures = tuple(c.beside(series, known, main.is_past, notes) for c in self._covariates)
            series = replace(series, streams=streams, steady=self._steady, covariates=measures)
            return replace(series, notes=tuple(notes))

        return add


def _steady(asked: str, names: list[str], main: Counts) -> str:
    """Which of the counts' ``names`` is meant. The main one may be asked for by its header."""
    if len(names) == 1:
        raise InputError("--steady chooses among several counts. Add one with --stream.")
    known = {main.records.counts["cases"].name: main.quantity} | {name: name for name in names}
    cause = f"--steady '{asked}' is none of the counts."
    return known[match(asked, known) or choose(asked.rpartition(":")[2], known, cause)]


def _holidays_for(place: str, series: CaseSeries, notes: list[Note]) -> tuple[dt.date, ...]:
    first, last = as_date(series.start[0]), as_date(series.end[-1])
    days, parts = _public_holidays(place, first.year, last.year)
    if parts:
        cause = f"Only the holidays of all of {place} are used, and its parts have others."
        notes.append(Note("holidays_of_parts", (cause, f"Choose from: {parts}.")))
    return tuple(day for day in days if first <= day <= last + _HOLIDAYS_AHEAD)


@lru_cache
def _public_holidays(place: str, first_year: int, last_year: int) -> tuple[list[dt.date], str]:
    """Those of a country or a part of it, such as 'DE' or 'DE-BY', and any parts that have more."""
    import holidays

    country, _, part = place.partition("-")
    country = country.upper() if len(country) < 4 else country.title().replace(" ", "")
    within = partial(holidays.country_holidays, country, years=range(first_year, last_year + 2))
    try:
        whole = within()
    except (NotImplementedError, TypeError):
        raise ask(f"There is no country '{country}'", "--holidays to its ISO 3166 code") from None
    cause = f"There are no holidays for a part '{part}' of {country}."
    known = [*whole.subdivisions, *whole.subdivisions_aliases] or [f"--holidays {country}"]
    calendar = within(subdiv=choose(part, known, cause, 60)) if part else whole
    for year in {*range(first_year, last_year + 1)} - {day.year for day in calendar}:
        raise InputError(f"No holidays of {place} are known for {year}. Leave out --holidays.")
    others = () if part else whole.subdivisions
    parts = [f"{country}-{p}" for p in others if within(subdiv=p).keys() - whole.keys()]
    # Some calendars list every Sunday, which the weekday pattern already covers.
    return sorted(d for d in calendar if calendar[d] not in words_for("sunday")), ", ".join(parts)
