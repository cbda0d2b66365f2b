"""``backtest``: what each method said on each past day, against what it says now."""

from collections.abc import Iterable
from typing import Any

import numpy as np
import pandas as pd

from rtbayes.comparison.methods import Method
from rtbayes.core import progress
from rtbayes.core.arrays import Days
from rtbayes.core.assumptions import Assumptions
from rtbayes.core.dates import DAY, DateLike, as_date
from rtbayes.core.errors import Declined, InputError
from rtbayes.core.estimate import Declarations, Estimate, check_level
from rtbayes.core.series import CaseSeries
from rtbayes.validation.fitting import chosen, fit_as_of

COLUMNS = (
    *("region", "method", "real_time", "as_of", "date", "first", "lower", "upper", "level"),
    *("revised", "revision", "held", "side_changed", "problem"),
)
_DAYS_TO_SETTLE = 7
_USUAL_SPAN = 56
_FIRST_USEFUL_DAY = 21


def backtest(
    series: CaseSeries,
    assumptions: Assumptions,
    methods: Method | Iterable[Method] | None = None,
    *,
    since: DateLike | None = None,
    until: DateLike | None = None,
    every: int = 1,
    level: float = 0.95,
    seed: int | None = 0,
) -> pd.DataFrame:
    """Refit as of each past day, and set the latest value then beside its value from all the data.

    There is a row for each method and day ``as_of``; docs/validation.md describes the columns.
    Today's counts are cut short, so corrections that the publisher made since are not replayed.

    Args:
        since: The first day to refit as of. By default eight weeks before ``until``, but at least
            three weeks into the series.
        until: The last. By default a week before the end, so that there was time for a revision.
        every: Refit at every this many reports.
    """
    check_level(level)
    if not isinstance(series, CaseSeries):
        raise InputError(f"A {type(series).__name__} cannot be backtested. Give one CaseSeries.")
    days = _past_days(series, since, until, every)
    estimators = chosen(methods, [series])
    rows: list[dict[str, Any]] = []
    with progress.step(f"Backtesting {series.region}", len(days) * len(estimators)) as advance:
        for label, estimator in estimators.items():
            about: dict[str, Any] = {"region": series.region, "method": label}
            about |= {"real_time": Declarations.of(estimator).real_time, "level": level}
            final = None
            for day in days:
                try:
                    final = final or fit_as_of(
                        label, estimator, series, series.end[-1], assumptions, seed
                    )
                    then = fit_as_of(label, estimator, series, day, assumptions, seed)
                    found = _revision(then, final, level)
                except Declined as refusal:
                    found = {"problem": str(refusal)}
                rows.append(about | {"as_of": day} | found)
                advance(len(rows))
    kinds = dict.fromkeys(("as_of", "date"), "datetime64[s]")
    kinds |= dict.fromkeys(("first", "lower", "upper", "revised", "revision"), "float")
    kinds |= dict.fromkeys(("held", "side_changed"), "Int64")
    return pd.DataFrame(rows, columns=list(COLUMNS)).astype(kinds)


def _past_days(
    series: CaseSeries, since: DateLike | None, until: DateLike | None, every: int
) -> Days:
    if every < 1:
        raise InputError(f"every cannot be {every}. Give a number of reports from 1.")
    last = series.end[-1] - DAY * _DAYS_TO_SETTLE
    last = last if until is None else min(np.datetime64(as_date(until)), series.end[-1])
    first = max(last - DAY * (_USUAL_SPAN - 1), series.start[0] + DAY * _FIRST_USEFUL_DAY)
    first = first if since is None else np.datetime64(as_date(since))
    past = series.end[:-1]
    days = past[(first <= past) & (past <= last)]
    if not len(days):
        raise Declined(
            f"'{series.region}' runs from {series.start[0]} to {series.end[-1]} and has no past "
            f"report from {first} to {last} to refit at. Set --since and --until within it, or "
            f"give a series of over {_FIRST_USEFUL_DAY + _DAYS_TO_SETTLE} days."
        )
    return days[::-every][::-1]


def _revision(then: Estimate, final: Estimate, level: float) -> dict[str, Any]:
    latest = then.latest(level)
    if latest is None:
        raise Declined("It had no value to publish.")
    date = np.datetime64(latest.date)
    revised = final.on(np.array([date])).item()
    row = {"date": date, "first": latest.mean, "lower": latest.lower, "upper": latest.upper}
    row |= {"revised": revised, "revision": revised - latest.mean}
    if not np.isnan(revised):
        row["side_changed"] = int((revised > 1) != (latest.mean > 1))
        if latest.lower is not None and latest.upper is not None:
            row["held"] = int(latest.lower <= revised <= latest.upper)
    return row | {"problem": "" if then.converged else "The fit failed its diagnostics."}


def summarise_revisions(revisions: pd.DataFrame) -> pd.DataFrame:
    """A row for each region and method, from the rows of ``backtest``."""
    more = {"size": revisions.revision.abs(), "age": (revisions.as_of - revisions.date).dt.days}
    groups = revisions.assign(**more).groupby(["region", "method", "real_time"], sort=False)
    summary = groups.agg(
        refits=("revision", "count"),
        age_days=("age", "mean"),
        mean_revision=("revision", "mean"),
        mean_absolute_revision=("size", "mean"),
        largest_revision=("size", "max"),
        held=("held", "mean"),
        side_changed=("side_changed", "mean"),
    )
    return summary.astype({"held": float, "side_changed": float}).reset_index()
