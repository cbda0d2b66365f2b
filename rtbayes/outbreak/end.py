"""The probability that an outbreak is over, from a branching process."""

import datetime as dt
import math
from dataclasses import dataclass
from typing import Any, Self

import numpy as np
from scipy import special

from rtbayes.core.arguments import as_assumptions, as_series
from rtbayes.core.arrays import Days, Floats
from rtbayes.core.assumptions import Assumptions, days_to
from rtbayes.core.dates import as_date, spell
from rtbayes.core.distributions import Sum, moments, trimmed
from rtbayes.core.errors import InputError
from rtbayes.core.estimate import Estimate
from rtbayes.core.presets import published_longest_incubation
from rtbayes.core.series import CaseSeries
from rtbayes.core.wording import chance
from rtbayes.screening.screen import has_stopped

# Whether an outbreak is over: the result, as it is shown and saved.


DECLARED_AT = 0.95  # the usual level of confidence
_PLAIN = ("longest_incubation", "r", "offspring_dispersion", "assumptions")


@dataclass(frozen=True, eq=False, kw_only=True)
class EndOfOutbreak:
    """The probability that no further case will come, if none has come by each day.

    Attributes:
        last_case: The date of the last case in the series.
        as_of: The series' last day.
        probabilities: One for each of ``dates``, which run from ``last_case`` to past ``as_of``.
        rule_date: Twice ``longest_incubation`` days after ``last_exposure``. Without that, it is
            counted from the last case, and is the earliest possible.
        r: The mean of the reproduction number that the last cases are taken to have.
        offspring_dispersion: The K that was assumed, or None for no superspreading.
        assumptions: What all this rests on, in sentences.
    """

    last_case: dt.date
    as_of: dt.date
    probabilities: Floats
    longest_incubation: int
    last_exposure: dt.date | None = None
    r: float
    offspring_dispersion: float | None
    assumptions: str

    @property
    def dates(self) -> Days:
        return np.datetime64(self.last_case) + np.arange(len(self.probabilities))

    @property
    def probability(self) -> float:
        """The probability on ``as_of``."""
        return float(self.probabilities[: (self.as_of - self.last_case).days + 1][-1])

    @property
    def date_95(self) -> dt.date | None:
        """The day on which the probability passes 95% if no case comes first."""
        passed = self.dates[self.probabilities >= DECLARED_AT]
        return as_date(passed[0]) if len(passed) else None

    @property
    def rule_date(self) -> dt.date:
        return (self.last_exposure or self.last_case) + dt.timedelta(2 * self.longest_incubation)

    def __str__(self) -> str:
        text = (
            f"On {spell(self.as_of)}, {(self.as_of - self.last_case).days} days after the last "
            f"case, the probability that no further case will come is {chance(self.probability)}. "
        )
        if date := self.date_95:
            passes = "It passed" if date <= self.as_of else "With no new case, it passes"
            text += f"{passes} {DECLARED_AT:.0%} on {spell(date)}. "
        counted_from = "at the earliest: it should count from the last possible exposure"
        if self.last_exposure:
            counted_from = f"after the last possible exposure on {spell(self.last_exposure)}"
        return text + (
            f"The rule of twice the longest incubation period (2 × {self.longest_incubation} "
            f"days) gives {spell(self.rule_date)} {counted_from}."
        )

    def to_dict(self) -> dict[str, Any]:
        """As JSON."""
        dates = ("last_case", "as_of", "date_95", "rule_date", "last_exposure")
        saved = {name: (day := getattr(self, name)) and day.isoformat() for name in dates}
        saved |= {name: getattr(self, name) for name in ("probability", *_PLAIN)}
        days = {"dates": self.dates.astype(str), "probabilities": self.probabilities}
        return saved | {name: values.tolist() for name, values in days.items()}

    @classmethod
    def from_dict(cls, saved: dict[str, Any]) -> Self:
        return cls(
            last_case=as_date(saved["last_case"]),
            as_of=as_date(saved["as_of"]),
            last_exposure=(day := saved.get("last_exposure")) and as_date(day),
            probabilities=np.array(saved["probabilities"], dtype=float),
            **{name: saved[name] for name in _PLAIN},
        )


# The probability that an outbreak is over, from a branching process.
#
# Each case infects a negative binomial number of others, with mean R and dispersion k. Let H(u) be
# the chance that one of them, or somebody further down that chain, is in the data u days after the
# case's own infection. A missed case goes on infecting others.
# A case that has infected a others in the data, and no more, has the likelihood
#
#     L(u) ∝ (R·H(∞))^a · (1 + R·H(u) / k)^-(k + a),
#
# and the probability that no further case will come is Π L(∞) / Π L(u) over the cases. Both
# products are averaged over R, and each L over the case's delay. For a known R and no delay this is
# the formula for a known transmission tree; with k infinite it is exp(-R · Σ(1 - H(u))).
#
# R is not read from a fitted curve of Rt, which after the last case is mostly its prior and has
# already counted the days without a case. It is inferred here from the last generations of cases.


_GENERATIONS = 3  # over which R is taken as constant
_PRIOR_MEAN_R = 1.0  # of an exponential prior: a dwindling outbreak is not assumed
_R = np.geomspace(0.005, 12, 40)
_NO_SUPERSPREADING = 1e6  # a k at which the offspring are Poisson
# The share of cases: the least for a sure end in Thompson et al. (2019, doi:10.1098/rstb.2018.0431)
_FOUND = 0.8
_LEAST_SHOWN = 0.01  # below this probability, the outbreak is not near its end
_MOST_RECENT_CASES = 100  # in the last generation interval: more need no calculation
_TAIL = 1e-5
_LONGEST = 0.975  # gives 14 days for COVID-19 and 15 for MERS, where guidance has 14


def end_of_outbreak(
    series: CaseSeries,
    assumptions: Assumptions,
    estimate: Estimate | None = None,
    *,
    offspring_dispersion: float | None = None,
    r: float | None = None,
) -> EndOfOutbreak | None:
    """The probability that no further case will come, day by day from the last one.

    Each case infects a negative binomial number of others, with the mean R and the dispersion k.
    With Poisson offspring and a known R, the probability is exp(-R · Σ(1 - H)), where the sum is
    over the cases and H is the share of a case's offspring who would be in the data by now.

    Args:
        series: Counts of cases, with a zero for each day since the last.
        assumptions: The delay runs from infection to the series' dates. The truncation, or else
            the series' own completeness, says how long a case then takes to be in the data.
        estimate: A fit, whose estimator's ``offspring_dispersion`` is used if none is given.
        offspring_dispersion: The K of the number that each case infects. By default it is Poisson.
        r: A fixed reproduction number for the last cases, in place of the inferred one. Every case
            is then found unless ``assumptions.detected`` says otherwise, as in the usual formula.

    Returns:
        None if the probability is under 1%, if the series does not count cases, or if some day
        since the last case was not reported. Without ``r``, also None until cases have stopped for
        longer than any of the waits between them.

    Examples:
        One case, who infects R = 1 others on average, half of them after 2 days and half after 4.
        After 3 quiet days the probability is exp(-R / 2):

        >>> import rtbayes as rb
        >>> series = rb.CaseSeries.from_counts([1, 0, 0, 0])
        >>> end = rb.end_of_outbreak(series, rb.Assumptions("weights:2=0.5,4=0.5"), r=1)
        >>> round(end.probability, 2)
        0.61
    """
    series, assumptions = as_series(series), as_assumptions(assumptions)
    k = offspring_dispersion
    if k is None and estimate is not None:
        k = getattr(estimate.estimator, "offspring_dispersion", None)
    for name, value in (("offspring_dispersion", k), ("r", r)):
        if value is not None and not value > 0:
            raise InputError(f"{name} cannot be {value:g}. Give a number above 0.")
    if series.as_of and series.end[0] <= series.as_of < series.end[-1]:
        series = series.between(end=series.as_of)  # later zeros are not yet known
    cases = local = np.nan_to_num(series.daily(series.cases.clip(min=0)))
    if series.imported is not None:
        cases = local + np.nan_to_num(series.daily(series.imported.clip(min=0)))
    recent = cases[-math.ceil(assumptions.generation_mean) :].sum()
    counted = series.quantity == "cases" and series.values == "count"
    if not counted or not cases.any() or recent > _MOST_RECENT_CASES:
        return None
    last = int(np.flatnonzero(cases)[-1])
    if (series.report_of_day[last:] < 0).any() or not (r or has_stopped(series)):
        return None

    filing = _filing_delay(series, assumptions)
    values = _R if r is None else np.array([r])
    size = min(k or math.inf, _NO_SUPERSPREADING)
    found = assumptions.detected or (1 if r else _FOUND)
    # An uncertain generation interval or delay is averaged over, as R is.
    versions = [
        version
        for _, varied in assumptions.variants(most=5)
        for _, version in varied.variants("delay", most=3)
    ]
    silent = series.days - 1 - last
    horizon = max(_reach(version, filing) for version in versions)
    horizon *= _GENERATIONS if found < 1 else 1
    so_far = cases[: last + 1], local[: last + 1]
    logs = np.array(
        [_log_likelihood(*so_far, each, found * filing, values, size, horizon) for each in versions]
    )
    logs += (np.log(values) - values / _PRIOR_MEAN_R)[:, None]
    evidence = special.logsumexp(logs, axis=(0, 1))
    probabilities = np.exp(evidence[-1] - evidence).clip(max=1)
    today = min(silent, horizon)
    if probabilities[today] < _LEAST_SHOWN:
        return None

    longest, source = _longest_incubation(assumptions)
    shown = max(today, int(np.searchsorted(probabilities, 1 - _LEAST_SHOWN / 10)), 2 * longest)
    mean_r = float(np.exp(logs[..., today] - evidence[today]).sum(axis=0) @ values)
    origin = "as given" if r else f"as over the last {_GENERATIONS} generations of cases"
    spread = f"an offspring dispersion of {k:g}" if k else "no superspreading"
    reporting = "No delay was given, so a case is taken to be in the data at once"
    if lag := assumptions.delay_mean + moments(filing)[0]:
        reporting = f"A case is in the data {lag:.1f} days after infection on average"
    return EndOfOutbreak(
        last_case=as_date(series.dates[last]),
        as_of=as_date(series.end[-1]),
        probabilities=np.pad(probabilities, (0, shown), mode="edge")[: shown + 1],
        longest_incubation=longest,
        last_exposure=assumptions.last_exposure,
        r=mean_r,
        offspring_dispersion=k,
        assumptions=f"This assumes that {found:.0%} of cases are found in the end, and that none "
        f"comes from outside, from animals or by relapse. R stays at about {mean_r:.2f}, {origin}, "
        f"with {spread} and a generation interval of {assumptions.generation_mean:.1f} days. "
        f"{reporting}. The longest incubation period is {source}.",
    )


def _filing_delay(series: CaseSeries, assumptions: Assumptions) -> Floats:
    """The weights of the days from a case's date until it is in the data."""
    if assumptions.truncation is not None:
        return assumptions.truncation.weights(first_day=0)
    if (known := series.completeness) is None:
        return np.ones(1)
    age = (series.end[-1] - known.dates).astype(int)
    share = np.ones(age.max(initial=0) + 2)
    share[age[age >= 0]] = np.exp(known.log_share[age >= 0]).clip(max=1)
    return np.diff(np.minimum.accumulate(share[::-1])[::-1], prepend=0)


def _reach(assumptions: Assumptions, filing: Floats) -> int:
    """The days after a case by which all whom it infected are in the data."""
    both = np.convolve(assumptions.generation_weights, assumptions.delay_weights)
    return len(trimmed(np.convolve(both, filing), _TAIL))


def _log_likelihood(
    cases: Floats,
    local: Floats,
    assumptions: Assumptions,
    filing: Floats,
    r: Floats,
    k: float,
    horizon: int,
) -> Floats:
    """``[r, day]``: of the cases so far and no other, 0 to ``horizon`` days after the last."""
    generation, delay = assumptions.generation_weights, trimmed(assumptions.delay_weights, _TAIL)
    constant = math.ceil(_GENERATIONS * assumptions.generation_mean)
    ages = np.flatnonzero(cases[::-1][: max(horizon, constant)])
    seen = _chain_seen(generation, np.convolve(delay, filing), r, k, horizon)
    cost = np.log1p(r[:, None] * seen / k)
    offspring = _offspring(cases, local, generation)[::-1]
    total = np.zeros((len(r), horizon + 1))
    since_infection = np.arange(horizon + 1)[:, None] + np.arange(len(delay))
    for age in ages:
        count, each = cases[-1 - age], offspring[age]
        logs = -(k + each) * cost[:, min(age, horizon) :]
        scaled = np.exp(logs - logs[:, :1]).clip(min=1e-300)
        averaged = np.log(scaled.take(since_infection, axis=1, mode="clip") @ delay)
        if age < constant:
            total += count * (averaged + logs[:, :1] + each * np.log(r * seen[:, -1])[:, None])
        else:  # an older case may still infect, but says nothing of R before the last case
            total += count * (averaged - averaged[:, :1])
    return total


def _chain_seen(generation: Floats, delay: Floats, r: Floats, k: float, days: int) -> Floats:
    """H(u) as ``[r, u]``, for u up to ``days``. ``delay`` adds up to the share that is found."""
    reported = np.cumsum(np.pad(delay, (0, days)))
    seen, noticed = np.zeros((2, len(r), days + 1))
    for day in range(days + 1):
        lags = min(day, len(generation) - 1)
        seen[:, day] = noticed[:, day - lags : day] @ generation[lags:0:-1]
        noticed[:, day] = 1 - (1 - reported[day]) * np.exp(-k * np.log1p(r * seen[:, day] / k))
    return seen.clip(max=1)


def _offspring(cases: Floats, local: Floats, generation: Floats) -> Floats:
    """The expected number infected by a case of each day (Wallinga and Teunis 2004)."""
    sources = np.convolve(cases, generation)[: len(cases)]
    shares = np.divide(local, sources, out=np.zeros_like(local), where=sources > _TAIL)
    return np.correlate(np.pad(shares, (0, len(generation) - 1)), generation, "valid")


def _longest_incubation(assumptions: Assumptions) -> tuple[int, str]:
    """The longest incubation period in days, and where it is from."""
    if assumptions.longest_incubation:
        return assumptions.longest_incubation, "as given"
    incubation = assumptions.delay and assumptions.delay.periods[-1]
    name = "the delay's first part" if isinstance(incubation, Sum) else "the delay"
    while isinstance(incubation, Sum):
        incubation = incubation.first
    if days := published_longest_incubation(incubation, assumptions.generation.periods[-1]):
        return days, "the usual one for this disease"
    if incubation is None or assumptions.delay_mean == 0:
        weights, name = assumptions.generation_weights, "the generation interval"
    else:
        weights = incubation.weights(first_day=0)
    days = max(days_to(_LONGEST, weights), 1)
    return days, f"taken as the {100 * _LONGEST:g}th percentile of {name}, since none was given"
