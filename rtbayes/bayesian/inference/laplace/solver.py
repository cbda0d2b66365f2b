"""The mode of the hyperparameters' posterior, and the average over points around it.

Each hyperparameter is taken as the normal score of its prior quantile, so that all have a standard
normal prior. Their mode is found by average-information scoring (Gilmour, Thompson and Cullis 1995,
doi:10.2307/2533274). As in INLA (Rue, Martino and Chopin 2009, section 6.5,
doi:10.1111/j.1467-9868.2008.00700.x), the mode and a factorial design around it then each get a
Gaussian approximation. Nothing here is random.
"""

from dataclasses import dataclass
from functools import cached_property, lru_cache

import numpy as np
from scipy import linalg, special

from rtbayes.bayesian.inference.draws import Draws
from rtbayes.bayesian.inference.laplace.banded import Factor
from rtbayes.bayesian.inference.laplace.newton import Gaussian, Knots, Linearised, Update, climb
from rtbayes.bayesian.model import Model
from rtbayes.bayesian.model.densities import Hyperprior, Hypers, LogNormal
from rtbayes.bayesian.model.likelihoods import DIFFERENCE
from rtbayes.core.arrays import VALUES_AT_ONCE, Floats, Ints

_TOLERANCE = 0.5  # in log density, or in the log of a variance: less hardly moves R
_MOST_ROUNDS = 20  # of each iteration. Two to eight are usual.
_RADIUS = 1.1  # of the design, in sds on each axis, as in INLA


@dataclass(frozen=True, eq=False)
class Node:
    """Hyperparameters, their log posterior, and the Gaussian given them."""

    hypers: Hypers
    sites: Floats
    log_posterior: float
    offset: Floats
    log_r_variance: Floats


@lru_cache(maxsize=72)  # eight models' nodes: a comparison draws from each four times
def _kept(node: Node) -> list[Factor]:
    """Where a recent node's factor is kept. All that a run has fitted would fill the memory."""
    return []


@dataclass(frozen=True)
class Mixture:
    """One model's posterior, as weighted nodes around one linearisation, the mode first."""

    at: Linearised
    nodes: list[Node]
    weights: Floats
    log_evidence: float
    converged: bool

    @cached_property
    def point(self) -> Floats:
        """The posterior mean of the unknowns."""
        return self.at.moved(self.weights @ [node.offset for node in self.nodes])

    @cached_property
    def hypers(self) -> dict[str, float]:
        """The posterior means of the hyperparameters."""
        return {
            name: float(self.weights @ [node.hypers[name] for node in self.nodes])
            for name in self.nodes[0].hypers
        }

    def log_r(self) -> tuple[Floats, Floats]:
        """The mean and sd of log R, ``[node, day]``."""
        shifts = self.at.log_r_rows @ np.column_stack([node.offset for node in self.nodes])
        variances = np.array([node.log_r_variance for node in self.nodes])
        return self.at.log_r + shifts.T, np.sqrt(variances.clip(min=1e-16))

    def draw(self, count: int, rng: np.random.Generator) -> Draws:
        shares, points = allotted(self.weights, count), []
        for node, share in zip(self.nodes, shares, strict=True):
            if share:
                normals = rng.standard_normal((len(self.at.layout.position), share))
                [factor] = _kept(node) or [self.at.solve(node.hypers, node.sites).factor]
                points.append(self.at.moved(node.offset[:, None] + factor.back_solve(normals)))
        hypers = {
            n: np.repeat([node.hypers[n] for node in self.nodes], shares) for n in self.hypers
        }
        return Draws(self.at.model, np.concatenate(points), hypers).take(rng.permutation(count))


def allotted(weights: Floats, count: int) -> Ints:
    """Whole numbers in proportion to the weights, which add up to ``count``."""
    return np.diff(np.round(np.cumsum(weights) * count), prepend=0).astype(int)


class Solver:
    """One model's Laplace fit at the mode, which is enough to compare models.

    Attributes:
        scores: The hyperparameters' normal scores.
        information: Their posterior precision.
        point: The mean of the unknowns, given those.
    """

    at: Linearised
    sites: Floats
    scores: Floats
    information: Floats
    point: Floats
    _height: float

    def __init__(self, model: Model, *alike: "Solver") -> None:
        """``alike`` are fits of other models of the same reports. It starts from what it has in
        common with them, and the last of them has the last word.
        """
        self.model, knots, point = model, Knots(model), model.start()
        known: dict[tuple[str, Hyperprior], float] = {}  # a score means nothing under another prior
        walk = model.transmission.walk
        relative: Floats | float = walk.normal_precision  # the sites, times their scales squared
        for like in alike:
            known |= zip(like.model.hyperparameters.items(), like.scores, strict=True)
            if like.model.transmission.walk.tails == walk.tails:
                relative = like.sites * like.at.knots.scales(like.hypers(like.scores)) ** 2
                known["step", walk.step] = like._step_under(walk.step)
            if type(like.model.transmission.seeding) is type(model.transmission.seeding):
                for name, values in like.model.named(like.point).items():
                    if len(own := point[model.slices.get(name, slice(0))]) == len(values):
                        own[:] = values
        self.scores = np.array([known.get(each, 0.0) for each in model.hyperparameters.items()])
        hypers = self.hypers(self.scores)
        self.sites = relative / knots.scales(hypers) ** 2
        # The first hyperparameters are a guess, so a rough first climb will do.
        at = Linearised(model, point, knots)
        self.at, gaussian = climb(at, at.solve(hypers, self.sites), 10)
        enough = 3 * _TOLERANCE * max(knots.steps / 200, 1)  # left to gain by linearising again
        for _ in range(_MOST_ROUNDS // 2):
            gaussian, update = self._to_the_mode(gaussian)
            if linear := gaussian.gain < enough:
                break
            self.at, gaussian = climb(self.at, gaussian, enough)
        self.converged = bool(linear and update.mismatch < 2 * _TOLERANCE)
        self.point = self.at.moved(gaussian.offset)
        self.log_evidence = self._height - float(np.linalg.slogdet(self.information)[1]) / 2

    def hypers(self, scores: Floats) -> dict[str, float]:
        pairs = zip(
            self.model.hyperparameters.items(), special.ndtr(scores.clip(-8, 8)), strict=True
        )
        return {name: float(prior.quantile(share)) for (name, prior), share in pairs}

    def _step_under(self, prior: LogNormal) -> float:
        """The score that the step would have under a prior with another median."""
        at = list(self.model.hyperparameters).index("step")
        shift = np.log(prior.median / self.model.transmission.walk.step.median) / prior.spread
        return float(self.scores[at] - shift * (1 - np.linalg.inv(self.information)[at, at]))

    def mixture(self) -> Mixture:
        """The posterior, averaged over the hyperparameters."""
        count = len(self.scores)
        signs = linalg.hadamard(2 ** count.bit_length())[:, 1 : count + 1]
        design = np.vstack([np.zeros(count), _RADIUS * signs])
        # With these shares, the points have a standard normal's variance on each axis.
        shares = np.r_[_RADIUS**2 - 1, np.full(len(signs), 1 / len(signs))] / _RADIUS**2
        root = np.linalg.cholesky(np.linalg.inv(self.information))
        nodes = [self._node(self.scores + root @ point) for point in design]
        logs = np.log(shares) + [n.log_posterior for n in nodes] + np.vecdot(design, design) / 2
        evidence = float(np.logaddexp.reduce(logs) + np.log(root.diagonal()).sum())
        return Mixture(self.at, nodes, special.softmax(logs), evidence, self.converged)

    def _to_the_mode(self, gaussian: Gaussian) -> tuple[Gaussian, Update]:
        """Move the hyperparameters and the sites together, with the linearisation as it is."""
        of_scores, of_sites = _Damper(), _Damper()
        for left in reversed(range(_MOST_ROUNDS)):
            update = self.at.update(gaussian)
            gradient, self.information = self._scoring(gaussian, update)
            step = of_scores(np.linalg.solve(self.information, gradient))
            distance = 2 * float(step @ self.information @ step)
            if max(distance, update.mismatch) < _TOLERANCE or not left:
                break
            self.scores = (self.scores + step).clip(-7, 7)
            hypers = self.hypers(self.scores)
            sites = of_sites.towards(self.sites, update)
            self.sites = self._rescaled(sites, gaussian.hypers, hypers)
            gaussian = self.at.solve(hypers, self.sites)
        self._height = self._log_posterior(self.scores, gaussian, update)
        return gaussian, update

    def _scoring(self, gaussian: Gaussian, update: Update) -> tuple[Floats, Floats]:
        """The gradient of the scores' log posterior, and their average information.

        The gradient is that of the expected log density (Fisher's identity). The information is
        twice the sum of squares of the changes in the standardised residuals, less the part of them
        that the unknowns can take up.
        """
        hypers, nudged = gaussian.hypers, self.hypers(self.scores + DIFFERENCE)
        each = [self.at.change(gaussian, update, name, nudged[name]) for name in hypers]
        gains, changes = map(np.array, zip(*each, strict=True))
        pulls = gaussian.rows.transposed_times((np.sqrt(gaussian.expansion[2]) * changes).T)
        squares, taken = changes @ changes.T, gaussian.factor.forward_solve(pulls)
        information = 2 * (squares - taken.T @ taken) / DIFFERENCE**2 + np.eye(len(hypers))
        return gains / DIFFERENCE - self.scores, information

    def _rescaled(self, sites: Floats, old: Hypers, new: Hypers) -> Floats:
        return sites * (self.at.knots.scales(old) / self.at.knots.scales(new)) ** 2

    def _log_posterior(self, scores: Floats, gaussian: Gaussian, update: Update) -> float:
        return gaussian.log_evidence + update.correction - float(scores @ scores) / 2

    def _node(self, scores: Floats) -> Node:
        hypers, damper = self.hypers(scores), _Damper()
        sites = self._rescaled(self.sites, self.hypers(self.scores), hypers)
        for _ in range(_MOST_ROUNDS):
            update = self.at.update(gaussian := self.at.solve(hypers, sites))
            if update.mismatch < _TOLERANCE:
                break
            sites = damper.towards(sites, update)
        variance = gaussian.factor.variances(self.at.log_r_rows)
        log_posterior = self._log_posterior(scores, gaussian, update)
        node = Node(hypers, gaussian.sites, log_posterior, gaussian.offset, variance)
        if sum(len(window) ** 2 for window in self.at.layout.windows) <= VALUES_AT_ONCE:
            _kept(node).append(gaussian.factor)
        return node


class _Damper:
    """Limits each element's step to 1, or to half of its last if it has turned back.

    That is the rule of Rprop (Riedmiller and Braun 1993, doi:10.1109/ICNN.1993.298623). Without it,
    neighbouring sites would all claim one sudden change, and then all give it up.
    """

    def __init__(self) -> None:
        self._longest, self._last = np.ones(1), np.zeros(1)

    def __call__(self, step: Floats) -> Floats:
        shorter, longer = np.maximum(abs(self._last) / 2, 0.02), np.minimum(1.5 * self._longest, 1)
        self._longest = np.where(step * self._last < 0, shorter, longer)
        self._last = step.clip(-self._longest, self._longest)
        return self._last

    def towards(self, sites: Floats, update: Update) -> Floats:
        """Two thirds of the way to those that are wanted, in logs."""
        return sites * np.exp(self(np.log(update.wanted / sites) / 1.5))
