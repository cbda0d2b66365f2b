"""The renewal model as parts: transmission, streams of reports, and effects on either."""

from rtbayes.bayesian.model.densities import Arcsine, HalfNormal, LogNormal, Normal, Steps
from rtbayes.bayesian.model.effects import (
    Drift,
    Effect,
    Fluctuation,
    Level,
    Offset,
    Regression,
    Unknown,
    Volume,
    Weekday,
)
from rtbayes.bayesian.model.joint import Model, Stream
from rtbayes.bayesian.model.likelihoods import (
    Concentration,
    HeavyTailed,
    Likelihood,
    LogNormalErrors,
    NegativeBinomial,
    Poisson,
    Rounded,
)
from rtbayes.bayesian.model.transmission import Established, IndexCases, Renewal

__all__ = [
    "Arcsine",
    "Concentration",
    "Drift",
    "Effect",
    "Established",
    "Fluctuation",
    "HalfNormal",
    "HeavyTailed",
    "IndexCases",
    "Level",
    "Likelihood",
    "LogNormal",
    "LogNormalErrors",
    "Model",
    "NegativeBinomial",
    "Normal",
    "Offset",
    "Poisson",
    "Regression",
    "Renewal",
    "Rounded",
    "Steps",
    "Stream",
    "Unknown",
    "Volume",
    "Weekday",
]
