"""The fast solver: Gaussian approximations, averaged over a lattice of the three scales.

The posterior of the step scale, the momentum and the dispersion is explored outwards from its peak,
as in INLA (Rue, Martino and Chopin 2009). Nothing here is random.
"""

import heapq
import itertools
import math
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
from scipy import ndimage

from rtbayes.bayesian.random_walk.newton import Gaussian, Linearised, Scales, climb
from rtbayes.bayesian.random_walk.priors import LEAST_NOISE
from rtbayes.bayesian.random_walk.problem import Problem
from rtbayes.core.arrays import Floats
from rtbayes.core.distributions import moments

type Cell = tuple[int, int, int]

_DEPTH = 2.8  # cells with a log posterior further than this below the peak are not expanded
_SETTLED = 0.5  # the mismatch of sites that is good enough
_LINEAR_ENOUGH = 0.5  # posterior sds
_MOST_ROUNDS = 15
_DAMPING = 0.65


@dataclass(frozen=True)
class Node:
    """One cell of the lattice: its scales, its log posterior, and the Gaussian given them."""

    scales: Scales
    sites: Floats
    log_posterior: float
    offset: Floats
    log_r_variance: Floats
    mismatch: float


@dataclass(frozen=True)
class Mixture:
    """The posterior, as weighted nodes around one linearisation, the likeliest first."""

    model: Linearised
    nodes: list[Node]
    weights: Floats
    converged: bool

    @property
    def point(self) -> Floats:
        """The posterior mean of the unknowns."""
        return self.model.tangent.point + self.weights @ [node.offset for node in self.nodes]

    def mean_of(self, scale: str) -> float:
        return float(self.weights @ [getattr(node.scales, scale) for node in self.nodes])

    def gaussian(self, node: Node) -> Gaussian:
        """A node's Gaussian in full, which is too large to keep for every node."""
        return self.model.solve(node.scales, node.sites)

    def log_r(self) -> tuple[Floats, Floats]:
        """The mean and sd of log R, ``[node, day]``."""
        at, days = self.model.tangent, slice(1, self.model.problem.days + 1)
        shifts = at.d_log_r @ np.column_stack([node.offset for node in self.nodes])
        variances = np.array([node.log_r_variance[days] for node in self.nodes])
        return at.log_r + shifts[days].T, np.sqrt(variances.clip(min=1e-16))

    def draw(self, count: int, rng: np.random.Generator) -> tuple[Floats, Floats]:
        """Draws of the unknowns, ``[draw, unknown]``, and the scales of each, ``[draw, 3]``."""
        shares = np.diff(np.round(np.r_[0, np.cumsum(self.weights)] * count)).astype(int)
        unknowns, scales = [], []
        for node, share in zip(self.nodes, shares, strict=True):
            if share:
                noise = self.gaussian(node).factor.colour(
                    rng.standard_normal((len(node.offset), share))
                )
                unknowns.append(self.model.tangent.point + node.offset + noise.T)
                scales += [(node.scales.step, node.scales.momentum, node.scales.dispersion)] * share
        order = rng.permutation(count)
        return np.concatenate(unknowns)[order], np.array(scales)[order]


class _Lattice:
    """Cells evenly spaced on scales where the posterior is about equally wide throughout."""

    def __init__(self, problem: Problem) -> None:
        self.priors, series = problem.priors, problem.series
        finer = min(120 / problem.days, 1) ** 0.25
        self.step_spacing = min(0.6 * finer, 1.5 * self.priors.step_spread)
        self.momenta = round(4 / finer) if self.priors.momentum else 1
        # Below this dispersion the noise is mostly Poisson; above it, it is known in ratio.
        rates = (series.cases + 1) / series.spans
        self.knee = min(max(float(np.median(rates)) ** -0.5, LEAST_NOISE), self.priors.dispersion)
        self.noise_spacing = min(max(1.6 / math.sqrt(len(series)), 0.08), 0.6)

    def scales(self, cell: Cell) -> Scales:
        return Scales(
            self.priors.step * math.exp(cell[0] * self.step_spacing),
            self.priors.momentum_at((cell[1] + 0.5) / self.momenta),
            self.knee * math.sinh((cell[2] + 0.5) * self.noise_spacing),
        )

    def log_prior(self, cell: Cell) -> float:
        dispersion = self.scales(cell).dispersion
        step = cell[0] * self.step_spacing / self.priors.step_spread
        width = math.log(math.hypot(self.knee, dispersion))
        return width - (step**2 + (dispersion / self.priors.dispersion) ** 2) / 2

    def neighbours(self, cell: Cell) -> Iterator[tuple[int, Cell]]:
        """Each adjacent cell, after the axis along which it lies."""
        for axis, move in itertools.product((2, 0, 1), (1, -1)):
            i, j, k = (index + move * (a == axis) for a, index in enumerate(cell))
            if 0 <= j < self.momenta and k >= 0 and 1e-5 < self.scales((i, j, k)).step < 3:
                yield axis, (i, j, k)

    def likeliest_noise(self, model: Linearised, gaussian: Gaussian) -> int:
        """The dispersion that suits the residuals, allowing for what the fit has absorbed."""
        problem, at = model.problem, model.tangent
        rows = problem.report_rows
        absorbed = gaussian.factor.variances(at.d_log_expected)[rows]
        absorbed *= problem.slopes(at.log_expected, gaussian.scales.dispersion)[1][rows]
        cells = np.arange(math.asinh(4 / self.knee) / self.noise_spacing)
        dispersions = self.knee * np.sinh((cells[:, None] + 0.5) * self.noise_spacing)
        variances = np.exp(-at.log_expected) + 1 / problem.sizes(dispersions)
        fit = problem.log_likelihood(at.log_expected, dispersions) + absorbed / 2 * np.log(
            variances
        )
        return int(np.argmax(fit.sum(axis=1) + [self.log_prior((0, 0, int(k))) for k in cells]))


def solve(problem: Problem) -> Mixture:
    lattice = _Lattice(problem)
    model, cell, sites = _start(problem, lattice)
    # Move to the peak and linearise again there, until that no longer moves it; then look around.
    error = math.inf
    for rounds_left in range(_MOST_ROUNDS, -1, -1):
        depth = _DEPTH if error < _LINEAR_ENOUGH or not rounds_left else 0
        nodes = _explore(model, lattice, cell, sites, depth)
        last, cell = cell, max(nodes, key=lambda c: nodes[c].log_posterior)
        if depth and (cell == last or not rounds_left):
            break
        sites = nodes[cell].sites
        moved, gaussian = climb(model, nodes[cell].scales, sites, tolerance=0.02)
        error = _linearisation_error(model, moved, gaussian)
        if depth and error < _LINEAR_ENOUGH:
            break
        model = moved
    ranked = sorted(nodes.values(), key=lambda node: -node.log_posterior)
    weights = np.exp([node.log_posterior - ranked[0].log_posterior for node in ranked])
    weights = weights[weights > 0.01]
    converged = error < 4 * _LINEAR_ENOUGH and ranked[0].mismatch < 2 * _SETTLED
    return Mixture(model, ranked[: len(weights)], weights / weights.sum(), bool(converged))


def _start(problem: Problem, lattice: _Lattice) -> tuple[Linearised, Cell, Floats]:
    """A first fit: from smoothed counts, with loose Gaussian steps and a fitting dispersion."""
    counts = ndimage.gaussian_filter1d(problem.series.daily(fill=True), 2, mode="nearest")
    smooth = ndimage.gaussian_filter1d(np.log(counts + 0.1), 2, mode="nearest")
    days = np.arange(problem.days)
    point = np.zeros(problem.size + len(problem.globals_sd))
    point[: problem.days + 1] = np.interp(np.r_[-1, days] + moments(problem.delay)[0], days, smooth)
    model = Linearised(problem, point)
    cell = (1, lattice.momenta // 2, round(math.asinh(0.3 / lattice.knee) / lattice.noise_spacing))
    sites = np.full(problem.days - 1, 0.5 / lattice.scales(cell).innovation ** 2)
    for _ in range(3):
        model, gaussian = climb(model, lattice.scales(cell), sites, tolerance=1.0)
        cell = (*cell[:2], lattice.likeliest_noise(model, gaussian))
        sites = np.sqrt(sites * model.review(gaussian).wanted)
    return model, cell, sites


def _linearisation_error(before: Linearised, after: Linearised, gaussian: Gaussian) -> float:
    """How far from the mode ``before`` puts log R at worst, in posterior sds.

    That is its error at ``after``'s point, plus any distance that Newton's steps left to go.
    """
    old, new, days = before.tangent, after.tangent, slice(1, before.problem.days + 1)
    predicted = old.log_r + (old.d_log_r @ (new.point - old.point))[days]
    errors = np.abs(predicted - new.log_r) + np.abs(new.d_log_r @ gaussian.offset)[days]
    variances = gaussian.factor.variances(new.d_log_r)[days].clip(min=1e-8)
    return float(np.max(errors / np.sqrt(variances)))


def _explore(
    model: Linearised, lattice: _Lattice, start: Cell, sites: Floats, depth: float
) -> dict[Cell, Node]:
    """Visit cells, best first, as far as ``depth`` below the highest log posterior found."""
    nodes = {start: _settle(model, lattice, start, sites, -math.inf)}
    peak = nodes[start].log_posterior
    frontier = [(-peak, start)]
    # The most that a move along one axis has gained elsewhere shows where it is not worth trying.
    gains: dict[tuple[int, int, int], float] = {}
    while frontier and -frontier[0][0] >= peak - depth:
        cell = heapq.heappop(frontier)[1]
        source = nodes[cell]
        for axis, near in lattice.neighbours(cell):
            move = (axis, cell[axis], near[axis])
            hopeless = source.log_posterior + gains.get(move, math.inf) < peak - depth
            if near in nodes or (depth and hopeless):
                continue
            sites = source.sites * (source.scales.innovation / lattice.scales(near).innovation) ** 2
            node = _settle(model, lattice, near, sites, peak - depth)
            gains[move] = max(node.log_posterior - source.log_posterior, gains.get(move, -math.inf))
            nodes[near], peak = node, max(peak, node.log_posterior)
            heapq.heappush(frontier, (-node.log_posterior, near))
    return nodes


def _settle(model: Linearised, lattice: _Lattice, cell: Cell, sites: Floats, floor: float) -> Node:
    """Refine a cell's sites until they settle, or until it is plainly far below ``floor``."""
    scales, prior = lattice.scales(cell), lattice.log_prior(cell)
    for done in range(30):
        gaussian = model.solve(scales, sites)
        review = model.review(gaussian)
        evidence, mismatch = gaussian.log_evidence + review.correction, review.mismatch
        if mismatch < _SETTLED or evidence + prior + 3 * mismatch < floor:
            break
        sites = sites * (review.wanted / sites) ** (_DAMPING if done < 8 else _DAMPING / 2)
    evidence -= model.overshoot(gaussian)
    variance = gaussian.factor.variances(model.tangent.d_log_r)
    return Node(scales, gaussian.sites, evidence + prior, gaussian.offset, variance, mismatch)
