"""Tables with a column for each date, each release or each delay."""

from dataclasses import replace

import numpy as np

from rtbayes.core.arrays import Ints
from rtbayes.core.errors import InputError
from rtbayes.reading.columns import regions, report_dates
from rtbayes.reading.columns.dates import date_rows
from rtbayes.reading.columns.dating import NO_DAY, Dating
from rtbayes.reading.columns.records import (
    BY_DELAY,
    BY_RELEASE,
    WIDE,
    Records,
)
from rtbayes.reading.columns.regions import free_columns
from rtbayes.reading.formats.cells import Column, Table, name_of, stacked
from rtbayes.reading.options import Options, flag
from rtbayes.reading.parsing.dates import holds_dates
from rtbayes.reading.parsing.numbers import read_numbers


def by_date(
    table: Table, dating: Dating, report: Column | None, given: dict[str, Column], options: Options
) -> Records:
    for role in given:
        raise InputError(
            f"The headers of {table.name} are dates, so leave out {flag(role + '_column')}. "
            "Choose rows with --region or --where."
        )
    free = free_columns(table, [*dating.used, name_of(report) or ""], options)
    by_name = dict(zip(table.names, table.columns, strict=True))
    columns = [by_name[name] for name in dating.used]
    rows, dates = np.arange(len(table)), np.arange(len(dating.used))
    if not report and any(holds_dates(c) and len(c.values) > 2 for c in free):
        return _by_release(replace(table, columns=free), columns, dating, options)
    cases = stacked(columns, "cases")
    filled = np.array([bool(value) for value in cases.values])[cases.codes]
    used = filled.reshape(len(dates), -1).any(axis=0)
    released = report_dates.report_days(report, None, options) if report else None
    moments = report_dates.moments(0 * rows, released)
    region = regions.region_column(table, free, moments, used | ~used.any(), options)
    codes, names = regions.assign(region, moments, used)
    row, when = np.tile(rows, len(dates)), np.repeat(dates, len(rows))
    if used.any() and not used.all():  # empty rows and footnotes
        keep = np.flatnonzero(used[row])
        row, when, cases = row[keep], when[keep], cases.take(keep)
    records = Records(WIDE, table, dating, row, when, codes[row], names, {"cases": cases})
    released = None if released is None else released[row]
    return replace(
        records, region_column=name_of(region), released=released, report_column=name_of(report)
    )


def _by_release(table: Table, columns: list[Column], headers: Dating, options: Options) -> Records:
    """Dates down the side and along the top, where those along the top are the releases."""
    dating = date_rows(table, options)
    days, rows = dating.dates.days.view(np.int64), np.arange(len(table))
    dated = days != NO_DAY
    days = np.where(dated, days, 0)
    region = regions.region_column(
        table, free_columns(table, [*dating.used], options), days, dated, options
    )
    codes, names = regions.assign(region, days, dated)
    records = Records(BY_RELEASE, table, dating, rows, rows, codes, names, {}, name_of(region))
    dates = headers.dates.days if headers.dates.ends is None else headers.dates.ends
    return by_report(records, columns, np.repeat(dates.view(np.int64), len(rows)))


def by_report(records: Records, columns: list[Column], released: Ints) -> Records:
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
