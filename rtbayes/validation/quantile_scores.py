"""Scoring quantiles against what was later observed."""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from rtbayes.core.arrays import Floats

SCORED = (0.025, 0.1, 0.25, 0.5, 0.75, 0.9, 0.975)
"""The median and the central 50%, 80% and 95% intervals."""


def score_quantiles(
    quantiles: Floats, observed: Floats, levels: Sequence[float] = SCORED
) -> pd.DataFrame:
    """For each row of ``quantiles``: ``median,lower,upper,observed,error,wis,in_50,in_95``.

    The weighted interval score is twice the mean quantile score (Bracher et al. 2021,
    doi:10.1371/journal.pcbi.1008618). ``error`` is the median less the observed value, and
    ``lower`` to ``upper`` is the 95% interval. A score is NaN where either side is unknown.
    """
    import scoringrules

    at = dict(zip(np.round(levels, 3).tolist(), quantiles.T, strict=True))
    losses = scoringrules.quantile_score(
        *np.broadcast_arrays(observed[:, None], quantiles, np.array(levels))
    )
    known = np.isfinite(observed) & np.isfinite(quantiles).all(axis=1)
    scores = {
        "wis": 2 * np.mean(losses, axis=1),
        "in_50": (at[0.25] <= observed) & (observed <= at[0.75]),
        "in_95": (at[0.025] <= observed) & (observed <= at[0.975]),
    }
    return pd.DataFrame(
        {"median": at[0.5], "lower": at[0.025], "upper": at[0.975], "observed": observed}
        | {"error": at[0.5] - observed}
        | {name: np.where(known, values, np.nan) for name, values in scores.items()}
    )


def summarise_scores(scores: pd.DataFrame, by: Sequence[str]) -> pd.DataFrame:
    """The number of targets, mean score, bias, absolute error and coverage in each group."""
    known = scores.dropna(subset="error").assign(size=lambda rows: rows.error.abs())
    return (
        known.groupby(list(by), sort=False)
        .agg(
            targets=("error", "count"),
            wis=("wis", "mean"),
            bias=("error", "mean"),
            absolute_error=("size", "mean"),
            in_50=("in_50", "mean"),
            in_95=("in_95", "mean"),
        )
        .reset_index()
    )
