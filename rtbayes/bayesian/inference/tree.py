"""A posterior as the DataTree that ArviZ works on."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any

import numpy as np

from rtbayes.bayesian.inference.draws import Draws, Versions, drawn_log_r
from rtbayes.bayesian.inference.generative import dimensions, draw_prior, variable_name, variables
from rtbayes.bayesian.inference.laplace.solver import allotted
from rtbayes.bayesian.inference.posterior import FEW_DRAWS, USUAL_DRAWS, Component, Posterior
from rtbayes.bayesian.inference.sampling import CHAINS, Chains
from rtbayes.bayesian.model import Model
from rtbayes.core.threads import one_thread

if TYPE_CHECKING:
    import xarray as xr

type Arrays = Mapping[str, np.ndarray]


@dataclass(frozen=True)
class Group:
    """One node of the tree, in a form that can be made and saved without importing xarray.

    Attributes:
        arrays: Its variables and its coordinates.
        dims: The dimensions of each.
    """

    arrays: dict[str, np.ndarray]
    dims: Mapping[str, Sequence[str]]
    attrs: dict[str, Any] = field(default_factory=dict)


class Groups(dict[str, Group]):
    """The nodes of a tree, by their paths."""

    def to_tree(self) -> "xr.DataTree":
        import xarray as xr

        return xr.DataTree.from_dict(
            {
                path: xr.Dataset({n: (g.dims[n], v) for n, v in g.arrays.items()}, attrs=g.attrs)
                for path, g in self.items()
            }
        )


def to_arviz(posterior: Posterior, seed: int | None = 0, draws: int = USUAL_DRAWS) -> "xr.DataTree":
    """Convert a posterior to the DataTree that ArviZ works on, with dates as coordinates.

    Where models are averaged, each has its share of every chain, at random places.

    Args:
        posterior: A result of :func:`laplace` or :func:`nuts`.
        seed: The same seed gives the same draws.
        draws: Their number after Laplace. NUTS gives those that it took.

    Returns:
        The groups ``posterior``, ``prior``, their predictives, ``log_likelihood`` and
        ``observed_data``, and any ``sample_stats``.

    Examples:
        >>> import rtbayes as rb
        >>> from rtbayes.bayesian import inference, model
        >>> series = rb.CaseSeries.from_counts([100] * 30, "2024-01-01")
        >>> renewal = model.Renewal("gamma:mean=4,sd=2")
        >>> own = model.Model(renewal, [model.Stream("cases", series)])
        >>> tree = inference.to_arviz(inference.laplace(own), draws=400)
        >>> dict(tree["posterior"]["rt"].sizes)
        {'chain': 4, 'draw': 100, 'date': 30}
    """
    return _groups(posterior, seed, draws).to_tree()


@one_thread()
def _groups(posterior: Posterior, seed: int | None, draws: int) -> Groups:
    model, components, rng = posterior.model, posterior.components, np.random.default_rng(seed)
    sampled = [len(c.sampled) / CHAINS / c.weight for c in components if c.sampled is not None]
    length = int(min(sampled, default=draws // CHAINS))
    shares = allotted(np.array([component.weight for component in components]), length)
    owners = rng.permuted(np.tile(np.arange(len(shares)).repeat(shares), (CHAINS, 1)), axis=1)
    parts = [_part(c, int(n), model, rng) for c, n in zip(components, shares, strict=True) if n]
    groups = {group: _interleaved([part[group] for part in parts], owners) for group in parts[0]}
    if len(components) > 1:
        groups["sample_stats"]["model"] = owners
    if isinstance(chains := components[0].sampled, Chains) and chains.statistics:
        # Energy says something only from one step of a chain to the next, within one model.
        energy = chains.statistics["energy"]
        groups["sample_stats"]["energy"] = energy[:, np.arange(length) % energy.shape[1]]

    prior, log_r = draw_prior(model, min(FEW_DRAWS, draws // CHAINS), rng)
    for group, arrays in {
        "prior": variables(prior, model, rng) | {"rt": np.exp(log_r.clip(max=700))},
        "prior_predictive": _replicates(prior, rng),
    }.items():
        groups[group] = {name: values[None] for name, values in arrays.items()}
    groups["observed_data"] = {variable_name(s): s.series.cases for s in model.streams}

    coords, dims = dimensions(model)
    tree = Groups((name, _group(coords, dims, each)) for name, each in groups.items() if each)
    tree["posterior"].attrs.update(
        inference="nuts" if sampled else "laplace",
        model_weights=[component.weight for component in components],
    )
    return tree


def of_outbreaks(fits: Sequence[Posterior], seed: int, draws: int, to_store: bool) -> Any:
    """The latest outbreak's tree, with earlier ones as further groups.

    What a folder is ``to_store`` is a tree for a netCDF file after NUTS, and Groups after Laplace.
    """
    tree = _groups(fits[-1], seed, draws)
    for number, fit in enumerate(fits[:-1], 1):
        earlier = _groups(fit, seed + number, draws)
        tree |= {f"outbreak_{number}/{name}": group for name, group in earlier.items()}
    if not to_store:
        return tree.to_tree()
    return _compact(tree, rounded=not fits[-1].sampled)


def _part(
    component: Component, length: int, model: Model, rng: np.random.Generator
) -> dict[str, Arrays]:
    """The groups of one model's draws, ``length`` for each chain."""
    statistics = {}
    if isinstance(chains := component.sampled, Chains) and chains.statistics:
        rows = np.arange(CHAINS * length) * len(chains) // (CHAINS * length)  # evenly thinned
        for name, values in chains.statistics.items():
            # A warning from a step that is thinned out goes to the draw before it.
            kept = np.maximum.reduceat if values.dtype == bool else np.take
            statistics[name] = kept(values.ravel(), rows)
        draws: Draws = chains.take(rows)
    else:
        draws = component.draw(CHAINS * length, rng)
    log_r = drawn_log_r(draws, Versions(model.assumptions), rng)
    return {
        "posterior": variables(draws, model, rng) | {"rt": np.exp(log_r)},
        "posterior_predictive": _replicates(draws, rng),
        "log_likelihood": {variable_name(s): draws.log_likelihood(s.name) for s in model.streams},
        "sample_stats": statistics,
    }


def _replicates(draws: Draws, rng: np.random.Generator) -> Arrays:
    kinds = {s: np.int64 if s.likelihood.counts else float for s in draws.model.streams}
    return {variable_name(s): draws.replicates(rng, s.name).astype(kinds[s]) for s in kinds}


def _interleaved(parts: Sequence[Arrays], owners: np.ndarray) -> dict[str, np.ndarray]:
    """``[chain, draw, ...]``. A draw from Laplace has NaN, 0 or False as a sampler's statistic."""
    joined = {}
    for name, first in parts[0].items():
        joined[name] = np.zeros((*owners.shape, *first.shape[1:]), first.dtype)
        for owner, part in zip(np.unique(owners), parts, strict=True):
            joined[name][owners == owner] = part.get(name, np.nan if first.dtype == float else 0)
    return joined


def _group(coords: Arrays, dims: Mapping[str, str], arrays: Arrays) -> Group:
    found, axes = dict(arrays), {}
    for name, values in arrays.items():
        own = [dims[name]] if name in dims else []
        axes[name] = ["chain", "draw"][: values.ndim - len(own)] + own
        for dim, size in zip(axes[name], values.shape, strict=True):
            found[dim], axes[dim] = np.asarray(coords.get(dim, np.arange(size))), [dim]
    return Group(found, axes)


def _compact(groups: Groups, rounded: bool) -> Any:
    """With the draws in single precision, which is ample, and ready to be compressed.

    After Laplace they are ``rounded`` to 12 bits, about four figures, which saves a further third.
    Each day's draws then lie side by side in the file, where they compress better.
    """
    for path, group in groups.items():
        for name, values in group.arrays.items():
            if values.size and values.ndim > 1 and not path.endswith("sample_stats"):
                if rounded and values.dtype == float:
                    fraction, exponent = np.frexp(values)
                    values = np.ldexp(np.round(fraction * 2**12), exponent - 12)
                fits = np.abs(values).max() < 2**31 - 1
                kind = f"{values.dtype.kind}4" if fits else values.dtype
                group.arrays[name] = values.astype(kind, order="F" if rounded else "C")
    if rounded:
        return groups
    tree = groups.to_tree()
    for array in (a for node in tree.subtree for a in node.data_vars.values() if a.size):
        array.encoding.update(zlib=True, shuffle=True, complevel=1)
    return tree
