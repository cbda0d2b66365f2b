"""The random-walk renewal model, and its two solvers."""

from rtbayes.bayesian.random_walk.estimator import RandomWalk

__all__ = ["RandomWalk"]
