"""Numbered weeks and months, such as 2021-W09, 202109 and 2021-09."""

import calendar
import datetime as dt
import re
from itertools import product

import numpy as np
from epiweeks import Week as EpiWeek

from rtbayes.core.arrays import Days
from rtbayes.core.dates import DAY
from rtbayes.core.errors import InputError
from rtbayes.reading.formats.cells import Column
from rtbayes.reading.parsing.spellings import Found, Week, day_of
from rtbayes.reading.parsing.vocabulary import meaning

_SYSTEMS = {"iso": "ISO weeks, from Monday", "mmwr": "MMWR weeks, from Sunday"}


def weeks_or_months(column: Column, numbered: dict[str, Week], system: str | None) -> Found:
    said = meaning(column.name)
    weekly = any(week.word or week.number > 12 for week in numbered.values())
    if not (system or weekly or said.has("week")):
        if not said.has("month"):
            raise InputError(
                f"The dates in '{column.name}', such as {next(iter(numbered))}, may be weeks or "
                "months. Set --weeks iso or --weeks mmwr, or --date-format, such as %Y-%m."
            )
        months = {cell: day_of(week.year, week.number, 1) for cell, week in numbered.items()}
        return Found({cell: (day, month_end(day)) for cell, day in months.items() if day}, "months")
    guess = ""
    if not (system := system or _week_system(column, numbered)):
        system = _usual_system(column, numbered)
        (other,) = _SYSTEMS.keys() - {system}
        guess = (
            f"The weeks in '{column.name}' are read as {_SYSTEMS[system]}, as nothing in the file "
            f"says. If they are {_SYSTEMS[other]}, set --weeks {other}."
        ) * any(week.word != "w" for week in numbered.values())  # 2021-W09 is ISO's own notation
    starts = {cell: _week_start(week, system) for cell, week in numbered.items()}
    found = {cell: (day, day + dt.timedelta(6)) for cell, day in starts.items() if day}
    return Found(found, _SYSTEMS[system], guess)


def _week_system(column: Column, numbered: dict[str, Week]) -> str | None:
    """From the header's words, or from which years have a week 53."""
    if stated := next(filter(meaning(column.name).has, _SYSTEMS), None):
        return stated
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
    return min(faults, key=faults.__getitem__) if faults["iso"] != faults["mmwr"] else None


def _usual_system(column: Column, numbered: dict[str, Week]) -> str:
    """ISO's own notation, or two columns in years in which the systems differ by just a day."""
    cell, week = next(iter(numbered.items()))
    is_american = meaning(column.name).has("epi") or week.word in ("se", "ew")
    if not is_american and (week.word or re.search("[-/_]", cell)):
        return "iso"
    # When 1 January is a Thursday, MMWR's week 1 is ISO's week 2.
    apart = any(dt.date(week.year, 1, 1).weekday() == 3 for week in numbered.values())
    if " " in cell and not apart:
        return "mmwr" if is_american else "iso"
    raise InputError(
        f"The weeks in '{column.name}', such as {cell}, may be counted in two ways. Set --weeks "
        "iso if they start on Monday, or --weeks mmwr if on Sunday, as in the Americas."
    )


def days_into_week(days: Days, numbers: Column) -> set[int]:
    """How long after the start of the week numbered beside it each day is, in either system.

    Empty unless nearly all the days are in their week or within a month of it.
    """
    rows = np.flatnonzero(~np.isnat(days))
    rows = rows[np.unique(days[rows], return_index=True)[1]][-200:]
    cells = [numbers.values[code].removesuffix(".0") for code in numbers.codes[rows]]
    written = [re.findall(r"\d+", re.sub(r"(19|20)\d\d", " ", cell, count=1)) for cell in cells]
    leads = set()
    for system, late in product(("iso", "cdc"), range(5)):
        weeks = [EpiWeek.fromdate(day, system) for day in (days[rows] - 7 * late * DAY).tolist()]
        same = [[week.week] == list(map(int, n)) for week, n in zip(weeks, written, strict=True)]
        if np.mean(same) >= 0.7:
            leads.add((days[rows[0]].item() - weeks[0].startdate()).days)
    return leads


def _week_start(week: Week, system: str) -> dt.date | None:
    try:
        return EpiWeek(week.year, week.number, "iso" if system == "iso" else "cdc").startdate()
    except ValueError:
        return None


def month_end(day: dt.date) -> dt.date:
    return day.replace(day=calendar.monthrange(day.year, day.month)[1])
