"""The data check: Notes on what is odd in the counts as published. Nothing is changed here."""

import numpy as np

from rtbayes.core.arrays import Bools, Floats
from rtbayes.core.dates import spell, spell_all
from rtbayes.core.errors import InputError
from rtbayes.core.notes import Note
from rtbayes.reading.series import kinds
from rtbayes.reading.series.kinds import CUMULATIVE, NEW, Kind
from rtbayes.reading.series.periods import MONTH
from rtbayes.reading.series.rows import Rows, date_of, dates_of
from rtbayes.reading.series.spans import Reports

_READ_AS_TOTALS = Note(
    "read_as_totals",
    "The counts hardly ever fall, so they are read as running totals. If they are new cases, set "
    "--counts new.",
)
_READ_AS_LINE_LIST = Note(
    "read_as_line_list",
    "Dates repeat and no column holds counts, so each row is read as one case. If one does hold "
    "them, name it with --cases-column.",
)


def check_counts(reports: Reports, kind: Kind) -> list[Note]:
    cases, notes = reports.counts["cases"], []
    if np.count_nonzero(negative := cases < 0):
        notes.append(_corrections(reports, negative, kind))
    if np.count_nonzero(fractional := np.abs(cases - np.rint(cases)) > 1e-6):
        message = (
            f"{fractional.sum():,} of {len(cases):,} counts are fractions, first "
            f"{cases[fractional][0]:g} on {spell(date_of(reports.end[fractional][0]))}, and are "
            "kept as they are. If they are rates or averages, every interval will be wrong: "
            "choose the raw counts with --cases-column."
        )
        notes.append(Note("fractional_counts", message, dates_of(reports.end[fractional])))
    return notes


def check_kind(rows: Rows, kind: Kind) -> list[Note]:
    """Where the values do not bear out the kind of count, or are all that it rests on."""
    if kind.basis == kinds.ROWS:
        return [_READ_AS_LINE_LIST]
    if kind.basis == kinds.VALUES:
        return [_READ_AS_TOTALS] * (kind.name == CUMULATIVE)
    values = rows.counts["cases"][~np.isnan(rows.counts["cases"])]
    if kind.name == NEW:
        if kind.basis == kinds.DEFAULT or (
            kind.basis == kinds.HEADER and _looks_cumulative(values)
        ):
            message = (
                "The counts are read as new cases, but they hardly ever fall. If they are running "
                "totals, set --counts cumulative."
            )
            return [Note("looks_cumulative", message)]
        return []
    falls = np.sum(np.diff(values) < 0)
    if kind.basis != kinds.SET or falls < 3 or kinds.shape_of(values) != NEW:
        return []
    message = (
        f"The running total of '{rows.region}' falls {falls} times in {len(values) - 1} steps, so "
        "it looks like daily counts. If it is, set --counts new."
    )
    if values[-1] < values[0]:
        raise InputError(message)
    return [Note("looks_new", message)]


def check_totals_missing(reports: Reports) -> list[Note]:
    lengths = reports.end - reports.start + 1
    longer = lengths > reports.period + (reports.period == MONTH)
    if not longer.any():
        return []
    spans = zip(reports.start[longer], reports.end[longer], strict=True)
    days = dates_of(np.concatenate([np.arange(a, b + 1 - reports.period) for a, b in spans]))
    message = (
        f"There is no running total for {spell_all(days)}, so the next one is read as one report "
        "for all the days since the last. The total is unchanged."
    )
    return [Note("totals_missing", message, days)]


def check_blanks(rows: Rows) -> list[Note]:
    """Blank cells that the series itself will not show."""
    known, notes = ~np.isnan(rows.counts["cases"]), []
    if not known.any():
        return []
    outside = [rows.day[: known.argmax()], rows.day[len(known) - known[::-1].argmax() :]]
    if stretches := [spell(*dates_of(days[[0, -1]])) for days in outside if len(days)]:
        message = (
            f"The cases are blank for {' and '.join(stretches)}. That is not reported, not zero, "
            "so the series leaves those days out."
        )
        notes.append(Note("blank_ends", message))
    for role, values in rows.counts.items():
        if role != "cases" and (blank := known & np.isnan(values)).any():
            days = spell_all(dates_of(rows.day[blank]))
            message = f"The {role} column is blank for {days}, which is read as none added."
            notes.append(Note("blank_as_zero", message))
    return notes


def _looks_cumulative(values: Floats) -> bool:
    rarely_falls = np.count_nonzero(values[1:] < values[:-1]) < 0.1 * len(values)
    return bool(rarely_falls) and kinds.shape_of(values) == CUMULATIVE


def _corrections(reports: Reports, negative: Bools, kind: Kind) -> Note:
    cases, days = reports.counts["cases"], dates_of(reports.end[negative])
    total = cases.sum() + (reports.opening.cases if reports.opening else 0)
    taken = -cases[negative].sum()
    code, what = (
        ("falling_total", f"The running total falls on {spell_all(days)}")
        if kind.name == CUMULATIVE
        else ("negative_count", f"The count is negative on {spell_all(days)}")
    )
    message = (
        f"{what}, by {taken:,.0f}{' in all' * (len(days) > 1)}. Corrections are kept as published, "
        f"as negative counts, which takes the total from {total + taken:,.0f} to {total:,.0f}."
    )
    return Note(code, message, days)
