"""Calendar days: reading them from arguments and writing them for people."""

import datetime as dt
from collections.abc import Iterable
from typing import Any

import numpy as np

from rtbayes.core.arrays import Days, Ints
from rtbayes.core.errors import InputError

type DateLike = str | dt.date | np.datetime64

DAY = np.timedelta64(1, "D")
WEEKDAYS = ("Monday", "Tuesday", "Wednesday", "Thursday", "Friday", "Saturday", "Sunday")


def as_date(value: DateLike) -> dt.date:
    """One day, from ISO text or any date object."""
    if isinstance(value, np.datetime64):
        return value.astype("datetime64[D]").astype(dt.date)
    if isinstance(value, dt.datetime):
        return value.date()
    if isinstance(value, dt.date):
        return value
    try:
        return dt.date.fromisoformat(value.strip())
    except (ValueError, AttributeError):
        raise InputError(f"'{value}' is not a date. Write it like 2020-03-18.") from None


def as_stretch(value: Any) -> tuple[dt.date, dt.date]:
    """The first and last of some days, from one day, a pair or 'FIRST..LAST'."""
    ends = [*value] if isinstance(value, Iterable) and not isinstance(value, str) else [value]
    ends = value.split("..", 1) if isinstance(value, str) else ends
    first, last = as_date(ends[0]), as_date(ends[-1])
    if last < first:
        raise InputError(f"{first}..{last} ends before it starts. Put the earlier date first.")
    return first, last


def as_days(values: Any) -> Days:
    """An array of days, from any sequence of dates."""
    try:
        return np.array(values, dtype="datetime64[D]", ndmin=1)
    except (TypeError, ValueError) as error:
        raise InputError(f"These are not all dates: {error}. Write each like 2020-03-18.") from None


def weekday(days: Days) -> Ints:
    """0 for Monday to 6 for Sunday."""
    return (days.astype(np.int64) + 3) % 7  # day 0, 1 January 1970, was a Thursday


def runs(dates: Iterable[dt.date]) -> list[tuple[dt.date, dt.date]]:
    """The first and last day of each unbroken stretch in ``dates``."""
    found: list[tuple[dt.date, dt.date]] = []
    for day in sorted(set(dates)):
        if found and (day - found[-1][1]).days == 1:
            found[-1] = (found[-1][0], day)
        else:
            found.append((day, day))
    return found


def days_within(stretches: Iterable[Iterable[DateLike]]) -> tuple[dt.date, ...]:
    """Undo :func:`runs`."""
    return tuple(day for a, b in map(as_days, stretches) for day in np.arange(a, b + DAY).tolist())


def spell(first: DateLike, last: DateLike | None = None) -> str:
    """A day or a stretch in words: '3 June 2020', '24 to 30 March 2020'."""
    a, b = as_date(first), as_date(first if last is None else last)
    end = f"{b.day} {b:%B %Y}"
    if a == b:
        return end
    if a.year != b.year:
        return f"{a.day} {a:%B %Y} to {end}"
    return f"{a.day} to {end}" if a.month == b.month else f"{a.day} {a:%B} to {end}"


def spell_all(dates: Iterable[DateLike], *, most: int = 4) -> str:
    """Any set of days in words, shortened after ``most`` stretches."""
    stretches = [spell(a, b) for a, b in runs(map(as_date, dates))]
    if len(stretches) > most + 1:
        stretches = [*stretches[:most], f"{len(stretches) - most} more stretches"]
    return listed(stretches)


def listed(items: list[str]) -> str:
    """'a', 'a and b', 'a, b and c'."""
    return " and ".join(filter(None, [", ".join(items[:-1]), *items[-1:]]))
