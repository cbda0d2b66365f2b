"""The renewal model's forecasts: the fit that they start from, their limits, and daily bands."""

from dataclasses import replace
from typing import TYPE_CHECKING, Any

import numpy as np

from rtbayes.bayesian.inference.draws import Draws
from rtbayes.bayesian.inference.estimate import stretches
from rtbayes.bayesian.inference.posterior import USUAL_DRAWS, Posterior, laplace
from rtbayes.bayesian.random_walk import parts
from rtbayes.core.arrays import Days, Floats
from rtbayes.core.assumptions import Assumptions
from rtbayes.core.dates import DAY, spell
from rtbayes.core.errors import Declined
from rtbayes.core.estimate import Band, Estimate
from rtbayes.core.notes import Note
from rtbayes.core.renewal import draw_reports
from rtbayes.core.series import CaseSeries
from rtbayes.core.totals import last_day
from rtbayes.screening.equivalent import in_counts, unit

if TYPE_CHECKING:
    from rtbayes.bayesian.random_walk.estimator import RandomWalk

_FADE_GENERATIONS = 2.0  # in which log R falls to 1/e of itself: growth and decline do not last
_CEILING = 30.0  # times the highest daily count so far. Behaviour changes long before that.
_DAYS_FITTED, _GENERATIONS_FITTED, _REPORTS_FITTED = 49, 10, 9  # at least, for a forecast
_LONGEST_CATCH_UP = 28  # days from the end of a fit to the start of its forecast
_LONGEST_LULL = 7  # days of reports after a fit that it may leave unexplained
_SPORADIC_DAYS = 14


def recent_part(series: CaseSeries, assumptions: Assumptions) -> CaseSeries:
    """The last weeks of a series, which say all that a forecast needs."""
    days = max(_DAYS_FITTED, _GENERATIONS_FITTED * assumptions.generation_mean)
    first = series.end[-1] - DAY * int(days + assumptions.delay_mean)
    # A count's size tells much of its noise, while that of any other value has to be learnt.
    reports = _REPORTS_FITTED * (1 if series.values == "count" else 3)
    first = min(first, series.start[-reports:][0])
    return series.between(first)


def quick_fit(estimator: "RandomWalk", series: CaseSeries, assumptions: Assumptions) -> Posterior:
    """One Laplace fit of one count's outbreak that is going on, with no search for anomalies."""
    _, reports, chains = estimator.prepared(series, assumptions, seed=0)
    end = chains[-1].end[-1]
    _check_current(series, end, lull=reports.spans[reports.end > end].sum())
    return laplace(parts.build(chains[-1], series, assumptions, estimator))


def with_forecast(
    estimate: Estimate,
    series: CaseSeries,
    assumptions: Assumptions,
    days: int,
    rng: np.random.Generator,
) -> Estimate:
    """The estimate with bands for R and the reports on the ``days`` after the data end."""
    dates = last_day(series) + DAY * (1 + np.arange(days))
    try:
        posterior = current_fit(estimate, series)
    except Declined as refusal:
        message = f"R is not forecast, and reports go on at their recent rate. {refusal}"
        bands = {**estimate.bands, "forecast_reports": _sporadic(series, dates, rng)}
        return replace(estimate, bands=bands, notes=(*estimate.notes, Note("no_forecast", message)))

    def ahead(draws: Draws) -> Floats:
        course = draws.until(dates[-1], rng, **limits(posterior, series))
        wanted = np.searchsorted(course.dates, dates)
        reports = draws.new_reports(course.expected()[:, wanted], rng)
        return np.stack([course.log_r[:, wanted], reports], axis=1)

    log_r, reports = posterior.draw(USUAL_DRAWS, rng).gather(ahead).swapaxes(0, 1)
    rt = Band.from_samples(dates, np.exp(log_r * stretches(assumptions, len(log_r), rng)[:, None]))
    bands = {"forecast_rt": rt, "forecast_reports": Band.from_samples(dates, reports)}
    return replace(estimate, bands={**estimate.bands, **bands})


def current_fit(estimate: Estimate, series: CaseSeries) -> Posterior:
    """The fit of the outbreak that is going on as the data end."""
    if not estimate.fitted:
        raise Declined("The estimate does not hold the renewal model's fit.")
    posterior: Posterior = estimate.fitted[-1]
    end = posterior.dates[-1]
    lull = np.count_nonzero(estimate.flagged("no_outbreak") & (estimate.dates > end))
    _check_current(series, end, int(lull))
    return posterior


def _check_current(series: CaseSeries, end: np.datetime64, lull: int) -> None:
    """``lull`` is the days with usable reports after the ``end`` of the last outbreak."""
    if lull > _LONGEST_LULL or last_day(series) - end > _LONGEST_CATCH_UP * DAY:
        raise Declined(f"No chain of transmission can be fitted after {spell(end)}.")


def limits(posterior: Posterior, series: CaseSeries) -> dict[str, Any]:
    """The options of ``Posterior.predict`` by which growth fades and the population bounds it."""
    fade = 1 / (_FADE_GENERATIONS * posterior.model.transmission.interval.mean)
    people = series.population if series.values == "count" else None  # or no infection is counted
    return {"fade": fade, "population": people, "ceiling": _CEILING}


def _sporadic(series: CaseSeries, dates: Days, rng: np.random.Generator) -> Band:
    """Counts at a steady rate, which has Jeffreys's posterior from the last two weeks."""
    recent = series.end > series.end[-1] - _SPORADIC_DAYS * DAY
    cases, days = in_counts(series).cases[recent].clip(min=0).sum(), series.spans[recent].sum()
    rates = rng.gamma(cases + 0.5, 1 / days, (USUAL_DRAWS, 1))
    reports = draw_reports(np.tile(rates, len(dates)), 1.0, rng)
    return Band.from_samples(dates, reports * unit(series))
