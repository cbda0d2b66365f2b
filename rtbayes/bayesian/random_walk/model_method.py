"""A researcher's own model as a method, which is fitted anew to every series that it is given."""

from collections.abc import Callable, Collection
from dataclasses import KW_ONLY, dataclass, field, replace
from typing import ClassVar, Literal

import numpy as np

from rtbayes.bayesian.inference import laplace, nuts, to_estimate
from rtbayes.bayesian.inference.sampling import DRAWS, MOST_DRAWS
from rtbayes.bayesian.model import IndexCases, Model, Offset, Stream, Volume
from rtbayes.bayesian.random_walk import parts
from rtbayes.bayesian.random_walk.estimator import RandomWalk
from rtbayes.core.arguments import checked_fit
from rtbayes.core.assumptions import Assumptions
from rtbayes.core.errors import Declined, InputError, check_choice, check_range
from rtbayes.core.estimate import Estimate, Family
from rtbayes.core.lags import Lag
from rtbayes.core.notes import Note
from rtbayes.core.series import CaseSeries
from rtbayes.core.triangle import Completeness
from rtbayes.core.wording import capital
from rtbayes.nowcasting.drifting_delay import with_completeness
from rtbayes.screening.cautions import made_by
from rtbayes.screening.outbreaks import LEAST_DAYS, completeness, imported_infections

_GIVE_A_FUNCTION = "Give ModelMethod a function of the series and assumptions that returns a Model."


@dataclass(frozen=True)
class ModelMethod:
    """A model of your own as a method of ``compare``, ``validate`` and ``backtest``.

    Those take a bare ``Model`` too. Use this to name it, to sample it, or to build it afresh for
    each series. See docs/guides/own-model.md.

    Attributes:
        model: A ``Model``, whose first stream then gets each series and whose generation interval
            and first delay give way to the assumptions. Or a function of the series and the
            assumptions that returns one.
        name: Its label in tables and pages.
        inference: ``laplace`` or ``nuts``.
        draws: The least that NUTS takes in each of its four chains.
        replayable: Whether it can be fitted to simulated cases, as a verdict needs. With more than
            one stream it cannot.
        uses: The optional attributes of the series that have a part in it. By default those that
            show in the model: other streams, imported cases, and unknowns called ``covariates``,
            ``holidays`` or ``breaks``.

    Examples:
        >>> import rtbayes as rb
        >>> from rtbayes.bayesian import model
        >>> def poisson(series, assumptions):
        ...     stream = model.Stream("cases", series, likelihood=model.Poisson())
        ...     return model.Model(model.Renewal(assumptions.generation), [stream])
        >>> series = rb.CaseSeries.from_counts([100] * 30, "2024-01-01")
        >>> estimate = rb.ModelMethod(poisson, "poisson").fit(series, "gamma:mean=4,sd=2", seed=0)
        >>> estimate.method, round(estimate.latest().mean, 1)
        ('poisson', 1.0)
    """

    family: ClassVar[Family] = "bayesian"
    dated_by: ClassVar[str] = RandomWalk.dated_by

    model: Model | Callable[[CaseSeries, Assumptions], Model] = field(repr=False)
    name: str = field(default="own-model", repr=False)
    _: KW_ONLY
    inference: Literal["laplace", "nuts"] = "laplace"
    draws: int = DRAWS
    replayable: bool = field(default=True, repr=False, compare=False)
    uses: Collection[str] | None = field(default=None, repr=False, compare=False)

    def __post_init__(self) -> None:
        if not (callable(model := self.model) or isinstance(model, Model)):
            raise InputError(f"A {type(model).__name__} is not a Model. {_GIVE_A_FUNCTION}")
        if isinstance(model, Model):
            arrays = [model.transmission.imported, *(s.extra_dispersion for s in model.streams)]
            if any(np.size(each) > 1 for each in arrays):  # type: ignore[arg-type]
                fault = "The model's imported or extra_dispersion are of one series alone."
                raise InputError(f"{fault} {_GIVE_A_FUNCTION}")
        if self.name.partition(":")[0] == RandomWalk.name:
            raise InputError(f"'{RandomWalk.name}' is the built-in model. Give yours another name.")
        check_choice("The model's inference", self.inference, "laplace", "nuts")
        check_range("NUTS's draws", self.draws, 10, MOST_DRAWS, whole=True)

    def lag(self, assumptions: Assumptions) -> float:
        """The days by which its value trails transmission: none, as it undoes the delay."""
        return 0.0

    @checked_fit
    def fit(
        self, series: CaseSeries, assumptions: Assumptions, *, seed: int | None = None
    ) -> Estimate:
        """Fit the model to ``series`` under ``assumptions``. ``seed`` fixes the posterior draws."""
        series.require(self.name, days=LEAST_DAYS)
        if not (series.cases > 0).any():
            raise Declined(
                f"{capital(series.name)} has no {series.quantity} for {self.name} to fit."
            )
        if assumptions.truncation is None:
            series = with_completeness(series, seed=seed)
        model = self._model(series.without_negatives(), assumptions)
        known: list[Completeness | None] = [completeness(series, assumptions)]
        known += [stream.series.completeness for stream in model.streams[1:]]
        posterior = laplace(replace(model, streams=list(map(_truncated, model.streams, known))))
        if self.inference == "nuts":
            posterior = nuts(posterior, draws=self.draws, seed=seed)
        estimate = to_estimate(posterior, seed)
        notes = (*estimate.notes, *self._replaced(assumptions))
        if series.denominator is not None and "volume_exponent" not in model.uses:
            cause = "The model has no Volume effect, which is what allows for the denominator."
            notes += (Note("option_unused", cause),)
        replayable = self.replayable and len(model.streams) == 1
        method = replace(self, replayable=replayable, uses=self.uses or model.uses)
        return made_by(
            replace(estimate, assumptions=None, notes=notes), method, series, assumptions
        )

    def _model(self, series: CaseSeries, assumptions: Assumptions) -> Model:
        try:
            if isinstance(self.model, Model):
                return _for_series(self.model, series, assumptions)
            model = self.model(series, assumptions)
        except InputError as refusal:  # such as a zero, which the next series may not have
            raise Declined(str(refusal)) from refusal
        if not isinstance(model, Model):
            raise InputError(f"The function gave a {type(model).__name__}. {_GIVE_A_FUNCTION}")
        return model

    def _replaced(self, assumptions: Assumptions) -> list[Note]:
        if not isinstance(model := self.model, Model):
            return []
        own = model.transmission.interval.distribution, model.stream().lag.distribution
        if own == (assumptions.generation, assumptions.delay):
            return []
        message = (
            "It was fitted with the generation interval and the delay that all methods share, and "
            "not with those written in the model. To keep those, give ModelMethod a function."
        )
        return [Note("shared_assumptions", message)]


def _truncated(stream: Stream, known: Completeness | None) -> Stream:
    """With what its last reports are known to lack, unless it has an Offset of its own."""
    tested = replace(stream.series, completeness=known)  # a Volume is of the series being fitted
    effects = [replace(e, series=tested) if isinstance(e, Volume) else e for e in stream.effects]
    if known and not any(isinstance(effect, Offset) for effect in effects):
        effects += parts.truncation(known)
    return replace(stream, effects=effects)


def _for_series(model: Model, series: CaseSeries, assumptions: Assumptions) -> Model:
    """The same parts, with no report from outside the series's days."""
    (first, *others), delay = model.streams, Lag.of(assumptions.delay, first_day=0)
    streams = [replace(first, series=series, delay=delay)]
    counts = {other.name: other.series.without_negatives() for other in series.streams}
    if series.region == first.series.region and np.isin(series.dates, model.dates).any():
        counts = {other.name: other.series for other in others} | counts
    for other in others:
        if (own := counts.get(other.name)) is None:
            raise Declined(
                f"The model's '{other.name}' go with another series than this of "
                f"{series.name}. {_GIVE_A_FUNCTION}"
            )
        if (inside := (own.start >= series.start[0]) & (own.end <= series.end[-1])).any():
            streams.append(replace(other, series=own.keep(inside)))
    if isinstance(seeding := model.transmission.seeding, IndexCases):
        seeding = replace(seeding, delay=delay)
    imported = imported_infections(series, round(assumptions.delay_mean))
    renewal = replace(model.transmission, generation=assumptions.generation, imported=imported)
    return Model(replace(renewal, seeding=seeding), streams)
