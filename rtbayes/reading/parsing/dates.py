"""A column as dates. What one cell leaves open, the whole column or its header may settle."""

import calendar
import datetime as dt
import re
from dataclasses import dataclass

import numpy as np
from epiweeks import Week as EpiWeek

from rtbayes.core.arrays import Bools, Days
from rtbayes.core.dates import as_days, spell
from rtbayes.core.errors import InputError
from rtbayes.reading.formats.cells import Column, fold
from rtbayes.reading.parsing import spellings
from rtbayes.reading.parsing.numbers import is_blank
from rtbayes.reading.parsing.spellings import Parts, Week, day_of, spelling
from rtbayes.reading.parsing.vocabulary import meaning

type _Found = dict[str, tuple[dt.date, dt.date | None]]  # cell -> first day, and any last day

_ORDERS = {"dmy": "day/month/year", "mdy": "month/day/year", "ymd": "year/month/day"}
_SYSTEMS = {"iso": "ISO weeks, from Monday", "mmwr": "MMWR weeks, from Sunday"}
_YEAR_WEEK = re.compile(r"((?:19|20)\d\d)([0-4]\d|5[0-3])")
# Dates as one number: what it counts, its usual range, its day 0, and how many make a day.
_CLOCKS = (
    ("spreadsheet day numbers", 20_000, 80_000, dt.date(1899, 12, 30), 1),
    ("seconds since 1970, in UTC", 3e8, 5e9, dt.date(1970, 1, 1), 86_400),
    ("milliseconds since 1970, in UTC", 3e11, 5e12, dt.date(1970, 1, 1), 86_400_000),
)


@dataclass(frozen=True)
class Dates:
    """Each row's day, NaT where there is none.

    Attributes:
        ends: Each row's last day, where the cells are weeks or other stretches.
        unreadable: Cells that are neither blank nor dates.
        style: How the dates were read, in words.
    """

    days: Days
    ends: Days | None
    unreadable: Bools
    style: str


def holds_dates(column: Column, date_format: str | None = None) -> bool:
    """Whether most cells are dates. Bare numbers count only under a header that says so."""
    said = meaning(column.name)
    counted = said.has("cases", "confirmed", "deaths", "new", "total", "other")
    timely = said.has("date", "day", "week", "release") and not counted
    if said.has("stratum") and not timely:  # the season 2020/21 is no week
        return False
    filled = [cell for cell in column.sample if re.search(r"\d", cell)]

    def is_date(cell: str) -> bool:
        if date_format and _by_format(cell, date_format):
            return True
        if cell.isdecimal() and not timely:
            return len(cell) == 8 and not said.concepts - {"filler"} and bool(spelling(cell))
        return bool(spelling(cell) or (timely and (_YEAR_WEEK.fullmatch(cell) or _clock(cell))))

    needed = max(0.6 * len(filled), 0.2 * len(column.sample))
    return sum(map(is_date, filled)) > needed


def parse_dates(
    column: Column, date_format: str | None = None, weeks: str | None = None, *, strict: bool = True
) -> Dates:
    """Read a column as dates. Unless ``strict`` is off, a cell that is no date is refused."""
    cells = [cell for cell in column.values if not is_blank(cell)]
    if date_format:
        found, style = _formatted(column, cells, date_format), f"written {date_format}"
    else:
        found, style = _inferred(column, cells, weeks)
    firsts = as_days([found[cell][0] if cell in found else None for cell in column.values])
    ends = None
    if any(last for _, last in found.values()):
        lasts = [(found[c][1] or found[c][0]) if c in found else None for c in column.values]
        ends = as_days(lasts)[column.codes]
    wrong = np.array([c not in found and not is_blank(c) for c in column.values], dtype=bool)
    dates = Dates(firsts[column.codes], ends, wrong[column.codes], style)
    if strict and len(wrong) and (wrong.any() or not found):
        raise not_a_date(column, int(dates.unreadable.argmax()), style)
    return dates


def not_a_date(column: Column, index: int, style: str) -> InputError:
    like = f" like the others ({style})" if style else ""
    return InputError(
        f"{column.place(index)}, which is not a date{like}. Correct it, or say how dates are "
        "written with --date-format, such as %d/%m/%Y."
    )


def _formatted(column: Column, cells: list[str], date_format: str) -> _Found:
    if not re.search(r"%[YyGcx]", date_format):
        raise InputError(
            f"--date-format {date_format} has no year. Write it like %d/%m/%Y, and add the year "
            "to dates that lack one."
        )
    monthly = not re.search(r"%[djuwaAcx]", date_format)
    if monthly and re.search(r"%[UVW]", date_format):
        raise InputError("Numbered weeks need no --date-format. Set --weeks iso or --weeks mmwr.")
    found: _Found = {}
    for cell in cells:
        if day := _by_format(cell, date_format):
            found[cell] = (day, _month_end(day) if monthly else None)
        elif column.origin == "typed" and isinstance(known := spelling(cell), spellings.Days):
            found[cell] = (known.first, known.last)
    return found


def _by_format(cell: str, date_format: str) -> dt.date | None:
    for text in (cell, re.sub(r"[T ]\d\d?:\d\d.*", "", cell)):
        try:
            return dt.datetime.strptime(text, date_format).date()
        except (ValueError, re.error):
            continue
    return None


def _inferred(column: Column, cells: list[str], weeks: str | None) -> tuple[_Found, str]:
    spelt = {cell: spelling(cell) for cell in cells}
    found: _Found = {
        c: (s.first, s.last) for c, s in spelt.items() if isinstance(s, spellings.Days)
    }
    parts = {cell: s for cell, s in spelt.items() if isinstance(s, Parts)}
    numbered = {cell: s for cell, s in spelt.items() if isinstance(s, Week)}
    numbered |= {c: Week(int(m[1]), int(m[2]), "") for c in cells if (m := _YEAR_WEEK.fullmatch(c))}
    clocks = {cell: read for cell in cells if not spelt[cell] and (read := _clock(cell))}
    if len(numbered) > max(len(found) + len(parts), len(clocks)):
        return _weeks_or_months(column, numbered, weeks)
    if len(clocks) > len(found) + len(parts):
        found |= {cell: (day, None) for cell, (day, _) in clocks.items()}
        return found, next(iter(clocks.values()))[1]
    if not parts:
        return found, ""
    order = _order(column, parts)
    days = {cell: day for cell, three in parts.items() if (day := three.read(order))}
    _check_not_half_converted(column, [day for day, _ in found.values()], list(days.values()))
    return found | {cell: (day, None) for cell, day in days.items()}, _ORDERS[order]


def _clock(cell: str) -> tuple[dt.date, str] | None:
    if re.fullmatch(r"\d{5,13}([.,]\d+)?", cell):
        number = float(cell.replace(",", "."))
        for style, low, high, zero, per_day in _CLOCKS:
            if low <= number <= high:
                return zero + dt.timedelta(days=number // per_day), style
    return None


def _order(column: Column, parts: dict[str, Parts]) -> str:
    """The order of day, month and year that makes dates of the most cells."""
    read = {order: [day for p in parts.values() if (day := p.read(order))] for order in _ORDERS}
    most = max(map(len, read.values()))
    if not most:
        return "dmy"
    fits = {order: days for order, days in read.items() if len(days) == most}
    cell, example = next(iter(parts.items()))
    if "ymd" in fits and len(fits) > 1:
        # Taking days for years scatters the dates over decades.
        reach = {order: (max(days) - min(days)).days for order, days in fits.items()}
        if 10 * reach["ymd"] < min(days for order, days in reach.items() if order != "ymd"):
            return "ymd"
        if reach["ymd"] > 10 * min(reach.values()):
            del fits["ymd"]
    if example.separator == "." and "dmy" in fits and not cell.startswith("X"):
        fits.pop("mdy", None)
    if len({tuple(days) for days in fits.values()}) == 1:
        return next(iter(fits))
    cell, example = next(
        (c, p) for c, p in parts.items() if len({p.read(order) for order in fits}) > 1
    )
    year = "%Y" if example.numbers[2] > 99 else "%y"
    choices = [
        f"--date-format '{example.separator.join(year if c == 'y' else f'%{c}' for c in order)}' "
        f"for {spell(day)}"
        for order in fits
        if (day := example.read(order))
    ]
    raise InputError(
        f"The dates in '{column.name}', such as {cell}, can be read in more than one way. "
        f"Set {', or '.join(choices)}."
    )


def _check_not_half_converted(column: Column, certain: list[dt.date], rest: list[dt.date]) -> None:
    """A spreadsheet of another locale converts just the dates that it can misread."""
    swapped = len({day.month for day in certain}) > 2 and all(day.day <= 12 for day in certain)
    if swapped and all(day.day > 12 for day in rest):
        raise InputError(
            f"In '{column.name}' only the days up to the 12th are stored as dates, so a "
            "spreadsheet has probably swapped their day and month. Read the original file."
        )


def _weeks_or_months(
    column: Column, numbered: dict[str, Week], system: str | None
) -> tuple[_Found, str]:
    said = meaning(column.name)
    weekly = any(week.word or week.number > 12 for week in numbered.values())
    if not (system or weekly or said.has("week")):
        if not said.has("month"):
            raise InputError(
                f"The dates in '{column.name}', such as {next(iter(numbered))}, may be weeks or "
                "months. Set --weeks iso or --weeks mmwr, or --date-format, such as %Y-%m."
            )
        months = {cell: day_of(week.year, week.number, 1) for cell, week in numbered.items()}
        return {cell: (day, _month_end(day)) for cell, day in months.items() if day}, "months"
    system = system or _week_system(column, numbered)
    starts = {cell: _week_start(week, system) for cell, week in numbered.items()}
    found: _Found = {cell: (day, day + dt.timedelta(6)) for cell, day in starts.items() if day}
    return found, _SYSTEMS[system]


def _week_system(column: Column, numbered: dict[str, Week]) -> str:
    """From the header, then from which years have a week 53, then from the notation."""
    header = fold(column.name)
    if re.search("iso|kw|kalenderw|meldew", header):
        return "iso"
    if re.search("mmwr|cdc", header):
        return "mmwr"
    weeks = {(week.year, week.number) for week in numbered.values()}
    passed = {year for year, number in weeks if number == 52 and (year + 1, 1) in weeks}
    long = {year for year, number in weeks if number == 53}
    faults = {
        system: sum(
            (year in long) != bool(_week_start(Week(year, 53, ""), system))
            for year in passed | long
        )
        for system in _SYSTEMS
    }
    if faults["iso"] != faults["mmwr"]:
        return min(faults, key=faults.__getitem__)
    cell, week = next(iter(numbered.items()))
    iso_notation = week.word not in ("se", "ew") if week.word else bool(re.search("[-/_]", cell))
    if iso_notation and "epi" not in header:
        return "iso"
    raise InputError(
        f"The weeks in '{column.name}', such as {cell}, may be counted in two ways. Set --weeks "
        "iso if they start on Monday, or --weeks mmwr if on Sunday, as in the Americas."
    )


def _week_start(week: Week, system: str) -> dt.date | None:
    try:
        return EpiWeek(week.year, week.number, "iso" if system == "iso" else "cdc").startdate()
    except ValueError:
        return None


def _month_end(day: dt.date) -> dt.date:
    return day.replace(day=calendar.monthrange(day.year, day.month)[1])
