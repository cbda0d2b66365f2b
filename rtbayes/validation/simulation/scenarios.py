"""Ready-made sets of epidemics: the named scenarios, and those like a real series."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from itertools import product
from pathlib import Path
from typing import Any

import numpy as np

from rtbayes.bayesian.random_walk import RandomWalk
from rtbayes.core.arguments import as_assumptions, as_series
from rtbayes.core.arrays import Floats
from rtbayes.core.assumptions import Assumptions
from rtbayes.core.distributions import Gamma, Geometric, moments
from rtbayes.core.errors import Declined, InputError, suggest
from rtbayes.core.series import CaseSeries
from rtbayes.core.specs import build
from rtbayes.validation.epidemic import Epidemic
from rtbayes.validation.simulation.simulator import check_replicates, simulate

OWN_GROUND = (
    "This favours the renewal model by construction, and the spline too: the epidemics follow "
    "their equation, and are reported with their delay, weekday effect and negative binomial noise."
)
FAVOURS = (
    "Each epidemic is a draw from the random walk's fit, reported afresh. This favours the random "
    "walk by construction, and no method is tested on what that fit got wrong: use it to rank the "
    "others, and to see how large their errors are on counts like these."
)
_FEW_REPORTED = "testing:day=0,factor=0.005"


@dataclass(frozen=True)
class Scenario:
    """Settings of the simulator, what they mean, and whom they favour."""

    meaning: str
    favours: str
    options: dict[str, Any] = field(default_factory=dict)
    told: Callable[[Assumptions], Assumptions] = lambda assumptions: assumptions
    true_generation_factor: float = 1.0


SCENARIOS = {
    "clean": Scenario(
        "The infections themselves are seen, with no delay, weekday effect or further noise.",
        "This is exactly the model of cori, and nearly that of the renewal model.",
        {"weekday": 0, "noise": None},
        told=lambda assumptions: Assumptions(assumptions.generation),
    ),
    "reported": Scenario("Reports have the delay given, a weekday effect and noise.", OWN_GROUND),
    "messy": Scenario(
        "As reported, with closed weekends, a holiday, a backlog and four lost days.",
        "This favours the renewal model and the spline: no other method allows for them.",
        {"disruptions": ("closed-weekends", "holiday", "backlog", "lost-days")},
    ),
    "weekly": Scenario("As reported, once a week.", OWN_GROUND, {"disruptions": "weekly"}),
    "few-cases": Scenario("As reported, with about 15 cases a day.", OWN_GROUND, {"cases": 15}),
    "flat": Scenario(
        "Rt stays at 1, and one infection in 200 is reported: about one a day.",
        OWN_GROUND,
        {"shape": 1.0, "disruptions": _FEW_REPORTED},
    ),
    "fading": Scenario(
        "Rt stays at 0.9, and the reports fade from about twelve a day to one.",
        OWN_GROUND,
        {"shape": 0.9, "cases": 700, "disruptions": _FEW_REPORTED},
    ),
    "sir": Scenario(
        "As reported, from an SIR epidemic that uses up susceptible people.",
        "The spread is the model of finite-difference, grid and the other SIR methods. The "
        "reporting is still that of the renewal model.",
        {"model": "sir"},
        told=lambda told: replace(told, generation=Geometric(told.generation_mean)),
    ),
    "wrong-generation": Scenario(
        "As reported, but the true generation interval is half as long again as all are told.",
        "This breaks an assumption of the renewal model, and of every other method.",
        true_generation_factor=1.5,
    ),
    "testing": Scenario(
        "As reported, but the share of cases reported triples over two weeks, unannounced.",
        "This breaks an assumption of every method: so slow a change looks like a higher R.",
        {"disruptions": "testing:factor=3,length=14"},
    ),
    "superspreading": Scenario(
        "As reported, with about 50 cases a day, of whom a few cause most infections (k = 0.1).",
        "No method is told k, and a few large clusters look like a higher R.",
        {"superspreading": 0.1, "cases": 50},
    ),
}


@dataclass(frozen=True)
class _Varied:
    """The settings of the simulator that can be varied, and how each is read from text."""

    cases: float = 0
    days: int = 0
    shape: float | str = 0
    noise: float | None = None
    weekday: float = 0
    superspreading: float | None = None
    index_cases: int | None = None
    disruptions: str = ""
    true_generation: str = ""
    model: str = ""


def simulate_scenario(
    name: str,
    assumptions: Assumptions,
    *,
    vary: Mapping[str, Sequence[Any]] | None = None,
    **options: Any,
) -> list[Epidemic]:
    """Simulate epidemics of every shape in turn under a named scenario.

    Args:
        name: One of the command reference's scenarios, such as ``reported`` or ``messy``.
        assumptions: The generation interval and delay, which the scenario may change.
        vary: Values to try of the simulator's settings, such as ``{"cases": [15, 200]}``. Each
            combination is a scenario of its own, from the same seed.
        **options: Those of :func:`rtbayes.simulate`, such as ``replicates`` and ``seed``. They
            override the scenario's own.

    Returns:
        An :class:`Epidemic` for each replicate of each scenario.

    Examples:
        >>> [epidemic] = simulate_scenario("weekly", "gamma:mean=5,sd=2.5", days=70, seed=1)
        >>> len(epidemic.series)
        10
    """
    if name not in SCENARIOS:
        raise InputError(f"'{name}' is no scenario. {suggest(name, SCENARIOS)}")
    scenario, assumptions = SCENARIOS[name], as_assumptions(assumptions)
    settings: dict[str, Any] = {"shape": "mixed"} | scenario.options
    if (factor := scenario.true_generation_factor) != 1:
        mean, sd = moments(assumptions.generation_weights)
        settings["true_generation"] = Gamma(factor * mean, factor * max(sd, 0.1))
    epidemics = []
    for choice in product(*(_choices(*each, options) for each in (vary or {}).items())):
        varied = {key: value for _, key, value in choice}
        made = simulate(assumptions=scenario.told(assumptions), **settings | options | varied)
        called = "; ".join([name, *(words for words, *_ in choice)])
        epidemics += [replace(epidemic, scenario=called) for epidemic in made]
    return epidemics


def _choices(
    name: str, values: Sequence[Any], fixed: Mapping[str, Any]
) -> list[tuple[str, str, Any]]:
    """For each value to try: its words in the scenario's name, the setting, and the value."""
    key, choices = name.replace("-", "_"), []
    if key in fixed or isinstance(values, str) or not np.iterable(values) or not len(values):
        raise InputError(f"To vary {name}, give a list of its values, and no single one beside it.")
    for text in (str(getattr(value, "spec", value)) for value in values):
        value = getattr(build(_Varied, {name: text}, f"{name}={text}"), key)
        choices.append((f"{name}={Path(text).name}", key, value))
    if len({words for words, *_ in choices}) < len(choices):
        raise InputError(f"Two values of {name} have one name. Give each once, or rename a file.")
    return choices


def simulate_like(
    series: CaseSeries, assumptions: Assumptions, *, replicates: int = 20, seed: int | None = None
) -> list[Epidemic]:
    """Draw courses of Rt from the random walk's posterior, and new reports for each.

    The reports have the series' dates, size, weekday pattern, noise, closed days and faults. Of
    several separate outbreaks, the largest is used.

    Args:
        series: One region's counts.
        assumptions: Those to fit it under, which the methods are then told.
        replicates: How many epidemics.
        seed: The seed of everything random.

    Returns:
        An :class:`Epidemic` for each replicate.

    Examples:
        >>> import rtbayes as rb
        >>> series = rb.read(rb.example("cases"), region="North")
        >>> like = simulate_like(series, "gamma:mean=5,sd=2.5", replicates=2, seed=1)
        >>> [epidemic.series.region for epidemic in like]
        ['North-1', 'North-2']
    """
    series, assumptions = as_series(series), as_assumptions(assumptions)
    check_replicates(replicates, series.days)
    estimate = RandomWalk(inference="laplace").fit(series, assumptions, seed=seed)
    if not estimate.converged:
        raise Declined(
            f"The random walk did not converge on {series.name}, so there is no fit to draw "
            "from. Check the counts, and mark any faults with --ignore or --break."
        )
    fit = max(estimate.fitted, key=lambda fit: fit.series.cases.sum())
    fitted: CaseSeries = fit.series
    rng = np.random.default_rng(seed)
    draws = fit.draw(replicates, rng)
    counts = draws.gather(lambda part: part.replicates(rng))
    published = series.between(fitted.start[0], fitted.end[-1])
    kept = np.isin(fit.dates, published.dates)
    truths = np.where(np.isnan(estimate.on(fit.dates)), np.nan, draws["rt"])[:, kept]
    return [
        Epidemic(
            _as_published(cases, fitted, published, f"{series.region}-{number}"),
            truth,
            assumptions,
            scenario=f"like {'your data' if series.region == 'all' else series.region}",
        )
        for number, (cases, truth) in enumerate(zip(counts, truths, strict=True), start=1)
    ]


def _as_published(
    counts: Floats, fitted: CaseSeries, published: CaseSeries, region: str
) -> CaseSeries:
    """Undo the repairs: pooled days read 0 again, and reports that were left out are as they were.

    Recoveries and deaths are not carried over, as they belong to the real cases.
    """
    report = fitted.report_of_day[np.searchsorted(fitted.dates, published.end)]
    pooled = np.where(fitted.end[report] == published.end, counts[report], 0)
    cases, tests = np.where(report < 0, published.cases, pooled), published.denominator
    return CaseSeries(
        published.start,
        published.end,
        cases,
        region=region,
        imported=published.imported,
        breaks=fitted.breaks,
        denominator=tests if tests is None else tests - published.cases + cases,
        **{n: getattr(published, n) for n in ("values", "detection_limit", "flow", "samples")},
    )
