"""From a model to its posterior: the two solvers, and the model and its draws in PyMC's terms."""

from typing import TYPE_CHECKING

from rtbayes.bayesian.inference.caches import give_pytensor_a_cache
from rtbayes.bayesian.inference.estimate import to_estimate
from rtbayes.bayesian.inference.nuts import checks_of, nuts
from rtbayes.bayesian.inference.posterior import Posterior, laplace
from rtbayes.bayesian.inference.tree import to_arviz
from rtbayes.bayesian.model import Model
from rtbayes.core.threads import one_thread

if TYPE_CHECKING:
    import pymc as pm

__all__ = ["Posterior", "checks_of", "laplace", "nuts", "to_arviz", "to_estimate", "to_pymc"]


def to_pymc(model: Model | Posterior) -> "pm.Model":
    """The PyMC model that :func:`nuts` samples: of a model, or of the likeliest in a Laplace fit.

    ``pm.sample`` mixes as well on it, since its coordinates come from a Laplace fit too.
    """
    give_pytensor_a_cache()
    from rtbayes.bayesian.inference.pymc_model import build

    with one_thread():
        fit = model if isinstance(model, Posterior) else laplace(model)
        return build(fit.components[0].mixture)
