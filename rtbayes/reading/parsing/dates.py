"""A column as dates. What one cell leaves open, the whole column or its header may settle."""

import datetime as dt
import re
from dataclasses import dataclass, replace

import numpy as np

from rtbayes.core.arrays import Bools, Days
from rtbayes.core.dates import as_days, spell
from rtbayes.core.errors import InputError
from rtbayes.reading.formats.cells import Column
from rtbayes.reading.parsing import day_numbers, spellings
from rtbayes.reading.parsing.day_numbers import counted_days
from rtbayes.reading.parsing.numbers import is_blank
from rtbayes.reading.parsing.spellings import Found, Parts, Week, ends_of, spelling
from rtbayes.reading.parsing.vocabulary import meaning
from rtbayes.reading.parsing.weeks import month_end, weeks_or_months

_ORDERS = {"dmy": "day/month/year", "mdy": "month/day/year", "ymd": "year/month/day"}
_YEAR_WEEK = re.compile(r"((?:19|20)\d\d)([0-4]\d|5[0-3])")


@dataclass(frozen=True)
class Dates:
    """Each row's day, NaT where there is none.

    Attributes:
        ends: Each row's last day, where the cells are weeks or other stretches.
        unreadable: Cells that are neither blank nor dates.
        style: How the dates were read, in words.
        guess: What had to be assumed about them, and the option that says otherwise.
    """

    days: Days
    ends: Days | None
    unreadable: Bools
    style: str
    guess: str = ""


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
        return bool(
            spelling(cell) or (timely and (_YEAR_WEEK.fullmatch(cell) or counted_days(cell)))
        )

    needed = max(0.6 * len(filled), 0.2 * len(column.sample))
    return sum(map(is_date, filled)) > needed


def parse_dates(
    column: Column, date_format: str | None = None, weeks: str | None = None, *, strict: bool = True
) -> Dates:
    """Read a column as dates. Unless ``strict`` is off, a cell that is no date is refused."""
    cells = [cell for cell in column.values if not is_blank(cell)]
    read = _formatted(column, cells, date_format) if date_format else None
    # The format may be that of another column, which leaves ISO dates as they are.
    if read is None or (not read.days and cells and re.match(r"\d{4}-\d\d-\d\d", cells[0])):
        read = _inferred(column, cells, weeks)
    found, style = read.days, read.style
    firsts = as_days([found[cell][0] if cell in found else None for cell in column.values])
    ends = None
    if any(last for _, last in found.values()):
        lasts = [(found[c][1] or found[c][0]) if c in found else None for c in column.values]
        ends = as_days(lasts)[column.codes]
    wrong = np.array([c not in found and not is_blank(c) for c in column.values], dtype=bool)
    dates = Dates(firsts[column.codes], ends, wrong[column.codes], style, read.guess)
    if strict and len(wrong) and (wrong.any() or not found):
        raise not_a_date(column, int(dates.unreadable.argmax()), style)
    return dates


def not_a_date(column: Column, index: int, style: str) -> InputError:
    like = f" like the others ({style})" if style else ""
    return InputError(
        f"{column.place(index)}, which is not a date{like}. Correct it, or say how dates are "
        "written with --date-format, such as %d/%m/%Y."
    )


def _formatted(column: Column, cells: list[str], date_format: str) -> Found:
    if date_format.startswith(day_numbers.SINCE):
        return day_numbers.since(cells, date_format)
    if not re.search(r"%[YyGcx]", date_format):
        raise InputError(
            f"--date-format {date_format} has no year. Write it like %d/%m/%Y, and add the year "
            "to dates that lack one."
        )
    monthly = not re.search(r"%[djuwaAcx]", date_format)
    if monthly and re.search(r"%[UVW]", date_format):
        raise InputError("Numbered weeks need no --date-format. Set --weeks iso or --weeks mmwr.")
    found: dict[str, tuple[dt.date, dt.date | None]] = {}
    for cell in cells:
        if day := _by_format(cell, date_format):
            found[cell] = (day, month_end(day) if monthly else None)
        elif ends := ends_of(cell):
            first, last = (_by_format(end, date_format) for end in ends)
            found |= {cell: (first, last)} if first and last else {}
        elif column.origin == "typed" and isinstance(known := spelling(cell), spellings.Days):
            found[cell] = (known.first, known.last)
    return Found(found, f"written {date_format}")


def _by_format(cell: str, date_format: str) -> dt.date | None:
    for text in (cell, re.sub(r"[T ]\d\d?:\d\d.*", "", cell)):
        try:
            return dt.datetime.strptime(text, date_format).date()
        except (ValueError, re.error):
            continue
    return None


def _inferred(column: Column, cells: list[str], weeks: str | None) -> Found:
    spelt = {cell: spelling(cell) for cell in cells}
    found = {c: (s.first, s.last) for c, s in spelt.items() if isinstance(s, spellings.Days)}
    parts = {cell: s for cell, s in spelt.items() if isinstance(s, Parts)}
    numbered = {cell: s for cell, s in spelt.items() if isinstance(s, Week)}
    numbered |= {c: Week(int(m[1]), int(m[2]), "") for c in cells if (m := _YEAR_WEEK.fullmatch(c))}
    numbers = {cell: read for cell in cells if not spelt[cell] and (read := counted_days(cell))}
    if len(numbered) > max(len(found) + len(parts), len(numbers)):
        return weeks_or_months(column, numbered, weeks)
    if len(numbers) > len(found) + len(parts):
        counted = day_numbers.by_size(column, numbers)
        return replace(counted, days={**found, **counted.days})
    if not parts:
        return Found(found)
    seconds = {cell: spelling(ends[1]) for cell in parts if (ends := ends_of(cell))}
    lasts = {cell: three for cell, three in seconds.items() if isinstance(three, Parts)}
    order = _order(column, parts | {f"{cell} ": three for cell, three in lasts.items()})
    days = {cell: day for cell, three in parts.items() if (day := three.read(order))}
    _check_not_half_converted(column, [day for day, _ in found.values()], list(days.values()))
    found |= {c: (day, lasts[c].read(order) if c in lasts else None) for c, day in days.items()}
    return Found(found, _ORDERS[order])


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
