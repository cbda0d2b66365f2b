"""What --values, --denominator, --flow and --detection-limit change in the reading of a column.

A share, a rate or a concentration is never a running total and is never added up. What goes with a
value (its denominator, flow or number of replicates) is a role of its record, like its deaths.
"""

import re
from dataclasses import replace
from typing import Any

import numpy as np

from rtbayes.core.arrays import Floats
from rtbayes.core.errors import InputError
from rtbayes.core.series import BESIDE
from rtbayes.reading.arrays import spell_days
from rtbayes.reading.kinds import NEW, Kind
from rtbayes.reading.layouts import arrange
from rtbayes.reading.numbers import holds_numbers, read_numbers
from rtbayes.reading.options import NOT_USED, Options, flag
from rtbayes.reading.records import BY_REGION, LONG, ROLES, Records
from rtbayes.reading.rows import Rows, labels_of
from rtbayes.reading.table import Column, Table, ask, quoted, setting
from rtbayes.reading.vocabulary import cell_says, meaning

_BELOW = re.compile(r"[<≤]=? ?(\d.*)")


def records_of(table: Table, options: Options) -> Records:
    """A table's records, with any denominator, flow or number of replicates beside the values."""
    table, named = table.where(options.where), dict.fromkeys(BESIDE, NOT_USED)
    if table.is_own:  # it says itself what it holds
        named |= {role: role for role in BESIDE if role in table.names}
        for name in ("values", "detection_limit"):
            if name in table.names and not options.own(name) and table.column(name).sample:
                options = options.with_own(name, table.column(name).sample[0])
        table = table.without("values", "detection_limit")
    named |= {role: header for role in BESIDE[:2] if (header := options.own(role))}
    beside = {
        r: table.column(h, flag(r)).in_every_file() for r, h in named.items() if h != NOT_USED
    }
    free = table.without(*beside.values())
    if options.kind != "count":
        options = _never_added(options)
        columns = [_as_numbers(c, options.kind) for c in free.columns if not c.says("replicate")]
        free = replace(free, columns=columns)
    records = arrange(free, options)
    if beside and records.layout not in (LONG, BY_REGION):
        cause = f"{flag(min(beside))} needs a row per date, and {table.name} has {records.layout}"
        raise InputError(f"{cause}. Give each date a row, or leave the option out.")
    counts = records.counts | {role: column.take(records.row) for role, column in beside.items()}
    limits = None
    if options.kind == "concentration" and records.layout == LONG:
        written = table.column(counts["cases"].name).take(records.row)
        limits = read_numbers(written.rewritten(_limit_in), options.decimal).values
    return replace(records, counts=counts, limits=limits)


def _never_added(options: Options) -> Options:
    """The options for values that are no counts. Those that would add them up are refused."""
    sampled = options.kind == "concentration"
    wrong = {
        "--sum-over": options.sum_over,
        "--denominator": options.own("denominator") not in (None, NOT_USED),
        "--revisions added": options.revisions == "added",
        f"--counts {options.counts}": options.counts not in (None, NEW),
        f"--missing {options.missing}": sampled and options.missing in ("zero", "pooled"),
    }
    for option in filter(wrong.get, wrong):
        raise InputError(
            f"{option} is for counts, and a {options.kind} cannot be added up. Leave it out, and "
            "choose among rows with --where. Positives and their --denominator can be added up."
        )
    others: dict[str, Any] = {f"{role}_column": NOT_USED for role in ROLES[1:]}
    return replace(options, counts=NEW, **others)


def _as_numbers(column: Column, kind: str) -> Column:
    """'12.5%' without its sign, and 0 for what was not detected. Labels stay as they are."""

    def number(cell: str) -> str:
        if kind == "concentration" and (_BELOW.match(cell) or cell_says("not_detected", cell)):
            return "0"
        return cell.removesuffix("%").rstrip() if kind == "percent" else cell

    rewritten = column.rewritten(number)
    return rewritten if holds_numbers(rewritten) and not column.says_only("region") else column


def _limit_in(cell: str) -> str:
    return found[1] if (found := _BELOW.match(cell)) else ""


def check_are_counts(records: Records) -> None:
    """Ask what the values are, if the user has not said and they may be no counts."""
    options, column = records.options, records.counts["cases"]
    if options.own("values") or records.dates.is_own or records.is_line_list:
        return
    odd = np.abs(records.cases - np.rint(records.cases)) > 1e-6
    if (unreadable := records.numbers["cases"].unreadable).any():
        odd |= unreadable & column.each(lambda c: c[-1:] == "%" or cell_says("not_detected", c))
    if (odd := odd & records.dated & ~options.sets_aside(records.day)).any():
        cause = f"{records.place_of_count('cases', int(odd.argmax()))}, which is no whole number"
    elif cell_says("no_count", column.name):
        cause = f"'{column}' may not hold counts"
    else:
        return
    stream = f"{options.subject[0]}=" * bool(options.subject[0])
    kinds = (setting("--values", stream + k) for k in ("proportion", "percent", "rate"))
    raise ask(
        f"{cause}, and how far a value can be trusted depends on what it is",
        f"{', '.join(kinds)} or {setting('--values', f'{stream}concentration')}",
        f"{setting('--values', f'{stream}count')} if they are counts or averages of counts",
    )


def name_of(records: Records) -> str:
    """What to call values that are no counts: their header, unless it says nothing."""
    header, kind = records.counts["cases"].name, records.options.kind
    said = meaning(header).only("count", "cases", "measure") or records.layout != LONG
    return kind.replace("percent", "percentage") if said else header


def with_replicates_averaged(rows: Rows) -> Rows:
    """A concentration's rows of one date as their mean, in which one not detected counts as 0."""
    if rows.options.kind != "concentration" or np.diff(rows.day).all():
        return rows
    if (known := ~np.isnan(rows.counts["cases"])).any():
        rows = rows.keep(known)
    rows = rows.keep(~((rows.counts["cases"] < 0) & rows.options.sets_aside(rows.day)))
    days, firsts, date = np.unique(rows.day, return_index=True, return_inverse=True)
    _check_are_replicates(rows, firsts[date])
    weights = rows.counts.get("samples", np.ones(len(date)))

    def mean(values: Floats) -> Floats:
        known = np.bincount(date, weights * ~np.isnan(values))
        return np.bincount(date, weights * np.nan_to_num(values)) / np.where(known, known, np.nan)

    counts = {role: mean(values) for role, values in rows.counts.items()}
    np.minimum.at(
        counts["cases"], date, np.where(rows.counts["cases"] < 0, rows.counts["cases"], np.inf)
    )
    counts["samples"] = np.bincount(date, weights)
    return replace(rows, record=rows.record[firsts], day=days, counts=counts)


def _check_are_replicates(rows: Rows, first: np.ndarray) -> None:
    """Rows that a label tells apart on most dates are of several plants or pathogens."""
    for column in labels_of(rows.records):
        codes = column.codes[rows.records.row[rows.record]]
        names = [column.values[code] for code in np.unique(codes)]
        differ, repeated = codes != codes[first], first != np.arange(len(first))
        if 2 * differ.sum() > repeated.sum() and len(names) < repeated.sum():
            raise ask(
                f"The rows of one date differ in '{column}' ({quoted(names, 8)})",
                f"{setting('--where', f'{column}={names[0]}')} to keep one",
                f"{setting('--region-column', column)} if they are plants",
                f"{setting('--rename', f'{column}=replicate')} to average them as replicates",
            )


def paired(rows: Rows, kinds: dict[str, Kind]) -> Rows:
    """Without the counts that have no denominator, and with the median for a flow that is blank."""
    counts = dict(rows.counts)
    known = ~np.isnan(counts["cases"])
    if (totals := counts.get("denominator")) is not None:
        if kinds["denominator"].is_total and not kinds["cases"].is_total:
            totals = np.diff(totals, prepend=np.nan)
        lacking = known & (np.isnan(totals) | ((totals == 0) & (counts["cases"] == 0)))
        lacking[0] &= not (rows.opens or (kinds["cases"].is_total and totals[0] == 0))
        if len(days := rows.day[lacking & ~rows.options.sets_aside(rows.day)]):
            cause = f"'{rows.records.counts['denominator']}' is blank or 0 for {spell_days(days)}"
            rows.note("no_denominator", f"{cause}, so those counts are not used.", days)
        counts["cases"] = np.where(lacking, np.nan, counts["cases"])
        used = (known & ~lacking) | (rows.options.missing == "pooled")
        counts["denominator"] = np.where(used, totals, np.nan)
    if (flow := counts.get("flow")) is not None and (lacking := np.isnan(flow) | (flow == 0)).any():
        counts["flow"] = np.where(
            lacking, np.nan if lacking.all() else np.median(flow[~lacking]), flow
        )
        if len(days := rows.day[lacking & known & rows.options.covers(rows.day)]):
            cause = f"There is no flow for {spell_days(days)}, so the usual flow is assumed."
            rows.note("no_flow", cause, days)
    return replace(rows, counts=counts)


def detection_limit(rows: Rows) -> float | None:
    """The one that was given, or else the least in a region's cells such as '<500'."""
    if given := rows.options.own("detection_limit"):
        return float(given)
    if (limits := rows.records.limits) is None or np.isnan(own := limits[rows.record]).all():
        return None
    return float(np.nanmin(own)) or None
