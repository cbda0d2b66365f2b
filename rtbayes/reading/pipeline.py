"""The whole way: source, table, records, each region's rows, its series."""

from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from rtbayes.core.arrays import Floats
from rtbayes.core.errors import InputError
from rtbayes.core.series import CaseSeries
from rtbayes.reading import account
from rtbayes.reading.columns import layouts
from rtbayes.reading.columns.filters import choose_regions, keep_where
from rtbayes.reading.columns.records import LINE_LIST, LONG
from rtbayes.reading.formats.cells import Table
from rtbayes.reading.formats.tables import load_table
from rtbayes.reading.options import Options
from rtbayes.reading.series import kinds
from rtbayes.reading.series.building import Builder
from rtbayes.reading.series.kinds import Kind
from rtbayes.reading.series.rows import Screen
from rtbayes.reading.series.sums import Sums

_WITNESSES = 40  # how many of a file's series are asked whether they are running totals


@dataclass(frozen=True)
class Reading:
    """A file as read.

    Attributes:
        failed: For each region that could not be read, why not.
        checksum: The SHA-256 of the file as published.
        settings: The options given and inferred, as JSON.
        account: The same in words, a line each.
    """

    regions: list[CaseSeries]
    failed: dict[str, str]
    checksum: str
    settings: dict[str, Any]
    account: list[str]


def read_source(source: Any, options: Options) -> Reading:
    """Read the regions asked for. It is refused only if none of them can be read."""
    table = load_table(source, sheet=options.sheet, encoding=options.encoding)
    _check_has_rows(table)
    is_series = isinstance(source, pd.Series)
    if is_series:
        options = replace(options, cases_column=table.names[-1])
    if not options.date_is and _is_labelled_by_week_end(source):
        options = replace(options, date_is="end")
    records = layouts.arrange(keep_where(table, options.where), options)
    if isinstance(source, pd.Series | pd.DataFrame) and records.names == ["all"]:
        records = replace(records, names=list(options.region[:1]) or records.names)
    screen = Screen(records, options)
    sums = Sums(screen)
    chosen = choose_regions(records, options)
    if not options.region:
        chosen = [region for region in chosen if not screen.is_footnote(region)]

    failed: dict[str, str] = {}
    names = records.names
    rows = _each(((names[i], i) for i in chosen), lambda i: sums.checked(screen.rows(i)), failed)
    found, doubtful = _kinds(sums, lenient=is_series)
    builder = Builder(screen, found, doubtful)
    regions = _each(
        ((r.region, r) for r in rows), lambda r: builder.series(sums.added(r, found)), failed
    )
    return Reading(
        regions,
        failed,
        table.checksum,
        account.settings(screen, found),
        account.describe(screen, found, regions),
    )


def _is_labelled_by_week_end(source: Any) -> bool:
    """As ``resample("W")`` leaves an index. Mondays are far more often the starts of weeks."""
    step = getattr(getattr(source, "index", None), "freq", None)
    return isinstance(step, pd.offsets.Week) and step.weekday not in (None, 0)


def _check_has_rows(table: Table) -> None:
    if not any(column.sample for column in table.columns):
        raise InputError(
            f"There are no rows below the header of {table.name}: 0 days found and at least 1 is "
            "needed, so give a longer series."
        )


def _each[T, R](
    items: Iterable[tuple[str, T]], step: Callable[[T], R], failed: dict[str, str]
) -> list[R]:
    """Take each region through a step. Those that are refused go to ``failed``."""
    done = []
    for region, item in items:
        try:
            done.append(step(item))
        except InputError as error:
            failed[region] = str(error)
    if not done:
        raise InputError(next(iter(failed.values())))
    return done


def _kinds(sums: Sums, *, lenient: bool) -> tuple[dict[str, Kind], bool]:
    """The kind of count in each column, and whether that of the cases is only a default."""
    records, asked = sums.screen.records, sums.screen.options.counts
    if records.layout == LINE_LIST:
        return dict.fromkeys(
            records.counts, Kind(kinds.NEW, kinds.SET if asked else kinds.ROWS)
        ), False
    if records.dating.is_own and not asked:
        return dict.fromkeys(records.counts, Kind(kinds.NEW, kinds.SET)), False
    found = {
        role: kinds.infer_kind(column.name, _witnesses(sums, role))
        for role, column in records.counts.items()
        if role != "cases" or not asked
    }
    cases = Kind(asked, kinds.SET) if asked else found["cases"]
    if cases is None and not lenient:
        name = f"'{records.counts['cases'].name}'" if records.layout == LONG else "counts"
        raise InputError(
            f"The {name} of {records.table.name} may be new cases or running totals: the header "
            "and the values do not settle it. Set --counts new or --counts cumulative."
        )
    usual = cases or Kind(kinds.NEW, kinds.SET)
    # Few deaths can look like either, so they follow the cases unless they are plainly different.
    like_cases = Kind(usual.name, "like the cases")
    others = {
        role: kind if kind and kind != Kind(kinds.NEW, kinds.VALUES) else like_cases
        for role, kind in found.items()
    }
    return others | {"cases": usual}, cases is None


def _witnesses(sums: Sums, role: str) -> Iterator[Floats]:
    """The largest series of a column. All regions count, so that one alone is read as in all."""
    screen = sums.screen
    records, values = screen.records, screen.numbers[role].values
    sizes = np.bincount(records.region, np.fmax(values, 0))
    for region in np.argsort(-sizes)[:_WITNESSES]:
        members = screen.members(int(region))
        members = members[records.dated[members] & np.isfinite(values[members])]
        if len(members) and sums.over:
            part = sums.part[members]
            members = members[part == np.bincount(part, np.abs(values[members])).argmax()]
        yield values[members[np.diff(records.day[members], prepend=-(2**40)) != 0]]
