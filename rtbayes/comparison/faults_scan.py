"""Score tests that ask a fitted random walk about each usual fault in reports, at every date."""

from dataclasses import dataclass

import numpy as np

from rtbayes.bayesian.random_walk.fitted import Fit, most_telling
from rtbayes.core.arrays import Bools, Days, Ints
from rtbayes.core.observation import span_sums, with_weekdays

_SIDE_REPORTS = 4  # that a shift in level needs on each side
_DIP_DAYS = range(4, 11)


@dataclass(frozen=True)
class Candidate:
    """The likeliest place for one kind of fault.

    Attributes:
        z: Its score: about a standard normal at any one date, if there is no fault.
        size: A first estimate of its relative effect on the reports.
    """

    days: Days
    z: float
    size: float


def backlog(fit: Fit, allowed: Bools) -> Candidate | None:
    """One of the ``allowed`` reports far above the rest."""
    series = fit.series
    alone = np.eye(len(series), dtype=bool)[allowed & (series.first > 0)]
    if not len(alone):
        return None
    z, size = fit.score(alone.astype(float))
    # Counts are skewed, so the score of a single one is turned into its deviance under a gamma.
    excess = size.clip(min=1e-3)
    z = z * np.sqrt(2 * (excess - np.log1p(excess))) / excess
    best = most_telling(z, size)
    # A walk that has leapt to meet the report understates it; its neighbours do not.
    report = int(np.argmax(alone[best]))
    if report < len(series) - 1:
        weekdays = with_weekdays(np.ones(series.days), series.dates, fit.centre.weekday[0])
        rates = (series.cases + 0.5) / span_sums(weekdays, series.first, series.last)
        contrast = rates[report] / rates[[report - 1, report + 1]].mean()
        size[best] = max(size[best], contrast - 1)
    return Candidate(series.dates_of(alone[best]), z[best], size[best])


def level_shifts(fit: Fit, allowed: Bools) -> list[Candidate]:
    """Lasting steps up or down from one of the ``allowed`` reports on: the best two, well apart."""
    series, reports = fit.series, _inner(fit, allowed)
    if not len(reports):
        return []
    z, size = fit.score((np.arange(len(series)) >= reports[:, None]).astype(float))
    best = most_telling(np.abs(z), size)
    elsewhere = np.abs(reports - reports[best]) > 1
    chosen = dict.fromkeys([best, most_telling(np.abs(z) * elsewhere, size)])
    return [Candidate(series.start[reports[[k]]], abs(z[k]), size[k]) for k in chosen]


def dip(fit: Fit, allowed: Bools) -> Candidate | None:
    """A shortfall of 4 to 10 days that starts with one of the ``allowed`` reports, and ends."""
    series, reports = fit.series, _inner(fit, allowed)
    first = np.tile(reports, len(_DIP_DAYS))
    stop = np.searchsorted(series.last, series.first[first] + np.repeat(_DIP_DAYS, len(reports)))
    first, stop = np.unique([first, stop], axis=1)
    possible = (first < stop) & (stop <= len(series) - 2)
    if not possible.any():
        return None
    report = np.arange(len(series))
    inside = (report >= first[possible, None]) & (report < stop[possible, None])
    z, size = fit.score(inside.astype(float))
    best = most_telling(-z, size)
    return Candidate(series.dates_of(inside[best]), -z[best], size[best])


def _inner(fit: Fit, allowed: Bools) -> Ints:
    """The allowed reports that are clear of both ends and of every marked break."""
    series = fit.series
    edges = np.r_[0, np.searchsorted(series.end, fit.problem.breaks), len(series)]
    clear = np.abs(np.arange(len(series)) - edges[:, None]).min(axis=0) >= _SIDE_REPORTS
    return np.flatnonzero(allowed & clear)
