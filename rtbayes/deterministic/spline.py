"""The frequentist renewal estimator: R from a penalised spline for log infections."""

from collections.abc import Iterable, Iterator
from contextlib import suppress
from dataclasses import dataclass, field, replace
from typing import ClassVar

import numpy as np
from scipy import special

from rtbayes.core.arrays import Bools, Floats
from rtbayes.core.assumptions import Assumptions
from rtbayes.core.dates import DAY, as_days
from rtbayes.core.errors import Declined
from rtbayes.core.estimate import Band, Estimate
from rtbayes.core.notes import Note
from rtbayes.core.renewal import span_sums
from rtbayes.core.series import CaseSeries
from rtbayes.core.uncertainty import PROBABILITIES, Quantiles
from rtbayes.deterministic.penalised import Smoothing, SplineFit, SplineModel
from rtbayes.screening import cautions, outbreaks
from rtbayes.screening.prepared import UsableReports
from rtbayes.screening.quick_method import QuickMethod
from rtbayes.screening.screen import screen

_MOST_KNOTS = 80  # in one fit. A longer outbreak is fitted in stretches that overlap by a third.


@dataclass(frozen=True, kw_only=True)
class Spline(QuickMethod):
    """R from a penalised spline for log infections, seen as the renewal model sees them.

    With B a basis of B-splines, p the delay and w the generation interval::

        log I[t] = Σⱼ B[t, j] · β[j]
        report ~ NegativeBinomial(Σ over its days of weekday[t] · Σₖ p[k] · I[t-k], dispersion)
        R[t] = I[t] / Σₖ w[k] · (I[t-k] + imported[t-k])

    β maximises the likelihood less a penalty on the changes in log R, whose weight REML chooses.
    The confidence interval allows for smoothing bias, so it covers the true R on average over the
    days (Nychka 1988; Marra and Wood 2012, doi:10.1111/j.1467-9469.2011.00760.x).

    Attributes:
        adaptive: Whether the penalty gives way to sudden changes and to slow waves, and steps in
            reporting are looked for. If not, it has one weight for all days.
        smoothing: What REML chose, in the ``estimator`` of an estimate. ``trace`` then keeps it,
            and is linear about the mean of its rows. ``fit`` always chooses afresh.

    Examples:
        Cases that grow by 5% a day, with every generation interval four days long:

        >>> import rtbayes as rb
        >>> series = rb.CaseSeries.from_counts([round(1000 * 1.05**day) for day in range(40)])
        >>> estimate = rb.Spline().fit(series, rb.Assumptions("weights:4=1"))
        >>> print(f"{estimate.mean[20]:.2f}", estimate.interval)  # 1.05 ** 4
        1.22 confidence
    """

    name = "spline"
    dated_by = "the event that the delay starts from (the report, with no delay)"
    conversion = "renewal"
    follows_changes = True
    needs_counts = False
    uses: ClassVar = ("delay", "truncation", "holidays", "breaks", "imported")

    adaptive: bool = True
    smoothing: tuple[Smoothing, ...] = field(default=(), repr=False, compare=False)

    def lag(self, assumptions: Assumptions) -> float:
        return 0.0

    def reach(self, assumptions: Assumptions) -> cautions.Reach:
        generation = assumptions.generation_mean
        return round(generation), round(assumptions.delay_mean + generation / 2)

    def _require(self, reports: UsableReports) -> None:
        outbreaks.require_days(reports.series, reports.assumptions, self.name)

    def _on_the_counts(self, reports: UsableReports, mean: Floats) -> Iterable[Note]:
        return cautions.incomplete_end(reports, self.reach(reports.assumptions))

    def _formula(self, reports: UsableReports, counts: Floats) -> Floats:
        series = reports.series
        values = np.full((len(counts), series.days), np.nan)
        if not self.smoothing:
            for row, own in zip(values, counts, strict=True):
                with suppress(Declined):
                    row[:] = self._estimate(replace(reports, series=series.with_cases(own)), 0).mean
            return values
        for outbreak in _outbreaks(reports):
            pieces = []
            for model in _stretches(outbreak, reports, self.smoothing[0].spacing):
                own = model.reports
                rows = span_sums(counts, *np.searchsorted(series.end, [own.start, own.end]))
                centre, held = rows.mean(axis=0), _around(self.smoothing, model.centres.mean())
                fit = model.fit(centre, adaptive=self.adaptive, held=held)
                pieces.append((own, fit.log_r + (rows - centre) @ fit.influence.T))
            values[:, _days(outbreak, series)] = np.exp(_blended(outbreak, pieces).clip(max=10))
        return values

    def _estimate(self, reports: UsableReports, seed: int | None) -> Estimate:
        series, assumptions, complete = reports.series, reports.assumptions, _complete(reports)
        if not (found := _outbreaks(reports)):
            raise Declined(f"{outbreaks.too_few_cases(series, self.name)}.")
        logs, weak = np.full((2, series.days), np.nan), np.zeros(series.days, dtype=bool)
        fits: list[tuple[CaseSeries, SplineFit]] = []
        for outbreak in found:
            own = [
                (model.reports, model.fit(model.reports.cases, adaptive=self.adaptive))
                for model in _stretches(outbreak, reports)
            ]
            blend = _blended(outbreak, [(part, np.array([f.log_r, f.error])) for part, f in own])
            days, rt = _days(outbreak, series), Band(outbreak.dates, *_lognormal(*blend))
            weak[days], blank = outbreaks.uninformed(
                rt, blend[1], outbreak, complete[days], assumptions, series.end[-1]
            )
            logs[:, days] = np.where(blank, np.nan, blend)
            fits += own
        last, chosen = fits[-1][1], replace(self, smoothing=tuple(f.smoothing for _, f in fits))
        diagnostics = {
            "converged": bool(last.converged),
            "degrees_of_freedom": last.freedom,
            "dispersion": last.smoothing.dispersion**0.5,
        }
        mean, uncertainty = _lognormal(*logs)
        notes = _notes(series, fits, mean, weak)
        estimate = Estimate(
            series.dates, mean, uncertainty, estimator=chosen, notes=notes, diagnostics=diagnostics
        )
        if latest := estimate.latest():
            notes += outbreaks.on_a_leap(estimate, latest, found[-1])
        return replace(estimate, notes=tuple(notes))


def _notes(
    series: CaseSeries, fits: list[tuple[CaseSeries, SplineFit]], mean: Floats, weak: Bools
) -> list[Note]:
    """On faults of reporting, on days with no value or a poor one, and on fits that failed."""
    dates, screened = series.dates, screen(series).reports
    fitted, failed = np.zeros((2, series.days), dtype=bool)
    for part, fit in fits:
        fitted[_days(part, series)] = True
        failed[_days(part, series)] |= not fit.converged
    failure = (
        "The spline's fit did not converge for {days}, so do not rely on these values.",
        "Check the counts for a jump that no epidemic can make.",
    )
    shift = (
        "On {days} the reports step more sharply than an epidemic can through this delay, so the "
        "spline takes that for a change in reporting."
    )
    shifts = np.isin(dates, as_days(_shifts(fit.smoothing for _, fit in fits)))
    return [
        *screened.notes,
        *cautions.note_on(series, shifts, "level_shift", shift),
        *outbreaks.outside(screened, dates[dates <= screened.end[-1]], dates[fitted]),
        *outbreaks.on_the_uninformed(dates[fitted], mean[fitted], weak[fitted], "penalty"),
        *cautions.note_on(series, failed, "not_converged", *failure),
    ]


def _complete(reports: UsableReports) -> Floats:
    return reports.series.daily(reports.share * reports.series.spans, fill=True)


def _days(part: CaseSeries, whole: CaseSeries) -> slice:
    first = (part.start[0] - whole.start[0]) // DAY
    return slice(first, first + part.days)


def _outbreaks(reports: UsableReports) -> list[CaseSeries]:
    screened = screen(reports.series).reports
    complete = _complete(reports)[_days(screened, reports.series)]
    return outbreaks.split(screened, reports.assumptions, complete)


def _stretches(
    outbreak: CaseSeries, reports: UsableReports, spacing: float | None = None
) -> Iterator[SplineModel]:
    """Models of a bounded size, so that the cost is linear in days."""
    series, assumptions, count = reports.series, reports.assumptions, len(outbreak)
    apart = outbreak.days / count
    # No closer than the generation interval, the delay and the reports can resolve.
    usual = 2 * np.sqrt(assumptions.generation_mean / 5)
    spacing = spacing or max(usual, assumptions.delay_mean / 5, apart / 2)
    size, report = min(max(int(_MOST_KNOTS * spacing / apart), 40), count), np.arange(count)
    complete, erratic = _complete(reports), screen(series).erratic(outbreak)
    for first in np.linspace(0, count - size, 1 + int(np.ceil(1.5 * (count / size - 1)))).round():
        part = outbreak.keep(within := (report >= first) & (report < first + size))
        known = complete[_days(part, series)], erratic[within]
        yield SplineModel(part, assumptions, *known, spacing)


def _blended(outbreak: CaseSeries, pieces: list[tuple[CaseSeries, Floats]]) -> Floats:
    """The mean of the stretches' values ``[row, day]``, each of which counts little at its ends."""
    sums, totals = np.zeros((len(pieces[0][1]), outbreak.days)), np.zeros(outbreak.days)
    for part, values in pieces:
        weights = np.sin(np.pi * (np.arange(part.days) + 0.5) / part.days) ** 4
        sums[:, _days(part, outbreak)] += weights * values
        totals[_days(part, outbreak)] += weights
    return sums / totals


def _shifts(chosen: Iterable[Smoothing]) -> tuple[np.datetime64, ...]:
    return tuple(sorted({day for each in chosen for day in each.shifts}))


def _around(chosen: tuple[Smoothing, ...], day: float) -> Smoothing:
    """The variances of the stretch nearest to a day, with the local ones of all stretches."""
    nearest = min(chosen, key=lambda each: abs(each.days.mean() - day))
    days = np.concatenate([each.days for each in chosen])
    local = np.concatenate([each.local * each.overall / nearest.overall for each in chosen])
    return replace(
        nearest, days=np.sort(days), local=local[np.argsort(days)], shifts=_shifts(chosen)
    )


def _lognormal(log_r: Floats, error: Floats) -> tuple[Floats, Quantiles]:
    logs = log_r + special.ndtri(PROBABILITIES)[:, None] * error
    return np.exp(log_r), Quantiles(PROBABILITIES, np.exp(logs.clip(max=200)))
