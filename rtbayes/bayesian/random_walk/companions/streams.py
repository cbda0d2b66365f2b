"""Other counts of the same infections, made ready to be streams of the model."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from rtbayes.bayesian.model import Drift, Effect, HalfNormal, Level
from rtbayes.bayesian.model.lags import Lag
from rtbayes.bayesian.random_walk.outbreaks import LEAST_CASES, LEAST_REPORTS
from rtbayes.core.companions import OtherCount
from rtbayes.core.counts.screen import screen
from rtbayes.core.dates import DAY, spell
from rtbayes.core.notes import Note
from rtbayes.core.series import CaseSeries

_DRIFT = Drift(HalfNormal(0.15))
"""The scale of a share's weekly change is learnt. Its prior is highest at none, and reaches the
0.2 or so that a fourfold change within one month of a season takes."""


def preprocessed(series: CaseSeries, *, repairing: bool) -> CaseSeries:
    """The series with each other count preprocessed, and Notes on what that did."""
    streams, notes = [], []
    for other in series.streams:
        own = other.series
        if (own.cases > 0).any():
            own = screen(own).reports if repairing else own.without_negatives()
        streams.append(replace(other, series=own))
        said = [note.message for note in own.notes if note not in other.series.notes]
        if own.end[-1] > series.end[-1]:
            said += [f"Reports after {spell(series.end[-1])} are not used, as Rt ends there."]
        notes += [Note("stream_preprocessed", f"In '{other.name}': {text}") for text in said]
    return replace(series, streams=tuple(streams)).noting(*notes) if series.streams else series


def within(outbreak: CaseSeries, whole: CaseSeries, delay: Lag) -> Iterator[OtherCount]:
    """Each other count's reports of the infections that the outbreak's own reports cover.

    A count with a longer delay starts that much later, as its first reports are of earlier
    infections, about which the model knows nothing.
    """
    for other in whole.streams:
        later = max(round(Lag.of(other.delay, first_day=0).mean - delay.mean), 0)
        own = other.series
        inside = (own.start >= outbreak.start[0] + later * DAY) & (own.end <= outbreak.end[-1])
        if own.completeness is not None:
            inside &= own.completeness.on(own.start) > 1e-6
        if inside.sum() >= LEAST_REPORTS and own.cases[inside].sum() >= LEAST_CASES:
            yield replace(other, series=own.keep(inside))


def shares(outbreak: CaseSeries, others: list[OtherCount], whole: CaseSeries) -> list[list[Effect]]:
    """The effects on each stream's share of infections, the outbreak's own reports first."""
    names = [whole.quantity, *(other.name for other in others)]
    steady = steady_among(names, whole)
    effects: list[list[Effect]] = [[]]
    for other in others:
        effects.append([_level(outbreak, other.series)])
    for name, own in zip(names, effects, strict=True):
        if name != steady:
            own.append(_DRIFT)
    return effects


def steady_among(names: list[str], whole: CaseSeries) -> str:
    """The stream that was chosen, or else the last."""
    return whole.steady if whole.steady in names else names[-1]


def _level(first: CaseSeries, other: CaseSeries) -> Level:
    """A vague prior, centred on the ratio of the two counts so that the solver starts near it."""
    rates = [(series.cases.sum() + 1) / series.spans.sum() for series in (first, other)]
    return Level(float(np.log(rates[1] / rates[0])))
