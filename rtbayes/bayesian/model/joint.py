"""The model: transmission and the streams that report it, as named unknowns and terms."""

from collections import Counter
from collections.abc import Sequence
from dataclasses import KW_ONLY, dataclass, field, replace
from functools import cached_property
from typing import Any

import numpy as np
from scipy import ndimage, sparse

from rtbayes.bayesian.model.backends import NUMPY, Backend, Vector
from rtbayes.bayesian.model.densities import HalfNormal, Hyperprior, Normal, Part
from rtbayes.bayesian.model.effects import EVERY_DAY, Effect, Unknown, Unknowns, Weekday, total
from rtbayes.bayesian.model.likelihoods import (
    Censored,
    Likelihood,
    NegativeBinomial,
    ReportDensity,
    Term,
)
from rtbayes.bayesian.model.transmission import Renewal, Timeline
from rtbayes.core.arrays import Days, Floats, Ints
from rtbayes.core.assumptions import Assumptions
from rtbayes.core.dates import DAY, spell
from rtbayes.core.distributions import Distribution
from rtbayes.core.errors import InputError, suggest
from rtbayes.core.lags import Lag
from rtbayes.core.renewal import span_matrix
from rtbayes.core.series import CaseSeries
from rtbayes.screening.equivalent import in_counts, unit


@dataclass(frozen=True, eq=False)
class Stream(Part):
    """Reports of infections I, with p the weights of the delay::

        report ~ likelihood(mean = Σ over its days t of exp(effects[t]) · Σₛ p[s] · I[t-s])

    Infections are on the scale of the first stream, so every other needs a ``Level`` effect.

    A proportion, a rate or a concentration is a mean over its days instead, times ``unit``. So
    infections are in cases whatever the values' unit. A sample is diluted by its flow.

    Attributes:
        name: Its name in the posterior and in ``predict``.
        series: Its reports, none of them negative.
        delay: Days from infection to report, or its SPEC. By default there is none.
        effects: The terms of the log of its share of infections.
        likelihood: How reports scatter around their means. ``Rounded()`` is for proportions,
            percentages and rates, and ``Concentration()`` for wastewater.
        dispersion: The prior of a day's noise as a coefficient of variation. Counts have Poisson
            noise besides. ``Poisson()`` has no dispersion, and uses neither this nor the next.
        extra_dispersion: More such noise for each report, where some are known to be erratic.

    Examples:
        >>> import rtbayes as rb
        >>> from rtbayes.bayesian import model
        >>> deaths = rb.CaseSeries.from_counts([4, 6, 5, 9], every=7)
        >>> stream = model.Stream("deaths", deaths, "gamma:mean=20,sd=8", effects=[model.Level()])
        >>> round(stream.lag.mean)
        20
    """

    name: str
    series: CaseSeries
    delay: Distribution | str | Lag | None = None
    _: KW_ONLY
    effects: Sequence[Effect] = (Weekday(),)
    likelihood: Likelihood = field(default_factory=NegativeBinomial)
    dispersion: HalfNormal = field(default_factory=lambda: HalfNormal(0.4))
    extra_dispersion: float | Floats = 0.0

    def __post_init__(self) -> None:
        if isinstance(self.likelihood, type) or not isinstance(self.likelihood, Likelihood):
            raise InputError(
                f"{self.likelihood!r} is not a likelihood. Give NegativeBinomial(), Poisson(), "
                "LogNormalErrors(), or an object with counts, dispersed, logp and draw."
            )
        super().__post_init__()
        reports = self.series.cases
        if (reports < 0).any():
            raise InputError(
                f"The stream '{self.name}' has negative counts. Give it series.without_negatives()."
            )
        if self.likelihood.counts and self.series.values != "count":
            raise InputError(
                f"The stream '{self.name}' holds a {self.series.values}, and its likelihood is for "
                "counts. Give it likelihood=Rounded(), or Concentration() for wastewater."
            )
        with np.errstate(all="ignore"):
            possible = np.isfinite(self.over(self.series.spans).logp(NUMPY, reports, 0.0, 1.0))
        if not possible.all():
            raise InputError(
                f"The stream '{self.name}' has {reports[~possible][0]:g} on "
                f"{spell(self.series.end[~possible][0])}, which {type(self.likelihood).__name__} "
                "rules out. Leave such days out with series.ignore, or use another likelihood."
            )

    @cached_property
    def lag(self) -> Lag:
        return Lag.of(self.delay, first_day=0)

    @cached_property
    def unit(self) -> float:
        """The value that one case a day stands for, which is 1 for counts."""
        return unit(self.series)

    def over(self, days: Ints | int) -> Likelihood:
        """The likelihood of reports that span so many days."""
        own: Any = self.likelihood
        return own.of(self.series, days) if isinstance(self.likelihood, Censored) else own

    def in_reports(self, dates: Days) -> sparse.csr_array:
        """``[report, day]``: what adds up counts, averages other values, and dilutes a sample."""
        series, flow = self.series, self.series.flow
        matrix = span_matrix(series.start, series.end, dates)
        if series.values != "count":
            dilution = 1 if flow is None else flow / np.median(flow)
            matrix.data /= (series.spans * dilution).repeat(series.spans)
        return matrix

    def density(self, dispersion: str) -> ReportDensity:
        """Of its reports, given the name of the hyperparameter."""
        series, own = self.series, self.over(self.series.spans)
        limit = own.limit if isinstance(own, Censored) else 0
        # Replicates average out the laboratory's noise and not the sewer's, taken to be as large.
        worth: Any = 1 if series.samples is None else 2 / (1 + 1 / series.samples)
        reports = series.cases * (series.cases >= limit), series.spans * worth
        return ReportDensity(own, *reports, (dispersion,) * own.dispersed, self.extra_dispersion)

    def daily(self, xp: Backend, history: Vector, u: Unknowns, dates: Days, lead: int) -> Vector:
        """The value expected on each of ``dates``."""
        due = xp.apply(self.lag.matrix(dates, lead), history)
        return due * xp.exp(total(xp, self.effects, u, dates) + np.log(self.unit))


LOG_INFECTIONS = "log_infections"
"""The name of the daily unknowns x: the seed, then the log of each day's local infections."""


def plain_name(name: str) -> str:
    """Without the marks that a column's name may have, but PyMC and netCDF forbid."""
    return name.replace("/", "_").replace(":", "_")


@dataclass(frozen=True, eq=False)
class State:
    """The model at one value of its unknowns, in any backend.

    Attributes:
        walk: log R less its effects. Its daily changes have the density ``Renewal.walk``.
        terms: Every other density: one for each stream, in order, and then the priors.
    """

    log_r: Vector
    walk: Vector
    terms: list[Term]


@dataclass(frozen=True, eq=False)
class Model:
    """One curve of infections, and the streams that report it.

    Log infections are the unknowns, and log R = x - log Λ follows from them with no recursion.
    The map from x to the seed and the walk is triangular with a unit diagonal, so their priors
    are a prior on x. The unknowns of streams after the first have its name and ``_`` in front.

    Attributes:
        transmission: How infections follow from earlier ones.
        streams: One or more. Infections are on the scale of the first.

    Examples:
        >>> import rtbayes as rb
        >>> from rtbayes.bayesian import model
        >>> series = rb.CaseSeries.from_counts([100] * 30, "2024-01-01")
        >>> renewal = model.Renewal("gamma:mean=4,sd=2")
        >>> own = model.Model(renewal, [model.Stream("cases", series)])
        >>> list(own.hyperparameters)
        ['dispersion', 'step', 'momentum', 'offspring_scale']
    """

    transmission: Renewal
    streams: Sequence[Stream]

    def __post_init__(self) -> None:
        if not self.streams:
            raise InputError("The model has no stream. Give it at least one Stream of counts.")
        for effect in (*self.transmission.effects, *(e for s in self.streams for e in s.effects)):
            if not isinstance(effect, Effect):
                raise InputError(
                    f"{effect!r} is not an effect. Give it unknowns(dates) and "
                    "__call__(xp, u, dates)."
                )
        names = [*(u.name for u in self.unknowns), *(stream.name for stream in self.streams)]
        if twice := [name for name, count in Counter(names).items() if count > 1]:
            raise InputError(f"Two parts of the model are called '{twice[0]}'. Rename one.")

    @cached_property
    def dates(self) -> Days:
        """From the first day of any stream to the last."""
        first = min(stream.series.start[0] for stream in self.streams)
        return np.arange(first, max(stream.series.end[-1] for stream in self.streams) + DAY)

    @cached_property
    def timeline(self) -> Timeline:
        series, delay = in_counts(self.streams[0].series), self.streams[0].lag
        lead = max(self.transmission.interval.length, *(s.lag.length for s in self.streams))
        counts = ndimage.gaussian_filter1d(series.daily(fill=True), 2, mode="nearest")
        one = min(series.cases.max(), 1) or 1  # a case, or less if the unit makes all values small
        smooth = ndimage.gaussian_filter1d(np.log(counts + 0.1 * one), 2, mode="nearest")
        reported = (series.dates - self.dates[0]).astype(int)
        initial = np.interp(np.arange(-1, len(self.dates)) + delay.mean, reported, smooth)
        early = series.first < 7
        rate = (series.cases[early].sum() + one) / series.spans[early].sum()
        return Timeline(self.dates, lead, initial, float(rate), float(series.cases[0]))

    @cached_property
    def assumptions(self) -> Assumptions:
        """The generation interval and the first stream's delay, with any doubt in them."""
        generation = self.transmission.interval.distribution
        assert generation is not None
        return Assumptions(generation, self.stream().lag.distribution)

    def stream(self, name: str | None = None) -> Stream:
        """The stream of that name, or the first."""
        for stream in self.streams:
            if name in (None, stream.name):
                return stream
        names = [stream.name for stream in self.streams]
        raise InputError(f"There is no stream '{name}'. {suggest(str(name), names)}")

    def prefix(self, stream: Stream) -> str:
        return "" if stream is self.streams[0] else f"{plain_name(stream.name)}_"

    def effect_unknowns(self, dates: Days) -> list[Unknown]:
        """Those of every effect, were the model to cover ``dates``."""
        found = [u for effect in self.transmission.effects for u in effect.unknowns(dates)]
        for stream in self.streams:
            own = (u for effect in stream.effects for u in effect.unknowns(dates))
            found += [replace(u, name=self.prefix(stream) + u.name) for u in own]
        return found

    @cached_property
    def unknowns(self) -> list[Unknown]:
        """All but the log infections. Each has a normal prior."""
        return [*self.effect_unknowns(self.dates), *self.transmission.unknowns(self.timeline)]

    @cached_property
    def hyperparameters(self) -> dict[str, Hyperprior]:
        """The priors of the scales and the momentum, given which the posterior is near Gaussian."""
        walk, pairs = self.transmission.walk, zip(self.streams, self.likelihoods, strict=True)
        dispersions = {name: s.dispersion for s, own in pairs for name in own.hyperparameters}
        scales = {f"{u.name}_scale": u.scale for u in self.unknowns if u.scale}
        return {**dispersions, "step": walk.step, "momentum": walk.momentum, **scales}

    @cached_property
    def likelihoods(self) -> list[ReportDensity]:
        """One for each stream."""
        return [stream.density(f"{self.prefix(stream)}dispersion") for stream in self.streams]

    @cached_property
    def spans(self) -> list[sparse.csr_array]:
        """For each stream, the matrix that adds days up into its reports."""
        return [stream.in_reports(self.dates) for stream in self.streams]

    @cached_property
    def seed_prior(self) -> Normal:
        return self.transmission.seeding.prior(self.timeline, self.transmission.interval)

    def own(self, stream: Stream, u: Unknowns) -> Unknowns:
        """The unknowns by the names that the stream's effects know them by."""
        prefix = self.prefix(stream)
        return {name.removeprefix(prefix): u[name] for name in u if name.startswith(prefix)}

    def history(self, xp: Backend, u: Unknowns) -> Vector:
        """Infections from ``timeline.lead`` days before day one, without imported ones."""
        return self.transmission.seeding.history(xp, u[LOG_INFECTIONS], self.timeline)

    def log_r(self, xp: Backend, u: Unknowns, history: Vector) -> Vector:
        """The renewal equation, solved for R."""
        renewal, timeline = self.transmission, self.timeline
        weights = renewal.interval.matrix(timeline.dates, timeline.lead)
        infectiousness = xp.apply(weights, renewal.infectious(xp, history, u, timeline))
        return u[LOG_INFECTIONS][..., 1:] - xp.log(infectiousness)

    def state(self, xp: Backend, u: Unknowns) -> State:
        history = self.history(xp, u)
        log_r = self.log_r(xp, u, history)
        walk = log_r - total(xp, self.transmission.effects, u, self.dates)
        seed = self.transmission.seeding.term(xp, u[LOG_INFECTIONS], walk, self.seed_prior)
        priors, reports = [unknown.term(xp, u[unknown.name]) for unknown in self.unknowns], []
        for stream, spans, density in zip(self.streams, self.spans, self.likelihoods, strict=True):
            daily = stream.daily(xp, history, self.own(stream, u), self.dates, self.timeline.lead)
            reports.append(Term(stream.name, xp.log(xp.apply(spans, daily)), density))
        return State(log_r, walk, [*reports, seed, *priors])

    @cached_property
    def slices(self) -> dict[str, slice]:
        """Where each unknown lies when all are laid end to end, as one "point"."""
        sizes = {LOG_INFECTIONS: len(self.dates) + 1} | {u.name: u.size for u in self.unknowns}
        ends = np.cumsum(list(sizes.values())).tolist()
        return {n: slice(end - sizes[n], end) for n, end in zip(sizes, ends, strict=True)}

    @property
    def uses(self) -> list[str]:
        """Its unknowns' names, such as ``covariates``, and any of ``streams`` and ``imported``."""
        imported = ["imported"] * (self.transmission.imported is not None)
        return [*self.slices, *imported] + ["streams"] * (len(self.streams) > 1)

    def named(self, point: Floats) -> dict[str, Floats]:
        return {name: point[..., own] for name, own in self.slices.items()}

    @cached_property
    def days_of_unknowns(self) -> Ints:
        """For each element of a point, its ``Unknown.days``."""
        others = (np.full(u.size, EVERY_DAY) if u.days is None else u.days for u in self.unknowns)
        return np.concatenate([[0], np.arange(len(self.dates)), *others])

    def start(self) -> Floats:
        """A point from which to look for the mode."""
        means = (unknown.density.mean for unknown in self.unknowns)
        return np.concatenate([self.timeline.initial_log_infections, *means])

    def with_first_stream(self, **changes: object) -> "Model":
        first, *others = self.streams
        return replace(self, streams=[replace(first, **changes), *others])  # type: ignore[arg-type]

    def with_transmission(self, **changes: object) -> "Model":
        return replace(self, transmission=replace(self.transmission, **changes))  # type: ignore[arg-type]

    def __repr__(self) -> str:
        lines = [f"Model of {len(self.dates)} days, {self.dates[0]} to {self.dates[-1]}"]
        lines += [f"stream {s.name}: {len(s.series)} reports" for s in self.streams]
        lines += [f"{u.name}[{u.size}]" for u in self.unknowns]
        return "\n  ".join(lines + [f"{n} ~ {p}" for n, p in self.hyperparameters.items()])
