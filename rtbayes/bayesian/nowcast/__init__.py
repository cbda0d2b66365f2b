"""A Bayesian nowcast from a reporting triangle."""

from rtbayes.bayesian.nowcast.model import DriftingDelay
from rtbayes.core.nowcast import correct_by
from rtbayes.core.series import CaseSeries

__all__ = ["DriftingDelay", "with_completeness"]


def with_completeness(series: CaseSeries, *, seed: int | None = 0) -> CaseSeries:
    """The series with a ``completeness`` from its triangle, or a Note on why there is none."""
    return correct_by(DriftingDelay(), series, seed=seed)[0]
