"""How many days a count covers, and whether its date is the first of them or the last."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from rtbayes.core.arrays import Bools, Ints
from rtbayes.core.dates import WEEKDAYS, spell
from rtbayes.core.errors import InputError
from rtbayes.core.notes import Note
from rtbayes.reading.columns.dating import NO_DAY
from rtbayes.reading.columns.records import Records
from rtbayes.reading.parsing.vocabulary import meaning
from rtbayes.reading.series.rows import Rows, Screen, date_of

MONTH = 30
_MONDAY, _SATURDAY, _SUNDAY = 0, 5, 6


def period_of(days: Ints) -> int:
    """The step of the grid that these distinct days lie on: 1, 7, ``MONTH`` or another."""
    gaps = np.diff(days)
    if not len(gaps) or gaps.min() == 1:
        return 1
    if np.median(gaps) <= 31 and len(gaps) > 1 and side_of_month(days):
        return MONTH
    step = int(np.gcd.reduce(gaps))
    if len(gaps) > 1 and np.median(gaps) == step != MONTH:
        return step
    return 7 if step % 7 == 0 else 1


def odd_weekdays(days: Ints) -> Bools:
    """The few of these distinct days that keep them from being weekly, if there are such."""
    odd = days % 7 != np.bincount(days % 7, minlength=1).argmax()
    is_weekly = np.sum(~odd) >= 4 and np.median(np.diff(days[~odd])) == 7
    return odd & (is_weekly and odd.sum() <= max(1, len(days) // 8))


def misdated(rows: Rows, odd: Bools, records: Records, side: str | None) -> Rows:
    """Move each odd date to the one week beside it that has no row, or else refuse it."""
    usual, days = rows.day[~odd], rows.day.copy()
    name = WEEKDAYS[date_of(usual[0]).weekday()]
    for at in np.flatnonzero(odd):
        before = days[at] - (days[at] - usual[0]) % 7
        vacant = [d for d in (before, before + 7) if d not in days and usual[0] < d < usual[-1]]
        day = date_of(days[at])
        cause = (
            f"{records.place(rows.record[at])}: {spell(day)} is a {WEEKDAYS[day.weekday()]}, and "
            f"the other dates are {name}s a week apart"
        )
        if len(vacant) != 1 or records.released is not None:
            pooled = " If each count covers the days since the one before, set --missing pooled."
            raise InputError(
                f"{cause}. Correct it, or leave it out with --ignore {day}."
                + pooled * (side != "start")
            )
        days[at] = vacant[0]
        message = f"{cause}. It is read as {spell(date_of(vacant[0]))}, which has no row."
        rows.notes.append(Note("misdated_week", message))
    return replace(rows, day=days).keep(np.argsort(days))


def side_of_month(days: Ints) -> str | None:
    """``start`` if every day is the first of a month, ``end`` if every day is the last."""
    for side, firsts in ("start", days), ("end", days + 1):
        dates = firsts.astype("datetime64[D]")
        if (dates == dates.astype("datetime64[M]")).all():
            return side
    return None


def spans(days: Ints, period: int, date_is: str) -> tuple[Ints, Ints]:
    """The first and last day of the periods that these days start or end."""
    if period == MONTH:
        months = days.astype("datetime64[D]").astype("datetime64[M]")
        start, after = (
            (months + np.timedelta64(ahead, "M")).astype("datetime64[D]").astype(np.int64)
            for ahead in (0, 1)
        )
        return start, after - 1
    return (days, days + period - 1) if date_is == "start" else (days - period + 1, days)


@dataclass(frozen=True)
class Calendar:
    """What a whole file says about its dates. ``cumulative`` is for running totals."""

    screen: Screen
    cumulative: bool

    @cached_property
    def stated_side(self) -> str | None:
        said = meaning(self.screen.records.dating.column.name)
        return self.screen.options.date_is or next(filter(said.has, ("end", "start")), None)

    @cached_property
    def lead(self) -> int:
        """How many days before its date a count's period starts."""
        days = self.screen.counted_days
        days = days[~odd_weekdays(days)]
        period = period_of(days)
        if self.screen.records.dating.dates.ends is not None or period == 1:
            return 0
        return (period - 1) * (self.side(days, period)[0] == "end")

    def side(self, days: Ints, period: int, *, in_daily_table: bool = False) -> tuple[str, str]:
        """Which end of its period a date is, and if that is a guess, why."""
        if self.stated_side or period == 1 or self.cumulative:
            return self.stated_side or "end", ""
        if period == MONTH:
            return side_of_month(days) or "end", ""
        if self.screen.options.missing == "pooled":
            return "end", "as a pooled count ends on its date"
        if in_daily_table:
            return "end", "as it follows blank days"
        day = date_of(days[0]).weekday() if period % 7 == 0 else None
        delays = self._delays
        # Reports dated by the Monday of their week are as early as the week that they count.
        by_week = day == _MONDAY and not (delays % 7).any()
        if len(delays) and delays.min() < period - 1 and not by_week and day != _MONDAY:
            return "end", "as the last would otherwise end after its release"
        if day == _SATURDAY:
            return "end", "as MMWR weeks end on that day"
        usual = day in (_MONDAY, _SUNDAY)
        return "start", "as weeks usually start on that day" if usual else "for want of any sign"

    @cached_property
    def _delays(self) -> Ints:
        records, cases = self.screen.records, self.screen.numbers["cases"].values
        if records.released is None:
            return np.zeros(0, dtype=np.int64)
        used = records.dated & (records.released != NO_DAY) & (cases > 0)
        return (records.released - records.day)[used]

    def dating_note(self, days: Ints, period: int, side: str, reason: str) -> Note:
        other, day = "start" if side == "end" else "end", date_of(days[0])
        message = (
            f"The dates are {period} days apart, from {WEEKDAYS[day.weekday()]} {spell(day)}, and "
            f"each is read as the {side} of its {period} days, {reason}. If it is the {other}, set "
            f"--date-is {other}, which moves every estimate by {period - 1} days."
        )
        return Note("period_dating", message)
