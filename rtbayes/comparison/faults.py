"""Likely faults in the reports, each named and dated, with the option that deals with it."""

from rtbayes.assumptions import Assumptions
from rtbayes.comparison.faults_scan import incomplete_end, scan, threshold
from rtbayes.dates import spell_all
from rtbayes.estimate import Estimate
from rtbayes.notes import Note
from rtbayes.series import CaseSeries

_OPTIONS = {
    "backlog": "--ignore",
    "dip": "--ignore",
    "level_shift": "--break",
    "incomplete_end": "--truncation",
}


def find_faults(series: CaseSeries, assumptions: Assumptions, walk: Estimate | None) -> list[Note]:
    if walk is None:
        return []
    found = [note for note in walk.notes if note.code == "backlog"]
    fit = walk.fitted[-1]
    candidates = [*scan(fit, fit.series.dates[-250:]), incomplete_end(fit)]
    best = max(candidates, key=lambda candidate: candidate.z)
    if best.z > threshold(len(series), 0.01):
        message = (
            f"The reports of {spell_all(best.days)} look like a fault ({best.code}). Deal with "
            f"it by {_OPTIONS[best.code]}."
        )
        found.append(Note(best.code, message, best.days))
    return found
