"""The one compiled function: it runs a tape forwards for values, and backwards for their slopes.

A tape is data, so that this is compiled once for all models, priors and lengths of series. Each
row of ``steps`` has an operation; the place and size of its result in ``values``; the places of up
to three arguments and the size of the last; and where its own ``reals`` and ``whole`` numbers are.
"""

import hashlib
import inspect
import math
import sys
from collections.abc import Callable

import numba
import numpy as np

from rtbayes.bayesian.inference.caches import temporary_cache
from rtbayes.bayesian.inference.nuts import kernels
from rtbayes.bayesian.inference.nuts.kernels import compiled
from rtbayes.core.arrays import Floats, Ints

COPY, ADD, MULTIPLY, EXP, LOG, LOG_GAMMA, CUMULATE, GATHER, PRODUCT, RENEW, WALK = range(11)


@compiled
def _forwards(step: Ints, reals: Floats, whole: Ints, values: Floats) -> None:
    operation, size, width = step[0], step[2], step[6]
    out, a, b = values[step[1] :][:size], values[step[3] :], values[step[4] :]
    c, work = values[step[5] :][:width], values[step[1] + size :]
    reals, whole = reals[step[7] :], whole[step[8] :]
    if operation == COPY:
        for i in range(size):
            out[i] = a[i]
    elif operation == ADD:
        for i in range(size):
            out[i] = a[i] + b[i]
    elif operation == MULTIPLY:
        for i in range(size):
            out[i] = a[i] * b[i]
    elif operation == EXP:
        for i in range(size):
            out[i] = out[i - 1] if i and a[i] == a[i - 1] else math.exp(a[i])
    elif operation == LOG:
        for i in range(size):
            out[i] = out[i - 1] if i and a[i] == a[i - 1] else math.log(a[i])
    elif operation == LOG_GAMMA:
        for i in range(size):
            out[i] = out[i - 1] if i and a[i] == a[i - 1] else math.lgamma(a[i])
    elif operation == CUMULATE:
        for i in range(size):
            out[i] = out[i - 1] + a[i] if i else a[i]
    elif operation == GATHER:
        for i in range(size):
            out[i] = a[whole[i]]
    elif operation == PRODUCT:
        for i in range(size):
            out[i] = kernels.row_times((reals, whole, whole[size + 1 :]), i, a)
    elif operation == RENEW:
        kernels.renew((reals, whole, whole[size + 1 :]), (a, b, c), work, out)
    else:
        kernels.walk(_walk_data(reals, width, whole[0]), (a, b, c), work, out)


@compiled
def _backwards(step: Ints, reals: Floats, whole: Ints, values: Floats, slopes: Floats) -> None:
    operation, size, width = step[0], step[2], step[6]
    out, a, b = values[step[1] :][:size], values[step[3] :], values[step[4] :]
    g, g_a, g_b = slopes[step[1] :][:size], slopes[step[3] :], slopes[step[4] :]
    c, work = values[step[5] :][:width], values[step[1] + size :]
    reals, whole = reals[step[7] :], whole[step[8] :]
    g_all = g_a, g_b, slopes[step[5] :]
    if operation <= ADD:
        for i in range(size):
            g_a[i] += g[i]
        for i in range(size if operation == ADD else 0):
            g_b[i] += g[i]
    elif operation == MULTIPLY:
        for i in range(size):
            g_a[i] += g[i] * b[i]
        for i in range(size):
            g_b[i] += g[i] * a[i]
    elif operation == EXP:
        for i in range(size):
            g_a[i] += g[i] * out[i]
    elif operation == LOG:
        for i in range(size):
            g_a[i] += g[i] / a[i]
    elif operation == LOG_GAMMA:
        slope = 0.0
        for i in range(size):
            slope = slope if i and a[i] == a[i - 1] else kernels.digamma(a[i])
            g_a[i] += g[i] * slope
    elif operation == CUMULATE:
        slope = 0.0
        for i in range(size - 1, -1, -1):
            slope += g[i]
            g_a[i] += slope
    elif operation == GATHER:
        for i in range(size):
            g_a[whole[i]] += g[i]
    elif operation == PRODUCT:
        for i in range(size):
            kernels.row_times_back((reals, whole, whole[size + 1 :]), i, g_a, g[i])
    elif operation == RENEW:
        kernels.renew_back((reals, whole, whole[size + 1 :]), (a, b, c), out, g_all, g)
    else:
        kernels.walk_back(_walk_data(reals, width, whole[0]), (a, b, c), work, out, g_all, g)


@compiled
def _walk_data(reals: Floats, count: int, rank: int) -> kernels.Three:
    return reals[:count], reals[count : count + rank], reals[count + rank :]


def _cached() -> Callable[..., tuple[float, Floats]]:
    source = inspect.getsource(kernels) + inspect.getsource(sys.modules[__name__])
    key = int(hashlib.sha256(source.encode()).hexdigest()[:15], 16)

    def run(
        steps: Ints, reals: Floats, whole: Ints, values: Floats, slopes: Floats, point: Floats
    ) -> tuple[float, Floats]:
        """Fill ``values``. With room for ``slopes``, give the last result and its gradient."""
        _ = key  # Numba's cache key has what a function closes over, but not what it calls
        gradient, last = np.zeros(len(point)), steps[-1, 1]
        for i in range(len(point)):
            values[i] = point[i]
        for i in range(len(steps)):
            _forwards(steps[i], reals, whole, values)
        if len(slopes):
            for i in range(len(slopes)):
                slopes[i] = 0.0
            slopes[last] = 1.0
            for i in range(len(steps) - 1, -1, -1):
                _backwards(steps[i], reals, whole, values, slopes)
            for i in range(len(point)):
                gradient[i] = slopes[i]
        return values[last], gradient

    try:
        return numba.njit(run, cache=True, nogil=True)
    except RuntimeError:  # neither the package's folder nor the home can be written
        numba.config.CACHE_DIR = str(temporary_cache("numba"))  # type: ignore[attr-defined]
        return numba.njit(run, cache=True, nogil=True)


run = _cached()
