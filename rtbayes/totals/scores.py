"""Scoring quantiles of forecasts, nowcasts and Rt, and the counts that they are scored against."""

from collections.abc import Iterable, Mapping, Sequence

import numpy as np
import pandas as pd
import scoringrules

from rtbayes.core.arrays import Floats
from rtbayes.core.assumptions import Assumptions
from rtbayes.core.dates import DAY
from rtbayes.core.series import CaseSeries
from rtbayes.core.totals import HUB_QUANTILES, Totals, observed_totals
from rtbayes.screening.screen import screen
from rtbayes.totals.task import completed

SCORED = (0.025, 0.1, 0.25, 0.5, 0.75, 0.9, 0.975)
"""The median and the central 50%, 80% and 95% intervals."""
BASELINE = "flat"
_SHOWN = {"median": 0.5, "lower_50": 0.25, "upper_50": 0.75, "lower_95": 0.025, "upper_95": 0.975}
COLUMNS = ("region", "as_of", "start", "end", "method", "horizon", "observed", *_SHOWN, "wis")
_STILL_TO_COME = 0.01  # the share by which a finished count may be expected to change


def weighted_interval_score(quantiles: Floats, observed: Floats, levels: Sequence[float]) -> Floats:
    """Twice the mean quantile score of each row of ``quantiles``, or NaN where either is unknown.

    For a median and central intervals, that is the score of Bracher et al. (2021),
    doi:10.1371/journal.pcbi.1008618.
    """
    arrays = np.broadcast_arrays(observed[:, None], quantiles, np.array(levels))
    return 2 * np.mean(scoringrules.quantile_score(*arrays), axis=1)


def score_quantiles(
    quantiles: Floats, observed: Floats, levels: Sequence[float] = SCORED
) -> pd.DataFrame:
    """For each row of ``quantiles``: ``median,lower,upper,observed,error,wis,in_50,in_95``.

    ``error`` is the median less the observed value, and ``lower`` to ``upper`` is the 95%
    interval. A score is NaN where either side is unknown.
    """
    at = dict(zip(np.round(levels, 3).tolist(), quantiles.T, strict=True))
    table = pd.DataFrame({"median": at[0.5], "lower": at[0.025], "upper": at[0.975]})
    table["observed"], table["error"] = observed, at[0.5] - observed
    table["wis"] = weighted_interval_score(quantiles, observed, levels)
    for name, lower, upper in (("in_50", 0.25, 0.75), ("in_95", 0.025, 0.975)):
        held = (at[lower] <= observed) & (observed <= at[upper])
        table[name] = np.where(table.wis.notna(), held, np.nan)
    return table


def summarise_scores(scores: pd.DataFrame, by: Sequence[str]) -> pd.DataFrame:
    """The number of targets, mean score, bias, absolute error and coverage in each group."""
    known = scores.dropna(subset="error").assign(size=lambda rows: rows.error.abs())
    summary = known.groupby(list(by), sort=False).agg(
        targets=("error", "count"),
        wis=("wis", "mean"),
        bias=("error", "mean"),
        absolute_error=("size", "mean"),
        in_50=("in_50", "mean"),
        in_95=("in_95", "mean"),
    )
    return summary.reset_index()


def scored(forecasts: Iterable[Totals], latest: Mapping[str, CaseSeries]) -> pd.DataFrame:
    """A row for each total that ``latest`` has since reported, with the columns ``COLUMNS``.

    ``horizon`` is the days from the first window's start to ``end``. ``wis`` is the weighted
    interval score of log(1 + total), on which errors are relative (Bosse et al. 2023,
    doi:10.1371/journal.pcbi.1011393). So that no score depends on a unit, other values than counts
    have a further column, ``offset``, in place of the 1: the least value above 0, or a hundredth
    of that if none is 0.
    """
    rows = []
    offsets = {
        region: min(series.cases[series.cases > 0], default=1.0)
        / (100 if series.cases.all() else 1)
        for region, series in latest.items()
        if series.values != "count"
    }
    for totals in forecasts:
        if totals.region not in latest:
            continue
        observed = observed_totals(latest[totals.region], totals.start, totals.end)
        quantiles = np.quantile(totals.draws, HUB_QUANTILES, axis=0)
        one = offsets.get(totals.region, 1)
        logs = np.log1p(quantiles.T / one), np.log1p(observed.clip(min=0) / one)
        scores = weighted_interval_score(*logs, HUB_QUANTILES)
        shown = quantiles[[HUB_QUANTILES.index(level) for level in _SHOWN.values()]]
        horizons = (totals.end - totals.start[0]) // DAY + 1
        made = (totals.region, np.datetime64(totals.as_of))
        for k in np.flatnonzero(np.isfinite(observed)):
            target = (totals.start[k], totals.end[k], totals.method, horizons[k])
            rows.append((*made, *target, observed[k], *shown[:, k], scores[k]))
    table = pd.DataFrame(rows, columns=list(COLUMNS))
    return table.assign(offset=table.region.map(offsets)) if offsets else table


def with_coverage(scores: pd.DataFrame) -> pd.DataFrame:
    """The rows of :func:`scored`, with whether each total was ``in_50`` and ``in_95``."""
    return scores.assign(
        in_50=scores.observed.between(scores.lower_50, scores.upper_50),
        in_95=scores.observed.between(scores.lower_95, scores.upper_95),
    )


def summarised(scores: pd.DataFrame) -> pd.DataFrame:
    """By method and horizon: the mean score, its ratio to the flat line's, errors and coverage.

    ``typical_error`` is the median factor between the forecast's median and the total, less 1.
    """
    keys = ["region", "as_of", "end"]
    baseline = scores[scores.method == BASELINE].set_index(keys).wis.rename("baseline")
    rows = scores.join(baseline, on=keys)
    one = rows.get("offset", 1)
    errors = np.log(((rows["median"] + one) / (rows.observed.clip(0) + one)).astype(float))
    rows = with_coverage(rows).assign(error=np.expm1(errors.abs()))
    groups = rows.groupby(["method", "horizon"], sort=False)
    summary = groups[["wis", "baseline", "in_50", "in_95"]].mean()
    baselines = summary.pop("baseline")
    summary.insert(0, "forecasts", groups.size())
    summary.insert(2, "relative_wis", summary.wis / baselines.where(baselines > 0))
    summary.insert(3, "typical_error", groups["error"].median())
    return summary.reset_index()


def finished(
    regions: Iterable[CaseSeries], assumptions: Assumptions | None = None
) -> dict[str, CaseSeries]:
    """By region, the reports that are not expected to change.

    That goes by the truncation or the releases. With neither, an end that falls away is left out.
    """
    found = {}
    for series in regions:
        counts = completed(series, assumptions and assumptions.overridden(series.options))
        final = counts.end <= np.datetime64(counts.as_of or counts.end[-1])
        if counts.completeness:
            final &= np.abs(counts.completeness.on(counts.end) - 1) <= _STILL_TO_COME
        elif (counts.cases > 0).any():
            look = screen(counts)
            final &= ~np.isin(counts.end, look.falling_end(np.ones(counts.days)))
            final &= ~look.noted("not_yet_reported")
        if final.any():
            found[series.region] = counts.keep(final)
    return found


def final_reports(series: CaseSeries, max_delay: int, *, capped: bool) -> CaseSeries | None:
    """The reports whose maximum delay has passed, if there are any.

    With ``capped``, changes after the maximum delay do not count.
    """
    if (triangle := series.triangle) is None:
        return None
    last = triangle.end + DAY * max_delay
    passed = last <= triangle.releases[-1]
    if triangle.snapshots:  # a period counts from its first release, however late
        last = np.maximum(last, triangle.releases[0])
    counted = (triangle.reported <= last[triangle.period]) | (not capped)
    counts = np.bincount(triangle.period[counted], triangle.added[counted], len(triangle.end))
    reports = CaseSeries(triangle.start, triangle.end, counts, region=series.region)
    return reports.keep(passed) if passed.any() else None
