"""The page that lists many regions."""

from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from rtbayes.comparison.result import Glance
from rtbayes.core.assumptions import Assumptions
from rtbayes.plotting.chart import Area, Line
from rtbayes.plotting.svg import Canvas
from rtbayes.report import facts, words
from rtbayes.report.templating import render

_BY_CONCERN = ("agree", "explained", "unknown", "suspect")
_DAYS, _EVERY = 90, 3
# One scale for all regions, logarithmic so that Rt = 1 is the middle: from 1/2.5 to 2.5.
_SPARK = Canvas((1 - _DAYS, 0), (-np.log(2.5), np.log(2.5)), width=180, height=60)


@dataclass(frozen=True)
class Row:
    """One region. ``verdict`` is that of most concern among its methods in the last 28 days."""

    glance: Glance
    verdict: str
    line: str
    band: str

    @property
    def stale(self) -> bool:
        return words.is_stale(self.glance.latest, self.glance.end)


def _row(glance: Glance) -> Row:
    traces = np.array([glance.mean, glance.lower, glance.upper], dtype=float)
    picked = np.arange(traces.shape[1])[::-_EVERY][::-1]
    x = picked - (traces.shape[1] - 1.0)
    mean, lower, upper = np.log(traces[:, picked].clip(min=0.01))
    verdict = max(glance.recent_verdicts.values(), key=_BY_CONCERN.index, default="")
    return Row(
        glance, verdict, _SPARK.path(Line(x, mean, "")), _SPARK.path(Area(x, lower, upper, ""))
    )


def _tally(rows: Sequence[Row]) -> Counter[str]:
    """How many regions are now growing or shrinking, by the words of their own pages."""
    return Counter(
        words.trend(latest.p_above_1).removeprefix("very likely ").removeprefix("probably ")
        for row in rows
        if (latest := row.glance.latest) and latest.p_above_1 is not None
        if row.glance.converged and not row.stale
    )


def overview_page(
    glances: Sequence[Glance],
    failed: Mapping[str, str],
    assumptions: Assumptions,
    level: float,
    settings: Mapping[str, Any],
) -> str:
    rows = [_row(glance) for glance in glances]
    return render(
        "overview.html",
        rows=rows,
        failed=failed,
        tally=_tally(rows),
        yardsticks=Counter(glance.method for glance in glances).most_common(),
        by_concern=_BY_CONCERN,
        spark=_SPARK,
        level=f"{100 * level:g}%",
        assumed=facts.assumed(assumptions),
        provenance=facts.provenance(settings),
    )
