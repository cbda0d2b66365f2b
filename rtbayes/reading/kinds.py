"""New counts or running totals? The header may say; otherwise running totals hardly ever fall."""

from collections import Counter
from collections.abc import Iterable, Iterator
from dataclasses import dataclass

import numpy as np

from rtbayes.core.arrays import Floats
from rtbayes.core.notes import Note
from rtbayes.core.series import BESIDE
from rtbayes.reading.records import LONG
from rtbayes.reading.releases import Release
from rtbayes.reading.table import Column, ask
from rtbayes.reading.vocabulary import meaning

NEW, CUMULATIVE = "new", "cumulative"
_RISING, _UNCLEAR = "rising", "unclear"
SET, HEADER, VALUES, ROWS = "as set", "from the header", "from the values", "from the rows"
DEFAULT, LIKE, DOUBTFUL = "by default", "like the cases", "as they rise while the cases fall"
_REGIONS_SAMPLED = 40
# Counts can rise for weeks. To be known for totals, one series and all must change this often.
_LONG, _LONG_IN_ALL = 45, 150


@dataclass(frozen=True)
class Kind:
    name: str
    basis: str

    @property
    def is_total(self) -> bool:
        return self.name == CUMULATIVE


def kinds_of(release: Release, unsettled: Kind | None, *, adds: bool) -> dict[str, Kind]:
    """The kind of count in each column.

    Args:
        unsettled: The kind to assume of counts that may be either. If None, they are refused.
            Of a short series that looks like totals, a ``DEFAULT`` is not assumed. For a stream the
            basis is ``VALUES`` if the cases beside it rise and fall, and else ``LIKE``.
        adds: Whether the rows are a reporting triangle's additions.
    """
    records, asked = release.records, release.records.options.counts
    if records.is_line_list:
        return dict.fromkeys(records.counts, Kind(NEW, SET if asked else ROWS))
    if ((records.dates.is_own or adds) and not asked) or records.options.kind != "count":
        return dict.fromkeys(records.counts, Kind(NEW, "from the layout"))
    roles = [role for role in records.counts if role != "cases" or not asked]
    found = {role: _inferred(records.counts[role], largest_series(release, role)) for role in roles}
    cases = Kind(asked, SET) if asked else found["cases"]
    if cases and cases.basis == DOUBTFUL:
        cases = {LIKE: unsettled, VALUES: cases}.get(unsettled.basis) if unsettled else None
    elif cases is None and unsettled:
        cases = Kind(unsettled.name, DEFAULT)
    if cases is None:
        name = f"'{records.counts['cases'].name}'" if records.layout == LONG else "counts"
        cause = f"The {name} of {records.table.name} may be new cases or running totals"
        raise ask(cause, "--counts new or --counts cumulative")
    # Few deaths can look like either, so they follow the cases unless they are plainly different.
    own = {role: kind for role, kind in found.items() if kind and kind != Kind(NEW, VALUES)}
    own = {role: k for role, k in own.items() if k.basis != DOUBTFUL or role not in BESIDE}
    return dict.fromkeys(found, Kind(cases.name, LIKE)) | own | {"cases": cases}


def doubts_about(kind: Kind, values: Floats, region: str) -> list[Note]:
    """Where a region's values do not bear out the kind of count, or are all that it rests on."""
    values = values[~np.isnan(values)]
    falls = np.count_nonzero(values[1:] < values[:-1])
    rarely_falls = kind == Kind(NEW, HEADER) and falls < 0.1 * len(values)
    if kind == Kind(NEW, ROWS):
        cause = "Dates repeat and no column holds counts, so each row is read as one case."
        return [Note("read_as_line_list", (cause, "If one does, name it with --cases-column."))]
    if kind == Kind(CUMULATIVE, VALUES):
        cause = "The counts hardly ever fall, so they are read as running totals."
        return [Note("read_as_totals", (cause, "If they are new cases, set --counts new."))]
    if kind == Kind(NEW, DEFAULT) or (rarely_falls and shape_of(values) == CUMULATIVE):
        cause = "The counts are read as new cases, but they hardly ever fall."
        return [Note("looks_cumulative", (cause, "If they are totals, set --counts cumulative."))]
    if kind == Kind(CUMULATIVE, SET) and falls >= 3 and shape_of(values) == NEW:
        cause = f"The total of '{region}' falls {falls} times, so it looks like daily counts"
        if values[-1] < values[0]:
            raise ask(cause, "--counts new")
        return [Note("looks_new", (f"{cause}.", "If it is, set --counts new."))]
    return []


def largest_series(release: Release, role: str) -> Iterator[Floats]:
    """The largest series of a column. All regions count, so that one alone is read as in all."""
    records, values = release.records, release.records.numbers[role].values
    sizes = np.bincount(records.region, np.fmax(values, 0))
    for region in np.argsort(-sizes)[:_REGIONS_SAMPLED]:
        members = release.members[region]
        members = members[records.dated[members] & np.isfinite(values[members])]
        if len(members) and records.summed:
            part = records.part[members]
            members = members[part == np.bincount(part, np.abs(values[members])).argmax()]
        yield values[members[np.diff(records.day[members], prepend=-(2**40)) != 0]]


def _inferred(column: Column, series: Iterable[Floats]) -> Kind | None:
    """What a column holds, from its header and some of its series. None if it may be either."""
    if column.says("new") and not column.says("cumulative"):
        return Kind(NEW, HEADER)
    votes, longest = Counter[str | None](), 0
    for values in series:
        votes[shape_of(values)] += (changes := int(np.count_nonzero(np.diff(values))))
        longest = max(longest, changes)
    if not (every := votes.total()) and column.says("cumulative", "total"):
        return Kind(CUMULATIVE, HEADER) if column.says("cumulative") else None
    if votes[NEW] >= 0.5 * every and votes[CUMULATIVE] <= 0.2 * every:
        return None if column.says("cumulative") else Kind(NEW, VALUES)
    rises = votes[NEW] <= 0.2 * every and votes[CUMULATIVE] + votes[_RISING] >= 0.7 * every
    # A bare 'total' may be that of the columns beside it, and 'total admissions' a week's.
    says_so = column.says("total", "confirmed") and longest >= _LONG
    is_open = column.says_only("total") or column.says("admissions") or meaning(column.name).rest
    says_so |= column.says("total") and not is_open
    if column.says("cumulative") or (rises and says_so):
        return Kind(CUMULATIVE, HEADER)
    if votes[NEW] > 0.2 * every or votes[CUMULATIVE] < 0.5 * every:
        return None
    return Kind(CUMULATIVE, VALUES if longest >= _LONG and every >= _LONG_IN_ALL else DOUBTFUL)


def shape_of(values: Floats) -> str | None:
    """What one series looks like, or None if it never changes."""
    steps = np.diff(values)
    moves = steps[steps != 0]
    if not len(moves):
        return None
    falls = moves < 0
    if falls.mean() >= 0.25:
        return NEW
    sustained = falls[2:] & falls[1:-1] & falls[:-2]
    if falls.mean() > 0.1:
        # Zeros are left out, as some publishers write 0 for a running total that is missing.
        between = np.diff(values[values != 0])
        deep = -between[between < 0].sum() > 0.5 * between[between > 0].sum()
        return NEW if deep or sustained.any() else _UNCLEAR
    deep = -moves[falls].sum() > 0.3 * moves[~falls].sum() and falls.mean() > 0.02
    if deep or falls[-2:].all():
        return _UNCLEAR
    if len(moves) < 10 or not _is_noisy(values):
        return _RISING
    # Poisson counts have second differences with a variance of 6 times their mean.
    too_smooth = np.mean(np.diff(steps) ** 2 / np.maximum(values[1:-1], 1)) < 1
    return CUMULATIVE if too_smooth or not _may_be_growth(values) else _RISING


def _is_noisy(values: Floats) -> bool:
    """Whether the steps vary by more than those of a rounded formula, which may be anything."""
    steps = np.abs(np.diff(values))[2:-1]
    rough = np.abs(np.diff(values, 4)) > 5 + np.sqrt(steps) + 0.01 * steps
    return bool(rough.sum() >= max(4, 0.15 * np.count_nonzero(steps)))


def _may_be_growth(values: Floats) -> bool:
    """Daily counts rise for weeks on end too, but only while they grow at a steady, brisk rate."""
    positive = values[values > 0]
    if len(positive) < 4:
        return True
    # The first few cases are too few to show a rate.
    positive = positive[np.argmax(positive >= min(10, positive[-1] / 10)) :]
    marks = np.log(positive[np.linspace(0, len(positive) - 1, 4).astype(int)])
    growth = np.diff(marks)
    brisk = growth[-1] > 0.02 * len(positive) / 3
    return bool(brisk and growth[-1] > 0.5 * growth[0])
