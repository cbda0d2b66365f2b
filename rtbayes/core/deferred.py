"""A value that is costly to make, and is made only if somebody asks for it."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from typing import Any


@dataclass(eq=False)
class Deferred:
    """An estimate's posterior before anybody has asked for it.

    Attributes:
        build: Makes it. To go between processes, a function of a module or a partial of one.
        to_store: Makes what a saved folder holds of it. Without one, the folder holds nothing.
    """

    build: Callable[[], Any]
    to_store: Callable[[], Any] | None = None

    @cached_property
    def value(self) -> Any:
        return self.build()
