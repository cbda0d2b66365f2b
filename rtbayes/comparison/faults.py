"""Likely faults in the reports, each named and dated, with the option that deals with it."""

from collections.abc import Iterable, Sequence

import numpy as np

from rtbayes.comparison.faults_repaired import Fault, repaired_faults
from rtbayes.core.assumptions import Assumptions
from rtbayes.core.counts.preprocessing import repair
from rtbayes.core.dates import DAY, listed, spell, spell_all
from rtbayes.core.estimate import Estimate
from rtbayes.core.notes import Note
from rtbayes.core.series import CaseSeries

_KINDS = {
    "backlog": "a backlog",
    "dip": "a dip",
    "level_shift": "a shift in level",
    "incomplete_end": "an incomplete end",
}
_LONGEST_DIP = 14 * DAY
_MOST_NOTES = 12  # earlier faults share one Note for each kind


def find_faults(series: CaseSeries, assumptions: Assumptions, walk: Estimate | None) -> list[Note]:
    """Oldest first. Without a fitted ``walk``, only those that show without a model."""
    faults = list(repaired_faults(series, assumptions, (walk or repair(series)).notes))
    notes = [_note(fault, series, assumptions) for fault in _joined(faults)]
    return [*_summed_up(notes[:-_MOST_NOTES]), *notes[-_MOST_NOTES:]]


def name_faults(findings: Sequence[Note]) -> str:
    """The latest three, by kind and date."""
    names = [f"{_KINDS[f.code]} ({spell_all(f.dates)})" for f in findings[-3:]]
    return listed(names + ["earlier faults"] * (len(findings) > 3))


def _joined(faults: Iterable[Fault]) -> list[Fault]:
    """In order of date, with the pieces of one fault put together."""
    joined: list[Fault] = []
    for fault in sorted(faults, key=lambda fault: fault.days[0]):
        whole = _as_one(joined[-1], fault) if joined else None
        joined[len(joined) - bool(whole) :] = [whole or fault]
    return joined


def _as_one(a: Fault, b: Fault) -> Fault | None:
    if a.code != b.code:
        return None
    apart = b.days[0] - a.days[-1]
    if a.code == "level_shift":
        if apart <= _LONGEST_DIP and a.factor < 1 < b.factor:
            return Fault("dip", np.arange(a.days[0], b.days[0]), (a.factor / b.factor) ** 0.5)
    elif apart <= DAY or a.code == "incomplete_end":
        factor = np.average([a.factor, b.factor], weights=[len(a.days), len(b.days)])
        return Fault(a.code, np.union1d(a.days, b.days), float(factor))
    return None


def _note(fault: Fault, series: CaseSeries, assumptions: Assumptions) -> Note:
    first, last, factor = fault.days[0], fault.days[-1], fault.factor
    when = spell(first, last)
    ignore = f"--ignore {first}" + f"..{last}" * bool(last > first)
    match fault.code:
        case "backlog":
            message = (
                f"The count for {when} is about {_multiple(factor)} what the days around it "
                f"suggest, like a backlog. If it is one, leave it out with {ignore}."
            )
        case "held_back":
            message = (
                f"The cases of {when} seem to have been held back and reported together on the "
                f"last of those days. The random walk allows for that; for the other methods, "
                f"leave them out with {ignore}."
            )
            return Note("backlog", message, fault.days)
        case "dip":
            fall = f"about {factor:.0%} of what" if factor > 0.005 else "nothing, unlike what"
            message = (
                f"Reports for {when} come to {fall} the days around them suggest, like a holiday "
                f"or an outage. If it is one, leave them out with {ignore}."
            )
        case "level_shift":
            message = (
                f"From {when} reports run at about {_multiple(factor)} their earlier level, in a "
                "step more like a change in testing or reporting than in transmission. If it is "
                f"one, mark it with --break {first}."
            )
        case _:
            even = ", even with the truncation given" * (assumptions.truncation is not None)
            complete = series.end[series.end < first]
            cut = f", or cut them with --end {complete[-1]}" if len(complete) else ""
            message = (
                f"Reports for {when} fall away faster than the epidemic is likely to{even}, so "
                f"they are probably incomplete. Say how complete they are with --truncation{cut}."
            )
    return Note(fault.code, message, fault.days)


def _multiple(factor: float) -> str:
    if factor < 1:
        return f"{factor:.0%} of"
    return f"{factor:,.{int(factor < 10)}f} times"


def _summed_up(notes: list[Note]) -> list[Note]:
    summaries = []
    for code in dict.fromkeys(note.code for note in notes):
        alike = [note for note in notes if note.code == code]
        days = [day for note in alike for day in note.dates]
        option = "--break" if code == "level_shift" else "--ignore"
        message = (
            f"Earlier reports seem to have {_KINDS[code]} at {spell_all(days)}. Deal with each by "
            f"{option}, or begin later with --start."
        )
        summaries += alike if len(alike) == 1 else [Note(code, message, days)]
    return summaries
