"""Somebody else's Rt, checked against the same counts.

It is set beside the reference method, to find its lag and the generation interval that it implies.
The method that its author says they used is run again, to see whether it gives the published Rt.
"""

import itertools
from collections.abc import Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass, field, replace
from typing import Any, Self

import numpy as np
from scipy import ndimage

from rtbayes.comparison.methods import (
    Labelled,
    Method,
    fit_labelled,
    for_regions,
    parse_method,
    resolve,
)
from rtbayes.core.arrays import Bools, Floats, Ints
from rtbayes.core.assumptions import Assumptions
from rtbayes.core.dates import DAY, listed, spell, spell_all
from rtbayes.core.distributions import moments, stretch
from rtbayes.core.errors import Declined, InputError
from rtbayes.core.estimate import Estimate, Estimator
from rtbayes.core.notes import UNSETTLED
from rtbayes.core.renewal import growth_to_r, infectiousness, project, r_to_growth
from rtbayes.core.series import CaseSeries
from rtbayes.core.specs import split_spec
from rtbayes.core.wording import between, counted, method_name, number, percent

_TOLERANCE = 0.05  # in R: less would not change what anybody concludes
_ROUNDING = 0.0051  # of a value published to two decimals
_SHARE_OF_DAYS = 0.9
_FEWEST_DAYS = 5
_LONGEST_SHIFT = 21
_SHIFT_GAIN = 2.0  # other dates are named only if they cut the mean difference this many times
_WIDTH_TOLERANCE = 0.2  # as a share of the width: more than Monte Carlo error in a bound
_SHARE_OF_BOUNDS = 0.98

_STRETCHES = np.geomspace(1 / 3, 3, 75)
_BLURS = (0.0, 1.5, 3.0, 4.5, 6.5)
_BLUR_PENALTY = 0.01
_AS_GOOD = 1.05
_LONGEST_LAG = 28
_FEWEST_SHARED_DAYS = 14
_BLOCK_DAYS, _MOST_BLOCKS, _RESAMPLES = 10, 40, 400
_CLEAR_OF_ONE = 0.1
_ERROR_LEFT = 0.75
_WIDEST_RATIO = 3.0


@dataclass(frozen=True)
class ExternalCheck:
    """What the counts say about a published Rt.

    Attributes:
        pair: Further numbers for its pair with the reference method.
        sentences: The result of the audit, then those numbers in words.
        stated_method: The label of the method that its author says they used, with any unsaid
            settings that had to be found to reproduce it.
        reproduced: Whether that method gives it; None if none was stated or it cannot run.
        shift_days: How many days later it must be dated to match that method best.
        bounds_match: Whether that method gives its bounds too; None if that was not tried.
        opening: The result in one sentence, any more for all readers, and any for the analyst.
        rerun: That method's estimate. It is not saved.
    """

    pair: dict[str, Any]
    sentences: list[str]
    stated_method: str | None = None
    reproduced: bool | None = None
    shift_days: int = 0
    bounds_match: bool | None = None
    opening: Sequence[str] = ()
    rerun: Estimate | None = field(default=None, repr=False, compare=False)

    def to_dict(self) -> dict[str, Any]:
        return {key: value for key, value in vars(self).items() if key != "rerun"}

    @classmethod
    def from_dict(cls, saved: dict[str, Any]) -> Self:
        return cls(**{"opening": saved["sentences"][:1]} | saved)


def _told(
    label: str, headline: str, more: str = "", details: str = "", **found: Any
) -> ExternalCheck:
    """A rerun's outcome. ``headline`` and ``more`` are for anybody, ``details`` for the analyst."""
    opening = [headline, more, details]
    return ExternalCheck({}, [" ".join(filter(None, opening))], label, opening=opening, **found)


@dataclass(frozen=True)
class Match:
    """What is not identified is None. ``lag`` is how far the published Rt must move later."""

    lag: int | None = None
    mean: float | None = None
    lower: float | None = None
    upper: float | None = None
    why_not: str = ""


@dataclass(frozen=True)
class _Candidate:
    """One summary of a rerun, against the published values moved ``shift`` days later."""

    estimate: Estimate
    statistic: str
    shift: int
    differences: Floats

    @property
    def error(self) -> float:
        return float(self.differences.mean()) if len(self.differences) else np.inf

    @property
    def close_days(self) -> int:
        return int((self.differences <= _TOLERANCE + 1e-9).sum())

    @property
    def matches(self) -> bool:
        return self.close_days >= max(_FEWEST_DAYS, _SHARE_OF_DAYS * len(self.differences))

    @property
    def exact(self) -> bool:
        return self.matches and bool(self.differences.max() <= _ROUNDING)

    def closeness(self) -> str:
        days = len(self.differences)
        if self.exact:
            return f"{self.statistic} matches to two decimals on all {days} days"
        return f"{self.statistic} is within {_TOLERANCE} on {self.close_days} of {days} days"


def reproduce(
    external: Estimate,
    method: Method | Labelled,
    series: CaseSeries,
    assumptions: Assumptions,
    seed: int | None,
) -> ExternalCheck:
    """It is reproduced if its mean, median or mode is within 0.05 on nine shared days in ten.

    Papers often leave a setting or their way of dating unsaid, so both are searched for.
    """
    [(label, estimator)] = for_regions(resolve(method), [series], assumptions).items()
    name = method_name(label)
    try:
        stated = fit_labelled(label, estimator, series, assumptions, seed)
    except Declined as refusal:
        return _told(
            label, f"The stated method, the {name}, cannot be rerun.", details=str(refusal)
        )
    candidates = list(_candidates(external, stated))
    if isinstance(method, str) and not any(candidate.exact for candidate in candidates):
        for spec in _completions(method, estimator, external):
            with suppress(InputError):
                ours = fit_labelled(spec, parse_method(spec), series, assumptions, seed)
                candidates += [c for c in _candidates(external, ours) if c.matches]
    best = min(candidates, key=_penalised, default=None)
    if best is None:
        headline = (
            f"The stated method, the {name}, has a value on too few of the published days to say "
            "whether it reproduces them."
        )
        return _told(label, headline, rerun=stated)
    if not best.matches:
        best = next((c for c in sorted(candidates, key=_penalised) if not c.shift), best)
    as_dated = any(c.matches for c in candidates if c.estimate is best.estimate and not c.shift)
    outcome = _outcome(external, best, as_dated, best.estimate is not stated)
    return replace(outcome, reproduced=best.matches and as_dated, rerun=best.estimate)


def _penalised(candidate: _Candidate) -> tuple[bool, float]:
    return not candidate.matches, (candidate.error + 1e-9) * (_SHIFT_GAIN if candidate.shift else 1)


def _candidates(external: Estimate, ours: Estimate) -> Iterator[_Candidate]:
    """Authors often do not say, or misstate, which summary of a posterior they publish."""
    summaries = {"value": ours.mean}
    if ours.family == "bayesian":
        summaries = {"mean": ours.mean, "median": ours.quantile(0.5)}
        summaries |= {} if ours.mode is None else {"mode": ours.mode}
    needed = max(_FEWEST_DAYS, np.isfinite(external.mean).sum() / 2)
    for shift in sorted(range(-_LONGEST_SHIFT, _LONGEST_SHIFT + 1), key=abs):
        for statistic, values in summaries.items():
            differences = np.abs(ours.on(external.dates + DAY * shift, values) - external.mean)
            if (shared := np.isfinite(differences)).sum() >= needed:
                yield _Candidate(ours, statistic, shift, differences[shared])


def _completions(spec: str, estimator: Estimator, external: Estimate) -> Iterator[str]:
    """The SPEC with each usual value of the settings that it does not give."""
    name, given = split_spec(spec)
    usual = {"start": [external.dates[0] - DAY]} if hasattr(estimator, "start") else {}
    usual |= getattr(estimator, "usual_settings", {})
    unsaid = [key for key in usual if key not in given]
    for values in itertools.product(*(usual[key] for key in unsaid)) if unsaid else ():
        settings = given | dict(zip(unsaid, values, strict=True))
        yield f"{name}:{','.join(f'{key}={value}' for key, value in settings.items())}"


def _outcome(external: Estimate, best: _Candidate, as_dated: bool, searched: bool) -> ExternalCheck:
    label = best.estimate.method
    method = f"the {method_name(label)}"
    if not best.matches:
        advice = (
            f"The difference averages {best.error:.2f}. Check that the method's settings, the "
            "generation interval, the delay and the counts are the author's."
        )
        headline = f"The published Rt is not reproduced by {method}, whose {best.closeness()}."
        return _told(label, headline, details=advice)
    headline, dating = f"The published Rt is reproduced by {method}, whose {best.closeness()}.", ""
    if best.shift:
        moved = f"{counted(abs(best.shift), 'day')} {'later' if best.shift > 0 else 'earlier'}"
        how = "roughly" if as_dated else "not"
        headline = f"The published Rt is {how} reproduced by {method} as it is dated."
        dating = (
            f"If its dates were {moved}, the method's {best.closeness()}, so the author probably "
            "dates it differently. "
        )
    bounds_match, bounds = _bounds(external, best)
    settings = listed(label.partition(":")[2].split(","))
    details = f"Unsaid settings were searched for, and it takes {settings}." if searched else ""
    more = f"{dating}{bounds}".strip()
    return _told(label, headline, more, details, shift_days=best.shift, bounds_match=bounds_match)


def _bounds(external: Estimate, best: _Candidate) -> tuple[bool | None, str]:
    """Bounds match if they lie close and are as far apart: narrow ones always lie close."""
    level = external.diagnostics.get("level") or 0.95
    dates, theirs = external.dates + DAY * best.shift, np.array(external.bounds(level))
    ours = np.array([best.estimate.on(dates, bound) for bound in best.estimate.bounds(level)])
    if not (shared := np.isfinite(theirs + ours).all(axis=0)).any():
        return None, ""
    theirs, ours = theirs[:, shared], ours[:, shared]
    their_width, width = np.diff(theirs, axis=0)[0], np.diff(ours, axis=0)[0]
    misfit = np.abs(their_width - width) / (2 * _ROUNDING + _WIDTH_TOLERANCE * width)
    close = np.abs(theirs - ours).max(axis=0) <= _TOLERANCE + 1e-9
    if np.mean(misfit <= 1) >= _SHARE_OF_BOUNDS and close.mean() >= _SHARE_OF_DAYS:
        return True, "The bounds match too."
    differing = (misfit > 1) | ~close
    ratio = np.median(their_width[differing]) / max(np.median(width[differing]), 1e-9)
    wide = "about" if abs(ratio - 1) <= _WIDTH_TOLERANCE else f"typically {ratio:.2g} times"
    day = misfit.argmax()
    return False, (
        f"The bounds differ on {differing.sum()} of {counted(len(width), 'day')}, where the "
        f"published intervals are {wide} as wide as the method's: "
        f"{between(*theirs[:, day])} against {between(*ours[:, day])} on "
        f"{spell(external.dates[shared][day])}."
    )


def check_external(
    external: Estimate,
    reference: Estimate,
    series: CaseSeries,
    assumptions: Assumptions,
    *,
    method: Method | Labelled | None = None,
    level: float = 0.95,
    seed: int | None = None,
) -> ExternalCheck:
    """Set a published Rt beside ``reference``, and rerun its author's stated ``method``."""
    found = match(external, reference, assumptions.generation_weights, level, seed)
    pair, sentences = _intervals(external, reference, level)
    pair |= {} if found.lag is None else {"lag_days": found.lag}
    pair["implied_generation_mean"] = found.mean
    pair |= {"implied_generation_lower": found.lower, "implied_generation_upper": found.upper}
    timing = _match_in_words(found, method_name(reference.method), assumptions, level)
    opening = _agreement(external, reference, found.lag, level)
    sentences = [*filter(None, [" ".join(opening)]), *timing, *sentences]
    if method is None:
        return ExternalCheck(pair, sentences, opening=opening or sentences[:1])
    again = reproduce(external, method, series, assumptions, seed)
    return replace(again, pair=pair, sentences=[*again.sentences, *sentences])


def _agreement(external: Estimate, reference: Estimate, lag: int | None, level: float) -> list[str]:
    """How often the counts support the published values, and whether they support the last."""
    lower, upper = reference.bounds(level)
    known = np.where(reference.flagged(*UNSETTLED), np.nan, reference.mean)

    def inside(shift: int) -> Bools:
        mean, low, high = (
            reference.on(external.dates + DAY * shift, v) for v in (known, lower, upper)
        )
        return ((low <= external.mean) & (external.mean <= high))[np.isfinite(mean + high - low)]

    if not len(as_dated := inside(0)):
        return []
    name = method_name(reference.method)
    sentence = (
        f"The published Rt lies within the {name}'s {100 * level:g}% interval on "
        f"{percent(as_dated.mean())} of {counted(len(as_dated), 'day')}"
    )
    if lag and len(moved := inside(lag)) and moved.mean() > as_dated.mean():
        direction = "later" if lag > 0 else "earlier"
        sentence += (
            f", and on {percent(moved.mean())} if dated {counted(abs(lag), 'day')} {direction}"
        )
    day = external.dates[np.isfinite(external.mean + reference.on(external.dates, known))][-1:]
    mean, low, high = (reference.on(day, values)[0] for values in (known, lower, upper))
    return [
        f"{sentence}.",
        f"For {spell(day[0])} it gives {number(external.on(day)[0])}, and the {name} "
        f"{number(mean)} ({between(low, high)}).",
    ]


def _intervals(
    external: Estimate, reference: Estimate, level: float
) -> tuple[dict[str, Any], list[str]]:
    """Both intervals are taken at the level that the author published."""
    level = external.diagnostics.get("level") or level
    low, high = external.bounds(level)
    our_low, our_high = (reference.on(external.dates, bound) for bound in reference.bounds(level))
    both = np.isfinite(high - low) & (our_high > our_low)
    if not both.any():
        return {"width_ratio": None, "opposite_sure_days": None}, []
    ratio = float(np.median((high - low)[both] / (our_high - our_low)[both]))
    opposed = external.dates[((low > 1) & (our_high < 1)) | ((high < 1) & (our_low > 1))]
    sentences = [
        f"Its {100 * level:g}% intervals are typically {ratio:.2g} times as wide as those of "
        f"the {method_name(reference.method)}.",
        f"The two are sure of opposite sides of 1 on {counted(len(opposed), 'day')}: "
        f"{spell_all(opposed)}."
        if len(opposed)
        else "The two are never sure of opposite sides of 1.",
    ]
    return {"width_ratio": ratio, "opposite_sure_days": len(opposed)}, sentences


def _match_in_words(
    found: Match, reference: str, assumptions: Assumptions, level: float
) -> list[str]:
    sentences = []
    if found.lag is not None:
        side = "ahead of" if found.lag > 0 else "behind"
        timing = f"{counted(abs(found.lag), 'day')} {side}" if found.lag else "in step with"
        sentences.append(f"The published Rt runs {timing} the {reference}.")
    if found.mean is None or found.lower is None or found.upper is None:
        unknown = "The generation interval behind the published Rt is not identified"
        return [*sentences, f"{unknown}: {found.why_not}."]
    assumed = assumptions.generation_mean
    agrees = "which fits" if found.lower <= assumed <= found.upper else "against"
    return [
        *sentences,
        f"It behaves as if the mean generation interval were {found.mean:.1f} days "
        f"({100 * level:g}% interval {found.lower:.1f} to {found.upper:.1f}), {agrees} the "
        f"{assumed:.3g} assumed here.",
    ]


def match(
    external: Estimate, reference: Estimate, generation: Floats, level: float, seed: int | None
) -> Match:
    """The generation interval and the lag at which the reference would give a published Rt.

    The reference's Rt implies infections I. For a generation interval w stretched to the mean τ,
    a blur h and a lag, it predicts the published values

        R[t - lag] = J[t] / Σₛ w[s] · J[t - s],   with J the infections blurred over h days.

    The three are fitted together by least absolute error. Without the blur, a method that smooths
    away the peaks of Rt would seem to have assumed a shorter interval. Where Rt is smooth, more
    blur and a longer interval cancel out, so blur is penalised. One more candidate is the
    reference's growth rate turned back into R with w, as growth-rate methods do. The range of the
    mean comes from resampling blocks of days.
    """
    known = np.isfinite(reference.mean) & ~reference.flagged(*UNSETTLED)
    dates = np.arange(reference.dates[0], reference.dates[-1] + DAY, DAY)
    ours = reference.on(dates, np.where(known, reference.mean, np.nan))
    theirs = external.on(dates)
    shared = np.flatnonzero(np.isfinite(ours + theirs))
    if len(shared) < _FEWEST_SHARED_DAYS:
        return Match(
            why_not=f"the two share fewer than {_FEWEST_SHARED_DAYS} days that the data inform"
        )
    intervals = [stretch(generation, factor, first_day=1) for factor in _STRETCHES]
    reach = min(_LONGEST_LAG, len(shared) // 3)
    lags = np.arange(-reach, reach + 1)
    errors = _block_errors(_predictions(ours, intervals), theirs[shared], shared, lags)
    errors *= 1 + _BLUR_PENALTY * np.square([*_BLURS, 0])[:, None, None]
    total = errors.sum(axis=-1)
    best_lag, _, best_stretch = np.unravel_index(total.argmin(), total.shape)
    level_line = np.abs(theirs[shared] - np.median(theirs[shared])).sum()
    if total.min() >= _ERROR_LEFT * level_line or abs(lags[best_lag]) == reach:
        return Match(why_not="it is flat, or does not follow the counts at any lag")
    lag = int(lags[best_lag])
    lower, upper = reference.bounds(level)
    clear_of_one = ~((lower <= 1) & (upper >= 1)) & (np.abs(reference.mean - 1) >= _CLEAR_OF_ONE)
    if np.sum(known & clear_of_one) < _FEWEST_SHARED_DAYS / 2:
        return Match(lag, why_not="Rt is near 1 throughout, where every interval gives the same")
    low, high = _resampled_range(errors, level, seed)
    if low < 0 or high >= len(intervals) or _STRETCHES[high] / _STRETCHES[low] > _WIDEST_RATIO:
        return Match(lag, why_not="too wide a range of intervals fits about as well")
    mean, least, most = (moments(intervals[index])[0] for index in (best_stretch, low, high))
    return Match(lag, mean, least, most)


def _predictions(rt: Floats, intervals: list[Floats]) -> Floats:
    """The Rt for each ``[blur, interval, day]``, with the longest lag to spare at both ends.

    After the blurs comes the Rt by way of the growth rate. The middle one of ``intervals`` is
    the assumed one. Rt is held level where it is unknown.
    """
    known = np.flatnonzero(np.isfinite(rt))
    lead_in, spare = 2 * len(intervals[-1]) + _LONGEST_LAG, 2 * _LONGEST_LAG
    padded = np.interp(np.arange(-lead_in, len(rt) + spare), known, rt[known]).clip(0.05, 20)
    assumed = intervals[len(intervals) // 2]
    with np.errstate(all="ignore"):
        infections = project(np.ones(len(assumed)), padded, assumed)
        blurred = np.array(
            [ndimage.gaussian_filter1d(infections, h) if h else infections for h in _BLURS]
        )
        predicted = np.stack([blurred / infectiousness(blurred, w) for w in intervals], axis=1)
    growth = r_to_growth(padded, assumed)
    predicted = np.r_[predicted, [[growth_to_r(growth, w) for w in intervals]]]
    kept = predicted[..., lead_in - _LONGEST_LAG : -_LONGEST_LAG]
    return np.nan_to_num(kept, nan=1, posinf=1).astype(np.float32)


def _block_errors(predictions: Floats, values: Floats, days: Ints, lags: Ints) -> Floats:
    """The summed absolute error for each ``[lag, blur, interval, block of days]``."""
    blocks = np.clip(len(days) // _BLOCK_DAYS, 4, _MOST_BLOCKS)
    starts = np.arange(blocks) * len(days) // blocks
    misses = (np.abs(predictions[..., days + lag + _LONGEST_LAG] - values) for lag in lags)
    return np.array([np.add.reduceat(miss, starts, axis=-1) for miss in misses])


def _resampled_range(errors: Floats, level: float, seed: int | None) -> tuple[int, int]:
    """The indices of the intervals that win in resamples or nearly tie, and a step each way."""
    blocks = errors.shape[-1]
    rng = np.random.default_rng(seed)
    weights = rng.multinomial(blocks, np.full(blocks, 1 / blocks), _RESAMPLES)
    by_interval = [
        (errors[:, :, index].reshape(-1, blocks) @ weights.T).min(axis=0)
        for index in range(errors.shape[2])
    ]
    winners = np.argmin(by_interval, axis=0)
    low, high = np.quantile(winners, [(1 - level) / 2, (1 + level) / 2], method="nearest")
    total = errors.sum(axis=-1).min(axis=(0, 1))
    near = np.flatnonzero(total <= _AS_GOOD * total.min())
    return int(min(low, near[0])) - 1, int(max(high, near[-1])) + 1
