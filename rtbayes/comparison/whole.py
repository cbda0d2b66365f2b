"""A comparison over one region or many, and the function that makes it."""

import os
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Any

import pandas as pd

from rtbayes.comparison.methods import Method
from rtbayes.comparison.plan import make_plan
from rtbayes.comparison.result import RegionResult
from rtbayes.comparison.summary import method_rows, pair_rows
from rtbayes.comparison.tables import TABLES, stack
from rtbayes.core import progress
from rtbayes.core.assumptions import Assumptions
from rtbayes.core.errors import InputError, suggest
from rtbayes.core.series import CaseSeries
from rtbayes.core.threads import one_thread

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_REGIONS_SHOWN = 10


@dataclass(frozen=True, eq=False, repr=False)
class Comparison:
    """Several methods on the same counts. ``comparison["WC"]`` is one region's result.

    The tables are those of docs/outputs.md, over all the regions.

    Attributes:
        results: Each region's result, by name.
        failed: The regions that gave no result, each with the cause.
        settings: The options that it was made with, the version and the input's checksum.
    """

    results: Mapping[str, RegionResult]
    failed: Mapping[str, str]
    settings: Mapping[str, Any]

    def __getitem__(self, region: str) -> RegionResult:
        if region in self.failed:
            raise InputError(f"'{region}' has no result. {self.failed[region]}")
        if region not in self.results:
            raise InputError(f"There is no region '{region}'. {suggest(str(region), self.results)}")
        return self.results[region]

    def __contains__(self, region: object) -> bool:
        return region in self.results

    def __iter__(self) -> Iterator[str]:
        return iter(self.results)

    def __len__(self) -> int:
        return len(self.results)

    def summary(self) -> pd.DataFrame:
        """A row for each region and method: its latest Rt, its gap and its verdict."""
        return stack(map(method_rows, self.results.values()))

    @property
    def pairs(self) -> pd.DataFrame:
        """A row for each region and pair of methods: bias, correlation, lag and so on."""
        return stack(map(pair_rows, self.results.values()))

    @property
    def estimates(self) -> pd.DataFrame:
        return self._table("estimates")

    @property
    def cases(self) -> pd.DataFrame:
        return self._table("cases")

    @property
    def divergence(self) -> pd.DataFrame:
        return self._table("divergence")

    @property
    def explanation(self) -> pd.DataFrame:
        return self._table("explanation")

    @property
    def fitted(self) -> pd.DataFrame:
        return self._table("fitted")

    @property
    def forecast(self) -> pd.DataFrame:
        return self._table("forecast")

    def _table(self, name: str) -> pd.DataFrame:
        return stack(map(TABLES[name], self.results.values()))

    def plot(self, region: str | None = None) -> "Figure":
        """Cases, every method's Rt and the gaps, as a Matplotlib figure."""
        from rtbayes.report import plot_comparison

        if region is None and len(self) > 1:
            raise InputError(f"Name the region to plot. {suggest('', self.results)}")
        return plot_comparison(self[next(iter(self)) if region is None else region])

    def save(self, folder: str | os.PathLike[str]) -> Path:
        """Write the report and its tables, for :func:`rtbayes.load` too. Returns the page's path.

        An earlier report there is replaced once the new one is whole. No other file is touched.
        """
        from rtbayes.storage.folder.assemble import save

        return save(self, Path(folder))

    def __repr__(self) -> str:
        lines = [f"Comparison of {', '.join(self.settings['methods'])}"]
        for region in list(self)[:_REGIONS_SHOWN]:
            lines += repr(self[region]).splitlines()[: None if len(self) == 1 else 1]
        if len(self) > _REGIONS_SHOWN:
            lines.append(f"and {len(self) - _REGIONS_SHOWN:,} more regions")
        if self.failed:
            lines.append(f"{len(self.failed):,} failed: {', '.join(list(self.failed)[:5])}")
        return "\n  ".join(lines)


def compare(
    series: CaseSeries | Iterable[CaseSeries],
    assumptions: Assumptions,
    *,
    methods: Method | Iterable[Method] | None = None,
    reference: str | None = None,
    level: float = 0.95,
    seed: int = 0,
    forecast: int = 0,
    tolerance: float = 0.1,
    against: Any = None,
    against_method: Method | None = None,
) -> Comparison:
    """Estimate Rt by several methods under the same assumptions, and say why they differ.

    A method that declines a series is listed with its reason while the others run. Of several
    regions, one that no method can use is listed in ``failed``; if that is all of them, the
    input is refused. For many regions on several cores, see :func:`rtbayes.compare_regions`.

    Args:
        series: One region or several.
        methods: SPECs or estimators. By default finite-difference, grid and random-walk, or on
            weekly data growth, cori and random-walk.
        reference: The label of the yardstick. By default the first random walk, or else the
            first Bayesian method, or else the first.
        level: The probability within each interval.
        seed: With each region's name, it decides everything random in that region.
        forecast: How many days ahead each random walk looks.
        tolerance: The gap in Rt below which two methods agree.
        against: Somebody else's Rt, to add as ``external``: a path, a URL, a DataFrame, or a
            Series indexed by date.
        against_method: The method that its author says they used. It is run to see whether it
            reproduces the trace.
    """
    plan = make_plan(
        series,
        assumptions,
        methods=methods,
        reference=reference,
        level=level,
        seed=seed,
        forecast=forecast,
        tolerance=tolerance,
        against=against,
        against_method=against_method,
    )
    results, failed = {}, {}
    with one_thread(), progress.step("Comparing", len(plan.jobs)) as done:
        for job in plan.jobs:
            try:
                results[job.region] = job.compare()
            except InputError as refusal:
                failed[job.region] = str(refusal)
            done(len(results) + len(failed))
    if not results:
        raise nothing_usable(failed)
    return Comparison(results, failed, plan.settings)


def nothing_usable(failed: Mapping[str, str]) -> InputError:
    """The refusal for a run in which every region failed."""
    region, cause = next(iter(failed.items()))
    if len(failed) == 1:
        return InputError(cause)
    return InputError(f"All {len(failed):,} regions failed. The first is '{region}': {cause}")
