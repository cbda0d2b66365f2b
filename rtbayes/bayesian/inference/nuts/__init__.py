"""NUTS, in coordinates that the Laplace fit whitens."""

from rtbayes.bayesian.inference.nuts.checks import Checks
from rtbayes.bayesian.inference.nuts.sample import checks_of, nuts

__all__ = ["Checks", "checks_of", "nuts"]
