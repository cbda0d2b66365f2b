"""From an outbreak and the estimator's settings to its model."""

from collections.abc import Iterator, Sequence
from dataclasses import replace

import numpy as np

from rtbayes.bayesian.model import (
    Arcsine,
    Concentration,
    Drift,
    Effect,
    Established,
    Fluctuation,
    HalfNormal,
    HeavyTailed,
    Level,
    Likelihood,
    LogNormal,
    Model,
    NegativeBinomial,
    Normal,
    Offset,
    Regression,
    Renewal,
    Rounded,
    Steps,
    Stream,
    Volume,
    Weekday,
)
from rtbayes.bayesian.random_walk.priors import Priors
from rtbayes.core.arrays import Days
from rtbayes.core.assumptions import Assumptions
from rtbayes.core.dates import DAY, as_days
from rtbayes.core.lags import Lag
from rtbayes.core.renewal import span_sums
from rtbayes.core.series import CaseSeries, Covariate, OtherCount
from rtbayes.core.triangle import Completeness
from rtbayes.screening.equivalent import in_counts, is_plain
from rtbayes.screening.outbreaks import (
    LEAST_SHARE,
    completeness,
    enough,
    imported_infections,
)
from rtbayes.screening.screen import screen

_NO_PATTERN = 1e-3  # the weekdays' prior sd where reports span several days and cannot show one
_LIKELIHOODS: dict[str, Likelihood] = {
    "count": NegativeBinomial(),
    "concentration": Concentration(),
}

# On a holiday reports are typically a half lower, and a little higher the day after. How much
# differs from one holiday to the next, so those reports count for less.
_HOLIDAY = Normal(np.array([0.7, 0.4]), np.array([-0.5, 0.0]))
_DAYS_TO_CATCH_UP = 2  # after a holiday, on which reports are erratic too


_DRIFT = Drift(HalfNormal(0.15))
"""The scale of a share's weekly change is learnt. Its prior is highest at none, and reaches the
0.2 or so that a fourfold change within one month of a season takes."""

COVARIATES = "covariates"
"""The name of the coefficients among the model's unknowns."""

_SIZE = 0.7
"""The prior sd of the change in log R over a covariate's whole range, whatever its unit: it may
well halve or double Rt."""

DAYS_AHEAD = 120  # for which known covariates and holidays are used, to cover any forecast


def build(
    outbreak: CaseSeries,
    whole: CaseSeries,
    assumptions: Assumptions,
    priors: Priors,
    *,
    robust: bool = True,
) -> Model:
    """The model of one outbreak's reports, which are part of the series ``whole``.

    If it is ``robust``, reports have heavy tails, and count for less in erratic spells.
    """
    # Only plain counts have superspreading as an alternative. Without it, steps must be larger.
    step = priors.step * (1 if is_plain(outbreak) else 2)
    sewage = outbreak.values == "concentration"
    transmission = Renewal(
        Lag.of(assumptions.generation, first_day=1),
        walk=Steps(
            LogNormal(step, priors.step_spread),
            Arcsine(priors.momentum),
            priors.tails,
            priors.leap,
        ),
        effects=regression(whole.covariates, outbreak.dates),
        seeding=Established(priors.first_r),
        imported=imported_infections(outbreak, round(assumptions.delay_mean)),
        luck=priors.luck * (not sewage),  # which counts nobody
        offspring_dispersion=priors.offspring_dispersion,
    )
    delay = Lag.of(assumptions.delay, first_day=0)
    others = list(within(outbreak, whole, delay))
    share, *shares = drifts(outbreak, others, whole)
    name = whole.quantity if any(other.name == "reports" for other in others) else "reports"
    counts = [stream(name, outbreak, delay, priors, completeness(whole, assumptions), share)]
    for other, own in zip(others, shares, strict=True):
        known, lag = other.series.completeness, Lag.of(other.delay, first_day=0)
        counts.append(stream(other.name, other.series, lag, priors, known, own))
    if not robust:
        return Model(transmission, counts)
    heavy = [replace(s, likelihood=HeavyTailed()) if s.likelihood.counts else s for s in counts]
    if not sewage:
        erratic = np.hypot(heavy[0].extra_dispersion, screen(whole).erratic(outbreak))
        heavy[0] = replace(heavy[0], extra_dispersion=erratic)
    return Model(transmission, heavy)


def stream(
    name: str,
    series: CaseSeries,
    delay: Lag,
    priors: Priors,
    known: Completeness | None,
    more: list[Effect],
) -> Stream:
    """A stream with its weekday pattern, breaks, holidays, completeness and ``more`` effects."""
    sewage = series.values == "concentration"  # which keeps no calendar
    pattern = Weekday(priors.weekday if series.is_daily and not sewage else _NO_PATTERN)
    effects: list[Effect] = [pattern, Fluctuation(), *(truncation(known) if known else ()), *more]
    if series.denominator is not None:
        effects.append(Volume(replace(series, completeness=known)))
    breaks = as_days(series.breaks)
    if len(breaks := breaks[(breaks > series.start[0]) & (breaks <= series.end[-1])]):
        after, prior = (series.dates[:, None] >= breaks) * 1.0, Normal(priors.break_size)
        effects.append(
            Regression("breaks", series.dates, after, prior, labels=list(map(str, breaks)))
        )
    holidays, erratic = as_days(series.holidays), np.zeros(len(series))
    if np.isin(holidays, series.dates).any() and not sewage:
        dates = series.start[0] + DAY * np.arange(series.days + DAYS_AHEAD)
        on = np.isin(dates, holidays)
        design = np.column_stack([on, np.isin(dates, holidays + DAY) & ~on]) * 1.0
        labels = ["holiday", "day after"]
        effects.append(Regression("holidays", dates, design, _HOLIDAY, hold=False, labels=labels))
        near = np.isin(series.dates, holidays + DAY * np.arange(_DAYS_TO_CATCH_UP + 1)[:, None])
        share = span_sums(near, series.first, series.last) / series.spans
        erratic = np.max(_HOLIDAY.sd) / 2 * np.sqrt(share)  # half the prior sd of their effect
    noise = HalfNormal(priors.dispersion)
    own = _LIKELIHOODS.get(series.values, Rounded())
    return Stream(
        name,
        series,
        delay,
        effects=effects,
        likelihood=own,
        dispersion=noise,
        extra_dispersion=erratic,
    )


def truncation(known: Completeness) -> list[Effect]:
    """The effects by which the last reports fall short."""
    dates = np.arange(known.dates[0], known.dates[-1] + DAY)
    effects: list[Effect] = []
    if known.log_share.any():
        effects.append(Offset(dates, np.log(known.on(dates).clip(min=LEAST_SHARE))))
    if known.loadings.any():
        effects.append(Regression("completeness", dates, known.loadings_on(dates), hold=False))
    return effects


def within(outbreak: CaseSeries, whole: CaseSeries, delay: Lag) -> Iterator[OtherCount]:
    """Each other count's reports of the infections that the outbreak's own reports cover.

    A count with a longer delay starts that much later, as its first reports are of earlier
    infections, about which the model knows nothing.
    """
    for other in whole.streams:
        later = max(round(Lag.of(other.delay, first_day=0).mean - delay.mean), 0)
        own = other.series
        inside = (own.start >= outbreak.start[0] + later * DAY) & (own.end <= outbreak.end[-1])
        if own.completeness is not None:
            inside &= own.completeness.on(own.start) > 1e-6
        if enough(own, inside):
            yield replace(other, series=own.keep(inside))


def drifts(outbreak: CaseSeries, others: list[OtherCount], whole: CaseSeries) -> list[list[Effect]]:
    """The effects on each stream's share of infections, the outbreak's own reports first."""
    names = [whole.quantity, *(other.name for other in others)]
    steady = steady_among(names, whole)
    levels: list[list[Effect]] = [[_level(outbreak, other.series)] for other in others]
    pairs = zip(names, [[], *levels], strict=True)
    return [level if name == steady else [*level, _DRIFT] for name, level in pairs]


def steady_among(names: list[str], whole: CaseSeries) -> str:
    """The stream that was chosen, or else the last that is out of totals, or else the last."""
    each = {whole.quantity: whole} | {other.name: other.series for other in whole.streams}
    tested = [name for name in names if each[name].denominator is not None]
    return whole.steady if whole.steady in names else (tested or names)[-1]


def _level(first: CaseSeries, other: CaseSeries) -> Level:
    """A vague prior, centred on the ratio of the two counts so that the solver starts near it."""
    rates = [(in_counts(each).cases.sum() + 1) / each.spans.sum() for each in (first, other)]
    return Level(float(np.log(rates[1] / rates[0])))


def regression(covariates: Sequence[Covariate], dates: Days) -> list[Effect]:
    """The effect of those that vary on these dates."""
    if not (varying := [each for each in covariates if np.ptp(each.on(dates))]):
        return []
    days = np.arange(dates[0], dates[-1] + DAYS_AHEAD * DAY)
    design = np.column_stack([each.on(days) for each in varying])
    prior = Normal(_SIZE / np.ptp(design[: len(dates)], axis=0))
    labels = [each.name for each in varying]
    return [Regression(COVARIATES, days, design - design[0], prior, labels=labels)]
