"""Linear algebra in time and memory linear in days, for matrices that are banded but for a border.

The unknowns are one for each day, then a few global ones. Days are taken in blocks at least as
long as the band is wide, which makes every matrix here block bidiagonal or tridiagonal.
"""

from dataclasses import dataclass
from functools import cached_property
from typing import Self

import numpy as np
from scipy.linalg import lapack

from rtbayes.core.arrays import Floats


@dataclass(frozen=True)
class Rows:
    """A square lower-banded matrix, with a border of columns for the global unknowns.

    Attributes:
        blocks: ``[block, row, column]``, the columns being those of the block before and its own.
        border: ``[row, global]``.
    """

    blocks: Floats
    border: Floats

    @classmethod
    def from_band(cls, band: Floats, size: int, border: Floats) -> Self:
        """From ``band[i, j]``, the entry in row i and column i - j, in blocks of ``size``."""
        rows, width = band.shape
        blocks = np.zeros((rows // size, size, 2 * size))
        row = np.arange(size)[:, None]
        blocks[:, row, size + row - np.arange(width)] = band.reshape(-1, size, width)
        return cls(blocks, border)

    def __matmul__(self, unknowns: Floats) -> Floats:
        """The product with ``unknowns[unknown]`` or ``unknowns[unknown, column]``."""
        count, size, _ = self.blocks.shape
        days = unknowns[: count * size].reshape(count, size, -1)
        product = self.blocks[:, :, size:] @ days
        product[1:] += self.blocks[1:, :, :size] @ days[:-1]
        return product.reshape(-1, *unknowns.shape[1:]) + self.border @ unknowns[count * size :]

    def transposed_times(self, values: Floats) -> Floats:
        """The transpose's product with ``values[row]`` or ``values[row, column]``."""
        count, size, _ = self.blocks.shape
        both = self.blocks.mT @ values.reshape(count, size, -1)
        both[:-1, size:] += both[1:, :size]
        days = both[:, size:].reshape(-1, *values.shape[1:])
        return np.concatenate([days, self.border.T @ values])

    def gram(self, weights: Floats) -> "Precision":
        """Aᵀ · diag(weights) · A."""
        count, size, _ = self.blocks.shape
        both = (self.blocks * weights.reshape(count, size, 1)).mT @ self.blocks
        both[:-1, size:, size:] += both[1:, :size, :size]
        border = self.transposed_times(weights[:, None] * self.border)
        return Precision(both[:, size:], border)


@dataclass(frozen=True)
class Precision:
    """A symmetric matrix: ``blocks`` as in Rows, and ``border[unknown, global]`` in full."""

    blocks: Floats
    border: Floats

    def __add__(self, other: Self) -> "Precision":
        return Precision(self.blocks + other.blocks, self.border + other.border)

    def plus_on_globals(self, diagonal: Floats) -> "Precision":
        border = self.border.copy()
        border[-len(diagonal) :] += np.diag(diagonal)
        return Precision(self.blocks, border)


def _inverse_root(matrix: Floats) -> Floats:
    """L⁻¹, where LLᵀ is the matrix."""
    root, failed = lapack.dpotrf(matrix, lower=1)
    if failed:
        raise np.linalg.LinAlgError("the precision is not positive definite")
    return lapack.dtrtri(root, lower=1, overwrite_c=1)[0]


class Factor:
    """The Cholesky factor L of a Precision, kept as what is needed to apply its inverse."""

    def __init__(self, precision: Precision) -> None:
        count, size, _ = precision.blocks.shape
        self._days = count * size
        self._inverse = np.empty((count, size, size))  # of each block on L's diagonal
        self._below = np.zeros((count, size, size))  # L's block to the left of that one
        for k, block in enumerate(precision.blocks):
            own = block[:, size:]
            if k:
                below = np.matmul(block[:, :size], self._inverse[k - 1].T, out=self._below[k])
                own = own - below @ below.T
            self._inverse[k] = _inverse_root(own)
        self._border = self._forward_days(precision.border[: self._days])
        self._corner = _inverse_root(precision.border[self._days :] - self._border.T @ self._border)
        diagonals = (
            np.log(self._inverse.diagonal(axis1=1, axis2=2)),
            np.log(self._corner.diagonal()),
        )
        self.log_determinant = -2 * float(diagonals[0].sum() + diagonals[1].sum())

    def _forward_days(self, values: Floats) -> Floats:
        solved = values.reshape(*self._inverse.shape[:2], -1).copy()
        for k, inverse in enumerate(self._inverse):
            solved[k] = inverse @ (solved[k] - self._below[k] @ solved[k - 1] if k else solved[k])
        return solved.reshape(values.shape)

    def whiten(self, values: Floats) -> Floats:
        """L⁻¹ · values."""
        days = self._forward_days(values[: self._days])
        return np.concatenate([days, self._corner @ (values[self._days :] - self._border.T @ days)])

    def colour(self, values: Floats) -> Floats:
        """L⁻ᵀ · values: for standard normal values, a draw with this precision."""
        rest = self._corner.T @ values[self._days :]
        days = (values[: self._days] - self._border @ rest).reshape(*self._inverse.shape[:2], -1)
        last = len(days) - 1
        for k in range(last, -1, -1):
            own = days[k] - self._below[k + 1].T @ days[k + 1] if k < last else days[k]
            days[k] = self._inverse[k].T @ own
        return np.concatenate([days.reshape(-1, *values.shape[1:]), rest])

    def solve(self, values: Floats) -> Floats:
        return self.colour(self.whiten(values))

    @cached_property
    def _covariance(self) -> tuple[Floats, Floats]:
        """The covariance of each pair of blocks given the globals, and the root of the rest."""
        count, size, _ = self._inverse.shape
        pairs = np.zeros((count + 1, 2 * size, 2 * size))
        own = self._inverse.mT @ self._inverse
        links = (self._below[1:] @ self._inverse[:-1]).mT
        for k in range(count - 2, -1, -1):
            across = np.matmul(-links[k], own[k + 1], out=pairs[k + 1, :size, size:])
            own[k] -= across @ links[k].T
        pairs[:, size:, :size] = pairs[:, :size, size:].mT
        pairs[:-1, size:, size:] = pairs[1:, :size, :size] = own
        globals_alone = np.eye(self._days + len(self._corner), len(self._corner), -self._days)
        return pairs[:-1], self.colour(globals_alone)

    def variances(self, rows: Rows) -> Floats:
        """The diagonal of A · precision⁻¹ · Aᵀ."""
        pairs, shared = self._covariance
        local = np.vecdot(rows.blocks @ pairs, rows.blocks).ravel()
        through_globals = rows @ shared
        return local + np.vecdot(through_globals, through_globals)
