"""What all methods share: the generation interval, the delay and the right truncation."""

import datetime as dt
from collections.abc import Mapping
from contextlib import suppress
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, Literal, Self

import numpy as np

from rtbayes.core.arrays import Floats
from rtbayes.core.dates import DateLike, as_date
from rtbayes.core.distributions import Distribution, Weights, moments, thinned
from rtbayes.core.errors import MAX_DISTRIBUTION_DAYS, InputError, check_range
from rtbayes.core.parsing import Changing, parse_distribution, parse_unchanging
from rtbayes.core.presets import refuse_delay_as_generation

type Part = Literal["generation", "delay", "truncation"]

_FIRST_DAY: dict[Part, int] = {"generation": 1, "delay": 0, "truncation": 0}
_OF_THE_END = ("longest_incubation", "last_exposure", "detected")
ASSUMED = (*_FIRST_DAY, *_OF_THE_END)


@dataclass(frozen=True, init=False)
class Assumptions:
    """The epidemiology that every method is given. Each part is a distribution or its SPEC.

    Attributes:
        generation: Days from one infection to those that it causes.
        delay: Days from the event that dates R (infection, say) to the date in the series.
        truncation: Days until a case appears in the file. The count for k days before the end
            is taken to be complete to the share of this distribution up to day k.
        longest_incubation: In days, for the rule that declares an outbreak over after twice that.
        last_exposure: The last day on which anybody could be infected, from which that rule counts.
        detected: The share of an outbreak's last cases that is found, if it is known.

    The first two may change at given dates (see :class:`Changing`). Their ``_weights`` and
    ``_mean`` are then the latest period's.

    Examples:
        >>> import rtbayes as rb
        >>> assumptions = rb.Assumptions("gamma:mean=5,sd=2.5", delay=rb.LogNormal(4, 2))
        >>> assumptions.generation_mean, assumptions.delay_mean
        (5.0, 4.0)
    """

    generation: Distribution
    delay: Distribution | None
    truncation: Distribution | None
    longest_incubation: int | None
    last_exposure: dt.date | None
    detected: float | None

    def __init__(
        self,
        generation: Distribution | str,
        delay: Distribution | str | None = None,
        *,
        truncation: Distribution | str | None = None,
        longest_incubation: int | None = None,
        last_exposure: DateLike | None = None,
        detected: float | None = None,
    ) -> None:
        if longest_incubation not in (None, *range(1, MAX_DISTRIBUTION_DAYS + 1)):
            raise InputError(
                f"The longest incubation period cannot be {longest_incubation!r}. Give whole days "
                f"from 1 to {MAX_DISTRIBUTION_DAYS}."
            )
        check_range("The share of cases detected", 1 if detected is None else detected, 0.1, 1)
        refuse_delay_as_generation(generation)
        own, longest = vars(self), longest_incubation and int(longest_incubation)
        own.update(generation=parse_distribution(generation), delay=_optional(delay))
        own.update(truncation=_optional(truncation), longest_incubation=longest, detected=detected)
        own.update(last_exposure=last_exposure and as_date(last_exposure))
        # Discretise now, so that an impossible distribution is refused before any work is done.
        for part, first_day in _FIRST_DAY.items():
            for period in own[part].periods if own[part] else ():
                period.weights(first_day)
        if self.truncation and self.truncation.changes:
            raise InputError(
                "The truncation describes the last days alone, so it cannot change at a date. "
                "Give the one that holds now."
            )

    def overridden(self, options: Mapping[str, Any]) -> Self:
        """With any that are among a series' own ``options`` in the place of these."""
        own = {name: options[name] for name in ASSUMED if name in options}
        return replace(self, **own) if own else self

    @cached_property
    def generation_weights(self) -> Floats:
        """The probability of each day 0, 1, ...; that of day 0 is 0."""
        return self.generation.weights(first_day=1)

    @cached_property
    def delay_weights(self) -> Floats:
        """The probability of each day 0, 1, ...; ``[1]`` without a delay."""
        return np.ones(1) if self.delay is None else self.delay.weights(first_day=0)

    @property
    def changes(self) -> tuple[dt.date, ...]:
        """The dates on which the generation interval or the delay changes; usually none."""
        return tuple(
            sorted({*self.generation.changes, *(self.delay.changes if self.delay else ())})
        )

    @cached_property
    def generation_mean(self) -> float:
        return self._mean(self.generation, self.generation_weights)

    @cached_property
    def delay_mean(self) -> float:
        return self._mean(self.delay, self.delay_weights)

    @staticmethod
    def _mean(distribution: Distribution | None, weights: Floats) -> float:
        # The stated mean is exact, while that of the weights lacks their negligible tail.
        return float(
            getattr(distribution and distribution.periods[-1], "mean", moments(weights)[0])
        )

    @cached_property
    def extinction(self) -> int:
        """The days without a case after which the next one starts another outbreak."""
        spread = days_to(0.9, self.delay_weights) - days_to(0.1, self.delay_weights)
        return max(days_to(0.99, self.generation_weights) + spread, 14)

    @property
    def final(self) -> bool:
        """Whether the last counts were stated to be complete."""
        return self.truncation is not None and bool(self.completeness(1)[0] == 1)

    def completeness(self, days: int) -> Floats:
        """For a series of ``days`` days, the share of each day's final count that is in so far."""
        share = np.ones(days)
        if self.truncation is not None:
            known = np.cumsum(self.truncation.weights(first_day=0))[:days]
            share[: len(known)] = known.clip(max=1)
        return share[::-1]

    def variants(self, part: Part = "generation", *, most: int = 27) -> list[tuple[float, Self]]:
        """One set of assumptions, with its probability, for each version of an uncertain part.

        Args:
            part: The part to vary. If it is certain or absent, there is one version.
            most: The largest number of versions wanted. They then span the range of the mean.
        """
        distribution = getattr(self, part)
        versions = thinned(distribution.variants(), most) if distribution else []
        if len(versions) <= 1:
            return [(1.0, self)]
        changed: list[tuple[float, dict[str, Any]]] = [(p, {part: one}) for p, one in versions]
        return [(p, replace(self, **change)) for p, change in changed]

    @cached_property
    def uncertain(self) -> tuple[Part, ...]:
        """The parts that were given with an uncertainty."""
        given = (part for part in _FIRST_DAY if getattr(self, part))
        return tuple(part for part in given if len(getattr(self, part).variants()) > 1)

    def to_dict(self) -> dict[str, Any]:
        """Each part's SPEC and its weights from day 0, as JSON."""
        saved: dict[str, Any] = {
            part: getattr(self, part) and distribution_to_dict(getattr(self, part), first_day)
            for part, first_day in _FIRST_DAY.items()
        }
        for key in _OF_THE_END:
            if value := getattr(self, key):
                saved[key] = str(value) if isinstance(value, dt.date) else value
        return saved

    @classmethod
    def from_dict(cls, saved: dict[str, Any]) -> Self:
        """Assumptions with exactly the saved weights, whatever has become of their sources."""
        parts: dict[str, Any] = {
            part: saved[part] and distribution_from_dict(saved[part], first_day)
            for part, first_day in _FIRST_DAY.items()
            if part in saved
        }
        parts |= {key: saved.get(key) for key in _OF_THE_END}
        return cls(**parts)


def days_to(share: float, weights: Floats) -> int:
    """The day by which that share of the weights has passed."""
    return int(np.searchsorted(np.cumsum(weights), share))


def distribution_to_dict(distribution: Distribution, first_day: int = 0) -> dict[str, Any]:
    """The SPEC and the weights as JSON, with those of each period if there are several."""
    saved: dict[str, Any] = {
        "spec": distribution.spec,
        "weights": distribution.weights(first_day).tolist(),
    }
    if distribution.changes:
        saved["changes"] = [date.isoformat() for date in distribution.changes]
        saved["periods"] = [distribution_to_dict(each, first_day) for each in distribution.periods]
    return saved


def distribution_from_dict(saved: dict[str, Any], first_day: int = 0) -> Distribution:
    """Undo :func:`distribution_to_dict`. No file that the SPEC names is read."""
    if "changes" in saved:
        first, *later = (distribution_from_dict(each, first_day) for each in saved["periods"])
        return Changing(first, dict(zip(saved["changes"], later, strict=True)))
    table = Weights.of(saved["weights"], saved["spec"])
    # The uncertainty is in the SPEC alone, which is believed if it still gives the saved weights.
    with suppress(InputError):
        if "_sd=" in table.spec:
            stated = parse_unchanging(table.spec, files=False)
            weights = stated.weights(first_day)
            if len(weights) == len(saved["weights"]) and np.allclose(weights, saved["weights"]):
                return stated
    return table


def _optional(spec: Distribution | str | None) -> Distribution | None:
    if spec is None or (isinstance(spec, str) and spec.strip().lower() == "none"):
        return None
    return parse_distribution(spec)
