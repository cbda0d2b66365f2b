"""Another column than the cases, in the same file or in one of its own."""

from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, replace
from typing import Any

from rtbayes.core.errors import InputError, suggest
from rtbayes.reading.counts import Counts
from rtbayes.reading.formats.cells import Table, match
from rtbayes.reading.options import Options

# The options that say nothing about another count.
OF_THE_CASES: dict[str, Any] = dict.fromkeys(
    ("cases_column", "counts", "population", "quantity")
) | {
    "imported_column": "none",
    "recovered_column": "none",
    "deaths_column": "none",
    "breaks": (),
}


def for_other_file(options: Options, table: Table) -> Options:
    """The choice of regions and dates carries over, and so do columns that this file has too."""

    def has(name: str | None) -> bool:
        return name is not None and table.find(name.removesuffix("!")) is not None

    return replace(
        Options(region=options.region, start=options.start, end=options.end),
        ignore=options.ignore,
        region_column=options.region_column if has(options.region_column) else None,
        date_column=options.date_column if has(options.date_column) else None,
        where={name: values for name, values in options.where.items() if has(name)},
        sum_over=tuple(filter(has, options.sum_over)),
        **OF_THE_CASES,
    )


@dataclass(frozen=True, eq=False)
class Other:
    """Another column. ``for_one`` says that a single region of the main counts is being read."""

    name: str
    file: str
    counts: Counts
    for_one: bool

    @property
    def place(self) -> str:
        return f"'{self.name}'" + f" from {self.counts.records.table.name}" * bool(self.file)

    def region(self, name: str, *, shared: bool = False) -> int:
        """A file without regions goes with one region, or if it can be ``shared``, with all."""
        names = self.counts.records.names
        if name in names:
            return names.index(name)
        if found := match(name, names):
            return names.index(found)
        is_unnamed = self.counts.records.region_column is None or name == "all" or not self.file
        if len(names) == 1 and is_unnamed and (shared or self.for_one):
            return 0
        raise InputError(
            f"{self.place} has no region '{name}'. Name the regions alike in both files, or "
            f"choose one with --region. {suggest(name, names)}"
        )


@contextmanager
def about(name: str, file: str) -> Iterator[None]:
    """Say which column a refusal is about, and how to give another file options of its own."""
    try:
        yield
    except InputError as error:
        fix = (
            f" Options for this file go in `rtbayes read {file} OPTIONS > plain.csv`; then name "
            "plain.csv:cases in its place."
        )
        raise InputError(f"For '{name}': {error.args[0]}{fix * bool(file)}") from None
