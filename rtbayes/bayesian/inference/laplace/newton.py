"""The Gaussian approximation given the hyperparameters, and Newton's steps to its centre."""

import math
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import pairwise, starmap
from typing import Any

import numpy as np
from scipy import sparse

from rtbayes.bayesian.inference.laplace.banded import BandLayout, BlockRows, Factor
from rtbayes.bayesian.model import Model
from rtbayes.bayesian.model.backends import DUALS, NUMPY, Dual, Jacobian, Vector
from rtbayes.bayesian.model.densities import Hypers, Steps
from rtbayes.bayesian.model.effects import Unknowns
from rtbayes.bayesian.model.joint import LOG_INFECTIONS
from rtbayes.bayesian.model.likelihoods import Term
from rtbayes.core.arrays import Floats
from rtbayes.core.errors import InputError

# The days on which Laplace estimates infections: all of them, unless the epidemic is slow.
#
# The solver's cost grows with the square of the days that a generation interval or a delay spans.
# Where those are months, the counts cannot tell one day's R from the next. So log infections are
# estimated at knots some days apart, with straight lines between, and the walk steps from knot to
# knot. The model itself, its draws and its hyperparameters stay daily.


_KNOTS_A_LAG = 20  # at least, in its mean plus its sd. Measles and Ebola keep daily steps.
_FEWEST_STEPS = 50  # so few cost little, however wide the band


def days_between_knots(model: Model) -> int:
    """1 for most diseases. A walk in waves is always daily, as they would fall between knots."""
    renewal = model.transmission
    if renewal.walk.smoothness:
        return 1
    generation, *delays = (
        lag.mean + lag.sd for lag in (renewal.interval, *(s.lag for s in model.streams))
    )
    longest = max(generation, min(delays))
    return max(min(int(longest / _KNOTS_A_LAG), len(model.dates) // _FEWEST_STEPS), 1)


class Knots:
    """The solver's own unknowns, which are the elements ``kept`` of the model's point.

    Attributes:
        steps: The number of the walk's steps.
    """

    def __init__(self, model: Model) -> None:
        self._model, self._walk, days = model, model.transmission.walk, len(model.dates)
        self.steps = math.ceil((days - 1) / days_between_knots(model))
        self._days = np.linspace(0, days - 1, self.steps + 1).round().astype(int)
        self._span, self._daily = (days - 1) / max(self.steps, 1), self.steps == days - 1
        self._knots = np.r_[0, self._days + 1]  # the seed comes first
        self.kept = np.r_[self._knots, days + 1 : len(model.days_of_unknowns)]
        place = np.interp(np.arange(days + 1), self._knots, np.arange(len(self._knots)))
        self._before = place.astype(int).clip(max=self.steps)
        self._share = place - self._before
        self._scales: dict[tuple[float, float], Floats] = {}

    def _between(self, knots: Vector) -> Vector:
        before, after = knots[..., self._before], knots[..., self._before + 1]
        return before * (1 - self._share) + after * self._share

    def point(self, kept: Floats) -> Floats:
        """The model's point, or points ``[draw, unknown]``, from the solver's unknowns."""
        if self._daily:
            return kept
        knots, others = np.split(kept, [len(self._knots)], axis=-1)
        return np.concatenate([self._between(knots), others], axis=-1)

    def variables(self, point: Floats) -> dict[str, Dual]:
        """The model's unknowns by name, with their Jacobians in the solver's."""
        kept, skipped = point[self.kept], len(point) - len(self.kept)
        u = {
            name: DUALS.variable(kept, slice(max(own.start - skipped, 0), own.stop - skipped))
            for name, own in self._model.slices.items()
        }
        return u if self._daily else u | {LOG_INFECTIONS: self._between(u[LOG_INFECTIONS])}

    @cached_property
    def differences(self) -> sparse.csr_array:
        """What takes the walk to both of ``Steps.innovations``, from knot to knot, end to end."""
        days = len(self._model.dates)
        walk = DUALS.variable(np.zeros(days), slice(0, days))[self._days]
        return DUALS.concat(self._walk.innovations(DUALS, walk, self.steps)).jacobian.to_scipy()

    def of_a_step(self, hypers: Hypers) -> Hypers:
        """The scale of the sum of a step's daily changes, and its correlation with the next."""
        if self._daily:
            return hypers
        rho, days = hypers["momentum"], self._span
        reach = (1 - rho**days) / (1 - rho)
        variance = (days * (1 + rho) - 2 * rho * reach) / (1 - rho)
        return {"step": hypers["step"] * variance**0.5, "momentum": rho * reach**2 / variance}

    def scales(self, hypers: Hypers) -> Floats:
        """The scale of each step's innovation."""
        if (key := (hypers["step"], hypers["momentum"])) not in self._scales:
            self._scales[key] = self._walk.innovation_scales(self.of_a_step(hypers), self.steps)
        return self._scales[key]


# Gaussian stand-ins for the walk's Student-t steps, by expectation propagation (Minka 2001).
#
# A Student-t's curvature at the mode says little about its spread: at the mode, a sudden fall in R
# happens on one certain day. So each innovation u gets a "site", exp(-precision · u² / 2), whose
# precision gives u the posterior mean square that it would have under the Student-t. Sites are
# centred on zero because, unlike free ones, they always make a proper prior and settle quickly.


_LONGEST_STEP = 3.0  # in any unknown; all are logs
_SUFFICIENT_RISE = 0.2  # the share of the predicted gain that a step must deliver
_MOST_TRIES = 4  # at one length of step, each bent further than the last


@dataclass(frozen=True)
class Update:
    """How well a set of sites stands in for the Student-t.

    Attributes:
        wanted: The precision that each site should have, were the others to stay.
        correction: What turns the log evidence under the sites into that under the Student-t.
        mismatch: The largest change, in logs, that this would make to a posterior mean square.
            One site in 200 is let off, or a long series would never settle.
        slopes: Of the log evidence, in the log of each innovation's scale.
    """

    wanted: Floats
    correction: float
    mismatch: float
    slopes: Floats | None = None


def update(sites: Floats, mean: Floats, variance: Floats, scale: Floats, steps: Steps) -> Update:
    """Judge the precisions ``sites`` by the innovations' posterior moments under them."""
    # The cavity is what the data and the other steps say, as a precision and a shift.
    cavity = np.maximum(1 / variance - sites, 1e-9 * sites)
    both = cavity + sites
    shift_squared = (mean * both) ** 2

    # The Student-t is a mixture of normals. The normal that tempers it adds to their precisions.
    variances, log_weights = steps.as_normals
    prior = scale**2 * variances
    shrunk = 1 / (1 + prior * (cavity + steps.leap**-2))
    within = prior * shrunk
    explained = shift_squared * within
    logs = log_weights + explained / 2
    peak = logs.max(axis=0)
    weights = np.exp(logs - peak) * np.sqrt(shrunk)
    total = weights.sum(axis=0)
    squares = weights * within * (1 + explained)
    square = squares.sum(axis=0) / total

    under_sites = 0.5 * (np.log(2 * np.pi / both) + shift_squared / both)
    matching = (1 + np.sqrt(1 + 4 * shift_squared * square)) / (2 * square)
    return Update(
        wanted=np.maximum(matching - cavity, 0.1 / square),
        correction=float((peak + np.log(total) - under_sites).sum()),
        mismatch=float(np.sort(abs(np.log(square / (mean**2 + 1 / both))))[-1 - len(sites) // 200]),
        slopes=(1 / variances[:, 0]) @ squares / (total * scale**2) - 1,
    )


@dataclass(frozen=True)
class Gaussian:
    """The posterior given hyperparameters and sites, ``offset`` from the point of linearisation.

    Attributes:
        values: The walk's innovations at that point, and then the vector of every other term.
        rows: Their Jacobian.
        expansion: For each value, its log density there, and the slope and curvature of that.
        offset: In the order of the linearisation's layout.
        gain: How much higher the log density is at the mean.
    """

    hypers: Hypers
    sites: Floats
    values: Floats
    rows: BlockRows
    expansion: Floats
    offset: Floats
    factor: Factor
    log_evidence: float
    gain: float

    @cached_property
    def shift(self) -> Floats:
        """The posterior mean of the values, less what they are at the point."""
        return self.rows @ self.offset

    @cached_property
    def variance(self) -> Floats:
        others = self.factor.variances(self.rows.between(len(self.sites), len(self.values)))
        return np.concatenate([self.innovations[1], others.clip(min=1e-14)])

    @cached_property
    def innovations(self) -> tuple[Floats, Floats]:
        """Their means and variances."""
        rows = self.rows.between(0, len(self.sites))
        mean = self.values[: len(self.sites)] + rows @ self.offset
        return mean, self.factor.variances(rows).clip(min=1e-14)


class Linearised:
    """The model with every term's vector taken as linear around ``point``.

    Attributes:
        terms: Each term, by where its values lie among those of a Gaussian.
    """

    def __init__(self, model: Model, point: Floats, knots: Knots | None = None) -> None:
        self.model, self.knots = model, knots or Knots(model)
        self.point = point = self.knots.point(point[self.knots.kept])
        try:
            state = model.state(DUALS, self.knots.variables(point))
        except (TypeError, AttributeError) as error:
            raise _cannot_differentiate(model, point) from error
        self.log_r, self._log_r = state.log_r.value, state.log_r
        count, differences = self.knots.steps, self.knots.differences
        merged = differences @ state.walk.jacobian.to_scipy()  # which adds up repeated columns
        jacobian = Jacobian(merged.data, merged.indices, merged.indptr, merged.shape)
        both = Dual(differences @ state.walk.value, jacobian)
        steps, earlier = both[:count], both[count:]
        jacobians = {"the walk": steps.jacobian + earlier.jacobian}
        jacobians |= {term.name: term.value.jacobian for term in state.terms}
        self.layout = BandLayout(model.days_of_unknowns[self.knots.kept], jacobians)
        ends = np.cumsum([count, *(len(term.value.value) for term in state.terms)])
        self.terms = dict(zip(starmap(slice, pairwise(ends)), state.terms, strict=True))
        # The innovations are steps - momentum · earlier, so the two must be divided alike.
        every = DUALS.concat([steps, *(term.value for term in state.terms)])
        self._values = every.value, np.pad(earlier.value, (0, ends[-1] - ends[0]))
        self._rows = [self.layout.rows(one.jacobian, self.layout.first) for one in (every, earlier)]
        self._expansions: dict[tuple[Any, ...], Floats] = {}

    @cached_property
    def log_r_rows(self) -> BlockRows:
        return self.layout.rows(self._log_r.jacobian)

    def moved(self, offset: Floats) -> Floats:
        """The point, or points ``[draw, unknown]``, that ``offset[unknown, draw]`` leads to."""
        return self.point + self.knots.point(offset[self.layout.position].T)

    def _with_momentum(self, hypers: Hypers) -> tuple[Floats, BlockRows]:
        momentum, (now, before) = self.knots.of_a_step(hypers)["momentum"], self._rows
        blocks = [a - momentum * b for a, b in zip(now.blocks, before.blocks, strict=True)]
        rows = BlockRows(self.layout, now.members, blocks)
        return self._values[0] - momentum * self._values[1], rows

    def _expansion(self, term: Term, hypers: Hypers) -> Floats:
        key = term.name, *(hypers[name] for name in term.density.hyperparameters)
        if key not in self._expansions:
            self._expansions[key] = term.density.expansion(term.value.value, hypers)
        return self._expansions[key]

    def solve(self, hypers: Hypers, sites: Floats, *streams: Floats) -> Gaussian:
        """``streams`` are other expansions for the streams' log likelihoods."""
        values, rows = self._with_momentum(hypers)
        steps, own = values[: len(sites)], [self._expansion(t, hypers) for t in self.terms.values()]
        walk = -sites * steps**2 / 2, -sites * steps, sites
        expansion = np.concatenate([walk, *streams, *own[len(streams) :]], axis=1)
        factor = Factor(rows, expansion[2])
        halfway = factor.forward_solve(rows.transposed_times(expansion[1]))
        offset, gain = factor.back_solve(halfway), float(halfway @ halfway) / 2
        volume = len(self.knots.kept) * math.log(2 * math.pi) - factor.log_determinant
        evidence = float(expansion[0].sum()) + gain + volume / 2
        return Gaussian(hypers, sites, values, rows, expansion, offset, factor, evidence, gain)

    def update(self, gaussian: Gaussian) -> Update:
        """One step of expectation propagation for the walk's innovations. Normal ones need none."""
        steps, scales = self.model.transmission.walk, self.knots.scales(gaussian.hypers)
        if math.isinf(steps.tails):
            return Update(gaussian.sites, -float(np.log(scales * math.sqrt(2 * math.pi)).sum()), 0)
        return update(gaussian.sites, *gaussian.innovations, scales, steps)

    def change(
        self, gaussian: Gaussian, update: Update, name: str, value: float
    ) -> tuple[float, Floats]:
        """What a slightly different hyperparameter would do, with the posterior held as it is.

        Returns:
            The gain in the expected log density, and the change in each standardised residual.
        """
        other, change = {**gaussian.hypers, name: value}, np.zeros(len(gaussian.values))
        for own, term in self.terms.items():
            if name in term.density.hyperparameters:
                old, new = gaussian.expansion[:, own], self._expansion(term, other)
                (logs, slopes, weights), shift = new - old, gaussian.shift[own]
                squares = shift**2 + gaussian.variance[own]
                before, after = ((e[1] - e[2] * shift) / np.sqrt(e[2]) for e in (old, new))
                change[own] = after - before
                return logs.sum() + slopes @ shift - weights @ squares / 2, change
        gain, change[: len(gaussian.sites)] = self._change_of_the_walk(gaussian, update, other)
        return gain, change

    def _change_of_the_walk(
        self, gaussian: Gaussian, update: Update, other: Hypers
    ) -> tuple[float, Floats]:
        hypers, sites, (mean, variance) = gaussian.hypers, gaussian.sites, gaussian.innovations
        stretch = np.log(self.knots.scales(other) / self.knots.scales(hypers))
        same = other["momentum"] == hypers["momentum"]
        if update.slopes is None:  # a normal walk
            moved, spread = mean, variance
            if not same:
                values, rows = self._with_momentum(other)
                moved, spread = replace(gaussian, values=values, rows=rows).innovations
            squares = (mean**2 + variance) * (1 + 2 * stretch) - moved**2 - spread
            gain = float(sites @ squares / 2 - stretch.sum())
            return gain, (mean * (1 + stretch) - moved) * np.sqrt(sites)
        # A Student-t has ν / (ν + 3) of a normal's information on its scale. The sites say too
        # little of its momentum, which is left as it is.
        weights = sites / (1 + 3 / self.model.transmission.walk.tails)
        return float(update.slopes @ stretch) * same, mean * stretch * np.sqrt(weights) * same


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


def _tried(at: Linearised, gaussian: Gaussian, offset: Floats) -> tuple[float, Floats]:
    """The rise in the log density at ``offset``, and the walk's innovations there."""
    with np.errstate(all="ignore"):
        state, hypers = at.model.state(NUMPY, at.model.named(at.moved(offset))), gaussian.hypers
        steps, earlier = (at.knots.differences @ state.walk).reshape(2, -1)
        innovations = steps - at.knots.of_a_step(hypers)["momentum"] * earlier
        rest = sum(float(term.density.logp(term.value, hypers).sum()) for term in state.terms)
        return rest - gaussian.sites @ innovations**2 / 2 - gaussian.expansion[0].sum(), innovations


def _uphill(at: Linearised, gaussian: Gaussian) -> Floats | None:
    """An offset that delivers enough of its predicted gain: the Gauss-Newton step, or a half of
    it, or a quarter, and so on.

    A smooth walk holds the unknowns to a narrow, curved ridge, which a straight step soon leaves.
    So a step that fails is first bent back, to where the innovations are as they were predicted.
    That is the second-order correction of Nocedal and Wright (2006, section 15.6).
    """
    length, count = min(1.0, _LONGEST_STEP / np.abs(gaussian.offset).max()), len(gaussian.sites)
    rows, factor = gaussian.rows.between(0, count), gaussian.factor
    while length > 1e-5:
        offset = length * gaussian.offset
        predicted = gaussian.values[:count] + rows @ offset
        for _ in range(_MOST_TRIES):
            rise, innovations = _tried(at, gaussian, offset)
            if rise > _SUFFICIENT_RISE * length * gaussian.gain:
                return offset
            with np.errstate(all="ignore"):
                pull = rows.transposed_times(gaussian.sites * (predicted - innovations))
                offset = offset + factor.back_solve(factor.forward_solve(pull))
        length /= 2
    return None


def climb(
    at: Linearised, gaussian: Gaussian, tolerance: float, most_steps: int = 60
) -> tuple[Linearised, Gaussian]:
    """Gauss-Newton steps, until less than ``tolerance`` is to gain or none goes uphill."""
    for _ in range(most_steps):
        if gaussian.gain < tolerance or (offset := _uphill(at, gaussian)) is None:
            break
        at = Linearised(at.model, at.moved(offset), at.knots)
        gaussian = at.solve(gaussian.hypers, gaussian.sites)
    return at, gaussian
