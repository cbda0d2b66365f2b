"""Groups of options that several commands share, which Typer has no notion of."""

import dataclasses
import functools
import inspect
from collections.abc import Callable
from typing import Any

from typer.core import TyperCommand


class GroupedHelp(TyperCommand):
    """A command whose help lists its options by group, with placeholders and not Python's types."""

    def format_options(self, ctx: Any, formatter: Any) -> None:
        groups: dict[str, list[tuple[str, str]]] = {"Arguments": [], "Options": []}
        parameters: list[Any] = self.get_params(ctx)
        for p in parameters:
            if p.param_type_name == "argument":
                groups["Arguments"].append((p.metavar or p.name.upper(), p.help or ""))
                continue
            usage = " ".join(filter(None, [" / ".join(p.opts + p.secondary_opts), p.metavar]))
            default = f" [default: {p.default}]" if p.default and not p.is_flag else ""
            text = (p.help or "") + (" [required]" if p.required else default)
            groups.setdefault(getattr(p, "rich_help_panel", None) or "Options", []).append(
                (usage, text)
            )
        for heading, rows in groups.items():
            if rows:
                with formatter.section(heading):
                    formatter.write_dl(rows)


def with_groups(command: Callable[..., None]) -> Callable[..., None]:
    """Show Typer each dataclass parameter as its fields, and hand the command the dataclass."""
    groups: dict[str, Any] = {}
    flat: list[inspect.Parameter] = []
    for parameter in inspect.signature(command).parameters.values():
        kind = parameter.annotation
        if isinstance(kind, type) and dataclasses.is_dataclass(kind):
            groups[parameter.name] = kind
            flat += inspect.signature(kind).parameters.values()
        else:
            flat.append(parameter)

    @functools.wraps(command)
    def run(**values: Any) -> None:
        made = {
            name: group(**{f.name: values.pop(f.name) for f in dataclasses.fields(group)})
            for name, group in groups.items()
        }
        command(**values, **made)

    keywords = [parameter.replace(kind=inspect.Parameter.KEYWORD_ONLY) for parameter in flat]
    run.__signature__ = inspect.Signature(keywords)  # type: ignore[attr-defined]
    run.__annotations__ = {parameter.name: parameter.annotation for parameter in flat}
    return run
