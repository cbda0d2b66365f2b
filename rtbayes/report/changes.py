"""In words, what changed since the previous run, and which reports were excluded.

They are made from the regions' entries in summary.json, for the pages and the terminal alike.
"""

from collections import defaultdict
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import Any, Self

import numpy as np

from rtbayes.comparison.changes import MEMBERS, Change
from rtbayes.comparison.result import WAYS, Account
from rtbayes.core.dates import listed, spell
from rtbayes.core.wording import counted, in_line, number, percent
from rtbayes.report.headline import STATUS, TRENDS

_MOST_NAMED = 5
_SAID = {"exclude": "The exclusions changed.", MEMBERS: "The regions in this sum changed."}


@dataclass(frozen=True)
class Review:
    """One region's account beside its change. ``shared`` are the settings changed everywhere."""

    account: Account
    change: Change
    shared: Sequence[str] = ()

    @classmethod
    def of_all(cls, entries: Iterable[Mapping[str, Any]]) -> list[Self]:
        """For each region that has a change, those that most need a look first."""
        pairs = [
            (Account.from_entry(e), Change.from_entry(e["change"])) for e in entries if e["change"]
        ]
        first, *rest = [c.settings for _, c in pairs if c.previous_end] or [{}]
        shared = [key for key in first if all(own.get(key) == first[key] for own in rest)]
        return sorted((cls(*pair, shared) for pair in pairs), key=cls._concern, reverse=True)

    def _concern(self) -> tuple[Any, ...]:
        now, then = self.account, self.change
        turn = abs(WAYS.get(now.trend, 0) - WAYS.get(str(then.previous_trend), 0))
        lost = now.status == "do_not_quote" != then.previous_status
        moved = abs(now.latest.mean - then.previous) if now.latest and then.previous else 0
        return lost, turn == 2, then.much_revised, turn, now.status != then.previous_status, moved

    @property
    def reasons(self) -> list[str]:
        """Why a reviewer should look at it, if at all."""
        now, then = self.account, self.change
        if then.previous_trend is None or then.previous_status is None:
            return ["The previous run has no result for it."]
        said = []
        if now.trend != then.previous_trend:
            verb = "had" if then.previous_trend == "none" else "was"
            said += [f"Now {TRENDS[now.trend]}; it {verb} {TRENDS[then.previous_trend]}."]
        if now.status != then.previous_status:
            said += [f'Now "{STATUS[now.status]}"; it was "{STATUS[then.previous_status]}".']
            said += [now.reason] * (now.status != "ok")
        if then.much_revised:
            share = f", by {percent(then.revised)} in their last four weeks"
            said += [f"Its earlier reports changed{share * ((then.revised or 0) >= 0.01)}."]
        return said + _settings({k: v for k, v in then.settings.items() if k not in self.shared})

    @property
    def parts(self) -> list[float | None]:
        """From revised data, new data and time passing, rounded so that they add up as shown."""
        then = self.change
        if then.from_time is None:
            return [None] * 3
        steps: Any = [then.previous, then.from_revisions, then.from_new_data, then.from_time]
        return np.diff(np.cumsum(steps).round(2)).tolist()

    @property
    def split(self) -> str:
        """The move in Rt, and its three parts."""
        latest, then = self.account.latest, self.change
        if then.previous is None or then.previous_date is None:
            return "The previous run has no Rt to compare." * bool(then.previous_end)
        was = f"The previous run gave {number(then.previous)} for {spell(then.previous_date)}."
        if latest is None or then.from_time is None:
            return f"{was} The change since cannot be split into parts."
        revised, new, time = (number(part, sign="+") for part in self.parts)
        way = "back to" if latest.date < then.previous_date else "to"
        later = f". From then {way} {spell(latest.date)} it moved by {time}"
        return (
            f"{was} Revised data moved that day's Rt by {revised}, and new data by {new}"
            f"{later * (latest.date != then.previous_date)}, to {number(latest.mean)}."
        )


def _settings(changed: Mapping[str, Any]) -> list[str]:
    said = [
        f"{key} was {in_line(then) or 'not set'}, and is now {in_line(now) or 'not set'}"
        for key, (then, now) in changed.items()
        if key not in _SAID
    ]
    others = [f"The settings changed: {'; '.join(said)}."] * bool(said)
    return [sentence for key, sentence in _SAID.items() if key in changed] + others


def of_the_run(reviews: Sequence[Review], settings: Mapping[str, Any]) -> Iterator[str]:
    """What holds for all the regions."""
    known = [review for review in reviews if review.change.previous_end]
    if len(reviews) > 1 and known:
        counts = {
            "The trend changed": sum(r.account.trend != r.change.previous_trend for r in known),
            "the status": sum(r.account.status != r.change.previous_status for r in known),
            "the reports were much revised": sum(r.change.much_revised for r in known),
        }
        said = [f"{what} in {count or 'none'}" for what, count in counts.items()]
        said[0] += f" of {counted(len(known), 'region')}"
        end = max(filter(None, (review.change.previous_end for review in known)))
        yield f"The previous run's data ended on {spell(end)}. {said[0]}, {said[1]}, and {said[2]}."
    changed = {key: known[0].change.settings[key] for key in known[0].shared} if known else {}
    if version := changed.pop("version", None):
        yield f"The version changed from {version[0]} to {version[1]}."
    yield from _settings(changed)
    if any(review.change.settings.keys() - _SAID.keys() for review in known):
        yield "The effect of other settings or another version counts under new data."
    if known and not any(review.change.new_reports for review in known):
        yield "There are no later reports than the previous run had."
    if gone := (settings.get("previous") or {}).get("only_then"):
        yield f"The previous run had a result for {_some(gone)}, and this has none."
        if settings["pool"]:
            yield "That changes what the other regions borrow, which counts under new data."


def exclusions(entries: Iterable[Mapping[str, Any]]) -> list[tuple[str, str]]:
    """The regions of each exclusion, and what it leaves out and why."""
    regions = defaultdict(list)
    for entry in entries:
        for note in entry["notes"]:
            if note["code"] == "excluded":
                regions[note["message"]].append(Account.from_entry(entry).name)
    return [(_some(names), message) for message, names in regions.items()]


def _some(names: list[str]) -> str:
    more = len(names) - _MOST_NAMED
    return listed(names if more <= 1 else [*names[:_MOST_NAMED], f"{more:,} other regions"])
