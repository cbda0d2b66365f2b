"""The one record of a reporting anomaly: its shape, its prior, and how it is described to users."""

from collections.abc import Iterable
from dataclasses import dataclass, field, replace
from typing import Any, Literal

import numpy as np

from rtbayes.core.arrays import Days, Floats
from rtbayes.core.dates import DAY, spell
from rtbayes.core.notes import Note
from rtbayes.core.series import CaseSeries
from rtbayes.core.wording import chance, number

type Kind = Literal["backlog", "dip", "level_shift", "incomplete_end", "weekday_change"]

SIZES: dict[Kind, tuple[float, float]] = {
    "backlog": (0.8, 0.6),
    "dip": (-0.8, 0.5),
    "level_shift": (0.0, 0.7),
    "incomplete_end": (-1.0, 0.8),
}
"""The prior mean and sd of the log of the factor on reports: typically, a doubling or a halving."""

_INCOMPLETE_DAYS = {1: 0.025, 2: 0.03, 3: 0.04, 5: 0.004, 7: 0.001}
"""The prior chance of an incomplete end of each length: one series in ten, in all. A long one is
much like a real fall."""

_INCOMPLETE_REPORTS = {1: 0.075, 2: 0.025}
"""The same for reports of a week or more, of which the one before the last is often revised too."""

_SEEN = {
    "backlog": (
        "The report for {when} is about {size} what the days around it suggest, like a backlog."
    ),
    "held_back": (
        "The {things} of {when} seem to have been held back and reported together on the last of "
        "those days."
    ),
    "dip": (
        "Reports for {when} come to {size} what the days around them suggest, like a holiday or "
        "an outage."
    ),
    "level_shift": (
        "On {when} reports step to about {size} what their trend until then suggests, more like "
        "a change in testing or reporting than in transmission."
    ),
    "incomplete_end": (
        "Reports for {when} fall away faster than the epidemic is likely to. They may be "
        "incomplete, or it may have turned."
    ),
    "weekday_change": "From {when} reports follow a different pattern through the week.",
}


@dataclass(frozen=True, order=True)
class Anomaly:
    """Reports from ``first`` to ``last`` that are off by a factor, or on another weekly pattern.

    A level shift and a weekday change last for good, and ``last`` is ``first``. A dip that is
    still on has a ``last`` after the data's end.

    Attributes:
        span: The days of the last report, in which an incomplete end reaches its factor.
        stream: The prefix of its stream's unknowns in the model, which is empty for the first.
            An incomplete end may be in ``EVERY_STREAM``.
        factor: The reports over what they should be. A backlog has none if its cases were only
            held back.
        probability: That it is a fault of reporting, and not chance or a change in transmission.
        rt_effect: The change in Rt from allowing for it, on the day that it moves most.
    """

    first: np.datetime64
    last: np.datetime64
    kind: Kind
    span: int = 1
    stream: str = ""
    factor: float | None = field(default=None, compare=False)
    probability: float = field(default=1.0, compare=False)
    rt_effect: float | None = field(default=None, compare=False)

    @property
    def lasting(self) -> bool:
        return self.kind in ("level_shift", "weekday_change")

    def shape(self, dates: Days) -> Floats:
        """On each day, the share of its log factor that applies."""
        inside = (dates >= self.first) & ((dates <= self.last) | self.lasting)
        if self.kind != "incomplete_end":
            return inside.astype(float)
        rise = (dates - self.first + DAY) / (self.last - self.first + (2 - self.span) * DAY)
        return inside * rise.clip(0, 1) ** 2

    def to_dict(self, series: CaseSeries) -> dict[str, Any]:
        """As JSON, with what was seen and done, the direction of any error, and the option."""
        first, last = self.first, min(self.last, series.end[-1])
        seen = _SEEN["held_back" if (self.kind, self.factor) == ("backlog", None) else self.kind]
        effect = f", which moves Rt by up to {number(self.rt_effect, sign='+')}"
        size, done = _multiple(self.factor or 0), "The renewal model allows for it"
        done += f"{effect * (abs(self.rt_effect or 0) >= 0.005)}."
        if self.probability < 0.95:
            done = (
                f"The chance that this comes from reporting is {chance(self.probability)}, so the "
                "renewal model's range covers both that and a real change."
            )
        side = "higher" if (self.factor or 0) > 1 else "lower"
        days = f"{first}..{last}" if last > first else first
        cut = "".join(f", or cut them with --end {d}" for d in series.end[series.end < first][-1:])
        options = {
            "weekday_change": "",
            "level_shift": f"If you know it to be one, mark it with --break {first}.",
            "incomplete_end": f"Say how complete they are with --truncation{cut}. If they are "
            "complete, give --truncation final.",
        }
        return {
            "kind": self.kind,
            "start": str(first),
            "end": str(last),
            "probability": self.probability,
            "factor": self.factor,
            "rt_effect": self.rt_effect,
            "seen": seen.format(when=spell(first, last), size=size, things=series.quantity),
            "done": done,
            "direction": f"If the change is real, Rt around then is {side} than shown."
            * (self.factor is not None),
            "option": options.get(
                self.kind, f"To leave those days out for every method, use --ignore {days}."
            ),
        }


def note_of(described: dict[str, Any]) -> Note:
    """The Note for an anomaly's ``to_dict``."""
    days = np.arange(np.datetime64(described["start"]), np.datetime64(described["end"]) + DAY)
    cause = " ".join(described[part] for part in ("seen", "done", "direction") if described[part])
    return Note(described["kind"], (cause, described["option"]), days)


def _multiple(factor: float) -> str:
    if factor < 0.005:
        return "none of"
    return f"{factor:.0%} of" if factor < 1 else f"{factor:,.{int(factor < 10)}f} times"


def joined(anomalies: Iterable[Anomaly]) -> list[Anomaly]:
    """In order of date, with the pieces of one anomaly put together under the likelier."""
    whole: list[Anomaly] = []
    for piece in sorted(anomalies):
        if whole and whole[-1].kind == piece.kind and piece.first - whole[-1].last <= DAY:
            earlier = whole.pop()
            main = max(earlier, piece, key=lambda each: (each.probability, each.last - each.first))
            piece = replace(main, first=earlier.first, last=max(earlier.last, piece.last))
        whole.append(piece)
    return whole


def incomplete_ends(series: CaseSeries, *, among_others: bool = False) -> dict[Anomaly, float]:
    """Each that the series may have, with its prior chance.

    Among other counts, one of up to four weeks can be told from a real fall, which they would
    show too. It is taken to be as likely as one of five days.
    """
    span, chances = int(series.spans[-1]), _INCOMPLETE_DAYS
    if series.spans[-2:].min() >= 7:
        chances = {count * span: p for count, p in _INCOMPLETE_REPORTS.items()}
    if among_others:
        chances = chances | dict.fromkeys((7, 10, 14, 21, 28), _INCOMPLETE_DAYS[5])
    ends: dict[Anomaly, float] = {}
    for days, prior in chances.items():
        first = series.start[np.searchsorted(series.last, series.days - days).clip(min=1)]
        end = Anomaly(first, series.end[-1], "incomplete_end", span)
        ends[end] = ends.get(end, 0) + prior
    return ends


def log_bayes_factor(kind: Kind, slope: Floats, information: Floats) -> Floats:
    """Of a pattern u times a size from ``SIZES``, in normal residuals r with the precision P.

    ``slope`` is uᵀPr, and ``information`` is uᵀPu.
    """
    (mean, sd), information = SIZES[kind], information.clip(min=0)
    fit = (slope + mean / sd**2) ** 2 / (information + sd**-2)
    return (fit - (mean / sd) ** 2 - np.log1p(information * sd**2)) / 2
