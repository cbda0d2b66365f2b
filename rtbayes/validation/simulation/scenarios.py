"""Named settings of the simulator."""

from collections.abc import Callable
from dataclasses import dataclass, field, replace
from typing import Any

from rtbayes.core.arguments import as_assumptions
from rtbayes.core.assumptions import Assumptions
from rtbayes.core.distributions import Gamma, Geometric, moments
from rtbayes.core.errors import InputError, suggest
from rtbayes.validation.epidemic import Epidemic
from rtbayes.validation.simulation.simulator import simulate

OWN_GROUND = (
    "This favours the renewal model by construction: the epidemics follow its equation, and "
    "are reported with its delay, weekday effect and negative binomial noise."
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
        "This favours the renewal model by construction: no other method allows for them.",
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


def simulate_scenario(name: str, assumptions: Assumptions, **options: Any) -> list[Epidemic]:
    """Epidemics of every shape in turn under a named scenario.

    ``options`` are those of ``simulate``, such as ``replicates`` and ``seed``, and override the
    scenario's own.
    """
    if name not in SCENARIOS:
        raise InputError(f"'{name}' is no scenario. {suggest(name, SCENARIOS)}")
    scenario, assumptions = SCENARIOS[name], as_assumptions(assumptions)
    settings: dict[str, Any] = {"shape": "mixed"} | scenario.options
    if (factor := scenario.true_generation_factor) != 1:
        mean, sd = moments(assumptions.generation_weights)
        settings["true_generation"] = Gamma(factor * mean, factor * max(sd, 0.1))
    epidemics = simulate(assumptions=scenario.told(assumptions), **settings | options)
    return [replace(epidemic, scenario=name) for epidemic in epidemics]
