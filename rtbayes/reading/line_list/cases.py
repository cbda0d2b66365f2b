"""From every row's events to one region's pairs."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from rtbayes.core.arrays import Bools, Floats, Ints
from rtbayes.core.line_list import LineList, Offspring, Pairs
from rtbayes.reading.line_list.events import Event
from rtbayes.reading.line_list.infectors import Links
from rtbayes.reading.line_list.screening import impossible, rows_note
from rtbayes.reading.options import Options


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

    def _in_period(self, times: Floats) -> Bools:
        start, end = (
            np.datetime64(date).astype(np.int64) if date else unbounded
            for date, unbounded in ((self.options.start, -np.inf), (self.options.end, np.inf))
        )
        return ~((times < start) | (times >= end + 1))

    def of(self, region: str, members: Ints) -> LineList:
        first, second = self.first, self.second
        notes = rows_note(
            "after_as_of",
            self.rows[members[~self._listed[members]]],
            "dated after the list was read",
        )
        members = listed = members[self._listed[members]]
        members = members[self._in_period(first.start[members])]
        faults = self._faults(members)
        sound = np.ones(len(members), dtype=bool)
        for code, cause, faulty in faults:
            notes += rows_note(code, self.rows[members[faulty & sound]], cause)
            sound &= ~faulty
        members = members[sound & first.known[members] & second.known[members]]

        # Given its own wait to be listed, a case had to have its event that much earlier.
        cutoff = self.cutoff - np.nan_to_num(self._filing[members])
        ends = np.minimum(second.end[members], cutoff)
        pairs = Pairs(first.start[members], first.end[members], second.start[members], ends, cutoff)
        early, late = impossible(pairs, serial=self.links is not None)
        order = f"'{second.name}' is before '{first.name}'"
        if self.links:
            order = f"'{second.name}' is too long before the infector's"
        notes += rows_note("impossible_dates", self.rows[members[early]], order)
        notes += rows_note(
            "impossible_dates", self.rows[members[late]], "the delay is too long to be believed"
        )
        offspring = self._offspring(listed) if self.links else None
        return LineList(region, pairs[~early & ~late], offspring, second.dated, tuple(notes))

    def _faults(self, members: Ints) -> list[tuple[str, str, Bools]]:
        """The code, cause and rows of each reason for which a row gives no pair."""
        links, events = self.links, (self.second,) if self.links else (self.first, self.second)
        faults = [
            ("impossible_dates", f"'{e.name}' is no date, nor a window", e.unreadable)
            for e in events
        ]
        if links:
            faults += [
                ("infector_loop", "the chain of infectors runs in a loop", links.looped),
                (
                    "repeated_id",
                    "the case's or its infector's identifier is repeated",
                    links.repeated,
                ),
                ("unknown_infector", "the infector is not in the list", links.unknown),
            ]
        faults = [(code, cause, faulty[members]) for code, cause, faulty in faults]
        linked = links.infector[members] >= 0 if links else True
        faults += [
            ("incomplete_pairs", f"'{e.name}' is blank", ~e.known[members] & linked) for e in events
        ]
        if links:
            cause = f"the infector has no '{self.second.name}'"
            faults.append(("incomplete_pairs", cause, ~self.first.known[members] & linked))
        return faults

    def _offspring(self, members: Ints) -> Offspring:
        members = members[self._in_period(self.second.start[members])]
        onset, filing = self.second.start[members], self._filing[members]
        elapsed = np.nan_to_num(self.cutoff - onset, nan=np.inf, posinf=np.inf)
        filing = filing[np.isfinite(filing)]
        return Offspring(
            self._infected[members], onset, elapsed, filing if len(filing) else np.zeros(1)
        )
