"""The registry of note codes. conftest.py also checks the Notes of every other test."""

import ast
from pathlib import Path

import rtbayes as rb
from rtbayes.core.codes import GROUPS, MEANINGS

NODES = [
    node
    for path in Path(rb.__file__).parent.rglob("*.py")
    if path.name != "codes.py"
    for node in ast.walk(ast.parse(path.read_text(encoding="utf-8")))
]


def test_every_code_that_is_spelt_out_in_a_note_is_listed():
    calls = [n for n in NODES if isinstance(n, ast.Call) and ast.unparse(n.func) == "Note"]
    codes = {c.args[0].value for c in calls if c.args and isinstance(c.args[0], ast.Constant)}
    assert "ignored" in codes
    assert codes - set(MEANINGS) == set()


def test_every_listed_code_is_in_use():
    assert set(MEANINGS) - {n.value for n in NODES if isinstance(n, ast.Constant)} == set()


def test_no_code_has_two_meanings():
    assert sum(map(len, GROUPS.values())) == len(MEANINGS)
