"""Epidemics with known Rt for the studies of the renewal model, and how estimates are scored."""

import os
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import scoringrules

import rtbayes as rb
from rtbayes.core.arrays import Floats

_FRESH: dict[str, dict[str, Any]] = {
    "clean": {"weekday": 0, "noise": None},
    "reported": {"noise": 0.18},
    "messy": {"noise": 0.18, "disruptions": ["closed-weekends", "holiday", "backlog", "lost-days"]},
}
SIMULATED = tuple(_FRESH)
BRANCHING = (
    *("base", "fall-10", "rise-7", "christmas-past", "christmas-just-over", "christmas-now"),
    *("testing-step-recent", "weekday-change", "k0.1-low", "k0.1-onsets"),
    *("measles", "ebola", "episim-sars", "swings", "unsteady"),
)
_SEEN_AT_ONCE = ("clean", "gostic", "k0.1-onsets", "episim-sars", "swings")
_SCORED = slice(14, -9)  # day 15 to the tenth day before the end
_LAST = slice(-14, None)


@dataclass(frozen=True)
class Case:
    series: rb.CaseSeries
    assumptions: rb.Assumptions
    true_rt: pd.Series

    def in_weeks(self) -> "Case":
        weeks = self.series.cases[: len(self.series) // 7 * 7].reshape(-1, 7).sum(axis=1)
        return replace(self, series=rb.CaseSeries.from_counts(weeks, self.series.start[0], every=7))


def reference_folder() -> Path | None:
    folder = os.environ.get("RTBAYES_DATA")
    return Path(folder) if folder else None


def reference(suite: str, folder: Path) -> list[Case]:
    """One of ``SIMULATED``, ``gostic``, ``towns`` or ``BRANCHING``, from the reference data."""
    folder /= "branching" if suite in BRANCHING else "towns" if suite == "towns" else "truth"

    def weights(kind: str) -> str:
        own = folder / f"{suite}.{kind}.csv"
        return str(own if own.exists() else folder / f"{kind}.csv")

    delay = None if suite in _SEEN_AT_ONCE else weights("delay")
    assumptions = rb.Assumptions(weights("generation"), delay)
    known = pd.read_csv(folder / f"{suite}.truth.csv", parse_dates=["date"], index_col="date")
    return [
        Case(series, assumptions, known.true_rt[known.region == series.region])
        for series in rb.read_regions(folder / f"{suite}.csv", counts="new", cases_column="cases")
    ]


def fresh(suite: str, replicates: int, seed: int) -> list[Case]:
    """The same kinds of epidemic, newly simulated: four shapes at three sizes."""
    delay = None if suite == "clean" else "weibull:shape=2,scale=5"
    assumptions = rb.Assumptions("gamma:mean=5,sd=2.5", delay)
    return [
        Case(e.series, assumptions, pd.Series(e.true_rt, e.series.dates))
        for cases in (15, 200, 5000)
        for e in rb.simulate(
            "mixed",
            assumptions,
            replicates=4 * replicates,
            seed=seed + cases,
            cases=cases,
            **_FRESH[suite],
        )
    ]


def score(cases: list[Case], method: rb.Estimator) -> dict[str, float]:
    """The share of days answered, and on those the mean error, coverage and 95% interval score."""
    tables: list[Floats] = []
    for case in cases:
        estimate = method.fit(case.series, case.assumptions, seed=0)
        dates = case.true_rt.index.to_numpy().astype("datetime64[D]")
        values = [estimate.on(dates, v) for v in (estimate.mean, *estimate.bounds())]
        tables.append(np.array([case.true_rt.to_numpy(), *values]))
    days, last = (np.hstack([table[:, part] for table in tables]) for part in (_SCORED, _LAST))
    answered = np.isfinite(days).all(axis=0)
    true, mean, lower, upper = days[:, answered]
    last = last[:, np.isfinite(last).all(axis=0)]
    return {
        "answered": answered.mean(),
        "error": np.abs(mean - true).mean(),
        "coverage": ((lower <= true) & (true <= upper)).mean(),
        "interval score": scoringrules.interval_score(true, lower, upper, 0.05).mean(),
        "last 14 days": ((last[2] <= last[0]) & (last[0] <= last[3])).mean(),
    }


def against_the_survey(folder: Path, method: rb.Estimator) -> dict[str, float]:
    """Rt from England's positive tests, against that from its infection survey.

    The two agree on a day if they differ by less than 1.96 of their combined sds.
    """
    series = rb.read(folder / "survey/counts.csv", cases_column="cases", counts="new")
    assumptions = rb.Assumptions("gamma:mean=3.64,sd=3.08", "gamma:mean=7,sd=3.5")
    estimate, survey = (
        method.fit(series, assumptions, seed=0),
        pd.read_csv(folder / "survey/rt.csv"),
    )
    dates = survey.date.to_numpy().astype("datetime64[D]")
    mean, lower, upper = (estimate.on(dates, v) for v in (estimate.mean, *estimate.bounds()))
    gap = abs(mean - survey.survey_mean)
    agree = gap < np.hypot((upper - lower) / 2, 1.96 * survey.survey_sd)
    return {"error": gap.mean(), "agree": agree.mean()}


def in_real_time(cases: list[Case], method: rb.Estimator) -> tuple[float, int]:
    """Cut at days 40, 50, ..., 120: how often ``latest`` holds the truth, and its greatest age."""
    held, ages = [], []
    for case in cases:
        for end in case.series.dates[39::10]:
            latest = method.fit(case.series.between(end=end), case.assumptions, seed=0).latest()
            assert latest is not None
            held.append(latest.lower <= case.true_rt[str(latest.date)] <= latest.upper)
            ages.append((end.item() - latest.date).days)
    return float(np.mean(held)), max(ages)


type Snapshots = dict[tuple[str, pd.Timestamp], rb.Estimate]


def snapshots(folder: Path, method: rb.Estimator, weeks_apart: int = 1) -> Snapshots:
    """Fits of European countries' last 16 weeks of COVID-19 cases, as they stood on each date."""
    assumptions, fits = rb.Assumptions("gamma:mean=3.6,sd=3.1", "gamma:mean=8,sd=4"), {}
    for region, counts in pd.read_csv(folder / "hubs/forecast/cases.csv.gz").groupby("region"):
        country, as_of = str(region).split()
        if (day := pd.Timestamp(as_of)).toordinal() // 7 % weeks_apart == 0:
            series = rb.read(counts[["date", "new_cases"]].tail(112))
            fits[country, day] = replace(method.fit(series, assumptions, seed=1), fitted=None)
    return fits


def in_hindsight(fits: Snapshots, later: Snapshots) -> pd.Series:
    """Each latest Rt, against the same day's in the fit of four weeks ``later``."""
    rows = []
    for (country, day), fit in fits.items():
        if (latest := fit.latest()) and (then := later.get((country, day + pd.Timedelta(weeks=4)))):
            value = then.on(np.array([latest.date], "datetime64[D]"))[0]
            rows.append(
                {
                    "held": latest.lower <= value <= latest.upper,
                    "revision": abs(latest.mean - value),
                    "interval score": scoringrules.interval_score(
                        value, latest.lower, latest.upper, 0.05
                    ),
                    "over 12 days old": (day.date() - latest.date).days > 12,
                    "do_not_quote": latest.status == "do_not_quote",
                }
            )
    return pd.DataFrame(rows).astype(float).mean()
