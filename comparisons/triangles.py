"""Reporting triangles for simulated epidemics."""

from dataclasses import replace

import numpy as np

from rtbayes.core.dates import as_date, weekday
from rtbayes.core.series import CaseSeries
from rtbayes.core.triangle import Triangle

_DRIFT_DAYS = 30
"""The delays' drift is forgotten by a factor of e in this many days."""


def reported_late(
    series: CaseSeries,
    *,
    mean_delay: float = 4,
    weekend: float = 0.5,
    drift: float = 0.1,
    withdrawn: float = 0.0,
    missed: float = 0.0,
    seed: int | None = None,
) -> CaseSeries:
    """These final counts as they stand on their last day, with the triangle that led there.

    A release follows each day, or each week if the reports are weeks. At each, a case that is
    still unreported comes in with a chance that drifts over time.

    Args:
        mean_delay: The mean of the exponential delay, in days.
        weekend: The factor on that chance on Saturdays and Sundays.
        drift: The standard deviation of a slow drift in the log of the hazard.
        withdrawn: For each true case, this many false ones are reported and later taken back.
        missed: The share of releases that are not made. The last always is.
    """
    rng = np.random.default_rng(seed)
    releases, step = series.end, int(series.spans[-1])
    kept = np.exp(-step / _DRIFT_DAYS)
    pace = np.empty(len(releases))
    pace[0] = rng.normal()
    for release in range(1, len(releases)):
        pace[release] = kept * pace[release - 1] + np.sqrt(1 - kept**2) * rng.normal()
    chances = -np.expm1(-np.exp(drift * pace) * step / mean_delay)
    if step == 1:
        chances *= np.where(weekday(releases) >= 5, weekend, 1)
    made = (rng.random(len(releases)) >= missed) | (releases == releases[-1])

    true = series.cases.astype(np.int64)
    waiting = np.stack([true, rng.poisson(withdrawn * true)])
    false = np.zeros_like(true)
    counts = np.zeros((len(true), len(releases)))
    for release, chance in enumerate(chances):
        new = rng.binomial(waiting * (np.arange(len(true)) <= release), chance)
        gone = rng.binomial(false, chance)
        waiting, false = waiting - new, false + new[1] - gone
        counts[:, release] = new.sum(axis=0) - gone
    added = np.diff(counts.cumsum(axis=1)[:, made], axis=1, prepend=0)
    first = np.searchsorted(releases[made], series.end)[:, None] == np.arange(made.sum())
    period, release_index = np.nonzero((added != 0) | first)
    triangle = Triangle(
        series.start,
        series.end,
        period,
        releases[made][release_index],
        added[period, release_index],
        releases=releases[made],
    )
    return replace(series, cases=triangle.totals(), triangle=triangle, as_of=as_date(releases[-1]))
