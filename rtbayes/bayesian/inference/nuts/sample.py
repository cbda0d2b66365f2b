"""Sampling the PyMC model with NUTS, and judging whether the draws can be trusted."""

import os
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import xarray as xr
from threadpoolctl import threadpool_limits

from rtbayes.bayesian.random_walk.cautions import about
from rtbayes.bayesian.random_walk.fitted import Draws, Fit
from rtbayes.bayesian.random_walk.priors import Priors
from rtbayes.bayesian.random_walk.whitening import whitening
from rtbayes.core import progress
from rtbayes.core.arrays import Floats
from rtbayes.core.dates import WEEKDAYS
from rtbayes.core.notes import Note

CHAINS = 4
_TUNE = 400
_MOST_R_HAT = 1.01
_LEAST_ESS = 400
_ACCEPTANCE = (0.95, 0.985, 0.997)  # the target rate, raised after each try with a divergence

_compiled: dict[tuple[Any, ...], Any] = {}


@dataclass(frozen=True)
class Checks:
    """ArviZ's diagnostics, at their worst over every day's Rt."""

    r_hat: float
    ess_bulk: float
    ess_tail: float
    divergences: int
    draws: int

    @property
    def mixed(self) -> bool:
        return self.r_hat <= _MOST_R_HAT and self.ess_bulk >= _LEAST_ESS

    @property
    def passed(self) -> bool:
        return self.mixed and not self.divergences


def sample_all(
    fits: Sequence[Fit], draws: int, rng: np.random.Generator
) -> tuple[list[Fit], xr.DataTree, dict[str, Any], list[Note]]:
    """Sample each outbreak.

    Returns:
        The fits with their draws; the latest outbreak's posterior for ArviZ, with earlier ones as
        further groups; the worst of the diagnostics; and a Note for each outbreak that failed them.
    """
    sampled, trees, checks = zip(*(_sample(fit, draws, rng) for fit in fits), strict=True)
    posterior = trees[-1]
    for number, tree in enumerate(trees[:-1], 1):
        posterior[f"outbreak_{number}"] = tree
    worst = {
        "r_hat": max(c.r_hat for c in checks),
        "ess_bulk": min(c.ess_bulk for c in checks),
        "ess_tail": min(c.ess_tail for c in checks),
        "divergences": sum(c.divergences for c in checks),
        "draws": min(c.draws for c in checks),
        "chains": CHAINS,
    }
    failures = [
        note
        for fit, c in zip(fits, checks, strict=True)
        if not c.passed
        for note in about(
            "not_converged",
            f"NUTS failed its checks for {{}} (R-hat {c.r_hat:.3f}, bulk ESS {c.ess_bulk:.0f}, "
            f"{c.divergences} divergences, against at most {_MOST_R_HAT}, at least {_LEAST_ESS} "
            "and none), so do not rely on these values; raise draws, or compare with "
            "inference=laplace.",
            fit.series.dates,
        )
    ]
    return list(sampled), posterior, worst, failures


def _sample(fit: Fit, draws: int, rng: np.random.Generator) -> tuple[Fit, xr.DataTree, Checks]:
    with progress.step("Compiling the model (slow only the first time)"):
        from rtbayes.bayesian.random_walk.model import model_data

        model = _compile(fit.problem.priors, model_data(fit.problem) | whitening(fit.mixture))
    caution = 0
    for _ in _ACCEPTANCE:
        trace = _run(model, draws, _ACCEPTANCE[caution], rng)
        sampled = _draws(fit, trace)
        tree = _for_arviz(sampled, trace)
        checks = _check(tree)
        if checks.passed:
            break
        caution += checks.divergences > 0
        draws *= 1 if checks.mixed else 2
    return replace(fit, sampled=sampled), tree, checks


def _compile(priors: Priors, arrays: dict[str, Floats]) -> Any:
    """The compiled model with this data. PyTensor also keeps most of the work on disk."""
    import nutpie

    from rtbayes.bayesian.random_walk.model import packed, whitened_model

    key = (
        priors.step,
        priors.step_spread,
        priors.tails,
        priors.leap,
        priors.momentum,
        priors.dispersion,
        *(values.shape for values in arrays.values()),
    )
    if key not in _compiled:
        _compiled[key] = nutpie.compile_pymc_model(
            whitened_model(priors, arrays), var_names=["unknowns", "step", "momentum", "dispersion"]
        )
    return _compiled[key].with_data(data=packed(arrays))


def _run(model: Any, draws: int, acceptance: float, rng: np.random.Generator) -> xr.DataTree:
    import nutpie

    cores = int(os.environ.get("RTBAYES_CORES") or min(os.cpu_count() or 1, CHAINS))
    with (
        progress.step("Sampling with NUTS", CHAINS * (_TUNE + draws)) as report,
        threadpool_limits(1),
    ):
        return nutpie.sample(
            model,
            draws=draws,
            tune=_TUNE,
            chains=CHAINS,
            cores=cores,
            seed=int(rng.integers(1, 2**31)),
            target_accept=acceptance,
            save_warmup=False,
            progress_bar=False,
            progress_callback=lambda chains: report(sum(c.finished_draws for c in chains)),
        )


def _draws(fit: Fit, trace: xr.DataTree) -> Draws:
    problem, posterior = fit.problem, trace["posterior"].to_dataset()
    values = posterior["unknowns"].values.reshape(-1, posterior["unknowns"].shape[-1])
    padding = np.zeros((len(values), problem.size - problem.days - 1))
    unknowns = np.hstack([values[:, : problem.days + 1], padding, values[:, problem.days + 1 :]])
    scales = (posterior[name].values.ravel() for name in ("step", "momentum", "dispersion"))
    return Draws(problem, unknowns, *scales)


def _for_arviz(draws: Draws, trace: xr.DataTree) -> xr.DataTree:
    """The quantities that people ask about, by date, in place of the sampler's coordinates."""
    series, stats = draws.problem.series, trace["sample_stats"].to_dataset()
    quantities = {
        "rt": (["date"], draws.r),
        "infections": (["date"], draws.infections),
        "weekday": (["day_of_week"], draws.weekday),
        **{name: ([], getattr(draws, name)) for name in ("step", "momentum", "dispersion")},
    }
    posterior = xr.Dataset(
        {
            name: (["chain", "draw", *dims], values.reshape(CHAINS, -1, *values.shape[1:]))
            for name, (dims, values) in quantities.items()
        },
        coords={
            "chain": stats.chain,
            "draw": stats.draw,
            "date": series.dates,
            "day_of_week": list(WEEKDAYS),
        },
    )
    kept = stats[["diverging", "energy", "depth", "n_steps", "step_size", "logp"]].drop_attrs()
    observed = xr.Dataset({"reports": ("report_end", series.cases)}, {"report_end": series.end})
    return xr.DataTree.from_dict(
        {"posterior": posterior, "sample_stats": kept, "observed_data": observed}
    )


def _check(tree: xr.DataTree) -> Checks:
    from arviz_stats import ess, rhat

    rt = tree["posterior"].to_dataset()[["rt"]]
    return Checks(
        r_hat=float(rhat(rt)["rt"].fillna(99).max()),
        ess_bulk=float(ess(rt, method="bulk")["rt"].fillna(0).min()),
        ess_tail=float(ess(rt, method="tail", prob=(0.025, 0.975))["rt"].fillna(0).min()),
        divergences=int(tree["sample_stats"]["diverging"].sum()),
        draws=rt.sizes["draw"],
    )
