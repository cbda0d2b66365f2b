"""Searching a long series a stretch at a time, which keeps the cost linear in days."""

import math
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from scipy import special

from rtbayes.bayesian.inference.anomalies.kinds import Anomaly, with_anomalies
from rtbayes.bayesian.inference.anomalies.search import Hypothesis, Search
from rtbayes.bayesian.inference.laplace.solver import Solver
from rtbayes.bayesian.inference.posterior import guarded
from rtbayes.bayesian.model import Model
from rtbayes.core.arrays import Days
from rtbayes.core.series import CaseSeries

_WINDOW = 110  # reports
_OVERLAP = 25  # reports on each side, enough to see the longest dip end
_MOST_SETS = 3
_RUNNER_UP = 0.25
"""Earlier stretches share one set for their second choices, with this weight, so that the number
of fits does not grow with the series. A stretch joins it if its doubt is at least half of that."""

_MOST_LASTING = 200
"""Unknowns for lasting changes, the latest first. Each is a column of the solver's border."""


@dataclass(frozen=True)
class _Choices:
    """One stretch's sets of anomalies, likeliest first, with odds and cumulative weights."""

    sets: list[dict[Anomaly, float]]
    cumulative: np.ndarray

    def at(self, position: float) -> dict[Anomaly, float]:
        return self.sets[int(np.searchsorted(self.cumulative, position))]


def search(
    plain: Solver, build: Callable[[CaseSeries], Model], faults: Days, *, final: bool
) -> list[Hypothesis]:
    """The likely sets of anomalies. ``build`` makes the same model for some of the reports.

    ``faults`` has the first day of each fault that was dealt with before the fit.
    """
    series = plain.model.stream().series
    if len(series) <= _WINDOW + 3 * _OVERLAP:
        return _searched(plain, faults, final)
    reports = np.arange(len(series))
    cores = np.array_split(reports, math.ceil(len(series) / _WINDOW))
    stretches = [
        _choices(series, core, build, faults, final and core is cores[-1]) for core in cores
    ]
    edges = {0.0, *stretches[-1].cumulative}
    if any(earlier.cumulative[0] < 1 - _RUNNER_UP / 2 for earlier in stretches[:-1]):
        edges.add(1 - _RUNNER_UP)
    weights: dict[frozenset[Anomaly], float] = {}
    log_odds: dict[Anomaly, float] = {}
    for low, high in zip(sorted(edges), sorted(edges)[1:], strict=False):
        chosen = {a: odds for each in stretches for a, odds in each.at((low + high) / 2).items()}
        key = _affordable(chosen)
        weights[key], log_odds = weights.get(key, 0) + high - low, chosen | log_odds
    found = []
    for anomalies in sorted(weights, key=lambda key: -weights[key])[:_MOST_SETS]:
        model = with_anomalies(plain.model, anomalies)
        if solver := guarded(lambda: Solver(model).peak()) if anomalies else plain:  # noqa: B023
            log_prior = math.log(weights[anomalies]) - solver.log_evidence
            found.append(Hypothesis(solver, {a: log_odds[a] for a in anomalies}, log_prior))
    return found or [Hypothesis(plain)]


def _searched(plain: Solver, faults: Days, final: bool) -> list[Hypothesis]:
    return Search(plain, final=final, oddities=int(np.isin(faults, plain.model.dates).sum())).run()


def _choices(
    series: CaseSeries,
    core: np.ndarray,
    build: Callable[[CaseSeries], Model],
    faults: Days,
    final: bool,
) -> _Choices:
    report = np.arange(len(series))
    piece = series.keep((report >= core[0] - _OVERLAP) & (report <= core[-1] + _OVERLAP))
    if not (plain := guarded(lambda: Solver(build(piece)).peak())):
        return _Choices([{}], np.ones(1))
    first, last = series.start[core[0]], series.end[core[-1]]
    tried = _searched(plain, faults, final)[:_MOST_SETS]
    sets = [{a: odds for a, odds in h.log_odds.items() if first <= a.first <= last} for h in tried]
    cumulative = special.softmax([h.log_posterior for h in tried]).cumsum()
    return _Choices(sets, cumulative / cumulative[-1])


def _affordable(anomalies: dict[Anomaly, float]) -> frozenset[Anomaly]:
    lasting = sorted((anomaly for anomaly in anomalies if anomaly.lasting), reverse=True)
    unknowns = np.cumsum([7 if anomaly.kind == "weekday_change" else 1 for anomaly in lasting])
    return frozenset(anomalies) - set(lasting[np.searchsorted(unknowns, _MOST_LASTING, "right") :])
