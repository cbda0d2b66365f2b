"""The totals table as forecast hubs and the R package scoringutils take it."""

from collections.abc import Mapping

import numpy as np
import pandas as pd

from rtbayes.core.arrays import Days
from rtbayes.core.dates import DAY, WEEKDAYS, weekday
from rtbayes.core.errors import InputError
from rtbayes.core.series import CaseSeries
from rtbayes.core.totals import observed_totals

_SATURDAY = WEEKDAYS.index("Saturday")


def saturday_ending(days: Days) -> Days:
    """The last day of the epidemiological (MMWR) week that holds each day."""
    return days + DAY * ((_SATURDAY - weekday(days)) % 7)


def hubverse(totals: pd.DataFrame, target: str) -> pd.DataFrame:
    """One method's totals of Sunday to Saturday as a hubverse table of quantiles.

    The conventions are FluSight's. ``reference_date`` is the Saturday that ends the week in which
    the forecast is made, and ``target_end_date`` is ``horizon`` weeks after it. Values are whole
    numbers, as hubs that collect counts require.
    """
    if totals.method.nunique() > 1:
        raise InputError("A hub's file has no column for the method. Give one --method.")
    start, end, as_of = (totals[c].to_numpy("datetime64[D]") for c in ("start", "end", "as_of"))
    weeks = (weekday(end) == _SATURDAY) & (end - start == 6 * DAY)
    if not weeks.any():
        raise InputError(
            "A hub takes totals of Sunday to Saturday, and these have other days. Give daily "
            "counts, or weeks that end on a Saturday."
        )
    # A forecast from data that end on a Saturday is made in the week after it.
    first_end = totals.groupby(["region", "as_of"]).end.transform("min").to_numpy("datetime64[D]")
    reference = saturday_ending(np.maximum(as_of, first_end))
    table = {
        "reference_date": reference,
        "target": target,
        "horizon": (end - reference) // (7 * DAY),
        "target_end_date": end,
        "location": totals.region.to_numpy(),
        "output_type": "quantile",
        "output_type_id": totals["quantile"].to_numpy(),
        "value": totals.value.to_numpy().clip(min=0).round().astype(np.int64),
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
