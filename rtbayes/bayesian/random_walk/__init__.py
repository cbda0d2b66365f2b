"""The renewal model as a method: the built-in random walk, or a researcher's own model."""

from rtbayes.bayesian.random_walk.estimator import RandomWalk
from rtbayes.bayesian.random_walk.model_method import ModelMethod

__all__ = ["ModelMethod", "RandomWalk"]
