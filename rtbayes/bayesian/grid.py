"""The Bettencourt-Ribeiro filter on a grid of R, as Systrom adapted it and DSFSI ran it."""

import datetime as dt
import math
from collections import defaultdict
from collections.abc import Iterable, Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from functools import cache, cached_property, partial
from typing import ClassVar, Literal, Self

import numpy as np
from numpy import fft
from numpy.typing import ArrayLike
from scipy import ndimage, special

from rtbayes.core.arrays import Bools, Floats, Ints
from rtbayes.core.assumptions import Assumptions
from rtbayes.core.dates import as_date, spell
from rtbayes.core.errors import Declined, check_range
from rtbayes.core.estimate import Estimate
from rtbayes.core.notes import Note
from rtbayes.core.renewal import lagged_sum
from rtbayes.core.series import CaseSeries
from rtbayes.core.uncertainty import Uncertainty
from rtbayes.core.wording import capital
from rtbayes.screening import cautions
from rtbayes.screening.prepared import UsableReports, growth_lead, quotient
from rtbayes.screening.quick_method import QuickMethod

# The recursion is in logs so that nothing underflows.
#
# Counts are smoothed and run from the start day: ``counts[replicate, day]``. A step goes from one
# day to the next, and touches only the part of the grid where the posterior can lie.


STEP = 0.01  # of R, as in Systrom's notebook
R = np.arange(1201) / 100
SIGMAS = np.arange(1, 21) / 20

# A share below exp(-_LOG_CUTOFF) is dropped, so the product of two that are kept cannot underflow.
_LOG_CUTOFF = 345.0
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
        nodes, weights = _nodes(self._widest)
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
            later += np.log(np.interp(after, *self._day_nodes[step + 1]))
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
            return np.full(today.shape[1], _LOG_CUTOFF)
        pull = special.kl_div(today, yesterday)
        memory = np.ones(max(10, round(0.5 / self.sigma)))
        ahead = lagged_sum(pull[:, ::-1], memory)[:, ::-1]
        return np.minimum(20 + ahead.max(axis=0), _LOG_CUTOFF)

    def _coarseness(self, counts: Floats) -> Ints:
        """The widest spacing, in grid steps, that still resolves a day with so many cases."""
        data, walk = 1.5 * counts / self.period**2, self.sigma**-2
        posterior = (data + np.sqrt(data**2 + 4 * data * walk)) / 2  # its precision, once steady
        spacing = 1.3 * (posterior + walk) ** -0.5 / STEP
        return spacing.clip(1, 16 if self.coarse else 1).astype(int)

    @cached_property
    def _widest(self) -> int:
        return int(self._coarseness(np.zeros(1))[0])

    @cached_property
    def _day_nodes(self) -> list[tuple[Floats, Floats]]:
        return list(map(_nodes, self._coarseness(self._pairs.max(axis=(0, 1))).tolist()))

    @cached_property
    def _best_fits(self) -> list[list[float]]:
        """For each step, the least and the greatest R that fits best, and the fewest cases."""
        yesterday, today = self._pairs
        with np.errstate(all="ignore"):  # there is none on a day without cases
            best = (1 + self.period * np.log(today / yesterday)).clip(R[0], R[-1])
        return np.c_[best.min(axis=0), best.max(axis=0), self._pairs.min(axis=(0, 1))].tolist()

    def _nodes_for(self, step: int, belief: Belief) -> tuple[Floats, Floats]:
        """The nodes between yesterday's peak and today's best fit, and as far out as matters."""
        (nodes, weights), (least, most, fewest) = self._day_nodes[step], self._best_fits[step]
        depth, low, high = self._depth[step], R[0], R[-1]
        if fewest:
            peaks = belief.nodes[belief.log_mass.argmax(axis=1)].tolist()
            margin = self.period * (math.sqrt(2 * depth / fewest) + depth / fewest)
            low, high = min(least, *peaks) - margin, max(most, *peaks) + margin
        if depth < _LOG_CUTOFF:
            reach = self.sigma * math.sqrt(2 * depth)
            low, high = max(low, belief.nodes[0] - reach), min(high, belief.nodes[-1] + reach)
        live = slice(max(nodes.searchsorted(low) - 2, 0), nodes.searchsorted(high) + 2)
        return nodes[live], weights[live]

    @cached_property
    def _kernel(self) -> Floats:
        return _floored_exp(_log_kernel(np.r_[-R[:0:-1], R], self.sigma))

    @cached_property
    def _log_column_sums(self) -> Floats:
        return np.log(_column_sums(self._kernel))

    def _log_kept(self, nodes: Floats) -> Floats:
        """ln of the column sums at these nodes. Between grid points the sum is an integral."""
        if self._widest == 1:
            return np.interp(nodes, R, self._log_column_sums)
        sd = math.sqrt(self.sigma**2 - STEP**2 / 12)  # Sheppard's correction
        low, high = (special.ndtr((edge - nodes) / sd) for edge in (-STEP / 2, R[-1] + STEP / 2))
        return np.log((high - low) * (self.sigma * math.sqrt(math.tau) / STEP))

    def _convolved(self, mass: Floats, start: float, new: Floats) -> Floats:
        """One step of the walk on the grid itself, from ``mass`` that begins at R = ``start``."""
        offset = round((new[0] - start) / STEP)
        reach = int(self.sigma * np.sqrt(2 * _LOG_CUTOFF) / STEP) + 1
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
            total = (_floored_exp(_log_kernel(new[:, None] - old, self.sigma)) @ mass.T).T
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


def best_filter(regions: Sequence[Floats], period: float) -> Filter:
    """The first region's filter, with the one of ``SIGMAS`` that has most evidence over them all.

    Each region is ``counts[day]``. The σs are worked out exactly, by falling upper bound, until no
    other can win. One is usual.
    """
    bounds = np.sum([_evidence_bounds(k, period) for k in regions], axis=0)
    most, best = -np.inf, Filter(regions[0][None], period, SIGMAS[0])
    for bound, sigma in sorted(zip(bounds, SIGMAS.tolist(), strict=True), key=lambda b: -b[0]):
        if bound <= most:
            break
        first = Filter(regions[0][None], period, sigma)
        others = sum(Filter(k[None], period, sigma).log_evidence for k in regions[1:])
        if (evidence := first.log_evidence + others) > most:
            most, best = evidence, first
    return best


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
        mass = fft.irfft(fft.rfft(padded) * spectra)[:, : len(R)] + 1e-15
        mass *= _floored_exp(fit - fit.max())
        evidence = mass.sum(axis=1)
        mass /= evidence[:, None]
        total += np.log(evidence) + fit.max()
    return total


@cache
def _spectra() -> tuple[Floats, Floats]:
    """The kernels lie on a circle. What goes round it only adds mass, so a bound stays one."""
    around = STEP * fft.fftfreq(1536, 1 / 1536)
    kernels = _floored_exp(_log_kernel(around, SIGMAS[:, None]))
    whole = _floored_exp(_log_kernel(np.r_[-R[:0:-1], R], SIGMAS[:, None]))
    return fft.rfft(kernels).real, _column_sums(whole)


def _pairs(counts: Floats) -> Floats:
    """Yesterday's and today's count for each step. Two zeros make a step's likelihood flat."""
    return np.where(informative(counts), [counts[..., :-1], counts[..., 1:]], 0.0)


def _log_likelihood(pair: Floats, nodes: Floats, period: float) -> Floats:
    """The part of ln Poisson(today; yesterday · exp((R - 1) / τ)) that depends on R."""
    (yesterday, today), rate = pair, (nodes - 1) / period
    # With each node's replicates side by side in memory, sums over the nodes are much faster.
    return (rate[:, None] * today - np.expm1(rate)[:, None] * yesterday).T


def _log_constant(yesterday: Floats, today: Floats) -> Floats:
    return special.xlogy(today, yesterday) - yesterday - special.gammaln(today + 1)


def _log_kernel(distance: Floats, sigma: Floats | float) -> Floats:
    return -0.5 * (distance / sigma) ** 2


def _column_sums(kernel: Floats) -> Floats:
    """How much of a step from each grid point stays on the grid."""
    total = np.cumsum(kernel, axis=-1)
    return total[..., len(R) - 1 :] - total[..., : len(R)] + kernel[..., : len(R)]


def _floored_exp(logs: Floats) -> Floats:
    return np.exp(np.maximum(logs, -_LOG_CUTOFF)) * (logs > -_LOG_CUTOFF)


def _normalised(nodes: Floats, logs: Floats) -> tuple[Belief, Floats]:
    """The distribution that is proportional to exp(logs), and ln of its sum."""
    top = logs.max(axis=1, keepdims=True)
    logs = np.maximum(logs - top, -2 * _LOG_CUTOFF)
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


_WINDOW = np.exp(-(np.arange(-3, 4) ** 2) / 8)
_CUTOFFS = (10, 5, 3, 1)
_DAYS_NEEDED = 4
_LEAST_LOG_EVIDENCE = -100.0  # ln of the chance that the model gave to a day's count


@dataclass(frozen=True, kw_only=True)
class Grid(QuickMethod):
    """k[t] ~ Poisson(k[t-1] · exp((R[t] - 1) / τ)), with R[t] ~ Normal(R[t-1], σ), for R in 0..12.

    k is the smoothed daily count and τ the mean generation interval. Each day's posterior is held
    on a grid with steps of 0.01, and is uniform on the start day.

    Bettencourt and Ribeiro (2008), PLoS ONE 3(5):e2185, as adapted by K. Systrom and run for
    South Africa by DSFSI.

    Attributes:
        sigma: σ. By default, the one of 0.05, 0.10, ..., 1 with the most evidence in the region;
            if ``shared``, in all the regions of a run together.
        start: The day before the first estimate. By default the first on which k reaches 10, or
            failing that 5, 3 or 1.
        smooth: Whether k is a centred 7-day Gaussian mean, rounded, or the count as reported.
        backward: Give each day's posterior given all the counts, later ones too.
        interval: ``hdi`` for the highest-density interval in place of the equal-tailed one.

    Examples:
        Cases that grow by 5% a day, with every generation interval four days long:

        >>> import rtbayes as rb
        >>> series = rb.CaseSeries.from_counts([round(1000 * 1.05**day) for day in range(40)])
        >>> estimate = rb.Grid(sigma=0.1).fit(series, rb.Assumptions("weights:4=1"), seed=0)
        >>> print(f"{estimate.mean[20]:.2f}")  # 1 + 4 · ln 1.05
        1.20
    """

    name = "grid"
    family = "bayesian"
    dated_by = "the day of the report"
    conversion = "linear"
    usual_settings: ClassVar = {"sigma": [step / 20 for step in range(1, 11)]}
    keeps_negatives = True

    sigma: float | Literal["shared"] | None = None
    start: dt.date | None = None
    smooth: bool = True
    backward: bool = False
    interval: Literal["credible", "hdi"] = "credible"

    def __post_init__(self) -> None:
        if self.sigma not in (None, "shared"):
            check_range("For grid, sigma", self.sigma, 0.001, 10)
        if self.start is not None:
            object.__setattr__(self, "start", as_date(self.start))
        super().__post_init__()

    @property
    def real_time(self) -> bool:  # type: ignore[override]
        """Later counts reach back through smoothing, and through the choice of σ and the start."""
        chosen = self._fixed_sigma is None or self.start is None
        return not (self.smooth or self.backward or chosen)

    @property
    def _fixed_sigma(self) -> float | None:
        return None if self.sigma is None or self.sigma == "shared" else float(self.sigma)

    def lag(self, assumptions: Assumptions, *, daily_cases: float = math.inf) -> float:
        """The days by which its value trails the R of the renewal equation.

        The filter adds to it where it trusts yesterday more than today. That part needs σ and the
        typical ``daily_cases``, and vanishes as counts grow.
        """
        inertia = 0.0
        if self._fixed_sigma and not self.backward:
            variance = (assumptions.generation_mean / self._fixed_sigma) ** 2 / max(daily_cases, 1)
            # (1 - gain) / gain of a steady Kalman filter
            inertia = math.sqrt(0.25 + variance) - 0.5
        return assumptions.delay_mean + 0.5 - growth_lead(assumptions) + inertia

    def for_regions(self, regions: Sequence[CaseSeries], assumptions: Assumptions) -> Self:
        """With ``sigma=shared``, the same method with σ settled. Declined regions have no say."""
        if self.sigma != "shared":
            return self
        counts = []
        for series in regions:
            with suppress(Declined):
                smoothed, first = self._prepared(self._reports(series, assumptions))
                counts.append(smoothed[first:])
        period = assumptions.generation_mean
        return replace(self, sigma=best_filter(counts, period).sigma) if counts else self

    def reach(self, assumptions: Assumptions) -> cautions.Reach:
        return (4, 3) if self.smooth else (1, 0)

    def _require(self, reports: UsableReports) -> None:
        reports.series.require(self.name, days=_DAYS_NEEDED, daily=True)

    def _estimate(self, reports: UsableReports, seed: int | None) -> Estimate:
        series, period = reports.series, reports.assumptions.generation_mean
        counts, first = self._prepared(reports)
        sigma, k = self._fixed_sigma, counts[first:]
        run = Filter(k[None], period, sigma) if sigma else best_filter([k], period)
        sigma, (filtered, evidence) = run.sigma, zip(*run.steps, strict=True)
        mass = np.zeros((series.days, len(R)))
        for day, belief in enumerate(self._beliefs(run, filtered), first + 1):
            low = round(belief.nodes[0] / STEP)
            mass[day, low : low + len(belief.nodes)] = np.exp(belief.log_mass[0])
        valued = np.r_[np.zeros(first + 1, dtype=bool), informative(counts[first:])]
        mass[~valued] = np.nan
        mean, mode = mass @ R, np.where(valued, R[mass.argmax(axis=1)], np.nan)
        notes = self._notes(reports, counts, first, mean, mode)
        notes += cautions.note_on(
            series,
            np.concatenate([np.zeros(first + 1), *evidence]) < _LEAST_LOG_EVIDENCE,
            "model_rejected",
            "The counts of {days} are all but impossible under this model with a σ of "
            f"{sigma:g}, so neither value nor interval can be trusted.",
            "Try random-walk.",
        )
        return Estimate(
            series.dates,
            mean,
            GridDays(np.cumsum(mass, axis=1, out=mass), self.interval == "hdi"),
            mode=mode,
            interval=self.interval,
            estimator=replace(self, sigma=sigma, start=self.start or as_date(series.dates[first])),
            notes=tuple(notes),
            diagnostics={"sigma": sigma, "log_likelihood": run.log_evidence},
        )

    def _formula(self, reports: UsableReports, counts: Floats) -> Floats:
        series, period = reports.series, reports.assumptions.generation_mean
        smoothed = self._smoothed(reports, counts)
        alike = defaultdict(list)
        for row, k in enumerate(smoothed):
            with suppress(Declined):
                first = self._first_day(series, k)
                sigma = self._fixed_sigma or best_filter([k[first:]], period).sigma
                alike[first, sigma].append(row)
        values = np.full(smoothed.shape, np.nan)
        for (first, sigma), rows in alike.items():
            run = Filter(smoothed[rows, first:], period, sigma, coarse=True)
            beliefs = self._beliefs(run, (belief for belief, _ in run.forward()))
            means = np.transpose([belief.mean for belief in beliefs])
            values[rows, first + 1 :] = np.where(informative(run.counts), means, np.nan)
        return values

    def _beliefs(self, run: Filter, filtered: Iterable[Belief]) -> Iterable[Belief]:
        return run.backward(filtered) if self.backward else filtered

    def _prepared(self, reports: UsableReports) -> tuple[Floats, int]:
        counts = self._smoothed(reports, reports.series.cases)
        return counts, self._first_day(reports.series, counts)

    def _smoothed(self, reports: UsableReports, counts: Floats) -> Floats:
        """k. As in the original, a report of several days counts as missing."""
        series = reports.series
        daily = series.daily(np.where(series.spans == 1, counts / reports.share, np.nan))
        if not self.smooth:
            return daily
        total, weight = (
            ndimage.correlate1d(values, _WINDOW, mode="constant")
            for values in (np.nan_to_num(daily), np.isfinite(daily).astype(float))
        )
        return np.round(quotient(total, weight))

    def _first_day(self, series: CaseSeries, counts: Floats) -> int:
        if self.start is None:
            for cutoff in _CUTOFFS:
                if (reached := counts[: 1 - _DAYS_NEEDED] >= cutoff).any():
                    return int(reached.argmax())
            raise Declined(
                f"{capital(series.name)} has too few cases for grid, which needs 1 a day or more "
                f"{_DAYS_NEEDED - 1} days before the end. Use cori or random-walk."
            )
        first = (self.start - as_date(series.start[0])).days
        if first >= series.days - 1:
            raise Declined(
                f"grid is to start on {spell(self.start)}, but the reports of {series.name} "
                f"end on {spell(series.end[-1])}. Give an earlier start."
            )
        return max(first, 0)

    def _notes(
        self, reports: UsableReports, counts: Floats, first: int, mean: Floats, mode: Floats
    ) -> list[Note]:
        series = reports.series
        on, noise = partial(cautions.note_on, series), reports.noise
        begun, yesterday = np.arange(series.days) > first, np.r_[np.nan, counts[:-1]]
        orphans = begun & (yesterday == 0) & (counts > 0)
        pooled = np.isin(series.dates, series.dates_of(series.spans > 1))
        return [
            *cautions.too_narrow(series, noise, mean),
            *on(
                orphans,
                "after_zero",
                "Cases follow a day with none on {days}, which this method holds impossible. "
                "There is no value then, and it carries on afterwards.",
            ),
            *on(
                begun & np.isnan(mean) & ~orphans,
                "no_cases",
                "There is no value for {days}, for want of cases to compare from day to day.",
            ),
            *on(
                np.isin(mode, R[[0, -1]]),
                "grid_edge",
                "On {days} the counts change faster than any R from 0 to 12 allows, so the "
                "posterior piles up at the edge of the grid. Do not take those values for R.",
            ),
            *on(
                begun & pooled,
                "pooled_left_out",
                "The reports for {days} cover several days each, and this method leaves them out, "
                "as the original does.",
            ),
            *on(
                np.isfinite(mean) & (np.cumsum(np.where(begun, np.nan_to_num(yesterday), 0)) < 50),
                "mostly_prior",
                "By {days} so few cases have been seen that the value owes much to the flat prior "
                "from 0 to 12.",
            ),
        ]


@dataclass(frozen=True, eq=False)
class GridDays(Uncertainty):
    """``cumulative[day, point]`` on R = 0, 0.01, ...; a day without a posterior is NaN.

    For quantiles, each point's mass is spread over the half step on either side of it.

    Attributes:
        hdi: Whether ``interval`` is the highest-density one, on the grid's points.
    """

    cumulative: Floats
    hdi: bool = False

    def quantile(self, probability: float) -> Floats:
        point = (self.cumulative < probability).sum(axis=1).clip(max=self.cumulative.shape[1] - 1)
        below, mass = self._around(point)
        share = ((probability - below) / np.maximum(mass, 1e-300)).clip(0, 1)
        return (STEP * (point - 0.5 + share)).clip(R[0], R[-1])

    def cdf(self, r: ArrayLike) -> Floats:
        at = np.broadcast_to(np.asarray(r, dtype=float), len(self.cumulative))
        position = (np.nan_to_num(at.clip(-1, R[-1] + 1)) / STEP + 0.5).clip(min=0)
        point = position.astype(int).clip(max=self.cumulative.shape[1] - 1)
        below, mass = self._around(point)
        chance = (below + mass * (position - point).clip(max=1)).clip(max=1)
        return np.where(np.isnan(at), np.nan, chance * (at >= 0))

    def _around(self, point: np.ndarray) -> tuple[Floats, Floats]:
        """For each day, the mass below its ``point`` and the mass on it."""
        days = np.arange(len(point))
        below = self.cumulative[days, point - 1] * (point > 0)
        return below, self.cumulative[days, point] - below

    def interval(self, level: float) -> tuple[Floats, Floats]:
        if not self.hdi:
            return super().interval(level)
        lower, upper = np.array([_narrowest(day, level) for day in self.cumulative]).T
        return lower, upper


def _narrowest(cumulative: Floats, level: float) -> tuple[float, float]:
    """The closest points i < j with more than ``level`` between them; of equals, the lowest."""
    if np.isnan(cumulative[0]):
        return np.nan, np.nan
    ends = np.searchsorted(cumulative, cumulative + level, side="right")
    ends = ends[ends < len(cumulative)]
    if not len(ends):  # so much lies on R = 0 that the interval must include it
        return R[0], R[np.clip(np.searchsorted(cumulative, level), 1, len(R) - 1)]
    first = (ends - np.arange(len(ends))).argmin()
    return R[first], R[ends[first]]
