"""Totals over spans of days, as joint draws: what a nowcast or a forecast gives."""

import datetime as dt
from collections.abc import Sequence
from dataclasses import KW_ONLY, dataclass

import numpy as np
import pandas as pd

from rtbayes.core.arrays import Days, Floats
from rtbayes.core.notes import Note

HUB_QUANTILES = (0.01, 0.025, *(k / 20 for k in range(1, 20)), 0.975, 0.99)
"""The 23 levels that the forecast hubs ask for."""


@dataclass(frozen=True, eq=False, repr=False)
class Totals:
    """One method's totals of the days ``start`` to ``end``, for one region and one release.

    Attributes:
        draws: Joint draws ``[draw, span]``.
        as_of: The release's date, or else the data's last day.
    """

    start: Days
    end: Days
    draws: Floats
    _: KW_ONLY
    region: str
    as_of: dt.date
    method: str
    notes: tuple[Note, ...] = ()

    def to_frame(self, quantiles: Sequence[float] = HUB_QUANTILES) -> pd.DataFrame:
        """The totals table: ``region,as_of,start,end,method,quantile,value``."""
        return pd.DataFrame(
            {
                "region": self.region,
                "as_of": np.datetime64(self.as_of),
                "start": self.start.repeat(len(quantiles)),
                "end": self.end.repeat(len(quantiles)),
                "method": self.method,
                "quantile": np.tile(quantiles, len(self.start)),
                "value": np.quantile(self.draws, quantiles, axis=0).T.ravel(),
            }
        )
