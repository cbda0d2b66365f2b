"""The few numbers under a headline, each with what to know about it."""

import datetime as dt
import re
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

from rtbayes.comparison.situation import WEEK
from rtbayes.core.dates import as_date, spell
from rtbayes.core.wording import capital, chance, number
from rtbayes.report.words.brief import STATUS, Brief


@dataclass(frozen=True)
class Figure:
    """One number with what it is and what to know about it."""

    name: str
    value: str
    details: tuple[str, ...]
    unreliable: bool = False


def figures(brief: Brief) -> list[Figure]:
    """This week, next week, Rt and the chance that it is over, as far as they are known."""
    found = [_this_week(brief), _next_week(brief), _rt(brief)]
    found.insert(0 if brief.situation.get("none_since") else len(found), _over(brief))
    return [figure for figure in found if figure]


def _this_week(brief: Brief) -> Figure | None:
    if not (week := brief.situation.get("this_week")):
        return None
    days = (as_date(week["end"]) - as_date(week["start"])).days + 1
    details = []
    if brief.count("last_week") is not None:
        before = brief.count_in_words("last_week")
        change = f"{capital(brief.change_in_words)} from" if brief.comparable else "Against"
        details.append(f"{change} {before} the {'week' if days == WEEK else 'period'} before")
    if "median" in week:
        details.append(f"Expected once all are in, with {number(week['reported'], 0)} so far")
        details.append(capital(_range(brief, "this_week")))
    elif week.get("incomplete"):
        details.append("Probably incomplete, so expect it to rise")
    if week.get("distorted"):
        details.append("A reporting problem affects this comparison")
    for name, when in (("this_week", ""), ("last_week", " the week before")):
        if (reported := (brief.situation.get(name) or {}).get("days_reported", days)) < days:
            details.append(f"Only {reported} of {days} days were reported{when}")
    name = f"{capital(brief.quantity)} {'this week' if days == WEEK else 'lately'}"
    return Figure(f"{name}, {_dates(week)}", brief.count_in_words("this_week"), (*details,))


def _next_week(brief: Brief) -> Figure | None:
    if not (week := brief.situation.get("next_week")):
        return None
    details = [f"Forecast; {_range(brief, 'next_week')}"]
    if week.get("doubtful"):
        details.append("Less sure than usual")
    value = brief.count_in_words("next_week")
    return Figure(f"Next week, {_dates(week)}", value, (*details,))


def _range(brief: Brief, week: str) -> str:
    if bounds := brief.range_in_words(week):
        return f"{100 * brief.situation[week]['level']:g}% range {bounds}"
    return "the sum over the regions"


def _rt(brief: Brief) -> Figure | None:
    if (latest := brief.latest) is None:
        return None
    details = [f"{100 * latest.level:g}% range {brief.rt_range}"] if brief.rt_range else []
    if brief.status != "ok":
        details.append(STATUS[brief.status])
    details += filter(None, [brief.pooling])
    day = _briefly(spell(latest.date), brief.end)
    unreliable = brief.status == "do_not_quote"
    return Figure(f"Rt on {day}", brief.rt, (*details,), unreliable)


def _over(brief: Brief) -> Figure | None:
    if (probability := brief.situation.get("probability_over")) is None:
        return None
    return Figure("Chance that it is over", chance(probability), ("That no further case comes",))


def _dates(week: Mapping[str, Any]) -> str:
    return _briefly(spell(week["start"], week["end"]), as_date(week["end"]))


def _briefly(dates: str, today: dt.date) -> str:
    """'31 Mar to 6 Apr', with the year only if it is not that of ``today``."""
    return re.sub(r"([A-Z][a-z]{2})[a-z]+", r"\1", dates.removesuffix(f" {today.year}"))
