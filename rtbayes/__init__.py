"""Frequentist and Bayesian estimates of the reproduction number Rt, compared and explained.

The names below are the public interface; docs/python.md describes them. Each is imported on first
use, so that ``import rtbayes`` and ``rtbayes --help`` stay quick.
"""

import importlib
from typing import TYPE_CHECKING, Any

__version__ = "0.1.0"

_PUBLIC = {
    "core.errors": ["Declined", "InputError"],
    "core.notes": ["Note"],
    "core.series": ["CaseSeries"],
    "core.distributions": ["Gamma", "Geometric", "LogNormal", "Weibull", "Weights"],
    "core.assumptions": ["Assumptions"],
    "core.estimate": ["Estimate", "Estimator"],
    "reading": ["read", "read_regions"],
    "deterministic.finite_difference": ["FiniteDifference"],
    "deterministic.growth": ["Growth"],
    "deterministic.removal": ["Removal"],
    "deterministic.case_ratio": ["CaseRatio"],
    "deterministic.sir.model": ["SIR"],
    "deterministic.sir.estimator": ["SIRFit"],
    "deterministic.wallinga_teunis": ["WallingaTeunis"],
    "bayesian.grid.estimator": ["Grid"],
    "bayesian.cori.estimator": ["Cori"],
    "bayesian.random_walk": ["RandomWalk"],
    "validation": ["backtest", "simulate", "validate"],
    "comparison.whole": ["Comparison", "compare"],
    "storage.read": ["load"],
    "batch": ["compare_regions", "estimate_regions"],
}
_HOMES = {name: module for module, names in _PUBLIC.items() for name in names}
__all__ = sorted(_HOMES)

if not TYPE_CHECKING:

    def __getattr__(name: str) -> Any:
        if name not in _HOMES:
            raise AttributeError(f"module 'rtbayes' has no attribute {name!r}")
        return getattr(importlib.import_module(f"rtbayes.{_HOMES[name]}"), name)

    def __dir__() -> list[str]:
        return [*__all__, "__version__"]

else:

    def __getattr__(name: str) -> Any: ...
