"""The sentences on one region that need more of its result than the account.

In the page's order: the answer, what is still to come, other counts, problems, and the methods.
"""

import datetime as dt
import math
from collections.abc import Collection, Iterable, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from rtbayes.comparison.diagnosis import RECENT_DAYS, Verdict
from rtbayes.comparison.pairs import Pair
from rtbayes.comparison.result import RegionResult, levels
from rtbayes.core.codes import ANOMALIES, MINOR_ANOMALIES
from rtbayes.core.dates import as_days, listed, spell, spell_all
from rtbayes.core.estimate import Estimate
from rtbayes.core.notes import Note
from rtbayes.core.renewal import r_to_growth
from rtbayes.core.status import Latest
from rtbayes.core.wording import (
    UNKNOWN,
    between,
    capital,
    counted,
    known,
    method_name,
    method_names,
    number,
    percent,
    rounded,
)
from rtbayes.nowcasting.nowcast import Nowcast
from rtbayes.screening.cautions import within_reach

_YEAR = 365
_DELAYS_SHOWN = (0, 1, 3, 7, 14, 21, 28, 42, 56, 84)
_MILESTONES = (0.5, 0.9)
FORECASTERS = {
    "ensemble": "Combined, as above",
    "renewal": "Renewal model",
    "damped-trend": "Damped trend",
    "flat": "No change",
}
NOT_A_CAUSE = (
    "This is an association, not proof of a cause: whatever else changed at the same time is "
    "counted in it."
)
_TOLD = (
    *("streams_disagree", "association", "pooled", "mostly_borrowed", "departs_from_trend"),
    *("declined", "nowcast", "excluded"),
)
"""The codes of the notes that have a place of their own, and so are left out of the list."""
_PROBLEM_DAYS = 56  # an older problem no longer bears on the latest Rt or the weekly counts
_KINDS = {
    "dip": "dip in reporting",
    "level_shift": "step in testing or reporting",
    "weekday_change": "change in the weekly pattern",
    "incomplete_end": "incomplete last days, or a turn",
}
VERDICTS = ("agree", "explained", "unknown", "suspect")
"""In rising order of concern."""

_MOST_NAMED = 3


def place(result: RegionResult, settings: Mapping[str, Any], *, alone: bool) -> str:
    """The page's title. A series that was given no region's name is called 'all'."""
    unnamed = alone and result.region == "all"
    default = f"Reported {result.series.quantity}" if unnamed else result.account.name
    return (alone and settings.get("title")) or default


def data_date(result: RegionResult) -> str:
    """'Cases to 3 June 2020'."""
    series = result.series
    end = spell(series.end[-1])
    later = series.as_of and spell(series.as_of) != end
    release = f", as published on {spell(series.as_of)}" if series.as_of and later else ""
    return f"{capital(series.quantity)}{' by onset' * series.by_onset} to {end}{release}"


def pace(result: RegionResult) -> str:
    """The doubling or halving time. It has a bound only if Rt's interval is clear of 1."""
    latest, trend = result.account.latest, result.account.trend
    if not latest or trend not in ("growing", "shrinking"):
        return ""
    values = np.maximum([latest.mean, latest.lower or 0, latest.upper or 0], 1e-9)
    rates = r_to_growth(values, result.assumptions.generation_weights)
    days, *bounds = math.log(2) / np.abs(rates).clip(min=1e-9)
    verb, interval = "double" if trend == "growing" else "halve", map(_days, sorted(bounds))
    return (
        f"At that pace infections {verb} every {_days(days)} days (range {' to '.join(interval)})."
    )


def _days(days: float) -> str:
    return f"over {_YEAR}" if days > _YEAR else number(days, int(days < 10))


def dating(result: RegionResult) -> str:
    """Which method gives Rt, and why its date is before the data's end, or what it means if not."""
    account, delay = result.account, result.assumptions.delay_mean
    if account.latest is None:
        return ""
    method = f"It is estimated by the {method_name(account.method)}"
    if "fallback" in account.doubts[1:]:
        method += " (the reference method could not be fitted)"
    if (behind := (account.end - account.latest.date).days) <= 0:
        return f"{method}, and dated by the reports, which trail the infections."
    opening = f"{method}, up to {counted(behind, 'day')} before the data's end"
    if delay and account.status != "do_not_quote" and not account.none_since:
        late = " and reports are still coming in" * bool(result.nowcast)
        return (
            f"{opening}, as an infection takes about {counted(delay, 'day')} to show in the "
            f"{account.quantity}{late}."
        )
    return f"{opening}, as the reports say too little about later days."


def _after(days: int, nowcast: Nowcast) -> str:
    if days == nowcast.delays[0] < 7 and np.diff(nowcast.delays).min(initial=7) > 1:
        return "in its first release"
    return f"after {counted(days, 'day')}" if days else "on the same day"


def shares_reported(nowcast: Nowcast) -> dict[str, float]:
    """The share of a final count that is in, at a few of the delays that releases are made at."""
    delays, shares = nowcast.delays, nowcast.reported_by
    at = np.unique(np.searchsorted(delays, _DELAYS_SHOWN).clip(max=len(shares) - 1))
    return {_after(delays[k], nowcast): float(shares[k]) for k in at.tolist()}


def reporting_time(result: RegionResult) -> str:
    """How many reports are still to come, and how long they take."""
    if (nowcast := result.nowcast) is None:
        return ""
    shares, quantity = nowcast.reported_by, result.series.quantity
    changes = (nowcast.draws - nowcast.reported).sum(axis=1) * (-1 if shares[0] > 1 else 1)
    middle, *ends = map(rounded, np.quantile(changes, levels(result.level)))
    about = f"About {middle} {quantity} ({100 * result.level:g}% range {' to '.join(ends)}) are"
    if not changes.any():
        return f"No more {quantity} are expected for dates up to {spell(result.account.end)}."
    if shares[0] > 1:
        return (
            f"{about} yet to be taken off, as a first count is {percent(shares[0])} of the final."
        )
    at = np.unique([0, *(np.argmax(shares >= milestone) for milestone in _MILESTONES)])
    first, *later = ((percent(shares[k]), _after(nowcast.delays[k], nowcast)) for k in at.tolist())
    return (
        f"{about} still to be reported for dates up to {spell(result.account.end)}. Of a final "
        f"count, {listed([' is known '.join(first), *map(' '.join, later)])}."
    )


def forecast_cautions(result: RegionResult) -> list[str]:
    """The forecast's notes. One about a problem that is told elsewhere only points to it."""
    return [
        f"This one is less sure, given the reports for {spell_all(note.dates)}."
        if note.code == "forecast_doubtful"
        else note.message
        for note in (result.forecast.notes if result.forecast else ())
    ]


def _causes(result: RegionResult, *codes: str) -> list[str]:
    """The rest of these notes is a caveat that they share, and that is said once."""
    return list(dict.fromkeys(note.cause for note in result.notes if note.code in codes))


def _combined(result: RegionResult) -> list[str]:
    """The counts that the reference method used."""
    fit = result.reference_estimate
    names = [result.series.quantity, *(stream.name for stream in result.series.streams)]
    steady = fit.diagnostics.get("steady")
    return [name for name in names if name == steady or f"share:{name}" in fit.bands]


def noun(result: RegionResult) -> str:
    """What to call the series and its streams together."""
    each = (result.series, *(stream.series for stream in result.series.streams))
    return "counts" if all(series.values == "count" for series in each) else "data"


def sources(result: RegionResult) -> str:
    if len(names := _combined(result)) > 1:
        return f"Rt is estimated from {listed(names)} together."
    return f"Rt is estimated from the {result.series.quantity} alone."


def disagreements(result: RegionResult) -> list[str]:
    names = _combined(result)
    none = [f"No clear drift between {listed(names)} was found."] if len(names) > 1 else []
    return _causes(result, "streams_disagree") or none


def caveat(result: RegionResult) -> str:
    if len(_combined(result)) < 2:
        return ""
    plain = noun(result) == "counts"
    return (
        f"Rt takes {result.reference_estimate.diagnostics['steady']} to be a steady share of "
        f"infections, and any drift in the other {noun(result)} for a change in "
        f"{'testing' if plain else 'what they pick up'}. A change in severity, in who is infected "
        "or in a delay would look the same."
    )


def associations(result: RegionResult) -> list[str]:
    return _causes(result, "association")


def pooling(result: RegionResult) -> list[str]:
    return _causes(result, "pooled", "mostly_borrowed", "departs_from_trend")


def problem_title(problem: Note) -> str:
    name = _KINDS.get(problem.code, problem.code)
    return f"{capital(name)}, {spell(problem.dates[0], problem.dates[-1])}"


def recent_problems(result: RegionResult) -> list[Note]:
    return [p for p in result.problems if (result.account.end - p.dates[-1]).days < _PROBLEM_DAYS]


def other_notes(result: RegionResult) -> dict[str, list[Note]]:
    """The notes with no place of their own, by what they are about: the data, or methods."""
    names, grouped = method_names(result.estimates), dict[str, list[Note]]()
    anomalies = {*ANOMALIES, *MINOR_ANOMALIES}
    told_days = {day for problem in result.problems for day in problem.dates}
    about: dict[str, tuple[Note, list[str]]] = {}
    for note, labels in result.notes.items():
        elsewhere = note.code in _TOLD or note.cause in result.account.reason
        if not elsewhere and not (note.code in anomalies and set() < {*note.dates} <= told_days):
            about.setdefault(note.message, (note, []))[1].extend(labels)
    for note, methods in about.values():
        everyone = len(set(methods)) == len(result.estimates) > 1
        subject = "all methods" if everyone else listed([names.get(m, m) for m in methods])
        grouped.setdefault(capital(subject or "the data"), []).append(note)
    return grouped


@dataclass(frozen=True)
class MethodRow:
    """One method. ``value`` is for the reference method's latest day, or else for its own."""

    label: str
    name: str
    estimate: Estimate
    value: Latest | None
    pair: Pair | None
    verdict: Verdict | None


def worst(verdicts: Iterable[str]) -> str:
    return max(verdicts, key=VERDICTS.index, default="")


def timing(pair: Pair) -> str:
    """'3 days ahead'."""
    if not pair.lag_days:
        return UNKNOWN if pair.lag_days is None else "in step"
    return f"{counted(abs(pair.lag_days), 'day')} {'ahead' if pair.lag_days > 0 else 'behind'}"


def method_rows(result: RegionResult) -> list[MethodRow]:
    """The reference method first."""
    names, latest = method_names(result.estimates), result.latest
    rows = []
    for label in sorted(result.estimates, key=lambda label: label != result.reference):
        estimate, value = result.estimates[label], latest
        if label != result.reference:
            value = latest and _value_on(estimate, latest.date, result.level)
            value = value or estimate.latest(result.level)
        pair, verdict = result.against_reference.get(label), result.verdicts.get(label)
        rows.append(MethodRow(label, names[label], estimate, value, pair, verdict))
    return rows


def _value_on(estimate: Estimate, day: dt.date, level: float) -> Latest | None:
    days = np.array([day], dtype="datetime64[D]")
    columns = (estimate.mean, *estimate.bounds(level), 1 - estimate.cdf(1.0))
    mean, *rest = (float(estimate.on(days, values)[0]) for values in columns)
    lower, upper, above = (value if known(value) else None for value in rest)
    flag = ";".join(dict.fromkeys(note.code for note in estimate.notes if day in note.dates))
    return Latest(day, mean, lower, upper, level, above, flag) if known(mean) else None


def conclusion(rows: list[MethodRow]) -> str:
    """What the comparison comes to, on the reference method's latest day."""
    reference, *others = rows
    latest = reference.value
    if not others:
        return f"Only the {reference.name} ran, so there is nothing to compare it with."
    if latest is None or not reference.estimate.converged:
        why = "has no estimate" if latest is None else "failed its diagnostics"
        return f"The methods cannot be judged, as the {reference.name} {why}."
    day = spell(latest.date)
    values = {r.name: r.value.mean for r in others if r.value and r.value.date == latest.date}
    if not values:
        return f"No other method has a value for {day}, so the latest Rt has no second opinion."
    means = [latest.mean, *values.values()]
    spread, sides = between(min(means), max(means)), {_side(mean) for mean in means}
    everyone = "both" if len(means) == 2 else f"all {len(means)}"
    bounds = (latest.lower or 0, latest.upper or 0)
    outside = {name: mean for name, mean in values.items() if not bounds[0] <= mean <= bounds[1]}
    opposed = {name: mean for name, mean in outside.items() if _side(mean) * _side(latest.mean) < 0}
    if opposed:
        least, most = number(min(opposed.values())), number(max(opposed.values()))
        said = (
            f"The methods disagree on the direction: on {day} the {reference.name} puts Rt at "
            f"{number(latest.mean)}, but {_named([*opposed])} at "
            f"{least if least == most else f'{least} to {most}'}"
        )
    elif outside:
        said = f"The methods differ on the size of Rt: on {day} they give from {spread}"
        if sides in ({1}, {-1}):
            said += f", {everyone} {'above' if latest.mean > 1 else 'below'} 1"
    else:
        judged = all(row.verdict.recent in VERDICTS[:2] for row in others if row.verdict)
        said = (
            f"{'The methods agree: on' if judged else 'On'} {day} {everyone} "
            f"{'' if judged else 'methods '}give from {spread}, which is within the "
            f"{reference.name}'s interval of {between(*bounds)}"
        )
    return f"{said}{_lately(others, opposed or outside)}."


def schools(result: RegionResult, settings: Mapping[str, Any]) -> str:
    """Where the spline and the renewal model agree, and where the data do not decide."""
    sound = {
        getattr(e.estimator, "name", ""): e
        for e in reversed([*result.estimates.values()])
        if e.converged
    }
    if not (spline := sound.get("spline")) or not (renewal := sound.get("random-walk")):
        return ""
    dates, tolerance = renewal.dates, settings.get("tolerance", 0.1)
    gap = np.abs(renewal.mean - spline.on(dates))
    quoted = spline if spline is result.reference_estimate else renewal
    vague = np.isin(dates, quoted.dates[quoted.flagged("mostly_prior")])
    informed = np.isfinite(gap) & ~vague
    apart, said = dates[informed & (gap >= tolerance)], []
    if days := int(informed.sum()):
        extent = f"{days - len(apart):,} of the" if len(apart) else "all"
        said.append(
            f"The frequentist spline and the Bayesian renewal model agree to within {tolerance:g} "
            f"on {extent} {counted(days, 'day')} that the reports inform."
        )
    odd = np.isin(dates, as_days([day for problem in result.problems for day in problem.dates]))
    reach = round(result.assumptions.generation_mean + result.assumptions.delay_mean)
    misled = np.intersect1d(apart, dates[within_reach(odd, (reach, reach))])
    more = result.series.streams or result.effects or getattr(renewal.estimator, "pool", False)
    why = (
        "the renewal model draws on more data"
        if more
        else "the prior or the penalty decides, and not the data"
    )
    for parted, reason in (
        (misled, "they may read a reporting problem differently"),
        (np.setdiff1d(apart, misled), why),
    ):
        said += [f"They part on {spell_all(parted)}, where {reason}."] if len(parted) else []
    if len(guessed := dates[np.isfinite(gap) & vague]):
        said.append(
            f"On {spell_all(guessed)} the reports say little, so Rt comes mostly from the prior or "
            "the penalty."
        )
    return " ".join(said)


def _side(rt: float) -> int:
    """The side of 1 that a value is on as it is written, so that 1.00 is on neither."""
    return int(np.sign(round(rt, 2) - 1))


def _lately(rows: list[MethodRow], differing: Collection[str]) -> str:
    """What the verdicts add: that the difference is understood, or that a method was misled."""
    recent = {row.name: row.verdict.recent for row in rows if row.verdict}
    if differing and all(recent.get(name) in ("agree", "explained") for name in differing):
        return ", for known reasons"
    for verdict, doubt in (
        ("suspect", "may have been misled in"),
        ("unknown", "cannot be judged on"),
    ):
        if names := [name for name, word in recent.items() if word == verdict]:
            return f"; {_named(names)} {doubt} the last {RECENT_DAYS} days"
    return ""


def _named(names: list[str]) -> str:
    few = len(names) <= _MOST_NAMED
    return listed([f"the {name}" for name in names]) if few else f"{len(names)} methods"
