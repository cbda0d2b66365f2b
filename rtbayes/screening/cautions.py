"""Notes that several methods give, on what in the reports can mislead them.

``reach`` is always the pair (days before, days after) of the reports behind one day's value.
"""

from collections.abc import Iterable, Iterator
from dataclasses import replace

import numpy as np

from rtbayes.core.arrays import Bools, Days, Floats
from rtbayes.core.assumptions import Assumptions, Part
from rtbayes.core.dates import WEEKDAYS, as_days, listed, spell, spell_all, weekday
from rtbayes.core.distributions import Geometric
from rtbayes.core.errors import Declined
from rtbayes.core.estimate import Declarations, Estimate, Estimator, label_of
from rtbayes.core.notes import Note, about
from rtbayes.core.renewal import infectiousness
from rtbayes.core.series import NOUNS, CaseSeries
from rtbayes.screening.equivalent import is_plain
from rtbayes.screening.prepared import Noise, UsableReports
from rtbayes.screening.screen import FEW_CASES, on_the_reports, screen

type Reach = tuple[int, int]

_NOTABLE_DIFFERENCE = 0.1  # in R: the default tolerance of a comparison
_ANOMALIES = ("closed_days", "outage", "not_yet_reported", "backlog", "low_report")


def note_on(series: CaseSeries, days: Bools, code: str, cause: str, remedy: str = "") -> list[Note]:
    """A Note on those of ``series.dates``, if there are any. ``{days}`` in its cause names them."""
    return about(code, (cause, remedy), series.dates[days])


def within_reach(days: Bools, reach: Reach) -> Bools:
    """The days whose value rests on any of ``days``."""
    before, after = reach
    total, day = np.r_[0, np.cumsum(days)], np.arange(len(days))
    return total[(day + after + 1).clip(max=len(days))] > total[(day - before).clip(min=0)]


def require_counts(series: CaseSeries, method: str) -> None:
    """Decline for a method whose formula or interval is about numbers of people."""
    if not is_plain(series):
        held = f"{NOUNS.get(series.values, series.values)}s"
        held += " out of totals" * (series.values == "count")
        raise Declined(
            f"{method} needs plain counts, and {series.name} holds "
            f"{held}. Use growth, spline or random-walk."
        )


def about_counts(reports: UsableReports, reach: Reach) -> Iterator[Note]:
    """Reporting anomalies, cases with no source, fractions, and negative counts that are kept."""
    series = reports.series
    yield from (found := [n for n in screen(series).reports.notes if n.code in _ANOMALIES])
    anomalous = np.isin(series.dates, as_days([day for note in found for day in note.dates]))
    yield from note_on(
        series,
        within_reach(anomalous, reach),
        "reporting_artefact",
        "This method takes the reports as they stand, so on {days} it can show a gap or a lump "
        "in reporting as if it were a change in transmission.",
    )
    if not (series.cases > 0).all():  # cases may come after others, but too late to be theirs
        local, imported = series.daily([series.cases.clip(min=0), reports.imported], fill=True)
        sources = infectiousness(local + imported, reports.assumptions.generation_weights)
        orphans = (local > 0) & (sources < 0.01) & (np.cumsum(local + imported) > local + imported)
        cause = (
            f"No earlier case can have caused those of {spell_all(series.dates[orphans])}: they "
            "were imported, or their sources were missed. Values near them are too high or "
            "withheld."
        )
        yield from note_on(series, within_reach(orphans, reach), "no_source", cause)
    fractions = is_plain(series) and (series.cases % 1).any()
    if fractions and not any(n.code == "fractional_counts" for n in series.notes):
        remedy = (
            "If they are rates or averages, the interval has the wrong width: give the numbers of "
            "cases."
        )
        yield Note("fractional_counts", ("Some counts are not whole numbers.", remedy))
    negative = series.dates_of(series.cases < 0)
    yield from note_on(
        series,
        within_reach(np.isin(series.dates, negative), reach),
        "negative_kept",
        f"The negative count for {spell_all(negative)} is kept, as in the method's paper, so the "
        f"total stays {series.cases.sum():,.0f} and values near it are distorted or missing.",
        "--ignore leaves it out.",
    )


def incomplete_end(reports: UsableReports, reach: Reach) -> list[Note]:
    """A Note on the values that rest on last reports which fall away, or are false zeros."""
    series, found = reports.series, screen(reports.series)
    falling = found.falling_end(series.daily(reports.share * series.spans, fill=True))
    days = np.union1d(falling, series.dates_of(found.noted("not_yet_reported")))
    return [] if reports.assumptions.final else _too_low(series, days, reach)


def flag_incomplete(estimate: Estimate, series: CaseSeries, findings: Iterable[Note]) -> Estimate:
    """Another method's estimate, with the renewal model's judgement of the end for its own."""
    days = as_days([day for f in findings if f.code == "incomplete_end" for day in f.dates])
    others = [note for note in estimate.notes if note.code != "incomplete_end"]
    reach = getattr(estimate.estimator, "reach", lambda _: (0, 0))(estimate.assumptions)
    return replace(estimate, notes=(*others, *_too_low(series, days, reach)))


def _too_low(series: CaseSeries, incomplete: Days, reach: Reach) -> list[Note]:
    message = (
        f"The reports for {spell_all(incomplete)} fall away faster than an epidemic is likely to. "
        "If they are incomplete, the values for {days} are too low.",
        "Give their completeness with --truncation, or cut them with --end.",
    )
    resting = within_reach(np.isin(series.dates, incomplete), reach)
    return note_on(series, resting, "incomplete_end", *message)


def weekly_rhythm(series: CaseSeries, noise: Noise, values: Floats) -> list[Note]:
    """Warn where a weekday pattern in the reports shows through in the values."""
    low, high = noise.pattern.argmin(), noise.pattern.argmax()
    valued = np.isfinite(values)
    if noise.pattern[low] > 0.9 * noise.pattern[high] or not valued.any():
        return []
    precision = noise.expected / (1 + noise.dispersion**2 * noise.expected)
    chance = np.sqrt(7 / precision.sum())  # how far noise alone moves one weekday's factor
    if noise.pattern.std() < 1.55 * chance or _weekly_swing(series, values) < 0.02:
        return []
    message = (
        f"Reports follow the week, from {noise.pattern[low]:.0%} of the average on "
        f"{WEEKDAYS[low]}s to {noise.pattern[high]:.0%} on {WEEKDAYS[high]}s. The weekly rise and "
        "fall of this method is in the reporting, not in transmission.",
        "Read whole weeks.",
    )
    return [Note("weekday_pattern", message, series.dates[valued])]


def _weekly_swing(series: CaseSeries, values: Floats) -> float:
    """How far the values typically rise and fall within a week. Infinite if that is unknown."""
    steps, days = np.diff(values), weekday(series.dates[1:])
    known = np.isfinite(steps)
    seen = np.bincount(days[known], minlength=7)
    if not seen.all():
        return np.inf
    typical = np.bincount(days[known], steps[known], 7) / seen
    return float(np.ptp(np.cumsum(typical - typical.mean())))


def too_narrow(series: CaseSeries, noise: Noise, values: Floats) -> list[Note]:
    """For a Poisson interval: warn on the days when the counts scatter over twice as much."""
    excess = 1 + series.daily(noise.dispersion**2 * noise.expected * series.spans, fill=True)
    days = np.isfinite(values) & (excess > 2)
    if not days.any():
        return []
    message = (
        f"The counts scatter about {np.sqrt(np.median(excess[days])):.1f} times as widely as the "
        "Poisson counts that this method assumes, so its interval is too narrow. The renewal model "
        "allows for the extra noise."
    )
    return [Note("overdispersed", message, series.dates[days])]


def few_cases(series: CaseSeries, values: Floats, cases: Floats) -> list[Note]:
    """Warn where fewer than ``FEW_CASES`` of the daily ``cases`` stand behind a value."""
    few = np.isfinite(values) & (cases < FEW_CASES)
    cause = f"The values for {{days}} rest on fewer than {FEW_CASES} cases each"
    cause = f"{cause}." if is_plain(series) else "The values for {days} rest on few or noisy data."
    return note_on(series, few, "few_cases", cause, "Go by the interval.")


def about_assumptions(
    dates: Days,
    values: Floats,
    assumptions: Assumptions,
    follows_changes: bool = False,
    carries: tuple[Part, ...] = (),
) -> Iterator[Note]:
    """What a method leaves out of them: changes at dates, and the uncertainty of a part."""
    if assumptions.changes and not follows_changes:
        message = (
            "This method takes one generation interval and delay, and uses the latest, so its "
            "values for {days} are not under those given for then.",
            "Use cori, growth, spline or random-walk.",
        )
        earlier = np.isfinite(values) & (dates < np.datetime64(assumptions.changes[-1]))
        yield from about("one_period", message, dates[earlier])
    if parts := listed([part for part in assumptions.uncertain if part not in carries]):
        parts = parts.replace("generation", "generation interval")
        cause = f"This method leaves out the uncertainty that was given for the {parts}."
        yield Note("taken_as_known", f"{cause} The renewal model carries it.")


def whole_day_steps(dates: Days, values: Floats, assumptions: Assumptions) -> list[Note]:
    """Say if the SIR interval's R = 1 + τ(eᵍ - 1) is far from continuous time's 1 + τg."""
    if not isinstance(assumptions.generation, Geometric):
        return []
    tau = assumptions.generation_mean
    continuous = 1 + tau * np.log1p(np.fmax(values - 1, 0) / tau)
    notable = np.flatnonzero(values - continuous > _NOTABLE_DIFFERENCE)
    if not len(notable):
        return []
    day = notable[-1]
    message = (
        f"{assumptions.generation.spec} is the SIR model in whole-day steps. Where growth is "
        f"fast, its Rt is above the β/γ of the differential equations. On {spell(dates[day])} "
        f"this method's {values[day]:.2f} would be about {continuous[day]:.2f}.",
        f"For those, give exponential:mean={tau:g}.",
    )
    return [Note("whole_day_steps", message)]


def missed_sources(cases: Floats, assumptions: Assumptions) -> Floats:
    """The infectiousness left out on each day, had cases run at their first level before then."""
    known = infectiousness(np.ones(len(cases)), assumptions.generation_weights)
    return (1 - known) * cases[:3].mean()


def early_bias(series: CaseSeries, days: Bools) -> list[Note]:
    message = "The values for {days} are too high if there were cases before the series starts."
    return note_on(series, days, "early_bias", message)


def made_by(
    estimate: Estimate, estimator: Estimator, series: CaseSeries, assumptions: Assumptions
) -> Estimate:
    """The same numbers, with their origin and what the reports mean for any method's latest Rt."""
    method = label_of(estimator) if estimate.method == "unnamed" else estimate.method
    told, estimator = {note.code for note in estimate.notes}, estimate.estimator or estimator
    more = [note for note in on_the_reports(series, assumptions) if note.code not in told]
    if more and (latest := estimate.latest()):  # it flags the value that would be quoted
        onwards = estimate.dates[estimate.dates >= np.datetime64(latest.date)]
        more = [Note(n.code, (n.cause, n.remedy), n.dates or onwards) for n in more]
    more += series.unused(Declarations.of(estimator).uses, "this method's Rt")
    return replace(
        estimate,
        region=series.region,
        method=method,
        estimator=estimator,
        assumptions=estimate.assumptions or assumptions,
        notes=tuple(dict.fromkeys((*series.notes, *more, *estimate.notes))),
    )
