"""Numbers as they are written for readers, and the answer in words."""

import datetime as dt
import math
from dataclasses import dataclass
from numbers import Real
from typing import Any

import numpy as np

from rtbayes.comparison.result import RegionResult
from rtbayes.comparison.verdicts.verdict import RECENT_DAYS
from rtbayes.core.dates import DateLike, as_date, listed, spell
from rtbayes.core.estimate import DOUBTS_ON_LATEST, Latest
from rtbayes.core.renewal import r_to_growth
from rtbayes.report.traces import failure_warning, interval_name

UNKNOWN = "–"

_MOST_NAMED = 3
_ABOUT_THE_ANSWER = {
    "not_converged",
    "incomplete_end",
    "not_yet_reported",
    "overdispersed",
    *DOUBTS_ON_LATEST,
}
_TRENDS = (
    (0.95, "very likely growing"),
    (0.75, "probably growing"),
    (0.25, "not clearly growing or shrinking"),
    (0.05, "probably shrinking"),
    (-math.inf, "very likely shrinking"),
)
_VERDICTS = {
    "agree": "{} agree{s} with {reference}",
    "explained": "{} differ{s} for known reasons, given below",
    "suspect": "the comparison with {} is suspect",
    "unknown": "the gap to {} cannot be judged",
}


def known(value: Any) -> bool:
    return isinstance(value, Real) and math.isfinite(value)


def number(value: float | None, decimals: int = 2, sign: str = "") -> str:
    """'1.23', with a true minus sign, and a dash for what is unknown."""
    if value is None or not known(value):
        return UNKNOWN
    form = f"{sign}z,.{decimals}f" if abs(value) < 1e15 else ".1e"
    return f"{value:{form}}".replace("-", "−")


def between(lower: float | None, upper: float | None, decimals: int = 2) -> str:
    both = known(lower) and known(upper)
    return f"{number(lower, decimals)} to {number(upper, decimals)}" if both else UNKNOWN


def percent(share: float | None) -> str:
    return UNKNOWN if share is None or not known(share) else f"{share:.0%}"


def chance(probability: float | None) -> str:
    """A probability, never rounded to a certainty that no model has."""
    if probability is not None and (probability < 0.01 or probability > 0.99):
        return "under 1%" if probability < 0.01 else "over 99%"
    return percent(probability)


def counted(count: float, noun: str) -> str:
    """'1 day', '1,200 cases'."""
    return f"{number(count, 0)} {noun}{'s' * (round(count) != 1)}"


def short_date(day: DateLike) -> str:
    """'3 Jun 2020', for tables."""
    date = as_date(day)
    return f"{date.day} {date:%b %Y}"


def trend(probability: float) -> str:
    """What this chance that Rt exceeds 1 says of the epidemic."""
    return next(words for least, words in _TRENDS if probability >= least)


@dataclass(frozen=True)
class Doubling:
    """How fast infections change: ``kind`` is 'Doubling' or 'Halving'."""

    kind: str
    days: str
    interval: str


def doubling(result: RegionResult) -> Doubling | None:
    """None where the interval of Rt holds 1, for then the time has no bound."""
    latest = result.latest
    if latest is None or latest.lower is None or latest.upper is None:
        return None
    if latest.lower <= 1 <= latest.upper:
        return None
    values = np.maximum([latest.mean, latest.lower, latest.upper], 1e-9)
    rates = r_to_growth(values, result.assumptions.generation_weights)
    days, *bounds = math.log(2) / np.abs(rates).clip(min=1e-9)
    kind = "Doubling" if latest.lower > 1 else "Halving"
    return Doubling(kind, f"{_days(days)} days", " to ".join(map(_days, sorted(bounds))))


def _days(days: float) -> str:
    return "over 365" if days > 365 else number(days, int(days < 10))


def headline(result: RegionResult) -> str:
    latest = result.latest
    if latest is None:
        return f"These reports support no estimate of Rt by {result.reference}."
    day = spell(latest.date)
    if not result.yardstick.converged:
        return f"There is no reliable estimate for {day}: the fit failed its diagnostics."
    if latest.p_above_1 is None:
        return f"On {day} Rt was about {number(latest.mean)}, with no measure of its uncertainty."
    return f"On {day} the epidemic was {trend(latest.p_above_1)}."


def answer(result: RegionResult) -> str:
    """The number to publish and why it is of that day, fit to be quoted by itself."""
    latest = result.latest
    if latest is None:
        reasons = [
            note.message for note in result.yardstick.notes if note not in result.series.notes
        ]
        return " ".join(reasons)
    failed = ", which failed its diagnostics" * (not result.yardstick.converged)
    text = f"By {result.reference}{failed}, Rt was {number(latest.mean)}"
    if latest.lower is not None:
        name = interval_name(result.yardstick, result.level)
        text += f" ({name} {between(latest.lower, latest.upper)})"
    end = as_date(result.series.end[-1])
    if latest.date >= end:
        return f"{text} on the last day reported."
    return (
        f"{text}. Reports run {counted((end - latest.date).days, 'day')} further, to {spell(end)}, "
        "but they say too little about Rt on those days to publish it."
    )


def value_on(result: RegionResult, label: str, day: dt.date) -> Latest | None:
    """A method's numbers for one day, if it has any."""
    estimate, days = result.estimates[label], np.array([day], dtype="datetime64[D]")
    columns = (estimate.mean, *estimate.bounds(result.level), 1 - estimate.cdf(1.0))
    mean, *rest = (float(estimate.on(days, values)[0]) for values in columns)
    lower, upper, above = (value if known(value) else None for value in rest)
    flag = ";".join(dict.fromkeys(note.code for note in estimate.notes if day in note.dates))
    return Latest(day, mean, lower, upper, result.level, above, flag) if known(mean) else None


def agreement(result: RegionResult) -> str:
    """Whether the other methods say the same, on the latest day and over the last weeks."""
    others = [label for label in result.estimates if label != result.reference]
    sentences = [_on_the_day(result, others), _lately(result)]
    if not others:
        sentences = ["No other method ran, so there is nothing to compare it with."]
    if result.declined:
        sentences.append(f"These reports were declined by {_named(list(result.declined))}.")
    return " ".join(filter(None, sentences))


def _named(labels: list[str]) -> str:
    return listed(labels) if len(labels) <= _MOST_NAMED else f"{len(labels)} methods"


def _on_the_day(result: RegionResult, others: list[str]) -> str:
    if (latest := result.latest) is None:
        return ""
    values = {label: v.mean for label in others if (v := value_on(result, label, latest.date))}
    if not values:
        return "No other method has a value for that day."
    if len(values) > _MOST_NAMED:
        extremes = between(min(values.values()), max(values.values()))
        readings = f"{len(values)} other methods give from {extremes}"
    else:
        readings = listed([f"{label} gives {number(value)}" for label, value in values.items()])
    opposed = [label for label, value in values.items() if (value > 1) != (latest.mean > 1)]
    side = "on the other side of 1" if opposed else "on the same side of 1"
    who = _who(opposed or list(values), len(values))
    if latest.lower is None or latest.upper is None:
        return f"For that day {readings}; {who} {side}."
    outside = [m for m, value in values.items() if not latest.lower <= value <= latest.upper]
    first = _who(outside or list(values), len(values))
    place = f"{first} {'outside' if outside else 'within'} that interval"
    return f"For that day {readings}; {place}{' and' if first == who else f', and {who}'} {side}."


def _who(labels: list[str], among: int) -> str:
    """These methods as the subject of a clause, with its verb."""
    if len(labels) == among:
        return {1: "it is", 2: "both are"}.get(among, "all are")
    return f"{_named(labels)} {'is' if len(labels) == 1 else 'are'}"


def _lately(result: RegionResult) -> str:
    verdicts = result.diagnosis.verdicts if result.diagnosis else {}
    clauses = []
    for word, form in _VERDICTS.items():
        labels = [m for m, v in verdicts.items() if v.recent == word and m != result.reference]
        if labels:
            clauses.append(
                form.format(_named(labels), s="s" * (len(labels) == 1), reference=result.reference)
            )
    return f"Over the last {RECENT_DAYS} days, {'; '.join(clauses)}." if clauses else ""


def is_stale(latest: Latest | None, end: dt.date) -> bool:
    """Whether the last well-informed day is too long before the end to describe the present."""
    return latest is not None and (end - latest.date).days > RECENT_DAYS


def cautions(result: RegionResult) -> list[str]:
    """What a reader must know before quoting the answer."""
    end = as_date(result.series.end[-1])
    since = end - dt.timedelta(RECENT_DAYS)
    findings = result.diagnosis.findings if result.diagnosis else ()
    codes = _ABOUT_THE_ANSWER - {finding.code for finding in findings}
    notes = [*findings, *(note for note in result.yardstick.notes if note.code in codes)]
    messages = [note.message for note in notes if note.end is None or note.end > since]
    if is_stale(result.latest, end):
        messages.append(f"This estimate is out of date: it does not describe {spell(end)}.")
    return list(filter(None, [failure_warning(result.estimates.values()), *messages]))
