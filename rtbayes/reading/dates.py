"""Cells as dates.

``spelling`` tells what one cell can be. What it leaves open, the whole column or its header may
settle, and ``parse_dates`` asks about the rest.
"""

import calendar
import contextlib
import datetime as dt
import re
import unicodedata
from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import cached_property, lru_cache
from typing import Any, NamedTuple, Self

import numpy as np
import pandas as pd
from epiweeks import Week as EpiWeek

from rtbayes.core.arrays import Bools, Ints
from rtbayes.core.dates import as_date, spell
from rtbayes.core.errors import InputError
from rtbayes.reading.arrays import NO_DAY, dates_of, day_number
from rtbayes.reading.numbers import is_blank
from rtbayes.reading.options import Options
from rtbayes.reading.table import Column, ask, prefer
from rtbayes.reading.vocabulary import COUNTED, WORDS, fold, meaning, words_for

_ERAS = WORDS["eras"]
_UNTIL = rf" (?:-|{WORDS['calendar']['until'].replace(' ', '|')}) | ?[–~] ?"
_TIME = re.compile(
    r"(T|[ ,:_]+)\d{1,2}:\d\d(:\d\d([.,]\d+)?)? ?([AaPp]\.?[Mm]\.?)? ?(Z|[A-Z]{3,4})?"
    r" ?([+-]\d\d(:?\d\d)?)?|(?<=\d)Z$|\(\w{1,3}\)$"
)
_YEAR = r"(?P<year>(?:19|2\d)\d\d)"
_WEEK_WORD = f"(?P<word>{'|'.join(words_for('week_mark', 'epiweek_mark'))})"
_WEEKS = [
    re.compile(pattern, re.IGNORECASE)
    for pattern in (
        rf"{_YEAR}[-/_ 年]*{_WEEK_WORD}[-. ]?(?P<week>\d\d?)週?",
        rf"{_WEEK_WORD}[-. ]*(?P<week>\d\d?)[-/_, ]+{_YEAR}",
        rf"{_YEAR}(?P<word>)[-/_ ](?P<week>\d\d?)",
        rf"(?P<week>\d\d?)(?P<word>)[-/]{_YEAR}",
    )
]
_BARE_WEEK = re.compile(rf"{_WEEK_WORD}?[-._ X]*(?P<week>[0-4]?\d|5[0-3])(\.0|週)?", re.IGNORECASE)
_THREE = re.compile(
    r"(?:X|[^\W\d]{2,}\.?,? )?(\d{1,4}) ?([-/._ 年년]) ?(\d\d?) ?[-/._ 月월] ?(\d{1,4})[.日일]?"
)


class Certain(NamedTuple):
    """A day that can be read in one way only, or the stretch from it to ``last``."""

    first: dt.date
    last: dt.date | None = None


class Parts(NamedTuple):
    """Three numbers whose order is open: 01/02/2021."""

    numbers: tuple[int, int, int]
    separator: str

    def read(self, order: str) -> dt.date | None:
        """The day if the numbers are in this order, such as 'dmy'."""
        return day_of(*(self.numbers[order.index(part)] for part in "ymd"))


class Week(NamedTuple):
    """A year and a number. Unless a ``word`` says that it is a week, it may be a month."""

    year: int
    number: int
    word: str


type Spelling = Certain | Parts | Week | None


def spelling(text: str) -> Spelling:
    """How a cell is a date, if it is one. The time of day is dropped, and no zone is applied."""
    return _spelling(_TIME.sub(" ", unicodedata.normalize("NFKC", text)).strip())


def ends_of(text: str) -> tuple[str, str] | None:
    """The two dates of '07/01/2024 - 13/01/2024', 'Jan 7 - Jan 13, 2024' or '7-13 Jan 2024'."""
    halves = re.split(_UNTIL, text)
    if len(halves) != 2:
        halves = text.split("-" if text.count("-") == 1 else "/")
    if len(halves) != 2:
        return None
    first, last = halves
    if isinstance(spelling(first), Certain | Parts) and isinstance(spelling(last), Certain | Parts):
        return first, last
    month = " ".join(re.findall(r"[^\W\d_]{3,}", first))
    end = _with_month_name(last) or _with_month_name(f"{month} {last}")
    if end is None or not re.search(r"\d{4}", last):
        return None
    start = _with_month_name(f"{first} {'' if month else f'{end:%B}'} {end.year}")
    if not month and first.strip(" .").isdecimal() and int(first.strip(" .")) > end.day:
        before = end.replace(day=1) - dt.timedelta(1)
        start = day_of(before.year, before.month, int(first.strip(" .")))
    elif start and start > end:  # over the new year
        start = day_of(start.year - 1, start.month, start.day)
    return (str(start), str(end)) if start else None


def day_of(year: int, month: int, day: int) -> dt.date | None:
    if year < 100:
        year += 2000 if year < 69 else 1900
    try:
        return dt.date(year, month, day)
    except ValueError:
        return None


def with_year(cell: str, year: int, *, is_week: bool = False) -> str:
    """Add the year to '3 Feb', '03/02', '2月3日', 'Semana 05' or a week's number."""
    if (found := _BARE_WEEK.fullmatch(cell)) and (is_week or found["word"]):
        return f"{year}{int(found['week']):02}"
    if re.match(r"\d\d? ?[月월]", cell):
        return f"{year}年{cell}"
    if found := re.fullmatch(r"(?:\D{2,4} (?=\d+/))?(\d\d?([-/.])\d\d?)(\.| ?\(\w{1,3}\))?", cell):
        return f"{found[1]}{found[2]}{year}"
    if ends := ends_of(f"{cell} {year}"):  # its last day may be in the next year
        return f"{cell} {year + (ends[0] < str(year))}"
    return f"{cell} {year}" if _with_month_name(f"{cell} {year}") else cell


def is_date(cell: str) -> bool:
    """Whether it is one, or would be if it had a year."""
    return with_year(cell, 2000) != cell or bool(spelling(cell))


@lru_cache(maxsize=2**15)
def _spelling(text: str) -> Spelling:
    if not 5 < len(text) < 50:
        return None
    if era := re.match(rf"({'|'.join(_ERAS)})(\d\d?|元)(?=[年./])", text):
        text = f"{_ERAS[era[1]] + int(era[2].replace('元', '1'))}{text[era.end() :]}"
    if found := re.fullmatch(r"((?:19|2\d)\d\d)(\d\d)(\d\d)(?:\.0+)?", text):
        text = "-".join(found.groups())
    if found := _THREE.fullmatch(text):
        a, b, c = int(found[1]), int(found[3]), int(found[4])
        if len(found[1]) == 4:
            return Certain(day) if (day := day_of(a, b, c)) else None
        return Parts((a, b, c), found[2]) if len(found[4]) in (2, 4) and a < 100 else None
    for pattern in _WEEKS:
        if (found := pattern.fullmatch(text)) and int(found["week"]) <= 53:
            return Week(int(found["year"]), int(found["week"]), found["word"].lower())
    if ends := ends_of(text):
        first, last = map(spelling, ends)
        if isinstance(first, Certain) and isinstance(last, Certain):
            return Certain(first.first, last.first)
        return first  # whose order the column settles
    return Certain(day) if (day := _with_month_name(text)) else None


def _with_month_name(text: str) -> dt.date | None:
    """'Tue, 3rd March 2020', '03-Mar-20', '3 de marzo de 2020', '03MAR2020'."""
    numbers, names = re.findall(r"\d+", text), re.findall(r"[^\W\d_]{3,}", text)
    is_range = re.search(r"\d ?[-–] ?\d+ [^\W\d]|[^\W\d] \d+ ?[-–] ?\w|\w [-–] \w", text)
    if len(numbers) != 2 or not 0 < len(names) <= 2 or is_range:
        return None
    # A weekday comes first and may look like a month: 'mar' is Tuesday in three languages.
    month = next(filter(None, map(_month, reversed(names))), None)
    day, year = reversed(numbers) if len(numbers[0]) == 4 else numbers
    if month is None or len(year) not in (2, 4) or len(day) > 2:
        return None
    return day_of(int(year), month, int(day))


def _month(word: str) -> int | None:
    months = enumerate(WORDS["calendar"]["months"], start=1)
    found = [number for number, names in months if f" {fold(word)}" in f" {names}"]
    return found[0] if len(found) == 1 else None


_ORDERS = {"dmy": "day/month/year", "mdy": "month/day/year", "ymd": "year/month/day"}
_ONE_DAY = [{day} for day in range(2, 13)]  # counts that are really monthly are dated the 1st
_YEAR_WEEK = re.compile(r"((?:19|20)\d\d)([0-4]\d|5[0-3])")


@dataclass(frozen=True)
class Dates:
    """The ``first`` and ``last`` day of each cell of a column, or NO_DAY where there is none.

    Attributes:
        are_spans: Whether the cells say which days they cover, as weeks do and lone dates do not.
        unreadable: Cells that are neither blank nor dates.
        style: How the dates were read, in words.
        guess: What had to be assumed about them, and the option that says otherwise.
        used: The headers of the file's columns from which ``column`` was made.
        opening: The rows of opening totals, if rtbayes wrote the table.
    """

    column: Column
    first: Ints
    last: Ints
    are_spans: bool
    unreadable: Bools
    style: str
    guess: str
    used: tuple[str, ...]
    opening: Bools | None = None

    @cached_property
    def known(self) -> Bools:
        return self.first != NO_DAY

    @property
    def is_own(self) -> bool:
        """Whether rtbayes wrote the table, which leaves nothing to infer."""
        return self.opening is not None

    def checked(self, *, every_cell: bool = True) -> Self:
        """These dates, unless there are none, or one is wanted in ``every_cell`` that is filled."""
        if len(self.first) and ((every_cell and self.unreadable.any()) or not self.known.any()):
            raise self.refusal()
        return self

    def refusal(self, index: int | None = None) -> InputError:
        """For a cell that is no date: by default, the first."""
        place = self.column.place(self.unreadable.argmax() if index is None else index)
        like = f" like the others ({self.style})" * bool(self.style and self.known.any())
        fix = ", or say how dates are written with --date-format" * (not self.known.any())
        return InputError(f"{place}, which is not a date{like}. Correct it{fix}.")


@dataclass(frozen=True)
class Found:
    """The first day and any last day of each cell that is a date, the ``style``, and any guess."""

    days: Mapping[str, tuple[dt.date, dt.date | None]]
    style: str = ""
    guess: str = ""


def holds_dates(column: Column, date_format: str | None = None) -> bool:
    """Whether most cells are dates. Bare numbers count only under a header that says so."""
    timely = column.says("date", "day", "week", "release") and not column.says(*COUNTED)
    if column.says("stratum") and not timely:  # the season 2020/21 is no week
        return False
    filled = [cell for cell in column.sample if re.search(r"\d", cell)]
    is_mute = meaning(column.name).concepts <= {"filler"}

    def fits(cell: str) -> bool:
        if date_format and _by_format(cell, date_format):
            return True
        if cell.isdecimal() and not timely:
            return len(cell) == 8 and is_mute and bool(spelling(cell))
        is_numbered = timely and (_YEAR_WEEK.fullmatch(cell) or counted_days(cell))
        return bool(is_numbered or spelling(cell))

    return sum(map(fits, filled)) > max(0.6 * len(filled), 0.2 * len(column.sample))


def may_be_dates(column: Column, date_format: str | None = None) -> bool:
    """Whether most cells are dates whatever the header says, as 20230105 and 44931 may be."""
    return holds_dates(replace(column, name="date"), date_format)


def lacks_year(column: Column) -> bool:
    """Whether most cells would be dates or weeks, if they had a year."""
    is_week = column.says("week") and not column.says(*COUNTED)
    short = [with_year(cell, 2000, is_week=is_week) != cell for cell in column.sample]
    return 2 * sum(short) > len(short)


def parse_dates(column: Column, options: Options | None = None, after: Any = ()) -> Dates:
    """Read a column as dates. What is ambiguous is refused, and a cell that is no date marked.

    ``after`` has the day of an earlier event in each row, which gives a date without one its year.
    """
    options = options or Options()
    cells, date_format = [c for c in column.values if not is_blank(c)], options.date_format or ""
    read = _formatted(cells, date_format) if date_format else Found({})
    if not read.days and lacks_year(column):
        return _from_year(column, options, np.asarray(after))
    # The format may be that of another column, or of only some cells in a column kept by hand.
    if rest := [cell for cell in cells if cell not in read.days]:
        order = "".join(re.findall("%([dmy])", date_format.lower()))
        more = _inferred(column, rest, options.weeks, order)
        read = replace(read if read.days else more, days={**more.days, **read.days})
    days = (read := _as_typed(column, read, date_format)).days
    firsts = {cell: day_number(first) for cell, (first, _) in days.items()}
    lasts = {cell: day_number(last) for cell, (_, last) in days.items() if last}
    first = column.each(lambda cell: firsts.get(cell, NO_DAY), np.int64)
    last = column.each(lambda c: lasts.get(c, firsts.get(c, NO_DAY)), np.int64) if lasts else first
    if read.style in _ORDERS.values() and not date_format:
        _check_rows_agree(column, first, read.style)
    wrong = column.each((set(cells) - firsts.keys()).__contains__)
    return Dates(column, first, last, bool(lasts), wrong, read.style, read.guess, (column.name,))


def _from_year(column: Column, options: Options, after: np.ndarray) -> Dates:
    """Dates without a year begin in --year, and run on into the next."""
    if not options.year:
        cause = f"The dates in '{column}', such as '{column.sample[0]}', have no year"
        may_have = re.search(r"[-/. ]\d\d$", column.sample[0]) and not options.date_format
        short = ", or --date-format if they have one" * bool(may_have)
        raise ask(cause, f"--year to that of the earliest{short}")

    def in_year(year: int) -> Dates:
        is_week = column.says("week")
        return parse_dates(column.rewritten(lambda c: with_year(c, year, is_week=is_week)), options)

    this, following = in_year(options.year), in_year(options.year + 1)
    rows = this.first[this.known]
    course, seen = np.unwrap(rows, period=365), pd.unique(rows)
    # Regions that each have a whole year come round to their first day. A longer series does not.
    reach = np.ptp(course) if len(seen) and (abs(np.diff(course)) < 32).all() else 0
    if reach > 365 and reach % 365 < 350:
        raise InputError(f"The dates in '{column}' run for over a year. Add a column of years.")
    seen = seen[::-1] if np.sign(np.diff(seen)).sum() < 0 else seen
    # Sorted rows begin with the earliest. Others do after their longest gap.
    steps = np.diff(seen) % 366
    days = seen if steps.sum() < 366 and (steps < 300).all() else np.sort(seen)
    begin = 0 if days is seen else np.diff(days, prepend=days[-1] - 365).argmax()
    later = this.first < days[begin : begin + 1].max(initial=NO_DAY)
    if (known := after > NO_DAY).any():  # the nearest year, since too early a date is noted
        later = this.first < np.where(known, after - 182.0, after[known].min() - 31)
    first = np.where(later, following.first, this.first)
    last = np.where(later, following.last, this.last)
    unreadable = this.unreadable & following.unreadable
    return replace(this, column=column, first=first, last=last, unreadable=unreadable)


def _formatted(cells: list[str], date_format: str) -> Found:
    if date_format.startswith(SINCE):
        return _since(cells, date_format)
    if not re.search(r"%[YyGcx]", date_format):
        cause = f"--date-format {date_format} has no year. Write it like %d/%m/%Y or %B %Y"
        raise InputError(f"{cause}, and add the year to any cells that hold a month alone.")
    monthly = not re.search(r"%[djuwaAcx]", date_format)
    if monthly and re.search(r"%[UVW]", date_format):
        raise InputError("Numbered weeks need no --date-format. Set --weeks iso or --weeks mmwr.")
    days = {cell: day for cell in cells if (day := _by_format(cell, date_format))}
    found = {cell: (day, month_end(day) if monthly else None) for cell, day in days.items()}
    return Found(found, f"written {date_format}")


def _by_format(cell: str, date_format: str) -> dt.date | None:
    for text in (cell, re.sub(r"[T ]\d\d?:\d\d.*", "", cell)):
        with contextlib.suppress(ValueError, re.error):
            return dt.datetime.strptime(text, date_format).date()
    return None


def _inferred(column: Column, cells: list[str], weeks: str | None, order: str) -> Found:
    """Cells in any mixture of spellings. ``order``, such as 'dmy', is that of --date-format."""
    spelt = {cell: spelling(cell) for cell in cells}
    parts = [cell for cell, s in spelt.items() if isinstance(s, Parts)]
    numbered = {cell: s for cell, s in spelt.items() if isinstance(s, Week)}
    numbered |= {c: Week(int(m[1]), int(m[2]), "") for c in cells if (m := _YEAR_WEEK.fullmatch(c))}
    numbers = {cell: n for cell in cells if not spelt[cell] and (n := counted_days(cell))}
    if 2 * len(numbered) >= max(len(column.values) - 1, 1):
        return weeks_or_months(column, numbered, weeks)
    if 2 * len(numbers) < len(column.values) - 1:  # a few are cells that have lost their format
        numbers = {c: k for c, k in numbers.items() if k[1] == "days" and k[0] > _YEAR_1990}
    read = by_size(column, numbers) if numbers else Found({})
    if parts:
        if order not in ("dmy", "mdy"):
            ends = {end: spelling(end) for cell in parts for end in ends_of(cell) or [cell]}
            order = _order(column, {end: s for end, s in ends.items() if isinstance(s, Parts)})
        spelt |= {cell: spelling(in_iso(cell, order)) for cell in parts}
        read = replace(read, style=_ORDERS[order])
    found = {cell: days for cell, days in spelt.items() if isinstance(days, Certain)}
    return replace(read, days={**found, **read.days})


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
    cell, example = next((c, p) for c, p in parts.items() if len(set(map(p.read, fits))) > 1)
    codes = {"d": "%d", "m": "%m", "y": "%Y" if example.numbers[2] > 99 else "%y"}
    answers = [
        f"--date-format '{example.separator.join(codes[c] for c in order)}' for {spell(day)}"
        for order in fits
        if (day := example.read(order))
    ]
    raise ask(f"The dates in '{column}', such as {cell}, can be read in several ways", *answers)


_ADJACENT = 21  # days between neighbouring rows' or releases' dates. A swap moves one by 28 or more


def switched_orders(releases: Mapping[int, list[str]]) -> dict[int, str]:
    """By the day of each release, the order of its dates, if some have the day first and some not.

    It is the one that gives more dates, and fewer after the release. If that leaves it open, it is
    the one that keeps them near the dates of the nearest release that is settled, or else its own.
    """
    fits, orders = {}, {}
    for day, cells in releases.items():
        read = {way: np.array([_day_in(c, way) for c in cells], int) for way in ("dmy", "mdy")}
        read = {way: days[days != NO_DAY] for way, days in read.items() if (days != NO_DAY).any()}
        merit = {way: len(days) + np.sum(days < day + 7) for way, days in read.items()}
        fits[day] = [(way, read[way]) for way in prefer(merit, merit.__getitem__)]
    settled = [day for day in fits if len(fits[day]) == 1]
    for day in filter(fits.get, fits if settled else ()):
        ((usual, known),) = fits[min(settled, key=lambda other: abs(other - day))]
        gaps = {w: abs(days - days.clip(known.min(), known.max())).max() for w, days in fits[day]}
        orders[day] = min(gaps, key=lambda way: (gaps[way] > _ADJACENT, way != usual))
    return orders if len(set(orders.values())) > 1 else {}


@lru_cache(maxsize=2**15)
def _day_in(cell: str, order: str) -> int:
    day = found.read(order) if isinstance(found := spelling(cell), Parts) else None
    return day_number(day) if day else NO_DAY


def in_iso(cell: str, order: str) -> str:
    """A cell such as 01/02/2024, or a stretch between two, so that it can be read in one way."""
    days = [_day_in(end, order) for end in ends_of(cell) or [cell]]
    return cell if NO_DAY in days else " - ".join(map(str, dates_of(np.array(days))))


def _check_rows_agree(column: Column, days: Ints, style: str) -> None:
    """In a list that is roughly by date, ask about rows that are in place only if swapped."""
    form, other = ("%m/%d/%Y", "dmy") if style == _ORDERS["mdy"] else ("%d/%m/%Y", "mdy")
    rows = pd.Series(days)[days != NO_DAY]
    near = rows.rolling(7, 1, center=True).median()
    swapped = column.each(lambda cell: _day_in(cell, other), float)[rows.index]
    far = abs(rows - near) > _ADJACENT
    wrong = far & (abs(swapped - near) < 7)
    if 2 * wrong.sum() > far.sum() and np.mean(abs(rows - near)[~far] < 7) > 0.8:
        cause = f"{column.place(wrong.idxmax())}, which is out of place unless its day and month"
        fix = f"Correct it, or set --date-format {form} if all are {style}."
        raise InputError(f"{cause} are swapped. {fix}")


def _as_typed(column: Column, read: Found, date_format: str) -> Found:
    """Undo a spreadsheet's swap of day and month, if ``date_format`` says how they were typed.

    In another locale it converts just the dates that it can misread, and leaves the rest as text.
    The converted ones then never pass the 12th, or lie far from the others until they are swapped.
    """
    text = {c: day for c, (day, _) in read.days.items() if isinstance(spelling(c), Parts)}
    stored = {cell: day for cell, (day, _) in read.days.items() if cell not in text}
    # With no day past the 12th, a workbook has converted them all: to one day of many months.
    is_monthly = column.day_zero and {day.day for day in stored.values()} in _ONE_DAY
    if not (text or is_monthly) or date_format.lower().startswith(("%y", SINCE)):
        return read
    swapped = {c: day_of(day.year, day.day, day.month) for c, day in stored.items()}
    sure = [*text.values(), *(day for cell, day in stored.items() if not swapped[cell])]
    first, last = min(sure, default=dt.date.min), max(sure, default=dt.date.max)
    are_all = all(swapped.values()) and len({day.month for day in stored.values()}) > 2

    def is_nearer(day: dt.date, other: dt.date) -> bool:
        this, that = (max((first - d).days, (d - last).days, 0) for d in (day, other))
        return are_all or 2 * this + 4 < that

    wrong = {c: (day, None) for c, day in swapped.items() if day and is_nearer(day, stored[c])}
    if (cell := next((c for c in wrong if swapped[c] != stored[c]), "")) and not date_format:
        form = "%m/%d/%Y" if read.style == _ORDERS["mdy"] else "%d/%m/%Y"
        raise ask(
            f"{column.place(np.argmax(column.codes == column.values.index(cell)))}, and a "
            "spreadsheet has probably swapped its day and month",
            f"--date-format {form} if it is {spell(wrong[cell][0])}",
            f"--date-format %Y-%m-%d if it is {spell(stored[cell])}",
        )
    guess = f"In '{column}', a spreadsheet's swap of day and month is undone, as in '{cell}'."
    return Found({**read.days, **wrong}, read.style, guess if cell else read.guess)


_SYSTEMS = {"iso": "ISO weeks, from Monday", "mmwr": "MMWR weeks, from Sunday"}
SINCE = "days-since-"  # as a --date-format, followed by day 0
_UNIX, _SPREADSHEET = dt.date(1970, 1, 1), dt.date(1899, 12, 30)
_ORIGINS = {"R": _UNIX, "Stata and SAS": dt.date(1960, 1, 1)}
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


def _since(cells: list[str], date_format: str) -> Found:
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
        answers = [
            f"--date-format {SINCE}{zero} for {spell(zero + dt.timedelta(first))} (as in {program})"
            for program, zero in (_ORIGINS | {"spreadsheets": origin}).items()
        ]
        raise ask(f"The dates in '{column}', such as {cell}, count days from some day 0", *answers)
    guess = f"In '{column}', {cell} is read as {spell(origin + dt.timedelta(first))}."
    guess += f" If days are counted from 1904, as on old Macs, set --date-format {SINCE}1904-01-01."
    return _from(origin, days, "spreadsheet day numbers", guess * (column.day_zero is None))


def weeks_or_months(column: Column, numbered: dict[str, Week], system: str | None) -> Found:
    """Cells such as 2021-W09, 202109 and 2021-09."""
    weekly = any(week.word or week.number > 12 for week in numbered.values())
    if not (system or weekly or column.says("week")):
        if not column.says("month"):
            cause = f"The dates in '{column}', such as {min(numbered)}, may be weeks or months"
            raise ask(cause, "--weeks iso or --weeks mmwr", "--date-format, such as %Y-%m")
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
    if stated := next(filter(column.says, _SYSTEMS), None):
        return stated
    weeks = {(week.year, week.number) for week in numbered.values()}
    passed = {year for year, number in weeks if number == 52 and (year + 1, 1) in weeks}
    long = {year for year, number in weeks if number == 53}

    def fit(system: str) -> int:
        return sum((y in long) == bool(_week_start(Week(y, 53, ""), system)) for y in passed | long)

    return best[0] if len(best := prefer(_SYSTEMS, fit)) == 1 else None


def _usual_system(column: Column, numbered: dict[str, Week]) -> str:
    """ISO's own notation, or two columns in years in which the systems differ by just a day."""
    cell, week = next(iter(numbered.items()))
    is_american = column.says("epi") or week.word in words_for("epiweek_mark")
    if not is_american and (week.word or re.search("[-/_]", cell)):
        return "iso"
    # When 1 January is a Thursday, MMWR's week 1 is ISO's week 2.
    apart = any(dt.date(week.year, 1, 1).weekday() == 3 for week in numbered.values())
    if " " in cell and not apart:
        return "mmwr" if is_american else "iso"
    cause = f"The weeks in '{column}', such as {cell}, may be counted in two ways"
    raise ask(cause, "--weeks iso if they start on Monday", "--weeks mmwr if on Sunday")


def _week_start(week: Week, system: str) -> dt.date | None:
    try:
        return EpiWeek(week.year, week.number, "iso" if system == "iso" else "cdc").startdate()
    except ValueError:
        return None


def month_end(day: dt.date) -> dt.date:
    return day.replace(day=calendar.monthrange(day.year, day.month)[1])


def _from(origin: dt.date, days: dict[str, int], style: str, guess: str = "") -> Found:
    return Found({c: (origin + dt.timedelta(n), None) for c, n in days.items()}, style, guess)
