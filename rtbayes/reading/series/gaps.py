"""What an absent date means: not reported, no cases, or counted in another report."""

from dataclasses import replace

import numpy as np

from rtbayes.core.arrays import Ints
from rtbayes.core.dates import spell, spell_all
from rtbayes.core.errors import MAX_SERIES_DAYS, InputError
from rtbayes.core.notes import Note
from rtbayes.reading.series.periods import MONTH
from rtbayes.reading.series.rows import date_of, dates_of, day_number
from rtbayes.reading.series.spans import Reports

_FEW = 5  # a count so small that a zero beside it would be no surprise


def absent_days(reports: Reports) -> Ints:
    gaps = np.flatnonzero(reports.start[1:] - reports.end[:-1] > 1)
    if not len(gaps):
        return gaps
    return np.concatenate([np.arange(reports.end[i] + 1, reports.start[i + 1]) for i in gaps])


def pool(reports: Reports, *, forward: bool = False) -> Reports:
    """Stretch each report back over the absent days before it, or ``forward`` over those after."""
    start, end = reports.start, reports.end
    gaps = start[1:] - end[:-1] - 1
    # The report at the open end is taken to be as long as its neighbours usually are.
    nearby = gaps[-5:] if forward else gaps[:5]
    usual = int(np.median(nearby)) if len(nearby) else 0
    if forward:
        return replace(reports, end=end + np.r_[gaps, usual])
    first = start[0] - 1 - day_number(reports.opening.date) if reports.opening else usual
    return replace(reports, start=start - np.r_[first, gaps])


def open_end(pooled: Reports, side: str | None) -> list[Note]:
    """A Note on what pooling had to assume, unless the reports are mostly daily."""
    at = -1 if side == "start" else 0
    if pooled.start[at] == pooled.end[at]:
        return []
    covers = "up to the next one" if at else "since the one before"
    days = spell(date_of(pooled.start[at]), date_of(pooled.end[at]))
    message = (
        f"Each count is read as covering the days {covers}. The {'last' if at else 'first'} is "
        f"taken to be as long as those near it: {days}."
    )
    other = " If each starts on its date, set --date-is start." * (side is None)
    return [Note("period_dating", message + other)]


def fill_zeros(reports: Reports, first: int, last: int) -> Reports:
    """Add a report of no cases for each absent period from the day ``first`` to ``last``."""
    first, last = min(first, reports.start[0]), max(last, reports.end[-1])
    if last - first >= MAX_SERIES_DAYS:
        raise InputError(
            f"{spell(date_of(first), date_of(last))} is over the limit of {MAX_SERIES_DAYS:,} "
            "days. Look for a mistyped year, or set --start and --end."
        )
    period = reports.period
    first += (reports.start[0] - first) % period
    last -= (last - reports.end[-1]) % period
    starts, ends = [reports.start], [reports.end]
    after, before = np.r_[first - 1, reports.end], np.r_[reports.start, last + 1]
    for gap in np.flatnonzero(before - after > 1):
        step = before[gap] - after[gap] if period == MONTH else period
        starts.append(np.arange(after[gap] + 1, before[gap], step))
        ends.append(np.minimum(starts[-1] + step, before[gap]) - 1)
    start, end = np.concatenate(starts), np.concatenate(ends)
    counts = {role: np.pad(v, (0, len(start) - len(v))) for role, v in reports.counts.items()}
    return replace(reports, start=start, end=end, counts=counts).keep(np.argsort(start))


def question(reports: Reports, region: str, *, file_has_zeros: bool) -> Note:
    """Absent dates are unreported unless they look like something else, which is asked about."""
    absent = absent_days(reports)
    days = dates_of(absent)
    lengths = reports.start[1:] - reports.end[:-1] - 1
    gaps, cases = np.flatnonzero(lengths), reports.counts["cases"]
    share = len(absent) / (reports.end[-1] - reports.start[0] + 1)
    beside = np.median(np.minimum(cases[gaps], cases[gaps + 1]))
    cause = f"'{region}' has no count for {spell_all(days, most=2)}"
    if reports.period == 1 and len(lengths) > 2 and np.mean(np.abs(lengths - 6) <= 1) >= 0.7:
        odd = np.flatnonzero(lengths != 6)[0] if (lengths != 6).any() else 0
        day = spell(date_of(reports.start[odd + 1]))
        raise InputError(
            f"The dates of '{region}' are about a week apart, but {day} is {lengths[odd] + 1} days "
            "after the one before. Set --missing pooled --date-is end if each count ends on its "
            "date, or --missing pooled --date-is start if it starts there."
        )
    left_out = not file_has_zeros and beside <= _FEW
    if left_out and (share >= 0.1 or np.median(cases) <= 2 * _FEW):
        raise InputError(
            f"{cause}. With small counts and not one 0 in the file, its zeros were probably left "
            "out. Set --missing zero if so, or --missing unreported."
        )
    if reports.period == 1 and _has_longer_reports(lengths):
        raise InputError(
            f"{cause}, so its counts may each cover several days. Set --missing pooled if a count "
            "covers the days since the one before, or else --missing zero or --missing unreported."
        )
    if left_out:
        message = (
            f"There is no count for {spell_all(days)}, which is read as not reported. The counts "
            "nearby are small and the file has no 0, so these are probably zeros left out: if "
            "so, set --missing zero. The total is the same either way."
        )
        return Note("zeros_left_out", message, days)
    return unreported(absent)


def unreported(absent: Ints) -> Note:
    days = dates_of(absent)
    message = (
        f"There is no count for {spell_all(days)}, which is read as not reported; the total is "
        "unchanged. If there were no cases set --missing zero, and if the next report includes "
        "them, --missing pooled."
    )
    return Note("unreported", message, days)


def _has_longer_reports(gaps: Ints) -> bool:
    """Whether reporting is less than daily for a good while: four gaps in a row, or mostly."""
    apart = gaps > 1
    in_a_row = apart[3:] & apart[2:-1] & apart[1:-2] & apart[:-3] if len(apart) > 3 else apart[:0]
    return bool(in_a_row.any() or (len(gaps) > 1 and np.mean(gaps > 0) > 0.6))
