"""What may go with a series of counts: other counts of the same infections, and covariates."""

from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np

from rtbayes.core.arrays import Days, Floats
from rtbayes.core.distributions import Distribution

if TYPE_CHECKING:
    from rtbayes.core.series import CaseSeries


@dataclass(frozen=True, eq=False)
class OtherCount:
    """Another count of the same infections, such as admissions or deaths.

    Attributes:
        series: Its reports, with their own dates, spans and missing days.
        delay: Days from infection to the date of one of these reports.
    """

    name: str
    series: "CaseSeries"
    delay: Distribution


@dataclass(frozen=True, eq=False)
class Covariate:
    """A measure that multiplies Rt by exp(coefficient × value), by day."""

    name: str
    dates: Days
    values: Floats

    def on(self, dates: Days) -> Floats:
        """Its value on each date: the latest one known, or the first for days before that."""
        return self.values[(np.searchsorted(self.dates, dates, side="right") - 1).clip(min=0)]
