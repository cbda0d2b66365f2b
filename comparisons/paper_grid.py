"""Bettencourt and Ribeiro (2008), as Systrom adapted it and DSFSI ran it for South Africa."""

from dataclasses import replace
from typing import Any

import pandas as pd

import rtbayes as rb
from comparisons.data import fetch
from comparisons.reproduction import WEEK, Claim, finish_rt, save, show, south_africa
from rtbayes.plotting.palette import INK, method_colours
from rtbayes.plotting.style import new_figure

COLUMNS = {"ML": "mode", "Low_90": "lower", "High_90": "upper"}


def published() -> dict[str, pd.DataFrame]:
    """Each region's mode and 90% interval by date, from the run of 3 June 2020."""
    table = pd.read_csv(fetch("dsfsi_rt_2020-06-03.csv"), index_col="date", parse_dates=True)
    regions = table.pop("state").replace("Total RSA", "total")
    return {str(name): rows.rename(columns=COLUMNS) for name, rows in table.groupby(regions)}


def main() -> None:
    theirs = published()
    regions = south_africa("2020-06-03", theirs)
    # No plain rule gives all the published start days, so they are taken from the published file.
    methods = {
        name: rb.Grid(start=rows.index[0] - pd.Timedelta(days=1), interval="hdi")
        for name, rows in theirs.items()
    }

    def fit(name: str, sigma: float) -> rb.Estimate:
        return replace(methods[name], sigma=sigma).fit(regions[name], WEEK)

    provinces = [name for name in regions if name != "total"]
    evidence = {
        step / 20: sum(fit(name, step / 20).diagnostics["log_likelihood"] for name in provinces)
        for step in range(1, 21)
    }
    sigma = max(evidence, key=evidence.__getitem__)
    fits = {name: fit(name, 0.25 if name == "total" else sigma) for name in regions}
    ours = {name: fit.to_frame(0.9).set_index("date") for name, fit in fits.items()}
    both = pd.concat(theirs), pd.concat(ours).reindex(pd.concat(theirs).index)
    matches = ((both[0] - both[1][list(COLUMNS.values())]).abs() < 1e-9).all(axis=1)
    show(
        [
            Claim("rows with the same mode and bounds", len(matches), matches.sum()),
            Claim("σ shared by the provinces", 0.2, sigma),
            Claim("  their log likelihood", None, evidence[sigma]),
            Claim("national log likelihood", None, fits["total"].diagnostics["log_likelihood"]),
            *(
                Claim(f"national {c} on 3 June", *(t["total"][c].iloc[-1] for t in (theirs, ours)))
                for c in COLUMNS.values()
            ),
        ]
    )

    figure, colour = new_figure(11, 9), method_colours(["grid"])["grid"]
    names: Any = [["total"] * 3, provinces[:3], provinces[3:6], provinces[6:]]
    for name, axes in figure.subplot_mosaic(names, sharex=True).items():
        axes.fill_between(
            "date", "lower", "upper", data=ours[name].reset_index(), color=colour, alpha=0.2, lw=0
        )
        axes.plot(ours[name]["mode"], color=colour)
        axes.plot(theirs[name]["mode"], ".", color=INK, markersize=3)
        national = "South Africa: our mode and 90% interval, and the published mode (dots)"
        finish_rt(axes, national if name == "total" else name)
    save(figure, "grid_south_africa")
