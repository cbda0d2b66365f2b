"""The latest Rt: which way it points, whether it can be quoted, and why."""

import datetime as dt
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Literal

from rtbayes.core.assumptions import Assumptions
from rtbayes.core.codes import ANOMALIES, MEANINGS, SEVERITIES, Status
from rtbayes.core.dates import runs, spell
from rtbayes.core.notes import Note
from rtbayes.core.wording import between

type Trend = Literal[
    "growing", "probably_growing", "unclear", "probably_shrinking", "shrinking", "none"
]

PROBABLY, VERY_LIKELY = 0.75, 0.95
"""The chances from which these words are used."""

NO_DOUBT = "Nothing in the latest reports puts this number in doubt."

_FORTNIGHT = dt.timedelta(14)
_OF_THE_REPORTS = (
    *("none_reported", "reports_stopped", "new_outbreak", "no_recent_cases"),
    *("too_early", "one_report", "few_reports", "fallback", "follows_totals", "totals_moved"),
)
"""Their Notes bear on any day's value, and their own cause is the reason."""


@dataclass(frozen=True)
class Latest:
    """The last day that the data inform well: the number to publish. What is unknown is None.

    Attributes:
        status: ``do_not_quote`` if the number may be on the wrong side of 1 or is out of date,
            ``caution`` if there is something to say with it, and else ``ok``.
        reason: Why, in plain words.
        doubts: The codes of all that lowers the status, the gravest first.
    """

    date: dt.date
    mean: float
    lower: float | None
    upper: float | None
    level: float
    p_above_1: float | None
    flag: str
    status: Status = "ok"
    reason: str = NO_DOUBT
    doubts: Sequence[str] = ()

    @property
    def trend(self) -> Trend:
        """Which way the epidemic was going on ``date``, or ``none`` if no trend is claimed.

        ``growing`` and ``shrinking`` take a chance of 95% and a range clear of 1.
        ``probably_growing`` and ``probably_shrinking`` take 75%, and a mean on that side as it is
        written. Anything less is ``unclear``.
        """
        if self.status == "do_not_quote" or (above := self.p_above_1) is None:
            return "none"
        sure = max(above, 1 - above) >= VERY_LIKELY
        sure &= not round(self.lower or 0, 2) <= 1 <= round(self.upper or 1, 2)
        if above >= PROBABLY and round(self.mean, 2) > 1:
            return "growing" if sure else "probably_growing"
        if 1 - above >= PROBABLY and round(self.mean, 2) < 1:
            return "shrinking" if sure else "probably_shrinking"
        return "unclear"

    def __str__(self) -> str:
        """'Rt 1.12 (95%: 1.01 to 1.24) on 30 May 2020', with the reason for any caution."""
        text = f"Rt {self.mean:.2f}"
        if self.lower is not None:
            text += f" ({100 * self.level:g}%: {between(self.lower, self.upper)})"
        warning = f". {self.status.replace('_', ' ').capitalize()}: {self.reason}"
        return f"{text} on {spell(self.date)}{warning * (self.status != 'ok')}"


def status_of(
    date: dt.date, end: dt.date, notes: Sequence[Note], assumed: Assumptions | None, *, rising: bool
) -> tuple[Status, str, list[str]]:
    """The status, reason and doubts of the Rt of ``date``, from data that end on ``end``."""
    delay, interval = (assumed.delay_mean, assumed.generation_mean) if assumed else (0, 0)
    # An anomaly matters if it is within a generation of that day, or in the weeks compared.
    recent, found = min(date - dt.timedelta(interval), end - _FORTNIGHT), {}
    for note in sorted(notes, key=lambda note: note.end or dt.date.min):
        if note.code in ANOMALIES and note.end and note.end > recent:
            found[note.code] = ANOMALIES[note.code].format(spell(*runs(note.dates)[-1]))
        elif note.code in _OF_THE_REPORTS:
            found[note.code] = note.cause
        elif note.severity != "ok" and (not note.dates or date in note.dates):
            found[note.code] = MEANINGS[note.code]
    if old := end - date > dt.timedelta(delay) + _FORTNIGHT:
        starts = [note.dates[0] for note in notes if note.code == "not_yet_reported" and note.dates]
        why = "".join(f"reports stop abruptly after {spell(d - dt.timedelta(1))}" for d in starts)
        why = why or f"the data run {(end - date).days} days past it"
        found["out_of_date"] = f"It is out of date: {why}."
    if (ended := found.get("no_recent_cases")) and (old or rising):
        found["before_the_decline"] = f"{ended} This Rt does not show their fall."
    if "mostly_borrowed" in found:  # other regions make up for its own few reports
        found = {code: why for code, why in found.items() if code != "too_early"}
    doubts = [code for code in SEVERITIES if code in found]
    return (SEVERITIES[doubts[0]], found[doubts[0]], doubts) if doubts else ("ok", NO_DOUBT, [])
