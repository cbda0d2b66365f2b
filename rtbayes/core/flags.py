"""Messages are written with the command line's flags. In Python they name arguments instead."""

import re
import shlex
from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar

_on_command_line = ContextVar("on_command_line", default=False)

_RENAMED = {"break": "breaks", "method": "methods", "stream": "streams", "covariate": "covariates"}
_COLUMNS = {"imported", "recovered", "deaths"}
_SWITCHES = {"pool"}
# After a flag, these words carry the sentence on; any other word is the flag's value.
_PROSE = (
    "a|an|and|another|as|at|but|by|can|cannot|choose|does|for|from|has|if|in|is|it|joins|leaves|"
    "may|must|names|needs|on|only|or|out|says|so|starts|takes|than|that|the|then|to|too|was|"
    "when|where|which|with|within|without|would"
)
_FLAG = re.compile(
    r"`[^`]*`|(?<![\w'\"-])--(?P<name>[a-z]+(?:-[a-z]+)*)\b"
    rf"(?: (?!(?:{_PROSE})(?![\w=-])|--)(?P<value>(?:'[^']*'|\"[^\"]*\")+|[^\s(]\S*?)"
    r"(?=[.,;:)]*(?:\s|$)))?"
)


def option_of(name: str) -> str:
    """The flag that sets an argument, or an attribute of a series."""
    flags = {argument: flag for flag, argument in _RENAMED.items()}
    return "--" + flags.get(name, name.replace("_", "-")) + "-column" * (name in _COLUMNS)


def key_of(name: str) -> str:
    """The same flag without its leading dashes, as a settings file has it."""
    return option_of(name).removeprefix("--")


def keyword_of(key: str) -> str:
    """The argument that a flag sets. ``key`` is the flag without its leading dashes."""
    return _RENAMED.get(key, key.replace("-", "_"))


def on_command_line() -> bool:
    return _on_command_line.get()


@contextmanager
def naming_flags(flags: bool = True) -> Iterator[None]:
    """Within the block, messages keep their flags."""
    token = _on_command_line.set(flags)
    try:
        yield
    finally:
        _on_command_line.reset(token)


def for_caller(message: str) -> str:
    """The message as it is on the command line, and else with ``counts='new'`` for its flags."""
    return message if on_command_line() else _FLAG.sub(_as_argument, message)


def _as_argument(found: re.Match[str]) -> str:
    if found["name"] is None:  # a whole command, in backticks
        return found[0]
    name, value = keyword_of(found["name"]), found["value"]
    if name in _SWITCHES:
        return f"{name}=True" + (f" {value}" if value else "")
    if value is None or re.fullmatch(r"-?\d+(\.\d+)?|[A-Z]{1}|[A-Z]{4,}", value):
        return f"{name}={value or ''}"
    return f"{name}={shlex.split(value)[0] if value[0] == value[-1] in '\'"' else value!r}"
