"""Any table of Rt, brought to one tidy form."""

from typing import Any

import numpy as np
import pandas as pd

from rtbayes.core.dates import listed
from rtbayes.core.errors import MAX_SERIES_DAYS, InputError, suggest
from rtbayes.reading.estimates import columns as named
from rtbayes.reading.formats.cells import Table
from rtbayes.reading.formats.tables import load_table
from rtbayes.reading.parsing.dates import holds_dates, parse_dates
from rtbayes.reading.parsing.numbers import parse_numbers
from rtbayes.reading.parsing.vocabulary import meaning

_USUAL_LEVEL = 0.95
_LARGEST_USUAL_RT = 20


def tidy_table(
    source: Any, column: str | None, level: float | None, prefer: str | None
) -> tuple[pd.DataFrame, list[str]]:
    """The rows of :class:`Traces`, sorted by time, and phrases that say where each part was."""
    if isinstance(source, pd.Series):
        source = source.rename("rt").rename_axis("date").reset_index()
    table = load_table(source)
    names = list(table.names)
    time, times = _times(table)
    pairs = named.bounds_in(names)
    bounds = {name for pair in pairs for name in (pair.lower, pair.upper)}
    region = next((name for name in names if meaning(name).only("region")), None)
    value = _value_column([n for n in names if n not in (time, region)], bounds, column, prefer)
    rows = pd.DataFrame({times.name: times, "mean": parse_numbers(table.column(value))})
    rows["region"] = _texts(table, region)
    rows["method"] = _texts(table, named.first_of(["method"], names))
    flags = _texts(table, named.first_of(["realtime"], names))
    rows["real_time"] = pd.Series(flags, rows.index).str.casefold().isin(["1", "true", "yes"])
    parts = [f"the values in '{value}'", f"the {times.name}s in '{time}'"]
    parts += [f"the regions in '{region}'"] if region else []
    parts.append(_add_bounds(rows, table, named.choose_bounds(pairs, value, level), level))
    if (variable := named.first_of(["variable"], names)) and "R" in _texts(table, variable):
        rows = rows[_texts(table, variable) == "R"]  # EpiNow2 lists other quantities beside it
    rows = rows[np.isfinite(rows["mean"]) & rows[times.name].notna()].drop_duplicates()
    _check(rows, str(times.name), value)
    return rows.sort_values(str(times.name), kind="stable"), parts


def _texts(table: Table, name: str | None) -> Any:
    return "" if name is None else np.asarray(table.column(name).texts(), dtype=object)


def _times(table: Table) -> tuple[str, pd.Series]:
    """The column that says when, as a Series named ``date``, or ``day`` for day numbers."""
    names = list(table.names)
    dated = [name for name in names if holds_dates(table.column(name))]
    numbered = named.first_of(named.DAY_NUMBERS, names)
    if numbered is not None:
        numbers = pd.to_numeric(pd.Series(_texts(table, numbered)), errors="coerce")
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
    # A window is dated by its end.
    name = min(dated, key=lambda n: (named.plain(n) != "date", not meaning(n).has("end")))
    return name, pd.Series(parse_dates(table.column(name)).days, name="date")


def _value_column(names: list[str], bounds: set[str], asked: str | None, prefer: str | None) -> str:
    if asked is not None:
        if (
            found := asked if asked in names else named.first_of([named.plain(asked)], names)
        ) is None:
            raise InputError(f"The table of Rt has no column '{asked}'. {suggest(asked, names)}")
        return found
    others = [n for n in names if n not in bounds]
    found = named.first_of([named.plain(prefer or "mean"), *named.VALUES], names)
    if found is None and len(others) != 1:
        raise InputError(
            "It is not clear which column of the table holds Rt. Name it rt, or in a comparison "
            f"set --against-column. {suggest('rt', others)}"
        )
    return found or others[0]


def _add_bounds(
    rows: pd.DataFrame, table: Table, bounds: named.Bounds | None, level: float | None
) -> str:
    """Add ``lower``, ``upper`` and ``level``, and say where they came from."""
    if bounds is None:
        rows[["lower", "upper", "level"]] = np.nan
        return "no bounds"
    lower, upper = (parse_numbers(table.column(name)) for name in (bounds.lower, bounds.upper))
    whole = np.isfinite(lower + upper)
    rows["lower"], rows["upper"] = np.where(whole, [lower, upper], np.nan)
    where = f"bounds in '{bounds.lower}' and '{bounds.upper}'"
    if (lower > upper).any():
        raise InputError(f"The {where} are the wrong way round in some rows. Correct the table.")
    known, own = bounds.level or level, named.first_of(["level"], list(table.names))
    rows["level"] = known or _USUAL_LEVEL
    if known is None and own is not None:
        levels = pd.to_numeric(pd.Series(_texts(table, own)), errors="coerce")
        levels = levels.where(levels < 1, levels / 100)
        if levels.between(0.1, 1, inclusive="neither").any():
            rows["level"] = levels.fillna(levels.median())
            return f"{where} at the level in '{own}'"
    return f"{100 * known:g}% {where}" if known else f"{where}, taken as 95% for want of a level"


def _check(rows: pd.DataFrame, time: str, value: str) -> None:
    if rows.empty:
        raise InputError(f"The table of Rt has no dated number in '{value}'. Check the column.")
    if rows["mean"].median() > _LARGEST_USUAL_RT:
        raise InputError(
            f"'{value}' is typically {rows['mean'].median():,.0f}, which is no reproduction "
            "number. Check the file, or in a comparison set --against-column."
        )
    repeated = rows[rows.duplicated(["region", "method", time])]
    if len(repeated):
        when = repeated[time].iloc[0]
        raise InputError(
            f"The table of Rt has different values for {when.date() if time == 'date' else when}. "
            "Keep one row for each, or tell them apart in a column named region or method."
        )
