"""The recursion behind :class:`~rtbayes.Grid`, in logs so that nothing underflows.

Counts are smoothed and run from the start day: ``counts[replicate, day]``. A step goes from one
day to the next, and touches only the part of the grid where the posterior can lie.
"""

from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass
from functools import cache, cached_property

import numpy as np
from scipy import fft, special

from rtbayes.core.arrays import Bools, Floats
from rtbayes.core.renewal import lagged_sum

STEP = 0.01  # of R, as in Systrom's notebook
R = np.arange(1201) / 100
SIGMAS = np.arange(1, 21) / 20

# A share below exp(-_DEAD) is dropped. The product of two that are kept is still a normal float.
_DEAD = 345.0
_SURPRISE = 230.0  # in logs: a count this unlikely needs the dropped shares, and is redone in logs


def informative(counts: Floats) -> Bools:
    """For each step, whether it has a likelihood: cases yesterday, and a count today."""
    return (counts[..., :-1] > 0) & (counts[..., 1:] >= 0)


@dataclass(frozen=True, eq=False)
class Belief:
    """A distribution of R for each replicate, as logs of the mass ``[replicate, node]``."""

    nodes: Floats
    log_mass: Floats

    @property
    def mean(self) -> Floats:
        return np.exp(self.log_mass) @ self.nodes

    def above(self, log_mass: float) -> "Belief":
        """Without the nodes at either end where no replicate has this much mass."""
        alive = np.flatnonzero(self.log_mass.max(axis=0) > log_mass)
        live = slice(alive[0], alive[-1] + 1)
        return Belief(self.nodes[live], self.log_mass[:, live])


@dataclass(frozen=True, eq=False)
class Filter:
    """The posterior of R day by day.

    Attributes:
        period: The mean generation interval τ.
        coarse: Use as few nodes as each day needs, which moves the mean by under 0.001.
    """

    counts: Floats
    period: float
    sigma: float
    coarse: bool = False

    def forward(self) -> Iterator[tuple[Belief, Floats]]:
        """For each step, the posterior given the counts so far, and the log of its evidence."""
        nodes, weights = _nodes(self._coarseness(0.0))
        belief = Belief(nodes, np.tile(np.log(weights / weights.sum()), (len(self.counts), 1)))
        constants = _log_constant(*self._pairs)
        for step in range(self.counts.shape[1] - 1):
            nodes, weights = self._nodes_for(step, belief)
            fit = _log_likelihood(self._pairs[:, :, step], nodes, self.period) + np.log(weights)
            source = belief.log_mass - self._log_kept(belief.nodes)
            belief, evidence = _normalised(
                nodes, fit + self._spread(source, belief.nodes, nodes, fit)
            )
            belief = belief.above(-self._depth[step])
            yield belief, evidence + constants[:, step]

    def backward(self, filtered: Iterable[Belief]) -> list[Belief]:
        """From the posteriors of :meth:`forward`, each step's given all the counts."""
        beliefs = list(filtered)
        later = np.zeros_like(beliefs[-1].log_mass)
        after = beliefs[-1].nodes
        for step in range(len(beliefs) - 2, -1, -1):
            nodes, log_mass = beliefs[step].nodes, beliefs[step].log_mass
            later += _log_likelihood(self._pairs[:, :, step + 1], after, self.period)
            later += np.log(self._weights_at(step + 1, after))
            later = self._spread(later, after, nodes, log_mass) - self._log_kept(nodes)
            later -= later.max(axis=1, keepdims=True)
            beliefs[step], after = _normalised(nodes, log_mass + later)[0], nodes
        return beliefs

    @cached_property
    def steps(self) -> list[tuple[Belief, Floats]]:
        """All of :meth:`forward`, kept."""
        return list(self.forward())

    @property
    def log_evidence(self) -> float:
        """Σ ln Z."""
        return float(np.sum([evidence for _, evidence in self.steps]))

    @cached_property
    def _pairs(self) -> Floats:
        return _pairs(self.counts)

    @cached_property
    def _depth(self) -> Floats:
        """How far into its tails, in ln of mass, each step's posterior is kept.

        A tail matters only if later counts pull it back. The pull of a day is taken as its gain in
        log-likelihood from a steady R to the best one.
        """
        yesterday, today = self._pairs
        if not self.coarse:
            return np.full(today.shape[1], _DEAD)
        pull = special.kl_div(today, yesterday)
        memory = np.ones(max(10, round(0.5 / self.sigma)))
        ahead = lagged_sum(pull[:, ::-1], memory)[:, ::-1]
        return np.minimum(20 + ahead.max(axis=0), _DEAD)

    def _coarseness(self, count: float) -> int:
        """The widest spacing, in grid steps, that still resolves a day with this many cases."""
        if not self.coarse:
            return 1
        data, walk = 1.5 * count / self.period**2, self.sigma**-2
        posterior = (data + np.sqrt(data**2 + 4 * data * walk)) / 2  # its precision, once steady
        return int(np.clip(1.3 * (posterior + walk) ** -0.5 / STEP, 1, 16))

    def _day_nodes(self, step: int) -> tuple[Floats, Floats]:
        return _nodes(self._coarseness(self._pairs[:, :, step].max()))

    def _weights_at(self, step: int, nodes: Floats) -> Floats:
        return np.interp(nodes, *self._day_nodes(step))

    def _nodes_for(self, step: int, belief: Belief) -> tuple[Floats, Floats]:
        """The nodes between yesterday's peak and today's best fit, and as far out as matters."""
        nodes, weights = self._day_nodes(step)
        yesterday, today = self._pairs[:, :, step]
        depth, low, high = self._depth[step], R[0], R[-1]
        if today.all():
            best = (1 + self.period * np.log(today / yesterday)).clip(low, high)
            peaks = belief.nodes[belief.log_mass.argmax(axis=1)]
            fewest = min(today.min(), yesterday.min())
            margin = self.period * (np.sqrt(2 * depth / fewest) + depth / fewest)
            low, high = min(best.min(), peaks.min()) - margin, max(best.max(), peaks.max()) + margin
        if depth < _DEAD:
            reach = self.sigma * np.sqrt(2 * depth)
            low, high = max(low, belief.nodes[0] - reach), min(high, belief.nodes[-1] + reach)
        live = slice(max(np.searchsorted(nodes, low) - 2, 0), np.searchsorted(nodes, high) + 2)
        return nodes[live], weights[live]

    @cached_property
    def _kernel(self) -> Floats:
        return _floored_exp(_log_kernel(np.r_[-R[:0:-1], R], self.sigma))

    @cached_property
    def _log_column_sums(self) -> Floats:
        return np.log(_column_sums(self._kernel))

    def _log_kept(self, nodes: Floats) -> Floats:
        """ln of the column sums at these nodes. Between grid points the sum is an integral."""
        if self._coarseness(0.0) == 1:
            return np.interp(nodes, R, self._log_column_sums)
        sd = np.sqrt(self.sigma**2 - STEP**2 / 12)  # Sheppard's correction
        low, high = (special.ndtr((edge - nodes) / sd) for edge in (-STEP / 2, R[-1] + STEP / 2))
        return np.log((high - low) * self.sigma * np.sqrt(2 * np.pi) / STEP)

    def _convolved(self, mass: Floats, start: float, new: Floats) -> Floats:
        """One step of the walk on the grid itself, from ``mass`` that begins at R = ``start``."""
        offset = round((new[0] - start) / STEP)
        reach = int(self.sigma * np.sqrt(2 * _DEAD) / STEP) + 1
        if 2 * reach < len(new):  # a narrow kernel: skip its zeros
            moved = np.zeros(3 * len(R))
            moved[len(R) - reach : len(R) + len(mass) + reach] = np.convolve(
                mass, self._kernel[len(R) - 1 - reach : len(R) + reach]
            )
            return moved[len(R) + offset :][: len(new)]
        first = len(R) + offset - len(mass)
        return np.convolve(self._kernel[first : first + len(mass) + len(new) - 1], mass, "valid")

    def _spread(self, source: Floats, old: Floats, new: Floats, focus: Floats) -> Floats:
        """ln Σⱼ exp(source[j] - (new[i] - old[j])² / 2σ²), exact where it plus ``focus`` peaks."""
        top = source.max(axis=1, keepdims=True)
        mass = _floored_exp(source - top)
        if self.coarse:
            total = mass @ _floored_exp(_log_kernel(old[:, None] - new, self.sigma))
        else:
            total = np.array([self._convolved(row, old[0], new) for row in mass])
        spread = np.log(total + 1e-300)
        for row in np.flatnonzero((spread + focus).max(axis=1) < focus.max(axis=1) - _SURPRISE):
            live = mass[row] > 0
            terms = (source[row] - top[row])[live] + _log_kernel(
                new[:, None] - old[live], self.sigma
            )
            peak = terms.max(axis=1)
            spread[row] = peak + np.log(_floored_exp(terms - peak[:, None]).sum(axis=1))
        return spread + top


def best_filter(counts: Floats, period: float) -> Filter:
    """The filter for ``counts[day]`` whose σ, of ``SIGMAS``, has the most evidence."""

    def run(sigma: float) -> tuple[float, Filter]:
        candidate = Filter(counts[None], period, sigma)
        return candidate.log_evidence, candidate

    return _best(_evidence_bounds(counts, period), run)


def best_sigma(regions: Sequence[Floats], period: float) -> float:
    """The one of ``SIGMAS`` with the most evidence, summed over the ``counts[day]`` of regions."""
    return _best(
        sum((_evidence_bounds(counts, period) for counts in regions), np.zeros(len(SIGMAS))),
        lambda sigma: (sum(Filter(k[None], period, sigma).log_evidence for k in regions), sigma),
    )


def _best[T](bounds: Floats, run: Callable[[float], tuple[float, T]]) -> T:
    """Work out σs exactly, by falling upper bound, until no other can win. One is usual."""
    first, *others = np.argsort(-bounds, kind="stable")
    best = run(float(SIGMAS[first]))
    for at in others:
        if bounds[at] <= best[0]:
            break
        best = max(best, run(float(SIGMAS[at])), key=lambda found: found[0])
    return best[1]


def _evidence_bounds(counts: Floats, period: float) -> Floats:
    """At least Σ ln Z for each of ``SIGMAS``: by FFT, with its error added to each prior."""
    spectra, column_sums = _spectra()
    pairs = _pairs(counts)
    padded = np.zeros((len(SIGMAS), 2 * (spectra.shape[1] - 1)))
    mass = np.full((len(SIGMAS), len(R)), 1 / len(R))
    total = np.zeros(len(SIGMAS)) + _log_constant(*pairs).sum()
    for pair in pairs.T[:, :, None]:
        fit = _log_likelihood(pair, R, period)[0]
        np.divide(mass, column_sums, out=padded[:, : len(R)])
        mass = fft.irfft(fft.rfft(padded) * spectra, overwrite_x=True)[:, : len(R)] + 1e-15
        mass *= _floored_exp(fit - fit.max())
        evidence = mass.sum(axis=1)
        mass /= evidence[:, None]
        total += np.log(evidence) + fit.max()
    return total


@cache
def _spectra() -> tuple[Floats, Floats]:
    around = STEP * fft.fftfreq(2048, 1 / 2048)
    kernels = _floored_exp(_log_kernel(around, SIGMAS[:, None]))
    whole = _floored_exp(_log_kernel(np.r_[-R[:0:-1], R], SIGMAS[:, None]))
    return fft.rfft(kernels).real, _column_sums(whole)


def _pairs(counts: Floats) -> Floats:
    """Yesterday's and today's count for each step. Two zeros make a step's likelihood flat."""
    return np.where(informative(counts), [counts[..., :-1], counts[..., 1:]], 0.0)


def _log_likelihood(pair: Floats, nodes: Floats, period: float) -> Floats:
    """The part of ln Poisson(today; yesterday · exp((R - 1) / τ)) that depends on R."""
    (yesterday, today), rate = pair, (nodes - 1) / period
    return today[:, None] * rate - yesterday[:, None] * np.expm1(rate)


def _log_constant(yesterday: Floats, today: Floats) -> Floats:
    return special.xlogy(today, yesterday) - yesterday - special.gammaln(today + 1)


def _log_kernel(distance: Floats, sigma: Floats | float) -> Floats:
    return -0.5 * (distance / sigma) ** 2


def _column_sums(kernel: Floats) -> Floats:
    """How much of a step from each grid point stays on the grid."""
    total = np.cumsum(kernel, axis=-1)
    return total[..., len(R) - 1 :] - total[..., : len(R)] + kernel[..., : len(R)]


def _floored_exp(logs: Floats) -> Floats:
    return np.exp(np.maximum(logs, -_DEAD)) * (logs > -_DEAD)


def _normalised(nodes: Floats, logs: Floats) -> tuple[Belief, Floats]:
    """The distribution that is proportional to exp(logs), and ln of its sum."""
    top = logs.max(axis=1, keepdims=True)
    logs = np.maximum(logs - top, -2 * _DEAD)
    total = np.log(np.exp(logs).sum(axis=1, keepdims=True))
    return Belief(nodes, logs - total), (top + total)[:, 0]


@cache
def _nodes(coarseness: int) -> tuple[Floats, Floats]:
    """Nodes about that many grid steps apart, with the number of grid points that each stands for.

    They close up smoothly to the grid's own spacing at both ends, where mass can pile up.
    """
    if coarseness == 1:
        return R, np.ones(len(R))
    ramp, softness = 12, 1.5
    index = np.arange(len(R) // coarseness + 2 * ramp + 1.0)
    rise, fall = (index - ramp) / softness, (index - index[-1] + ramp) / softness
    extra = softness * (np.logaddexp(0, rise) - np.logaddexp(0, fall))
    scale = (len(R) - 1 - index[-1]) / (extra[-1] - extra[0])
    nodes = STEP * (index + scale * (extra - extra[0]))
    return nodes, 1 + scale * (special.expit(rise) - special.expit(fall))
