"""The generated reference: Python names, commands and notes, as Markdown."""

import dataclasses
import html
import importlib
from collections.abc import Iterable, Sequence
from typing import Any

import typer

import rtbayes as rb
from rtbayes.cli import app
from rtbayes.comparison.methods import METHODS, parse_method
from rtbayes.core.codes import MEANINGS, SEVERITIES
from rtbayes.validation.simulation.disruptions import DISRUPTIONS
from rtbayes.validation.simulation.scenarios import SCENARIOS

_PUBLIC = ("rtbayes", "rtbayes.validation", "rtbayes.bayesian.model", "rtbayes.bayesian.inference")

# A name goes under the heading with the longest prefix of the module that defines it.
_HEADINGS = {
    "Reading counts": ("reading", "examples", "core.series"),
    "Assumptions": ("core.assumptions", "core.parsing", "core.distributions"),
    "Comparing methods": ("api", "comparison.result"),
    "Estimators": ("deterministic", "bayesian", "comparison.program"),
    "Nowcasts, forecasts and outbreaks": ("batch", "totals", "outbreak"),
    "Results and errors": ("core",),
    "Validation": ("validation",),
    "Parts of the renewal model": ("bayesian.model",),
    "Solvers": ("bayesian.inference",),
}
# Users are handed these, and never import them.
_RETURNED = {
    "RegionResult": "rtbayes.comparison.result",
    "Account": "rtbayes.comparison.result",
    "Latest": "rtbayes.core.status",
    "ManyTotals": "rtbayes.totals.formats",
    "Priors": "rtbayes.bayesian.random_walk.priors",
}


def python() -> str:
    names: dict[Any, str] = {}
    for path in _PUBLIC:
        module = importlib.import_module(path)
        for name in (name for name in module.__all__ if not name.startswith("_")):
            prefix = "rb" if module is rb else path.rpartition(".")[2]
            names.setdefault(getattr(module, name), f"{prefix}.{name}")
    for name, path in _RETURNED.items():
        names.setdefault(getattr(importlib.import_module(path), name), name)

    sections: dict[str, list[str]] = {heading: [] for heading in _HEADINGS}
    for member, label in names.items():
        sections[_heading_of(member.__module__)].append(
            f"::: {member.__module__}.{member.__name__}\n"
            f"    options: {{heading: {label}, toc_label: {label}}}"
        )
    imports = ", ".join(f"`{path}`" for path in _PUBLIC[1:])
    return f"Other prefixes stand for {imports}.\n\n" + "\n\n".join(
        "\n\n".join([f"## {heading}", *entries]) for heading, entries in sections.items()
    )


def _heading_of(module: str) -> str:
    matches = [
        (len(prefix), heading)
        for heading, prefixes in _HEADINGS.items()
        for prefix in prefixes
        if module.startswith(f"rtbayes.{prefix}")
    ]
    return max(matches)[1]


def commands() -> str:
    """Each command. A group of options that several share is listed once, and linked."""
    group: Any = typer.main.get_command(app)
    parts: list[str] = []
    listed: dict[tuple[tuple[str, str], ...], str] = {}
    for name, command in group.commands.items():
        parts += [f"## rtbayes {name}", command.help]
        panels: dict[str, list[tuple[str, str]]] = {"Options": []}
        for parameter in command.params:
            panel = getattr(parameter, "rich_help_panel", None) or "Options"
            panels.setdefault(panel, []).append(_option(parameter))
        for panel, rows in panels.items():
            if rows and (first := listed.setdefault(tuple(rows), name)) != name:
                parts.append(f"**{panel}**: as for [`{first}`](#rtbayes-{first}).")
            elif rows:
                parts.append(_table([panel, "Meaning"], rows))

    methods = [*((name, parse_method(name)) for name in METHODS), ("program", rb.Program("PATH"))]
    return "\n\n".join(
        [
            *parts,
            "## Methods",
            "For `--method name:setting=value,setting=value`. Each name links to their meanings.",
            _table(
                ["Method", "Settings, with their defaults"],
                ((f"[`{name}`][{_path(m)}]", _settings(m)) for name, m in methods),
            ),
            "## Scenarios",
            "For `rtbayes validate --scenario`.",
            _table(
                ["Scenario", "What is seen", "Whom it favours"],
                ((f"`{name}`", s.meaning, s.favours) for name, s in SCENARIOS.items()),
            ),
            "## Disruptions",
            "For `rtbayes simulate --disruption`. `day` counts from 0, or back from -1 for the "
            "last. If it is not set, each replicate draws one from the middle half. `catch_up` is "
            "the share of the missing cases that is reported `over` the next days.",
            _table(
                ["Disruption", "What happens", "Settings, with their defaults"],
                ((f"`{name}`", d.meaning, _settings(d)) for name, d in DISRUPTIONS.items()),
            ),
        ]
    )


def _option(parameter: Any) -> tuple[str, str]:
    flags = [] if parameter.param_type_name == "argument" else parameter.opts
    usage = " ".join(filter(None, [*flags, parameter.metavar])) or parameter.name.upper()
    default = f" Default: `{parameter.default}`." if parameter.default else ""
    return f"`{usage}`", html.escape(parameter.help or "", quote=False) + default


def _path(estimator: object) -> str:
    return f"{type(estimator).__module__}.{type(estimator).__name__}"


def _settings(kind: Any) -> str:
    def written(value: object) -> str:
        unset = value is None or value is dataclasses.MISSING
        values = value if isinstance(value, tuple) else () if unset else (value,)
        return "=" + "/".join(str(each).lower() for each in values) if values else ""

    fields = (field for field in dataclasses.fields(kind) if field.repr)
    return ", ".join(f"`{field.name}{written(field.default)}`" for field in fields)


def notes() -> str:
    def table(status: str) -> str:
        rows = (
            (f"`{code}`", said) for code, said in MEANINGS.items() if SEVERITIES[code] == status
        )
        return _table(["Code", "Meaning"], rows)

    return (
        f"## Do not quote the latest Rt\n\n{table('do_not_quote')}\n\n"
        f"## Quote it with caution\n\n{table('caution')}"
    )


def _table(header: Sequence[str], rows: Iterable[Sequence[str]]) -> str:
    return "\n".join(f"| {' | '.join(row)} |" for row in [header, ["---"] * len(header), *rows])


GENERATED = {
    "reference/python.md": python,
    "reference/commands.md": commands,
    "reference/notes.md": notes,
}
