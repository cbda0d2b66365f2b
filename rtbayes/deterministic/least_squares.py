"""Bounded least squares for many small problems at once, which SciPy's optimisers cannot do.

The method is that of Levenberg (1944) and Marquardt (1963), with forward differences.
"""

from collections.abc import Callable

import numpy as np

from rtbayes.core.arrays import Floats, Ints

type Errors = Callable[[Floats], Floats]

_MOST_ITERATIONS = 120
_DIFFERENCE = 1e-8
# Three dampings are tried side by side, as a try costs less than another Jacobian.
_DAMPING_FACTORS = np.array([[0.03], [1], [30]])


def least_squares(
    errors_of: Callable[[Ints], Errors],
    start: Floats,
    lower: Floats,
    upper: Floats,
    tolerance: float = 1e-9,
) -> tuple[Floats, Floats]:
    """Each row's parameters and sum of squares.

    Args:
        errors_of: For some rows, the function from ``[..., row, parameter]`` to their errors.
        start: ``[row, parameter]``; likewise the bounds. Equal bounds hold a parameter fixed.
        tolerance: A row is solved when a step gains less than this share of its sum of squares.
    """
    parameters, damping = start.clip(lower, upper), np.full(len(start), 1e-3)
    rows = np.arange(len(start))
    squares = np.square(errors_of(rows)(parameters)).sum(axis=1)
    for _ in range(_MOST_ITERATIONS):
        errors, before = errors_of(rows), squares[rows]
        dampings = _DAMPING_FACTORS * damping[rows]
        tries = _steps(errors, parameters[rows], lower[rows], upper[rows], dampings)
        tried = np.square(errors(tries)).sum(axis=-1)
        best = tried.argmin(axis=0), np.arange(len(rows))
        better = tried[best] < before
        parameters[rows[better]], squares[rows[better]] = tries[best][better], tried[best][better]
        damping[rows] = np.where(better, dampings[best], 1e4 * damping[rows]).clip(min=1e-10)
        settled = np.where(better, before - tried[best] < tolerance * before, damping[rows] > 1e5)
        rows = rows[~settled]
        if not len(rows):
            break
    return parameters, squares


def _steps(
    errors: Errors, parameters: Floats, lower: Floats, upper: Floats, dampings: Floats
) -> Floats:
    """Where a damped Gauss-Newton step leads, ``[damping, row, parameter]``, within the bounds."""
    moving = np.flatnonzero((lower < upper).any(axis=0))
    nudges = _DIFFERENCE * np.eye(parameters.shape[1])[moving, None]
    found = errors(np.concatenate([parameters[None], parameters + nudges]))
    jacobian = ((found[1:] - found[0]) / _DIFFERENCE).transpose(1, 0, 2)
    gradient = (jacobian @ found[0, :, :, None])[..., 0]
    curvature = jacobian @ jacobian.transpose(0, 2, 1)
    at_bound = np.where(
        gradient > 0, (parameters <= lower)[:, moving], (parameters >= upper)[:, moving]
    )
    size = np.sqrt(np.diagonal(curvature, axis1=1, axis2=2))
    unit = np.divide(1, size, out=np.zeros_like(size), where=~at_bound & (size > 0))
    scaled = unit[:, :, None] * curvature * unit[:, None, :]
    damped = scaled + dampings[..., None, None] * np.eye(len(moving))
    tries = np.tile(parameters, (len(dampings), 1, 1))
    tries[..., moving] -= unit * np.linalg.solve(damped, (unit * gradient)[None, ..., None])[..., 0]
    return tries.clip(lower, upper)
