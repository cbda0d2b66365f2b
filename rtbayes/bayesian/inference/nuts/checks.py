"""Whether NUTS's draws can be trusted (Vehtari et al. 2021, doi:10.1214/20-BA1221)."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Self

import numpy as np

from rtbayes.core.arrays import Floats

CHAINS = 4  # this and the next two are from Vehtari et al. (2021), doi:10.1214/20-BA1221
MOST_R_HAT = 1.01
LEAST_ESS = 400
"""A hundred effective draws in each chain, below which R-hat and ESS are themselves unreliable."""

_TAILS = (0.025, 0.975)  # the ends of the usual interval


@dataclass(frozen=True)
class Checks:
    """ArviZ's diagnostics, at their worst over every day's Rt.

    Attributes:
        draws: In each chain.
    """

    r_hat: float
    ess_bulk: float
    ess_tail: float
    divergences: int
    draws: int

    @classmethod
    def of(cls, rt: Floats, divergences: int) -> Self:
        """Of the draws ``rt[chain, draw, day]``."""
        from arviz_stats.base import array_stats

        days = np.ascontiguousarray(np.moveaxis(rt, -1, 0))
        with np.errstate(all="ignore"):  # a chain that never moved has no variance
            r_hat = array_stats.rhat(days)
            bulk = array_stats.ess(days, method="bulk")
            tail = array_stats.ess(days, method="tail", prob=_TAILS)
        return cls(
            float(np.nan_to_num(r_hat, nan=99, posinf=99).max()),
            float(np.nan_to_num(bulk).min()),
            float(np.nan_to_num(tail).min()),
            divergences,
            rt.shape[1],
        )

    @classmethod
    def worst(cls, each: Sequence["Checks"]) -> Self:
        """Of several models or outbreaks. ``draws`` is the most that any took."""
        return cls(
            max(one.r_hat for one in each),
            min(one.ess_bulk for one in each),
            min(one.ess_tail for one in each),
            sum(one.divergences for one in each),
            max(one.draws for one in each),
        )

    @property
    def mixed(self) -> bool:
        return self.r_hat <= MOST_R_HAT and min(self.ess_bulk, self.ess_tail) >= LEAST_ESS

    @property
    def passed(self) -> bool:
        return self.mixed and not self.divergences

    def __str__(self) -> str:
        return (
            f"R-hat {self.r_hat:.3f}, bulk ESS {self.ess_bulk:.0f}, tail ESS {self.ess_tail:.0f}, "
            f"{self.divergences} divergences; it needs R-hat at most {MOST_R_HAT}, each ESS at "
            f"least {LEAST_ESS} and no divergences"
        )
