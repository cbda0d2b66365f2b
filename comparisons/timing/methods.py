"""The quick methods against their peers, each from an array of counts to a table of Rt."""

import datetime as dt
import importlib.util
import json
import sys
from dataclasses import replace
from functools import partial

import numpy as np
import pandas as pd
from scipy import special

import rtbayes as rb
from comparisons import shares
from comparisons.timing.measure import (
    ASSUMPTIONS,
    HERE,
    RTBAYES,
    Sizes,
    epidemics,
    mean_seconds,
    output_of,
    race,
)
from rtbayes.core.arrays import Floats

START = dt.date(2023, 1, 2)
SERIES = 4


def _counts() -> list[Floats]:
    return [series.cases for series in epidemics(SERIES)]


def _table(method: rb.Estimator, counts: Floats) -> pd.DataFrame:
    return method.fit(rb.CaseSeries.from_counts(counts, START), ASSUMPTIONS, seed=1).to_frame()


def cori(sizes: Sizes) -> list[str]:
    counts, ours = _counts(), partial(_table, rb.Cori())
    lists = (",".join(map(str, v)) for v in (ASSUMPTIONS.generation_weights, *counts))
    version, seconds, *means = output_of("Rscript", HERE / "epiestim.R", *lists).split()
    gap = np.abs(ours(counts[-1])["mean"].to_numpy()[-len(means) :] - np.array(means, float)).max()
    return [race(mean_seconds(ours, counts, 100), f"EpiEstim {version}", float(seconds), gap)]


def dense_filter(counts: Floats, period: float) -> Floats:
    """The grid filter as it is usually written: a matrix product a day, for each of 20 σ."""
    window = np.exp(-(np.arange(-3, 4) ** 2) / 8)
    k = np.round(np.convolve(counts, window, "same") / np.convolve(counts >= 0, window, "same"))
    r = np.linspace(0, 12, 1201)
    expected, today = k[:-1, None] * np.exp((r - 1) / period), k[1:, None]
    likelihoods = np.exp(today * np.log(expected) - expected - special.gammaln(today + 1))
    runs = []
    for sigma in np.arange(1, 21) / 20:
        moves = np.exp(-0.5 * ((r[:, None] - r) / sigma) ** 2)
        moves /= moves.sum(axis=0)
        belief, evidence, means = np.full(len(r), 1 / len(r)), 0.0, []
        for likelihood in likelihoods:
            belief = likelihood * (moves @ belief)
            evidence += np.log(belief.sum())
            belief /= belief.sum()
            means.append(belief @ r)
        runs.append((evidence, means))
    return np.array(max(runs)[1])


def grid(sizes: Sizes) -> list[str]:
    counts, ours = _counts(), partial(_table, rb.Grid(start=START))
    theirs = partial(dense_filter, period=ASSUMPTIONS.generation_mean)
    gap = np.max([np.abs(ours(c)["mean"].to_numpy()[1:] - theirs(c)) for c in counts])
    return [race(mean_seconds(ours, counts, 3), "dense", mean_seconds(theirs, counts), gap)]


def laplace(sizes: Sizes) -> list[str]:
    counts, ours = _counts(), partial(_table, rb.RandomWalk(inference="laplace"))
    python = ["uv", "run", "--quiet", "--no-project", "--with", "epyestim==0.1", "python"]
    if importlib.util.find_spec("epyestim"):
        python = [sys.executable]
    inputs = [
        v.tolist() for v in (ASSUMPTIONS.generation_weights, ASSUMPTIONS.delay_weights, *counts)
    ]
    theirs = float(output_of(*python, HERE / "run_epyestim.py", json.dumps(inputs)))
    return [race(mean_seconds(ours, counts, 2), "epyestim", theirs)]


def spline(sizes: Sizes) -> list[str]:
    counts, walk = _counts(), partial(_table, rb.RandomWalk(inference="laplace"))
    ours, theirs = (mean_seconds(each, counts, 5) for each in (partial(_table, rb.Spline()), walk))
    return [race(ours, "the renewal model by Laplace", theirs)]


def other_values(sizes: Sizes) -> list[str]:
    """The renewal model by Laplace, against plain counts of the same epidemics."""
    fit = partial(rb.RandomWalk(inference="laplace").fit, assumptions=shares.ASSUMED, seed=1)
    kinds = "steady testing", "positives follow tests", "daily percent", "wastewater daily"
    counts, *others = ([s for s, _ in shares.known(kind, 3 * SERIES, 100)] for kind in kinds)
    plain = mean_seconds(fit, [replace(series, denominator=None) for series in counts])
    pairs = zip(kinds[1:], others, strict=True)
    return [f"{kind}: {race(mean_seconds(fit, own), 'counts', plain)}" for kind, own in pairs]


def start_up(sizes: Sizes) -> list[str]:
    seconds = mean_seconds(partial(output_of, *RTBAYES), ["--help"], 10)
    return [f"{seconds:.2f} s"]
