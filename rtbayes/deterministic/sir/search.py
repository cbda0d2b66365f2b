"""Least squares for many SIR curves at once: starts, profiles and bootstrap replicates.

The model is a loop over days, so a thousand curves side by side cost little more than one.
"""

from dataclasses import dataclass, replace
from typing import Any, Self

import numpy as np

from rtbayes.core.arrays import Floats
from rtbayes.deterministic.least_squares import least_squares
from rtbayes.deterministic.sir.model import step_continuously, step_daily

CONTACT, GAMMA, FATALITY, DEPLETION = range(4)
"""The parameters: βS/N on the first day; γ; the share of removals that are deaths; and the new
cases observed as a share of the first day's S, which nears 0 where no slowing shows."""

LEAST_DEPLETION = 1e-6


@dataclass(frozen=True, eq=False)
class Problems:
    """One SIR fit for each row.

    Attributes:
        observed: Totals ``[row, day, kind]``, NaN on days without any, but never on the first. The
            kinds are active, recovered and dead for the model in daily steps, or active alone for
            the continuous one.
        lower: The least value of each parameter, ``[row, parameter]``; likewise ``upper``. A
            parameter is held by making the two equal.
        new_cases: For each row, what DEPLETION is relative to.
    """

    observed: Floats
    lower: Floats
    upper: Floats
    new_cases: Floats

    @classmethod
    def of(cls, observed: Floats, population: float | None, longest_period: float) -> Self:
        totals = observed.sum(axis=2)
        new_cases = np.maximum(np.nanmax(totals, axis=1) - totals[:, 0], 1)
        lower = np.tile([1e-6, 1 / longest_period, 0, LEAST_DEPLETION], (len(observed), 1))
        upper = np.tile([2.0, 1, 1, 100], (len(observed), 1))
        if population is not None:
            lower[:, DEPLETION] = new_cases / np.maximum(population - totals[:, 0], 1)
        if observed.shape[2] == 1:
            upper[:, FATALITY:] = lower[:, FATALITY:]
        return cls(observed, lower, upper, new_cases)

    @property
    def daily(self) -> bool:
        return self.observed.shape[2] > 1

    def __getitem__(self, rows: Any) -> Self:
        return type(self)(*(values[rows] for values in vars(self).values()))

    def holding(self, value: Any, parameter: int = GAMMA) -> Self:
        """The same problems with a parameter held: at one value, or at one for each row."""
        lower, upper = self.lower.copy(), self.upper.copy()
        lower[:, parameter] = upper[:, parameter] = value
        return replace(self, lower=lower, upper=upper)

    def run(self, parameters: Floats) -> tuple[Floats, Floats]:
        """Rt and the infectious, ``[day, ..., row]``, from ``parameters[..., row, parameter]``."""
        contact, gamma, _, depletion = np.moveaxis(parameters, -1, 0).copy()
        left, active = (step_daily if self.daily else step_continuously)(
            *(contact, gamma, self.new_cases / depletion, self.observed[:, 0, 0]),
            days=self.observed.shape[1],
        )
        return left * (contact / gamma), active

    def errors(self, parameters: Floats) -> Floats:
        """Model less data, ``[..., row, day and kind]``, with 0 where there are no data."""
        active = np.moveaxis(self.run(parameters)[1], 0, -1)
        kinds = [active]
        if self.daily:
            removed = parameters[..., GAMMA, None] * (active.cumsum(axis=-1) - active)
            dead = parameters[..., FATALITY, None] * removed
            kinds += [self.observed[:, :1, 1] + removed - dead, self.observed[:, :1, 2] + dead]
        data = self.observed.transpose(0, 2, 1).reshape(len(self.observed), -1)
        return np.where(np.isnan(data), 0, np.concatenate(kinds, axis=-1) - data)


def solve(problems: Problems, start: Floats | None = None) -> tuple[Floats, Floats]:
    """Each row's parameters and sum of squares: from ``start``, else the best of several starts."""
    if start is not None:
        return least_squares(lambda r: problems[r].errors, start, problems.lower, problems.upper)
    starts, rows = _starts(problems), np.arange(len(problems.observed))
    found, squares = solve(problems[np.tile(rows, len(starts))], np.concatenate(starts))
    best = squares.reshape(len(starts), -1).argmin(axis=0) * len(rows) + rows
    return found[best], squares[best]


def _starts(problems: Problems) -> list[Floats]:
    """Rough rates read off the data, with slowing that is slight, marked and early."""
    active = problems.observed[:, :, 0]
    top, first = np.nanmax(active, axis=1), active[:, 0]
    growth = np.log(top / first) / np.maximum(np.nanargmax(active, axis=1), 1)
    gamma, fatality, shapes = np.full_like(top, 0.5), np.zeros_like(top), [(1.0, 0.01), (2, 0.9)]
    if problems.daily:
        gains = np.nanmax(problems.observed, axis=1) - problems.observed[:, 0]
        removed = np.maximum(gains[:, 1] + gains[:, 2], 1e-9)
        days = np.nanmax(np.where(np.isnan(active), np.nan, np.arange(active.shape[1])), axis=1)
        gamma = removed / (np.nanmean(np.abs(active), axis=1) * days)
        fatality, shapes = gains[:, 2] / removed, [*shapes, (1.3, 0.6), (4, 0.9)]
    gamma = gamma.clip(problems.lower[:, GAMMA], problems.upper[:, GAMMA])
    return [
        np.column_stack([gamma + faster * growth, gamma, fatality, np.full_like(top, depletion)])
        for faster, depletion in shapes
    ]
