"""The random walk's priors, and the other priors on transmission that it is averaged with."""

import math
from dataclasses import dataclass, fields, replace
from functools import partial

import numpy as np

from rtbayes.bayesian.inference.averaging import Alternative
from rtbayes.bayesian.inference.laplace.newton import days_between_knots
from rtbayes.bayesian.model import Arcsine, IndexCases, LogNormal, Model, Steps
from rtbayes.core.errors import check_range
from rtbayes.screening.equivalent import in_counts, is_plain
from rtbayes.screening.screen import MANY


@dataclass(frozen=True, kw_only=True)
class Priors:
    """What the model believes before it sees a count. See docs/methods/renewal-model.md.

    Attributes:
        step: The prior median of σ, the typical daily change in log R.
        step_spread: The prior sd of log σ.
        tails: The degrees of freedom of the steps' Student-t. Fewer allow more sudden changes.
        leap: The sd of a normal that multiplies that Student-t. It cuts off only its far tails,
            where R would change a hundredfold in a day and NUTS cannot follow.
        momentum: The largest share ρ of a day's change that may carry on into the next day.
            0 gives a plain random walk.
        dispersion: The scale of the half-normal prior on the noise beyond Poisson.
        weekday: The prior sd of each weekday's log effect.
        first_r: The prior sd of log R on the first day.
        break_size: The prior sd of the log change in the share reported at a marked break.
        luck: Demographic stochasticity: the variance of a day's infections given R, over their
            mean. 1 is Poisson, and 0 makes transmission deterministic.
        offspring_dispersion: k, of the negative binomial number of people whom each case infects:
            about 0.1 with much superspreading. If it is not given, the counts decide whether to
            allow for that.
    """

    step: float = 0.01
    step_spread: float = 1.0
    tails: float = 1.5
    leap: float = 1.0
    momentum: float = 0.6
    dispersion: float = 0.4
    weekday: float = 0.4
    first_r: float = 0.7
    break_size: float = 2.0
    luck: float = 1.0
    offspring_dispersion: float | None = None

    def __post_init__(self) -> None:
        ranges = {
            "momentum": (0, 0.99),
            "tails": (1, 100),
            "leap": (0.05, 100),
            "step": (1e-4, 1),
            "luck": (0, 100),
            "offspring_dispersion": (1e-3, 1e9),
        }
        for name in (field.name for field in fields(Priors)):
            if (value := getattr(self, name)) is not None or name != "offspring_dispersion":
                check_range(f"The renewal model's {name}", value, *ranges.get(name, (1e-3, 5)))

    def describe(self) -> dict[str, str]:
        """Each unknown and its prior, for people."""
        return {
            "daily change in log R": (
                f"Student-t({self.tails:g} degrees of freedom, scale σ) × Normal(0, {self.leap:g})"
            ),
            "step scale σ": f"LogNormal(median {self.step:g}, log sd {self.step_spread:g})",
            "momentum ρ": f"{self.momentum:g} × Beta(0.5, 0.5)",
            "dispersion": f"HalfNormal({self.dispersion:g})",
            "log weekday effects": f"Normal(0, {self.weekday:g})",
            "growth before day one": f"Normal(0, {self.first_r:g} / mean generation interval)",
            "log change at a break": f"Normal(0, {self.break_size:g})",
        }


NAMES = SMOOTH, SUPERSPREADING, INDEX_CASES = "smooth", "superspreading", "index_cases"


HIGH_SUPERSPREADING = 0.1
"""The k that is tried if none is given: about the lowest published, as for SARS and COVID-19."""

_WAVES = Arcsine(0.999, low=0.98)  # the changes' correlation: waves of one to five months
_OUTBREAK_WAVES = Arcsine(0.999, low=0.9)  # or of two weeks, as clusters come and go
_FEW_CASES = 100  # a day. Above this, k = 0.1 moves a week's infections by about a tenth
_RESPONSE = 10  # times the usual step: a new outbreak meets control, and its R changes faster
_LEAST_DAYS = 21  # for the shape of the walk to show


def smooth(priors: Priors, model: Model, waves: Arcsine = _WAVES) -> Model:
    """R moves in waves."""
    # Without rare large changes to carry R, the typical change has to be larger.
    step = LogNormal(2 * model.transmission.walk.step.median, 0.7 * priors.step_spread)
    walk = Steps(step, waves, math.inf, leap=100, stationary=True, smoothness=0.95)
    return model.with_transmission(walk=walk)


def _clustered(priors: Priors, model: Model) -> Model:
    """Nearly every infection is reported, and chance in who infects whom shows in full."""
    k = priors.offspring_dispersion or HIGH_SUPERSPREADING
    return smooth(priors, model).with_transmission(offspring_dispersion=k, least_reported=0.8)


def _from_index_cases(priors: Priors, model: Model, *, waves: bool = False) -> Model:
    step = LogNormal(_RESPONSE * priors.step, priors.step_spread)
    seeding = IndexCases(model.stream().lag, 1.5 * priors.first_r)
    model = model.with_transmission(
        seeding=seeding, walk=replace(model.transmission.walk, step=step)
    )
    return smooth(priors, model, _OUTBREAK_WAVES) if waves else model


def alternatives(model: Model, priors: Priors) -> list[Alternative]:
    """Those that the counts leave open. ``momentum=0`` asks for no smooth walk."""
    series, found = in_counts(model.stream().series), []
    # An epidemic so slow that it needs no daily steps has no waves of a month.
    if waves := priors.momentum and series.days >= _LEAST_DAYS and days_between_knots(model) == 1:
        found.append(Alternative((SMOOTH,), 2, partial(smooth, priors)))
        # Few infections can be among the tested, the visits or the samples, so chance is hidden.
        shows = priors.luck and (priors.offspring_dispersion or is_plain(series))
        if shows and np.quantile(series.cases / series.spans, 0.25) < _FEW_CASES:
            # Whoever gives k expects its effect to show in the counts.
            name, odds = (SMOOTH, 15) if priors.offspring_dispersion else (SUPERSPREADING, 1.5)
            found.append(Alternative((name,), odds, partial(_clustered, priors)))
    people = model.stream().series.values != "concentration"
    if people and model.timeline.first_rate < MANY and series.cases[0] > 0:
        seeded = partial(_from_index_cases, priors)
        found.append(Alternative((INDEX_CASES,), 1, seeded))
        if waves:
            found.append(Alternative((INDEX_CASES, SMOOTH), 3, partial(seeded, waves=True)))
    return found
