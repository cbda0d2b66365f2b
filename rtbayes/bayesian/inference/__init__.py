"""From a model to its posterior: the two solvers, and the model and its draws in PyMC's terms."""

from typing import TYPE_CHECKING

import numpy as np

from rtbayes.bayesian.inference.caches import give_pytensor_a_cache
from rtbayes.bayesian.inference.nuts import checks_of, nuts
from rtbayes.bayesian.inference.posterior import Posterior, laplace
from rtbayes.bayesian.model import Model
from rtbayes.core.threads import one_thread

if TYPE_CHECKING:
    import pymc as pm
    import xarray as xr

__all__ = ["Posterior", "checks_of", "laplace", "nuts", "to_arviz", "to_pymc"]


def to_pymc(model: Model) -> "pm.Model":
    """The model in PyMC. It has the posterior that :func:`nuts` samples in other coordinates."""
    give_pytensor_a_cache()
    from rtbayes.bayesian.inference.pymc_model import build

    return build(model)


def to_arviz(posterior: Posterior, seed: int | None = 0) -> "xr.DataTree":
    """Draws of the posterior, the prior, their predictions and the log likelihood, by date."""
    from rtbayes.bayesian.inference.tree import tree_of

    with one_thread():
        return tree_of(posterior, np.random.default_rng(seed))
