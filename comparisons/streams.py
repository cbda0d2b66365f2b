"""What a second count, a covariate and pooling gain against known truth, and what they cost.

Every epidemic is newly simulated. Costs are CPU times, as ratios to plain fits in the same run.
"""

import argparse
import time
from collections.abc import Callable, Sequence
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd
import scoringrules

import rtbayes as rb
from comparisons import outbreak_counts as simulated
from comparisons.outbreak_counts import ADMISSIONS, ASSUMED, Known
from rtbayes.batch.pooling import pooled
from rtbayes.comparison.plan import Plan, Settings, make_plan

_WALK = rb.RandomWalk(inference="laplace")
_SCORED, _LAST = slice(14, -9), slice(-14, None)

type Row = dict[str, Any]


def main() -> None:
    parts = {"streams": streams, "covariate": covariate, "pooling": pooling, "scaling": scaling}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("parts", nargs="*", choices=list(parts), help="by default, all")
    parser.add_argument("--count", type=int, default=20, help="epidemics or regions in each row")
    parser.add_argument("--seed", type=int, default=0)
    asked = parser.parse_args()
    for name in asked.parts or parts:
        rows = parts[name](np.random.default_rng(asked.seed), asked.count)
        print(pd.DataFrame(rows).round(3).to_string(index=False, na_rep=""), end="\n\n", flush=True)


def streams(rng: np.random.Generator, count: int) -> list[Row]:
    rows: list[Row] = []
    for name, changes in {"fourfold change": (4, 0.25), "no change": (1, 1)}.items():
        known = [simulated.with_admissions(rng, changes[n % 2]) for n in range(count)]
        ways: dict[str, Callable[[rb.CaseSeries], rb.Estimate]] = {
            "cases": lambda series: _fit(replace(series, streams=())),
            "admissions": lambda series: _fit(series.streams[0].series, ADMISSIONS),
            "both": _fit,
        }
        for way, fit in list(ways.items())[-1 if name == "no change" else 0 :]:
            estimates, seconds = _timed(lambda: [fit(series) for series, _ in known])  # noqa: B023
            row = {"testing": name, "from": way, **scores(known, estimates), "seconds": seconds}
            rows.append(row | {"named": _having("streams_disagree", estimates)})
    return rows


def covariate(rng: np.random.Generator, count: int) -> list[Row]:
    known = [simulated.with_lockdown(rng) for _ in range(count)]
    without = [_fit(replace(series, covariates=())) for series, _ in known]
    estimates = [_fit(series) for series, _ in known]
    factors = pd.DataFrame([estimate.effects()["lockdown"] for estimate in estimates])
    held = (factors.lower <= simulated.LOCKDOWN) & (factors.upper >= simulated.LOCKDOWN)
    found = {"factor": factors["mean"].mean(), "held": held.sum()}
    return [
        {"lockdown": "not given", **scores(known, without)},
        {"lockdown": "a covariate", **scores(known, estimates), **found},
    ]


def pooling(rng: np.random.Generator, count: int) -> list[Row]:
    countries = {
        "one wave": simulated.country(rng, count, odd=3),
        "unrelated": simulated.unrelated(rng, count),
    }
    rows: list[Row] = []
    for name, known in countries.items():
        odd = np.array([series.region.startswith("odd") for series, _ in known])
        for pool in (False, True):
            estimates, seconds = _timed(lambda: regions_fitted(known, pool))  # noqa: B023
            for kind, chosen in {name: ~odd, "odd ones": odd}.items():
                if own := [estimates[at] for at in np.flatnonzero(chosen)]:
                    scored = scores([known[at] for at in np.flatnonzero(chosen)], own)
                    row = {"regions": kind, "pooled": pool, **scored, "seconds": seconds}
                    rows.append(row | {"depart": _having("departs_from_trend", own)})
    return rows


def scaling(rng: np.random.Generator, count: int) -> list[Row]:
    """Learning the trend is all that depends on the other regions, so it alone is timed."""
    rows: list[Row] = []
    for regions in (count, 10 * count):
        plan = _plan(simulated.country(rng, regions), pool=True)
        seconds = _timed(lambda: pooled(plan))[1]  # noqa: B023
        rows.append({"regions": regions, "seconds a region": seconds / regions})
    return rows


def _fit(series: rb.CaseSeries, assumptions: rb.Assumptions = ASSUMED) -> rb.Estimate:
    return _WALK.fit(series, assumptions, seed=0)


def _plan(known: Sequence[Known], pool: bool, assumed: rb.Assumptions = ASSUMED) -> Plan:
    return make_plan([series for series, _ in known], assumed, Settings(methods=_WALK, pool=pool))


def regions_fitted(
    known: Sequence[Known], pool: bool, assumed: rb.Assumptions = ASSUMED
) -> list[rb.Estimate]:
    """Each region's estimate. The whole country's is made too, as it is part of the cost."""
    fitted = {
        job.region: job.fit()[0].popitem()[1] for job in pooled(_plan(known, pool, assumed)).jobs
    }
    return [fitted[series.region] for series, _ in known]


def _timed[T](work: Callable[[], T]) -> tuple[T, float]:
    started = time.process_time()
    return work(), time.process_time() - started


def _having(code: str, estimates: Sequence[rb.Estimate]) -> int:
    return sum(any(note.code == code for note in estimate.notes) for estimate in estimates)


def scores(known: Sequence[Known], estimates: Sequence[rb.Estimate]) -> dict[str, float]:
    """From day 15 to the tenth day before the end, and the width on the last 14 days."""
    tables = [
        np.array([rt, e.mean, *e.bounds()]) for (_, rt), e in zip(known, estimates, strict=True)
    ]
    days, last = (np.hstack([table[:, part] for table in tables]) for part in (_SCORED, _LAST))
    answered = np.isfinite(days).all(axis=0)
    true, mean, lower, upper = days[:, answered]
    return {
        "answered": answered.mean(),
        "error": np.abs(mean - true).mean(),
        "coverage": ((lower <= true) & (true <= upper)).mean(),
        "interval score": scoringrules.interval_score(true, lower, upper, 0.05).mean(),
        "last width": np.nanmean(last[3] - last[2]),
    }
