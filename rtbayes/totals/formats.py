"""The totals of a run, and the tables and files that hubs and scoringutils take."""

import datetime as dt
import os
import re
from collections.abc import Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import IO, Any

import numpy as np
import pandas as pd

from rtbayes.core.arguments import as_regions
from rtbayes.core.arrays import Floats
from rtbayes.core.dates import DAY, DateLike, as_date
from rtbayes.core.errors import InputError
from rtbayes.core.series import WHOLES, CaseSeries
from rtbayes.core.totals import HUB_QUANTILES, Totals, last_day, observed_totals, saturday_ending
from rtbayes.core.wording import write_csv
from rtbayes.totals.scores import finished, scored

type File = str | os.PathLike[str]

ONE_METHOD = "A hub's file has no column for the method. Give one --method."
NO_HUB_ROWS = (
    "A hub takes totals of Sunday to Saturday, from a week before its reference date to three "
    "weeks after, and there are none. Give recent counts by day, or by week to a Saturday."
)

_HUB_HORIZONS = range(-1, 4)
_SHARES = WHOLES | {"prop": 1, "pct": 100, "perc": 100}  # words of hubs' targets
_DEADLINE = 11 * DAY  # from a week's end to the Wednesday on which the next but one is forecast


def hub_round(regions: Sequence[CaseSeries], given: DateLike | None, when: str) -> dt.date:
    """The reference date of one release: the Saturday that ends the week in which it is used.

    That is never a week that is fully reported. A week's counts that come out a few days late, up
    to the next Tuesday, still belong to the round of the week after theirs.

    Args:
        given: The caller's choice, which may be a week later, or any week after the data end.
        when: Which release this is, if it is one of several.
    """
    if given and when:
        raise InputError("Each release has its own reference date. Give --as-of one date.")
    end = max(map(last_day, regions))
    dates = [np.datetime64(day) for s in regions for day in (s.as_of, s.today) if day]
    today = max([end + DAY, *dates])
    late = end == saturday_ending(end) and today - end < _DEADLINE
    usual = saturday_ending(end + DAY if late else today)
    chosen = usual if given is None else np.datetime64(as_date(given))
    if chosen != saturday_ending(chosen):
        raise InputError(
            f"A hub's reference date is a Saturday, and {chosen} is not. The Saturday that ends "
            f"its week is {saturday_ending(chosen)}."
        )
    if not end < chosen <= usual + 7 * DAY:
        raise InputError(
            f"The reference date cannot be {chosen}: the data end on {end}, and belong to the "
            f"round of {usual}. For another round, give its day of submission as --as-of."
        )
    return as_date(chosen)


def hubverse(totals: Totals, target: str, quantiles: Sequence[float]) -> pd.DataFrame:
    """The totals of Sunday to Saturday, at the horizons that hubs take, as a table of quantiles.

    The conventions are FluSight's: ``target_end_date`` is ``horizon`` weeks after
    ``reference_date``. Counts are whole numbers, and a share is in the unit that the target names.
    """
    words = re.findall("[a-z]+", target.lower())
    unit = next((_SHARES[word] for word in words if word in _SHARES), None)
    if unit and totals.values not in WHOLES:
        raise InputError(
            f"The target '{target}' is a share, and a {totals.values} is not. Give the shares, "
            "with --values proportion or --values percent."
        )
    if totals.values in WHOLES and not unit and {"hosp", "case", "death"} & {*words}:
        raise InputError(f"The target '{target}' is a count, and these are shares. Give counts.")
    rows = totals.to_frame(quantiles)
    start, end = (rows[column].to_numpy("datetime64[D]") for column in ("start", "end"))
    reference = saturday_ending(
        np.datetime64(totals.reference_date or totals.as_of + dt.timedelta(1))
    )
    horizon = (end - reference) / (7 * DAY)
    value = rows.value.to_numpy().clip(min=0) / (WHOLES[totals.values] / unit if unit else 1)
    table = {
        "reference_date": reference,
        "target": target,
        "horizon": horizon.astype(np.int64),
        "target_end_date": end,
        "location": totals.code or totals.region,
        "output_type": "quantile",
        "output_type_id": rows["quantile"].to_numpy(),
        "value": value.round().astype(np.int64) if totals.values == "count" else value,
    }
    return pd.DataFrame(table)[np.isin(horizon, _HUB_HORIZONS) & (end - start == 6 * DAY)]


@contextmanager
def whole_file(path: File, inputs: Iterable[str | None] = ()) -> Iterator[IO[str]]:
    """A UTF-8 file to write, which takes the place of ``path`` only if the block ends well.

    Args:
        inputs: Whatever may name a file or a folder that the run reads.
    """
    target = Path(path).expanduser().resolve()
    if target.exists() and not target.is_file():
        raise InputError(f"'{path}' is no plain file. Give --out a file's name, such as week.csv.")
    for name in filter(os.path.exists, map(os.path.expanduser, filter(None, inputs))):
        if any(each.exists() and each.samefile(name) for each in (target, target.parent)):
            raise InputError(f"'{name}' is this run's input. Give --out another place.")
    if not target.parent.is_dir():
        raise InputError(f"The folder for '{path}' does not exist. Make it, or choose another.")
    with TemporaryDirectory(prefix=".rtbayes-", dir=target.parent) as folder:
        with (draft := Path(folder, target.name)).open("w", encoding="utf-8", newline="") as file:
            yield file
        draft.replace(target)


def written(table: pd.DataFrame, out: File | None) -> pd.DataFrame:
    """The table, once it is in any file ``out`` as the commands write it."""
    if out is not None:
        with whole_file(out) as file:
            write_csv(table, file)
    return table


def scoringutils(totals: pd.DataFrame, latest: Mapping[str, CaseSeries]) -> pd.DataFrame:
    """The totals as scoringutils' ``as_forecast_quantile`` takes them, with no renaming.

    ``observed`` is the total in ``latest``, by region, and empty where that is not all reported.
    """
    start, end = (totals[c].to_numpy("datetime64[D]") for c in ("start", "end"))
    observed = np.full(len(totals), np.nan)
    for region, rows in totals.groupby("region").indices.items():
        if region in latest:
            observed[rows] = observed_totals(latest[str(region)], start[rows], end[rows])
    names = {"method": "model", "quantile": "quantile_level", "value": "predicted"}
    return totals.rename(columns=names).assign(observed=observed)


@dataclass(frozen=True, eq=False, repr=False)
class ManyTotals:
    """Joint draws, as one :class:`Totals` for each release, region and method."""

    totals: tuple[Totals, ...]

    def __len__(self) -> int:
        return len(self.totals)

    def __getitem__(self, position: int) -> Totals:
        return self.totals[position]

    def __iter__(self) -> Iterator[Totals]:
        return iter(self.totals)

    @property
    def draws(self) -> Floats:
        """The draws ``[draw, window]`` where there is one release, region and method."""
        if len(self) > 1:
            raise InputError(f"There are {len(self):,} sets of totals. Take each one's draws.")
        return self[0].draws

    def to_frame(self, quantiles: Sequence[float] = HUB_QUANTILES) -> pd.DataFrame:
        """The totals table: ``region,as_of,start,end,method,quantile,value``."""
        return pd.concat([totals.to_frame(quantiles) for totals in self], ignore_index=True)

    def to_hubverse(
        self, target: str, quantiles: Sequence[float] = HUB_QUANTILES, *, out: File | None = None
    ) -> pd.DataFrame:
        """The table that a forecast hub takes. It has only totals of Sunday to Saturday.

        Args:
            target: The hub's name for it. With ``prop`` in it, a percent becomes a proportion.
            out: A CSV file to write it to as well.
        """
        if len({totals.method for totals in self}) > 1:
            raise InputError(ONE_METHOD)
        table = pd.concat([hubverse(each, target, quantiles) for each in self], ignore_index=True)
        if table.empty:
            raise InputError(NO_HUB_ROWS)
        return written(table, out)

    def __repr__(self) -> str:
        more = [f"and {len(self) - 6:,} more"] if len(self) > 6 else []
        return "\n".join([*map(repr, self.totals[:6]), *more])


class Forecast(ManyTotals):
    """Joint draws of totals ahead, as one :class:`Totals` for each release, region and method.

    :func:`rtbayes.forecast` makes it.

    Examples:
        >>> import rtbayes as rb
        >>> series = rb.CaseSeries.from_counts([700] * 12, "2024-01-07", every=7)
        >>> forecast = rb.forecast(series.between(end="2024-03-23"), methods="flat")
        >>> forecast.score(series)[["horizon", "median", "observed"]].values.tolist()
        [[7.0, 700.0, 700.0]]
    """

    def score(self, later: Any) -> pd.DataFrame:
        """A row for each total that the ``later`` series have since reported in full.

        ``wis`` is the weighted interval score of log(1 + total) (Bracher et al. 2021,
        doi:10.1371/journal.pcbi.1008618), over the forecast hubs' 23 quantiles. For other values
        than counts, the column ``offset`` takes the place of the 1.
        """
        return scored(self, finished(as_regions(later)))
