"""Metropolis moves that shift a sudden change in R by a day or two.

Such a change is one large innovation among small ones. To move it to the next day, NUTS has to pass
through two large ones, which the prior makes so rare that a chain stays on one day. Swapping two
days' coordinates gets there in one move. Every move leaves the posterior as it is.
"""

from typing import TYPE_CHECKING

import numpy as np

from rtbayes.core.arrays import Floats

if TYPE_CHECKING:
    from rtbayes.bayesian.inference.nuts.compiled import Compiled

_MOVES = 30  # for each draw: enough to cross the few days that the reports leave open
_SHIFTS = (-2, -1, 1, 2)  # days
_RANKS = (0.6, 0.25, 0.15)  # the chance of moving the largest innovation, the second and the third
_MOMENTUM_SD = 1.0  # in its coordinate. An earlier change with more momentum fits much the same.


def swapped(compiled: "Compiled", positions: Floats, rng: np.random.Generator) -> Floats:
    """``positions[draw, coordinate]`` after some moves of each draw by itself."""
    normals, mixing = compiled.places["innovations"], compiled.places["log_mixing"]
    if len(mixing) < len(_RANKS):
        return positions

    def logps(positions: Floats) -> Floats:
        return np.array([compiled.logp(position)[0] for position in positions])

    positions, logp = positions.copy(), logps(positions)
    draw = np.arange(count := len(positions))
    for move in range(_MOVES):
        # An innovation keeps its rank when it is moved, so the way back is as likely to be tried.
        rank = rng.choice(len(_RANKS), count, p=_RANKS)
        day = np.argsort(positions[:, mixing], axis=1)[draw, rank]
        other = day + rng.choice(_SHIFTS, count)
        other = np.where((other >= 0) & (other < len(mixing)), other, day)
        proposed = positions.copy()
        for own in (normals, mixing) if move % 3 else ():
            proposed[draw, own[day]] = positions[draw, own[other]]
            proposed[draw, own[other]] = positions[draw, own[day]]
        if move % 3 < 2:
            proposed[:, compiled.places["momentum_quantile"]] += rng.normal(
                0, _MOMENTUM_SD, (count, 1)
            )
        there = logps(proposed)
        accepted = there > logp - rng.exponential(size=count)
        positions[accepted], logp[accepted] = proposed[accepted], there[accepted]
    return positions
