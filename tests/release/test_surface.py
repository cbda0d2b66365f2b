"""Programs written against 0.1.0 keep working. Anything may be added, and nothing taken away."""

import importlib
import json
import pkgutil

import pytest

from tests.release import snapshot

RELEASED = json.loads(snapshot.SURFACE.read_text())


@pytest.mark.parametrize("package", RELEASED["paths"])
def test_names_import_from_where_they_did(package):
    module = importlib.import_module(package)
    assert set(RELEASED["paths"][package]) <= set(module.__all__)
    assert all(callable(getattr(module, name)) for name in module.__all__)


def breaches(then, now):
    """The parameters by which a call that worked `then` would fail, or mean something else."""
    positional = [name for name, kind, _ in now if kind == "POSITIONAL_OR_KEYWORD"]
    defaults = {name: default for name, kind, default in now if not kind.startswith("VAR")}
    known = {name for name, _, _ in then}
    found = [name for name, default in defaults.items() if default is None and name not in known]
    for position, (name, kind, default) in enumerate(then):
        if kind.startswith("VAR"):
            kept = kind in [kind for _, kind, _ in now]
        else:
            in_place = kind == "KEYWORD_ONLY" or positional[position : position + 1] == [name]
            same = default in (None, defaults.get(name)) or (
                default == "<factory>" and defaults.get(name)
            )
            kept = in_place and name in defaults and same
        found += [] if kept else [name]
    return found


@pytest.mark.parametrize(
    ("now", "expected"),
    [
        (lambda a, b=1, c=2, *, d=3: 0, []),
        (lambda a, c=2, b=1: 0, ["b"]),
        (lambda a, b=2: 0, ["b"]),
        (lambda a, b=1, *, c: 0, ["c"]),
        (lambda a: 0, ["b"]),
    ],
)
def test_a_breach_is_told_from_an_addition(now, expected):
    assert breaches(*map(snapshot.parameters, [lambda a, b=1: 0, now])) == expected


def test_calls_keep_their_meaning():
    found = {
        path: breaches(then, snapshot.parameters(pkgutil.resolve_name(path)))
        for path, then in RELEASED["calls"].items()
    }
    changed = {path: names for path, names in found.items() if names}
    # Unset, `methods` still means the renewal model in any call that 0.1.0 took.
    assert changed.pop("rtbayes:estimate_regions") == ["methods"]
    # Each of these defaults has its step in docs/upgrading.md.
    assert changed == {"rtbayes:RandomWalk": ["tails", "momentum", "draws"]}


def test_classes_keep_their_documented_members():
    lost = {
        path: set(then) - set(snapshot.members(pkgutil.resolve_name(path)))
        for path, then in RELEASED["members"].items()
    }
    assert {path: names for path, names in lost.items() if names} == {}


def test_commands_keep_their_flags_and_defaults():
    now = snapshot.options()
    changed = [
        (command, flag)
        for command, flags in RELEASED["options"].items()
        for flag, default in flags.items()
        if flag not in now[command] or default not in (None, now[command][flag])
    ]
    # Unset, --every still means 1 in any command that 0.1.0 took.
    assert changed == [("backtest", "--every")]


def test_note_codes_stay(listed_codes):
    assert set(RELEASED["codes"]) - set(listed_codes) == set()
