"""Forecasts and nowcasts of many regions and releases.

``Forecasts.run`` and ``Nowcasts.run`` give the totals one by one. The commands print them as they
come, and :func:`forecast` and :func:`nowcast` collect them.
"""

import datetime as dt
import warnings
from collections.abc import Iterable, Iterator
from dataclasses import KW_ONLY, dataclass, replace
from typing import Any

import numpy as np

from rtbayes.batch.checkpoints import Checkpoints
from rtbayes.batch.cluster import Cluster, Failure
from rtbayes.batch.runner import nothing_usable, run, succeeded
from rtbayes.comparison.plan import region_seed
from rtbayes.core.arguments import as_assumptions, as_regions, check_seed
from rtbayes.core.assumptions import Assumptions
from rtbayes.core.dates import DateLike, spell
from rtbayes.core.errors import Declined, InputError
from rtbayes.core.notes import Note
from rtbayes.core.regions import dated, stopped
from rtbayes.core.series import CaseSeries
from rtbayes.core.threads import one_thread
from rtbayes.core.totals import Totals
from rtbayes.nowcasting.development import Development, check_max_delay
from rtbayes.nowcasting.methods import NOWCASTS_USE, nowcasters
from rtbayes.nowcasting.nowcast import Nowcaster
from rtbayes.reading.pipeline import Releases
from rtbayes.settings.file import takes_settings
from rtbayes.totals import methods as forecasting
from rtbayes.totals.formats import File, Forecast, ManyTotals, hub_round, written
from rtbayes.totals.methods import ForecastMethod, forecasters
from rtbayes.totals.scores import final_reports, finished
from rtbayes.totals.task import Forecaster, Task, Windows, counts_of

_TASKS_AT_ONCE = 2000  # whole releases are taken until there are this many, to bound the memory
_NO_SUM = "A region failed, so the sum would be short. Mend it, or choose the others with --region."

type Release = tuple[str, list[CaseSeries]]
"""What follows a region's name in a message, such as ' as of 2024-01-31', and the regions."""


@takes_settings("forecast")
def forecast(
    series: Any,
    assumptions: Assumptions | str | None = None,
    methods: ForecastMethod | Iterable[ForecastMethod] | None = None,
    *,
    horizon: int = 14,
    window: int = 7,
    epiweeks: bool = False,
    of: str | None = None,
    pool: bool = False,
    total: str | None = None,
    offspring_dispersion: float | None = None,
    reference_date: DateLike | None = None,
    out: File | None = None,
    seed: int = 0,
    workers: int | None = None,
    scheduler: str | None = None,
) -> Forecast:
    """Forecast the totals of the days after the data end.

    Args:
        series: One series or several, or the releases of :func:`rtbayes.read_releases`.
        assumptions: The renewal model's. ``damped-trend`` and ``flat`` need none.
        methods: One or several of ``ensemble`` (the default), ``renewal``, ``damped-trend`` and
            ``flat``, as SPECs. A :class:`rtbayes.RandomWalk` is ``renewal`` with its settings.
        horizon: The days ahead. The last window is whole, so it may reach further.
        window: The days in each total.
        epiweeks: Whether the windows are Sunday to Saturday, from the week that has begun. The
            horizon then counts from the Sunday before the hub's reference date.
        of: The name of a stream, to forecast that count.
        pool: Whether the country's trend informs each region.
        total: A name under which to add the sum over the regions.
        offspring_dispersion: The dispersion k of the number of people whom one case infects.
        reference_date: The Saturday of a hub's round, if it is not that of the data. It implies
            ``epiweeks``.
        out: A CSV file for the totals table. ``to_hubverse`` has an ``out`` of its own.
        seed: With each region's name, it decides everything random in that region.
        workers: How many local processes to use.
        scheduler: The address of a Dask scheduler to use instead.

    Returns:
        Joint draws for each release, region and method. ``to_frame()`` is the totals table. A
        region or release that is left out is a warning.

    Examples:
        >>> import rtbayes as rb
        >>> series = rb.CaseSeries.from_counts([700] * 12, "2024-01-07", every=7)
        >>> rb.forecast(series, methods="flat", horizon=7).to_frame([0.5]).value.tolist()
        [700.0]
    """
    chosen = forecasters(methods, offspring_dispersion)
    windows = Windows(horizon, window, epiweeks or reference_date is not None)
    assumed = None if assumptions is None else as_assumptions(assumptions)
    job = Forecasts(
        chosen, assumed, windows, reference_date, of=of, pool=pool, total=total, seed=seed
    )
    return Forecast(_collected(job, series, out, workers, scheduler))


@takes_settings("nowcast")
def nowcast(
    series: Any,
    methods: str | Iterable[str] | None = None,
    *,
    window: int = 7,
    max_delay: int | None = None,
    reference_date: DateLike | None = None,
    out: File | None = None,
    seed: int = 0,
    workers: int | None = None,
    scheduler: str | None = None,
) -> ManyTotals:
    """Estimate what the latest totals will be once they are completely reported.

    Args:
        series: One series or several, read from a file with report dates, or the releases of
            :func:`rtbayes.read_releases`.
        methods: One or several of ``ensemble`` (the default), ``chain-ladder`` and
            ``drifting-delay``, as SPECs.
        window: The days in each total. One ends with each day or week that is still being reported.
        max_delay: The days after which a count is final. By default, when past counts stood.
        reference_date: The Saturday of a hub's round, if it is not that of the data.
        out: A CSV file for the totals table. ``to_hubverse`` has an ``out`` of its own.
        seed: With each region's name, it decides everything random in that region.
        workers: How many local processes to use.
        scheduler: The address of a Dask scheduler to use instead.

    Returns:
        Joint draws for each release, region and method. ``to_frame()`` is the totals table. A
        region or release that is left out is a warning.

    Examples:
        >>> import rtbayes as rb
        >>> series = rb.read(rb.example("triangle"))
        >>> this_week = rb.nowcast(series, methods="chain-ladder").draws[:, -1]
        >>> bool(this_week.mean() > series.cases[-7:].sum())
        True
    """
    job = Nowcasts(nowcasters(methods), window, max_delay, seed, reference_date)
    return ManyTotals(_collected(job, series, out, workers, scheduler))


def _collected(
    job: "Forecasts | Nowcasts",
    series: Any,
    out: File | None,
    workers: int | None,
    scheduler: str | None,
) -> tuple[Totals, ...]:
    failed: dict[str, str] = {}
    cluster = Cluster(workers, scheduler, surprises_raise=True)
    totals = tuple(job.run(each_release(series, failed), failed, cluster))
    for name, cause in failed.items():
        warnings.warn(f"{name} is left out: {cause}", stacklevel=3)
    if out is not None:
        written(ManyTotals(totals).to_frame(), out)
    return totals


def each_release(source: Any, failed: dict[str, str]) -> Iterator[Release]:
    """Each of some Releases, or series as one. Regions that cannot be read go into ``failed``."""
    if not isinstance(source, Releases):
        yield "", dated(as_regions(source))
        return
    for reading in source:
        when = f" as of {reading.as_of}" if len(source) > 1 else ""
        failed |= {region + when: cause for region, cause in reading.failed.items()}
        yield when, dated(reading.regions)


def _labelled(
    totals: list[Totals], code: str | None, notes: list[Note], saturday: dt.date | None
) -> list[Totals]:
    """With what a hub's file needs, and any Note that the reports have stopped."""
    return [
        replace(t, code=code, reference_date=saturday, notes=(*notes, *t.notes)) for t in totals
    ]


@dataclass(frozen=True)
class Nowcasts:
    """The settings of a run of nowcasts."""

    methods: dict[str, Nowcaster]
    window: int
    max_delay: int | None
    seed: int
    reference_date: DateLike | None = None

    def __post_init__(self) -> None:
        check_seed(self.seed)
        check_max_delay(self.max_delay)

    def observed(self, latest: Iterable[CaseSeries]) -> dict[str, CaseSeries]:
        """By region, the reports that its totals may be scored against."""
        if self.max_delay is None:
            return finished(latest)
        final = (final_reports(series, self.max_delay, capped=True) for series in latest)
        return {series.region: series for series in final if series}

    def run(
        self,
        releases: Iterable[Release],
        failed: dict[str, str],
        cluster: Cluster,
        kept: Checkpoints | None = None,
    ) -> Iterator[Totals]:
        """Each release's and region's totals in turn. Those that have none go into ``failed``."""
        items, labels = {}, {}
        for when, regions in releases:
            saturday = hub_round(regions, self.reference_date, when) if regions else None
            for series in regions:
                labels[series.region + when] = series.code, stopped(series), saturday
                try:
                    items[series.region + when] = series.region, self._development(series)
                except InputError as refusal:
                    failed[series.region + when] = str(refusal)
        outcomes = run(self._totals, list(items.values()), cluster, doing="Nowcasting", kept=kept)
        for name, totals in succeeded(items, outcomes, failed):
            yield from _labelled(totals, *labels[name])

    def _development(self, series: CaseSeries) -> Development:
        if series.values != "count":
            raise Declined(
                "A nowcast adds up late counts, and other values are revised in other ways. Give "
                "the counts behind them. Rt and forecasts allow for their usual revision anyway."
            )
        if series.triangle is None:
            raise Declined(
                f"A nowcast learns from how earlier counts grew, and {series.name} has only "
                "one release. Give a file with reference dates and report dates (name the second "
                "with --report-date-column), a folder of dated releases, or a later --as-of."
            )
        data = Development.of(series.triangle, self.max_delay, series.holidays)
        return replace(data, notes=(*data.notes, *series.unused(NOWCASTS_USE, "the nowcast")))

    def _totals(self, item: tuple[str, Development]) -> list[Totals]:
        region, data = item[0], replace(item[1])  # a copy, so that its caches do not outlive it
        seed = region_seed(self.seed, region)
        return [
            replace(method.nowcast(data, seed=seed).totals(self.window, region), method=label)
            for label, method in self.methods.items()
        ]


@dataclass(frozen=True)
class _ReleaseTasks:
    """One release's tasks, those among them whose totals make up the sum, and Notes on the sum."""

    when: str
    tasks: list[Task]
    parts: list[Task]
    notes: list[Note]


@dataclass(frozen=True)
class Forecasts:
    """The settings of a run of forecasts."""

    methods: dict[str, Forecaster]
    assumptions: Assumptions | None
    windows: Windows
    reference_date: DateLike | None = None
    _: KW_ONLY
    of: str | None = None
    pool: bool = False
    total: str | None = None
    seed: int = 0

    def __post_init__(self) -> None:
        check_seed(self.seed)
        if self.assumptions is None and "generation" in self.uses:
            raise InputError(
                "The renewal model needs the generation interval. Give one, such as --generation "
                "gamma:mean=5,sd=2.5, or do without it by --method damped-trend."
            )

    @property
    def uses(self) -> list[str]:
        """The assumptions and settings that have a part in any of its forecasts."""
        kinds, found = {type(method) for method in self.methods.values()}, ["truncation"]
        found += ["pool"] * bool(kinds - {forecasting.RenewalForecast, forecasting.Flat})
        renewal = ["generation", "delay", "offspring_dispersion"]
        return found + renewal * bool(kinds - {forecasting.DampedTrend, forecasting.Flat})

    def observed(self, latest: Iterable[CaseSeries]) -> dict[str, CaseSeries]:
        """By region, the reports that its totals may be scored against."""
        return finished([counts_of(series, self.of) for series in latest], self.assumptions)

    def run(
        self,
        releases: Iterable[Release],
        failed: dict[str, str],
        cluster: Cluster,
        kept: Checkpoints | None = None,
    ) -> Iterator[Totals]:
        """Each release's and region's totals in turn. Those that have none go into ``failed``."""
        given = False
        for batch in self._batches(releases):
            work = [task for release in batch for task in release.tasks]
            outcomes = run(self._totals, work, cluster, doing="Forecasting", kept=kept)
            for release in batch:
                parts = []
                for task in release.tasks:
                    if isinstance(outcome := next(outcomes), Failure):
                        failed[task.series.region + release.when] = outcome.cause
                        continue
                    if task.spans is None:
                        given = True
                        yield from outcome
                    if task in release.parts:
                        parts.append(outcome)
                if not release.parts:
                    continue
                read = {task.series.region + release.when for task in release.tasks}
                unread = {name for name in failed if name.endswith(release.when)} - read
                if unread or len(parts) < len(release.parts):
                    failed[f"{self.total}{release.when}"] = _NO_SUM
                else:
                    yield from self._sums(release, parts)
            outcomes.close()
        if not given:
            raise nothing_usable(failed) if failed else InputError("There are no counts to go on.")

    def _batches(self, releases: Iterable[Release]) -> Iterator[list[_ReleaseTasks]]:
        batch: list[_ReleaseTasks] = []
        for when, regions in releases:
            with one_thread():
                batch += [self._tasks(when, regions)] if regions else []
            if sum(len(release.tasks) for release in batch) >= _TASKS_AT_ONCE:
                yield batch
                batch = []
        if batch:
            yield batch

    def _tasks(self, when: str, regions: list[CaseSeries]) -> _ReleaseTasks:
        saturday = hub_round(regions, self.reference_date, when)
        tasks, windows = [], replace(self.windows, reference_date=saturday)
        for series in regions:
            counts = counts_of(series, self.of)  # a wrong name is refused before any work
            if counts.values == "count" and 0 < counts.cases.max() < 1:
                cause = f"Every count of {series.name} is below 1, so its forecast would be 0"
                raise InputError(f"{cause}. If they are shares, set --values proportion.")
            seed = region_seed(self.seed, series.region)
            assumed = self.assumptions and self.assumptions.overridden(series.options)
            tasks.append(Task(series, assumed, windows, seed=seed, stream=self.of))
        if self.pool:
            forecasting.pool(tasks, self.methods.values())
        if self.total is None:
            return _ReleaseTasks(when, tasks, [], [])
        if any(self.total in (series.region, series.code) for series in regions):
            raise InputError(f"'{self.total}' is a region in the file. Give --total another name.")
        parts, notes = forecasting.parts_of_sum(tasks)
        # A region that ends early is forecast once more, for the same days as the others.
        latest = max(parts, key=lambda task: task.origin)
        parts = [
            task
            if task.origin == latest.origin
            else replace(task, spans=latest.asked, pooled={}, fits={}, answers={})
            for task in parts
        ]
        return _ReleaseTasks(when, list(dict.fromkeys(tasks + parts)), parts, notes)

    def _sums(self, release: _ReleaseTasks, parts: list[list[Totals]]) -> Iterator[Totals]:
        correlation = forecasting.error_correlation(release.parts)
        for of_method in zip(*parts, strict=True):
            rng = np.random.default_rng(self.seed)
            whole = forecasting.added_up(of_method, correlation, str(self.total), rng)
            yield replace(whole, notes=tuple(release.notes))

    def _totals(self, task: Task) -> list[Totals]:
        series, saturday = task.series, task.windows.reference_date
        if task.windows.epiweeks and task.asked[1][-1] < np.datetime64(saturday):
            raise Declined(
                f"Its reports end on {spell(task.origin)}, too long before the reference date, "
                f"{saturday}, to forecast that week. Give newer data, or an earlier --as-of."
            )
        totals = [task.totals(label, method) for label, method in self.methods.items()]
        task.answers.clear()
        task.fits.clear()
        return _labelled(totals, series.code, stopped(series), saturday)
