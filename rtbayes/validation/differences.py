"""Means with their standard errors, and the paired differences between methods."""

from collections.abc import Sequence
from itertools import combinations

import numpy as np
import pandas as pd


def pooled(
    values: pd.DataFrame, by: Sequence[str], weights: pd.DataFrame | None = None
) -> pd.DataFrame:
    """Each column's mean, and its standard error ``NAME_se``, over rows that are independent.

    Args:
        values: NaN where there is none.
        by: The levels of the index that name a group of rows.
        weights: One for each value, if they do not count equally.
    """

    def total(terms: pd.DataFrame) -> pd.DataFrame:
        return terms.groupby(list(by), sort=False).transform("sum")

    weights = values.notna() * (1.0 if weights is None else weights)
    share, count = weights / total(weights), total(weights > 0)
    mean = total(share * values).where(count > 0)
    variance = total((share * (values - mean)) ** 2) * count / (count - 1).where(count > 1)
    both = pd.concat([mean, (variance**0.5).add_suffix("_se")], axis=1)
    in_pairs = [name + suffix for name in values for suffix in ("", "_se")]
    return both[in_pairs].groupby(list(by), sort=False).first()


def differences(rows: pd.DataFrame, by: Sequence[str], *, weighted: bool = False) -> pd.DataFrame:
    """For each pair of methods, the mean of one's scores less the other's, where both have one.

    Args:
        rows: A column for each score. The index has ``method``, the levels ``by``, the ``unit``,
            and whatever else tells one target from another. Scores within a unit may be
            correlated in any way, and the standard error is taken over the units.
        by: The levels that name one comparison, such as the scenario and the age.
        weighted: Let every target count equally, and not every unit.

    Returns:
        ``by``, ``method``, ``against``, each score with its ``_se``, the number of ``units``, and
        the share of the targets that both ``answered``. The last two go by the first score.
    """
    methods = {name: own.droplevel("method") for name, own in rows.groupby("method", sort=False)}
    parts = []
    for method, against in combinations(methods, 2):
        # Rounding leaves no winner where only floating-point error tells two methods apart.
        gaps = (methods[method] - methods[against]).round(12)
        units = gaps.groupby([*by, "unit"])
        means, answered = units.mean(), gaps.iloc[:, 0].notna()
        part = pooled(means, by, units.count() if weighted else None)
        part["units"] = means.iloc[:, 0].groupby(list(by)).count()
        part["answered"] = answered.groupby(list(by)).mean()
        # A nowcaster is no rival of an estimator of Rt: both must have rows in the comparison.
        met = [methods[name].groupby(list(by)).size().index for name in (method, against)]
        part = part[part.index.isin(met[0].intersection(met[1]))]
        parts.append(part.reset_index().assign(method=method, against=against))
    scores = [name + suffix for name in rows for suffix in ("", "_se")]
    columns = [*by, "method", "against", *scores, "units", "answered"]
    table = pd.concat(parts)[columns] if parts else pd.DataFrame(columns=columns)
    return table.sort_values(list(by), kind="stable", ignore_index=True)


def differences_over_time(
    rows: pd.DataFrame, by: Sequence[str], target: Sequence[str], scores: Sequence[str]
) -> pd.DataFrame:
    """The same for a backtest, whose successive rounds ``as_of`` are far from independent.

    The unit is a block of consecutive rounds, with all their regions: the method of batch means.
    There are as many blocks as the square root of the weeks, so that a longer backtest has both
    more and longer ones, but none is shorter than the days that one round's targets span.
    """
    if rows.empty:
        return pd.DataFrame(columns=[*by, "method", "against"])
    day = (rows.as_of - rows.as_of.min()).dt.days
    span, reach = day.max() + 1, rows.horizon.abs().max() + 1
    blocks = max(min(np.ceil(np.sqrt(span / 7)), span // reach), 1)
    rows = rows.assign(unit=day * blocks // span)
    keyed = rows.set_index(["method", *by, "unit", "as_of", *target])[list(scores)]
    return differences(keyed.astype(float), by, weighted=True)
