"""Gaussian stand-ins for the walk's Student-t steps, by expectation propagation (Minka 2001).

A Student-t's curvature at the mode says little about its spread: at the mode, a sudden fall in R
happens on one certain day. So each innovation u gets a "site", exp(-precision · u² / 2), whose
precision gives u the posterior mean square that it would have under the Student-t. Sites are
centred on zero because, unlike free ones, they then always make a proper prior and settle quickly.
"""

from dataclasses import dataclass

import numpy as np

from rtbayes.bayesian.model.densities import Steps
from rtbayes.core.arrays import Floats


@dataclass(frozen=True)
class Update:
    """How well a set of sites stands in for the Student-t.

    Attributes:
        wanted: The precision that each site should have, were the others to stay.
        correction: What turns the log evidence under the sites into that under the Student-t.
        mismatch: The largest change, in logs, that this would make to a posterior mean square.
            One site in 200 is let off, or a long series would never settle.
        slopes: Of the log evidence, in the log of each innovation's scale.
    """

    wanted: Floats
    correction: float
    mismatch: float
    slopes: Floats | None = None


def update(sites: Floats, mean: Floats, variance: Floats, scale: Floats, steps: Steps) -> Update:
    """Judge the precisions ``sites`` by the innovations' posterior moments under them."""
    # The cavity is what the data and the other steps say, as a precision and a shift.
    cavity = np.maximum(1 / variance - sites, 1e-9 * sites)
    both = cavity + sites
    shift_squared = (mean * both) ** 2

    variances, log_weights = steps.as_normals
    prior, log_kept = steps.tempered(scale**2 * variances)
    shrunk = 1 / (1 + prior * cavity)
    within = prior * shrunk
    logs = log_weights + log_kept + 0.5 * shift_squared * within
    peak = logs.max(axis=0)
    weights = np.exp(logs - peak) * np.sqrt(shrunk)
    total = weights.sum(axis=0)
    squares = weights * within * (1 + shift_squared * within) / total
    square = squares.sum(axis=0)

    under_sites = 0.5 * (np.log(2 * np.pi / both) + shift_squared / both)
    matching = (1 + np.sqrt(1 + 4 * shift_squared * square)) / (2 * square)
    return Update(
        wanted=np.maximum(matching - cavity, 0.1 / square),
        correction=float((peak + np.log(total) - under_sites).sum()),
        mismatch=float(np.sort(abs(np.log(square / (mean**2 + 1 / both))))[-1 - len(sites) // 200]),
        slopes=(squares / variances).sum(axis=0) / scale**2 - 1,
    )
