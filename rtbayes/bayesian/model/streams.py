"""A stream: one measure of the infections, with its own delay, calendar and likelihood."""

from collections.abc import Sequence
from dataclasses import KW_ONLY, dataclass, field
from functools import cached_property

import numpy as np
from scipy import sparse

from rtbayes.bayesian.model.backends import NUMPY, Backend, Vector
from rtbayes.bayesian.model.densities import HalfNormal
from rtbayes.bayesian.model.effects import Effect, Weekday, total
from rtbayes.bayesian.model.lags import Lag
from rtbayes.bayesian.model.likelihoods import Likelihood, NegativeBinomial
from rtbayes.bayesian.model.terms import Unknowns
from rtbayes.core.arrays import Days, Floats
from rtbayes.core.dates import spell
from rtbayes.core.distributions import Distribution
from rtbayes.core.errors import InputError
from rtbayes.core.series import CaseSeries


@dataclass(frozen=True, eq=False)
class Stream:
    """Reports of infections I, with p the weights of the delay::

        report ~ likelihood(mean = Σ over its days t of exp(effects[t]) · Σₛ p[s] · I[t-s])

    Infections are on the scale of the first stream, so every other needs a ``Level`` effect.

    Attributes:
        likelihood: How reports scatter around their means.
        dispersion: The prior of a day's noise as a coefficient of variation. Counts have Poisson
            noise besides. ``Poisson()`` has no dispersion, and uses neither this nor the next.
        extra_dispersion: More such noise for each report, where some are known to be erratic.
    """

    name: str
    series: CaseSeries
    delay: Distribution | str | Lag | None = None
    _: KW_ONLY
    effects: Sequence[Effect] = (Weekday(),)
    likelihood: Likelihood = field(default_factory=NegativeBinomial)
    dispersion: HalfNormal = field(default_factory=lambda: HalfNormal(0.4))
    extra_dispersion: float | Floats = 0.0

    def __post_init__(self) -> None:
        if isinstance(self.likelihood, type) or not isinstance(self.likelihood, Likelihood):
            raise InputError(
                f"{self.likelihood!r} is not a likelihood. Give NegativeBinomial(), Poisson(), "
                "LogNormalErrors(), or an object with counts, dispersed, logp and draw."
            )
        reports = self.series.cases
        if (reports < 0).any():
            raise InputError(
                f"The stream '{self.name}' has negative counts. Give it series.without_negatives()."
            )
        with np.errstate(all="ignore"):
            possible = np.isfinite(self.likelihood.logp(NUMPY, reports, 0.0, 1.0))
        if not possible.all():
            raise InputError(
                f"The stream '{self.name}' has {reports[~possible][0]:g} on "
                f"{spell(self.series.end[~possible][0])}, which {type(self.likelihood).__name__} "
                "rules out. Leave such days out with series.ignore, or use another likelihood."
            )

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
