"""A measure that multiplies Rt, with a value for each day."""

import datetime as dt

import numpy as np

from rtbayes.core.arrays import Floats
from rtbayes.core.companions import Covariate
from rtbayes.core.dates import as_date, spell, spell_all
from rtbayes.core.errors import InputError
from rtbayes.core.notes import Note
from rtbayes.core.series import CaseSeries
from rtbayes.reading.columns.dating import NO_DAY
from rtbayes.reading.companions.columns import Other, about
from rtbayes.reading.options import Options
from rtbayes.reading.parsing.numbers import parse_numbers
from rtbayes.reading.series.periods import Calendar
from rtbayes.reading.series.rows import date_of, day_number


def measured(other: Other, options: Options) -> Floats:
    with about(other.name, other.file):
        return parse_numbers(other.counts.records.counts["cases"], options.decimal, switches=True)


def covariate_for(
    other: Other, values: Floats, main: CaseSeries, day: dt.date | None, notes: list[Note]
) -> Covariate:
    """Each value holds from the start of its period until the next one."""
    records = other.counts.records
    record = other.counts.screen.members(other.region(main.region, shared=True))
    record = record[records.dated[record] & np.isfinite(values[record])]
    known = records.day if records.released is None else records.released
    record = record[known[record] <= day_number(day or dt.date.max)]
    record = record[np.lexsort((known[record], records.day[record]))]
    latest = record[np.diff(records.day[record], append=NO_DAY) != 0]
    days, values = records.day[latest] - Calendar(other.counts.screen, False).lead, values[latest]
    first, last = day_number(as_date(main.start[0])), day_number(as_date(main.end[-1]))
    every = np.arange(min([first, *days[:1]]), max([last, *days[-1:]]) + 1)
    if len(days):
        daily = values[np.maximum(np.searchsorted(days, every, side="right") - 1, 0)]
    if not len(days) or not np.ptp(used := daily[(every >= first) & (every <= last)]):
        state = f"is constant, at {used[0]:g}," if len(days) else "has no value"
        raise InputError(
            f"The covariate {other.place} {state} in '{main.region}' from "
            f"{spell(main.start[0], main.end[-1])}, so its effect cannot be told from the level "
            "of Rt. Include days on which it differs, or leave out --covariate."
        )
    step = int(np.median(np.diff(days)))
    held = every[
        (every >= first) & (every <= last) & ((every < days[0]) | (every >= days[-1] + step))
    ]
    if len(held):
        message = (
            f"The covariate '{other.name}' has no value for {spell_all(map(date_of, held))}, so "
            "the nearest one stands in."
        )
        notes.append(Note("covariate_held", message))
    return Covariate(other.name, every.astype("datetime64[D]"), daily)
