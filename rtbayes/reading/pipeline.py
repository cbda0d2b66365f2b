"""The whole way from a source to its series.

1. ``sources`` and ``formats`` make any source a Table of text, whose cells ``dates`` and
   ``numbers`` read.
2. ``layouts`` tells the layout, and ``columns`` and ``date_columns`` each column's role. That gives
   Records: a region, a date and perhaps a report date for each cell of counts.
3. ``releases`` chooses the records that stood on one day.
4. ``series`` takes a region's records through ``rows`` and ``reports`` to a CaseSeries.
5. ``companions`` reads streams and covariates in the same way, and adds them.

What headers mean is in ``words.toml``. Where several columns fit a role, ``table.only`` asks.
"""

import datetime as dt
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from rtbayes.core.dates import DateLike, as_date, spell
from rtbayes.core.errors import InputError
from rtbayes.core.regions import WHOLE_COUNTRY
from rtbayes.core.series import BESIDE, CaseSeries
from rtbayes.reading.arrays import dates_of, spell_day
from rtbayes.reading.columns import choose_regions
from rtbayes.reading.companions import Companions, without_companions
from rtbayes.reading.formats import RELEASE, is_frame, load_table
from rtbayes.reading.kinds import DEFAULT, NEW, Kind
from rtbayes.reading.layouts import header_for
from rtbayes.reading.options import Options
from rtbayes.reading.records import BY_REGION, LONG, WIDE
from rtbayes.reading.releases import ADDED, TOTAL, Release, ReportedRelease
from rtbayes.reading.series import Counts
from rtbayes.reading.table import Table, choose, quoted, share, some
from rtbayes.settings.regions import by_region, with_own


@dataclass(frozen=True)
class Reading:
    """A file as read, in one release.

    Attributes:
        failed: For each region that could not be read, why not.
        checksum: The SHA-256 of the file as published.
        settings: The options given and inferred, as JSON.
        account: The same in words, a line each.
        as_of: The date of the release, or the day at which a file without releases was cut.
    """

    regions: list[CaseSeries]
    failed: dict[str, str]
    checksum: str
    settings: dict[str, Any]
    account: list[str]
    as_of: dt.date | None = None


def read_source(source: Any, options: Options) -> Reading:
    """Read the regions asked for. It is refused only if none of them can be read."""
    first, last = options.as_of or (None, None)
    if first != last:
        cause = "Only nowcast, forecast and backtest go through several releases"
        raise InputError(f"{cause}. Give --as-of one date, or leave it out for the latest.")
    return Releases(source, options).at(last)


class Releases:
    """A file, read once, and its releases, each made when it is wanted.

    Iterating gives a Reading for each of ``dates``. Where a file has no report dates, each
    report's last day stands for a release.
    """

    def __init__(self, source: Any, options: Options) -> None:
        table = load_table(source, options)
        try:
            self._open(source, table, options)
        except InputError as error:  # a misread encoding may be behind it
            raise InputError(" ".join([error.args[0], *map(str, table.notes)])) from None

    def _open(self, source: Any, table: Table, options: Options) -> None:
        if not any(column.sample for column in table.columns):
            cause = f"{table.name} has only a header: 0 days found and at least 1 is needed"
            raise InputError(f"{cause}. Give a longer series.")
        options = replace(options, subject=("", options.cases_column or ""))
        self._options = options = _with_what_pandas_says(source, table, options)
        unsettled = Kind(NEW, DEFAULT) if isinstance(source, pd.Series) else None
        self._counts = counts = Counts(without_companions(table, options), options, unsettled)
        records, asked = counts.records, options.region
        if is_frame(source) and records.names == ["all"] and asked:
            records.names[0] = asked[0]
        if records.layout == BY_REGION:
            named = filter(None, [options.cases_column, *asked])
            asked = tuple(header_for(name, records.names) for name in named)
        self._chosen = choose_regions(asked, records.names, table, records.region_column)
        self._companions = Companions(table, counts, options)
        self.checksum, self._rows = self._companions.checksum, len(table)
        self.settings = _settings(counts)
        self.has_report_dates = counts.revisions is not None
        found = {name: index for index, name in enumerate(records.names)}
        aliases = (*counts.codes.items(), *counts.titles.items())
        self._positions = {alias: found[name] for name, alias in aliases if name in found} | found
        self._unchosen = table.columns if options.where else []  # --where may leave a region out
        self._own = by_region(options.regions, options.exclude, self._named, self._whole)

    def _named(self, name: str | None) -> list[int]:
        if name not in self._positions and any(name in column.values for column in self._unchosen):
            return []
        cause = f"The settings name a region '{name}', and the file has none."
        return [self._positions[choose(name, self._positions, cause)]] if name else self._chosen

    def _whole(self, region: int) -> CaseSeries | None:
        with suppress(InputError):
            everything = {"start": None, "end": None, "ignore": (), "breaks": ()}
            return self._counts.series(self._counts.latest, region, everything)
        return None

    @cached_property
    def dates(self) -> list[dt.date]:
        """The dates of the releases asked for, oldest first."""
        first, last = self._options.as_of or (None, None)
        if first == last and (day := self.at(last).as_of):
            return [day]
        if revisions := self._counts.revisions:
            every = dates_of(revisions.dates)
        else:
            every = np.unique(np.concatenate([s.end for s in self.at().regions])).tolist()
        if first is None or last is None:
            return every[-1:]
        if asked := [day for day in every if first <= day <= last]:
            return asked
        within = f"--as-of within {every[0]}..{every[-1]}"
        raise InputError(f"There is no release from {first} to {last}. Choose {within}.")

    def __len__(self) -> int:
        return len(self.dates)

    def __iter__(self) -> Iterator[Reading]:
        """A release in which no region can be read has only ``failed``."""
        first, last = self._options.as_of or (None, None)
        for day in self.dates:
            reading = self._read(last if first == last else day)
            if len(self) > 1 and not self.has_report_dates:
                # A region that has not moved on is no news.
                moved = [series for series in reading.regions if as_date(series.end[-1]) == day]
                reading = replace(reading, regions=moved)
            yield reading

    def at(self, date: DateLike | None = None) -> Reading:
        """The data as they stood on a day, or in the end. Refused if no region can be read."""
        reading = self._read(None if date is None else as_date(date))
        if not reading.regions:
            nothing = f"There are no counts by {date}. Set a later --as-of."
            raise InputError(next(iter(reading.failed.values()), nothing))
        return reading

    def _read(self, day: dt.date | None) -> Reading:
        counts, regions, failed = self._counts, [], {}
        release = counts.on(day)
        accompanied = self._companions.on(release, day)
        some_of_all = 1 < len(self._chosen) < len(counts.records.names)
        total = release.total() if some_of_all and counts.records.options.kind == "count" else None
        # A table that is published whole says by its own date how old its last counts are.
        is_whole = counts.revisions is not None and counts.revisions.kind == TOTAL
        today = day or (release.date if is_whole else None)
        today = today and min(today, self._options.end or today)
        for region in self._chosen:
            if self._options.region or release.has_dates(region):
                try:
                    own = self._own.get(region, {})
                    series = with_own(counts.series(release, region, own).checked(), own)
                    series = accompanied(series)
                    series = replace(series, today=today) if today else series
                    regions.append(series.noting(WHOLE_COUNTRY) if region == total else series)
                except InputError as error:
                    failed[counts.records.names[region]] = str(error)
        lines = self._account(release, regions) if regions else []
        return Reading(regions, failed, self.checksum, self.settings, lines, release.date)

    def _account(self, release: Release, regions: list[CaseSeries]) -> list[str]:
        """How the file was read, in a few lines for the user to check."""
        records = self._counts.records
        parts = [*_inferred(self._counts, release, regions).items(), *self._companions.account]
        parts += [("left out", [phrase]) for phrase in self._left_out(release)]
        title = ", ".join(filter(None, [records.table.format, records.layout]))
        lines = [f"  {label:<9} {', '.join(filter(None, said))}" for label, said in parts]
        return [f"Read {records.table.name}: {title}.", *lines]

    def _left_out(self, release: Release) -> Iterator[str]:
        """How much each option leaves out. The reader's own omissions have Notes."""
        records, options = self._counts.records, self._options
        if dropped := self._rows - len(records.table):
            yield f"{share(dropped, self._rows, 'rows')}, by --where"
        if not (options.as_of or options.start or options.end or options.ignore):
            return
        unit = "totals" if self._counts.kinds["cases"].is_total else "cases"
        unit = unit if records.options.kind == "count" else "values"
        sizes = np.nan_to_num(records.cases if unit == "cases" else records.cases >= 0)
        sizes = sizes * (np.isin(records.region, self._chosen) & records.dated)
        whole = left = sizes[self._counts.latest.standing].sum()
        kept = records.dated, options.covers(records.day), ~options.sets_aside(records.day)
        for cause, used in zip(("--as-of", "--start or --end", "--ignore"), kept, strict=True):
            before, left = left, sizes[release.standing & used].sum()
            if left < before:
                yield f"{share(before - left, whole, unit)}, by {cause}"


def _with_what_pandas_says(source: Any, table: Table, options: Options) -> Options:
    if isinstance(source, pd.Series):
        options = replace(options, cases_column=table.names[-1])
    # As resample("W") leaves an index. Mondays are far more often the starts of weeks.
    step = getattr(getattr(source, "index", None), "freq", None)
    if isinstance(step, pd.offsets.Week) and step.weekday not in (None, 0):
        options = replace(options, date_is=options.date_is or "end")
    return options


_REVISIONS = {ADDED: "each adding to the counts", TOTAL: "each replacing the earlier counts"}


def _inferred(counts: Counts, release: Release, regions: list[CaseSeries]) -> dict[str, list[str]]:
    records = counts.records
    dates = "the headers" if records.layout == WIDE else quoted(records.dates.used)
    lines = {"dates": [dates, records.dates.style, _rhythm(regions)]}
    if isinstance(release, ReportedRelease):
        lines["releases"] = [
            f"'{records.report_column}'" if records.report_column != RELEASE else RELEASE,
            f"{len(release.dates):,} up to {spell_day(release.dates[-1])}",
            _REVISIONS[release.revisions.kind] * (len(release.dates) > 1),
        ]
    for role, column in records.counts.items():
        header, held = f"'{column}'" * (records.layout == LONG), counts.described(role)
        label = "values" if role == "cases" and records.options.kind != "count" else role
        lines[label] = [header, *held * (role not in BESIDE[1:]), records.numbers[role].style]
    if records.is_line_list:
        lines["cases"] = ["one for each row", "a day without rows has none"]
    if "imported" in lines:
        lines["imported"].append("in addition to the cases, which are taken as local")
    if records.options.sum_over:
        lines["cases"].append(f"added up over {quoted(records.options.sum_over)}")
    if records.region_column or records.layout == BY_REGION:
        names = [series.region for series in regions]
        source = f"from '{records.region_column}'" * bool(records.region_column)
        lines["regions"] = [some(names, 6 if len(names) == 6 else 5), source]
    return lines


def _settings(counts: Counts) -> dict[str, Any]:
    """The options as given, with what was inferred filled in."""
    records, revisions, kinds = counts.records, counts.revisions, counts.kinds
    found: dict[str, Any] = {"file": records.table.name, "layout": records.layout}
    found["date_column"] = ", ".join(records.dates.used) * (records.layout != WIDE)
    found["region_column"] = records.region_column
    if records.layout == LONG:
        found |= {f"{r}_column": c.name for r, c in records.counts.items() if r not in BESIDE}
    if revisions:
        found |= {"report_date_column": records.report_column, "revisions": revisions.kind}
    found["counts"] = "line-list" if records.is_line_list else kinds["cases"].name
    return {name: value for name, value in found.items() if value} | records.options.to_dict()


def _rhythm(regions: list[CaseSeries]) -> str:
    first = min(series.start.item(0) for series in regions)
    last = max(series.end.item(-1) for series in regions)
    spans = np.concatenate([series.spans for series in regions[:50]])
    usual = int(np.median(spans))
    word = {1: "daily", 7: "weekly"}.get(usual, f"every {usual} days")
    if regions[0].values == "concentration" and usual == 1:
        averaged = any(series.samples is not None for series in regions)
        word = "samples of single days" + ", with a day's rows averaged as replicates" * averaged
    elif np.mean(spans == usual) < 0.8:
        word = f"reports of {spans.min()} to {spans.max()} days"
    return f"{word}, {spell(first, last)}"
