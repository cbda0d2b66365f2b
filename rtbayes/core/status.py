"""Whether the latest Rt can be quoted, and why, in one sentence."""

import datetime as dt
from collections.abc import Sequence
from typing import Literal

from rtbayes.core.assumptions import Assumptions
from rtbayes.core.dates import runs, spell
from rtbayes.core.notes import Note

type Status = Literal["ok", "caution", "do_not_quote"]

OUT_OF_DATE = 14
"""Days, beyond the mean delay to report, after which an Rt no longer describes the present."""

NO_DOUBT = "Nothing in the latest reports puts this number in doubt."

_USUAL_INTERVAL = 5.0  # days, if the estimate does not know its assumptions

# Codes on the latest day, each with its reason, the gravest first.
_DO_NOT_QUOTE = {
    "not_converged": "The calculation failed its own checks.",
    "new_outbreak": "It belongs to an earlier outbreak, and the new cases are too few to estimate.",
    "ambiguous_end": (
        "The latest reports fit both a fault of reporting and a real change, and the two put Rt on "
        "opposite sides of 1."
    ),
    "model_rejected": "The counts do not fit this method's model.",
    "grid_edge": "The counts change faster than this method can follow.",
    "negative_r": "The counts fell faster than this method can follow.",
}
_CAUTION = {
    "sudden_rise": "It hangs on the last few reports, which may be a surge or a backlog.",
    "mostly_borrowed": "It is mostly borrowed from the other regions, as this one has few cases.",
    "streams_disagree": "The counts disagree on these days, and it relies on the steady one.",
    "erratic_end": "The latest reports are more erratic than usual, so go by the range.",
    "few_cases": "It rests on very few cases, so go by the range.",
    "reporting_artefact": "It rests on days with irregular reporting.",
    "weekday_pattern": "It moves with the day of the week.",
    "overdispersed": "The counts are noisier than this method assumes, so its range is too narrow.",
    "end_bias": "This method draws its last values towards 1.",
    "end_corrected": "It allows for infections still to come, and will be revised.",
    "poor_fit": "The fitted curve misses the counts.",
}
_ANOMALIES = {
    "incomplete_end": "The reports for {} look incomplete",
    "dip": "Reporting seems to have dipped on {}",
    "level_shift": "Testing or reporting seems to have changed on {}",
    "backlog": "The reports for {} look like a backlog",
}
_ON_THE_WHOLE = {
    "fractional_counts": "The counts are not whole numbers, so the range cannot be trusted.",
    "jagged": "The estimate follows swings in reporting, so its range is too narrow.",
    "superspreading": "The counts suggest superspreading, so the range has been widened.",
}


def status_of(
    date: dt.date, end: dt.date, notes: Sequence[Note], assumptions: Assumptions | None
) -> tuple[Status, str]:
    """For the Rt of ``date``, from an estimate's Notes and the last day of its data."""
    codes = {note.code: note for note in notes}
    flags = {
        note.code for note in notes if note.start and note.start <= date and date in note.dates
    }
    delay = assumptions.delay_mean if assumptions else 0.0
    old = (end - date).days > delay + OUT_OF_DATE
    if (ended := codes.get("no_recent_cases")) and ended.start:
        since = spell(ended.start - dt.timedelta(1))
        reason = f"No case has been reported since {since}, so the outbreak is shrinking"
        if old or "before_the_decline" in flags:
            return "do_not_quote", f"{reason}, and this Rt is from before its end."
        return "caution", f"{reason}, but there are too few cases to say how fast."
    if grave := [reason for code, reason in _DO_NOT_QUOTE.items() if code in flags]:
        return "do_not_quote", grave[0]
    if old and (stopped := codes.get("not_yet_reported")) and stopped.start:
        since = spell(stopped.start - dt.timedelta(1))
        return "do_not_quote", f"It is out of date: reports stop abruptly after {since}."
    if old:
        return "do_not_quote", f"It is out of date: the data run {(end - date).days} days past it."
    interval = assumptions.generation_mean if assumptions else _USUAL_INTERVAL
    for note in sorted(notes, key=lambda note: note.end or dt.date.min, reverse=True):
        if note.code in _ANOMALIES and note.end and (date - note.end).days < interval:
            days = spell(*runs(note.dates)[-1])
            return "caution", f"{_ANOMALIES[note.code].format(days)}, which adds doubt."
    reasons = [reason for code, reason in _CAUTION.items() if code in flags]
    reasons += [reason for code, reason in _ON_THE_WHOLE.items() if code in codes]
    return ("caution", reasons[0]) if reasons else ("ok", NO_DOUBT)
