"""NUTS for the estimator, and what ArviZ gets from either solver."""

from collections.abc import Sequence
from dataclasses import asdict
from typing import Any

import numpy as np

from rtbayes.bayesian.inference.nuts import Checks, checks_of, nuts
from rtbayes.bayesian.inference.nuts.checks import CHAINS
from rtbayes.bayesian.inference.posterior import Posterior
from rtbayes.bayesian.random_walk.cautions import about
from rtbayes.core.notes import Note


def sample_all(
    fits: Sequence[Posterior], draws: int, rng: np.random.Generator
) -> tuple[list[Posterior], dict[str, Any], list[Note]]:
    """The fits with NUTS's draws, the worst of its diagnostics, and a Note for each failure."""
    sampled = [nuts(fit, draws=draws, seed=rng) for fit in fits]
    checks, failures = list(map(checks_of, sampled)), []
    for fit, own in zip(sampled, checks, strict=True):
        if not own.passed:
            message = (
                f"NUTS failed its checks for {{}} ({own}), so do not rely on these values; raise "
                "draws, or compare with inference=laplace."
            )
            failures += about("not_converged", message, fit.dates)
    return sampled, asdict(Checks.worst(checks)) | {"chains": CHAINS}, failures


def for_arviz(fits: Sequence[Posterior], seed: int | None) -> Any:
    return None
