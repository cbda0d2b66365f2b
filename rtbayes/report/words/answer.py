"""The sentences under a region's headline, which need more of the result than its brief."""

import math
from collections.abc import Mapping
from typing import Any

import numpy as np

from rtbayes.comparison.result import RegionResult
from rtbayes.core.dates import spell
from rtbayes.core.renewal import r_to_growth
from rtbayes.core.wording import capital, counted, number
from rtbayes.report.words.brief import Brief
from rtbayes.report.words.problems import sentences, without_options

_CLEAR_CHANGE = 0.1  # in the weekly count: enough for a reader to wonder at an Rt the other way
_YEAR = 365


def place(result: RegionResult, settings: Mapping[str, Any], *, alone: bool) -> str:
    """The page's title. A series that was given no region's name is called 'all'."""
    unnamed = alone and result.region == "all"
    default = f"Reported {result.series.quantity}" if unnamed else result.region
    return (alone and settings.get("title")) or default


def data_date(result: RegionResult) -> str:
    """'Cases to 3 June 2020'."""
    series = result.series
    end = spell(series.end[-1])
    later = series.as_of and spell(series.as_of) != end
    release = f", as published on {spell(series.as_of)}" if series.as_of and later else ""
    return f"{capital(series.quantity)} to {end}{release}"


def pace(result: RegionResult, brief: Brief) -> str:
    """The doubling or halving time. It has no bound, and is left out, if Rt's interval holds 1."""
    latest = brief.latest
    if not latest or latest.lower is None or latest.upper is None or not brief.certainty:
        return ""
    if latest.lower <= 1 <= latest.upper:
        return ""
    values = np.maximum([latest.mean, latest.lower, latest.upper], 1e-9)
    rates = r_to_growth(values, result.assumptions.generation_weights)
    days, *bounds = math.log(2) / np.abs(rates).clip(min=1e-9)
    verb, interval = "double" if latest.lower > 1 else "halve", map(_days, sorted(bounds))
    return f"At that pace they {verb} every {_days(days)} days (range {' to '.join(interval)})."


def _days(days: float) -> str:
    return f"over {_YEAR}" if days > _YEAR else number(days, int(days < 10))


def dating(result: RegionResult, brief: Brief) -> str:
    """Why Rt's date is earlier than the data's, or what it means that it is not."""
    if brief.latest is None:
        return ""
    behind, delay = (brief.end - brief.latest.date).days, result.assumptions.delay_mean
    if behind <= 0:
        return "" if delay else "It is dated by the reports, which trail the infections."
    opening = f"Its date is {counted(behind, 'day')} before the data's end because"
    if delay and not brief.is_old and not brief.situation.get("none_since"):
        week = brief.situation.get("this_week") or {}
        late = " and the last reports look incomplete" if week.get("incomplete") else ""
        late = " and reports are still coming in" if result.nowcast else late
        return (
            f"{opening} an infection takes about {counted(delay, 'day')} to show in the "
            f"{brief.quantity}{late}, so the latest infections have mostly not been seen yet."
        )
    return f"{opening} the reports since then say too little about it."


def contrast(brief: Brief) -> str:
    """A word for the reader who sees the weekly count go one way and Rt the other."""
    sign = {"growing": 1, "shrinking": -1}.get(brief.direction, 0)
    if sign * (brief.change or 0) > -_CLEAR_CHANGE:
        return ""
    return (
        f"The weekly count {'fell' if sign > 0 else 'rose'} all the same. It reflects earlier "
        "infections than Rt does, and any unevenness in reporting."
    )


def audit(result: RegionResult) -> tuple[str, str] | None:
    """The result of checking somebody else's Rt: its first sentence, and the rest."""
    if result.external is None or not result.external.headline:
        return None
    plain = result.external.headline.replace(f" ({result.external.stated_method})", "")
    first, *rest = sentences(without_options(plain)[0])
    return first, " ".join(rest)
