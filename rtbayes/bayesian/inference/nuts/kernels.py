"""The inner loops of the log density, each with its reverse-mode derivative.

A ``*_back`` function adds to the slopes of its twin's arguments; ``g_x`` is the slope of the log
density in ``x``. Everything is a plain loop, because Numba takes far longer to compile array
expressions.
"""

import math

import numba
import numpy as np

from rtbayes.core.arrays import Floats, Ints

_COUNTED: dict = {"error_model": "numpy", "fastmath": {"contract", "reassoc"}, "_nrt": True}
_UNCOUNTED: dict = {**_COUNTED, "_nrt": False}  # counting references outweighs short loops
allocating, compiled = numba.njit(**_COUNTED), numba.njit(**_UNCOUNTED)


type Rows = tuple[Floats, Ints, Ints]
"""A matrix's entries, starts and firsts: row i is dense from the column ``firsts[i]`` on, with the
entries from ``starts[i]`` to ``starts[i + 1]``."""

type Three = tuple[Floats, Floats, Floats]


@compiled
def row_times(matrix: Rows, row: int, vector: Floats) -> float:
    entries, starts, firsts = matrix
    start, first, total = np.uint64(starts[row]), np.uint64(firsts[row]), 0.0
    for k in range(np.uint64(starts[row + 1]) - start):  # unsigned, so that it is vectorised
        total += entries[start + k] * vector[first + k]
    return total


@compiled
def row_times_back(matrix: Rows, row: int, g_vector: Floats, g_total: float) -> None:
    entries, starts, firsts = matrix
    start, first = np.uint64(starts[row]), np.uint64(firsts[row])
    for k in range(np.uint64(starts[row + 1]) - start):
        g_vector[first + k] += g_total * entries[start + k]


@compiled
def digamma(x: float) -> float:
    """By its recurrence and its asymptotic series (Abramowitz and Stegun 6.3.5 and 6.3.18)."""
    below = 0.0
    while 0 < x < 8:
        below += 1 / x
        x += 1
    y = 1 / (x * x)
    return math.log(x) - 0.5 / x - y * (1 / 12 - y * (1 / 120 - y * (1 / 252 - y / 240))) - below


@compiled
def renew(weights: Rows, arguments: Three, infectious: Floats, local: Floats) -> None:
    """The renewal equation: local = r · W · infectious, infectious = factors · (sources + local).

    ``factors``, ``sources`` and ``infectious`` are histories, which start before day one.
    """
    r, factors, sources = arguments
    lead = len(sources) - len(local)
    for t in range(len(sources)):
        infectious[t] = factors[t] * sources[t]
    for t in range(len(local)):
        local[t] = r[t] * row_times(weights, t, infectious)
        infectious[lead + t] += factors[lead + t] * local[t]


@allocating
def renew_back(
    weights: Rows, arguments: Three, local: Floats, slopes: Three, g_local: Floats
) -> None:
    (r, factors, sources), (g_r, g_factors, g_sources) = arguments, slopes
    lead, g_infectious = len(sources) - len(local), np.zeros(len(sources))
    for t in range(len(local) - 1, -1, -1):
        g_own = g_local[t] + g_infectious[lead + t] * factors[lead + t]
        g_r[t] += g_own * local[t] / r[t]
        g_factors[lead + t] += g_infectious[lead + t] * local[t]
        row_times_back(weights, t, g_infectious, g_own * r[t])
    for t in range(len(sources)):
        g_factors[t] += g_infectious[t] * sources[t]
        g_sources[t] += g_infectious[t] * factors[t]


@allocating
def _solve(lower: Floats, plus: float, values: Floats, transposed: bool) -> Floats:
    """(L + plus·I)⁻¹ · values, or the same with Lᵀ."""
    size = len(values)
    solved = np.zeros(size)
    for k in range(size):
        i = size - 1 - k if transposed else k
        total = solved[i] + values[i]
        if transposed:
            solved[i] = total = total / (lower[i, i] + plus)
            for j in range(i):
                solved[j] -= lower[i, j] * total
        else:
            for j in range(i):
                total -= lower[i, j] * solved[j]
            solved[i] = total / (lower[i, i] + plus)
    return solved


@allocating
def _parts(work: Floats, count: int, rank: int) -> tuple:
    """What ``walk`` keeps for ``walk_back``: F carried back, M, L, ε and the vectors p, q, v."""
    both = count * rank
    tail = work[2 * both + rank * rank :]
    return (
        work[:both].reshape((count, rank)),
        work[both : 2 * both].reshape((count, rank)),
        work[2 * both : 2 * both + rank * rank].reshape((rank, rank)),
        tail[:count],
        tail[count : count + 3 * rank].reshape((3, rank)),
    )


@allocating
def walk(data: Three, arguments: Three, work: Floats, out: Floats) -> None:
    """s[t] = carry[t] · s[t-1] + second[t] · s[t-2] + d[t] · ε[t], then the log density of z.

    With the likelihood taken as -|Fᵀs - β|² / 2, ε is normal with precision I + MMᵀ, where
    M = diag(d)·F once F is carried back through the recursion. With LLᵀ = I + MᵀM and z standard
    normal, ε = z + M·L⁻ᵀ·[L⁻¹β - (L + I)⁻¹·Mᵀz] has exactly that distribution, and the log
    Jacobian is -Σ log Lᵢᵢ. F is ``directions[t, k]`` and β is ``targets``.
    """
    (second, targets, entries), (d, carry, z) = data, arguments
    count, rank = len(second), len(targets)
    directions = entries[: count * rank].reshape((count, rank))
    carried, m, root, normals, vectors = _parts(work, count, rank)
    for t in range(count - 1, -1, -1):
        one, two = min(t + 1, count - 1), min(t + 2, count - 1)
        by_one, by_two, own_d = carry[one] * (one > t), second[two] * (two > t + 1), d[t]
        for k in range(rank):
            later = by_one * carried[one, k] + by_two * carried[two, k] if one > t else 0.0
            carried[t, k] = directions[t, k] + later
        for k in range(rank):
            m[t, k] = own_d * carried[t, k]
    gram, density = np.dot(m.T, m), 0.0
    for i in range(rank):  # the Cholesky factor, in the lower triangle
        for j in range(i + 1):
            left = gram[i, j]
            for k in range(j):
                left -= root[i, k] * root[j, k]
            root[i, j] = math.sqrt(1 + left) if i == j else left / root[j, j]
        density -= math.log(root[i, i])
    p, q = _solve(root, 0.0, targets, False), _solve(root, 1.0, np.dot(z, m), False)
    for k in range(rank):
        vectors[0, k], vectors[1, k], vectors[2, k] = p[k], q[k], p[k] - q[k]
    v = _solve(root, 0.0, vectors[2], True)
    for k in range(rank):
        vectors[2, k] = v[k]
    moved, step, before = np.dot(m, v), 0.0, 0.0
    for t in range(count):
        normals[t] = z[t] + moved[t]
        out[t] = carry[t] * step + second[t] * before + d[t] * normals[t]
        step, before = out[t], step
        density -= normals[t] * normals[t] / 2
    out[count] = density


@allocating
def walk_back(
    data: Three, arguments: Three, work: Floats, out: Floats, slopes: Three, g_out: Floats
) -> None:
    (second, targets, _), (d, carry, z), (g_d, g_carry, g_z) = data, arguments, slopes
    count, rank = len(second), len(targets)
    carried, m, root, normals, vectors = _parts(work, count, rank)
    p, q, v = vectors[0], vectors[1], vectors[2]
    g_normals, g_one, g_two, g_density = np.empty(count), 0.0, 0.0, g_out[count]
    for t in range(count - 1, -1, -1):
        g_step = g_out[t] + g_one
        g_one, g_two = carry[t] * g_step + g_two, second[t] * g_step
        g_carry[t] += g_step * out[t - 1] if t else 0.0
        g_d[t] += g_step * normals[t]
        g_normals[t] = g_step * d[t] - g_density * normals[t]

    g_p = _solve(root, 0.0, np.dot(g_normals, m), False)
    through_p, through_q = _solve(root, 0.0, g_p, True), _solve(root, 1.0, g_p, True)
    g_root, g_gram = np.empty((rank, rank)), np.empty((rank, rank))
    for i in range(rank):
        for j in range(i + 1):
            g_root[i, j] = through_q[i] * q[j] - through_p[i] * p[j] - v[i] * g_p[j]
        g_root[i, i] -= g_density / root[i, i]
    for i in range(rank - 1, -1, -1):  # the Cholesky loop, backwards
        for j in range(i, -1, -1):
            g_left = g_root[i, j] / root[j, j] / (2 if i == j else 1)
            if i != j:
                g_root[j, j] -= g_left * root[i, j]
            for k in range(j):
                g_root[i, k] -= g_left * root[j, k]
            for k in range(j):
                g_root[j, k] -= g_left * root[i, k]
            g_gram[i, j] = g_gram[j, i] = g_left * (2 if i == j else 1)

    g_m, moved = np.dot(m, g_gram), np.dot(m, through_q)
    g_carried, g_before = np.zeros(rank), np.zeros(rank)
    for t in range(count):
        g_z[t] += g_normals[t] - moved[t]
        by_d, by_carry, g_normal, own_z = 0.0, 0.0, g_normals[t], z[t]
        own_d, by_one, by_two = d[t], carry[t], second[t]
        for k in range(rank):
            g_entry = g_m[t, k] + g_normal * v[k] - own_z * through_q[k]
            by_d += g_entry * carried[t, k]
            by_carry += g_carried[k] * carried[t, k]
            g_now = own_d * g_entry + by_one * g_carried[k] + by_two * g_before[k]
            g_carried[k], g_before[k] = g_now, g_carried[k]
        g_d[t] += by_d
        g_carry[t] += by_carry
