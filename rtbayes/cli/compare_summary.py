"""A comparison's answer on one screen. Only a running command imports this."""

from collections.abc import Iterable, Iterator, Mapping
from pathlib import Path
from typing import Any

from rich import box
from rich.console import RenderableType
from rich.table import Table
from rich.text import Text

from rtbayes.cli.terminal import console, say
from rtbayes.comparison.result import Pair, RegionResult, in_words
from rtbayes.core.estimate import DOUBTS_ON_LATEST, doubts_in
from rtbayes.core.text import printable
from rtbayes.storage.folder.layout import PAGE
from rtbayes.storage.read import load

_REGIONS_SHOWN = 15
_NOTES_SHOWN = 4
_REMARKS_SHOWN = 3
_COLOURS = {"agree": "green", "explained": "cyan", "suspect": "bold red", "unknown": "yellow"}
_SOLVERS = {"nuts": ", sampled with NUTS", "laplace": ", in the Laplace approximation"}
_WORST_FIRST = ("suspect", "unknown", "explained", "agree")


def show(summary: Mapping[str, Any], out: Path, *more: RenderableType) -> None:
    """Print the notes to stderr, then the answer to stdout."""
    if len(summary["regions"]) + len(summary["failed"]) > 1:
        parts = list(_many(summary["regions"]))
    else:
        (result,) = load(out).results.values()
        _say_notes(result)
        parts = list(_one(result))
    screen = console(stderr=False)
    for part in ("", *parts, *more):
        screen.print(part)
    screen.print(Text.assemble("Report: ", text(str(out / PAGE), "bold")), soft_wrap=True)


def text(words: str, style: str = "") -> Text:
    """Words that may be a user's, on one line and unable to steer the terminal."""
    return Text(printable(words).replace("\n", "\\n"), style)


def table(first: str, *others: str) -> Table:
    made = Table(box=box.SIMPLE_HEAD, header_style="dim", pad_edge=False, collapse_padding=True)
    made.add_column(first, overflow="fold")
    for header in others:
        made.add_column(header, justify="right", overflow="fold")
    return made


def _say_notes(result: RegionResult) -> None:
    """Those on the data and on the yardstick come first, as they bear on the answer."""
    about: dict[tuple[str, str], list[str]] = {}
    for note, labels in result.notes.items():
        about.setdefault((note.code, note.message), []).extend(labels)
    notes = sorted(about.items(), key=lambda n: bool(n[1]) and result.reference not in n[1])
    unsaid = []
    for number, ((code, message), names) in enumerate(notes):
        if number < _NOTES_SHOWN or code in ("declined", "not_converged"):
            say(f"note [{code}] {', '.join(names)}{': ' * bool(names)}{message}")
        else:
            unsaid.append(code)
    if unsaid:
        say(f"More notes are in the report: {', '.join(dict.fromkeys(unsaid))}.")


def _one(result: RegionResult) -> Iterator[RenderableType]:
    latest, yardstick = result.latest, result.yardstick
    yield text(f"{result.region}: {in_words(latest)}", "bold")
    solver = _SOLVERS.get(yardstick.diagnostics.get("inference", ""), "")
    if latest and latest.p_above_1 is not None:
        yield text(f"Chance that Rt is above 1: {_chance(latest.p_above_1)}")
    yield text(f"By {result.reference}{solver}", "dim")
    for label, estimate in result.estimates.items():
        if not estimate.converged:
            yield text(f"{label} did not converge: do not publish its numbers.", "bold red")
    yield from (text(n.message, "yellow") for n in yardstick.notes if n.code in DOUBTS_ON_LATEST)
    yield _methods(result)
    remarks = [text(sentence) for sentence in result.external.sentences] if result.external else []
    if diagnosis := result.diagnosis:
        remarks += [text(why[0]) for why in diagnosis.sentences.values() if why][:_REMARKS_SHOWN]
        remarks += [
            text(finding.message, "yellow") for finding in diagnosis.findings[-_REMARKS_SHOWN:]
        ]
        if (earlier := len(diagnosis.findings) - _REMARKS_SHOWN) > 0:
            remarks.append(text(f"Earlier findings, which are in the report: {earlier}.", "yellow"))
    if remarks:
        bullets = Table.grid(padding=(0, 1))
        for remark in remarks:
            bullets.add_row("-", remark)
        yield from (bullets, "")


def _methods(result: RegionResult) -> Table:
    """Every method on the day of the answer, and over the whole series against the yardstick."""
    latest = result.latest
    day = f"{latest.date.day} {latest.date:%b}" if latest else "latest"
    rows = table("method", f"Rt on\n{day}", "mean\ngap", "within\ninterval", "timing", "verdict")
    pairs = {pair.method: pair for pair in result.pairs if pair.reference == result.reference}
    verdicts = result.diagnosis.verdicts if result.diagnosis else {}
    for label, estimate in result.estimates.items():
        values = dict(zip(estimate.dates.tolist(), estimate.mean, strict=True))
        pair, verdict = pairs.get(label), verdicts.get(label)
        word = _verdict(verdict.word, verdict.recent) if verdict else Text("")
        rows.add_row(
            text(label),
            _number(values.get(latest.date) if latest else None),
            *(_against_yardstick(pair) if pair else ("", "", "")),
            Text("yardstick", "dim") if label == result.reference else word,
        )
    return rows


def _against_yardstick(pair: Pair) -> tuple[str, str, str]:
    lag, inside = pair.lag_days, pair.inside_share
    timing = "–" if lag is None else f"{abs(lag)} d {'ahead' if lag > 0 else 'behind'}"
    return (
        _number(pair.mean_absolute_gap),
        "–" if inside is None else f"{inside:.0%}",
        "in step" if lag == 0 else timing,
    )


def _many(regions: Mapping[str, Any]) -> Iterator[RenderableType]:
    latest = {region: entry["latest"] or {} for region, entry in regions.items()}
    growing = sum((found.get("lower") or 0) > 1 for found in latest.values())
    count = f"{len(regions):,} region{'s' * (len(regions) > 1)}"
    yield text(f"{count}; the latest interval for Rt lies above 1 in {growing:,}.", "bold")
    rows = table("region", "date", "Rt", "interval", "above 1", "verdict")
    highest = sorted(regions, key=lambda region: -latest[region].get("mean", -1e9))
    for region in highest[:_REGIONS_SHOWN]:
        found, entry = latest[region], regions[region]
        bounded = found.get("lower") is not None
        rows.add_row(
            text(region),
            found.get("date", "–"),
            _number(found.get("mean")) + "!" * (not found.get("converged", True)),
            f"{_number(found['lower'])} to {_number(found['upper'])}" if bounded else "–",
            _chance(found.get("p_above_1")),
            _verdict(_worst(entry["verdicts"].values()), _worst(entry["recent_verdicts"].values())),
        )
    yield rows
    if len(regions) > _REGIONS_SHOWN:
        yield text(f"These have the highest Rt; the report has all {len(regions):,}.")
    if unsound := sum(not found.get("converged", True) for found in latest.values()):
        yield text(f"! The yardstick did not converge in {unsound:,}: do not publish those.", "red")
    for code in sorted(DOUBTS_ON_LATEST):
        if where := [r for r, found in latest.items() if code in doubts_in(found.get("flag", ""))]:
            yield text(f"{len(where):,} flagged {code}, such as {where[0]}.", "yellow")
    declined = [(m, region) for region, entry in regions.items() for m in entry["declined"]]
    for method in dict.fromkeys(method for method, _ in declined):
        where = [region for m, region in declined if m == method]
        reason = regions[where[0]]["declined"][method]
        say(f"note [declined] {method} in {len(where):,} of {count}, such as {where[0]}: {reason}")


def _worst(words: Iterable[str]) -> str:
    return min(words, key=_WORST_FIRST.index, default="")


def _verdict(word: str, recent: str) -> Text:
    lately = (f"\nlately {recent}", _COLOURS.get(recent, "")) if recent != word else ""
    return Text.assemble((word, _COLOURS.get(word, "")), lately)


def _number(value: float | None) -> str:
    return "–" if value is None or value != value else f"{value:.2f}"


def _chance(p: float | None) -> str:
    if p is None:
        return "–"
    return "over 99%" if p > 0.99 else "under 1%" if p < 0.01 else f"{p:.0%}"
