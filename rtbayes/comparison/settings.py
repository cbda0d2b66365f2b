"""The options of a run, checked once."""

import math
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field, fields
from numbers import Real
from typing import Any, Self

from rtbayes.comparison.methods import Method
from rtbayes.core.arguments import check_seed
from rtbayes.core.errors import InputError, suggest
from rtbayes.core.estimate import check_level

_AGAINST_OPTIONS = tuple(
    f"against_{name}"
    for name in ("column", "date", "lower", "upper", "where", "region", "level", "start")
)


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
    against_options: Mapping[str, Any] = field(default_factory=dict)
    pool: bool = False
    offspring_dispersion: float | None = None
    title: str | None = None

    def __post_init__(self) -> None:
        check_level(self.level)
        check_seed(self.seed)
        for name in self.against_options.keys() - set(_AGAINST_OPTIONS):
            known = [f.name for f in fields(self) if f.name != "against_options"]
            raise TypeError(
                f"There is no option '{name}'. {suggest(name, [*known, *_AGAINST_OPTIONS])}"
            )
        if not (isinstance(self.tolerance, Real) and 0 < float(self.tolerance) < math.inf):
            raise InputError(
                f"The tolerance cannot be {self.tolerance}. Give a difference above 0, like 0.1."
            )

    @classmethod
    def among(cls, arguments: Mapping[str, Any]) -> Self:
        """From those of a function's arguments that are settings."""
        return cls(**{f.name: arguments[f.name] for f in fields(cls) if f.name in arguments})
