"""Epidemics whose Rt is known, scores of methods against them, and backtests."""

from rtbayes.validation.epidemic import Epidemic
from rtbayes.validation.simulator import simulate

__all__ = ["Epidemic", "simulate"]
