"""Effects: what is added to log R, or to the log of the share of infections that is reported."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import KW_ONLY, dataclass, replace
from functools import cached_property
from typing import Protocol, runtime_checkable

import numpy as np
import scipy
from scipy import ndimage, sparse

from rtbayes.bayesian.model.backends import Backend, Matrix, Vector
from rtbayes.bayesian.model.densities import Hyperprior, LogNormal, Normal, Part
from rtbayes.bayesian.model.likelihoods import Term
from rtbayes.core.arrays import Bools, Days, Floats, Ints
from rtbayes.core.dates import WEEKDAYS, as_days, weekday
from rtbayes.core.errors import InputError
from rtbayes.core.series import CaseSeries
from rtbayes.screening.equivalent import negatives

_AVERAGE_OF_SEVEN = sparse.csr_array(np.full((7, 7), 1 / 7))
_FORTNIGHT = 15  # days: a week on either side
_STEP = 0.15  # in a log: further from a straight line than chance takes a fortnight's median


type Unknowns = Mapping[str, Vector]
"""Each unknown's vector, by name."""


EVERY_DAY = -1
"""In ``Unknown.days``, an element that is not tied to one stretch of days."""


@dataclass(frozen=True, eq=False)
class Unknown(Part):
    """A vector to estimate, with a normal prior.

    Attributes:
        name: Its name in the posterior, and in the ``u`` that its effect is given.
        prior: Of each element, or of each change between elements if ``random_walk``.
        size: The number of elements.
        days: For each element that acts on a few neighbouring days alone, the first of them, as
            an index into the model's dates. Such elements keep the cost linear in days; of the
            others a model can afford about a hundred.
        labels: A name for each element, for ArviZ.
        scale: If given, the prior of a hyperparameter ``NAME_scale`` that multiplies the sd.
        random_walk: Whether the elements are a random walk from zero.

    Examples:
        Twelve monthly effects, whose sd is learnt:

        >>> from rtbayes.bayesian import model
        >>> months = model.Unknown("month", model.Normal(1), 12, scale=model.HalfNormal(0.2))
        >>> months.density.hyperparameters
        ('month_scale',)
    """

    name: str
    prior: Normal
    size: int = 1
    _: KW_ONLY
    days: Ints | None = None
    labels: Sequence[str] | None = None
    scale: Hyperprior | None = None
    random_walk: bool = False

    @cached_property
    def density(self) -> Normal:
        """``prior``, element by element and with its scale."""
        mean, sd = (np.zeros(self.size) + v for v in (self.prior.mean, self.prior.sd))
        times = f"{self.name}_scale" if self.scale else None
        return replace(self.prior, mean=mean, sd=sd, times=times)

    def term(self, xp: Backend, value: Vector) -> Term:
        if self.random_walk and self.size > 1:
            value = xp.concat([value[..., :1], value[..., 1:] - value[..., :-1]])
        return Term(self.name, value, self.density)


@runtime_checkable
class Effect(Protocol):
    """A term of log R, or of a stream's log share of infections: anything with these two methods.

    A forecast calls both with dates that run past the last day. Elements that an unknown gains
    thereby are drawn from its prior.

    Examples:
        >>> import numpy as np
        >>> from rtbayes.bayesian import model
        >>> class Trend:
        ...     def unknowns(self, dates):
        ...         return [model.Unknown("slope", model.Normal(0.01))]
        ...     def __call__(self, xp, u, dates):
        ...         return xp.apply(np.c_[np.arange(len(dates))] * 1.0, u["slope"])
        >>> isinstance(Trend(), model.Effect)
        True
    """

    def unknowns(self, dates: Days) -> Sequence[Unknown]: ...

    def __call__(self, xp: Backend, u: Unknowns, dates: Days) -> Vector:
        """The effect on each of ``dates``, from its own unknowns ``u``."""


def total(xp: Backend, effects: Iterable[Effect], u: Unknowns, dates: Days) -> Vector:
    """The sum of the effects on each of ``dates``."""
    return sum((effect(xp, u, dates) for effect in effects), np.zeros(len(dates)))


@dataclass(frozen=True)
class Weekday(Part):
    """A factor for each day of the week. The seven average 1, and their logs have prior ``sd``.

    Attributes:
        sd: The prior sd of the log of each factor.
        changes: Days from which the pattern is different, in order. ``log_weekday`` is the latest
            pattern, and ``weekday_changes`` what each change added to it.
        change_sd: The prior sd of those.

    Examples:
        Half as many are reported on Sundays:

        >>> import rtbayes as rb
        >>> from rtbayes.bayesian import model
        >>> from rtbayes.bayesian.inference import laplace
        >>> series = rb.CaseSeries.from_counts(([1000] * 6 + [500]) * 5, "2024-01-01")
        >>> stream = model.Stream("cases", series, effects=[model.Weekday()])
        >>> posterior = laplace(model.Model(model.Renewal("gamma:mean=4,sd=2"), [stream]))
        >>> monday, *_, sunday = posterior["weekday"].mean(axis=0)
        >>> print(f"{sunday / monday:.1f}")
        0.5
    """

    sd: float = 0.4
    changes: tuple[np.datetime64, ...] = ()
    change_sd: float = 0.35

    def unknowns(self, dates: Days) -> list[Unknown]:
        labels = [f"{name} from {day}" for day in self.changes for name in WEEKDAYS]
        latest = Unknown("log_weekday", Normal(self.sd), 7, labels=WEEKDAYS)
        changes = Unknown("weekday_changes", Normal(self.change_sd), len(labels), labels=labels)
        return [latest, changes] if labels else [latest]

    def __call__(self, xp: Backend, u: Unknowns, dates: Days) -> Vector:
        logs = [u["log_weekday"]]
        for change in reversed(range(len(self.changes))):
            logs.insert(0, logs[0] - u["weekday_changes"][..., 7 * change : 7 * change + 7])
        patterns = [self.pattern(xp, each) for each in logs]
        period = np.searchsorted(as_days(self.changes), dates, side="right")
        joined = xp.concat(patterns) if self.changes else patterns[0]
        return joined[..., 7 * period + weekday(dates)]

    @staticmethod
    def pattern(xp: Backend, logs: Vector) -> Vector:
        """The logs of the seven factors, Monday first."""
        return logs - xp.log(xp.apply(_AVERAGE_OF_SEVEN, xp.exp(logs)))


@dataclass(frozen=True)
class Level(Part):
    """A constant: the log of a stream's share of infections, relative to the first stream's.

    Attributes:
        mean: That of its normal prior; likewise ``sd``.

    Examples:
        One case in ten is admitted:

        >>> import rtbayes as rb
        >>> from rtbayes.bayesian import model
        >>> from rtbayes.bayesian.inference import laplace
        >>> cases = model.Stream("cases", rb.CaseSeries.from_counts([1000] * 30))
        >>> admitted = rb.CaseSeries.from_counts([100] * 30)
        >>> beds = model.Stream("beds", admitted, effects=[model.Level()])
        >>> posterior = laplace(model.Model(model.Renewal("gamma:mean=4,sd=2"), [cases, beds]))
        >>> print(f"{posterior['beds_level'].mean():.1f}")  # ln 0.1
        -2.3
    """

    mean: float = 0.0
    sd: float = 3.0

    def unknowns(self, dates: Days) -> list[Unknown]:
        return [Unknown("level", Normal(self.sd, self.mean))]

    def __call__(self, xp: Backend, u: Unknowns, dates: Days) -> Vector:
        return u["level"][..., np.zeros(len(dates), dtype=int)]


@dataclass(frozen=True)
class Drift(Part):
    """A slow change: a Gaussian random walk from zero, with straight lines between its steps.

    Attributes:
        scale: The prior of the sd of a step, which is learnt.
        every: The days between steps.

    Examples:
        >>> import rtbayes as rb
        >>> from rtbayes.bayesian import model
        >>> from rtbayes.bayesian.inference import laplace
        >>> series = rb.CaseSeries.from_counts([100] * 29, "2024-01-01")
        >>> stream = model.Stream("cases", series, effects=[model.Drift(model.HalfNormal(0.1))])
        >>> posterior = laplace(model.Model(model.Renewal("gamma:mean=4,sd=2"), [stream]))
        >>> posterior["drift"].shape[1], "drift_scale" in posterior.names
        (4, True)
    """

    scale: Hyperprior = LogNormal(0.03)  # noqa: RUF009 (frozen)
    every: int = 7

    def unknowns(self, dates: Days) -> list[Unknown]:
        days = np.arange(0, max(len(dates) - 1, 1), self.every)
        prior, size = Normal(1.0), len(days)
        return [Unknown("drift", prior, size, days=days, scale=self.scale, random_walk=True)]

    def __call__(self, xp: Backend, u: Unknowns, dates: Days) -> Vector:
        position = np.arange(len(dates)) / self.every
        after = np.maximum(np.ceil(position).astype(int) - 1, 0)
        share = position - after
        before = u["drift"][..., np.maximum(after - 1, 0)] * ((1 - share) * (after > 0))
        return before + u["drift"][..., after] * share


@dataclass(frozen=True)
class Fluctuation(Part):
    """Noise that lasts for days, and then passes: a busy week at the laboratories, say.

    It is independent normals ``every`` so many days, and between them a weighted sum of the two
    that has the same variance.

    Attributes:
        scale: The prior of the sd of those normals, which is learnt.
        every: The days between them.

    Examples:
        >>> import rtbayes as rb
        >>> from rtbayes.bayesian import model
        >>> from rtbayes.bayesian.inference import laplace
        >>> series = rb.CaseSeries.from_counts([100] * 30, "2024-01-01")
        >>> stream = model.Stream("cases", series, effects=[model.Fluctuation(every=5)])
        >>> posterior = laplace(model.Model(model.Renewal("gamma:mean=4,sd=2"), [stream]))
        >>> "fluctuation_scale" in posterior.names
        True
    """

    scale: Hyperprior = LogNormal(0.03, 1.1)  # noqa: RUF009 (frozen)
    every: int = 5

    def unknowns(self, dates: Days) -> list[Unknown]:
        days = np.arange(-self.every, len(dates), self.every).clip(min=0)
        return [Unknown("fluctuation", Normal(1.0), len(days), days=days, scale=self.scale)]

    def __call__(self, xp: Backend, u: Unknowns, dates: Days) -> Vector:
        return between_knots(u["fluctuation"], self.every, len(dates))


def between_knots(knots: Vector, every: int, days: int) -> Vector:
    """Each day's mix of the knots on either side, with weights whose squares add up to 1."""
    knot, past = np.divmod(np.arange(days), every)
    angle = np.pi / 2 * past / every
    return knots[..., knot] * np.cos(angle) + knots[..., knot + 1] * np.sin(angle)


@dataclass(frozen=True, eq=False)
class Offset(Part):
    """A known effect on consecutive ``dates``, and none on other days: right truncation.

    Attributes:
        dates: Consecutive days, as ``datetime64[D]``.
        values: The log of the factor on each.

    Examples:
        The last day is half complete, so its low count is no fall in R:

        >>> import numpy as np
        >>> import rtbayes as rb
        >>> from rtbayes.bayesian import model
        >>> from rtbayes.bayesian.inference import laplace
        >>> series = rb.CaseSeries.from_counts([1000] * 29 + [500], "2024-01-01")
        >>> late = model.Offset(series.dates[-1:], np.log([0.5]))
        >>> stream = model.Stream("cases", series, effects=[late])
        >>> posterior = laplace(model.Model(model.Renewal("gamma:mean=4,sd=2"), [stream]))
        >>> print(f"{posterior['rt'][:, -1].mean():.1f}")
        1.0
    """

    dates: Days
    values: Floats

    def unknowns(self, dates: Days) -> list[Unknown]:
        return []

    def __call__(self, xp: Backend, u: Unknowns, dates: Days) -> Floats:
        rows, inside = _rows(self.dates, dates)
        return self.values[rows] * inside


@dataclass(frozen=True, eq=False)
class Regression(Part):
    """design · coefficients: covariates, breaks, holidays and reporting anomalies.

    Attributes:
        name: That of the coefficients.
        dates: Consecutive days, one for each row of ``design``.
        design: ``[day, coefficient]``, dense or sparse.
        prior: That of the coefficients.
        hold: Whether the first and last rows carry on outside ``dates``. Otherwise the effect is
            zero there.
        labels: For each coefficient, as in :class:`Unknown`; likewise ``days``.

    Examples:
        Testing doubles on day 20:

        >>> import numpy as np
        >>> import rtbayes as rb
        >>> from rtbayes.bayesian import model
        >>> from rtbayes.bayesian.inference import laplace
        >>> series = rb.CaseSeries.from_counts([1000] * 20 + [2000] * 20, "2024-01-01")
        >>> testing = model.Regression("testing", series.dates, np.c_[np.arange(40) >= 20] * 1.0)
        >>> stream = model.Stream("cases", series, effects=[testing])
        >>> posterior = laplace(model.Model(model.Renewal("gamma:mean=4,sd=2"), [stream]))
        >>> print(f"{np.exp(posterior['testing']).mean():.1f}")
        2.0
    """

    name: str
    dates: Days
    design: Matrix
    prior: Normal = Normal(1.0)  # noqa: RUF009 (frozen)
    _: KW_ONLY
    hold: bool = True
    labels: Sequence[str] | None = None
    days: Ints | None = None

    def unknowns(self, dates: Days) -> list[Unknown]:
        size = self.design.shape[1]
        return [Unknown(self.name, self.prior, size, days=self.days, labels=self.labels)]

    def __call__(self, xp: Backend, u: Unknowns, dates: Days) -> Vector:
        key = (dates[0], len(dates))
        if key not in self._designs:
            rows, inside = _rows(self.dates, dates)
            design = sparse.csr_array(self.design)[rows]
            design.data = design.data * (inside | self.hold).repeat(np.diff(design.indptr))
            design.eliminate_zeros()
            self._designs[key] = design
        return xp.apply(self._designs[key], u[self.name])

    @cached_property
    def _designs(self) -> dict[tuple[np.datetime64, int], sparse.csr_array]:
        return {}


@dataclass(frozen=True, eq=False)
class Volume(Part):
    """For counts out of totals: a factor of the negatives to the power β, ``volume_exponent``.

    The negatives are the total less the count. Unlike the total, they do not rise merely because
    more people are ill. With β = 1 the odds of a positive follow infections, and with β = 0 the
    count does. β is for the negatives' trend over a fortnight, and what passes sooner has an
    exponent of its own, ``volume_passing``. The factor is 1 on the last day and after it.

    Attributes:
        series: The reports, with their ``denominator``.
        scale: The prior of the sd of β about 1. So β stays near 1 unless the data are clear.

    Examples:
        The tests triple, and so do the positives:

        >>> import rtbayes as rb
        >>> from rtbayes.bayesian import inference, model
        >>> tests = [1000] * 20 + [3000] * 20
        >>> series = rb.CaseSeries.from_counts([n / 10 for n in tests], denominator=tests)
        >>> stream = model.Stream("positives", series, effects=[model.Volume(series)])
        >>> posterior = inference.laplace(model.Model(model.Renewal("gamma:mean=4,sd=2"), [stream]))
        >>> print(f"{posterior['volume_exponent'].mean():.1f} {posterior['rt'].mean():.1f}")
        1.0 1.0
    """

    series: CaseSeries
    scale: Hyperprior = LogNormal(0.1, 1.2)  # noqa: RUF009 (frozen)

    @cached_property
    def _design(self) -> Floats:
        """``[day, 2]``: the trend of the log negatives, and the rest but for their weekdays."""
        if (series := self.series).denominator is None:
            raise InputError(f"Volume needs totals. Read {series.name} with a denominator.")
        logs, days = np.log(series.daily(negatives(series), fill=True)), weekday(series.dates)
        odd = logs - ndimage.median_filter(logs, 7)
        logs -= np.asarray(ndimage.median(odd, days, days))
        # Chance in the negatives would shrink β towards 0. So they are smoothed, but for any step.
        sharp = ndimage.median_filter(logs, _FORTNIGHT, mode="nearest")
        smooth = scipy.signal.savgol_filter(sharp, min(_FORTNIGHT, len(sharp)), 1)
        trend = np.where(abs(sharp - smooth) > _STEP, sharp, smooth)
        return np.column_stack([trend - trend[-1], logs - trend])

    def unknowns(self, dates: Days) -> list[Unknown]:
        exponent = Unknown("volume_exponent", Normal(1.0, 1.0), scale=self.scale)
        return [exponent, Unknown("volume_passing", Normal(0.5, 0.5))]

    def __call__(self, xp: Backend, u: Unknowns, dates: Days) -> Vector:
        rows, inside = _rows(self.series.dates, dates)
        design = self._design[rows] * inside[:, None]
        return xp.apply(design, xp.concat([u["volume_exponent"], u["volume_passing"]]))


def _rows(own: Days, dates: Days) -> tuple[Ints, Bools]:
    """For each of ``dates``, the nearest of the consecutive days ``own``, and if it is the same."""
    wanted = (dates - own[0]).astype(int)
    rows = wanted.clip(0, len(own) - 1)
    return rows, rows == wanted
