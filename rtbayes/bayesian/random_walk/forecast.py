"""The daily forecast of R and reports that goes with an estimate."""

from dataclasses import replace

import numpy as np

from rtbayes.bayesian.inference.draws import Draws
from rtbayes.bayesian.inference.posterior import Posterior
from rtbayes.core.arrays import Floats
from rtbayes.core.assumptions import Assumptions
from rtbayes.core.dates import DAY
from rtbayes.core.estimate import Band, Estimate
from rtbayes.core.notes import Note
from rtbayes.core.observation import draw_reports
from rtbayes.core.series import CaseSeries

_DRAWS = 2000
_LONGEST_CATCH_UP = 28  # days from the last usable report to the start of a forecast


def with_forecast(
    estimate: Estimate,
    series: CaseSeries,
    assumptions: Assumptions,
    days: int,
    rng: np.random.Generator,
) -> Estimate:
    """The estimate with bands for the ``days`` after the data end, or a Note on why not."""
    posterior: Posterior = estimate.fitted[-1]
    ignored = [note.dates[-1] for note in series.notes if note.code == "ignored" and note.dates]
    last = np.datetime64(max([series.dates[-1].item(), *ignored]))
    if (gap := int((last - posterior.dates[-1]).astype(int))) > _LONGEST_CATCH_UP:
        message = f"There is no forecast, as the last outbreak ends {gap} days before the data."
        return replace(estimate, notes=(*estimate.notes, Note("no_forecast", message)))
    dates = last + DAY * (1 + np.arange(days))

    def ahead(draws: Draws) -> Floats:
        course = draws.until(dates[-1], rng)
        reports = draw_reports(course.expected()[:, -days:], draws["dispersion"][:, None], rng)
        return np.stack([course.log_r[:, -days:], reports], axis=1)

    log_r, reports = posterior.draw(_DRAWS, rng).gather(ahead).swapaxes(0, 1)
    # log R is close to proportional to the generation interval, so each draw keeps its version's.
    shares, versions = zip(*assumptions.variants(), strict=True)
    means = rng.choice([version.generation_mean for version in versions], (_DRAWS, 1), p=shares)
    rt = Band.from_samples(dates, np.exp(log_r * means / assumptions.generation_mean))
    cases = Band.from_samples(dates, reports)
    # Far ahead, a few explosive draws decide the mean, which then says nothing.
    telling = cases.mean <= np.maximum(cases.uncertainty.quantile(0.95), 1)
    cases = replace(cases, mean=np.where(telling, cases.mean, np.nan))
    return replace(estimate, bands={**estimate.bands, "forecast_rt": rt, "forecast_reports": cases})
