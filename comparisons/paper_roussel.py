"""Roussel (2021), "Basic and effective reproduction numbers, Part II": formulas on SIR data.

The notes have no data and no plots, so each formula is tried on an epidemic whose Rt is known.
"""

import numpy as np
import pandas as pd

import rtbayes as rb
from comparisons.paper_murrell_sir import model
from comparisons.reproduction import Claim, save, show
from rtbayes.plotting.palette import INK, method_colours
from rtbayes.plotting.style import new_figure, tidy

PERIOD = 10


def estimates() -> pd.DataFrame:
    """The truth and each formula by central differences, for days 1 to 99."""
    curves, assumptions = model(0.0002).run(100), rb.Assumptions(rb.Geometric(PERIOD))
    active = rb.CaseSeries.from_counts(curves["infectious"])
    new, removed = -np.diff(curves["susceptible"]), np.diff(curves["removed"])
    flows = rb.CaseSeries.from_counts(new, recovered=removed, deaths=0 * removed)
    table = pd.DataFrame({"truth": curves["rt"]})
    for name, growth in (
        ("1 + gτ", rb.Growth(window=3, regression="log", formula="linear")),
        ("exp(gτ)", rb.Growth(window=3, regression="log", formula="exponential")),
    ):
        table[name] = growth.fit(active, assumptions).mean
    table["1 + dI/dR"] = np.r_[np.nan, rb.Removal(window=2).fit(flows, assumptions).mean]
    table["τ"] = PERIOD * (table["1 + dI/dR"] - 1) / (table["1 + gτ"] - 1)
    return table[1:100]


def main() -> None:
    table, formulas = estimates(), ("1 + gτ", "1 + dI/dR", "exp(gτ)")
    print("The paper gives no numbers; the truth stands in the published column.")
    claims = [Claim(f"{name} on day 10", table["truth"][10], table[name][10]) for name in formulas]
    errors = {name: (table[name] - table["truth"]).abs().max() for name in formulas}
    claims += [Claim(f"{name}: largest error", 0, error) for name, error in errors.items()]
    claims += [
        Claim(f"τ = (dI/dR)/g: {end}", PERIOD, table["τ"].agg(end)) for end in ("min", "max")
    ]
    show(claims)

    figure = new_figure(8, 4)
    axes = tidy(figure.subplots(), "Roussel's formulas on an SIR epidemic", x="day", y="Rt")
    axes.plot(table["truth"], color=INK, label="truth")
    for at, (name, colour) in enumerate(method_colours(formulas).items()):
        axes.plot(table[name][2 * (at % 2) :: 4], "ox^"[at], color=colour, ms=5, label=name)
    axes.legend(frameon=False)
    save(figure, "roussel")
