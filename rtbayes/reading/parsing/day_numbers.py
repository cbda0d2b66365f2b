"""Dates as one number, counted from some program's day 0."""

import datetime as dt
import re

from rtbayes.core.dates import as_date, spell
from rtbayes.core.errors import InputError
from rtbayes.reading.formats.cells import Column
from rtbayes.reading.parsing.spellings import Found

SINCE = "days-since-"  # as a --date-format, followed by day 0
_UNIX, _SPREADSHEET = dt.date(1970, 1, 1), dt.date(1899, 12, 30)
_ORIGINS = {"R": _UNIX, "Stata and SAS": dt.date(1960, 1, 1), "spreadsheets": _SPREADSHEET}
_YEAR_1990 = 32_874  # an earlier spreadsheet day is more likely a recent one of R, Stata or SAS
# What a number counts, by its usual range, and how many make a day.
_UNITS = {"days": (1e4, 8e4, 1), "seconds": (3e8, 5e9, 86_400), "milliseconds": (3e11, 5e12, 864e5)}


def counted_days(cell: str) -> tuple[int, str] | None:
    """The whole days in a number that may be a date, and what it counts."""
    if re.fullmatch(r"\d{5,13}([.,]\d+)?", cell):
        number = float(cell.replace(",", "."))
        for unit, (low, high, per_day) in _UNITS.items():
            if low <= number <= high:
                return int(number // per_day), unit
    return None


def since(cells: list[str], date_format: str) -> Found:
    """Numbers of days from the day that the user names."""
    origin = as_date(date_format.removeprefix(SINCE))
    days = {c: int(m[1]) for c in cells if (m := re.fullmatch(r"(-?\d{1,5})([.,]\d+)?", c))}
    if not 300 < origin.year < 9000:
        raise InputError(f"Day 0 cannot be {origin}. Give a --date-format like {SINCE}1970-01-01.")
    return _from(origin, days, f"days since {spell(origin)}")


def by_size(column: Column, numbers: dict[str, tuple[int, str]]) -> Found:
    """Numbers whose day 0 is told from their size, or from their workbook."""
    cell, (first, unit) = next(iter(numbers.items()))
    days = {cell: count for cell, (count, its_unit) in numbers.items() if its_unit == unit}
    if unit != "days":
        return _from(_UNIX, days, f"{unit} since 1970, in UTC")
    origin = column.day_zero or _SPREADSHEET
    if max(days.values()) < _YEAR_1990:
        choices = [
            f"--date-format {SINCE}{zero} for {spell(zero + dt.timedelta(first))}, as in {program}"
            for program, zero in (_ORIGINS | {"spreadsheets": origin}).items()
        ]
        raise InputError(
            f"The dates in '{column.name}', such as {cell}, are numbers of days, and programs "
            f"count from different days. Set {'; or '.join(choices)}."
        )
    guess = (
        f"The dates in '{column.name}' are read as a spreadsheet's day numbers, so {cell} is "
        f"{spell(origin + dt.timedelta(first))}. If it counted from 1904, as old Macs did, set "
        f"--date-format {SINCE}1904-01-01."
    )
    return _from(origin, days, "spreadsheet day numbers", guess * (column.day_zero is None))


def _from(origin: dt.date, days: dict[str, int], style: str, guess: str = "") -> Found:
    return Found({c: (origin + dt.timedelta(n), None) for c, n in days.items()}, style, guess)
