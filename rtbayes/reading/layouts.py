"""Telling a table's layout, and turning it into records.

Every layout starts as a record for each row. Where the headers are themselves dates, releases,
delays or regions, each of their columns gives a copy of those records, with that one thing changed.
"""

from collections import Counter
from collections.abc import Collection
from dataclasses import replace
from itertools import permutations
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa

from rtbayes.core.arrays import Ints
from rtbayes.core.errors import MAX_DISTRIBUTION_DAYS, InputError
from rtbayes.core.notes import Note
from rtbayes.reading import columns as roles
from rtbayes.reading import date_columns
from rtbayes.reading.arrays import NEVER, NO_DAY, distinct, groups, moments, repeats
from rtbayes.reading.dates import Dates, holds_dates
from rtbayes.reading.numbers import is_blank, read_numbers
from rtbayes.reading.options import Options, flag
from rtbayes.reading.records import BY_DELAY, BY_REGION, BY_RELEASE, LINE_LIST, ROLES, WIDE, Records
from rtbayes.reading.table import Column, Table, ask, match, prefer, share, stacked, which
from rtbayes.reading.vocabulary import CASES, COUNTED, cell_says, meaning, names_onset, words

type Reported = tuple[Column | None, Ints | None]  # the column of report dates, and each row's


def arrange(table: Table, options: Options) -> Records:
    """Work out the layout and the role of each column."""
    given = {role: c for role in ROLES if (c := options.column(f"{role}_column", table))}
    report = date_columns.report_column(table, options)
    if headers := date_columns.date_headers(table, options):
        needless = [flag(f"{role}_column") for role in given]
        for option in needless + ["--counts line-list"] * (options.counts == "line-list"):
            raise InputError(f"The headers of {table.name} are dates, so leave out {option}.")
        return _under_dates(table, headers, report, options)

    dates, report, released = date_columns.with_reports(table, report, options)
    for name in dates.used:
        table.column(name).in_every_file()
    dates.checked(every_cell=False)
    free = table.without(*dates.used, report, *given.values(), *options.sum_over)
    records = replace(_by_row(table, free, dates, (report, released), options), counts=given)
    others = free.without(records.region_column).columns
    if options.counts == "line-list":
        return as_line_list(records)
    if not report and (delays := date_columns.delay_columns(others, dates, options)):
        return _by_delay(records, delays)
    numeric = roles.numeric_columns(others)
    # Beside identifiers of cases, numbers under an unknown header may be codes for anything.
    is_list = any(map(roles.identifies_cases, others)) and repeats(records.day[records.dated])
    is_long = is_list or options.own("denominator") or options.own("flow")
    if not is_long and (by_region := with_a_column_each(records, numeric)):
        return by_region
    if "cases" not in given and options.kind != "count":
        found = [
            c for c in numeric if not (c.says_only(*roles.CALENDAR) or c.says("code", "bound"))
        ]
        found = prefer(found, lambda column: options.kind in words(column.name))
        if len(found) != 1:
            raise which(found or others or table.columns, "the values", "--cases-column")
        given["cases"] = found[0].in_every_file()
    if "cases" not in given:
        numeric = [column for column in numeric if not _is_case_number(column, records)]
        found = roles.cases_columns(numeric)
        if not found and records.repeats and not any(map(roles.may_be_tally, others)):
            return as_line_list(records)
        found = found or roles.other_counts(numeric)
        if len(found) != 1 or (is_list and not found[0].says(*COUNTED, "count")):
            may_be_list = is_list or records.repeats or not numeric
            rows = ", or set --counts line-list if each row is one case" * may_be_list
            likely = found or numeric or others or table.columns
            raise which(likely, "the cases", f"--cases-column{rows}")
        given["cases"] = found[0].in_every_file()
    return replace(records, counts=roles.with_other_roles(given["cases"], numeric, records))


def _by_row(
    table: Table, free: Table, dates: Dates, later: Reported, options: Options, filled: Any = None
) -> Records:
    """A record for each row, with its region from one of the ``free`` columns.

    Where the dates are headers, ``filled`` says which rows have counts.
    """
    report, released = later
    rows, used = np.arange(len(table)), dates.known if filled is None else filled
    days = moments(np.where(used, dates.first, 0) if filled is None else 0 * rows, released)
    is_own = dates.is_own and not (options.sum_over or options.region_column)
    column = table.columns[0] if is_own else roles.region_column(table, free, days, used, options)
    region, names = roles.assign_regions(column and column.in_every_file(), days, used)
    headers = column.name if column else None, report.name if report else None
    return Records(table, options, dates, rows, rows, region, names, released, *headers)


def _under_dates(table: Table, headers: Dates, report: Column | None, options: Options) -> Records:
    """Dates along the top, which are those of releases if there are dates down the side too."""
    titled = set(headers.used)
    columns = [column for column in table.columns if column.name in titled]
    side = replace(table, columns=[c for c in table.columns if c.name not in titled])
    free = side.without(report, *options.sum_over)
    if not report and any(holds_dates(c) and len(c.values) > 2 for c in free.columns):
        dates = date_columns.date_rows(free, options)
        records = _by_row(side, free.without(*dates.used), dates, (None, None), options)
        records, header = records.across(columns, BY_RELEASE)
        return replace(records, released=headers.last[header], report_column=_range_of(columns))
    filled = stacked(columns, "").each(bool).reshape(len(columns), -1).any(axis=0)
    filled |= ~filled.any()
    released = date_columns.report_days(report, None, options) if report else None
    records = _by_row(table, free, headers, (report, released), options, filled)
    records, header = records.across(columns, WIDE)
    records = replace(records, when=header)
    # The other rows are empty, or footnotes.
    return records if filled.all() else records.take(np.flatnonzero(filled[records.row]))


def _by_delay(records: Records, delays: dict[Column, int]) -> Records:
    columns, steps = list(delays), np.array(list(delays.values()))[:, None]
    released = date_columns.after_delays(records.dates, steps, columns[0].name).ravel()
    records, _ = records.across(columns, BY_DELAY)
    records = replace(records, released=released, report_column=_range_of(columns))
    late = released > records.day.max() + 6 * records.dates.are_spans
    # Zeros may stand for what is still to come.
    return records if (records.cases[late] > 0).any() else records.take(np.flatnonzero(~late))


def _range_of(columns: list[Column]) -> str:
    return f"{columns[0]}' to '{columns[-1]}"


_FEW_COLUMNS = 6
_MARKS = ("new", "cumulative", "count")


def with_a_column_each(records: Records, numeric: list[Column]) -> Records | None:
    """The records by region, if the headers are places or --region names one of them."""
    options = records.options
    is_held = records.region_column and any(match(name, records.names) for name in options.region)
    if is_held or options.region_column or np.ptp(records.region[records.dated]):
        return None
    if cases := records.counts.get("cases"):
        places, asked = _places([cases, *numeric]), [cases]
        if cases not in places:
            return None
    else:
        places = _places(numeric)
        by_name = {column.name: column for column in numeric}
        meant = [header_for(name, by_name, [c.name for c in places]) for name in options.region]
        asked = [by_name[name].in_every_file() for name in meant if name in by_name]
    if not (columns := list(dict.fromkeys(places + asked))):
        return None
    searched = asked or columns * (len(columns) < 300)
    others = {column: roles.with_other_roles(column, numeric, records) for column in searched}
    found = [others.get(column, {"cases": column}) for column in columns]
    empty = replace(columns[0], cells=pa.repeat("", len(records.table)))
    cells = {
        role: stacked([held.get(role, empty) for held in found], _shared_words(named, role))
        for role in ROLES
        if (named := [held[role] for held in found if role in held])
    }
    records, region = records.across(columns, BY_REGION)
    names = [column.name for column in columns]
    return replace(records, region=region, names=names, region_column=None, counts=cells)


def header_for(region: str, headers: Collection[str], likely: Collection[str] = ()) -> str:
    """The header for a region, such as 'Cases_SierraLeone' for 'Sierra Leone'; else the name."""
    wanted = roles.qualifier(region)
    counted = (header for header in likely or headers if meaning(header).has(*CASES))
    longer = (header for header in counted if roles.qualifier(header) == wanted != "")
    return match(region, headers) or next(longer, region)


def _places(numeric: list[Column]) -> list[Column]:
    """The columns that are one region each, if the table is laid out so."""
    free = roles.without_bounds(numeric)
    named = list(filter(roles.names_cases, free))
    if 5 * len(free) <= 4 * len(numeric) or any(map(roles.is_plain, named)) or _are_one(free):
        return []
    if named:  # Cases_Guinea, Cases_Liberia, ...
        by_place: dict[str, list[Column]] = {}
        for column in named:
            by_place.setdefault(roles.qualifier(column.name), []).append(column)
        if len(by_place) < 3 or any(column.says("stratum", "date") for column in named):
            return []
        return [max(columns, key=roles.directness) for columns in by_place.values()]
    abbreviated = sum(map(roles.is_abbreviation, numeric)) >= 5  # then ID is Idaho, and PER Peru
    places, measures = [], 0
    for column in free:
        if abbreviated and roles.is_abbreviation(column):
            places.append(column)
        elif column.says(*roles.MEASURES, "stratum") or column.says_only(*_MARKS):
            measures += 1
            places += [column] * bool(meaning(column.name).rest)
        elif not column.says_only(*roles.CALENDAR, "code", "count", "region"):
            places.append(column)
    return places if len(places) > 1 and 5 * measures < len(numeric) else []


def _are_one(columns: list[Column]) -> bool:
    """Whether a few columns are one count with its rate or its bounds, whatever their language."""
    if not 1 < len(columns) <= _FEW_COLUMNS:
        return False
    if len(set(map(roles.holds_fractions, columns))) > 1:
        return not any(map(roles.names_cases, columns))
    stems = [words(column.name) for column in columns]
    shortest = min(stems, key=len)
    if shortest and all(stem[: len(shortest)] == shortest for stem in stems) and len(stems) > 2:
        return True
    top = np.arange(len(columns[0].rows))[:500]
    values = [read_numbers(column.take(top), ".").values for column in columns]
    for low, middle, high in permutations(values, 3):
        width = (high - low)[known := low + middle + high > 0]
        if len(width) >= 5 and np.ptp(width) and np.median(width - 0.6 * high[known]) < 0:
            place = (middle - low)[known] / np.maximum(width, 1e-9)
            if 0.25 < place.min() <= place.max() < min(0.6, place.min() + 0.15):
                return True
    return False


def _shared_words(columns: list[Column], role: str) -> str:
    """What all the headers say, such as 'new cases', which tells of the kind of count."""
    if len(columns) == 1:  # whose header may be just 'New York'
        return columns[0].name if columns[0].says(role) else role
    seen = Counter(word for column in columns for word in dict.fromkeys(words(column.name)))
    return " ".join(word for word, times in seen.items() if times == len(columns)) or role


_DONORS = 30  # enough for the spread of delays, and few enough to follow a change in them
_LEAST_DONORS = 3
_LEAST_NAMES = 10  # fewer ages, say, may all differ by chance
_GOLDEN = (5**0.5 - 1) / 2  # its multiples fill the range from 0 to 1 evenly, in any stretch


def _is_case_number(column: Column, records: Records) -> bool:
    """A line list's serial numbers: mostly different, and mostly one apart."""
    numbers = [int(cell) for cell in column.sample if cell.isdecimal()]
    if len(set(numbers)) < max(len(column.sample) / 2, 5):
        return False
    steps = np.diff([int(cell) for cell in column.cells[:200].to_pylist() if cell.isdecimal()])
    return bool(len(steps) and np.mean(np.abs(steps) == 1) > 0.7) and records.repeats


def as_line_list(records: Records) -> Records:
    for role in records.counts.keys() - {"imported"}:
        raise InputError(f"A line list has no counts. Drop --counts line-list or --{role}-column.")
    rows = records.table.columns[0].rows
    flags = {"cases": np.ones(len(rows), dtype=bool)}
    if marks := records.counts.get("imported"):
        imported = marks.each(lambda cell: cell_says("imported", cell) or cell_says("yes", cell))
        local = marks.each(lambda cell: cell_says("local", cell) or cell_says("no", cell))
        if (neither := ~imported & ~local).any():
            needs = "--imported-column needs yes or no, 1 or 0, or imported or local"
            raise InputError(f"{marks.place(neither.argmax())}. In a line list {needs}.")
        flags = {"cases": ~imported, "imported": imported}
    counts = {r: Column("rows", pa.array(np.where(f, "1", "0")), rows) for r, f in flags.items()}
    return _spread_onsets(_each_case_once(replace(records, layout=LINE_LIST, counts=counts)))


def _each_case_once(records: Records) -> Records:
    """Of a region's rows with one identifier, the first reported that has a date.

    If the rows differ they may be different people, unless --id-column says otherwise.
    """
    options, table = records.options, records.table
    found = [] if options.id_column else filter(roles.identifies_cases, table.columns)
    # Beside a number for each row, it is the identifier of a person that repeats.
    usual = min(found, key=lambda c: len(c.values) + c.each(is_blank).sum(), default=None)
    released = np.zeros_like(records.row) if records.released is None else records.released
    scope = groups(records.region, groups(released) * records.has_releases)
    if not (ids := options.column("id_column", table) or usual):
        return records if options.id_column else _without_copies(records, scope)
    case = np.where(ids.each(is_blank), -1 - records.row, pd.factorize(ids.each(str.lower, "O"))[0])
    case = groups(scope, case)
    order = np.lexsort((np.where(released == NO_DAY, NEVER, released), ~records.dated))
    first = order[np.unique(case[order], return_index=True)[1]][case]
    if (kept := first == records.row).all():
        return records
    for column in table.without(ids, records.report_column).columns * (ids is usual):
        for at in np.flatnonzero((column.codes != column.codes[first]) & ~column.each(is_blank)):
            cause = f"{ids.place(at)}, as row {ids.row(first[at])} has, but another '{column}'"
            once = f"--id-column '{ids}' to count each case once"
            raise ask(cause, once, "--id-column none if each row is a case of its own")
    repeated = share(np.sum(~kept), len(kept), "rows")
    note = Note("repeated_id", f"{repeated} repeat an identifier in '{ids}', and are left out.")
    table = replace(table, notes=(*table.notes, note))
    return replace(records.take(np.flatnonzero(kept)), table=table)


def _without_copies(records: Records, scope: Ints) -> Records:
    """The same records, unless whole rows repeat though some column tells the others apart.

    Cases may well share a date and an age, but hardly a name. ``scope`` is each row's list.
    """
    copies = pd.Index(groups(*(column.codes for column in records.table.columns))).duplicated()
    for column in records.table.without(*records.dates.used).columns * bool(copies.any()):
        named = ~column.each(is_blank)
        differs = distinct(scope[named], column.codes[named]) > 0.9 * np.sum(~copies)
        if differs and len(column.values) >= _LEAST_NAMES and not holds_dates(column):
            for at in np.flatnonzero(copies & named):
                cause = f"{column.place(at)}, and is the same as an earlier row in every column"
                once = f"--id-column '{column}' if that identifies each case"
                raise ask(cause, once, "--id-column none if each row is a case of its own")
    return records


def _spread_onsets(records: Records) -> Records:
    """Give each case that has only a report date one of its likely onsets."""
    dates, reported, options = records.dates, records.released, records.options
    # With only --date-column, the cases are those that have that date.
    if reported is None or (options.date_column and not options.report_date_column):
        return records
    lacking = ~records.dated & (reported != NO_DAY)
    days = records.day.copy()
    if lacking.any() and names_onset(dates.column.name) and not dates.are_spans:
        delay = np.where(records.dated & (reported != NO_DAY), reported - days, -1)
        usable = lacking | ((delay >= 0) & (delay <= MAX_DISTRIBUTION_DAYS))
        order = np.flatnonzero(usable)[np.lexsort((reported[usable], records.region[usable]))]
        for members in np.split(order, np.flatnonzero(np.diff(records.region[order])) + 1):
            donors, takers = members[~lacking[members]], members[lacking[members]]
            if len(takers) and len(donors) >= _LEAST_DONORS:
                lags = _likely_delays(reported[takers], reported[donors], delay[donors])
                days[takers] = reported[takers] - lags
        (first := dates.first.copy())[records.when] = days
        dates = replace(dates, first=first, last=first)
    return replace(records, dates=dates, spread=(days != NO_DAY) & ~records.dated)


def _likely_delays(reported: Ints, donors_reported: Ints, delays: Ints) -> Ints:
    """Evenly spaced quantiles of the delays of the cases reported last before each date.

    Delays counted back from a report date are short while an outbreak grows and long while it
    declines, so neighbours in time give the right ones without a model. Cases stay whole.
    """
    levels = (0.5 + _GOLDEN * np.arange(len(reported))) % 1
    chosen = np.empty_like(reported)
    dates, firsts = np.unique(reported, return_index=True)
    for date, mine in zip(dates, np.split(np.arange(len(reported)), firsts[1:]), strict=True):
        last_date = max(date, donors_reported[_LEAST_DONORS - 1])
        stop = int(np.searchsorted(donors_reported, last_date, side="right"))
        start = np.searchsorted(donors_reported, donors_reported[max(stop - _DONORS, 0)])
        near = np.sort(delays[start:stop])
        chosen[mine] = near[(levels[mine] * len(near)).astype(int)]
    return chosen
