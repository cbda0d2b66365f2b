"""A line list as pairs of events: two of one case, or the onsets of an infector and an infectee."""

import datetime as dt
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from rtbayes.core.arrays import Bools, Floats, Ints
from rtbayes.core.dates import as_date, spell
from rtbayes.core.errors import MAX_DISTRIBUTION_DAYS, InputError
from rtbayes.core.line_list import LineList, Offspring, Pairs
from rtbayes.core.notes import Note
from rtbayes.core.wording import counted
from rtbayes.reading.arrays import day_number
from rtbayes.reading.columns import assign_regions, choose_regions, region_column
from rtbayes.reading.date_columns import report_column
from rtbayes.reading.dates import may_be_dates, parse_dates
from rtbayes.reading.formats import load_table
from rtbayes.reading.numbers import holds_numbers, read_numbers
from rtbayes.reading.options import NOT_USED, Options
from rtbayes.reading.table import Column, Table, some
from rtbayes.reading.vocabulary import names_onset, words_for


@dataclass(frozen=True, eq=False)
class Event:
    """For each row, the window of time in which the event lies. It is NaN where not known.

    Attributes:
        unreadable: The rows with a cell that is not blank and yet gives no window.
        dated: Whether times are days since 1970, rather than the file's own numbers.
    """

    columns: tuple[str, ...]
    start: Floats
    end: Floats
    unreadable: Bools
    dated: bool

    @property
    def name(self) -> str:
        return "..".join(self.columns)

    @property
    def known(self) -> Bools:
        return np.isfinite(self.start)

    def of(self, rows: Ints) -> "Event":
        """The event of other rows, and none where a row is -1."""
        start, end = (np.append(times, np.nan)[rows] for times in (self.start, self.end))
        return Event(self.columns, start, end, np.zeros(len(rows), dtype=bool), self.dated)


def read_event(table: Table, name: str, option: str, options: Options, after: Any = ()) -> Event:
    """The event in the column ``name``, or between the two columns ``earliest..latest``.

    Dates without a year follow the days ``after``.
    """
    names = [name] if name in table.names else name.split("..", 1)
    columns = [table.column(each, option) for each in names]
    first = _single(columns[0], options, after, exact=len(names) > 1)
    if len(names) == 1:
        return first
    last = _single(columns[1], options, first.start, exact=True)
    _require_same_kind(first, last)
    end = np.where(last.known, last.end, first.end)  # one date alone is that day
    backwards = (end <= first.start) if first.dated else (end < first.start)
    unreadable = first.unreadable | last.unreadable | backwards | (last.known & ~first.known)
    start, end = (np.where(unreadable, np.nan, times) for times in (first.start, end))
    return Event((*first.columns, *last.columns), start, end, unreadable, first.dated)


def _require_same_kind(one: Event, other: Event) -> None:
    if one.dated != other.dated and one.known.any() and other.known.any():
        dates, numbers = (one, other) if one.dated else (other, one)
        cause = f"'{dates.name}' holds dates but '{numbers.name}' holds numbers"
        raise InputError(f"{cause}. Name columns that all hold dates, or all hold days.")


def _single(column: Column, options: Options, after: Any, *, exact: bool) -> Event:
    """A whole number is a day, unless it is ``exact`` because it is one end of a window."""
    if holds_numbers(column) and not may_be_dates(column, options.date_format):
        numbers = read_numbers(column, options.decimal, counts=False)
        sound = np.abs(numbers.values) < 1e7
        times = np.where(sound, numbers.values, np.nan)
        width = float(not exact and not (times[sound] % 1).any())
        unreadable = numbers.unreadable | numbers.withheld | (~sound & ~np.isnan(numbers.values))
        return Event((column.name,), times, times + width, unreadable, dated=False)
    dates = parse_dates(column, options, after)
    if dates.unreadable.any() and not dates.known.any():
        raise dates.refusal()
    start, end = np.where(dates.known, [dates.first, dates.last + 1], np.nan)
    return Event((column.name,), start, end, dates.unreadable, dated=True)


_NOBODY = ["", *words_for("nobody")]
_NO_INFECTOR = [*_NOBODY, *words_for("no_infector")]
_NONE, _SEVERAL = -1, -2


@dataclass(frozen=True, eq=False)
class Links:
    """Each row's ``infector`` as a row, or -1; and the ``faults``, as in :class:`Cases`."""

    infector: Ints
    faults: list[tuple[Bools, str, str]]


def link(ids: Column, infectors: Column, region: Ints) -> Links:
    """An infector is looked for in the case's own region, and then in the whole list."""
    own, theirs = _labels(ids), _labels(infectors)
    names = own.unique().difference(_NOBODY, sort=False)
    case, source = (names.get_indexer(labels) for labels in (own, theirs))
    if not (source >= 0).any():
        raise InputError(
            f"No value of '{infectors.name}' is in '{ids.name}'. Name the column that identifies "
            "each case with --id, and the one with its infector's identifier with --infector."
        )
    here, there = (np.where(code < 0, _NONE, region * len(names) + code) for code in (case, source))
    row = _row_of(there, here)
    row = np.where(row == _NONE, _row_of(source, case), row)
    repeated = (row == _SEVERAL) | (_row_of(here, here) == _SEVERAL)
    unknown = (row == _NONE) & ~theirs.isin(_NO_INFECTOR)
    looped = _in_loop(np.where(repeated, _NONE, row))
    faults = [
        (looped, "infector_loop", "the chain of infectors runs in a loop"),
        (repeated, "repeated_id", "the case's or its infector's identifier is repeated"),
        (unknown, "unknown_infector", "the infector is not in the list"),
    ]
    return Links(np.where(looped | repeated, _NONE, row), faults)


def _labels(column: Column) -> pd.Index:
    """Identifiers without case or padding. A column with blanks often turns 12 into 12.0."""
    cells = pd.Index(column.cells, dtype="str").str.strip().str.lower()
    return cells.str.replace(r"^(-?\d+)[.,]0$", r"\1", regex=True)


def _row_of(wanted: Ints, keys: Ints) -> Ints:
    """The one row that has each wanted key."""
    index = pd.Index(keys)
    rows = np.flatnonzero(~index.duplicated() & (keys != _NONE))
    found = np.where(index.duplicated(keep=False)[rows], _SEVERAL, rows)
    return np.append(found, _NONE)[index[rows].get_indexer(pd.Index(wanted))]


def _in_loop(infector: Ints) -> Bools:
    """Going back more generations than there are cases ends at nobody, or within a loop."""
    ancestor = np.append(infector, _NONE)
    for _ in range(len(infector).bit_length()):
        ancestor = ancestor[ancestor]
    looped = np.zeros(len(ancestor), dtype=bool)
    looped[ancestor] = True
    return looped[:-1]


_FAR_DAYS = 150  # a mistyped year leaves a delay of about 365 days, or a date as far from the rest
_FAR_TIMES = 8  # and a real delay is hardly ever this many times the 90th percentile


@dataclass(frozen=True, eq=False)
class Cases:
    """The events of every row of the file, from which each region's LineList is cut."""

    rows: Ints
    first: Event
    second: Event
    reported: Event | None
    links: Links | None
    cutoff: float
    options: Options

    @cached_property
    def _filing(self) -> Floats:
        """The days from the second event until the case was listed; NaN if unknown."""
        if self.reported is None:
            return np.zeros(len(self.rows))
        return (self.reported.end - self.second.end).clip(min=0)

    @cached_property
    def _listed(self) -> Bools:
        """The rows that were in the list at the cutoff."""
        later = self.second.start + np.nan_to_num(self._filing) >= self.cutoff
        if self.reported:
            later |= self.reported.start >= self.cutoff
        return ~later

    @cached_property
    def _infected(self) -> Ints:
        """How many listed cases each row infected."""
        assert self.links
        infector = self.links.infector[self._listed]
        return np.bincount(infector[infector >= 0], minlength=len(self.rows))

    def of(self, region: str, members: Ints) -> LineList:
        first, second, notes = self.first, self.second, []

        def without(faulty: Bools, code: str, cause: str) -> Ints:
            if rows := self.rows[members[faulty]].tolist():
                message = f"{counted(len(rows), 'row')} left out: {cause} (row {some(rows, 10)})."
                notes.append(Note(code, message))
            return members[~faulty]

        listed = without(~self._listed[members], "after_as_of", "dated after the list was read")
        members = listed[self.options.covers(first.start[listed])]
        for faulty, code, cause in self._faults:
            members = without(faulty[members], code, cause)
        members = members[first.known[members] & second.known[members]]

        # Given its own wait to be listed, a case had to have its event that much earlier.
        cutoff = self.cutoff - np.nan_to_num(self._filing[members])
        ends = np.minimum(second.end[members], cutoff)
        pairs = Pairs(first.start[members], first.end[members], second.start[members], ends, cutoff)
        early, late = _impossible(pairs, serial=self.links is not None)
        before = "too long before the infector's" if self.links else f"before '{first.name}'"
        without(early, "impossible_dates", f"'{second.name}' is {before}")
        without(late, "impossible_dates", "the delay is too long to be believed")
        offspring = self._offspring(listed) if self.links else None
        pairs, seconds = pairs[~early & ~late], self._seconds(listed)
        return LineList(region, pairs, seconds, offspring, second.dated, tuple(notes))

    def _seconds(self, listed: Ints) -> Floats:
        """The second events of the cases that were listed promptly, as far as those are all in."""
        ends, filing = self.second.end[listed], np.nan_to_num(self._filing[listed])
        usual = np.median(filing) if len(filing) else 0
        return ends[(filing <= usual) & (ends <= self.cutoff - usual)]

    @cached_property
    def _faults(self) -> list[tuple[Bools, str, str]]:
        """The rows, code and cause of each reason for which a row gives no pair."""
        links, events = self.links, (self.second,) if self.links else (self.first, self.second)
        linked = links.infector >= 0 if links else True
        wrong = [
            (e.unreadable, "impossible_dates", f"'{e.name}' is no date, nor a window")
            for e in events
        ]
        blank = [(~e.known & linked, "incomplete_pairs", f"'{e.name}' is blank") for e in events]
        if not links:
            return wrong + blank
        cause = f"the infector has no '{self.second.name}'"
        blank.append((~self.first.known & linked, "incomplete_pairs", cause))
        return wrong + links.faults + blank

    def _offspring(self, members: Ints) -> Offspring:
        members = members[self.options.covers(self.second.start[members])]
        onset, filing = self.second.start[members], self._filing[members]
        elapsed = np.nan_to_num(self.cutoff - onset, nan=np.inf, posinf=np.inf)
        filing = filing[np.isfinite(filing)] if np.isfinite(filing).any() else np.zeros(1)
        return Offspring(self._infected[members], onset, elapsed, filing)


def _impossible(pairs: Pairs, *, serial: bool) -> tuple[Bools, Bools]:
    """The pairs whose second event is too early, and those in which it is too late."""
    plain = pairs.plain
    usual = np.quantile(np.abs(plain), 0.9, method="lower") if len(plain) else 0.0
    far = min(max(_FAR_DAYS, _FAR_TIMES * usual), MAX_DISTRIBUTION_DAYS)
    late = (pairs.second_from - pairs.first_to > far) | (plain > 2 * MAX_DISTRIBUTION_DAYS)
    if serial:
        # An onset can come before the infector's, but not by more than an incubation period.
        return plain < -min(2 * usual + 7, _FAR_DAYS), late
    exact = (pairs.second_to == pairs.first_from) & (pairs.second_from == pairs.second_to)
    return (pairs.second_to <= pairs.first_from) & ~exact, late


def last_time(times: Floats) -> float:
    """The latest of the times, but for one or two far beyond all the others."""
    latest = np.sort(times[np.isfinite(times)])[-5:]
    gaps = np.flatnonzero(np.diff(latest) > _FAR_DAYS)
    stray = len(latest) == 5 and len(gaps) and gaps[0] > 0
    return float(latest[gaps[0]] if stray else latest.max(initial=-np.inf))


@dataclass(frozen=True)
class PairsReading:
    """A line list as read. ``title`` names the delay, and ``account`` says what was inferred."""

    regions: list[LineList]
    title: str
    as_of: dt.date | float | None
    account: list[str]


type Headers = dict[str, Any]


def read_line_list(source: Any, columns: Headers, as_of: Any, options: Options) -> PairsReading:
    """Read the pairs as they stood on ``as_of``: by default, the last date in the file.

    ``columns`` has the header that is given for each of --from, --to, --id and --infector.
    """
    given = {option for option, header in columns.items() if header}
    if given - {"--id"} != {"--from", "--to"} and given != {"--from", "--id", "--infector"}:
        raise InputError(
            "Say which delay to fit: --from COLUMN with --to COLUMN for two events of a case, "
            "or --from COLUMN with --id COLUMN and --infector COLUMN for a serial interval."
        )
    table = load_table(source, options)
    if not len(table):
        raise InputError(f"There are no rows below the header of {table.name}. Add the cases.")
    table = table.where(options.where)
    second = first = read_event(table, columns["--from"], "--from", options)
    if "--to" in given:
        second = read_event(table, columns["--to"], "--to", options, first.start)
        _require_same_kind(first, second)
        if first.columns == second.columns:
            raise InputError(f"Both events are '{first.name}'. Name a later one with --to.")
    for event in (first, second):
        if not event.known.any():
            raise InputError(f"'{event.name}' has no dates. Name another column.")
    named = [table.column(columns[o], o) for o in ("--id", "--infector") if "--infector" in given]
    used = {*first.columns, *second.columns, *(column.name for column in named)}
    rows, every = np.arange(len(table)), np.ones(len(table), dtype=bool)
    places = region_column(table, table.without(*used), rows, every, options)
    region, names = assign_regions(places, 0 * rows, ~every)
    links = link(named[0], named[1], region) if named else None
    is_onset = links or names_onset(second.name)
    reported = _reported(table, second, used, options) if is_onset else None
    first = first.of(links.infector) if links else first
    cutoff = _cutoff(as_of, first, second, reported)
    cases = Cases(table.columns[0].rows, first, second, reported, links, cutoff, options)

    members = pd.Series(region).groupby(region).indices
    chosen = choose_regions(options.region, names, table, places.name if places else None)
    lists = [cases.of(names[i], members[i]) for i in chosen if i in members]
    title = f"serial interval of '{second.name}'"
    if not links:
        title = f"delay from '{first.name}' to '{second.name}'"
    day = lists[0].when(cutoff - second.dated) if np.isfinite(cutoff) else None
    account = [f"Read {table.name}: {counted(len(table), 'row')}, for the {title}."]
    if day is None:
        account.append("  Every delay is taken to have had time to end. If not, set --as-of.")
    else:
        text = spell(day) if isinstance(day, dt.date) else f"day {day:g}"
        origin = ", its last date. If it was read later, set --as-of" if as_of is None else ""
        account.append(f"  The list is taken as it stood on {text}{origin}.")
    if reported:
        account.append(f"  A case is in it from its date in '{reported.name}'.")
    return PairsReading(lists, title, day, account)


def _reported(table: Table, event: Event, used: set[str], options: Options) -> Event | None:
    """The day on which each case came into the list, if another column says so."""
    column = report_column(table, replace(options, date_column=event.columns[0]))
    if column is None or column.name in used:
        return None
    reported = read_event(table, column.name, "--report-date-column", options, event.start)
    if options.report_date_column:
        _require_same_kind(event, reported)
    return reported if reported.dated == event.dated and reported.known.any() else None


def _cutoff(as_of: Any, first: Event, second: Event, reported: Event | None) -> float:
    """The time at which the list was read. Plain numbers need not share a clock, so have none."""
    if as_of == NOT_USED or (as_of is None and not second.dated):
        return np.inf
    if as_of is None:
        ends = [first.start + 1, second.end, *([reported.end] if reported else [])]
        return last_time(np.fmax.reduce(ends))
    if second.dated:
        return day_number(as_date(as_of)) + 1.0
    try:
        return float(as_of) + float(np.nanmin(second.end - second.start) == 1)
    except (TypeError, ValueError):
        raise InputError(f"'{second.name}' holds numbers, so --as-of must be one too.") from None
