"""Which cases of a line list give a pair of events: who infected whom, and by when it was known."""

import datetime as dt
from collections.abc import Iterator
from dataclasses import replace
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from rtbayes.core.arrays import Bools, Floats, Ints
from rtbayes.core.dates import as_date, spell
from rtbayes.core.errors import MAX_DISTRIBUTION_DAYS, InputError
from rtbayes.core.notes import Note
from rtbayes.core.wording import counted
from rtbayes.outbreak.pairs import LineList, Offspring, Pairs
from rtbayes.reading.arrays import day_number
from rtbayes.reading.line_list import Event, Events
from rtbayes.reading.options import NOT_USED
from rtbayes.reading.table import Column, some
from rtbayes.reading.vocabulary import words_for

_NOBODY = ["", *words_for("nobody")]
_NO_INFECTOR = [*_NOBODY, *words_for("no_infector")]
_NONE, _SEVERAL = -1, -2


type Fault = tuple[Bools, str, str]  # the rows that give no pair, with a Note's code and cause


def _link(ids: Column, infectors: Column, region: Ints) -> tuple[Ints, list[Fault]]:
    """Each row's infector as a row, or -1. One in the case's own region comes first."""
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
    return np.where(looped | repeated, _NONE, row), faults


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


class Cases:
    """Every row of a list as it stood on ``as_of``: by default, the last date in the file."""

    def __init__(self, events: Events, as_of: Any) -> None:
        self.events, self._as_of, self._is_serial = events, as_of, bool(events.identifiers)
        self.first, self.second, self.reported = events.first, events.second, events.reported
        self.title = f"delay from '{self.first.name}' to '{self.second.name}'"
        if self._is_serial:
            self.title = f"serial interval of '{self.second.name}'"
            ids, infectors = events.identifiers
            self._infector, self._unlinked = _link(ids, infectors, events.region)
            times = self.first.start, self.first.end
            start, end = (np.append(each, np.nan)[self._infector] for each in times)
            self.first = replace(self.first, start=start, end=end)  # NaN without an infector
        self.cutoff = _cutoff(as_of, self.first, self.second, self.reported)

    def by_region(self) -> list[LineList]:
        return [self._of(region, members) for region, members in self.events.chosen.items()]

    def account(self, day: dt.date | float | None) -> Iterator[str]:
        """What was inferred, where ``day`` is the last before the cutoff."""
        table = self.events.table
        yield f"Read {table.name}: {counted(len(table), 'row')}, for the {self.title}."
        if day is None:
            yield "  Every delay is taken to have had time to end. If not, set --as-of."
        else:
            text = spell(day) if isinstance(day, dt.date) else f"day {day:g}"
            origin = ", its last date. If it was read later, set --as-of" * (self._as_of is None)
            yield f"  The list is taken as it stood on {text}{origin}."
        if self.reported:
            yield f"  A case is in it from its date in '{self.reported.name}'."

    @cached_property
    def _filing(self) -> Floats:
        """The days from the second event until the case was listed; NaN if unknown."""
        if self.reported is None:
            return np.zeros(len(self.events.table))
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
        infector = self._infector[self._listed]
        return np.bincount(infector[infector >= 0], minlength=len(self._infector))

    def _of(self, region: str, members: Ints) -> LineList:
        first, second, notes = self.first, self.second, []

        def without(faulty: Bools, code: str, cause: str) -> Ints:
            if rows := self.events.table.columns[0].rows[members[faulty]].tolist():
                message = f"{counted(len(rows), 'row')} left out: {cause} (row {some(rows, 10)})."
                notes.append(Note(code, message))
            return members[~faulty]

        listed = without(~self._listed[members], "after_as_of", "dated after the list was read")
        members = listed[self.events.options.covers(first.start[listed])]
        for faulty, code, cause in self._faults:
            members = without(faulty[members], code, cause)
        members = members[first.known[members] & second.known[members]]

        # Given its own wait to be listed, a case had to have its event that much earlier.
        cutoff = self.cutoff - np.nan_to_num(self._filing[members])
        ends = np.minimum(second.end[members], cutoff)
        pairs = Pairs(first.start[members], first.end[members], second.start[members], ends, cutoff)
        early, late = _impossible(pairs, serial=self._is_serial)
        before = "too long before the infector's" if self._is_serial else f"before '{first.name}'"
        without(early, "impossible_dates", f"'{second.name}' is {before}")
        without(late, "impossible_dates", "the delay is too long to be believed")
        offspring = self._offspring(listed) if self._is_serial else None
        pairs, seconds = pairs[~early & ~late], self._seconds(listed)
        return LineList(region, pairs, seconds, offspring, second.dated, tuple(notes))

    def _seconds(self, listed: Ints) -> Floats:
        """The second events of the cases that were listed promptly, as far as those are all in."""
        ends, filing = self.second.end[listed], np.nan_to_num(self._filing[listed])
        usual = np.median(filing) if len(filing) else 0
        return ends[(filing <= usual) & (ends <= self.cutoff - usual)]

    @cached_property
    def _faults(self) -> list[Fault]:
        events = (self.second,) if self._is_serial else (self.first, self.second)
        linked = self._infector >= 0 if self._is_serial else True
        wrong = [
            (e.unreadable, "impossible_dates", f"'{e.name}' is no date, nor a window")
            for e in events
        ]
        blank = [(~e.known & linked, "incomplete_pairs", f"'{e.name}' is blank") for e in events]
        if not self._is_serial:
            return wrong + blank
        cause = f"the infector has no '{self.second.name}'"
        blank.append((~self.first.known & linked, "incomplete_pairs", cause))
        return wrong + self._unlinked + blank

    def _offspring(self, members: Ints) -> Offspring:
        members = members[self.events.options.covers(self.second.start[members])]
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


def _last_time(times: Floats) -> float:
    """The latest of the times, but for one or two far beyond all the others."""
    latest = np.sort(times[np.isfinite(times)])[-5:]
    gaps = np.flatnonzero(np.diff(latest) > _FAR_DAYS)
    stray = len(latest) == 5 and len(gaps) and gaps[0] > 0
    return float(latest[gaps[0]] if stray else latest.max(initial=-np.inf))


def _cutoff(as_of: Any, first: Event, second: Event, reported: Event | None) -> float:
    """The time at which the list was read. Plain numbers need not share a clock, so have none."""
    if as_of == NOT_USED or (as_of is None and not second.dated):
        return np.inf
    if as_of is None:
        ends = [first.start + 1, second.end, *([reported.end] if reported else [])]
        return _last_time(np.fmax.reduce(ends))
    if second.dated:
        return day_number(as_date(as_of)) + 1.0
    try:
        return float(as_of) + float(np.nanmin(second.end - second.start) == 1)
    except (TypeError, ValueError):
        raise InputError(f"'{second.name}' holds numbers, so --as-of must be one too.") from None
