"""Estimators that are formulas on the counts, and running any estimator on many series at once."""

import dataclasses
import typing
from abc import ABC, abstractmethod
from collections.abc import Iterable, Iterator, Mapping, Sequence
from contextlib import suppress
from functools import partial
from typing import Any, ClassVar

import numpy as np
from numpy.typing import ArrayLike

from rtbayes.core.arguments import as_assumptions, as_series, checked_fit
from rtbayes.core.arrays import Floats, as_floats
from rtbayes.core.assumptions import Assumptions, Part
from rtbayes.core.errors import MAX_COUNT, Declined, Failed, InputError, check_choice, check_range
from rtbayes.core.estimate import Declarations, Estimate, Estimator, Family, label_of
from rtbayes.core.notes import Note
from rtbayes.core.renewal import infectiousness
from rtbayes.core.series import CaseSeries
from rtbayes.core.threads import one_thread
from rtbayes.core.wording import capital
from rtbayes.screening import cautions
from rtbayes.screening.equivalent import equivalents
from rtbayes.screening.prepared import UsableReports, batches


class QuickMethod(ABC):
    """A frozen dataclass of settings that gives its formula, its interval and its own Notes.

    The base checks the settings, prepares the reports and adds the Notes that all methods share.

    Attributes:
        ranges: The least and the greatest value of each numeric setting.
        usual_settings: Values to try for a setting that a published analysis leaves unsaid.
        keeps_negatives: Whether negative counts are used as they stand, as in the method's paper.
        needs_counts: Whether it declines shares, rates, concentrations and counts out of totals.
        uses: As in ``Declarations``.
        follows_changes: Whether it follows a generation interval that changes at dates.
        carries: The assumptions whose own uncertainty its interval allows for.
    """

    name: ClassVar[str]
    family: ClassVar[Family] = "frequentist"
    real_time: ClassVar[bool] = False
    replayable: ClassVar[bool] = True
    ranges: ClassVar[Mapping[str, tuple[float, float]]] = {}
    usual_settings: ClassVar[Mapping[str, Sequence[Any]]] = {}
    keeps_negatives: ClassVar[bool] = False
    needs_counts: ClassVar[bool] = True
    uses: ClassVar[tuple[str, ...]] = ("truncation",)
    follows_changes: ClassVar[bool] = False
    carries: ClassVar[tuple[Part, ...]] = ()

    def __post_init__(self) -> None:
        for field in dataclasses.fields(typing.cast(Any, self)):
            setting, value = f"For {self.name}, {field.name}", getattr(self, field.name)
            if field.name in self.ranges:
                check_range(setting, value, *self.ranges[field.name], whole=field.type is int)
            elif field.type is bool:
                check_choice(setting, value, True, False)
            elif typing.get_origin(field.type) is typing.Literal:
                check_choice(setting, value, *typing.get_args(field.type))

    @property
    def one_curve(self) -> bool:
        """Whether all values come from one smooth curve, which no weekday pattern gets through."""
        return False

    @abstractmethod
    def lag(self, assumptions: Assumptions) -> float:
        """The days by which its value trails the R of the renewal equation."""

    @abstractmethod
    def reach(self, assumptions: Assumptions) -> cautions.Reach:
        """How many days before and after its date the reports behind a value extend."""

    @abstractmethod
    def _require(self, reports: UsableReports) -> None:
        """Decline reports that are too few or too coarse, whatever their counts."""

    @abstractmethod
    def _formula(self, reports: UsableReports, counts: Floats) -> Floats:
        """Point values ``[replicate, day]`` from ``counts[replicate, report]``."""

    @abstractmethod
    def _estimate(self, reports: UsableReports, seed: int | None) -> Estimate:
        """The values, their uncertainty and the method's own Notes."""

    @checked_fit
    def fit(
        self, series: CaseSeries, assumptions: Assumptions, *, seed: int | None = None
    ) -> Estimate:
        """Estimate Rt on each day of ``series``. ``seed`` is for the interval's bootstrap."""
        reports = self._reports(series, assumptions)
        estimate = self._estimate(reports, seed)
        estimate = dataclasses.replace(estimate, notes=tuple(self._cautions(reports, estimate)))
        return cautions.made_by(estimate, self, reports.series, assumptions)

    def _on_the_counts(self, reports: UsableReports, mean: Floats) -> Iterable[Note]:
        """What can mislead a method that takes the reports as they stand."""
        reach = self.reach(reports.assumptions)
        yield from cautions.about_counts(reports, reach)
        yield from cautions.incomplete_end(reports, reach)
        if not self.one_curve:
            yield from cautions.weekly_rhythm(reports.series, reports.noise, mean)

    def _cautions(self, reports: UsableReports, estimate: Estimate) -> Iterator[Note]:
        """The Notes on the counts, then the method's own, then those on the assumptions."""
        series, assumptions, mean = reports.series, reports.assumptions, estimate.mean
        on = partial(cautions.note_on, series)
        yield from self._on_the_counts(reports, mean)
        if series.imported is not None and "imported" not in self.uses:
            daily = series.daily([series.cases.clip(min=0), reports.imported], fill=True)
            local, imported = infectiousness(daily, assumptions.generation_weights)
            yield from on(
                np.isfinite(mean) & (imported > 0.05 * local),
                "imports_ignored",
                "This method has no place for imported cases. On {days} it credits local cases "
                "with the infections that imported ones caused, so R is too high.",
                "Use cori, spline or random-walk.",
            )
        yield from on(
            mean < 0,
            "negative_r",
            "The formula gives an R below 0 on {days}, because counts fell faster than any "
            "epidemic with this generation interval can.",
            "Read it as a drop in reporting, or as noise.",
        )
        yield from estimate.notes
        yield from cautions.about_assumptions(
            series.dates, mean, assumptions, self.follows_changes, self.carries
        )
        if Declarations.of(self).conversion == "renewal":
            yield from cautions.whole_day_steps(series.dates, mean, assumptions)

    def trace(
        self, counts: Floats, assumptions: Assumptions, *, like: CaseSeries | None = None
    ) -> Floats:
        """The point values ``[replicate, day]`` that ``fit`` gives for each row of ``counts``.

        Args:
            counts: ``[replicate, day]``, or with ``like``, ``[replicate, report]``.
            like: A series whose dates, spans and other columns every row shares.
        """
        rows, assumptions = np.atleast_2d(as_floats(counts)), as_assumptions(assumptions)
        if np.ma.is_masked(counts):
            raise InputError("Some counts are masked. Leave those reports out, by giving like=.")
        like = CaseSeries.from_counts(np.ones(rows.shape[1])) if like is None else as_series(like)
        values = np.full((len(rows), like.days), np.nan)
        with one_thread(), suppress(Declined):
            reports = UsableReports.of(like, assumptions, negatives=True)
            self._require(reports)
            used = equivalents(like, rows)[:, np.isin(like.end, reports.series.end)]
            # A method may leave a negative report out, and the row then has a layout of its own.
            alone = (used < 0).any(axis=1) | ~used.any(axis=1)
            for batch in batches(np.flatnonzero(~alone), like.days):
                values[batch, : reports.series.days] = self._formula(reports, used[batch])
            for row in np.flatnonzero(alone):
                with suppress(Declined):
                    own = self._reports(like.with_cases(rows[row]), assumptions)
                    values[row] = self._estimate(own, 0).on(like.dates)
        return values

    def _reports(self, series: CaseSeries, assumptions: Assumptions) -> UsableReports:
        if self.needs_counts:
            cautions.require_counts(series, self.name)
        reports = UsableReports.of(series, assumptions, negatives=self.keeps_negatives)
        self._require(reports)
        if not (reports.series.cases > 0).any() and not (reports.imported > 0).any():
            none = "no cases" if series.values == "count" else "no value above 0"
            raise Declined(
                f"{capital(series.name)} has {none}, so {self.name} has no Rt to estimate. "
                "Check the region and the column of cases."
            )
        return reports


def replay(
    estimator: Estimator, series: CaseSeries, counts: ArrayLike, assumptions: Assumptions
) -> Floats:
    """What ``estimator.fit(series.with_cases(row)).mean`` is for each row, on ``series.dates``.

    A class with ``trace(counts[replicate, day], assumptions)`` takes all rows at once: it gets each
    report shared evenly among its days, and a straight line across unreported ones. The quick
    methods' ``trace`` takes the reports as they are. Any other class is fitted row by row.

    Args:
        counts: ``[replicate, report]``. They need not be whole numbers.

    Returns:
        ``[replicate, day]``, NaN where there is no value or the method declines the row.
    """
    rows = np.array(counts, dtype=float, ndmin=2)
    rows = rows.clip(-MAX_COUNT, MAX_COUNT) if series.values == "count" else rows
    if rows.shape[1:] != (len(series),):
        raise ValueError(f"Counts of shape {rows.shape} do not fit {len(series)} reports.")
    if not has_trace(estimator):
        values = np.full((len(rows), series.days), np.nan)
        for number, row in enumerate(rows):
            try:
                estimate = estimator.fit(series.with_cases(row), assumptions, seed=0)
            except Failed:
                raise
            except Declined:
                continue
            values[number] = estimate.on(series.dates)
        return values
    if isinstance(estimator, QuickMethod) and type(estimator).trace is QuickMethod.trace:
        return estimator.trace(rows, assumptions, like=series)
    daily = series.daily(rows, fill=True)
    values = np.asarray(typing.cast(Any, estimator).trace(daily, assumptions), dtype=float)
    if values.shape != daily.shape:
        raise InputError(
            f"The trace of '{label_of(estimator)}' turned counts of shape {daily.shape} into "
            f"values of shape {values.shape}. Return one value a day, and NaN where there is none."
        )
    return np.where(np.isfinite(values), values, np.nan)


def has_trace(estimator: Estimator) -> bool:
    """Whether it has a ``trace`` that matches its ``fit``, which a subclass may have changed."""
    kind = type(estimator)
    if issubclass(kind, QuickMethod) and kind.trace is QuickMethod.trace:
        return kind.fit is QuickMethod.fit
    return hasattr(estimator, "trace")
