"""The backtest: what each method said on each past day, against what is known now.

Rt and nowcasts are refitted by :class:`Refits`, and forecasts are made as ``rtbayes.forecast``
makes them. Both run on the batch runner, and give tables under the names of their files.
"""

from collections import defaultdict
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from itertools import islice
from typing import Any

import numpy as np
import pandas as pd

from rtbayes.batch.checkpoints import Checkpoints, cached
from rtbayes.batch.cluster import Cluster, Failure
from rtbayes.batch.runner import nothing_usable, run
from rtbayes.batch.totals import Forecasts, Release
from rtbayes.comparison.methods import Method
from rtbayes.core.arguments import as_assumptions, as_series
from rtbayes.core.arrays import Days, Floats
from rtbayes.core.assumptions import Assumptions
from rtbayes.core.dates import DAY, DateLike, as_date, as_days
from rtbayes.core.errors import Declined, InputError
from rtbayes.core.estimate import Declarations, Estimator, check_level
from rtbayes.core.notes import Note
from rtbayes.core.series import CaseSeries
from rtbayes.core.totals import Totals, observed_totals
from rtbayes.core.wording import capital
from rtbayes.nowcasting.development import Development
from rtbayes.nowcasting.methods import corrected
from rtbayes.nowcasting.nowcast import Nowcaster, released_on
from rtbayes.reading.pipeline import Releases
from rtbayes.settings.file import takes_settings
from rtbayes.storage.record import ARRAY, PLAIN, Each, OneOf, Record, keys
from rtbayes.totals import scores as scoring
from rtbayes.validation import fitting
from rtbayes.validation.differences import differences_over_time
from rtbayes.validation.results import Results

COLUMNS = (
    *("region", "method", "real_time", "as_of", "date", "first", "lower", "upper", "level"),
    *("revised", "revision", "held", "side_changed", "problem"),
)
_DAYS_TO_SETTLE = 7
_USUAL_SPAN, _USUAL_SPAN_OF_FORECASTS = 56, 26 * 7
_FIRST_USEFUL_DAY = 21
_RT_DAYS = 14
"""Rt is scored, and methods are compared, on this many of the last days of each past fit."""
_BY_INTERVAL = ("wis", "in_50", "in_95")


@takes_settings("backtest")
def backtest(
    series: CaseSeries,
    assumptions: Assumptions,
    methods: Method | Iterable[Method] | None = None,
    *,
    since: DateLike | None = None,
    until: DateLike | None = None,
    every: int = 1,
    level: float = 0.95,
    seed: int | None = 0,
) -> Results:
    """Refit as of each past day, and set the latest value then beside its value from all the data.

    A series from a file with report dates is refitted on what each release held, corrected by its
    own nowcast. Any other is only cut short, so the corrections that its publisher made since are
    not replayed. This measures how stable a method is, and not how near to the truth.

    Args:
        series: One region's counts.
        assumptions: The generation interval, and any delay and truncation.
        methods: SPECs or estimators. By default the usual ones. The renewal model uses Laplace.
        since: The first day to refit as of. By default eight weeks before ``until``, but at least
            three weeks into the series.
        until: The last. By default a week before the end, so that there was time for a revision.
        every: Refit at every this many reports or releases.
        level: The probability within each interval.
        seed: The seed of each fit.

    Returns:
        A row for each method and day ``as_of``: the latest value then (``date``, ``first``,
        ``lower``, ``upper``), that date's value now (``revised``, ``revision``), whether the
        interval ``held`` it, whether its ``side_changed`` about 1, and any ``problem``. Its
        ``tables`` also hold ``revisions_summary`` and ``differences``.

    Examples:
        >>> import rtbayes as rb
        >>> series = rb.read(rb.example("cases"), region="North")
        >>> revisions = rb.backtest(series, "gamma:mean=5,sd=2.5", "growth", every=14)
        >>> len(revisions)
        4
    """
    check_level(level)
    series = as_series(series)
    regions = [(series, past_days(series, since, until, every))]
    refits = Refits(as_assumptions(assumptions), fitting.chosen(methods, [series]), {}, level, seed)
    [answers] = refits.run(regions, Cluster(surprises_raise=True))
    return refits.results([(refits.revisions(*answers), refits.scores(*answers))])


def summarise_revisions(revisions: pd.DataFrame) -> pd.DataFrame:
    """Pool the rows of :func:`rtbayes.backtest`.

    Returns:
        A row for each region and method: the number of ``refits``, the mean days from a value's
        date to its publication (``age_days``), the mean, mean absolute and largest revision, and
        the shares of refits whose interval ``held`` and whose ``side_changed``.

    Examples:
        >>> import rtbayes as rb
        >>> series = rb.read(rb.example("cases"), region="North")
        >>> revisions = rb.backtest(series, "gamma:mean=5,sd=2.5", "cori", every=14)
        >>> summarise_revisions(revisions).largest_revision.round(3).tolist()
        [0.0]
    """
    more = {"size": revisions.revision.abs(), "age": (revisions.as_of - revisions.date).dt.days}
    groups = revisions.assign(**more).groupby(["region", "method", "real_time"], sort=False)
    summary = groups.agg(
        refits=("revision", "count"),
        age_days=("age", "mean"),
        mean_revision=("revision", "mean"),
        mean_absolute_revision=("size", "mean"),
        largest_revision=("size", "max"),
        held=("held", "mean"),
        side_changed=("side_changed", "mean"),
    )
    return summary.astype({"held": float, "side_changed": float}).reset_index()


def past_days(
    series: CaseSeries, since: DateLike | None, until: DateLike | None, every: int
) -> Days:
    """The earlier releases in this span or, in a series without any, the reports' last days."""
    if every < 1:
        raise InputError(f"every cannot be {every}. Give a number of reports from 1.")
    last = series.end[-1] - DAY * _DAYS_TO_SETTLE
    last = last if until is None else np.datetime64(as_date(until))
    first = max(last - DAY * (_USUAL_SPAN - 1), series.start[0] + DAY * _FIRST_USEFUL_DAY)
    if since is not None:
        first = np.datetime64(as_date(since))
    elif last > series.end[-1]:
        return past_days(series, None, series.end[-1], every)
    past = (series.end if series.triangle is None else series.triangle.releases)[:-1]
    days = past[(first <= past) & (past <= last)]
    if not len(days):
        raise Declined(
            f"{capital(series.name)} runs from {series.start[0]} to {series.end[-1]} and has no "
            f"past report from {first} to {last} to refit at. Set --since and --until within it, "
            f"or give a series of over {_FIRST_USEFUL_DAY + _DAYS_TO_SETTLE} days."
        )
    return days[::-every][::-1]


@dataclass(frozen=True, eq=False)
class PastRt:
    """What a backtest keeps of one fit.

    Attributes:
        latest: The value that it would have published, as its columns of the revisions.
        mean: Rt on ``dates``.
        quantiles: ``[day, level]`` on ``end``, the last days of the data.
    """

    latest: dict[str, Any]
    dates: Days
    mean: Floats
    end: Days
    quantiles: Floats

    def on(self, days: Days) -> Floats:
        return pd.Series(self.mean, self.dates).reindex(days).to_numpy()


@dataclass(frozen=True, eq=False)
class PastNowcast:
    """The ``quantiles`` of the totals of ``start`` to ``end``, and those totals ``so_far``."""

    start: Days
    end: Days
    so_far: Floats
    quantiles: Floats
    max_delay: int


type Answers = dict[str, PastRt | PastNowcast | str]
"""By method: its answer, or why it had none."""

_RT = Record(PastRt, latest=PLAIN, **keys("dates mean end quantiles", ARRAY))
_NOWCAST = Record(PastNowcast, **keys("start end so_far quantiles", ARRAY), max_delay=PLAIN)
ANSWERS = Each(OneOf(rt=_RT, nowcast=_NOWCAST))
"""How they are kept through an interruption."""


@dataclass(frozen=True)
class Refits:
    """The methods of a backtest of Rt and nowcasts, and their settings."""

    assumptions: Assumptions | None
    estimators: dict[str, Estimator]
    nowcasters: dict[str, Nowcaster]
    level: float = 0.95
    seed: int | None = 0
    window: int = 7
    max_delay: int | None = None

    def run(
        self,
        regions: Sequence[tuple[CaseSeries, Days]],
        cluster: Cluster,
        kept: Checkpoints | None = None,
    ) -> Iterator[tuple[CaseSeries, dict[np.datetime64, Answers], Answers]]:
        """Each region, with the answers on each of its days, and those from all its data."""
        items = [(series, day) for series, days in regions for day in (None, *days)]
        outcomes = run(self._answers, items, cluster, doing="Backtesting", kept=kept)
        for series, days in regions:
            answers = []
            for outcome in islice(outcomes, 1 + len(days)):
                if isinstance(outcome, Failure):
                    if cluster.surprises_raise:
                        raise InputError(outcome.cause)
                    outcome = self._none(outcome.cause)
                answers.append(outcome)
            yield series, dict(zip(days, answers[1:], strict=True)), answers[0]

    def _none(self, cause: str) -> Answers:
        return dict.fromkeys([*self.estimators, *self.nowcasters], cause)

    def _answers(self, item: tuple[CaseSeries, np.datetime64 | None]) -> Answers:
        """What the methods say of a series as it stood on a day or, with None, of Rt in the end."""
        series, day = item
        assumed = self.assumptions and self.assumptions.overridden(series.options)
        try:
            if day is not None and series.triangle is not None:
                series = released_on(series, day)
            elif day is not None:
                series = fitting.as_of(series, day, assumed)
        except Declined as refusal:
            return self._none(str(refusal))
        answers: Answers = {}
        if day is not None:
            answers |= {label: _or_why(self._nowcast, label, series) for label in self.nowcasters}
        if assumed is not None:
            series = corrected(series, assumed, seed=self.seed)[0]
            answers |= {name: _or_why(self._rt, name, series, assumed) for name in self.estimators}
        return answers

    def _rt(self, label: str, series: CaseSeries, assumed: Assumptions) -> PastRt:
        fit = fitting.fit_alone(label, self.estimators[label], series, assumed, self.seed)
        end = series.dates[-_RT_DAYS:]
        quantiles = np.column_stack([fit.on(end, fit.quantile(p)) for p in scoring.SCORED])
        median = quantiles[:, scoring.SCORED.index(0.5)]
        median[np.isnan(median)] = fit.on(end)[np.isnan(median)]  # a method with no interval
        row: dict[str, Any] = {"problem": "It had no value to publish."}
        if latest := fit.latest(self.level):
            row = {"date": str(latest.date), "first": latest.mean}
            row |= {"lower": latest.lower, "upper": latest.upper}
            row["problem"] = "" if fit.converged else "The fit failed its diagnostics."
        return PastRt(row, fit.dates, fit.mean, end, quantiles)

    def _nowcast(self, label: str, series: CaseSeries) -> PastNowcast:
        assert series.triangle is not None
        data = Development.of(series.triangle, self.max_delay, series.holidays)
        nowcast = self.nowcasters[label].nowcast(data, seed=self.seed)
        totals = nowcast.totals(self.window)
        so_far = replace(nowcast, draws=nowcast.reported[None]).totals(self.window).draws[0]
        quantiles = np.quantile(totals.draws, scoring.SCORED, axis=0).T
        return PastNowcast(totals.start, totals.end, so_far, quantiles, nowcast.max_delay)

    def revisions(
        self, series: CaseSeries, past: Mapping[np.datetime64, Answers], final: Answers
    ) -> pd.DataFrame:
        """The table of :func:`backtest`."""
        rows = [
            {"region": series.region, "method": label, "as_of": day, "level": self.level}
            | {"real_time": Declarations.of(estimator).real_time}
            | _revision(then[label], final[label])
            for label, estimator in self.estimators.items()
            for day, then in past.items()
        ]
        kinds = dict.fromkeys(("as_of", "date"), "datetime64[s]")
        kinds |= dict.fromkeys(("first", "lower", "upper", "revised", "revision"), "float")
        kinds |= dict.fromkeys(("held", "side_changed"), "Int64")
        return pd.DataFrame(rows, columns=list(COLUMNS)).astype(kinds)

    def scores(
        self, series: CaseSeries, past: Mapping[np.datetime64, Answers], final: Answers
    ) -> pd.DataFrame:
        """Each past Rt against its value now, and each past nowcast against the final total.

        ``horizon`` is the days from the release to ``date``, so it is not positive. The method
        ``uncorrected`` takes the count so far for final.
        """
        parts = []

        def add(target: str, method: str, day: np.datetime64, dates: Days, *values: Any) -> None:
            about = {"region": series.region, "target": target, "method": method, "as_of": day}
            about |= {"date": dates, "horizon": (dates - day) // DAY}
            parts.append(pd.DataFrame(about).join(scoring.score_quantiles(*values)))

        for label, now in final.items():
            for day, answers in past.items():
                if isinstance(then := answers[label], PastRt) and isinstance(now, PastRt):
                    add("rt", label, day, then.end, then.quantiles, now.on(then.end))
        capped = self.max_delay is not None
        for day, answers in past.items():
            nowcasts = {label: a for label, a in answers.items() if isinstance(a, PastNowcast)}
            for number, (label, said) in enumerate(nowcasts.items(), start=1):
                if reports := scoring.final_reports(series, said.max_delay, capped=capped):
                    observed = observed_totals(reports, said.start, said.end)
                    add("nowcast", label, day, said.end, said.quantiles, observed)
                    if number == len(nowcasts):
                        so_far = np.broadcast_to(said.so_far[:, None], said.quantiles.shape)
                        add("nowcast", "uncorrected", day, said.end, so_far, observed)
        if not parts:
            return pd.DataFrame(columns=["target", "horizon", "error"])
        return pd.concat(parts, ignore_index=True).dropna(subset="error")

    def results(self, regions: Sequence[tuple[pd.DataFrame, pd.DataFrame]]) -> Results:
        """All the tables, from each region's revisions and scores."""
        revisions, scores = (pd.concat(t, ignore_index=True) for t in zip(*regions, strict=True))
        tables: dict[str, pd.DataFrame] = {}
        if revisions.revision.notna().any() or not self.nowcasters:
            tables |= {"revisions": revisions, "revisions_summary": summarise_revisions(revisions)}
        if len(scores) and self.nowcasters:
            summary = scoring.summarise_scores(scores, ["region", "target", "method", "horizon"])
            tables |= {"scores": scores, "scores_summary": summary}
        paired = scores.assign(absolute_error=scores.error.abs(), bias=scores.error)
        paired = paired[paired.horizon > -_RT_DAYS]
        names = ["absolute_error", "bias", *_BY_INTERVAL]
        tables["differences"] = differences_over_time(paired, ["region", "target"], ["date"], names)
        return Results._of("backtest", next(iter(tables)), tables)


def _or_why(answer: Callable[..., Any], *arguments: Any) -> Any:
    try:
        return answer(*arguments)
    except Declined as refusal:
        return str(refusal)


def _revision(then: object, final: object) -> dict[str, Any]:
    if not isinstance(then, PastRt) or not isinstance(final, PastRt):
        return {"problem": then if isinstance(final, PastRt) else final}
    row = dict(then.latest)
    if "date" in row and not np.isnan(revised := final.on(as_days([row["date"]])).item()):
        row |= {"revised": revised, "revision": revised - row["first"]}
        row["side_changed"] = int((revised > 1) != (row["first"] > 1))
        if None not in (row["lower"], row["upper"]):
            row["held"] = int(row["lower"] <= revised <= row["upper"])
    return row


@dataclass(frozen=True)
class Backtest:
    """A backtest of many regions, which resumes if it was interrupted.

    Attributes:
        releases: The file, for the data as they stood.
        latest: Its regions, to score against.
        failed: Each region that gives no result is added, with the cause.
    """

    releases: Releases
    latest: Sequence[CaseSeries]
    failed: dict[str, str]
    cluster: Cluster
    since: DateLike | None = None
    until: DateLike | None = None
    every: int | None = None

    def of_refits(self, refits: Refits) -> tuple[Results, pd.DataFrame]:
        """The tables of Rt and nowcasts, and a ``method`` and any ``problem`` for each refit."""
        regions, results, problems = [], [], []
        for series in self.latest:
            try:
                if refits.nowcasters and series.triangle is None:
                    raise Declined("Its counts are from one release, so there is no past to go by.")
                regions.append((series, past_days(series, self.since, self.until, self.every or 1)))
            except Declined as refusal:
                self.failed[series.region] = str(refusal)
        with cached(ANSWERS) as kept:
            for series, past, final in refits.run(regions, self.cluster, kept):
                revisions = refits.revisions(series, past, final)
                scores = refits.scores(series, past, final)
                nowcasts = [
                    (label, then[label]) for label in refits.nowcasters for then in past.values()
                ]
                own = [(label, why if isinstance(why, str) else "") for label, why in nowcasts]
                if revisions.revision.notna().any() or len(scores):
                    results.append((revisions, scores))
                    problems += [*zip(revisions.method, revisions.problem, strict=True), *own]
                elif len(revisions):
                    cause = revisions.problem.iloc[-1]
                    self.failed[series.region] = f"No method has a value to revise. {cause}"
                else:
                    self.failed[series.region] = own[-1][1] or (
                        "None of the past totals is complete yet. Give an earlier --since or a "
                        "shorter --max-delay."
                    )
        if not results:
            raise nothing_usable(self.failed)
        return refits.results(results), pd.DataFrame(problems, columns=["method", "problem"])

    def of_forecasts(self, job: Forecasts) -> tuple[Results, list[Note]]:
        """The tables of forecasts, and the Notes on options that a method never used."""
        latest = scoring.finished(self.latest, job.assumptions)
        unused: dict[str, list[Note]] = {}

        def noted(totals: Totals) -> Totals:
            own = [n for n in totals.notes if n.code in ("option_unused", "first_count_only")]
            unused[totals.method] = [note for note in unused.get(totals.method, own) if note in own]
            return totals

        with cached() as kept:
            forecasts = job.run(self._past_releases(), self.failed, self.cluster, kept)
            scores = scoring.scored(map(noted, forecasts), latest)
        if scores.empty:
            raise InputError(
                f"No past window of {job.windows.window} days has since been reported in full. "
                "Give a --window that is made of whole reports, or an earlier --since."
            )
        tables = {"forecast_scores": scores, "forecast_summary": scoring.summarised(scores)}
        tables["differences"] = differences_over_time(
            scoring.with_coverage(scores), ["horizon"], ["region", "end"], _BY_INTERVAL
        )
        notes = [note for notes in unused.values() for note in notes]
        return Results._of("backtest --horizon", "forecast_scores", tables), notes

    def _past_releases(self) -> Iterator[Release]:
        """The regions as they stood on each past day: by default weekly, for half a year."""
        wanted = defaultdict(set)
        for series in self.latest:
            last = np.datetime64(as_date(self.until or series.as_of or series.end[-1]))
            last -= _DAYS_TO_SETTLE * DAY * (self.until is None)
            earliest = series.start[0] + (_FIRST_USEFUL_DAY - 1) * DAY
            first = self.since or max(last - _USUAL_SPAN_OF_FORECASTS * DAY, earliest)
            try:
                days = past_days(series, first, last, self.every or 1)
            except Declined as refusal:
                self.failed[series.region] = str(refusal)
                continue
            if self.every is None:  # the last day of each week, counting back
                weeks_back = (days[-1] - days) // (7 * DAY)
                days = days[np.r_[np.diff(weeks_back) != 0, True]]
            for day in days:
                wanted[day].add(series.region)
        for day, names in sorted(wanted.items()):
            regions = [s for s in self.releases.at(day).regions if s.region in names]
            # A series that is only cut short has no incomplete end for a truncation to make up.
            whole = {} if self.releases.has_report_dates else {"truncation": None}
            yield f" as of {day}", [replace(s, options={**s.options, **whole}) for s in regions]
