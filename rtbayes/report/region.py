"""The page of one region."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

from rtbayes.comparison.result import RegionResult
from rtbayes.comparison.verdicts.verdict import Verdict
from rtbayes.core.dates import listed
from rtbayes.core.estimate import Declarations, Latest, label_of
from rtbayes.core.notes import Note
from rtbayes.plotting.chart import Chart, robust_limits
from rtbayes.plotting.palette import method_colours
from rtbayes.plotting.svg import Canvas
from rtbayes.report import facts, words
from rtbayes.report.templating import render
from rtbayes.report.traces import interval_name


@dataclass(frozen=True)
class MethodRow:
    """One method on the page. ``value`` is for the yardstick's latest day, or else its own."""

    label: str
    colour: str
    family: str
    converged: bool
    value: Latest | None
    declared: Declarations | None
    resolved: str
    verdict: Verdict | None
    sentences: list[str]


def _method_rows(result: RegionResult) -> list[MethodRow]:
    colours, latest, diagnosis = method_colours(result.estimates), result.latest, result.diagnosis
    rows = []
    for label in dict.fromkeys([result.reference, *result.estimates]):
        estimate = result.estimates[label]
        on_the_day = latest and words.value_on(result, label, latest.date)
        row = MethodRow(
            label=label,
            colour=colours[label],
            family="Bayesian" if estimate.family == "bayesian" else "frequentist",
            converged=estimate.converged,
            value=on_the_day or estimate.latest(result.level),
            declared=Declarations.of(estimate.estimator) if estimate.estimator else None,
            resolved=label_of(estimate.estimator) if estimate.estimator else "",
            verdict=diagnosis.verdicts.get(label) if diagnosis else None,
            sentences=list(diagnosis.sentences.get(label, ())) if diagnosis else [],
        )
        rows.append(row)
    return rows


def _sensitivity(result: RegionResult) -> dict[str, Any] | None:
    """The refits under other assumptions, the range of their values, and a scale to draw them."""
    if result.diagnosis is None or result.diagnosis.sensitivity.empty:
        return None
    table = result.diagnosis.sensitivity
    ends = table[["mean", "lower", "upper"]].to_numpy(dtype=float)
    limits = robust_limits([ends], [], holding=(0.95, 1.05))
    return {
        "rows": table.to_dict("records"),
        "least": table["mean"].min(),
        "greatest": table["mean"].max(),
        "scale": Canvas(limits, (0, 1)),
    }


def _notes_by_subject(result: RegionResult) -> dict[str, list[Note]]:
    """The Notes on the data, then those on each method or set of methods that ran."""
    grouped: dict[str, list[Note]] = {}
    for note, about in result.notes.items():
        if note not in result.declined.values():
            everyone = len(about) == len(result.estimates) > 1
            subject = "All methods" if everyone else listed(list(about)) or "The data"
            grouped.setdefault(subject, []).append(note)
    return grouped


def region_page(
    result: RegionResult,
    charts: Mapping[str, Chart],
    settings: Mapping[str, Any],
    overview: str | None,
) -> str:
    return render(
        "region.html",
        result=result,
        latest=result.latest,
        level=f"{100 * result.level:g}%",
        interval=interval_name(result.yardstick, result.level),
        headline=words.headline(result),
        answer=words.answer(result),
        agreement=words.agreement(result),
        doubling=words.doubling(result),
        cautions=words.cautions(result),
        charts=charts,
        methods=_method_rows(result),
        sensitivity=_sensitivity(result),
        notes=_notes_by_subject(result),
        assumed=facts.assumed(result.assumptions),
        data=facts.data(result.series),
        diagnostics=facts.diagnostics(result.yardstick),
        provenance=facts.provenance(settings),
        overview=overview,
    )
