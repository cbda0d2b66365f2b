"""Transmission: the renewal equation, how an epidemic starts, and the priors on R.

The daily unknowns are x, with x[t] the log of local infections on day t = 1, 2, ...; x[0] is the
seed, whose meaning is given here.
"""

import math
from collections.abc import Sequence
from dataclasses import KW_ONLY, dataclass, field
from functools import cached_property

import numpy as np
from scipy import sparse

from rtbayes.bayesian.model.backends import Backend, Vector
from rtbayes.bayesian.model.densities import Arcsine, LogFactor, Normal, Part, Steps
from rtbayes.bayesian.model.effects import Effect, Unknown, Unknowns
from rtbayes.bayesian.model.likelihoods import Term
from rtbayes.core.arrays import Days, Floats, Ints
from rtbayes.core.distributions import Distribution
from rtbayes.core.lags import Lag

_UNSEEN_SHARE = 0.01  # of index cases, spread over earlier days so that R is defined on day one
_LEVEL_AND_RATE = sparse.csr_array([[1.0, 0], [-1, 1]])


@dataclass(frozen=True, eq=False)
class Timeline:
    """What the parts of one model share.

    Attributes:
        dates: The days on which R is estimated.
        lead: The number of earlier days whose infections still matter. A "history" is a vector
            of infections on those days and then on ``dates``.
        initial_log_infections: Smoothed log counts, moved back by the mean delay, on the day
            before ``dates`` and on each. The solver starts from them.
        first_rate: The count a day in the first week.
        first_count: The count of the first report.
    """

    dates: Days
    lead: int
    initial_log_infections: Floats
    first_rate: float
    first_count: float

    @property
    def days(self) -> int:
        return len(self.dates)


@dataclass(frozen=True)
class Established(Part):
    """Infections were already growing or falling at a steady rate, x[1] - x[0].

    Attributes:
        first_r: The prior sd of log R on day one, from which that of the rate follows.
        seed_sd: The prior sd of x[0], the log of infections the day before, around the first
            week's counts.

    Examples:
        >>> from rtbayes.bayesian import model
        >>> model.Renewal("gamma:mean=4,sd=2", seeding=model.Established(first_r=0.3)).seeding
        Established(first_r=0.3, seed_sd=3.0)
    """

    first_r: float = 0.7
    seed_sd: float = 3.0

    def history(self, xp: Backend, x: Vector, timeline: Timeline) -> Vector:
        ahead = np.arange(1 - timeline.lead, 0)
        first = np.zeros(len(ahead), dtype=int)
        earlier = x[..., first] * (1.0 - ahead) + x[..., first + 1] * (1.0 * ahead)
        return xp.exp(xp.concat([earlier, x]))

    def prior(self, timeline: Timeline, generation: Lag) -> Normal:
        """Of the seed and the growth rate."""
        sds = np.array([self.seed_sd, self.first_r / generation.mean])
        return Normal(sds, np.array([math.log(timeline.first_rate), 0]))

    def term(self, xp: Backend, x: Vector, log_r: Vector, prior: Normal) -> Term:
        return Term("seed", xp.apply(_LEVEL_AND_RATE, x[..., :2]), prior)


@dataclass(frozen=True)
class IndexCases(Part):
    """exp(x[0]) people were infected elsewhere, and nobody before them.

    They were infected one ``delay`` before the first report, and are reported like anybody else.

    Attributes:
        delay: That of the first stream.
        first_r: The prior sd of log R on day one.
        typical_r: Its prior median. An outbreak that is noticed has usually been growing.
        seed_sd: The prior sd of x[0], around the first report.

    Examples:
        >>> import rtbayes as rb
        >>> from rtbayes.bayesian import model
        >>> from rtbayes.bayesian.inference import laplace
        >>> series = rb.CaseSeries.from_counts([3, 0, 1, 1, 2, 2, 3, 3, 5, 5, 7, 9, 11, 13])
        >>> renewal = model.Renewal("gamma:mean=4,sd=2", seeding=model.IndexCases(delay=None))
        >>> posterior = laplace(model.Model(renewal, [model.Stream("cases", series)]))
        >>> bool(posterior["rt"][:, -1].mean() > 1.5)
        True
    """

    delay: Distribution | str | Lag | None
    first_r: float = 0.7
    typical_r: float = 2.0
    seed_sd: float = 1.5

    def profile(self, timeline: Timeline) -> Floats:
        """The share of the index cases infected on each day of a history."""
        lead, weights = timeline.lead, Lag.of(self.delay, first_day=0).on(timeline.dates[:1])[0]
        shares = np.r_[np.full(lead, _UNSEEN_SHARE / lead), np.zeros(timeline.days)]
        shares[lead + 1 - len(weights) : lead + 1] += (1 - _UNSEEN_SHARE) * weights[::-1]
        return shares

    def history(self, xp: Backend, x: Vector, timeline: Timeline) -> Vector:
        infections, day = xp.exp(x), np.arange(1 - timeline.lead, timeline.days + 1)
        index_cases = infections[..., np.zeros(len(day), dtype=int)] * self.profile(timeline)
        return index_cases + infections[..., day.clip(min=1)] * (1.0 * (day > 0))

    def prior(self, timeline: Timeline, generation: Lag) -> Normal:
        """Of the seed and the first log R."""
        means = np.log([max(timeline.first_count, 1), self.typical_r])
        return Normal(np.array([self.seed_sd, self.first_r]), means)

    def term(self, xp: Backend, x: Vector, log_r: Vector, prior: Normal) -> Term:
        return Term("seed", xp.concat([x[..., :1], log_r[..., :1]]), prior)


@dataclass(frozen=True, eq=False)
class Renewal(Part):
    """Transmission by the renewal equation (Fraser 2007, doi:10.1371/journal.pone.0000758).

    With I the local infections and w the weights of the generation interval::

        I[t] = R[t] · Λ[t],    Λ[t] = Σₛ w[s] · exp(η[t-s]) · (I[t-s] + imported[t-s])
        log R[t] = a walk with these ``walk`` steps + the ``effects``

    η is demographic stochasticity. For a cohort of N infections, exp(η) has the mean 1 and the
    variance (``luck`` + 1 / k) / N, as in the branching process of Lloyd-Smith et al. (2005,
    doi:10.1038/nature04153). A cohort is the days of 1.5 sds of the generation interval, which Λ
    smooths over in any case.

    Only its n reports are seen, which are an unknown share n / N of it. So the variance is c² / n,
    where c is the hyperparameter ``offspring_scale``. Its prior favours both ends: that every
    infection is reported, and that few are.

    Attributes:
        generation: The generation interval, or its SPEC.
        walk: The prior of the daily changes in log R.
        effects: Further terms of log R, such as a ``Regression`` on covariates.
        seeding: How the epidemic stood before day one.
        imported: Infections from elsewhere on each of the model's dates.
        luck: The variance of a day's infections over their mean: 1 is Poisson.
        offspring_dispersion: k, of the negative binomial number of people whom each case infects.
            If it is not given, 1 / k is ``luck``: geometric offspring, as in the SIR model.
        least_reported: The least share of infections that may be reported.

    Examples:
        >>> from rtbayes.bayesian import model
        >>> model.Renewal("gamma:mean=4,sd=2", offspring_dispersion=0.1).variation  # 1 + 1 / k
        11.0
    """

    generation: Distribution | str | Lag
    _: KW_ONLY
    walk: Steps = field(default_factory=Steps)
    effects: Sequence[Effect] = ()
    seeding: Established | IndexCases = field(default_factory=Established)
    imported: Floats | None = None
    luck: float = 1.0
    offspring_dispersion: float | None = None
    least_reported: float = 0.0

    @cached_property
    def interval(self) -> Lag:
        return Lag.of(self.generation, first_day=1)

    @property
    def variation(self) -> float:
        """``luck`` + 1 / k, which is N · Var[exp(η)] for a cohort of N infections."""
        k = self.offspring_dispersion
        return self.luck + (1 / k if k else self.luck)

    def imports(self, timeline: Timeline) -> Floats:
        """Imported infections on each day of a history."""
        own = np.zeros(timeline.days) if self.imported is None else self.imported
        return np.concatenate([np.zeros(timeline.lead), own])

    def cohorts(self, timeline: Timeline) -> Ints:
        """The cohort of each day of a history. Those before day one are a single one."""
        days = max(round(1.5 * self.interval.sd), 2)
        first = isinstance(self.seeding, IndexCases)
        return (np.arange(-timeline.lead - first, timeline.days - first) // days + 1).clip(min=0)

    def unknowns(self, timeline: Timeline) -> list[Unknown]:
        """η for each cohort, as ``offspring``."""
        if not self.variation:
            return []
        initial, cohort = np.exp(timeline.initial_log_infections), self.cohorts(timeline)
        earlier = np.full(timeline.lead, initial[0])
        sizes = np.bincount(cohort, np.r_[earlier, initial[1:]] + self.imports(timeline))
        if isinstance(self.seeding, IndexCases):
            sizes[0] = timeline.first_count
        scale = Arcsine(self.variation**0.5, low=(self.least_reported * self.variation) ** 0.5)
        prior = LogFactor(sizes.clip(min=1) ** -0.5)
        days = (np.searchsorted(cohort, np.arange(len(sizes))) - timeline.lead).clip(min=0)
        return [Unknown("offspring", prior, len(sizes), days=days, scale=scale)]

    def infectious(self, xp: Backend, history: Vector, u: Unknowns, timeline: Timeline) -> Vector:
        """What each day of a history passes on: exp(η) · (I + imported)."""
        sources = history + self.imports(timeline)
        if not self.variation:
            return sources
        return sources * xp.exp(u["offspring"])[..., self.cohorts(timeline)]
