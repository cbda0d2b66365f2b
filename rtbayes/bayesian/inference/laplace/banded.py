"""Linear algebra in time and memory linear in days, for matrices that are banded but for a border.

The unknowns that belong to a day come first, in order of date, then a few global ones. They are
taken in dense windows, each of some days and all the globals, which overlap by the width of the
band. This is the frontal method (Irons 1970, doi:10.1002/nme.1620020104). A short series needs
one window.
"""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property
from itertools import pairwise

import numpy as np
from scipy.linalg import blas, lapack

from rtbayes.bayesian.model.backends import Jacobian
from rtbayes.core.arrays import Floats, Ints
from rtbayes.core.errors import InputError

_LEAST_STRIDE = 64  # from window to window: below this, the calls cost more than the arithmetic
_WIDEST_BAND = 2000  # a year's delay and a year's span, with a few unknowns a day


class BandLayout:
    """The order of the unknowns, and their windows.

    Attributes:
        position: Each unknown's place in that order.
        size: The width of the band.
        first: For each row of all the terms, the first of the days' unknowns in it.
        windows: The positions in each.
        shared: For each window but the first, its columns that the one before has too.
        places: Where those rows and columns lie in its flattened precision, which is quicker.
    """

    def __init__(self, days: Ints, jacobians: Mapping[str, Jacobian]) -> None:
        """``days`` has each unknown's day, or -1; ``jacobians`` are those of all the terms."""
        self.position = np.where(days < 0, np.inf, days).argsort(kind="stable").argsort()
        self._band = band = int((days >= 0).sum())
        extents = {name: self._extent(jacobian) for name, jacobian in jacobians.items()}
        reach = {name: int((last - first).max()) for name, (first, last) in extents.items()}
        if reach[name := max(reach, key=reach.__getitem__)] > _WIDEST_BAND:
            raise InputError(
                f"Laplace cannot fit '{name}': one of its values depends on days that are far "
                "apart. Leave out `days` for an unknown that acts on many of them."
            )
        self.size, rest = reach[name], band - reach[name]
        self.first = np.concatenate([first for first, _ in extents.values()])
        count = max(round(rest / max(self.size, _LEAST_STRIDE)), 1)
        self._starts, border = np.arange(count) * rest // count, np.arange(band, len(days))
        self._days = np.arange(band - self._starts[-1])  # of a window, from its start
        self.windows = [np.concatenate([start + self._days, border]) for start in self._starts]
        self.shared = [new.searchsorted(old[old >= new[0]]) for old, new in pairwise(self.windows)]
        self.places = [np.ravel(s[:, None] * len(self.windows[0]) + s) for s in self.shared]

    def _extent(self, jacobian: Jacobian) -> tuple[Ints, Ints]:
        """The first and last of the days' unknowns in each row. The last is -1 if there is none."""
        columns = np.append(np.where(jacobian.data, self.position[jacobian.indices], -1), -1)
        columns[columns >= self._band] = -1
        starts = jacobian.indptr[:-1]
        first = np.minimum.reduceat(np.where(columns < 0, self._band, columns), starts)
        return first, np.where(jacobian.lengths, np.maximum.reduceat(columns, starts), -1)

    def rows(self, jacobian: Jacobian, first: Ints | None = None) -> "BlockRows":
        """By windows. Those with the same ``first`` unknown for each row are divided alike."""
        first = self._extent(jacobian)[0] if first is None else first
        window, width = np.searchsorted(self._starts, first, "right") - 1, len(self.windows[0])
        rows, columns = jacobian.rows, self.position[jacobian.indices]
        columns -= self._starts[np.where(columns < self._band, window[rows], -1)]
        places = (rows * width + columns) * (jacobian.data != 0)  # zeros may lie outside the band
        dense = np.bincount(places, jacobian.data, len(first) * width).reshape(-1, width)
        ends = np.bincount(window, minlength=len(self.windows)).cumsum()
        members = np.split(window.argsort(kind="stable"), ends[:-1])
        return BlockRows(self, members, [dense[own] for own in members])


@dataclass(frozen=True)
class BlockRows:
    """A matrix whose rows each lie within one window.

    Attributes:
        members: Each window's rows, in rising order.
        blocks: Their values in that window's columns.
    """

    layout: BandLayout
    members: list[Ints]
    blocks: list[Floats]

    def between(self, start: int, stop: int) -> "BlockRows":
        """Those of the rows from ``start`` up to ``stop``."""
        members, blocks = [], []
        for rows, block in zip(self.members, self.blocks, strict=True):
            first, last = rows.searchsorted((start, stop)).tolist()
            members.append(rows[first:last] - start)
            blocks.append(block[first:last])
        return BlockRows(self.layout, members, blocks)

    def by_row(self, parts: list[Floats]) -> Floats:
        """Each window's values for its own rows, put in the order of the rows."""
        values = np.empty((sum(map(len, parts)), *parts[0].shape[1:]))
        for rows, part in zip(self.members, parts, strict=True):
            values[rows] = part
        return values

    def __matmul__(self, unknowns: Floats) -> Floats:
        """The product with ``unknowns[unknown]`` or ``unknowns[unknown, column]``."""
        pairs = zip(self.blocks, self.layout.windows, strict=True)
        return self.by_row([block @ unknowns[columns] for block, columns in pairs])

    def transposed_times(self, values: Floats) -> Floats:
        """The transpose's product with ``values[row]`` or ``values[row, column]``."""
        windows, position = self.layout.windows, self.layout.position
        total = np.zeros((len(position), *values.shape[1:]))
        for columns, rows, block in zip(windows, self.members, self.blocks, strict=True):
            total[columns] += block.T @ values[rows]
        return total


def _root(matrix: Floats) -> Floats:
    """The lower Cholesky factor."""
    root, failed = lapack.dpotrf(matrix, lower=1, overwrite_a=1)
    if failed:
        raise np.linalg.LinAlgError("the precision is not positive definite")
    return root


def _solved(root: Floats, values: Floats, transposed: bool = False) -> Floats:
    """root⁻¹ · values. SciPy's ``solve_triangular`` takes longer to check these than to solve."""
    if values.ndim == 1:
        return blas.dtrsv(root, values, lower=1, trans=transposed)
    return blas.dtrsm(1.0, root, values.T, side=1, lower=1, trans_a=not transposed).T


class Factor:
    """The Cholesky factor L of the precision Aᵀ · diag(weights) · A, where A is ``rows``.

    Each window eliminates the days that the next one lacks, and hands on the precision of the rest.
    L is the product of the windows' roots, each of which is the identity but for those days.
    """

    def __init__(self, rows: BlockRows, weights: Floats) -> None:
        self._windows, self._shared, self._roots = rows.layout.windows, rows.layout.shared, []
        scales = np.sqrt(weights)[:, None]
        pairs = zip(rows.members, rows.blocks, strict=True)
        precisions = (blas.dsyrk(1.0, (block * scales[own]).T, lower=1) for own, block in pairs)
        precision = next(precisions)
        for shared, places, following in zip(
            self._shared, rows.layout.places, precisions, strict=True
        ):
            done = len(precision) - len(shared)
            precision[:done, :done] = corner = _root(precision[:done, :done])
            precision[done:, :done] = below = _solved(corner, precision[done:, :done].T).T
            rest = blas.dsyrk(-1.0, below, 1.0, precision[done:, done:], lower=1)
            np.add.at(following.ravel("F"), places, rest.ravel("F"))
            precision[done:, done:] = np.eye(len(shared))
            self._roots.append(precision)
            precision = following
        self._roots.append(_root(precision))
        self.log_determinant = 2 * float(np.log([root.diagonal() for root in self._roots]).sum())

    def forward_solve(self, values: Floats) -> Floats:
        """L⁻¹ · values."""
        values = values.copy()
        for columns, root in zip(self._windows, self._roots, strict=True):
            values[columns] = _solved(root, values[columns])
        return values

    def back_solve(self, values: Floats) -> Floats:
        """L⁻ᵀ · values: for standard normal values, a draw with this precision."""
        values = values.copy()
        for columns, root in zip(self._windows[::-1], self._roots[::-1], strict=True):
            values[columns] = _solved(root, values[columns], transposed=True)
        return values

    @cached_property
    def _covariances(self) -> list[Floats]:
        """For each window, that of the unknowns which it hands on."""
        found, units = [np.empty((0, 0))], np.eye(len(self._windows[0]))
        for root, shared in zip(self._roots[:0:-1], self._shared[::-1], strict=True):
            own, handed_on = _whitened(root, found[-1], units[shared])
            found.append(own.T @ own + handed_on.T @ found[-1] @ handed_on)
        return found[::-1]

    def variances(self, rows: BlockRows) -> Floats:
        """The diagonal of ``rows`` · precision⁻¹ · ``rows``ᵀ."""
        found = []
        for root, covariance, block in zip(
            self._roots, self._covariances, rows.blocks, strict=True
        ):
            own, handed_on = _whitened(root, covariance, block)
            shared = np.einsum("ij,ij->j", handed_on, covariance @ handed_on)
            found.append(np.einsum("ij,ij->j", own, own) + shared)
        return rows.by_row(found)


def _whitened(root: Floats, handed_on: Floats, block: Floats) -> tuple[Floats, Floats]:
    """A block's rows as columns: on standard normals, and on the unknowns that are handed on."""
    solved, done = _solved(root, block.T), len(root) - len(handed_on)
    return solved[:done], solved[done:]
