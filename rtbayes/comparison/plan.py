"""The work of a run: its options, checked once, and a job for each region, which runs anywhere."""

import hashlib
import math
from collections.abc import Iterable, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, field, fields, replace
from numbers import Real
from typing import Any, Self

import pandas as pd

from rtbayes import __version__
from rtbayes.comparison.changes import MEMBERS, Previous, settings_of
from rtbayes.comparison.diagnosis import Diagnosis, diagnose, findings_of, with_streams_alone
from rtbayes.comparison.external import check_external
from rtbayes.comparison.methods import (
    Labelled,
    Method,
    as_program,
    default_methods,
    fit_labelled,
    for_regions,
    is_random_walk,
    resolve,
    with_renewal_settings,
)
from rtbayes.comparison.pairs import measure, paired
from rtbayes.comparison.result import RegionResult
from rtbayes.comparison.traces import EXTERNAL, read_traces
from rtbayes.core import progress
from rtbayes.core.arguments import as_assumptions, as_regions, check_seed
from rtbayes.core.assumptions import Assumptions
from rtbayes.core.dates import as_days
from rtbayes.core.errors import Declined, InputError, suggest
from rtbayes.core.estimate import Estimate, Estimator, check_level, label_of
from rtbayes.core.notes import Note
from rtbayes.core.regions import WHOLE_COUNTRY, among_others
from rtbayes.core.series import CaseSeries
from rtbayes.core.status import PROBABLY
from rtbayes.core.totals import last_day
from rtbayes.core.wording import method_name
from rtbayes.nowcasting.methods import corrected
from rtbayes.nowcasting.nowcast import Nowcast
from rtbayes.outbreak.end import end_of_outbreak
from rtbayes.reading.vocabulary import names_a_total
from rtbayes.screening.cautions import flag_incomplete
from rtbayes.screening.screen import no_recent_cases
from rtbayes.settings.regions import OF_THE_METHODS, recorded
from rtbayes.totals.tables import forecast_tables, unless_over

_FEWEST_DAYS = 7
AGAINST_OPTIONS: tuple[str, ...] = tuple(
    f"against_{name}"
    for name in ("column", "date", "lower", "upper", "where", "region", "level", "start")
)


@dataclass(frozen=True, kw_only=True)
class Settings:
    """The keywords of :func:`rtbayes.compare`, which describes them."""

    methods: Method | Iterable[Method] | None = None
    reference: str | None = None
    level: float = 0.95
    seed: int = 0
    forecast: int = 0
    tolerance: float = 0.1
    against: Any = None
    against_method: Method | Labelled | None = None
    against_options: Mapping[str, Any] = field(default_factory=dict)
    pool: bool = False
    offspring_dispersion: float | None = None
    title: str | None = None

    def __post_init__(self) -> None:
        check_level(self.level)
        check_seed(self.seed)
        for name in self.against_options.keys() - set(AGAINST_OPTIONS):
            known = [f.name for f in fields(self) if f.name != "against_options"]
            raise TypeError(
                f"There is no option '{name}'. {suggest(name, [*known, *AGAINST_OPTIONS])}"
            )
        if not (isinstance(self.tolerance, Real) and 0 < float(self.tolerance) < math.inf):
            raise InputError(
                f"The tolerance cannot be {self.tolerance}. Give a difference above 0, like 0.1."
            )

    @classmethod
    def among(cls, arguments: Mapping[str, Any]) -> Self:
        """From those of a function's arguments that are settings."""
        return cls(**{f.name: arguments[f.name] for f in fields(cls) if f.name in arguments})


@dataclass(frozen=True, eq=False)
class Job:
    """All that one region's numbers depend on.

    Attributes:
        settings: Those of the run, with the region's own seed.
        external: Somebody else's Rt, or the Note on why this region has none.
        previous: The earlier run that its change is measured from.
    """

    series: CaseSeries
    assumptions: Assumptions
    estimators: Mapping[str, Estimator]
    settings: Settings
    external: Estimate | Note | None
    previous: Previous | None = None

    @property
    def region(self) -> str:
        return self.series.region

    def nowcast(self) -> tuple[Self, Nowcast | None]:
        """The job with its counts' completeness, which all methods then share, and the nowcast."""
        if self.series.triangle is None:
            return self, None
        with progress.step("Nowcasting"):
            series, nowcast = corrected(self.series, self.assumptions, seed=self.settings.seed)
        return replace(self, series=series), nowcast

    def fit(self) -> tuple[dict[str, Estimate], dict[str, Note]]:
        """The estimates, and a Note for each method that declines. Refuses if all do."""
        estimates, declined, seed = {}, {}, self.settings.seed
        for label, estimator in self.estimators.items():
            try:
                with progress.step(f"Fitting {label}"):
                    estimates[label] = fit_labelled(
                        label, estimator, self.series, self.assumptions, seed
                    )
            except Declined as refusal:
                declined[label] = Note("declined", str(refusal))
        if not estimates:
            raise InputError("\n".join(dict.fromkeys(map(str, declined.values()))))
        return estimates, declined

    def compare(self) -> RegionResult:
        """Fit every method, measure the differences between them, and explain those."""
        self.series.require("a comparison", days=_FEWEST_DAYS)
        job, nowcast = self.nowcast()
        result = job._compare()
        over = result.end_of_outbreak.probability if result.end_of_outbreak else 0
        if nowcast and over:
            to_come = unless_over(nowcast.draws - nowcast.reported, over)
            nowcast = replace(nowcast, draws=nowcast.reported + to_come)
        fits = (result.reference_estimate, *result.estimates.values())
        renewal = next((fit for fit in fits if is_random_walk(fit.estimator)), None)
        with progress.step("Forecasting"):
            forecast = forecast_tables(
                job.series,
                self.assumptions,
                renewal,
                horizon=max(self.settings.forecast, 7),
                seed=self.settings.seed,
                problems=result.problems,
                over=over,
            )
        if self.previous:
            with progress.step("Comparing with the previous run"):
                result = replace(result, change=self.previous.change_to(result, self.settings.seed))
        return replace(result, nowcast=nowcast, forecast=forecast)

    def latest(self) -> RegionResult:
        """As much of :meth:`compare` as its latest Rt, trend and status depend on."""
        self.series.require("a comparison", days=_FEWEST_DAYS)
        job, asked = self.nowcast()[0], self.settings.reference
        needed = {
            k: each for k, each in job.estimators.items() if k == asked or is_random_walk(each)
        }
        try:
            estimates, declined = replace(job, estimators=needed).fit()
        except InputError:  # another method stands in
            estimates, declined = job.fit()
        fits = [estimates[job._reference(estimates)], *estimates.values()]
        findings = findings_of(job.series, job.assumptions, fits)
        return job._judged(estimates, declined, fits[0].method, findings)

    def _reference(self, estimates: Mapping[str, Estimate]) -> str:
        asked = self.settings.reference or ""
        return asked if asked in estimates else min(estimates.values(), key=_rank).method

    def _compare(self) -> RegionResult:
        (estimates, declined), asked, check = self.fit(), self.settings, None
        reference = self._reference(estimates)
        given, fit, external = (self.series, self.assumptions), estimates[reference], self.external
        options: dict[str, Any] = {"level": asked.level, "seed": asked.seed}
        if isinstance(external, Note):
            declined[EXTERNAL], external = external, None
        if external:
            method = asked.against_method
            with progress.step("Checking the published Rt"):
                check = check_external(external, fit, *given, method=method, **options)
            if check.rerun:
                estimates.setdefault(check.rerun.method, check.rerun)
        diagnosis = diagnose(*given, estimates, reference, tolerance=asked.tolerance, **options)
        if external and check and check.reproduced and check.stated_method in diagnosis.verdicts:
            diagnosis = _lent(diagnosis, str(check.stated_method), external, fit)
        estimates[reference] = with_streams_alone(fit, *given, asked.seed)
        result = self._judged(estimates, declined, reference, diagnosis.findings)
        estimates = dict(result.estimates)
        if external:
            estimates[EXTERNAL] = replace(external, assumptions=self.assumptions)
        more = {(reference, EXTERNAL): check.pair} if check else {}
        pairs = tuple(
            measure(estimates[a], estimates[b], asked.level, more.get((a, b)))
            for a, b in paired(estimates, reference)
        )
        return replace(
            result, estimates=estimates, pairs=pairs, diagnosis=diagnosis, external=check
        )

    def _judged(
        self,
        fits: Mapping[str, Estimate],
        declined: Mapping[str, Note],
        reference: str,
        findings: Sequence[Note],
    ) -> RegionResult:
        """The result, in which the reference's status takes in all that was found."""
        estimates = {
            label: e if is_random_walk(e.estimator) else flag_incomplete(e, self.series, findings)
            for label, e in fits.items()
        }
        fit, given = estimates[reference], (self.series, self.assumptions)
        stated = (getattr(e, "offspring_dispersion", None) for e in self.estimators.values())
        ending = end_of_outbreak(*given, offspring_dispersion=next(filter(None, stated), None))
        notes = [] if fit.diagnostics.get("anomalies") else [*findings]
        notes += self._fallback(fit, declined)
        if ending and ending.probability >= PROBABLY:
            notes.append(no_recent_cases(self.series))
        estimates[reference] = replace(fit, notes=tuple(dict.fromkeys((*fit.notes, *notes))))
        return RegionResult(
            series=self.series,
            assumptions=self.assumptions,
            level=self.settings.level,
            estimates=estimates,
            declined=declined,
            reference=reference,
            pairs=(),
            end_of_outbreak=ending,
        )

    def _fallback(self, fit: Estimate, declined: Mapping[str, Note]) -> list[Note]:
        """A Note if ``fit`` is the reference only because the method that was wanted declined."""
        renewal = (label for label, each in self.estimators.items() if is_random_walk(each))
        wanted = self.settings.reference or next(renewal, "")
        cause = (
            f"The {method_name(wanted)} could not be fitted to these reports, so this is the "
            f"{method_name(fit.method)}'s value, which stands in for it."
        )
        return [Note("fallback", cause)] if wanted in declined else []


def _lent(diagnosis: Diagnosis, method: str, published: Estimate, reference: Estimate) -> Diagnosis:
    """Give somebody else's Rt the explanation and verdict of the method that reproduces it.

    The little by which the two differ joins the noise, so that the parts add up to its own.
    """
    rows = diagnosis.explanation[diagnosis.explanation["method"] == method]
    days = as_days(rows["date"])
    gap = published.on(days) - reference.on(days)
    rows = rows.assign(method=EXTERNAL, gap=gap, noise=rows["noise"] + gap - rows["gap"])
    verdict = diagnosis.verdicts[method]
    same = f"The published Rt is reproduced by the {method_name(method)}"
    verdict = replace(verdict, reason=f"{same}, whose verdict it takes. {verdict.reason}")
    words = {EXTERNAL: [f"{same}, so its difference has the same causes."]} if len(rows) else {}
    table = pd.concat([diagnosis.explanation, rows.dropna(subset="gap")], ignore_index=True)
    verdicts = {**diagnosis.verdicts, EXTERNAL: verdict}
    sentences = {**diagnosis.sentences, **words}
    return replace(diagnosis, explanation=table, verdicts=verdicts, sentences=sentences)


def _rank(estimate: Estimate) -> tuple[bool, bool]:
    """As the reference, a renewal model comes first, and then any Bayesian method."""
    return not is_random_walk(estimate.estimator), estimate.family != "bayesian"


@dataclass(frozen=True)
class Plan:
    """A job for each region, the run's settings as JSON, and the assumptions that regions share."""

    jobs: Sequence[Job]
    settings: Mapping[str, Any]
    assumptions: Assumptions

    def since(self, results: Mapping[str, RegionResult], settings: Mapping[str, Any]) -> Self:
        """The plan with an earlier run's results to measure each region's change from."""
        reading = bool(settings.get("input") and self.settings["input"])
        jobs, now_run = [], {job.region for job in self.jobs}
        gone, new = sorted({*results} - now_run), sorted(now_run - {*results})
        for job in self.jobs:
            previous = Previous()
            if job.region in results:
                result = results[job.region]
                then = settings_of(job.region, settings, result.assumptions, reading=reading)
                now = settings_of(job.region, self.settings, job.assumptions, reading=reading)
                if (was := _sum_of(result.series)) and (gone or new or was != _sum_of(job.series)):
                    now[MEMBERS] = True
                previous = Previous.of(result, then, now)
            jobs.append(replace(job, previous=previous))
        ends = [(old, job.series) for job in jobs if job.previous and (old := job.previous.series)]
        if not ends:
            raise InputError(
                f"The previous run has no region of this one, such as '{jobs[0].region}'. Give "
                f"--previous an earlier run on the same data. {suggest(jobs[0].region, results)}"
            )
        if all(last_day(old) > last_day(new) for old, new in ends):
            raise InputError(
                f"The previous run's data go to {last_day(ends[0][0])}, and these only to "
                f"{last_day(ends[0][1])}. Give --previous an earlier run."
            )
        about = {"checksum": settings["checksum"], "only_then": gone}
        return replace(self, jobs=jobs, settings={**self.settings, "previous": about})


def _sum_of(series: CaseSeries) -> list[Note]:
    """The Note on how many regions it is the sum of, unless it is the file's own total."""
    return [n for n in series.notes if n.code == "whole_country" and n != WHOLE_COUNTRY]


def make_plan(
    regions: CaseSeries | Iterable[CaseSeries],
    assumptions: Assumptions,
    settings: Settings | None = None,
) -> Plan:
    """Settle what each region is to run."""
    settings, everywhere = settings or Settings(), among_others(as_regions(regions), names_a_total)
    assumptions = as_assumptions(assumptions)
    traces = _traces_for(everywhere, settings)
    settings, estimators = _with_estimators(settings, everywhere)
    stated = settings.against_method
    if traces and EXTERNAL in estimators:
        raise InputError(f"The label '{EXTERNAL}' is taken by --against. Rename your method.")
    estimators = for_regions(estimators, everywhere, assumptions)
    jobs, settled = [], {"{}": (settings, estimators)}
    for series in everywhere:
        asked = {name: series.options[name] for name in OF_THE_METHODS if name in series.options}
        try:
            assumed = assumptions.overridden(series.options)
            if repr(asked) not in settled:
                own, chosen = _with_estimators(replace(settings, **asked), everywhere)
                settled[repr(asked)] = own, for_regions(chosen, everywhere, assumptions)
        except InputError as error:
            raise InputError(f"In the options of '{series.region}': {error.args[0]}") from None
        own, chosen = settled[repr(asked)]
        if own.methods is None:
            chosen = {label: chosen[label] for label in default_methods(series)}
        seed = region_seed(settings.seed, series.region)
        own = replace(own, seed=seed, methods=None, against=None, against_options={}, title=None)
        jobs.append(Job(series, assumed, chosen, own, traces.get(series.region)))
    kept = ("reference", "level", "forecast", "tolerance", "pool", "offspring_dispersion")
    record = {
        "version": __version__,
        "checksum": None,
        "seed": int(settings.seed),
        "methods": list(estimators),
        **{name: getattr(settings, name) for name in kept},
        "title": settings.title and str(settings.title),
        "input": {},
        "regions": {s.region: recorded(s.options) for s in everywhere if s.options},
        "against": {"against_method": next(iter(resolve(stated)))} if stated else {},
    }
    return Plan(jobs, record, assumptions)


def _with_estimators(
    settings: Settings, regions: Sequence[CaseSeries]
) -> tuple[Settings, dict[str, Estimator]]:
    """The settings, checked, and the estimators that they ask for."""
    usual = dict.fromkeys(label for series in regions for label in default_methods(series))
    estimators = with_renewal_settings(
        resolve(usual if settings.methods is None else settings.methods),
        forecast=settings.forecast,
        pool=settings.pool,
        offspring_dispersion=settings.offspring_dispersion,
    )
    settings = _with_programs_labelled(settings, estimators)
    if settings.reference not in (None, *estimators):
        raise InputError(
            f"The reference '{settings.reference}' is not among the methods as they were typed. "
            + suggest(str(settings.reference), estimators)
        )
    return settings, estimators


def _with_programs_labelled(settings: Settings, estimators: Mapping[str, Estimator]) -> Settings:
    """A program that is the reference or the stated method goes by its label, not its path."""
    labels: dict[Any, str] = {each: label for label, each in estimators.items() if as_program(each)}
    with suppress(InputError, KeyError):  # it may be a label already
        settings = replace(settings, reference=labels[as_program(settings.reference)])
    if stated := as_program(settings.against_method):
        own = label_of(stated)
        label = labels.get(stated, own + " (stated)" * (own in estimators))
        settings = replace(settings, against_method=Labelled({label: stated}))
    return settings


def region_seed(seed: int, region: str) -> int:
    """A region's own seed, which the other regions of the run have no bearing on."""
    return int.from_bytes(hashlib.sha256(f"{seed}:{region}".encode()).digest()[:4]) >> 1


def _traces_for(regions: Sequence[CaseSeries], settings: Settings) -> dict[str, Estimate | Note]:
    """Each region's published Rt, or why it has none. Refuses if no region has one."""
    against, method = settings.against, settings.against_method
    if against is None:
        if method is not None or settings.against_options:
            raise InputError(
                "The against_ options describe somebody else's Rt. Give that as against."
            )
        return {}
    options = {k.removeprefix("against_"): v for k, v in settings.against_options.items()}
    stated = None if method is None else next(iter(resolve(method)))
    table = read_traces(against, **options).of_one_method(stated)
    progress.say(table.account)
    found: dict[str, Estimate | Note] = {}
    for series in regions:
        try:
            found[series.region] = table.estimate_for(series, alone=len(regions) == 1)
        except Declined as refusal:
            found[series.region] = Note("declined", str(refusal))
    if all(isinstance(trace, Note) for trace in found.values()):
        raise InputError(str(found[regions[0].region]))
    return found
