"""Figures and pages. Matplotlib is imported when the first figure is drawn."""

from typing import TYPE_CHECKING

from rtbayes.estimate import Estimate
from rtbayes.report.traces import estimate_chart

if TYPE_CHECKING:
    from matplotlib.figure import Figure


def plot_estimate(estimate: Estimate, level: float = 0.95) -> "Figure":
    """One method's Rt against time, with its interval."""
    from rtbayes.report.figure import draw

    return draw(estimate_chart(estimate, level))
