"""A stream: one count of the infections, with its own delay, calendar and noise."""

from collections.abc import Sequence
from dataclasses import KW_ONLY, dataclass, field
from functools import cached_property

import numpy as np
from scipy import sparse

from rtbayes.bayesian.model.backends import Backend, Vector
from rtbayes.bayesian.model.densities import HalfNormal
from rtbayes.bayesian.model.effects import Effect, Weekday, total
from rtbayes.bayesian.model.lags import Lag
from rtbayes.bayesian.model.terms import Unknowns
from rtbayes.core.arrays import Days, Floats
from rtbayes.core.distributions import Distribution
from rtbayes.core.series import CaseSeries


@dataclass(frozen=True, eq=False)
class Stream:
    """Reports of infections I, with p the weights of the delay::

        report ~ NegativeBinomial(Σ over its days t of exp(effects[t]) · Σₛ p[s] · I[t-s])

    Infections are on the scale of the first stream, so every other needs a ``Level`` effect.

    Attributes:
        dispersion: The prior of the noise beyond Poisson, as a coefficient of variation.
        extra_dispersion: More such noise for each report, where some are known to be erratic.
    """

    name: str
    series: CaseSeries
    delay: Distribution | str | Lag | None = None
    _: KW_ONLY
    effects: Sequence[Effect] = (Weekday(),)
    dispersion: HalfNormal = field(default_factory=lambda: HalfNormal(0.4))
    extra_dispersion: float | Floats = 0.0

    @cached_property
    def lag(self) -> Lag:
        return Lag.of(self.delay, first_day=0)

    def daily(self, xp: Backend, history: Vector, u: Unknowns, dates: Days, lead: int) -> Vector:
        """The count expected on each of ``dates``."""
        due = xp.apply(self.lag.matrix(dates, lead), history)
        log_share = total(xp, self.effects, u, dates)
        return due if log_share is None else due * xp.exp(log_share)


def span_matrix(start: Days, end: Days, dates: Days) -> sparse.csr_array:
    """``[span, day]``: 1 where the day lies from ``start`` to ``end``."""
    first, lengths = (start - dates[0]).astype(int), (end - start).astype(int) + 1
    starts = np.concatenate([[0], np.cumsum(lengths)])
    days = np.arange(starts[-1]) + np.repeat(first - starts[:-1], lengths)
    return sparse.csr_array((np.ones(len(days)), days, starts), shape=(len(start), len(dates)))
