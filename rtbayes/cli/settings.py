"""``--settings``: a file's keys as a command's defaults, and the record of what then ran."""

import shlex
from contextvars import ContextVar
from dataclasses import dataclass, field
from typing import Any

import typer

from rtbayes.cli.options import GroupedHelp
from rtbayes.cli.terminal import say, say_notes
from rtbayes.core.errors import InputError

_NOT_SAVED = ("out", "previous", "scheduler", "workers", "settings")  # they change no estimate


@dataclass
class Run:
    """The command that is running.

    Attributes:
        typed: The command line's own values, by the names of their parameters.
        of_regions: The ``regions`` and ``exclude`` of its settings file.
        checksum: The input's, once it is read.
    """

    context: Any
    typed: dict[str, Any]
    of_regions: dict[str, Any] = field(default_factory=dict)
    checksum: str | None = None

    def files(self, *, copied: bool = True) -> list[str]:
        """Whatever may name a file that it reads, and so must not replace.

        Args:
            copied: Whether to include the settings and the weights. A folder of results keeps
                copies of these, so a run may repeat it in place.
        """
        from rtbayes.settings.files import OUTPUTS, with_files

        found, values = [self.context.params["file"]], self.context.params
        passed_over = OUTPUTS if copied else (*OUTPUTS, "settings")

        def noted(name: str) -> str:
            found.append(name)
            return name

        options = {
            key: values[option.name] for key, option in keys_of(self.context.command).items()
        }
        for table in (options, *self.of_regions.get("regions", {}).values()):
            for key in table.keys() - passed_over:
                with_files(key, table[key], noted, noted if copied else str)
        return found

    def record(self) -> dict[str, bytes]:
        """The files that repeat it, for its folder."""
        from rtbayes.settings.files import shown, without_folder
        from rtbayes.settings.saved import record

        name, options = self.context.command.name, {}
        words = ["rtbayes", name, *filter(None, [without_folder(self.context.params["file"])])]
        for key, option in keys_of(self.context.command).items():
            value = self.context.params.get(option.name)
            if key not in _NOT_SAVED and value not in (None, (), [], option.default):
                options[key] = value
            if typed := self.typed.get(option.name):
                typed = option.metavar if key in _NOT_SAVED[:3] else typed
                for each in typed if option.multiple else [typed]:
                    words += [f"--{key}", *[shown(key, each)] * (not option.is_flag)]
        how = f"These repeat the run: rtbayes {name} FILE --settings settings.toml --out DIR"
        return record(options | self.of_regions, shlex.join(words), self.checksum, how)


RUN: ContextVar[Run] = ContextVar("run")


def keys_of(command: Any) -> dict[str, Any]:
    """A command's options, by their names without the leading dashes."""
    options = (p for p in command.params if p.param_type_name == "option")
    return {option.opts[0][2:]: option for option in options}


class WithSettings(GroupedHelp):
    """A command whose settings file adds what the command line leaves out, as if it were typed."""

    def parse_args(self, ctx: Any, args: list[str]) -> list[str]:
        typed = self.make_parser(ctx).parse_args(list(args))[0]
        RUN.set(run := Run(ctx, typed))
        if typed.get("settings") is None or typed.get("help"):
            return super().parse_args(ctx, args)
        from rtbayes.settings.file import OF_REGIONS, read_settings
        from rtbayes.settings.regions import takes

        options = keys_of(self)
        given = [key for key, option in options.items() if option.name in typed]
        found = read_settings(typed["settings"], str(self.name), typed.get("file"), given, _changed)
        run.of_regions = {key: found.pop(key) for key in OF_REGIONS if key in found}
        for key in _passed_over(str(self.name), typed):
            found.pop(key, None)
        if self.name == "delay" and "exclude" in run.of_regions:
            say("note [option_unused] Exclusions are of reports, and have no effect on this run.")
        regions = run.of_regions.get("regions", {}).values()
        for key, value in (entry for own in regions for entry in own.items()):
            if key in options:
                _as_typed(options[key], value)
        for key in sorted({key for own in regions for key in own} & options.keys()):
            if not takes(str(self.name), key):
                say(f"note [option_unused] A region's own '{key}' has no effect on this run.")
        words = [word for key, value in found.items() for word in _as_typed(options[key], value)]
        try:
            return super().parse_args(ctx, [*words, *args])
        except typer.BadParameter as error:
            if error.param and (key := error.param.opts[0][2:]) in found:
                cause = f"In the settings, {key} cannot be {found[key]!r}"
                raise InputError(f"{cause}: {error.message}") from None
            raise


def _changed(message: str) -> None:
    from rtbayes.core.notes import Note

    say_notes([Note("file_changed", message)])


def _passed_over(command: str, typed: dict[str, Any]) -> list[str]:
    """The keys of a command's options that have no part in the run that was typed."""
    from rtbayes.settings.file import option_names

    keys = ["title"] * (command != "compare")
    keys += ["target", "reference-date"] * (typed.get("format", "hubverse") != "hubverse")
    has_file = isinstance(typed.get("file"), str)
    return keys + option_names()["read"] * (command == "validate" and not has_file)


def _as_typed(option: Any, value: Any) -> list[str]:
    """A settings file's value as the command line would have it."""
    several = value if option.multiple and isinstance(value, list) else [value]
    flag = option.opts[0]
    if any(isinstance(v, list | dict) or isinstance(v, bool) != option.is_flag for v in several):
        kind = f"one {option.metavar}" + ", or a list of them" * option.multiple
        fix = "true or false" if option.is_flag else kind
        raise InputError(f"In the settings, {flag[2:]} cannot be {value!r}. Give {fix}.")
    return [flag] * value if option.is_flag else [f"{flag}={each}" for each in several]
