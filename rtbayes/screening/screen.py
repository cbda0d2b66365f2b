"""The one look at a series's counts that needs no model of the epidemic.

It tells the reporting calendar from the epidemic: closed days, outages, stray reports and an end
that falls away. Every method, forecast and page reads its result.

It also says what the reports as published can support, whichever method reads them.
"""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import cached_property, lru_cache

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from scipy import ndimage, special

from rtbayes.core.arrays import Bools, Days, Floats, true_runs
from rtbayes.core.assumptions import Assumptions, days_to
from rtbayes.core.dates import DAY, WEEKDAYS, as_days, listed, spell, spell_all, weekday
from rtbayes.core.notes import Note
from rtbayes.core.renewal import span_sums
from rtbayes.core.series import CaseSeries
from rtbayes.core.wording import counted, number
from rtbayes.screening.anomaly import Anomaly, Kind, incomplete_ends, log_bayes_factor
from rtbayes.screening.equivalent import (
    can_fall_short,
    detection_limit,
    in_counts,
    is_plain,
    source_of,
)

# Surprise is -log(probability). Pooling a true zero with the next report costs almost nothing,
# whereas dropping it would bias Rt upwards, so dropping takes stronger evidence.
_SURPRISE_TO_POOL = 6.0
_SURPRISE_TO_END = 8.0
_SURPRISE_TO_DROP = 11.0
_NOISE_SIZE = 5.0  # a negative binomial wider than most real reports
_LONGEST_POOL = 31  # days: no publisher reports less often than monthly
_BRIEF = 14  # days: a closure, where a longer run of zeros may be an outbreak fading
_HABIT_ZEROS, _HABIT_REPORTS = 6, 56  # two or three late batches in eight weeks
_FADE = 0.6  # a day: about the fastest that a real outbreak's reports die away
MANY = 20  # cases a day. Among fewer, zeros and clusters may well be chance.
_LONG_SILENCE = 28  # days without a case, after which a small outbreak is taken to have ended
_RAISED = 1.25  # times its due, for a report to be catching up: more than the usual noise
_LONGEST_CATCH_UP = 7  # reports: a closure is made up within the week

_MESSAGES = {
    "closed_days": (
        "The zeros on {} look like days without reporting, so the renewal model and the spline "
        "pool them with the next report",
        "A rise and fall around them in another method is not transmission.",
    ),
    "outage": (
        "The zeros on {} lie between far larger reports and were never made up, so the renewal "
        "model and the spline treat them as not reported",
        "Use --ignore to do the same for the other methods.",
    ),
    "not_yet_reported": (
        "The closing zeros on {} follow far larger reports, so the renewal model and the spline "
        "treat them as not yet reported",
        "Use --end to do the same for the other methods.",
    ),
}
_STRAY_SDS = 5.5  # so that under 3 in 100 well-behaved series lose a report
_STRAY_RATIO = 1.5  # the renewal model's heavy tails take care of less
_TURN = 0.02  # the sd of the change in the daily growth rate from one report to the next
_SPELL = 4  # reports: the sd of a window over an erratic spell, which lasts a week or two
_ERRATIC = 2.5  # times the usual variance, which chance seldom reaches over a spell
_OFF_SCHEDULE = 0.5  # the coefficient of variation of a report on an unusual day

FEW_CASES = 12  # below this, even a plain count is uncertain by 30% (Cori et al. 2013)

_FEW_REPORTS = 6  # reports. With half as many, no slope can be told from its scatter.


def without_false_zeros(series: CaseSeries) -> CaseSeries:
    zero = series.cases == 0
    if zero.all() or not zero.any() or source_of(series).denominator is not None:
        return series
    given = series
    if not is_plain(series):  # a 0 is no surprise beside values of one step of rounding
        series = series.with_cases(series.cases / max(np.diff(np.unique(series.cases)).min(), 1))
    closed = _closed_weekdays(series)
    pooled, outage, pending, catching_up = np.zeros((4, len(series)), dtype=bool)
    positive = np.flatnonzero(~zero)
    runs = true_runs(zero)
    for a, b in runs:
        at = np.searchsorted(positive, a)
        before = _rate(series, positive[max(at - 4, 0) : at])
        after = _rate(series, positive[at : at + 5])
        expected = min(before, after, _at_the_edge(series, a, at)) * series.spans[a:b][:6]
        surprise = _surprise(expected)
        if_fading = _surprise(expected * _FADE ** np.arange(len(expected)))
        if b == len(series):
            unlikely = surprise > _SURPRISE_TO_POOL if b - a <= 2 else if_fading > _SURPRISE_TO_END
            ended = series.spans[a:b].sum() >= _LONG_SILENCE and before < MANY
            pending[a:b] = closed[a:b].all() or (unlikely and not ended)
        elif closed[a:b].all():
            pooled[a:b] = True
        elif surprise > _SURPRISE_TO_POOL:
            days = series.last[b] - series.first[a] + 1
            brief = days <= _BRIEF
            spread_over = _catching_up(series, a, b, before) if brief else 0
            catching_up[b : b + max(spread_over - 1, 0)] = True
            usual = min(before, after) * np.sqrt(days * series.spans[b])
            caught_up = spread_over or (series.cases[b] > usual and days <= _LONGEST_POOL)
            # A source that often holds its reports back for a few days has done so again.
            habit = brief and (pooled & ~closed)[:a][-_HABIT_REPORTS:].sum() >= _HABIT_ZEROS
            if (surprise if brief else if_fading) > _SURPRISE_TO_DROP and not (caught_up or habit):
                outage[a:b] = True
            else:
                pooled[a:b] = days <= _LONGEST_POOL
        else:
            pooled[a:b] = closed[a:b]
    # Opening zeros that keep the rhythm of the next ones belong to the first report.
    in_step = len(runs) > 1 and np.ptp(np.diff(runs[:2])) == 0 and runs[0, 1] + 1 == runs[1, 0]
    if zero[0] and in_step:
        pooled[: runs[0, 1]] |= pooled[runs[1, 0]]
    if not is_plain(series):  # a share that was not reported is in no later one
        outage, pooled, catching_up = outage | pooled, np.zeros_like(zero), np.zeros_like(zero)
    notes = _zero_notes(series, pooled, outage, pending)
    return _pool(given, pooled | catching_up, outage | pending).noting(*notes)


def _at_the_edge(series: CaseSeries, first_zero: int, earlier: int) -> float:
    """The most cases a day to expect where zeros begin, after ``earlier`` reports with cases.

    True zeros follow an outbreak that fades out, or a few early cases that lead nowhere.
    """
    last_week = slice(max(first_zero - 7, 0), first_zero)
    recent = series.cases[last_week] / series.spans[last_week]
    if not earlier or (earlier < 3 and recent[-1] < MANY):
        return 0.0
    return float(min(3 * recent[-1], 2 * recent.mean()))


def _catching_up(series: CaseSeries, first_zero: int, stop: int, rate: float) -> int:
    """How many raised reports after some zeros make up for them between them, or 0."""
    following = slice(stop, stop + _LONGEST_CATCH_UP + 1)
    cases, due = series.cases[following], rate * series.spans[following]
    count = int(np.argmin(np.r_[cases > _RAISED * due, False]))
    if not 0 < count <= _LONGEST_CATCH_UP or cases[count - 1] > _RAISED * cases[0]:
        return 0  # counts that stay up, or go on rising, are the epidemic's
    made_up = (cases - due)[:count].sum() / (rate * series.spans[first_zero:stop].sum())
    return count if 0.6 < made_up < 1.5 else 0


def _rate(series: CaseSeries, reports: np.ndarray) -> float:
    """Cases a day from after the first of these reports to the last; that one may be a backlog."""
    if len(reports) == 0:
        return np.inf
    among = slice(reports[0] + (len(reports) > 1), reports[-1] + 1)
    return float(series.cases[among].sum() / series.spans[among].sum())


def _surprise(expected: np.ndarray) -> float:
    return float(_NOISE_SIZE * np.log1p(expected / _NOISE_SIZE).sum())


def _closed_weekdays(series: CaseSeries) -> Bools:
    """Zeros on a weekday that stays empty week after week while its neighbours have cases."""
    daily = np.nan_to_num(series.daily())
    weeks = -(-series.days // 7)
    counts = np.r_[daily, np.zeros(7 * weeks - series.days)].reshape(weeks, 7)
    seen = np.r_[series.report_of_day >= 0, np.zeros(7 * weeks - series.days, bool)].reshape(-1, 7)
    # The day's due is a typical day of that week, so that one large report cannot inflate it.
    due = np.minimum(counts.mean(axis=1), np.sort(counts, axis=1)[:, -2])[:, None]
    surprise = _NOISE_SIZE * np.log1p(due / _NOISE_SIZE) * seen
    closed = np.zeros((weeks, 7), dtype=bool)
    for day in range(7):
        for a, b in true_runs(counts[:, day] == 0):
            evidence = surprise[a:b, day]
            closed[a:b, day] = (evidence > 0.5).sum() >= 3 and evidence.sum() > _SURPRISE_TO_DROP
    closed &= counts.any(axis=1, keepdims=True) | (seen.sum(axis=1, keepdims=True) < 7)
    return closed.ravel()[series.first] & (series.spans == 1)


def _pool(series: CaseSeries, pooled: Bools, dropped: Bools) -> CaseSeries:
    """Join each ``pooled`` report to the one after it, where that follows on directly."""
    follows = np.r_[series.first[1:] == series.last[:-1] + 1, False]
    joins = pooled & follows
    keep = ~(dropped | (pooled & ~follows))
    # A first report on the day after the weekly closure holds days from before the series.
    a_week_on = (series.first % 7 == 6) & (series.first < 21)
    if a_week_on.sum() == 3 and pooled[a_week_on].all():
        keep[np.argmin(pooled)] = len(series) < 4
    return series.merged(joins).keep(keep[~joins])


def _zero_notes(series: CaseSeries, pooled: Bools, outage: Bools, pending: Bools) -> list[Note]:
    notes = []
    for (code, (cause, remedy)), zeros in zip(
        _MESSAGES.items(), (pooled, outage, pending), strict=True
    ):
        if len(days := series.dates_of(zeros)):
            spelt = _name_days(days) if zeros is pooled else spell_all(days)
            total = ", which leaves the total unchanged" * is_plain(series)
            notes.append(Note(code, (f"{cause.format(spelt)}{total}.", remedy), days))
    return notes


def _name_days(days: np.ndarray) -> str:
    """'Saturdays and Sundays (34 days from ...)' for a weekly pattern, else the dates."""
    tally = np.bincount(weekday(days), minlength=7)
    usual = np.flatnonzero((tally >= 3) & (tally >= tally.max() / 2))
    if not 0 < len(usual) < 7:
        return spell_all(days)
    others = int(len(days) - tally[usual].sum())
    names = [f"{WEEKDAYS[day]}s" for day in usual]
    names += [f"{others} other day{'s' * (others > 1)}"] * bool(others)
    return f"{listed(names)} ({len(days)} days from {spell_all(days[:1])})"


@lru_cache(maxsize=8)
def screen(series: CaseSeries) -> "Screen":
    """Whoever asks about the same series again gets the same result."""
    cases = in_counts(series).without_negatives()
    if cases.recovered is not None or cases.deaths is not None:
        cases = replace(cases, recovered=None, deaths=None)
    return Screen(series, without_false_zeros(cases))


@dataclass(frozen=True, eq=False)
class Screen:
    """``series`` as it was published, and ``pooled`` in counts, without its false zeros."""

    series: CaseSeries
    pooled: CaseSeries

    @cached_property
    def reports(self) -> CaseSeries:
        """What the renewal model and the spline fit: ``pooled`` less its stray reports."""
        series, notes = self.pooled, []
        for code, stray, looks in (
            ("backlog", self._strays > 1, "far above those nearby, like a backlog"),
            ("low_report", self._strays < 1, "far below those nearby, like a holiday"),
        ):
            if len(days := series.end[stray]):
                cases = f"{series.cases[stray].sum():,.0f} of {series.cases.sum():,.0f} cases"
                cases = cases if is_plain(series) else counted(len(days), "value")
                message = (
                    f"The report{'s' * (len(days) > 1)} of {spell_all(days)} "
                    f"{'are' if len(days) > 1 else 'is'} {looks}, so the renewal model and the "
                    f"spline leave out {cases}.",
                    "Use --ignore to do the same for the other methods.",
                )
                notes.append(Note(code, message, days))
        series = series.keep(self._strays == 1).noting(*notes) if notes else series
        if in_counts(self.series) is self.series:
            return series
        return replace(self.series.keep(np.isin(self.series.end, series.end)), notes=series.notes)

    def anomalies(self, complete: Floats) -> Iterator[Anomaly]:
        """What ``reports`` has dealt with. A closure that comes every week is no anomaly.

        ``complete`` is the share of each day's cases that is expected to be in.
        """
        series, pooled, factors = self.series, self.pooled, self._strays
        for first, stop in (*true_runs(factors > 1), *true_runs(factors < 1)):
            factor = factors[first:stop].mean()
            yield _over(pooled, first, stop, "backlog" if factor > 1 else "dip", factor)
        closed, outage, pending = map(self.noted, ("closed_days", "outage", "not_yet_reported"))
        zeros = series.end[closed | pending]
        repeats = sum(np.isin(series.end + 7 * weeks * DAY, zeros) for weeks in (-2, -1, 1, 2))
        irregular = np.less(repeats, 2)
        for first, stop in true_runs(outage):
            yield _over(series, first, stop, "dip", 0.0)
        for first, stop in true_runs(closed[:-1]):
            days = series.last[stop] - series.first[first] + 1
            if irregular[first:stop].any() and series.cases[stop] >= MANY * days:
                yield _over(series, first, stop + 1, "backlog", None)
        unexplained = pending & irregular & (complete[series.last] > 0.5)
        if (unexplained.any() and series.completeness is None) or pending.sum() >= 7:
            yield _over(series, int(pending.argmax()), len(series), "incomplete_end", 0.0)

    def falling_end(self, complete: Floats) -> Days:
        """The days of the last reports, if they are more likely incomplete than not.

        The last three weeks' logs are taken to be a smooth trend, an integrated random walk, plus
        noise. Growth that merely slows is no shortfall, and a nowcast has measured any.
        """
        series, (level, _, noise) = self.reports, self._levels
        if len(series) < 6 or not can_fall_short(series):
            return as_days([])
        kept, start = self._strays == 1, (series.start[0] - self.series.start[0]) // DAY
        share = span_sums(complete[start:], series.first, series.last) / series.spans
        logs, days = (level[kept] - np.log(share.clip(min=1e-3)))[-21:], series.last[-21:]
        days = days - days[0]
        low, high = np.minimum.outer(days, days), np.maximum.outer(days, days)
        turns = _TURN**2 / series.spans[-21:].mean() * low**2 * (3 * high - low) / 6
        due = np.exp(np.median(logs[-7:])) * (series.spans * share)[-21:]
        covariance = 100 + low * high + turns + np.diag(np.maximum(noise[-1] ** 2, 1 / due))
        ends = incomplete_ends(series)
        shapes = np.array([end.shape(series.end[-21:]) for end in ends])
        weighted = np.linalg.solve(covariance, shapes.T).T
        slope, information = weighted @ (logs - logs.mean()), np.vecdot(weighted, shapes)
        log_odds = np.log([*ends.values()]) + log_bayes_factor("incomplete_end", slope, information)
        short = shapes[log_odds.argmax()] > 0
        before = np.median(logs[~short][-3 if series.is_daily else -1 :])
        likely = np.logaddexp.reduce(log_odds) > 0 and logs[-1] < before - noise[-1]
        return series.dates[series.first[-short.sum()] :] if likely else as_days([])

    def erratic(self, reports: CaseSeries) -> Floats:
        """For some of ``reports``, each one's dispersion beyond what the usual noise explains.

        Odd reports come in spells: around holidays, or while a publisher changes its days.
        """
        series, variance = self.pooled, self._spells[0].copy()
        # A report that covers other weekdays than in the two weeks before may hold other days.
        spans = dict(zip(series.last.tolist(), series.spans.tolist(), strict=True))
        odd = np.array([n not in map(spans.get, (d - 7, d - 14)) for d, n in spans.items()])
        odd &= (series.last > 14) & is_plain(series)
        variance += _OFF_SCHEDULE**2 * odd * (odd.mean() < 1 / 4)
        return np.sqrt(variance * series.spans)[np.searchsorted(series.end, reports.end)]

    def noted(self, code: str) -> Bools:
        """Which of the published reports are false zeros of that kind."""
        days = [day for note in self.pooled.notes if note.code == code for day in note.dates]
        return np.isin(self.series.end, as_days(days))

    @cached_property
    def _levels(self) -> tuple[Floats, Floats, Floats]:
        """Each report's log count a day without its weekday's effect, their trend, and its noise.

        The trend is a running median, which follows steady growth and steps but no short run.
        """
        series = self.pooled
        level, reach = np.log((series.cases + 0.5) / series.spans), 3 if series.is_daily else 1
        if len(series) < 8:
            return level, level, np.full(len(series), 0.1)
        residual = level - _running_median(level, 3)
        for day in range(7):
            same = weekday(series.end) == day
            if 3 <= same.sum() <= len(level) / 2:
                level[same] -= _running_median(residual[same], 2)
        trend = _running_median(level, reach)
        for side in (slice(None), slice(None, None, -1)):
            own, smooth = level[side], trend[side]
            for at in range(1, reach):
                smooth[at] = np.median(own[: 2 * at + 1])
            line = 3 * smooth[1] - 2 * smooth[2]  # Tukey's rule for the end point
            smooth[0] = np.median([own[0], smooth[1], line])
        # Noise is measured near each report, on second differences, which cancel any steady growth.
        bends = np.pad(np.abs(np.diff(level, 2)), 1, "edge") / np.sqrt(6) / special.ndtri(0.75)
        return level, trend, np.maximum(_running_median(bends, 20), np.median(bends))

    @cached_property
    def _spells(self) -> Floats:
        """The variance of the log reports beyond the usual: near each, and without its own part.

        One report counts for so little that it is no spell by itself.
        """
        series, (level, trend, noise) = self.pooled, self._levels
        usual = np.maximum(noise**2, 1 / (np.exp(trend) * series.spans))
        excess = np.minimum((level - trend) ** 2, _STRAY_SDS**2 * usual) - _ERRATIC * usual
        near = ndimage.gaussian_filter1d(excess, _SPELL)
        others = near - excess / (_SPELL * np.sqrt(2 * np.pi))
        return np.array([near, others]).clip(min=0) * series.is_daily

    @cached_property
    def _strays(self) -> Floats:
        """Each stray report over what its neighbours suggest, and 1 for the others."""
        series, (level, trend, noise) = self.pooled, self._levels
        gap, noise = level - trend, np.sqrt(noise**2 + self._spells[1])
        # On the square-root scale, small counts are as good as normal.
        poisson = 2 * np.sqrt(series.cases + 0.5) * np.abs(1 - np.exp(-gap / 2))
        # The further apart reports are, the higher a real peak can stand above its neighbours.
        least = np.log(_STRAY_RATIO) * (1 if series.is_daily else 3)
        stray = (abs(gap) > np.maximum(least, _STRAY_SDS * noise)) & (poisson > _STRAY_SDS)
        # A low start is the introduction, a low end is incomplete or real, and a high last week
        # is more likely a surge than a backlog.
        report = np.arange(len(series))
        inside = (report >= 3) & (report < len(series) - 3) & (series.cases > 0)
        lump = (series.cases >= MANY) & ((report < len(series) - 1) | (series.spans < 7))
        # Where there had been no cases, the last fortnight's may be their return.
        lump &= (trend > 0) | (series.last < series.days - 14) | (series.spans > 1)
        stray &= np.where(gap < 0, inside, lump) & (source_of(series).values != "concentration")
        stray &= ~np.isin(report, np.searchsorted(series.end, as_days(series.breaks)))
        return np.exp(gap * stray)


def _over(series: CaseSeries, first: int, stop: int, kind: Kind, factor: float | None) -> Anomaly:
    return Anomaly(series.start[first], series.end[stop - 1], kind, factor=factor)


def _running_median(values: Floats, reach: int) -> Floats:
    """The median of the nearest ``2 * reach + 1`` values."""
    width = min(2 * reach + 1, len(values))
    ordered = np.sort(sliding_window_view(values, width))
    medians = (ordered[:, width // 2] + ordered[:, (width - 1) // 2]) / 2
    return medians[(np.arange(len(values)) - width // 2).clip(0, len(medians) - 1)]


def _with_cases(series: CaseSeries) -> np.ndarray:
    cases = np.fmax(series.cases, 0 if series.imported is None else series.imported)
    return np.flatnonzero((cases > 0) & (cases >= detection_limit(series)))


def has_stopped(series: CaseSeries) -> bool:
    """Whether true zeros have lasted longer than one report, and than any gap between cases."""
    seen, reports = _with_cases(series), screen(series).pooled
    silent = reports.spans[reports.start > series.end[seen.max(initial=0)]].sum()
    gaps = series.first[seen[1:]] - series.last[seen[:-1]] - 1
    return bool(len(seen) and silent > gaps.max(initial=series.spans[-1]))


def no_recent_cases(series: CaseSeries) -> Note:
    """On the days since the last case. A case's own date is told from that of its report."""
    day, triangle = series.end[_with_cases(series)[-1]], series.triangle
    when = "with an onset after" if series.by_onset else "dated after" if triangle else "since"
    said = f"There have been no {series.quantity} {when} {spell(day)}"
    imputed = any(note.code == "onsets_spread" and note.end == day for note in series.notes)
    said += " (an imputed date)" * imputed
    if triangle and len(reported := triangle.reported[triangle.added > 0]):
        said += f", and none reported since {spell(reported.max())}"
    so = (
        "so the outbreak is shrinking or over"
        if has_stopped(series)
        else "but cases came back after as long a gap"
    )
    if series.values != "count":
        said = f"Nothing has been detected since {spell(day)}"
        so = "but infections may go on unseen"
    return Note("no_recent_cases", f"{said}, {so}.", series.dates[series.dates > day])


def on_the_reports(series: CaseSeries, assumptions: Assumptions) -> list[Note]:
    """A Note if there are no cases, or they have stopped, only just begun, or jumped."""
    reports, series = screen(series).pooled, source_of(series)
    things = series.quantity if series.values == "count" else "values above 0"
    if not len(_with_cases(series)):
        none = f"No {things} were reported" if series.values == "count" else "Nothing was detected"
        return [Note("none_reported", f"{none} up to {spell(series.end[-1])}.")]
    seen = _with_cases(reports := reports if len(_with_cases(reports)) else series)
    zeros = np.diff(reports.spans.cumsum()[np.r_[seen, -1]]) - np.r_[reports.spans[seen[1:]], 0]
    if series.values == "concentration":  # the days between samples, if two found nothing
        zeros[-1] = series.last[-1] - series.last[_with_cases(series)[-1]]
        zeros[-1] *= _with_cases(series)[-1] < len(series) - 2
    if zeros[-1] >= max(days_to(0.95, assumptions.generation_weights), 14):
        return [no_recent_cases(series)]

    # The outbreak that is going on, and its days since it had enough cases to measure.
    start = np.flatnonzero(np.r_[True, zeros[:-1] > assumptions.extinction])[-1]
    cases, first = reports.cases[seen[start:]], spell(reports.end[seen[start]])
    enough = seen[start:][cases.cumsum() >= FEW_CASES]
    days = (reports.end[-1] - reports.start[enough[0]]) // DAY + 1 if len(enough) else 0
    few = len(cases) <= _FEW_REPORTS / 2 or not days
    # The renewal model fits no new outbreak of under ten days, and would give the last one's Rt.
    if few or days < max(2 * assumptions.generation_mean, 10 * bool(start)):
        so_far = f"{number(cases.sum(), 0)} in " * is_plain(series)
        so_far += f"{counted(len(cases), 'report')} since {first}"
        if start and zeros[-1] <= assumptions.extinction:
            cause = f"After {zeros[start - 1]} days with no {things}, there have been {so_far}."
            return [Note("new_outbreak", f"{cause} It is too early to estimate Rt from them.")]
        why = f"there are only {so_far}" if few else f"nearly all are of the last {days} days"
        return [Note("too_early", f"The {things} are too few or too recent for a trend: {why}.")]

    rates, weekly = reports.cases / reports.spans, reports.spans[-1] >= 7
    if reports.cases[-1] >= MANY and rates[-1] > 3 * rates[-3 if weekly else -8 : -1].max():
        size = f", of {number(reports.cases[-1], 0)} {things}," * is_plain(series)
        cause = (
            f"The last report{size} is over three times those before it, and may be a surge or "
            f"{'a backlog' if is_plain(series) else 'an outlier'}."
        )
        return [Note("one_report" if weekly else "sudden_rise", (cause, "Wait for the next one."))]
    cause = f"It rests on only {counted(len(cases), 'report')} with {things}, so go by the range."
    return [Note("few_reports", cause)] if len(cases) <= _FEW_REPORTS else []
