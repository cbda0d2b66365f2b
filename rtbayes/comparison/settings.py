"""The options of a run, checked once."""

import math
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, fields
from typing import Any, Self

from rtbayes.comparison.methods import Method
from rtbayes.core.arguments import check_seed
from rtbayes.core.errors import InputError
from rtbayes.core.estimate import check_level


@dataclass(frozen=True, kw_only=True)
class Settings:
    """The keywords of :func:`rtbayes.compare`, which describes them."""

    methods: Method | Iterable[Method] | None = None
    reference: str | None = None
    level: float = 0.95
    seed: int = 0
    forecast: int = 0
    tolerance: float = 0.1
    against: Any = None
    against_method: Method | None = None
    pool: bool = False
    offspring_dispersion: float | None = None
    title: str | None = None

    def __post_init__(self) -> None:
        check_level(self.level)
        check_seed(self.seed)
        if not 0 < self.tolerance < math.inf:
            raise InputError(
                f"The tolerance cannot be {self.tolerance:g}. Give a difference above 0, like 0.1."
            )

    @classmethod
    def among(cls, arguments: Mapping[str, Any]) -> Self:
        """From those of a function's arguments that are settings."""
        return cls(**{f.name: arguments[f.name] for f in fields(cls) if f.name in arguments})
