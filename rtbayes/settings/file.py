"""Reading a settings file, for a command or for a function. See docs/guides/weekly.md."""

import datetime as dt
import functools
import inspect
import os
import re
import tomllib
import warnings
from collections.abc import Callable, Collection, Mapping
from pathlib import Path
from typing import Any

from rtbayes.core.assumptions import ASSUMED, Assumptions
from rtbayes.core.errors import InputError, suggest
from rtbayes.core.flags import key_of, keyword_of
from rtbayes.core.specs import spec_name
from rtbayes.settings.files import METHODS, OUTPUTS, checksum_of, with_files
from rtbayes.settings.regions import check_applied, own_options

SETTINGS, RUN = "settings.toml", "run.json"
OF_REGIONS = ("regions", "exclude")


@functools.cache
def option_names() -> dict[str, list[str]]:
    """The keys of each command that takes a settings file."""
    table = tomllib.loads(Path(__file__).with_name("keys.toml").read_text("utf-8"))
    return {name: re.sub(r"^read\b", table["read"], own).split() for name, own in table.items()}


def read_settings(
    file: str | os.PathLike[str],
    command: str,
    source: Any = "",
    given: Collection[str] = (),
    warn: Callable[[str], None] = warnings.warn,
) -> dict[str, Any]:
    """What the file has for one command, by key, with each path as the caller would write it.

    Args:
        source: The input, beside which other files of data are sought.
        given: The keys that the caller has set, and so wins for every region.
        warn: What to tell if a saved run's file is found with other contents.
    """
    path = Path(file).expanduser()
    try:
        found = _for_command(tomllib.loads(path.read_text("utf-8-sig")), command, option_names())
        if not isinstance(regions := found.get("regions", {}), dict):
            raise InputError("'regions' holds tables like [regions.NAME]. To choose, use 'region'.")
        regions = own_options(regions)
    except OSError as error:
        raise InputError(f"'{file}' cannot be read: {error.strerror}. Check the path.") from None
    except UnicodeDecodeError:
        raise InputError(f"{path.name} is not UTF-8 text. Save it as that.") from None
    except (tomllib.TOMLDecodeError, RecursionError) as error:
        fix = "Put text and codes such as '01' in quotes, write true or false, and give a key once."
        raise InputError(f"{path.name} is not TOML: {error}. {fix}") from None
    except InputError as error:
        raise InputError(f"In {path.name}: {error.args[0]}") from None
    # A saved folder's own tables may have the names of the files that were read.
    run = path.with_name(RUN).read_text("utf-8", "replace") if path.with_name(RUN).is_file() else ""
    folders = [path.parent] * (not run) + [Path(str(source)).parent]

    def in_folder(name: str, folder: Path = path.parent) -> str:
        return str(folder / os.path.expanduser(name))  # noqa: PTH111  never raises

    def sought(name: str) -> str:
        found = next(filter(os.path.exists, (in_folder(name, folder) for folder in folders)), name)
        if run and (now := checksum_of(found)) and now not in run:  # which lists their checksums
            warn(f"{found} is not the same as the {name} of the saved run, so results may differ.")
        return found

    def settled(key: str, value: Any) -> Any:
        specs = value if isinstance(value, list | dict) else [value]
        if key in METHODS and any(spec_name(str(spec)) == "program" for spec in specs):
            raise InputError(
                f"{path.name} names a program, and a settings file never starts one. If you "
                f"trust it, give --{key} on the command line."
            )
        value = str(value) if isinstance(value, dt.date) else value
        if key == "quantiles" and isinstance(value, list):
            value = ",".join(map(str, value))
        return with_files(
            key, value, in_folder if key in OUTPUTS else sought, in_folder, path.parent
        )

    def table(entries: Mapping[str, Any], wins: Collection[str]) -> dict[str, Any]:
        return {key: settled(key, value) for key, value in entries.items() if key not in wins}

    own = {
        region: table({key_of(name): v for name, v in options.items()}, {*given} - {"title"})
        for region, options in regions.items()
    }
    return table(found, given) | ({"regions": own} if own else {})


def _for_command(
    file: Mapping[str, Any], command: str, options: Mapping[str, Collection[str]]
) -> dict[str, Any]:
    """The keys at the top, under those of the command's table. All keys are checked."""
    tables = {key: own for key, own in file.items() if key in options and isinstance(own, dict)}
    top = {key: value for key, value in file.items() if key not in tables}
    every = sorted({key for own in options.values() for key in own})
    for name, table in {"": top, **tables}.items():
        known = [*options.get(name, every), *OF_REGIONS]
        for key in (key for key in table if key not in known):
            near = suggest(key, [*known, *options] if table is top else known, most=0)
            fix = f"`rtbayes {name or command} --help` lists the options, which are the keys."
            where = f" for [{name}]" * bool(name)
            raise InputError(f"There is no key '{key}'{where}. {near}{fix}")
    own = tables.get(command, {})
    both = {key: value for key, value in (top | own).items() if key in options[command]}
    for key, join in zip(OF_REGIONS, (_overlaid, lambda a, b: [*a, *b]), strict=True):
        if parts := [table[key] for table in (top, own) if key in table]:
            both[key] = functools.reduce(join, parts)
    return both


def _overlaid(regions: Any, others: Any) -> dict[str, Any]:
    first, second = own_options(regions), own_options(others)
    return {name: first.get(name, {}) | second.get(name, {}) for name in first | second}


def takes_settings[F: Callable[..., Any]](command: str, *more: str) -> Callable[[F], F]:
    """Let a function's ``settings`` file fill the arguments that its caller leaves out.

    Args:
        more: The keywords that it takes besides those of its signature.
    """

    def decorate(function: Any) -> Any:
        signature = inspect.signature(function)

        @functools.wraps(function)
        def call(*args: Any, **keywords: Any) -> Any:
            if (file := keywords.pop("settings", None)) is None:
                return function(*args, **keywords)
            keywords |= dict(zip(signature.parameters, args, strict=False))
            found = read_settings(file, command, keywords.get("source", ""))
            found = {keyword_of(key): value for key, value in found.items()}
            if "generation" in found and "assumptions" not in keywords:
                found["assumptions"] = Assumptions(**{k: found[k] for k in ASSUMED if k in found})
            if command != "read":
                check_applied(keywords.get("series", keywords.get("regions")), found)
            if "format" in found:  # these functions return totals, which are formatted later
                found |= {"epiweeks": found["format"] == "hubverse", "out": None}
            taken = found.keys() & {*signature.parameters, *more}
            return function(**{name: found[name] for name in taken} | keywords)

        return call

    return decorate
