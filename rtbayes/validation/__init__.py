"""Epidemics whose Rt is known, scores of methods against them, and backtests."""

from rtbayes.validation.backtests import backtest, summarise_revisions
from rtbayes.validation.epidemic import Epidemic
from rtbayes.validation.results import Results
from rtbayes.validation.scoring import summarise, validate
from rtbayes.validation.simulation.scenarios import simulate_like, simulate_scenario
from rtbayes.validation.simulation.simulator import simulate

__all__ = [
    "Epidemic",
    "Results",
    "backtest",
    "simulate",
    "simulate_like",
    "simulate_scenario",
    "summarise",
    "summarise_revisions",
    "validate",
]
