"""The page of one region and the overview of many, with the tables and charts that they hold.

Their templates escape all text.
"""

import base64
import io
import re
import zipfile
from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import asdict
from functools import cache
from importlib.resources import files
from pathlib import Path
from typing import Any
from urllib.parse import quote

import numpy as np
import pandas as pd
from jinja2 import Environment, PackageLoader, StrictUndefined
from markupsafe import Markup, escape

from rtbayes import __version__
from rtbayes.comparison.result import Account, RegionResult, forecast_weeks, period_of
from rtbayes.comparison.tables import TABLES
from rtbayes.core import wording
from rtbayes.core.arrays import Floats, true_runs
from rtbayes.core.assumptions import Assumptions
from rtbayes.core.dates import DateLike, as_date, listed, spell
from rtbayes.core.distributions import Distribution, moments
from rtbayes.core.estimate import Declarations, Estimate
from rtbayes.core.series import CaseSeries, OtherCount
from rtbayes.core.wording import (
    amount,
    capital,
    counted,
    in_line,
    known,
    method_names,
    number,
    percent,
    printable,
    write_csv,
)
from rtbayes.plotting.chart import (
    Bars,
    Chart,
    Line,
    Mark,
    Panel,
    Shade,
    Values,
    day_numbers,
    runs_of,
)
from rtbayes.plotting.files import save_chart
from rtbayes.plotting.palette import method_colours, on_dark
from rtbayes.report import changes, headline, sentences
from rtbayes.report import charts as panels

_OPTION = re.compile(r"(?<![\w-])--[a-z][a-z-]{1,20}( \d{4}-\d\d-\d\d(\.\.[\d-]{10})?)?")
_LARGEST_PLAIN = 250_000  # bytes; a larger table is zipped, to keep the page small enough to mail
_DECIMALS = 4
_SPARE_DECIMALS = 2  # for drawing. They are cut, so that the script rounds as the text beside it.
# The small charts are plain SVG, as a page cannot hold thousands of canvases. They share one
# scale, logarithmic so that Rt = 1 is the middle.
_DAYS, _EVERY, _HEIGHT, _TOP = 90, 3, 60, 2.5

type Facts = dict[str, str]

_SOLVERS = {"nuts": "NUTS sampling", "laplace": "Laplace approximation"}
_FEWEST_WEEKS = 6  # with fewer, the days say more than the weeks
_DOWNLOADS = {
    "estimates": "Rt by every method",
    "cases": "Reports as read",
    "nowcast": "Nowcast",
    "totals": "Forecast",
}


def write_region(
    result: RegionResult,
    page: Path,
    figures: Path,
    *,
    settings: Mapping[str, Any],
    overview: str | None = None,
) -> None:
    """Write one region's self-contained page, and its figures as PNG and SVG into ``figures``.

    ``overview`` is the address of the overview of all regions, relative to the page.
    """
    charts = panels.charts_of(result)
    files = {name: save_chart(chart, figures / name) for name, chart in charts.items()}
    picture = files.get("recent", files["rt"])[-1].read_bytes()
    page.write_text(region_page(result, charts, settings, overview, picture), "utf-8", "replace")


def region_page(
    result: RegionResult,
    charts: Mapping[str, Chart],
    settings: Mapping[str, Any],
    overview: str | None,
    picture: bytes = b"",
) -> str:
    """The page's HTML. ``picture`` is an SVG file, which is shown where no script runs."""
    account, fit, daily = result.account, result.reference_estimate, charts["rt"].panels[0]
    weekly = result.series.days >= _FEWEST_WEEKS * period_of(result.series)
    lead = [panels.weeks_panel(result) if weekly else daily, panels.headline_panel(result)]
    ahead = forecast_weeks(result) if account.next_week else {}
    weeks_ahead = day_numbers([week["end"] for weeks in ahead.values() for week in weeks])
    tables = {(title, name): TABLES[name](result) for name, title in _DOWNLOADS.items()}
    for position, other in enumerate(result.series.streams, 1):
        frame = other.series.to_frame().assign(region=result.region, count=other.name)
        tables[f"{capital(other.name)} as read", f"stream-{position}"] = frame
    return _page(
        "region.html",
        settings,
        result=result,
        account=account,
        converged=fit.converged,
        level=f"{100 * result.level:g}%",
        place=sentences.place(result, settings, alone=overview is None),
        overview=overview,
        overview_title=settings.get("title"),
        review=result.change and changes.Review(account, result.change, [*result.change.settings]),
        streams=panels.stream_panels(result),
        ahead=ahead,
        end_panel=panels.end_panel,
        methods=sentences.method_rows(result),
        schools=sentences.schools(result, settings),
        names=method_names([*result.estimates, *result.declined]),
        colours=method_colours(result.estimates),
        declarations=Declarations.of,
        charts=charts,
        lead=lead,
        daily=daily if weekly and panels.usual_span(result.series) == 1 else None,
        days={
            "first": charts["rt"].span[0] + 0.5,
            "last": weeks_ahead.max(initial=charts["rt"].span[1] - 0.5),
            "end": day_numbers(result.series.end)[-1],
            "recent": panels.recent_days(result),
        },
        picture=base64.b64encode(picture).decode(),
        sensitivity=_sensitivity(result),
        downloads=[download(*names, table) for names, table in tables.items() if len(table)],
        assumed=assumed(result.assumptions, result.series.streams),
        data=data(result.series),
        diagnostics=diagnostics(fit, sampled=result.series.values == "concentration"),
    )


def _page(template: str, settings: Mapping[str, Any], **values: Any) -> str:
    """Either kind of page, with the run's settings and the footer on how it was made."""
    page = _environment().get_template(template)
    return page.render(settings=settings, provenance=provenance(settings), **values)


def _sensitivity(result: RegionResult) -> dict[str, Any] | None:
    """The refits under other assumptions, the range of their values, and a scale to draw them."""
    if result.diagnosis is None or result.diagnosis.sensitivity.empty:
        return None
    table = result.diagnosis.sensitivity
    ends = table[["mean", "lower", "upper"]].astype(float)
    low, high = min(ends.min().min(), 1) - 0.05, max(ends.max().max(), 1) + 0.05
    return {
        "rows": table.to_dict("records"),
        "least": table["mean"].min(),
        "greatest": table["mean"].max(),
        "across": lambda value: (value - low) / (high - low),
    }


def _points(x: Floats, rt: Floats) -> str:
    y = _HEIGHT / 2 * (1 - np.log(rt.clip(0.1, 10)) / np.log(_TOP))
    return " ".join(f"{a:.0f} {b:.0f}" for a, b in zip(2 * x, y, strict=True))


def _small_chart(account: Account, trace: Mapping[str, Any], end: Any) -> dict[str, str]:
    """Paths of the interval, and of Rt up to and after the latest well-informed day."""
    values = np.array([trace["mean"], trace["lower"], trace["upper"]], dtype=float)
    x = _DAYS - (end - account.end).days - np.arange(values.shape[1], dtype=float)[::-1]
    settled = _DAYS - (end - account.latest.date).days if account.latest else 0
    picked = ((x - settled) % _EVERY == 0) | (x == x[-1])
    x, (mean, lower, upper) = x[picked], values[:, picked]

    def line(days: Any) -> str:
        runs = true_runs(days & np.isfinite(mean))
        return "".join(f"M{_points(x[a:b], mean[a:b])}" for a, b in runs)

    band = "".join(
        f"M{_points(x[a:b], upper[a:b])} {_points(x[a:b][::-1], lower[a:b][::-1])}z"
        for a, b in true_runs(np.isfinite(lower + upper))
    )
    return {"band": band, "settled": line(x <= settled), "partial": line(x >= settled)}


def _table(accounts: Sequence[Account], failed: Mapping[str, str]) -> pd.DataFrame:
    rt = ("date", "mean", "lower", "upper", "p_above_1")
    rows = [
        {"region": a.region, "data_end": a.end, "trend": a.trend}
        | {week: a.count(week) for week in ("this_week", "last_week", "next_week")}
        | {f"next_week_{k}": (a.next_week or {}).get(k) for k in rt[2:4]}
        | {f"rt_{name}": getattr(a.latest, name, None) for name in rt}
        | {"status": a.status, "reason": a.reason}
        for a in accounts
    ]
    none = {"trend": "none", "status": "do_not_quote"}
    return pd.DataFrame(rows + [{"region": r, "reason": why} | none for r, why in failed.items()])


def overview_page(
    entries: Mapping[str, Any],
    failed: Mapping[str, str],
    assumptions: Assumptions,
    settings: Mapping[str, Any],
) -> str:
    """The HTML that lists many regions, and those that ``failed`` with their causes.

    ``entries`` are those of summary.json, each with its recent ``trace``.
    """
    whole, parts = headline.whole_and_parts(entries.values())
    accounts = [*filter(None, [whole]), *parts]
    end = max(account.end for account in accounts)
    return _page(
        "overview.html",
        settings,
        title=settings.get("title"),
        end=end,
        whole=whole,
        total=whole or headline.summed(parts),
        parts=parts,
        entries=entries,
        reviews=changes.Review.of_all(entries.values()),
        small_chart=lambda account: _small_chart(account, entries[account.region]["trace"], end),
        method=Counter(sorted(account.method for account in accounts)).most_common()[0][0],
        failed=failed,
        level=f"{100 * settings['level']:g}%",
        downloads=[download("This table", "regions", _table(accounts, failed))],
        assumed=assumed(assumptions) | _of_single_regions(settings, accounts),
    )


def _of_single_regions(settings: Mapping[str, Any], accounts: Sequence[Account]) -> Facts:
    regions = settings.get("regions", {})
    own = {
        f"In {a.name}": {**regions.get(a.region, {}), "title": None, "exclude": None}
        for a in accounts
    }
    return {place: said for place, options in own.items() if (said := in_line(options))}


def _waiting_time(distribution: Distribution, first_day: int) -> str:
    """Its mean and sd, for each period if it changes."""
    starts, said = ["", *(f"from {spell(date)}, " for date in distribution.changes)], []
    for start, period in zip(starts, distribution.periods, strict=True):
        mean, sd = moments(period.weights(first_day))
        said.append(f"{start}mean {mean:.1f} days, sd {sd:.1f} ({period.spec})")
    return "; ".join(said)


def assumed(assumptions: Assumptions, streams: Sequence[OtherCount] = ()) -> Facts:
    delay, truncation = assumptions.delay, assumptions.truncation
    facts = {
        "Generation interval": _waiting_time(assumptions.generation, 1),
        "Delay to report": _waiting_time(delay, 0)
        if delay
        else "none, so Rt is dated by the report and trails changes in transmission",
    }
    facts |= {f"Delay to {other.name}": _waiting_time(other.delay, 0) for other in streams}
    return facts | ({"Late reporting": truncation.spec} if truncation else {})


def _in_all(series: CaseSeries) -> str:
    """The sum of counts, or the range of other values."""
    if series.values != "count":
        ends = (amount(end, series.values) for end in (series.cases.min(), series.cases.max()))
        return f"a {series.values}, from {' to '.join(ends)}".replace("a percent,", "a percentage,")
    out_of = "" if series.denominator is None else f" out of {amount(series.denominator.sum())}"
    return amount(series.cases.sum()) + out_of


def data(series: CaseSeries) -> Facts:
    facts = {
        "Reports": f"{len(series):,}, from {spell(series.start[0], series.end[-1])}",
        capital(series.quantity): _in_all(series),
    }
    if series.opening and series.values == "count":
        facts[capital(series.quantity)] += (
            f", after {number(series.opening.cases, 0)} before the first report"
        )
    if series.imported is not None:
        facts["Imported cases"] = f"{number(series.imported.sum(), 0)} more"
    for other in series.streams:
        own = other.series
        days = f"{counted(len(own), 'report')} from {spell(own.start[0], own.end[-1])}"
        facts[capital(other.name)] = f"{_in_all(own)}, in {days}"
    if unreported := int(series.days - series.spans.sum()):
        facts["Not sampled" if series.values == "concentration" else "Not reported"] = counted(
            unreported, "day"
        )
    return facts


def diagnostics(estimate: Estimate, *, sampled: bool = False) -> Facts:
    """What the fit says of itself, as far as it says anything. ``sampled`` is for wastewater."""
    found = estimate.diagnostics
    facts = {}
    if "inference" in found:
        solver = _SOLVERS.get(found["inference"], found["inference"])
        facts["Solver"] = (
            f"{solver}: {'passed' if estimate.converged else 'failed'} its diagnostics"
        )
    if known(found.get("r_hat")):
        facts["Largest R-hat"] = f"{number(found['r_hat'], 3)} (at most 1.01 is good)"
    if known(found.get("ess_bulk")):
        facts["Smallest bulk ESS"] = f"{number(found['ess_bulk'], 0)} (400 or more is good)"
    if known(found.get("divergences")):
        facts["Divergences"] = number(found["divergences"], 0)
    if known(found.get("dispersion")):
        facts["Noise" if sampled else "Noise beyond Poisson"] = (
            f"{percent(found['dispersion'])} of a report's expected size"
        )
    if isinstance(pattern := found.get("weekday"), Mapping) and not sampled:
        factors = (f"{day[:3]}\xa0{number(factor)}" for day, factor in pattern.items())
        facts["Weekday factors"] = ", ".join(factors)
    for day, factor in found.get("breaks", {}).items():
        facts[f"Break on {day}"] = f"the share reported was multiplied by {number(factor)}"
    return facts


def provenance(settings: Mapping[str, Any]) -> Facts:
    facts = {
        "Made by": f"rtbayes {settings.get('version', __version__)}",
        "Input": in_line(settings.get("input")),
        "Input checksum": settings.get("checksum"),
        "Methods": "; ".join(settings.get("methods", ())),
        "Seed": settings.get("seed"),
    }
    return {name: str(value) for name, value in facts.items() if value not in (None, "")}


def _visible(value: Any) -> Any:
    """Spell out control characters, which could hide or reorder the text around them."""
    return printable(value) if isinstance(value, str) and not isinstance(value, Markup) else value


def prose(text: str) -> Markup:
    """A message with its command-line options set as code."""
    return Markup(_OPTION.sub(r'<code class="option">\g<0></code>', escape(printable(str(text)))))


def short_date(day: DateLike) -> str:
    """'3 Jun 2020', for tables."""
    date = as_date(day)
    return f"{date.day} {date:%b %Y}"


@cache
def _verbatim(name: str) -> Markup:
    """A script or a style sheet, which is not a template."""
    return Markup((files(__package__) / "templates" / name).read_text("utf-8").removesuffix("\n"))


@cache
def _environment() -> Environment:
    environment = Environment(
        loader=PackageLoader("rtbayes.report"),
        autoescape=True,
        undefined=StrictUndefined,
        finalize=_visible,
        auto_reload=False,
        optimized=False,  # which takes longer than it saves
    )
    formats = ("number", "rounded", "percent", "chance", "counted", "capital", "method_name")
    environment.filters |= {name: getattr(wording, name) for name in formats}
    environment.filters |= {
        f.__name__: f for f in (spell, short_date, listed, prose, on_dark, panel_json)
    }
    environment.policies["json.dumps_kwargs"] = {"separators": (",", ":"), "allow_nan": False}
    environment.filters["css"] = "{:.2%}".format
    environment.tests["known"] = known
    environment.globals |= {"between": wording.between, "verbatim": _verbatim}
    environment.globals |= {"say": headline, "sentences": sentences, "changes": changes}
    return environment


def download(title: str, name: str, table: pd.DataFrame) -> tuple[str, str, str]:
    """A link that holds the table: its text, the name of its file, and a data URL."""
    text = io.StringIO()
    floats = table.select_dtypes("float").columns.difference(["cases", "value"])  # in any unit
    write_csv(table.round(dict.fromkeys(floats, _DECIMALS)), text)
    # Excel reads accents rightly only after a byte-order mark.
    data = text.getvalue().encode("ascii" if text.getvalue().isascii() else "utf-8-sig", "replace")
    if len(data) <= _LARGEST_PLAIN:
        address = f"data:text/csv;charset=utf-8,{quote(data, safe=',:=;')}"
        return f"{title} (CSV)", f"{name}.csv", address
    packed = io.BytesIO()
    with zipfile.ZipFile(packed, "w") as archive:
        archive.writestr(zipfile.ZipInfo(f"{name}.csv"), data, zipfile.ZIP_DEFLATED)
    address = f"data:application/zip;base64,{base64.b64encode(packed.getvalue()).decode()}"
    return f"{title} (zipped CSV)", f"{name}.zip", address


def panel_json(panel: Panel) -> dict[str, Any]:
    return {
        "axis": asdict(panel.axis),
        "baseline": panel.baseline,
        "span": panel.span and [panel.span[0] + 0.5, panel.span[1] - 0.5],
        "marks": [_mark(mark, panel.axis.decimals + _SPARE_DECIMALS) for mark in panel.marks],
        "shades": [asdict(shade) | _look(shade) for shade in panel.shades],
    }


def _look(entry: Mark | Shade) -> dict[str, Any]:
    return {"label": entry.label, "colours": [entry.colour, on_dark(entry.colour)]}


def _mark(mark: Mark, decimals: int) -> dict[str, Any]:
    columns = {"y": mark.y, "lower": mark.lower, "upper": mark.upper}
    found = _look(mark) | {"x": _days(mark.x)}
    if isinstance(mark, Bars):
        columns |= {
            "totals": mark.totals,
            "base": mark.base + 0 * mark.y if np.any(mark.base) else None,
        }
        found |= {"last": _days(mark.last), "estimated": mark.estimated}
    if isinstance(mark, Line):
        doubtful = mark.x[:0] if mark.doubtful is None else mark.x[mark.doubtful]
        found |= {"doubtful": _days(doubtful), "bold": mark.bold, "optional": mark.optional}
    return found | {name: _numbers(v, decimals) for name, v in columns.items() if v is not None}


def _days(x: Values) -> list[list[int]]:
    """Unbroken runs of days, each as its first day and its length."""
    return [[int(run[0]), len(run)] for run in runs_of(x)]


def _numbers(values: Values, decimals: int) -> list[float | None]:
    """Whole numbers without their point, and null for what is unknown."""
    short = (np.trunc((values.clip(-1e15, 1e15) * 10**decimals).round(6)) / 10**decimals).tolist()
    return [None if v != v else int(v) if v == int(v) else v for v in short]
