"""What the studies of the papers share: their inputs, their table and their figures."""

import datetime as dt
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure

import rtbayes as rb
from comparisons.data import fetch
from rtbayes.core.dates import as_date, spell
from rtbayes.plotting.palette import MUTED
from rtbayes.plotting.style import date_axis, tidy

FIGURES = Path(__file__).parents[1] / "figures"
WEEK = rb.Assumptions("sir:mean=7")
"""The papers' one assumption: cases are infectious for 7 days on average."""


@dataclass(frozen=True)
class Claim:
    """A figure from a paper beside ours. ``published`` is None where the paper gives none."""

    what: str
    published: float | dt.date | None
    ours: float | dt.date

    @property
    def difference(self) -> str:
        if isinstance(self.published, dt.date) and isinstance(self.ours, dt.date):
            return f"{(self.ours - self.published).days:+} d"
        if isinstance(self.published, dt.date | None) or isinstance(self.ours, dt.date):
            return ""
        gap = self.ours - self.published
        if abs(gap) < 1e-12:
            return "0"
        size = f"{gap:+,.0f}" if abs(gap) >= 10 else f"{gap:+.2g}"
        return f"{size} ({gap / self.published:+.2%})" if self.published else size


def show(claims: list[Claim]) -> None:
    rows = [("", "published", "ours", "difference")]
    rows += [(c.what, _text(c.published), _text(c.ours), c.difference) for c in claims]
    width = max(len(row[0]) for row in rows)
    for what, published, ours, difference in rows:
        print(f"{what:<{width}}  {published:>14}  {ours:>14}  {difference}".rstrip())


def _text(value: float | dt.date | None) -> str:
    if isinstance(value, dt.date):
        return spell(value)
    return "-" if value is None else f"{value:,.0f}" if abs(value) >= 1e4 else f"{value:.7g}"


def save(figure: Figure, name: str) -> None:
    FIGURES.mkdir(exist_ok=True)
    figure.savefig(FIGURES / f"{name}.png", dpi=80)
    print(f"Drew figures/{name}.png")


def finish_rt(axes: Axes, title: str, top: float | None = None) -> None:
    """Style a panel of Rt against the date."""
    axes.axhline(1, color=MUTED, linewidth=0.8)
    tidy(axes, title).set_ylim(top=top)
    date_axis(axes)


def trace(estimate: rb.Estimate, values: Any = None) -> pd.Series:
    """The days that have a value, or other daily ``values``, by date."""
    return pd.Series(estimate.mean if values is None else values, estimate.dates).dropna()


def first_below_1(estimate: rb.Estimate, after: str) -> dt.date:
    return as_date(estimate.dates[(estimate.mean < 1) & (estimate.dates > np.datetime64(after))][0])


def country(name: str, **options: Any) -> rb.CaseSeries:
    """Confirmed, recovered and dead as Johns Hopkins University had them on 26 April 2020."""
    table = pd.read_csv(fetch("countries-aggregated_2020-04-26.csv"))
    return rb.read(table[table["Country"] == name], name, counts="cumulative", **options)


def south_africa(vintage: str, names: Any) -> dict[str, rb.CaseSeries]:
    """These provinces, or ``total``, as DSFSI had them on the day ``vintage``."""
    path = fetch(f"za_provincial_cumulative_confirmed_{vintage}.csv")
    return {s.region: s for s in rb.read_regions(path, region=list(names), counts="cumulative")}
