"""Somebody else's table of Rt: wide, or long by level, quantile or sample."""

import re
from collections.abc import Sequence
from dataclasses import dataclass
from itertools import permutations
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from rtbayes.core.arrays import Days
from rtbayes.core.errors import MAX_SERIES_DAYS, InputError
from rtbayes.reading.arrays import groups
from rtbayes.reading.columns import holds_fractions
from rtbayes.reading.dates import holds_dates, parse_dates
from rtbayes.reading.formats import load_table
from rtbayes.reading.numbers import parse_numbers
from rtbayes.reading.options import conditions
from rtbayes.reading.table import Column, Table, only, prefer, setting, some
from rtbayes.reading.vocabulary import cell_says, fold, words_for

_USUAL_LEVEL = 0.95
_LARGEST_USUAL_RT = 20
_NARROWEST_LEVEL = 0.2  # a smaller number in a bound's name is something else
_KEYS = ["when", "region", "method"]
_SIDES = ("lower", "rt_lower", "upper", "rt_upper")

type Summary = tuple[pd.DataFrame, str]  # a row for each key, and where its bounds came from


@dataclass(frozen=True, kw_only=True)
class Layout:
    """What the user says of a table. Whatever is None is inferred.

    Attributes:
        column: The column of Rt; likewise ``date``, ``lower`` and ``upper``.
        prefer: A column to take as Rt if the table has it.
        level: The probability within the bounds: which to take, or what it is if the table does
            not say. By default 0.95.
        where: Conditions COLUMN=VALUE that the rows must meet.
    """

    column: str | None = None
    prefer: str | None = None
    date: str | None = None
    lower: str | None = None
    upper: str | None = None
    level: float | None = None
    where: Sequence[str] = ()


def tidy_table(source: Any, layout: Layout) -> tuple[pd.DataFrame, list[str]]:
    """The rows, sorted by time, and phrases on where each part was.

    They have ``region, method, mean, lower, upper, level, real_time``, and ``date`` or ``day``.
    """
    if isinstance(source, pd.Series):
        source = source.rename("rt").rename_axis("date").reset_index()
    table = load_table(source).where(conditions(layout.where, "--against-where"), "--against-where")
    table, left_out = _only_estimates(table)
    time, when = _times(table, layout.date)
    places = [c for c in table.columns if c.says("region") and c.says_only("region", "code")]
    region = min(places, key=lambda c: (c.says("code"), -len(c.values)), default=None)
    # Beside R, a column r is the growth rate.
    growth = [name for name in table.names if name[0] == "r" and f"R{name[1:]}" in table.names]
    free = table.without(time, region, *growth)
    value = _value_column(table if layout.column else free, layout)
    rows = pd.DataFrame({"when": when, "mean": parse_numbers(value)})
    for name, column in ("region", region), ("method", _named(free, "method")):
        rows[name] = column.each(str, object) if column else ""
    rows["real_time"] = flags.each(_is_yes) if (flags := _named(free, "realtime")) else False
    rows, releases = _latest_release(table, rows[np.isfinite(rows["mean"]) & when.notna()], time)
    if rows.empty:
        raise InputError(f"The table of Rt has no dated number in '{value}'. Check the column.")
    if (usual := rows["mean"].median()) > _LARGEST_USUAL_RT:
        cause = f"'{value}' is typically {usual:,.0f}, which is no reproduction number"
        raise InputError(f"{cause}. Check the file, or in a comparison set --against-column.")
    summarised = rows.duplicated(_KEYS).any() and _from_distribution(table, rows, layout.level)
    rows, bounds = summarised or _with_bounds(table, rows, _pairs(value, free, layout), layout)
    _refuse_repeats(table, rows := rows.drop_duplicates())
    parts = [f"the values in '{value}'", f"the {when.name}s in '{time}'"]
    parts += [*[f"the regions in '{region}'"] * bool(region), bounds, *left_out, *releases]
    return rows.sort_values("when", kind="stable").rename(columns={"when": when.name}), parts


# Which rows are estimates of Rt, and when each is for


def _only_estimates(table: Table) -> tuple[Table, list[str]]:
    """Without the rows of other quantities and of forecasts, and phrases that say so."""
    kept, said, forecast = np.ones(len(table), dtype=bool), [], words_for("rt_forecast")
    for column in table.columns:
        is_quantity = fold(column.name) in words_for("rt_quantity") and len(column.values) > 1
        if rt := [v for v in column.values * is_quantity if fold(v) in words_for("rt_name")]:
            kept &= column.each(min(rt).__eq__)  # R, not the growth rate r
            said.append(f"only the rows of '{min(rt)}' in '{column}'")
        is_flag = fold(column.name).removeprefix("is") in forecast
        if (ahead := column.each(_is_yes if is_flag else lambda c: c.lower() in forecast)).any():
            kept &= ~ahead
            said.append(f"none of the forecasts that '{column}' marks")
    if len(table) and not kept.any():
        raise InputError("The table of Rt holds forecasts only. Give one with estimates.")
    return table.take(np.flatnonzero(kept)), said


def _is_yes(cell: str) -> bool:
    return cell == "1" or cell_says("yes", cell)


def _times(table: Table, asked: str | None) -> tuple[Column, pd.Series]:
    """The column that says when, and a Series named ``date``, or ``day`` for day numbers."""
    named = table.column(asked, "--against-date") if asked else None
    dated = list(filter(holds_dates, [named] if named else table.columns))
    if numbered := named or _named(table, *words_for("rt_day")):
        numbers = pd.to_numeric(pd.Series(numbered.each(str, object)), errors="coerce")
        are_days = numbers.notna().any() and numbers.dropna().isin(range(MAX_SERIES_DAYS)).all()
        if are_days and not (dated := [column for column in dated if column is not numbered]):
            return numbered, (numbers + (numbers.min() == 0)).rename("day")
    time = only(
        dated,
        "the dates of Rt",
        "--against-date",
        lambda column: _has_word(column, "rt_target"),
        lambda column: not _has_word(column, "rt_release"),
        lambda column: len(column.values),  # a release has many dates
        lambda column: fold(column.name) == "date",
        lambda column: column.says("end"),  # a window is dated by its end
    )
    if time is None:
        raise InputError(
            f"The table of Rt has no column of dates among {some(table.names, 20)}. Add one, with "
            "dates like 2020-03-18, or name it t_end if it numbers the days from 1."
        )
    return time, pd.Series(_days(time), name="date")


def _has_word(column: Column | str, *kinds: str) -> bool:
    return any(word in words_for(*kinds) for word in _words(str(column)))


def _days(column: Column) -> Days:
    return parse_dates(column).checked().first.view("datetime64[D]")


def _latest_release(table: Table, rows: pd.DataFrame, time: Column) -> tuple[Any, list[str]]:
    """Where dates repeat in several releases, each region's latest; and nothing after a release."""
    others, said = [c for c in table.columns if c is not time and not c.says("start")], []
    for column in filter(holds_dates, others if rows.when.dtype.kind == "M" else ()):
        release = pd.Series(_days(column.take(rows.index.to_numpy())), rows.index)
        by = [rows["region"], rows["method"]]
        if (release.groupby([*by, rows.when]).nunique() > 1).any():
            latest = release == release.groupby(by).transform("max")
            rows, release = rows[latest], release[latest]
            said.append(f"the latest release in '{column}' ({release.max().date()})")
        if said or _has_word(column, "rt_release") or _has_word(time, "rt_target"):
            if (ahead := rows.when > release).any() and not ahead.all():
                return rows[~ahead], [*said, f"none of the forecasts dated after '{column}'"]
            break
    return rows, said


def _refuse_repeats(table: Table, rows: pd.DataFrame, *more: str) -> None:
    """Name the column that tells the repeated rows apart, if one does."""
    if (repeated := rows[rows.duplicated(keys := [*_KEYS, *more], keep=False)]).empty:
        return
    first = repeated.index[(repeated[keys] == repeated[keys].iloc[0]).all(axis=1)]
    cause = f"The table of Rt has different values for {str(rows.when[first[0]])[:10]}"
    differing = [column for column in table.columns if np.ptp(column.codes[first])]
    column = min(differing, key=lambda c: (holds_fractions(c), len(c.values)), default=None)
    if column is None or len(column.values) >= len(table):
        raise InputError(f"{cause}. Keep one row for each, or add a column named region or method.")
    cause += f", which differ in '{column}' ({some(column.values, 20)})"
    keep = setting("--against-where", f"{column}={column.cell(first[0])}")
    raise InputError(f"{cause}. Choose one, as with {keep}.")


# Which columns hold Rt and its bounds


def _named(table: Table, *wanted: str) -> Column | None:
    """The column with the first of these headers, without spaces or punctuation."""
    return next((c for w in map(fold, wanted) for c in table.columns if fold(c.name) == w), None)


def _value_column(table: Table, layout: Layout) -> Column:
    """By a usual name; else the only one that names R, or the only one, that is no bound."""
    if layout.column:
        return table.column(layout.column, "--against-column")
    others = table.without(*(name for pair in bounds_in(table.names) for name in pair[:2]))
    usual = _named(others, str(layout.prefer), *words_for("rt_mean", "rt_name", "rt_centre"))
    merits = [lambda column: _has_word(column, "rt_word")]
    merits += [lambda c, word=word: word in _words(c.name) for word in words_for("rt_middle")]
    if found := usual or only(others.columns, "Rt", "--against-column", *merits):
        return found
    raise InputError("The table has no column of Rt. Add one named rt.")


def _shares(table: Table, kind: str, rows: pd.DataFrame) -> tuple[Column, pd.Series] | None:
    """The first column with a header of this kind that holds shares or percentages, as shares."""
    for column in filter(None, (_named(table, name) for name in words_for(kind))):
        cells = column.each(lambda cell: cell.rstrip("% ").replace(",", "."), object)
        numbers = pd.to_numeric(pd.Series(cells)[rows.index], errors="coerce")
        shares = numbers / 100 if numbers.max() > 1 else numbers
        if shares.between(0, 1, inclusive="neither").any():
            return column, shares.round(6)
    return None


def _from_distribution(table: Table, rows: pd.DataFrame, level: float | None) -> Summary | None:
    """A row a date, from a table with a row for each sample or quantile."""
    if sample := _named(table, *words_for("rt_sample")):
        draws = pd.Series(groups(sample.codes, (_named(table, "chain") or sample).codes))
        _refuse_repeats(table, rows.assign(draw=draws), "draw")
        level, days = level or _USUAL_LEVEL, rows.groupby([*_KEYS, "real_time"])["mean"]
        lower, upper = days.quantile((1 - level) / 2), days.quantile((1 + level) / 2)
        summary = days.mean().to_frame().assign(lower=lower, upper=upper, level=level)
        return summary.reset_index(), f"the mean and {level:.0%} interval of each '{sample}'"
    if not (found := _shares(table, "rt_quantile", rows)) or 0.5 not in found[1].to_numpy():
        return None
    rows = rows.assign(quantile=found[1]).dropna(subset="quantile").drop_duplicates()
    _refuse_repeats(table, rows, "quantile")
    wide = rows.pivot_table("mean", [*_KEYS, "real_time"], "quantile")
    tails = [low for low in wide if low < 0.5 and round(1 - low, 6) in wide] or [np.nan]
    levels = [round(1 - 2 * low, 6) for low in tails]
    at = _nearest_level(levels, level)
    summary = wide.reindex(columns=[0.5, tails[at], round(1 - tails[at], 6)])
    summary = summary.set_axis(["mean", "lower", "upper"], axis=1).assign(level=levels[at])
    return summary.reset_index(), f"the median and bounds from the quantiles in '{found[0]}'"


class Bounds(NamedTuple):
    """Two columns, and the probability between them if their names give it."""

    lower: str
    upper: str
    level: float | None


def _pairs(value: Column, table: Table, layout: Layout) -> list[Bounds]:
    """The bounds that are named, or those most like ``value``, unless they are another column's."""
    if layout.lower and layout.upper:
        named = [table.column(name).name for name in (layout.lower, layout.upper)]
        level = layout.level or next((pair.level for pair in bounds_in(named)), None)
        return [Bounds(named[0], named[1], level)]
    if layout.lower or layout.upper:
        raise InputError("An interval has two bounds. Give --against-lower and --against-upper.")
    pairs = {pair: _subject(pair.lower) for pair in bounds_in(table.names)}
    own, bounds = _subject(value.name), {name for pair in pairs for name in pair[:2]}
    others = {_subject(name) for name in table.names if name not in bounds} - {own, frozenset()}
    fits = [p for p, its in pairs.items() if its & own or its <= {*words_for("rt_word")}]
    fits = [pair for pair in fits if pairs[pair] not in others]
    return prefer(fits, lambda pair: len(pairs[pair] & own), lambda pair: -len(pairs[pair] - own))


def _with_bounds(table: Table, rows: pd.DataFrame, pairs: list[Bounds], layout: Layout) -> Summary:
    """Add ``lower``, ``upper`` and ``level``, and say where they came from."""
    unbounded = rows.assign(lower=np.nan, upper=np.nan, level=np.nan)
    if not pairs:
        return unbounded, "no bounds"
    bounds = pairs[_nearest_level([pair.level for pair in pairs], layout.level)]
    lower, upper = (parse_numbers(table.column(name))[rows.index] for name in bounds[:2])
    where, whole = f"bounds in '{bounds.lower}' and '{bounds.upper}'", np.isfinite(lower + upper)
    if (lower > upper).any():
        raise InputError(f"The {where} are the wrong way round in some rows. Correct the table.")
    # A mean or a mode can lie outside its interval on a few days, but not on most.
    if ((rows["mean"] < lower) | (rows["mean"] > upper)).sum() > whole.sum() / 2:
        if layout.lower is not None:
            raise InputError(f"The {where} do not hold the values of Rt. Name its own bounds.")
        return unbounded, f"no bounds, as the {where} do not hold the values"
    rows = rows.assign(lower=np.where(whole, lower, np.nan), upper=np.where(whole, upper, np.nan))
    if bounds.level is None and (found := _shares(table, "rt_level", rows)):
        name, shares = found
        if rows.duplicated(_KEYS).any():
            levels = sorted(shares.dropna().unique())
            level = levels[_nearest_level(levels, layout.level)]
            return rows[shares == level].assign(level=level), f"{level:.0%} {where}, by '{name}'"
        if layout.level is None:
            return rows.assign(level=shares.fillna(shares.median())), f"{where}, by '{name}'"
    if level := bounds.level or layout.level:
        return rows.assign(level=level), f"{100 * level:g}% {where}"
    return rows.assign(level=_USUAL_LEVEL), f"{where}, taken as 95% for want of a level"


def bounds_in(names: Sequence[str]) -> list[Bounds]:
    """Every pair of columns such as lower and upper, Low_90 and High_90, or q025 and q975."""
    sides, found = {name: side for name in names if (side := _side(name))}, []
    for (lower, (is_lower, low)), (upper, (also_lower, high)) in permutations(sides.items(), 2):
        if not is_lower or also_lower or _subject(lower) != _subject(upper):
            continue
        if low == high:  # their numbers are the level, or else the quantiles
            found.append(Bounds(lower, upper, low if low and low >= _NARROWEST_LEVEL else None))
        elif low and high and abs(low + high - 1) < 1e-6 < high - low:
            found.append(Bounds(lower, upper, round(high - low, 6)))
    return found


def _words(name: str) -> list[str]:
    """'lowerCI_2.5' as lower, ci and 2.5. The decimal point may be an underscore, as in p97_5."""
    name = re.sub(r"(?<=[a-z])(?=[A-Z])|(?<=^R)(?=q)", " ", re.sub(r"(?<=[27])_(?=5\b)", ".", name))
    return re.findall(r"\d+(?:\.\d+)?|[^\W\d_]+|%", name.casefold())


def _side(name: str) -> tuple[bool, float | None] | None:
    """Whether the name is that of a lower bound, and the share in it. None if it is no bound."""
    digits, share = _share_in(name), None
    if re.fullmatch(r"0\d+|9[79]5", digits):  # q025, q05, q975
        share = float(f"0.{digits}")
    elif digits:
        share = float(digits) / (100 if float(digits) >= 1 or "%" in name else 1)
    if _has_word(name, *_SIDES):
        return _has_word(name, *_SIDES[:2]), share
    return (share < 0.5, share) if share and share != 0.5 and _has_word(name, "rt_share") else None


def _share_in(name: str) -> str:
    """The last number that can be a level or a quantile, unlike those of '7 day' and 'covid19'."""
    spaced = f" {' '.join(_words(name))} "
    return ["", *re.findall(r"(?<!covid) (\d\S*)(?= )(?! (?:d|days?|tage) )", spaced)][-1]


def _subject(name: str) -> frozenset[str]:
    """What a column is about: the words of its name, less those that any bound may have."""
    of_any_bound = {*words_for(*_SIDES, "rt_share", "rt_filler"), _side(name) and _share_in(name)}
    return frozenset(_words(name)) - of_any_bound


def _nearest_level(levels: Sequence[float | None], asked: float | None) -> int:
    """Which of these is the level asked for, or else nearest 95%. An unknown one fits any."""
    wanted = asked or _USUAL_LEVEL
    best = min(range(len(levels)), key=lambda at: abs((levels[at] or wanted) - wanted))
    if asked and abs((levels[best] or asked) - asked) > 1e-6:
        cause = f"The table of Rt has no bounds at the level {asked:g}"
        raise InputError(f"{cause}. For --against-level choose from: {some(levels, 20)}.")
    return best
