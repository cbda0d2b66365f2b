"""What ``nowcast`` and ``forecast`` return."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import pandas as pd

from rtbayes.core import hub_tables
from rtbayes.core.arrays import Floats
from rtbayes.core.errors import InputError
from rtbayes.core.totals import HUB_QUANTILES, Totals


@dataclass(frozen=True, eq=False, repr=False)
class ManyTotals:
    """Joint draws, as one :class:`Totals` for each release, region and method."""

    totals: tuple[Totals, ...]

    def __len__(self) -> int:
        return len(self.totals)

    def __getitem__(self, position: int) -> Totals:
        return self.totals[position]

    def __iter__(self) -> Iterator[Totals]:
        return iter(self.totals)

    @property
    def draws(self) -> Floats:
        """The draws ``[draw, window]`` where there is one release, region and method."""
        if len(self) > 1:
            raise InputError(f"There are {len(self):,} sets of totals. Take each one's draws.")
        return self[0].draws

    def to_frame(self, quantiles: Sequence[float] = HUB_QUANTILES) -> pd.DataFrame:
        """The totals table: ``region,as_of,start,end,method,quantile,value``."""
        return pd.concat([totals.to_frame(quantiles) for totals in self], ignore_index=True)

    def to_hubverse(self, target: str, quantiles: Sequence[float] = HUB_QUANTILES) -> pd.DataFrame:
        """The table that a forecast hub takes. It has only totals of Sunday to Saturday."""
        return hub_tables.hubverse(self.to_frame(quantiles), target)

    def __repr__(self) -> str:
        more = [f"and {len(self) - 6:,} more"] if len(self) > 6 else []
        return "\n".join([*map(repr, self.totals[:6]), *more])
