"""Averaging over models by their evidence: other priors on transmission, and anomalies.

Only models within reach of the best are kept, as in Occam's window (Madigan and Raftery 1994,
doi:10.1080/01621459.1994.10476894).
"""

import math
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass, replace
from functools import partial
from itertools import pairwise
from typing import NamedTuple

import numpy as np
from scipy import sparse, special

from rtbayes.bayesian.inference.laplace.solver import Solver
from rtbayes.bayesian.inference.posterior import Component, Posterior, cannot_fit, guarded
from rtbayes.bayesian.model import Drift, Model, Normal, Regression, Stream, Weekday
from rtbayes.bayesian.model.effects import EVERY_DAY
from rtbayes.core.arrays import Bools, Days, Floats, Ints
from rtbayes.core.dates import DAY, as_days, weekday
from rtbayes.core.series import CaseSeries
from rtbayes.screening.anomaly import SIZES, Anomaly, Kind, incomplete_ends, log_bayes_factor
from rtbayes.screening.equivalent import can_fall_short, in_counts

# Reporting anomalies as parts of the model, and the search for them.
#
# A step in the reports and a leap in R can explain the same counts, and one Gaussian cannot hold
# both. So a scan of one fit proposes the likeliest anomaly, and a refit with it gives its
# probability by the two fits' evidence. If that is over a half it is kept, and the search goes on.


_DAILY_RATES = {
    "backlog": 1 / 200,
    "dip": 1 / 150,
    "level_shift": 1 / 700,
    "weekday_change": 1 / 500,
}
"""The prior chance that one starts on a given day: a few short ones a year, fewer that last."""

_TYPICAL_DIP, _LONGEST_DIP = 8, 21  # days: their lengths are geometric, up to a long Christmas
_NEAR = 3  # days or reports: edges that are this close are the same edge
_LEAST_EARLIER = 30  # cases before a shift in level: a leap from fewer is an outbreak's start
_LEAST_FACTOR = 1.25  # anything smaller hardly moves Rt, and nobody would call it a fault
_LEAST_LOG_ODDS = -3.0  # log odds in the scan: a chance of 5%, which would reach into an interval
_MOST_REFITS = 6  # of a stretch, which bounds the cost on reports that are odd throughout
_STRETCH, _OVERLAP = 110, 25  # reports. The overlap on each side sees the longest dip end.
_MOST_LASTING = 30  # changes, the latest first: each is a column of the solver's border

EVERY_STREAM = ":"  # which no stream's prefix has

type Fits = dict[frozenset[Anomaly], Solver | None]


class Candidates(NamedTuple):
    """The anomalies of one kind that a stream could have, with priors and log Bayes factors."""

    kind: Kind
    first: Days
    last: Days
    prior: np.ndarray
    log_factor: Floats
    span: int = 1
    stream: str = ""

    def near(self, first: np.datetime64, last: np.datetime64) -> Bools:
        return np.maximum(abs(self.first - first), abs(self.last - last)) <= _NEAR * DAY


def sized(anomalies: Iterable[Anomaly], stream: str) -> list[Anomaly]:
    """Those of a stream that have a factor, in the order of its unknown ``anomalies``."""
    return sorted(a for a in anomalies if a.kind in SIZES and a.stream in (stream, EVERY_STREAM))


def with_anomalies(model: Model, anomalies: Iterable[Anomaly]) -> Model:
    """The model with each of these in its stream."""
    ordered = sorted(anomalies)
    return replace(model, streams=[_with_its_own(model, each, ordered) for each in model.streams])


def _with_its_own(model: Model, stream: Stream, anomalies: list[Anomaly]) -> Stream:
    prefix = model.prefix(stream)
    changes = tuple(a.first for a in anomalies if (a.stream, a.kind) == (prefix, "weekday_change"))
    effects = [
        replace(effect, changes=changes) if isinstance(effect, Weekday) else effect
        for effect in stream.effects
    ]
    if own := sized(anomalies, prefix):
        dates = np.arange(model.dates[0], model.dates[-1] + _LONGEST_DIP * DAY)
        design = sparse.hstack([sparse.csc_array(a.shape(dates)[:, None]) for a in own], "csr")
        mean, sd = np.array([SIZES[anomaly.kind] for anomaly in own]).T
        days = np.searchsorted(model.dates, [anomaly.first for anomaly in own])
        days[[anomaly.lasting for anomaly in own]] = EVERY_DAY
        labels = [f"{anomaly.kind} from {anomaly.first}" for anomaly in own]
        prior = Normal(sd, mean)
        effects.append(Regression("anomalies", dates, design, prior, labels=labels, days=days))
    return replace(stream, effects=effects)


def search(
    plain: Solver, build: Callable[[CaseSeries], Model], *, open_end: bool
) -> tuple[list[Anomaly], Fits]:
    """Each anomaly that was weighed, with its probability, and the fits that are of use again.

    A long series is searched a stretch at a time, which keeps the cost linear in days.

    Args:
        build: Makes the model of some of the reports.
        open_end: Whether the last reports may be incomplete, in a stream that has no nowcast.
    """
    series = plain.model.stream().series
    if len(series) <= _STRETCH + 3 * _OVERLAP:
        return _search(plain, open_end)
    found, report = [], np.arange(len(series))
    for core in np.array_split(report, math.ceil(len(series) / _STRETCH)):
        piece = series.keep((report >= core[0] - _OVERLAP) & (report <= core[-1] + _OVERLAP))
        if fit := guarded(Solver, build(piece)):
            own = _search(fit, open_end and core[-1] == report[-1])[0]
            found += [a for a in own if series.start[core[0]] <= a.first <= series.end[core[-1]]]
    too_many = sorted(a for a in found if a.lasting and a.probability > 0.5)[:-_MOST_LASTING]
    return [anomaly for anomaly in found if anomaly not in too_many], {frozenset(): plain}


def _search(plain: Solver, open_end: bool) -> tuple[list[Anomaly], Fits]:
    """It ends when two proposals have been less likely than not."""
    best, kept, found = plain, frozenset[Anomaly](), list[Anomaly]()
    fits: Fits = {kept: plain}
    candidates = list(scan(best, open_end))
    while len(found) < min(_MOST_REFITS, len(kept) + 2) and (new := _likeliest(candidates, found)):
        (anomaly, log_odds), more, factor = new, kept | {new[0]}, None
        fit = fits[more] = guarded(Solver, with_anomalies(plain.model, more), best)
        if fit and anomaly.kind in SIZES:
            prefix = anomaly.stream.removeprefix(EVERY_STREAM)  # for all, the first stream's
            sizes = fit.model.named(fit.point)[f"{prefix}anomalies"]
            factor = math.exp(sizes[sized(more, prefix).index(anomaly)])
        # It has to be large enough, and in its kind's own direction.
        size, way = math.log(factor or 1), np.sign(SIZES.get(anomaly.kind, [0])[0])
        slight = factor and (size * way if way else abs(size)) < math.log(_LEAST_FACTOR)
        log_odds += fit.log_evidence - best.log_evidence if fit and not slight else -math.inf
        found.append(replace(anomaly, factor=factor, probability=float(special.expit(log_odds))))
        if fit and log_odds > 0:
            best, kept, candidates = fit, more, list(scan(fit, open_end))
    return found, fits


def _likeliest(candidates: list[Candidates], tried: list[Anomaly]) -> tuple[Anomaly, float] | None:
    """Of those that are not on much the same dates as one that was tried, with its log prior odds.

    These take in the same anomaly on nearby dates, as far as it fits there as well.
    """
    best, least = None, _LEAST_LOG_ODDS
    for own in (each for each in candidates if len(each.first)):
        log_odds = np.log(own.prior) + own.log_factor
        for one in (each for each in tried if each.stream in (own.stream, EVERY_STREAM)):
            same_end = own.kind == one.kind == "incomplete_end"
            log_odds[own.near(one.first, one.last) | same_end] = -np.inf
        at = log_odds.argmax()
        if (total := np.logaddexp.reduce(log_odds[own.near(own.first[at], own.last[at])])) > least:
            anomaly = Anomaly(own.first[at], own.last[at], own.kind, own.span, own.stream)
            best, least = (anomaly, float(total - own.log_factor[at])), total
    return best


def residual_precision(fit: Solver) -> tuple[Floats, Floats]:
    """Pr and P, where the residuals r of all streams' log reports are normal with the precision P.

    That is in the linearised model, with all its unknowns integrated out. As fitted, the walk has
    bent to follow any anomaly and the reports' heavy tails have excused it. So here the walk's
    innovations have one variance, and the reports their full weight.
    """
    at, hypers, expansions = fit.at, fit.hypers(fit.scores), []
    for density, term in zip(fit.model.likelihoods, at.terms.values(), strict=False):
        weights = density.information(term.value.value, hypers)
        weighted = np.sqrt(weights) * density.residuals(term.value.value, hypers)
        expansions.append(np.array([0 * weights, weighted, weights]))
    sites = fit.model.transmission.walk.normal_precision / at.knots.scales(hypers) ** 2
    gaussian, (_, weighted, weights) = at.solve(hypers, sites, *expansions), np.hstack(expansions)
    by_report = np.eye(len(gaussian.values), len(weights), -len(sites)) * weights
    absorbed = gaussian.factor.forward_solve(gaussian.rows.transposed_times(by_report))
    return weighted - gaussian.shift @ by_report, np.diag(weights) - absorbed.T @ absorbed


def scan(fit: Solver, open_end: bool) -> Iterator[Candidates]:
    """The odds of every anomaly in every stream at every date, with no refit.

    An anomaly adds a pattern u to the log reports. Its Bayes factor depends only on uᵀPr and uᵀPu.
    """
    model, (score, precision) = fit.model, residual_precision(fit)
    owners = np.concatenate([[model.prefix(s)] * len(s.series) for s in model.streams])
    groups = {model.prefix(stream): [stream] for stream in model.streams}
    # Counts of one release may all be incomplete, and then none of them seems so by itself.
    groups |= {EVERY_STREAM: list(model.streams)} if len(groups) > 1 else {}
    for name, streams in groups.items():
        own, series = (owners == name) | (name == EVERY_STREAM), streams[0].series
        residuals, alone = (score[own], precision[own][:, own]), len(streams) == 1
        if alone and series.values != "concentration":  # a sewer keeps no reports back
            yield from (c._replace(stream=name) for c in _within(model, streams[0], *residuals))
        if open_end and len(series) > 2 * _NEAR and all(can_fall_short(s.series) for s in streams):
            # If the first count's share may drift, a long fall in it is more likely less testing.
            drifts = not name and any(isinstance(e, Drift) for e in streams[0].effects)
            ends = incomplete_ends(series, among_others=alone and len(groups) > 1 and not drifts)
            shapes = np.array([end.shape(model.dates) for end in ends])
            patterns = np.hstack([_by_report(model, stream, shapes) for stream in streams])
            information = np.vecdot(patterns @ residuals[1], patterns)
            factors = log_bayes_factor("incomplete_end", patterns @ residuals[0], information)
            day, last = as_days([(end.first, end.last) for end in ends]).T
            prior, span = np.array([*ends.values()]), int(series.spans[-1])
            yield Candidates("incomplete_end", day, last, prior, factors, span, name)


def _by_report(model: Model, stream: Stream, daily: Floats) -> Floats:
    spans = model.spans[model.streams.index(stream)]
    return (spans @ daily.T).T / spans.sum(axis=1)


def _within(model: Model, stream: Stream, score: Floats, precision: Floats) -> Iterator[Candidates]:
    """All but an incomplete end. For a stretch, uᵀPr and uᵀPu are differences of running sums."""
    series, count = stream.series, len(stream.series)
    sums, squares = np.pad(score.cumsum(), (1, 0)), np.pad(precision.cumsum(0).cumsum(1), (1, 0))

    def stretches(kind: Kind, first: Ints, stop: Ints | int) -> Floats:
        information = squares[stop, stop] - 2 * squares[first, stop] + squares[first, first]
        return log_bayes_factor(kind, sums[stop] - sums[first], information)

    # The screen has judged the zeros after the last case to be real.
    starts = np.arange(_NEAR + 1, np.flatnonzero(series.cases[:-1]).max(initial=0) + 1)
    first = starts.repeat(_LONGEST_DIP)
    stop = np.minimum(first + 1 + np.arange(len(first)) % _LONGEST_DIP, count + 1)
    first, stop = first[stop <= count], stop[stop <= count]
    days, stays = series.last[stop - 1] - series.first[first] + 1, 1 - 1 / _TYPICAL_DIP
    prior = _DAILY_RATES["dip"] * series.spans[first] * stays ** (days - series.spans[first])
    prior *= np.where(stop == count, 1, 1 - stays ** series.spans[stop - 1])
    last = series.end[stop - 1] + _TYPICAL_DIP // 2 * DAY * (stop == count)
    # A shorter one is left to the heavy tails, and it takes a few days to show that one has ended.
    kept = (days >= _NEAR) & (days <= _LONGEST_DIP) & (abs(last - series.end[-1]) > _NEAR * DAY)
    kept &= series.denominator is None  # a holiday or an outage shows in the totals too
    first, stop = first[kept], stop[kept]
    factors = stretches("dip", first, stop)
    yield Candidates("dip", series.start[first], last[kept], prior[kept], factors)

    # A backlog takes a day or a few to clear, each further one half as likely.
    brief = series.last - series.first[:, None] < np.maximum(series.spans, _NEAR)[:, None]
    first, last = np.nonzero(np.triu(brief) & (series.first[:, None] > 0))
    prior = _DAILY_RATES["backlog"] * series.spans[first] / 2 ** (last - first + series.is_daily)
    factors = stretches("backlog", first, last + 1)
    yield Candidates("backlog", series.start[first], series.end[last], prior, factors)

    marked = np.searchsorted(series.end, as_days(series.breaks))
    first = starts[(abs(starts[:, None] - marked) > _NEAR).all(axis=1)]
    first = first[in_counts(series).cases.cumsum()[first - 1] >= _LEAST_EARLIER]
    day, prior = series.start[first], _DAILY_RATES["level_shift"] * series.spans[first]
    yield Candidates("level_shift", day, day, prior, stretches("level_shift", first, count))

    pattern = next((e for e in stream.effects if isinstance(e, Weekday)), None)
    if pattern and series.is_daily:
        # Seven factors on the reports before a day. Two odd weeks are more likely Christmas.
        edges, sd = as_days([series.start[0], *pattern.changes, series.end[-1]]), pattern.change_sd
        first = np.flatnonzero((abs(series.start[:, None] - edges) > 16 * DAY).all(axis=1))
        design = _by_report(model, stream, np.eye(7)[:, weekday(model.dates)]).T - 1 / 7
        slopes = (score[:, None] * design).cumsum(axis=0)[first - 1]
        halved = np.tril(precision, -1) + np.diag(precision.diagonal() / 2)
        lower = (design[:, :, None] * (halved @ design)[:, None, :]).cumsum(axis=0)[first - 1]
        information = lower + lower.mT + np.eye(7) / sd**2
        fits = np.vecdot(slopes, np.linalg.solve(information, slopes[..., None])[..., 0])
        factors = (fits - np.linalg.slogdet(information * sd**2)[1]) / 2
        day, prior = series.start[first], np.full(len(first), _DAILY_RATES["weekday_change"])
        yield Candidates("weekday_change", day, day, prior, factors)


# Averaging over the alternatives and the anomalies that were found.


_LEAST_WEIGHT = 0.05  # of a model that is kept, as Madigan and Raftery have it


@dataclass(frozen=True)
class Alternative:
    """Another model of the same reports, with its prior ``odds`` against the first."""

    names: tuple[str, ...]
    odds: float
    change: Callable[[Model], Model]


@dataclass(frozen=True, eq=False, repr=False)
class Averaged(Posterior):
    """A posterior over several models.

    Attributes:
        alternatives: For each component, the names of its alternative.
        sets: For each component, the anomalies in its model.
        anomalies: Each that was weighed, with its probability.
        unrepaired: log R by day with no anomaly allowed for.
    """

    alternatives: Sequence[tuple[str, ...]]
    sets: Sequence[frozenset[Anomaly]]
    anomalies: Sequence[Anomaly]
    unrepaired: np.ndarray

    def probability(self, name: str) -> float:
        named = zip(self.components, self.alternatives, strict=True)
        return float(sum(component.weight for component, names in named if name in names))


def averaged(
    model: Model,
    alternatives: Sequence[Alternative],
    search: Callable[[Solver], tuple[list[Anomaly], Fits]] | None,
) -> Averaged:
    """``search`` weighs the anomalies, from the fit of the likeliest alternative."""
    starts: dict[Alternative, Solver | None] = {}
    for each in (Alternative((), 1.0, lambda same: same), *alternatives):
        starts[each] = guarded(Solver, each.change(model), *filter(None, starts.values()))
    if not (plain := {each: start for each, start in starts.items() if start}):
        raise cannot_fit(model)
    odds = {each: fit.log_evidence + math.log(each.odds) for each, fit in plain.items()}
    base = max(odds, key=odds.__getitem__)
    # An anomaly can turn the odds between a smooth walk and a rough one, but hardly within either.
    tails = {each: fit.model.transmission.walk.tails for each, fit in plain.items()}
    best = {own: max(odds[each] for each in odds if tails[each] == own) for own in tails.values()}
    plain = {e: plain[e] for e in plain if odds[e] - best[tails[e]] > math.log(_LEAST_WEIGHT)}
    found, fits = search(plain[base]) if search else ([], {})

    weighed = []
    for chance, anomalies in sorted(_sets(found), key=lambda each: -each[0]):
        own = fits.get(anomalies) if anomalies else plain[base]
        with_them = partial(with_anomalies, anomalies=anomalies)
        if not (own := own or guarded(Solver, with_them(plain[base].model), plain[base])):
            continue
        for each, without in list(plain.items()):
            fit: Solver | None = own if each is base else without
            if anomalies and each is not base:
                fit = guarded(Solver, with_them(without.model), without, own)
            log_prior = math.log(chance * each.odds) - own.log_evidence
            if fit and fit.log_evidence - own.log_evidence > 3 * math.log(_LEAST_WEIGHT):
                weighed.append((log_prior, fit, each, anomalies))
            else:  # so far behind that it is not worth fitting with the less likely sets
                del plain[each]
    weighed = weighed or [(0.0, plain[base], base, frozenset())]

    # The evidence at the mode is enough to see which models are worth completing.
    chances = special.softmax([prior + fit.log_evidence for prior, fit, *_ in weighed])
    kept = [
        (prior + mixture.log_evidence, mixture, each.names, anomalies)
        for (prior, fit, each, anomalies), chance in zip(weighed, chances, strict=True)
        if chance >= _LEAST_WEIGHT and (mixture := guarded(fit.mixture))
    ]
    # A model that the solver could not settle is left out, unless none was settled.
    if not (kept := [one for one in kept if one[1].converged] or kept):
        raise cannot_fit(model)
    logs, mixtures, names, sets = zip(*sorted(kept, key=lambda one: -one[0]), strict=True)
    weights = special.softmax(logs)
    for index, anomaly in enumerate(found):
        if 0 < sum(having := [anomaly in own for own in sets]) < len(sets):
            found[index] = replace(anomaly, probability=float(weights @ having))
    components = list(map(Component, weights.tolist(), mixtures))
    return Averaged(components, names, sets, found, plain[base].at.log_r)


def _sets(found: list[Anomaly]) -> Iterator[tuple[float, frozenset[Anomaly]]]:
    """At most three nested sets with their chances, in which the latest two doubtful anomalies
    have their own probabilities. The others have theirs as nearly as three sets allow.
    """
    chances = (anomaly.probability for anomaly in sorted(found))
    doubts = [chance for chance in chances if _LEAST_WEIGHT < chance < 1 - _LEAST_WEIGHT]
    for low, high in pairwise(sorted({0, 1, *doubts[-2:]})):
        yield high - low, frozenset(a for a in found if a.probability > (low + high) / 2)
