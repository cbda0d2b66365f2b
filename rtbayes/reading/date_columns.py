"""Which columns date the counts, and which say when they were reported."""

import contextlib
import re
from dataclasses import replace
from itertools import permutations, product

import numpy as np
import pyarrow as pa
from epiweeks import Week as EpiWeek

from rtbayes.core.arrays import Ints
from rtbayes.core.errors import InputError
from rtbayes.reading.arrays import NO_DAY, dates_of, day_number, distinct, latest, repeats, step_of
from rtbayes.reading.dates import Dates, holds_dates, is_date, lacks_year, may_be_dates, parse_dates
from rtbayes.reading.formats import RELEASE
from rtbayes.reading.numbers import holds_numbers, is_blank, read_numbers
from rtbayes.reading.options import NOT_USED, Options
from rtbayes.reading.table import Column, Table, ask, only, prefer, quoted
from rtbayes.reading.vocabulary import COUNTED, meaning, words, words_for


def date_headers(table: Table, options: Options) -> Dates | None:
    """The headers that are dates, if the table has a column for each."""
    names = [name for name in table.names if re.match(r"X?\d", name) or is_date(name)]
    if options.date_column or options.week_column or len(names) < 2:
        return None
    first, cells = table.columns[0], pa.array([name.split(" (column ")[0] for name in names])
    rows = np.full(len(names), first.rows[0] - 1)
    # Where nothing else says when, bare numbers up to 53 are those of weeks.
    is_timed = any(c.says("date", "day", "week", "month") for c in table.columns)
    are_weeks = not is_timed and all(re.fullmatch(r"X?\d\d?(\.0)?", str(cell)) for cell in cells)
    column = Column("the header" + " of weeks" * are_weeks, cells, rows, day_zero=first.day_zero)
    # Headers such as 202101 or 44256 are dates only if the rows have none: they may be codes.
    is_numbered = may_be_dates(column) or (len(names) > 2 and lacks_year(column))
    is_numbered = is_numbered and not any(map(holds_dates, table.columns))
    if not (is_numbered or holds_dates(column, options.date_format)):
        return None
    return replace(parse_dates(column, options).checked(), used=tuple(names))


def date_rows(table: Table, options: Options) -> Dates:
    """The dates of a table with a row for each."""
    named = options.column("date_column", table)
    if week := options.column("week_column", table):
        return _from_weeks(table, named, week, options)
    if table.is_own and not named:
        return _between(*(single(column, options) for column in table.columns[1:3]), is_own=True)
    found = [column for column in table.columns if holds_dates(column, options.date_format)]
    # One date throughout is the day on which the file was made.
    is_year = named and named.says("year") and named not in found
    in_parts = is_year if named else not any(column.varies for column in found)
    if in_parts and (dates := _from_parts(table, named, options)):
        return dates
    found = found or [c for c in table.columns if c.says("date", "day", "week") and lacks_year(c)]
    if named or found:
        dates = single(named, options) if named else _among(found, options)
        return _with_whole_weeks(dates, found, table, options)
    if re.search("[;\t|]", "".join(table.columns[0].sample)):
        raise ask(f"The rows of {table.name} were not split into their columns", "--separator")
    titled = [column for column in table.columns if column.says_only("date") and column.sample]
    example = f" '{titled[0]}' holds '{titled[0].sample[0][:40]}'." if titled else ""
    raise InputError(
        f"No column of {table.name} holds dates.{example} Add one, or set --week-column, or "
        f"--date-column and any unusual --date-format. The columns are {quoted(table.names)}."
    )


def _among(found: list[Column], options: Options) -> Dates:
    """A pair of first and last days, or the likeliest column. If others differ, it is refused."""
    starts, ends = ([column for column in found if column.says(side)] for side in ("start", "end"))
    finest = max(found, key=lambda column: (len(column.values), not column.says("week", "month")))
    is_pair = len(starts) == len(ends) == 1 and starts != ends
    is_alone = len(found) == 2 or not any(meaning(column.name).rest for column in starts + ends)
    if is_pair and is_alone and len(finest.values) <= 2 * len(starts[0].values):
        return _between(start := single(starts[0], options), single(ends[0], options, start))
    likely = prefer(
        found,
        lambda column: column.varies,
        lambda column: column.name.lower() in words_for("plain_date"),
        lambda column: not _is_period_of(column, finest),
    )
    read = {column: single(column, options) for column in likely}
    for first, last in permutations(read.values(), 2):
        if _are_a_week(first, last) and len(finest.values) <= len(first.column.values):
            return first
    only(likely, "the dates", "--date-column", reading=lambda c: read[c].first.tobytes())
    return read[likely[0]]


def _is_period_of(column: Column, finest: Column) -> bool:
    """Whether a column only gives the week or month of each of another's dates."""
    is_own = column.says("start", "end") and len(column.values) == len(finest.values)
    if is_own or not column.says("week", "month"):
        return False
    return distinct(finest.codes, column.codes) <= 1.1 * len(finest.values)


def _are_a_week(start: Dates, end: Dates) -> bool:
    return np.array_equal(start.first + 6 * start.known, end.first)


def _with_whole_weeks(dates: Dates, found: list[Column], table: Table, options: Options) -> Dates:
    """Weekly dates as spans, if another column says where they lie in their weeks."""
    numbered = (c for c in table.columns if c.says("week") and c.says_only("week", "year", "count"))
    week = next(numbered, None)
    is_open = not (dates.are_spans or options.date_is)
    if not (is_open and (week or len(found) > 1) and step_of(dates.first) == 7):
        return dates
    for column in found:
        with contextlib.suppress(InputError):
            for start, end in permutations([dates, other := single(column, options)]):
                if _are_a_week(start, end) and not other.are_spans:
                    return _between(start, end)
    if week is None or week.name in dates.used or dates.column.says("start", "end"):
        return dates
    leads = _days_into_week(dates.first, week)
    if len(sides := leads & {0, 6}) == 1:
        first = dates.first - sides.pop() * dates.known
        return replace(dates, first=first, last=first + 6 * dates.known, are_spans=True)
    # Otherwise the dates may be those of publication, during the numbered weeks or after them.
    are_published = leads and not sides and not options.date_column
    has_year = week in found or _calendar_part(table, "year")
    return _from_weeks(table, None, week, options) if are_published and has_year else dates


def _days_into_week(days: Ints, numbers: Column) -> set[int]:
    """How long after the start of the week numbered beside it each day is, in either system.

    Empty unless nearly all the days are in their week or within a month of it.
    """
    rows = np.flatnonzero(days != NO_DAY)
    rows = rows[np.unique(days[rows], return_index=True)[1]][-200:]
    cells = [numbers.cell(row).removesuffix(".0") for row in rows]
    written = [re.findall(r"\d+", re.sub(r"(19|20)\d\d", " ", cell, count=1)) for cell in cells]
    leads = set()
    for system, late in product(("iso", "cdc"), range(5)):
        weeks = [EpiWeek.fromdate(day, system) for day in dates_of(days[rows] - 7 * late)]
        same = [[week.week] == list(map(int, n)) for week, n in zip(weeks, written, strict=True)]
        if np.mean(same) >= 0.7:
            leads.add(int(days[rows[0]]) - day_number(weeks[0].startdate()))
    return leads


def single(column: Column, options: Options, after: Dates | None = None) -> Dates:
    """The dates of one column, which if they have no year follow those ``after``."""
    return _carried_down(parse_dates(column, options, after.first if after else ()))


def _between(start: Dates, end: Dates, *, is_own: bool = False) -> Dates:
    """Spans from the dates of one column to those of another."""
    opening = ~start.known & ~start.unreadable & is_own
    first, last = np.where(opening, end.first, start.first), end.first
    if not is_own and not (last == first).any() and np.isin(last, first).mean() > 0.5:
        last = last - end.known  # each ends on the day on which the next starts
    if (wrong := last < first).any():
        cause = f"{end.column.place(wrong.argmax())}, which is not on or after '{start.column}'"
        raise InputError(f"{cause}. Correct it, or use one column with --date-column.")
    spans = replace(start, first=first, last=last, are_spans=True, used=start.used + end.used)
    return replace(spans, opening=opening) if is_own else spans


def _from_parts(table: Table, year: Column | None, options: Options) -> Dates | None:
    """From a column of years with one of weeks, or with those of months and perhaps days."""
    month, day = _calendar_part(table, "month"), _calendar_part(table, "day")
    if not (year := year or _calendar_part(table, "year")):
        return _joined([month, day], "-", options, "%m-%d-%Y") if month and day else None
    if not (month and day) and (week := _calendar_part(table, "week")):
        return _from_weeks(table, year, week, options)
    return _joined([year, month, day] if day else [year, month], "-", options) if month else None


def _from_weeks(table: Table, year: Column | None, week: Column, options: Options) -> Dates:
    if holds_dates(week, options.date_format):
        return single(week, options)
    if options.year or not (year := year or _calendar_part(table, "year")):
        return replace(single(replace(week, name=f"{week} weeks"), options), used=(week.name,))
    # Weeks 40 to 52 and then 1 to 20 of one 'year' are a season, not a calendar year.
    numbers = np.nan_to_num(read_numbers(week).values)
    run = numbers[: np.argmax(np.r_[year.codes != year.codes[0], True])]
    wraps = np.flatnonzero((run[:-1] >= 52) & (run[1:] == 1))
    if len(wraps) and run[0] > 1 and not np.isin(np.arange(1, 53), run).all():
        raise InputError(
            f"In row {week.rows[wraps[0] + 1]} week 1 follows week {run[wraps[0]]:.0f} of the same "
            f"'{year}', as in a season. Set --date-column to calendar years, or else --year."
        )
    return _joined([year, week], " ", options)


def _calendar_part(table: Table, unit: str) -> Column | None:
    """The column of years, months, weeks or days. The middle two may be spelt: March, W01."""

    def fits(column: Column) -> bool:
        is_counted = column.says(*COUNTED, "stratum") and not column.says("mmwr")
        is_counted = is_counted or column.says("cumulative")
        is_spelt = unit in ("week", "month") and column.says_only(unit, "count") and column.sample
        return column.says(unit) and not is_counted and bool(is_spelt or holds_numbers(column))

    found = prefer(filter(fits, table.columns), lambda c: c.says_only(unit, "count", "date"))
    if unit in ("year", "week"):
        option = "--week-column" if unit == "week" else "--date-column"
        return only(found, f"the {unit}s", option, lambda c: c.says("iso", "mmwr", "epi"))
    return found[0] if found else None


def _joined(parts: list[Column], separator: str, options: Options, form: str = "") -> Dates:
    whole = [*(part.take(latest(part.each(bool))) for part in parts[:-1]), parts[-1]]
    texts = [part.each(lambda cell: cell.removesuffix(".0"), object) for part in whole]
    cells = ["" if is_blank(row[-1]) else separator.join(row) for row in zip(*texts, strict=True)]
    names = tuple(part.name for part in parts)
    column = Column("' and '".join(names), pa.array(cells, pa.string()), parts[0].rows)
    options = replace(options, date_format=form or options.date_format)
    return replace(single(column, options), used=names)


def _carried_down(dates: Dates) -> Dates:
    """A pivot table writes each date once, at the top of a block of rows.

    Its blocks are of one size or its dates evenly spaced, unlike a line list's dates of death.
    """
    column = dates.column
    if "" not in column.values[1:]:
        return dates
    filled = column.each(bool)
    tops = np.flatnonzero(filled)
    blocks, steps = np.diff(tops, append=len(filled)), np.diff(dates.first[dates.known])

    def are_even(sizes: Ints, least: int) -> bool:
        return len(sizes) >= least and bool(np.mean(sizes == np.median(sizes)) >= 0.7)

    is_pivot = len(tops) == len(column.values) - 1 and np.mean(blocks > 1) >= 0.7
    if not (is_pivot and (are_even(blocks, 3) or are_even(steps, 4))):
        return dates
    filled[tops[-1] + blocks[:-1].max() :] = True  # later rows are totals or small print
    top = latest(filled)
    column = replace(column, cells=column.cells.take(top))
    first, last, unreadable = dates.first[top], dates.last[top], dates.unreadable[top]
    return replace(dates, column=column, first=first, last=last, unreadable=unreadable)


_OF_DELAYS = ("delay", "report", "day", "week", "count", "cases", "filler")
_OF_OTHER_DATES = ("reference", "deaths", "start", "end")
_YEAR = 366  # hardly any case is reported later than this


def report_column(table: Table, options: Options) -> Column | None:
    """The column that is named, or whose header says that it dates the reports or releases."""
    if options.report_date_column:
        return options.column("report_date_column", table)
    if RELEASE in table.names:
        return table.column(RELEASE)
    free = table.without(options.date_column, options.week_column, options.region_column).columns
    said = (c for c in free if c.says("release", "report") and not c.says(*_OF_OTHER_DATES))
    form, year = options.date_format, options.year
    found = prefer(
        (c for c in said if holds_dates(c, form) or (year and lacks_year(c))),
        lambda column: column.says("release") and len(column.values) > 1,
        lambda column: column.varies,
    )
    if len(found) > 1 and not any(map(holds_dates, table.without(*found).columns)):
        return None  # one of them dates the cases
    delays = (c for c in free if c.says("delay") and c.says_only("delay", "day", "week"))
    found = found or [*filter(holds_numbers, delays)] or [*filter(may_be_day_numbers, free)]
    return only(found, "the report dates", "--report-date-column")


def may_be_day_numbers(column: Column) -> bool:
    """Numbers such as 45300 under 'reported' may be counts, or a spreadsheet's days."""
    return column.says_only("report") and holds_numbers(column) and may_be_dates(column)


def with_reports(
    table: Table, report: Column | None, options: Options
) -> tuple[Dates, Column | None, Ints | None]:
    """The rows' dates, and the column and days of their reports if these come after them."""
    is_named = options.report_date_column or RELEASE in table.names
    if report:
        with contextlib.suppress(*[] if is_named else [InputError]):
            dates = date_rows(table.without(report), options)
            released = report_days(report, dates, options)
            both = dates.known & (released != NO_DAY)
            days, later = dates.first[both], released[both]
            if is_named and 2 * np.sum(later < days) > len(days) and (later <= days).all():
                raise InputError(
                    f"Most dates in '{report}' are before those in '{dates.column}'. Swap "
                    "--date-column and --report-date-column, or set --report-date-column none."
                )
            mostly_later = 2 * np.sum(later >= days) > dates.known.sum()
            if is_named or (mostly_later and _are_reports(report, later, days)):
                return dates, report, released
    return date_rows(table, options), None, None


def _are_reports(column: Column, released: Ints, days: Ints) -> bool:
    """Whether later dates are those of reports, and not mere labels of the days, as weeks are."""
    delays, reports = released - days, distinct(released)
    # Unless the header says that they are dates, large counts could pass for day numbers.
    is_bare = may_be_day_numbers(column) and not holds_dates(column)
    if is_bare and not (repeats(days) and np.mean((delays >= 0) & (delays <= _YEAR)) >= 0.9):
        return False
    if reports == 1 and delays.min() < -6:  # no row may come after the one release
        return False
    if column.says("week", "month") and delays.max() < (7 if column.says("week") else 31):
        return reports >= distinct(days)
    return column.says("release") or reports <= 2 or distinct(days, released) > reports


def report_days(column: Column, dates: Dates | None, options: Options) -> Ints:
    """Each row's report date. A numbered week is reported on its last day."""
    is_short = lacks_year(column) and not column.says("delay") and "0" not in column.values
    are_days = is_short or may_be_dates(column, options.date_format)
    if dates and holds_numbers(column) and not are_days:
        delays = read_numbers(column).values
        known = np.abs(delays) < 10_000
        days = after_delays(dates, np.where(known, delays, 0).astype(np.int64), column.name)
        return np.where(known, days, NO_DAY)
    return single(column, options, dates).checked(every_cell=False).last


def after_delays(dates: Dates, delays: Ints, header: str) -> Ints:
    """Dates plus delays ``[..., row]``, which count weeks in a weekly table unless they say not."""
    said, marks = meaning(header), words(header)
    in_days = said.has("day") or marks[-1] == "d" or np.gcd.reduce(delays, None) == 7
    in_weeks = said.has("week") or "w" in marks or (step_of(dates.last) == 7 and not in_days)
    return np.where(dates.known, dates.last + delays * (7 if in_weeks else 1), NO_DAY)


def delay_columns(columns: list[Column], dates: Dates, options: Options) -> dict[Column, int]:
    """The columns of a wide triangle, each with its delay. 'value_>80d' is taken as 81."""
    if options.cases_column or options.report_date_column == NOT_USED:
        return {}
    found = {
        column: int(numbers[0]) + bool(re.search(r">(?!=)", column.name))
        for column in columns
        if len(numbers := re.findall(r"\d+", column.name)) == 1 and _may_name_delay(column.name)
    }
    delays = sorted(found.values())
    if len(delays) < 2 or delays[0] > 1 or set(np.diff(delays)) not in ({1}, {7}):
        return {}
    first, last = min(found, key=found.__getitem__), max(found, key=found.__getitem__)
    newest = dates.first.argmax()
    is_cut = [np.isnan(read_numbers(c).values[newest]) for c in (first, last)] == [False, True]
    says_so = first.says("delay") or (delays[0] == 0 and first.name != "0")
    if is_cut or says_so or options.revisions:
        return found
    if delays[0] == 0 and not options.region:
        raise ask(
            f"The columns {quoted([first, last])} and those between may be delays or groups",
            "--revisions added if each holds what was reported after that delay",
            "--report-date-column none if each is a series of its own",
        )
    return {}


def _may_name_delay(header: str) -> bool:
    rest = set(re.findall(r"[^\W\d_]+", header.lower())) - set(words_for("delay_mark"))
    return all(meaning(word).only(*_OF_DELAYS) for word in rest)
