"""``validate``: how near methods come to a known Rt, and how soon they show that it crossed 1."""

from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from contextlib import closing, suppress
from dataclasses import dataclass, replace
from functools import partial
from itertools import islice, product
from typing import Any, Self

import numpy as np
import pandas as pd

from rtbayes.batch.checkpoints import cached
from rtbayes.batch.cluster import Cluster, Failure
from rtbayes.batch.runner import run
from rtbayes.comparison.methods import Method, fit_labelled
from rtbayes.comparison.traces import Traces, read_traces
from rtbayes.core.arrays import Bools, Floats, Ints
from rtbayes.core.distributions import Distribution
from rtbayes.core.errors import MAX_SERIES_DAYS, Declined, InputError, check_range
from rtbayes.core.estimate import Declarations, Estimate, check_level
from rtbayes.core.series import CaseSeries
from rtbayes.core.wording import capital
from rtbayes.storage.record import ARRAY, PLAIN, TABLE, Record, keys
from rtbayes.validation.differences import differences, pooled
from rtbayes.validation.epidemic import Epidemic
from rtbayes.validation.fitting import as_of, chosen, fit_alone, for_many_fits
from rtbayes.validation.results import Results

ACCURACY = ("bias", "mae", "rmse", "coverage", "interval_score")
SHIFTED = tuple(f"shifted_{name}" for name in ACCURACY)
COLUMNS = (
    *("scenario", "region", "method", "real_time", "answered", *ACCURACY, "shift_days", *SHIFTED),
    *("crossings", "noticed", "days_to_notice", "hindsight", "wrong_side", "level", "problem"),
)
_SPARE_SHIFT = 14
LONGEST_DELAY = 28
_SHORTEST_STAY = 14
_CLEAR_OF_ONE = 0.1
_DAYS_BETWEEN_REFITS = 5
"""Not seven, so that the refits end on every day of the week in turn."""

type Refit = Callable[[int], Estimate]
type Specs = Distribution | str | Sequence[Distribution | str] | None


def validate(
    epidemics: Epidemic | Iterable[Epidemic],
    methods: Method | Iterable[Method] | None = None,
    *,
    estimates: Any = None,
    level: float = 0.95,
    margins: tuple[int, int] = (14, 9),
    refit: bool = False,
    real_time: bool = False,
    every: int | None = None,
    assume_generation: Specs = None,
    assume_delay: Specs = None,
    seed: int | None = 0,
    workers: int | None = None,
    scheduler: str | None = None,
) -> Results:
    """Score methods against the true Rt. After an interruption, the same call resumes.

    The interval score is the width, plus 2 / (1 - level) times the distance of a miss (Gneiting
    and Raftery 2007, doi:10.1198/016214506000001437).

    Args:
        epidemics: From :func:`rtbayes.simulate`, or your own.
        methods: SPECs or estimators. By default the usual ones, or none if there are ``estimates``.
        estimates: Estimates computed elsewhere: a file or a DataFrame with ``region``, ``date`` and
            ``mean``, and optionally ``method``, ``lower``, ``upper``, ``level`` and ``real_time``.
        level: The probability within each interval.
        margins: How many days are not scored at the start and at the end of each series.
        refit: Time how soon smoothers notice that R crossed 1 by refitting them day after day,
            not from their final Rt series. It takes some twenty more fits for each epidemic.
        real_time: Also refit as of past days, and score each estimate by its age: the days from its
            date to the end of the data that gave it.
        every: In real time, refit at every this many reports. By default five days apart.
        assume_generation: Generation intervals to give the methods in place of the epidemics' own.
            Each makes a scenario of the same epidemics.
        assume_delay: Likewise delays, or ``"none"``. They are crossed with the intervals.
        seed: The seed of each fit.
        workers: Share the work among this many local processes.
        scheduler: Or run on the Dask scheduler at this address.

    Returns:
        A row for each epidemic and method, scored in hindsight. Its ``tables`` are those of the
        command: ``scores_summary``, ``differences`` and, if asked for, ``real_time``.
        docs/guides/validation.md has the columns.

    Examples:
        >>> import rtbayes as rb
        >>> epidemics = rb.simulate("steady", "gamma:mean=5,sd=2.5", replicates=2, seed=1)
        >>> bool(rb.validate(epidemics, "cori").mae.max() < 0.1)
        True
    """
    check_level(level)
    if every is not None:
        check_range("every", every, 1, MAX_SERIES_DAYS, whole=True)
        if not real_time:
            raise InputError("--every spaces the refits in real time. Add --real-time, or drop it.")
    scenarios = _by_scenario(epidemics, margins)
    scenarios = _assuming(scenarios, "generation", assume_generation)
    scenarios = _assuming(scenarios, "delay", assume_delay)
    everything = [epidemic.series for group in scenarios.values() for epidemic in group]
    tables = {} if estimates is None else read_traces(estimates).by_method()
    estimators = {} if tables and methods is None else chosen(methods, everything)
    for label in estimators.keys() & tables.keys():
        tables[f"{label} (table)"] = tables.pop(label)
    items = []
    for own in scenarios.values():
        settled = for_many_fits(estimators, [e.series for e in own], own[0].assumptions)
        turns = [(epidemic, (number + 0.5) / len(own)) for number, epidemic in enumerate(own)]
        items += [(*source, *turn) for source in (settled | tables).items() for turn in turns]
    scorer = _Scorer(level, margins, refit, real_time, every, seed, alone=len(everything) == 1)
    cluster, doing = Cluster(workers, scheduler, surprises_raise=True), "Scoring on known Rt"
    with (
        cached(_SCORED) as kept,
        closing(run(scorer.score, items, cluster, doing=doing, kept=kept)) as outcomes,
    ):
        parts = [scorer.tables(own, estimators | tables, outcomes) for own in scenarios.values()]
    found = {key: pd.concat([part[key] for part in parts], ignore_index=True) for key in parts[0]}
    scores = found["scores"]
    for label in tables:
        theirs = scores[scores.method == label]
        if not theirs.answered.any():
            raise InputError(
                f"The estimates of '{label}' match no scored day of any epidemic. "
                f"{theirs.problem.iloc[0] or 'Check their dates.'}"
            )
    return Results._of("validate", "scores", found)


def _assuming(
    scenarios: dict[str, list[Epidemic]], part: str, specs: Any
) -> dict[str, list[Epidemic]]:
    """Each scenario once for each of these generation intervals or delays, if there are any."""
    specs = [specs] if isinstance(specs, str | Distribution) else list(specs or ())
    crossed: dict[str, list[Epidemic]] = {}
    for (scenario, epidemics), spec in product(scenarios.items(), specs):
        told = [replace(epidemic.assumptions, **{part: spec}) for epidemic in epidemics]
        name = f"{scenario}; assumed {part} {getattr(getattr(told[0], part), 'spec', 'none')}"
        if name in crossed:
            raise InputError(f"Two scenarios would be called '{name}'. Give each {part} once.")
        crossed[name] = [
            replace(epidemic, scenario=name, assumptions=assumptions)
            for epidemic, assumptions in zip(epidemics, told, strict=True)
        ]
    return crossed or scenarios


def _by_scenario(
    epidemics: Epidemic | Iterable[Epidemic], margins: tuple[int, int]
) -> dict[str, list[Epidemic]]:
    if len(margins) != 2 or min(margins) < 0:
        raise InputError(f"The margins cannot be {margins}. Give two numbers of days, like 14, 9.")
    groups: dict[str, list[Epidemic]] = {}
    for epidemic in epidemics if isinstance(epidemics, Iterable) else [epidemics]:
        if not isinstance(epidemic, Epidemic):
            raise InputError(
                f"A {type(epidemic).__name__} has no known Rt. Give the result of simulate(), or "
                "rtbayes.validation.Epidemic(series, true_rt, assumptions)."
            )
        if not _scored(epidemic, margins).any():
            raise InputError(
                f"{capital(epidemic.series.name)} has no true Rt to score against once the first "
                f"{margins[0]} and last {margins[1]} of its {epidemic.series.days} days are left "
                "out. Check the truth's dates, or give a longer series or smaller --margins."
            )
        groups.setdefault(epidemic.scenario, []).append(epidemic)
    if not groups:
        raise InputError("There are no epidemics to score. Make some with simulate().")
    return groups


def _scored(epidemic: Epidemic, margins: tuple[int, int]) -> Bools:
    day = np.arange(epidemic.series.days)
    return (day >= margins[0]) & (day < len(day) - margins[1]) & np.isfinite(epidemic.true_rt)


@dataclass(frozen=True)
class _Scorer:
    """The settings of ``validate``. If ``alone``, a table need not name the one region."""

    level: float
    margins: tuple[int, int]
    refit: bool
    real_time: bool
    every: int | None
    seed: int | None
    alone: bool

    def score(self, item: tuple[str, Any, Epidemic, float]) -> "Scored":
        """An estimator's or a table's values for one epidemic. No fit outlives the call."""
        label, source, epidemic, turn = item
        series, used = epidemic.series, _scored(epidemic, self.margins)
        fit = partial(fit_labelled, label, source, series, epidemic.assumptions, self.seed)
        if isinstance(source, Traces):
            fit = partial(source.estimate_for, series, alone=self.alone)
        result = Scored.of(fit, epidemic, used, self.level)
        # In real time, the days within a weekly report have no value until it is out.
        known = np.isin(series.dates, series.end) | (not _is_real_time(source))
        sides = _side(result.mean, result.lower, result.upper) * known
        refit = partial(self._fit_as_of, label, source, epidemic)
        side_on: Callable[[int], float] = sides.item
        if self._refits_to_notice(source):
            side_on = partial(self._side_as_of, refit, series)
        if result.answered:
            result = replace(result, delays=np.array(result.days_to_notice(side_on)))
        if self.real_time:
            refits, problem = self._by_age(refit, epidemic, turn)
            result = replace(result, refits=refits, problem=result.problem or problem)
        return result

    def _refits_to_notice(self, source: Any) -> bool:
        return self.refit and not _is_real_time(source) and not isinstance(source, Traces)

    def _fit_as_of(self, label: str, source: Any, epidemic: Epidemic, day: int) -> Estimate:
        if isinstance(source, Traces):
            raise Declined("A table cannot be refitted, so it is scored only in hindsight.")
        series, assumed = epidemic.series, epidemic.assumptions
        then = as_of(series, series.dates[day], assumed)
        return fit_alone(label, source, then, assumed, self.seed)

    def _by_age(self, refit: Refit, epidemic: Epidemic, turn: float) -> tuple[Any, str]:
        """The scores of each refit's last four weeks, and the problem of any refit.

        The dates scored are those of hindsight. The epidemics' turns, from 0 to 1, spread their
        refits over the days, or else each age would see the same one date in ``every`` in them all.
        """
        series, used = epidemic.series, _scored(epidemic, self.margins)
        every = self.every or max(round(_DAYS_BETWEEN_REFITS * len(series) / series.days), 1)
        parts, problems = [], []
        for end in series.last[::-1][int(turn * min(every, len(series))) :: every]:
            age = end - np.arange(series.days)
            recent = used & (age >= 0) & (age <= LONGEST_DELAY)
            if not recent.any():
                continue
            then = Scored.of(partial(refit, end), epidemic, recent, self.level)
            parts.append(then.by_day(0, self.level).reset_index().assign(age=age[recent]))
            problems += [then.problem] if then.problem else []
        problem = f"In {len(problems)} of {len(parts)} refits: {problems[0]}" if problems else ""
        return pd.concat(parts, ignore_index=True) if parts else None, problem

    def tables(
        self,
        epidemics: Sequence[Epidemic],
        sources: Mapping[str, Any],
        outcomes: Iterator["Scored | Failure"],
    ) -> dict[str, pd.DataFrame]:
        """One scenario's tables, from the next outcomes: each method's on all its epidemics."""
        scenario, assumed = epidemics[0].scenario, epidemics[0].assumptions
        reach = _SPARE_SHIFT + round(assumed.delay_mean + assumed.generation_mean)
        level, rows, days, refits = self.level, [], {}, {}
        for label, source in sources.items():
            results = []
            for outcome in islice(outcomes, len(epidemics)):
                if isinstance(outcome, Failure):
                    raise InputError(outcome.cause)
                results.append(outcome)
            shift = _best_shift(results, range(-reach, reach + 1))
            about = {"scenario": scenario, "method": label, "real_time": _is_real_time(source)}
            about["hindsight"] = not (_is_real_time(source) or self._refits_to_notice(source))
            for unit, (epidemic, result) in enumerate(zip(epidemics, results, strict=True)):
                rows.append(about | result.row(shift, level) | {"region": epidemic.series.region})
                shifted = result.by_day(shift, level).add_prefix("shifted_")
                days[scenario, label, unit] = result.by_day(0, level).join(shifted)
                refits[scenario, label, unit] = result.refits
        scores, names = pd.DataFrame(rows, columns=list(COLUMNS)), ["scenario", "method", "unit"]
        tables = {"scores_summary": summarise(scores), "scores": scores}
        paired = differences(pd.concat(days, names=names), ["scenario"])
        paired.insert(1, "age", np.nan)
        if self.real_time:
            if all(own is None for own in refits.values()):
                raise InputError("No refit ends near a scored day. Give a smaller --every.")
            aged = pd.concat(refits, names=names).droplevel(-1)
            aged = aged.set_index(["age", "day"], append=True)
            tables = {"real_time": _summarise_by_age(aged).assign(level=level)} | tables
            paired = pd.concat([paired, differences(aged, ["scenario", "age"])])
        return tables | {"differences": paired.astype({"age": "Int64"})}

    def _side_as_of(self, refit: Refit, series: CaseSeries, day: int) -> float:
        """The side of 1 of the value that the method would have published on this day."""
        if day in series.last:
            with suppress(Declined):
                if latest := refit(day).latest(self.level):
                    return _side(*np.array([latest.mean, latest.lower, latest.upper], float)).item()
        return 0


def _is_real_time(source: Any) -> bool:
    return (source if isinstance(source, Traces) else Declarations.of(source)).real_time


@dataclass(frozen=True)
class Scored:
    """One method's values for one epidemic, beside the truth.

    Attributes:
        used: Marks the days scored.
        problem: Why there are no values, or why they are in doubt.
        delays: The days that it took to notice each crossing of 1.
        refits: In real time, the scores of each ``day`` at each ``age``.
    """

    truth: Floats
    used: Bools
    mean: Floats
    lower: Floats
    upper: Floats
    problem: str = ""
    delays: Floats | tuple[()] = ()
    refits: pd.DataFrame | None = None

    @classmethod
    def of(
        cls, fit: Estimate | Callable[[], Estimate], epidemic: Epidemic, used: Bools, level: float
    ) -> Self:
        dates, truth = epidemic.series.dates, epidemic.true_rt
        try:
            estimate = fit() if callable(fit) else fit
        except Declined as refusal:
            none = np.full(len(dates), np.nan)
            return cls(truth, used, none, none, none, str(refusal))
        mean, lower, upper = (
            estimate.on(dates, v) for v in (estimate.mean, *estimate.bounds(level))
        )
        problem = "" if estimate.converged else "The fit failed its diagnostics."
        return cls(truth, used, mean, lower, upper, problem)

    def earlier_truth(self, shift: int) -> Floats:
        """For each scored day, the truth ``shift`` days before it, held level past its ends.

        Moving the truth, not the estimate, scores the same values at every shift.
        """
        known = np.flatnonzero(np.isfinite(self.truth))
        days = np.flatnonzero(self.used) - shift
        return np.interp(days, known, self.truth[known]) if len(days) else np.zeros(0)

    def errors(self, shift: int) -> Floats:
        return self.mean[self.used] - self.earlier_truth(shift)

    @property
    def answered(self) -> float:
        return _average(np.isfinite(self.mean[self.used]))

    def by_day(self, shift: int, level: float) -> pd.DataFrame:
        """Each scored ``day``, with those of its scores that are averaged."""
        error, truth = self.errors(shift), self.earlier_truth(shift)
        lower, upper = self.lower[self.used], self.upper[self.used]
        miss = np.maximum(lower - truth, 0) + np.maximum(truth - upper, 0)
        scores = {"mae": np.abs(error), "bias": error, "coverage": 1 - np.sign(miss)}
        scores["interval_score"] = upper - lower + 2 / (1 - level) * miss
        return pd.DataFrame(scores, pd.Index(np.flatnonzero(self.used), name="day"))

    def row(self, shift: int, level: float) -> dict[str, Any]:
        """Its columns of the scores."""
        row = {"answered": self.answered, "shift_days": shift, "crossings": len(self.delays)}
        for prefix, by in {"": 0, "shifted_": shift}.items():
            row |= self.by_day(by, level).mean().add_prefix(prefix).to_dict()
            row[f"{prefix}rmse"] = _average(self.errors(by) ** 2) ** 0.5
        row["noticed"] = _average(np.isfinite(self.delays))
        row |= {"days_to_notice": _average(self.delays), "wrong_side": self.wrong_side()}
        return row | {"level": level, "problem": self.problem}

    def wrong_side(self) -> float:
        """The share of its days on which it is sure of the side of 1 that the truth is not on."""
        wrong = _side(self.mean, self.lower, self.upper) * np.sign(self.truth - 1) < 0
        return _average(wrong[self.used & np.isfinite(self.mean)])

    def days_to_notice(self, side_on: Callable[[int], float]) -> list[float]:
        """For each crossing, the days until ``side_on(day)`` is the new side; NaN if never."""
        return [
            next((delay for delay, day in enumerate(days) if side_on(day) == new_side), np.nan)
            for days, new_side in crossings(self.truth)
            if self.used[days[0]]
        ]


_SCORED = Record(
    Scored, **keys("truth used mean lower upper delays", ARRAY), problem=PLAIN, refits=TABLE
)


def _average(values: Floats | Bools | Sequence[float]) -> float:
    """The mean of those that are known, or NaN."""
    known = np.asarray(values, dtype=float)
    known = known[~np.isnan(known)]
    return float(known.mean()) if len(known) else np.nan


def _side(mean: Floats, lower: Floats, upper: Floats) -> Floats:
    """1 where the interval is above 1, -1 where below, else 0. Without one, the value decides."""
    low, high = (np.where(np.isnan(bound), mean, bound) for bound in (lower, upper))
    return (low > 1).astype(float) - (high < 1)


def crossings(truth: Floats) -> list[tuple[Ints, float]]:
    """Where R clearly changed its side of 1: the days allowed for noticing, and the new side.

    A change is clear if R then stays two weeks and gets 0.1 away from 1, and had last done that on
    the other side.
    """
    sides = np.sign(np.nan_to_num(truth - 1))
    found, before = [], 0.0
    for days in np.split(np.arange(len(truth)), np.flatnonzero(np.diff(sides)) + 1):
        lasts = len(days) >= _SHORTEST_STAY or days[0] == 0
        if lasts and np.abs(truth[days] - 1).max() >= _CLEAR_OF_ONE:
            if before == -sides[days[0]]:
                found.append((days[: LONGEST_DELAY + 1], sides[days[0]]))
            before = sides[days[0]]
    return found


def _best_shift(results: Sequence[Scored], shifts: range) -> int:
    """The one shift with the least mean absolute error over all the epidemics together."""

    def error(shift: int) -> float:
        # Rounding lets the shortest shift win where only floating-point error tells them apart.
        overall = _average([_average(np.abs(result.errors(shift))) for result in results])
        return round(float(np.nan_to_num(overall)), 9)

    return min(sorted(shifts, key=abs), key=error)


def summarise(scores: pd.DataFrame) -> pd.DataFrame:
    """Pool the rows of :func:`rtbayes.validate`.

    Each score is its mean over the epidemics, and ``NAME_se`` is the Monte Carlo standard error of
    that mean. The epidemic is the unit, because the errors of its days are far from independent.

    Returns:
        A row for each scenario and method, with the real-time methods first.

    Examples:
        >>> import rtbayes as rb
        >>> epidemics = rb.simulate("steady", "gamma:mean=5,sd=2.5", replicates=3, seed=1)
        >>> summarise(rb.validate(epidemics, "cori"))[["method", "replicates"]].values.tolist()
        [['cori', 3]]
    """
    by = ["scenario", "method"]
    order = np.lexsort((~scores.real_time.to_numpy(bool), pd.factorize(scores.scenario)[0]))
    rows = scores.iloc[order].set_index(by)
    groups = rows.assign(problem=rows.problem.fillna("") != "").groupby(by, sort=False)
    values = rows[[*ACCURACY, *SHIFTED, "noticed", "days_to_notice", "wrong_side"]].astype(float)
    weights = values.notna().assign(
        noticed=rows.crossings, days_to_notice=rows.crossings * rows.noticed.fillna(0)
    )
    summary = groups[["real_time", "shift_days", "hindsight", "level"]].first()
    summary = summary.assign(replicates=groups.size(), problems=groups.problem.sum())
    summary = summary.assign(answered=groups.answered.mean(), crossings=groups.crossings.sum())
    summary = summary.join(pooled(values, by, weights.astype(float)))
    names = [*by, "real_time", "replicates", "problems", *COLUMNS[COLUMNS.index("answered") :]]
    columns = [name + suffix for name in names for suffix in ("", "_se")]
    return summary.reset_index().filter(columns)


def _summarise_by_age(refits: pd.DataFrame) -> pd.DataFrame:
    """Each epidemic's refits are averaged first, so that the error is taken over epidemics."""
    by = ["scenario", "method", "age"]
    epidemics = refits.assign(answered=refits.mae.notna()).groupby([*by, "unit"], sort=False).mean()
    summary = pooled(epidemics, by).drop(columns="answered_se")
    summary["replicates"] = epidemics.mae.groupby(by).count()
    return pd.concat(
        own.sort_index() for _, own in summary.groupby("method", sort=False)
    ).reset_index()
