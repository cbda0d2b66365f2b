"""What the renewal model says about other counts and covariates.

Other counts of the same infections are its further streams. Covariates are a log-linear regression
for Rt, on top of its random walk.
"""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from functools import partial
from itertools import pairwise

import numpy as np
import scipy

from rtbayes.bayesian.inference.averaging import Averaged, sized
from rtbayes.bayesian.inference.draws import Draws
from rtbayes.bayesian.inference.estimate import stretches
from rtbayes.bayesian.inference.posterior import FEW_DRAWS, USUAL_DRAWS, Posterior
from rtbayes.bayesian.model import Drift, Level, Regression, Stream
from rtbayes.bayesian.model.backends import LARGEST_LOG, NUMPY
from rtbayes.bayesian.random_walk.parts import COVARIATES, steady_among
from rtbayes.core.arrays import Days, Floats
from rtbayes.core.assumptions import Assumptions
from rtbayes.core.dates import DAY, spell
from rtbayes.core.estimate import Band
from rtbayes.core.notes import Note
from rtbayes.core.series import CaseSeries
from rtbayes.core.wording import between, number
from rtbayes.screening.anomaly import joined, note_of
from rtbayes.screening.equivalent import in_counts
from rtbayes.screening.screen import screen

_LEAST_CHANGE = np.log(1.5)  # a smaller change in a month moves Rt by under 7%
_LEAST_LOWER_BOUND = np.log(1.2)  # with 97.5% probability, as the largest of many changes is picked
_EDGE_SHARE = 0.1  # the share of a change at each end that is left outside its dates
_MOST_LISTED = 3


_ENTANGLED = 0.8  # the posterior correlation from which two effects cannot be told apart


def fitted_reports(series: CaseSeries, *, repairing: bool) -> CaseSeries:
    """Without any that had no tests, and if ``repairing``, those that the screen leaves out."""
    if repairing:
        return screen(series).reports
    return series.keep(np.isin(series.end, in_counts(series).end)).without_negatives()


def preprocessed(series: CaseSeries, *, repairing: bool) -> CaseSeries:
    """The series with each other count preprocessed, and Notes on what that did."""
    streams, notes = [], []
    for other in series.streams:
        own = other.series
        if (own.cases > 0).any():
            own = fitted_reports(own, repairing=repairing)
        streams.append(replace(other, series=own))
        said = [note.message for note in own.notes if note not in other.series.notes]
        if own.end[-1] > series.end[-1]:
            said += [f"Reports after {spell(series.end[-1])} are not used, as Rt ends there."]
        notes += [Note("stream_preprocessed", f"In '{other.name}': {text}") for text in said]
    return replace(series, streams=tuple(streams)).noting(*notes) if series.streams else series


def shares(
    fits: Sequence[Averaged], series: CaseSeries, rng: np.random.Generator
) -> tuple[dict[str, Band], list[Note], str | None]:
    """The bands ``share:NAME``, Notes on where they moved, and the name of the steady stream.

    A share is a stream's reports for each report of the steady one, from the same infections.
    """
    if not series.streams:
        return {}, [], None
    used = {stream.name for fit in fits for stream in fit.model.streams[1:]}
    names = [series.quantity, *(other.name for other in series.streams if other.name in used)]
    steady = steady_among(names, series)
    notes = [
        Note("stream_unused", f"'{other.name}' has too few reports during the outbreak to be used.")
        for other in series.streams
        if other.name not in used
    ]
    pieces: dict[str, list[tuple[Days, Floats]]] = {}
    for fit in fits:
        notes += _anomalies(fit)
        for name, dates, logs in _log_shares(fit, series.quantity, steady, rng):
            pieces.setdefault(name, []).append((dates, logs))
    bands = {}
    for name, own in pieces.items():
        days, draws = zip(*own, strict=True)
        bands[f"share:{name}"] = Band.from_samples(np.concatenate(days), np.exp(np.hstack(draws)))
        changes = [change for dates, logs in own for change in _changes(dates, logs)]
        notes += _disagreement(name, steady, changes)
    return bands, notes, steady if used else None


def _anomalies(fit: Averaged) -> Iterator[Note]:
    """Those of the other counts that are more likely than not."""
    for stream in fit.model.streams[1:]:
        for one in joined(sized(fit.anomalies, fit.model.prefix(stream))):
            if one.probability >= 0.5:
                note = note_of(one.to_dict(stream.series))
                yield Note("stream_anomaly", f"In '{stream.name}': {note.cause}", note.dates)


def _log_shares(
    fit: Averaged, first: str, steady: str, rng: np.random.Generator
) -> Iterator[tuple[str, Days, Floats]]:
    """Each stream's name, the days that it shares with the steady one, and draws on them."""
    names = [first, *(stream.name for stream in fit.model.streams[1:])]
    if steady not in names:
        return
    sample, anchor = fit.draw(FEW_DRAWS, rng), names.index(steady)
    logs = [sample.gather(partial(_lasting, fit, position)) for position in range(len(names))]
    for name, stream, own in zip(names, fit.model.streams, logs, strict=True):
        both = _covers(stream, fit.dates) & _covers(fit.model.streams[anchor], fit.dates)
        if name != steady and both.any():
            yield name, fit.dates[both], (own - logs[anchor])[:, both]


def _covers(stream: Stream, dates: Days) -> np.ndarray:
    return (dates >= stream.series.start[0]) & (dates <= stream.series.end[-1])


def _lasting(fit: Averaged, position: int, draws: Draws) -> Floats:
    """The log of a stream's share, without weekdays, holidays and passing anomalies."""
    model = draws.model
    stream, logs = model.streams[position], np.zeros((len(draws), len(model.dates)))
    logs += np.log(stream.unit)
    unknowns = model.own(stream, model.named(draws.points))
    for effect in stream.effects:
        marked = isinstance(effect, Regression) and effect.name == "breaks"
        if marked or isinstance(effect, Level | Drift):
            logs += effect(NUMPY, unknowns, model.dates)
    found = fit.sets[[component.model for component in fit.components].index(model)]
    for column, anomaly in enumerate(sized(found, model.prefix(stream))):
        if anomaly.lasting:
            logs += unknowns["anomalies"][:, [column]] * anomaly.shape(model.dates)
    return logs


def _changes(dates: Days, logs: Floats) -> Iterator[tuple[np.datetime64, np.datetime64, Floats]]:
    """Each clear rise or fall: its first and last day, and draws of its size."""
    mean = logs.mean(axis=0)
    for start, end in _swings(mean):
        done = (mean[start : end + 1] - mean[start]) / (mean[end] - mean[start])
        last = start + int(np.argmax(done >= 1 - _EDGE_SHARE))
        first = start + int(np.flatnonzero(done[: last - start] <= _EDGE_SHARE)[-1])
        # Between the averages on either side, as the highest and lowest days would overstate it.
        size = logs[:, last : end + 1].mean(axis=1) - logs[:, start : first + 1].mean(axis=1)
        if np.quantile(size * np.sign(size.mean()), 0.025) > _LEAST_LOWER_BOUND:
            yield dates[first], dates[last], size


def _swings(values: Floats) -> list[tuple[int, int]]:
    """Stretches between turning points, where a turn of under ``_LEAST_CHANGE`` is no turn."""
    padded = (np.pad(sign * values, 1, constant_values=-np.inf) for sign in (1, -1))
    turns = [scipy.signal.find_peaks(each, prominence=_LEAST_CHANGE)[0] - 1 for each in padded]
    pairs = pairwise(np.union1d(*turns).tolist())
    return [(a, b) for a, b in pairs if abs(values[b] - values[a]) >= _LEAST_CHANGE]


def _disagreement(
    name: str, steady: str, changes: list[tuple[np.datetime64, np.datetime64, Floats]]
) -> list[Note]:
    """One Note, with the largest few changes in order of date."""
    if not changes:
        return []
    largest = sorted(changes, key=lambda change: -abs(change[2].mean()))[:_MOST_LISTED]
    listed = []
    for first, last, size in sorted(largest, key=lambda change: change[0]):
        rose = size.mean() > 0
        low, middle, high = np.exp(np.quantile(size if rose else -size, [0.025, 0.5, 0.975]))
        listed.append(
            f"{'rose' if rose else 'fell'} {middle:.1f}-fold (95%: {low:.1f} to {high:.1f}) from "
            f"{spell(first)} to {spell(last)}"
        )
    more = f", with {len(changes) - len(listed)} smaller changes" * (len(changes) > len(listed))
    message = (
        f"Relative to {steady}, {name} {', and '.join(listed)}{more}.",
        f"Rt takes this for a change in the share of infections counted as {name}, as when "
        "testing changes. A change in severity, in who is infected or in a delay would look the "
        f"same, and the counts cannot tell these apart; if it is {name} that kept their share, "
        "use --steady.",
    )
    days = [day for first, last, _ in changes for day in np.arange(first, last + DAY)]
    return [Note("streams_disagree", message, np.array(days))]


def exponents(
    fits: Sequence[Posterior], rng: np.random.Generator
) -> tuple[dict[str, float], list[Note]]:
    """How far each count out of totals follows its negatives in the latest outbreak, with Notes."""
    fit, found, notes = fits[-1], {}, []
    for stream in (each for each in fit.model.streams if each.series.denominator is not None):
        name = f"{fit.model.prefix(stream)}volume_exponent"
        drawn = fit.draw(FEW_DRAWS, rng)[name]
        found[name], (low, high) = float(drawn.mean()), np.quantile(drawn, [0.025, 0.975])
        what = stream.name if fit.model.prefix(stream) else stream.series.quantity
        message = (
            f"Rt takes the {what} to follow infections times the rest of their total to the power "
            f"{found[name]:.2f} (95%: {low:.2f} to {high:.2f}). At 1 only their share matters, as "
            "is assumed unless the data show otherwise, and at 0 only their number.",
            "A change in who is tested, or a wave of another illness, would still move Rt.",
        )
        notes.append(Note("volume_exponent", message))
    return found, notes


def factors(
    fits: Sequence[Posterior],
    series: CaseSeries,
    assumptions: Assumptions,
    rng: np.random.Generator,
) -> tuple[dict[str, Band], list[Note]]:
    """Each covariate's factor on Rt for one unit, as the band ``effect:NAME``, and in words."""
    if not series.covariates:
        return {}, []
    drawn, stretch = _coefficients(fits, rng), stretches(assumptions, USUAL_DRAWS, rng)
    bands, notes = {}, []
    for covariate in series.covariates:
        if (name := covariate.name) not in drawn:
            message = f"'{name}' does not vary while there are cases to fit, so it has no factor."
            notes.append(Note("covariate_unused", message))
            continue
        logs = drawn[name] * stretch
        factor = np.exp(logs.clip(-LARGEST_LOG, LARGEST_LOG))[:, None]
        bands[f"effect:{name}"] = Band.from_samples(series.dates[-1:], factor)
        notes.append(_association(name, covariate.on(series.dates), logs))
    return bands, notes + _entangled(drawn)


def _coefficients(fits: Sequence[Posterior], rng: np.random.Generator) -> dict[str, Floats]:
    """Draws by name. Separate outbreaks' are averaged, each weighted by its precision."""
    each: dict[str, list[Floats]] = {}
    for fit in fits:
        for unknown in fit.model.unknowns:
            if unknown.name == COVARIATES:
                columns = fit.draw(USUAL_DRAWS, rng)[COVARIATES].T
                for name, column in zip(unknown.labels or (), columns, strict=True):
                    each.setdefault(name, []).append(column)
    return {n: np.average(own, axis=0, weights=1 / np.var(own, axis=1)) for n, own in each.items()}


def _association(name: str, values: Floats, logs: Floats) -> Note:
    low, high = values.min(), values.max()
    factor = np.exp(logs * (high - low))
    message = (
        f"With '{name}' at {high:.4g}, Rt is {number(factor.mean())} times what it is at "
        f"{low:.4g} (95%: {between(*np.quantile(factor, [0.025, 0.975]))}).",
        "This is an association: whatever else changed on the same days is part of it.",
    )
    return Note("association", message)


def _entangled(drawn: dict[str, Floats]) -> list[Note]:
    names = list(drawn)
    return [
        Note(
            "covariates_entangled",
            f"'{one}' and '{other}' change together, so the data cannot say how much of their "
            "joint factor belongs to each.",
        )
        for position, one in enumerate(names)
        for other in names[:position]
        if abs(np.corrcoef(drawn[one], drawn[other])[0, 1]) > _ENTANGLED
    ]
