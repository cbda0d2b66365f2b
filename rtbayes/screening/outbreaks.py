"""For methods that undo the delay: which reports are fitted together, and what they inform."""

import numpy as np
from scipy import ndimage

from rtbayes.core.arrays import Bools, Days, Floats
from rtbayes.core.assumptions import Assumptions, days_to
from rtbayes.core.dates import DAY
from rtbayes.core.errors import Declined, InputError
from rtbayes.core.estimate import Band, Estimate
from rtbayes.core.notes import Note, about
from rtbayes.core.series import CaseSeries
from rtbayes.core.status import PROBABLY, Latest
from rtbayes.core.triangle import Completeness
from rtbayes.core.wording import capital
from rtbayes.screening.equivalent import detection_limit, is_plain, source_of

# With less than this, R would come from the prior or the penalty alone.
LEAST_DAYS = 10
LEAST_REPORTS = 4
LEAST_CASES = 10

_LONGEST_SPAN = 366  # days in one report: a longer one is a total to date
_LONGEST_SILENCE = 90  # unreported days that one fit still bridges
_SAMPLED_DAYS = 14  # before a sample, for which it speaks: some plants are sampled fortnightly
LEAST_SHARE = np.exp(-200)  # stands in for a completeness of zero, which has no log

WELL_INFORMED = 0.7  # the share of a day's infections that must be in the reports
_GRACE = 4  # days past the mean delay: the latest Rt is no older, whatever the weekday
_SUDDEN_RISE = 1.4  # a ratio of R
_VAGUE = 0.4  # an sd of log R at which the 95% interval spans a factor of five
_NO_INFORMATION = 0.8  # the same, by a factor of over twenty


def require_days(series: CaseSeries, assumptions: Assumptions, method: str) -> None:
    """Decline a series that is too short in itself, or for its delay."""
    series.require(method, days=LEAST_DAYS)
    if assumptions.delay_weights[: series.days].sum() < WELL_INFORMED:
        raise Declined(
            f"The delay, of {assumptions.delay_mean:.3g} days on average, is so long that few "
            f"infections of these {series.days} days can have been reported. Check --delay, "
            "or give a longer series."
        )


def too_few_cases(series: CaseSeries, method: str) -> str:
    things, least = _least(series)
    return (
        f"{capital(series.name)} has too few {things} for {method}, which needs a chain of at "
        f"least {least} {things} over {LEAST_DAYS} days and {LEAST_REPORTS} reports. Give a longer "
        "series"
    )


def _least(series: CaseSeries) -> tuple[str, int]:
    """What an outbreak must have, and how many."""
    counts = source_of(series).values == "count"
    return ("cases", LEAST_CASES) if counts else ("values clearly above 0", LEAST_REPORTS)


def _found(series: CaseSeries) -> Floats:
    """How many of those each report has. Only a count says how many people it stands for."""
    detected = (series.cases > 0) & (series.cases >= detection_limit(series))
    return series.cases if series.values == "count" else detected.astype(float)


def enough(series: CaseSeries, reports: Bools) -> bool:
    """Whether those of its reports hold enough to be fitted."""
    found = _found(series)[reports]
    return len(found) >= LEAST_REPORTS and float(found.sum()) >= _least(series)[1]


def split(series: CaseSeries, assumptions: Assumptions, completeness: Floats) -> list[CaseSeries]:
    """Each chain of transmission with enough cases to fit, from its first case to its extinction.

    With nobody infectious there is no R to estimate, and the next case is a new introduction.
    """
    generation, delay = assumptions.generation_weights, assumptions.delay_weights
    extinct = assumptions.extinction
    usable = (series.spans <= _LONGEST_SPAN) & (completeness[series.first] > 1e-6)
    imported = 0 if series.imported is None else series.imported
    positive = np.flatnonzero(usable & ((_found(series) > 0) | (imported > 0)))
    if not len(positive):
        return []
    empty_days = np.diff(np.cumsum(series.spans * usable)[positive]) - series.spans[positive[1:]]
    silent_days = series.first[positive[1:]] - series.last[positive[:-1]]
    ended = (empty_days > extinct) | (silent_days > max(_LONGEST_SILENCE, extinct))
    outbreaks = []
    for reports in np.split(positive, np.flatnonzero(ended) + 1):
        over = series.last[reports[-1]] + days_to(0.95, generation) + days_to(0.5, delay)
        within = usable & (series.first >= series.first[reports[0]]) & (series.first <= over)
        days = series.last[within][-1] - series.first[within][0] + 1
        if days >= LEAST_DAYS and enough(series, within):
            outbreaks.append(series.keep(within))
    return outbreaks


def outside(series: CaseSeries, dates: Days, fitted: Days) -> list[Note]:
    """A Note on those of ``dates`` that are in no outbreak."""
    things, least = _least(series)
    cause = (
        "No Rt is given for {days}, which no chain of reported transmission covers that has "
        f"at least {least} {things}, {LEAST_DAYS} days and {LEAST_REPORTS} reports."
    )
    return about("no_outbreak", cause, np.setdiff1d(dates, fitted))


def completeness(series: CaseSeries, assumptions: Assumptions) -> Completeness:
    """By the truncation if one is given, with any doubt in it, or else by the series's nowcast.

    Late reports leave a count or a rate short, but they join both terms of a share.
    """
    if series.values not in ("count", "rate") and assumptions.truncation and not assumptions.final:
        cause = "Late reports do not make a share or a concentration too low, as they do a count"
        raise InputError(f"{cause}. Drop --truncation, and cut any doubtful last days with --end.")
    if assumptions.truncation is None and series.completeness is not None:
        return series.completeness

    def log_share(version: Assumptions) -> Floats:
        return np.log(version.completeness(series.days).clip(min=LEAST_SHARE))

    versions = np.array([log_share(each) for _, each in assumptions.variants("truncation", most=9)])
    loadings = versions.std(axis=0)[:, None] if len(versions) > 1 else np.empty((series.days, 0))
    return Completeness(series.dates, log_share(assumptions), loadings.clip(max=2))


def imported_infections(series: CaseSeries, delay: int) -> Floats | None:
    """Imported cases by day of infection: their reports, moved back by the mean delay."""
    if series.imported is None:
        return None
    daily = series.daily(series.imported.clip(min=0), fill=True)
    moved = np.r_[daily, np.full(delay, daily[-7:].mean())][delay:]
    moved[0] += daily[:delay].sum()
    return moved


def _reported(series: CaseSeries, dates: Days) -> Bools:
    """The days that a report covers. A level that is measured holds since the last measurement."""
    after = np.searchsorted(series.end, dates).clip(max=len(series) - 1)
    first = series.start
    if source_of(series).values != "count":
        first = np.maximum(first - _SAMPLED_DAYS * DAY, first[0])
    return (first[after] <= dates) & (dates <= series.end[after])


def uninformed(
    rt: Band,
    spread: Floats,
    reports: CaseSeries,
    complete: Floats,
    assumptions: Assumptions,
    end: np.datetime64,
) -> tuple[Bools, Bools]:
    """The days of one outbreak on which the reports say little about R, and next to nothing.

    Args:
        spread: The sd of log R on each day.
        reports: Those that were fitted.
        complete: The share of each day's reports that is in.
        end: The last day of the whole series.
    """
    delay, day = assumptions.delay_weights, np.arange(len(rt.dates))
    reported = _reported(reports, rt.dates) * complete.clip(max=1)
    seen = np.correlate(np.r_[reported, np.zeros(len(delay) - 1)], delay, "valid")
    # Across a short gap, the levels on either side still say what R must have been within it.
    well_seen = seen >= min(WELL_INFORMED, 0.9 * np.median(seen[reported > 0]))
    informed, distance = np.flatnonzero(well_seen), ndimage.distance_transform_edt(~well_seen)
    reach = max(assumptions.generation_mean, 3)
    pending = int((end - rt.dates[-1]).astype(int))
    newest = day[-1] + (pending if pending < 7 else 0) - int(assumptions.delay_mean + _GRACE)
    last_informed = informed[-1] if complete[-1] < WELL_INFORMED else max(informed[-1], newest)
    weak = np.where(day > informed[-1], day > last_informed, distance > reach / 2)
    blank = (seen < 1e-3) & ((distance > reach) | (day > informed[-1]))
    # A day or two can be vague on rich data, if a sudden change may have come before or after it.
    spread = np.nan_to_num(spread, nan=2 * _NO_INFORMATION)
    spread = ndimage.grey_opening(spread, size=7, mode="nearest")
    # As cases die out, log R grows vague although R is plainly small.
    shrinking = rt.uncertainty.quantile(PROBABLY) < 1
    blank |= spread >= np.where(shrinking, 2 * _NO_INFORMATION, _NO_INFORMATION)
    return weak | ((spread > _VAGUE) & ~shrinking), blank


def on_the_uninformed(dates: Days, rt: Floats, weak: Bools, stand_in: str) -> list[Note]:
    """Notes on the fitted days whose Rt is mostly the ``stand_in`` for data, or is withheld."""
    little = (
        "On {days} too few infections have shown in the data to say much, so Rt there is "
        f"mostly the {stand_in} carrying on.",
        "Quote the latest day without this flag.",
    )
    nothing = "No Rt is given for {days}, because the reports say next to nothing about those days."
    return [
        *about("mostly_prior", little, dates[weak & np.isfinite(rt)]),
        *about("no_information", nothing, dates[np.isnan(rt)]),
    ]


def on_a_leap(estimate: Estimate, latest: Latest, fitted: CaseSeries) -> list[Note]:
    """A Note if the latest Rt hangs on a jump in the last reports, or on leaving it out."""
    day = np.datetime64(latest.date)
    earlier = estimate.on(np.array([day - (4 + fitted.spans[-1]) * DAY]))[0]
    mimics = "A backlog or more testing" if is_plain(fitted) else "An outlier or a new method"
    if any(n.code == "backlog" and n.end == estimate.dates[-1] for n in estimate.notes):
        message = (
            "The last report is taken for a backlog, but it is too early to be sure. If it is a "
            "real surge, Rt is higher than shown.",
            "The method random-walk:repair=false fits it.",
        )
    elif latest.mean > max(_SUDDEN_RISE * earlier, 1):
        message = (
            f"Rt has just leapt from {earlier:.2f} to {latest.mean:.2f}, on the strength of the "
            f"last few reports. {mimics} would look the same.",
            "If it is one of those, use --ignore or --break.",
        )
    else:
        return []
    return [Note("sudden_rise", message, estimate.dates[estimate.dates >= day])]
