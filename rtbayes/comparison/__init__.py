"""Several methods on the same counts: where they differ, why, and whether it matters."""

import sys
from typing import TYPE_CHECKING

__all__ = ["Comparison", "compare", "load"]

if TYPE_CHECKING:
    from rtbayes.api import Comparison, compare, load
else:

    def __getattr__(name: str) -> object:
        """These public names can be imported from here too."""
        if name not in __all__:
            raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
        return getattr(sys.modules["rtbayes"], name)
