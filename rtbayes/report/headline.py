"""An account in words, for a reader who is no modeller: of one region, or of many together.

The page, the overview and the terminal share these. Nothing here judges anything.
"""

import datetime as dt
import re
from collections import Counter
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

from rtbayes.comparison.result import WAYS, WEEK, Account, Week
from rtbayes.core.dates import as_date, listed, spell
from rtbayes.core.status import PROBABLY, VERY_LIKELY
from rtbayes.core.wording import UNKNOWN, amount, between, capital, chance, counted, number, rounded

STATUS = {"ok": "Can be quoted", "caution": "Quote with caution", "do_not_quote": "Do not quote"}

TRENDS = {
    "growing": "very likely growing",
    "probably_growing": "probably growing",
    "unclear": "not clearly growing or shrinking",
    "none": "no reliable trend",
    "probably_shrinking": "probably shrinking",
    "shrinking": "very likely shrinking",
}
"""In order of concern."""

_STATES = {
    "none_reported": ("no {} reported", "nothing detected"),
    "reports_stopped": ("reports have stopped", "reports have stopped"),
    "new_outbreak": ("{} have returned", "detected again"),
    "no_recent_cases": ("no recent {}", "not detected lately"),
}
"""For counts, and for other values."""
_MOST_NAMED = 3
_FEW = 20  # below this many in a week, a percentage makes chance look like news


def _state(account: Account) -> str:
    """What the reports themselves say, where that matters more than any trend."""
    said = [words[account.values != "count"] for c, words in _STATES.items() if c in account.doubts]
    return said[0].format(account.quantity) if said else ""


def trend(account: Account) -> str:
    """'probably growing', or with no trend, what there is to say instead."""
    return (account.trend == "none" and _state(account)) or TRENDS[account.trend]


def direction(account: Account) -> str:
    """``growing``, ``unclear``, ``shrinking`` or ``none``."""
    return account.trend.removeprefix("probably_")


def headline(account: Account) -> str:
    latest, over = account.latest, account.probability_over or 0
    if over >= PROBABLY and "reports_stopped" not in account.doubts:
        return f"The outbreak is {'very likely' if over >= VERY_LIKELY else 'probably'} over."
    if state := _state(account):
        return f"{capital(state)}."
    if latest and account.trend != "none":
        return f"The epidemic was {trend(account)} on {spell(latest.date)}."
    if latest and account.status != "do_not_quote":
        return (
            f"Rt was about {rt(account)} on {spell(latest.date)}, with no measure of uncertainty."
        )
    return "There is no reliable estimate of the current trend."


def certainty(account: Account) -> str:
    """How sure the trend is, and the trend itself if the headline is about something else."""
    if not (latest := account.latest) or latest.p_above_1 is None or account.trend == "none":
        return ""
    shrinking = WAYS.get(account.trend) == -1
    odds = chance(1 - latest.p_above_1 if shrinking else latest.p_above_1)
    opening = f"On {spell(latest.date)} it was {trend(account)}. " * bool(_state(account))
    way = "shrinking" if shrinking else "growing"
    if account.confidence:
        return opening + f"It can be called {way} with {odds} confidence." * (account.trend in WAYS)
    return f"{opening}The chance that it was {way} is {odds}."


def range_name(account: Account) -> str:
    return "confidence interval" if account.confidence else "range"


def advice(account: Account) -> str:
    """The status in words. Where the headline is about the reports, it is about Rt alone."""
    return f"Rt: {STATUS[account.status].lower()}" if _state(account) else STATUS[account.status]


def contrast(account: Account) -> str:
    """For the reader who sees the counts go one way and Rt the other: why, and which to believe."""
    went, goes = ("fell", "a fall") if WAYS.get(account.trend) == 1 else ("rose", "a rise")
    if account.contrary and account.values == "concentration":
        return (
            "A week's few samples make its change and its forecast noisy: go by Rt for the trend."
        )
    if account.contrary and "out_of" in (account.this_week or {}):
        return "The count and its forecast also follow the number tested, which Rt allows for."
    went = f"{'count' if account.values == 'count' else 'value'} {went}"
    return {
        ("this_week",): f"This week's {went} all the same, but one week's change also holds "
        "chance and uneven reporting, which Rt allows for: go by Rt for the trend.",
        ("next_week",): f"The forecast is for {goes} all the same, as it expects trends to fade "
        "and leans on reports that are newer than Rt: go by it for next week.",
        ("this_week", "next_week"): f"This week's {went} all the same, and the forecast is "
        f"for {goes}: they are newer than Rt, so allow that the trend may have turned since.",
    }.get(tuple(account.contrary), "")


def pooling(account: Account) -> str:
    """What to know of an estimate that drew on other regions, besides its status."""
    untold = account.borrowed and account.doubts[0] != "mostly_borrowed"
    return "Unlike other regions" if account.departs else "Mostly borrowed" * untold


def rt(account: Account) -> str:
    """A value below zero is a method's failure, and no reproduction number."""
    return number(account.latest.mean) if account.latest and account.latest.mean >= 0 else UNKNOWN


def rt_range(account: Account) -> str:
    if (latest := account.latest) is None or latest.lower is None or latest.mean < 0:
        return ""
    return between(max(latest.lower, 0), latest.upper)


def count(account: Account, name: str) -> str:
    estimated = "median" in (getattr(account, name) or {})
    return (rounded if estimated else amount)(account.count(name), account.values)


def count_range(account: Account, name: str) -> str:
    week = getattr(account, name) or {}
    return " to ".join(rounded(week[k], account.values) for k in ("lower", "upper") if k in week)


def relative_change(account: Account) -> float | None:
    now, before = account.comparable or (0, None)
    return None if before is None else (now - before) / (before or 1)


def change(account: Account) -> str:
    """'up 12%', or for small counts 'up 3'."""
    if account.comparable is None:
        return UNKNOWN
    now, before = account.comparable
    if account.values != "count" and not before:
        return "up" if now else "no change"
    few = before < _FEW and account.values == "count"
    size, unit = (now - before, "") if few else (100 * (now / before - 1), "%")
    way = "up" if size > 0 else "down"
    return f"{way} {abs(size):,.0f}{unit}" if round(size) else "no change"


@dataclass(frozen=True)
class Figure:
    """One number with what it is and what to know about it."""

    name: str
    value: str
    details: list[str]
    unreliable: bool = False


def figures(account: Account) -> list[Figure]:
    """This week, next week, Rt and the chance that it is over, as far as they are known."""
    found = [_this_week(account), _next_week(account), _rt(account)]
    if (over := account.probability_over) is not None and account.this_week:
        tile = Figure("Chance that it is over", chance(over), ["That no further case comes"])
        found.insert(0 if account.none_since else len(found), tile)
    return [figure for figure in found if figure]


def doubts_on_this_week(account: Account) -> list[str]:
    """Those that the status's own reason does not tell."""
    week, told = account.this_week or {}, next(iter(account.doubts), "")
    doubts = ["Corrections outweigh the new reports"] * (week.get("reported", 0) < 0)
    if "incomplete_end" in account.doubts:
        doubts += ["The last reports may be incomplete"] * (told != "incomplete_end")
    elif week.get("incomplete") and "median" not in week:
        doubts.append("Still being reported, which the estimates allow for")
    if week.get("distorted") and told not in ("backlog", "dip", "level_shift", "one_report"):
        doubts.append("A reporting problem may affect it")
    for each, when in ((week, ""), (account.last_week or {}, " the week before")):
        if (
            account.values != "concentration"
            and each
            and each["days_reported"] < (days := _days(each))
        ):
            doubts.append(f"Only {each['days_reported']} of {days} days were reported{when}")
    return doubts


def doubts_on_next_week(account: Account) -> list[str]:
    worse = (account.next_week or {}).get("worse_than_no_change", False)
    return ["Lately worse than assuming no change"] * worse


def _this_week(account: Account) -> Figure | None:
    if not (week := account.this_week):
        return None
    details, period = [], "week" if _days(week) == WEEK else "period"
    if account.count("last_week") is not None:
        how = f"{capital(change(account))} from" if account.comparable else "Against"
        details.append(f"{how} {count(account, 'last_week')} the {period} before")
    if "median" in week:
        details.append(f"Expected once all are in, with {number(week['reported'], 0)} so far")
        details += _range(account, "this_week")
    if week.get("out_of"):
        weeks = [each for each in (week, account.last_week) if each and each["out_of"]]
        shares = (
            f"{each['reported'] / each['out_of']:.1%} of {amount(each['out_of'])}" for each in weeks
        )
        details.append(f"{'So far' if 'median' in week else 'That is'} {', after '.join(shares)}")
    if account.values == "concentration":
        days = counted(week["days_reported"], "day")
        details.append(
            f"{'Mean of the' if week['reported'] else 'Not detected on the'} {days} sampled"
        )
    name = f"{capital(account.quantity)} {'this week' if period == 'week' else 'lately'}"
    value = count(account, "this_week")
    return Figure(f"{name}, {_dates(week)}", value, details + doubts_on_this_week(account))


def _next_week(account: Account) -> Figure | None:
    if not (week := account.next_week):
        return None
    details = ["; ".join(["Forecast", *_range(account, "next_week")])]
    value = count(account, "next_week")
    return Figure(f"Next week, {_dates(week)}", value, details + doubts_on_next_week(account))


def _range(account: Account, name: str) -> list[str]:
    bounds = count_range(account, name)
    return [f"{100 * getattr(account, name)['level']:g}% range {bounds}"] if bounds else []


def _rt(account: Account) -> Figure | None:
    if (latest := account.latest) is None:
        return None
    bounds, unreliable = rt_range(account), account.status == "do_not_quote"
    details = [
        bounds and f"{100 * latest.level:g}% {range_name(account)} {bounds}",
        pooling(account),
    ]
    details.append(STATUS[account.status] * unreliable)
    day = _briefly(spell(latest.date), account.end)
    return Figure(f"Rt on {day}", rt(account), [*filter(None, details)], unreliable)


def _days(week: Week) -> int:
    return (as_date(week["end"]) - as_date(week["start"])).days + 1


def _dates(week: Week) -> str:
    return _briefly(spell(week["start"], week["end"]), as_date(week["end"]))


def _briefly(dates: str, today: dt.date) -> str:
    """'31 Mar to 6 Apr', with the year only if it is not that of ``today``."""
    return re.sub(r"([A-Z][a-z]{2})[a-z]+", r"\1", dates.removesuffix(f" {today.year}"))


def whole_and_parts(entries: Iterable[Mapping[str, Any]]) -> tuple[Account | None, list[Account]]:
    """The total, if there is one, and the others from growing to shrinking, the largest first."""
    accounts = [Account.from_entry(entry) for entry in entries]
    accounts.sort(key=lambda each: ([*TRENDS].index(each.trend), -(each.count("this_week") or 0)))
    whole = next((account for account in accounts if account.whole), None)
    return whole, [account for account in accounts if account is not whole]


def _added(parts: Sequence[Account]) -> list[Account]:
    """Those whose weeks can be added up: counts that end on the day that most regions' do."""
    parts = [part for part in parts if part.values == "count"]
    ends = Counter(part.end for part in parts if part.this_week)
    end = max(ends, key=lambda day: (ends[day], day), default=None)
    return [part for part in parts if part.this_week and part.end == end]


def summed(parts: Sequence[Account]) -> Account:
    """The regions' weekly counts added up. It has no Rt."""
    added, sums = _added(parts), dict[str, Any]()
    for name in ("this_week", "last_week", "next_week"):
        weeks = [getattr(part, name) for part in added]
        if weeks and all(weeks) and len({week["start"] for week in weeks}) == 1:
            sums[name] = {key: weeks[0][key] for key in ("start", "end")} | {
                "reported": sum(week.get("reported", 0) for week in weeks),
                "days_reported": min(week.get("days_reported", 0) for week in weeks),
            }
            if any("median" in week for week in weeks):
                sums[name]["median"] = sum(part.count(name) or 0 for part in added)
    end = max(part.end for part in added or parts)
    return Account(region="All regions", end=end, quantity=parts[0].quantity, **sums)


def about_the_total(whole: Account | None, parts: Sequence[Account], failed: Iterable[str]) -> str:
    """Whose numbers those at the top are."""
    if parts[0].values != "count":
        own = f"These numbers are for {whole.name}, as published. " if whole else ""
        return f"{own}Each week is a mean, and nothing is added up over the regions."
    if all("reports_stopped" in part.doubts for part in parts):
        return "No region's reports are recent enough to give this week's numbers."
    if whole and whole.region != "All regions":
        return f"These numbers are for {whole.name}, which is the total of the regions."
    added = {part.region for part in _added(parts)}
    left_out = [part.name for part in parts if part.region not in added]
    if whole:
        left_out = [part.name for part in parts if "reports_stopped" in part.doubts]
    names = [*left_out, *([] if whole else failed)]
    which = listed(names) if len(names) <= _MOST_NAMED else counted(len(names), "region")
    return f"These numbers are for the regions together{f', without {which}' * bool(names)}."


def tally(parts: Sequence[Account], failed: int) -> str:
    """'The epidemic was probably growing in 3 of 21 regions, and shrinking in 12.'"""
    ways, regions = Counter(map(direction, parts)), counted(len(parts) + failed, "region")
    if not ways["growing"] and not ways["shrinking"]:
        if not ways["unclear"]:
            return "There is no reliable estimate of the trend in any region."
        return (
            f"The epidemic was not clearly growing or shrinking in {ways['unclear']:,} of "
            f"{regions}."
        )
    first, second = ("growing", "shrinking") if ways["growing"] else ("shrinking", "growing")
    if ways[first] == len(parts) + failed > 1:
        return f"The epidemic was probably {first} in every region."
    return (
        f"The epidemic was probably {first} in {ways[first]:,} of {regions}, and {second} in "
        f"{ways[second] or 'none'}."
    )


def remainder(parts: Sequence[Account], failed: int) -> str:
    """What the tally leaves out."""
    ways = Counter(map(direction, parts))
    stopped = sum("reports_stopped" in part.doubts for part in parts)
    clauses = {
        "the trend was unclear": ways["unclear"] * bool(ways["growing"] + ways["shrinking"]),
        "there is no reliable trend": ways["none"] - stopped,
        "the reports are out of date": stopped,
        "no estimate could be made": failed,
    }
    said = listed([f"in {count:,} {clause}" for clause, count in clauses.items() if count])
    return f"{capital(said)}." if said else ""
