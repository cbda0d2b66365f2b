"""Notes: what a reader should know about the data or about an estimate."""

import datetime as dt
from collections.abc import Iterable
from dataclasses import dataclass
from typing import Any, Self

import numpy as np

from rtbayes.core.dates import DAY, DateLike, as_date, as_days, runs

UNSETTLED = frozenset({"mostly_prior", "incomplete_end"})
"""Codes of Notes whose days have a value, but not one to publish as the latest."""


@dataclass(frozen=True, init=False)
class Note:
    """A caution or a record of a repair.

    Attributes:
        code: A stable name in snake case, for scripts. ``core/codes.py`` lists them.
        message: What it means and what to do about it, with the dates in words.
        dates: The days that it touches; their rows in the estimates table carry the code as a
            flag. A note without dates is about the whole and flags no row.
    """

    code: str
    message: str
    dates: tuple[dt.date, ...]

    def __init__(self, code: str, message: str, dates: Iterable[DateLike] = ()) -> None:
        object.__setattr__(self, "code", code)
        object.__setattr__(self, "message", message)
        days = as_days(dates).tolist() if isinstance(dates, np.ndarray) else map(as_date, dates)
        object.__setattr__(self, "dates", tuple(sorted(dict.fromkeys(days))))

    @property
    def start(self) -> dt.date | None:
        return self.dates[0] if self.dates else None

    @property
    def end(self) -> dt.date | None:
        return self.dates[-1] if self.dates else None

    def to_dict(self) -> dict[str, Any]:
        """The note as JSON, with its days as stretches ``[first, last]``."""
        return {
            "code": self.code,
            "message": self.message,
            "start": self.start and self.start.isoformat(),
            "end": self.end and self.end.isoformat(),
            "stretches": [[a.isoformat(), b.isoformat()] for a, b in runs(self.dates)],
        }

    @classmethod
    def from_dict(cls, saved: dict[str, Any]) -> Self:
        days = (np.arange(np.datetime64(a), np.datetime64(b) + DAY) for a, b in saved["stretches"])
        return cls(saved["code"], saved["message"], [day for stretch in days for day in stretch])

    def __str__(self) -> str:
        return self.message

    def __repr__(self) -> str:
        return f"Note({self.code!r}, {self.message!r})"
