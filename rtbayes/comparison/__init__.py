"""Several methods on the same counts: where they differ, why, and whether it matters."""

import importlib
from typing import Any

__all__ = ["Comparison", "compare", "load"]


def __getattr__(name: str) -> Any:
    """These three were released under this path too."""
    if name not in __all__:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return getattr(importlib.import_module("rtbayes"), name)
