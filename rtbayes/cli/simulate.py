"""``rtbayes simulate``: epidemics whose Rt is known."""

import sys
from dataclasses import asdict, dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

import rtbayes as rb
from rtbayes.cli.options import AssumptionOptions, options_under
from rtbayes.cli.terminal import say
from rtbayes.core.errors import InputError
from rtbayes.core.wording import write_csv

if TYPE_CHECKING:
    import pandas as pd

    from rtbayes.validation import Epidemic


_option = options_under("Epidemic")


@dataclass(frozen=True)
class SimulationOptions:
    """The arguments of :func:`rtbayes.simulate`."""

    shape: Annotated[
        str,
        typer.Argument(
            metavar="SHAPE",
            help="lockdown, waves, ramps, steady, mixed for each in turn, outbreak, ended, one "
            "number for Rt, or a file of date and Rt.",
        ),
    ] = "lockdown"
    replicates: Annotated[int, _option("N", "How many epidemics. Each is a region.")] = 1
    days: Annotated[int | None, _option("N", "Their length: 120, or that of the file.")] = None
    cases: Annotated[float, _option("N", "About how many cases the median day has.")] = 200
    start: Annotated[
        str | None, _option("DATE", "The first day: 2023-01-02, or that of the file.")
    ] = None
    model: Annotated[str, _option("renewal|sir", "With sir, Rt falls as people are infected.")] = (
        "renewal"
    )
    weekday: Annotated[float, _option("SHARE", "How far Sundays' reports fall short.")] = 0.3
    noise: Annotated[
        str,
        _option("SHARE", "The noise beyond Poisson, as a share of the mean; none for no noise."),
    ] = "0.1"
    disruptions: Annotated[
        list[str] | None,
        _option(
            "SPEC",
            "backlog, dip, outage, lost-days, holiday, public-holidays, closed-weekends, "
            "weekday-change, testing, incomplete-end or weekly, with settings as in "
            "dip:day=-21,length=14,catch_up=0.5. Repeatable.",
            "--disruption",
        ),
    ] = None
    superspreading: Annotated[
        float | None, _option("K", "The dispersion of the number that a case infects, like 0.1.")
    ] = None
    index_cases: Annotated[
        int | None, _option("N", "Start from this many cases on day one, with none before.")
    ] = None
    seed: Annotated[int, _option("N", "The seed of everything random.", min=0)] = 0


def command(
    assumed: AssumptionOptions,
    asked: SimulationOptions,
    out: Annotated[
        Path | None,
        typer.Option(metavar="DIR", help="Write cases.csv and truth.csv here, not to stdout."),
    ] = None,
) -> None:
    """Simulate epidemics, and print their reports with the true Rt."""
    import pandas as pd

    from rtbayes.storage.folder import check_folder, write_results

    assumptions = assumed.assumptions()
    check_folder(out, "simulate", "cases truth", "", [asked.shape])
    shape, first_day = _course(asked.shape)
    parsed = {"shape": shape, "start": asked.start or first_day, "noise": _noise(asked.noise)}
    parsed["disruptions"] = asked.disruptions or ()
    epidemics = rb.simulate(assumptions=assumptions, **asdict(asked) | parsed)
    reports = pd.concat(map(_reports, epidemics))
    truth = pd.concat(epidemic.to_frame() for epidemic in epidemics)
    for note in epidemics[0].disruptions:
        say(f"{epidemics[0].series.region}: {note.message}")
    if out:
        say(write_results(out, "simulate", {"cases": reports, "truth": truth}, {}))
    else:
        by = ["region", "date" if "date" in reports else "end"]
        write_csv(reports.merge(truth.set_axis([*by, "true_rt"], axis=1), how="left"), sys.stdout)


def _course(shape: str) -> tuple[Any, Any]:
    """What ``simulate`` takes as a shape, and the first day."""
    from rtbayes.comparison.traces import read_traces
    from rtbayes.validation.simulation.simulator import USUAL_START

    try:
        return float(shape), USUAL_START
    except ValueError:
        if shape != "-" and "." not in shape and "/" not in shape:
            return shape, USUAL_START
    return read_traces(shape, start=USUAL_START).daily_course()


def _noise(text: str) -> float | None:
    try:
        return None if text.lower() == "none" else float(text)
    except ValueError:
        raise InputError(f"--noise cannot be '{text}'. Give a share like 0.1, or none.") from None


def _reports(epidemic: "Epidemic") -> "pd.DataFrame":
    """A row a day where that says everything, and else what ``rtbayes read`` would print."""
    series = epidemic.series
    if series.opening is not None or not series.is_daily:
        return series.to_frame()
    return epidemic.to_frame()[["region", "date"]].assign(cases=series.daily())
