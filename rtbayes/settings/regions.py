"""What is said of single regions: options of their own, and reports to exclude."""

import datetime as dt
from collections.abc import Callable, Iterable, Iterator, Mapping
from dataclasses import dataclass, replace
from typing import Any, Self

import numpy as np

from rtbayes.core.assumptions import ASSUMED
from rtbayes.core.dates import as_stretch, spell
from rtbayes.core.errors import InputError, suggest
from rtbayes.core.flags import key_of
from rtbayes.core.notes import Note
from rtbayes.core.series import CaseSeries
from rtbayes.settings.files import shown

OF_THE_DATES = ("start", "end", "ignore")
OF_THE_SERIES = (*OF_THE_DATES, "breaks", "population", "holidays", "detection_limit")
OF_THE_METHODS = ("methods", "reference", "offspring_dispersion")
KEYS = {key_of(name): name for name in ("title", *OF_THE_SERIES, *ASSUMED, *OF_THE_METHODS)}
"""What one region can have of its own: each key of a settings file, with its keyword."""


@dataclass(frozen=True)
class Exclusion:
    """The reports of some days, in one region or with None in all, and why they are left out."""

    region: str | None
    first: dt.date
    last: dt.date
    reason: str

    @classmethod
    def parse(cls, given: Any) -> Self:
        keys = ("region", "dates", "reason")
        if not isinstance(given, Mapping):
            raise InputError("Write each exclusion as [[exclude]], with region, dates and reason.")
        for key in sorted(given.keys() - set(keys)):
            above = "Any other key goes above the file's first table."
            raise InputError(f"An exclusion has no key '{key}'. {suggest(key, keys)} {above}")
        if (region := given.get("region")) == "" or isinstance(region, list | dict):
            fix = "Name one region in each, or leave the key out for all"
            raise InputError(f"An exclusion's region cannot be {region!r}. {fix}.")
        region = None if region is None else str(region)
        for key in keys[1:]:
            if not str(given.get(key, "")).strip() or isinstance(given[key], list | dict):
                example = "2024-12-23..2024-12-29" if key == "dates" else "A laboratory's backlog"
                raise InputError(
                    f"An exclusion for '{region or 'all regions'}' needs its {key} as text. "
                    f'Write it like {key} = "{example}".'
                )
        return cls(region, *as_stretch(given["dates"]), str(given["reason"]).strip())

    @property
    def dates(self) -> str:
        return "..".join(map(str, dict.fromkeys((self.first, self.last))))

    @property
    def note(self) -> Note:
        days = spell(self.first, self.last)
        return Note(
            "excluded", f"The reports that cover {days} are excluded. Reason: {self.reason}"
        )

    def check(self, regions: Iterable[CaseSeries | None]) -> None:
        """Refuse days on which none of the regions has a report. None is one that is unreadable."""
        first, last, ends = np.datetime64(self.first), np.datetime64(self.last), []
        for series in regions:
            if series is None or ((series.end >= first) & (series.start <= last)).any():
                return
            ends += [min(series.end, key=lambda end: abs(end - first))]
        if not ends:
            return
        nearest = min(ends, key=lambda end: abs(end - first))
        whose = f"'{self.region}' has" if self.region else "The regions have"
        raise InputError(f"{whose} no report for {self.dates} to exclude. Did you mean {nearest}?")


def takes(command: str, key: str) -> bool:
    """Whether a command that has this option lets one region have its own."""
    passed_over = {"compare": (), "estimate": (), "validate": (*ASSUMED, *OF_THE_METHODS)}
    return command != "delay" and KEYS[key] not in passed_over.get(command, OF_THE_METHODS)


def own_options(given: Any) -> dict[str, dict[str, Any]]:
    """By region as it was typed, its options under their keywords."""
    return {str(region): dict(_keywords(region, own)) for region, own in dict(given).items()}


def _keywords(region: str, own: Any) -> Iterator[tuple[str, Any]]:
    if not isinstance(own, Mapping):
        raise InputError(f"The options of '{region}' are no table. Put them under [regions.NAME].")
    for key, value in own.items():
        if key not in (*KEYS, *KEYS.values()):
            fix = suggest(key, KEYS)
            raise InputError(f"One region, here '{region}', cannot have its own '{key}'. {fix}")
        yield KEYS.get(key) or key, value


def by_region(
    options: Mapping[str, Mapping[str, Any]],
    exclusions: Iterable[Exclusion],
    find: Callable[[str | None], list[int]],
    whole: Callable[[int], CaseSeries | None],
) -> dict[int, dict[str, Any]]:
    """Each region's options, with its exclusions under ``exclude``.

    Args:
        find: The position of the region with that name, or of all. It refuses an unknown name.
        whole: All that a region has ever reported. An exclusion may be for days beyond one run's.
    """
    found: dict[int, dict[str, Any]] = {}
    for name, own in options.items():
        for region in find(name):
            if found.setdefault(region, settled := dict(own)) is not settled:
                raise InputError(f"The region '{name}' has two tables of options. Make them one.")
    for exclusion in exclusions:
        regions = find(exclusion.region)
        exclusion.check(map(whole, regions))
        for region in regions:
            found.setdefault(region, {}).setdefault("exclude", []).append(exclusion)
    return found


def with_own(series: CaseSeries, own: Mapping[str, Any]) -> CaseSeries:
    """The series with its options, its title and the reasons for what is left out of it."""
    last = series.as_of or dt.date.max
    notes = [each.note for each in own.get("exclude", ()) if each.first <= last]
    title = str(own["title"]) if "title" in own else series.title
    return replace(series, options=own, title=title).noting(*notes) if own else series


def check_applied(given: Any, settings: Mapping[str, Any]) -> None:
    """Refuse series that were read without what the settings say of their regions."""
    excluded = [Exclusion.parse(each).region for each in settings.get("exclude", ())]
    names = {name and name.casefold() for name in (*settings.get("regions", ()), *excluded)}
    for series in given if isinstance(given, list | tuple) else [given]:
        is_bare = isinstance(series, CaseSeries) and not series.options
        if is_bare and names & {None, series.region.casefold(), str(series.code).casefold()}:
            raise InputError(
                f"The settings have exclusions or options for {series.name}, and it was read "
                "without them. Give the same settings= to rtbayes.read_regions."
            )


def recorded(own: Mapping[str, Any]) -> dict[str, Any]:
    """A region's options by their keys, as they may be shown to others."""
    found = {key: shown(key, own[name]) for key, name in KEYS.items() if name in own}
    excluded = [{"dates": each.dates, "reason": each.reason} for each in own.get("exclude", ())]
    return found | ({"exclude": excluded} if excluded else {})
