"""Likelihoods: how a stream's reports scatter around their means.

Each is stated here alone. PyTensor differentiates ``logp`` for NUTS, :class:`ReportDensity` takes
from it the slopes that Laplace needs, and every prediction comes from ``draw``.
"""

import math
from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from typing import Any, ClassVar, Protocol, Self, runtime_checkable

import numpy as np

from rtbayes.bayesian.model.backends import NUMPY, Vector
from rtbayes.bayesian.model.densities import Normal, Part
from rtbayes.core.arrays import Floats, Ints
from rtbayes.core.renewal import draw_reports
from rtbayes.core.series import CaseSeries
from rtbayes.screening.equivalent import detection_limit, unit

LEAST_DISPERSION = 1e-3
"""Added in quadrature to the dispersion: no report is taken to be exact to better than 0.1%."""

DIFFERENCE = 1e-4  # for slopes: the fourth root of the precision of a float balances its errors


@runtime_checkable
class Likelihood(Protocol):
    """How reports scatter around their means: anything with these attributes and methods.

    Attributes:
        counts: Whether its reports are counts, which have Poisson noise at the least.
        dispersed: Whether it has a dispersion to learn.

    Examples:
        >>> from rtbayes.bayesian import model
        >>> class ExponentialErrors:
        ...     counts = dispersed = False
        ...     def logp(self, xp, reports, log_mean, dispersion):
        ...         return -log_mean - reports * xp.exp(-log_mean)
        ...     def draw(self, mean, dispersion, rng):
        ...         return rng.exponential(mean)
        >>> isinstance(ExponentialErrors(), model.Likelihood)
        True
    """

    counts: ClassVar[bool]
    dispersed: ClassVar[bool]

    def logp(self, xp: Any, reports: Vector, log_mean: Vector, dispersion: Vector) -> Vector:
        """The log density of each report.

        Write it with arithmetic and ``xp.exp``, ``xp.log``, ``xp.log1p``, ``xp.softplus``,
        ``xp.gammaln`` and ``xp.betaln``. ``dispersion`` is each report's own.
        """

    def draw(self, mean: Floats, dispersion: Floats, rng: np.random.Generator) -> Floats:
        """A new report for each mean."""


@dataclass(frozen=True)
class NegativeBinomial:
    """Counts with mean μ and variance μ + (dispersion · μ)².

    Its size parameter is 1 / dispersion².

    Examples:
        >>> import numpy as np
        >>> from rtbayes.bayesian import model
        >>> rng = np.random.default_rng(0)
        >>> reports = model.NegativeBinomial().draw(np.full(100_000, 100.0), 0.2, rng)
        >>> round(reports.mean()), round(reports.std())  # √(100 + 20²)
        (100, 22)
    """

    counts: ClassVar[bool] = True
    dispersed: ClassVar[bool] = True

    def logp(self, xp: Any, reports: Vector, log_mean: Vector, dispersion: Vector) -> Vector:
        """In a form that stays accurate for very large counts and sizes."""
        size = 1 / dispersion**2
        odds = log_mean - xp.log(size)
        ways = -xp.betaln(reports + 1, size) - xp.log(reports + size)
        return ways - size * xp.softplus(odds) - reports * xp.softplus(-odds)

    def draw(self, mean: Floats, dispersion: Floats, rng: np.random.Generator) -> Floats:
        return draw_reports(mean, dispersion, rng)


@dataclass(frozen=True)
class HeavyTailed(NegativeBinomial, Part):
    """A mixture of two negative binomials: counts of which a few are outliers.

    Attributes:
        share: The probability that a report is an outlier.
        more: An outlier's further dispersion, which is added in quadrature.

    Examples:
        >>> import numpy as np
        >>> from rtbayes.bayesian import model
        >>> rng = np.random.default_rng(0)
        >>> reports = model.HeavyTailed(share=0.1, more=0.6).draw(np.full(100_000, 100.0), 0.2, rng)
        >>> round(reports.mean()), round(reports.std())  # √(100 + 20² + 0.1 · 60²)
        (100, 29)
    """

    share: float = 0.01
    more: float = 0.3

    def logp(self, xp: Any, reports: Vector, log_mean: Vector, dispersion: Vector) -> Vector:
        usual = super().logp(xp, reports, log_mean, dispersion)
        odd = super().logp(xp, reports, log_mean, (dispersion**2 + self.more**2) ** 0.5)
        return _mixed(xp, usual, odd, self.share)

    def draw(self, mean: Floats, dispersion: Floats, rng: np.random.Generator) -> Floats:
        odd = rng.random(mean.shape) < self.share
        return super().draw(mean, np.hypot(dispersion, self.more * odd), rng)


def _mixed(xp: Any, usual: Vector, odd: Vector, share: float) -> Vector:
    """The log density of a mixture, from those of its two parts and the second one's share."""
    log_odds = odd - usual + math.log(share / (1 - share))
    return odd + math.log(share) + xp.softplus(-log_odds)


@dataclass(frozen=True)
class Poisson:
    """Counts whose variance is their mean. Real reports are nearly always noisier.

    Examples:
        >>> import numpy as np
        >>> from rtbayes.bayesian import model
        >>> rng = np.random.default_rng(0)
        >>> reports = model.Poisson().draw(np.full(100_000, 100.0), 0.2, rng)
        >>> round(reports.mean()), round(reports.std())
        (100, 10)
    """

    counts: ClassVar[bool] = True
    dispersed: ClassVar[bool] = False

    def logp(self, xp: Any, reports: Vector, log_mean: Vector, dispersion: Vector) -> Vector:
        return reports * log_mean - xp.exp(log_mean) - xp.gammaln(reports + 1)

    def draw(self, mean: Floats, dispersion: Floats, rng: np.random.Generator) -> Floats:
        return draw_reports(mean, 0.0, rng)


@dataclass(frozen=True)
class LogNormalErrors:
    """Positive measurements with mean μ and sd dispersion · μ, whose logs are normal.

    Examples:
        >>> import numpy as np
        >>> from rtbayes.bayesian import model
        >>> rng = np.random.default_rng(0)
        >>> reports = model.LogNormalErrors().draw(np.full(100_000, 100.0), 0.2, rng)
        >>> round(reports.mean()), round(reports.std())
        (100, 20)
    """

    counts: ClassVar[bool] = False
    dispersed: ClassVar[bool] = True

    def logp(self, xp: Any, reports: Vector, log_mean: Vector, dispersion: Vector) -> Vector:
        variance, logs = xp.log1p(dispersion**2), xp.log(reports)
        squares = (logs - log_mean + variance / 2) ** 2 / variance
        return -(squares + xp.log(2 * math.pi * variance)) / 2 - logs

    def draw(self, mean: Floats, dispersion: Floats, rng: np.random.Generator) -> Floats:
        variance = np.log1p(dispersion**2)
        return mean * rng.lognormal(-variance / 2, np.sqrt(variance), mean.shape)


@dataclass(frozen=True, eq=False)
class Censored(Part):
    """A likelihood of values in any unit, in which 0 stands for anything below ``limit``.

    Whatever has a unit is taken from the stream's series, by ``of``.
    """

    counts: ClassVar[bool] = False
    dispersed: ClassVar[bool] = True

    limit: float = field(default=0.0, kw_only=True, repr=False)

    def of(self, series: CaseSeries, days: Ints | int) -> Self:
        """For values of that series which are means over so many days."""
        return replace(self, limit=detection_limit(series))


@dataclass(frozen=True, eq=False)
class Concentration(Censored):
    """Wastewater samples: log-normal around a median μ, with spikes and a detection limit.

    The dispersion is the sd of a sample's log. A sample below the series's ``detection_limit``
    says only that it was below. With no limit given, it is the least value that was detected.

    Attributes:
        share: The probability that a sample is an outlier.
        more: The further sd of an outlier's log, which is added in quadrature.

    Examples:
        Samples of which every third was not detected, at a steady level:

        >>> import rtbayes as rb
        >>> from rtbayes.bayesian import inference, model
        >>> series = rb.CaseSeries.from_counts([7e4, 0, 5e4] * 15, values="concentration")
        >>> stream = model.Stream("virus", series, effects=[], likelihood=model.Concentration())
        >>> posterior = inference.laplace(model.Model(model.Renewal("gamma:mean=4,sd=2"), [stream]))
        >>> print(f"{posterior['rt'].mean():.1f} {posterior['expected'].mean():.0e}")
        1.0 5e+04
    """

    share: float = 0.05
    more: float = 1.2

    def logp(self, xp: Any, reports: Vector, log_mean: Vector, dispersion: Vector) -> Vector:
        limit = xp.data(self.limit)
        missed = reports < limit
        logs = xp.log(xp.where(missed, limit, reports))

        def normal(sd: Vector) -> Vector:
            score = (logs - log_mean) / sd
            density = -(score**2) / 2 - xp.log(sd * math.tau**0.5) - logs
            return xp.where(missed, xp.log_ndtr(score), density)

        odd = normal((dispersion**2 + self.more**2) ** 0.5)
        return _mixed(xp, normal(dispersion), odd, self.share)

    def draw(self, mean: Floats, dispersion: Floats, rng: np.random.Generator) -> Floats:
        odd = rng.random(mean.shape) < self.share
        values = mean * rng.lognormal(0, np.hypot(dispersion, self.more * odd))
        return values * (values >= self.limit)


@dataclass(frozen=True, eq=False)
class Rounded(Censored):
    """Proportions, percentages and rates: :class:`HeavyTailed` counts over an unknown total.

    What one case adds to a value is estimated from the series's scatter, so the variance is
    one case · μ + (dispersion · μ)², and that of rounding to the least step between two values.
    A 0 is anything below half of the least other value.

    Examples:
        >>> import rtbayes as rb
        >>> from rtbayes.bayesian import inference, model
        >>> percent = [round(0.03 * 1.1**day, 1) for day in range(50)]
        >>> series = rb.CaseSeries.from_counts(percent, values="percent")
        >>> stream = model.Stream("visits", series, likelihood=model.Rounded())
        >>> posterior = inference.laplace(model.Model(model.Renewal("gamma:mean=4,sd=2"), [stream]))
        >>> print(f"{posterior['rt'].mean():.1f}")
        1.4
    """

    _case: Floats | float = field(default=1.0, kw_only=True, repr=False)
    _step: float = field(default=1.0, kw_only=True, repr=False)
    _rounding: Floats | float = field(default=0.0, kw_only=True, repr=False)
    _most: float = field(default=math.inf, kw_only=True, repr=False)

    def of(self, series: CaseSeries, days: Ints | int) -> Self:
        least = float(series.cases[series.cases > 0].min(initial=series.cases.max())) or 1.0
        steps = np.diff(np.unique(series.cases))
        step = float(steps[steps > 1e-9 * least].min(initial=least))
        # A count's own steps are in its variance already, and a run of one value has one error.
        case, run = unit(series) / days, np.diff(series.cases, prepend=-1).astype(bool).cumsum()
        rounding = np.maximum(step**2 - case**2, 0) / 12 * np.bincount(run)[run]
        return replace(
            self, limit=least / 2, _case=case, _step=step, _most=series.ceiling, _rounding=rounding
        )

    def logp(self, xp: Any, reports: Vector, log_mean: Vector, dispersion: Vector) -> Vector:
        limit, case, rounding = map(xp.data, (self.limit, self._case, self._rounding))
        spread = (dispersion**2 + rounding / (reports**2 + limit**2)) ** 0.5
        seen = HeavyTailed().logp(xp, reports / case, log_mean - xp.log(case), spread)
        # A logistic with the variance of a value at the limit is close to the chance of less.
        width = ((dispersion**2 + case / limit) * 3) ** 0.5 / math.pi
        below = -xp.softplus((log_mean - xp.log(limit)) / width)
        return xp.where(reports < limit, below, seen - xp.log(case))

    def draw(self, mean: Floats, dispersion: Floats, rng: np.random.Generator) -> Floats:
        values = HeavyTailed().draw(mean / self._case, dispersion, rng) * self._case
        return ((values / self._step).round() * self._step).clip(max=self._most)


@dataclass(frozen=True, eq=False)
class ReportDensity:
    """One stream's reports under its likelihood, as a density of the logs of their means.

    Attributes:
        spans: The days in each report, or as many as its replicates are worth.
        hyperparameters: The name of the stream's dispersion, if its likelihood has one.
        extra: More dispersion for each report, added in quadrature.
    """

    likelihood: Likelihood
    observed: Floats
    spans: Ints | Floats
    hyperparameters: tuple[str, ...]
    extra: float | Floats = 0.0

    def daily_variance(self, hypers: Mapping[str, Vector]) -> Vector:
        """The square of one day's dispersion, without ``extra``."""
        return sum(hypers[name] ** 2 for name in self.hyperparameters)

    def dispersions(self, hypers: Mapping[str, Vector], xp: Any = NUMPY) -> Vector:
        """That of each report. Days are independent, so n of them divide it by √n."""
        known = xp.data(self.extra**2 + np.full(len(self.spans), LEAST_DISPERSION**2))
        return ((self.daily_variance(hypers) + known) / xp.data(self.spans * 1.0)) ** 0.5

    def logp(self, value: Floats, hypers: Mapping[str, Vector]) -> Floats:
        return self.likelihood.logp(NUMPY, self.observed, value, self.dispersions(hypers))

    def expansion(self, value: Floats, hypers: Mapping[str, Vector]) -> Floats:
        """``logp``, its slope and its expected curvature, by central differences.

        For counts the curvature is the slope over the relative residual. That is the Fisher
        information of a negative binomial, and gives an outlier less weight if tails are heavy.
        Where values may be censored, it is the square of the deviance residual's slope.
        """
        below, at, above = self.logp(np.add.outer([-DIFFERENCE, 0, DIFFERENCE], value), hypers)
        slope, gap = (above - below) / (2 * DIFFERENCE), self.observed * np.exp(-value) - 1
        if isinstance(self.likelihood, Censored):
            residuals, bend = self.residuals(value, hypers), (2 * at - below - above)
            curvature, far = bend / DIFFERENCE**2, abs(residuals) > 0.01
            np.divide(slope**2, residuals**2, out=curvature, where=far)
            return np.array([at, slope, curvature.clip(min=DIFFERENCE)])
        usable = (abs(gap) > 1e-6) & (slope * gap > 0) & self.likelihood.counts
        curvature = slope.copy() if usable.all() else self.information(value, hypers)
        return np.array([at, slope, np.divide(slope, gap, out=curvature, where=usable)])

    def information(self, value: Floats, hypers: Mapping[str, Vector]) -> Floats:
        """The curvature at a report that equals its mean.

        For the likelihoods here that is the Fisher information. Unlike the curvature at the
        report itself, it is positive with heavy tails too.
        """
        dispersions = self.dispersions(hypers)
        around = value + DIFFERENCE * np.reshape([-1, 0, 1], (3, *[1] * dispersions.ndim))
        below, at, above = self.likelihood.logp(NUMPY, np.exp(value), around, dispersions)
        return ((2 * at - below - above) / DIFFERENCE**2).clip(min=np.finfo(float).tiny)

    def residuals(self, value: Floats, hypers: Mapping[str, Vector]) -> Floats:
        """Deviance residuals, which are close to standard normal although reports are skewed."""
        own = np.log(self.observed.clip(min=np.finfo(float).tiny))
        best, fitted = self.logp(np.array([own, value]), hypers)
        return np.sign(own - value) * np.sqrt(2 * (best - fitted).clip(min=0))


@dataclass(frozen=True, eq=False)
class Term:
    """A density on a vector whose rows each depend on a few neighbouring days and a few globals."""

    name: str
    value: Vector
    density: Normal | ReportDensity
