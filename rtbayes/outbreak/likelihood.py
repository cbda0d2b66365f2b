"""A delay's likelihood under double interval censoring and truncation, and the fits to it.

With the first event uniform in the window (a, b), the second falls before c with the probability

    F(c) = [G(c - a) - G(c - b)] / (b - a),

where G is the integral of the delay's distribution function. While cases grow at the rate r,
the window is cut into pieces, each uniform and weighted by exp(r·time). A pair whose second event
is in (c, d), and which is listed only because that came between L and T, contributes
[F(d) - F(c)] / [F(T) - F(L)]. See Reich et al. (2009), doi:10.1002/sim.3659, for the censoring.

The gamma, log-normal and Weibull all have the parameters ``theta[..., 2]``: the logs of the mean
and of the coefficient of variation, sd / mean. One prior and one set of limits then serve them all.
"""

import datetime as dt
import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import partial
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from scipy import optimize, sparse, special

from rtbayes.core.arrays import VALUES_AT_ONCE, Floats, Ints
from rtbayes.core.errors import MAX_DISTRIBUTION_DAYS
from rtbayes.core.wording import number
from rtbayes.outbreak.pairs import LineList, Offspring, Pairs

QUANTITIES = ("mean", "sd", "median", "p95")
LOWEST = np.log([0.02, 0.02])  # half an hour, and a delay that hardly varies
HIGHEST = np.log([MAX_DISTRIBUTION_DAYS, 5.0])
_FINEST = 1 / 96  # days: times are rounded to a quarter of an hour, and no window is narrower
_MOST_TIMES = 1500  # distinct times at which G is evaluated; beyond that, rounding is coarser
_MOST_CELLS = 20_000
_LEAST_PROBABILITY = 1e-9  # of a pair far in the tail, below which differences of G are rounding
_STEP = 1e-3  # of the finite differences for the curvature
_LEAST_CURVATURE = 0.25


def _weibull_shape(variation: Floats) -> Floats:
    """Newton's method on log(1 + cv²) = log Γ(1 + 2u) - 2 log Γ(1 + u), with u = 1 / shape."""
    target, u = np.log1p(variation**2), np.minimum(variation, 2.0)
    for _ in range(6):
        excess = special.gammaln(1 + 2 * u) - 2 * special.gammaln(1 + u) - target
        u = u - excess / (2 * (special.digamma(1 + 2 * u) - special.digamma(1 + u)))
    return 1 / u


def parameters(family: str, theta: Floats) -> dict[str, Floats]:
    """The family's usual parameters, by R's names."""
    mean, variation = np.exp(theta[..., 0]), np.exp(theta[..., 1])
    if family == "gamma":
        return {"shape": variation**-2, "scale": mean * variation**2}
    if family == "lognormal":
        variance = np.log1p(variation**2)
        return {"meanlog": np.log(mean) - variance / 2, "sdlog": np.sqrt(variance)}
    shape = _weibull_shape(variation)
    return {"shape": shape, "scale": mean / special.gamma(1 + 1 / shape)}


def integrated_cdf(family: str, theta: Floats, x: Floats) -> Floats:
    """G(x), the integral of the distribution function from 0 to x, as ``[..., x]``.

    It is x·F(x) - mean·F*(x), where F* is the same distribution weighted by length.
    """
    a, b = (values[..., None] for values in parameters(family, theta).values())
    x = x.clip(min=0)
    with np.errstate(divide="ignore", over="ignore"):
        if family == "gamma":
            below, weighted = special.gammainc(a, x / b), special.gammainc(a + 1, x / b)
        elif family == "lognormal":
            z = (np.log(x) - a) / b
            below, weighted = special.ndtr(z), special.ndtr(z - b)
        else:
            z = (x / b) ** a
            below, weighted = -np.expm1(-z), special.gammainc(1 + 1 / a, z)
    return x * below - np.exp(theta[..., :1]) * weighted


def quantities(family: str, theta: Floats, shift: float) -> Floats:
    """``[..., quantity]`` of a delay that is ``shift`` days less than the family's."""
    a, b = (values[..., None] for values in parameters(family, theta).values())
    levels = np.array([0.5, 0.95])
    if family == "gamma":
        quantiles = special.gammaincinv(a, levels) * b
    elif family == "lognormal":
        quantiles = np.exp(a + b * special.ndtri(levels))
    else:
        quantiles = b * (-np.log1p(-levels)) ** (1 / a)
    mean, variation = np.exp(theta[..., :1]), np.exp(theta[..., 1:])
    return np.concatenate([mean - shift, mean * variation, quantiles - shift], axis=-1)


def tally(*columns: Floats) -> tuple[Floats, Floats]:
    """The distinct rows of these columns as ``[column, row]``, and how often each occurs."""
    counts = pd.DataFrame(dict(enumerate(columns))).value_counts(sort=False)
    return counts.index.to_frame().to_numpy(float).T, counts.to_numpy(float)


@dataclass(frozen=True, eq=False)
class Maximum:
    """The maximum of a log density, and a square root of the inverse of its curvature."""

    theta: Floats
    height: float
    root: Floats


class DelayLikelihood:
    """The pairs, counted by their windows and cutoffs, so that its cost does not grow with them.

    Attributes:
        shift: The families describe the delay plus this many days.
    """

    def __init__(self, pairs: Pairs, shift: float | None = None) -> None:
        if shift is None:  # so that no delay is negative, with room for lower ones not yet seen
            negative = ((pairs.second_to <= pairs.first_from) & (pairs.plain < 0)).any()
            shift = float(math.ceil(1 - 1.5 * pairs.plain.min())) if negative else 0.0
        self.shift, self.count = shift, len(pairs)
        plain = pairs.plain + self.shift
        mean = max(plain.mean(), 0.25)
        self.start = np.log([mean, max(plain.std() / mean, 0.1)]).clip(LOWEST + 0.1, HIGHEST - 0.1)
        step = _FINEST
        while not self._count_cells(pairs, step) and step < MAX_DISTRIBUTION_DAYS:
            step = 2 * step if step >= 1 else min(4 * step, 1.0)

    def _count_cells(self, pairs: Pairs, step: float) -> bool:
        """Count the pairs with times rounded to ``step``. False if too many times remain."""

        def steps(days: Floats) -> Floats:
            return np.rint(days / step)

        # An exact time becomes the narrowest window around it.
        width = steps(pairs.first_to - pairs.first_from)
        origin = pairs.first_from - self.shift - (width == 0) * step / 2
        width = width.clip(min=1)
        span = steps(pairs.second_to - pairs.second_from)
        halves = 2 * (pairs.second_from - origin) - (span == 0) * step
        start, span = steps(halves) / 2, span.clip(min=1)
        span = np.maximum(span, 1 - start)
        horizon = np.maximum(np.ceil((pairs.cutoff - origin) / step - 1e-6), start + span)
        opening = np.floor((pairs.opening - origin) / step + 1e-6).clip(0, start.clip(min=0))
        longest = 2 * MAX_DISTRIBUTION_DAYS / step
        cut, tilt = (horizon < longest) | (opening > 0), pairs.growth * width * step
        horizon = np.minimum(horizon, opening + longest)
        cells, self._cells = tally(start, start + span, width, tilt)
        cuts, self._cuts = tally(opening[cut], horizon[cut], width[cut], tilt[cut])

        # F at each lower and upper bound is a weighted sum of G at the edges of the pieces.
        *bounds, width, tilt = np.hstack([cells, cuts])[..., None]
        edges = np.linspace(0, 1, 9 if tilt.any() else 2)
        density = special.softmax(tilt * edges[1:], axis=1) / (width * step * edges[1])
        weights = np.tile(np.diff(density, prepend=0, append=0), (2, 1))
        self._times, at = np.unique(np.vstack(bounds - width * edges) * step, return_inverse=True)
        rows = np.arange(0, at.size + 1, len(edges))
        self._cdf = sparse.csr_array((weights.ravel(), at.ravel(), rows))
        return len(self._times) <= _MOST_TIMES and len(width) <= _MOST_CELLS

    def __call__(self, family: str, theta: Floats) -> Floats:
        """The log likelihood of each ``theta[..., 2]``; minus infinity outside the limits."""
        flat = theta.reshape(-1, 2)
        values = np.full(len(flat), -np.inf)
        inside = np.flatnonzero(((flat >= LOWEST) & (flat <= HIGHEST)).all(axis=1))
        rows = max(VALUES_AT_ONCE // (len(self._cells) + len(self._cuts)), 1)
        for first in range(0, len(inside), rows):
            block = inside[first : first + rows]
            values[block] = self._evaluate(integrated_cdf(family, flat[block], self._times))
        return values.reshape(theta.shape[:-1])

    def _evaluate(self, g: Floats) -> Floats:
        (lower, upper), cells = np.split(self._cdf @ g.T, 2), len(self._cells)
        within = (upper - lower).clip(min=0) + _LEAST_PROBABILITY * upper
        seen = (upper - lower).clip(min=0) + np.sqrt(_LEAST_PROBABILITY) * lower
        # The floors differ so that a delay under which nothing could be seen is no good fit.
        found = self._cells @ np.log(within[:cells].clip(min=1e-300))
        return found - self._cuts @ np.log(seen[cells:].clip(min=1e-200))


class Interval(NamedTuple):
    """An estimate and its bounds. The upper one is infinite if the data set none."""

    estimate: float
    lower: float
    upper: float

    def to_dict(self) -> dict[str, float | None]:
        return {name: v if math.isfinite(v) else None for name, v in self._asdict().items()}

    def words(self, decimals: int = 1) -> str:
        """'7.0 (6.5 to 7.6)'."""
        estimate, lower, upper = (number(value, decimals) for value in self)
        bounds = f"{lower} to {upper}" if math.isfinite(self.upper) else f"{lower} or more"
        return f"{estimate} ({bounds})"


@dataclass(frozen=True, eq=False)
class DelayEstimate:
    """A delay in days, by one method. Unless one family was asked for, the intervals span all.

    Attributes:
        family: The family that fits best.
        support: Each family's Akaike weight or posterior probability.
        theta: The best family's parameters, for the delay plus ``shift`` days.
    """

    method: str
    family: str
    level: float
    support: dict[str, float]
    theta: Floats
    shift: float
    mean: Interval
    sd: Interval
    median: Interval
    p95: Interval

    @property
    def parameters(self) -> dict[str, float]:
        """The best family's ``meanlog`` and ``sdlog``, or ``shape`` and ``scale``."""
        return {name: float(value) for name, value in parameters(self.family, self.theta).items()}

    def to_dict(self) -> dict[str, Any]:
        return {
            "family": self.family,
            "parameters": self.parameters,
            "shift": self.shift,
            "support": self.support,
            **{name: getattr(self, name).to_dict() for name in QUANTITIES},
        }


def seen_by(estimate: DelayEstimate, days: Floats) -> Floats:
    """F under a fit, ``days`` after the start of the day of the first event."""
    days = np.minimum(days + estimate.shift, 100 * MAX_DISTRIBUTION_DAYS)
    early, late = (integrated_cdf(estimate.family, estimate.theta, days - d) for d in (0, 1))
    return early - late


def peak(density: Callable[[Floats], Floats], start: Floats) -> Maximum:
    """Climb a log density of ``theta`` within the families' limits."""
    simplex = start + np.array([[0, 0], [0.09, 0], [0, 0.09]])
    found = optimize.minimize(
        lambda theta: -density(theta),
        start,
        method="Nelder-Mead",
        bounds=list(zip(LOWEST, HIGHEST, strict=True)),
        options={"initial_simplex": simplex, "xatol": 1e-5, "fatol": 1e-4},
    )
    steps = _STEP * np.array([-1, 0, 1])
    centre = found.x.clip(LOWEST + 2 * _STEP, HIGHEST - 2 * _STEP)
    f = density(centre + np.stack(np.meshgrid(steps, steps, indexing="ij"), axis=-1))
    cross = (f[2, 2] - f[2, 0] - f[0, 2] + f[0, 0]) / 4
    second = [[np.diff(f[:, 1], 2)[0], cross], [cross, np.diff(f[1], 2)[0]]]
    curvatures, axes = np.linalg.eigh(-np.array(second) / _STEP**2)
    return Maximum(
        found.x, -float(found.fun), axes / np.sqrt(curvatures.clip(min=_LEAST_CURVATURE))
    )


def intervals(estimate: Floats, lower: Floats, upper: Floats) -> list[Interval]:
    """An Interval for each quantity."""
    return [Interval(*row) for row in np.column_stack([estimate, lower, upper]).tolist()]


# A delay by maximum likelihood, with profile likelihood intervals.


MAXIMUM_LIKELIHOOD = "maximum-likelihood"

_ANGLES = np.linspace(0, 2 * np.pi, 48, endpoint=False)
_HALVINGS = 14  # of a ray's range of six orders of magnitude, which leaves 0.1%
_MOST_PASSES = 4
_AT_THE_LIMIT = 0.1  # a log mean this near its limit was stopped by the limit, not by the data


def fit_maximum_likelihood(
    likelihood: DelayLikelihood, families: Sequence[str], level: float
) -> DelayEstimate:
    """The best family's maximum, and each quantity's range over all the fits nearly as good.

    The family is profiled like a parameter, so the intervals allow for its having been chosen.
    """
    peaks = {family: peak(partial(likelihood, family), likelihood.start) for family in families}
    best = max(peaks, key=lambda family: peaks[family].height)
    floor = peaks[best].height - allowed_drop(level, likelihood.count)
    estimate = quantities(best, peaks[best].theta, likelihood.shift)
    values, unbounded = [estimate[None]], False
    for family, top in peaks.items():
        if top.height > floor:
            edge = _contour(likelihood, family, top, floor)
            values.append(quantities(family, edge, likelihood.shift))
            unbounded |= edge[:, 0].max() > HIGHEST[0] - _AT_THE_LIMIT
    reached = np.concatenate(values)
    upper = np.where(unbounded, np.inf, reached.max(axis=0))
    weights = special.softmax([top.height for top in peaks.values()])
    support, theta = dict(zip(peaks, weights.tolist(), strict=True)), peaks[best].theta
    found = intervals(estimate, reached.min(axis=0), upper)
    return DelayEstimate(MAXIMUM_LIKELIHOOD, best, level, support, theta, likelihood.shift, *found)


def allowed_drop(level: float, count: int) -> float:
    """The fall in log likelihood at an interval's ends.

    It gives Student's interval for a normal mean, and half of χ² in a large sample.
    """
    t = special.stdtrit(count - 1, (1 + level) / 2)
    return float(count / 2 * np.log1p(t**2 / (count - 1)))


def _contour(likelihood: DelayLikelihood, family: str, top: Maximum, floor: float) -> Floats:
    """Points ``[point, 2]`` at which the log likelihood falls to ``floor``, found along rays.

    Strong truncation bends the contour into a ridge, so rays start again from its extremes.
    """
    directions = np.column_stack([np.cos(_ANGLES), np.sin(_ANGLES)]) @ top.root.T
    centres, edge = top.theta[None, None], np.empty((0, 2))
    if_normal = np.sqrt(2 * (top.height - floor))
    for _ in range(_MOST_PASSES):
        near, far = np.full((2, len(centres), len(directions), 1), [[[[1e-3]]], [[[1e3]]]])
        for _ in range(_HALVINGS):
            middle = np.sqrt(near * far)
            inside = likelihood(family, centres + middle * directions)[..., None] >= floor
            near, far = np.where(inside, middle, near), np.where(inside, far, middle)
        edge = np.r_[edge, (centres + near * directions).reshape(-1, 2)]
        if len(centres) == 1 and near.max() < 1.3 * if_normal:
            break
        values = quantities(family, edge, likelihood.shift)
        extremes = np.unique(np.r_[values.argmin(axis=0), values.argmax(axis=0)])
        centres = edge[extremes, None]
    return edge


# The posterior of a delay, averaged over the families by their evidence.
#
# There are two parameters, so it is integrated on a fixed set of points, with no sampler.


POSTERIOR = "posterior"

# Log-normal priors. With 95% probability the mean is from 0.4 to 130 days, and the sd from 0.1 to
# 2.2 times the mean, which holds every preset.
_PRIOR_CENTRE = np.log([7.0, 0.5])
_PRIOR_SD = np.array([1.5, 0.75])

_POINTS = 2048
_FREEDOM = 4  # of the Student t that the points follow: its tails cover a skewed posterior
_ENOUGH = 0.6  # the effective share of the points at which they need not be moved again
_MOST_MOVES = 4


def fit_posterior(
    likelihood: DelayLikelihood, families: Sequence[str], level: float
) -> DelayEstimate:
    """Each quantity's posterior median and equal-tailed credible interval."""
    points = {family: _weighted_points(likelihood, family) for family in families}
    weights = special.softmax([log_weights for _, log_weights in points.values()])
    values = np.concatenate(
        [quantities(family, theta, likelihood.shift) for family, (theta, _) in points.items()]
    )
    levels = [0.5, (1 - level) / 2, (1 + level) / 2]
    ends = np.quantile(values, levels, axis=0, weights=weights.ravel(), method="inverted_cdf")
    found, support = intervals(*ends), weights.sum(axis=1)
    best = int(support.argmax())
    theta = weights[best] @ points[families[best]][0] / support[best]
    shares, family = dict(zip(families, support.tolist(), strict=True)), families[best]
    return DelayEstimate(POSTERIOR, family, level, shares, theta, likelihood.shift, *found)


def _log_posterior(likelihood: DelayLikelihood, family: str, theta: Floats) -> Floats:
    return likelihood(family, theta) - (((theta - _PRIOR_CENTRE) / _PRIOR_SD) ** 2).sum(axis=-1) / 2


def _weighted_points(likelihood: DelayLikelihood, family: str) -> tuple[Floats, Floats]:
    """Importance sampling from a Student t, laid out as a spiral and moved onto the posterior."""
    density = partial(_log_posterior, likelihood, family)
    index = np.arange(_POINTS)
    squares = _FREEDOM * ((1 - (index + 0.5) / _POINTS) ** (-2 / _FREEDOM) - 1)
    angles = index * np.pi * (3 - np.sqrt(5))
    spiral = np.sqrt(squares)[:, None] * np.column_stack([np.cos(angles), np.sin(angles)])
    proposal = -(_FREEDOM / 2 + 1) * np.log1p(squares / _FREEDOM)
    top = peak(density, likelihood.start)
    centre, root = top.theta, top.root
    for _ in range(_MOST_MOVES):
        theta = centre + spiral @ root.T
        log_weights = density(theta) - proposal + np.linalg.slogdet(root)[1]
        weights = special.softmax(log_weights)
        if 1 / (weights @ weights) > _ENOUGH * _POINTS:
            break
        centre = weights @ theta
        spread = (theta - centre).T * weights @ (theta - centre)
        root = np.linalg.cholesky(spread + 0.01 * root @ root.T)
    return theta.clip(LOWEST, HIGHEST), log_weights


METHODS = {MAXIMUM_LIKELIHOOD: fit_maximum_likelihood, POSTERIOR: fit_posterior}


# Whether a delay has changed over the outbreak.


_SPLITS = (0.2, 0.35, 0.5, 0.65, 0.8)  # shares of the pairs that come before
_LEAST_PAIRS = 10  # on each side
_SIGNIFICANT = 0.01  # nobody asked for this test, so a false alarm should be rare
_LEAST_CHANGE = 0.1  # of the mean: in a large list, any difference is significant


@dataclass(frozen=True)
class Change:
    """The best split of the pairs into an earlier and a later mean delay.

    Attributes:
        date: The first day of the later period, by the first event.
        p_value: Of the likelihood ratio, allowing for the dates that were tried.
        found: Whether the difference is both beyond chance and large enough to matter.
    """

    date: dt.date | float
    before: float
    after: float
    p_value: float
    found: bool


def change(cases: LineList, whole: DelayEstimate) -> Change | None:
    """Test one mean against two, each period with its own truncation. None for too few pairs.

    Recent delays always look short, since the long ones have not ended. That is no change.
    """
    pairs = cases.pairs
    began = np.floor((pairs.first_from + pairs.first_to) / 2)
    fits = {}
    for split in np.unique(np.quantile(began, _SPLITS, method="higher")):
        later = began >= split
        if _LEAST_PAIRS <= later.sum() <= len(pairs) - _LEAST_PAIRS:
            early, late = (DelayLikelihood(pairs[own], whole.shift) for own in (~later, later))
            fits[split] = _two_means(early, late, whole)
    if not fits:
        return None
    split = max(fits, key=lambda split: fits[split][0])
    gain, means = fits[split]
    before, after = (means - whole.shift).tolist()
    p_value = min(len(fits) * float(special.chdtrc(1, 2 * gain)), 1.0)
    found = p_value < _SIGNIFICANT and abs(after - before) > _LEAST_CHANGE * abs(before)
    return Change(cases.when(split), before, after, p_value, found)


def _two_means(
    early: DelayLikelihood, late: DelayLikelihood, whole: DelayEstimate
) -> tuple[float, Floats]:
    """The gain in log likelihood from two means with one coefficient of variation, and those."""

    def cost(x: Floats) -> float:
        total = early(whole.family, x[[0, 2]]) + late(whole.family, x[[1, 2]])
        return -float(total) / (early.count + late.count)

    bounds = optimize.Bounds(LOWEST[[0, 0, 1]], HIGHEST[[0, 0, 1]])
    one = optimize.minimize(
        lambda theta: cost(theta[[0, 0, 1]]), whole.theta, bounds=optimize.Bounds(LOWEST, HIGHEST)
    )
    two = optimize.minimize(cost, one.x[[0, 0, 1]], bounds=bounds)
    return max(one.fun - two.fun, 0.0) * (early.count + late.count), np.exp(two.x[:2])


# The offspring dispersion K, from who infected whom.
#
# The number that a case has infected so far is negative binomial, with the dispersion K and the
# mean R·p, where p is the share of its offspring who can be in the list by now (Lloyd-Smith et al.
# 2005, doi:10.1038/nature04153, for p = 1). Links that were missed at random lower R and leave K
# alone.


_LEAST_K, _MOST_K = 1e-3, 1e3  # the latter cannot be told from Poisson
_CASES_A_PERIOD = 40  # a change in R would pass for superspreading, so each period has its own
_MOST_PERIODS = 8
_LEAST_SEEN = 0.01


def dispersion(offspring: Offspring, serial: DelayEstimate, level: float) -> Interval:
    """K and its profile likelihood interval. It is infinite where offspring may be Poisson."""
    (count, elapsed, period), weight = tally(
        offspring.count.astype(float), np.rint(offspring.elapsed), _periods(offspring.onset)
    )
    filing = np.quantile(offspring.filing, (np.arange(20) + 0.5) / 20)
    times, at = np.unique(elapsed, return_inverse=True)
    seen = seen_by(serial, (times[:, None] - filing).ravel())
    seen = seen.reshape(len(times), -1).mean(axis=1).clip(_LEAST_SEEN, 1)[at]
    group = period.astype(np.int64)

    def profile(log_k: float) -> float:
        return _profile(np.exp(log_k), count, seen, weight, group)

    ends = np.log([_LEAST_K, _MOST_K])
    best = optimize.minimize_scalar(lambda x: -profile(x), bounds=ends, method="bounded")
    floor = -best.fun - allowed_drop(level, len(offspring.count))
    lower, upper = (
        np.exp(optimize.brentq(lambda x: profile(x) - floor, end, best.x))
        if profile(end) < floor
        else unbounded
        for end, unbounded in zip(ends, (0.0, np.inf), strict=True)
    )
    estimate = np.exp(best.x) if best.x < ends[1] - 1 else np.inf
    return Interval(float(estimate), float(lower), float(upper))


def _periods(onset: Floats) -> Floats:
    """Each case's period, of equal numbers of cases. Those with no onset make one more."""
    known = np.isfinite(onset)
    periods = int(np.clip(known.sum() // _CASES_A_PERIOD, 1, _MOST_PERIODS))
    edges = np.quantile(onset[known], np.arange(1, periods) / periods)
    return np.where(known, np.searchsorted(edges, onset), periods).astype(float)


def _profile(k: float, count: Floats, seen: Floats, weight: Floats, group: Ints) -> float:
    """The log likelihood at each period's best R, with Cox and Reid's (1987) correction."""
    infecting = np.bincount(group, weight * count) > 0
    kept = infecting[group]  # a period with no offspring has R = 0 and says nothing of K
    count, seen, weight = count[kept], seen[kept], weight[kept]
    group = (np.cumsum(infecting) - 1)[group[kept]]
    r = np.ones(infecting.sum())
    for _ in range(20):
        share = weight / (k + r[group] * seen)
        r = np.bincount(group, share * count) / np.bincount(group, share * seen)
    mean = r[group] * seen
    terms = special.gammaln(count + k) - special.gammaln(k) - k * np.log1p(mean / k)
    terms += count * np.log(mean / (k + mean))
    information = np.bincount(group, weight * mean * k / (k + mean))
    return float(weight @ terms - np.log(information).sum() / 2)
