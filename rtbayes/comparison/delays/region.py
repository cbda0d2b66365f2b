"""One region's fitted delay, as a distribution for Rt, in words and as JSON."""

import datetime as dt
import math
from dataclasses import asdict, dataclass
from typing import Any

from scipy import special

from rtbayes.core.delays.estimate import Change, DelayEstimate, Interval
from rtbayes.core.distributions import Distribution
from rtbayes.core.errors import InputError
from rtbayes.core.line_list import LineList
from rtbayes.core.notes import Note
from rtbayes.core.parsing import FAMILIES
from rtbayes.core.wording import counted, number, percent

_LARGEST_ERROR = 0.49  # a distribution takes standard errors of up to half the value


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class DelayFit:
    """One region's delay.

    Attributes:
        estimates: Each method's estimate, by its name.
        main: The one behind ``distribution``: the posterior, if that was asked for.
        change: The test for a change over time, if there are pairs enough.
        offspring_dispersion: K, if infectors were given. Infinite means no superspreading.
    """

    cases: LineList
    estimates: dict[str, DelayEstimate]
    main: DelayEstimate
    change: Change | None
    offspring_dispersion: Interval | None
    notes: tuple[Note, ...]

    @property
    def region(self) -> str:
        return self.cases.region

    @property
    def plain_mean(self) -> float:
        """The plain average of the delays in the list."""
        return float(self.cases.pairs.plain.mean())

    @property
    def distribution(self) -> Distribution:
        """The fit with the standard errors of its mean and sd, for :class:`Assumptions`."""
        fit = self.main
        if not (math.isfinite(fit.mean.upper) and fit.mean.estimate > 0):
            raise InputError(
                f"The mean in '{self.region}' is {fit.mean.words()} days, which is no delay to "
                "use for Rt. Use --method posterior, more cases, or one of `rtbayes presets`."
            )
        mean, sd = (_rounded(each.estimate) for each in (fit.mean, fit.sd))
        width = 2 * special.ndtri((1 + fit.level) / 2)
        mean_sd, sd_sd = (
            _rounded(min((each.upper - each.lower) / width, _LARGEST_ERROR * each.estimate))
            for each in (fit.mean, fit.sd)
        )
        family = FAMILIES["gamma" if fit.shift else fit.family]
        distribution = family.of(mean, sd, mean_sd=mean_sd, sd_sd=sd_sd)
        distribution.weights(first_day=0)  # refuse now what is too long
        return distribution

    @property
    def spec(self) -> str | None:
        """``distribution`` as a SPEC, or None if the fit is too vague to give one."""
        try:
            distribution: Any = self.distribution
        except InputError:
            return None
        mean, sd = (_rounded(each.estimate) for each in (self.main.mean, self.main.sd))
        return (
            f"{distribution.name}:mean={mean:g},sd={sd:g},"
            f"mean_sd={distribution.mean_sd:g},sd_sd={distribution.sd_sd:g}"
        )

    def to_dict(self) -> dict[str, Any]:
        change, k = self.change, self.offspring_dispersion
        dated = change and isinstance(change.date, dt.date)
        return {
            "region": self.region,
            "spec": self.spec,
            "pairs": len(self.cases.pairs),
            "plain_mean": self.plain_mean,
            "level": self.main.level,
            "estimates": {name: estimate.to_dict() for name, estimate in self.estimates.items()},
            "change": change and asdict(change) | ({"date": str(change.date)} if dated else {}),
            "offspring_dispersion": k and k.to_dict(),
            "notes": [note.to_dict() for note in self.notes],
        }

    def lines(self) -> list[str]:
        """The findings in words, but for the notes."""
        lines = [
            f"{counted(len(self.cases.pairs), 'pair')}, with a plain average of "
            f"{number(self.plain_mean, 1)} days. With {percent(self.main.level)} intervals:"
        ]
        for name, fit in self.estimates.items():
            values = ", ".join(f"{key} {value:.3f}" for key, value in fit.parameters.items())
            share = f", weight {percent(fit.support[fit.family])}" if len(fit.support) > 1 else ""
            lines.append(
                f"  {name:<18}  mean {fit.mean.words()}, sd {fit.sd.words()}; "
                f"{fit.family}{' less ' + counted(fit.shift, 'day') if fit.shift else ''} "
                f"({values}{share})"
            )
        if self.change is None:
            lines.append("There are too few pairs or days to tell whether it has changed.")
        elif not self.change.found:
            lines.append("There is no clear change over the outbreak.")
        if k := self.offspring_dispersion:
            lines.append(
                f"The offspring dispersion K is {k.words(2 if k.estimate > 0.05 else 3)}, for "
                "--offspring-dispersion."
                if math.isfinite(k.estimate)
                else f"The offspring dispersion K is {number(k.lower)} or more. The best fit has "
                "no superspreading."
            )
        try:
            distribution: Any = self.distribution
        except InputError as error:
            return [*lines, f"It gives no SPEC. {error}"]
        lines.append(f"As a SPEC: {self.spec}")
        if distribution.mean_sd >= _rounded(_LARGEST_ERROR * self.main.mean.estimate):
            lines.append("The fit is vaguer than a SPEC can say, so Rt's interval is too narrow.")
        return lines

    def __repr__(self) -> str:
        return "\n".join([*self.lines(), *(f"{note.code}: {note}" for note in self.notes)])


def _rounded(value: float) -> float:
    return float(f"{value:.3g}")
