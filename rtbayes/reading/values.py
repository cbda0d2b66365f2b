"""What --values, --denominator, --flow and --detection-limit change in the reading of a column.

A share, a rate or a concentration is never a running total and is never added up. What goes with a
value (its denominator, flow or number of replicates) is a role of its record, like its deaths.
"""

import re
from dataclasses import replace

import numpy as np
import pandas as pd

from rtbayes.core.arrays import Ints
from rtbayes.core.errors import InputError
from rtbayes.core.notes import Note
from rtbayes.core.series import BESIDE, KINDS, CaseSeries
from rtbayes.reading.arrays import spell_days
from rtbayes.reading.kinds import NEW, Kind
from rtbayes.reading.layouts import arrange
from rtbayes.reading.numbers import holds_numbers, read_numbers
from rtbayes.reading.options import NOT_USED, Options, flag
from rtbayes.reading.records import LONG, Records
from rtbayes.reading.rows import Rows, labels_of
from rtbayes.reading.table import Column, Table, ask, quoted, setting
from rtbayes.reading.vocabulary import cell_says, fold

_STATED = ("values", "detection_limit")  # the columns in which rtbayes says what it wrote
# Over a fortnight, this is about 1% a day, which moves Rt by 0.05 if a generation is five days.
_NOTABLE_CHANGE = 0.15


def records_of(table: Table, options: Options) -> Records:
    """A table's records, with any denominator, flow or number of replicates beside the values."""
    table = table.where(options.where)
    named = {role: role for role in BESIDE if table.is_own and role in table.names}
    own = {name: table.column(name) for name in _STATED if table.is_own and name in table.names}
    for kind in own["values"].sample[:1] if "values" in own and not options.own("values") else ():
        options = options.with_own("values", kind)
    named |= {role: header for role in BESIDE[:2] if (header := options.own(role))}
    beside = {role: table.column(h, flag(role)) for role, h in named.items() if h != NOT_USED}
    free = table.without(*beside.values(), *own)
    if options.kind != "count":
        _refuse_sums(options)
        columns = [_as_numbers(c, options.kind) for c in free.columns if not c.says("replicate")]
        free = replace(free, columns=columns)
    records = arrange(free, options)
    if records.layout != LONG:
        for role in beside:
            raise InputError(f"{flag(role)} needs a row per date, not {records.layout}. Drop it.")
        return records
    counts = records.counts | {role: column.in_every_file() for role, column in beside.items()}
    if options.kind == "concentration":
        written = table.column(counts["cases"].name)
        below = own.get("detection_limit") or written.rewritten(_limit_in)
        records = replace(records, limits=read_numbers(below, options.decimal).values)
    return replace(records, counts=counts)


def _refuse_sums(options: Options) -> None:
    wrong = {
        "--sum-over": options.sum_over,
        "--revisions added": options.revisions == "added",
        f"--counts {options.counts}": options.counts not in (None, NEW),
        "--missing": options.kind == "concentration" and options.missing in ("zero", "pooled"),
    }
    for option in filter(wrong.get, wrong):
        cause = f"{option} is for counts, and shares, rates and concentrations cannot be added up"
        raise InputError(f"{cause}. Keep some rows with --where, or give counts and --denominator.")


def _as_numbers(column: Column, kind: str) -> Column:
    """'12.5%' without its sign, and 0 for what was not detected. Labels stay as they are."""

    def number(cell: str) -> str:
        if kind == "concentration" and cell_says("not_detected", cell):
            return "0"
        return cell.removesuffix("%") if kind == "percent" else cell

    rewritten = column.rewritten(number)
    return rewritten if holds_numbers(rewritten) and not column.says_only("region") else column


def _limit_in(cell: str) -> str:
    return found[1] if (found := re.match(r"[<≤]=? ?(.*)", cell)) else ""


def ask_unless_counts(records: Records) -> None:
    """Ask what the values are, if the user has not said and they may be no counts."""
    options, column = records.options, records.counts["cases"]
    if options.own("values") or records.dates.is_own:
        return
    odd = np.abs(records.cases - np.rint(records.cases)) > 1e-6
    if (unreadable := records.numbers["cases"].unreadable).any():
        odd |= unreadable & column.each(lambda c: c[-1:] == "%" or cell_says("not_detected", c))
    cause = f"'{column}' may not hold counts" * cell_says("no_count", column.name)
    for at in np.flatnonzero(odd & records.dated & ~options.sets_aside(records.day))[:1]:
        cause = f"{records.place_of_count('cases', at)}, which is no whole number"
    if cause:
        stream = f"{options.subject[0]}=" * bool(options.subject[0])
        count, *others = (setting("--values", stream + kind) for kind in KINDS)
        cause += ", and how far a value can be trusted depends on what it is"
        raise ask(cause, ", ".join(others), f"{count} for counts or their averages")


def with_replicates_averaged(rows: Rows) -> Rows:
    """A concentration's rows of one date as their mean, in which one not detected counts as 0."""
    if rows.options.kind != "concentration" or np.diff(rows.day).all():
        return rows
    rows = rows.keep(~np.isnan(rows.counts["cases"]))
    days, firsts, date = np.unique(rows.day, return_index=True, return_inverse=True)
    _check_are_replicates(rows, firsts[date])
    dates = pd.DataFrame({"samples": 1.0} | rows.counts).groupby(date)
    # A negative value is to be refused, and not averaged away.
    means = dates.mean().mask(dates.min() < 0, dates.min()).assign(samples=dates["samples"].sum())
    counts = {str(role): values.to_numpy() for role, values in means.items()}
    return replace(rows, record=rows.record[firsts], day=days, counts=counts)


def _check_are_replicates(rows: Rows, first: Ints) -> None:
    """Rows that a label tells apart on most dates are of several plants or pathogens."""
    repeats = np.count_nonzero(first != np.arange(len(first)))
    for column in labels_of(rows.records):
        codes = column.codes[rows.records.row[rows.record]]
        names = [column.values[code] for code in np.unique(codes)]
        if len(names) < repeats < 2 * np.count_nonzero(codes != codes[first]):
            raise ask(
                f"The rows of one date differ in '{column}' ({quoted(names, 8)})",
                f"{setting('--where', f'{column}={names[0]}')} to keep one",
                f"{setting('--region-column', column)} if they are plants",
                f"{setting('--rename', f'{column}=replicate')} to average them as replicates",
            )


def paired(rows: Rows, kinds: dict[str, Kind]) -> Rows:
    """Without the counts that have no denominator, and with the median for a flow that is blank."""
    counts, known = dict(rows.counts), ~np.isnan(rows.counts["cases"])
    used = known & ~rows.options.sets_aside(rows.day)
    if (totals := counts.get("denominator")) is not None:
        if kinds["denominator"].is_total and not kinds["cases"].is_total:
            totals = np.diff(totals, prepend=np.nan)
        lacking = np.isnan(totals) | ((totals == 0) & (counts["cases"] == 0))
        lacking[0] &= not rows.opens
        if len(days := rows.day[lacking & used]):
            cause = f"'{rows.records.counts['denominator']}' is blank or 0 for {spell_days(days)}"
            rows.note("no_denominator", f"{cause}, so those counts are not used.", days)
        counts["cases"] = np.where(lacking, np.nan, counts["cases"])
        counts["denominator"] = np.where(known | (rows.options.missing == "pooled"), totals, np.nan)
    if (flow := counts.get("flow")) is not None and (given := np.abs(flow) > 0).any():
        counts["flow"] = np.where(given, flow, np.median(flow[given]))
        if len(days := rows.day[~given & used]):
            rows.note("no_flow", f"The usual flow stands in for {spell_days(days)}.", days)
    return replace(rows, counts=counts)


def detection_limit(rows: Rows) -> float | None:
    """The one that was given, or else the least in a region's cells such as '<500'."""
    written = np.empty(0) if rows.records.limits is None else rows.records.limits[rows.record]
    limit = rows.options.own("detection_limit") or min((x for x in written if x > 0), default=0)
    return float(limit) or None


def unused_totals(records: Records) -> Column | None:
    """A column of all tests or visits that the cases may be out of, unless the user has decided."""
    options = records.options
    if options.own("denominator") or options.kind != "count" or records.layout != LONG:
        return None
    others = records.table.without(*records.counts.values()).columns
    # Beside a column of positives, the tests are theirs.
    is_theirs = any(fold(column.name) in ("positive", "positives") for column in others)
    found = (c for c in others if cell_says("all_tests", fold(c.name)) and not is_theirs)
    return min(found, key=lambda column: column.says("cumulative", "total"), default=None)


def on_unused_totals(series: CaseSeries, tested: CaseSeries, header: Column) -> list[Note]:
    """A Note if the totals of the last fortnight are far from those of the one before.

    They are judged by the negatives, as an epidemic adds its own positives to them. The Note is
    grave if their change accounts for most of a notable change in the cases. Where there are
    releases, a fall counts only beyond what the fortnight before still lacked at the same age.
    """
    half = max(min(14, tested.days // 14 * 7), int(tested.spans[-1]))
    daily = tested.daily(np.array([tested.cases, tested.denominator]), fill=True)[:, -2 * half :]
    cases, totals = np.add.reduceat(daily, [0, daily.shape[1] // 2], axis=1)
    is_old = tested.end[-1] < series.dates[-half:][0]
    if is_old or tested.days < max(14, 2 * half) or min(*cases, *(totals - cases)) <= 0:
        return []
    own, moved = np.diff(np.log([cases, totals - cases]))[:, 0]
    if (triangle := tested.triangle) and moved < 0:
        then = triangle.as_of(triangle.releases[-1] - np.timedelta64(half, "D"))
        early = then.totals()[then.end >= tested.dates[-2 * half]].sum()
        late = max(np.log(cases[0] / max(early, 1)), 0)
        own, moved = own + late, min(moved + late, 0)
    if abs(moved) < max(_NOTABLE_CHANGE, 3 * np.sqrt(np.sum(1 / (totals - cases)))):
        return []
    is_grave = abs(own) > _NOTABLE_CHANGE and moved / own > 0.75
    cause = (
        f"'{header}' changed by {totals[1] / totals[0] - 1:+.0%} in the last {half} days, which "
        f"{'may be all that moves' if is_grave else 'also moves'} the {tested.quantity}. To allow "
        f"for that, set {setting('--denominator', header)}."
    )
    message = cause, "If it has no bearing on them, set --denominator none."
    return [Note("follows_totals" if is_grave else "totals_moved", message, tested.dates[-half:])]
