"""From one outbreak's posterior to the distribution of R on each day."""

from collections.abc import Iterator

import numpy as np
from scipy import special

from rtbayes.bayesian.inference.draws import Draws
from rtbayes.bayesian.inference.posterior import Component, Posterior
from rtbayes.bayesian.model.backends import LARGEST_LOG, NUMPY
from rtbayes.bayesian.model.lags import Lag
from rtbayes.core.arrays import Floats
from rtbayes.core.assumptions import Assumptions
from rtbayes.core.estimate import Band
from rtbayes.core.uncertainty import Quantiles

_SCORES = np.sort(
    np.r_[np.linspace(-3.75, 3.75, 16), special.ndtri([0.025, 0.05, 0.5, 0.95, 0.975])]
)
_PROBES = np.sinh(np.linspace(-2.7, 2.7, 27))  # in sds: dense in the middle, far in the tails
_DELAY_VERSIONS = 5
_INTERVAL_VERSIONS = 7  # for each of those; with a certain delay, all are used


class _Versions:
    """The versions of uncertain assumptions, each after its probability.

    Attributes:
        intervals: None stands for the one that was fitted.
        delays: As the days by which each is longer.
    """

    def __init__(self, assumptions: Assumptions) -> None:
        delays = assumptions.variants("delay", most=_DELAY_VERSIONS)
        self.delays = [(p, each.delay_mean - assumptions.delay_mean) for p, each in delays]
        few = {"most": _INTERVAL_VERSIONS} if len(delays) > 1 else {}
        self.intervals = [
            (p, None if each is assumptions else Lag.of(each.generation, first_day=1))
            for p, each in assumptions.variants("generation", **few)
        ]


def rt_band(
    posterior: Posterior, assumptions: Assumptions, rng: np.random.Generator
) -> tuple[Band, Floats]:
    """R on each day, and the sd of its logarithm.

    Counts say almost nothing about the generation interval or the delay, so any doubt in them is
    carried through unchanged.
    """
    versions = _Versions(assumptions)
    if posterior.sampled:
        count = min(
            len(c.sampled) / c.weight for c in posterior.components if c.sampled is not None
        )
        logs = posterior.draw(int(count), rng).gather(lambda part: _drawn(part, versions, rng))
        return Band.from_samples(posterior.dates, np.exp(logs)), logs.std(axis=0)
    normals = [normal for c in posterior.components for normal in _normals(c, versions)]
    weights, means, sds = (np.concatenate(arrays) for arrays in zip(*normals, strict=True))
    centre = weights @ means
    spread = np.sqrt(weights @ (sds**2 + (means - centre) ** 2))
    probes = centre + spread * _PROBES[:, None]
    below = sum(
        w * special.ndtr((probes - m) / s) for w, m, s in zip(weights, means, sds, strict=True)
    )
    scores = special.ndtri(np.clip(below, 1e-15, 1 - 1e-15))
    logs = np.array([np.interp(_SCORES, z, x) for z, x in zip(scores.T, probes.T, strict=True)])
    quantiles = Quantiles(special.ndtr(_SCORES), np.exp(logs.clip(-LARGEST_LOG, LARGEST_LOG)).T)
    # On a vague day, one unlikely and very wide normal could otherwise decide the mean.
    parts = np.minimum(np.exp((means + sds**2 / 2).clip(max=LARGEST_LOG)), quantiles.values[-1])
    return Band(posterior.dates, weights @ parts, quantiles), spread


def stretches(assumptions: Assumptions, count: int, rng: np.random.Generator) -> Floats:
    """Draws of the factor on log R, which is nearly proportional to the mean generation time."""
    shares, versions = zip(*assumptions.variants(), strict=True)
    means = [version.generation_mean / assumptions.generation_mean for version in versions]
    return rng.choice(means, count, p=shares)


def _normals(component: Component, versions: _Versions) -> Iterator[tuple[Floats, Floats, Floats]]:
    """The weights, means and sds of log R: by node, for each version of the assumptions."""
    weights, (means, sds) = component.weight * component.mixture.weights, component.mixture.log_r()
    centre, fitted = component.centre, component.model.transmission.interval
    for probability, interval in versions.intervals:
        shifted, stretched = means, sds
        if interval:
            shifted = means + _log_r(centre, interval) - centre.course.log_r
            stretched = sds * interval.mean / fitted.mean
        for share, days in versions.delays:
            yield probability * share * weights, _moved(shifted, days), _moved(stretched, days)


def _drawn(draws: Draws, versions: _Versions, rng: np.random.Generator) -> Floats:
    """Each draw's log R, under a version of the assumptions drawn for it."""
    log_r = draws.course.log_r.copy()
    chosen = rng.choice(len(versions.intervals), len(draws), p=[p for p, _ in versions.intervals])
    for index in np.unique(chosen):
        if interval := versions.intervals[index][1]:
            log_r[chosen == index] = _log_r(draws.take(chosen == index), interval)
    chosen = rng.choice(len(versions.delays), len(draws), p=[p for p, _ in versions.delays])
    for index, (_, days) in enumerate(versions.delays):
        log_r[chosen == index] = _moved(log_r[chosen == index], days)
    return log_r


def _log_r(draws: Draws, other: Lag) -> Floats:
    """What the same infections imply under another generation interval."""
    model, course = draws.model, draws.course
    renewal, timeline = model.transmission, model.timeline
    infectious = renewal.infectious(NUMPY, course.history, course.unknowns, timeline)
    more = max(other.length - timeline.lead, 0)
    padded = np.pad(infectious, ((0, 0), (more, 0)), mode="edge")
    before = NUMPY.apply(renewal.interval.matrix(model.dates, timeline.lead), infectious)
    after = NUMPY.apply(other.matrix(model.dates, timeline.lead + more), padded)
    return course.log_r + np.log(before / after)


def _moved(values: Floats, days: float) -> Floats:
    """``values[..., t + days]``: with a longer delay, the same changes in R came earlier."""
    if not days:
        return values
    position = (np.arange(values.shape[-1]) + days).clip(0, values.shape[-1] - 1)
    before, after = values[..., position.astype(int)], values[..., np.ceil(position).astype(int)]
    return before + position % 1 * (after - before)
