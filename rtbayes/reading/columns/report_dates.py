"""When each count was reported: a column of dates or of delays, or a column for each delay."""

import re
from dataclasses import replace

import numpy as np
import pandas as pd

from rtbayes.core.arrays import Ints
from rtbayes.core.dates import listed
from rtbayes.core.errors import InputError
from rtbayes.reading.columns.dates import date_rows
from rtbayes.reading.columns.dating import NO_DAY, Dating, single
from rtbayes.reading.formats.cells import Column, Table
from rtbayes.reading.formats.folders import RELEASE
from rtbayes.reading.options import NOT_USED, Options
from rtbayes.reading.parsing.dates import holds_dates
from rtbayes.reading.parsing.numbers import holds_numbers, read_numbers
from rtbayes.reading.parsing.vocabulary import meaning, words

_DELAY_WORDS = {"d", "w", "x", "t", "wk", "plus", "more"}  # d0, value_3w, R's X0, delay_10_plus


def report_column(table: Table, options: Options) -> Column | None:
    """The column that is named, or whose header says that it dates the reports or releases."""
    if name := options.report_date_column:
        return None if name == NOT_USED else table.column(name, "--report-date-column")
    if RELEASE in table.names:
        return table.column(RELEASE)
    named = (options.date_column, options.week_column, options.region_column)
    taken = {table.find(name) for name in named if name}
    free = [column for column in table.columns if column.name not in taken]
    found = [c for c in free if _says_reported(c) and holds_dates(c, options.date_format)]
    for preferred in (
        lambda column: meaning(column.name).has("release") and len(column.values) > 1,
        lambda column: len(set(column.sample)) > 1,
    ):
        found = list(filter(preferred, found)) or found
    delays = [c for c in free if _says_delay(c.name) and holds_numbers(c)]
    return found[0] if len(found) == 1 else delays[0] if len(delays) == 1 else None


def with_reports(
    table: Table, report: Column | None, options: Options
) -> tuple[Dating, Column | None, Ints | None]:
    """The rows' dates, and the column and days of their reports if these come after them."""
    if report is None:
        return date_rows(table, options), None, None
    is_named = bool(options.report_date_column) or report.name == RELEASE
    others = replace(table, columns=[column for column in table.columns if column is not report])
    try:
        dating = date_rows(others, options)
        released = report_days(report, dating, options)
    except InputError:
        if is_named:
            raise
        return date_rows(table, options), None, None
    days = dating.dates.days.view(np.int64)
    both = (days != NO_DAY) & (released != NO_DAY)
    delays = released[both] - days[both]
    if is_named and 2 * np.sum(delays < 0) > len(delays) and delays.max() <= 0:
        raise InputError(
            f"Most dates in '{report.name}' are before those in '{dating.column.name}', and a "
            "case cannot be reported before it happens. Swap --date-column and "
            "--report-date-column, or set --report-date-column none."
        )
    is_later = 2 * np.sum(delays >= 0) > np.sum(days != NO_DAY)
    if is_later and np.ptp(released[both]) == 0:  # one release, which no row may come after
        is_later = delays.min() >= -6
    if is_named or (is_later and not _are_one_date(days[both], released[both], report.name)):
        return dating, report, released
    return date_rows(table, options), None, None


def _are_one_date(days: Ints, released: Ints, header: str) -> bool:
    """Whether one column only labels the other, as the week of a report date does."""
    said = meaning(header)
    if said.has("week", "month") and (released - days).max() < (7 if said.has("week") else 31):
        return len(pd.unique(released)) < len(pd.unique(days))
    reports = len(pd.unique(released))
    return not said.has("release") and reports > 2 and moments(days, released).max() == reports


def moments(days: Ints, released: Ints | None) -> Ints:
    """A number for each pair of a date and a release: rows that share one need telling apart."""
    if released is None:
        return days
    return pd.factorize(days + 2**32 * pd.factorize(released)[0])[0] + 1


def report_days(column: Column, dating: Dating | None, options: Options) -> Ints:
    """Each row's report date, in days since 1970. A numbered week is reported on its last day."""
    if dating and holds_numbers(column) and not holds_dates(column, options.date_format):
        delays = read_numbers(column).values
        known = np.isfinite(delays) & (np.abs(delays) < 10_000)
        days = after_delays(dating, np.where(known, delays, 0).astype(np.int64), column.name)
        return np.where(known, days, NO_DAY)
    dates = single(column, options).dates
    if np.isnat(dates.days).all():
        raise InputError(
            f"'{column.name}' holds neither dates nor delays. Name another column with "
            "--report-date-column, or say how dates are written with --date-format."
        )
    return (dates.days if dates.ends is None else dates.ends).view(np.int64)


def after_delays(dating: Dating, delays: Ints, header: str) -> Ints:
    """Dates plus delays ``[..., row]``, which count weeks in a weekly table unless they say not."""
    dates = dating.dates
    days = (dates.days if dates.ends is None else dates.ends).view(np.int64)
    weekly = np.gcd.reduce(np.diff(np.unique(days[days != NO_DAY]))) == 7
    said = words(header)
    in_days = meaning(header).has("day") or said[-1] == "d" or np.gcd.reduce(delays, None) == 7
    in_weeks = meaning(header).has("week") or "w" in said or (weekly and not in_days)
    return np.where(days == NO_DAY, NO_DAY, days + delays * (7 if in_weeks else 1))


def delay_columns(columns: list[Column], dating: Dating, options: Options) -> dict[Column, int]:
    """The columns of a wide triangle, each with its delay. 'value_>80d' is taken as 81."""
    found = {
        column: int(numbers[0]) + bool(re.search(r">(?!=)", column.name))
        for column in columns
        if len(numbers := re.findall(r"\d+", column.name)) == 1 and _may_name_delay(column.name)
    }
    delays = sorted(found.values())
    if len(delays) < 2 or delays[0] > 1 or set(np.diff(delays)) not in ({1}, {7}):
        return {}
    if options.cases_column or options.report_date_column == NOT_USED:
        return {}
    first, last = min(found, key=found.__getitem__), max(found, key=found.__getitem__)
    newest = dating.dates.days.view(np.int64).argmax()
    is_cut = [np.isnan(read_numbers(c).values[newest]) for c in (first, last)] == [False, True]
    says_so = meaning(first.name).has("delay") or (delays[0] == 0 and first.name != "0")
    if is_cut or says_so or options.revisions:
        return found
    if delays[0] == 0 and not options.region:
        raise InputError(
            f"The columns {listed([repr(first.name), repr(last.name)])} and those between may be "
            "delays or groups. Set --revisions added if each holds what was reported after that "
            "delay, or --report-date-column none if each is a series of its own."
        )
    return {}


def _says_reported(column: Column) -> bool:
    said = meaning(column.name)
    return said.has("release", "report") and not said.has("reference", "deaths", "start", "end")


def _says_delay(header: str) -> bool:
    said = meaning(header)
    return said.has("delay") and said.only("delay", "report", "day", "week")


def _may_name_delay(header: str) -> bool:
    return all(
        word.isdecimal()
        or word in _DELAY_WORDS
        or meaning(word).only("delay", "report", "day", "week", "count", "cases", "filler")
        for word in re.findall(r"\d+|[^\W\d_]+", header.lower())
    )
