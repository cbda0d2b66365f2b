"""The random walk as a PyMC model: written plainly, and in the coordinates that NUTS samples."""

from typing import Any

import numpy as np
import pymc as pm
import pytensor.tensor as pt
from pytensor.tensor import TensorVariable as Tensor
from pytensor.tensor.linalg import solve_triangular
from scipy import linalg

from rtbayes.bayesian.random_walk import ops
from rtbayes.bayesian.random_walk.priors import LEAST_NOISE, SEED_SD, Priors
from rtbayes.bayesian.random_walk.problem import Problem
from rtbayes.bayesian.random_walk.whitening import growth_of
from rtbayes.core.arrays import Floats
from rtbayes.core.dates import WEEKDAYS


def model_data(problem: Problem) -> dict[str, Floats]:
    """The arrays that describe a problem to ``whitened_model``, by name.

    Their shapes depend on the days but not on the reports, which are padded with empty ones that
    expect next to nothing, so that one compiled model serves any series of its length.
    """
    series, slots = problem.series, np.arange(problem.days)
    padding = (0, problem.days - len(series))
    return {
        "generation": problem.generation,
        "delay": problem.delay,
        "imported": np.r_[np.zeros(problem.lead), problem.imported],
        "design": np.hstack([np.eye(7)[problem.weekdays], problem.after_break]),
        "in_report": (series.report_of_day == slots[:, None]) * problem.completeness,
        "if_empty": (slots >= len(series)) * 1e-12,
        "spans": np.pad(series.spans, padding, constant_values=1).astype(float),
        "counts": np.pad(series.cases.round(), padding),
        "start_mean": np.r_[problem.seed_mean, np.zeros(1 + len(problem.globals_sd))],
        "start_sd": np.r_[SEED_SD, problem.growth_sd, problem.globals_sd],
    }


def packed(arrays: dict[str, Floats]) -> Floats:
    """All the data as one vector: nutpie's compile time is quadratic in the number of arrays."""
    return np.concatenate([values.ravel() for values in arrays.values()])


def _unpacked(arrays: dict[str, Floats]) -> dict[str, Tensor]:
    data, start, parts = pm.Data("data", packed(arrays)), 0, {}
    for name, values in arrays.items():
        parts[name] = data[start : start + values.size].reshape(values.shape)
        start += values.size
    return parts


def plain_model(problem: Problem) -> pm.Model:
    """The model as one would write it down, in PyTensor alone."""
    dates, days, lead = problem.series.dates, problem.days, problem.lead
    generation, delay = (
        linalg.convolution_matrix(weights, lead + days)[lead : lead + days]
        for weights in (problem.generation, problem.delay)
    )
    data = model_data(problem)
    data |= {
        name: data[name][: len(problem.series)]
        for name in ("in_report", "if_empty", "spans", "counts")
    }
    effect_names = [*WEEKDAYS, *(f"break on {day}" for day in problem.breaks)]
    with pm.Model(coords={"date": dates, "later_date": dates[1:], "effect": effect_names}) as model:
        scale, momentum, dispersion = _scales(problem.priors)
        innovations = pm.StudentT(
            "innovations", problem.priors.tails, sigma=scale, dims="later_date"
        )
        pm.Potential("leaps", -((innovations / problem.priors.leap) ** 2).sum() / 2)
        seed = pm.Normal("seed", problem.seed_mean, SEED_SD)
        growth = pm.Normal("growth", 0, problem.growth_sd)
        effects = pm.Normal("effects", 0, problem.globals_sd, dims="effect")

        carry = np.eye(days - 1) - momentum * np.eye(days - 1, k=-1)
        steps = solve_triangular(carry, innovations, lower=True)
        before = pt.exp(seed + growth * np.arange(1 - lead, 1))
        pressure = generation[:, :lead] @ before + generation @ data["imported"]
        first_log_r = seed + growth - pt.log(pressure[0])
        r = pm.Deterministic(
            "rt", pt.exp(first_log_r + pt.concatenate([[0.0], pt.cumsum(steps)])), dims="date"
        )
        # The renewal equation, I = R·(W·I + pressure from outside), is one triangular system.
        renewal = np.eye(days) - r[:, None] * generation[:, lead:]
        infections = solve_triangular(renewal, r * pressure, lower=True)
        pm.Deterministic("infections", infections, dims="date")
        mean, size = _reports(
            data, delay @ pt.concatenate([before, infections]), effects, dispersion
        )
        pm.NegativeBinomial("reports", mu=mean, alpha=size, observed=data["counts"])
    return model


def whitened_model(priors: Priors, arrays: dict[str, Floats]) -> pm.Model:
    """The same posterior, in coordinates in which it is nearly a standard normal.

    Each innovation is a normal ε times a scale d of its own. Given d, the Gaussian
    approximation of whitening.py makes ε normal with precision I + MMᵀ, where M = diag(d)·F once
    F is carried through the momentum. With LLᵀ = I + MᵀM and z standard normal,

        ε = z + M·L⁻ᵀ·[L⁻¹β - (L + I)⁻¹·Mᵀz]

    has exactly that distribution, and the log Jacobian is -Σ log Lᵢᵢ.

    Args:
        arrays: :func:`model_data` together with ``whitening.whitening``.
    """
    count = arrays["directions"].shape[1]
    with pm.Model() as model:
        data = _unpacked(arrays)
        scale, momentum, dispersion = _scales(priors)
        log_mixing, mixing_density = _mixing(pm.Flat("mixing", shape=count), priors.tails)
        z = pm.Flat("z", shape=count)
        z_rest = pm.Flat("z_rest", shape=len(arrays["rest_mean"]))

        loose = scale * pt.exp(-log_mixing / 2)
        log_tempering = -pt.log1p((loose / priors.leap) ** 2) / 2
        d = loose * pt.exp(log_tempering)
        steps, density = ops.walk(d, momentum[None], z, data["directions"], data["targets"])
        rest = data["rest_mean"] + data["rest_slopes"] @ steps + data["rest_root"] @ z_rest
        fixed = (data[name] for name in ("generation", "delay", "imported", "level_weights"))
        growth, stretch = growth_of(rest[1], data["interval"], pt.exp)
        history, due = ops.epidemic(pt.stack([rest[0], growth]), steps, *fixed)
        x = pt.log(history[-count - 2 :])
        start = pt.concatenate([x[:1], growth[None], rest[2:]])

        scores = (start - data["start_mean"]) / data["start_sd"]
        pm.Potential(
            "priors_and_jacobian",
            density.sum()
            + mixing_density
            + log_tempering.sum()
            + pt.log(stretch)
            - (scores**2).sum() / 2,
        )
        mean, size = _reports(data, due, rest[2:], dispersion)
        pm.Potential(
            "reports", pm.NegativeBinomial.logp(data["counts"], size, size / (mean + size)).sum()
        )
        pm.Deterministic("unknowns", pt.concatenate([x, rest[2:]]))
    return model


def _mixing(v: Tensor, tails: float) -> tuple[Tensor, Tensor]:
    """log ω and the log density of ``v``, where ω ~ Gamma(tails / 2, rate tails / 2).

    log ω itself has a long tail on one side and a wall on the other, which makes NUTS diverge on
    days that may or may not hold a sudden change. Bent like this, v is nearly a standard normal.
    """
    bend, width = pt.exp(-0.4 * v), (3 / tails) ** 0.75
    log_mixing = width * (0.25 * v + 1.6 * (1 - bend) - 0.25)
    density = tails / 2 * (log_mixing - pt.exp(log_mixing)) + pt.log(0.25 + 0.64 * bend)
    return log_mixing, density.sum()


def _scales(priors: Priors) -> tuple[Tensor, Tensor, Tensor]:
    """The innovations' scale, the momentum and the dispersion."""
    step = pm.LogNormal("step", np.log(priors.step), priors.step_spread)
    quantile = pm.Uniform("momentum_quantile", 0, 1)
    momentum = pm.Deterministic("momentum", priors.momentum * pt.sin(np.pi * quantile / 2) ** 2)
    return step * pt.sqrt(1 - momentum**2), momentum, pm.HalfNormal("dispersion", priors.dispersion)


def _reports(
    data: dict[str, Any], due: Tensor, effects: Tensor, dispersion: Tensor
) -> tuple[Tensor, Tensor]:
    """The mean and the size of each report's negative binomial."""
    share = pt.exp(data["design"] @ effects) / pt.exp(effects[:7]).mean()
    size = data["spans"] / (dispersion**2 + LEAST_NOISE**2)
    expected = data["in_report"] @ (share * due) + data["if_empty"]
    return expected, size
