"""Rt from positives out of tests, from shares and from wastewater, against known truth.

Every epidemic is newly simulated, and the settings were chosen with seeds below 100. The part
``revisions`` needs New Zealand's ww_data_all.csv (ESR, CC BY 4.0) in ``RTBAYES_DATA``/wastewater.
"""

import argparse
import os
from collections.abc import Callable
from dataclasses import replace
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd

import rtbayes as rb
from comparisons import fresh
from comparisons.fresh import Rng
from comparisons.outbreak_counts import Known
from comparisons.streams import Row, regions_fitted, scores
from rtbayes.core.arrays import Floats
from rtbayes.core.dates import DAY
from rtbayes.core.series import OtherCount

DAYS, START = 140, "2025-01-06"
ASSUMED = rb.Assumptions("gamma:mean=6,sd=3", "gamma:mean=8,sd=4")
"""The delay is also the shedding profile."""

_WALK = rb.RandomWalk(inference="laplace")
_ENDEMIC = np.datetime64("2022-09-01")  # half a year after the virus reached every plant
_WEEK = np.resize([1.1, 1.1, 1.05, 1.05, 1.0, 0.75, 0.6], DAYS)


def course(rng: Rng) -> Floats:
    """Rt: a wave or changing rules, and small changes from week to week."""
    rt = fresh.waves(rng, DAYS) if rng.random() < 0.5 else fresh.steps(rng, DAYS) ** 0.7
    return rt * np.exp(0.04 * fresh.wandering(rng, DAYS, 5))


def ill(rng: Rng, rt: Floats) -> Floats:
    """Those who fall ill each day, of about 300 infections a day at first."""
    return fresh.Epidemic(rt, 300, ASSUMED, detected=1).reports(rng)


def positives(rng: Rng, people: Floats, exponent: float = 1, change: float = 4) -> rb.CaseSeries:
    """Testing changes by a step or a slope, and the positives follow it to the ``exponent``."""
    ramp = (np.arange(DAYS) - rng.integers(35, 105)) / rng.choice([0.1, 12])
    volume = change ** (rng.choice([-1, 1]) * np.tanh(ramp / 2) / 2) * _WEEK
    found = rng.poisson(0.2 * people * volume**exponent)
    tests = found + rng.poisson(rng.choice([300, 3000]) * volume * rng.lognormal(0, 0.03, DAYS))
    return rb.CaseSeries.from_counts(found, START, denominator=tests, quantity="positives")


def percent(rng: Rng, people: Floats, every: int = 1, decimals: int = 2) -> rb.CaseSeries:
    """A share of about 5,000 visits a day, which is about 0.6% on average."""
    found = rng.poisson(30 * people / people.mean() * rng.lognormal(0, 0.05, DAYS))
    share = 100 * found.reshape(-1, every).mean(axis=1) / 5000
    return rb.CaseSeries.from_counts(share.round(decimals), START, every=every, values="percent")


def wastewater(rng: Rng, people: Floats, weekly: int = 3, missed: float = 0.1) -> rb.CaseSeries:
    """Samples with 40% noise, spikes and rain, of which the lowest were not detected."""
    flow = 1 + rng.exponential(1, DAYS) * (rng.random(DAYS) < 0.2)
    spikes = np.where(rng.random(DAYS) < 0.04, rng.uniform(3, 10, DAYS), 1)
    values = 500 * people * rng.lognormal(0, 0.4, DAYS) * spikes / flow
    limit = float(np.quantile(values, missed))
    taken = np.isin(np.arange(DAYS) % 7, np.arange(weekly) * 7 // weekly)
    values = np.where(taken, values * (values >= limit), np.nan)
    return rb.CaseSeries.from_counts(
        values, START, values="concentration", flow=flow, detection_limit=limit, quantity="virus"
    )


def together(rng: Rng, people: Floats) -> rb.CaseSeries:
    first = positives(rng, people)
    assert ASSUMED.delay is not None
    return replace(first, streams=(OtherCount("virus", wastewater(rng, people), ASSUMED.delay),))


KINDS: dict[str, Callable[[Rng, Floats], rb.CaseSeries]] = {
    "positives follow tests": positives,
    "the same without the tests": lambda *given: replace(positives(*given), denominator=None),
    "positives half follow": partial(positives, exponent=0.5),
    "positives do not follow": partial(positives, exponent=0),
    "steady testing": partial(positives, change=1),
    "daily percent": percent,
    "weekly percent": partial(percent, every=7),
    "percent to one decimal": partial(percent, decimals=1),
    "wastewater daily": partial(wastewater, weekly=7),
    "wastewater 3 a week": wastewater,
    "wastewater 1 a week": partial(wastewater, weekly=1),
    "wastewater 40% missed": partial(wastewater, missed=0.4),
    "positives and wastewater": together,
}


def known(kind: str, count: int, seed: int) -> list[Known]:
    """Every kind sees the same epidemics."""
    found = []
    for rng in np.random.default_rng(seed).spawn(count):
        series = KINDS[kind](rng, ill(rng, rt := course(rng)))
        found.append((series, rt[: series.days]))
    return found


def accuracy(count: int, seed: int) -> list[Row]:
    rows = []
    for kind in KINDS:
        own = known(kind, count, seed)
        estimates = [_WALK.fit(series, ASSUMED, seed=0) for series, _ in own]
        exponents = [e.diagnostics.get("volume_exponent", np.nan) for e in estimates]
        rows.append({"data": kind, **scores(own, estimates), "exponent": np.mean(exponents)})
    return rows


def plants(count: int, seed: int) -> list[Row]:
    """Plants on one course, which are sampled twice a week, and not on the same days."""
    rng, own = np.random.default_rng(seed), []
    shared = course(rng)
    for number in range(count):
        series = wastewater(rng, ill(rng, rt := shared * rng.lognormal(0, 0.02)), weekly=7)
        series = series.keep(np.isin((series.first + number) % 7, [0, 3]))
        own.append(
            (
                replace(series, region=f"plant {number}"),
                rt[(series.dates - np.datetime64(START)) // DAY],
            )
        )
    return [{"pooled": p, **scores(own, regions_fitted(own, p, ASSUMED))} for p in (False, True)]


def revisions(count: int, seed: int) -> list[Row]:
    """The latest Rt from half a year's samples, against the same day's Rt eight weeks later."""
    path = Path(os.environ["RTBAYES_DATA"]) / "wastewater" / "ww_data_all.csv"
    assumed = rb.Assumptions("covid-omicron", "covid-shedding")
    rng, rows = np.random.default_rng(seed), []
    for _, table in pd.read_csv(path).groupby("SampleLocation"):
        column = "copies_per_day_per_person"
        series = rb.read(
            table, date_column="Collected", cases_column=column, values="concentration"
        )
        ends = series.end[(series.end > _ENDEMIC) & (series.end < series.end[-1] - 56 * DAY)]
        for end in rng.choice(ends, count):
            then, later = (
                _WALK.fit(series.between(end - 180 * DAY, end + ahead * DAY), assumed, seed=0)
                for ahead in (0, 56)
            )
            if latest := then.latest():
                day = np.searchsorted(then.dates, np.datetime64(latest.date))
                (lower, upper), final = (b[day] for b in then.bounds()), later.mean[day]
                age, held = len(then.dates) - 1 - day, lower <= final <= upper
                rows.append([age, abs(final - latest.mean), abs(final - 1), held, upper - lower])
    table = pd.DataFrame(rows, columns=["age", "revision", "distance from 1", "held", "width"])
    return [{"estimates": len(rows), **table.mean().to_dict()}]


def main() -> None:
    parts = {"accuracy": accuracy, "plants": plants, "revisions": revisions}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("parts", nargs="*", choices=list(parts), help="by default, all")
    parser.add_argument("--count", type=int, default=20, help="epidemics, plants or dates")
    parser.add_argument("--seed", type=int, default=100)
    asked = parser.parse_args()
    for name in asked.parts or parts:
        rows = parts[name](asked.count, asked.seed)
        print(pd.DataFrame(rows).round(3).to_string(index=False, na_rep=""), end="\n\n", flush=True)
