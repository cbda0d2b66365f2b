"""R from the growth rate of counts in a moving window, for reports of any spans."""

from dataclasses import dataclass
from functools import cached_property, partial
from typing import ClassVar, Literal, Self

import numpy as np

from rtbayes.core.arrays import Bools, Floats, Ints
from rtbayes.core.assumptions import Assumptions
from rtbayes.core.errors import Declined
from rtbayes.core.estimate import Estimate
from rtbayes.core.notes import Note
from rtbayes.core.series import CaseSeries
from rtbayes.core.wording import capital, counted
from rtbayes.deterministic.bootstrap import bootstrap
from rtbayes.screening import cautions
from rtbayes.screening.prepared import UsableReports, growth_lead, to_r
from rtbayes.screening.quick_method import QuickMethod

_STEEPEST = 3.0  # a day: twentyfold
_CELLS_AT_ONCE = 100_000


@dataclass(frozen=True, eq=False)
class MovingWindows:
    """The distinct windows of a series, as padded rows of reports.

    Attributes:
        reports: ``[window, place]``, with -1 where a window has fewer than the widest.
        of_day: Each day's window, or -1 deep in a gap.
        held: The days too near an end for a window that is centred on them.
    """

    series: CaseSeries
    reports: Ints
    of_day: Ints
    held: Bools

    @classmethod
    def of(cls, series: CaseSeries, length: int) -> Self:
        day, middle = np.arange(series.days), (series.first + series.last) / 2
        first = (day - length // 2).clip(0, max(series.days - length, 0))
        low = np.searchsorted(middle, first - 0.25)
        high = np.searchsorted(middle, first + length - 0.75)
        own = series.report_of_day
        between = (low < len(series)) & (middle[low.clip(max=len(series) - 1)] < day)
        between &= middle[high - 1] > day
        centre = (np.searchsorted(series.first, day, side="right") - 1).clip(1, len(series) - 2)
        low, high = np.minimum(low, centre - 1), np.maximum(high, centre + 2)
        distinct, of_day = np.unique(low * (len(series) + 1) + high, return_inverse=True)
        low, high = np.divmod(distinct, len(series) + 1)
        places = low[:, None] + np.arange((high - low).max())
        return cls(
            series,
            np.where(places < high[:, None], places, -1),
            np.where((own >= 0) | between, of_day, -1),
            (first != day - length // 2) | (own == 0) | (own == len(series) - 1),
        )

    @cached_property
    def time(self) -> Floats:
        """Each report's middle, in days from the middle of its window."""
        middle = self.gather((self.series.first + self.series.last) / 2)
        centre = (middle[:, :1] + middle.max(axis=1, keepdims=True)) / 2
        return (middle - centre) * (self.reports >= 0)

    def gather(self, values: Floats) -> Floats:
        """``[..., report]`` as ``[..., window, place]``, padded with zeros."""
        return np.where(self.reports >= 0, values[..., self.reports], 0.0)

    def by_day(self, values: Floats) -> Floats:
        return np.where(self.of_day >= 0, values[..., self.of_day], np.nan)


def _log_slopes(windows: MovingWindows, counts: Floats, share: Floats) -> Floats:
    """The least-squares slope of log cases a day, from ``counts[replicate, report]``."""
    used, series = windows.reports >= 0, windows.series
    time = (windows.time - windows.time.mean(axis=1, keepdims=True, where=used)) * used
    weights = time / (time**2).sum(axis=1, keepdims=True)
    logs = np.log(np.where(counts > 0, counts, np.nan) / (series.spans * share))
    return windows.by_day(np.array([(windows.gather(row) * weights).sum(axis=1) for row in logs]))


def _poisson_slopes(windows: MovingWindows, counts: Floats, share: Floats) -> Floats:
    """The slope of a Poisson regression with a log link, from ``counts[replicate, report]``."""
    series, time = windows.series, windows.time
    spans = series.spans[windows.reports].astype(float)
    exposure = windows.gather(series.spans * share)
    # Steepness is bounded so that exp cannot overflow in a very long window.
    steepest = np.minimum(_STEEPEST, 300 / (np.abs(time) + spans).max(axis=1))
    bend = spans if np.ptp(series.spans) else None
    rows = max(_CELLS_AT_ONCE // time.size, 1)
    slopes = [
        _regress(windows.gather(counts[at : at + rows]), time, exposure, bend, steepest)
        for at in range(0, len(counts), rows)
    ]
    return windows.by_day(np.concatenate(slopes))


def _regress(
    counts: Floats, time: Floats, exposure: Floats, spans: Floats | None, steepest: Floats
) -> Floats:
    """The g at which the cases' mean time is what exp(g·t) makes it, ``[replicate, window]``.

    Newton's method, from g = 0. ``spans`` is None if all are equal, for then they cancel.
    """
    cases = counts.reshape(-1, counts.shape[-1])
    total, window = cases.sum(axis=1), np.arange(len(cases)) % len(time)
    # With every case in the first report, or in the last, the best slope is infinite.
    at_an_end = np.maximum(cases[:, 0], cases[np.arange(len(cases)), time.argmax(axis=1)[window]])
    slopes = np.where(at_an_end < total, 0.0, np.nan)
    active = np.flatnonzero(at_an_end < total)
    for _ in range(60):
        at, rate = window[active], slopes[active, None]
        t = time[at]
        weights = exposure[at] * np.exp(rate * t)
        if spans is not None:
            factor, shift = _within_span(rate, spans[at])
            weights, t = weights * factor, t + shift
        mass = np.einsum("ij->i", weights)
        weights *= t
        expected = np.einsum("ij->i", weights) / mass
        variance = np.einsum("ij,ij->i", weights, t) / mass - expected**2
        seen = np.einsum("ij,ij->i", cases[active], t) / total[active]
        step = ((seen - expected) / np.maximum(variance, 1e-9)).clip(-0.5, 0.5)
        slopes[active] = (rate[:, 0] + step).clip(-steepest[at], steepest[at])
        active = active[np.abs(slopes[active] - rate[:, 0]) > 1e-6]
        if not len(active):
            break
    return slopes.reshape(counts.shape[:-1])


def _within_span(rate: Floats, spans: Floats) -> tuple[Floats, Floats]:
    """Over a report's days, from its middle: the mean of exp(g·t), and the mean t under it."""
    half = np.where(np.abs(rate) < 1e-6, 1e-6, rate) / 2
    factor = np.sinh(half * spans) / (spans * np.sinh(half))
    return factor, (spans / np.tanh(half * spans) - 1 / np.tanh(half)) / 2


_SLOPES = {"poisson": _poisson_slopes, "log": _log_slopes}


@dataclass(frozen=True, kw_only=True)
class Growth(QuickMethod):
    """R from g, the slope of log counts in a window that is centred on each day.

    g comes from a Poisson regression, E[cases on day t] = exp(a + g·t), so zeros count and reports
    may cover any number of days. With τ the mean of the generation interval w:

    - ``renewal``: R = 1 / Σₛ w[s] · exp(-g·s), exact for steady growth (Wallinga and Lipsitch
      2007, doi:10.1098/rspb.2006.3754);
    - ``linear``: R = 1 + gτ, exact for the SIR model;
    - ``exponential``: R = exp(gτ), exact if every interval is τ.

    The last two follow M. R. Roussel (2021), "Basic and effective reproduction numbers, Part II".

    Attributes:
        window: Its length in days. A weekly cycle tilts a line through 17 days less than one
            through 14 or 21. It always takes in the reports next to the day's own.
        regression: ``log`` fits a straight line to the logs by least squares, as Roussel does.
            A window with a zero then has no value.

    Examples:
        Cases that grow by 5% a day, with every generation interval four days long:

        >>> import rtbayes as rb
        >>> series = rb.CaseSeries.from_counts([round(1000 * 1.05**day) for day in range(40)])
        >>> estimate = rb.Growth(window=7).fit(series, rb.Assumptions("weights:4=1"), seed=0)
        >>> print(f"{estimate.mean[20]:.2f}")  # 1.05 ** 4
        1.22
    """

    name = "growth"
    dated_by = "the middle of the window of reports"
    ranges: ClassVar = {"window": (3, 365)}
    usual_settings: ClassVar = {"window": (3, 4, 5, 7, 10, 14, 21, 28)}
    follows_changes = True
    needs_counts = False

    window: int = 17
    formula: Literal["renewal", "linear", "exponential"] = "renewal"
    regression: Literal["poisson", "log"] = "poisson"

    @property
    def conversion(self) -> str:
        return self.formula

    def lag(self, assumptions: Assumptions) -> float:
        return assumptions.delay_mean + 0.5 * (self.window % 2 == 0) - growth_lead(assumptions)

    def reach(self, assumptions: Assumptions) -> cautions.Reach:
        return self.window // 2, self.window // 2

    def _require(self, reports: UsableReports) -> None:
        series = reports.series
        series.require(self.name, days=min(self.window, 7))
        if len(series) < 3:
            raise Declined(
                f"{capital(series.name)} is too short for growth: it has "
                f"{counted(len(series), 'report')} and needs at least 3, so give a longer series."
            )

    def _formula(self, reports: UsableReports, counts: Floats) -> Floats:
        windows = MovingWindows.of(reports.series, self.window)
        return self._to_r(reports, _SLOPES[self.regression](windows, counts, reports.share))

    def _estimate(self, reports: UsableReports, seed: int | None) -> Estimate:
        series, windows = reports.series, MovingWindows.of(reports.series, self.window)
        slopes = partial(_SLOPES[self.regression], windows, share=reports.share)
        rate, convert = slopes(series.cases[None])[0], partial(self._to_r, reports)
        floor = 0.5 if self.regression == "log" else 0.02
        uncertainty = bootstrap(slopes, rate, reports.noise, seed=seed, to_r=convert, floor=floor)
        notes = self._notes(series, windows, convert(rate))
        return Estimate(series.dates, convert(rate), uncertainty, notes=tuple(notes))

    def _to_r(self, reports: UsableReports, rate: Floats) -> Floats:
        r = np.empty_like(rate)
        for days, assumptions in reports.periods():
            r[..., days] = to_r(self.formula, rate[..., days], assumptions)
        return r

    def _notes(self, series: CaseSeries, windows: MovingWindows, mean: Floats) -> list[Note]:
        on = partial(cautions.note_on, series)
        cases = windows.by_day(windows.gather(series.cases).sum(axis=-1))
        return [
            *cautions.few_cases(series, mean, cases),
            *on(
                np.isnan(mean),
                "no_cases",
                "There is no value for {days}: the window has too many zeros for its counts to "
                "have a slope.",
            ),
            *on(
                np.isfinite(mean) & windows.held,
                "window_held",
                "The window cannot be centred on {days}, so the value there is that of the "
                "nearest whole window and shows no change since.",
            ),
        ]
