"""One word on each method: whether its gap from the yardstick is small, understood or a warning."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Literal, Self

import numpy as np

from rtbayes.comparison.decomposition.parts import Explanation
from rtbayes.comparison.faults import name_faults
from rtbayes.comparison.verdicts.band import Departures
from rtbayes.core.arrays import Days
from rtbayes.core.dates import as_date, spell_all
from rtbayes.core.notes import Note
from rtbayes.core.series import CaseSeries

type Word = Literal["agree", "explained", "suspect", "unknown"]

RECENT_DAYS = 28
_AGREEING_SHARE = 0.95
_LEAST_DAYS = 5
_LEAST_CASES = 50


@dataclass(frozen=True)
class Verdict:
    """``word`` is for the whole series, and ``recent`` for its last 28 days."""

    word: Word
    recent: Word
    reason: str

    @classmethod
    def unknown(cls, reason: str) -> Self:
        return cls("unknown", "unknown", reason)


@dataclass(frozen=True, kw_only=True)
class Evidence:
    """All that a verdict on one method rests on.

    Attributes:
        informed: The days on which the yardstick is more than its prior.
    """

    series: CaseSeries
    findings: Sequence[Note]
    explanation: Explanation
    departures: Departures
    informed: Days
    tolerance: float

    def verdict(self) -> Verdict:
        dates = self.series.dates
        word, reason = self._judge(dates)
        recent, lately = self._judge(dates[-RECENT_DAYS:])
        if recent == "suspect" and word != "suspect":
            return Verdict(recent, recent, lately)
        if recent != word:
            reason += f" In the last {RECENT_DAYS} days, {lately[0].lower()}{lately[1:]}"
        return Verdict(word, recent, reason)

    def _judge(self, period: Days) -> tuple[Word, str]:
        faults = [f for f in self.findings if f.end and f.end >= as_date(period[0])]
        if faults:
            return "suspect", (
                f"The reports seem to have {name_faults(faults)}, which can pass for a change in "
                "transmission."
            )
        compared = np.isin(self.explanation.dates, period)
        tested = np.intersect1d(self.explanation.dates[compared], self.informed)
        cases = self.series.cases[self.series.end >= period[0]].sum()
        if cases < _LEAST_CASES:
            return "unknown", f"There are too few cases to judge by: {max(cases, 0):.0f}."
        if len(tested) < _LEAST_DAYS:
            return "unknown", f"Too few days can be compared: {len(tested)}."
        if len(outside := self.departures.outside(tested, self.tolerance)):
            return "suspect", (
                f"Its values for {spell_all(outside)} lie beyond any that it gives on reports "
                "simulated from the fit. Check the reports around then, and leave out faulty ones "
                "with --ignore."
            )
        within = np.mean(np.abs(self.explanation.gap[compared]) < self.tolerance)
        if within >= _AGREEING_SHARE:
            return "agree", (
                f"No fault was found, and the gap is under {self.tolerance:g} on {within:.0%} of "
                "days."
            )
        return "explained", (
            f"The gap is over {self.tolerance:g} on {1 - within:.0%} of days, but no fault was "
            "found, and the method does the same on reports simulated from the fit."
        )
