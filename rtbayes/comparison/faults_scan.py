"""Score tests that ask a fitted random walk about each usual fault in reports, at every date."""

from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np
from scipy import special

from rtbayes.arrays import Days, Floats
from rtbayes.observation import span_sums

if TYPE_CHECKING:
    from rtbayes.bayesian.random_walk.fitted import Fit

_DIP_DAYS = range(4, 11)
_RAMP_DAYS = (1, 2, 3, 5, 7)
_SIDE_REPORTS = 4  # that a shift or a dip needs on each side


@dataclass(frozen=True)
class Candidate:
    """The likeliest place for one kind of fault.

    Attributes:
        z: Its score: about a standard normal at any one date, if there is no fault.
        size: A first estimate of its relative effect on the reports.
    """

    code: str
    days: Days
    z: float
    size: float


def threshold(tests: float, chance: float) -> float:
    """The z that any of so many one-sided tests passes with at most this chance."""
    return float(-special.ndtri(chance / max(tests, 1)))


def scan(fit: "Fit", among: Days) -> list[Candidate]:
    """The best candidate of each kind that starts on one of these days."""
    series = fit.series
    allowed = np.isin(series.start, among)
    report = np.arange(len(series))
    inner = allowed & (report >= _SIDE_REPORTS) & (report <= len(series) - _SIDE_REPORTS)
    found = [
        _backlog(fit, np.flatnonzero(allowed & (report > 0))),
        _level_shift(fit, np.flatnonzero(inner)),
        _dip(fit, np.flatnonzero(inner)),
    ]
    return [candidate for candidate in found if candidate]


def _backlog(fit: "Fit", reports: np.ndarray) -> Candidate | None:
    if not len(reports):
        return None
    series = fit.series
    z, size = fit.score(np.eye(len(series))[reports])
    # Counts are skewed, so the score of a single one is turned into its deviance under a gamma.
    excess = size.clip(min=1e-3)
    z = z * np.sqrt(2 * (excess - np.log1p(excess))) / excess
    best = np.argmax(z)
    days = series.dates_of(np.arange(len(series)) == reports[best])
    return Candidate("backlog", days, z[best], size[best])


def _level_shift(fit: "Fit", reports: np.ndarray) -> Candidate | None:
    series = fit.series
    for marked in np.searchsorted(series.end, fit.problem.breaks):
        reports = reports[np.abs(reports - marked) > 3]
    if not len(reports):
        return None
    z, size = fit.score((np.arange(len(series)) >= reports[:, None]).astype(float))
    best = np.argmax(np.abs(z))
    return Candidate("level_shift", series.start[reports[[best]]], abs(z[best]), size[best])


def _dip(fit: "Fit", reports: np.ndarray) -> Candidate | None:
    series = fit.series
    first = np.tile(reports, len(_DIP_DAYS))
    lengths = np.repeat(_DIP_DAYS, len(reports))
    stop = np.searchsorted(series.last, series.first[first] + lengths)
    boxes = np.unique([first, stop], axis=1)[:, :, None]
    boxes = boxes[:, ((boxes[1] > boxes[0]) & (boxes[1] <= len(series) - 2))[:, 0]]
    if not boxes.size:
        return None
    report = np.arange(len(series))
    inside = (report >= boxes[0]) & (report < boxes[1])
    z, size = fit.score(inside.astype(float))
    best = np.argmin(z)
    return Candidate("dip", series.dates_of(inside[best]), -z[best], size[best])


def incomplete_end(fit: "Fit") -> Candidate:
    """A shortfall that deepens towards the last day."""
    series = fit.series
    days_left = np.arange(series.days)[::-1]
    daily = np.clip(1 - days_left / np.array(_RAMP_DAYS)[:, None], 0, 1) ** 2
    ramps: Floats = span_sums(daily, series.first, series.last) / series.spans
    z, size = fit.score(ramps / ramps[:, -1:])
    best = np.argmin(z)
    return Candidate("incomplete_end", series.dates_of(ramps[best] > 0), -z[best], size[best])
