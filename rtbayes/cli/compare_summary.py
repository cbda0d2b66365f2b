"""A comparison's answer on one screen, in the page's words. Only a running command imports this."""

from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Any

from rich import box
from rich.console import RenderableType
from rich.table import Table
from rich.text import Text

from rtbayes.api import load
from rtbayes.cli.terminal import console, say, say_notes
from rtbayes.comparison.result import Account, RegionResult
from rtbayes.core.dates import spell
from rtbayes.core.wording import capital, counted, number, percent, printable
from rtbayes.report import changes, sentences
from rtbayes.report import headline as words
from rtbayes.storage.folder import PAGE

_REGIONS_SHOWN = 15
_NOTES_SHOWN = 4
_PROBLEMS_SHOWN = 3
_CHANGES_SHOWN = 5
_TREND_STYLES = {"growing": "red", "shrinking": "cyan"}
_STATUS_STYLES = {"ok": "", "caution": "yellow", "do_not_quote": "bold yellow"}
_STATUS_MARKS = {"ok": "", "caution": "?", "do_not_quote": "!"}


def show(summary: Mapping[str, Any], out: Path, *more: RenderableType) -> None:
    """Print the notes to stderr, then the answer to stdout."""
    if len(summary["regions"]) + len(summary["failed"]) > 1:
        _say_declined(summary["regions"])
        parts = list(_many(summary))
    else:
        (result,) = load(out).results.values()
        _say_notes(result)
        parts = list(_one(result, summary["settings"]))
    parts += _changes(summary)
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


def _paragraph(*said: str) -> Iterator[Text]:
    if any(said):
        yield text(" ".join(filter(None, said)))


def _changes(summary: Mapping[str, Any]) -> Iterator[Text]:
    """What was excluded, and what changed since any previous run."""
    entries = summary["regions"].values()
    for names, message in changes.exclusions(entries)[:_REGIONS_SHOWN]:
        yield text(f"{names}: " * (len(entries) > 1) + message)
    if reviews := changes.Review.of_all(entries):
        yield text("Since the previous run", "bold")
        yield from _paragraph(*changes.of_the_run(reviews, summary["settings"]))
        changed = [review for review in reviews if review.reasons or len(reviews) == 1]
        for review in changed[:_CHANGES_SHOWN]:
            name = f"{review.account.name}:" * (len(reviews) > 1)
            yield from _paragraph(name, *review.reasons, review.split)
        if len(changed) > _CHANGES_SHOWN:
            yield text(f"The report has all {len(changed):,} that changed.")


def _say_notes(result: RegionResult) -> None:
    """Those that the summary itself does not tell."""
    for label, note in result.declined.items():
        say_notes([note], label)
    grouped = sentences.other_notes(result)
    notes = [(subject, note) for subject, own in grouped.items() for note in own]
    for subject, note in notes[:_NOTES_SHOWN]:
        say_notes([note], subject)
    if unsaid := dict.fromkeys(note.code for _, note in notes[_NOTES_SHOWN:]):
        say(f"More notes are in the report: {', '.join(unsaid)}.")


def _say_declined(entries: Mapping[str, Any]) -> None:
    """One line for each method, however many regions it declined."""
    for method in dict.fromkeys(m for entry in entries.values() for m in entry["declined"]):
        first, *rest = [region for region, entry in entries.items() if method in entry["declined"]]
        where = f"{1 + len(rest):,} of {counted(len(entries), 'region')}, such as {first}"
        say(f"note [declined] {method} in {where}: {entries[first]['declined'][method]}")


def _lead(account: Account, *more: str) -> Iterator[RenderableType]:
    yield text(words.headline(account), f"bold {_TREND_STYLES.get(words.direction(account), '')}")
    yield from _paragraph(words.certainty(account), *more)
    yield text(f"{words.advice(account)}. {account.reason}", _STATUS_STYLES[account.status])


def _figures(account: Account) -> Iterator[RenderableType]:
    grid = Table.grid(padding=(0, 2))
    for justify in ("left", "right", "left"):
        grid.add_column(justify=justify, overflow="fold")
    for figure in words.figures(account):
        details = Text("\n").join(map(text, figure.details))
        grid.add_row(text(figure.name), text(figure.value, "bold"), details)
    yield from ("", grid, "")
    yield from _paragraph(words.contrast(account))


def _one(result: RegionResult, settings: Mapping[str, Any]) -> Iterator[RenderableType]:
    rows, place = sentences.method_rows(result), sentences.place(result, settings, alone=True)
    yield text(f"{place}. {sentences.data_date(result)}.", "bold")
    if audit := result.external and result.external.opening:
        yield from (text(audit[0], "bold"), text(" ".join(audit[1:]).strip()), "")
    yield from _lead(result.account, sentences.pace(result))
    yield from _figures(result.account)
    yield from _paragraph(sentences.dating(result))
    yield from _paragraph(str(result.end_of_outbreak or ""), sentences.reporting_time(result))
    for problem in (recent := sentences.recent_problems(result)[:_PROBLEMS_SHOWN]):
        yield from ("", text(sentences.problem_title(problem), "yellow"), text(problem.message))
    if earlier := len(result.problems) - len(recent):
        yield text(f"The report tells of {counted(earlier, 'earlier problem')} in the reporting.")
    if result.forecast:
        yield ""
        yield from _paragraph(result.forecast.record(), *sentences.forecast_cautions(result))
    if result.series.streams:
        yield from _paragraph(
            sentences.sources(result), *sentences.disagreements(result), sentences.caveat(result)
        )
    yield from _paragraph(*sentences.pooling(result))
    if result.effects:
        yield from _paragraph(*sentences.associations(result), sentences.NOT_A_CAUSE)
    yield from ("", text(sentences.conclusion(rows), "bold"))
    yield from _paragraph(sentences.schools(result, settings))
    for row in rows:
        if not row.estimate.converged:
            yield text(f"The {row.name} did not converge: do not quote its numbers.", "bold yellow")
    yield _methods(rows) if len(rows) > 1 else ""
    if result.external:
        yield from _paragraph(*result.external.sentences[1:])


def _methods(rows: list[sentences.MethodRow]) -> Table:
    """Every method on the day of the answer, and over the whole series against the reference."""
    latest = rows[0].value
    day = f"Rt on\n{latest.date.day} {latest.date:%b}" if latest else "Rt"
    verdicts = ["verdict,\nall days", "verdict,\nlast 28"]
    made = table("method", day, "mean\ndifference", "within\ninterval", "days\nbehind", *verdicts)
    made.columns[0].min_width = len("Finite-difference")
    for row in rows:
        value = row.value.mean if latest and row.value and row.value.date == latest.date else None
        against = ["", "", ""]
        if pair := row.pair:
            against = [number(pair.mean_absolute_gap), percent(pair.inside_share)]
            against.append(number(pair.lag_days and -pair.lag_days, 0))
        verdicts = [row.verdict.word, row.verdict.recent] if row.verdict else ["", ""]
        verdicts[0] = "reference" if row is rows[0] else verdicts[0]
        name = text(capital(row.name.replace(" method", "")))
        made.add_row(name, number(value), *against, *verdicts)
    return made


def _many(summary: Mapping[str, Any]) -> Iterator[RenderableType]:
    whole, parts = words.whole_and_parts(summary["regions"].values())
    total, failed = whole or words.summed(parts), len(summary["failed"])
    title = summary["settings"].get("title") or counted(len(parts) + failed, "region")
    yield text(f"{title}. {capital(total.quantity)} to {spell(total.end)}.", "bold")
    tally = text(f"{words.tally(parts, failed)} {words.remainder(parts, failed)}", "bold")
    yield from _lead(whole) if whole else [tally]
    yield from _figures(total)
    yield text(words.about_the_total(whole, parts, summary["failed"]))
    yield from [tally] if whole else []
    rows = table("region", "trend", "this\nweek", "change", "next\nweek", "Rt", "range")
    for account in [*filter(None, [whole]), *parts[:_REGIONS_SHOWN]]:
        rows.add_row(
            text(account.name),
            text(account.trend.replace("_", " "), _TREND_STYLES.get(words.direction(account), "")),
            words.count(account, "this_week"),
            words.change(account),
            words.count(account, "next_week"),
            _STATUS_MARKS[account.status] + words.rt(account),
            words.rt_range(account).replace(" to ", "–"),
        )
    yield rows
    if len(parts) > _REGIONS_SHOWN:
        yield text(f"These are of most concern; the report has all {len(parts):,}.")
    for status in ("do_not_quote", "caution"):
        if found := [account for account in parts if account.status == status]:
            where = f"{counted(len(found), 'region')}, such as " * (len(found) > 1)
            line = f"{words.STATUS[status]}: {where}{found[0].name}. {found[0].reason}"
            yield text(f"{_STATUS_MARKS[status]} {line}", _STATUS_STYLES[status])
