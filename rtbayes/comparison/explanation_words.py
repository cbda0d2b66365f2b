"""A few sentences about a gap, made from its parts."""

import numpy as np

from rtbayes.arrays import Floats
from rtbayes.comparison.explanation import PARTS, Explanation
from rtbayes.dates import listed, spell

_MOST_EPISODES = 3
_LAST_DAYS = 3
_FRACTIONS = {
    1 / 5: "a fifth",
    1 / 4: "a quarter",
    1 / 3: "a third",
    1 / 2: "half",
    2 / 3: "two thirds",
    3 / 4: "three quarters",
    0.88: "nearly all",
    1.0: "all",
}
_MEANINGS = {
    "conversion": "its formula from growth to Rt differs from the renewal equation",
    "smoothing": "even on noise-free reports it does not follow the shape of Rt here",
    "reporting": "it takes the calendar of the reports, or a fault in them, for transmission",
    "noise": "it follows ups and downs in the counts that {reference} takes for chance",
}


def sentences(explanation: Explanation, reference: str, tolerance: float) -> list[str]:
    """The gap as a whole, its largest episodes in order of date, and its last days."""
    days = len(explanation.gap)
    if not days:
        return []
    episodes = _episodes(explanation, tolerance)
    last = slice(max(days - _LAST_DAYS, 0), days)
    told = bool(episodes) and episodes[-1].stop == days
    if not told and abs(explanation.gap[last].mean()) > tolerance / 2:
        episodes.append(last)
    return [_overall(explanation, reference), *(_tell(explanation, e, reference) for e in episodes)]


def main_parts(parts: Floats) -> str:
    """'timing (45%), noise (30%) and edge (12%)': shares of the parts' summed sizes."""
    sizes = np.abs(parts).sum(axis=1)
    shares = sizes / max(sizes.sum(), 1e-12)
    ranked = np.argsort(-shares)
    chosen = [part for part in ranked[:3] if part == ranked[0] or shares[part] >= 0.1]
    return listed([f"{PARTS[part]} ({shares[part]:.0%})" for part in chosen])


def _overall(explanation: Explanation, reference: str) -> str:
    size, days = np.abs(explanation.gap).mean(), len(explanation.gap)
    opening = f"Over {days:,} day{'s' * (days > 1)} {explanation.method} lies"
    if size < 0.005:
        return f"{opening} within 0.01 of {reference} on average."
    return (
        f"{opening} {size:.2f} from {reference} on average, mainly through "
        f"{main_parts(explanation.parts)}."
    )


def _episodes(explanation: Explanation, tolerance: float) -> list[slice]:
    """The unbroken stretches, beyond the tolerance on one side, that hold most of the gap."""
    gap = explanation.gap
    side = np.sign(gap) * (np.abs(gap) > tolerance)
    apart = np.diff(explanation.dates).astype(int) > 1
    starts = np.flatnonzero(np.r_[True, (np.diff(side) != 0) | apart])
    stops = np.r_[starts[1:], len(gap)]
    areas = np.add.reduceat(side * gap, starts)
    largest = np.sort(np.argsort(-areas)[:_MOST_EPISODES])
    return [slice(starts[run], stops[run]) for run in largest if areas[run] > 0]


def _tell(explanation: Explanation, days: slice, reference: str) -> str:
    dates, gap = explanation.dates[days], explanation.gap[days].mean()
    yardstick, parts = explanation.yardstick[days].mean(), explanation.parts[:, days].mean(axis=1)
    when = f"{'From' if len(dates) > 1 else 'On'} {spell(dates[0], dates[-1])}"
    if days.stop == len(explanation.gap):
        when += f", the last day{'s' * (len(dates) > 1)} compared,"
    reads = (
        f"{when} {explanation.method} reads {abs(gap):.2f} {'higher' if gap > 0 else 'lower'} "
        f"({yardstick + gap:.2f} against {yardstick:.2f})"
    )
    shares = parts / gap
    first, second, *_, against = np.argsort(-shares)
    why = _meaning(explanation, days, int(first)).format(reference=reference)
    if shares[first] > 1.2:
        return (
            f"{reads}; {PARTS[first]} alone would make that {abs(parts[first]):.2f}, as {why}, "
            f"but {PARTS[against]} takes back {abs(parts[against]):.2f}."
        )
    told = f"{reads}; {_fraction(shares[first])} of that is {PARTS[first]}, as {why}"
    if shares[second] < 0.2 or shares[first] > 0.8:
        return f"{told}."
    if shares[first] + shares[second] > 1.2:
        return (
            f"{told}; {PARTS[second]} adds {abs(parts[second]):.2f} and {PARTS[against]} takes "
            f"back {abs(parts[against]):.2f}."
        )
    return f"{told}, and {_fraction(shares[second])} is {PARTS[second]}."


def _fraction(share: float) -> str:
    return _FRACTIONS[min(_FRACTIONS, key=lambda fraction: abs(fraction - share))]


def _meaning(explanation: Explanation, days: slice, part: int) -> str:
    if PARTS[part] == "timing":
        lag = explanation.lag[days].mean()
        rising = explanation.parts[part, days].mean() * lag < 0
        whole = round(abs(lag))
        amount = f"{whole} day{'s' * (whole > 1)}" if whole else "under a day"
        return (
            f"it runs {amount} {'behind' if lag > 0 else 'ahead'} while Rt is "
            f"{'rising' if rising else 'falling'}"
        )
    if PARTS[part] == "edge":
        early = days.start + days.stop < len(explanation.gap)
        return f"it lacks the reports from {'before its start' if early else 'after the end'}"
    return _MEANINGS[PARTS[part]]
