"""Which columns hold the counts, and which one names the regions."""

import re
from collections.abc import Iterable

import numpy as np
import pandas as pd

from rtbayes.core.arrays import Bools, Ints
from rtbayes.core.series import NOUNS
from rtbayes.reading.arrays import distinct, latest, repeats
from rtbayes.reading.dates import holds_dates
from rtbayes.reading.numbers import holds_numbers
from rtbayes.reading.options import Options
from rtbayes.reading.records import LONG, ROLES, Records
from rtbayes.reading.table import Column, Table, choose, match, only, prefer, quoted
from rtbayes.reading.vocabulary import CASES, COUNTED, cell_says, fold, meaning, words, words_for

CALENDAR = ("date", "day", "week", "month", "year", "start", "end")
MEASURES = ("other", "deaths", "recovered", "imported")
_TALLIES = ("new", "cumulative", "total", "count")
_PLAIN = (*CASES, *_TALLIES, *CALENDAR)


def numeric_columns(columns: list[Column]) -> list[Column]:
    """Those that may hold counts: by their cells, or by a header that says nothing else."""
    found = (c for c in columns if holds_numbers(c) or (is_plain(c) and not identifies_cases(c)))
    return [column for column in found if not _numbers_the_rows(column)]


def cases_columns(numeric: list[Column]) -> list[Column]:
    """The columns that fit the cases best."""
    free = without_bounds(numeric)
    named = list(filter(names_cases, free))
    generic = [column for column in free if column.says_only(*_TALLIES)]
    unknown = [column for column in free if _is_unknown(column) and column not in generic]
    if plain := list(filter(is_plain, named)):
        choices = prefer(plain, directness, lambda column: not column.says("incidence"))
    elif not generic and len({qualifier(column.name) for column in named}) == 1:
        choices = prefer(named, directness)
    else:
        choices = named + prefer(generic, directness) or unknown
    choices = prefer(choices, lambda column: not holds_fractions(column))
    rivals = _rivals(choices[0], named + generic + unknown, numeric) if len(choices) == 1 else []
    return choices + rivals


def other_counts(numeric: list[Column]) -> list[Column]:
    """For a table without cases, the columns of admissions or of deaths."""
    found = list(filter(_counts_others, numeric))
    return prefer(found, directness) if len({c.says("deaths") for c in found}) == 1 else found


def with_other_roles(cases: Column, numeric: list[Column], records: Records) -> dict[str, Column]:
    """Add the column of deaths, say, whose header is that of the cases but for this word.

    Recoveries and deaths are of use only together, so one alone is left unless asked for.
    """
    given = records.counts | {"cases": cases}
    alike = [
        column
        for column in numeric
        if column.says(*ROLES[1:])
        and not column.says("other", "code")
        and (_marks(column), qualifier(column.name)) == (_marks(cases), qualifier(cases.name))
    ]
    unset = [role for role in ROLES[1:] if getattr(records.options, f"{role}_column") is None]
    unset *= records.options.kind == "count"
    fits = {role: found for role in unset if (found := [c for c in alike if c.says(role)])}
    if not records.dates.is_own and not {"recovered", "deaths"} <= {*fits, *given}:
        fits = {role: found for role, found in fits.items() if role == "imported"}
    if cases.says("total"):  # which includes the imported ones
        fits.pop("imported", None)
    chosen = {r: only(found, f"the {r}", f"--{r}-column", directness) for r, found in fits.items()}
    return {role: column for role in ROLES if (column := given.get(role) or chosen.get(role))}


def quantity_of(records: Records) -> str:
    """What is counted, by the header or else by a label that every row has."""
    if (kind := records.options.kind) != "count":  # their header, unless it says nothing
        column = records.counts["cases"]
        is_bare = column.says_only("count", "cases", "measure") or records.layout != LONG
        return NOUNS.get(kind, kind) if is_bare else column.name.replace("_", " ")
    labels = [c for c in records.table.columns if c.says_only("stratum", "reference")]
    said = [str(records.counts["cases"]), *(c.sample[0] for c in labels if len(set(c.sample)) == 1)]
    said = [records.dates.column.name] if records.is_line_list else said
    found = (q for text in said for q in ("deaths", "admissions", "cases") if meaning(text).has(q))
    return next(found, "cases")


def may_be_tally(column: Column) -> bool:
    """Whether a column may count something, so that the rows are not surely single cases."""
    if column.says(*ROLES[1:]) or (_counts_others(column) and not meaning(column.name).rest):
        return holds_numbers(column) and not set(column.sample) <= {"0", "1"}
    is_worded = _mostly(column, r"^\W*\d+(\W*[^\W\d]+)?\W*$")  # as in '5 people'
    is_empty = column.says_only(*_TALLIES) and not column.sample
    return is_empty or (_is_unknown(column) and not holds_numbers(column) and is_worded)


def without_bounds(numeric: list[Column]) -> list[Column]:
    """'inc_low' and 'upper' are bounds, and 'Upper Austria' is none, unless beside 'Austria'."""
    if sum(len(qualifier(column.name)) == 2 for column in numeric) >= 5:  # HI is Hawaii
        return numeric
    others = {meaning(column.name).rest for column in numeric if not column.says("bound")}

    def is_bound(column: Column) -> bool:
        rest = tuple(word for word in meaning(column.name).rest if not word.isdecimal())
        return column.says("bound") and (not rest or (rest in others and len(numeric) < 20))

    return [column for column in numeric if not is_bound(column)]


def qualifier(header: str) -> str:
    """What a header says beyond what is counted: 'sierraleone' for 'Cases_SierraLeone'."""
    return "".join(w for w in words(header) if not meaning(w).only(*_PLAIN, *ROLES, "filler"))


def directness(column: Column) -> tuple[int, bool]:
    """New counts come before unmarked ones, and those before running totals."""
    new, total = _marks(column)
    return new - total, not column.says("week")


def names_cases(column: Column) -> bool:
    return column.says(*CASES) and not column.says(*MEASURES, "code")


def identifies_cases(column: Column) -> bool:
    """Whether it has a line list's identifiers: under 'case_id', or such as A12 under 'case'."""
    is_coded = column.says_only("cases", "count") and _mostly(column, r"^[A-Za-z]+[-_/]?\d")
    return is_coded or cell_says("case_id", " ".join(words(column.name)))


def is_plain(column: Column) -> bool:
    """Whether the header says cases, and not which."""
    is_date = column.says("date") and not holds_numbers(column)
    return column.says(*CASES) and column.says_only(*_PLAIN) and not is_date


def is_abbreviation(column: Column) -> bool:
    return len(column.name) <= 3 and column.name.isupper()


def holds_fractions(column: Column) -> bool:
    return _mostly(column, r"[.,](?!0+$|\d{3}$)\d+$|^0\.\d*[1-9]")


def _mostly(column: Column, pattern: str) -> bool:
    return 2 * sum(bool(re.search(pattern, cell)) for cell in column.sample) > len(column.sample)


def _rivals(chosen: Column, candidates: list[Column], numeric: list[Column]) -> list[Column]:
    """Other columns to ask about, where the best header may stand over rates or current cases."""
    others = [c for c in dict.fromkeys(candidates) if c.name not in (chosen.name, "column 1")]
    if holds_fractions(chosen):
        whole = [column for column in others if not holds_fractions(column)]
        bounds = [column for column in numeric if column.says("bound")]
        return whole or ([] if names_cases(chosen) else bounds)  # which may be those of an Rt
    if is_abbreviation(chosen):  # N may be the north, and I the currently ill of an SIR model
        return others
    is_current = " ".join(words(chosen.name)) in words_for("currently_ill")
    return [column for column in numeric if is_current and column.says("recovered")]


def _counts_others(column: Column) -> bool:
    kinds = ("deaths", "admissions")
    rest = [meaning(word) for word in words(column.name) if not meaning(word).has(*kinds)]
    is_plain = all(said.concepts <= {*_PLAIN, "filler", "report"} for said in rest)
    return column.says(*kinds) and is_plain and not column.says("day")


def _is_unknown(column: Column) -> bool:
    is_label = column.says_only(*CALENDAR, "count", "region") or column.says("code", "stratum")
    return not (is_label or column.says(*MEASURES, "bound"))


def _numbers_the_rows(column: Column) -> bool:
    """An index that pandas or R wrote without a header."""
    unnamed = column.name == "column 1" or column.says_only("code")
    return unnamed and column.cells[:3].to_pylist() in (["0", "1", "2"], ["1", "2", "3"])


def _marks(column: Column) -> tuple[bool, bool]:
    return column.says("new"), column.says("cumulative", "total")


BLANK = "(blank)"


def region_column(
    table: Table, free: Table, days: Ints, dated: Bools, options: Options
) -> Column | None:
    """The column that is named, or the ``free`` one that holds --region, or else the likeliest."""
    summed = [table.column(name, "--sum-over") for name in options.sum_over]
    if options.region_column:
        return options.column("region_column", table)
    return _holding(options, free, days, dated) or _likeliest(free, days, dated, summed)


def _holding(options: Options, free: Table, days: Ints, dated: Bools) -> Column | None:
    """The column in which --region is found. In a line list, any numbers may be places' codes."""

    def is_label(column: Column) -> bool:
        is_code = options.counts == "line-list" and _is_unknown(column)
        return is_code or column.says("region", "code") or not holds_numbers(column)

    found = {
        column: [v for name in options.region if (v := match(name, column.values)) is not None]
        for column in free.columns
        if options.region and is_label(column) and not identifies_cases(column)
    }
    fullest = sorted(filter(found.get, found), key=lambda column: -len(found[column]))
    return only(
        # Of codes and names for the same regions, either serves.
        [c for c in fullest if c is next(o for o in fullest if np.array_equal(o.codes, c.codes))],
        f"the region {quoted(options.region)}",
        "--region-column",
        lambda column: len(found[column]),
        lambda column: _names_regions(column) and not repeats(column.codes[dated], days[dated]),
        reading=lambda column: column.each(found[column].__contains__).tobytes(),
    )


def _likeliest(free: Table, days: Ints, dated: Bools, summed: list[Column]) -> Column | None:
    """The finest column of places, or else the column of text that tells repeated days apart."""

    def kinds(column: Column) -> int:
        return int(np.count_nonzero(np.bincount(column.codes, dated)))

    def is_summed(column: Column) -> bool:
        return any(
            kinds(over) > 1 and distinct(column.codes[dated], over.codes[dated]) == kinds(column)
            for over in summed
        )

    places = prefer(
        (column for column in free.columns if _holds_places(column) and not is_summed(column)),
        lambda column: kinds(column) > 1,
        lambda column: not column.says("code") and not holds_numbers(column),
        lambda column: column.each(bool)[dated].mean() > 0.5,
    )
    places.sort(key=kinds, reverse=True)
    if not (places and kinds(places[0]) > 1) and repeats(days[dated]):
        for column in filter(_may_name_regions, free.columns):
            few = kinds(column) < dated.sum() or not days.any()
            if few and not repeats(column.codes[dated], days[dated]) and not is_summed(column):
                return column
    if len(places) < 2 or not repeats(places[0].codes[dated], days[dated]):
        return places[0] if places else None
    # Counties lie within states, but the places of residence and of report are alternatives.
    pairs = {column: distinct(places[0].codes[dated], column.codes[dated]) for column in places}
    rivals = [column for column in places if pairs[column] > 1.1 * kinds(places[0])]
    return only([places[0], *rivals], "the regions", "--region-column")


def assign_regions(column: Column | None, days: Ints, dated: Bools) -> tuple[Ints, list[str]]:
    """Each row's region, as an index into the names."""
    if column is None:
        return np.zeros_like(days), ["all"]
    codes, names = _filled_down(column, days, dated), [value or BLANK for value in column.values]
    first: dict[str, int] = {}
    for code, name in enumerate(names):
        same = first.setdefault(fold(name) if any(map(str.isalpha, name)) else name, code)
        if same == code:
            continue
        mine, theirs = days[dated & (codes == code)], days[dated & (codes == same)]
        if repeats(theirs) or not np.isin(mine, theirs).any():  # one region, typed in two ways
            codes = np.where(codes == code, same, codes)
            names[same] = names[code] = name if len(mine) > len(theirs) else names[same]
    return codes, names


def codes_and_titles(table: Table, header: str | None) -> tuple[dict[str, str], dict[str, str]]:
    """By its cell under ``header``, each region's code, and its name if that cell is a code."""
    if header is None:
        return {}, {}
    own, aliases = table.column(header), dict[str, dict[str, str]]()
    level = {*words(header)} - {*words_for("code_or_name")}  # a country's code is not a state's
    for other in sorted(table.columns, key=lambda c: (c.name != "location", c is not own)):
        is_place = not level and own.varies and other.says_only("region", "code")
        is_place = is_place or {*words(other.name)} <= {*level, *words_for("code_or_name")}
        if is_place and (_holds_codes(other) or _holds_codes(own)):
            pairs = pd.DataFrame({0: own.codes, 1: other.codes})[other.each(bool)].drop_duplicates()
            pairs = pairs[~pairs.duplicated(0, keep=False) & ~pairs.duplicated(1, keep=False)]
            found = {own.values[a]: other.values[b] for a, b in pairs.to_numpy()}
            if 2 * len(found) > len(own.values):
                aliases.setdefault("codes" if _holds_codes(other) else "titles", found)
    return aliases.get("codes", {}), aliases.get("titles", {})


def _holds_codes(column: Column) -> bool:
    return 2 * sum(cell_says("region_code", cell) for cell in column.values) > len(column.values)


def choose_regions(
    asked: Iterable[str], names: list[str], table: Table, column: str | None
) -> list[int]:
    """The regions asked for by name or by code, as indices into their names; or all."""
    aliases = codes_and_titles(table, column) if asked else ()
    others = {v: name for each in aliases for name, v in each.items()}
    asked = [match(name, names) or others.get(match(name, others) or "", name) for name in asked]
    cause = f"in '{column}'." if column else f"in {table.name}."
    if names == ["all"] and not column:
        cause += " It has no column of regions: leave out --region, or set --region-column."
    found = [names.index(choose(n, names, f"There is no region '{n}' {cause}")) for n in asked]
    return list(dict.fromkeys(found or range(len(names))))


def _filled_down(column: Column, days: Ints, dated: Bools) -> Ints:
    """Merged cells name each region once, at the top of its rows."""
    codes, named = column.codes, column.each(bool)
    if not named[0] or named.mean() >= 0.5 or not days.any() or repeats(codes[named]):
        return codes
    filled = codes[latest(named)]
    return codes if repeats(filled[dated], days[dated]) else filled


def _names_regions(column: Column) -> bool:
    return column.says("region") and not column.says(*COUNTED, "stratum")


def _holds_places(column: Column) -> bool:
    """Numbers under 'Free State' or 'Region 1' are counts, and not the codes of places."""
    if not _names_regions(column) or all(cell_says("no_region", c) for c in column.sample):
        return False
    return not (holds_numbers(column) and meaning(column.name).rest)


def _may_name_regions(column: Column) -> bool:
    """Whether it holds text that names neither groups nor what is measured."""
    is_of_cases = identifies_cases(column) and 4 * len(column.values) > len(column.rows)
    if is_of_cases or column.says("stratum", "date", "week", "release"):
        return False

    def is_measure(cell: str) -> bool:
        said = meaning(cell)
        is_bound = said.has("bound", "rate") and not said.rest and len(cell) > 2
        return is_bound or said.has(*ROLES, *CASES, "admissions", "estimate")

    is_text = bool(column.sample) and not (holds_numbers(column) or holds_dates(column))
    return is_text and not any(map(is_measure, column.sample))
