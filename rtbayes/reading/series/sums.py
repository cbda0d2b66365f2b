"""Several rows for one date: added up if the user says so, and never with their own total."""

import shlex
from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pandas as pd

from rtbayes.core.arrays import Floats, Ints
from rtbayes.core.dates import listed, spell, spell_all
from rtbayes.core.errors import InputError
from rtbayes.core.notes import Note
from rtbayes.reading.columns.dating import single
from rtbayes.reading.columns.records import LINE_LIST, WIDE
from rtbayes.reading.formats.cells import Column
from rtbayes.reading.parsing.dates import holds_dates
from rtbayes.reading.parsing.numbers import holds_numbers
from rtbayes.reading.parsing.vocabulary import meaning, names_a_total
from rtbayes.reading.series.kinds import CUMULATIVE, Kind
from rtbayes.reading.series.rows import Rows, Screen, date_of, dates_of


@dataclass(frozen=True)
class Sums:
    screen: Screen

    @cached_property
    def over(self) -> list[Column]:
        return [self.screen.records.table.column(name) for name in self.screen.options.sum_over]

    @cached_property
    def part(self) -> Ints:
        """For each record, which of its region's parts it is in: which age group, say."""
        records = self.screen.records
        part = np.zeros(len(records.row), dtype=np.int64)
        by_date = [column for column in self.over if column.name in records.dating.used]
        for column in self.over:
            if column not in by_date:
                part = pd.factorize(part * len(column.values) + column.codes[records.row])[0]
        if by_date:  # every row of a date is a part of its own
            keys = pd.DataFrame({"region": records.region, "day": records.day, "part": part})
            keys["release"] = 0 if records.released is None else records.released
            part = pd.factorize(part * 2**32 + keys.groupby(list(keys)).cumcount().to_numpy())[0]
        return part

    @cached_property
    def _part_and_release(self) -> Ints:
        release = pd.factorize(np.asarray(self.screen.records.released))[0]
        return pd.factorize(self.part * 2**32 + release)[0]

    def checked(self, rows: Rows, *, by_release: bool) -> Rows:
        """Refuse rows that share a date, unless they are parts or releases that may be added."""
        if self.screen.records.layout == LINE_LIST or not _repeats(rows):
            return rows
        part = self._part_and_release if by_release else self.part
        keys = pd.Index(rows.day * 2**32 + part[rows.record])
        repeated = keys.duplicated(keep=False)
        if len(wrong := np.flatnonzero(repeated & ~self.screen.ignored(rows.day))):
            raise self._repeated(rows.keep(keys == keys[wrong[0]]), len(wrong) / len(keys))
        rows = rows.keep(~repeated)
        listed_parts = set(map(self.screen.records.table.find, self.screen.options.where))
        for column in self.over:
            if column.name not in {*listed_parts, *self.screen.records.dating.used}:
                self._check_no_total(rows, column)
        return rows

    def added(self, rows: Rows, kinds: dict[str, Kind]) -> Rows:
        """One row for each date."""
        if not self.over and not _repeats(rows):
            return rows
        days, firsts, date = np.unique(rows.day, return_index=True, return_inverse=True)
        part, counts = self.part[rows.record], {}
        for role, values in rows.counts.items():
            known = np.flatnonzero(~np.isnan(values))
            if kinds[role].name == CUMULATIVE:
                sums, incomplete = _add_totals(values[known], date[known], part[known], len(days))
            else:
                sums = np.bincount(date[known], values[known], len(days)).astype(float)
                incomplete = np.bincount(date, np.isnan(values), len(days))
            reported = np.bincount(date[known], minlength=len(days)) > 0
            counts[role] = np.where(reported, sums, np.nan)
            if role == "cases" and (short := reported & (incomplete > 0)).any():
                rows.notes.append(_incomplete(days[short], kinds[role].name))
        return Rows(rows.region, rows.record[firsts], days, counts, rows.notes)

    def _repeated(self, clash: Rows, share: float) -> InputError:
        """Offers only what can be right. ``share`` of the region's rows have a repeated date."""
        records = self.screen.records
        at, day = records.row[clash.record], date_of(clash.day[0])
        numbers = list(map(records.table.columns[0].row, at[:4]))
        cause = (
            f"'{clash.region}' has {len(at):,} rows for {spell(day)} "
            f"(row {listed(numbers + ['more'] * (len(at) > 4))})"
        )
        differing = [column for column in self._labels if np.ptp(column.codes[at])]
        if differing:
            column = differing[0]
            values = [column.values[code] for code in np.unique(column.codes[at])]
            shown = listed([f"'{value}'" for value in values[:30]] + ["more"] * (len(values) > 30))
            others = listed([f"'{other.name}'" for other in differing[1:]])
            cause += (
                f", which differ in '{column.name}' ({shown}){f' and in {others}' * bool(others)}"
            )
            return InputError(f"{cause}. {self._ways_to_choose(column, values)}.")
        once = f" Correct it, or leave the day out with --ignore {day}."
        if records.layout == WIDE or share < 0.2:
            return InputError(f"{cause}.{once}")
        cases = self.screen.numbers["cases"].values[
            self.screen.members(records.region[clash.record[0]])
        ]
        if len(cases) % 2 == 0 and np.ptp(cases) and np.array_equal(cases[::2], cases[1::2]):
            return InputError(f"{cause}, and every row is there twice. Remove the repeats.")
        fix = f"add them up with --sum-over {shlex.quote(records.dating.used[0])}"
        if not meaning(records.counts["cases"].name).has("cases", "confirmed", "count"):
            fix += "; if each is one case, set --counts line-list"
        return InputError(f"{cause}.{once * (share < 0.8)} If they count different people, {fix}.")

    def _ways_to_choose(self, column: Column, values: list[str]) -> str:
        records, name = self.screen.records, shlex.quote(column.name)
        if holds_dates(column) and records.released is None:
            days = single(column, self.screen.options).dates.days.view(np.int64)[records.row]
            if (
                np.mean(days >= records.day - 6) > np.mean(days <= records.day + 6)
                or np.mean(days >= records.day) > 0.9
            ):
                return f"If those are report dates, set --report-date-column {name}"
            later = shlex.quote(records.dating.used[0])
            return f"If those date the cases, set --date-column {name} --report-date-column {later}"
        said = list(map(meaning, values))
        totals = [value for value in values if names_a_total(value)]
        measures = ("deaths", "recovered", "other", "cumulative", "estimate", "bound")
        are_measures = meaning(column.name).has("measure", "release", "bound") or any(
            m.has(*measures) and (not m.rest or m.has("admissions", "deaths", "rate")) for m in said
        )
        counts = [v for v, m in zip(values, said, strict=True) if not m.has("rate", "bound")]
        cases = [value for value in values if meaning(value).only("cases", "confirmed", "new")]
        keep = shlex.quote(f"{column.name}={min(totals or cases or counts[:1] or values[:1])}")
        if totals or are_measures:
            return f"Keep one, as with --where {keep}"
        apart = f", make each a series with --region-column {name}" * (len(records.names) == 1)
        return f"Add them up with --sum-over {name}{apart}, or keep one, as with --where {keep}"

    @cached_property
    def _labels(self) -> list[Column]:
        """The columns that may tell rows apart, those that usually do first."""
        records = self.screen.records
        taken = {
            *records.dating.used,
            records.report_column,
            *(column.name for column in records.counts.values()),
        }

        def is_label(column: Column) -> bool:
            said = meaning(column.name)
            if said.has("stratum", "region", "code") or not holds_numbers(column):
                return True
            are_few = 3 * len(set(column.sample)) <= len(column.sample)
            may_be = not said.concepts or said.only("release") or column.name == "quantile"
            return holds_dates(column) or (are_few and may_be)

        def rank(column: Column) -> tuple[bool, ...]:
            said = meaning(column.name)
            named = said.has("stratum", "region")
            return holds_dates(column), said.has("code"), not named, holds_numbers(column)

        labels = [c for c in records.table.columns if c.name not in taken and is_label(c)]
        return sorted(labels, key=rank)

    def _check_no_total(self, rows: Rows, column: Column) -> None:
        codes = column.codes[self.screen.records.row[rows.record]]
        present = np.unique(codes)
        if len(present) < 2:
            return
        cases, date = np.nan_to_num(rows.counts["cases"]), pd.factorize(rows.day)[0]
        largest = int(np.bincount(codes, np.abs(cases)).argmax())
        own = np.bincount(date, cases * (codes == largest))
        rest = np.bincount(date, cases * (codes != largest))
        own, rest = own[rest > 0], rest[rest > 0]
        totals = [code for code in present if names_a_total(column.values[code])]
        if len(own) >= 3 and np.mean(np.abs(own - rest) <= 0.001 * own) >= 0.9 and np.ptp(own):
            totals.append(largest)
        name = column.values[totals[0] if totals else largest]
        without = f"--where {shlex.quote(f'{column.name}!={name}')}"
        if totals:
            raise InputError(
                f"'{name}' in '{column.name}' is a total beside its parts, so their sum would "
                f"count cases twice. Use --where {shlex.quote(f'{column.name}={name}')} in place "
                f"of --sum-over, or add {without}."
            )
        if len(present) > 2 and len(own) >= 10 and (own >= rest).all():
            message = (
                f"'{name}' in '{column.name}' is never less than all the others together. If it "
                f"is their total, cases are counted twice: leave it out with {without}."
            )
            rows.notes.append(Note("possible_total", message))


def _repeats(rows: Rows) -> bool:
    return not (rows.is_unbroken or np.diff(rows.day).all())


def _add_totals(totals: Floats, date: Ints, part: Ints, dates: int) -> tuple[Floats, Floats]:
    """The sum of each part's latest running total, and how many parts are behind on each date."""
    order = np.lexsort((date, part))
    totals, date = totals[order], date[order]
    first = np.diff(part[order], prepend=-1) != 0
    steps = np.where(first, totals, np.diff(totals, prepend=0))
    begun = np.bincount(date, first, dates).cumsum()
    return np.bincount(date, steps, dates).cumsum(), begun - np.bincount(date, minlength=dates)


def _incomplete(days: Ints, kind: str) -> Note:
    done = "their last totals stand in" if kind == CUMULATIVE else "the rest are added up"
    message = (
        f"Some of the parts added up have no value for {spell_all(dates_of(days))}, so {done}, "
        "and the sum is too low there."
    )
    return Note("incomplete_sum", message, dates_of(days))
