"""The Bayesian nowcast: a log-linear model of a reporting triangle whose delays drift."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from typing import ClassVar

import numpy as np
import scipy
from numpy.typing import NDArray
from scipy import linalg, sparse

from rtbayes.core.arrays import Bools, Floats, Ints
from rtbayes.core.dates import DAY
from rtbayes.core.renewal import span_matrix
from rtbayes.core.series import CaseSeries
from rtbayes.nowcasting.development import Development
from rtbayes.nowcasting.nowcast import DRAWS, Nowcast, correct_by, draw_counts

# The effects that add up to the log of the expected count in a triangle's cell.
#
# Each has a usual size, from which the data move it. Effects of a release are shared by all the
# periods in it, and drift by all those nearby, so errors do not average out in a total.


_GROWTH_KEPT = 0.9
"""The share of a curve's growth rate that lasts from one knot to the next."""
_DELAY_KNOTS = 5  # over log delay: enough for short and long delays to drift apart
_DELAY_MEMORY = 1.5
"""On the scale of log delay: what slows the reports of one delay also slows those near it."""
_WEEKDAY_GAP, _WEEKDAY_MEMORY = 28, 500
"""Days. The working week of a reporting system changes, but slowly."""


type Basis = sparse.csr_array
"""``[cell, coefficient]``: the few coefficients on which each cell depends, and by how much."""


def by_level(level: Ints, size: int | None = None) -> Basis:
    """A coefficient for each level."""
    return sparse.eye_array(size or level.max() + 1, format="csr")[level]


def by_knots(x: Floats | Ints, knots: Floats) -> Basis:
    """Straight lines between a coefficient at each knot."""
    left = (np.searchsorted(knots, x, side="right") - 1).clip(0, len(knots) - 2)
    along = (x - knots[left]) / (knots[left + 1] - knots[left])
    weights, columns = np.c_[1 - along, along].ravel(), np.c_[left, left + 1].ravel()
    return sparse.csr_array((weights, columns, 2 * np.arange(len(x) + 1)), (len(x), len(knots)))


def interaction(one: Basis, other: Basis) -> Basis:
    """Its coefficients are in the order of a Kronecker product."""
    first, second = np.indices((one.shape[1], other.shape[1])).reshape(2, -1)
    return (one[:, first] * other[:, second]).sorted_indices()


@dataclass(frozen=True, eq=False)
class GaussianEffect:
    """Coefficients that add to the cells' log means, with a Gaussian prior.

    Attributes:
        precision: The prior precision of the coefficients at a scale of 1.
        scale: The usual prior standard deviation, from which the data move it.
    """

    basis: Basis
    precision: Floats
    scale: float


def knots(gap: int, anchor: int, last: int) -> Floats:
    """Knots ``gap`` apart that cover 0 to ``last``, with one at ``anchor``."""
    return np.arange(anchor - gap * max(-(-anchor // gap), 1), last + gap, gap, dtype=float)


def reverting(x: Floats, memory: float) -> Floats:
    """The precision of an Ornstein-Uhlenbeck process with a variance of 1."""
    return np.linalg.inv(np.exp(-np.abs(x[:, None] - x) / memory))


def smooth(size: int) -> Floats:
    """The precision of a curve whose growth rate wanders, from a nearly free level and slope."""
    steps = np.diff(np.eye(size), axis=0)
    bends = steps[1:] - _GROWTH_KEPT * steps[:-1]
    return bends.T @ bends + 0.05 * np.outer(steps[0], steps[0]) + 1e-4 * np.eye(size) / size


def wandering(x: Floats) -> Floats:
    """The precision of a Brownian motion over ``x``, from a loosely known level."""
    steps = np.diff(np.eye(len(x)), axis=0) / np.sqrt(np.diff(x))[:, None]
    return steps.T @ steps + 0.1 * np.eye(len(x)) / len(x)


@dataclass(frozen=True)
class _Pace:
    """The periods between knots, and those in which a drift is forgotten by a factor of e."""

    curve_gap: int
    curve_scale: float
    drift_gap: int
    reference_memory: int
    release_memory: int


_DAILY = _Pace(curve_gap=4, curve_scale=0.06, drift_gap=7, reference_memory=20, release_memory=40)
_WEEKLY = _Pace(curve_gap=1, curve_scale=0.15, drift_gap=2, reference_memory=12, release_memory=12)


def of_additions(data: Development) -> dict[str, GaussianEffect]:
    """The effects on the cases that are added, for the cells of the whole rectangle in rows."""
    period, delay, release = _cells(data)
    now, pace = int(period[-1]), _DAILY if data.step == 1 else _WEEKLY
    delay_knots = np.linspace(0, np.log1p(delay[-1]), min(len(data.delays), _DELAY_KNOTS))
    by_delay = by_knots(np.log1p(delay), delay_knots)
    alike = reverting(delay_knots, _DELAY_MEMORY)

    def drifting(
        time: Ints, gap: int, memory: int, of: Basis, among: Floats, size: float
    ) -> GaussianEffect:
        at = knots(gap, now, time[-1])
        precision = np.kron(reverting(at, memory), among).astype(float)
        return GaussianEffect(interaction(by_knots(time, at), of), precision, size)

    curve = by_knots(period, knots(pace.curve_gap, now, now))
    gap = pace.drift_gap
    effects = {
        "epidemic curve": GaussianEffect(curve, smooth(curve.shape[1]), pace.curve_scale),
        "period": _independent(by_level(period), 0.05),
        "delay": _profile(delay),
        "release": _independent(by_level(release), 0.1),
        "drift by reference": drifting(period, gap, pace.reference_memory, by_delay, alike, 0.1),
        "drift by release": drifting(release, gap, pace.release_memory, by_delay, alike, 0.1),
    }
    # The working days lost to holidays since the release before, and in the span before that.
    due = data.end[0] + DAY * (data.delays[0] + data.step * (release[:, None] - np.arange(3)))
    lost = -np.diff(np.searchsorted(data.holidays[np.is_busday(data.holidays)], due, "right"))
    if lost.any():
        effects["holiday"] = _independent(sparse.csr_array(lost * 1.0), 0.5)
    if data.step > 1:
        return effects
    of_reference = by_level(data.weekdays(0)[period], 7)
    of_report = by_level(data.weekdays(data.delays[0])[release], 7)

    def at_each_delay(weekday: Basis) -> GaussianEffect:
        return GaussianEffect(interaction(weekday, by_delay), linalg.block_diag(*[alike] * 7), 0.1)

    return effects | {
        "weekday of reference": _independent(of_reference, 0.3),
        "weekday of report": drifting(
            release, _WEEKDAY_GAP, _WEEKDAY_MEMORY, of_report, np.eye(7), 0.4
        ),
        "weekday of reference by delay": at_each_delay(of_reference),
        "weekday of report by delay": at_each_delay(of_report),
    }


def _cells(data: Development) -> tuple[Ints, Ints, Ints]:
    period, delay = np.divmod(np.arange(data.counts.size), len(data.delays))
    return period, delay, period + delay


def _independent(basis: Basis, scale: float) -> GaussianEffect:
    return GaussianEffect(basis, np.eye(basis.shape[1]), scale)


def _profile(delay: Ints) -> GaussianEffect:
    """The delay distribution: free at short delays, and ever smoother at long ones."""
    return GaussianEffect(by_level(delay), wandering(np.log1p(np.arange(delay[-1] + 1))), 0.7)


# A Laplace fit of a log-linear model to sums of cells, with its variances by empirical Bayes.


_SIZE_SD = 0.3
"""Each draw's errors are scaled by a log-normal factor, since the variances are uncertain too."""
_LARGEST_ERROR = 4.0
"""On the log scale. A Gaussian overstates how high a mean may be that no count speaks for."""
_PROBES = 64
"""Draws from which each cell's posterior variance is taken."""
_ROUNDS = 6
_PRIOR_WEIGHT = 2.0
"""Each effect's usual size counts as this many observed coefficients."""
_LONGEST_STEP = 2.0
"""The most that one Newton step may change a cell's log mean."""


@dataclass(frozen=True, eq=False)
class Fit:
    """A Gaussian posterior of the coefficients, and the noise of the counts.

    A cell with the mean m has the variance m·(1 + excess) + cv2·m². The first column has no cv2,
    since a period's level takes that up.

    Attributes:
        logs: Each cell's expected log mean.
        root: The posterior covariance is ``root.T @ root``.
    """

    design: sparse.csr_array
    logs: Floats
    root: Floats
    excess: float
    cv2: float

    def means(self, periods: int, rng: np.random.Generator) -> Iterator[NDArray[np.float32]]:
        """For each of the last periods, draws of its cells' means ``[delay, draw]``, in ± pairs."""
        normal = rng.standard_normal((len(self.root), DRAWS // 2), dtype=np.float32)
        normal *= np.exp(_SIZE_SD * rng.standard_normal(DRAWS // 2, dtype=np.float32))
        deviations = self.root.T.astype(np.float32) @ normal
        logs = self.logs[-periods:].astype(np.float32)
        design = self.design[-logs.size :].astype(np.float32)
        for period, centre in enumerate(logs):
            errors = design[period * len(centre) : (period + 1) * len(centre)] @ deviations
            yield np.exp(np.hstack([errors, -errors]).clip(max=_LARGEST_ERROR) + centre[:, None])


def fit(
    effects: Mapping[str, GaussianEffect],
    sums: sparse.csr_array,
    counts: Floats,
    offset: Floats | float,
    start: Floats,
) -> Fit:
    """Fit ``counts`` with the means ``sums @ exp(offset + effects)``, from the log means ``start``.

    Fisher scoring alternates with updates of the prior scales, by Wood and Fasiolo (2017),
    doi:10.1111/biom.12666, and of the noise, by its residuals.
    """
    edges = np.cumsum([0, *(len(e.precision) for e in effects.values())])
    blocks = dict(zip(effects, map(slice, edges[:-1], edges[1:]), strict=True))
    design = sparse.hstack([e.basis for e in effects.values()], format="csr")
    design.eliminate_zeros()
    late = np.arange(start.size) % start.shape[1] > 0
    offset, logs = np.broadcast_to(offset, start.shape).ravel(), start.ravel()

    def moments(logs: Floats) -> tuple[Floats, Floats]:
        """Each count's mean, and what cv2 is multiplied by in its variance over its mean."""
        mean = np.maximum(sums @ np.exp(logs), 1e-9)
        return mean, sums @ (np.exp(2 * logs) * late) / mean

    scales = {name: e.scale for name, e in effects.items()}
    mean, size = moments(logs)
    excess, cv2 = _noise(counts, mean, size, 1.0, (1.0, 0.1))
    for turn in range(_ROUNDS):
        cells, spread = np.exp(logs), 1 + excess + cv2 * size
        slopes = (sums * cells / np.sqrt(mean * spread)[:, None]).tocsr() @ design
        precision = (slopes.T @ slopes).toarray(order="F")
        for name, effect in effects.items():
            precision[blocks[name], blocks[name]] += effect.precision / scales[name] ** 2
        lower = linalg.lapack.dpotrf(precision, lower=True, overwrite_a=True)[0]
        working = (counts - mean + sums @ (cells * (logs - offset))) / np.sqrt(mean * spread)
        mode = linalg.lapack.dpotrs(lower, slopes.T @ working, lower=True)[0]
        logs = np.minimum(offset + design @ mode, logs + _LONGEST_STEP)
        root = linalg.lapack.dtrtri(lower, lower=True, overwrite_c=True)[0]
        if turn == _ROUNDS - 1:
            break
        used = 0.0
        for name, effect in effects.items():
            block = blocks[name]
            part = root[block.start :, block]
            left = np.sum((part.T @ part) * effect.precision) / scales[name] ** 2
            informed = max(len(effect.precision) - left, 0)
            squares = mode[block] @ effect.precision @ mode[block]
            usual = _PRIOR_WEIGHT * effect.scale**2
            scales[name] = float(np.sqrt((squares + usual) / (informed + _PRIOR_WEIGHT)))
            used += informed
        mean, size = moments(logs)
        free = max(1 - used / len(counts), 0.2)
        excess, cv2 = _noise(counts, mean, size, free, (excess, cv2))
    # The posterior of a log mean leans to the left where counts are few. To first order its mean
    # lies below the mode by as much as keeps the expected counts where they were.
    normal = np.random.default_rng(0).standard_normal((len(root), _PROBES))
    variance = np.mean((design @ (root.T @ normal)) ** 2, axis=1).clip(max=_LARGEST_ERROR)
    surplus = sums @ (cells * variance / 2) / np.sqrt(mean * spread)
    logs = logs - design @ (root.T @ (root @ (slopes.T @ surplus)))
    return Fit(design, logs.reshape(start.shape), root, excess, cv2)


def _noise(
    counts: Floats, mean: Floats, size: Floats, free: float, last: tuple[float, float]
) -> tuple[float, float]:
    """``excess`` and ``cv2``, by a weighted regression of the squared Pearson residuals."""
    beyond = (counts - mean) ** 2 / mean / free - 1
    for _ in range(3):
        spread = 1 + last[0] + last[1] * size
        weight = 1 / (spread * np.sqrt(2 + spread / mean))
        last = scipy.optimize.nnls(np.c_[weight, weight * size], weight * beyond)[0]
    return float(last[0]), float(last[1])


# The Bayesian nowcaster.


_SETTLED = 56
"""Complete periods that are fitted, besides those still being reported."""


@dataclass(frozen=True)
class DriftingDelay:
    """A smooth epidemic curve, reported with delays that drift and depend on the weekday.

    The cases that a release adds to a period are overdispersed counts whose log mean is a sum of
    Gaussian effects. Cases that are taken back have a smaller model of the same kind.
    """

    name: ClassVar[str] = "drifting-delay"

    def nowcast(self, data: Development, *, seed: int | None = None) -> Nowcast:
        recent = data.tail(data.unfinished + _SETTLED)
        if recent.is_complete:
            return Nowcast.complete(data, self.name)
        rng = np.random.default_rng(seed)
        pending = recent.pending[-recent.unfinished :]
        period, after, until, changes = recent.changes
        # Which cells each change is the sum of: several, after a missed release.
        row = period * len(recent.delays)
        sums = span_matrix(row + after + 1, row + until, np.arange(recent.counts.size))
        listed = (after >= 0) | (period >= recent.unlisted)

        rises = sums[listed], changes[listed].clip(min=0)
        start = _rows_by_columns(*rises, recent)
        added = fit(of_additions(recent), *rises, start.mean(), start)
        whole, expected, to_come = _draw(added, pending, rng)
        cells = np.exp(added.logs)
        if (changes < 0).any():
            removed = _withdrawals(recent, sums, cells.sum(axis=1))
            gone, expected_gone, to_go = _draw(removed, pending, rng)
            rise = whole / cells[-len(pending) :].sum(axis=1)
            whole, expected = whole - rise * gone, expected - rise * expected_gone
            to_come, cells = to_come - to_go, cells - np.exp(removed.logs)
        so_far = (whole - expected).clip(min=1e-9)
        shares = so_far / np.maximum(whole, so_far / 20)
        by_delay = cells[-max(7 // data.step, 1) :].sum(axis=0).cumsum().clip(min=1e-9)
        return Nowcast.of(data, self.name, to_come, shares, by_delay / by_delay[-1])


def _withdrawals(data: Development, sums: sparse.csr_array, levels: Floats) -> Fit:
    """The fit of the downward revisions, in proportion to each period's expected additions."""
    _, after, _, changes = data.changes
    sums, counts = sums[after >= 0], (-changes[after >= 0]).clip(min=0)
    exposure = np.outer(levels, np.ones(len(data.delays)))
    exposure[:, 0] *= 1e-12  # nothing can be taken back before it is reported
    usual = np.log(exposure * counts.sum() / (sums @ exposure.ravel()).sum())
    _, delay, release = _cells(data)
    effects = {"delay": _profile(delay), "release": _independent(by_level(release), 0.2)}
    return fit(effects, sums, counts, usual, usual)


def _draw(posterior: Fit, pending: Bools, rng: np.random.Generator) -> tuple[Floats, ...]:
    """Draws ``[draw, period]`` of the mean of all cells, of the pending ones, and their count."""
    sums = [
        (means.sum(axis=0), means[due].sum(axis=0), np.square(means[1:][due[1:]]).sum(axis=0))
        for means, due in zip(posterior.means(len(pending), rng), pending, strict=True)
    ]
    whole, expected, squares = np.array(sums, dtype=float).transpose(1, 2, 0)
    expected = expected.clip(min=1e-12)
    excess = posterior.excess + posterior.cv2 * squares / expected
    return whole, expected, draw_counts(expected, excess, rng)


def _rows_by_columns(sums: sparse.csr_array, counts: Floats, data: Development) -> Floats:
    """Rough log means to start from: a level for each period times a share for each delay."""
    seen = sums.sum(axis=0).reshape(data.counts.shape)
    level, profile = np.ones(len(seen)), 1 / (1 + np.arange(len(data.delays))) ** 2
    for _ in range(10):
        guess = np.outer(level, profile).ravel()
        shared = (guess * (sums.T @ (counts / (sums @ guess)))).reshape(seen.shape)
        level = (shared.sum(axis=1) + 0.5) / (seen @ profile + 0.5 / level.mean())
        profile = (shared.sum(axis=0) + 0.5) / (level @ seen + level.mean())
    return np.log(np.outer(level, profile))


# A Bayesian nowcast from a reporting triangle.


def with_completeness(series: CaseSeries, *, seed: int | None = 0) -> CaseSeries:
    """The series with a ``completeness`` from its triangle, or a Note on why there is none."""
    return correct_by(DriftingDelay(), series, seed=seed)[0]
