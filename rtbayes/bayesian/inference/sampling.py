"""Sampling the PyMC model with nutpie's NUTS (Hoffman and Gelman 2014, JMLR 15:1593).

Metropolis moves help it where a sudden change in R has no certain day. Such a change is one large
innovation among small ones. To move it to the next day, NUTS has to pass through two large ones,
which the prior makes so rare that a chain stays on one day. Swapping two days' coordinates gets
there in one move. Every move leaves the posterior as it is.
"""

import atexit
import getpass
import os
import shutil
import tempfile
from collections.abc import Callable, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from pathlib import Path
from typing import TYPE_CHECKING, Any, Self

import numpy as np

from rtbayes.bayesian.inference.draws import Draws
from rtbayes.bayesian.inference.posterior import Component, Posterior, laplace
from rtbayes.bayesian.model import Model
from rtbayes.core import progress
from rtbayes.core.arrays import Floats
from rtbayes.core.errors import Declined, InputError
from rtbayes.core.threads import one_thread

if TYPE_CHECKING:
    import pymc as pm
    import xarray as xr

    from rtbayes.bayesian.inference.pymc_model import Compiled

CHAINS = 4  # this and the next two are from Vehtari et al. (2021), doi:10.1214/20-BA1221
MOST_R_HAT = 1.01
LEAST_ESS = 400
"""A hundred effective draws in each chain, below which R-hat and ESS are themselves unreliable."""


DRAWS, MOST_DRAWS = 500, 20_000
_GROWTH = 1.5 ** np.arange(8)  # the chains' lengths at each check, over the least
_MOST_DAYS = 1000
_POLL_SECONDS = 0.02
_TUNE = 150  # more gains nothing, as the coordinates are nearly standard normal
_ACCEPTANCE = (0.8, 0.95, 0.99)  # the target rate, raised after each try with a divergence
_LEAST_WEIGHT = 0.1  # a less likely model moves the average too little to be worth sampling
_STATISTICS = {name: name for name in ("diverging", "energy", "n_steps", "step_size")}
_STATISTICS |= {"lp": "logp", "tree_depth": "depth", "reached_max_treedepth": "maxdepth_reached"}
"""nutpie's name for each of ArviZ's."""

_MOVES = 30  # for each draw: enough to cross the few days that the reports leave open
_SHIFTS = (-2, -1, 1, 2)  # days
_RANKS = (0.6, 0.25, 0.15)  # the chance of moving the largest innovation, the second and the third
_MOMENTUM_SD = 1.0  # in its coordinate. An earlier change with more momentum fits much the same.


@dataclass(frozen=True)
class Checks:
    """ArviZ's diagnostics, at their worst over every day's Rt.

    Attributes:
        draws: In each chain.
    """

    r_hat: float
    ess_bulk: float
    ess_tail: float
    divergences: int
    draws: int

    @classmethod
    def of(cls, rt: Floats, divergences: int) -> Self:
        """Of the draws ``rt[chain, draw, day]``."""
        from arviz_stats.base import array_stats

        days = np.ascontiguousarray(np.moveaxis(rt, -1, 0))
        with np.errstate(all="ignore"):  # a chain that never moved has no variance
            r_hat = array_stats.rhat(days)
            bulk = array_stats.ess(days, method="bulk")
            tail = array_stats.ess(days, method="tail", prob=(0.025, 0.975))  # a 95% interval
        return cls(
            float(np.nan_to_num(r_hat, nan=99, posinf=99).max()),
            float(np.nan_to_num(bulk).min()),
            float(np.nan_to_num(tail).min()),
            divergences,
            rt.shape[1],
        )

    @classmethod
    def worst(cls, each: Sequence["Checks"]) -> Self:
        """Of several models or outbreaks. ``draws`` is the most that any took."""
        return cls(
            max(one.r_hat for one in each),
            min(one.ess_bulk for one in each),
            min(one.ess_tail for one in each),
            sum(one.divergences for one in each),
            max(one.draws for one in each),
        )

    @property
    def mixed(self) -> bool:
        return self.r_hat <= MOST_R_HAT and min(self.ess_bulk, self.ess_tail) >= LEAST_ESS

    @property
    def passed(self) -> bool:
        return self.mixed and not self.divergences

    def __str__(self) -> str:
        return (
            f"R-hat {self.r_hat:.3f}, bulk ESS {self.ess_bulk:.0f}, tail ESS {self.ess_tail:.0f}, "
            f"{self.divergences} divergences; it needs R-hat at most {MOST_R_HAT}, each ESS at "
            f"least {LEAST_ESS} and no divergences"
        )


@dataclass(frozen=True, eq=False)
class Chains(Draws):
    """NUTS's draws, one chain after another. A part of them has no ``checks`` or ``statistics``.

    Attributes:
        statistics: The sampler's own, ``[chain, draw]``, by ArviZ's names.
    """

    checks: Checks | None = None
    statistics: Mapping[str, np.ndarray] | None = None


def nuts(
    model: Model | Posterior, *, draws: int = DRAWS, seed: int | np.random.Generator | None = None
) -> Posterior:
    """Sample a model with the No-U-Turn sampler (Hoffman and Gelman 2014, JMLR 15:1593).

    The first model of each structure takes about a minute to compile.

    Args:
        model: A model, or the result of :func:`laplace`, whose models keep their weights.
        draws: The least in each of a model's four chains. They grow by half, up to seven times,
            until the checks pass.
        seed: The same seed gives the same draws.

    Returns:
        The posterior. See :func:`checks_of` for whether it can be trusted.

    Examples:
        >>> import rtbayes as rb
        >>> from rtbayes.bayesian import inference, model
        >>> series = rb.CaseSeries.from_counts([100] * 30, "2024-01-01")
        >>> renewal = model.Renewal("gamma:mean=4,sd=2")
        >>> own = model.Model(renewal, [model.Stream("cases", series)])
        >>> posterior = inference.nuts(own, seed=1)  # doctest: +SKIP
        >>> posterior.sampled  # doctest: +SKIP
        True
    """
    if draws < 10:
        raise InputError(f"NUTS cannot take {draws} draws. Give 10 or more.")
    if (days := len(model.dates)) > _MOST_DAYS:
        raise Declined(
            f"NUTS's cost is quadratic in days, so its limit is {_MOST_DAYS:,} and this outbreak "
            f"has {days:,}. Use inference=laplace, or --start."
        )
    rng = np.random.default_rng(seed)
    with one_thread():
        fit = model if isinstance(model, Posterior) else laplace(model)
        components = [
            replace(each, sampled=_sample(each, draws, rng))
            if each.weight >= min(_LEAST_WEIGHT, fit.components[0].weight)
            else each
            for each in fit.components
        ]
    return replace(fit, components=components)


def to_pymc(model: Model | Posterior) -> "pm.Model":
    """Build the PyMC model that :func:`nuts` samples.

    ``pm.sample`` mixes as well on it, since its coordinates come from a Laplace fit too.

    Args:
        model: A model, or the result of :func:`laplace`, whose likeliest model is then taken.

    Returns:
        A ``pm.Model``, to inspect or extend. ``rt`` and ``infections`` are among its variables.

    Examples:
        >>> import rtbayes as rb
        >>> from rtbayes.bayesian import inference, model
        >>> series = rb.CaseSeries.from_counts([100] * 30, "2024-01-01")
        >>> renewal = model.Renewal("gamma:mean=4,sd=2")
        >>> own = model.Model(renewal, [model.Stream("cases", series)])
        >>> "rt" in inference.to_pymc(own).named_vars
        True
    """
    _give_pytensor_a_cache()
    from rtbayes.bayesian.inference.pymc_model import build

    with one_thread():
        fit = model if isinstance(model, Posterior) else laplace(model)
        return build(fit.components[0].mixture)


def checks_of(posterior: Posterior) -> Checks:
    """Check whether NUTS has converged.

    Args:
        posterior: A result of :func:`nuts`.

    Returns:
        ``r_hat``, ``ess_bulk``, ``ess_tail`` and ``divergences``, at their worst over every day's
        Rt and every model. They have ``passed`` with R-hat at most 1.01, each ESS at least 400 and
        no divergence (Vehtari et al. 2021, doi:10.1214/20-BA1221).

    Examples:
        >>> import rtbayes as rb
        >>> from rtbayes.bayesian import inference, model
        >>> series = rb.CaseSeries.from_counts([100] * 30, "2024-01-01")
        >>> renewal = model.Renewal("gamma:mean=4,sd=2")
        >>> own = model.Model(renewal, [model.Stream("cases", series)])
        >>> inference.checks_of(inference.nuts(own, seed=1)).passed  # doctest: +SKIP
        True
    """
    sampled = [each.sampled for each in posterior.components]
    if not (checks := [one.checks for one in sampled if isinstance(one, Chains) and one.checks]):
        raise InputError("This posterior has no draws from NUTS to check. Use nuts(model).")
    return Checks.worst(checks)


def _sample(component: Component, draws: int, rng: np.random.Generator) -> Chains:
    """A divergence means starting again with smaller steps."""
    with progress.step("Compiling the model (a minute, the first time only)"):
        _give_pytensor_a_cache()
        from rtbayes.bayesian.inference.pymc_model import Compiled

        compiled = Compiled(component.mixture)
    lengths = np.unique(np.minimum(draws * _GROWTH, max(draws, MOST_DRAWS)).astype(int)).tolist()
    for acceptance in _ACCEPTANCE:
        chains = [_Chain(compiled, lengths[-1], acceptance, rng) for _ in range(CHAINS)]
        try:
            drawn = _until_mixed(compiled, chains, lengths, rng)
        finally:
            for chain in chains:
                chain.stop()
        if not (drawn.checks and drawn.checks.divergences):
            break
    return drawn


def _until_mixed(
    compiled: "Compiled", chains: list["_Chain"], lengths: list[int], rng: np.random.Generator
) -> Chains:
    """The chains at the first of these lengths at which they have mixed or diverged."""
    moved = np.empty((CHAINS, 0, compiled.size))

    def checked(positions: Floats) -> tuple[Draws, Checks]:
        drawn = compiled.draws(np.concatenate(positions))
        rt = drawn["rt"].reshape(CHAINS, length, -1)
        return drawn, Checks.of(rt, int(stats["diverging"].sum()))

    for length in lengths:
        with progress.step("Sampling with NUTS", CHAINS * (_TUNE + length)) as report:
            traces = [c.first(length, lambda: report(sum(c.done for c in chains))) for c in chains]
        positions = np.concatenate([trace["posterior/position"] for trace in traces])
        stats = {n: np.vstack([t.sample_stats[s] for t in traces]) for n, s in _STATISTICS.items()}
        drawn, checks = checked(positions)
        # The moves cost twice as much as the draws, so chains that are half way there just go on.
        stuck = moved.size or checks.ess_bulk < LEAST_ESS / 2 < length
        if stuck and not (checks.mixed or checks.divergences):
            with progress.step("Moving sudden changes between days"):
                new = [swapped(compiled, own[moved.shape[1] :], rng) for own in positions]
            drawn, checks = checked(moved := np.concatenate([moved, new], axis=1))
        if checks.mixed or checks.divergences:
            break
    return Chains(drawn.model, drawn.points, drawn.hypers, checks, stats)


class _Chain:
    """One of nutpie's chains, which runs only while more of its draws are wanted.

    The compiled code holds Python's lock, so chains side by side would only slow each other.
    """

    def __init__(
        self, compiled: "Compiled", most: int, acceptance: float, rng: np.random.Generator
    ) -> None:
        import nutpie
        from nutpie.compiled_pyfunc import from_pyfunc

        def record(position: Floats) -> dict[str, Floats]:
            self.done += 1
            return {"position": position}

        self.done, self._whole = 0, None
        target = from_pyfunc(
            compiled.size,
            lambda: compiled.logp,
            lambda *_: record,
            [np.dtype(float)],
            [(compiled.size,)],
            ["position"],
            make_initial_point_fn=compiled.start,
        )
        self._sampler: Any = nutpie.sample(
            target,
            blocking=False,
            draws=most,
            tune=_TUNE,
            chains=1,
            seed=int(rng.integers(1, 2**31)),
            target_accept=acceptance,
            save_warmup=False,
            progress_bar=False,
        )
        self._sampler.pause()

    def first(self, draws: int, report: Callable[[], None]) -> "xr.DataTree":
        """So many draws, however many it made before it paused: the seed alone decides them."""
        if self._whole is None:
            self._sampler.resume()
        while self._whole is None and self.done <= _TUNE + draws:
            with suppress(TimeoutError):
                self._whole = self._sampler.wait(timeout=_POLL_SECONDS)
            report()
        if (trace := self._whole) is None:
            self._sampler.pause()
            trace = self._sampler.inspect()
        return trace.isel(draw=slice(draws), missing_dims="ignore")

    def stop(self) -> None:
        if self._whole is None:
            self._sampler.cancel()


def swapped(compiled: "Compiled", positions: Floats, rng: np.random.Generator) -> Floats:
    """``positions[draw, coordinate]`` after some moves of each draw by itself."""
    normals, mixing = compiled.places["innovations"], compiled.places["log_mixing"]
    if len(mixing) < len(_RANKS):
        return positions

    def logps(positions: Floats) -> Floats:
        return np.array([compiled.logp(position)[0] for position in positions])

    positions, logp = positions.copy(), logps(positions)
    draw = np.arange(count := len(positions))
    for move in range(_MOVES):
        # An innovation keeps its rank when it is moved, so the way back is as likely to be tried.
        rank = rng.choice(len(_RANKS), count, p=_RANKS)
        day = np.argsort(positions[:, mixing], axis=1)[draw, rank]
        other = day + rng.choice(_SHIFTS, count)
        other = np.where((other >= 0) & (other < len(mixing)), other, day)
        proposed = positions.copy()
        for own in (normals, mixing) if move % 3 else ():
            proposed[draw, own[day]] = positions[draw, own[other]]
            proposed[draw, own[other]] = positions[draw, own[day]]
        if move % 3 < 2:
            proposed[:, compiled.places["momentum_quantile"]] += rng.normal(
                0, _MOMENTUM_SD, (count, 1)
            )
        there = logps(proposed)
        accepted = there > logp - rng.exponential(size=count)
        positions[accepted], logp[accepted] = proposed[accepted], there[accepted]
    return positions


# Somewhere to keep compiled code when the home cannot be written, as in containers.


def _temporary_cache() -> Path:
    """A temporary folder that later runs find again, if it is this user's alone.

    What is in a cache gets run, so one that others could have written is not used.
    """
    with suppress(OSError, KeyError):
        user = os.getuid() if hasattr(os, "getuid") else getpass.getuser()
        folder = Path(tempfile.gettempdir(), f"rtbayes-pytensor-{user}")
        folder.mkdir(mode=0o700, exist_ok=True)
        status = folder.lstat()
        if os.name == "nt" or (status.st_uid == user and not status.st_mode & 0o077):
            return folder
    folder = Path(tempfile.mkdtemp(prefix="rtbayes-pytensor-"))
    atexit.register(shutil.rmtree, folder, ignore_errors=True)
    return folder


def _give_pytensor_a_cache() -> None:
    """Call this before PyTensor is imported, which fails if it cannot write to its folder."""
    flags, usual = os.environ.get("PYTENSOR_FLAGS", ""), Path(os.path.expanduser("~/.pytensor"))  # noqa: PTH111 (never raises)
    if "compiledir" in flags:
        return
    with suppress(OSError):
        usual.mkdir(exist_ok=True)
    if not (usual.is_dir() and os.access(usual, os.W_OK)):
        os.environ["PYTENSOR_FLAGS"] = f"{flags},base_compiledir={_temporary_cache()}".lstrip(",")
