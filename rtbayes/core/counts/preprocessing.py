"""Telling the reporting calendar from the epidemic: closed days, outages and backlogs.

Each report is judged against its neighbours alone, so no assumption about transmission enters.
"""

from rtbayes.core.counts.outliers import without_strays
from rtbayes.core.counts.zeros import without_false_zeros
from rtbayes.core.series import CaseSeries


def repair(series: CaseSeries) -> CaseSeries:
    """The series with false zeros pooled or left out, and stray reports left out, with Notes."""
    return without_strays(without_false_zeros(series.without_negatives()))
