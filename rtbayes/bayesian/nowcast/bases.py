"""Sparse bases for effects on a triangle's cells, and the precisions of their priors."""

from dataclasses import dataclass
from typing import Self

import numpy as np

from rtbayes.core.arrays import Floats, Ints

_GROWTH_KEPT = 0.9
"""The share of a curve's growth rate that lasts from one knot to the next."""


@dataclass(frozen=True, eq=False)
class Basis:
    """For each cell, the few of ``size`` coefficients on which it depends, and by how much."""

    index: Ints
    weight: Floats
    size: int

    @classmethod
    def each(cls, level: Ints, size: int | None = None) -> Self:
        """A coefficient for each level."""
        return cls(level[:, None], np.ones((len(level), 1)), size or int(level.max()) + 1)

    @classmethod
    def lines(cls, x: Floats | Ints, knots: Floats) -> Self:
        """Straight lines between a coefficient at each knot."""
        left = (np.searchsorted(knots, x, side="right") - 1).clip(0, len(knots) - 2)
        along = (x - knots[left]) / (knots[left + 1] - knots[left])
        return cls(np.c_[left, left + 1], np.c_[1 - along, along], len(knots))

    def __mul__(self, other: Self) -> Self:
        """The interaction, whose coefficients are in the order of a Kronecker product."""
        cells = len(self.index)
        index = self.index[:, :, None] * other.size + other.index[:, None, :]
        weight = self.weight[:, :, None] * other.weight[:, None, :]
        size = self.size * other.size
        return type(self)(index.reshape(cells, -1), weight.reshape(cells, -1), size)


def knots(gap: int, anchor: int, last: int) -> Floats:
    """Knots ``gap`` apart that cover 0 to ``last``, with one at ``anchor``."""
    return np.arange(anchor - gap * max(-(-anchor // gap), 1), last + gap, gap, dtype=float)


def reverting(x: Floats, memory: float) -> Floats:
    """The precision of an Ornstein-Uhlenbeck process with a variance of 1."""
    return np.linalg.inv(np.exp(-np.abs(x[:, None] - x) / memory))


def smooth(size: int) -> Floats:
    """The precision of a curve whose growth rate wanders, from a nearly free level and slope."""
    steps = np.diff(np.eye(size), axis=0)
    bends = steps[1:] - _GROWTH_KEPT * steps[:-1]
    return bends.T @ bends + 0.05 * np.outer(steps[0], steps[0]) + 1e-4 * np.eye(size) / size


def wandering(x: Floats) -> Floats:
    """The precision of a Brownian motion over ``x``, from a loosely known level."""
    steps = np.diff(np.eye(len(x)), axis=0) / np.sqrt(np.diff(x))[:, None]
    return steps.T @ steps + 0.1 * np.eye(len(x)) / len(x)
