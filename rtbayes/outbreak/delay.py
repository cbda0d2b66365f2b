"""``rtbayes.delay``: from a line list to its fitted delays, in words, as a table and as a file."""

import datetime as dt
import json
import math
import re
from collections.abc import Iterable, Iterator
from dataclasses import asdict, dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd
from scipy import special

from rtbayes.core import progress
from rtbayes.core.dates import spell
from rtbayes.core.distributions import FAMILIES, Distribution
from rtbayes.core.errors import InputError, suggest
from rtbayes.core.estimate import check_level
from rtbayes.core.notes import Note
from rtbayes.core.parsing import family_name
from rtbayes.core.threads import one_thread
from rtbayes.core.wording import capital, counted, number, percent
from rtbayes.outbreak.cases import Cases
from rtbayes.outbreak.likelihood import (
    METHODS,
    POSTERIOR,
    QUANTITIES,
    Change,
    DelayEstimate,
    DelayLikelihood,
    Interval,
    change,
    dispersion,
)
from rtbayes.outbreak.pairs import LineList, as_sampled
from rtbayes.reading.line_list import read_line_list
from rtbayes.reading.options import Options

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_LARGEST_ERROR = 0.49  # a distribution takes standard errors of up to half the value
_FEW_PAIRS = 30
_WIDEST = 3  # an upper bound of this many times the plain average is extrapolation

_SAVED = re.compile(rb'\s*{\s*"format": \d+,\s*"delay":')
_COLUMNS = ("region", "method", "family", "quantity", "estimate", "lower", "upper", "level")


@dataclass(frozen=True, eq=False, repr=False)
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


def _cautions(
    cases: LineList, estimates: list[DelayEstimate], main: DelayEstimate, change: Change | None
) -> Iterator[Note]:
    plain = cases.pairs.plain
    if len(plain) < _FEW_PAIRS:
        yield Note(
            "few_pairs",
            (
                f"There are only {counted(len(plain), 'pair')}, which say little about the family "
                "or the tail.",
                "Go by the intervals.",
            ),
        )
    upper = max(estimate.mean.upper for estimate in estimates) + main.shift
    if upper > _WIDEST * max(plain.mean() + main.shift, 1):
        bound = "no upper limit" if math.isinf(upper) else "hardly any upper limit"
        yield Note(
            "tail_unseen",
            (
                f"The data set {bound} on the mean: long delays have had little time to be seen. "
                "The estimate rests on the family, and the posterior on its prior too.",
                "Fit again when there are more cases.",
            ),
        )
    if change and change.found:
        dated = isinstance(change.date, dt.date)
        day = spell(change.date) if isinstance(change.date, dt.date) else f"day {change.date:g}"
        fix = f" For the later period alone, fit again with --start {change.date}." if dated else ""
        yield Note(
            "delay_changed",
            f"The mean changed from {number(change.before, 1)} to {number(change.after, 1)} days "
            f"around {day}, allowing for delays not yet ended. The fit is an average of both.{fix}",
        )
    if main.shift:
        yield Note(
            "negative_intervals",
            f"In {counted(int((plain < 0).sum()), 'pair')} the infectee fell ill first, as happens "
            f"when people infect before their onset. They are kept: the family is fitted to the "
            f"interval plus {counted(main.shift, 'day')}, and the results are shifted back. A "
            "generation interval cannot be negative, so the SPEC is a gamma with this mean and sd.",
        )
    if cases.offspring:
        yield Note(
            "serial_for_generation",
            "A serial interval has about the mean of the generation interval, but is usually more "
            "spread out. Used in its place, it makes Rt too low while cases grow or fall quickly. "
            "It does not move the day on which Rt crosses 1 by much.",
        )


@dataclass(frozen=True, eq=False, repr=False)
class Delays:
    """What :func:`rtbayes.delay` returns. With one region, it serves as a SPEC.

    Attributes:
        fits: Each region's fit; also ``delays[region]``.
        failed: For each region that could not be fitted, why not.
        as_of: The day on which the list is taken to have been read.
        account: How the file was read, in words.
    """

    fits: tuple[DelayFit, ...]
    failed: dict[str, str]
    title: str
    as_of: dt.date | float | None
    account: tuple[str, ...]

    def __iter__(self) -> Iterator[DelayFit]:
        return iter(self.fits)

    def __getitem__(self, region: str) -> DelayFit:
        fits = {fit.region: fit for fit in self}
        if region not in fits:
            cause = self.failed.get(region) or suggest(str(region), fits)
            raise InputError(f"There is no fit for '{region}'. {cause}")
        return fits[region]

    @property
    def _only(self) -> DelayFit:
        if len(self.fits) > 1:
            raise InputError(
                f"There is a fit for each of {len(self.fits):,} regions. Choose one, as in "
                f"fits[{self.fits[0].region!r}], or fit them together with --region-column none."
            )
        return self.fits[0]

    @property
    def distribution(self) -> Distribution:
        """The one region's fit, with its uncertainty."""
        return self._only.distribution

    @property
    def offspring_dispersion(self) -> Interval | None:
        """The one region's K, if infectors were given."""
        return self._only.offspring_dispersion

    def to_frame(self) -> pd.DataFrame:
        """``region,method,family,quantity,estimate,lower,upper,level``, in days."""
        rows = [
            (fit.region, name, each.family, quantity, *getattr(each, quantity), each.level)
            for fit in self
            for name, each in fit.estimates.items()
            for quantity in QUANTITIES
        ]
        return pd.DataFrame(rows, columns=_COLUMNS)

    def plot(self) -> "Figure":
        """The fit over the data, with the plain average, for the twelve largest regions."""
        from rtbayes.outbreak.figure import draw

        return draw(self.fits, capital(self.title))

    def save(self, path: str | Path) -> Path:
        """Write the fits as JSON. If there is one, the path is a SPEC."""
        path = Path(path)
        if path.suffix.lower() != ".json":
            raise InputError(f"A fit is saved as JSON, so give a name such as {path.stem}.json.")
        if len(self.fits) == 1:
            _ = self.distribution  # a file that no command could use is refused now
        saved = {
            "format": 1,
            "delay": self.title,
            "as_of": str(self.as_of) if isinstance(self.as_of, dt.date) else self.as_of,
            "fits": [fit.to_dict() for fit in self],
            "failed": self.failed,
        }
        try:
            if path.is_file() and path.stat().st_size and not _SAVED.match(path.read_bytes()):
                raise InputError(f"{path} exists and is not a saved fit. Choose another name.")
            path.parent.mkdir(parents=True, exist_ok=True)
            path.write_text(json.dumps(saved, indent=1, allow_nan=False) + "\n", encoding="utf-8")
        except OSError as error:
            raise InputError(
                f"{path} cannot be written: {error.strerror}. Choose another."
            ) from None
        return path

    def __repr__(self) -> str:
        if len(self.fits) == 1:
            return f"{capital(self.title)}\n{self.fits[0]!r}"
        means = (f"  {fit.region}: mean {fit.main.mean.words()} days" for fit in self)
        return "\n".join([capital(self.title), *means])


_LEAST_PAIRS = 5  # fewer hardly fix two parameters, let alone the family
_OPTIONS = (
    *("region", "region_column", "report_date_column", "where", "start", "end"),
    *("date_format", "year", "weeks", "sheet", "decimal", "encoding"),
)


def delay(
    source: Any,
    from_: str,
    to: str | None = None,
    *,
    id: str | None = None,
    infector: str | None = None,
    family: str | None = None,
    methods: str | Iterable[str] | None = None,
    as_of: Any = None,
    level: float = 0.95,
    **options: Any,
) -> Delays:
    """Estimate the time between two events of a case, or the serial interval, from a line list.

    The fit allows for dates that are known only to the day or to a window, for growth within a
    window, and for delays that ended before the list began or had not ended when it was read.

    Args:
        source: A path, a URL, an open file or a DataFrame, with a row for each case.
        from_: The column of the first event, or ``"earliest..latest"`` for two that bound it.
        to: The same for the second event. For a serial interval, leave it out and give:
        id: The column that identifies each case, and
        infector: the column with its infector's identifier.
        family: ``gamma``, ``lognormal`` or ``weibull``. By default all are fitted and weighed.
        methods: ``maximum-likelihood`` or ``posterior``; by default both.
        as_of: The day on which the list was read; by default its last date. ``"none"`` says that
            every delay has had time to end.
        level: The probability within each interval.
        **options: As for :func:`rtbayes.read`: ``region``, ``region_column`` (``"none"`` fits all
            cases together), ``report_date_column``, ``where``, ``start`` and ``end`` (of the first
            event), ``date_format``, ``year``, ``weeks``, ``sheet``, ``decimal`` and ``encoding``.

    Returns:
        Each region's fit, with ``to_frame``, ``plot`` and ``save``. That of one region can be given
        to :class:`Assumptions` as it is.

    Examples:
        >>> import rtbayes as rb
        >>> file = rb.example("outbreak")
        >>> serial = rb.delay(file, "onset", id="id", infector="infector", family="gamma")
        >>> rb.Assumptions(serial).uncertain
        ('generation',)
    """
    check_level(level)
    for name in options.keys() - set(_OPTIONS):
        raise InputError(f"There is no option '{name}'. {suggest(name, [*_OPTIONS, 'methods'])}")
    families = _among([family_name(str(family))] if family else None, FAMILIES, "family")
    names = _among([methods] if isinstance(methods, str) else methods, METHODS, "method")
    columns = {"--from": from_, "--to": to, "--id": id, "--infector": infector}
    given = {option for option, header in columns.items() if header}
    if given - {"--id"} != {"--from", "--to"} and given != {"--from", "--id", "--infector"}:
        raise InputError(
            "Say which delay to fit: --from COLUMN with --to COLUMN for two events of a case, "
            "or --from COLUMN with --id COLUMN and --infector COLUMN for a serial interval."
        )
    listed = Cases(read_line_list(source, columns, Options.parse(**options)), as_of)
    regions, fits, failed = listed.by_region(), [], {}
    with one_thread(), progress.step("Fitting delays", len(regions)) as show:
        for done, cases in enumerate(map(as_sampled, regions)):
            show(done)
            if len(cases.pairs) < _LEAST_PAIRS:
                failed[cases.region] = _too_few(cases)
            else:
                fits.append(_fit(cases, names, families, level))
    if not fits:
        region, message = next(iter(failed.items()))
        if len(failed) > 1:
            message = (
                f"None of the {len(failed):,} regions has enough cases, so fit them together with "
                f"--region-column none. In '{region}': {message}"
            )
        raise InputError(message)
    day = regions[0].when(listed.cutoff - regions[0].dated) if listed.cutoff < np.inf else None
    return Delays(tuple(fits), failed, listed.title, day, tuple(listed.account(day)))


def _among(asked: Iterable[str] | None, known: Iterable[str], kind: str) -> list[str]:
    names = list(dict.fromkeys(asked or known))
    for name in set(names).difference(known):
        raise InputError(f"'{name}' is no {kind} for a delay. {suggest(str(name), known)}")
    return names


def _too_few(cases: LineList) -> str:
    notes = "".join(f" {note}" for note in cases.notes)
    return (
        f"There are too few pairs to fit: {counted(len(cases.pairs), 'usable pair')}, and at least "
        f"{_LEAST_PAIRS} are needed.{notes} Check the columns and their order, add cases, or use "
        "one of `rtbayes presets`."
    )


def _fit(cases: LineList, methods: list[str], families: list[str], level: float) -> DelayFit:
    likelihood = DelayLikelihood(cases.pairs)
    estimates = {name: METHODS[name](likelihood, families, level) for name in methods}
    main = estimates.get(POSTERIOR) or estimates[methods[0]]
    changed = change(cases, main)
    k = dispersion(cases.offspring, main, level) if cases.offspring else None
    notes = (*cases.notes, *_cautions(cases, list(estimates.values()), main, changed))
    return DelayFit(cases, estimates, main, changed, k, notes)
