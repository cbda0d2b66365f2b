"""Somebody else's Rt, checked against the same counts."""

import dataclasses
from dataclasses import dataclass, field
from typing import Any, Self

import numpy as np

from rtbayes.comparison.external.match import Match, match
from rtbayes.comparison.external.rerun import rerun
from rtbayes.comparison.methods import Method
from rtbayes.core.assumptions import Assumptions
from rtbayes.core.dates import spell_all
from rtbayes.core.estimate import Estimate
from rtbayes.core.series import CaseSeries


@dataclass(frozen=True)
class ExternalCheck:
    """What the counts say about a trace from elsewhere.

    Attributes:
        pair: Further numbers for its pair with the yardstick; docs/against.md describes them.
        sentences: The same, in words.
        stated_method: The label of the method that its author says they used, with any unsaid
            settings that had to be found to reproduce it.
        reproduced: Whether that method gives the trace; None if none was stated or it cannot run.
        rerun: That method's estimate. It is not saved.
    """

    pair: dict[str, Any]
    sentences: list[str]
    stated_method: str | None = None
    reproduced: bool | None = None
    rerun: Estimate | None = field(default=None, repr=False, compare=False)

    def to_dict(self) -> dict[str, Any]:
        return {f.name: getattr(self, f.name) for f in dataclasses.fields(self) if f.compare}

    @classmethod
    def from_dict(cls, saved: dict[str, Any]) -> Self:
        return cls(**{f.name: saved[f.name] for f in dataclasses.fields(cls) if f.compare})


def check_external(
    external: Estimate,
    reference: Estimate | None,
    series: CaseSeries,
    assumptions: Assumptions,
    *,
    method: Method | None = None,
    level: float = 0.95,
    seed: int | None = None,
) -> ExternalCheck:
    """Set a trace beside the yardstick, ``reference``, and rerun its author's stated ``method``."""
    pair: dict[str, Any] = {}
    sentences: list[str] = []
    if reference is not None and reference is not external:
        found = match(external, reference, assumptions.generation_weights, level, seed)
        pair, sentences = _intervals(external, reference, level)
        pair |= {} if found.lag is None else {"lag_days": found.lag}
        pair["implied_generation_mean"] = found.mean
        pair |= {"implied_generation_lower": found.lower, "implied_generation_upper": found.upper}
        sentences = [*_match_in_words(found, reference.method, assumptions, level), *sentences]
    if method is None:
        return ExternalCheck(pair, sentences)
    again = rerun(external, method, series, assumptions, seed)
    return ExternalCheck(
        pair, [again.sentence, *sentences], again.label, again.reproduced, again.estimate
    )


def _intervals(
    external: Estimate, reference: Estimate, level: float
) -> tuple[dict[str, Any], list[str]]:
    """Both intervals are taken at the level that the author published."""
    level = external.diagnostics.get("level") or level
    low, high = external.bounds(level)
    our_low, our_high = (reference.on(external.dates, bound) for bound in reference.bounds(level))
    both = np.isfinite(high - low) & (our_high > our_low)
    if not both.any():
        return {"width_ratio": None, "opposite_sure_days": None}, []
    ratio = float(np.median((high - low)[both] / (our_high - our_low)[both]))
    opposed = external.dates[((low > 1) & (our_high < 1)) | ((high < 1) & (our_low > 1))]
    sentences = [
        f"Its {100 * level:g}% intervals are typically {ratio:.2g} times as wide as those of "
        f"{reference.method}.",
        f"The two are sure of opposite sides of 1 on {_days(len(opposed))}: {spell_all(opposed)}."
        if len(opposed)
        else "The two are never sure of opposite sides of 1.",
    ]
    return {"width_ratio": ratio, "opposite_sure_days": len(opposed)}, sentences


def _match_in_words(
    found: Match, yardstick: str, assumptions: Assumptions, level: float
) -> list[str]:
    sentences = []
    if found.lag is not None:
        side = "ahead of" if found.lag > 0 else "behind"
        timing = f"{_days(abs(found.lag))} {side}" if found.lag else "in step with"
        sentences.append(f"The external trace runs {timing} {yardstick}.")
    if found.mean is None or found.lower is None or found.upper is None:
        unknown = "The generation interval behind the external trace is not identified"
        return [*sentences, f"{unknown}: {found.why_not}."]
    assumed = assumptions.generation_mean
    agrees = "which fits" if found.lower <= assumed <= found.upper else "against"
    return [
        *sentences,
        f"It behaves as if the mean generation interval were {found.mean:.1f} days "
        f"({100 * level:g}% interval {found.lower:.1f} to {found.upper:.1f}), {agrees} the "
        f"{assumed:.3g} assumed here.",
    ]


def _days(number: int) -> str:
    return f"{number} day{'s' * (number != 1)}"
