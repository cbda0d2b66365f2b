"""One Estimate from the fits of a series's outbreaks."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy import ndimage

from rtbayes.bayesian.random_walk import cautions, summary
from rtbayes.bayesian.random_walk.fitted import Fit
from rtbayes.bayesian.random_walk.forecast import forecast
from rtbayes.bayesian.random_walk.outbreaks import LEAST_CASES, LEAST_DAYS, LEAST_REPORTS, support
from rtbayes.core.arrays import Bools, Days, Floats
from rtbayes.core.assumptions import Assumptions
from rtbayes.core.dates import WEEKDAYS
from rtbayes.core.estimate import Band, Estimate
from rtbayes.core.series import CaseSeries
from rtbayes.core.uncertainty import Quantiles

_DRAWS = 400  # for infections and the predictive check; Rt's own distribution needs none
_FORECAST_DRAWS = 2000
_VAGUE = 0.4  # a posterior sd of log R at which the 95% interval spans a factor of five
_BLANK = 0.8


@dataclass(frozen=True)
class _Part:
    rt: Band
    infections: Band
    reports: Band
    weak: Bools


def assemble(
    series: CaseSeries,
    assumptions: Assumptions,
    fits: Sequence[Fit],
    last_report: np.datetime64,
    forecast_days: int,
    rng: np.random.Generator,
) -> Estimate:
    """Rt on every day of ``series``, with the bands, Notes and diagnostics of either solver.

    ``last_report`` is the end of the reports that were left after repairs.
    """
    parts = [_summarise(fit, assumptions, rng) for fit in fits]
    rt = _joined([part.rt for part in parts], series.dates)
    bands = {
        "infections": _joined([part.infections for part in parts]),
        "reports": _joined([part.reports for part in parts]),
    }
    fitted = np.isin(series.dates, np.concatenate([fit.series.dates for fit in fits]))
    weak = np.concatenate([part.rt.dates[part.weak & np.isfinite(part.rt.mean)] for part in parts])
    notes = cautions.about(
        "mostly_prior",
        "On {} too few infections have been reported for the data to say much, so Rt there "
        "is mostly the prior carrying on; quote the latest day without this flag.",
        weak,
    )
    notes += cautions.about(
        "no_information",
        "No Rt is given for {}, because the reports say next to nothing about those days.",
        series.dates[fitted & np.isnan(rt.mean)],
    )
    notes += cautions.about(
        "no_outbreak",
        "No Rt is given for {}, which no chain of reported transmission covers that has "
        f"at least {LEAST_CASES} cases, {LEAST_DAYS} days and {LEAST_REPORTS} reports.",
        series.dates[~fitted & (series.dates <= last_report)],
    )
    notes += cautions.jagged(rt, assumptions)
    days_after = int((series.dates[-1] - fits[-1].series.dates[-1]).astype(int))
    incomplete = cautions.incomplete_end(fits[-1]) if days_after < 7 else []
    notes += incomplete
    if forecast_days:
        ignored = [note.dates[-1] for note in series.notes if note.code == "ignored" and note.dates]
        skip = (max([series.dates[-1].item(), *ignored]) - fits[-1].series.dates[-1].item()).days
        if refusal := cautions.no_forecast(skip, bool(incomplete)):
            notes += refusal
        else:
            bands |= forecast(fits[-1].draw(_FORECAST_DRAWS, rng), skip, forecast_days, rng)
    return Estimate(
        series.dates,
        rt.mean,
        rt.uncertainty,
        interval="credible",
        notes=tuple(notes),
        diagnostics=_diagnostics(fits, bands["reports"]),
        bands=bands,
        fitted=tuple(fits),
    )


def _summarise(fit: Fit, assumptions: Assumptions, rng: np.random.Generator) -> _Part:
    rt, spread = summary.rt(fit, rng)
    # A day or two can be vague on rich data, if a sudden change may have come before or after it.
    spread = ndimage.grey_opening(np.nan_to_num(spread, nan=_BLANK), size=7, mode="nearest")
    weak, blank = support(fit.series, assumptions, fit.problem.completeness)
    blank |= spread >= _BLANK
    draws = fit.draw(_DRAWS, rng)
    infections = Band.from_samples(rt.dates, np.where(blank, np.nan, draws.infections))
    rt = Band(rt.dates, np.where(blank, np.nan, rt.mean), rt.uncertainty)
    return _Part(rt, infections, summary.predictive(draws, rng), weak | (spread > _VAGUE))


def _joined(bands: list[Band], dates: Days | None = None) -> Band:
    """Several outbreaks' bands as one, on ``dates`` if given, and NaN between them."""
    own = np.concatenate([band.dates for band in bands])
    dates = own if dates is None else dates
    tables = [band.uncertainty for band in bands if isinstance(band.uncertainty, Quantiles)]

    def placed(arrays: list[Floats]) -> Floats:
        values = np.full((*arrays[0].shape[:-1], len(dates)), np.nan)
        values[..., np.searchsorted(dates, own)] = np.concatenate(arrays, axis=-1)
        return values

    quantiles = Quantiles(tables[0].probabilities, placed([table.values for table in tables]))
    return Band(dates, placed([band.mean for band in bands]), quantiles)


def _diagnostics(fits: Sequence[Fit], reports: Band) -> dict[str, Any]:
    """The predictive check over all outbreaks, and the posterior means of the largest one."""
    cases = np.concatenate([fit.series.cases for fit in fits])
    lower, upper = reports.uncertainty.interval(0.95)
    largest = max(fits, key=lambda fit: fit.series.cases.sum())
    centre, problem = largest.centre, largest.problem
    changes = np.exp(centre.unknowns[0, problem.size + 7 :])
    return {
        "outbreaks": len(fits),
        "step": float(centre.step[0]),
        "momentum": float(centre.momentum[0]),
        "dispersion": float(centre.dispersion[0]),
        "weekday": dict(zip(WEEKDAYS, centre.weekday[0].round(4).tolist(), strict=True)),
        "breaks": dict(zip(map(str, problem.breaks), changes.round(4).tolist(), strict=True)),
        "predictive_coverage": float(np.mean((lower <= cases) & (cases <= upper))),
        "priors": problem.priors.describe(),
    }
