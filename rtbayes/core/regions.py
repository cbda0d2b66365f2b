"""Regions together: finding the one that is the total of the others, and adding them up."""

from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import reduce
from typing import Any

import numpy as np

from rtbayes.core.arrays import Days, Floats
from rtbayes.core.dates import DAY, spell, spell_all
from rtbayes.core.notes import Note
from rtbayes.core.series import CaseSeries, Covariate
from rtbayes.core.triangle import Triangle

_UNASSIGNED = 0.02  # the share of a total that may belong to none of its regions
RECENT = 56  # days, over which a total is compared with its parts
_LEAST_REPORTING = 0.8  # the regions that must have reported a day, by their share of cases

WHOLE_COUNTRY = Note("whole_country", "These reports are for all the other regions together.")


def total_among(regions: Sequence[CaseSeries], named: Callable[[str], bool]) -> int | None:
    """The position of the total: as noted, or the largest if ``named`` so or the others' sum.

    Shares, rates and concentrations have no sum, so there only the name tells.
    """
    if noted := [k for k, s in enumerate(regions) if WHOLE_COUNTRY in s.notes]:
        return noted[0]
    if regions[0].values != "count":
        return next(
            (k for k, s in enumerate(regions) if len(regions) > 1 and named(s.region)), None
        )
    days = np.sort([s.end[-1] for s in regions])[len(regions) // 2] - DAY * np.arange(RECENT)
    table = np.nan_to_num([_on(days, series, series.cases) for series in regions])
    weekly = table.reshape(len(regions), -1, 7).sum(axis=2)
    weekly = weekly if weekly.any() else np.array([[series.cases.sum()] for series in regions])
    largest = int(weekly.sum(axis=1).argmax())
    by_name = len(regions) > 1 and named(regions[largest].region)
    return largest if by_name or adds_up(weekly, largest) else None


def adds_up(weekly: Floats, region: int, within: float = _UNASSIGNED) -> bool:
    """Whether that row of ``weekly[region, week]`` is the sum of the others.

    One region can hold half of all cases by chance, but hardly half of each recent week's.
    """
    own, rest = weekly[region], weekly.sum(axis=0) - weekly[region]
    return len(weekly) > 2 and np.abs(own - rest).sum() < within * own.sum()


def among_others(regions: Sequence[CaseSeries], named: Callable[[str], bool]) -> list[CaseSeries]:
    """With Notes on the one that is the total, and on those whose reports have stopped."""
    regions, total = dated(regions), total_among(regions, named)
    if total is not None and WHOLE_COUNTRY not in regions[total].notes:
        regions[total] = regions[total].noting(WHOLE_COUNTRY)
    return regions


def dated(regions: Sequence[CaseSeries]) -> list[CaseSeries]:
    """With a Note on each whose reports end over a week, and over one report, before they should.

    They should run as far as most regions' do, and to a week before ``today``, as it takes up to
    that long to publish them.
    """
    regions, ends = list(regions), np.sort([series.end[-1] for series in regions])
    for position, series in enumerate(regions):
        due = ends[len(ends) * 3 // 4]  # not the last of all, which may be one region's slip
        since, end = f"while other regions' run to {spell(due)}", series.end[-1]
        if series.today and (today := np.datetime64(series.today)) - 7 * DAY > due:
            due, since = today - 7 * DAY, f"{(today - end) // DAY:,} days before {spell(today)}"
        if due - end > max(7, series.spans[-1]) * DAY and not stopped(series):
            cause = f"It is out of date: its reports end on {spell(end)}, {since}."
            regions[position] = series.noting(Note("reports_stopped", cause))
    return regions


def stopped(series: CaseSeries) -> list[Note]:
    """The Note of :func:`dated`, if the series has it."""
    return [note for note in series.notes if note.code == "reports_stopped"]


def added_up(regions: Sequence[CaseSeries], name: str) -> CaseSeries:
    """The regions' sum, with the other counts and the covariates that they all have.

    A day that a few regions have not reported is scaled up by their usual share of the cases.
    """
    dates = np.arange(min(s.start[0] for s in regions), max(s.end[-1] for s in regions) + DAY)
    table = np.array([_on(dates, series, series.cases) for series in regions])
    sizes = np.nansum(table, axis=1).clip(min=0) + 1e-9
    # Many files begin each region at its first case, so a small count has zeros before it.
    late = (dates < np.array([[series.start[0]] for series in regions])) & _start_small(regions)
    reporting = sizes @ (np.isfinite(table) | late) / sizes.sum()
    share = np.where(reporting >= min(_LEAST_REPORTING, reporting.max()), reporting, np.nan)
    more: dict[str, Any] = {}
    for key in ("imported", "denominator"):
        if given := [_on(dates, s, v) for s in regions if (v := getattr(s, key)) is not None]:
            more[key] = np.nansum(given, axis=0) / share
    daily = CaseSeries.from_counts(np.nansum(table, axis=0) / share, dates[0], **more)
    whole = in_common_reports(daily, regions, sizes)
    notes = []
    if len(scaled := dates[share < 1 - _UNASSIGNED]):
        message = (
            f"Some regions have no report for {spell_all(scaled)}, so the sum is scaled up by "
            "their usual share of the cases."
        )
        notes.append(Note("sum_scaled_up", message, scaled))
    first, populations = regions[0], [s.population for s in regions if s.population]
    planned = reduce(np.union1d, (each.dates for each in first.covariates), dates)
    streams = [
        replace(other, series=added_up(same, name))
        for other in first.streams
        if other.series.values == "count"
        if len(same := [o.series for s in regions for o in s.streams if o.name == other.name])
        == len(regions)
    ]
    return replace(
        whole,
        region=name,
        population=sum(populations) if len(populations) == len(regions) else None,
        breaks=tuple(set(first.breaks).intersection(*(series.breaks for series in regions))),
        notes=tuple(notes),
        quantity=first.quantity,
        by_onset=first.by_onset,
        as_of=max(filter(None, (series.as_of for series in regions)), default=None),
        today=first.today,
        triangle=_triangles_added([series.triangle for series in regions]),
        streams=tuple(streams),
        steady=first.steady if len(streams) == len(first.streams) else None,
        covariates=tuple(mean_covariates(regions, planned, sizes[:, None])),
        holidays=first.holidays,
    )


def in_common_reports(
    daily: CaseSeries, regions: Sequence[CaseSeries], weights: Floats
) -> CaseSeries:
    """Daily values as whole counts, with the days joined that most of the weight reports as one."""
    within = [
        np.isin(daily.end, s.dates_of(s.spans > 1)) & ~np.isin(daily.end, s.end) for s in regions
    ]
    joins = weights @ np.array(within) > weights.sum() / 2
    joined = daily.merged(joins & np.r_[daily.start[1:] == daily.end[:-1] + DAY, False])
    imported, out_of = (
        v if v is None else v.round() for v in (joined.imported, joined.denominator)
    )
    return replace(joined, cases=joined.cases.round(), imported=imported, denominator=out_of)


def mean_covariates(regions: Sequence[CaseSeries], dates: Days, weights: Floats) -> list[Covariate]:
    """Those that every region has, averaged with ``weights[region, day]``."""
    found = []
    for name in (covariate.name for covariate in regions[0].covariates):
        same = np.array([c.on(dates) for s in regions for c in s.covariates if c.name == name])
        if len(same) == len(regions):
            # About the first region's, so that values that all share come out exactly.
            mean = same[0] + (weights * (same - same[0])).sum(axis=0) / weights.sum(axis=0)
            found.append(Covariate(name, dates, mean))
    return found


def _on(dates: Days, series: CaseSeries, counts: Floats) -> Floats:
    """Reports shared among their days, on any dates. NaN is not reported."""
    day = (dates - series.start[0]).astype(int)
    inside = (day >= 0) & (day < series.days)
    return np.where(inside, series.daily(counts)[day.clip(0, series.days - 1)], np.nan)


def _start_small(regions: Sequence[CaseSeries]) -> np.ndarray:
    """``[region, 1]``: whether its first report is far below its average one."""
    rates = [series.cases / series.spans for series in regions]
    return np.array([[rate[0] <= max(rate.mean() / 10, 1)] for rate in rates])


def _triangles_added(triangles: Sequence[Triangle | None]) -> Triangle | None:
    """The sum of the regions' triangles, if each has one and their periods do not overlap."""
    known = [triangle for triangle in triangles if triangle is not None]
    if len(known) < len(triangles):
        return None
    start, end = np.unique(np.hstack([[t.start, t.end] for t in known]), axis=1)
    if (start[1:] <= end[:-1]).any():
        return None
    cells = [[np.searchsorted(start, t.start)[t.period], t.reported.astype(int)] for t in known]
    (period, reported), cell = np.unique(np.hstack(cells), axis=1, return_inverse=True)
    return Triangle(
        start,
        end,
        period,
        reported.astype(start.dtype),
        np.bincount(cell, np.concatenate([triangle.added for triangle in known])).astype(float),
        releases=np.unique(np.concatenate([triangle.releases for triangle in known])),
        snapshots=any(triangle.snapshots for triangle in known),
    )
