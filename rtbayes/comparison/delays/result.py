"""The delays of all of a line list's regions: their table, figure and saved file."""

import datetime as dt
import json
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING

import pandas as pd

from rtbayes.comparison.delays.region import DelayFit
from rtbayes.core.delays.estimate import Interval
from rtbayes.core.delays.families import QUANTITIES
from rtbayes.core.distributions import Distribution
from rtbayes.core.errors import InputError, suggest
from rtbayes.core.wording import capital

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_COLUMNS = ("region", "method", "family", "quantity", "estimate", "lower", "upper", "level")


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
        from rtbayes.comparison.delays.figure import draw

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
            if path.is_file() and path.stat().st_size and b'"fits"' not in path.read_bytes():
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
