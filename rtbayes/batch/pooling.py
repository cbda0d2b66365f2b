"""Pooling a plan's regions: a trend for each job, and a job for the whole country.

The regions are dealt into folds, and each gets the trend of the other folds, so that its own
counts are never used twice. The number of folds is fixed, which keeps the cost linear in regions.
"""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from functools import partial
from itertools import batched
from typing import Any

import numpy as np

from rtbayes.batch.cluster import Cluster, Failure
from rtbayes.batch.runner import run
from rtbayes.bayesian.random_walk import RandomWalk
from rtbayes.bayesian.random_walk.pooling import Fold, Index, Trend, outline, trend_for
from rtbayes.comparison.methods import is_random_walk
from rtbayes.comparison.plan import Job, Plan, region_seed
from rtbayes.core.assumptions import Assumptions
from rtbayes.core.errors import InputError
from rtbayes.core.notes import Note
from rtbayes.core.regions import WHOLE_COUNTRY, added_up, dated, stopped
from rtbayes.core.series import CaseSeries
from rtbayes.core.wording import counted
from rtbayes.settings.regions import OF_THE_METHODS

WHOLE = "All regions"
_FOLDS = 5
_SPARSE = 1.0  # cases a day, below which a region's chains break too often to fit it alone
_SPARSE_TOGETHER = 20


def pooled(plan: Plan, cluster: Cluster | None = None) -> Plan:
    """The plan with a trend for each renewal model that pools, and a job for the sum of counts."""
    pooling: dict[str, Any] = {
        label: estimator
        for job in plan.jobs
        for label, estimator in job.estimators.items()
        if is_random_walk(estimator) and getattr(estimator, "pool", False)
    }
    if not pooling:
        return plan
    whole, jobs = _whole_and_parts(plan)
    if len(jobs) < 2:
        raise InputError(
            f"--pool needs two or more regions besides their total, and there is only "
            f"'{jobs[0].region}'. Give more regions, or leave it out."
        )
    regions, assumptions = [job.series for job in jobs], plan.assumptions
    for label, estimator in pooling.items():
        learnt = _trends(estimator.alone(), regions, assumptions, cluster)
        whole = [_with(job, label, pool=False) for job in whole]
        jobs = [_with(job, label, trend=learnt.get(job.region)) for job in jobs]
    return replace(plan, jobs=[*whole, *jobs])


def _with(job: Job, label: str, **settings: Any) -> Job:
    own: Mapping[str, Any] = job.estimators
    changed = {k: replace(each, **settings) if k == label else each for k, each in own.items()}
    return replace(job, estimators=changed)


def _whole_and_parts(plan: Plan) -> tuple[list[Job], list[Job]]:
    """The job of the total that is in the file, or else of any sum of counts, and the others."""
    jobs = list(plan.jobs)
    whole = [job for job in jobs if WHOLE_COUNTRY in job.series.notes][:1]
    if whole or jobs[0].series.values != "count":
        return whole, [job for job in jobs if job not in whole]
    reporting = [job.series for job in jobs if not stopped(job.series)]
    regions = reporting or [job.series for job in jobs]
    taken = any(job.region == WHOLE for job in jobs)
    (series,) = dated([added_up(regions, f"{WHOLE}, added up" if taken else WHOLE)])
    usual = [job for job in jobs if job.series.options.keys().isdisjoint(OF_THE_METHODS)] or jobs
    like = next((job for job in usual if job.series.is_daily == series.is_daily), usual[0])
    message = f"These counts are the sum of the {counted(len(regions), 'region')}"
    series = series.noting(
        Note("whole_country", f"{message}{' still reporting' * bool(reporting)}.")
    )
    own = replace(like.settings, seed=region_seed(plan.settings["seed"], series.region))
    return [Job(series, plan.assumptions, like.estimators, own, external=None)], jobs


def _trends(
    estimator: RandomWalk,
    regions: Sequence[CaseSeries],
    assumptions: Assumptions,
    cluster: Cluster | None,
) -> dict[str, Trend]:
    """By region, for each whose other folds have an outbreak to fit."""
    by_size = sorted(regions, key=lambda series: (-series.cases.sum(), series.region))
    members = [by_size[first::_FOLDS] for first in range(min(_FOLDS, len(regions)))]
    units = [(fold, *unit) for fold, own in enumerate(members) for unit in _units(own)]
    work, series = partial(outline, estimator, assumptions), [unit[1] for unit in units]
    outcomes = run(work, series, cluster, doing="Fitting each region alone")
    fitted = [
        (fold, count, outcome)
        for (fold, _, count), outcome in zip(units, outcomes, strict=True)
        if not isinstance(outcome, Failure)
    ]
    if not fitted:
        return {}
    of_fold, counts, outlines = zip(*fitted, strict=True)
    index, folds = Index(outlines), {}
    for fold in range(len(members)):
        if (others := np.array(of_fold) != fold).any():
            count = int(np.array(counts)[others].sum())
            folds[fold] = Fold(index.of(others), count, index.spread)
    learn, doing = partial(trend_for, estimator, assumptions), "Finding the shared trend"
    results = run(learn, list(folds.values()), cluster, doing=doing)
    found = {f: r for f, r in zip(folds, results, strict=True) if not isinstance(r, Failure)}
    return {series.region: trend for fold, trend in found.items() for series in members[fold]}


def _is_sparse(series: CaseSeries) -> bool:
    return series.values == "count" and bool(series.cases.sum() < _SPARSE * series.spans.sum())


def _units(regions: Sequence[CaseSeries]) -> list[tuple[CaseSeries, int]]:
    """Each series to fit, and the regions in it: sparse ones are added up."""
    sparse = batched(filter(_is_sparse, regions), _SPARSE_TOGETHER)
    return [
        *((series, 1) for series in regions if not _is_sparse(series)),
        *((added_up(some, some[0].region), len(some)) for some in sparse),
    ]
