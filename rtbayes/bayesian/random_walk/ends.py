"""Whether the last reports look incomplete.

Without a delay, the walk can follow them with a sudden fall in R, which hides them from a score
test. So a promising score, or a plain fall, is settled by fitting again with their share
reported changed.
"""

from dataclasses import dataclass

import numpy as np

from rtbayes.bayesian.random_walk.fitted import Fit, fit_if_possible, most_telling
from rtbayes.core.arrays import Days, Floats
from rtbayes.core.dates import DAY
from rtbayes.core.distributions import moments
from rtbayes.core.observation import span_sums

_RAMP_DAYS = (1, 2, 3, 5, 7)
_WORTH_A_REFIT = 1.7  # a score z
_ANY_FALL, _LEAST_FALL, _PLAIN_FALL = np.log([1.18, 1.4, 3])
_LEAST_GAIN = 4.5  # the log likelihood ratio of a z of 3
_PULLED = 0.5  # posterior sds


@dataclass(frozen=True)
class Shortfall:
    """Reports that fall away towards the last day.

    Attributes:
        days: The days of those reports.
        share: How complete the last day seems to be.
        gain: The log likelihood ratio for that, against complete reports.
        pulled: The days whose Rt they pull down.
    """

    days: Days
    share: float
    gain: float
    pulled: Days


def shortfall(fit: Fit) -> Shortfall | None:
    series = fit.series
    days_left = np.arange(series.days)[::-1]
    ramps = np.clip(1 - days_left / np.array(_RAMP_DAYS)[:, None], 0, 1) ** 2
    by_report = span_sums(ramps, series.first, series.last) / series.spans
    by_report /= by_report[:, -1:]
    z, size = fit.score(by_report)
    best = most_telling(-z, size)
    fall = _fall(fit, int(np.argmax(by_report[best] > 0)))
    by_score = -z[best] > _WORTH_A_REFIT and -size[best] > _LEAST_FALL and fall > _ANY_FALL
    if not (by_score or fall > _PLAIN_FALL):
        return None
    # The score is linear, so it understates a deep fall.
    depth = min(max(-size[best], fall), 5)
    logs = np.append(-depth * by_report[best], 0)[series.report_of_day]
    days = series.dates_of(by_report[best] > 0)
    gain, first = min(z[best], 0) ** 2 / 2, days[0]
    if refit := fit_if_possible(fit.problem.reported_at(np.exp(logs))):
        gain = max(gain, refit.log_evidence - fit.log_evidence)
        (before, _), (after, spread) = _log_r(fit), _log_r(refit)
        beyond_reach = series.dates < first - round(moments(fit.problem.delay)[0] + 7) * DAY
        steady = beyond_reach | ((after - before < _PULLED * spread) & (series.dates < first))
        first = series.dates[steady][-1] + DAY if steady.any() else first
    if gain <= _LEAST_GAIN:
        return None
    return Shortfall(days, float(np.exp(logs[-1])), gain, series.dates[series.dates >= first])


def _fall(fit: Fit, first: int) -> float:
    """The log of how far the last report lies below those before ``first``, whatever the trend."""
    series, shares = fit.series, fit.problem.share_reported(fit.mixture.point)
    rates = (series.cases + 0.5) / span_sums(shares, series.first, series.last)
    return float(np.log(np.median(rates[:first][-3:]) / rates[-1])) if first else 0.0


def _log_r(fit: Fit) -> tuple[Floats, Floats]:
    weights, (means, sds) = fit.mixture.weights, fit.mixture.log_r()
    return weights @ means, np.sqrt(weights @ sds**2)
