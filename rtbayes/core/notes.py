"""Notes: what a reader should know about the data or about an estimate."""

import datetime as dt
from collections.abc import Collection, Iterable
from dataclasses import dataclass
from typing import Any, Self

import numpy as np

from rtbayes.core.arrays import Days
from rtbayes.core.codes import SEVERITIES, Status
from rtbayes.core.dates import DateLike, as_date, as_days, days_within, runs, spell_all
from rtbayes.core.flags import option_of

type Message = str | tuple[str, str]
"""A cause alone, or a cause and its remedy."""

UNSETTLED = frozenset({"mostly_prior", "incomplete_end"})
"""Codes of Notes whose days have a value, but not one to publish as the latest."""

_CODES = {"streams": "first_count_only"}


@dataclass(frozen=True, init=False)
class Note:
    """A caution or a record of a repair. Give its ``message`` as a cause, or as (cause, remedy).

    Attributes:
        code: A stable name in snake case, for scripts. ``core/codes.py`` lists them.
        cause: What was seen and what it means, with the dates in words.
        remedy: What an analyst can do about it, if anything.
        dates: The days that it touches; their rows in the estimates table carry the code as a
            flag. A note without dates is about the whole and flags no row.

    Examples:
        >>> import rtbayes as rb
        >>> note = rb.Note("dip", ("Reports dipped.", "Use ignore."), ["2024-12-25", "2024-12-26"])
        >>> note.message, str(note.end), note.severity
        ('Reports dipped. Use ignore.', '2024-12-26', 'caution')
    """

    code: str
    cause: str
    remedy: str
    dates: tuple[dt.date, ...]

    def __init__(self, code: str, message: Message, dates: Iterable[DateLike] = ()) -> None:
        cause, remedy = (message, "") if isinstance(message, str) else message
        days = as_days(dates).tolist() if isinstance(dates, np.ndarray) else map(as_date, dates)
        vars(self).update(code=code, cause=cause, remedy=remedy, dates=tuple(sorted(set(days))))

    @property
    def message(self) -> str:
        """The cause and the remedy."""
        return f"{self.cause} {self.remedy}".strip()

    @property
    def severity(self) -> Status:
        """The status of a latest Rt that it touches."""
        return SEVERITIES.get(self.code, "ok")

    @property
    def start(self) -> dt.date | None:
        return self.dates[0] if self.dates else None

    @property
    def end(self) -> dt.date | None:
        return self.dates[-1] if self.dates else None

    def to_dict(self) -> dict[str, Any]:
        """The note as JSON, with its days as stretches ``[first, last]``."""
        keys = ("code", "message", "severity", "cause", "remedy")
        return {key: getattr(self, key) for key in keys} | {
            "start": self.start and self.start.isoformat(),
            "end": self.end and self.end.isoformat(),
            "stretches": [[a.isoformat(), b.isoformat()] for a, b in runs(self.dates)],
        }

    @classmethod
    def from_dict(cls, saved: dict[str, Any]) -> Self:
        message = saved.get("cause", saved["message"]), saved.get("remedy", "")
        return cls(saved["code"], message, days_within(saved["stretches"]))

    def __str__(self) -> str:
        return self.message

    def __repr__(self) -> str:
        return f"Note({self.code!r}, {self.message!r})"


def unused(given: Iterable[str], uses: Collection[str] | None, result: str) -> list[Note]:
    """A Note for each option that was given, and has no part in a result.

    Args:
        given: The options, by their attributes' names, such as ``covariates``.
        uses: Those that have a part in it, or None if that is not known.
        result: Its name, such as "the nowcast".
    """
    effect = f"{'may have' if uses is None else 'has'} no effect on {result}."
    return [
        Note(_CODES.get(name, "option_unused"), f"{option_of(name)} {effect}")
        for name in given
        if name not in (uses or ())
    ]


def about(code: str, message: Message, days: Days) -> list[Note]:
    """A Note on these days, if there are any. ``{days}`` in its cause names them."""
    cause, remedy = (message, "") if isinstance(message, str) else message
    return (
        [Note(code, (cause.replace("{days}", spell_all(days)), remedy), days)] if len(days) else []
    )
