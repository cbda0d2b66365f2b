"""--where and --region: keeping only some of a file."""

import numpy as np

from rtbayes.core.errors import InputError, suggest
from rtbayes.reading.columns.counts import is_short_for
from rtbayes.reading.columns.records import BY_REGION, Records
from rtbayes.reading.formats.cells import Column, Table, match
from rtbayes.reading.options import Options


def keep_where(table: Table, where: dict[str, tuple[str, ...]]) -> Table:
    """The rows with one of the values in each column. 'name!' drops those rows instead."""
    if not where:
        return table
    kept = np.ones(len(table), dtype=bool)
    for name, values in where.items():
        negated = name.endswith("!") and name not in table.names
        column = table.column(name.removesuffix("!") if negated else name, "--where")
        kept &= np.isin(column.codes, [_code(column, value) for value in values], invert=negated)
    if not kept.any():
        raise InputError(f"No row of {table.name} meets every --where at once. Drop one of them.")
    return table.take(np.flatnonzero(kept))


def _code(column: Column, value: str) -> int:
    found = match(value, column.values)
    if found is None:
        raise InputError(
            f"No row has '{value}' in '{column.name}'. {suggest(value, column.values)}"
        )
    return column.values.index(found)


def choose_regions(records: Records, options: Options) -> list[int]:
    """The regions asked for, as indices into their names; or all."""
    asked = options.region
    if records.layout == BY_REGION and options.cases_column:
        asked = (options.cases_column, *asked)
    chosen = []
    for name in asked:
        found = match(name, dict.fromkeys(records.names))
        if found is None and records.layout == BY_REGION:
            found = next((header for header in records.names if is_short_for(name, header)), None)
        if found is None:
            raise _unknown_region(name, records)
        chosen.append(records.names.index(found))
    return list(dict.fromkeys(chosen)) or list(range(len(records.names)))


def _unknown_region(name: str, records: Records) -> InputError:
    if records.region_column is None and records.layout != BY_REGION:
        return InputError(
            f"There is no region '{name}': {records.table.name} has no column of regions. Leave "
            "out --region, or name the column with --region-column."
        )
    where = f"'{records.region_column}'" if records.region_column else records.table.name
    return InputError(
        f"There is no region '{name}' in {where}. {suggest(name, dict.fromkeys(records.names))}"
        + "".join(f" {note}" for note in records.table.notes)
    )
