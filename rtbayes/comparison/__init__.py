"""Several methods on the same counts: where they differ, why, and whether to worry."""

from rtbayes.comparison.loading import load
from rtbayes.comparison.whole import Comparison, compare

__all__ = ["Comparison", "compare", "load"]
