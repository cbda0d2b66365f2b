"""A region's answer for a reader who is no modeller: the trend, whether to quote it, the counts."""

import datetime as dt
from collections.abc import Mapping
from dataclasses import dataclass, fields, replace
from functools import cached_property
from typing import Any, Self

from rtbayes.comparison.result import RegionResult
from rtbayes.comparison.situation import PROBABLY, VERY_LIKELY, situation
from rtbayes.comparison.verdicts.verdict import RECENT_DAYS
from rtbayes.core.dates import as_date, spell
from rtbayes.core.estimate import Latest
from rtbayes.core.wording import UNKNOWN, between, chance, number, rounded

STATUS = {"ok": "Can be quoted", "caution": "Quote with caution", "do_not_quote": "Do not quote"}

_TRENDS = (
    (VERY_LIKELY, "very likely growing", "growing"),
    (PROBABLY, "probably growing", "growing"),
    (1 - PROBABLY, "not clearly growing or shrinking", "unclear"),
    (1 - VERY_LIKELY, "probably shrinking", "shrinking"),
    (0.0, "very likely shrinking", "shrinking"),
)
_FEW = 20  # below this many in a week, a percentage makes chance look like news


@dataclass(frozen=True)
class Brief:
    """One region in brief. ``situation`` is as in summary.json."""

    region: str
    end: dt.date
    latest: Latest | None
    converged: bool
    situation: Mapping[str, Any]

    @classmethod
    def of(cls, result: RegionResult) -> Self:
        end, converged = as_date(result.series.end[-1]), result.reference_estimate.converged
        return cls(result.region, end, result.latest, converged, situation(result))

    @classmethod
    def from_entry(cls, region: str, entry: Mapping[str, Any]) -> Self:
        """From the region's entry in summary.json."""
        saved = entry["latest"] or {}
        values = {f.name: saved[f.name] for f in fields(Latest) if f.name in saved}
        latest = replace(Latest(**values), date=as_date(saved["date"])) if saved else None
        converged = saved.get("converged", True)
        return cls(region, as_date(entry["end"]), latest, converged, entry.get("situation", {}))

    @property
    def quantity(self) -> str:
        return self.situation.get("quantity", "cases")

    @property
    def is_old(self) -> bool:
        if self.latest is None:
            return False
        return (
            "out of date" in self.latest.reason or (self.end - self.latest.date).days > RECENT_DAYS
        )

    @cached_property
    def _standing(self) -> tuple[str, str]:
        """The estimate's own status, unless there is none, or it is too old, or its fit failed."""
        if self.latest is None:
            return "do_not_quote", f"The {self.quantity} reported are too few to estimate Rt."
        if self.latest.status != "do_not_quote" and not self.converged:
            return "do_not_quote", "The model's fit failed its diagnostics."
        if self.latest.status != "do_not_quote" and self.is_old:
            return "do_not_quote", f"It is out of date: it does not describe {spell(self.end)}."
        return self.latest.status, self.latest.reason

    @property
    def status(self) -> str:
        return self._standing[0]

    @property
    def advice(self) -> str:
        """The status in words. Once cases have stopped it is about Rt, and not the headline."""
        advice = STATUS[self.status]
        return f"Rt: {advice.lower()}" if self.situation.get("none_since") else advice

    @property
    def pooling(self) -> str:
        """What to know of an estimate that drew on other regions."""
        if self.situation.get("departs"):
            return "Unlike other regions"
        return "Mostly borrowed" if self.situation.get("borrowed") else ""

    @property
    def rt(self) -> str:
        """A value below zero is a method's failure, and no reproduction number."""
        return number(self.latest.mean) if self.latest and self.latest.mean >= 0 else UNKNOWN

    @property
    def rt_range(self) -> str:
        latest = self.latest
        if latest is None or latest.lower is None or self.rt == UNKNOWN:
            return ""
        return between(max(latest.lower, 0), latest.upper)

    @property
    def reason(self) -> str:
        return self._standing[1]

    @cached_property
    def _trend(self) -> tuple[str, str]:
        if last := self.situation.get("none_since"):
            return f"no {self.quantity} since {spell(last)}", "shrinking"
        if self.latest is None:
            return "no estimate", "unknown"
        if self.status == "do_not_quote":
            return "out of date" if self.is_old else "not reliable", "unknown"
        if self.latest.p_above_1 is None:
            return "no measure of uncertainty", "unknown"
        above = max(self.latest.p_above_1, 0)
        return next((words, way) for least, words, way in _TRENDS if above >= least)

    @property
    def trend(self) -> str:
        """'probably growing'."""
        return self._trend[0]

    @property
    def direction(self) -> str:
        """``growing``, ``unclear``, ``shrinking`` or ``unknown``."""
        return self._trend[1]

    @property
    def headline(self) -> str:
        if self.situation.get("none_since"):
            over = self.situation.get("probability_over") or 0
            sure = "very likely" if over >= VERY_LIKELY else "probably"
            state = f"{sure} over" if over >= PROBABLY else "shrinking"
            return f"The outbreak is {state}: {self.trend}."
        if self.direction != "unknown":
            return f"The epidemic is {self.trend}."
        if self.latest and self.status != "do_not_quote":
            return f"Rt is about {self.rt}, with {self.trend}."
        return "There is no reliable estimate of the current trend."

    @property
    def certainty(self) -> str:
        """How sure the headline is."""
        latest = self.latest
        if not latest or latest.p_above_1 is None or self.status == "do_not_quote":
            return ""
        if self.situation.get("none_since"):
            return ""
        shrinking = self.direction == "shrinking"
        odds = chance(1 - latest.p_above_1 if shrinking else latest.p_above_1)
        way = "falling" if shrinking else "rising"
        return f"The chance that infections were {way} on {spell(latest.date)} is {odds}."

    def count(self, week: str) -> float | None:
        """A week's total: as it is expected to end up, if it is still being reported."""
        found = self.situation.get(week) or {}
        return found.get("median", found.get("reported"))

    def count_in_words(self, week: str) -> str:
        estimated = "median" in (self.situation.get(week) or {})
        return rounded(self.count(week)) if estimated else number(self.count(week), 0)

    def range_in_words(self, week: str) -> str:
        found = self.situation.get(week) or {}
        return f"{rounded(found['lower'])} to {rounded(found['upper'])}" if "lower" in found else ""

    @property
    def comparable(self) -> tuple[float, float] | None:
        """This week's and last week's totals, if they cover as many days."""
        now, before = self.count("this_week"), self.count("last_week")
        if now is None or before is None:
            return None
        days = {self.situation[week]["days_reported"] for week in ("this_week", "last_week")}
        return (now, before) if len(days) == 1 else None

    @property
    def change(self) -> float | None:
        """The relative change from last week, where the counts are large enough for one."""
        now, before = self.comparable or (0, 0)
        return now / before - 1 if before >= _FEW and now >= 0 else None

    @property
    def change_in_words(self) -> str:
        """'up 12%', or for small counts 'up 3'."""
        if self.comparable is None:
            return UNKNOWN
        now, before = self.comparable
        size = round(now - before if self.change is None else 100 * self.change)
        unit = "" if self.change is None else "%"
        return f"{'up' if size > 0 else 'down'} {abs(size):,}{unit}" if size else "no change"
