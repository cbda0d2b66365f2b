"""Carrying the walk, the infections and the reports on past the last day."""

from dataclasses import replace

import numpy as np

from rtbayes.bayesian.random_walk.fitted import Draws
from rtbayes.bayesian.random_walk.priors import Priors
from rtbayes.core.arrays import Floats
from rtbayes.core.dates import DAY
from rtbayes.core.estimate import Band
from rtbayes.core.observation import delayed, draw_reports, with_weekdays

_LOG_R_RANGE = (np.log(1e-3), np.log(20))  # or a long forecast's mean would hang on one draw


def forecast(draws: Draws, skip: int, days: int, rng: np.random.Generator) -> dict[str, Band]:
    """R and daily reports for ``days`` days, starting ``skip`` days after the fit's last day."""
    problem, ahead = draws.problem, skip + days
    log_r = np.log(draws.r[:, -2:])
    level, step = log_r[:, 1], log_r[:, 1] - log_r[:, 0]
    scale = draws.step * np.sqrt(1 - draws.momentum**2)
    imported = np.r_[
        np.zeros(problem.lead), problem.imported, np.full(ahead, problem.imported[-7:].mean())
    ]
    infections = np.pad(draws.history, ((0, 0), (0, ahead)))
    r = np.empty((len(draws), ahead))
    for day in range(ahead):
        step = draws.momentum * step + _innovations(scale, problem.priors, rng)
        level = np.clip(level + step, *_LOG_R_RANGE)
        now = draws.history.shape[1] + day
        recent = slice(now - len(problem.generation) + 1, now)
        r[:, day] = np.exp(level)
        pressure = (infections[:, recent] + imported[recent]) @ problem.generation[:0:-1]
        infections[:, now] = np.minimum(r[:, day] * pressure, 1e15)

    # log R is close to proportional to the generation interval, so each draw keeps its version's.
    lengths = [
        w @ np.arange(len(w)) for w in (problem.generation, *(w for _, w in problem.variants))
    ]
    stretch = (
        rng.choice(lengths[1:], (len(draws), 1), p=[p for p, _ in problem.variants]) / lengths[0]
    )
    dates = problem.series.dates[-1] + DAY * (1 + np.arange(skip, ahead))
    breaks = np.exp(draws.unknowns[:, problem.size + 7 :].sum(axis=1, keepdims=True))
    expected = with_weekdays(delayed(infections, problem.delay)[:, -days:], dates, draws.weekday)
    reports = draw_reports(expected * breaks, draws.dispersion[:, None], rng)
    cases = Band.from_samples(dates, reports)
    # Far ahead, a few explosive draws decide the mean, which then says nothing.
    telling = cases.mean <= np.maximum(cases.uncertainty.quantile(0.95), 1)
    return {
        "forecast_rt": Band.from_samples(dates, r[:, -days:] ** stretch),
        "forecast_reports": replace(cases, mean=np.where(telling, cases.mean, np.nan)),
    }


def _innovations(scale: Floats, priors: Priors, rng: np.random.Generator) -> Floats:
    """Student-t draws, each drawn again until it passes the normal that tempers its tails."""
    drawn, wanted = np.empty(len(scale)), np.arange(len(scale))
    while len(wanted):
        drawn[wanted] = scale[wanted] * rng.standard_t(priors.tails, len(wanted))
        wanted = wanted[(drawn[wanted] / priors.leap) ** 2 / 2 > rng.exponential(size=len(wanted))]
    return drawn
