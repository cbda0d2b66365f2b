"""Simulation-based calibration of both solvers of the random walk (Talts et al. 2018).

Draw every unknown from its prior, draw reports, and fit. If the solver is right, the true R's rank
within its posterior is uniform. Keeping only usable series does not disturb that, because the
choice depends on the reports alone.
"""

import argparse
from collections.abc import Iterator

import numpy as np
from scipy import stats
from threadpoolctl import threadpool_limits

import rtbayes as rb
from comparisons.reproduction import save
from rtbayes.core.arrays import Floats
from rtbayes.core.observation import delayed, draw_reports, with_weekdays
from rtbayes.core.renewal import growth_to_r, project
from rtbayes.plotting.palette import MUTED, RULE
from rtbayes.plotting.style import new_figure, tidy

_ASSUMPTIONS = rb.Assumptions("gamma:mean=5,sd=2.5", "weibull:shape=2,scale=5")
_DATES = rb.CaseSeries.from_counts(np.ones(50)).dates
_SHOWN = (5, 25, 45)  # days
_BINS = 10


def main() -> None:
    parser = argparse.ArgumentParser()
    parser.add_argument("--laplace", type=int, default=1000, help="simulations")
    parser.add_argument("--nuts", type=int, default=300, help="simulations")
    counts = vars(parser.parse_args())
    figure = new_figure(10, 5.5)
    for (solver, count), row in zip(counts.items(), figure.subplots(2, len(_SHOWN)), strict=True):
        # Luck in transmission is no part of the model that is simulated here.
        walk = rb.RandomWalk(inference=solver, repair=False, luck=0, draws=300)
        with threadpool_limits(1):
            ranks = _ranks(walk, count)
        held = np.mean(np.abs(ranks[np.isfinite(ranks)] - 0.5) < 0.475)
        print(f"{solver}: {count} simulations; 95% intervals hold the truth on {held:.1%} of days")
        for day, axes in zip(_SHOWN, row, strict=True):
            known = ranks[:, day - 1][np.isfinite(ranks[:, day - 1])]
            tally, edges = np.histogram(known, _BINS, (0, 1))
            print(f"  day {day}: p = {stats.chisquare(tally).pvalue:.3f} against uniform ranks")
            axes.axhspan(*stats.binom.interval(0.95, len(known), 1 / _BINS), color=RULE)
            axes.stairs(tally, edges, color=MUTED, linewidth=2, baseline=None, zorder=3)
            tidy(axes, f"{solver}, R on day {day}", x="rank of the truth", y="simulations")
            axes.set_ylim(0, 2.2 * len(known) / _BINS)
    save(figure, "calibration")


def _ranks(walk: rb.RandomWalk, count: int) -> Floats:
    """``[simulation, day]``: the posterior probability below the true R."""
    drawn = zip(range(count), _from_the_prior(walk, np.random.default_rng(1)), strict=False)
    return np.array([walk.fit(s, _ASSUMPTIONS, seed=n).cdf(r) for n, (s, r) in drawn])


def _from_the_prior(
    priors: rb.RandomWalk, rng: np.random.Generator
) -> Iterator[tuple[rb.CaseSeries, Floats]]:
    generation, delay = _ASSUMPTIONS.generation_weights, _ASSUMPTIONS.delay_weights
    while True:
        momentum = priors.momentum_at(rng.random())
        scale = priors.step * np.exp(priors.step_spread * rng.normal()) * np.sqrt(1 - momentum**2)
        steps = np.r_[0, scale * rng.standard_t(priors.tails, len(_DATES) - 1)]
        if (steps @ steps) / priors.leap**2 / 2 > rng.exponential():
            continue
        for day in range(1, len(steps)):
            steps[day] += momentum * steps[day - 1]
        growth = rng.normal(0, priors.first_r / _ASSUMPTIONS.generation_mean)
        # The fit's prior on the seed is so wide that any wide distribution stands in for it.
        before = np.exp(rng.normal(5, 3) + growth * np.arange(1 - len(generation), 1))
        with np.errstate(all="ignore"):
            r = growth_to_r(growth, generation) * np.exp(np.cumsum(steps))
            due = delayed(np.r_[before, project(before, r, generation)], delay)[len(before) :]
        pattern = np.exp(rng.normal(0, priors.weekday, 7))
        expected = np.nan_to_num(with_weekdays(due, _DATES, pattern / pattern.mean()), nan=1e15)
        counts = draw_reports(expected.clip(max=1e15), abs(rng.normal(0, priors.dispersion)), rng)
        if counts[0] > 0 and counts[-7:].any() and 200 < counts.sum() < 1e8:
            yield rb.CaseSeries.from_counts(counts, _DATES[0]), r
