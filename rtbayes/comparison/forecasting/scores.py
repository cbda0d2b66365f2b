"""Scoring forecasts against what was later reported."""

from collections.abc import Iterable, Mapping

import numpy as np
import pandas as pd

from rtbayes.core.dates import DAY
from rtbayes.core.series import CaseSeries
from rtbayes.core.totals import HUB_QUANTILES, Totals, observed_totals

BASELINE = "flat"
_SHOWN = {"median": 0.5, "lower_50": 0.25, "upper_50": 0.75, "lower_95": 0.025, "upper_95": 0.975}
COLUMNS = ("region", "as_of", "start", "end", "method", "horizon", "observed", *_SHOWN, "wis")


def scored(forecasts: Iterable[Totals], latest: Mapping[str, CaseSeries]) -> pd.DataFrame:
    """A row for each total that ``latest`` has since reported, with the columns ``COLUMNS``.

    ``horizon`` is the days from the first window's start to ``end``. ``wis`` is the weighted
    interval score (Bracher et al. 2021, doi:10.1371/journal.pcbi.1008618) of log(1 + total), on
    which errors are relative (Bosse et al. 2023, doi:10.1371/journal.pcbi.1011393).
    """
    levels, rows = np.array(HUB_QUANTILES), []
    for totals in forecasts:
        if totals.region not in latest:
            continue
        observed = observed_totals(latest[totals.region], totals.start, totals.end)
        quantiles = np.quantile(totals.draws, levels, axis=0)
        errors = np.log1p(observed.clip(min=0)) - np.log1p(quantiles)
        scores = 2 * np.mean(errors * (levels[:, None] - (errors < 0)), axis=0)
        shown = quantiles[[HUB_QUANTILES.index(level) for level in _SHOWN.values()]]
        horizons = (totals.end - totals.start[0]) // DAY + 1
        made = (totals.region, np.datetime64(totals.as_of))
        for k in np.flatnonzero(np.isfinite(observed)):
            target = (totals.start[k], totals.end[k], totals.method, horizons[k])
            rows.append((*made, *target, observed[k], *shown[:, k], scores[k]))
    return pd.DataFrame(rows, columns=list(COLUMNS))


def summarised(scores: pd.DataFrame) -> pd.DataFrame:
    """By method and horizon: the mean score, its ratio to the flat line's, errors and coverage.

    ``typical_error`` is the median factor between the forecast's median and the total, less 1.
    """
    keys = ["region", "as_of", "end"]
    baseline = scores[scores.method == BASELINE].set_index(keys).wis.rename("baseline")
    rows = scores.join(baseline, on=keys)
    errors = np.log1p(rows["median"].astype(float)) - np.log1p(rows.observed.clip(0).astype(float))
    rows = rows.assign(
        error=np.expm1(errors.abs()),
        in_50=rows.observed.between(rows.lower_50, rows.upper_50),
        in_95=rows.observed.between(rows.lower_95, rows.upper_95),
    )
    summary = rows.groupby(["method", "horizon"], sort=False).agg(
        forecasts=("wis", "size"),
        wis=("wis", "mean"),
        relative_wis=("baseline", "mean"),
        typical_error=("error", "median"),
        in_50=("in_50", "mean"),
        in_95=("in_95", "mean"),
    )
    baselines = summary.relative_wis.where(summary.relative_wis > 0)
    return summary.assign(relative_wis=summary.wis / baselines).reset_index()
