"""What a chart shows, apart from how it is drawn: by Matplotlib for files, by uPlot on a page.

A chart is a stack of panels on one date axis. Its x values are days since 1 January 1970.
"""

from collections.abc import Sequence
from dataclasses import KW_ONLY, dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

type Values = NDArray[np.float64]
type Range = tuple[float, float]

_WILD_PERCENT = 2  # of a mark's values at either end, which may leave the frame
_MARGIN = 0.06


def day_numbers(dates: Any) -> Values:
    """From one date or several, of any type that NumPy reads."""
    return np.array(dates, dtype="datetime64[D]", ndmin=1).astype(np.int64).astype(float)


def runs_of(x: Values) -> list[Values]:
    """The days, in runs that follow one another without a gap."""
    return np.split(x, np.flatnonzero(np.diff(x) != 1) + 1) if len(x) else []


def span_of(*dates: Any) -> Range:
    """From the start of the first of all these days to the end of the last."""
    x = np.concatenate([day_numbers(days) for days in dates])
    return (x.min() - 0.5, x.max() + 0.5) if len(x) else (-0.5, 0.5)


@dataclass(frozen=True, eq=False)
class _ByDay:
    """Values ``y`` for the days ``x``, each with its interval if it has one."""

    label: str
    colour: str
    x: Values
    y: Values
    lower: Values | None = None
    upper: Values | None = None


@dataclass(frozen=True, eq=False, kw_only=True)
class Line(_ByDay):
    """Values joined from day to day, and broken where ``y`` is NaN.

    Attributes:
        doubtful: The days on which the line is dashed.
        optional: Whether the reader of a page may hide it, with all lines of the same label.
    """

    doubtful: NDArray[np.bool_] | None = None
    bold: bool = False
    optional: bool = False

    def pieces(self) -> tuple[Values, Values]:
        """The solid and the dashed part of the line, which meet."""
        doubtful = np.zeros(len(self.y), bool) if self.doubtful is None else self.doubtful
        joined = doubtful | np.r_[doubtful[1:], False] | np.r_[False, doubtful[:-1]]
        return np.where(doubtful, np.nan, self.y), np.where(joined, self.y, np.nan)


@dataclass(frozen=True, eq=False, kw_only=True)
class Bars(_ByDay):
    """Values that each stand for the days ``x`` to ``last``.

    Attributes:
        base: Where the bars start, in a stack. Their heights are ``y``.
        totals: What each bar holds, where ``y`` is that at a rate per day or per week.
        estimated: Whether they are drawn pale, as values that nobody has counted yet.
    """

    last: Values
    base: Values | float = 0.0
    totals: Values | None = None
    estimated: bool = False


type Mark = Line | Bars


@dataclass(frozen=True)
class Shade:
    """Stretches of days set apart by a tint, from the top down to a share ``depth`` of a panel."""

    label: str
    colour: str
    stretches: Sequence[Range]
    opacity: float = 0.14
    depth: float = 1.0


def shade(
    label: str, colour: str, x: Values, opacity: float = 0.14, depth: float = 1.0
) -> list[Shade]:
    """A tint behind the days ``x``, in a list that is empty if there are none."""
    stretches = [(run[0] - 0.5, run[-1] + 0.5) for run in runs_of(np.unique(x))]
    return [Shade(label, colour, stretches, opacity, depth)] if stretches else []


@dataclass(frozen=True)
class Axis:
    """How a panel's limits follow the days in view, so that no wild value can stretch them.

    They hold ``holding`` and the values of the first ``trusted`` marks, within ±``ceiling``. The
    bulk of any other values and intervals widens that range by at most ``reach`` times itself on
    either side. The page's script applies the same rule.
    """

    holding: Range
    _: KW_ONLY
    trusted: int = 1
    reach: float = 0.6
    floor: float | None = 0.0
    ceiling: float | None = None
    decimals: int = 2


@dataclass(frozen=True)
class Panel:
    """One pair of axes.

    Attributes:
        baseline: A level to rule across it, such as R = 1.
        span: Its own days, if on a page it is not to follow those that the reader chooses.
    """

    title: str
    marks: Sequence[Mark]
    axis: Axis
    _: KW_ONLY
    shades: Sequence[Shade] = ()
    baseline: float | None = None
    tall: bool = False
    span: Range | None = None

    @property
    def legend(self) -> list[Mark | Shade]:
        """The first mark or shade of each label."""
        entries: dict[str, Mark | Shade] = {}
        for entry in (*self.marks, *self.shades):
            entries.setdefault(entry.label, entry)
        return list(entries.values())

    def limits(self, span: Range) -> Range:
        axis = self.axis
        sure, bulk = [*axis.holding], [*axis.holding]
        for position, mark in enumerate(self.marks):
            seen = (mark.x <= span[1]) & (getattr(mark, "last", mark.x) >= span[0])
            for values in (mark.y + getattr(mark, "base", 0), mark.lower, mark.upper)[::-1]:
                known = np.empty(0) if values is None else values[seen & np.isfinite(values)]
                if len(known):
                    bulk += np.percentile(known, [_WILD_PERCENT, 100 - _WILD_PERCENT]).tolist()
            if len(known) and position < axis.trusted:
                most = axis.ceiling or np.inf
                sure += np.clip([known.min(), known.max()], -most, most).tolist()
        low, high = min(sure), max(sure)
        room = axis.reach * (high - low)
        low, high = max(min(low, *bulk), low - room), min(max(high, *bulk), high + room)
        margin = _MARGIN * (high - low)
        return max(low - margin, -np.inf if axis.floor is None else axis.floor), high + margin


@dataclass(frozen=True)
class Chart:
    """Panels over the days ``span``, with any warning that must go with them."""

    title: str
    panels: Sequence[Panel]
    span: Range
    warning: str = ""
