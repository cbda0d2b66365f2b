"""All methods on simulated epidemics whose Rt is known.

Prints the table of docs/evidence/methods.md, and draws figures/known_truth*.png.
"""

import argparse
import time
from pathlib import Path

import pandas as pd
from matplotlib.figure import Figure

import rtbayes as rb
from rtbayes.comparison.methods import fit_labelled, resolve
from rtbayes.plotting.palette import INK, method_colours
from rtbayes.plotting.style import date_axis, new_figure, save_figure, tidy
from rtbayes.report.validation import plot_scores
from rtbayes.validation import simulate_scenario, summarise
from rtbayes.validation.simulation.scenarios import SCENARIOS

ASSUMPTIONS = rb.Assumptions("gamma:mean=5,sd=2.5", "weibull:shape=2,scale=5")
METHODS = ("cori", "grid", "finite-difference", "growth", "case-ratio", "wallinga-teunis")
METHODS_WITH_RECOVERIES = ("removal", "sir-fit")
SEED = 2718


def score(replicates: int) -> pd.DataFrame:
    """Every method in every scenario. In ``reported``, noticing is timed without hindsight."""
    parts = []
    for name in SCENARIOS:
        epidemics = simulate_scenario(name, ASSUMPTIONS, replicates=replicates, seed=SEED)
        methods = ["random-walk", *METHODS, *(METHODS_WITH_RECOVERIES if name == "sir" else ())]
        parts.append(rb.validate(epidemics, methods, refit=name == "reported"))
    return summarise(pd.concat(parts))


def as_markdown(summary: pd.DataFrame) -> str:
    """A column for each method, and a row for each scenario."""

    def accuracy(row: pd.Series) -> str:
        coverage = "no interval" if pd.isna(row.coverage) else f"{row.coverage:.0%}"
        return f"{row.mae:.3f} ({row.shifted_mae:.3f}), {coverage}" if row.answered else "declines"

    def noticing(row: pd.Series) -> str:
        return f"{row.days_to_notice:.1f} ({row.noticed:.0%}), {row.wrong_side:.0%}"

    methods = list(dict.fromkeys(summary.method))
    rows = {
        f"`{name}`": own.set_index("method").apply(accuracy, axis=1)
        for name, own in summary.groupby("scenario", sort=False)
    }
    refitted = summary[summary.scenario == "reported"]
    rows["days to notice"] = refitted.set_index("method").apply(noticing, axis=1)
    lines = [["", *(f"`{method}`" for method in methods)], ["---"] * (len(methods) + 1)]
    lines += [[name, *cells.reindex(methods).fillna("")] for name, cells in rows.items()]
    return "\n".join(f"| {' | '.join(line)} |" for line in lines)


def plot_examples() -> Figure:
    """One lockdown under four scenarios, as three methods see it."""
    names = ("reported", "messy", "testing", "wrong-generation")
    methods = resolve(["cori", "finite-difference", "random-walk:inference=laplace"])
    colours = method_colours(methods)
    figure = new_figure(10, 6)
    grid = figure.subplots(2, 2, sharex=True, sharey=True)
    for axes, name in zip(grid.flat, names, strict=True):
        [epidemic] = simulate_scenario(name, ASSUMPTIONS, shape="lockdown", seed=SEED)
        for label, method in methods.items():
            estimate = fit_labelled(label, method, epidemic.series, epidemic.assumptions, SEED)
            colour = colours[label]
            axes.fill_between(estimate.dates, *estimate.bounds(), color=colour, alpha=0.15, lw=0)
            axes.plot(estimate.dates, estimate.mean, color=colour, label=label.partition(":")[0])
        axes.plot(epidemic.series.dates, epidemic.true_rt, "--", color=INK, label="truth")
        date_axis(tidy(axes, name, y="Rt"))
        axes.set_ylim(0.3, 2.2)
    handles = grid[0, 0].get_legend_handles_labels()[0]
    figure.legend(handles=handles, loc="outside upper center", ncols=4, frameon=False)
    return figure


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--replicates", type=int, default=20, help="epidemics in each scenario")
    parser.add_argument("--out", type=Path, default=Path(__file__).parents[1] / "figures")
    asked, began = parser.parse_args(), time.process_time()
    summary = score(asked.replicates)
    print(as_markdown(summary))
    save_figure(plot_scores(summary), asked.out / "known_truth", ("png",))
    save_figure(plot_examples(), asked.out / "known_truth_examples", ("png",))
    print(f"\n{time.process_time() - began:.0f} CPU seconds. Figures are in {asked.out}.")
