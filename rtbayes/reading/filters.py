"""--where: keeping only some rows."""

import numpy as np

from rtbayes.errors import InputError, suggest
from rtbayes.reading.cells import Column, Table, match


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
