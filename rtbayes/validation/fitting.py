"""Choosing and settling methods for runs of many fits."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import replace

import numpy as np

from rtbayes.comparison.methods import Method, default_methods, fit_labelled, for_regions, resolve
from rtbayes.core import renewal
from rtbayes.core.assumptions import Assumptions
from rtbayes.core.dates import as_date
from rtbayes.core.estimate import Estimate, Estimator
from rtbayes.core.series import CaseSeries
from rtbayes.screening.equivalent import is_plain


def chosen(
    methods: Method | Iterable[Method] | None, series: Sequence[CaseSeries]
) -> dict[str, Estimator]:
    """The methods asked for, by label; by default the usual ones that suit these reports."""
    if methods is not None:
        return resolve(methods)
    if all(map(is_plain, series)) and any(one.is_daily for one in series):
        return resolve(["finite-difference", "growth", "spline", "grid", "cori", "random-walk"])
    return resolve(default_methods(min(series, key=is_plain)))


def for_many_fits(
    estimators: Mapping[str, Estimator], series: Sequence[CaseSeries], assumptions: Assumptions
) -> dict[str, Estimator]:
    """Settle the settings as for many regions, so that a plain renewal model uses Laplace."""
    return for_regions(estimators, series if len(series) > 1 else [*series] * 2, assumptions)


def as_of(series: CaseSeries, day: np.datetime64, assumptions: Assumptions | None) -> CaseSeries:
    """The reports up to ``day``, with the last as incomplete as the assumed truncation says."""
    cut = series.between(end=day)
    cut = replace(cut, breaks=tuple(b for b in cut.breaks if b <= as_date(cut.end[-1])))
    if assumptions is None or assumptions.truncation is None:
        return cut
    then, now = (
        renewal.span_sums(assumptions.completeness(days)[: cut.days], cut.first, cut.last)
        for days in (cut.days, series.days)
    )
    values = cut.cases * then / np.maximum(now, 1e-12)
    return cut.with_cases(values.round() if cut.values == "count" else values)


def fit_alone(
    label: str, estimator: Estimator, series: CaseSeries, assumptions: Assumptions, seed: int | None
) -> Estimate:
    """Fit with no sight of any other counts, not even in settling the settings."""
    settled = for_many_fits({label: estimator}, [series], assumptions)[label]
    return fit_labelled(label, settled, series, assumptions, seed)
