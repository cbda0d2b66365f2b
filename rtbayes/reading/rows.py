"""One region's records as a count for each date. What cannot be used is refused or noted."""

import datetime as dt
import re
from dataclasses import dataclass, replace
from functools import cached_property, partial
from typing import Any, Self

import numpy as np

from rtbayes.core.arrays import Bools, Floats, Ints
from rtbayes.core.dates import spell
from rtbayes.core.errors import MAX_SERIES_DAYS, InputError
from rtbayes.core.flags import option_of
from rtbayes.core.notes import Message, Note
from rtbayes.core.regions import adds_up
from rtbayes.core.series import largest
from rtbayes.reading.arrays import NO_DAY, date_of, dates_of, groups, moments, spell_days
from rtbayes.reading.columns import identifies_cases
from rtbayes.reading.date_columns import may_be_day_numbers, single
from rtbayes.reading.dates import holds_dates
from rtbayes.reading.kinds import Kind
from rtbayes.reading.numbers import holds_numbers
from rtbayes.reading.options import Options
from rtbayes.reading.records import WIDE, Records
from rtbayes.reading.releases import Release
from rtbayes.reading.table import Column, ask, quoted, setting, share, some
from rtbayes.reading.vocabulary import CASES, COUNTED, cell_says, meaning, names_a_total

# The shares of a region's cases that may lack a date, or have one that cannot be read.
_MOST_UNDATED, _MOST_MISTYPED = 0.1, 0.01
_ROUNDING = 0.002  # nearer than two groups, such as women and men, come to each other


@dataclass
class Rows:
    """A region's dated records in a release, oldest first. Blanks are NaN.

    Attributes:
        notes: Each step on the way to a series adds its own.
        ignore: The stretches of --ignore that are still to be taken out of the series.
    """

    records: Records
    release: Release
    region: str
    record: Ints
    day: Ints
    counts: dict[str, Floats]
    notes: list[Note]
    options: Options
    ignore: tuple[tuple[dt.date, dt.date], ...]

    @cached_property
    def is_unbroken(self) -> bool:
        """Whether there is just one sound value for each day, so that nothing needs mending."""
        is_sound = np.abs(self.counts["cases"]) <= largest(self.options.kind)
        is_alone = len(self.counts) == 1 and len(self.day) > 1 and not self.records.summed
        return is_alone and bool(is_sound.all() and (self.day[1:] - self.day[:-1] == 1).all())

    @property
    def opens(self) -> bool:
        """Whether the first row is an opening total, as rtbayes writes one."""
        opening = self.records.dates.opening
        return opening is not None and bool(opening[self.records.when[self.record[0]]])

    def keep(self, which: Bools | Ints) -> Self:
        counts = {role: values[which] for role, values in self.counts.items()}
        return replace(self, record=self.record[which], day=self.day[which], counts=counts)

    def place(self, at: int | np.integer) -> str:
        """The start of a message about a row's date."""
        return self.records.dates.column.place(self.records.when[self.record[at]])

    def note(self, code: str, message: Message, days: Ints | None = None) -> None:
        self.notes.append(Note(code, message, () if days is None else dates_of(days)))


def screened(release: Release, region: int, options: Options) -> Rows:
    records, record = release.records, release.members[region]
    counts = {role: numbers.values[record] for role, numbers in records.numbers.items()}
    name, days, notes = records.names[region], records.day[record], list(records.table.notes)
    rows = Rows(records, release, name, record, days, counts, notes, options, options.ignore)
    if records.dates.guess:
        rows.note("period_dating", records.dates.guess)
    if not rows.is_unbroken:
        _check_strays(rows := _readable(_dated(rows)))
    return rows


def without_blank_columns(rows: Rows) -> Rows:
    """The rows are refused if that leaves no cases."""
    counts = {role: values for role, values in rows.counts.items() if not np.isnan(values).all()}
    if "cases" not in counts:
        by = f" by {rows.release.date}" * (rows.release.date is not None)
        cause = f"'{rows.region}' has 0 days with a count{by}, and at least 1 is needed"
        raise InputError(f"{cause}. Check the columns, or choose another region.")
    return replace(rows, counts=counts)


def _dated(rows: Rows) -> Rows:
    """Without the rows that have no date. They are refused if they could change the curve."""
    records, dates, is_dated = rows.records, rows.records.dates, rows.day != NO_DAY
    record = rows.record[~is_dated & ~np.isnan(rows.counts["cases"])]
    if not len(record):
        return rows.keep(is_dated)
    cells, dated = records.when[record], np.nansum(rows.counts["cases"][is_dated])
    texts = list(map(dates.column.cell, cells))
    is_footer = np.array([cell_says("footer", text) for text in texts])
    is_footer |= (records.cases[record] == dated) & (not records.is_line_list)
    lost = records.cases[record][~is_footer].sum()
    mistyped = cells[[bool(re.search(r"\d", text)) for text in texts] & ~is_footer]
    if len(mistyped) > _MOST_MISTYPED * dated * records.is_line_list:
        raise dates.refusal(mistyped[0])
    cause = f"{records.rows_of(record)} no date in '{dates.column}'"
    cause += f", which leaves out {share(lost, dated + lost, 'cases')}" * bool(lost)
    is_reported = records.released is not None and (records.released[record] != NO_DAY).any()
    spread = records.is_line_list and records.spread is None and is_reported
    # A line list's column of deaths, or one that the user names, may be blank for most.
    is_chosen = rows.options.date_column or dates.column.says("deaths", "admissions")
    if lost > max(_MOST_UNDATED * (dated + lost), 4) and not (records.is_line_list and is_chosen):
        header = dates.used[-1]
        blank = records.table.column(header).cell(records.row[record[~is_footer][0]])
        raise InputError(f"{cause}. Date them, or set {setting('--where', f'{header}!={blank}')}.")
    option = setting("--report-date-column", records.report_column)
    remedy = f"To date them from their reports, set {option}." * bool(spread)
    rows.note("undated_rows", (f"{cause}.", remedy))
    return rows.keep(is_dated)


def _readable(rows: Rows) -> Rows:
    """A cell that is no count is refused, unless its day is set aside. A withheld one is noted."""
    records, record = rows.records, rows.record
    aside, wrong = rows.options.sets_aside(rows.day), np.zeros(len(record), dtype=bool)
    most = largest(rows.options.kind)
    for role, numbers in records.numbers.items():
        unreadable = numbers.unreadable[record]
        wrong |= (faults := unreadable | (np.abs(rows.counts[role]) > most))
        for at in np.flatnonzero(faults & ~aside):
            place = records.place_of_count(role, record[at])
            if role == "cases" and records.counts[role].cell(record[at]).endswith("%"):
                raise ask(f"{place}, which is a percentage", "--values percent")
            fault = "not a number" if unreadable[at] else f"over the limit of {most:g}"
            drop = f", or the column with {option_of(role)} none" * (role != "cases")
            fix = f"Correct it, or leave that day out with --ignore {date_of(rows.day[at])}{drop}."
            raise InputError(f"{place}, which is {fault}. {fix}")
    if (withheld := records.numbers["cases"].withheld[record] & ~wrong).any():
        cell = records.counts["cases"].cell(record[withheld][0])
        cause = f"{share(withheld.sum(), len(record), 'counts')} are withheld, as in '{cell}'."
        cause += " They are read as blanks, and being the small ones leave the rest too high."
        rows.note("withheld_counts", cause, rows.day[withheld])
    return rows.keep(~wrong)


def _check_strays(rows: Rows) -> None:
    """A mistyped year leaves a few dates far from all the others."""
    options, used = rows.options, np.flatnonzero(rows.options.covers(rows.day))
    days = rows.day[used]
    if len(days) < 2 or days[-1] - days[0] < 300:
        return
    widest = int(np.diff(days).argmax())
    before, after = days[: widest + 1], days[widest + 1 :]
    early = len(before) < len(after)
    few, rest = (before, after) if early else (after, before)
    gap, reach = after[0] - before[-1], rest[-1] - rest[0]
    sparse = rows.records.is_line_list or options.missing == "zero"
    is_far = gap > (3650 if sparse else max(200, min(reach, 3650)))
    is_stray = is_far and len(few) <= max(2, len(rest) // 100) and len(rest) >= 5
    if (is_stray and not (options.start if early else options.end)) or gap > MAX_SERIES_DAYS:
        option = f"--start {date_of(rest[0])}" if early else f"--end {date_of(rest[-1])}"
        cause = f"{rows.place(used[widest + (not early)])}, {gap:,} days from the other dates"
        raise InputError(f"{cause}. Correct it, or leave it out with {option}.")


def one_for_each_date(rows: Rows, kinds: dict[str, Kind], *, adds: bool) -> Rows:
    """Add up a date's cases in a line list, its parts, or if the file ``adds``, its reports."""
    records = rows.records
    if np.diff(rows.day).all():
        return _added(rows, kinds) if records.summed else rows
    if not records.is_line_list:
        released = records.released[rows.record] if adds and records.released is not None else None
        key = groups(moments(rows.day, released), records.part[rows.record])
        repeated = np.bincount(key)[key] > 1
        if len(wrong := np.flatnonzero(repeated & ~rows.options.sets_aside(rows.day))):
            raise _repeated(rows.keep(key == key[wrong[0]]), len(wrong) / len(key))
        rows = rows.keep(~repeated)
        chosen = {*map(records.table.find, rows.options.where), *records.dates.used}
        for column in records.summed:
            if column.name not in chosen:
                _check_no_total(rows, column)
    return _added(rows, kinds)


def _added(rows: Rows, kinds: dict[str, Kind]) -> Rows:
    days, firsts, date = np.unique(rows.day, return_index=True, return_inverse=True)
    part, counts = rows.records.part[rows.record], {}
    for role, values in rows.counts.items():
        known = ~np.isnan(values)
        if kinds[role].is_total:
            sums, lacking, again = _add_totals(values[known], date[known], part[known], len(days))
            for at in np.flatnonzero(again & ~rows.options.sets_aside(days) & (role == "cases")):
                raise _renamed(rows, days[at - 1], days[at])
        else:
            sums = np.bincount(date[known], values[known], len(days))
            lacking = np.bincount(date, ~known, len(days))
        reported = np.bincount(date[known], minlength=len(days)) > 0
        reported &= (lacking == 0) | (role != "denominator") | kinds[role].is_total
        counts[role] = np.where(reported, sums, np.nan)
        if role == "cases" and len(short := days[reported & (lacking > 0)]):
            done = "their last totals stand in" if kinds[role].is_total else "the rest are added up"
            cause = f"Some of the parts added up have no value for {spell_days(short)}"
            rows.note("incomplete_sum", f"{cause}, so {done}.", short)
    return replace(rows, record=rows.record[firsts], day=days, counts=counts)


def _add_totals(totals: Floats, date: Ints, part: Ints, dates: int) -> tuple[Floats, Floats, Bools]:
    """For each date, the sum of each part's latest running total, and how many parts are behind.

    The last says whether a total has come again, as when a place is renamed, split or merged: the
    sum jumps by about that of a part which has just ended, or a new part brings that of a lost one.
    """
    order = np.lexsort((date, part))
    by_date: Any = partial(np.bincount, date[order], minlength=dates)
    totals, first = totals[order], np.diff(part[order], prepend=-1) != 0
    steps = by_date(np.where(first, totals, np.diff(totals, prepend=0)))
    begun, ended = by_date(totals * first), by_date(totals * np.roll(first, -1))
    usual, gone = np.r_[np.inf, steps[2:3], steps[1:]][:dates], np.r_[0, ended[:-1]]
    usual[8:] = np.maximum(usual[8:], steps[1:-7])  # a weekday's peak is no jump
    again = (gone >= np.maximum(usual / 2, 5)) & (steps - usual >= 0.6 * gone)
    lost = steps.cumsum() - by_date(totals) + ended * (np.arange(dates) < dates - 1)
    again |= (begun >= np.maximum(2 * usual, 10)) & (2 * lost >= begun)
    return steps.cumsum(), by_date(first).cumsum() - by_date(), again


def _renamed(rows: Rows, earlier: int, day: int) -> InputError:
    labels = rows.records.summed[-1].each(str, object)[rows.records.row[rows.record]]
    filled = ~np.isnan(rows.counts["cases"])
    before, after = (set(labels[filled & (rows.day == each)]) for each in (earlier, day))
    names, date = quoted(sorted(before ^ after), 6), date_of(day)
    cause = f"The sum jumps on {date}, where the totals of {names} begin or end"
    return InputError(f"{cause}. A renamed place counts twice: use one name, or --ignore {date}.")


def _check_no_total(rows: Rows, column: Column) -> None:
    codes = column.codes[rows.records.row[rows.record]]
    present, part = np.unique(codes, return_inverse=True)
    table = np.zeros((len(present), len(np.unique(rows.day))))
    np.add.at(table, (part, groups(rows.day)), np.nan_to_num(rows.counts["cases"]))
    own = table[largest := int(np.abs(table).sum(axis=1).argmax())]
    totals = [code for code in present if names_a_total(column.values[code]) and len(present) > 1]
    if len(own) >= 3 and np.ptp(own) and adds_up(table, largest, _ROUNDING):
        totals.append(present[largest])
    name = column.values[totals[0] if totals else present[largest]]
    alone, without = (setting("--where", f"{column}{sign}{name}") for sign in ("=", "!="))
    if totals:
        raise InputError(
            f"'{name}' in '{column}' is a total beside its parts, so their sum would count cases "
            f"twice. Use {alone} in place of --sum-over, or add {without}."
        )
    if len(present) > 2 and len(own) >= 10 and (2 * own >= table.sum(axis=0)).all():
        cause = f"'{name}' in '{column}' is never less than all the others together."
        rows.note("possible_total", (cause, f"If it is their total, leave it out with {without}."))


def _repeated(clash: Rows, repeated: float) -> InputError:
    """Offers only what can be right. That share of the region's rows have a ``repeated`` date."""
    records = clash.records
    at, day = records.row[clash.record], date_of(clash.day[0])
    numbers = some(at.tolist(), 4, records.table.columns[0].row)
    cause = f"'{clash.region}' has {len(at):,} rows for {spell(day)} (row {numbers})"
    if differing := [column for column in labels_of(records) if np.ptp(column.codes[at])]:
        column, *others = differing
        values = [column.values[code] for code in np.unique(column.codes[at])]
        cause += f", which differ in '{column}' ({quoted(values, 30)})"
        cause += f" and in {quoted(others)}" * bool(others)
        return InputError(f"{cause}. {_ways_to_choose(records, column, values)}.")
    once = f" Correct it, or leave the day out with --ignore {day}."
    if records.layout == WIDE or repeated < 0.2 or clash.options.kind != "count":
        return InputError(f"{cause}.{once}")
    cases = records.cases[clash.release.members[records.region[clash.record[0]]]]
    if len(cases) % 2 == 0 and np.ptp(cases) and np.array_equal(cases[::2], cases[1::2]):
        return InputError(f"{cause}, and every row is there twice. Remove the repeats.")
    fix = f"add them up with {setting('--sum-over', records.dates.used[0])}"
    if not records.counts["cases"].says(*CASES, "count"):
        fix += "; if each is one case, set --counts line-list"
    return InputError(f"{cause}.{once * (repeated < 0.8)} If they count different people, {fix}.")


def _ways_to_choose(records: Records, column: Column, values: list[str]) -> str:
    if (holds_dates(column) or may_be_day_numbers(column)) and records.released is None:
        days, own = single(column, records.options).first[records.row], records.day
        if np.mean(days >= own - 6) > np.mean(days <= own + 6) or np.mean(days >= own) > 0.9:
            return f"If those are report dates, set {setting('--report-date-column', column)}"
        later = setting("--report-date-column", records.dates.used[0])
        return f"If those date the cases, set {setting('--date-column', column)} {later}"
    if identifies_cases(column):
        return "If each row is one case, set --counts line-list"
    if column.says("day", "week", "report", "delay") and holds_numbers(column):
        return f"If those are delays, set {setting('--report-date-column', column)}"
    totals = list(filter(names_a_total, values))
    cases = [value for value in values if meaning(value).only(*CASES, "new")]
    counts = [value for value in values if not meaning(value).has("rate", "bound")]
    keep = setting("--where", f"{column}={min(totals or cases or counts[:1] or values[:1])}")
    if totals or column.says("measure", "release", "bound") or any(map(_is_measure, values)):
        return f"Keep one, as with {keep}"
    apart = f", make each a series with {setting('--region-column', column)}"
    apart *= len(records.names) == 1
    if records.options.kind != "count":
        return f"Keep one, as with {keep}{apart.replace(',', ', or', 1)}"
    return f"Add them up with {setting('--sum-over', column)}{apart}, or keep one, as with {keep}"


def _is_measure(label: str) -> bool:
    said = meaning(label)
    is_other = said.has("deaths", "recovered", "other", "cumulative", "estimate", "bound")
    return is_other and (not said.rest or said.has("admissions", "deaths", "rate"))


def labels_of(records: Records) -> list[Column]:
    """The columns that may tell rows apart, those that usually do first."""
    taken = {*records.dates.used, records.report_column, *map(str, records.counts.values())}

    def is_label(column: Column) -> bool:
        if column.says("stratum", "region", "code") or not holds_numbers(column):
            return True
        are_few = 3 * len(set(column.sample)) <= len(column.sample)
        may_be = not column.says(*COUNTED, "count", "year", "month")
        return holds_dates(column) or may_be_day_numbers(column) or (are_few and may_be)

    def rank(column: Column) -> tuple[bool, ...]:
        is_named = column.says("stratum", "region")
        return holds_dates(column), column.says("code"), not is_named, holds_numbers(column)

    return sorted(filter(is_label, records.table.without(*taken).columns), key=rank)
