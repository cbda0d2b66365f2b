"""What all methods share, and the SPECs that describe it."""

import csv
import re
from dataclasses import dataclass, replace
from functools import cached_property, reduce
from pathlib import Path
from typing import Any, Self

import numpy as np

from rtbayes.core.arrays import Floats
from rtbayes.core.distributions import (
    Distribution,
    Gamma,
    Geometric,
    LogNormal,
    Sum,
    Weibull,
    Weights,
    moments,
    murrell_delay,
)
from rtbayes.core.errors import MAX_DISTRIBUTION_DAYS, InputError, suggest
from rtbayes.core.presets import PRESETS, refuse_delay_as_generation
from rtbayes.core.specs import build, split_spec

_FAMILIES: dict[str, type[Distribution]] = {
    "gamma": Gamma,
    "lognormal": LogNormal,
    "weibull": Weibull,
    "sir": Geometric,
}


@dataclass(frozen=True, init=False)
class Assumptions:
    """The epidemiology that every method is given. Each part is a distribution or its SPEC.

    Attributes:
        generation: Days from one infection to those that it causes.
        delay: Days from the event that dates R (infection, say) to the date in the series.
        truncation: Days until a case appears in the file. The count for k days before the end
            is taken to be complete to the share of this distribution up to day k.

    Example:
        >>> Assumptions("gamma:mean=5,sd=2.5", delay="murrell").generation_mean
        5.0
    """

    generation: Distribution
    delay: Distribution | None
    truncation: Distribution | None

    def __init__(
        self,
        generation: Distribution | str,
        delay: Distribution | str | None = None,
        *,
        truncation: Distribution | str | None = None,
    ) -> None:
        refuse_delay_as_generation(generation)
        object.__setattr__(self, "generation", parse_distribution(generation))
        object.__setattr__(self, "delay", _optional(delay))
        object.__setattr__(self, "truncation", _optional(truncation))
        # Discretise now, so that an impossible distribution is refused before any work is done.
        _ = self.generation_weights, self.delay_weights, self.completeness(1)

    @cached_property
    def generation_weights(self) -> Floats:
        """The probability of each day 0, 1, ...; that of day 0 is 0."""
        return self.generation.weights(first_day=1)

    @cached_property
    def delay_weights(self) -> Floats:
        """The probability of each day 0, 1, ...; ``[1]`` without a delay."""
        return np.ones(1) if self.delay is None else self.delay.weights(first_day=0)

    @property
    def generation_mean(self) -> float:
        return self._mean(self.generation, self.generation_weights)

    @property
    def delay_mean(self) -> float:
        return self._mean(self.delay, self.delay_weights)

    @staticmethod
    def _mean(distribution: Distribution | None, weights: Floats) -> float:
        # The stated mean is exact, while that of the weights lacks their negligible tail.
        return float(getattr(distribution, "mean", moments(weights)[0]))

    def completeness(self, days: int) -> Floats:
        """For a series of ``days`` days, the share of each day's final count that is in so far."""
        share = np.ones(days)
        if self.truncation is not None:
            known = np.cumsum(self.truncation.weights(first_day=0))[:days]
            share[: len(known)] = known.clip(max=1)
        return share[::-1]

    def variants(self) -> list[tuple[float, Self]]:
        """One set of assumptions for each version of an uncertain generation interval."""
        return [(p, replace(self, generation=g)) for p, g in self.generation.variants()]

    def to_dict(self) -> dict[str, Any]:
        """Each part's SPEC and its weights from day 0, as JSON."""
        parts = {"generation": self.generation, "delay": self.delay, "truncation": self.truncation}
        return {
            name: part
            and {"spec": part.spec, "weights": part.weights(int(name == "generation")).tolist()}
            for name, part in parts.items()
        }

    @classmethod
    def from_dict(cls, saved: dict[str, Any]) -> Self:
        """Assumptions with exactly the saved weights, whatever has become of their sources."""
        return cls(
            **{
                name: part and Weights.of(part["weights"], part["spec"])
                for name, part in saved.items()
            }
        )


def _optional(spec: Distribution | str | None) -> Distribution | None:
    if spec is None or (isinstance(spec, str) and spec.strip().lower() == "none"):
        return None
    return parse_distribution(spec)


def parse_distribution(spec: Distribution | str | Path) -> Distribution:
    """The distribution that a SPEC describes: a family, a table, a file, a preset or a sum."""
    if isinstance(spec, Distribution):
        return spec
    if not isinstance(spec, str | Path):
        raise InputError(
            f"{spec!r} is not a distribution. Give one such as Gamma(mean=5, sd=2.5) or "
            "Weights({1: 0.5, 2: 0.5}), or a SPEC such as 'gamma:mean=5,sd=2.5'."
        )
    text = str(spec)
    if _is_file(text):
        return _read_weights(Path(text))
    parts = re.split(r"(?<!\d[eE])\+", text)  # not the plus of 1e+2
    if len(parts) > 1:
        return reduce(Sum, (parse_distribution(part.strip()) for part in parts))
    if text.lower().endswith(".csv"):
        raise InputError(f"There is no file '{text}'. Check the path to the table of weights.")
    return _named(text)


def _is_file(text: str) -> bool:
    try:
        return Path(text).is_file()
    except OSError:  # a long table of weights is too long a name for a file
        return False


def _named(spec: str) -> Distribution:
    name, settings = split_spec(spec)
    if name in _FAMILIES:
        return build(_FAMILIES[name], settings, spec)
    if name == "weights":
        return Weights(_by_day(settings, spec))
    if name == "complete":
        return _from_completeness(_by_day(settings, spec), spec)
    fixed = {"murrell": murrell_delay(), **PRESETS}
    if name not in fixed:
        names = [*_FAMILIES, "weights", "complete", *fixed]
        raise InputError(f"'{name}' is no distribution. {suggest(name, names, most=len(names))}")
    if settings:
        raise InputError(f"'{name}' has no settings. Write it alone.")
    return fixed[name]


def _by_day(settings: dict[str, str], spec: str) -> dict[int, float]:
    try:
        table = {int(day): float(value) for day, value in settings.items()}
    except ValueError:
        table = {}
    if not table:
        raise InputError(f"'{spec}' is not a table. Write day=share for each day: 1=0.5,2=0.5.")
    return table


def _from_completeness(shares: dict[int, float], spec: str) -> Weights:
    """``complete:0=0.2,1=0.5``: the last day is 20% in, the one before 50%, the rest whole."""
    steps = np.diff([0, *(shares.get(day, np.nan) for day in range(len(shares))), 1])
    if not (steps >= 0).all():
        raise InputError(
            f"'{spec}' must give days 0, 1, ... before the end a share from 0 to 1 that never "
            "falls. Write it like complete:0=0.2,1=0.5,2=0.8."
        )
    return Weights.of(steps, spec)


def _read_weights(path: Path) -> Weights:
    fix = "Give it the columns day,probability, with one row of numbers for each day."
    table: dict[Any, float] = {}
    try:
        with path.open(encoding="utf-8-sig", newline="") as file:
            header = file.readline(1000).lower()
            separator = max(",;\t", key=header.count)
            names = [name.strip() for name in next(csv.reader([header], delimiter=separator))]
            for row in csv.DictReader(file, names, delimiter=separator):
                day, weight = (float(row[n].replace(",", ".")) for n in ("day", "probability"))
                if day in table:
                    raise ValueError(day)
                table[day] = weight
                if weight and day > MAX_DISTRIBUTION_DAYS:
                    break  # Weights names the limit
    except (OSError, ValueError, KeyError, AttributeError, csv.Error):
        raise InputError(f"'{path}' cannot be read as a table of weights. {fix}") from None
    return Weights(table, path.name)
