"""The entry points for comparing methods, in one region or many."""

import os
from collections.abc import Callable, Iterable, Iterator, Mapping
from contextlib import closing
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Any

import pandas as pd

from rtbayes.batch.checkpoints import Checkpoints
from rtbayes.batch.cluster import Cluster
from rtbayes.batch.estimates import as_frame
from rtbayes.batch.pooling import pooled
from rtbayes.batch.runner import run, succeeded
from rtbayes.comparison.methods import Method
from rtbayes.comparison.plan import AGAINST_OPTIONS, Job, Plan, Settings, make_plan
from rtbayes.comparison.result import RegionResult
from rtbayes.comparison.tables import TABLES, latest_rows, method_rows, pair_rows, stack
from rtbayes.core import progress
from rtbayes.core.arguments import as_series
from rtbayes.core.assumptions import Assumptions
from rtbayes.core.errors import InputError, suggest
from rtbayes.core.estimate import Estimate
from rtbayes.core.figures import for_notebook
from rtbayes.core.series import CaseSeries
from rtbayes.settings.file import takes_settings
from rtbayes.settings.saved import Files, record_of_python
from rtbayes.storage.folder import PAGE, Place, places, staging

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_REGIONS_SHOWN = 10


class _Table:
    """The table of a saved folder that has this attribute's name, over all the regions."""

    def __set_name__(self, owner: type, name: str) -> None:
        self._rows = TABLES[name]

    def __get__(self, comparison: Any, owner: type) -> pd.DataFrame:
        if comparison is None:
            return self
        return stack(map(self._rows, comparison.results.values()))


@dataclass(frozen=True, eq=False, repr=False)
class Comparison:
    """Several methods on the same counts. ``comparison["WC"]`` is one region's result.

    The tables of a saved folder are DataFrames over all the regions: ``estimates``, ``cases``,
    ``divergence``, ``explanation``, ``fitted``, ``forecast``, ``nowcast``, ``totals``,
    ``past_forecasts`` and ``changes``. Of these ``forecast`` is by day, and ``totals`` has the
    weeks of each region's own ``forecast``.

    Attributes:
        results: Each region's result, by name.
        failed: The regions that gave no result, each with the cause.
        settings: The options that it was made with, the version and the input's checksum.
        assumptions: Those of every region that has none of its own.
    """

    results: Mapping[str, RegionResult]
    failed: Mapping[str, str]
    settings: Mapping[str, Any]
    assumptions: Assumptions | None = None
    _files: Files | None = None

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
        """A row for each region and method: its latest Rt, its difference and its verdict."""
        return stack(map(method_rows, self.results.values()))

    @property
    def pairs(self) -> pd.DataFrame:
        """A row for each region and pair of methods: bias, correlation, lag and so on."""
        return stack(map(pair_rows, self.results.values()))

    estimates = _Table()
    cases = _Table()
    divergence = _Table()
    explanation = _Table()
    fitted = _Table()
    forecast = _Table()
    nowcast = _Table()
    totals = _Table()
    past_forecasts = _Table()
    changes = _Table()

    def plot(self, region: str | None = None) -> "Figure":
        """Cases, every method's Rt and their differences, as a Matplotlib figure."""
        from rtbayes.plotting.figure import draw
        from rtbayes.report.charts import charts_of

        if region is None and len(self) > 1:
            raise InputError(f"Name the region to plot. {suggest('', self.results)}")
        return draw(charts_of(self[next(iter(self)) if region is None else region])["rt"])

    def save(self, folder: str | os.PathLike[str]) -> Path:
        """Write the report and its tables, for :func:`rtbayes.load` too. Returns the page's path.

        An earlier report there is replaced once the new one is whole. No other file is touched.
        """
        from rtbayes.storage.comparison import assemble, expected_files, pack, page_settings

        assumed = self.assumptions or self[next(iter(self))].assumptions
        files = self._files or record_of_python(self.settings, assumed)
        where = places(list(self), failed=len(self.failed))
        archives = (
            (region, pack(self.results[region], place, page_settings(self.settings, place)))
            for region, place in where.items()
        )
        with staging(Path(folder), "compare") as stage:
            stage.check(expected_files(where.values()))
            assemble(stage, archives, self.failed, assumed, self.settings, files)
        return Path(folder, PAGE)

    def __repr__(self) -> str:
        lines = [f"Comparison of {', '.join(self.settings['methods'])}"]
        for region in list(self)[:_REGIONS_SHOWN]:
            lines += repr(self[region]).splitlines()[: None if len(self) == 1 else 1]
        if len(self) > _REGIONS_SHOWN:
            lines.append(f"and {len(self) - _REGIONS_SHOWN:,} more regions")
        if self.failed:
            lines.append(f"{len(self.failed):,} failed: {', '.join(list(self.failed)[:5])}")
        return "\n  ".join(lines)

    def _repr_html_(self) -> str:
        return for_notebook(repr(self), self.plot() if len(self) == 1 else None, self.summary())


@takes_settings("compare", *AGAINST_OPTIONS)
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
    pool: bool = False,
    offspring_dispersion: float | None = None,
    title: str | None = None,
    previous: "Comparison | str | os.PathLike[str] | None" = None,
    **against_options: Any,
) -> Comparison:
    """Estimate Rt by several methods under the same assumptions, and say why they differ.

    A method that declines a series is listed with its reason while the others run. Of several
    regions, one that no method can use is listed in ``failed``; if that is all of them, the
    input is refused. For many regions on several cores, see :func:`rtbayes.compare_regions`.

    Args:
        series: One region or several.
        methods: SPECs or estimators. By default finite-difference, spline, grid and random-walk, or
            on weekly data growth, spline, cori and random-walk.
        reference: The label of the reference method. By default the first renewal model, or else
            the first Bayesian method, or else the first.
        level: The probability within each interval.
        seed: With each region's name, it decides everything random in that region.
        forecast: How many days ahead each renewal model looks. Next week's total is always made.
        tolerance: The difference in Rt below which two methods agree.
        against: Somebody else's Rt, to add as ``external``: a path, a URL, a DataFrame, or a
            Series indexed by date.
        against_method: The method that its author says they used. It is run to see whether it
            reproduces their Rt.
        pool: Let the regions borrow strength from each other in the renewal model.
        offspring_dispersion: The dispersion k of the number of people whom one case infects.
        title: The heading of the report. By default, the region's name.
        previous: An earlier comparison, or its folder. ``changes`` then says why each Rt moved.
        **against_options: How to read ``against``, as on the command line: ``against_column``,
            ``against_date``, ``against_lower``, ``against_upper``, ``against_where``,
            ``against_region``, ``against_level`` and ``against_start``. Also ``settings``, a
            settings file whose keys fill the arguments that are left out, ``assumptions`` too.

    Examples:
        >>> import rtbayes as rb
        >>> series = rb.read(rb.example("cases"), region="North")
        >>> methods = ["cori", "growth"]
        >>> comparison = rb.compare(series, rb.Assumptions("gamma:mean=5,sd=2.5"), methods=methods)
        >>> comparison.summary()["method"].tolist()
        ['cori', 'growth']
    """
    cluster = Cluster(surprises_raise=True)
    plan = pooled(make_plan(series, assumptions, Settings.among(locals())), cluster)
    plan = _since(plan, _opened(previous))
    results, failed = _sorted_out(plan, Job.compare, cluster, "Comparing")
    files = record_of_python(plan.settings, plan.assumptions)
    return Comparison(results, failed, plan.settings, plan.assumptions, files)


@takes_settings("compare", *AGAINST_OPTIONS)
def compare_regions(
    regions: CaseSeries | Iterable[CaseSeries],
    assumptions: Assumptions,
    *,
    out: str | os.PathLike[str],
    workers: int | None = None,
    scheduler: str | None = None,
    methods: Method | Iterable[Method] | None = None,
    reference: str | None = None,
    level: float = 0.95,
    seed: int = 0,
    forecast: int = 0,
    tolerance: float = 0.1,
    against: Any = None,
    against_method: Method | None = None,
    pool: bool = False,
    offspring_dispersion: float | None = None,
    title: str | None = None,
    previous: "Comparison | str | os.PathLike[str] | None" = None,
    **against_options: Any,
) -> Comparison:
    """:func:`rtbayes.compare` straight into the folder ``out``, as ``rtbayes compare`` does it.

    Each region is stored as it finishes, so memory stays small, and the same call after an
    interruption does only what is missing. The result reads regions from the folder on demand.

    Args:
        workers: How many local processes to use. In a script, make the call under
            ``if __name__ == "__main__":``.
        scheduler: The address of a Dask scheduler to use instead.

    Examples:
        >>> import tempfile
        >>> import rtbayes as rb
        >>> north = rb.read_regions(rb.example("cases"), "North")
        >>> assumptions = rb.Assumptions("gamma:mean=5,sd=2.5")
        >>> with tempfile.TemporaryDirectory() as folder:
        ...     list(rb.compare_regions(north, assumptions, methods="cori", out=folder))
        ['North']
    """
    plan = make_plan(regions, assumptions, Settings.among(locals()))
    write_report(plan, Path(out), Cluster(workers, scheduler), previous=previous)
    return load(out)


def write_report(
    plan: Plan,
    out: Path,
    cluster: Cluster,
    *,
    command: str = "compare",
    unread: Mapping[str, str] | None = None,
    inputs: Iterable[str | None] = (),
    previous: "Comparison | str | os.PathLike[str] | None" = None,
    files: Files | None = None,
) -> dict[str, Any]:
    """Run a plan into a folder, resuming where it was cut short. Returns its summary.json.

    Args:
        command: Whose results they are. Those of another command are never replaced.
        unread: Regions that failed before they had a job, with the causes.
        inputs: The files that were read, which must not be replaced.
        files: Those that say how it was made, where more is known of that than the plan has.
    """
    from rtbayes.storage.comparison import assemble, expected_files, page_settings

    earlier, files = _opened(previous), files or record_of_python(plan.settings, plan.assumptions)
    plan, failed = _since(pooled(plan, cluster), earlier), dict(unread or {})
    where = places([job.region for job in plan.jobs], failed=len(failed))
    settings = [page_settings(plan.settings, place) for place in where.values()]
    items = list(zip(plan.jobs, where.values(), settings, strict=True))
    also = ["totals", "past_forecasts"] + ["forecast"] * (plan.settings["forecast"] > 0)
    also += ["nowcast"] * any(job.series.triangle for job in plan.jobs)
    also += ["changes"] * bool(earlier)
    with staging(out, command, inputs) as stage:
        stage.check(expected_files(where.values(), also))
        outcomes = run(_archive, items, cluster, doing="Comparing", kept=Checkpoints(stage.parts))
        with closing(succeeded(where, outcomes, failed)) as archives:
            return assemble(stage, archives, failed, plan.assumptions, plan.settings, files)


def _opened(previous: Any) -> Comparison | None:
    return previous if previous is None or isinstance(previous, Comparison) else load(previous)


def _since(plan: Plan, previous: Comparison | None) -> Plan:
    return plan.since(previous.results, previous.settings) if previous else plan


def _archive(item: tuple[Job, Place, Mapping[str, Any]]) -> bytes:
    from rtbayes.storage.comparison import pack

    result = item[0].compare()
    with progress.step("Drawing"):
        return pack(result, *item[1:])


def estimate(
    series: CaseSeries, assumptions: Assumptions, *, method: Method = "random-walk", seed: int = 0
) -> Estimate:
    """Estimate one region's Rt by one method, as ``rtbayes estimate`` does.

    Unlike an estimator's own ``fit``, it gives the command's numbers: late reports are nowcast for
    any method, and the seed is joined with the region's name.

    Args:
        method: A SPEC such as ``"cori:window=14"``, or an estimator.

    Examples:
        >>> import rtbayes as rb
        >>> steady = rb.CaseSeries.from_counts([100] * 40, "2024-01-01")
        >>> estimate = rb.estimate(steady, rb.Assumptions("gamma:mean=5,sd=2"), method="cori")
        >>> round(estimate.latest().mean, 2)
        1.0
    """
    (job,) = make_plan(as_series(series), assumptions, Settings(methods=[method], seed=seed)).jobs
    return next(iter(job.nowcast()[0].fit()[0].values()))


@takes_settings("estimate")
def estimate_regions(
    regions: CaseSeries | Iterable[CaseSeries],
    assumptions: Assumptions,
    *,
    workers: int | None = None,
    scheduler: str | None = None,
    methods: Method | Iterable[Method] | None = None,
    reference: str | None = None,
    level: float = 0.95,
    seed: int = 0,
    forecast: int = 0,
    pool: bool = False,
    offspring_dispersion: float | None = None,
    latest: bool = False,
) -> tuple[pd.DataFrame, dict[str, str]]:
    """The estimates table of ``rtbayes estimate``, and the cause for each region that failed.

    The other arguments are those of :func:`compare_regions`. For one region's :class:`Estimate`,
    see :func:`rtbayes.estimate`.

    Args:
        methods: By default the renewal model.
        latest: Give one row for each region, with the Rt, trend and status that
            :func:`rtbayes.compare` leads with. A region that failed has a row too, at the end.

    Examples:
        >>> import rtbayes as rb
        >>> regions = rb.read_regions(rb.example("cases"))
        >>> assumptions = rb.Assumptions("gamma:mean=5,sd=2.5")
        >>> table, failed = rb.estimate_regions(regions, assumptions, methods="cori")
        >>> table["region"].nunique() == len(regions), failed
        (True, {})
        >>> table, failed = rb.estimate_regions(regions, assumptions, latest=True)
        >>> len(table) == len(regions), table["method"][0]
        (True, 'random-walk')
    """
    methods = "random-walk" if methods is None and not latest else methods
    cluster = Cluster(workers, scheduler)
    plan = pooled(make_plan(regions, assumptions, Settings.among(locals())), cluster)
    rows, failed = _sorted_out(plan, partial(as_frame, latest=latest), cluster, "Estimating")
    tables = [region.table for region in rows.values()]
    return stack(tables + [latest_rows([], failed)] * latest), failed


def load(folder: str | os.PathLike[str]) -> Comparison:
    """Open a folder that ``rtbayes compare`` or :meth:`Comparison.save` wrote.

    Of many regions each is read when it is asked for, and so is each posterior, so leave the
    folder in place while you work. Only ``Estimate.fitted`` is not restored.

    Examples:
        >>> import tempfile
        >>> import rtbayes as rb
        >>> north = rb.read(rb.example("cases"), "North")
        >>> comparison = rb.compare(north, rb.Assumptions("gamma:mean=5,sd=2.5"), methods="cori")
        >>> with tempfile.TemporaryDirectory() as folder:
        ...     page = comparison.save(folder)
        ...     rb.load(folder)["North"].latest == comparison["North"].latest
        True
    """
    from rtbayes.storage.comparison import open_folder

    return Comparison(*open_folder(Path(folder)))


def _sorted_out[R](
    plan: Plan, work: Callable[[Job], R], cluster: Cluster, doing: str
) -> tuple[dict[str, R], dict[str, str]]:
    """The result of each region that has one, and the cause for each that failed."""
    failed: dict[str, str] = {}
    outcomes = run(work, plan.jobs, cluster, doing=doing)
    return dict(succeeded((job.region for job in plan.jobs), outcomes, failed)), failed
