"""The gamma, log-normal and Weibull, for many values of their parameters at once.

All three have the parameters ``theta[..., 2]``: the logs of the mean and of the coefficient of
variation, sd / mean. One prior and one set of limits then serve them all.
"""

import numpy as np
from scipy import special

from rtbayes.core.arrays import Floats
from rtbayes.core.errors import MAX_DISTRIBUTION_DAYS

QUANTITIES = ("mean", "sd", "median", "p95")
LOWEST = np.log([0.02, 0.02])  # half an hour, and a delay that hardly varies
HIGHEST = np.log([MAX_DISTRIBUTION_DAYS, 5.0])


def _weibull_shape(variation: Floats) -> Floats:
    """Newton's method on log(1 + cv²) = log Γ(1 + 2u) - 2 log Γ(1 + u), with u = 1 / shape."""
    target, u = np.log1p(variation**2), np.minimum(variation, 2.0)
    for _ in range(6):
        excess = special.gammaln(1 + 2 * u) - 2 * special.gammaln(1 + u) - target
        u = u - excess / (2 * (special.digamma(1 + 2 * u) - special.digamma(1 + u)))
    return 1 / u


def parameters(family: str, theta: Floats) -> dict[str, Floats]:
    """The family's usual parameters, by R's names."""
    mean, variation = np.exp(theta[..., 0]), np.exp(theta[..., 1])
    if family == "gamma":
        return {"shape": variation**-2, "scale": mean * variation**2}
    if family == "lognormal":
        variance = np.log1p(variation**2)
        return {"meanlog": np.log(mean) - variance / 2, "sdlog": np.sqrt(variance)}
    shape = _weibull_shape(variation)
    return {"shape": shape, "scale": mean / special.gamma(1 + 1 / shape)}


def integrated_cdf(family: str, theta: Floats, x: Floats) -> Floats:
    """G(x), the integral of the distribution function from 0 to x, as ``[..., x]``.

    It is x·F(x) - mean·F*(x), where F* is the same distribution weighted by length.
    """
    a, b = (values[..., None] for values in parameters(family, theta).values())
    x = x.clip(min=0)
    with np.errstate(divide="ignore", over="ignore"):
        if family == "gamma":
            below, weighted = special.gammainc(a, x / b), special.gammainc(a + 1, x / b)
        elif family == "lognormal":
            z = (np.log(x) - a) / b
            below, weighted = special.ndtr(z), special.ndtr(z - b)
        else:
            z = (x / b) ** a
            below, weighted = -np.expm1(-z), special.gammainc(1 + 1 / a, z)
    return x * below - np.exp(theta[..., :1]) * weighted


def quantities(family: str, theta: Floats, shift: float) -> Floats:
    """``[..., quantity]`` of a delay that is ``shift`` days less than the family's."""
    a, b = (values[..., None] for values in parameters(family, theta).values())
    levels = np.array([0.5, 0.95])
    if family == "gamma":
        quantiles = special.gammaincinv(a, levels) * b
    elif family == "lognormal":
        quantiles = np.exp(a + b * special.ndtri(levels))
    else:
        quantiles = b * (-np.log1p(-levels)) ** (1 / a)
    mean, variation = np.exp(theta[..., :1]), np.exp(theta[..., 1:])
    return np.concatenate([mean - shift, mean * variation, quantiles - shift], axis=-1)
