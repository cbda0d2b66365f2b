"""Scores pooled over replicates, with their Monte Carlo errors."""

import numpy as np
import pandas as pd

from rtbayes.validation.scoring.run import SHIFTED
from rtbayes.validation.scoring.scores import ACCURACY


def summarise(scores: pd.DataFrame) -> pd.DataFrame:
    """A row for each scenario and method, from the rows of ``validate``: real-time methods first.

    Each score is its mean over the epidemics, and ``NAME_se`` is the Monte Carlo standard error of
    that mean. The epidemic is the unit, because the errors of its days are far from independent.
    """
    rows = []
    for scenario, in_scenario in scores.groupby("scenario", sort=False):
        in_order = in_scenario.sort_values("real_time", ascending=False, kind="stable")
        for method, own in in_order.groupby("method", sort=False):
            rows.append({"scenario": scenario, "method": method} | _pooled(own))
    return pd.DataFrame(rows)


def _pooled(own: pd.DataFrame) -> dict[str, object]:
    def means(*names: str, weights: pd.Series | None = None) -> dict[str, float]:
        found = {}
        for name in names:
            found[name], found[f"{name}_se"] = _mean_and_error(own[name], weights)
        return found

    first = own.iloc[0]
    return {
        "real_time": first.real_time,
        "replicates": len(own),
        "problems": int((own.problem.fillna("") != "").sum()),
        "answered": own.answered.mean(),
        **means(*ACCURACY),
        "shift_days": first.shift_days,
        **means(*SHIFTED),
        "crossings": own.crossings.sum(),
        **means("noticed", weights=own.crossings),
        **means("days_to_notice", weights=own.crossings * own.noticed),
        "hindsight": first.hindsight,
        **means("wrong_side"),
        "level": first.level,
    }


def _mean_and_error(values: pd.Series, weights: pd.Series | None) -> tuple[float, float]:
    known = values.notna().to_numpy()
    if not known.any():
        return np.nan, np.nan
    x = values.to_numpy(dtype=float)[known]
    share = np.ones(len(x)) if weights is None else weights.to_numpy(dtype=float)[known]
    share = share / share.sum()
    mean = float(share @ x)
    if len(x) < 2:
        return mean, np.nan
    return mean, float(np.sqrt(len(x) / (len(x) - 1) * np.sum((share * (x - mean)) ** 2)))
