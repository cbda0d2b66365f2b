"""From a table with a row per date to series."""

import hashlib
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from rtbayes.dates import as_date, as_days
from rtbayes.errors import InputError, suggest
from rtbayes.reading.options import Options
from rtbayes.series import CaseSeries, Opening


@dataclass(frozen=True)
class Reading:
    regions: list[CaseSeries]
    failed: dict[str, str]
    checksum: str
    settings: dict[str, Any]
    account: list[str]


def read_source(source: Any, options: Options) -> Reading:
    if isinstance(source, pd.Series):
        source = source.to_frame("cases")
    if isinstance(source, pd.DataFrame):
        frame = source if "date" in source else source.rename_axis("date").reset_index()
    else:
        try:
            frame = pd.read_csv(source, keep_default_na=False, na_values=[""])
        except OSError as error:
            raise InputError(f"Cannot open {source}: {error.strerror}. Check the path.") from None
    names = {name.lower(): name for name in frame}
    text = frame[options.date_column or names["date"]].astype(str)
    frame = frame.assign(date=pd.to_datetime(text, dayfirst=not text.iloc[0][:4].isdigit()))
    cases = options.cases_column or names.get("cases") or names.get("confirmed")
    region = options.region_column or names.get("region") or names.get("country")
    if cases:
        roles = {"cases": cases} | {
            role: column
            for role in ("imported", "recovered", "deaths")
            if (column := getattr(options, f"{role}_column") or names.get(role))
        }
        frame = frame.rename(columns={v: k for k, v in roles.items()})
        groups = frame.groupby(region, sort=False) if region else [("all", frame)]
        parts = {str(name): rows[["date", *roles]] for name, rows in groups}
    else:
        columns = frame.select_dtypes("number").columns.difference(["YYYYMMDD"], sort=False)
        parts = {name: frame[["date"]].assign(cases=frame[name]) for name in columns}
    for name in set(options.region) - parts.keys():
        raise InputError(f"There is no region '{name}'. {suggest(name, parts)}")
    regions = [_series(name, parts[name], options) for name in options.region or parts]
    checksum = hashlib.sha256(frame.to_csv().encode()).hexdigest()
    return Reading(regions, {}, checksum, options.to_dict(), [])


def _series(name: str, rows: pd.DataFrame, options: Options) -> CaseSeries:
    rows = rows.dropna(subset="cases").sort_values("date")
    days = as_days(rows.pop("date").to_numpy())
    values: dict[str, Any] = {role: rows[role].to_numpy(float) for role in rows}
    steps = np.diff(values["cases"])
    rising = steps[steps > 0].sum() > -20 * steps[steps < 0].sum()
    if options.counts == "cumulative" or (options.counts is None and rising):
        opening = Opening(as_date(days[0]), **{k: v[0] for k, v in values.items()})
        values = {role: np.diff(totals) for role, totals in values.items()}
        series = CaseSeries(days[:-1] + 1, days[1:], region=name, opening=opening, **values)
    else:
        span = np.diff(days).min().astype(int) if len(days) > 1 else 1
        series = CaseSeries(days, days + (span - 1), region=name, **values)
    series = replace(series.between(options.start, options.end), population=options.population)
    for first, last in options.ignore:
        series = series.ignore(first, last)
    for day in options.breaks:
        series = series.with_break(day)
    return series
