"""Drawing a chart's marks as SVG paths, for the pages.

The paths stretch with the page, while the words around them are HTML and keep their size. That is
what keeps a chart legible on a phone, and in any script.
"""

from dataclasses import dataclass

import numpy as np

from rtbayes.core.arrays import Bools, Floats
from rtbayes.plotting.chart import Area, Line, Range


@dataclass(frozen=True)
class Canvas:
    """Maps the days ``span`` and the values ``limits`` onto whole units of a view box."""

    span: Range
    limits: Range
    width: int = 2000
    height: int = 600

    def across(self, x: Floats) -> Floats:
        """The share of the width from the left."""
        return (x - self.span[0]) / (self.span[1] - self.span[0])

    def down(self, y: Floats) -> Floats:
        """The share of the height from the top."""
        return (self.limits[1] - y) / (self.limits[1] - self.limits[0])

    def rule(self, y: float) -> str:
        """The ``d`` of a level line."""
        return self._piece(np.array(self.span), np.array([y, y]))

    def path(self, mark: Line | Area) -> str:
        """The ``d`` of a mark's path, with a piece for each stretch of known values."""
        if isinstance(mark, Line):
            return "".join(self._piece(mark.x[s], mark.y[s]) for s in _stretches(~np.isnan(mark.y)))
        return "".join(
            self._piece(
                np.r_[mark.x[s], mark.x[s][::-1]], np.r_[mark.upper[s], mark.lower[s][::-1]]
            )
            + "z"
            for s in _stretches(~np.isnan(mark.lower) & ~np.isnan(mark.upper))
        )

    def _piece(self, x: Floats, y: Floats) -> str:
        # Far outside the box, a value need only point the right way.
        points = np.column_stack(
            [self.across(x) * self.width, self.down(y).clip(-9, 9) * self.height]
        )
        whole = points.round().astype(int)
        steps = np.diff(whole, axis=0)
        moves = " ".join(map(str, steps[steps.any(axis=1)].ravel().tolist()))
        return f"M{whole[0, 0]} {whole[0, 1]}l{moves or '0 0'}".replace(" -", "-")


def _stretches(known: Bools) -> list[slice]:
    edges = np.flatnonzero(np.diff(np.r_[False, known, False]))
    return [slice(start, stop) for start, stop in edges.reshape(-1, 2)]
