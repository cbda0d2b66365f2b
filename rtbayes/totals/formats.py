"""The totals of a run, and the tables that hubs and scoringutils take."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from rtbayes.core.arguments import as_regions
from rtbayes.core.arrays import Floats
from rtbayes.core.dates import DAY
from rtbayes.core.errors import InputError
from rtbayes.core.series import CaseSeries
from rtbayes.core.totals import HUB_QUANTILES, Totals, observed_totals, saturday_ending
from rtbayes.totals.scores import finished, scored


def hubverse(totals: pd.DataFrame, target: str, values: str = "count") -> pd.DataFrame:
    """One method's totals of Sunday to Saturday as a hubverse table of quantiles.

    The conventions are FluSight's. ``reference_date`` is the Saturday that ends the week in which
    the forecast is made, and ``target_end_date`` is ``horizon`` weeks after it. Counts are whole
    numbers, as hubs require, and other ``values`` are not rounded.
    """
    if totals.method.nunique() > 1:
        raise InputError("A hub's file has no column for the method. Give one --method.")
    start, end, as_of = (totals[c].to_numpy("datetime64[D]") for c in ("start", "end", "as_of"))
    weeks = (end == saturday_ending(end)) & (end - start == 6 * DAY)
    if not weeks.any():
        raise InputError(
            "A hub takes totals of Sunday to Saturday, and these have other days. Give daily "
            "counts, or weeks that end on a Saturday."
        )
    # A forecast from data that end on a Saturday is made in the week after it.
    first_end = totals.groupby(["region", "as_of"]).end.transform("min").to_numpy("datetime64[D]")
    reference = saturday_ending(np.maximum(as_of, first_end))
    value = totals.value.to_numpy().clip(min=0)
    table = {
        "reference_date": reference,
        "target": target,
        "horizon": (end - reference) // (7 * DAY),
        "target_end_date": end,
        "location": totals.region.to_numpy(),
        "output_type": "quantile",
        "output_type_id": totals["quantile"].to_numpy(),
        "value": value.round().astype(np.int64) if values == "count" else value,
    }
    return pd.DataFrame(table)[weeks].reset_index(drop=True)


def scoringutils(totals: pd.DataFrame, latest: Mapping[str, CaseSeries]) -> pd.DataFrame:
    """The totals as scoringutils' ``as_forecast_quantile`` takes them, with no renaming.

    ``observed`` is the total in ``latest``, by region, and empty where that is not all reported.
    """
    start, end = (totals[c].to_numpy("datetime64[D]") for c in ("start", "end"))
    observed = np.full(len(totals), np.nan)
    for region, rows in totals.groupby("region").indices.items():
        if region in latest:
            observed[rows] = observed_totals(latest[str(region)], start[rows], end[rows])
    names = {"method": "model", "quantile": "quantile_level", "value": "predicted"}
    return totals.rename(columns=names).assign(observed=observed)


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
        return hubverse(self.to_frame(quantiles), target, self[0].values)

    def __repr__(self) -> str:
        more = [f"and {len(self) - 6:,} more"] if len(self) > 6 else []
        return "\n".join([*map(repr, self.totals[:6]), *more])


class Forecast(ManyTotals):
    """Joint draws of totals ahead, as one :class:`Totals` for each release, region and method.

    :func:`rtbayes.forecast` makes it.

    Examples:
        >>> import rtbayes as rb
        >>> series = rb.CaseSeries.from_counts([700] * 12, "2024-01-07", every=7)
        >>> forecast = rb.forecast(series.between(end="2024-03-23"), methods="flat")
        >>> forecast.score(series)[["horizon", "median", "observed"]].values.tolist()
        [[7.0, 700.0, 700.0]]
    """

    def score(self, later: Any) -> pd.DataFrame:
        """A row for each total that the ``later`` series have since reported in full.

        ``wis`` is the weighted interval score of log(1 + total) (Bracher et al. 2021,
        doi:10.1371/journal.pcbi.1008618), over the forecast hubs' 23 quantiles. For other values
        than counts, the column ``offset`` takes the place of the 1.
        """
        return scored(self, finished(as_regions(later)))
