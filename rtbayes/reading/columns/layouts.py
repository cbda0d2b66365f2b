"""Telling a table's layout, and turning each layout into records."""

from collections import Counter
from dataclasses import replace

import numpy as np
import pandas as pd
import pyarrow as pa

from rtbayes.core.arrays import Bools, Ints
from rtbayes.core.errors import InputError
from rtbayes.reading.columns import counts as count_columns
from rtbayes.reading.columns import regions, report_dates
from rtbayes.reading.columns.dates import NO_DAY, Dating, date_headers, date_rows
from rtbayes.reading.columns.line_lists import as_line_list, is_case_number
from rtbayes.reading.columns.records import (
    BY_DELAY,
    BY_REGION,
    BY_RELEASE,
    LONG,
    ROLES,
    WIDE,
    Records,
)
from rtbayes.reading.formats.cells import Column, Table, match, stacked
from rtbayes.reading.formats.folders import RELEASE
from rtbayes.reading.options import NOT_USED, Options, flag
from rtbayes.reading.parsing.dates import holds_dates, not_a_date
from rtbayes.reading.parsing.numbers import read_numbers
from rtbayes.reading.parsing.vocabulary import meaning, words


def arrange(table: Table, options: Options) -> Records:
    """Work out the layout and the role of each column."""
    given = {
        role: table.column(name, flag(f"{role}_column"))
        for role in ROLES
        if (name := getattr(options, f"{role}_column")) not in (None, NOT_USED)
    }
    report = report_dates.report_column(table, options)
    if headers := date_headers(table, options):
        return _by_date(table, headers, report, given, options)
    dating, report, released = _dated(table, report, options)
    dated = ~np.isnat(dating.dates.days)
    if not dated.any():
        raise not_a_date(dating.column, int(dating.dates.unreadable.argmax()), "")
    days = _moments(np.where(dated, dating.dates.days.view(np.int64), 0), released)
    taken = [*dating.used, *(column.name for column in (report, *given.values()) if column)]
    free = _free_columns(table, taken, options)
    if dating.is_own and not options.sum_over:
        options = replace(options, region_column=options.region_column or "region")
    region = _region_column(table, free, days, dated, options)
    free = [column for column in free if column is not region]
    codes, names = regions.assign(region, days, dated)
    rows = np.arange(len(table))
    records = Records(LONG, table, dating, rows, rows, codes, names, given, _name(region))
    records = replace(records, released=released, report_column=_name(report))
    if options.counts == "line-list":
        return as_line_list(records)
    if not report and (delays := report_dates.delay_columns(free, dating, options)):
        steps = np.array(list(delays.values()))[:, None]
        released = report_dates.after_delays(dating, steps, next(iter(delays)).name)
        return _by_report(replace(records, layout=BY_DELAY), list(delays), released)

    numeric = count_columns.numeric_columns(free)
    held = region is not None and any(match(name, names) for name in options.region)
    one_place = not held and not options.region_column and np.ptp(codes[dated]) == 0
    if one_place and (spread := _by_region(records, numeric, options)):
        return spread
    if "cases" not in given:
        numeric = [column for column in numeric if not is_case_number(column, records)]
        if (cases := count_columns.cases_column(numeric)) is None:
            if records.repeats and not any(map(count_columns.may_be_tally, free)):
                return as_line_list(records)
            raise count_columns.no_choice(numeric or free or table.columns)
        given = {"cases": cases} | given
    return replace(records, counts=_with_companions(given, numeric, dating, options))


def _name(column: Column | None) -> str | None:
    return column.name if column else None


def _dated(
    table: Table, report: Column | None, options: Options
) -> tuple[Dating, Column | None, Ints | None]:
    """The rows' dates, and the column and days of their reports if these come after them."""
    if report is None:
        return date_rows(table, options), None, None
    is_named = bool(options.report_date_column) or report.name == RELEASE
    others = replace(table, columns=[column for column in table.columns if column is not report])
    try:
        dating = date_rows(others, options)
        released = report_dates.report_days(report, dating, options)
    except InputError:
        if is_named:
            raise
        return date_rows(table, options), None, None
    days = dating.dates.days.view(np.int64)
    both = (days != NO_DAY) & (released != NO_DAY)
    delays = released[both] - days[both]
    if is_named and 2 * np.sum(delays < -6) > len(delays):
        raise InputError(
            f"Most dates in '{report.name}' are before those in '{dating.column.name}', and a "
            "case cannot be reported before it happens. Swap --date-column and "
            "--report-date-column, or set --report-date-column none."
        )
    ends = dating.dates.ends  # 'report week' beside a date may be that date's own week
    labels = meaning(report.name).has("week", "month") or ends is not None
    is_label = len(delays) and np.abs(delays).max() < 7 and labels
    if is_named or (2 * np.sum(delays >= 0) > np.sum(days != NO_DAY) and not is_label):
        return dating, report, released
    return date_rows(table, options), None, None


def _moments(days: Ints, released: Ints | None) -> Ints:
    """A number for each pair of a date and a release: rows that share one need telling apart."""
    if released is None:
        return days
    return pd.factorize(days + 2**32 * pd.factorize(released)[0])[0] + 1


def _by_report(records: Records, columns: list[Column], released: Ints) -> Records:
    """A wide triangle: ``released`` is the report date of each cell ``[column, row]``."""
    row, cases = np.tile(records.row, len(columns)), stacked(columns, "cases")
    released = released.ravel()
    late = released > records.day.max() + 6 * (records.dating.dates.ends is not None)
    if records.layout == BY_DELAY and not (read_numbers(cases).values[late] > 0).any():
        keep = np.flatnonzero(~late)  # zeros that stand for what is still to come
        row, cases, released = row[keep], cases.take(keep), released[keep]
    return replace(
        records,
        row=row,
        when=row,
        region=records.region[row],
        counts={"cases": cases},
        released=released,
        report_column=f"{columns[0].name}' to '{columns[-1].name}",
    )


def _free_columns(table: Table, taken: list[str], options: Options) -> list[Column]:
    used = {*taken, *(table.column(name, "--sum-over").name for name in options.sum_over)}
    return [column for column in table.columns if column.name not in used]


def _region_column(
    table: Table, free: list[Column], days: Ints, dated: Bools, options: Options
) -> Column | None:
    if options.region_column:
        return table.column(options.region_column, "--region-column")
    if options.region and (holder := regions.column_holding(options.region, free)):
        return holder
    summed = [table.column(name) for name in options.sum_over]
    return regions.likely_column(free, days, dated, summed)


def _with_companions(
    given: dict[str, Column], numeric: list[Column], dating: Dating, options: Options
) -> dict[str, Column]:
    """Recoveries and deaths are of use only together, so one alone is left unless asked for."""
    found = {
        role: column
        for role in ROLES[1:]
        if getattr(options, f"{role}_column") is None
        and (column := count_columns.companion(role, given["cases"], numeric))
    }
    if not dating.is_own and not {"recovered", "deaths"} <= {*found, *given}:
        found = {role: column for role, column in found.items() if role == "imported"}
    if meaning(given["cases"].name).has("total"):  # which includes the imported ones
        found.pop("imported", None)
    return {role: column for role in ROLES if (column := (found | given).get(role))}


def _by_date(
    table: Table, dating: Dating, report: Column | None, given: dict[str, Column], options: Options
) -> Records:
    for role in given:
        raise InputError(
            f"The headers of {table.name} are dates, so leave out {flag(role + '_column')}. "
            "Choose rows with --region or --where."
        )
    free = _free_columns(table, [*dating.used, _name(report) or ""], options)
    by_name = dict(zip(table.names, table.columns, strict=True))
    columns = [by_name[name] for name in dating.used]
    rows, dates = np.arange(len(table)), np.arange(len(dating.used))
    if not report and any(holds_dates(c) and len(c.values) > 2 for c in free):
        return _by_release(replace(table, columns=free), columns, dating, options)
    cases = stacked(columns, "cases")
    filled = np.array([bool(value) for value in cases.values])[cases.codes]
    used = filled.reshape(len(dates), -1).any(axis=0)
    released = report_dates.report_days(report, None, options) if report else None
    moments = _moments(0 * rows, released)
    region = _region_column(table, free, moments, used | ~used.any(), options)
    codes, names = regions.assign(region, moments, used)
    row, when = np.tile(rows, len(dates)), np.repeat(dates, len(rows))
    if used.any() and not used.all():  # empty rows and footnotes
        keep = np.flatnonzero(used[row])
        row, when, cases = row[keep], when[keep], cases.take(keep)
    records = Records(WIDE, table, dating, row, when, codes[row], names, {"cases": cases})
    released = None if released is None else released[row]
    return replace(
        records, region_column=_name(region), released=released, report_column=_name(report)
    )


def _by_release(table: Table, columns: list[Column], headers: Dating, options: Options) -> Records:
    """Dates down the side and along the top, where those along the top are the releases."""
    dating = date_rows(table, options)
    days, rows = dating.dates.days.view(np.int64), np.arange(len(table))
    dated = days != NO_DAY
    days = np.where(dated, days, 0)
    region = _region_column(
        table, _free_columns(table, [*dating.used], options), days, dated, options
    )
    codes, names = regions.assign(region, days, dated)
    records = Records(BY_RELEASE, table, dating, rows, rows, codes, names, {}, _name(region))
    dates = headers.dates.days if headers.dates.ends is None else headers.dates.ends
    return _by_report(records, columns, np.repeat(dates.view(np.int64), len(rows)))


def _by_region(records: Records, numeric: list[Column], options: Options) -> Records | None:
    """A column per region: told from the headers, or from --region naming a column."""
    if cases := records.counts.get("cases"):
        siblings = count_columns.region_columns([cases, *numeric])
        asked = [cases] if cases in siblings else []
        if not asked:
            return None
    else:
        siblings = count_columns.region_columns(numeric)
        asked = [c for name in options.region if (c := _column_of(name, siblings, numeric))]
    columns = list(dict.fromkeys(siblings + asked))
    if not columns:
        return None
    found = [
        _with_companions(records.counts | {"cases": column}, numeric, records.dating, options)
        if column in asked or (not asked and len(columns) < 300)
        else {"cases": column}
        for column in columns
    ]
    empty = replace(columns[0], cells=pa.repeat("", len(records.table)))
    counts = {
        role: stacked([roles.get(role, empty) for roles in found], _shared_words(named, role))
        for role in ROLES
        if (named := [roles[role] for roles in found if role in roles])
    }
    rows = np.tile(records.row, len(columns))
    region = np.repeat(np.arange(len(columns)), len(records.table))
    names = [column.name for column in columns]
    released = None if records.released is None else records.released[rows]
    spread = Records(BY_REGION, records.table, records.dating, rows, rows, region, names, counts)
    return replace(spread, released=released, report_column=records.report_column)


def _column_of(region: str, siblings: list[Column], numeric: list[Column]) -> Column | None:
    if name := match(region, [column.name for column in numeric]):
        return next(column for column in numeric if column.name == name)
    return next(
        (c for c in siblings or numeric if count_columns.is_short_for(region, c.name)), None
    )


def _shared_words(columns: list[Column], role: str) -> str:
    """What all the headers say, such as 'new cases', which tells of the kind of count."""
    if len(columns) == 1:  # whose header may be just 'New York'
        return columns[0].name if meaning(columns[0].name).has(role) else role
    seen = Counter(word for column in columns for word in dict.fromkeys(words(column.name)))
    return " ".join(word for word, times in seen.items() if times == len(columns)) or role
