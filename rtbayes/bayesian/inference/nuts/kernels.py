"""The two inner loops of the whitened model, each with its reverse-mode derivative.

PyTensor can express both, as ``model.plain_model`` does the second, but then takes minutes to
compile and time quadratic in days to run. A ``*_back`` function takes its twin's arguments, then
the slopes of the log density in that twin's results, and returns the slopes in the leading
arguments. In the names, ``g_x`` is the slope in ``x``. Everything is a plain loop, because Numba
takes far longer to compile array expressions.
"""

import numba
import numpy as np

from rtbayes.core.arrays import Floats

_compiled = numba.njit(error_model="numpy", fastmath={"contract", "reassoc"})


@_compiled
def _times(matrix: Floats, vector: Floats) -> Floats:
    product = np.empty(len(matrix))
    for i in range(len(matrix)):
        total = 0.0
        for j in range(len(vector)):
            total += matrix[i, j] * vector[j]
        product[i] = total
    return product


@_compiled
def _combined(weights: Floats, rows: Floats) -> Floats:
    """weights · rows."""
    total = np.zeros(rows.shape[1])
    for i in range(len(rows)):
        weight = weights[i]
        for j in range(len(total)):
            total[j] += weight * rows[i, j]
    return total


@_compiled
def _solve(lower: Floats, plus: float, values: Floats, transposed: bool) -> Floats:
    """(L + plus·I)⁻¹ · values, or the same with Lᵀ."""
    size = len(values)
    solved = np.zeros(size)
    for k in range(size):
        i = size - 1 - k if transposed else k
        solved[i] = (solved[i] + values[i]) / (lower[i, i] + plus)
        for j in range(i) if transposed else range(i + 1, size):
            solved[j] -= (lower[i, j] if transposed else lower[j, i]) * solved[i]
    return solved


@_compiled
def _whitened(d: Floats, momentum: Floats, z: Floats, directions: Floats, targets: Floats) -> tuple:
    """Matrices are held transposed, ``[direction, day]``, so that inner loops run over days."""
    rank, count = directions.shape
    carried, m, root = np.empty((rank, count)), np.empty((rank, count)), np.empty((rank, rank))
    for t in range(count - 1, -1, -1):
        for k in range(rank):
            later = carried[k, t + 1] if t + 1 < count else 0.0
            carried[k, t] = directions[k, t] + momentum[0] * later
            m[k, t] = d[t] * carried[k, t]
    for i in range(rank):  # the Cholesky factor of I + MᵀM, in the lower triangle
        products = _times(m[: i + 1], m[i])
        for j in range(i + 1):
            left = products[j]
            for k in range(j):
                left -= root[i, k] * root[j, k]
            root[i, j] = np.sqrt(1 + left) if i == j else left / root[j, j]
    p, q = _solve(root, 0.0, targets, False), _solve(root, 1.0, _times(m, z), False)
    v = np.empty(rank)
    for k in range(rank):
        v[k] = p[k] - q[k]
    v = _solve(root, 0.0, v, True)
    normals, steps = _combined(v, m), np.empty(count)
    for t in range(count):
        normals[t] += z[t]
        steps[t] = d[t] * normals[t] + (momentum[0] * steps[t - 1] if t else 0.0)
    return carried, m, root, p, q, v, normals, steps


@_compiled
def walk(d: Floats, momentum: Floats, z: Floats, directions: Floats, targets: Floats) -> tuple:
    """The walk's steps, and the log of their prior density times the Jacobian.

    ``model.whitened_model`` gives the equations.
    """
    _, _, root, _, _, _, normals, steps = _whitened(d, momentum, z, directions, targets)
    density = np.zeros(1)
    for normal in normals:
        density[0] -= normal * normal / 2
    for k in range(len(root)):
        density[0] -= np.log(root[k, k])
    return steps, density


@_compiled
def walk_back(
    d: Floats,
    momentum: Floats,
    z: Floats,
    directions: Floats,
    targets: Floats,
    g_steps: Floats,
    g_density: Floats,
) -> tuple:
    carried, m, root, p, q, v, normals, steps = _whitened(d, momentum, z, directions, targets)
    rank, count = m.shape
    g_d, g_momentum, g_normals, g_step = np.empty(count), np.zeros(1), np.empty(count), 0.0
    for t in range(count - 1, -1, -1):
        g_step = g_steps[t] + momentum[0] * g_step
        g_momentum[0] += g_step * steps[t - 1] if t else 0.0
        g_d[t] = g_step * normals[t]
        g_normals[t] = g_step * d[t] - g_density[0] * normals[t]

    g_p = _solve(root, 0.0, _times(m, g_normals), False)
    through_p, through_q = _solve(root, 0.0, g_p, True), _solve(root, 1.0, g_p, True)
    g_root, g_gram = np.empty((rank, rank)), np.empty((rank, rank))
    for i in range(rank):
        for j in range(i + 1):
            g_root[i, j] = through_q[i] * q[j] - through_p[i] * p[j] - v[i] * g_p[j]
        g_root[i, i] -= g_density[0] / root[i, i]
    for i in range(rank - 1, -1, -1):  # the Cholesky loop, backwards
        for j in range(i, -1, -1):
            g_left = g_root[i, j] / root[j, j] / (2 if i == j else 1)
            if i != j:
                g_root[j, j] -= g_left * root[i, j]
            for k in range(j):
                g_root[i, k] -= g_left * root[j, k]
                g_root[j, k] -= g_left * root[i, k]
            g_gram[i, j] = g_gram[j, i] = g_left * (2 if i == j else 1)

    g_z = _combined(through_q, m)
    for t in range(count):
        g_z[t] = g_normals[t] - g_z[t]
    for k in range(rank):
        g_m, g_carried, g_carry = _combined(g_gram[k], m), 0.0, 0.0
        for t in range(count):
            g_entry = g_m[t] + g_normals[t] * v[k] - z[t] * through_q[k]
            g_d[t] += g_entry * carried[k, t]
            g_carry += g_carried * carried[k, t]
            g_carried = d[t] * g_entry + momentum[0] * g_carried
        g_momentum[0] += g_carry
    return g_d, g_momentum, g_z


@_compiled
def _lagged(values: Floats, weights: Floats, day: int) -> float:
    total = 0.0
    for lag in range(len(weights)):
        total += weights[lag] * values[day - lag]
    return total


@_compiled
def _spread(g_values: Floats, weights: Floats, day: int, g_total: float) -> None:
    """The reverse of ``_lagged``."""
    for lag in range(len(weights)):
        g_values[day - lag] += weights[lag] * g_total


@_compiled
def _renewed(
    start: Floats, steps: Floats, generation: Floats, imported: Floats, level_weights: Floats
) -> tuple:
    days = len(level_weights)
    lead = len(imported) - days
    descended, foreign, r = np.zeros(lead + days), imported.copy(), np.empty(days)
    for t in range(lead):
        descended[t] = np.exp(start[1] * (t + 1 - lead))
    seed = start[0]
    for t in range(days):
        pressure = _lagged(descended, generation, lead + t)
        r[t] = r[t - 1] * np.exp(steps[t - 1]) if t else np.exp(start[1]) / pressure
        descended[lead + t] = r[t] * pressure
        foreign[lead + t] += r[t] * _lagged(foreign, generation, lead + t)
        seed -= level_weights[t] * np.log(descended[lead + t])
    history = np.empty(lead + days)
    for t in range(lead + days):
        history[t] = np.exp(seed) * descended[t] + (foreign[t] - imported[t])
    return r, descended, foreign, np.exp(seed), history


@_compiled
def epidemic(
    start: Floats,
    steps: Floats,
    generation: Floats,
    delay: Floats,
    imported: Floats,
    level_weights: Floats,
) -> tuple:
    """Infections from ``lead`` days before day one, and the cases due on each day.

    ``start`` holds the level and the growth before day one; ``imported`` covers the lead too.
    Infections are those that descend from the seed, scaled to the level, plus those from imports.
    """
    history = _renewed(start, steps, generation, imported, level_weights)[4]
    due = np.empty(len(level_weights))
    for t in range(len(due)):
        due[t] = _lagged(history, delay, len(history) - len(due) + t)
    return history, due


@_compiled
def epidemic_back(
    start: Floats,
    steps: Floats,
    generation: Floats,
    delay: Floats,
    imported: Floats,
    level_weights: Floats,
    g_history: Floats,
    g_due: Floats,
) -> tuple:
    r, descended, foreign, scale, _ = _renewed(start, steps, generation, imported, level_weights)
    days = len(r)
    lead = len(imported) - days
    g_foreign, g_descended = g_history.copy(), np.empty(lead + days)
    g_start, g_steps, g_log_r = np.zeros(2), np.empty(days - 1), 0.0
    for t in range(days):
        _spread(g_foreign, delay, lead + t, g_due[t])
    for t in range(lead + days):
        g_descended[t] = scale * g_foreign[t]
        g_start[0] += g_descended[t] * descended[t]
    for t in range(days - 1, -1, -1):
        now = lead + t
        g_own = g_descended[now] - g_start[0] * level_weights[t] / descended[now]
        g_log_r += g_own * descended[now] + g_foreign[now] * (foreign[now] - imported[now])
        if t:
            g_steps[t - 1] = g_log_r
        else:  # the first R is the growth over the seed's pressure
            g_own -= g_log_r / descended[now]
        _spread(g_descended, generation, now, g_own * r[t])
        _spread(g_foreign, generation, now, g_foreign[now] * r[t])
    g_start[1] = g_log_r
    for t in range(lead):
        g_start[1] += g_descended[t] * descended[t] * (t + 1 - lead)
    return g_start, g_steps
