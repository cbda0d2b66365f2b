"""What the solver returns: a mixture of Gaussians, one for each value of the hyperparameters."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from rtbayes.bayesian.inference.draws import Draws
from rtbayes.bayesian.inference.laplace.newton import Gaussian, Linearised
from rtbayes.bayesian.model.densities import Hypers
from rtbayes.core.arrays import Floats, Ints


@dataclass(frozen=True)
class Node:
    """Hyperparameters, their log posterior, and the Gaussian given them."""

    hypers: Hypers
    sites: Floats
    log_posterior: float
    offset: Floats
    log_r_variance: Floats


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

    def gaussian(self, node: Node) -> Gaussian:
        """A node's Gaussian in full, which is too large to keep for every node."""
        return self.at.solve(node.hypers, node.sites)

    def log_r(self) -> tuple[Floats, Floats]:
        """The mean and sd of log R, ``[node, day]``."""
        shifts = self.at.log_r_rows @ np.column_stack([node.offset for node in self.nodes])
        variances = np.array([node.log_r_variance for node in self.nodes])
        return self.at.log_r + shifts.T, np.sqrt(variances.clip(min=1e-16))

    def draw(self, count: int, rng: np.random.Generator) -> Draws:
        shares, points = allotted(self.weights, count), []
        for node, share in zip(self.nodes, shares, strict=True):
            if share:
                normals = rng.standard_normal((len(node.offset), share))
                noise = self.gaussian(node).factor.back_solve(normals)
                points.append(self.at.moved(node.offset[:, None] + noise))
        hypers = {
            n: np.repeat([node.hypers[n] for node in self.nodes], shares) for n in self.hypers
        }
        return Draws(self.at.model, np.concatenate(points), hypers).take(rng.permutation(count))


def allotted(weights: Floats, count: int) -> Ints:
    """Whole numbers in proportion to the weights, which add up to ``count``."""
    return np.diff(np.round(np.cumsum(weights) * count), prepend=0).astype(int)
