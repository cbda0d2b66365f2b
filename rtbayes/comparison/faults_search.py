"""From score tests to faults: confirm the likeliest, allow for it, and look again.

The walk's heavy tails let it follow a step in the reports as a leap in R and back, which hides the
step from a score test. So a shift or a dip is confirmed by fitting again with breaks at its edges:
the gain in evidence says whether a change in reporting is the better story. A backlog whose
score falls short is fitted again too, with its share reported changed.
"""

import math
from dataclasses import dataclass, replace

import numpy as np
from scipy import special

from rtbayes.bayesian.random_walk.ends import shortfall
from rtbayes.bayesian.random_walk.fitted import Fit, fit_if_possible
from rtbayes.bayesian.random_walk.problem import Problem
from rtbayes.comparison import faults_scan
from rtbayes.comparison.faults_scan import Candidate
from rtbayes.core.arrays import Bools, Days, Floats
from rtbayes.core.assumptions import Assumptions
from rtbayes.core.dates import DAY, as_date
from rtbayes.core.series import CaseSeries

_WINDOW = 200  # reports; a longer outbreak is fitted in pieces, which keeps the cost linear
_OVERLAP = 20
_LEAST_REPORTS = 8
_LEAST_EARLIER = 30  # cases before a shift in level
_MOST_FAULTS = 3  # in one window

# A fault must be large enough to matter, as well as unlikely to be chance.
_LEAST_STEP = math.log(1.4)
_BACKLOG_CHANCE = 0.005  # of a false alarm at any of the dates tested
_ODDS_PER_DATE = 2.5  # the Bayes factor that a shift or a dip needs
_FEWEST_DATES = 100  # so that a short series is not held to less

# What a score must reach to be worth a refit: z · √size.
_SPIKE_Z = 1.8
_WORTH_A_REFIT = 1.3

# What an unknown costs in log evidence, where faults of different kinds compete.
_PRICE_OF_A_SIZE = 3.0
_PRICE_OF_A_LENGTH = 2.0


@dataclass(frozen=True)
class Fault:
    """A fault in the reports of ``days``, which are ``factor`` times what they should be."""

    code: str
    days: Days
    factor: float


@dataclass(frozen=True)
class _Story:
    """A fault, its log Bayes factor, and the fit that allows for it if that is at hand."""

    fault: Fault
    gain: float
    fit: Fit | None = None


def search(fit: Fit, assumptions: Assumptions, *, dates_tested: int, final: bool) -> list[Fault]:
    """The faults in one outbreak. ``final`` says whether it runs to the end of the data."""
    series = fit.series
    finder = _Finder(fit, assumptions, max(dates_tested, _FEWEST_DATES))
    if len(series) <= _WINDOW + 2 * _OVERLAP:
        return finder.faults(fit, series.dates, final)
    found, report = [], np.arange(len(series))
    for core in np.array_split(report, math.ceil(len(series) / _WINDOW)):
        piece = series.keep((report >= core[0] - _OVERLAP) & (report <= core[-1] + _OVERLAP))
        last = final and core[-1] == report[-1]
        found += finder.faults(finder.refit(piece), series.start[core], last)
    return found


@dataclass(frozen=True)
class _Finder:
    whole: Fit
    assumptions: Assumptions
    dates_tested: int

    def faults(self, fit: Fit | None, among: Days, final: bool) -> list[Fault]:
        found: list[Fault] = []
        while fit is not None and len(fit.series) >= _LEAST_REPORTS:
            story = max(self._stories(fit, among, final), key=lambda s: s.gain, default=None)
            if story is None:
                break
            found.append(story.fault)
            if len(found) == _MOST_FAULTS:
                break
            final &= story.fault.days[-1] < fit.series.end[-1]
            sound = ~np.isin(fit.series.end, story.fault.days)
            fit = story.fit or self.refit(fit.series.keep(sound))
        return found

    def refit(self, series: CaseSeries) -> Fit | None:
        """The same model for some of the outbreak's reports, or None if it cannot be solved."""
        if len(series) < _LEAST_REPORTS:
            return None
        problem = self.whole.problem
        completeness = problem.completeness[np.searchsorted(problem.series.dates, series.dates)]
        return fit_if_possible(Problem(series, self.assumptions, problem.priors, completeness))

    def _stories(self, fit: Fit, among: Days, final: bool) -> list[_Story]:
        allowed = np.isin(fit.series.start, among)
        stories = [self._backlog(fit, allowed)]
        if final and (end := shortfall(fit)):
            stories.append(_Story(Fault("incomplete_end", end.days, end.share), end.gain))
            allowed &= fit.series.end < fit.series.end[-1] - 7 * DAY
        stories += [self._level_shift(fit, allowed), self._dip(fit, allowed)]
        return [story for story in stories if story]

    def _backlog(self, fit: Fit, allowed: Bools) -> _Story | None:
        spike = faults_scan.backlog(fit, allowed)
        if not spike or spike.z * math.sqrt(max(spike.size, 1)) < _SPIKE_Z:
            return None
        if math.log1p(spike.size) < _LEAST_STEP:
            return None
        share = 1 + spike.size * np.isin(fit.series.dates, spike.days)
        needed = special.ndtri(_BACKLOG_CHANCE / self.dates_tested) ** 2 / 2
        gain = self._gain(fit, spike, share, needed)
        fault = Fault("backlog", spike.days, 1 + spike.size)
        return _Story(fault, gain - _PRICE_OF_A_SIZE) if gain > needed else None

    def _gain(self, fit: Fit, candidate: Candidate, share: Floats, needed: float) -> float:
        """The log likelihood ratio for this share reported: by the score, if that is enough."""
        gain = candidate.z**2 / 2
        if gain <= needed and (refit := fit_if_possible(fit.problem.reported_at(share))):
            return refit.log_evidence - fit.log_evidence
        return gain

    def _level_shift(self, fit: Fit, allowed: Bools) -> _Story | None:
        for shift in faults_scan.level_shifts(fit, allowed):
            # A leap from next to nothing is the start of an outbreak.
            earlier = fit.series.cases[fit.series.start < shift.days[0]].sum()
            if earlier >= _LEAST_EARLIER and (broken := self._with_breaks(fit, shift, shift.days)):
                refit, gain, (step,) = broken
                if abs(step) > _LEAST_STEP:
                    return _Story(Fault("level_shift", shift.days, math.exp(step)), gain, refit)
        return None

    def _dip(self, fit: Fit, allowed: Bools) -> _Story | None:
        dip = faults_scan.dip(fit, allowed)
        if dip and (broken := self._with_breaks(fit, dip, np.r_[dip.days[0], dip.days[-1] + DAY])):
            _, gain, (down, up) = broken
            if min(-down, up) > _LEAST_STEP:
                gain -= _PRICE_OF_A_LENGTH
                return _Story(Fault("dip", dip.days, math.exp((down - up) / 2)), gain)
        return None

    def _with_breaks(
        self, fit: Fit, candidate: Candidate, breaks: Days
    ) -> tuple[Fit, float, Floats] | None:
        """If they fit convincingly better: the fit, its log Bayes factor and each step's log."""
        size = abs(candidate.size)
        if size < 0.3 or candidate.z * math.sqrt(size) < _WORTH_A_REFIT:
            return None
        refit = self.refit(replace(fit.series, breaks=(*fit.series.breaks, *map(as_date, breaks))))
        if refit is None:
            return None
        gain, marked = refit.log_evidence - fit.log_evidence, refit.problem.breaks
        if gain < math.log(_ODDS_PER_DATE * self.dates_tested):
            return None
        steps = refit.centre.unknowns[0, -len(marked) :]
        return refit, gain, steps[np.searchsorted(marked, breaks)]
