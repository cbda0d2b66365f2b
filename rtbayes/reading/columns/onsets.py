"""Cases with a report date but no onset, spread over their likely onsets."""

import re
from dataclasses import replace

import numpy as np

from rtbayes.core.arrays import Days, Ints
from rtbayes.core.errors import MAX_DISTRIBUTION_DAYS
from rtbayes.reading.columns.records import LINE_LIST, Records
from rtbayes.reading.formats.cells import fold

_ONSET = re.compile("onset|sympt|sintom|erkrank|ziektedag|refdat|reference|発症|发病")
_DONORS = 30  # enough for the spread of delays, and few enough to follow a change in them
_LEAST_DONORS = 3
_GOLDEN = (5**0.5 - 1) / 2  # its multiples fill the range from 0 to 1 evenly, in any stretch


def names_onset(header: str) -> bool:
    """Whether a header is of an event that every case has, unlike admission or death."""
    return bool(_ONSET.search(fold(header)))


def spread_onsets(records: Records, reported: Days) -> Records:
    """A line list with an onset for each case that has only a report date.

    Args:
        records: Any but a line list dated by day of onset comes back as it is.
        reported: Each record's report date, NaT where there is none.
    """
    dating = records.dating
    if records.layout != LINE_LIST or dating.dates.ends is not None:
        return records
    lacking = ~records.dated & ~np.isnat(reported)
    if not (lacking.any() and names_onset(dating.column.name)):
        return records
    report_day = reported.view(np.int64)
    delay = np.where(records.dated & ~np.isnat(reported), report_day - records.day, -1)
    usable = lacking | ((delay >= 0) & (delay <= MAX_DISTRIBUTION_DAYS))
    order = np.flatnonzero(usable)[np.lexsort((report_day[usable], records.region[usable]))]
    days = dating.dates.days.copy()
    for members in np.split(order, np.flatnonzero(np.diff(records.region[order])) + 1):
        donors, takers = members[~lacking[members]], members[lacking[members]]
        if len(takers) and len(donors) >= _LEAST_DONORS:
            lags = _likely_delays(report_day[takers], report_day[donors], delay[donors])
            days[records.when[takers]] = reported[takers] - lags
    return replace(records, dating=replace(dating, dates=replace(dating.dates, days=days)))


def _likely_delays(reported: Ints, donors_reported: Ints, delays: Ints) -> Ints:
    """Evenly spaced quantiles of the delays of the cases reported last before each date.

    Delays counted back from a report date are short while an outbreak grows and long while it
    declines, so neighbours in time give the right ones without a model. Cases stay whole.
    """
    levels = (0.5 + _GOLDEN * np.arange(len(reported))) % 1
    chosen = np.empty_like(reported)
    dates, firsts = np.unique(reported, return_index=True)
    for date, mine in zip(dates, np.split(np.arange(len(reported)), firsts[1:]), strict=True):
        last_date = max(date, donors_reported[_LEAST_DONORS - 1])
        stop = int(np.searchsorted(donors_reported, last_date, side="right"))
        start = np.searchsorted(donors_reported, donors_reported[max(stop - _DONORS, 0)])
        near = np.sort(delays[start:stop])
        chosen[mine] = near[(levels[mine] * len(near)).astype(int)]
    return chosen
