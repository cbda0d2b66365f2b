"""The renewal model's accuracy: on known Rt, against hindsight on real series, and its cost."""

import argparse
import time
from collections.abc import Callable
from pathlib import Path

import numpy as np

import rtbayes as rb
from comparisons import suites
from rtbayes.bayesian.inference import laplace
from rtbayes.bayesian.model import Model, Renewal, Stream
from rtbayes.core.threads import one_thread
from rtbayes.validation.simulation.scenarios import simulate_scenario

_WALK = rb.RandomWalk(inference="laplace")
_SEED = 2027  # the priors were chosen on other seeds
_FAULTS = ("dip:day=-21,length=14,factor=0.5", "backlog:day=40")


def main() -> None:
    parts = {"known": _known, "fresh": _fresh, "few": _few, "survey": _survey}
    parts |= {"hindsight": _hindsight, "cost": _cost}
    parser = argparse.ArgumentParser()
    parser.add_argument("parts", nargs="*", metavar="PART", help=f"of {', '.join(parts)}")
    with one_thread():
        for name in parser.parse_args().parts or parts:
            parts[name]()


def _data() -> Path:
    if not (folder := suites.reference_folder()):
        raise rb.InputError(
            "This needs the simulated suites and the European COVID-19 Forecast Hub's archived "
            "case counts. Set RTBAYES_DATA to the folder with truth/, branching/, towns/, survey/ "
            "and hubs/."
        )
    return folder


def _show(name: str, cases: list[suites.Case], method: rb.Estimator = _WALK) -> None:
    scores = suites.score(cases, method)
    print(f"{name:32}", *(f"{key} {value:.3f}" for key, value in scores.items()), flush=True)


def _known() -> None:
    for suite in (*suites.SIMULATED, "gostic", *suites.BRANCHING, "towns"):
        cases = suites.reference(suite, _data())
        _show(suite, cases)
        if suite == "reported":
            _show("reported, in weeks", [case.in_weeks() for case in cases])
        if suite.startswith("k0.1"):
            told = rb.RandomWalk(inference="laplace", offspring_dispersion=0.1)
            _show(f"{suite}, told k", cases, told)


def _fresh() -> None:
    for suite in suites.SIMULATED:
        _show(f"fresh {suite}", suites.fresh(suite, 2, _SEED))


def _few() -> None:
    """The latest Rt, where a few reports of many infections are flat or fading."""
    assumptions = rb.Assumptions("gamma:mean=5,sd=2.5", "weibull:shape=2,scale=5")
    for name in ("flat", "fading"):
        epidemics = simulate_scenario(name, assumptions, replicates=40, seed=_SEED)
        true = epidemics[0].true_rt[-1]
        latest = [_WALK.fit(e.series, assumptions, seed=0).latest() for e in epidemics]
        rows = [(one.mean, one.lower < true < one.upper, one.p_above_1) for one in latest if one]
        mean, held, rising = np.array(rows).T
        print(f"{name}: {len(rows)} of 40 answered, Rt {true:.2f}, median {np.median(mean):.2f},")
        print(
            f"  held {held.mean():.0%}, a chance of growth over 75% in {np.mean(rising > 0.75):.0%}"
        )


def _survey() -> None:
    for method in (_WALK, rb.Growth()):
        scores = suites.against_the_survey(_data(), method)
        print(f"{method.name:32}", *(f"{key} {value:.3f}" for key, value in scores.items()))


def _hindsight() -> None:
    fits = suites.snapshots(_data(), _WALK)
    print(suites.in_hindsight(fits, fits).round(3).to_string())


def _cost() -> None:
    """Beside one model with no averaging and no anomalies, in the same run."""
    assumptions = rb.Assumptions("gamma:mean=5,sd=2.5", "weibull:shape=2,scale=5")

    def whole(series: rb.CaseSeries) -> object:
        return _WALK.fit(series, assumptions, seed=0)

    def one_model(series: rb.CaseSeries) -> object:
        renewal = Renewal(assumptions.generation, luck=0)
        return laplace(Model(renewal, [Stream("cases", series, assumptions.delay)]))

    def seconds(fit: Callable[[rb.CaseSeries], object], count: int, **options: object) -> float:
        epidemics = rb.simulate("mixed", assumptions, replicates=count, seed=_SEED, **options)  # type: ignore[arg-type]
        start = time.process_time()
        for epidemic in epidemics:
            fit(epidemic.series)
        return float(np.divide(time.process_time() - start, count))

    seconds(whole, 1)
    peer, clean = seconds(one_model, 24), seconds(whole, 24)
    faulty = seconds(whole, 24, disruptions=_FAULTS)
    print(f"CPU seconds for 120 days: one model {peer:.3f}; the estimator {clean:.3f}")
    print(f"with a dip and a backlog {faulty:.3f}")
    longer = [seconds(whole, 4, days=days) for days in (600, 2400)]
    print(f"600 days {longer[0]:.2f}; 2,400 days {longer[1]:.2f}")
