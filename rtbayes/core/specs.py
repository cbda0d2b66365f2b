"""The SPEC grammar, ``name`` or ``name:key=value,key=value``, for methods and distributions."""

import dataclasses
import datetime as dt
import math
import types
import typing
from collections.abc import Mapping
from functools import cache
from pathlib import PurePath
from typing import Any, Literal

from rtbayes.core.dates import as_date
from rtbayes.core.errors import InputError, suggest

_TRUTH = {"true": True, "yes": True, "on": True, "1": True}
_TRUTH |= {"false": False, "no": False, "off": False, "0": False}


def spec_name(spec: str) -> str:
    """What a SPEC names, whatever its settings."""
    return spec.partition(":")[0].strip().lower()


def split_spec(spec: str) -> tuple[str, dict[str, str]]:
    """The name and the settings of a SPEC, still as text."""
    _, colon, rest = spec.partition(":")
    settings: dict[str, str] = {}
    for item in rest.split(",") if colon else []:
        key, _, value = (part.strip() for part in item.partition("="))
        if not key or not value:
            raise InputError(
                f"In '{spec}', '{item}' is not a setting. Write name:key=value,key=value, with no "
                "comma within a value."
            )
        if key in settings:
            raise InputError(f"'{spec}' sets {key} twice. Keep one.")
        settings[key] = value
    return spec_name(spec), settings


def build[T](cls: type[T], settings: Mapping[str, str], spec: str) -> T:
    """Make the dataclass ``cls`` from settings as typed, converting each by its annotation.

    A tuple is written with slashes between its items: ``split=2020-03-23/2020-04-10``.
    """
    fields = {f.name: f for f in dataclasses.fields(typing.cast(Any, cls)) if f.init}
    hints = typing.get_type_hints(cls)
    values = {}
    for typed, text in settings.items():
        key = typed.replace("-", "_")
        if key not in fields:
            raise InputError(f"'{spec}' has no setting '{typed}'. {suggest(key, fields)}")
        try:
            values[key] = _convert(text, hints[key])
        except ValueError:
            raise InputError(
                f"In '{spec}', {typed} cannot be '{text}'. Give {_describe(hints[key])}."
            ) from None
    missing = [
        k for k, f in fields.items() if k not in values and _default(f) is dataclasses.MISSING
    ]
    if missing:
        example = ",".join(f"{key}=..." for key in missing)
        raise InputError(f"'{spec}' lacks {' and '.join(missing)}. Add {example}.")
    return cls(**values)


def write_spec(name: str, settings: Any) -> str:
    """The SPEC that :func:`build` turns back into ``settings``. Defaults are left out."""
    changed = [
        f"{f.name}={_text(getattr(settings, f.name))}"
        for f in sorted(dataclasses.fields(settings), key=lambda field: field.kw_only is True)
        if f.init and f.repr and getattr(settings, f.name) != _default(f)
    ]
    return f"{name}:{','.join(changed)}" if changed else name


def without_folder(value: Any) -> Any:
    """A setting as it may be shown to others: a file goes by its name alone."""
    is_path = isinstance(value, PurePath) or (isinstance(value, str) and PurePath(value).root)
    return PurePath(value).name if is_path else value


def _default(field: dataclasses.Field[Any]) -> Any:
    factory = field.default_factory
    return field.default if factory is dataclasses.MISSING else factory()


def _text(value: Any) -> str:
    if isinstance(value, tuple):
        return "/".join(map(_text, value))
    if isinstance(value, bool) or value is None:
        return str(value).lower()
    return f"{value:.12g}" if isinstance(value, float) else str(without_folder(value))


@cache
def types_of(hint: Any) -> tuple[Any, ...]:
    """Each type that an annotation allows, through any aliases and unions."""
    if isinstance(hint, typing.TypeAliasType):
        return types_of(hint.__value__)
    if typing.get_origin(hint) in (typing.Union, types.UnionType):
        return tuple(option for part in typing.get_args(hint) for option in types_of(part))
    return (hint,)


def _convert(text: str, hint: Any) -> Any:
    for option in types_of(hint):
        try:
            return _convert_to(text, option)
        except (ValueError, KeyError):
            continue
    raise ValueError(text)


def _convert_to(text: str, kind: Any) -> Any:
    origin, arguments = typing.get_origin(kind), typing.get_args(kind)
    if origin is Literal:
        return {str(choice): choice for choice in arguments}[text.lower()]
    if origin is tuple:
        return tuple(_convert(item, arguments[0]) for item in text.split("/"))
    if kind is types.NoneType:
        return {"none": None}[text.lower()]
    if kind is bool:
        return _TRUTH[text.lower()]
    if kind is dt.date:
        return as_date(text)
    if kind in (int, str) or (kind is float and math.isfinite(float(text))):
        return kind(text)
    raise ValueError(text)


def _describe(hint: Any) -> str:
    plain = {int: "a whole number", float: "a number", bool: "true or false"}
    plain[dt.date] = "a date like 2020-03-18"
    words: list[str] = []
    for option in types_of(hint):
        if typing.get_origin(option) is Literal:
            words += map(str, typing.get_args(option))
        elif typing.get_origin(option) is tuple:
            words.append(f"{_describe(typing.get_args(option)[0])} (several joined by /)")
        elif option in plain:
            words.append(plain[option])
    return " or ".join(words)
