"""A line list's events, such as exposure and onset, each as a window of time for every row."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from rtbayes.core.arrays import Bools, Floats, Ints
from rtbayes.core.errors import InputError
from rtbayes.reading.columns import assign_regions, choose_regions, region_column
from rtbayes.reading.date_columns import report_column
from rtbayes.reading.dates import may_be_dates, parse_dates
from rtbayes.reading.formats import load_table
from rtbayes.reading.numbers import holds_numbers, read_numbers
from rtbayes.reading.options import Options
from rtbayes.reading.table import Column, Table
from rtbayes.reading.vocabulary import names_onset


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


@dataclass(frozen=True, eq=False)
class Events:
    """A line list as read.

    Attributes:
        first: For a serial interval it is also ``second``, and is taken from each case's infector.
        identifiers: For a serial interval, the columns of --id and --infector.
        region: Each row's region, as a number.
        chosen: The rows of each region that was asked for.
    """

    table: Table
    options: Options
    first: Event
    second: Event
    reported: Event | None
    identifiers: list[Column]
    region: Ints
    chosen: dict[str, Ints]


def read_line_list(source: Any, columns: dict[str, Any], options: Options) -> Events:
    """``columns`` has the header that is given for each of --from, --to, --id and --infector."""
    table = load_table(source, options)
    if not len(table):
        raise InputError(f"There are no rows below the header of {table.name}. Add the cases.")
    table = table.where(options.where)
    second = first = read_event(table, columns["--from"], "--from", options)
    if columns["--to"]:
        second = read_event(table, columns["--to"], "--to", options, first.start)
        _require_same_kind(first, second)
        if first.columns == second.columns:
            raise InputError(f"Both events are '{first.name}'. Name a later one with --to.")
    for event in (first, second):
        if not event.known.any():
            raise InputError(f"'{event.name}' has no dates. Name another column.")
    named = [table.column(columns[o], o) for o in ("--id", "--infector") if columns["--infector"]]
    used = {*first.columns, *second.columns, *(column.name for column in named)}
    rows, every = np.arange(len(table)), np.ones(len(table), dtype=bool)
    places = region_column(table, table.without(*used), rows, every, options)
    region, names = assign_regions(places, 0 * rows, ~every)
    is_onset = named or names_onset(second.name)
    reported = _reported(table, second, used, options) if is_onset else None
    members = pd.Series(region).groupby(region).indices
    asked = choose_regions(options.region, names, table, places.name if places else None)
    chosen = {names[index]: members[index] for index in asked if index in members}
    return Events(table, options, first, second, reported, named, region, chosen)


def _reported(table: Table, event: Event, used: set[str], options: Options) -> Event | None:
    """The day on which each case came into the list, if another column says so."""
    column = report_column(table, replace(options, date_column=event.columns[0]))
    if column is None or column.name in used:
        return None
    reported = read_event(table, column.name, "--report-date-column", options, event.start)
    if options.report_date_column:
        _require_same_kind(event, reported)
    return reported if reported.dated == event.dated and reported.known.any() else None
