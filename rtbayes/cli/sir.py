"""``rtbayes sir``: fit the SIR model to a file, or run it from given rates."""

import datetime as dt
from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import rtbayes as rb
from rtbayes.cli.inputs import OptionalInput
from rtbayes.cli.options import options_under
from rtbayes.cli.settings import RUN
from rtbayes.cli.terminal import progress_bars, say, say_notes, say_unused, say_unused_by
from rtbayes.core.errors import MAX_SERIES_DAYS, InputError
from rtbayes.core.wording import printable

if TYPE_CHECKING:
    from rtbayes.deterministic.sir_fit import Segment

_option, _fitting = options_under(None), options_under("Fit to a file")
_rates = options_under("Run from rates, with --population and no file")
_TARGETS = {
    "compartments": "SIR in daily steps, fitted to active, recovered and dead",
    "cumulative": "continuous SIR, fitted to all cases so far",
}


@dataclass(frozen=True)
class _Options:
    infectious_period: Annotated[
        float | None, _option("DAYS", "1/γ, if it is known.", min=1e-6)
    ] = None
    days: Annotated[
        int, _option("N", "The days to project or run.", min=1, max=MAX_SERIES_DAYS // 2)
    ] = 200
    out: Annotated[Path | None, _option("DIR", "Write sir.png, sir.svg and sir.csv.")] = None
    target: Annotated[
        str,
        _fitting(
            "KIND",
            "compartments (needs recoveries) or cumulative (needs --population); auto takes the "
            "first that it can.",
        ),
    ] = "auto"
    split: Annotated[
        list[str] | None,
        _fitting("DATE|auto", "The rates change here; auto finds one date. Repeatable."),
    ] = None
    level: Annotated[float, _fitting("SHARE", "The probability within each interval.")] = 0.95
    seed: Annotated[int, _fitting("N", "The seed of the bootstrap.", min=0)] = 0
    beta: Annotated[
        float | None, _rates("RATE", "β: infections a day per case, if all can catch it.")
    ] = None
    gamma: Annotated[float | None, _rates("RATE", "γ: the share of cases removed a day.")] = None
    infectious: Annotated[float | None, _rates("N", "The infectious on day 0; by default 1.")] = (
        None
    )
    daily: Annotated[bool, _rates(None, "Move in daily steps.", "--daily")] = False


def command(inputs: OptionalInput, options: _Options) -> None:
    """Fit the SIR model to a file, or run it from rates: parameters, R0 and the peak."""
    from rtbayes.storage.folder import check_folder

    check_folder(options.out, "sir", "sir", "sir", RUN.get().files(copied=False))
    if inputs.file:
        _fit(inputs, options)
    else:
        _run(inputs.population, options)


def _run(population: float | None, options: _Options) -> None:

    period = options.infectious_period
    gamma = options.gamma if period is None else 1 / period
    both = period is not None and options.gamma is not None
    if options.beta is None or gamma is None or population is None or both or options.split:
        raise InputError(
            "Give a FILE to fit, or the model to run: --beta, --population, and either --gamma or "
            "--infectious-period."
        )
    infectious = 1 if options.infectious is None else options.infectious
    if not infectious < population:
        raise InputError("Nobody is left to infect. Give a --population above --infectious.")
    start = {"susceptible": population - infectious, "infectious": infectious}
    model = rb.SIR(beta=options.beta, gamma=gamma, daily=options.daily, **start)
    peak, size = model.peak(), model.final_size()
    rows = {
        "β": f"{model.beta:.6g} a day",
        "γ": f"{gamma:.6g} a day: infectious for {1 / gamma:.3g} days",
        "R0": f"{model.r0:.4f}",
        "Rt on day 0": f"{model.rt:.4f}",
        "threshold": f"grows while over {_people(model.threshold)} are susceptible",
        "peak": f"{_people(peak.infectious)} infectious on day {round(peak.day, 2):g}"
        if peak
        else f"not within {MAX_SERIES_DAYS:,} days",
        "final size": f"{_people(size)} ever infected ({size / population:.1%})",
    }
    _print(f"SIR in {'daily steps' if options.daily else 'continuous time'}", rows)
    if options.out:
        from rtbayes.report.sir import plot_model
        from rtbayes.storage.folder import write_results

        smooth = model.run(options.days, per_day=1 + 1000 // options.days)
        table, figure = model.run(options.days), plot_model(smooth)
        say(write_results(options.out, "sir", {"sir": table}, {"sir": figure}))


def _fit(inputs: OptionalInput, options: _Options) -> None:
    import pandas as pd

    from rtbayes.core.estimate import check_level
    from rtbayes.deterministic.sir_fit import SIRFit, estimate_sir

    check_level(options.level)
    if options.daily or (options.beta, options.gamma, options.infectious) != (None, None, None):
        raise InputError(
            "--beta, --gamma, --infectious and --daily run the model without data. Leave them out "
            "or leave out FILE; --infectious-period holds γ in a fit."
        )
    given: dict[str, Any] = {
        "target": options.target,
        "split": "auto" if options.split == ["auto"] else options.split,
        "infectious_period": options.infectious_period,
    }
    settings, reading = SIRFit(**given), inputs.read()
    if len(names := [*(series.region for series in reading.regions), *reading.failed]) > 1:
        raise InputError(
            f"The file has {len(names):,} regions. Choose one, such as --region '{names[0]}', or "
            "fit them all with `rtbayes estimate --method sir-fit`."
        )
    with progress_bars():
        estimate = estimate_sir(settings, reading.regions[0], options.seed)
    print(printable(f"{estimate.region}: {_TARGETS[estimate.diagnostics['target']]}"))
    for segment in estimate.fitted:
        _print_segment(segment, estimate, options.level)
    say_notes([*reading.regions[0].notes, *estimate.notes])
    say_unused_by({"the SIR fit": settings.uses}, reading.regions[0])
    say_unused([settings.uses], inputs)
    if options.out:
        from rtbayes.report.sir import plot_fit
        from rtbayes.storage.folder import write_results

        *earlier, last = estimate.fitted
        curves = pd.concat([*(s.project()[:-1] for s in earlier), last.project(options.days)])
        table = curves.drop(columns="active").reset_index()
        figure = plot_fit(estimate, options.days, options.level)
        say(write_results(options.out, "sir", {"sir": table}, {"sir": figure}))


def _print_segment(segment: "Segment", estimate: "rb.Estimate", level: float) -> None:
    from rtbayes.core.dates import as_days, spell

    model, dead = segment.model, segment.fatality
    rows = {
        "β": f"{model.beta:.6g} a day",
        "γ": f"{model.gamma:.6g} a day: infectious for {1 / model.gamma:.3g} days",
        "of which deaths": "" if dead is None else f"{dead * model.gamma:.6g} a day ({dead:.1%})",
        "susceptible": f"{_people(model.susceptible)} at the start",
        "R0 = β/γ": f"{model.r0:.4f}",
    }
    if segment.r0_range:
        rows["R0 = β/γ"] += ", not identified: {:.2f} to {:,.2f} fit as well".format(
            *segment.r0_range
        )
    # The day of a split has the next segment's Rt, and that of an opening total has none.
    last = segment.end - dt.timedelta(segment is not estimate.fitted[-1])
    ends = as_days([segment.start, last]).clip(min=estimate.dates[0])
    columns = (estimate.on(ends, values) for values in (estimate.mean, *estimate.bounds(level)))
    for day, rt, lower, upper in zip(ends, *columns, strict=True):
        rows[f"Rt on {day}"] = f"{rt:.2f} ({100 * level:g}%: {lower:.2f} to {upper:.2f})"
    rows["projected peak"] = "unknown: the data do not show how many can be infected"
    if segment.peak:
        day, height = segment.peak
        rows["projected peak"] = (
            f"{_people(height)} infectious on {spell(day)} (day {(day - segment.start).days + 1})"
        )
        rows["final size"] = f"{_people(model.final_size())} ever infected"
    rows["sum of squares"] = f"{segment.rss:.4g}"
    _print(f"\n{spell(segment.start, segment.end)}", rows)


def _people(number: float) -> str:
    return f"{number:,.0f}" if number >= 1000 else f"{number:.4g}"


def _print(heading: str, rows: Mapping[str, str]) -> None:
    print(heading)
    for name, text in rows.items():
        if text:
            print(f"  {name:<{max(map(len, rows))}}  {text}")
