"""CaseSeries: validated reports, the only input that an estimator sees."""

import datetime as dt
from collections.abc import Collection, Mapping
from dataclasses import KW_ONLY, dataclass, field, replace
from functools import cached_property
from typing import Any, Literal, Self, get_args

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from rtbayes.core.arrays import Bools, Days, Floats, Ints, as_floats
from rtbayes.core.dates import DAY, DateLike, as_date, as_days, as_stretch, spell, spell_all
from rtbayes.core.distributions import Distribution
from rtbayes.core.errors import MAX_COUNT, MAX_SERIES_DAYS, Declined, InputError, check_numbers
from rtbayes.core.notes import Note, unused
from rtbayes.core.triangle import Completeness, Triangle
from rtbayes.core.wording import capital

_ANY_START = "2020-01-01"
BESIDE = ("denominator", "flow", "samples")
_COLUMNS = ("cases", "imported", "recovered", "deaths", *BESIDE)
_NO_DATE = np.iinfo(np.int64).min  # NaT

type Values = Literal["count", "proportion", "percent", "rate", "concentration"]
KINDS = get_args(Values.__value__)
WHOLES = {"proportion": 1, "percent": 100}
NOUNS = {"percent": "percentage"}


def largest(kind: str) -> float:
    """The limit on a value. Only a count has a natural one: gene copies a day pass it."""
    return MAX_COUNT if kind == "count" else 1e100


@dataclass(frozen=True, eq=False)
class OtherCount:
    """Another count of the same infections, such as admissions or deaths.

    Attributes:
        series: Its reports, with their own dates, spans and missing days.
        delay: Days from infection to the date of one of these reports.
    """

    name: str
    series: "CaseSeries"
    delay: Distribution


@dataclass(frozen=True, eq=False)
class Covariate:
    """A measure that multiplies Rt by exp(coefficient × value), by day."""

    name: str
    dates: Days
    values: Floats

    def on(self, dates: Days) -> Floats:
        """Its value on each date: the latest one known, or the first for days before that."""
        return self.values[(np.searchsorted(self.dates, dates, side="right") - 1).clip(min=0)]


@dataclass(frozen=True)
class Opening:
    """Running totals at the end of ``date``, before the first report: nobody's daily count."""

    date: dt.date
    cases: float
    recovered: float = 0.0
    deaths: float = 0.0
    cut: bool = field(default=False, compare=False)
    """Whether these are reports that the user cut off, rather than the file's own first row."""


@dataclass(frozen=True, eq=False, repr=False)
class CaseSeries:
    """One region's reports, each a count for the days ``start`` to ``end``, both included.

    A day in no report was not reported, which is not zero. Counts stay as published, negative
    ones too; a repair makes a new series and leaves a Note. To make one, see
    :func:`rtbayes.read`, :meth:`from_pandas` and :meth:`from_counts`.

    Attributes:
        cases: New cases infected in the region.
        code: The region's code, where the file has that beside its name. Hubs go by it.
        title: What pages call the region, if not by its name.
        values: What ``cases`` holds. A count is a sum over its report's days, and the others are
            means over them, in the file's own unit. A concentration of 0 was not detected.
        denominator: For counts, the tests or visits that each is out of.
        flow: For a concentration, the flow of wastewater, in any unit.
        samples: For a concentration, how many replicates each value is the mean of.
        detection_limit: For a concentration, the least that can be detected.
        imported: Further cases infected elsewhere. They infect others here.
        recovered: Newly recovered in each report; likewise ``deaths``.
        opening: What had accumulated before the first report.
        breaks: Days from which the share of cases reported is known to be different.
        quantity: What is counted, in the plural: cases, admissions or deaths.
        by_onset: Whether the dates are known to be those of onset.
        as_of: The date of the release that these counts are from, if that is known.
        today: The day on which the data were looked at, which tells whether they are out of date.
        triangle: How the counts came to be reported, in the releases up to ``as_of``.
        completeness: How much of the latest counts is in, by a nowcast from ``triangle``.
        streams: Other counts of the same infections.
        steady: The stream whose share of infections is constant. By default, the last that has
            a denominator, or else the last.
        covariates: Measures that multiply Rt.
        holidays: Public holidays, on which reporting may differ.
        options: Those that the settings give this region alone, such as its ``delay``.

    Examples:
        >>> import rtbayes as rb
        >>> weekly = rb.CaseSeries.from_counts([70, 140], "2024-01-01", every=7)
        >>> len(weekly), weekly.days, weekly.daily()[[0, 7]].tolist()
        (2, 14, [10.0, 20.0])
    """

    start: Days
    end: Days
    cases: Floats
    _: KW_ONLY
    region: str = "all"
    code: str | None = None
    title: str | None = None
    values: Values = "count"
    denominator: Floats | None = None
    flow: Floats | None = None
    samples: Floats | None = None
    detection_limit: float | None = None
    imported: Floats | None = None
    recovered: Floats | None = None
    deaths: Floats | None = None
    opening: Opening | None = None
    population: float | None = None
    breaks: tuple[dt.date, ...] = ()
    notes: tuple[Note, ...] = ()
    quantity: str = "cases"
    by_onset: bool = False
    as_of: dt.date | None = None
    today: dt.date | None = None
    triangle: Triangle | None = None
    completeness: Completeness | None = None
    streams: tuple[OtherCount, ...] = ()
    steady: str | None = None
    covariates: tuple[Covariate, ...] = ()
    holidays: tuple[dt.date, ...] = ()
    options: Mapping[str, Any] = field(default_factory=dict)

    def __post_init__(self) -> None:
        arrays: dict[str, Any] = {"start": as_days(self.start), "end": as_days(self.end)}
        arrays |= {name: as_floats(v) for name, v in self._columns().items()}
        for name, values in arrays.items():
            if values.shape != arrays["start"].shape:
                raise InputError(
                    f"There are {len(arrays['start'])} dates but {len(values)} values of {name}. "
                    "Give one of each per report."
                )
            values.flags.writeable = False
            object.__setattr__(self, name, values)
        for name in ("breaks", "holidays"):
            object.__setattr__(self, name, tuple(sorted(set(map(as_date, getattr(self, name))))))
        for name in ("notes", "streams", "covariates"):
            object.__setattr__(self, name, tuple(getattr(self, name)))
        for name in ("as_of", "today"):
            object.__setattr__(self, name, getattr(self, name) and as_date(getattr(self, name)))
        self._check_dates()
        self._check_counts()

    def _check_dates(self) -> None:
        if not len(self):
            raise InputError(
                f"'{self.region}' has 0 days with a report, and at least 1 is needed. "
                "Check the region, the column of cases and any limits on the dates."
            )
        start, end = self.start.view(np.int64), self.end.view(np.int64)  # faster than dates
        clash = end < start
        clash[1:] |= start[1:] <= end[:-1]
        disordered = np.count_nonzero(clash)
        # A missing date is the least of integers, so it comes first or breaks the order.
        if start[0] == _NO_DATE or (disordered and min(start.min(), end.min()) == _NO_DATE):
            raise InputError(f"A report of '{self.region}' has no date. Give it one or remove it.")
        if disordered:
            raise InputError(
                f"The report of '{self.region}' for {self.start[clash][0]} overlaps another or is "
                "out of order. Give each day to at most one report, oldest first."
            )
        if end[-1] - start[0] >= MAX_SERIES_DAYS:
            raise InputError(
                f"'{self.region}' spans {self.days:,} days, {self.start[0]} to {self.end[-1]}, and "
                f"the limit is {MAX_SERIES_DAYS:,}. Look for a mistyped year, or set --start "
                "and --end."
            )

    def _check_counts(self) -> None:
        for name, values in self._columns().items():
            sound = np.abs(values) <= largest(self.values)
            if np.count_nonzero(sound) < len(values):
                wrong = ~sound
                raise InputError(
                    f"'{self.region}' has {values[wrong][0]:g} {name} on {self.end[wrong][0]}, and "
                    f"a {self.values} is a number up to {largest(self.values):g}. Correct it or "
                    "leave the report out."
                )
        check_numbers(f"For '{self.region}'", population=self.population or 0)
        if self.population is not None and not 0 < self.population <= MAX_COUNT:
            raise InputError(
                f"The population cannot be {self.population:g}. Give a positive number of people."
            )

    def checked(self) -> Self:
        """The same series, unless it has a value that its kind cannot have.

        Published values are checked, and replicates that are drawn from a model are not.
        """
        kind, cases = self.values, self.cases
        if kind not in KINDS:
            raise InputError(f"The values cannot be '{kind}'. Choose from: {', '.join(KINDS)}.")
        for name in (*_COLUMNS[1:], "detection_limit"):
            needs = "concentration" if name in ("flow", "samples", "detection_limit") else "count"
            if getattr(self, name) is not None and kind != needs:
                raise InputError(f"Only a {needs} can have {name}, and not a {kind}. Leave it out.")
        if kind == "count" and self.denominator is None:
            return self
        totals, most = np.inf if self.denominator is None else self.denominator, self.ceiling
        noun, other = NOUNS.get(kind, kind), "percent" if kind == "proportion" else "rate"
        faults = {
            f"a {noun} cannot be negative": (cases < 0) & (kind != "count"),
            f"a {noun} cannot be above {most}. It may need --values {other}": cases > most,
            "that is more positives than tests. --denominator is for all tests": cases > totals,
            "its flow is not above 0": self.flow is not None and self.flow <= 0,
        }
        for fault, wrong in faults.items():
            for at in np.flatnonzero(wrong):
                out_of = "" if self.denominator is None else f" of {self.denominator[at]:.10g}"
                cause = f"{capital(self.name)} has {cases[at]:.10g}{out_of} on {self.end[at]}"
                fix = f"Correct {spell_all(self.end[wrong])}, or leave out such days with --ignore."
                raise InputError(f"{cause}, and {fault}. {fix}")
        return self

    @classmethod
    def from_counts(
        cls, counts: ArrayLike, start: DateLike = _ANY_START, *, every: int = 1, **more: Any
    ) -> Self:
        """Consecutive reports of ``every`` days each, from the day ``start``. NaN is unreported.

        ``more`` holds the other attributes, such as ``region`` and ``imported``. A pandas Series
        with dates starts on its first, unless ``start`` says otherwise.
        """
        cases = as_floats(counts)
        if cases.ndim > 1:
            raise InputError(f"The counts have the shape {cases.shape}. Give one row of them.")
        if isinstance(start, str) and start == _ANY_START:
            start = _own_start(counts, every) or start
        first = np.datetime64(as_date(start)) + DAY * every * np.arange(len(cases))
        known = ~np.isnan(cases)
        for name in _COLUMNS[1:]:
            if more.get(name) is not None and len(more[name]) == len(cases):
                more[name] = as_floats(more[name])[known]
        if more.get("values", "count") != "count":
            more.setdefault("quantity", more["values"])
        return cls(first[known], first[known] + DAY * (every - 1), cases[known], **more).checked()

    @classmethod
    def from_pandas(cls, counts: pd.Series | pd.DataFrame, **options: Any) -> "CaseSeries":
        """A Series of counts indexed by date, or a DataFrame, with the options of ``rb.read``."""
        from rtbayes.reading import read

        return read(counts, **options)

    def __len__(self) -> int:
        """The number of reports."""
        return len(self.start)

    @cached_property
    def days(self) -> int:
        """The number of days from the first report's start to the last one's end."""
        return int((self.end[-1] - self.start[0]).astype(int)) + 1

    @cached_property
    def dates(self) -> Days:
        """Every one of those days, reported or not."""
        return self.start[0] + DAY * np.arange(self.days)

    @cached_property
    def first(self) -> Ints:
        """Each report's first day, as an index into ``dates``."""
        return (self.start - self.start[0]).astype(np.int64)

    @cached_property
    def last(self) -> Ints:
        """Each report's last day, as an index into ``dates``."""
        return (self.end - self.start[0]).astype(np.int64)

    @cached_property
    def spans(self) -> Ints:
        """The number of days in each report."""
        return self.last - self.first + 1

    @cached_property
    def report_of_day(self) -> Ints:
        """For each of ``dates``, the report that holds it, or -1."""
        day = np.arange(self.days)
        report = np.searchsorted(self.first, day, side="right") - 1
        return np.where(day <= self.last[report], report, -1)

    @property
    def name(self) -> str:
        """For messages. One that was given no region's name has the region ``all``."""
        return "the series" if self.region == "all" else f"'{self.region}'"

    @property
    def ceiling(self) -> float:
        """The whole, which no share can pass. Other values have none."""
        return WHOLES.get(self.values, np.inf)

    @property
    def is_daily(self) -> bool:
        """Whether at least half of the reported days have a report of their own."""
        return bool(2 * np.sum(self.spans == 1) >= self.spans.sum())

    def dates_of(self, reports: Bools) -> Days:
        """All the days in the chosen reports."""
        return self.dates[np.append(reports, False)[self.report_of_day]]

    def daily(self, counts: ArrayLike | None = None, *, fill: bool = False) -> Floats:
        """A value for each of ``dates``: reports shared evenly among their days.

        Args:
            counts: Values ``[..., report]`` to use in place of ``cases``.
            fill: Draw a straight line across unreported days, which are otherwise NaN.
        """
        rates = np.asarray(self.cases if counts is None else counts, dtype=float) / self.spans
        values = rates[..., self.report_of_day]
        gaps = np.flatnonzero(self.report_of_day < 0)
        if fill and len(gaps):
            after = np.searchsorted(self.first, gaps)
            share = (gaps - self.last[after - 1]) / (self.first[after] - self.last[after - 1])
            values[..., gaps] = (1 - share) * rates[..., after - 1] + share * rates[..., after]
        else:
            values[..., gaps] = np.nan
        return values

    def require(self, method: str, *, days: int, daily: bool = False) -> None:
        """Decline for ``method`` unless there are ``days`` days, mostly ``daily`` if asked."""
        if daily and not self.is_daily:
            raise Declined(
                f"{method} needs daily counts, and most reports of {self.name} span several "
                "days. Use growth, spline, cori or random-walk."
            )
        if self.days < days:
            why = "".join(f" {note}" for note in self.notes if note.code == "opened_late")
            raise Declined(
                f"{capital(self.name)} is too short for {method}: it has {self.days} "
                f"day{'s' * (self.days != 1)} and needs at least {days}, so give a longer series."
                + why
            )

    def unused(self, uses: Collection[str] | None, result: str) -> list[Note]:
        """A Note for each optional attribute that is set, and is not among a method's ``uses``.

        ``uses`` is None if the method does not say. ``result`` names what it gives.
        """
        names = ("streams", "covariates", "holidays", "breaks", "population")
        given = [n for n in names if getattr(self, n)] + ["imported"] * (self.imported is not None)
        if self.holidays and self.triangle and self.completeness:  # the nowcast used them
            given.remove("holidays")
        if uses and not np.isin(as_days(self.holidays), self.dates).any():
            uses = {*uses} - {"holidays"}
        return unused(given, uses, result)

    def with_cases(self, cases: ArrayLike) -> Self:
        """The same reports with other counts: a replicate, say."""
        return replace(self, cases=as_floats(cases))

    def noting(self, *notes: Note) -> Self:
        return replace(self, notes=(*self.notes, *notes))

    def keep(self, reports: Bools) -> Self:
        """Only the chosen reports. The days of the others become unreported."""
        columns: dict[str, Any] = {name: v[reports] for name, v in self._columns().items()}
        return replace(self, start=self.start[reports], end=self.end[reports], **columns)

    def merged(self, joins: Bools) -> Self:
        """Add each report marked in ``joins`` to the one after it, which then spans both."""
        firsts = np.flatnonzero(np.r_[True, ~joins[:-1]])
        columns: dict[str, Any] = {
            n: np.add.reduceat(v, firsts) for n, v in self._columns().items()
        }
        return replace(self, start=self.start[firsts], end=self.end[~joins], **columns)

    def between(self, start: DateLike | None = None, end: DateLike | None = None) -> Self:
        """The reports that lie wholly within these days. Earlier ones join the opening total."""
        early = self.start < (self.start[0] if start is None else np.datetime64(as_date(start)))
        late = self.end > (self.end[-1] if end is None else np.datetime64(as_date(end)))
        if (early | late).all():
            raise InputError(
                f"'{self.region}' has no report from {start or 'its start'} to {end or 'its end'}. "
                f"Choose dates within {self.start[0]} to {self.end[-1]}."
            )
        kept = self.keep(~early & ~late)
        opening = (
            self._totals_after(early) if early.any() and self.values == "count" else self.opening
        )
        first, last = as_date(kept.start[0]), as_date(kept.end[-1])
        notes = [n for n in self.notes if not n.dates or any(first <= d <= last for d in n.dates)]
        streams = self.streams
        if end is not None:  # no later report of another count may inform what is left
            day, kept = np.datetime64(as_date(end)), replace(kept, today=None)
            streams = tuple(
                replace(other, series=other.series.between(end=end))
                for other in streams
                if other.series.end[0] <= day
            )
        steady = self.steady if self.steady in (self.quantity, *(s.name for s in streams)) else None
        return replace(kept, opening=opening, notes=tuple(notes), streams=streams, steady=steady)

    def _totals_after(self, reports: Bools) -> Opening:
        totals = {
            name: getattr(self.opening, name, 0.0) + float(values[reports].sum())
            for name, values in self._columns().items()
            if name in ("cases", "recovered", "deaths")
        }
        return Opening(as_date(self.end[reports][-1]), **totals, cut=True)

    def ignore(self, start: DateLike, end: DateLike | None = None) -> Self:
        """Treat every report that touches these days as never made: a holiday, say."""
        first, last = as_stretch((start, start if end is None else end))
        touched = (self.end >= np.datetime64(first)) & (self.start <= np.datetime64(last))
        if last < as_date(self.start[0]) or first > as_date(self.end[-1]):
            message = f"Nothing is ignored for {spell(first, last)}, which is outside the reports."
            return self.noting(Note("ignored", message))
        if not touched.any():
            return self
        lost = f", which leaves out {self.cases[touched].sum():,.0f} cases"
        lost, days = lost * (self.values == "count"), spell_all(self.dates_of(touched))
        message = f"The reports for {days} are treated as not made, as asked{lost}."
        return self.keep(~touched).noting(Note("ignored", message, self.dates_of(touched)))

    def with_break(self, date: DateLike) -> Self:
        """Mark that the share of cases reported changed on this day."""
        day = as_date(date)
        if not as_date(self.start[0]) < day <= as_date(self.end[-1]):
            raise InputError(
                f"The break on {day} has no reports of '{self.region}' on one side. "
                f"Give a date after {self.start[0]} and up to {self.end[-1]}."
            )
        what = "share of cases reported" if self.values == "count" else "way of measuring"
        message = f"The {what} changed on {spell(day)}, as marked."
        return replace(self, breaks=(*self.breaks, day)).noting(Note("break", message, [day]))

    def without_negatives(self) -> Self:
        """For methods that need counts: treat each negative report as not made, with a Note."""
        negative = self.cases < 0
        if not negative.any():
            return self
        if negative.all():
            raise Declined(f"Every report of '{self.region}' is negative. Check the cases column.")
        days = self.dates_of(negative)
        message = (
            f"The negative count for {spell_all(days)} corrects earlier days, so it is treated as "
            f"not reported, which takes the total from {self.cases.sum():,.0f} to "
            f"{self.cases[~negative].sum():,.0f}."
        )
        return self.keep(~negative).noting(Note("negative_left_out", message, days))

    def to_frame(self) -> pd.DataFrame:
        """``region,start,end,cases``, then all else it holds. An opening total has no start."""
        frame = pd.DataFrame({"start": self.start, "end": self.end, **self._columns()})
        if self.opening is not None:
            row = {name: getattr(self.opening, name, np.nan) for name in self._columns()}
            dates = {"start": as_days(["NaT"]), "end": as_days([self.opening.date])}
            frame = pd.concat([pd.DataFrame(dates | row), frame], ignore_index=True)
        frame.insert(0, "region", self.region)
        if self.values != "count":
            frame["values"] = self.values
        if self.detection_limit:
            frame["detection_limit"] = self.detection_limit
        return frame

    def _columns(self) -> dict[str, Floats]:
        return {name: getattr(self, name) for name in _COLUMNS if getattr(self, name) is not None}

    def __repr__(self) -> str:
        held = f"{self.cases.sum():,.0f} cases" if self.values == "count" else self.quantity
        return (
            f"CaseSeries({self.region!r}: {held} in {len(self):,} reports, "
            f"{self.start[0]} to {self.end[-1]}, {len(self.notes)} notes)"
        )


def _own_start(counts: object, every: int) -> dt.date | None:
    """The first date of counts that are indexed by date."""
    index = getattr(counts, "index", None)
    if isinstance(index, pd.PeriodIndex):
        index = index.start_time
    if not isinstance(index, pd.DatetimeIndex) or index.empty:
        return None
    days = as_days(index.tz_localize(None))
    if (np.diff(days) != DAY * every).any():
        raise InputError(
            f"The counts' dates do not follow each other in steps of every={every}. Read them "
            "with CaseSeries.from_pandas."
        )
    return as_date(days[0])
