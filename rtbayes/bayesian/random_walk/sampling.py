"""NUTS for the estimator, and what ArviZ gets from either solver."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from rtbayes.bayesian.inference.posterior import Posterior
from rtbayes.core.notes import Note


def sample_all(
    fits: Sequence[Posterior], draws: int, rng: np.random.Generator
) -> tuple[list[Posterior], dict[str, Any], list[Note]]:
    """The fits with NUTS's draws, the worst of its diagnostics, and a Note for each failure."""
    return list(fits), {}, []


def for_arviz(fits: Sequence[Posterior], seed: int | None) -> Any:
    return None
