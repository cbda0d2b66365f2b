"""``rtbayes validate``: methods scored on epidemics whose Rt is known."""

import re
from collections.abc import Iterator
from dataclasses import asdict, dataclass, fields
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import rtbayes as rb
from rtbayes.cli.inputs import InputOptions, OptionalInput
from rtbayes.cli.options import (
    AssumptionOptions,
    MethodOptions,
    RenewalOptions,
    WorkerOptions,
    options_under,
)
from rtbayes.cli.settings import RUN
from rtbayes.cli.terminal import (
    check_scores_folder,
    deliver_scores,
    exit_if_any,
    progress_bars,
    say_notes_of,
    say_unused,
    say_unused_by,
)
from rtbayes.core.errors import Declined, InputError

if TYPE_CHECKING:
    from rtbayes.validation import Epidemic, Results

_USUAL_REPLICATES = 20


_option = options_under("Validation")


@dataclass(frozen=True)
class EpidemicOptions:
    scenario: Annotated[
        list[str] | None,
        _option(
            "NAME",
            "clean, reported (the default), messy, weekly, few-cases, flat, fading, sir, "
            "wrong-generation, testing, superspreading, or all. Repeatable.",
        ),
    ] = None
    shape: Annotated[
        str | None,
        _option("NAME", "lockdown, waves, ramps, steady (by default in turn), outbreak or ended."),
    ] = None
    days: Annotated[int | None, _option("N", "The length of each epidemic; 120.")] = None
    cases: Annotated[float | None, _option("N", "Cases on the median day; mostly 200.")] = None
    replicates: Annotated[
        int | None, _option("N", f"Epidemics to simulate for each; {_USUAL_REPLICATES}.", min=1)
    ] = None
    vary: Annotated[
        list[str] | None,
        _option(
            "NAME=A,B,C",
            "Cross the scenarios with these values of cases, days, shape, noise, weekday, "
            "superspreading, index-cases, disruptions, true-generation or model. Repeatable.",
        ),
    ] = None
    truth: Annotated[
        str | None, _option("FILE", "The true Rt behind FILE: region,date,true_rt.")
    ] = None


@dataclass(frozen=True)
class ScoringOptions:
    """Arguments of :func:`rtbayes.validate`."""

    estimates: Annotated[
        str | None,
        _option("FILE", "Estimates from elsewhere to score: region,date,method,mean,lower,upper."),
    ] = None
    margins: Annotated[
        tuple[int, int], _option("FIRST LAST", "Days not scored at the start and at the end.")
    ] = (14, 9)
    refit: Annotated[
        bool,
        _option(None, "Time smoothers' noticing by refitting day after day. Slow.", "--refit"),
    ] = False
    real_time: Annotated[
        bool, _option(None, "Refit as of past days, and score estimates by age.", "--real-time")
    ] = False
    every: Annotated[
        int | None, _option("N", "In real time, refit at every Nth report: five days apart.")
    ] = None
    assume_generation: Annotated[
        list[str] | None, _option("SPEC", "Give the methods this interval instead. Repeatable.")
    ] = None
    assume_delay: Annotated[
        list[str] | None, _option("SPEC", "Give them this delay instead, or none. Repeatable.")
    ] = None


def command(
    inputs: OptionalInput,
    assumed: AssumptionOptions,
    chosen: MethodOptions,
    renewal: RenewalOptions,
    where: WorkerOptions,
    source: EpidemicOptions,
    asked: ScoringOptions,
    out: Annotated[
        Path | None, _option("DIR", "Write the tables and figures here, not to stdout.")
    ] = None,
) -> None:
    """Score methods on epidemics whose Rt is known: built in, yours, or like your series.

    With FILE and --truth, they are scored on those counts. With FILE alone, epidemics like it are
    simulated. With no file, the built-in scenarios are used.
    """
    from rtbayes.core.estimate import Declarations
    from rtbayes.validation import fitting, validate

    if renewal.pool:
        raise InputError("validate scores each epidemic on its own. Leave out --pool.")
    estimates = asked.estimates
    _check_combination(inputs, source, estimates)
    assumptions = assumed.assumptions()
    files = "scores scores_summary real_time", "scores crossings real_time"
    check_scores_folder(out, "validate", *files, RUN.get().files(copied=False))
    with progress_bars():
        if inputs.file:
            epidemics, about, failed = _from_file(inputs, source, assumptions, chosen.seed)
        else:
            epidemics, about, failed = *_built_in(source, assumptions, chosen.seed), {}
        methods = None
        if chosen.methods or not estimates or renewal.offspring_dispersion is not None:
            series = [epidemic.series for epidemic in epidemics]
            methods = renewal.given_to(fitting.chosen(chosen.methods or None, series))
        uses = {f"the Rt of {k}": Declarations.of(each).uses for k, each in (methods or {}).items()}
        if source.truth:
            say_unused_by(uses or {"the scores": ()}, epidemics[0].series)
        say_unused([*uses.values(), ["generation", "delay", "truncation"]], inputs, assumed)
        options = asdict(asked) | asdict(where)
        scores = validate(epidemics, methods, level=chosen.level, seed=chosen.seed, **options)
    if not scores.answered.any():
        raise InputError(f"No method has a value on any scored day. {scores.problem.iloc[0]}")
    deliver_scores(out, scores, list(_remarks(scores, about)), RUN.get().record)
    exit_if_any(failed)


def _check_combination(
    inputs: InputOptions, source: EpidemicOptions, estimates: str | None
) -> None:
    """Refuse an option that this kind of run would silently pass over."""
    given = {f.name for group in (inputs, source) for f in fields(group) if getattr(group, f.name)}
    if estimates and not (inputs.file and source.truth):
        raise InputError(
            "--estimates needs the cases and the truth that they are about. Give FILE and --truth, "
            "such as `rtbayes simulate --out DIR` writes."
        )
    if not inputs.file:
        unused = given & {"truth", *(f.name for f in fields(inputs))}
        reason = "is about a file of cases. Give FILE, or leave it out"
    else:
        unused = given & {"scenario", "shape", "days", "cases", "vary"}
        unused |= given & {"replicates"} if source.truth else set()
        reason = "is about simulated epidemics, which FILE replaces. Leave one of them out"
    if unused:
        raise InputError(f"--{min(unused).replace('_', '-').replace('breaks', 'break')} {reason}.")


def _built_in(
    source: EpidemicOptions, assumptions: "rb.Assumptions", seed: int
) -> tuple[list["Epidemic"], dict[str, str]]:
    from rtbayes.validation.simulation.scenarios import SCENARIOS, simulate_scenario

    names = source.scenario or ["reported"]
    names = list(SCENARIOS if "all" in names else dict.fromkeys(names))
    options = {"shape": source.shape, "days": source.days, "cases": source.cases, "seed": seed}
    options = {name: value for name, value in options.items() if value is not None}
    options["replicates"] = source.replicates or _USUAL_REPLICATES
    vary: dict[str, list[str]] = {}
    for setting, _, values in (text.partition("=") for text in source.vary or ()):
        # A comma before KEY= is within a SPEC, such as dip:day=40,length=7.
        vary.setdefault(setting, []).extend(filter(None, re.split(r",(?![\w-]+=)", values)))
    epidemics = [
        epidemic
        for name in names
        for epidemic in simulate_scenario(name, assumptions, vary=vary, **options)
    ]
    return epidemics, {n: f"{SCENARIOS[n].meaning} {SCENARIOS[n].favours}" for n in names}


def _from_file(
    inputs: InputOptions, source: EpidemicOptions, assumptions: "rb.Assumptions", seed: int
) -> tuple[list["Epidemic"], dict[str, str], dict[str, str]]:
    """The epidemics, what to say of each scenario, and why any region has none."""
    from rtbayes.comparison.traces import read_traces
    from rtbayes.validation import Epidemic, simulate_like
    from rtbayes.validation.simulation.scenarios import FAVOURS

    reading = inputs.read()
    truth = None if source.truth is None else read_traces(source.truth, prefer="true_rt")
    replicates, alone = source.replicates or _USUAL_REPLICATES, len(reading.regions) == 1
    epidemics, failed = [], dict(reading.failed)
    say_notes_of(reading.regions)
    if truth is None:
        say_unused_by({"the simulated epidemics": rb.RandomWalk().uses}, reading.regions[0])
    for series in reading.regions:
        try:
            if truth is None:
                epidemics += simulate_like(series, assumptions, replicates=replicates, seed=seed)
            else:
                true_rt = truth.estimate_for(series, alone=alone).on(series.dates)
                epidemics.append(Epidemic(series, true_rt, assumptions))
        except Declined as refusal:
            failed[series.region] = str(refusal)
    if not epidemics:
        raise InputError(next(iter(failed.values())))
    about = FAVOURS if truth is None else f"The truth: {truth.account}"
    return epidemics, {"Your file": about}, failed


def _remarks(scores: "Results", about: dict[str, str]) -> Iterator[str]:
    from rtbayes.core.dates import listed
    from rtbayes.report.validation import problems_in_words

    summary = scores.tables["scores_summary"]
    yield from (f"{name}: {words}" for name, words in about.items())
    for scenario, rows in summary.groupby("scenario", sort=False):
        for problem in problems_in_words(scores[scores.scenario == scenario], "epidemics"):
            yield f"{scenario}: {problem}"
        if narrow := list(rows.method[rows.shifted_coverage < rows.level - 0.2]):
            yield (
                f"{scenario}: The intervals of {listed(narrow)} miss the truth far more often than "
                "they claim, even at the best shift."
            )
    yield "± is one Monte Carlo standard error. Smoothers use later data."
    if (summary.hindsight & (summary.noticed > 0)).any():
        yield "* With hindsight, from the final Rt series. --refit times it as it happens."
