"""How a file was read, in a few lines for the user to check and as settings for the record."""

from typing import Any

import numpy as np

from rtbayes.core.dates import listed, spell
from rtbayes.core.series import CaseSeries
from rtbayes.reading.columns.records import BY_REGION, LINE_LIST, LONG, WIDE
from rtbayes.reading.counts import Counts, Standing
from rtbayes.reading.formats.folders import RELEASE
from rtbayes.reading.series.kinds import CUMULATIVE
from rtbayes.reading.series.revisions import ADDED, TOTAL

_REVISIONS = {ADDED: "each adding to the counts", TOTAL: "each replacing the earlier counts"}


def describe(
    standing: Standing, regions: list[CaseSeries], more: list[tuple[str, str]]
) -> list[str]:
    """``more`` has further lines, each with its label."""
    screen, kinds, release = (
        standing.builder.screen,
        standing.counts.kinds,
        standing.builder.release,
    )
    records, table = screen.records, screen.records.table
    dates = "the headers" if records.layout == WIDE else _quoted(records.dating.used)
    lines = {"dates": [dates, records.dating.dates.style, _rhythm(regions)]}
    if release:
        lines["releases"] = [
            f"'{records.report_column}'" if records.report_column != RELEASE else RELEASE,
            f"{len(release.dates):,} up to {spell(release.date)}",
            _REVISIONS[release.revisions.kind] * (len(release.dates) > 1),
        ]
    for role, column in records.counts.items():
        kind = kinds[role]
        lines[role] = [
            f"'{column.name}'" * (records.layout == LONG),
            f"{'running totals' if kind.name == CUMULATIVE else 'new counts'} ({kind.basis})",
            screen.numbers[role].style,
        ]
    if records.layout == LINE_LIST:
        lines["cases"] = ["one for each row", "a day without rows has none"]
    if "imported" in lines:
        lines["imported"].append("in addition to the cases, which are taken as local")
    if screen.options.sum_over:
        lines["cases"].append(f"added up over {_quoted(screen.options.sum_over)}")
    if records.region_column or records.layout == BY_REGION:
        names = [series.region for series in regions]
        shown = listed(names if len(names) <= 6 else [*names[:5], f"{len(names) - 5:,} more"])
        source = f"from '{records.region_column}'" * bool(records.region_column)
        lines["regions"] = [shown, source]
    title = ", ".join(filter(None, [table.format, records.layout]))
    return [
        f"Read {table.name}: {title}.",
        *(f"  {label:<10}{', '.join(filter(None, parts))}" for label, parts in lines.items()),
        *(f"  {label:<10}{text}" for label, text in more),
    ]


def settings(counts: Counts) -> dict[str, Any]:
    """The options as given, with what was inferred filled in."""
    records, revisions, kinds = counts.records, counts.revisions, counts.kinds
    found: dict[str, Any] = {"file": records.table.name, "layout": records.layout}
    if records.layout != WIDE:
        found["date_column"] = ", ".join(records.dating.used)
    if records.region_column:
        found["region_column"] = records.region_column
    if records.layout == LONG:
        found |= {f"{role}_column": column.name for role, column in records.counts.items()}
    if revisions:
        found |= {"report_date_column": records.report_column, "revisions": revisions.kind}
    found["counts"] = "line-list" if records.layout == LINE_LIST else kinds["cases"].name
    return found | counts.screen.options.to_dict()


def _quoted(names: tuple[str, ...]) -> str:
    return listed([f"'{name}'" for name in names])


def _rhythm(regions: list[CaseSeries]) -> str:
    first = min(series.start.item(0) for series in regions)
    last = max(series.end.item(-1) for series in regions)
    spans = np.concatenate([series.spans for series in regions[:50]])
    usual = int(np.median(spans))
    word = {1: "daily", 7: "weekly"}.get(usual, f"every {usual} days")
    if np.mean(spans == usual) < 0.8:
        word = f"reports of {spans.min()} to {spans.max()} days"
    return f"{word}, {spell(first, last)}"
