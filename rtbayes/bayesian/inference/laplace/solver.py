"""The search for the peak of the hyperparameters' posterior, and the cells around it.

As in INLA (Rue, Martino and Chopin 2009, doi:10.1111/j.1467-9868.2008.00700.x), each cell of the
lattice gets a Gaussian approximation. Nothing here is random.
"""

import heapq
import math
from dataclasses import replace
from typing import Self

import numpy as np

from rtbayes.bayesian.inference.laplace.knots import Knots
from rtbayes.bayesian.inference.laplace.lattice import Cell, Lattice, SinhAxis, with_index
from rtbayes.bayesian.inference.laplace.mixture import Mixture, Node
from rtbayes.bayesian.inference.laplace.newton import Gaussian, Linearised, LinearTerm, climb
from rtbayes.bayesian.model import Model
from rtbayes.bayesian.model.likelihoods import Reports
from rtbayes.core.arrays import Floats

_DEPTH = 2.8  # cells with a log posterior further than this below the peak are not expanded
_DOWNHILL = 2.0  # a move that lost this much is not tried again on the way to the peak
_LEAST_WEIGHT = 0.01  # of a cell that is kept, relative to the peak
_SETTLED = 0.5  # the mismatch of sites that is good enough
_LINEAR_ENOUGH = 0.5  # posterior sds
_MOST_ROUNDS = 15
_MOST_UPDATES = 30
_DAMPING = 0.65
_MOST_DISPERSION = 4.0
_MANY_REPORTS = 40  # which tell the dispersion to about a tenth, too well for its doubt to move R


class Solver:
    """One model's Laplace fit. ``peak`` is enough to compare models; ``solve`` completes it."""

    def __init__(
        self, model: Model, like: "Solver | None" = None, *, thorough: bool = False
    ) -> None:
        """``like`` is the fit of a model of the same reports with other priors, to start from.

        ``thorough`` visits more cells and linearises more often. That takes half as long again,
        and moves R by a few hundredths of its posterior sd.
        """
        self._thorough, self._leeway = thorough, 1 if thorough else 2
        self.model, self.lattice, self._knots = model, Lattice(model), Knots(model)
        many = len(model.stream().series) >= _MANY_REPORTS
        self._dispersion_is_known = many and not thorough and model.stream().likelihood.dispersed
        self.nodes: dict[Cell, Node] = {}
        self._gains: dict[tuple[int, int, int], float] = {}
        self.error, self._rounds_left = math.inf, _MOST_ROUNDS
        self.at, self.cell, self.sites = self._start() if like is None else self._start_from(like)

    @property
    def node(self) -> Node:
        """The highest cell so far."""
        return self.nodes[self.cell]

    @property
    def log_evidence(self) -> float:
        """From the peak and the cells next to it, as if the hyperparameters were independent."""
        widths = np.ones(len(self.cell))
        for along, near in self.lattice.neighbours(self.cell):
            if near in self.nodes:
                widths[along] += math.exp(self.nodes[near].log_posterior - self.node.log_posterior)
        return self.node.log_posterior + float(np.log(widths).sum())

    def add_dispersion(self, extra: Floats) -> None:
        """Go on with ``Model.with_more_dispersion``, before the search for the peak."""
        self.at = self.at.with_more_dispersion(extra)
        self.model = self.at.model
        gaussian = self.at.solve(self.lattice.hypers(self.cell), self.sites)
        likeliest = self._likeliest_dispersion(0, self.at.reports[0], gaussian)
        self.cell = with_index(self.cell, 0, likeliest)

    def peak(self) -> Self:
        """Move to the peak and linearise again there, until that no longer moves it."""
        while self.error >= self._leeway * _LINEAR_ENOUGH and self._rounds_left > 0:
            self._explore(0)
            self.at = self._linearised_at_the_peak()
        return self

    def solve(self) -> Mixture:
        while True:
            self.peak()
            last = self.cell
            self._explore(_DEPTH)
            if self.cell == last or self._rounds_left <= 0:
                break
            moved = self._linearised_at_the_peak()
            if self.error < self._leeway * _LINEAR_ENOUGH:
                break
            self.at = moved
        return self.mixture()

    def mixture(self) -> Mixture:
        """The cells last visited: after ``peak`` alone, only those next to it."""
        ranked = sorted(self.nodes.values(), key=lambda node: -node.log_posterior)
        weights = np.exp([node.log_posterior - ranked[0].log_posterior for node in ranked])
        weights = weights[weights > (_LEAST_WEIGHT if self._depth else math.exp(-_DOWNHILL))]
        evidence = ranked[0].log_posterior + math.log(weights.sum())
        converged = bool(self.error < 4 * _LINEAR_ENOUGH and ranked[0].mismatch < 2 * _SETTLED)
        nodes = [self._with_variance(node) for node in ranked[: len(weights)]]
        odds = self._odds_of_dispersions() if self._depth and self._dispersion_is_known else {}
        total = sum(odds.values()) or 1
        chances = {dispersion: each / total for dispersion, each in odds.items()}
        evidence += math.log(total)
        return Mixture(self._explored, nodes, weights / weights.sum(), evidence, converged, chances)

    def _odds_of_dispersions(self) -> dict[float, float]:
        """Of those next to the peak's against it, from the moves on the way there."""
        own = self.cell[0]
        gains = {i: self._gains.get((0, own, i), -math.inf) for i in (own - 1, own + 1)} | {own: 0}
        return {self.lattice.axes[0].value(i): math.exp(min(g, 0)) for i, g in gains.items()}

    def _with_variance(self, node: Node) -> Node:
        if len(node.log_r_variance):
            return node
        factor = self._explored.solve(node.hypers, node.sites).factor
        return replace(node, log_r_variance=factor.variances(self._explored.log_r_rows))

    def _scales(self, cell: Cell) -> Floats:
        return self._knots.scales(self.lattice.hypers(cell))

    def _start(self) -> tuple[Linearised, Cell, Floats]:
        """A first fit: from smoothed counts, with loose Gaussian steps and fitting dispersions."""
        at, cell = Linearised(self.model, self.model.start(), self._knots), self.lattice.start
        sites = 0.5 / self._scales(cell) ** 2
        for _ in range(3):
            at, gaussian = climb(at, self.lattice.hypers(cell), sites, tolerance=1.0)
            # The dispersions are the first axes, in the order of the streams that have one.
            for along, term in enumerate(t for t in at.reports if t.density.hyperparameters):
                cell = with_index(cell, along, self._likeliest_dispersion(along, term, gaussian))
            sites = np.sqrt(sites * at.update(gaussian).wanted)
        return at, cell, sites

    def _start_from(self, other: "Solver") -> tuple[Linearised, Cell, Floats]:
        point, known = self.model.start(), other.model.named(other.at.point)
        for name, own in self.model.slices.items():
            if name in known and len(known[name]) == own.stop - own.start:
                point[own] = known[name]
        axes = zip(
            self.lattice.axes, other.lattice.axes, other.cell, self.lattice.start, strict=True
        )
        cell = tuple(theirs if mine == same else start for mine, same, theirs, start in axes)
        sites = self._scales(cell) ** -2.0
        at = Linearised(self.model, point, self._knots)
        return climb(at, self.lattice.hypers(cell), sites, 1.0)[0], cell, sites

    def _likeliest_dispersion(self, along: int, term: LinearTerm, gaussian: Gaussian) -> int:
        """The index that suits a stream's residuals, allowing for what the fit has absorbed."""
        axis, density = self.lattice.axes[along], term.density
        assert isinstance(axis, SinhAxis)
        assert isinstance(density, Reports)
        absorbed = gaussian.factor.variances(term.rows) * term.expansion(gaussian.hypers)[2]
        indices = range(math.ceil(math.asinh(_MOST_DISPERSION / axis.knee) / axis.spacing))
        tried = {self.lattice.names[along]: np.array([[axis.value(index)] for index in indices])}
        fit = density.logp(term.value, tried)
        fit -= absorbed / 2 * np.log(density.information(term.value, tried))
        return int(np.argmax(fit.sum(axis=1) + [axis.log_prior(index) for index in indices]))

    def _linearised_at_the_peak(self) -> Linearised:
        """Also sets ``error``: how far from the mode the last linearisation put log R at worst.

        That is its error at the new point, plus any distance that Newton's steps left to go, in
        posterior sds.
        """
        old, node = self.at, self.node
        new, gaussian = climb(old, node.hypers, node.sites, tolerance=0.02)
        predicted = old.log_r + old.log_r_rows @ old.offset_to(new.point)
        errors = np.abs(predicted - new.log_r) + np.abs(new.log_r_rows @ gaussian.offset)
        variances = gaussian.factor.variances(new.log_r_rows).clip(min=1e-8)
        self.error = float(np.max(errors / np.sqrt(variances)))
        self._rounds_left -= 1
        return new

    def _explore(self, depth: float) -> None:
        """Visit cells, best first, as far as ``depth`` below the highest log posterior found."""
        self._depth, known = depth, {} if self._thorough else self.nodes
        nodes = {self.cell: self._settle(self.cell, self.sites, -math.inf)}
        peak = nodes[self.cell].log_posterior
        frontier = [(-peak, self.cell)]
        # The most that a move along one axis has gained elsewhere shows where not to try it.
        gains = {} if depth or self._thorough else self._gains
        while frontier and -frontier[0][0] >= peak - depth:
            cell = heapq.heappop(frontier)[1]
            source, around = nodes[cell], list(self.lattice.neighbours(cell))
            if not self._thorough:  # the dispersion starts near its mode, so it comes last
                around.sort(key=lambda each: (each[0] == 0, each[0], each[1]))
            for along, near in around:
                move = (along, cell[along], near[along])
                hope = source.log_posterior + gains.get(move, math.inf) - peak
                if near in nodes or not self._worth_a_visit(along, hope):
                    continue
                sites = source.sites * (self._scales(cell) / self._scales(near)) ** 2
                sites = known[near].sites if near in known else sites
                node = nodes[near] = self._settle(near, sites, peak - depth)
                gain = node.log_posterior - source.log_posterior
                gains[move] = max(gain, gains.get(move, -math.inf))
                peak = max(peak, node.log_posterior)
                heapq.heappush(frontier, (-node.log_posterior, near))
                if gain > 0 and not (depth or self._thorough):
                    gains.setdefault((along, near[along], cell[along]), -gain)
                    break
        self.nodes, self.cell = nodes, max(nodes, key=lambda cell: nodes[cell].log_posterior)
        self.sites, self._explored = self.node.sites, self.at

    def _worth_a_visit(self, along: int, hope: float) -> bool:
        """Of a cell along that axis whose log posterior may be ``hope`` above the peak's."""
        if not self._depth:
            return self._thorough or hope > -_DOWNHILL
        at_its_mode = along == 0 and self._dispersion_is_known
        return self.lattice.integrated[along] and not at_its_mode and hope >= -self._depth

    def _settle(self, cell: Cell, sites: Floats, floor: float) -> Node:
        """Refine a cell's sites until they settle, or until it is plainly far below ``floor``."""
        at, hypers, prior = self.at, self.lattice.hypers(cell), self.lattice.log_prior(cell)
        if math.isinf(self.model.transmission.walk.tails):
            sites = self._scales(cell) ** -2.0
        for done in range(_MOST_UPDATES):
            gaussian = at.solve(hypers, sites)
            update = at.update(gaussian)
            evidence, mismatch = gaussian.log_evidence + update.correction, update.mismatch
            if mismatch < _SETTLED or evidence + prior + 3 * mismatch < floor:
                break
            sites = sites * (update.wanted / sites) ** (_DAMPING if done < 8 else _DAMPING / 2)
        evidence -= at.overshoot(gaussian)
        # Most cells on the way to the peak, and those well below it, are never asked for this.
        wanted = self._depth and evidence + prior > floor + self._depth + math.log(_LEAST_WEIGHT)
        variance = gaussian.factor.variances(at.log_r_rows) if wanted else np.empty(0)
        return Node(hypers, gaussian.sites, evidence + prior, gaussian.offset, variance, mismatch)
