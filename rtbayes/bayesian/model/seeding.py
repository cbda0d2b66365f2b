"""How an epidemic came to be there on day one.

The daily unknowns are x, with x[t] the log of local infections on day t = 1, 2, ...; x[0] is the
seed, whose meaning is given here.
"""

import math
from dataclasses import dataclass

import numpy as np

from rtbayes.bayesian.model.backends import Backend, Vector
from rtbayes.bayesian.model.densities import Normal
from rtbayes.bayesian.model.lags import Lag
from rtbayes.bayesian.model.terms import Term, Timeline
from rtbayes.core.arrays import Floats

_UNSEEN_SHARE = 0.01  # of index cases, spread over earlier days so that R is defined on day one


@dataclass(frozen=True)
class Established:
    """Infections were already growing or falling at a steady rate, x[1] - x[0].

    Attributes:
        first_r: The prior sd of log R on day one, from which that of the rate follows.
        seed_sd: The prior sd of x[0], the log of infections the day before, around the first
            week's counts.
    """

    first_r: float = 0.7
    seed_sd: float = 3.0

    def history(self, xp: Backend, x: Vector, timeline: Timeline) -> Vector:
        ahead = np.arange(1 - timeline.lead, 0)
        first = np.zeros(len(ahead), dtype=int)
        earlier = x[..., first] * (1.0 - ahead) + x[..., first + 1] * (1.0 * ahead)
        return xp.exp(xp.concat([earlier, x]))

    def prior(self, timeline: Timeline, generation: Lag) -> Normal:
        """Of the seed and the growth rate."""
        sds = np.array([self.seed_sd, self.first_r / generation.mean])
        return Normal(sds, np.array([math.log(timeline.first_rate), 0]))

    def term(self, xp: Backend, x: Vector, log_r: Vector, prior: Normal) -> Term:
        return Term("seed", xp.apply(np.array([[1.0, 0], [-1, 1]]), x[..., :2]), prior)


@dataclass(frozen=True)
class IndexCases:
    """exp(x[0]) people were infected elsewhere, and nobody before them.

    They were infected one ``delay`` before the first report, and are reported like anybody else.

    Attributes:
        first_r: The prior sd of log R on day one.
        typical_r: Its prior median. An outbreak that is noticed has usually been growing.
        seed_sd: The prior sd of x[0], around the first report.
    """

    delay: Lag
    first_r: float = 0.7
    typical_r: float = 2.0
    seed_sd: float = 1.5

    def profile(self, timeline: Timeline) -> Floats:
        """The share of the index cases infected on each day of a history."""
        lead, weights = timeline.lead, self.delay.on(timeline.dates[:1])[0]
        shares = np.r_[np.full(lead, _UNSEEN_SHARE / lead), np.zeros(timeline.days)]
        shares[lead + 1 - len(weights) : lead + 1] += (1 - _UNSEEN_SHARE) * weights[::-1]
        return shares

    def history(self, xp: Backend, x: Vector, timeline: Timeline) -> Vector:
        infections, day = xp.exp(x), np.arange(1 - timeline.lead, timeline.days + 1)
        index_cases = infections[..., np.zeros(len(day), dtype=int)] * self.profile(timeline)
        return index_cases + infections[..., day.clip(min=1)] * (1.0 * (day > 0))

    def prior(self, timeline: Timeline, generation: Lag) -> Normal:
        """Of the seed and the first log R."""
        means = np.log([max(timeline.first_count, 1), self.typical_r])
        return Normal(np.array([self.seed_sd, self.first_r]), means)

    def term(self, xp: Backend, x: Vector, log_r: Vector, prior: Normal) -> Term:
        return Term("seed", xp.concat([x[..., :1], log_r[..., :1]]), prior)
