"""Which rows of somebody else's table are estimates of Rt, and when each is for."""

from collections.abc import Iterable

import numpy as np
import pandas as pd

from rtbayes.core.arrays import Bools
from rtbayes.core.dates import listed
from rtbayes.core.errors import MAX_SERIES_DAYS, InputError, suggest
from rtbayes.reading.estimates import columns
from rtbayes.reading.formats.cells import Table, match
from rtbayes.reading.parsing.dates import holds_dates, parse_dates
from rtbayes.reading.parsing.vocabulary import meaning

_RELEASE = {"origin", "as", "asof", "report", "release", "issue", "vintage", "version", "forecast"}
_RELEASE |= {"run", "created", "updated", "published", "publication", "datenstand"}
_FORECAST = {"forecast", "forecasts", "forecasted", "projection", "projected", "prognose"}
_QUANTITY = (
    "variable",
    "parameter",
    "quantity",
    "measure",
    "metric",
    "indicator",
    "target",
    "name",
)
_YES = {"1", "true", "yes"}


def texts(table: Table, name: str | None) -> pd.Series:
    """A column's cells, or blanks if there is no such column."""
    return pd.Series(table.column(name).texts() if name else [""] * len(table), dtype=object)


def is_true(table: Table, name: str | None) -> Bools:
    return texts(table, name).str.casefold().isin(_YES).to_numpy()


def keep_where(table: Table, conditions: Iterable[str]) -> Table:
    """The rows that meet every COLUMN=VALUE."""
    for condition in conditions:
        name, equals, value = condition.partition("=")
        if not equals:
            raise InputError(f"--against-where '{condition}' has no '='. Write COLUMN=VALUE.")
        column = table.column(columns.named(name.strip(), table.names))
        if (found := match(value, column.values)) is None:
            raise InputError(
                f"No row of the table of Rt has '{value}' in '{column.name}'. "
                + suggest(value, column.values)
            )
        table = table.take(np.flatnonzero(column.codes == column.values.index(found)))
    return table


def only_estimates(table: Table) -> tuple[Table, list[str]]:
    """Without the rows of other quantities and of forecasts, and phrases that say so."""
    kept, said = np.ones(len(table), dtype=bool), []
    for column in table.columns:
        header, values = columns.plain(column.name), column.values
        if header in _QUANTITY:
            rt = [value for value in values if columns.plain(value) in columns.RT_NAMES]
            if rt and len(values) > 1:
                kept &= column.codes == values.index(min(rt))  # R, not the growth rate r
                said.append(f"only the rows of '{min(rt)}' in '{column.name}'")
        if header.removeprefix("is") in _FORECAST:
            ahead = is_true(table, column.name)
        else:
            ahead = np.array([value.casefold() in _FORECAST for value in values])[column.codes]
        if ahead.any():
            kept &= ~ahead
            said.append(f"none of the forecasts that '{column.name}' marks")
    if len(table) and not kept.any():
        raise InputError("The table of Rt holds forecasts only. Give one with estimates.")
    return table.take(np.flatnonzero(kept)), said


def times(table: Table, asked: str | None) -> tuple[str, pd.Series]:
    """The column that says when, as a Series named ``date``, or ``day`` for day numbers."""
    names = table.names if asked is None else [columns.named(asked, table.names)]
    dated = [name for name in names if holds_dates(table.column(name))]
    numbered = columns.first_of(columns.DAY_NUMBERS, names) if asked is None else names[0]
    if numbered is not None:
        numbers = pd.to_numeric(texts(table, numbered), errors="coerce")
        known = numbers.dropna()
        if len(known) and known.between(0, MAX_SERIES_DAYS).all() and (known % 1 == 0).all():
            dated = [name for name in dated if name != numbered]
            if not dated:
                return numbered, (numbers + (known.min() == 0)).rename("day")
    if not dated:
        raise InputError(
            f"The table of Rt has no column of dates among {listed(names[:20])}. Add one, with "
            "dates like 2020-03-18, or name it t_end if it numbers the days from 1."
        )

    def rank(name: str) -> tuple[object, ...]:
        """A release has many dates, so the column with more is the date. A window's is its end."""
        says, distinct = set(columns.words(name)), len(table.column(name).values)
        is_date = columns.plain(name) == "date"
        return "target" in says, not says & _RELEASE, distinct, is_date, meaning(name).has("end")

    name = max(dated, key=rank)
    return name, pd.Series(parse_dates(table.column(name)).days, name="date")


def latest_release(table: Table, rows: pd.DataFrame, time: str) -> tuple[pd.DataFrame, list[str]]:
    """Where dates repeat in several releases, each region's latest; and nothing after a release."""
    others = [c for c in table.columns if c.name != time and not meaning(c.name).has("start")]
    for column in (c for c in others if "date" in rows and holds_dates(c)):
        release = pd.Series(parse_dates(column.take(rows.index.to_numpy())).days, rows.index)
        by = [rows["region"], rows["method"]]
        repeats = (release.groupby([*by, rows["date"]]).nunique() > 1).any()
        by_name = _RELEASE & set(columns.words(column.name)) or "target" in columns.words(time)
        if not (repeats or by_name):
            continue
        said = []
        if repeats:
            latest = release == release.groupby(by).transform("max")
            rows, release = rows[latest], release[latest]
            said.append(f"the latest release in '{column.name}' ({release.max().date()})")
        if (ahead := rows["date"] > release).any() and not ahead.all():
            rows = rows[~ahead]
            said.append(f"none of the forecasts dated after '{column.name}'")
        return rows, said
    return rows, []
