"""H. and D. Murrell (2020), "Estimating Rt from Covid-19 case counts": a DIY manual."""

from collections.abc import Iterator

import numpy as np
import pandas as pd
from matplotlib.figure import Figure

import rtbayes as rb
from comparisons import paper_grid
from comparisons.data import fetch
from comparisons.reproduction import Claim, finish_rt, save, show, south_africa, trace
from rtbayes.plotting.palette import CASES, INK, method_colours
from rtbayes.plotting.style import date_axis, new_figure, tidy
from rtbayes.report.sir import draw_compartments

ASSUMPTIONS = rb.Assumptions("sir:mean=7", delay="murrell")
PASSES = {"2020-05-20": 3, "2020-06-02": 3, "2020-06-03": 5}
COLOURS = method_colours(["finite-difference", "grid"])
# The paper's N of a million leaves out the first 100 cases.
MODEL = rb.SIR(beta=2 / 7 * 1.0001, gamma=1 / 7, susceptible=1e6, infectious=100, daily=True)


def estimate(series: rb.CaseSeries, passes: int = 3) -> pd.Series:
    return trace(rb.FiniteDifference(passes=passes).fit(series, ASSUMPTIONS))


def with_the_authors_slip(total: rb.CaseSeries) -> rb.CaseSeries:
    """In the national column their program takes an absent date's running total to be 0."""
    assert total.opening is not None
    running = np.zeros(total.days)
    running[total.last] = total.opening.cases + total.cases.cumsum()
    return rb.CaseSeries.from_counts(np.diff(running, prepend=total.opening.cases), total.start[0])


def reproduce(vintage: str) -> pd.DataFrame:
    """The published ``rt`` by region and date, with ``ours`` and ours with their ``slip``."""
    path, passes = fetch(f"murrell_rt_{vintage}.csv"), PASSES[vintage]
    table = pd.read_csv(path, index_col=["province", "date"], parse_dates=["date"]).sort_index()
    regions = south_africa(vintage, table.index.unique("province"))
    ours = {name: estimate(series, passes) for name, series in regions.items()}
    slip = ours | {"total": estimate(with_the_authors_slip(regions["total"]), passes)}
    return table.assign(ours=pd.concat(ours), slip=pd.concat(slip))


def end_bias() -> Iterator[Claim]:
    for r in (2, 1.5, 0.7):
        steady = rb.CaseSeries.from_counts(1e5 * (1 + (r - 1) / 7) ** np.arange(80))
        yield Claim(
            f"last value if R is always {r} (published: true)", r, estimate(steady).iloc[-1]
        )
    path = fetch("za_provincial_cumulative_confirmed.csv")
    total = rb.read(path, "total", counts="cumulative", end="2020-07-31")
    final = estimate(total)
    lasts = [estimate(total.between(end=d))[-1:] for d in pd.date_range("2020-04-15", "2020-06-03")]
    yield Claim(
        "last value less its later revision, on average", None, (pd.concat(lasts) - final).mean()
    )


def likeness(murrell: pd.Series, grid: pd.Series) -> Iterator[Claim]:
    for days in (0, 3):
        moved = murrell.shift(days, freq="D")
        yield Claim(
            f"against the grid, moved {days} days later: correlation", None, moved.corr(grid)
        )
        yield Claim("  mean absolute gap", None, (moved - grid).abs().mean())


def main() -> None:
    tables = {vintage: reproduce(vintage) for vintage in PASSES}
    rows = pd.concat(tables)
    gaps = rows[["ours", "slip"]].sub(rows["rt"], axis=0).abs()
    may, june = (tables[vintage].loc["total"] for vintage in ("2020-05-20", "2020-06-03"))
    grid = paper_grid.published()["total"]
    show(
        [
            Claim(
                "rows that match to 1e-9, with the authors' slip",
                len(rows),
                (gaps.slip < 1e-9).sum(),
            ),
            Claim("  without it", len(rows), (gaps.ours < 1e-9).sum()),
            Claim("  largest difference without it", None, gaps.ours.max()),
            *(
                Claim(f"national R on {day}, data to 20 May", may.rt[day], may.ours[day])
                for day in ("2020-03-12", "2020-03-29", "2020-05-16")
            ),
            Claim(
                "peak of the model in Figure 1 (read off it)",
                180_000,
                MODEL.run(90).infectious.max(),
            ),
            *end_bias(),
            *likeness(june["rt"], grid["mode"]),
        ]
    )
    save(draw_steps(south_africa("2020-05-20", ["total"])["total"]), "murrell_steps")
    save(draw_rt(tables["2020-05-20"], june["ours"], grid), "murrell_rt")


def draw_steps(total: rb.CaseSeries) -> Figure:
    figure, delay = new_figure(10, 6.5), ASSUMPTIONS.delay_weights
    model, wait, steps = figure.subplot_mosaic([["model", "wait"], ["steps", "steps"]]).values()
    draw_compartments(model, MODEL.run(90), "The model in daily steps, β = 2γ")
    model.set_xlabel("day")
    wait.bar(range(16), delay[:16], color=CASES, label="on the day")
    wait.plot(delay[:16].cumsum(), color=INK, label="by the day")
    tidy(wait, "From onset to report", x="days", y="share reported")
    smooth = total.daily()
    for _ in range(3):
        smooth[1:-1] = np.convolve(smooth, np.ones(3) / 3, "valid")
    onsets, share = (
        np.convolve(values[::-1], delay)[: total.days][::-1]
        for values in (smooth, np.ones(total.days))
    )
    steps.bar(total.dates, total.daily(), color=CASES, label="new cases")
    steps.plot(total.dates, onsets, color=INK, label="onsets reported so far")
    steps.plot(total.dates, onsets / share, color=COLOURS["finite-difference"], label="nowcast")
    date_axis(tidy(steps, "South Africa to 20 May 2020"))
    for axes in (model, wait, steps):
        axes.legend(frameon=False)
    return figure


def draw_rt(may: pd.DataFrame, june: pd.Series, grid: pd.DataFrame) -> Figure:
    figure, colour = new_figure(11, 9), COLOURS["finite-difference"]
    panels = figure.subplot_mosaic([["total", "pool"], ["EC", "GP"], ["KZN", "WC"], ["both"] * 2])
    for name in may.index.unique("province"):
        panels[name].plot(may.loc[name, "ours"], color=colour)
        panels[name].plot(may.loc[name, "rt"], ".", color=INK, markersize=3)
        national = "South Africa to 20 May: our R, and the published (dots)"
        finish_rt(panels[name], national if name == "total" else name)
    panels["pool"].plot(may.loc["total", "infs"], color=INK)
    date_axis(tidy(panels["pool"], "The infectious pool I, as published"))
    both = panels["both"]
    both.fill_between(
        grid.index, grid["lower"], grid["upper"], color=COLOURS["grid"], alpha=0.2, lw=0
    )
    both.plot(grid["mode"], color=COLOURS["grid"], label="grid: published mode and 90% interval")
    both.plot(june, color=colour, label="finite-difference")
    both.plot(june.shift(3, freq="D"), ":", color=colour, label="the same, 3 days later")
    both.legend(frameon=False)
    finish_rt(both, "The two methods, with data to 3 June")
    return figure
