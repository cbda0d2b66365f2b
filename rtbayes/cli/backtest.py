"""``rtbayes backtest``: what each method said in the past, against what came later."""

from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import rtbayes as rb
from rtbayes.cli import terminal
from rtbayes.cli.inputs import InputOptions
from rtbayes.cli.options import (
    AssumptionOptions,
    MethodOptions,
    RenewalOptions,
    WorkerOptions,
    options_under,
)
from rtbayes.cli.settings import RUN
from rtbayes.cli.totals import MaxDelay
from rtbayes.core.errors import InputError

if TYPE_CHECKING:
    from rtbayes.validation.backtests import Refits

_ON_RELEASES = "Each past day is refitted on the reports that had been published by then."
_ONLY_CUT = (
    "The file has no earlier releases, so each past day is the final series cut short. Late "
    "reports and corrections are not replayed, so real revisions and errors would be larger."
)


_option = options_under("Backtest")


@dataclass(frozen=True)
class BacktestOptions:
    since: Annotated[
        str | None, _option("DATE", "The first day to refit at: eight weeks before --until.")
    ] = None
    until: Annotated[
        str | None, _option("DATE", "The last day to refit at: a week before the end.")
    ] = None
    every: Annotated[
        int | None,
        _option("N", "Refit at every Nth report or release. With --horizon, a week apart.", min=1),
    ] = None
    horizon: Annotated[
        int | None, _option("DAYS", "Score forecasts this far ahead, not Rt and the nowcast.")
    ] = None
    window: Annotated[int, _option("DAYS", "The days in each total that is scored.", min=1)] = 7
    max_delay: MaxDelay = None
    out: Annotated[
        Path | None, _option("DIR", "Write the tables and figures here, not to stdout.")
    ] = None


def command(
    inputs: InputOptions,
    assumed: AssumptionOptions,
    chosen: MethodOptions,
    renewal: RenewalOptions,
    where: WorkerOptions,
    asked: BacktestOptions,
) -> None:
    """Refit as of each past day, and score Rt and the nowcast against what came later.

    On a file with report dates, leave out --generation to score only the nowcast.
    """
    from rtbayes.batch.totals import Forecasts
    from rtbayes.report.validation import problems_in_words
    from rtbayes.totals.methods import FORECASTERS, forecasters
    from rtbayes.totals.scores import BASELINE
    from rtbayes.totals.task import Windows
    from rtbayes.validation.backtests import Backtest

    name = "backtest"
    files = "revisions revisions_summary scores scores_summary", "revisions scores"
    if asked.horizon is not None:
        name, files = "backtest --horizon", ("forecast_scores forecast_summary", "forecast_scores")
    elif renewal.pool:
        raise InputError("A backtest of Rt refits each region alone. Leave out --pool.")
    terminal.check_scores_folder(asked.out, name, *files, RUN.get().files(copied=False))
    cluster, releases = where.cluster(), inputs.releases()
    days = asked.since, asked.until, asked.every
    if len(releases) > 1:
        if asked.since or asked.until:
            raise InputError("--as-of and --since or --until both choose the past days. Give one.")
        days = str(releases.dates[0]), str(releases.dates[-1]), asked.every or 1
    reading = releases.at(releases.dates[0] if len(releases) == 1 and inputs.as_of else None)
    terminal.say_notes_of(reading.regions)
    backtest = Backtest(releases, reading.regions, dict(reading.failed), cluster, *days)
    if asked.horizon is None:
        refits = _refits(reading.regions, inputs, assumed, chosen, renewal, asked)
        with terminal.progress_bars():
            results, problems = backtest.of_refits(refits)
        remarks = problems_in_words(problems, "refits")
        remarks += [_ON_RELEASES if any(s.triangle for s in reading.regions) else _ONLY_CUT]
        if "real_time" in results and results.real_time.any():
            remarks += [
                "A real-time method never revises a value, which does not make that value right."
            ]
    else:
        assumptions, windows = assumed.if_given(), Windows(asked.horizon, asked.window)
        specs = chosen.methods or list(FORECASTERS if assumptions else ["damped-trend"])
        methods = forecasters([*specs, *{BASELINE} - {*specs}], renewal.offspring_dispersion)
        job = Forecasts(methods, assumptions, windows, pool=renewal.pool, seed=chosen.seed)
        terminal.say_unused([job.uses], inputs, assumed, renewal)
        with terminal.progress_bars():
            results, notes = backtest.of_forecasts(job)
        terminal.say_notes(notes)
        scored = "offset + mean" if "offset" in results else "1 + total"
        remarks = [f"WIS is the weighted interval score of log({scored}). Lower is better."]
        remarks += [_ON_RELEASES if releases.has_report_dates else _ONLY_CUT]
        if assumptions is None and not chosen.methods:
            remarks += ["Give --generation to score the renewal model and the ensemble too."]
    terminal.deliver_scores(asked.out, results, remarks, RUN.get().record)
    terminal.exit_if_any(backtest.failed)


def _refits(
    regions: list["rb.CaseSeries"],
    inputs: InputOptions,
    assumed: AssumptionOptions,
    chosen: MethodOptions,
    renewal: RenewalOptions,
    asked: BacktestOptions,
) -> "Refits":
    """Sort --method into estimators of Rt and nowcasters, and tell what none of them uses."""
    from rtbayes.core.estimate import Declarations
    from rtbayes.core.specs import split_spec
    from rtbayes.nowcasting.methods import NOWCASTERS, NOWCASTS_USE, nowcasters
    from rtbayes.validation import fitting
    from rtbayes.validation.backtests import Refits

    given = chosen.methods or []
    of_totals = [spec for spec in given if split_spec(spec)[0] in NOWCASTERS]
    of_rt = [spec for spec in given if spec not in of_totals]
    on_releases = any(series.triangle and series.values == "count" for series in regions)
    if of_totals and not on_releases:
        raise InputError(
            f"'{of_totals[0]}' is a nowcast, and the file has no earlier releases of counts to "
            "test it on. Give a file with report dates, or a folder of dated releases."
        )
    estimators, assumptions = {}, None
    if not on_releases or of_rt or (assumed.generation and not of_totals):
        estimators = dict(renewal.given_to(of_rt or fitting.chosen(None, regions)))
        assumptions = assumed.assumptions()
    uses = {f"the Rt of {label}": Declarations.of(each).uses for label, each in estimators.items()}
    uses |= {"the nowcast": NOWCASTS_USE} if on_releases else {}
    terminal.say_unused_by(uses, regions[0])
    of_the_model = ["generation", "delay", "truncation"] * bool(estimators)
    terminal.say_unused([*uses.values(), of_the_model], inputs, assumed)
    totals = nowcasters(of_totals) if on_releases else {}
    return Refits(
        assumptions, estimators, totals, chosen.level, chosen.seed, asked.window, asked.max_delay
    )
