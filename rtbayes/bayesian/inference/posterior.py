"""The posterior, from either solver, of one model or of several averaged by their evidence."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np

from rtbayes.bayesian.inference.draws import Draws
from rtbayes.bayesian.inference.laplace.solver import Mixture, Solver, allotted
from rtbayes.bayesian.model import Model
from rtbayes.core.arrays import Days, Floats
from rtbayes.core.dates import as_days
from rtbayes.core.errors import Declined, InputError
from rtbayes.core.series import CaseSeries

USUAL_DRAWS = 2000  # for whatever is quoted: 50 lie beyond each end of a 95% interval
FEW_DRAWS = 400  # for bands that are only drawn


@dataclass(frozen=True, eq=False)
class Component:
    """One model's posterior.

    Attributes:
        weight: The model's posterior probability among those averaged.
        mixture: Its Laplace fit, which NUTS starts from too.
        sampled: NUTS's draws, if it ran.
    """

    weight: float
    mixture: Mixture
    sampled: Draws | None = None

    @property
    def model(self) -> Model:
        return self.mixture.at.model

    @cached_property
    def centre(self) -> Draws:
        """The one epidemic at the posterior mean of the unknowns, as a single draw."""
        if self.sampled is not None:
            return self.sampled.mean()
        hypers = {name: np.array([value]) for name, value in self.mixture.hypers.items()}
        return Draws(self.model, self.mixture.point[None], hypers)

    def with_step(self, factor: float) -> "Component":
        """Its Laplace fit, had the prior median of ``step`` been ``factor`` times as large.

        Each node is weighted by the ratio of the two priors, and the model by their mean ratio.
        That holds as far as the nodes reach, which is about one prior sd.
        """
        prior, mixture = self.model.transmission.walk.step, self.mixture
        logs = np.log([node.hypers["step"] / prior.median for node in mixture.nodes])
        shift = np.log(factor)
        weights = mixture.weights * np.exp(shift * (logs - shift / 2) / prior.spread**2)
        return Component(
            self.weight * weights.sum(), replace(mixture, weights=weights / weights.sum())
        )

    def draw(self, count: int, rng: np.random.Generator) -> Draws:
        if self.sampled is None:
            return self.mixture.draw(count, rng)
        total = len(self.sampled)
        return self.sampled.take(rng.choice(total, count, replace=count > total))


@dataclass(frozen=True, eq=False)
class Sample:
    """Joint draws from a posterior: each model's own, in a random ``order``."""

    parts: Sequence[Draws]
    order: np.ndarray

    def gather(self, quantity: Callable[[Draws], Floats]) -> Floats:
        """Any function of the draws, ``[draw, ...]``."""
        return np.concatenate([quantity(part) for part in self.parts])[self.order]

    def __getitem__(self, name: str) -> Floats:
        return self.gather(lambda part: part[name])


@dataclass(frozen=True, eq=False, repr=False)
class Posterior:
    """What :func:`laplace` and :func:`nuts` return: the joint posterior of a model.

    ``posterior["rt"]`` gives joint draws ``[draw, ...]`` of any of ``names``.

    Attributes:
        components: Models of the same reports on the same dates, the likeliest first.

    Examples:
        >>> import rtbayes as rb
        >>> from rtbayes.bayesian import inference, model
        >>> series = rb.CaseSeries.from_counts([100] * 30, "2024-01-01")
        >>> renewal = model.Renewal("gamma:mean=4,sd=2")
        >>> own = model.Model(renewal, [model.Stream("cases", series)])
        >>> posterior = inference.laplace(own)
        >>> posterior["rt"].shape
        (2000, 30)
        >>> next_week = posterior.predict("cases", [("2024-01-31", "2024-02-06")])
        >>> print(f"{round(next_week.mean(), -2):.0f}")
        700
    """

    components: Sequence[Component]

    @property
    def model(self) -> Model:
        """The likeliest model."""
        return self.components[0].model

    @property
    def centre(self) -> Draws:
        """The likeliest model's epidemic at its posterior mean, as a single draw."""
        return self.components[0].centre

    @property
    def dates(self) -> Days:
        return self.model.dates

    @property
    def series(self) -> CaseSeries:
        """The reports of the first stream, as they were fitted."""
        return self.model.streams[0].series

    @property
    def converged(self) -> bool:
        """Whether Laplace did, for the likeliest model."""
        return self.components[0].mixture.converged

    @property
    def sampled(self) -> bool:
        """Whether it has draws from NUTS."""
        return self.components[0].sampled is not None

    @property
    def log_evidence(self) -> float:
        """The log marginal likelihood of the likeliest model, by Laplace."""
        return self.components[0].mixture.log_evidence

    @property
    def names(self) -> list[str]:
        """The quantities that all the models have; see :attr:`Draws.names`."""
        each = [component.centre for component in self.components]
        return [
            name
            for name in each[0].names
            if all(name in one.names and one[name].shape == each[0][name].shape for one in each)
        ]

    def draw(self, count: int, rng: np.random.Generator) -> Sample:
        shares = allotted(np.array([component.weight for component in self.components]), count)
        parts = [c.draw(int(n), rng) for c, n in zip(self.components, shares, strict=True) if n]
        return Sample(parts, rng.permutation(count))

    @cached_property
    def _usual(self) -> Sample:
        return self.draw(USUAL_DRAWS, np.random.default_rng(0))

    def __getitem__(self, name: str) -> Floats:
        return self._usual[name]

    def predict(
        self,
        stream: str | None,
        spans: Any,
        *,
        draws: int | None = None,
        seed: int | np.random.Generator | None = 0,
        **options: Any,
    ) -> Floats:
        """Joint draws ``[draw, span]`` of a stream's totals over any spans, past or future.

        Args:
            stream: Its name, or None for the first.
            spans: Pairs of a first and a last day.
            draws: How many. By default they are those of ``posterior[name]``, row for row.
            options: Of the simulation past the last day: see ``Draws.until``.
        """
        start, end = as_days(spans).reshape(-1, 2).T
        if not len(start) or (end < start).any() or start.min() < self.dates[0]:
            raise InputError(
                f"Give each span as its first and its last day, from {self.dates[0]} on."
            )
        rng = np.random.default_rng(seed)
        sample = self._usual if draws is None else self.draw(draws, rng)
        return sample.gather(lambda part: part.predict(stream, start, end, rng, **options))

    def __repr__(self) -> str:
        return f"Posterior of {', '.join(self.names)}, {self.dates[0]} to {self.dates[-1]}"


def guarded[T](work: Callable[..., T], *arguments: object) -> T | None:
    """The result, or None if the counts swing further than the solver's arithmetic can follow."""
    try:
        with np.errstate(all="raise", under="ignore"):
            return work(*arguments)
    except (np.linalg.LinAlgError, FloatingPointError):
        return None


def cannot_fit(model: Model) -> Declined:
    return Declined(
        f"The renewal model could not be fitted to {model.streams[0].series.name}: its counts "
        "swing further than an epidemic can. Check that they are new cases, and mark any "
        "faults with --ignore or --break."
    )


def laplace(model: Model) -> Posterior:
    """Fit a model by Laplace's approximation, in time linear in days.

    Given the hyperparameters, the unknowns get a Gaussian posterior. Those are averaged over points
    around the hyperparameters' mode, as in INLA (Rue, Martino and Chopin 2009,
    doi:10.1111/j.1467-9868.2008.00700.x).

    Args:
        model: It is fitted as it stands, with no preprocessing.

    Returns:
        Its posterior. Nothing in the fit is random.

    Raises:
        Declined: If the counts swing further than the solver can follow.

    Examples:
        >>> import rtbayes as rb
        >>> from rtbayes.bayesian import inference, model
        >>> series = rb.CaseSeries.from_counts([100] * 30, "2024-01-01")
        >>> renewal = model.Renewal("gamma:mean=4,sd=2")
        >>> own = model.Model(renewal, [model.Stream("cases", series)])
        >>> print(f"{inference.laplace(own)['rt'].mean():.1f}")
        1.0
    """
    if (mixture := guarded(lambda: Solver(model).mixture())) is None:
        raise cannot_fit(model)
    return Posterior([Component(1.0, mixture)])
