"""A nowcast: joint draws of what the latest counts will be once they are complete."""

import datetime as dt
from contextlib import suppress
from dataclasses import KW_ONLY, dataclass, replace
from typing import Protocol, Self

import numpy as np
import pandas as pd
from scipy import special

from rtbayes.core.arrays import Days, Floats, Ints
from rtbayes.core.dates import DAY, as_date, spell
from rtbayes.core.errors import Declined, InputError
from rtbayes.core.notes import Note
from rtbayes.core.series import CaseSeries
from rtbayes.core.totals import Totals
from rtbayes.core.triangle import Completeness
from rtbayes.nowcasting.development import Development

DRAWS = 1000  # ten lie beyond the hubs' outermost quantiles
_CODES = ("nowcast", "not_nowcast", "short_triangle", "usual_revision")
_NOTABLE = 0.05
"""Days whose counts are expected to change by more than this share are flagged."""
_DAYS_TO_SETTLE, _RELEASES = 28, 12  # of a share's revisions, and those to learn them from
_MOST_FACTORS = 8
_EXPLAINED = 0.95
"""A completeness has as few error factors as hold this share of the variance."""


@dataclass(frozen=True, eq=False, repr=False)
class Nowcast:
    """One method's nowcast of each recent period, a day or a week, in one release.

    Attributes:
        reported: Each period's count so far.
        draws: Its final count, ``[draw, period]``.
        log_shares: The log of the expected share of it that is in, ``[draw, period]``. Above 0
            where counts are revised downwards.
        delays: Days from the end of a period to a release.
        reported_by: The share of a recent period's final count that is in by each of those.
    """

    start: Days
    end: Days
    reported: Floats
    draws: Floats
    _: KW_ONLY
    log_shares: Floats
    delays: Ints
    reported_by: Floats
    as_of: dt.date
    max_delay: int
    method: str
    notes: tuple[Note, ...] = ()

    @classmethod
    def of(
        cls, data: Development, method: str, to_come: Floats, shares: Floats, reported_by: Floats
    ) -> Self:
        """From draws ``[draw, period]`` of the last periods' further counts and shares."""
        early, known = (x[-to_come.shape[1] :] for x in (data.early, data.latest))
        to_come = np.maximum(to_come - early, to_come.clip(max=0))
        shares = shares + early / np.maximum(known + early + to_come, 1)
        before = ((0, 0), (len(data.end) - to_come.shape[1], 0))
        return cls(
            data.start,
            data.end,
            data.reported,
            (data.reported + np.pad(to_come, before)).clip(min=0),
            log_shares=np.pad(np.log(shares.clip(min=1e-6)), before),
            delays=data.delays,
            reported_by=reported_by,
            as_of=data.as_of,
            max_delay=data.max_delay,
            method=method,
            notes=data.notes,
        )

    @classmethod
    def complete(cls, data: Development, method: str) -> Self:
        """The nowcast of counts that are never revised."""
        return cls.of(data, method, np.zeros((DRAWS, 1)), np.ones((DRAWS, 1)), np.ones(1))

    @property
    def recent(self) -> Ints:
        """The periods that end within the maximum delay of the release, or else the last."""
        within = self.end >= min(np.datetime64(self.as_of) - DAY * self.max_delay, self.end[-1])
        return np.flatnonzero(within)

    def totals(self, window: int = 7, region: str = "all") -> Totals:
        """The final totals of the ``window`` days that end with each recent period."""
        step = int((self.end[0] - self.start[0]) // DAY) + 1
        periods, left = divmod(window, step)
        if left or not 1 <= periods <= len(self.end):
            raise InputError(
                f"The window cannot be {window} days. Give a multiple of {step}, the days in one "
                f"count, up to {step * len(self.end)}."
            )
        last = self.recent[self.recent >= periods - 1]
        running = np.pad(self.draws.cumsum(axis=1), ((0, 0), (1, 0)))
        return Totals(
            self.start[last + 1 - periods],
            self.end[last],
            running[:, last + 1] - running[:, last + 1 - periods],
            region=region,
            as_of=self.as_of,
            method=self.method,
            notes=self.notes,
        )

    def completeness(self) -> Completeness:
        """The shares of the recent days, with their errors' leading principal components."""
        logs = self.log_shares[:, self.recent]
        variances, directions = np.linalg.eigh(np.atleast_2d(np.cov(logs, rowvar=False)))
        variances, directions = variances[::-1].clip(min=0), directions[:, ::-1]
        enough = np.count_nonzero(variances.cumsum() < _EXPLAINED * variances.sum()) + 1
        loadings = (directions * np.sqrt(variances))[:, : min(enough, _MOST_FACTORS)]
        dates = np.arange(self.start[self.recent[0]], self.end[-1] + DAY)
        step = len(dates) // len(self.recent)
        return Completeness(dates, logs.mean(axis=0).repeat(step), loadings.repeat(step, axis=0))

    def to_frame(self, level: float = 0.95) -> pd.DataFrame:
        """``start,end,reported,expected,lower,upper,level`` for the recent periods."""
        draws = self.draws[:, self.recent]
        lower, median, upper = np.quantile(draws, [(1 - level) / 2, 0.5, (1 + level) / 2], axis=0)
        known = {name: getattr(self, name)[self.recent] for name in ("start", "end", "reported")}
        return pd.DataFrame(
            known | {"expected": median, "lower": lower, "upper": upper, "level": level}
        )


class Nowcaster(Protocol):
    def nowcast(self, data: Development, *, seed: int | None = None) -> Nowcast: ...


def draw_counts(mean: Floats, excess: Floats | float, rng: np.random.Generator) -> Floats:
    """Negative binomial counts with the variance ``mean * (1 + excess)``."""
    scale = np.maximum(excess, 1e-6)
    return rng.poisson(rng.gamma(mean / scale, scale).clip(max=1e15)).astype(float)


def released_on(series: CaseSeries, day: np.datetime64) -> CaseSeries:
    """A series with a triangle, as it stood in the last release up to a day."""
    assert series.triangle is not None
    triangle = series.triangle.as_of(day)
    if not len(triangle.end) or triangle.end[-1] < series.end[0]:
        raise Declined(f"Nothing had been reported by {day}.")
    cut = replace(series, streams=()).between(end=triangle.end[-1])
    streams = []
    for other in series.streams:
        with suppress(InputError):  # it had no report yet
            known = other.series
            known = known.between(end=day) if known.triangle is None else released_on(known, day)
            streams.append(replace(other, series=known))
    names = (series.quantity, *(other.name for other in streams))
    cases = triangle.totals()[np.searchsorted(triangle.end, cut.end)]
    cases[abs(cases) < 1e-12 * cases.max()] = 0  # all that rounding leaves of a withdrawn share
    if cut.denominator is not None:  # only the last release's are kept, so they go as the counts
        cut = replace(cut, denominator=cut.denominator * (cases + 0.5) / (cut.cases.clip(0) + 0.5))
    return replace(
        cut,
        streams=tuple(streams),
        steady=series.steady if series.steady in names else None,
        notes=tuple(note for note in cut.notes if note.code not in _CODES),
        cases=cases,
        breaks=tuple(b for b in cut.breaks if b <= as_date(cut.end[-1])),
        as_of=as_date(triangle.releases[-1]),
        triangle=triangle,
        completeness=None,
    )


def correct_by(
    nowcaster: Nowcaster, series: CaseSeries, *, seed: int | None
) -> tuple[CaseSeries, Nowcast | None]:
    """The series with its ``completeness``, and the nowcast that gave it.

    A series with no triangle or with a completeness already comes back as it is. One whose
    triangle cannot support a nowcast gains a Note. Each further stream is treated likewise.
    """
    if any(other.series.triangle is not None for other in series.streams):
        streams = [
            replace(other, series=correct_by(nowcaster, other.series, seed=seed)[0])
            for other in series.streams
        ]
        series = replace(series, streams=tuple(streams))
    tried = any(note.code == "not_nowcast" for note in series.notes)
    if series.triangle is None or series.completeness is not None or tried:
        return series, None
    if series.values != "count":
        return _with_usual_revision(series), None
    try:
        data = Development.of(series.triangle, holidays=series.holidays)
        nowcast = nowcaster.nowcast(data, seed=seed)
    except Declined as refusal:
        message = f"The latest counts are not corrected for late reports. {refusal}"
        return series.noting(Note("not_nowcast", message)), None
    series = replace(_since_opening(series, data), completeness=nowcast.completeness())
    return series.noting(*nowcast.notes, *_corrected(series, nowcast)), nowcast


def _since_opening(series: CaseSeries, data: Development) -> CaseSeries:
    """Without the days before a list opened, whose few cases would pass for the start of a rise."""
    before = np.isin(series.end, data.end[: data.unlisted])
    if before.all() or not before[0]:  # a longer list was cut, and did not open there
        return series
    lost, opened = series.cases[before].sum(), series.start[~before][0]
    message = (
        f"The list opened on about {spell(opened)}, and has earlier cases only if they were "
        f"reported late. Those {lost:,.0f} cases ({lost / series.cases.sum():.1%}) are not used."
    )
    return series.keep(~before).noting(Note("opened_late", message))


def _with_usual_revision(series: CaseSeries) -> CaseSeries:
    """A share or a rate, whose completeness is the factor by which its last values are usually off.

    Its revisions are no late reports that add up: a late visit joins both terms of a share, which
    may move either way. So each recent value is taken to be off by the median ratio of values of
    its age, in the latest releases that have had time to settle, to what they are now.
    """
    assert series.triangle is not None
    triangle, days = series.triangle, series.dates[-_DAYS_TO_SETTLE:]
    now, today, logs = triangle.totals(), triangle.releases[-1], []
    for day in triangle.releases[triangle.releases <= today - _DAYS_TO_SETTLE * DAY][-_RELEASES:]:
        then = np.bincount(triangle.period, triangle.added * (triangle.reported <= day), len(now))
        ratios = np.divide(then, now, out=now * np.nan, where=(then > 0) & (now > 0))
        logs.append(np.log(ratios[np.searchsorted(triangle.end, days - (today - day))]))
    table = pd.DataFrame(logs, columns=days, dtype=float)
    usual = table.median().where(table.count() >= _RELEASES / 4, 0).round(9).to_numpy()
    if not usual.any():
        return series
    error = (table - usual).abs().median().fillna(0).to_numpy() / special.ndtri(0.75)
    off = f"{abs(np.expm1(usual[-1])):.0%} {'above' if usual[-1] > 0 else 'below'}"
    message = (
        f"In past releases, a value as recent as the last was typically {off} its revised one. "
        "Rt and forecasts allow for that."
    )
    series = replace(series, completeness=Completeness(days, usual, error[:, None]))
    return series.noting(Note("usual_revision", message)) if usual[-1] else series


def _corrected(series: CaseSeries, nowcast: Nowcast) -> list[Note]:
    shares = np.exp(nowcast.log_shares.mean(axis=0))
    moved = (np.abs(shares - 1) > _NOTABLE) & np.isin(nowcast.end, series.dates)
    if not moved.any():
        return []
    first, last = nowcast.start[moved][0], nowcast.end[moved][-1]
    lower, middle, upper = np.quantile(nowcast.draws[:, moved].sum(axis=1), [0.025, 0.5, 0.975])
    message = (
        f"The counts for {spell(first, last)} are still being reported, and Rt allows for that: "
        f"by past releases, the {nowcast.reported[moved].sum():,.0f} {series.quantity} so far "
        f"will become {middle:,.0f} (95% interval {lower:,.0f} to {upper:,.0f})."
    )
    return [Note("nowcast", message, np.arange(first, last + DAY))]
