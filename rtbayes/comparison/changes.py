"""Why a region's latest Rt moved since an earlier run: revised data, new data or time passing."""

import datetime as dt
from collections.abc import Mapping
from contextlib import suppress
from dataclasses import dataclass, field, replace
from typing import TYPE_CHECKING, Any, Self

import numpy as np
import pandas as pd

from rtbayes.comparison.decomposition import quickly
from rtbayes.comparison.diagnosis import RECENT_DAYS
from rtbayes.core.arrays import Days
from rtbayes.core.assumptions import ASSUMED, Assumptions
from rtbayes.core.dates import DAY, as_date, as_days
from rtbayes.core.distributions import Distribution, Weights, moments
from rtbayes.core.errors import InputError
from rtbayes.core.estimate import label_of
from rtbayes.core.flags import key_of
from rtbayes.core.series import CaseSeries
from rtbayes.core.totals import last_day

if TYPE_CHECKING:
    from rtbayes.comparison.result import Account, RegionResult

# What names the data, or moves on every week, is no change in the settings.
_NO_SETTINGS = ("checksum", "file", "layout", "as-of", "end", "region", "title")
MEMBERS = "the sum's regions"  # if they differ, its change is no fact about the epidemic
_MUCH_IN_RT, _MUCH, _FEW_CASES = 0.05, 0.1, 10


@dataclass(frozen=True, kw_only=True)
class Change:
    """A region since an earlier run. What is not known is None, as all is for a new region.

    The three ``from_`` add up to the latest Rt less the ``previous``.

    Attributes:
        previous_end: The last day of the earlier run's data.
        new_reports: Whether this run's go further.
        previous: Its latest Rt, which was that of ``previous_date``.
        from_revisions: What changes to the reports up to ``previous_end`` did to that day's Rt.
        from_new_data: What later reports did to it, along with any change in ``settings``.
        from_time: The move from that day to the new latest one.
        revised: By what share the last 28 days of the earlier reports were revised, either way,
            beyond the late reports that a nowcast expected. With streams, that of the most revised.
        much_revised: Whether that is a tenth and 10 cases, or ``from_revisions`` is 0.05.
        settings: Each that differs, the version among them, as it was and as it is.
    """

    previous_end: dt.date | None = None
    new_reports: bool = True
    previous_date: dt.date | None = None
    previous: float | None = None
    previous_trend: str | None = None
    previous_status: str | None = None
    from_revisions: float | None = None
    from_new_data: float | None = None
    from_time: float | None = None
    revised: float | None = None
    much_revised: bool = False
    settings: Mapping[str, Any] = field(default_factory=dict)

    @classmethod
    def from_entry(cls, saved: Mapping[str, Any]) -> Self:
        """From summary.json."""
        dates = {k: saved[k] and as_date(saved[k]) for k in ("previous_end", "previous_date")}
        return cls(**{**saved, **dates})


@dataclass(frozen=True, eq=False)
class Previous:
    """What a job needs of an earlier run. Without an ``account``, the region was not in it.

    Attributes:
        settings: Those that differ, each as it was and as it is.
        spec: The reference method, as it ran.
    """

    account: "Account | None" = None
    series: CaseSeries | None = None
    settings: Mapping[str, Any] = field(default_factory=dict)
    spec: str = ""

    @classmethod
    def of(cls, result: "RegionResult", then: Mapping[str, Any], now: Mapping[str, Any]) -> Self:
        """From the region's earlier result, and its settings in the two runs."""
        both = {key: [then.get(key), now.get(key)] for key in {**now, **then}}
        changed = {key: pair for key, pair in both.items() if pair[0] != pair[1]}
        spec = label_of(result.reference_estimate.estimator)
        return cls(result.account, result.series, changed, spec)

    def change_to(self, result: "RegionResult", seed: int) -> Change:
        if not (self.account and self.series):
            return Change()
        then, known = self.account.latest, dict[str, Any]()
        with suppress(InputError):  # the two have no reports in common, or the method declines
            known = {} if MEMBERS in self.settings else self._parts(result, seed)
        return Change(
            previous_end=as_date(last_day(self.series)),
            new_reports=bool(last_day(result.series) > last_day(self.series)),
            previous_date=then.date if then else None,
            previous=then.mean if then else None,
            previous_trend=self.account.trend,
            previous_status=self.account.status,
            settings=self.settings,
            **known,
        )

    def _parts(self, result: "RegionResult", seed: int) -> dict[str, Any]:
        assert self.account
        assert self.series
        (old, new), then = _same_days(self.series, result.series), self.account.latest
        later = {other.name: other.series for other in new.streams}
        streams = (_revised(s.series, later[s.name]) for s in old.streams if s.name in later)
        much, revised = max([_revised(old, new), *streams])
        known = {"revised": revised, "much_revised": much}
        if not (then and result.latest):
            return known
        day = as_days([then.date])
        moved = by_data = float(result.reference_estimate.on(day)[0]) - then.mean
        if _alike(old, new):
            moved = 0.0
        elif self.settings.keys() - {"exclude", "ignore"} or not _alike(new, result.series):
            # A fit that would only repeat the previous one is spared.
            estimator = result.reference_estimate.estimator
            same = not self.settings and estimator and label_of(quickly(estimator)) == self.spec
            same = same and old.days == self.series.days and not getattr(estimator, "trend", None)
            before = then.mean if same else _rt(result, old, result.assumptions, day, seed)
            moved = _rt(result, new, _aged(result, new), day, seed) - before
        if not np.isfinite(moved + by_data):
            return known
        return known | {
            "much_revised": known["much_revised"] or abs(moved) >= _MUCH_IN_RT,
            "from_revisions": moved,
            "from_new_data": by_data - moved,
            "from_time": result.latest.mean - then.mean - by_data,
        }


def _same_days(old: CaseSeries, new: CaseSeries) -> tuple[CaseSeries, CaseSeries]:
    """The two from the later start, and the new one only as far as each old count had come."""
    start, ends = max(old.start[0], new.start[0]), {s.name: last_day(s.series) for s in old.streams}
    streams = [
        replace(other, series=other.series.between(end=ends.get(other.name, last_day(old))))
        for other in new.streams
    ]
    new = replace(new.between(start, last_day(old)), streams=tuple(streams), steady=new.steady)
    return old.between(start), new


def _alike(old: CaseSeries, new: CaseSeries) -> bool:
    def reports(series: CaseSeries) -> pd.DataFrame:
        counts = (series, *(other.series for other in series.streams))
        table = pd.concat([count.to_frame() for count in counts])
        return table[table["start"] >= series.start[0]].reset_index(drop=True)

    return reports(old).equals(reports(new))


def _revised(old: CaseSeries, new: CaseSeries) -> tuple[bool, float]:
    """Whether the recent weeks were much revised, and by what share."""
    weeks = []
    for series in (old, new):
        complete = series.completeness.on(series.end) if series.completeness else 1
        daily = pd.Series(series.daily(series.cases / complete), series.dates)
        weeks.append(daily.reindex(old.end[-1] - DAY * np.arange(RECENT_DAYS)))
    by_week = np.nansum((weeks[1] - weeks[0]).to_numpy().reshape(-1, 7), axis=1)
    moved = 0.0 if _alike(old, new) else float(np.abs(by_week).sum())
    share = moved / (weeks[0].abs().sum() or moved or 1)
    return bool(share >= _MUCH and (moved >= _FEW_CASES or old.values != "count")), float(share)


def _rt(
    result: "RegionResult", series: CaseSeries, assumed: Assumptions, day: Days, seed: int
) -> float:
    """That day's Rt from other reports, by a quick fit of the reference method."""
    assert result.reference_estimate.estimator
    fit = quickly(result.reference_estimate.estimator).fit(series, assumed, seed=seed)
    return float(fit.on(day)[0])


def _aged(result: "RegionResult", cut: CaseSeries) -> Assumptions:
    """The assumptions for a series that is cut short, whose last reports are more complete."""
    assumed, age = result.assumptions, int((result.series.end[-1] - cut.end[-1]) / DAY)
    if not (assumed.truncation and age):
        return assumed
    complete = assumed.completeness(age + cut.days)[: cut.days][::-1]
    return replace(assumed, truncation=Weights.of(np.diff(complete, prepend=0), "revised"))


def settings_of(
    region: str, settings: Mapping[str, Any], assumptions: Assumptions, *, reading: bool
) -> dict[str, Any]:
    """All that a region was run with, by key. ``reading`` is whether to take the input options."""
    found = {name: value for name, value in settings.items() if not isinstance(value, Mapping)}
    found |= settings.get("input", {}) if reading else {}
    found = {key_of(name): value for name, value in found.items()}
    found |= settings.get("regions", {}).get(region, {})
    found |= {key_of(name): _stated(getattr(assumptions, name)) for name in ASSUMED}
    found["seed"] = str(found["seed"])
    return {key: value for key, value in found.items() if value and key not in _NO_SETTINGS}


def _stated(value: Any) -> str | None:
    """A file of weights may change and keep its name."""
    if isinstance(value, Distribution) and not all("=" in part for part in value.spec.split("+")):
        mean, sd = moments(value.weights(0))
        return f"{value.spec} (mean {mean:.2f}, sd {sd:.2f})"
    return value and str(value)
