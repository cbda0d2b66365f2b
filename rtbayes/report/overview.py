"""The page that lists many regions."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd

from rtbayes.comparison.result import Glance
from rtbayes.core.arrays import Floats
from rtbayes.core.assumptions import Assumptions
from rtbayes.report import facts
from rtbayes.report.downloads import download
from rtbayes.report.templating import render
from rtbayes.report.words import agreement, regions
from rtbayes.report.words.brief import Brief

# The small charts are plain SVG, as a page cannot hold thousands of canvases. They share one
# scale, logarithmic so that Rt = 1 is the middle.
_DAYS, _EVERY, _HEIGHT, _TOP = 90, 3, 60, 2.5


def _points(x: Floats, rt: Floats) -> str:
    y = _HEIGHT / 2 * (1 - np.log(rt.clip(0.1, 10)) / np.log(_TOP))
    return " ".join(f"{a:.0f} {b:.0f}" for a, b in zip(2 * x, y, strict=True))


def _small_chart(glance: Glance, end: Any) -> dict[str, str]:
    """Paths of the interval, and of Rt up to and after the latest well-informed day."""
    values = np.array([glance.mean, glance.lower, glance.upper], dtype=float)
    x = _DAYS - (end - glance.end).days - np.arange(values.shape[1], dtype=float)[::-1]
    settled = _DAYS - (end - glance.latest.date).days if glance.latest else 0
    picked = ((x - settled) % _EVERY == 0) | (x == x[-1])
    x, (mean, lower, upper) = x[picked], values[:, picked]

    def stretches(known: Any) -> list[slice]:
        edges = np.flatnonzero(np.diff(np.r_[False, known, False]))
        return [slice(start, stop) for start, stop in edges.reshape(-1, 2)]

    def line(days: Any) -> str:
        return "".join(f"M{_points(x[s], mean[s])}" for s in stretches(days & np.isfinite(mean)))

    band = "".join(
        f"M{_points(x[s], upper[s])} {_points(x[s][::-1], lower[s][::-1])}z"
        for s in stretches(np.isfinite(lower + upper))
    )
    return {"band": band, "settled": line(x <= settled), "partial": line(x >= settled)}


def _table(briefs: Sequence[Brief]) -> pd.DataFrame:
    rt = ("date", "mean", "lower", "upper", "p_above_1")
    return pd.DataFrame(
        {"region": b.region, "data_end": b.end, "trend": b.trend}
        | {week: b.count(week) for week in ("this_week", "last_week", "next_week")}
        | {f"next_week_{k}": (b.situation.get("next_week") or {}).get(k) for k in rt[2:4]}
        | {f"rt_{name}": getattr(b.latest, name, None) for name in rt}
        | {"status": b.status, "reason": b.reason}
        for b in briefs
    )


def overview_page(
    glances: Sequence[Glance],
    failed: Mapping[str, str],
    assumptions: Assumptions,
    level: float,
    settings: Mapping[str, Any],
) -> str:
    briefs = [
        Brief(g.region, g.end, g.latest, g.converged, g.entry.get("situation", {})) for g in glances
    ]
    whole, parts = regions.whole_and_parts(briefs)
    end = max(glance.end for glance in glances)
    methods = [glance.method for glance in glances]
    return render(
        "overview.html",
        title=settings.get("title"),
        end=end,
        whole=whole,
        total=whole or regions.summed(parts),
        parts=parts,
        glances={glance.region: glance for glance in glances},
        small_chart=lambda glance: _small_chart(glance, end),
        method=max(set(methods), key=lambda method: (methods.count(method), method)),
        failed=failed,
        regions=regions,
        agreement=agreement,
        level=f"{100 * level:g}%",
        downloads=[download("This table", "regions", _table([*filter(None, [whole]), *parts]))],
        assumed=facts.assumed(assumptions),
        provenance=facts.provenance(settings),
    )
