"""Many regions and releases at once. Dask is imported only when a cluster is asked for."""

import sys
from typing import TYPE_CHECKING

__all__ = ["compare_regions", "estimate_regions"]

if TYPE_CHECKING:
    from rtbayes.api import compare_regions, estimate_regions
else:

    def __getattr__(name: str) -> object:
        """These public names can be imported from here too."""
        if name not in __all__:
            raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
        return getattr(sys.modules["rtbayes"], name)
