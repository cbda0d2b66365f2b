"""When the Bayesian estimate beats the frequentist one, on epidemics whose Rt is known.

Prints the tables of docs/evidence/methods.md, and draws figures/known_truth.png.
"""

import argparse
from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.figure import Figure
from scipy import stats

import rtbayes as rb
from comparisons import suites
from rtbayes.plotting.palette import INK, MUTED, method_colours
from rtbayes.plotting.style import new_figure, save_figure, tidy
from rtbayes.validation import Epidemic, Results, simulate_scenario

TRUE = rb.Assumptions("gamma:mean=5,sd=2.5", "gamma:mean=5,sd=2.5")
BAYESIAN, FREQUENTIST = "random-walk", "spline"
SHORTCUTS = ("cori", "grid", "growth", "finite-difference", "wallinga-teunis", "case-ratio")
SEED = 2718
AGES = {"in hindsight": -1, "a week after the day": 7, "two days after it": 2}

_SHAPES = {"waves": "Smooth", "lockdown": "Sudden"}
_WRONG = {
    "Generation interval 30% short": replace(TRUE, generation=rb.Gamma(mean=3.5, sd=1.75)),
    "Generation interval 40% long": replace(TRUE, generation=rb.Gamma(mean=7, sd=3.5)),
    "Delay 3 days long": replace(TRUE, delay=rb.Gamma(mean=8, sd=2.5)),
}
_SCENARIOS = {
    "weekly": "Weekly counts",
    "messy": "Closures and a backlog",
    "testing": "Testing triples in two weeks",
}
_SUITES = {
    "towns": "Towns",
    "unsteady": "The share reported wanders",
    "christmas-past": "A 14-day dip in reporting",
    "testing-step-recent": "Testing doubles overnight",
    "k0.1-low": "Superspreading",
    "ebola": "Ebola from index cases",
    "swings": "Fast swings from index cases",
}


def simulated(replicates: int) -> Iterator[Epidemic]:
    def drawn(title: str, name: str = "reported", **options: Any) -> list[Epidemic]:
        found = simulate_scenario(name, TRUE, replicates=replicates, seed=SEED, **options)
        return [replace(epidemic, scenario=title) for epidemic in found]

    for shape, words in _SHAPES.items():
        for cases in (5, 50, 2000):
            yield from drawn(f"{words}, {cases:,} a day", shape=shape, cases=cases)
    for title, assumed in _WRONG.items():
        yield from (replace(epidemic, assumptions=assumed) for epidemic in drawn(title))
    for name, title in _SCENARIOS.items():
        yield from drawn(title, name)


def from_elsewhere(folder: Path) -> Iterator[Epidemic]:
    for suite, title in _SUITES.items():
        for case in suites.reference(suite, folder):
            truth = case.true_rt.reindex(pd.DatetimeIndex(case.series.dates)).to_numpy()
            yield Epidemic(case.series, truth, case.assumptions, scenario=title)


def side_by_side(results: Results) -> pd.DataFrame:
    """For each scenario and age: both methods' scores, and the Bayesian one's less the other's."""
    tables, by = results.tables, ["scenario", "age"]
    scores = pd.concat([tables["scores_summary"].assign(age=-1), tables["real_time"]])
    paired = tables["differences"].fillna({"age": -1}).set_index(by)
    sign = np.where(paired.method == BAYESIAN, 1, -1)
    reach = stats.t.ppf(0.975, paired.units.astype(float) - 1)
    columns = {"lead": sign * paired.mae, "margin": reach * paired.mae_se}
    for method, own in scores.groupby("method"):
        for score in ("mae", "coverage", "interval_score"):
            columns[f"{method} {score}"] = own.set_index(by)[score]
    return pd.DataFrame(columns).reindex(paired.index)


def as_markdown(table: pd.DataFrame, age: int) -> str:
    lines = ["| Epidemics | Renewal model | Spline | Difference in error |", "|---|---|---|---|"]
    for scenario, row in table.xs(age, level="age").dropna().iterrows():
        cells = [
            f"{row[f'{m} mae']:.3f} / {row[f'{m} coverage']:.2f} / {row[f'{m} interval_score']:.2f}"
            for m in (BAYESIAN, FREQUENTIST)
        ]
        bold = "**" if abs(row.lead) > row.margin else ""
        lead = f"{bold}{row.lead:+z.3f}{bold} ± {row.margin:.3f}".replace("-", "−")
        lines.append(f"| {scenario} | {' | '.join(cells)} | {lead} |")
    return "\n".join(lines)


def plot(table: pd.DataFrame) -> Figure:
    """The paired differences in error, on an axis that is logarithmic beyond 0.02."""
    scenarios, colours = table.index.unique("scenario"), method_colours([BAYESIAN, FREQUENTIST])
    figure = new_figure(10, 1.4 + 0.26 * len(scenarios))
    panels = figure.subplots(1, len(AGES), sharex=True, sharey=True)
    for axes, (title, age) in zip(panels, AGES.items(), strict=True):
        for place, row in enumerate(table.xs(age, level="age").reindex(scenarios).itertuples()):
            winner = colours[FREQUENTIST if row.lead > 0 else BAYESIAN]
            colour = winner if abs(row.lead) > row.margin else MUTED
            axes.errorbar(row.lead, place, xerr=row.margin, fmt="o", color=colour, ms=4, lw=1.4)
        axes.axvline(0, color=INK, lw=0.8)
        tidy(axes, title.capitalize()).set_xscale("symlog", linthresh=0.02)
        axes.set_xticks([-0.1, -0.02, 0, 0.02, 0.1], ["−0.1", "−0.02", "0", "0.02", "0.1"])
    panels[0].set_yticks(range(len(scenarios)), scenarios)
    panels[0].invert_yaxis()
    panels[1].set_xlabel(
        "← the renewal model is better      Difference in error      the spline is better →"
    )
    return figure


def shortcuts(replicates: int, workers: int | None) -> str:
    """Every method in hindsight, on daily reports of each shape in turn."""
    epidemics = simulate_scenario("reported", TRUE, replicates=replicates, seed=SEED)
    results = rb.validate(epidemics, [BAYESIAN, FREQUENTIST, *SHORTCUTS], workers=workers)
    lines = ["| Method | Error | At its best shift | Coverage |", "|---|---|---|---|"]
    for row in results.tables["scores_summary"].sort_values("mae").itertuples():
        lines.append(
            f"| `{row.method}` | {row.mae:.3f} | {row.shifted_mae:.3f} | {row.coverage:.2f} |"
        )
    return "\n".join(lines)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--replicates", type=int, default=20, help="epidemics in each scenario")
    parser.add_argument("--workers", type=int, help="processes to share the fits among")
    parser.add_argument("--out", type=Path, default=Path(__file__).parents[1] / "figures")
    asked, folder = parser.parse_args(), suites.reference_folder()
    epidemics = [*simulated(asked.replicates), *(from_elsewhere(folder) if folder else ())]
    both = [BAYESIAN, FREQUENTIST]
    table = side_by_side(rb.validate(epidemics, both, real_time=True, workers=asked.workers))
    for title, age in AGES.items():
        print(f"{title.capitalize()}:\n\n{as_markdown(table, age)}\n")
    print(shortcuts(asked.replicates, asked.workers))
    save_figure(plot(table), asked.out / "known_truth", ("png",))
    if not folder:
        print("\nSet RTBAYES_DATA for the towns, the branching process and the survey.")
        return
    for method in (rb.RandomWalk(inference="laplace"), rb.Spline()):
        scores = suites.against_the_survey(folder, method)
        print(
            f"The survey, {method.name}: error {scores['error']:.3f}, agree {scores['agree']:.2f}"
        )
