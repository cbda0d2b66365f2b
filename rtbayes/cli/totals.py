"""``rtbayes forecast`` and ``rtbayes nowcast``, which print the same table of totals."""

import sys
from contextlib import nullcontext
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import rtbayes as rb
from rtbayes.cli.inputs import InputOptions
from rtbayes.cli.options import AssumptionOptions, RenewalOptions, WorkerOptions, options_under
from rtbayes.cli.settings import RUN
from rtbayes.cli.terminal import NoteLog, exit_if_any, progress_bars, say, say_notes_of, say_unused
from rtbayes.core.errors import InputError, suggest
from rtbayes.core.wording import between, number, rounded, write_csv

if TYPE_CHECKING:
    from rtbayes.batch.totals import Forecasts, Nowcasts

_FORMATS = ("totals", "hubverse", "scoringutils")
_MOST_SENTENCES = 10

_option, _forecast, _nowcast = map(options_under, ("Totals", "Forecast", "Nowcast"))

MaxDelay = Annotated[
    int | None,
    _nowcast("DAYS", "The delay after which a count is final. By default, when past counts stood."),
]


@dataclass(frozen=True)
class TotalsOptions:
    window: Annotated[int, _option("DAYS", "The number of days in each total.")] = 7
    quantiles: Annotated[
        str | None, _option("LEVELS", "Levels such as 0.025,0.5,0.975. By default the hubs' 23.")
    ] = None
    format: Annotated[
        str, _option("NAME", "The table to print: totals, hubverse or scoringutils.")
    ] = "totals"
    target: Annotated[
        str | None, _option("NAME", "The hub's name for the target, such as 'wk inc flu hosp'.")
    ] = None
    reference_date: Annotated[
        str | None,
        _option("DATE", "The Saturday of the hub's round. By default, that of the data."),
    ] = None
    out: Annotated[
        Path | None, _option("FILE", "Write the table to this file, whole or not at all.")
    ] = None

    def __post_init__(self) -> None:
        if self.format not in _FORMATS:
            raise InputError(f"'{self.format}' is no format. {suggest(self.format, _FORMATS)}")
        if self.for_hub and not self.target:
            raise InputError(
                "A hub's file names its target. Add the hub's name for it, such as "
                "--target 'wk inc flu hosp'."
            )
        if (self.target or self.reference_date) and not self.for_hub:
            flag = "--target" if self.target else "--reference-date"
            raise InputError(f"{flag} is for a hub's file. Add --format hubverse.")
        if self.for_hub and self.window != 7:
            raise InputError("A hub takes totals of Sunday to Saturday. Leave out --window.")
        if self.window < 1:
            raise InputError(f"The window cannot be {self.window} days. Give 1 or more.")
        self.levels()

    @property
    def for_hub(self) -> bool:
        return self.format == "hubverse"

    def levels(self) -> tuple[float, ...]:
        from rtbayes.core.totals import HUB_QUANTILES, quantile_levels

        if self.quantiles is None:
            return HUB_QUANTILES
        try:
            levels = [float(level) for level in self.quantiles.replace(",", " ").split()]
        except ValueError:
            raise InputError(
                f"The quantiles cannot be '{self.quantiles}'. Write them like 0.025,0.5,0.975."
            ) from None
        return quantile_levels(levels)


@dataclass(frozen=True)
class ForecastOptions:
    horizon: Annotated[int, _forecast("DAYS", "How far ahead to forecast.")] = 14
    method: Annotated[
        list[str] | None,
        _forecast("SPEC", "ensemble (the default), renewal, damped-trend or flat. Repeatable."),
    ] = None
    of: Annotated[
        str | None, _forecast("COLUMN", "Forecast this --stream, in place of the main counts.")
    ] = None
    total: Annotated[
        str | None, _forecast("NAME", "Also forecast the sum over the regions, under this name.")
    ] = None
    seed: Annotated[int, _forecast("N", "The seed of everything random.", min=0)] = 0


def forecast(
    inputs: InputOptions,
    asked: ForecastOptions,
    assumed: AssumptionOptions,
    renewal: RenewalOptions,
    output: TotalsOptions,
    where: WorkerOptions,
) -> None:
    """Forecast the totals of the coming weeks, and print their quantiles as CSV."""
    from rtbayes.batch.totals import Forecasts
    from rtbayes.totals.methods import forecasters
    from rtbayes.totals.task import Windows

    job = Forecasts(
        forecasters(asked.method, renewal.offspring_dispersion),
        assumed.if_given(),
        Windows(asked.horizon, output.window, output.for_hub),
        output.reference_date,
        of=asked.of,
        pool=renewal.pool,
        total=asked.total,
        seed=asked.seed,
    )
    say_unused([job.uses], inputs, assumed, renewal)
    _print(job, inputs, output, where)


def nowcast(
    inputs: InputOptions,
    output: TotalsOptions,
    where: WorkerOptions,
    max_delay: MaxDelay = None,
    method: Annotated[
        list[str] | None,
        _nowcast("SPEC", "ensemble (the default), chain-ladder or drifting-delay. Repeatable."),
    ] = None,
    seed: Annotated[int, _nowcast("N", "The seed of everything random.", min=0)] = 0,
) -> None:
    """Estimate the totals that are still being reported, from a triangle or dated releases."""
    from rtbayes.batch.totals import Nowcasts
    from rtbayes.nowcasting.methods import nowcasters

    job = Nowcasts(nowcasters(method), output.window, max_delay, seed, output.reference_date)
    say_unused([], inputs)
    _print(job, inputs, output, where)


def _print(
    job: "Forecasts | Nowcasts", inputs: InputOptions, output: TotalsOptions, where: WorkerOptions
) -> None:
    """Print the table as its parts come. Then tell their Notes and, if they are few, the totals."""
    from rtbayes.batch.checkpoints import cached
    from rtbayes.batch.totals import each_release
    from rtbayes.totals.formats import NO_HUB_ROWS, ONE_METHOD, hubverse, scoringutils, whole_file

    if output.for_hub and len(job.methods) > 1:
        raise InputError(ONE_METHOD)
    cluster, releases = where.cluster(), inputs.releases()
    last = releases.at(releases.dates[-1] if inputs.as_of else None).regions
    say_notes_of(last)
    failed, notes, sentences = dict[str, str](), {}, list[str]()
    rows, levels = 0, output.levels()
    stream = whole_file(output.out, RUN.get().files()) if output.out else nullcontext(sys.stdout)
    with stream as file, progress_bars(), cached() as kept:
        observed = job.observed(releases.at().regions if output.format == "scoringutils" else ())
        parts = job.run(each_release(releases, failed), failed, cluster, kept)
        for part in parts:
            table = (
                hubverse(part, output.target, levels) if output.target else part.to_frame(levels)
            )
            if output.format == "scoringutils":
                table = scoringutils(table, observed)
            write_csv(table, file, header=not rows and not table.empty)
            rows += len(table)
            for code in (note.code for note in part.notes):  # in place of an earlier release's
                notes[part.region, part.method, code] = [n for n in part.notes if n.code == code]
            if len(sentences) <= _MOST_SENTENCES:
                sentences += _in_words(job, part, last)
        if not rows:
            raise InputError(NO_HUB_ROWS)
    log = NoteLog(several_regions=any(region != "all" for region, *_ in notes))
    for (region, *_), own in notes.items():
        log.add(region, own)
    log.say()
    for sentence in sentences if len(sentences) <= _MOST_SENTENCES else ():
        say(sentence)
    if output.for_hub and len(releases) == 1:
        say(f"The reference date is {part.reference_date}.")
    exit_if_any(failed)


def _in_words(
    job: "Forecasts | Nowcasts", totals: "rb.Totals", last: list["rb.CaseSeries"]
) -> list[str]:
    """A sentence on the first total of a forecast, or on the latest of the ``last`` nowcast."""
    import numpy as np

    from rtbayes.batch.totals import Forecasts
    from rtbayes.core.dates import spell
    from rtbayes.totals.task import counts_of

    span = 0 if isinstance(job, Forecasts) else -1
    start, end = totals.start[span], totals.end[span]
    lower, median, upper = np.quantile(totals.draws[:, span], [0.025, 0.5, 0.975])
    about = f"{totals.region}, " * (totals.region != "all") + spell(start, end)
    if isinstance(job, Forecasts):
        value, *ends = (rounded(each, totals.values) for each in (median, lower, upper))
        name = counts_of(last[0], job.of).quantity
        what = f"{value} {name}" if totals.values == "count" else f"mean {name} of {value}"
        return [f"{about}: {what} expected by {totals.method} (95% interval {' to '.join(ends)})."]
    return [
        f"{about}: {number(series.cases[(series.start >= start) & (series.end <= end)].sum(), 0)} "
        f"{series.quantity} so far, {number(median, 0)} expected by {totals.method} "
        f"(95% interval {between(lower, upper, 0)})."
        for series in last
        if (series.region, series.as_of) == (totals.region, totals.as_of)
    ]
