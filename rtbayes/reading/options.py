"""What the user says about a file: the INPUT options, checked once."""

import datetime as dt
import json
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field, fields, replace
from functools import cached_property
from typing import Any, Literal, Self, get_args

import numpy as np
import pandas as pd

from rtbayes.core.arrays import Bools, Ints
from rtbayes.core.assumptions import parse_distribution
from rtbayes.core.dates import as_date, as_stretch
from rtbayes.core.distributions import Distribution
from rtbayes.core.errors import InputError, check_range, suggest
from rtbayes.core.series import KINDS
from rtbayes.reading.arrays import day_number
from rtbayes.reading.table import Column, Table, match
from rtbayes.settings.files import without_folder
from rtbayes.settings.regions import Exclusion, own_options

NOT_USED = "none"  # in place of a column's name
_EVERY_RELEASE = (dt.date.min, dt.date.max)
_PLURALS = {"stream": "streams", "covariate": "covariates"}
SEPARATORS = {",": "commas", ";": "semicolons", "\t": "tabs", "|": "bars", " ": "spaces"}
OF_A_COLUMN = ("values", "denominator", "flow", "detection_limit")  # each is [COLUMN=]VALUE


@dataclass(frozen=True, kw_only=True)
class Options:
    """Each field is the flag of the same name. None leaves the choice to the reader.

    But ``subject`` is no flag: it holds the names of the column that is being read, which for the
    main one include ''. Those in ``OF_A_COLUMN`` have a value for each such name.
    """

    region: tuple[str, ...] = ()
    region_column: str | None = None
    date_column: str | None = None
    week_column: str | None = None
    cases_column: str | None = None
    id_column: str | None = None
    imported_column: str | None = None
    recovered_column: str | None = None
    deaths_column: str | None = None
    where: dict[str, tuple[str, ...]] = field(default_factory=dict)
    rename: dict[str, tuple[str, ...]] = field(default_factory=dict)
    counts: Literal["new", "cumulative", "line-list"] | None = None
    sum_over: tuple[str, ...] = ()
    missing: Literal["unreported", "zero", "pooled"] | None = None
    date_is: Literal["start", "end"] | None = None
    population: float | None = None
    date_format: str | None = None
    year: int | None = None
    weeks: Literal["iso", "mmwr"] | None = None
    sheet: str | None = None
    decimal: Literal[".", ","] | None = None
    encoding: str | None = None
    separator: Literal["commas", "semicolons", "tabs", "bars", "spaces"] | None = None
    start: dt.date | None = None
    end: dt.date | None = None
    ignore: tuple[tuple[dt.date, dt.date], ...] = ()
    breaks: tuple[dt.date, ...] = ()
    report_date_column: str | None = None
    revisions: Literal["added", "total"] | None = None
    as_of: tuple[dt.date, dt.date] | None = None
    streams: tuple[tuple[str, Distribution], ...] = ()
    steady: str | None = None
    covariates: tuple[str, ...] = ()
    holidays: str | None = None
    title: str | None = None
    quantity: str | None = None
    values: dict[str, str] = field(default_factory=dict)
    denominator: dict[str, str] = field(default_factory=dict)
    flow: dict[str, str] = field(default_factory=dict)
    detection_limit: dict[str, str] = field(default_factory=dict)
    exclude: tuple[Exclusion, ...] = ()
    regions: dict[str, dict[str, Any]] = field(default_factory=dict)
    subject: tuple[str, ...] = ("",)

    @classmethod
    def parse(cls, **given: Any) -> Self:
        """From the loose forms that people write: one value or several, text or dates."""
        given = {_PLURALS.get(name, name): value for name, value in given.items()}
        types: dict[str, Any] = {f.name: f.type for f in fields(cls) if f.name != "subject"}
        for name in given.keys() - types.keys():
            raise InputError(f"There is no option '{name}'. {suggest(name, types, most=40)}")
        values = {name: value for name, value in given.items() if value is not None}
        for name in values.keys() - _PARSERS.keys():
            known, value = get_args(get_args(types[name])[0]), str(values[name])
            if known and value not in known:
                raise InputError(f"{flag(name)} cannot be '{value}'. {suggest(value, known)}")
        return cls(**{name: _PARSERS.get(name, str)(value) for name, value in values.items()})

    def __post_init__(self) -> None:
        check_range("--year", self.year or 2000, 1900, 2100, whole=True)
        if self.start and self.end and self.end < self.start:
            raise InputError(f"--end {self.end} is before --start {self.start}. Swap them.")
        for kind in {*self.values.values()} - {*KINDS}:
            raise InputError(f"--values cannot be '{kind}'. {suggest(kind, KINDS)}")
        for limit in self.detection_limit.values():
            if not 0 < pd.to_numeric(limit, errors="coerce") < np.inf:
                raise InputError(f"--detection-limit cannot be '{limit}'. Give a number above 0.")

    def own(self, name: str) -> str | None:
        """An option's value for this column. A bare flow or limit is any concentration's."""
        given, names = getattr(self, name), self.subject
        if name in OF_A_COLUMN[2:]:
            names = (*filter(None, names), *[""] * (self.kind == "concentration"))
        return next((given[key] for one in names if (key := match(one, given)) is not None), None)

    def in_region(self, own: Mapping[str, Any], names: Iterable[str]) -> Self:
        """With those of a region's ``own`` options that have these names, and its exclusions."""
        given = {n: own[n] and _PARSERS.get(n, str)(own[n]) for n in names if n in own}
        excluded = [(each.first, each.last) for each in own.get("exclude", ())]
        given["ignore"] = (*given.get("ignore", self.ignore), *excluded)
        return replace(self, **given) if own else self

    def with_own(self, name: str, value: str) -> Self:
        return replace(self, **{name: getattr(self, name) | {self.subject[0]: value}})

    @cached_property
    def kind(self) -> Any:
        """What the column that is being read holds: one of ``KINDS``."""
        return self.own("values") or "count"

    def column(self, name: str, table: Table) -> Column | None:
        """The column that an option such as ``date_column`` names, if it names one."""
        header = getattr(self, name)
        return None if header in (None, "", NOT_USED) else table.column(header, flag(name))

    @property
    def limits(self) -> tuple[int, int]:
        """--start and --end as numbers of days, or else the ends of the calendar."""
        return day_number(self.start or dt.date.min), day_number(self.end or dt.date.max)

    def covers(self, days: np.ndarray) -> Bools:
        """Which days are not before --start, nor after --end."""
        first, last = self.limits
        return ~((days < first) | (days >= last + 1))

    def sets_aside(self, days: Ints) -> Bools:
        """The days that are left out by --start, --end or --ignore, where nothing need be right."""
        aside = ~self.covers(days)
        for first, last in self.ignore:
            aside |= (days >= day_number(first)) & (days <= day_number(last))
        return aside

    def to_dict(self) -> dict[str, Any]:
        """The options that are set, as JSON that :meth:`parse` takes back.

        They are shown to others, so a file keeps only its name.
        """

        def shown(name: str) -> str:
            return without_folder(*name.rpartition(":"))

        values = {f.name: getattr(self, f.name) for f in fields(self)} | {
            "ignore": [f"{first}..{last}" for first, last in self.ignore],
            "streams": [f"{shown(name)}={delay.spec}" for name, delay in self.streams],
            "covariates": list(map(shown, self.covariates)),
            "steady": shown(self.steady or ""),
            **dict.fromkeys(["subject", "exclude", "regions"]),
        }
        for name in OF_A_COLUMN:
            values[name] = [f"{shown(c)}={v}" if c else v for c, v in getattr(self, name).items()]
        if self.as_of:
            days = "..".join(map(str, dict.fromkeys(self.as_of)))
            values["as_of"] = "all" if self.as_of == _EVERY_RELEASE else days
        return json.loads(json.dumps({name: v for name, v in values.items() if v}, default=str))


def flag(name: str) -> str:
    return "--" + name.replace("_", "-")


def _several(value: Any) -> list[Any]:
    return list(value) if isinstance(value, Iterable) and not isinstance(value, str) else [value]


def _texts(value: Any) -> tuple[str, ...]:
    return tuple(dict.fromkeys(map(str, _several(value))))


def conditions(where: Any, option: str = "--where") -> dict[str, tuple[str, ...]]:
    """Each column's values, from 'COLUMN=VALUE'. Those for one column are alternatives."""
    if isinstance(where, Mapping):
        return {str(column): _texts(values) for column, values in where.items()}
    found: dict[str, tuple[str, ...]] = {}
    for condition in _texts(where):
        column, equals, value = condition.partition("=")
        if not equals:
            raise InputError(f"{option} '{condition}' has no '='. Write it as COLUMN=VALUE.")
        found[column] = (*found.get(column, ()), value)
    return found


def _streams(value: Any) -> tuple[tuple[str, Distribution], ...]:
    """From a mapping of columns to delays, or from 'COLUMN=DELAY'."""
    streams, written = [], [text.partition("=")[::2] for text in _texts(value)]
    for column, delay in value.items() if isinstance(value, Mapping) else written:
        if not column or not delay:
            raise InputError(
                f"The stream '{column}' needs a column and its delay from infection. Write it "
                "like --stream admissions=gamma:mean=10,sd=4."
            )
        streams.append((str(column), parse_distribution(delay)))
    return tuple(streams)


def _by_column(value: Any) -> dict[str, str]:
    """From a mapping of columns to values, or from '[COLUMN=]VALUE'."""
    written = (text.rpartition("=")[::2] for text in _texts(value))
    return {str(c): str(v) for c, v in (value.items() if isinstance(value, Mapping) else written)}


_PARSERS: dict[str, Any] = {
    **dict.fromkeys(OF_A_COLUMN, _by_column),
    **dict.fromkeys(["region", "sum_over", "covariates"], _texts),
    "streams": _streams,
    "exclude": lambda value: tuple(map(Exclusion.parse, _several(value))),
    "regions": own_options,
    "where": conditions,
    "rename": lambda value: conditions(value, "--rename"),
    "population": lambda value: float(pd.to_numeric(str(value), errors="coerce")),
    "year": lambda value: int(value) if str(value).isdecimal() else value,
    **dict.fromkeys(["start", "end"], as_date),
    "as_of": lambda value: _EVERY_RELEASE if str(value) == "all" else as_stretch(value),
    "ignore": lambda value: tuple(map(as_stretch, _several(value))),
    "breaks": lambda value: tuple(map(as_date, _several(value))),
}
