"""``rtbayes demo``: the main job on a simulated epidemic, whose true Rt is known."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

import rtbayes as rb
from rtbayes.cli.options import MethodOptions
from rtbayes.cli.terminal import progress_bars, say
from rtbayes.core.wording import number, percent

if TYPE_CHECKING:
    from rich.console import RenderableType

    from rtbayes.comparison.result import RegionResult
    from rtbayes.validation.epidemic import Epidemic

_GENERATION, _DELAY = "gamma:mean=5,sd=2.5", "gamma:mean=5,sd=2"


def command(
    chosen: MethodOptions,
    out: Annotated[Path, typer.Option(metavar="DIR", help="The folder for the report.")] = Path(
        "rtbayes-demo"
    ),
) -> None:
    """Compare the methods on a simulated epidemic, and see how near each comes to the truth."""
    from dataclasses import asdict, replace

    from rtbayes.api import load, write_report
    from rtbayes.batch.cluster import Cluster
    from rtbayes.cli.compare_summary import show
    from rtbayes.comparison.plan import Settings, make_plan

    assumptions = rb.Assumptions(_GENERATION, _DELAY)
    (epidemic,) = rb.simulate("lockdown", assumptions, seed=chosen.seed)
    series = replace(epidemic.series, region="Simulated lockdown")
    say(
        f"Simulated {series.days} days of an epidemic with a lockdown: {series.cases.sum():,.0f} "
        "cases, reported late and with a weekday pattern."
    )
    with progress_bars():
        plan = make_plan(series, assumptions, Settings(**asdict(chosen)))
        summary = write_report(plan, out, Cluster(), command="demo")
    show(summary, out, *_against_truth(load(out)[series.region], epidemic))
    say(f"\nNext, your own counts: rtbayes compare FILE --generation {_GENERATION} --out report")


def _against_truth(result: "RegionResult", epidemic: "Epidemic") -> list["RenderableType"]:
    import numpy as np

    from rtbayes.cli.compare_summary import table, text
    from rtbayes.core.dates import spell
    from rtbayes.validation.scoring import Scored

    dates, truth = epidemic.series.dates, epidemic.true_rt
    heading = "Against the known truth"
    if result.latest and (day := dates == np.datetime64(result.latest.date)).any():
        heading += f", which is {truth[day][0]:.2f} on {spell(result.latest.date)}"
    rows = table("method", "days", "mean error", f"{100 * result.level:g}% interval holds it")
    for label, estimate in result.estimates.items():
        scored = Scored.of(estimate, epidemic, np.isfinite(truth), result.level)
        days, scores = np.isfinite(scored.errors(0)).sum(), scored.row(0, result.level)
        held = percent(scores["coverage"]) + " of days" * bool(np.isfinite(scores["coverage"]))
        rows.add_row(text(label), str(days), number(scores["mae"], 3), held)
    caveat = (
        "Each method is scored on the dates that it gives, and the simulation follows the random "
        "walk's own assumptions, which favours it. `rtbayes validate` is the fairer test.\n"
    )
    return [text(heading, "bold"), rows, caveat]
