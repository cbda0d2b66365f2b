"""The Gaussian approximation given the hyperparameters, and Newton's steps to its centre."""

import copy
import math
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any

import numpy as np

from rtbayes.bayesian.inference.laplace.banded import Factor, Layout, Precision, Rows
from rtbayes.bayesian.inference.laplace.knots import Knots
from rtbayes.bayesian.inference.laplace.sites import Update, update
from rtbayes.bayesian.model import Model
from rtbayes.bayesian.model.backends import NUMPY
from rtbayes.bayesian.model.densities import Hypers, Normal
from rtbayes.bayesian.model.duals import DUALS
from rtbayes.bayesian.model.likelihoods import Reports
from rtbayes.bayesian.model.terms import Term, Unknowns
from rtbayes.core.arrays import Floats
from rtbayes.core.errors import InputError

_LONGEST_STEP = 3.0  # in any unknown; all are logs
_SUFFICIENT_RISE = 0.2  # the share of the predicted gain that a step must deliver


@dataclass(frozen=True)
class Gaussian:
    """The posterior given hyperparameters and sites, ``offset`` from the point of linearisation.

    Attributes:
        offset: In the order of the linearisation's layout.
        height: The log density at that point.
        gain: How much higher it is at the mean.
    """

    hypers: Hypers
    sites: Floats
    offset: Floats
    factor: Factor
    log_evidence: float
    height: float
    gain: float


@dataclass(frozen=True)
class _Quadratic:
    """A log density to second order: its value, gradient and negative Hessian."""

    value: float
    gradient: Floats
    precision: Precision

    def __add__(self, other: "_Quadratic") -> "_Quadratic":
        return _Quadratic(
            self.value + other.value,
            self.gradient + other.gradient,
            self.precision + other.precision,
        )


@dataclass(frozen=True)
class LinearTerm:
    """A term's vector at the point of linearisation, and its Jacobian there."""

    value: Floats
    rows: Rows
    density: Normal | Reports
    _expansions: dict[tuple[float, ...], Any] = field(default_factory=dict, init=False)

    def key(self, hypers: Hypers) -> tuple[float, ...]:
        """Those of the hyperparameters that it depends on."""
        return tuple(hypers[name] for name in self.density.hyperparameters)

    def expansion(self, hypers: Hypers) -> tuple[float, Floats, Floats]:
        """The log density, and its slope and expected curvature in each element."""
        if (key := self.key(hypers)) not in self._expansions:
            value = float(self.density.logp(self.value, hypers).sum())
            self._expansions[key] = value, *self.density.slopes(self.value, hypers)
        return self._expansions[key]

    def change(self, gaussian: Gaussian, other: Hypers) -> tuple[float, Floats, Floats]:
        """See ``Linearised.change``. The last is the weight of each element."""
        shift, variance = self.rows @ gaussian.offset, gaussian.factor.variances(self.rows)
        both = zip(self.expansion(gaussian.hypers), self.expansion(other), strict=True)
        values, slopes, weights = map(np.array, both)
        expected = values + slopes @ shift - weights @ (shift**2 + variance) / 2
        residuals = (slopes - weights * shift) / np.sqrt(weights)
        return expected[1] - expected[0], residuals[1] - residuals[0], weights[0]

    def quadratic(self, hypers: Hypers) -> _Quadratic:
        value, slope, curvature = self.expansion(hypers)
        return _Quadratic(value, self.rows.transposed_times(slope), self.rows.gram(curvature))


class Linearised:
    """The model with every term's vector taken as linear around ``point``."""

    def __init__(self, model: Model, point: Floats, knots: Knots | None = None) -> None:
        self.model, self.knots = model, knots or Knots(model)
        self.point = point = self.knots.point(point[self.knots.kept])
        try:
            state = model.state(DUALS, self.knots.variables(point))
        except (TypeError, AttributeError) as error:
            raise _cannot_differentiate(model, point) from error
        self.log_r, self._log_r_jacobian = state.log_r.value, state.log_r.jacobian
        steps, earlier = self.knots.innovations(DUALS, state.walk)
        terms = _with_fixed_priors_joined(state.terms)
        both = steps.jacobian + earlier.jacobian
        jacobians = {"the walk": both} | {term.name: term.value.jacobian for term in terms}
        self.layout = layout = Layout(model.days_of_unknowns[self.knots.kept], jacobians)
        self.terms = [
            LinearTerm(t.value.value, layout.rows(t.value.jacobian), t.density) for t in terms
        ]
        self.reports = self.terms[: len(model.streams)]
        # The innovations are steps - momentum · earlier, so the two must share their slots.
        self._steps = steps.value, layout.rows(steps.jacobian, like=both)
        self._earlier = earlier.value, layout.rows(earlier.jacobian, like=both)
        self._innovations: dict[float, tuple[Floats, Rows]] = {}
        self._rest: tuple[Any, Any] = None, None

    @cached_property
    def log_r_rows(self) -> Rows:
        return self.layout.rows(self._log_r_jacobian)

    def with_reports(self, hypers: Hypers, slopes: Floats, weights: Floats) -> "Linearised":
        """The same, with another quadratic for the first stream's log likelihood."""
        new, first = copy.copy(self), replace(self.terms[0])
        first._expansions[first.key(hypers)] = 0.0, slopes, weights
        new.terms, new._rest = [first, *self.terms[1:]], (None, None)
        return new

    def moved(self, offset: Floats) -> Floats:
        """The point, or points ``[draw, unknown]``, that ``offset[unknown, draw]`` leads to."""
        return self.point + self.knots.point(offset[self.layout.position].T)

    def innovations(self, hypers: Hypers) -> tuple[Floats, Rows]:
        momentum = self.knots.of_a_step(hypers)["momentum"]
        if momentum not in self._innovations:
            (steps, by_step), (earlier, by_earlier) = self._steps, self._earlier
            blocks = by_step.blocks - momentum * by_earlier.blocks
            rows = Rows(blocks, by_step.slots, by_step.border - momentum * by_earlier.border)
            self._innovations = {momentum: (steps - momentum * earlier, rows)}
        return self._innovations[momentum]

    def _all_but_the_walk(self, hypers: Hypers) -> _Quadratic:
        if (key := [term.key(hypers) for term in self.terms]) != self._rest[0]:
            parts = (term.quadratic(hypers) for term in self.terms)
            self._rest = (
                key,
                sum(parts, _Quadratic(0, np.zeros(self.layout.length), self.layout.padding())),
            )
        return self._rest[1]

    def solve(self, hypers: Hypers, sites: Floats) -> Gaussian:
        rest = self._all_but_the_walk(hypers)
        innovations, rows = self.innovations(hypers)
        factor = Factor(rest.precision + rows.gram(sites))
        gradient = rest.gradient - rows.transposed_times(sites * innovations)
        offset = factor.solve(gradient)
        gain = float(gradient @ offset) / 2
        volume = len(self.knots.kept) * math.log(2 * math.pi) - factor.log_determinant
        height = rest.value - float(sites @ innovations**2) / 2
        return Gaussian(hypers, sites, offset, factor, height + gain + volume / 2, height, gain)

    def overshoot(self, gaussian: Gaussian) -> float:
        """By how much the quadratic stand-in overstates the likelihood at the Gaussian's mean."""
        total = 0.0
        for term in self.reports:
            before, slope, curvature = term.expansion(gaussian.hypers)
            change = term.rows @ gaussian.offset
            after = term.density.logp(term.value + change, gaussian.hypers).sum()
            total += float(change @ (slope - curvature * change / 2) - (after - before))
        return total

    def update(self, gaussian: Gaussian) -> Update:
        """One step of expectation propagation for the walk's innovations. Normal ones need none."""
        steps, scales = self.model.transmission.walk, self.knots.scales(gaussian.hypers)
        if math.isinf(steps.tails):
            return Update(gaussian.sites, -float(np.log(scales * math.sqrt(2 * math.pi)).sum()), 0)
        return update(gaussian.sites, *self._moments(gaussian, gaussian.hypers), scales, steps)

    def _moments(self, gaussian: Gaussian, hypers: Hypers) -> tuple[Floats, Floats]:
        """The means and variances of the innovations, were the momentum that of ``hypers``."""
        innovations, rows = self.innovations(hypers)
        return innovations + rows @ gaussian.offset, gaussian.factor.variances(rows).clip(min=1e-14)

    def change(
        self, gaussian: Gaussian, update: Update, name: str, value: float
    ) -> tuple[float, Rows, Floats, Floats]:
        """What a slightly different hyperparameter would do, with the posterior held as it is.

        Returns:
            The gain in the expected log density; the rows of the term that it is in; the change in
            that term's standardised residuals; and the pull of that change on the unknowns.
        """
        hypers, other = gaussian.hypers, {**gaussian.hypers, name: value}
        if term := next((t for t in self.terms if name in t.density.hyperparameters), None):
            rows, (gain, change, weights) = term.rows, term.change(gaussian, other)
        else:
            rows, weights = self.innovations(hypers)[1], gaussian.sites
            gain, change = self._change_of_the_walk(gaussian, update, other)
        return gain, rows, change, rows.transposed_times(np.sqrt(weights) * change)

    def _change_of_the_walk(
        self, gaussian: Gaussian, update: Update, other: Hypers
    ) -> tuple[float, Floats]:
        hypers, sites = gaussian.hypers, gaussian.sites
        stretch = np.log(self.knots.scales(other) / self.knots.scales(hypers))
        if update.slopes is None:  # a normal walk
            mean, variance = self._moments(gaussian, hypers)
            moved, spread = self._moments(gaussian, other)
            squares = (mean**2 + variance) * (1 + 2 * stretch) - moved**2 - spread
            gain = float(sites @ squares / 2 - stretch.sum())
            return gain, (mean * (1 + stretch) - moved) * np.sqrt(sites)
        # A Student-t has ν / (ν + 3) of a normal's information on its scale. The sites say too
        # little of its momentum, which is left as it is.
        stretch *= other["momentum"] == hypers["momentum"]
        innovations, rows = self.innovations(hypers)
        weights = sites / (1 + 3 / self.model.transmission.walk.tails)
        change = (innovations + rows @ gaussian.offset) * stretch * np.sqrt(weights)
        return float(update.slopes @ stretch), change


def _with_fixed_priors_joined(terms: list[Term]) -> list[Term]:
    """The normal terms that have no hyperparameter as one, which is cheaper."""
    fixed = [t for t in terms if isinstance(t.density, Normal) and not t.density.times]
    sd, mean = (
        np.concatenate(
            [np.broadcast_to(getattr(t.density, name), len(t.value.value)) for t in fixed]
        )
        for name in ("sd", "mean")
    )
    joined = Term("the priors", DUALS.concat([t.value for t in fixed]), Normal(sd, mean))
    return [*(t for t in terms if t not in fixed), joined]


def _cannot_differentiate(model: Model, point: Floats) -> InputError:
    """The refusal that names the effect at fault."""
    u: Unknowns = {name: DUALS.variable(point, own) for name, own in model.slices.items()}
    effects = [(effect, u) for effect in model.transmission.effects]
    effects += [(effect, model.own(s, u)) for s in model.streams for effect in s.effects]
    culprit = "a part of the model"
    for effect, own in effects:
        try:
            effect(DUALS, own, model.dates).jacobian  # noqa: B018
        except (TypeError, AttributeError):
            culprit = type(effect).__name__
    return InputError(
        f"Laplace cannot differentiate {culprit}. Use only +, -, *, indexing and the functions of "
        "xp on its unknowns."
    )


def _objective(at: Linearised, point: Floats, hypers: Hypers, sites: Floats) -> float:
    with np.errstate(all="ignore"):
        state = at.model.state(NUMPY, at.model.named(point))
        steps, earlier = at.knots.innovations(NUMPY, state.walk)
        innovations = steps - at.knots.of_a_step(hypers)["momentum"] * earlier
        rest = sum(float(term.density.logp(term.value, hypers).sum()) for term in state.terms)
        return rest - float(sites @ innovations**2) / 2


def climb(
    at: Linearised, hypers: Hypers, sites: Floats, tolerance: float, most_steps: int = 60
) -> tuple[Linearised, Gaussian]:
    """Gauss-Newton steps, halved until they go uphill, until less than ``tolerance`` is to gain."""
    gaussian = at.solve(hypers, sites)
    for _ in range(most_steps):
        if gaussian.gain < tolerance:
            break
        length = min(1.0, _LONGEST_STEP / np.abs(gaussian.offset).max())
        while True:
            point = at.moved(length * gaussian.offset)
            rise = _objective(at, point, hypers, sites) - gaussian.height
            if rise > _SUFFICIENT_RISE * length * gaussian.gain:
                break
            length /= 2
            if length < 1e-5:
                return at, gaussian
        at = Linearised(at.model, point, at.knots)
        gaussian = at.solve(hypers, sites)
    return at, gaussian
