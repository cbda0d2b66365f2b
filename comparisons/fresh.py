"""Epidemics from a branching process that shares no code with rtbayes, as many as are wanted.

Each day's cases have negative binomial offspring. Each is detected or not, and reported after a
delay of its own. The renewal model's priors were chosen on these, with seeds below 100.
"""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
import pandas as pd

import rtbayes as rb
from comparisons.suites import Case
from rtbayes.core.arrays import Floats

type Rng = np.random.Generator

_USUAL = rb.Assumptions("gamma:mean=5,sd=2.5", "gamma:mean=5,sd=2.5")
_AT_ONCE = rb.Assumptions("gamma:mean=5,sd=2.5")
_WEEKDAYS = np.array([1.0, 1, 0.95, 0.95, 0.9, 0.7, 0.55])
_LEAD_IN = 60


@dataclass(frozen=True)
class Epidemic:
    """``start`` is the infections on day one, which are the first ever if ``index_cases``."""

    rt: Floats
    start: float
    assumptions: rb.Assumptions = _USUAL
    k: float = 1.0
    detected: float = 0.5
    index_cases: bool = False

    def infections(self, rng: Rng) -> Floats:
        weights, rt = self.assumptions.generation_weights[1:], self.rt
        growth = np.log(rt[0]) / self.assumptions.generation_mean
        cases = np.zeros(_LEAD_IN + len(rt))
        cases[: _LEAD_IN + 1] = rng.poisson(self.start * np.exp(growth * np.arange(-_LEAD_IN, 1)))
        if self.index_cases:
            cases[: _LEAD_IN + 1] = [0] * _LEAD_IN + [self.start]
        infectious = rng.gamma(self.k * cases) / self.k
        for day in range(_LEAD_IN + 1, len(cases)):
            earlier = infectious[:day][::-1][: len(weights)]
            cases[day] = rng.poisson(rt[day - _LEAD_IN] * earlier @ weights[: len(earlier)])
            infectious[day] = rng.gamma(self.k * cases[day]) / self.k
        return cases

    def reports(self, rng: Rng) -> Floats:
        """An epidemic that dies out is drawn again."""
        while (cases := self.infections(rng))[-14:].sum() < 5:
            pass
        delay = self.assumptions.delay_weights
        reports = np.zeros(len(cases) + len(delay))
        for day, count in enumerate(rng.binomial(cases.astype(int), self.detected)):
            reports[day : day + len(delay)] += rng.multinomial(count, delay / delay.sum())
        return reports[_LEAD_IN : len(cases)]

    def case(self, rng: Rng, share: Floats | float | None = None, noise: float = 0.0) -> Case:
        """With a ``share`` of each day's reports kept, there is a weekday pattern too."""
        reports, rt = self.reports(rng), self.rt
        if share is not None:
            share = share * np.resize(_WEEKDAYS, len(rt)) * rng.lognormal(0, noise, len(rt))
            reports = rng.binomial(reports.astype(int), share / max(share.max(), 1)).astype(float)
        first = int(np.argmax(reports > 0))
        series = rb.CaseSeries.from_counts(reports[first:], "2023-01-02")
        return Case(series, self.assumptions, pd.Series(rt[first:], series.dates))


def _one_of(rng: Rng, *values: float) -> float:
    return values[rng.integers(len(values))]


def waves(rng: Rng, days: int = 110, height: float = 0.25) -> Floats:
    return np.exp(
        height * np.sin(2 * np.pi * (np.arange(days) / rng.uniform(55, 90) + rng.random()))
    )


def steps(rng: Rng, days: int = 120) -> Floats:
    """Growth, a sudden fall and a reopening."""
    day, turns = np.arange(days), np.cumsum(rng.integers([25, 35], [45, 50]))
    return rng.uniform([1.25, 0.7, 1.05], [1.6, 0.85, 1.3])[np.searchsorted(turns, day)]


def wandering(rng: Rng, days: int, memory: float) -> Floats:
    """An AR(1) process with an sd of 1."""
    kept, values = np.exp(-1 / memory), [rng.normal()]
    for _ in range(days - 1):
        values.append(kept * values[-1] + np.sqrt(1 - kept**2) * rng.normal())
    return np.array(values)


def _factor(days: int, first: float, length: float, factor: float) -> Floats:
    day = np.arange(days)
    return np.where((day >= first) & (day < first + length), factor, 1.0)


def wave(rng: Rng) -> Case:
    return Epidemic(waves(rng), 500).case(rng, 1.0)


def lockdown(rng: Rng) -> Case:
    return Epidemic(steps(rng), _one_of(rng, 20, 200, 2000)).case(rng, 1.0, 0.15)


def town(rng: Rng) -> Case:
    """Rules change, and R also moves a little from week to week."""
    rt = steps(rng, 140) ** 0.8 * np.exp(0.04 * wandering(rng, 140, 5))
    slow = rb.Assumptions("gamma:mean=7,sd=3", "gamma:mean=9,sd=3")
    return Epidemic(rt, 200, slow, detected=0.3).case(rng, 1.0)


def late_change(rng: Rng) -> Case:
    """R really falls or rises, 7 to 14 days before the end."""
    rt = waves(rng, height=0.15) * _factor(
        110, 110 - int(rng.integers(7, 15)), 14, _one_of(rng, 0.6, 1.4)
    )
    return Epidemic(rt, 600).case(rng, 1.0)


def dip(rng: Rng) -> Case:
    """It is long past, just over or still on."""
    first = _one_of(rng, 60, 89, 101)
    share = _factor(110, first, int(rng.integers(8, 18)), rng.uniform(0.4, 0.65))
    return Epidemic(waves(rng), 500).case(rng, share, 0.03)


def weekly_backlog(rng: Rng) -> Case:
    share = _factor(140, 7 * int(rng.integers(4, 20)), 7, rng.uniform(1.6, 3))
    return Epidemic(waves(rng, 140), 3000).case(rng, share, 0.05).in_weeks()


def catch_up(rng: Rng) -> Case:
    """A week's dip, which the next three days make up for."""
    first = _one_of(rng, 60, 96)
    share = _factor(110, first, 7, 0.5) * _factor(110, first + 7, 3, 2.2)
    return Epidemic(waves(rng), 2000).case(rng, share, 0.05)


def testing_step(rng: Rng) -> Case:
    share = _factor(110, _one_of(rng, 55, 98), 110, _one_of(rng, 0.5, 2))
    return Epidemic(waves(rng), 900).case(rng, share, 0.03)


def weekday_change(rng: Rng) -> Case:
    pattern = np.resize(np.roll(_WEEKDAYS, 1) / _WEEKDAYS, 110)
    share = np.where(np.arange(110) > rng.integers(40, 80), pattern, 1)
    return Epidemic(waves(rng), 900).case(rng, share)


def incomplete_end(rng: Rng) -> Case:
    share = np.r_[np.ones(106), np.sort(rng.uniform(0.2, 1, 4))[::-1]]
    return Epidemic(waves(rng), 900).case(rng, share, 0.08)


def unsteady(rng: Rng) -> Case:
    """The share that is reported wanders for days on end."""
    rt = [waves(rng, 120), steps(rng), np.ones(120)][rng.integers(3)]
    share = np.exp(rng.uniform(0.08, 0.16) * wandering(rng, 120, rng.uniform(3, 8)))
    return Epidemic(rt, 8000).case(rng, share, 0.05)


def erratic(rng: Rng) -> Case:
    """One report in 20 is far off, and so are those of one fortnight."""
    sd = np.where(rng.random(110) < 0.05, 0.6, 0.06) * _factor(110, int(rng.integers(100)), 14, 4)
    share = np.exp(sd.clip(max=0.6) * rng.standard_normal(110))
    return Epidemic(waves(rng), 8000).case(rng, share)


def superspreading(rng: Rng) -> Case:
    return Epidemic(waves(rng, 100), 30, k=0.1, detected=0.8).case(rng, 1.0)


def superspreading_onsets(rng: Rng) -> Case:
    return Epidemic(waves(rng, 100), 25, _AT_ONCE, k=0.1, detected=1).case(rng)


def few_reports(rng: Rng) -> Case:
    """A few reports a day, of many infections, whose number is flat or fading."""
    rt = np.full(100, _one_of(rng, 1, 0.9))
    start = 100 * rng.uniform(0.6, 2) / rt[0] ** 20
    return Epidemic(rt, start, detected=0.01).case(rng)


def weekly(rng: Rng) -> Case:
    return Epidemic(waves(rng, 140), _one_of(rng, 20, 2000)).case(rng, 1.0, 0.1).in_weeks()


def slow_outbreak(rng: Rng) -> Case:
    """From index cases with long intervals, like measles or Ebola, until control."""
    if rng.random() < 0.5:
        assumptions = rb.Assumptions("gamma:mean=12,sd=2.5", "gamma:mean=14,sd=3")
        rt = np.interp(np.arange(115), [48, 62], [rng.uniform(4, 9), 0.7])
    else:
        assumptions = rb.Assumptions("gamma:mean=14,sd=9", "gamma:mean=15,sd=9")
        rt = np.interp(np.arange(260), [130, 190], [rng.uniform(1.6, 2), 0.75])
    return Epidemic(rt, 4, assumptions, detected=0.8, index_cases=True).case(rng, 1.0)


def small_outbreak(rng: Rng) -> Case:
    """Ten index cases and a few cases a day, all seen at once. R is level, falls or turns."""
    day, first = np.arange(45), rng.uniform(1.8, 3)
    courses = [
        np.full(45, rng.uniform(1.1, 1.6)),
        np.where(day < rng.integers(15, 28), first, 0.9),
        first * np.exp(-day / 28),
        1.3 * np.exp(0.7 * np.cos(2 * np.pi * day / rng.uniform(35, 50))),
    ]
    assumptions = rb.Assumptions("gamma:mean=8,sd=4")
    return Epidemic(courses[rng.integers(4)], 10, assumptions, 100, 1, True).case(rng)


def swings(rng: Rng) -> Case:
    """The same, with R swinging between about 0.6 and 3.5 within weeks."""
    phase = np.arange(rng.integers(40, 61)) / rng.uniform(15, 45) + rng.uniform(-0.1, 0.1)
    rt = rng.uniform(1.1, 1.5) * np.exp(rng.uniform(0.6, 1) * np.cos(2 * np.pi * phase))
    return Epidemic(rt, 10, rb.Assumptions("gamma:mean=7,sd=4"), 100, 1, True).case(rng)


KINDS: tuple[Callable[[Rng], Case], ...] = (
    *(wave, lockdown, town, late_change, weekly, few_reports),
    *(dip, testing_step, weekday_change, incomplete_end, unsteady, erratic),
    *(superspreading, superspreading_onsets, slow_outbreak, small_outbreak, swings),
    *(weekly_backlog, catch_up),
)


def cases(kind: Callable[[Rng], Case], count: int, seed: int) -> list[Case]:
    return [kind(rng) for rng in np.random.default_rng([seed, KINDS.index(kind)]).spawn(count)]
