"""From one outbreak's posterior to the numbers that are reported."""

import numpy as np
from scipy import special

from rtbayes.bayesian.random_walk.fitted import Draws, Fit
from rtbayes.core.arrays import Floats
from rtbayes.core.estimate import Band
from rtbayes.core.observation import draw_reports, span_sums
from rtbayes.core.uncertainty import Quantiles

_SCORES = np.sort(
    np.r_[np.linspace(-3.75, 3.75, 16), special.ndtri([0.025, 0.05, 0.5, 0.95, 0.975])]
)
_PROBES = np.sinh(np.linspace(-2.7, 2.7, 27))  # in sds: dense in the middle, far in the tails


def rt(fit: Fit, rng: np.random.Generator) -> tuple[Band, Floats]:
    """R on each day, and the sd of its logarithm.

    The posterior is widened by the doubt in the generation interval, and by ``Fit.chance``, which
    leaves its mean where it was.
    """
    dates = fit.series.dates
    if fit.sampled is not None:
        draws = _under_variants(fit.sampled, rng)
        draws *= np.exp(fit.chance * rng.standard_normal(draws.shape) - fit.chance**2 / 2)
        return Band.from_samples(dates, draws), np.log(draws).std(axis=0)
    weights, means, sds = _components(fit)
    centre = weights @ means
    spread = np.sqrt(weights @ (sds**2 + (means - centre) ** 2))
    probes = centre + spread * _PROBES[:, None]
    below = sum(
        w * special.ndtr((probes - m) / s) for w, m, s in zip(weights, means, sds, strict=True)
    )
    scores = special.ndtri(np.clip(below, 1e-15, 1 - 1e-15))
    logs = [np.interp(_SCORES, z, x) for z, x in zip(scores.T, probes.T, strict=True)]
    quantiles = Quantiles(special.ndtr(_SCORES), np.exp(np.clip(logs, -200, 200)).T)
    # On a vague day, one unlikely and very wide component could otherwise decide the mean.
    parts = np.minimum(np.exp((means + sds**2 / 2).clip(max=200)), quantiles.values[-1])
    return Band(dates, weights @ parts, quantiles), spread


def _components(fit: Fit) -> tuple[Floats, Floats, Floats]:
    """The normals that make up log R: one for each node and version of the generation interval."""
    problem, weights = fit.problem, fit.mixture.weights
    means, sds = fit.mixture.log_r()
    means, sds = means - fit.chance**2 / 2, np.hypot(sds, fit.chance)
    history = fit.centre.history[0]
    parts = []
    for probability, generation in problem.variants:
        shift = np.log(problem.pressure(history) / problem.pressure(history, generation))
        stretch = _mean_day(generation) / _mean_day(problem.generation)
        parts.append((probability * weights, means + shift, sds * stretch))
    weights, means, sds = (np.concatenate(arrays) for arrays in zip(*parts, strict=True))
    return weights, means, sds


def _mean_day(weights: Floats) -> float:
    return float(weights @ np.arange(len(weights)))


def _under_variants(draws: Draws, rng: np.random.Generator) -> Floats:
    """Each draw's R, under a version of the generation interval drawn for it.

    Counts say almost nothing about the interval, so its prior is carried through unchanged.
    """
    problem = draws.problem
    chosen = rng.choice(len(problem.variants), len(draws), p=[p for p, _ in problem.variants])
    r = np.empty_like(draws.infections)
    for index, (_, generation) in enumerate(problem.variants):
        mine = chosen == index
        r[mine] = draws.infections[mine] / problem.pressure(draws.history[mine], generation)
    return r


def predictive(draws: Draws, rng: np.random.Generator) -> Band:
    """What each report might have been, dated by its last day."""
    series = draws.problem.series
    expected = span_sums(draws.expected, series.first, series.last)
    noise = draws.problem.sizes(draws.dispersion[:, None]) ** -0.5
    return Band.from_samples(series.end, draw_reports(expected, noise, rng))
