"""Telling a table's layout, and turning each layout into records."""

from dataclasses import replace

import numpy as np

from rtbayes.reading.columns import counts as count_columns
from rtbayes.reading.columns import regions, report_dates
from rtbayes.reading.columns.by_date import by_date, by_report
from rtbayes.reading.columns.by_region import by_region, with_companions
from rtbayes.reading.columns.dates import date_headers
from rtbayes.reading.columns.line_lists import as_line_list, is_case_number
from rtbayes.reading.columns.records import (
    BY_DELAY,
    LONG,
    ROLES,
    Records,
)
from rtbayes.reading.columns.regions import free_columns
from rtbayes.reading.formats.cells import Table, match, name_of
from rtbayes.reading.options import NOT_USED, Options, flag
from rtbayes.reading.parsing.dates import not_a_date


def arrange(table: Table, options: Options) -> Records:
    """Work out the layout and the role of each column."""
    given = {
        role: table.column(name, flag(f"{role}_column"))
        for role in ROLES
        if (name := getattr(options, f"{role}_column")) not in (None, NOT_USED)
    }
    report = report_dates.report_column(table, options)
    if headers := date_headers(table, options):
        return by_date(table, headers, report, given, options)
    dating, report, released = report_dates.with_reports(table, report, options)
    dated = ~np.isnat(dating.dates.days)
    if not dated.any():
        raise not_a_date(dating.column, int(dating.dates.unreadable.argmax()), "")
    days = report_dates.moments(np.where(dated, dating.dates.days.view(np.int64), 0), released)
    taken = [*dating.used, *(column.name for column in (report, *given.values()) if column)]
    free = free_columns(table, taken, options)
    if dating.is_own and not options.sum_over:
        options = replace(options, region_column=options.region_column or "region")
    region = regions.region_column(table, free, days, dated, options)
    free = [column for column in free if column is not region]
    codes, names = regions.assign(region, days, dated)
    rows = np.arange(len(table))
    records = Records(LONG, table, dating, rows, rows, codes, names, given, name_of(region))
    records = replace(records, released=released, report_column=name_of(report))
    if options.counts == "line-list":
        return as_line_list(records)
    if not report and (delays := report_dates.delay_columns(free, dating, options)):
        steps = np.array(list(delays.values()))[:, None]
        released = report_dates.after_delays(dating, steps, next(iter(delays)).name)
        return by_report(replace(records, layout=BY_DELAY), list(delays), released)

    numeric = count_columns.numeric_columns(free)
    held = region is not None and any(match(name, names) for name in options.region)
    one_place = not held and not options.region_column and np.ptp(codes[dated]) == 0
    if one_place and (spread := by_region(records, numeric, options)):
        return spread
    if "cases" not in given:
        numeric = [column for column in numeric if not is_case_number(column, records)]
        if (cases := count_columns.cases_column(numeric)) is None:
            if records.repeats and not any(map(count_columns.may_be_tally, free)):
                return as_line_list(records)
            if (cases := count_columns.other_count(numeric)) is None:
                likely = numeric or free or table.columns
                raise count_columns.no_choice(
                    likely, numeric, repeats=records.repeats or not numeric
                )
        given = {"cases": cases} | given
    return replace(records, counts=with_companions(given, numeric, dating, options))
