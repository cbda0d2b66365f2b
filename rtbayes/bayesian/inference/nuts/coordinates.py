"""The renewal equation run forwards, from coordinates in which the counts are nearly linear.

Laplace takes log infections as its unknowns. NUTS cannot: their prior is a funnel in the step
scale. Its coordinates are, in order:

- those with a scale to be learnt: the walk's steps, then each unknown that has a ``scale``;
- the level, a weighted mean of the log of those infections that descend from the seed. Fixing it,
  rather than the seed, keeps an early step from rescaling the whole epidemic;
- log R on day one, or nearly that; and every other unknown.
"""

from typing import Any

import numpy as np
from scipy import optimize

from rtbayes.bayesian.inference.generative import Epidemic, run_forwards
from rtbayes.bayesian.inference.laplace.mixture import Mixture
from rtbayes.bayesian.inference.nuts.tape import TAPE, Recorded, Tape
from rtbayes.bayesian.model import Established, Unknown
from rtbayes.bayesian.model.backends import NUMPY
from rtbayes.bayesian.model.duals import DUALS
from rtbayes.bayesian.model.joint import LOG_INFECTIONS
from rtbayes.bayesian.model.terms import Term
from rtbayes.core.arrays import Floats

_LEAST_SLOPE = 0.02  # of the growth rate in its coordinate, so that every growth rate has one
_LEAST_VARIATION = 0.01  # the generation interval's squared coefficient of variation


class Coordinates:
    """Those of one model, with the level weighted as its Laplace fit suggests.

    Attributes:
        scaled: The unknowns that have a ``scale``.
        scaled_size: The number of leading coordinates that have one.
        centre: The coordinates of the Laplace fit's mean.
    """

    def __init__(self, mixture: Mixture) -> None:
        self.model = model = mixture.at.model
        self.scaled = [unknown for unknown in model.unknowns if unknown.scale]
        self.steps = len(model.dates) - 1
        self.scaled_size = self.steps + sum(unknown.size for unknown in self.scaled)
        u = model.named(mixture.point)
        x, state = u[LOG_INFECTIONS], model.state(NUMPY, u)
        established = isinstance(model.transmission.seeding, Established)
        first = self._first_of(x[1] - x[0]) if established else state.walk[0]
        self.centre = np.concatenate(
            [
                np.diff(state.walk),
                *(u[unknown.name] - _prior_mean(unknown) for unknown in self.scaled),
                [0.0, first],
                *(u[unknown.name] for unknown in model.unknowns if not unknown.scale),
            ]
        )
        variable = TAPE.variable(len(self.centre))
        logs = Tape(variable, self._epidemic(variable)[1].log_descended)(self.centre[None])[0]
        weights = _information(mixture) * np.exp(2 * (logs + x[0] - x[1:]))
        weights += 1e-12 * weights.max()
        self._level_weights = weights / weights.sum()
        self.centre[self.scaled_size] = x[0] + self._level_weights @ logs

    def unknowns(self, coordinates: Recorded) -> tuple[dict[str, Recorded], Any]:
        """The model's unknowns, and the log Jacobian from the coordinates to them."""
        u, epidemic, jacobian = self._epidemic(coordinates)
        mean_log = TAPE.apply(self._level_weights[None], epidemic.log_descended)
        x = epidemic.log_infections(TAPE, coordinates[self.scaled_size] - mean_log)
        return {LOG_INFECTIONS: x, **u}, jacobian

    def unscaled(self, terms: list[Term]) -> list[Term]:
        """All but the priors of the unknowns that have a scale."""
        scaled = {unknown.name for unknown in self.scaled}
        return [term for term in terms if term.name not in scaled]

    def _epidemic(self, coordinates: Recorded) -> tuple[dict[str, Recorded], Epidemic, Any]:
        """The other unknowns, the epidemic but for its seed, and the log Jacobian."""
        u, first = self._others(coordinates), coordinates[self.scaled_size + 1]
        jacobian: Any = 0.0
        if isinstance(self.model.transmission.seeding, Established):
            first, slope = self._growth(TAPE, first)
            jacobian = TAPE.log(slope)
        return u, run_forwards(TAPE, self.model, u, first, coordinates[: self.steps]), jacobian

    def _others(self, coordinates: Recorded) -> dict[str, Recorded]:
        u, place = {}, self.steps
        for unknown in self.scaled:
            own = coordinates[place : place + unknown.size]
            u[unknown.name], place = own + _prior_mean(unknown), place + unknown.size
        place += 2
        for unknown in self.model.unknowns:
            if not unknown.scale:
                u[unknown.name] = coordinates[place : place + unknown.size]
                place += unknown.size
        return u

    def _growth(self, xp: Any, first: Any) -> tuple[Any, Any]:
        """The growth rate before day one, and its slope, from about the first log R.

        An early step trades off against the first log R linearly, but not against the growth rate.
        This is their relation for a gamma generation interval (Wallinga and Lipsitch 2007).
        """
        interval = self.model.transmission.interval
        variation = max((interval.sd / interval.mean) ** 2, _LEAST_VARIATION)
        bent = xp.exp(first * variation)
        growth = (bent - 1) / variation + first * _LEAST_SLOPE
        return growth / interval.mean, (bent + _LEAST_SLOPE) / interval.mean

    def _first_of(self, growth: float) -> float:
        with np.errstate(over="ignore"):
            return optimize.bisect(lambda x: self._growth(NUMPY, x)[0] - growth, -1e5, 1e4)


def _prior_mean(unknown: Unknown) -> Floats:
    mean = np.broadcast_to(unknown.prior.mean, unknown.size)
    return mean.cumsum() if unknown.random_walk else mean


def _information(mixture: Mixture) -> Floats:
    """How much the counts say about each day's log infections."""
    model = mixture.at.model
    u = {name: DUALS.variable(mixture.point, own) for name, own in model.slices.items()}
    by_unknown = sum(
        term.density.slopes(term.value.value, mixture.hypers)[1]
        @ term.value.jacobian.to_scipy().maximum(0)
        for term in model.reports(DUALS, u, model.history(DUALS, u))
    )
    return model.named(np.asarray(by_unknown))[LOG_INFECTIONS][1:]
