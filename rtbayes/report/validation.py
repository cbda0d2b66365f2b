"""Showing the scores of ``validate`` and ``backtest``: as tables, in words and as figures."""

import textwrap
from collections.abc import Iterable, Iterator, Mapping
from itertools import cycle
from typing import Any, Literal

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.ticker import LogLocator
from scipy.special import stdtrit

from rtbayes.core.dates import listed
from rtbayes.core.wording import capital, counted, printable
from rtbayes.plotting import style
from rtbayes.plotting.palette import CASES, INK, MUTED, RULE, method_colours
from rtbayes.report.score_table import ScoreTable
from rtbayes.totals.scores import summarise_scores

type Tables = Mapping[str, pd.DataFrame]

_MOST_PANELS, _REGIONS_DRAWN = 12, 4
_AGES_SHOWN = (0, 3, 7, 14)
_COLUMN_INCHES = 3.4
_TITLES = {"rt": "Rt against its value now", "nowcast": "Nowcasts against the final totals"}
_DAYS_BACK = {"0 to 2": 2, "3 to 6": 6, "7 to 13": 13, "14 or more": 10_000}
_COLOURS = {"ensemble": "#009e73", "renewal": "#0072b2", "damped-trend": "#d55e00"}
_COLOURS |= {"uncorrected": CASES, "flat": MUTED}
_LABELS = {
    "mae": "mean absolute error",
    "shifted_mae": "error at the best shift",
    "coverage": "coverage",
    "interval_score": "interval score",
    "days_to_notice": "days to notice",
    "wrong_side": "sure but wrong",
    "absolute_error": "mean absolute revision",
    "wis": "weighted interval score",
    "relative_wis": "score over the flat line's",
    "bias": "bias",
    "in_50": "coverage of the 50% interval",
    "in_95": "coverage of the 95% interval",
}
_AIMS = {"relative_wis": 1, "in_50": 0.5, "in_95": 0.95}
"""The value to hold a backtest's score against, if not 0."""
_ACCURACY = {"abs. error": "mae:.3f", "coverage": "coverage:.1%"}
_ACCURACY |= {"interval score": "interval_score:.2f"}
_COVERAGE = {"in 50%": "in_50:.0%", "in 95%": "in_95:.0%"}


def shown_tables(tables: Tables) -> Iterator[tuple[str, ScoreTable]]:
    """The tables for readers, each with the name of the CSV file that it draws on."""
    yield from _validation_tables(tables) if _of_known_rt(tables) else _backtest_tables(tables)
    for where, pairs in _comparisons(tables["differences"]):
        columns = _ACCURACY if "mae" in pairs else {"WIS": "wis:,.3f", "in 95%": "in_95:.1%"}
        if "absolute_error" in pairs:
            columns = {"abs. error": "absolute_error:,.3f"} | columns
        title = f"{where}: paired differences ± one standard error"
        columns = {"minus": "against:"} | columns | {"both answered": "answered:.0%"}
        yield "differences", ScoreTable(title, pairs, columns)


def _of_known_rt(tables: Tables) -> bool:
    return "scenario" in tables["differences"]


def _validation_tables(tables: Tables) -> Iterator[tuple[str, ScoreTable]]:
    """Each scenario's scores: as dated, at the best shift, on crossing 1, and by age."""
    dated, answered = {"bias": "bias:+.3f"} | _ACCURACY, {"answered": "answered:.0%"}
    moved = {header: f"shifted_{column}" for header, column in _ACCURACY.items()}
    crossing = {"days to notice": "days_to_notice:.1f", " ": "mark:", "noticed": "noticed:.0%"}
    crossing["sure but wrong"] = "wrong_side:.0%"
    kinds = {
        "as dated": dated,
        "at each method's best shift": {"days late": "shift_days:+d"} | moved,
        "when R crosses 1 (* with hindsight)": crossing | answered,
    }
    for scenario, rows in tables["scores_summary"].groupby("scenario", sort=False):
        rows["mark"] = np.where(rows.hindsight & (rows.noticed > 0), "*", "")
        where = f"{scenario} ({counted(rows.replicates.iloc[0], 'epidemic')})"
        for kind, columns in kinds.items():
            yield "scores_summary", ScoreTable(f"{where}: {kind}", rows, columns)
        if (aged := tables.get("real_time")) is not None:
            own = aged[(aged.scenario == scenario) & aged.age.isin(_AGES_SHOWN)]
            columns = {"age": "age:d"} | _ACCURACY | answered
            yield "real_time", ScoreTable(f"{where}: in real time", own, columns)


def _backtest_tables(tables: Tables) -> Iterator[tuple[str, ScoreTable]]:
    """All regions' forecasts together, or else each region's revisions and nowcasts."""
    if "forecast_scores" in tables:
        columns = {"days\nahead": "horizon:d", "forecasts": "forecasts:,d", "WIS": "wis:.3f"}
        columns |= {"WIS /\nflat": "relative_wis:.2f", "typical\nmiss": "typical_error:.0%"}
        title = f"Past forecasts in {_where(tables['forecast_scores'])}"
        rows = _by_horizon(tables["forecast_summary"])
        yield "forecast_summary", ScoreTable(title, rows, columns | _COVERAGE)
    if "revisions" in tables:
        columns = {"refits": "refits:d", "days\nold": "age_days:.0f"}
        columns |= {"mean\nrevision": "mean_revision:+.3f"}
        columns |= {"mean\nsize": "mean_absolute_revision:.3f", "largest": "largest_revision:.2f"}
        columns |= {"interval\nheld": "held:.0%", "side of 1\nchanged": "side_changed:.0%"}
        for region, rows in tables["revisions_summary"].groupby("region", sort=False):
            yield "revisions_summary", ScoreTable(f"Later revisions in {region}", rows, columns)
    if "scores" in tables:
        for (region, target), rows in tables["scores"].groupby(["region", "target"], sort=False):
            back = pd.cut(-rows.horizon, [-np.inf, *_DAYS_BACK.values()], labels=list(_DAYS_BACK))
            summary = summarise_scores(rows.assign(horizon=back), ["method", "horizon"])
            spec = ".3f" if target == "rt" else ",.1f"
            columns = {"days back": "horizon:", "targets": "targets:,d"}
            columns |= {"WIS": f"wis:{spec}", "bias": f"bias:+{spec}"}
            title = _title(target, region)
            yield "scores_summary", ScoreTable(title, _by_horizon(summary), columns | _COVERAGE)


def _by_horizon(summary: pd.DataFrame) -> pd.DataFrame:
    return pd.concat(own.sort_values("horizon") for _, own in summary.groupby("method", sort=False))


def _title(target: Any, region: Any) -> str:
    return _TITLES[target] + f" in {region}" * (region != "all")


def _where(scores: pd.DataFrame) -> str:
    regions = scores.region.unique()
    return str(regions[0]) if len(regions) == 1 else f"{len(regions):,} regions"


def _comparisons(differences: pd.DataFrame) -> Iterator[tuple[str, pd.DataFrame]]:
    """The pairs of each comparison that is put in words, after what it is about."""
    by = list(differences.columns[: differences.columns.get_loc("method")])
    for _, pairs in differences.groupby(by, sort=False, dropna=False):
        first = pairs.iloc[0]
        if "target" in by:
            yield _title(first.target, first.region), pairs
        elif "horizon" in by:
            yield f"Forecasts {counted(first.horizon, 'day')} ahead", pairs
        elif pd.isna(first.age):
            yield f"{first.scenario}, in hindsight", pairs
        elif first.age in _AGES_SHOWN:
            yield f"{first.scenario}, at age {first.age}", pairs


def conclusions(tables: Tables) -> Iterator[str]:
    """Which method did best in each comparison. A further score is told if it has a new winner."""
    for where, pairs in _comparisons(tables["differences"]):
        names = ["mae", "shifted_mae", "interval_score"] if "mae" in pairs else ["wis"]
        if "target" in pairs and pairs.target.iloc[0] == "rt":
            names = ["absolute_error"]
        told: dict[str | None, str] = {}
        for name in names:
            winner, words = _best(pairs, name) if pairs[name].notna().any() else (None, "")
            if winner or not told:
                told.setdefault(winner, words)
        yield f"{where}: {' '.join(told.values()) or 'No two methods answered on the same day.'}"


def _best(pairs: pd.DataFrame, name: str) -> tuple[str | None, str]:
    """Any winner, and a sentence on the method that is furthest ahead of its nearest rival.

    It wins only if the 95% interval of its lead over every other method is above 0.
    """
    margin = stdtrit(pairs.units - 1, 0.975) * pairs[f"{name}_se"]
    pairs = pairs.assign(lead=-pairs[name], margin=margin)
    mirrored = pairs.assign(method=pairs.against, against=pairs.method, lead=-pairs.lead)
    both = pd.concat([pairs, mirrored]).sort_values("lead")
    best = str(both.dropna(subset="lead").groupby("method").lead.min().idxmax())
    rivals = both[(both.method == best) & both.lead.notna()]
    close = rivals[~(rivals.lead > rivals.margin)]
    rival = (close if len(close) else rivals).iloc[0]
    size = max(abs(rival.lead), np.nan_to_num(rival.margin))
    form = f"z,.{max(1 - int(np.floor(np.log10(size or 1))), 0)}f"
    doubt = f"95% interval {rival.lead - rival.margin:{form}} to {rival.lead + rival.margin:{form}}"
    doubt = doubt if np.isfinite(rival.margin) else "too few results for an interval"
    if rival.answered < 0.995:
        doubt += f", on the {rival.answered:.0%} of days that both answered"
    lead = f"by {rival.lead:{form}} ({doubt})"
    words = f"{best} was best in {_LABELS[name]}, ahead of {rival.against} {lead}."
    if len(close):
        words = (
            f"In {_LABELS[name]}, this run cannot tell {best} from {listed(list(close.against))}: "
            f"it led {rival.against} {lead}."
        )
    if absent := sorted(set(both.method) - {best, *rivals.against}):
        words += f" There was nothing to compare for {listed(absent)}."
    return None if len(close) else best, words


def problems_in_words(rows: pd.DataFrame, unit: str) -> list[str]:
    """For each method that declined or failed in some of these rows, how often and one reason."""
    return [
        f"{method}, in {len(problems)} of {len(own)} {unit}: {problems.iloc[0]}"
        for method, own in rows.groupby("method", sort=False)
        if len(problems := own.problem[own.problem != ""])
    ]


def figures(tables: Tables) -> dict[str, Figure]:
    """A run's figures, by the names of their files."""
    if not _of_known_rt(tables):
        return _backtest_figures(tables)
    summary = tables["scores_summary"]
    found = {"scores": plot_scores(summary)}
    found["crossings"] = plot_scores(summary, ("days_to_notice", "wrong_side"))
    return found | ({"real_time": _plot_ages(tables["real_time"])} if "real_time" in tables else {})


def _marks(methods: Iterable[str]) -> dict[Any, dict[str, Any]]:
    """For each method a colour, and a marker and a line that tell it apart in grey too."""
    colours = method_colours(methods)
    shapes = zip(colours, cycle("os^Dv<>PX"), cycle(["-", "--", ":", "-."]), strict=False)
    return {
        name: {"color": _COLOURS.get(name, colours[name]), "marker": marker, "ls": line, "ms": 3.5}
        for name, marker, line in shapes
    }


def _for_paper(axes: Axes, scenario: str = "", *, x: str = "", y: str = "") -> Axes:
    """Axes whose letters are of a size to print as they are."""
    style.tidy(axes).tick_params(labelsize=7, labelcolor=INK)
    axes.set_xlabel(capital(x), color=INK, fontsize=8)
    axes.set_ylabel(capital(y), color=INK, fontsize=8)
    axes.set_title(textwrap.fill(printable(scenario), 30), loc="left", fontsize=7.5, color=INK)
    return axes


def _scale(axes: Axes, axis: Literal["x", "y"], name: str, rows: pd.DataFrame) -> Axes:
    """Coverage is shown against its level, and errors far apart on a log axis with few labels."""
    along, values = getattr(axes, f"{axis}axis"), rows.filter([name, f"shifted_{name}"]).stack()
    axes.locator_params(axis=axis, nbins=4)
    if name == "coverage":
        line = axes.axvline if axis == "x" else axes.axhline
        line(rows.level.iloc[0], color=MUTED, linewidth=0.6, zorder=1)
        axes.set(**{f"{axis}lim": (-0.05, 1.05), f"{axis}ticks": (0, 0.5, 1)})
    elif name == "mae" and values.max() > 15 * values.min() > 0:
        limits = values.min() / 1.5, values.max() * 1.5
        axes.set(**{f"{axis}scale": "log", f"{axis}lim": limits})
        axes.minorticks_off()
        steps = (1, 3) if limits[1] < 30 * limits[0] else (1,)
        along.set_major_locator(LogLocator(subs=steps, numticks=4))
    else:
        highest = (rows[name] + 2 * rows[f"{name}_se"].fillna(0)).max()
        axes.set(**{f"{axis}lim": np.array([-0.04, 1.06]) * (np.nan_to_num(highest) or 1)})
    along.set_major_formatter("{x:.0%}" if name in ("coverage", "wrong_side") else "{x:g}")
    return axes


def _legend(figure: Figure, rows: pd.DataFrame, bars: str = "", **line: Any) -> None:
    """Name the methods above the panels, and say what the bars are and what was left out."""
    marks, count = _marks(rows.method), rows.scenario.nunique()
    keys = [Line2D([], [], lw=1, label=printable(k), **look | line) for k, look in marks.items()]
    letters = 17 * figure.get_figwidth()
    across = max(int(letters // (max(map(len, marks)) + 8)), 1)
    figure.set_figheight(figure.get_figheight() + 0.15 * np.ceil(len(marks) / across))
    title = f"Bars: ± 2 standard errors.{bars}"
    title += f"\nThe first {_MOST_PANELS} of {count} scenarios." * (count > _MOST_PANELS)
    look: Any = {"frameon": False, "fontsize": 7, "title_fontsize": 7, "handlelength": 3}
    figure.legend(handles=keys, loc="outside upper center", ncols=across, title=title, **look)


def plot_scores(summary: pd.DataFrame, names: tuple[str, ...] = ("mae", "coverage")) -> Figure:
    """These scores of each scenario and method, ± two errors, at the width of a column."""
    scenarios, marks = list(summary.scenario.unique()[:_MOST_PANELS]), _marks(summary.method)
    shown = summary[summary.scenario.isin(scenarios)]
    labels = [textwrap.fill(printable(scenario), 22) for scenario in scenarios]
    lines = 1 + max(len(marks), *(label.count("\n") + 1 for label in labels))
    figure = style.new_figure(_COLUMN_INCHES, 0.11 * lines * len(labels) + 0.9, dpi=300)
    for axes, name in zip(figure.subplots(1, len(names), sharey=True), names, strict=True):
        _scale(_for_paper(axes, x=textwrap.fill(_LABELS[name], 15)), "x", name, shown).grid(False)
        axes.set_yticks(np.arange(len(labels)) + 0.5, labels)
        axes.set_ylim(len(labels), 0)
        axes.hlines(range(len(labels)), 0, 1, RULE, lw=0.8, transform=axes.get_yaxis_transform())
        for _, row in shown.iterrows():
            turn = (list(marks).index(row.method) + 1) / (len(marks) + 1)
            hollow = {f"shifted_{name}": True, name: name == "days_to_notice" and row.hindsight}
            for column in row.filter(list(hollow)).index:
                look = marks[row.method] | {"ls": "", "lw": 0.7, "mew": 0.7}
                look |= {"mfc": "white"} if hollow[column] else {}
                place = scenarios.index(row.scenario) + turn
                axes.errorbar(row[column], place, xerr=2 * row[f"{column}_se"], **look)
    key = "at the best shift" if "mae" in names else "with hindsight"
    _legend(figure, summary, f" Hollow: {key}.", ls="")
    return figure


def _plot_ages(aged: pd.DataFrame) -> Figure:
    """Error above coverage, ± two errors, for each scenario: one fits a column, and more a page."""
    groups, marks = list(aged.groupby("scenario", sort=False))[:_MOST_PANELS], _marks(aged.method)
    across = 2 if len(groups) == 4 else min(len(groups), 3)
    down = -(-len(groups) // across)
    figure = style.new_figure(_COLUMN_INCHES * min(across, 2), 0.5 + 2.7 * down, dpi=300)
    grid = figure.add_gridspec(2 * down, across, height_ratios=[3, 2] * down)
    for number, (scenario, rows) in enumerate(groups):
        for below, name in enumerate(("mae", "coverage")):
            axes = figure.add_subplot(grid[2 * (number // across) + below, number % across])
            x, y = "age of the estimate (days)" * below, _LABELS[name] * (number % across == 0)
            _scale(_for_paper(axes, "" if below else str(scenario), x=x, y=y), "y", name, aged)
            axes.set(xticks=range(0, aged.age.max() + 1, 7), xlim=(-1, aged.age.max() + 1))
            for turn, (method, own) in enumerate(rows.groupby("method", sort=False)):
                look: dict[str, Any] = marks[method] | {"lw": 1, "elinewidth": 0.6}
                look["markevery"] = look["errorevery"] = (turn % 4, 4)
                axes.errorbar(own.age, own[name], 2 * own[f"{name}_se"], **look)
    _legend(figure, aged)
    return figure


def _backtest_figures(tables: Tables) -> dict[str, Figure]:
    figures, sections = {}, []
    if "revisions" in tables and tables["revisions"].date.notna().any():
        figures["revisions"] = _plot_revisions(tables["revisions"])
    if (scores := tables.get("scores")) is not None:
        regions = scores.region.unique()
        shown = scores[scores.region.isin(regions[:_REGIONS_DRAWN])]
        for (region, target), rows in shown.groupby(["region", "target"], sort=False):
            latest = rows[rows.horizon == rows.groupby("as_of").horizon.transform("max")]
            summary = summarise_scores(rows, ["method", "horizon"])
            sections.append(
                (_title(target, region), latest if target == "nowcast" else None, summary)
            )
        figures["scores"] = _plot_horizons(
            sections, ("wis", "bias", "in_95"), "Days from the release"
        )
        if len(regions) > _REGIONS_DRAWN:
            title = f"The first {_REGIONS_DRAWN} of {len(regions)} regions"
            figures["scores"].suptitle(title, color=MUTED)
    if (scores := tables.get("forecast_scores")) is not None:
        region, nearest = scores.groupby("region")["observed"].sum().idxmax(), scores.horizon.min()
        rows = scores[(scores.region == region) & (scores.horizon == nearest)]
        rows = rows.rename(columns={"end": "date", "lower_95": "lower", "upper_95": "upper"})
        title = f"Forecasts of the next {counted(nearest, 'day')} in {region}"
        sections = [(title, rows[rows.method == rows.method.iloc[0]], tables["forecast_summary"])]
        names, x = ("relative_wis", "in_50", "in_95"), f"Days ahead, in {printable(_where(scores))}"
        figures["forecast_scores"] = _plot_horizons(sections, names, x)
    return figures


def _plot_horizons(
    sections: list[tuple[str, pd.DataFrame | None, pd.DataFrame]], names: tuple[str, ...], x: str
) -> Figure:
    """For each title, totals and summary: any totals over time, above the scores by horizon."""
    layout: list[Any] = []
    for row, (_, totals, _) in enumerate(sections):
        layout += [] if totals is None else [[f"time {row}"] * len(names)]
        layout.append([f"{name} {row}" for name in names])
    figure = style.new_figure(10, 0.6 + 2.6 * len(layout))
    panels = figure.subplot_mosaic(layout)
    marks = _marks(pd.concat(summary.method for *_, summary in sections))
    for row, (title, totals, summary) in enumerate(sections):
        if totals is not None:
            name = "Mean" if "offset" in totals else "Total"
            _plot_totals(style.tidy(panels[f"time {row}"], title, y=name), totals, marks)
        for name in names:
            label, aim, first = capital(_LABELS[name]), _AIMS.get(name, 0), name == names[0]
            heading = title if first and totals is None else ""
            axes = style.tidy(panels[f"{name} {row}"], heading, x=x, y=label)
            axes.axhline(aim, color=MUTED, linewidth=0.8, linestyle="--")
            axes.locator_params(axis="x", integer=True, nbins=7)
            for method, own in _by_horizon(summary).groupby("method", sort=False):
                axes.plot(own.horizon, own[name], label=printable(str(method)), **marks[method])
            if first:
                axes.set_ylim(bottom=0)
                axes.legend(frameon=False, fontsize=8.5)
            elif name.startswith("in_"):
                axes.set_ylim(-0.03, 1.03)
    return figure


def _plot_totals(axes: Axes, rows: pd.DataFrame, marks: Mapping[Any, Any]) -> None:
    """Each method's medians and 95% intervals, and the totals that were reported in the end."""
    rows = rows.drop_duplicates(["method", "date"])  # the last releases' own are not final yet
    for method, own in rows.groupby("method", sort=False):
        colour = marks[method]["color"]
        axes.fill_between(own.date, own.lower, own.upper, color=colour, alpha=0.15, linewidth=0)
        axes.plot(own.date, own["median"], label=printable(str(method)), **marks[method])
    final = rows.drop_duplicates("date")
    axes.plot(final.date, final.observed, ".-", color=INK, ms=3, linewidth=1.3, label="final")
    axes.set_ylim(bottom=0)
    axes.legend(frameon=False, fontsize=8.5, ncols=5)
    style.date_axis(axes)


def _plot_revisions(revisions: pd.DataFrame) -> Figure:
    """A panel for each region and method, up to twelve: what it said then, and what it says now."""
    groups = list(revisions.dropna(subset="date").groupby(["region", "method"], sort=False))
    shown = groups[:_MOST_PANELS]
    figure = style.new_figure(9, 0.6 + 1.7 * len(shown))
    grid = figure.subplots(len(shown), squeeze=False, sharex=True)[:, 0]
    colours = method_colours(revisions.method)
    for axes, ((region, method), rows) in zip(grid, shown, strict=True):
        colour = colours[method]
        style.tidy(axes, f"{method} in {region}", y="Rt")
        axes.axhline(1, color=MUTED, linewidth=0.8, linestyle="--")
        axes.vlines(rows.date, rows.lower, rows.upper, color=colour, alpha=0.35)
        axes.plot(rows.date, rows["first"], "o", color=colour, ms=3.5, label="as first published")
        later = rows.sort_values("date")
        axes.plot(later.date, later.revised, color=INK, linewidth=1.3, label="from all the data")
        style.date_axis(axes)
    more = f"The first {len(shown)} of {len(groups)}" if len(groups) > len(shown) else None
    handles = grid[0].get_legend_handles_labels()[0]
    figure.legend(handles=handles, loc="outside upper center", ncols=2, frameon=False, title=more)
    return figure
