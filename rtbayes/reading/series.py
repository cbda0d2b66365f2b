"""One count in a table, such as its cases, as a checked series for any region and release."""

import datetime as dt
from collections.abc import Mapping
from dataclasses import replace
from functools import cached_property
from typing import Any

import numpy as np

from rtbayes.core.series import NOUNS, CaseSeries
from rtbayes.reading import values
from rtbayes.reading.arrays import date_of, day_number, spell_day, spell_days
from rtbayes.reading.columns import codes_and_titles, quantity_of
from rtbayes.reading.kinds import Kind, doubts_about, kinds_of
from rtbayes.reading.options import Options
from rtbayes.reading.releases import ADDED, Release, ReportedRelease, Revisions
from rtbayes.reading.reports import Calendar, Reports, reports_of, with_gaps_settled
from rtbayes.reading.rows import Rows, one_for_each_date, screened, without_blank_columns
from rtbayes.reading.table import Table, ask, share
from rtbayes.reading.vocabulary import names_onset
from rtbayes.settings.regions import OF_THE_DATES, OF_THE_SERIES


class Counts:
    """What holds for all regions and releases is worked out once.

    Args:
        unsettled: The kind of count to assume where the file does not settle it.
    """

    def __init__(self, table: Table, options: Options, unsettled: Kind | None = None) -> None:
        records = values.records_of(table, options)
        options = records.options
        # Report dates are no parts, like age groups: to sum over them is to say that they add up.
        parts = tuple(n for n in options.sum_over if table.find(n) != records.report_column)
        self.records = records = replace(records, options=replace(options, sum_over=parts))
        self.revisions = Revisions.of(records, summed=parts != options.sum_over)
        self._adds = self.revisions is not None and self.revisions.kind == ADDED
        self.quantity = options.quantity or quantity_of(records)
        self.codes, self.titles = codes_and_titles(records.table, records.region_column)
        self.every, self._unsettled = Release.cut(records), unsettled

    @cached_property
    def latest(self) -> Release:
        if self.revisions is None:
            return self.every
        return Release(self.records, self.revisions.standing(self.revisions.dates[-1]), None)

    @cached_property
    def kinds(self) -> dict[str, Kind]:
        """Whether each role's column has new counts or running totals."""
        values.ask_unless_counts(self.records)
        return kinds_of(self.latest, self._unsettled, adds=self._adds)

    @cached_property
    def calendar(self) -> Calendar:
        return Calendar(self.latest, self.kinds["cases"].is_total)

    def described(self, role: str = "cases") -> list[str]:
        """What a role's column holds and what goes with it, in a few phrases."""
        options, kind = self.records.options, self.kinds[role]
        noun = NOUNS.get(options.kind, options.kind)
        counts = "running totals" if kind.is_total else "new counts"
        held = f"{counts} ({kind.basis})" if options.kind == "count" else f"each a {noun}"
        limit = role == "cases" and options.own("detection_limit")
        return [held, f"not detected below {limit}" * bool(limit)]

    def on(self, day: dt.date | None) -> Release:
        """The records as they stood on a day, or in the end."""
        calendar = self.calendar  # which may have a question about the whole file
        if self.revisions is None:
            return Release.cut(self.records, day) if day else self.every
        last = max(date_of(self.revisions.dates[-1]), self.records.options.end or dt.date.min)
        return ReportedRelease.by(day_number(day or last), self.revisions, calendar.lead)

    def series(self, release: Release, region: int, own: Mapping[str, Any]) -> CaseSeries:
        """The steps from a region's records to its series, which are the same for every file."""
        names = OF_THE_SERIES if "" in self.records.options.subject else OF_THE_DATES
        options, kind = self.records.options.in_region(own, names), self.kinds["cases"]
        calendar, rows = self.calendar, screened(release, region, options)
        limit = values.detection_limit(rows)
        if not rows.is_unbroken:
            rows = values.with_replicates_averaged(rows)
            rows = values.paired(one_for_each_date(rows, self.kinds, adds=self._adds), self.kinds)
            rows = calendar.on_their_weekday(without_blank_columns(rows))
        rows.notes += doubts_about(kind, rows.counts["cases"], rows.region)
        reports = with_gaps_settled(reports_of(rows, self.kinds, calendar), rows, calendar)
        if are_counts := options.kind == "count":
            check_blanks(rows, kind)
            check_counts(reports, rows, kind)
        header = self.records.dates.column.name
        series = CaseSeries(
            reports.start.view("datetime64[D]"),
            reports.end.view("datetime64[D]"),
            region=rows.region,
            code=self.codes.get(rows.region),
            title=self.titles.get(rows.region),
            quantity=self.quantity,
            by_onset=names_onset(header) and "ref" not in header.lower(),
            opening=reports.opening if are_counts else None,
            values=options.kind,
            detection_limit=limit,
            population=options.population,
            notes=tuple(rows.notes),
            **reports.counts,
        )
        for first, last in rows.ignore:
            series = series.ignore(first, last)
        for day in options.breaks:
            series = series.with_break(day)
        return release.dated(series, self.every.members[region], cumulative=kind.is_total)


def check_blanks(rows: Rows, kind: Kind) -> None:
    """Blank cells that the series itself will not show.

    Withheld counts are the small ones, so to pass over many leaves the rest too high. Many are a
    tenth of them all, or of the last 40.
    """
    if rows.is_unbroken:
        return
    shown = rows.options.covers(rows.day)
    shown[0] &= not rows.opens
    rows = rows.keep(shown)
    if not (known := ~np.isnan(rows.counts["cases"])).any():
        return
    used = (np.cumsum(known) > 0) & ~rows.options.sets_aside(rows.day)
    withheld = (rows.records.numbers["cases"].withheld[rows.record] & ~known)[used]
    is_many = withheld[-40:].sum() > 4 or withheld.sum() > max(4, 0.1 * len(withheld))
    if is_many and not (kind.is_total or rows.options.missing):
        raise ask(
            f"{share(withheld.sum(), len(withheld), 'counts')} of '{rows.region}' are withheld, "
            f"for {spell_days(rows.day[used][withheld], 2)}, and the rest would make Rt too high",
            "--start and --end to other days, or --missing unreported to accept that",
        )
    outside = [rows.day[: known.argmax()], rows.day[len(known) - known[::-1].argmax() :]]
    if stretches := [spell_day(days[0], days[-1]) for days in outside if len(days)]:
        days = " and ".join(stretches)
        rows.note("blank_ends", f"The cases are blank for {days}, which is not read as zero.")
    for role, counts in rows.counts.items():
        if role != "denominator" and (blank := known & np.isnan(counts)).any():
            days = spell_days(rows.day[blank])
            rows.note("blank_as_zero", f"The {role} column is blank for {days}, and adds none.")


def check_counts(reports: Reports, rows: Rows, kind: Kind) -> None:
    cases = reports.counts["cases"]
    if len(days := reports.end[cases < 0]):
        total = cases.sum() + (reports.opening.cases if reports.opening else 0)
        taken = -cases[cases < 0].sum()
        what = "The running total falls" if kind.is_total else "The count is negative"
        message = (
            f"{what} on {spell_days(days)}, by {taken:,.0f}{' in all' * (len(days) > 1)}. "
            "Corrections are kept as published, as negative counts, which takes the total from "
            f"{total + taken:,.0f} to {total:,.0f}."
        )
        rows.note("falling_total" if kind.is_total else "negative_count", message, days)
    if len(days := reports.end[fractional := np.abs(cases - np.rint(cases)) > 1e-6]):
        first = f"{cases[fractional][0]:g} on {spell_day(days[0])}"
        cause = f"{len(days):,} of {len(cases):,} counts are fractions, first {first}."
        remedy = "Averages make every interval wrong. For rates or shares, set --values."
        rows.note("fractional_counts", (cause, remedy), days)
