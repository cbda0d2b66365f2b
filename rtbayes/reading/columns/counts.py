"""Which columns hold the counts, judged by their headers."""

import re
from itertools import permutations

import numpy as np

from rtbayes.core.dates import listed
from rtbayes.core.errors import InputError
from rtbayes.reading.columns.records import LINE_LIST, Records
from rtbayes.reading.formats.cells import ALL, Column
from rtbayes.reading.parsing.numbers import holds_numbers, read_numbers
from rtbayes.reading.parsing.vocabulary import Meaning, meaning, words

_TALLIES = ("new", "cumulative", "total", "count")
_CALENDAR = ("date", "day", "week", "month", "year", "start", "end")
_PLAIN = ("cases", "confirmed", *_TALLIES, *_CALENDAR)
_MEASURES = ("other", "deaths", "recovered", "imported")
_FEW_COLUMNS = 6


def numeric_columns(columns: list[Column]) -> list[Column]:
    """Those that may hold counts: by their cells, or by a header that says nothing else."""
    return [c for c in columns if (holds_numbers(c) or _is_plain(c)) and not _numbers_the_rows(c)]


def cases_column(numeric: list[Column]) -> Column | None:
    """The one column that holds cases, or None if no column may. A choice is refused."""
    free = _without_bounds(numeric)
    named = [column for column in free if _names_cases(column)]
    generic = [column for column in free if meaning(column.name).only(*_TALLIES)]
    unknown = [column for column in free if _is_unknown(column) and column not in generic]
    if plain := list(filter(_is_plain, named)):
        choices = _most_direct(plain)
        choices = [c for c in choices if not meaning(c.name).has("incidence")] or choices
    elif named and not generic and len({qualifier(column.name) for column in named}) == 1:
        choices = _most_direct(named)
    else:
        choices = named + _most_direct(generic) or unknown
    choices = [column for column in choices if not _holds_fractions(column)] or choices
    if len(choices) > 1:
        raise no_choice(choices, numeric)
    if choices and (rivals := _rivals(choices[0], named + generic + unknown, numeric)):
        raise no_choice(choices + rivals, numeric)
    return choices[0] if choices else None


def other_count(numeric: list[Column]) -> Column | None:
    """In a table without cases, its one column of admissions or of deaths."""
    found = list(filter(_counts_others, numeric))
    is_one = len({meaning(column.name).has("deaths") for column in found}) == 1
    return best[0] if is_one and len(best := _most_direct(found)) == 1 else None


def _counts_others(column: Column) -> bool:
    kinds = ("deaths", "admissions")
    rest = [word for word in words(column.name) if not meaning(word).has(*kinds)]
    is_plain = all(meaning(word).concepts <= {*_PLAIN, "filler", "report"} for word in rest)
    return meaning(column.name).has(*kinds) and is_plain and not meaning(column.name).has("day")


def _without_bounds(numeric: list[Column]) -> list[Column]:
    """'inc_low' and 'upper' are bounds, and 'Upper Austria' is none, unless beside 'Austria'."""
    if sum(len(qualifier(column.name)) == 2 for column in numeric) >= 5:  # HI is Hawaii
        return numeric
    others = {meaning(c.name).rest for c in numeric if not meaning(c.name).has("bound")}

    def is_bound(column: Column) -> bool:
        said = meaning(column.name)
        rest = tuple(word for word in said.rest if not word.isdecimal())
        return said.has("bound") and (not rest or (rest in others and len(numeric) < 20))

    return [column for column in numeric if not is_bound(column)]


def _rivals(chosen: Column, candidates: list[Column], numeric: list[Column]) -> list[Column]:
    """Other columns to ask about, where the best header may stand over rates or current cases."""
    others = [c for c in dict.fromkeys(candidates) if c.name not in (chosen.name, "column 1")]
    if _holds_fractions(chosen):
        whole = [column for column in others if not _holds_fractions(column)]
        bounds = [column for column in numeric if meaning(column.name).has("bound")]
        return whole or ([] if _names_cases(chosen) else bounds)  # which may be those of an Rt
    if _is_abbreviation(chosen):  # N may be the north, and I the currently ill of an SIR model
        return others
    if words(chosen.name) == ["infected"]:
        return [column for column in numeric if meaning(column.name).has("recovered")]
    return []


def _holds_fractions(column: Column) -> bool:
    fractions = [
        cell for cell in column.sample if re.search(r"[.,](?!0+$|\d{3}$)\d+$|^0\.\d*[1-9]", cell)
    ]
    return 2 * len(fractions) > len(column.sample)


def no_choice(likely: list[Column], every: list[Column], *, repeats: bool = False) -> InputError:
    """``repeats`` says that dates repeat, as they do in a line list."""
    columns = list(dict.fromkeys([*likely, *every]))[:ALL]
    names = [f"'{column.name}'" for column in columns]
    rest = f" The other numbers are in {listed(names[len(likely) :])}." * (len(names) > len(likely))
    rows = ", or set --counts line-list if each row is one case" * repeats
    return InputError(
        "The headers do not say which column holds the cases. It may be: "
        f"{listed(names[: len(likely)])}.{rest} Choose with --cases-column{rows}."
    )


def region_columns(numeric: list[Column]) -> list[Column]:
    """The columns that are one region each, if the table is laid out so."""
    free = _without_bounds(numeric)
    if 5 * len(free) <= 4 * len(numeric) or _are_one_measure(free):
        return []
    named = [column for column in free if _names_cases(column)]
    if any(map(_is_plain, named)):
        return []
    if named:  # Cases_Guinea, Cases_Liberia, ...
        groups: dict[str, list[Column]] = {}
        for column in named:
            groups.setdefault(qualifier(column.name), []).append(column)
        strata = any(meaning(column.name).has("stratum", "date") for column in named)
        return [] if strata or len(groups) < 3 else [_most_direct(g)[0] for g in groups.values()]
    abbreviated = sum(map(_is_abbreviation, numeric)) >= 5  # then ID is Idaho, and PER is Peru
    places, measures = [], 0
    for column in free:
        said = meaning(column.name)
        if abbreviated and _is_abbreviation(column):
            places.append(column)
        elif said.has(*_MEASURES, "stratum") or said.only("new", "cumulative", "count"):
            measures += 1
            places += [column] * bool(said.rest)
        elif not said.only(*_CALENDAR, "code", "count", "region"):
            places.append(column)
    return places if len(places) > 1 and 5 * measures < len(numeric) else []


def _are_one_measure(columns: list[Column]) -> bool:
    """Whether a few columns are a count with its rate or its bounds, whatever their language."""
    if not 1 < len(columns) <= _FEW_COLUMNS:
        return False
    fractional = list(map(_holds_fractions, columns))
    stems = [words(column.name) for column in columns]
    shortest = min(stems, key=len)
    if any(fractional) and not all(fractional) and not any(map(_names_cases, columns)):
        return True
    if shortest and all(stem[: len(shortest)] == shortest for stem in stems) and len(stems) > 2:
        return True
    values = [
        read_numbers(column.take(np.arange(len(column.rows))[:500]), ".").values
        for column in columns
    ]
    for low, middle, high in permutations(values, 3):
        width = (high - low)[known := low + middle + high > 0]
        if len(width) >= 5 and np.ptp(width) and np.median(width - 0.6 * high[known]) < 0:
            share = (middle - low)[known] / np.maximum(width, 1e-9)
            if 0.25 < share.min() <= share.max() < min(0.6, share.min() + 0.15):
                return True
    return False


def companion(role: str, cases: Column, numeric: list[Column]) -> Column | None:
    """The column of deaths, say, whose header is that of the cases but for this word."""
    marks, wanted = _marks(meaning(cases.name)), qualifier(cases.name)
    found = [
        column
        for column in numeric
        if (said := meaning(column.name)).has(role)
        and not said.has("other", "code")
        and _marks(said) == marks
        and qualifier(column.name) == wanted
    ]
    return min(found, key=lambda column: len(column.name), default=None)


def qualifier(header: str) -> str:
    """What a header says beyond what is counted: 'sierraleone' for 'Cases_SierraLeone'."""
    counted = (*_PLAIN, "deaths", "recovered", "imported", "filler")
    return "".join(word for word in words(header) if not meaning(word).only(*counted))


def is_short_for(region: str, header: str) -> bool:
    """Whether 'Sierra Leone', say, is the region of 'Cases_SierraLeone'."""
    return (
        meaning(header).has("cases", "confirmed") and qualifier(header) == qualifier(region) != ""
    )


def quantity_of(records: Records) -> str:
    """What is counted, by the header or else by a label that every row has."""
    if records.layout == LINE_LIST:
        headers = [records.dating.column.name]
    else:
        labels = [c for c in records.table.columns if meaning(c.name).only("stratum", "reference")]
        same = [column.sample[0] for column in labels if len(set(column.sample)) == 1]
        headers = [records.counts["cases"].name, *same]
    for header in headers:
        if found := next(filter(meaning(header).has, ("deaths", "admissions", "cases")), None):
            return found
    return "cases"


def may_be_tally(column: Column) -> bool:
    """Whether a column may count something, so that the rows are not surely single cases."""
    if meaning(column.name).has("deaths", "recovered", "imported") or (
        _counts_others(column) and not meaning(column.name).rest
    ):
        return holds_numbers(column) and not set(column.sample) <= {"0", "1"}
    numbered = [cell for cell in column.sample if re.match(r"\W*\d+(\W*[^\W\d]+)?\W*$", cell)]
    return (
        _is_unknown(column) and not holds_numbers(column) and 2 * len(numbered) > len(column.sample)
    )


def _names_cases(column: Column) -> bool:
    said = meaning(column.name)
    return said.has("cases", "confirmed") and not said.has(*_MEASURES, "code")


def _is_plain(column: Column) -> bool:
    said = meaning(column.name)
    is_date = said.has("date") and not holds_numbers(column)
    return said.has("cases", "confirmed") and said.only(*_PLAIN) and not is_date


def _is_unknown(column: Column) -> bool:
    said = meaning(column.name)
    is_label = said.only(*_CALENDAR, "count", "region") or said.has("code", "stratum", "bound")
    return not (is_label or said.has(*_MEASURES))


def _is_abbreviation(column: Column) -> bool:
    return len(column.name) <= 3 and column.name.isupper()


def _numbers_the_rows(column: Column) -> bool:
    """An index that pandas or R wrote without a header."""
    start = column.cells[:3].to_pylist()
    unnamed = column.name == "column 1" or meaning(column.name).only("code")
    return unnamed and start in (["0", "1", "2"], ["1", "2", "3"])


def _marks(said: Meaning) -> tuple[bool, bool]:
    return said.has("new"), said.has("cumulative", "total")


def _most_direct(columns: list[Column]) -> list[Column]:
    """New counts before unmarked ones, and those before running totals."""

    def rank(column: Column) -> tuple[int, bool]:
        new, total = _marks(said := meaning(column.name))
        return total - new, said.has("week")

    best = min(map(rank, columns), default=None)
    return [column for column in columns if rank(column) == best]
