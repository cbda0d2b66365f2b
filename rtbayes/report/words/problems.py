"""Each problem in the reports, told once, and the notes that are left."""

import datetime as dt
import re
from collections.abc import Collection, Mapping
from dataclasses import dataclass, fields
from typing import Any

from rtbayes.comparison.result import RegionResult
from rtbayes.core.dates import as_date, listed, spell
from rtbayes.core.notes import Note
from rtbayes.core.wording import capital, method_names

_RECENT_DAYS = 56  # an older problem no longer bears on the latest Rt or the weekly counts
_KINDS = {
    "dip": "dip in reporting",
    "level_shift": "step in testing or reporting",
    "weekday_change": "change in the weekly pattern",
    "incomplete_end": "incomplete last days",
}
_SENTENCE_END = re.compile(r"(?<=\.) (?=[A-Z-])")


@dataclass(frozen=True)
class Problem:
    """What was ``seen``, what was ``done``, the ``direction`` of any error left, and the option."""

    kind: str
    start: dt.date
    end: dt.date
    seen: str
    done: str = ""
    direction: str = ""
    option: str = ""
    probability: float | None = None
    rt_effect: float | None = None

    @property
    def title(self) -> str:
        name = _KINDS.get(self.kind, self.kind.replace("_", " "))
        return f"{capital(name)}, {spell(self.start, self.end)}"

    def is_recent(self, end: dt.date) -> bool:
        return (end - self.end).days < _RECENT_DAYS

    def tells(self, note: Note) -> bool:
        """Whether the note is about this same problem."""
        alike = note.code == self.kind or self.seen in note.message
        return alike and any(self.start <= day <= self.end for day in note.dates)


def problems(result: RegionResult) -> list[Problem]:
    """The latest first: those that a model allowed for, and any other findings."""
    fits = (result.reference_estimate, *result.estimates.values())
    anomalies = next(filter(None, (fit.diagnostics.get("anomalies") for fit in fits)), ())
    found = [_from_anomaly(anomaly) for anomaly in anomalies]
    findings = result.diagnosis.findings if result.diagnosis else ()
    found += [_from_note(n) for n in findings if n.dates and not any(p.tells(n) for p in found)]
    return sorted(found, key=lambda problem: problem.end, reverse=True)


def _from_anomaly(anomaly: Mapping[str, Any]) -> Problem:
    told = {f.name: anomaly[f.name] for f in fields(Problem) if anomaly.get(f.name) is not None}
    told.update(start=as_date(told["start"]), end=as_date(told["end"]))
    return Problem(**told)


def _from_note(note: Note) -> Problem:
    plain, option = without_options(note.message)
    return Problem(note.code, note.dates[0], note.dates[-1], plain, option=option)


def sentences(message: str) -> list[str]:
    return _SENTENCE_END.split(message)


def without_options(message: str) -> tuple[str, str]:
    """A message's sentences for anybody, and those that name an option."""
    technical = [sentence for sentence in sentences(message) if "--" in sentence]
    return " ".join(s for s in sentences(message) if s not in technical), " ".join(technical)


def other_notes(
    result: RegionResult, told: list[Problem], told_codes: Collection[str]
) -> dict[str, list[Note]]:
    """The notes with no place of their own, by what they are about: the data, or methods."""
    names, grouped = method_names(result.estimates), dict[str, list[Note]]()
    about: dict[tuple[str, str], tuple[Note, list[str]]] = {}
    for note, labels in result.notes.items():
        elsewhere = note.code in told_codes or note in result.declined.values()
        if not elsewhere and not any(problem.tells(note) for problem in told):
            about.setdefault((note.code, note.message), (note, []))[1].extend(labels)
    for note, methods in about.values():
        everyone = len(set(methods)) == len(result.estimates) > 1
        subject = "all methods" if everyone else listed([names.get(m, m) for m in methods])
        grouped.setdefault(capital(subject or "the data"), []).append(note)
    return grouped
