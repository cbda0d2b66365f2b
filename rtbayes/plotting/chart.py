"""What a chart shows, apart from how it is drawn: by Matplotlib for files, as SVG for the page.

A chart is a stack of panels on one date axis. Its x values are days since 1 January 1970.
"""

import datetime as dt
import math
from collections.abc import Iterable, Sequence
from dataclasses import KW_ONLY, dataclass

import numpy as np

from rtbayes.core.arrays import Days, Floats

type Range = tuple[float, float]
type Ticks = list[tuple[float, str]]

_EPOCH = dt.date(1970, 1, 1)
_MOST_DATE_TICKS = 8


def day_numbers(dates: Days) -> Floats:
    return dates.astype("datetime64[D]").astype(np.int64).astype(float)


@dataclass(frozen=True, eq=False)
class Line:
    """A trace, broken where ``y`` is NaN. A mark without a label is left out of the legend."""

    x: Floats
    y: Floats
    colour: str
    label: str = ""
    _: KW_ONLY
    width: float = 1.5
    dashed: bool = False


@dataclass(frozen=True, eq=False)
class Area:
    """The space between two traces: an interval, bars or one layer of a stack."""

    x: Floats
    lower: Floats
    upper: Floats
    colour: str
    label: str = ""
    _: KW_ONLY
    opacity: float = 0.18


@dataclass(frozen=True)
class Shade:
    """Stretches of days set apart by a tint, from the top down to a share ``depth`` of a panel."""

    stretches: Sequence[Range]
    colour: str
    label: str
    depth: float = 1.0


@dataclass(frozen=True)
class Panel:
    """One pair of axes. ``baseline`` is a level to rule across it, such as R = 1."""

    title: str
    marks: Sequence[Line | Area]
    limits: Range
    _: KW_ONLY
    shades: Sequence[Shade] = ()
    baseline: float | None = None
    tall: bool = False

    @property
    def legend(self) -> list[Line | Area | Shade]:
        entries: list[Line | Area | Shade] = [*self.marks, *self.shades]
        return [entry for entry in entries if entry.label]

    @property
    def areas(self) -> list[Area]:
        return [mark for mark in self.marks if isinstance(mark, Area)]

    @property
    def lines(self) -> list[Line]:
        """In the order of drawing, which puts the first of the marks on top."""
        return [mark for mark in reversed(self.marks) if isinstance(mark, Line)]

    @property
    def ticks(self) -> Ticks:
        return value_ticks(*self.limits, most=6 if self.tall else 4)


@dataclass(frozen=True)
class Chart:
    """Panels over the days ``span``, with words for those who cannot see it, and any warning."""

    title: str
    panels: Sequence[Panel]
    span: Range
    description: str
    warning: str = ""

    @property
    def ticks(self) -> Ticks:
        return date_ticks(*self.span)


def value_ticks(low: float, high: float, *, most: int) -> Ticks:
    """Round values from ``low`` to ``high``, which divide it into no more than ``most`` steps."""
    unit = 10.0 ** math.floor(math.log10((high - low) / most))
    step = next(k * unit for k in (1, 2, 5, 10) if (high - low) / (k * unit) <= most + 0.99)
    multiples = range(math.ceil(low / step - 1e-9), math.floor(high / step + 1e-9) + 1)
    decimals = max(0, -math.floor(math.log10(step)))
    return [(k * step, _tick_label(k * step, decimals, high)) for k in multiples]


def _tick_label(value: float, decimals: int, largest: float) -> str:
    for size, suffix in ((1e12, "T"), (1e9, "B"), (1e6, "M"), (1e3, "k")):
        if value and largest >= 10 * size:
            return f"{value / size:g}{suffix}"
    return f"{value:,.{decimals}f}".replace("-", "−")


def date_ticks(first: float, last: float) -> Ticks:
    """Days, Mondays, months or years: the finest of them that leaves room for its labels."""
    numbers = np.arange(math.ceil(first), math.floor(last) + 1)
    days = numbers.astype("datetime64[D]")
    months = days.astype("datetime64[M]")
    choices = [
        *((numbers % step == 4 % step, "{0.day} {0:%b}") for step in (1, 2, 7, 14, 21)),
        *(
            ((days == months) & (months.astype(int) % step == 0), form)
            for form, steps in (("{0:%b %Y}", (1, 2, 3, 6)), ("{0:%Y}", (12, 24, 60, 120)))
            for step in steps
        ),
    ]
    chosen, form = next((c for c in choices if c[0].sum() <= _MOST_DATE_TICKS), choices[-1])
    return [(float(n), form.format(_EPOCH + dt.timedelta(int(n)))) for n in numbers[chosen]]


def robust_limits(
    trusted: Iterable[Floats], others: Iterable[Floats], *, holding: Range, reach: float = 0.5
) -> Range:
    """Limits that a wild trace cannot stretch.

    They hold ``holding`` and all of the ``trusted`` values. The bulk of each of the ``others`` can
    widen them on either side, by no more than ``reach`` times that range.
    """
    low, high = _extent(trusted, 0, holding)
    wide_low, wide_high = _extent(others, 2, (low, high))
    room = reach * (high - low)
    low, high = max(wide_low, low - room), min(wide_high, high + room)
    margin = 0.05 * (high - low)
    return low - margin, high + margin


def _extent(traces: Iterable[Floats], percent: float, holding: Range) -> Range:
    known = [values for trace in traces if len(values := trace[np.isfinite(trace)])]
    ends = np.concatenate([holding, *(np.percentile(v, [percent, 100 - percent]) for v in known)])
    return float(ends.min()), float(ends.max())
