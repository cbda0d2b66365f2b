"""Whether the last reports are probably incomplete, judged without a model of the epidemic.

Log counts per day, less the weekday pattern, are taken to be a smooth trend (an integrated random
walk) plus noise. A shortfall u that deepens towards the last day has the generalised least squares
score z = uᵀK⁻¹y / √(uᵀK⁻¹u), where K is the covariance of the log counts y.
"""

from collections.abc import Iterable
from dataclasses import replace
from statistics import median

import numpy as np

from rtbayes.core.arrays import Bools, Days, Floats
from rtbayes.core.counts.cautions import Reach, note_on, within_reach
from rtbayes.core.counts.prepared import Reports
from rtbayes.core.dates import as_days, spell_all
from rtbayes.core.estimate import Estimate
from rtbayes.core.notes import Note
from rtbayes.core.series import CaseSeries

_REPORTS = 21  # earlier ones have no bearing on where the trend ends
_FEWEST_REPORTS = 6
_SHORTFALL_DAYS = np.array([1, 2, 3, 5, 7, 10])
_TURN = 0.02  # the sd of the change in the daily growth rate from one report to the next
_BACKLOG = 1.5  # times the trend: a lump counts for no more, or what follows would seem to fall
_LEAST_Z = 3.3  # one series in a few hundred passes it by chance
_LEAST_SHORTFALL = np.log(1.4)  # less is within the usual revisions
_LEAST_FALL = np.log(1.18)  # from the reports before: growth that merely slows is no shortfall


def incomplete_end(reports: Reports, reach: Reach) -> list[Note]:
    """A Note on the values that rest on last reports which fall away."""
    series = reports.series
    if series.completeness is not None:  # a nowcast has measured it
        return []
    short = _short_reports(reports)
    return _resting_on(series, series.dates_of(short), reach) if short.any() else []


def flag_incomplete(estimate: Estimate, series: CaseSeries, findings: Iterable[Note]) -> Estimate:
    """Pass an incomplete end that the renewal model found on to another method's estimate."""
    days = as_days([day for f in findings if f.code == "incomplete_end" for day in f.dates])
    if not len(days) or any(note.code == "incomplete_end" for note in estimate.notes):
        return estimate
    reach = getattr(estimate.estimator, "reach", lambda _: (0, 0))(estimate.assumptions)
    return replace(estimate, notes=(*estimate.notes, *_resting_on(series, days, reach)))


def _resting_on(series: CaseSeries, incomplete: Days, reach: Reach) -> list[Note]:
    return note_on(
        series,
        within_reach(np.isin(series.dates, incomplete), reach),
        "incomplete_end",
        f"The reports for {spell_all(incomplete)} fall away faster than an epidemic is likely to, "
        "so they are probably incomplete and the values for {days} too low. Give their "
        "completeness with --truncation, or cut them with --end.",
    )


def _short_reports(reports: Reports) -> Bools:
    series, noise = reports.series, reports.noise
    short = np.zeros(len(series), dtype=bool)
    used = np.flatnonzero((series.cases >= 0) & (noise.exposure > 0.05))[-_REPORTS:]
    if len(used) < _FEWEST_REPORTS:
        return short
    cases = np.minimum(series.cases, _BACKLOG * noise.expected + 3)[used]
    exposure, last = noise.exposure[used], series.last[used]
    logs = np.log((cases + 0.5) / exposure)
    scatter = np.sqrt(1 / (cases[-1] + 0.5) + noise.dispersion[used[-1]] ** 2)
    highest = logs[-_SHORTFALL_DAYS[-1] - 1 : -1].max()
    if highest - logs[-1] < max(_LEAST_SHORTFALL, 2 * scatter) and series.is_daily:
        return short  # the usual case, settled without a solve
    # Under the null the last reports are as large as the earlier ones, and so as precise.
    due = np.maximum(noise.expected[used], np.exp(median(logs[-7:].tolist())) * exposure)
    covariance = _trend_covariance(last - last[0], series.spans[used].mean())
    covariance += np.diag(1 / due + noise.dispersion[used] ** 2)
    shapes = np.clip(1 - (last[-1] - last) / _SHORTFALL_DAYS[:, None], 0, 1) ** 2
    weighted = np.linalg.solve(covariance, shapes.T).T
    score, information = -weighted @ (logs - logs.mean()), (weighted * shapes).sum(axis=1)
    best = np.argmax(score / np.sqrt(information))
    touched = shapes[best] > 0
    before = logs[~touched][-3 if series.is_daily else -1 :]
    short[used[touched]] = (
        score[best] > _LEAST_Z * np.sqrt(information[best])
        and score[best] > _LEAST_SHORTFALL * information[best]
        and logs[-1] < median(before if len(before) else logs) - _LEAST_FALL
    )
    return short


def _trend_covariance(days: Floats, span: float) -> Floats:
    """An integrated random walk's, with a level and a slope that are all but free."""
    low, high = np.minimum.outer(days, days), np.maximum.outer(days, days)
    return 100 + low * high + _TURN**2 / span * low**2 * (3 * high - low) / 6
