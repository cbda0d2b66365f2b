"""The random walk's accuracy on known Rt, in hindsight and in real time, and what it costs."""

import time

import numpy as np
import pandas as pd
from threadpoolctl import threadpool_limits

import rtbayes as rb
from comparisons import suites

_WALK = rb.RandomWalk(inference="laplace")
_PLAIN = rb.RandomWalk(inference="laplace", momentum=0, tails=3, leap=100, step=0.015, luck=0)
_SEED = 2027  # the priors were tuned on other seeds


def main() -> None:
    with threadpool_limits(1):
        _accuracy()
        _cost()


def _accuracy() -> None:
    sets = {f"fresh {suite}": suites.fresh(suite, 4, _SEED) for suite in suites.SIMULATED}
    if folder := suites.reference_folder():
        sets = {s: suites.reference(s, folder) for s in (*suites.SIMULATED, "gostic")} | sets
    reported = [name for name in sets if name.endswith("reported")]
    sets |= {f"{name}, in weeks": [case.in_weeks() for case in sets[name]] for name in reported}
    rows = {
        (name, label): suites.score(cases, method)
        for name, cases in sets.items()
        for label, method in (("default", _WALK), ("plain walk", _PLAIN))
    }
    print(pd.DataFrame(rows).T.round(4).to_string(), end="\n\n")
    for name in reported:
        held, age = suites.in_real_time(sets[name], _WALK)
        print(f"{name}, in real time: latest holds the truth {held:.1%}, at most {age} days old")


def _cost() -> None:
    assumptions = rb.Assumptions("gamma:mean=5,sd=2.5", "weibull:shape=2,scale=5")
    seconds: dict[int, list[float]] = {120: [], 1200: []}
    for days, times in seconds.items():
        for epidemic in rb.simulate("mixed", assumptions, replicates=24, seed=_SEED, days=days):
            start = time.process_time()
            _WALK.fit(epidemic.series, assumptions, seed=0)
            times.append(time.process_time() - start)
    short, long = (np.mean(times) for times in seconds.values())
    print(f"\nCPU seconds for 120 days: mean {short:.3f}, at most {max(seconds[120]):.3f}")
    print(f"1,200 days cost {long / short:.1f} times as much")
