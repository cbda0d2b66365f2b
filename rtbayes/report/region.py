"""The page of one region."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

from rtbayes.comparison.result import RegionResult
from rtbayes.estimate import Declarations, Latest, label_of
from rtbayes.report import facts, words
from rtbayes.report.chart import Chart
from rtbayes.report.palette import method_colours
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
    verdict: Any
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
            declared=estimate.estimator and Declarations.of(estimate.estimator),
            resolved=label_of(estimate.estimator) if estimate.estimator else "",
            verdict=diagnosis and diagnosis.verdicts.get(label),
            sentences=list(diagnosis.sentences.get(label, ())) if diagnosis else [],
        )
        rows.append(row)
    return rows


def _sensitivity(result: RegionResult) -> list[dict[str, Any]]:
    if result.diagnosis is None:
        return []
    return result.diagnosis.sensitivity.dropna(subset="mean").to_dict("records")


def region_page(
    result: RegionResult,
    charts: Mapping[str, Chart],
    settings: Mapping[str, Any],
    overview: str | None,
) -> str:
    declined = set(result.declined.values())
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
        external=getattr(result, "external", None),
        notes={note: about for note, about in result.notes.items() if note not in declined},
        assumed=facts.assumed(result.assumptions),
        data=facts.data(result.series),
        diagnostics=facts.diagnostics(result.yardstick),
        provenance=facts.provenance(settings),
        overview=overview,
    )
