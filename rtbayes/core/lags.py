"""Generation intervals and delays as sparse matrices, which lets them change over time."""

from functools import lru_cache

import numpy as np
from scipy import sparse

from rtbayes.core.arrays import Days, Floats
from rtbayes.core.dates import DAY, as_days
from rtbayes.core.distributions import Distribution, moments, trimmed
from rtbayes.core.parsing import parse_distribution

TAIL = 1e-4
"""The share of a generation interval or delay that is cut off, to keep the band narrow."""


class Lag:
    """A distribution of whole days, by the date on which they start."""

    def __init__(self, distribution: Distribution | None, first_day: int) -> None:
        self.distribution, periods = distribution, [np.ones(1)]
        if distribution is not None:
            periods = [trimmed(each.weights(first_day), TAIL) for each in distribution.periods]
        self.length = max(map(len, periods))
        self.table = np.array([np.pad(w, (0, self.length - len(w))) for w in periods])
        """The weights ``[period, lag]``."""
        self.changes = as_days(distribution.changes if distribution else [])
        self.latest: Floats = self.table[-1]
        self.mean, self.sd = moments(self.latest)

    @classmethod
    def of(cls, given: "Lag | Distribution | str | None", first_day: int) -> "Lag":
        """``first_day`` is 1 for a generation interval and 0 for a delay."""
        if isinstance(given, Lag):
            return given
        return cls(None if given is None else parse_distribution(given), first_day)

    def on(self, dates: Days) -> Floats:
        """The weights ``[day, lag]`` for those infected on each date."""
        return self.table[np.searchsorted(self.changes, dates, side="right")]

    def matrix(self, dates: Days, lead: int) -> sparse.csr_array:
        """``[t, s]``: the weight from day s to day t. Columns start ``lead`` days before rows."""
        return _matrix(self, dates[0], len(dates), lead)


@lru_cache(maxsize=8)  # the models that are tried on one series share their dates
def _matrix(lag: Lag, first: np.datetime64, days: int, lead: int) -> sparse.csr_array:
    lags = np.arange(lag.length)[::-1]
    source = lead + np.arange(days)[:, None] - lags
    weights = lag.on(first + DAY * np.arange(-lead, days))[source, lags]
    entries = weights.ravel(), source.ravel(), lag.length * np.arange(days + 1)
    matrix = sparse.csr_array(entries, (days, lead + days))
    matrix.eliminate_zeros()
    return matrix
