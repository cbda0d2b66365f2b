"""Tables with a column for each region."""

from collections import Counter
from dataclasses import replace

import numpy as np
import pyarrow as pa

from rtbayes.reading.columns import counts as count_columns
from rtbayes.reading.columns.dating import Dating
from rtbayes.reading.columns.records import (
    BY_REGION,
    ROLES,
    Records,
)
from rtbayes.reading.formats.cells import Column, match, stacked
from rtbayes.reading.options import Options
from rtbayes.reading.parsing.vocabulary import meaning, words


def by_region(records: Records, numeric: list[Column], options: Options) -> Records | None:
    """A column per region: told from the headers, or from --region naming a column."""
    if cases := records.counts.get("cases"):
        siblings = count_columns.region_columns([cases, *numeric])
        asked = [cases] if cases in siblings else []
        if not asked:
            return None
    else:
        siblings = count_columns.region_columns(numeric)
        asked = [c for name in options.region if (c := _column_of(name, siblings, numeric))]
    columns = list(dict.fromkeys(siblings + asked))
    if not columns:
        return None
    found = [
        with_companions(records.counts | {"cases": column}, numeric, records.dating, options)
        if column in asked or (not asked and len(columns) < 300)
        else {"cases": column}
        for column in columns
    ]
    empty = replace(columns[0], cells=pa.repeat("", len(records.table)))
    counts = {
        role: stacked([roles.get(role, empty) for roles in found], _shared_words(named, role))
        for role in ROLES
        if (named := [roles[role] for roles in found if role in roles])
    }
    rows = np.tile(records.row, len(columns))
    region = np.repeat(np.arange(len(columns)), len(records.table))
    names = [column.name for column in columns]
    released = None if records.released is None else records.released[rows]
    spread = Records(BY_REGION, records.table, records.dating, rows, rows, region, names, counts)
    return replace(spread, released=released, report_column=records.report_column)


def _column_of(region: str, siblings: list[Column], numeric: list[Column]) -> Column | None:
    if name := match(region, [column.name for column in numeric]):
        return next(column for column in numeric if column.name == name)
    return next(
        (c for c in siblings or numeric if count_columns.is_short_for(region, c.name)), None
    )


def _shared_words(columns: list[Column], role: str) -> str:
    """What all the headers say, such as 'new cases', which tells of the kind of count."""
    if len(columns) == 1:  # whose header may be just 'New York'
        return columns[0].name if meaning(columns[0].name).has(role) else role
    seen = Counter(word for column in columns for word in dict.fromkeys(words(column.name)))
    return " ".join(word for word, times in seen.items() if times == len(columns)) or role


def with_companions(
    given: dict[str, Column], numeric: list[Column], dating: Dating, options: Options
) -> dict[str, Column]:
    """Recoveries and deaths are of use only together, so one alone is left unless asked for."""
    found = {
        role: column
        for role in ROLES[1:]
        if getattr(options, f"{role}_column") is None
        and (column := count_columns.companion(role, given["cases"], numeric))
    }
    if not dating.is_own and not {"recovered", "deaths"} <= {*found, *given}:
        found = {role: column for role, column in found.items() if role == "imported"}
    if meaning(given["cases"].name).has("total"):  # which includes the imported ones
        found.pop("imported", None)
    return {role: column for role in ROLES if (column := (found | given).get(role))}
