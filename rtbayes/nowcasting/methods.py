"""The table of nowcasters, their ensemble, and correcting a series for late reports."""

from collections.abc import Iterable
from dataclasses import dataclass, replace
from typing import ClassVar

import numpy as np

from rtbayes.core.assumptions import Assumptions
from rtbayes.core.errors import InputError, suggest
from rtbayes.core.series import CaseSeries
from rtbayes.core.specs import build, split_spec
from rtbayes.nowcasting.chain_ladder import ChainLadder
from rtbayes.nowcasting.development import Development
from rtbayes.nowcasting.drifting_delay import DriftingDelay
from rtbayes.nowcasting.nowcast import Nowcast, Nowcaster, correct_by


@dataclass(frozen=True)
class NowcastEnsemble:
    """The chain ladder and the Bayesian nowcast, with half of the draws from each."""

    name: ClassVar[str] = "ensemble"

    def nowcast(self, data: Development, *, seed: int | None = None) -> Nowcast:
        model = DriftingDelay().nowcast(data, seed=seed)
        ladder = ChainLadder().nowcast(data, seed=seed)
        return replace(
            model,
            draws=np.r_[model.draws[::2], ladder.draws[::2]],
            log_shares=np.r_[model.log_shares[::2], ladder.log_shares[::2]],
            reported_by=(model.reported_by + ladder.reported_by) / 2,
            method=self.name,
        )


NOWCASTERS: dict[str, type[Nowcaster]] = {
    method.name: method for method in (NowcastEnsemble, ChainLadder, DriftingDelay)
}
NOWCASTS_USE = ("holidays",)
"""As in ``Declarations.uses``, for every one of them."""


def nowcasters(methods: str | Iterable[str] | None) -> dict[str, Nowcaster]:
    """Nowcasters by label, from their SPECs. By default, the ensemble."""
    given = methods or NowcastEnsemble.name
    found: dict[str, Nowcaster] = {}
    for method in given if isinstance(given, Iterable) and not isinstance(given, str) else [given]:
        if not isinstance(method, str):
            raise InputError(f"{method!r} is not a nowcast method. {suggest('', NOWCASTERS)}")
        name, settings = split_spec(method)
        if name not in NOWCASTERS:
            raise InputError(f"'{name}' is no nowcast method. {suggest(name, NOWCASTERS)}")
        if method in found:
            raise InputError(f"The method '{method}' is given twice. Keep one.")
        found[method] = build(NOWCASTERS[name], settings, method)
    return found


def corrected(
    series: CaseSeries, assumptions: Assumptions, *, seed: int | None = 0
) -> tuple[CaseSeries, Nowcast | None]:
    """The series with a ``completeness`` from its triangle, and the nowcast that gave it.

    A truncation among the assumptions wins over the triangle.
    """
    if assumptions.truncation is not None:
        return replace(series, completeness=None), None
    return correct_by(NowcastEnsemble(), series, seed=seed)
