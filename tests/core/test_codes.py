"""The registry of codes, held to the Notes that the source makes."""

import ast
from pathlib import Path

import pandas as pd

import rtbayes as rb
from rtbayes.core.series import OtherCount
from rtbayes.validation.simulation.disruptions import DISRUPTIONS

ASSUMPTIONS = rb.Assumptions("gamma:mean=5,sd=2.5")

# The functions that make a Note or an anomaly, and which of their arguments is its code.
MAKERS = {"Note": 0, "about": 0, "note": 0, "note_on": 2, "on": 1, "without": 1, "Candidates": 0}


def alternatives(node):
    """The strings that an expression can be, if it is one or a choice between some."""
    if isinstance(node, ast.IfExp):
        return alternatives(node.body) | alternatives(node.orelse)
    return {node.value} if isinstance(node, ast.Constant) and isinstance(node.value, str) else set()


def spelt_out(source):
    """The codes that are handed to a maker. One that is only looked up or compared is not."""
    codes = set()
    for call in (node for node in ast.walk(ast.parse(source)) if isinstance(node, ast.Call)):
        place = MAKERS.get(ast.unparse(call.func).rpartition(".")[2], len(call.args))
        codes.update(*map(alternatives, call.args[place : place + 1]))
    return codes


SPELT_OUT = set().union(
    *(spelt_out(path.read_text("utf-8")) for path in Path(rb.__file__).parent.rglob("*.py"))
)


def provoked():
    """The codes that come out of runs which are made to give those that no call spells out."""
    flat = [100] * 30
    faults = [*flat, 0, 0, 300, *flat, 20, *flat, *[0] * 20, *flat, 0, 0]
    beds = OtherCount("beds", rb.CaseSeries.from_counts(flat), rb.Gamma(5, 2))
    series = rb.CaseSeries.from_counts(faults, streams=[beds], population=1e6)
    notes = [*rb.WallingaTeunis().fit(series, ASSUMPTIONS, seed=0).notes]

    onsets = [f"2024-01-{day:02}" for day in (1, 4, 8, 11, 16, 20, 23, 25, 26, 27)]
    links = [None, *"abcdef", "nobody", "j", "i", "a"]
    cases = pd.DataFrame({"id": [*"abcdefghijk"], "by": links, "onset": [*onsets, None]})
    options = {"id": "id", "infector": "by", "family": "gamma", "methods": "maximum-likelihood"}
    notes += rb.delay(cases, "onset", **options).fits[0].notes

    for name in DISRUPTIONS:
        notes += rb.simulate(1.0, ASSUMPTIONS, disruptions=[name], seed=0)[0].disruptions

    ended = rb.CaseSeries.from_counts([5, 10, 20, 40] + [0] * 40)
    silence = rb.Note("no_recent_cases", "There have been none.")
    old = rb.Estimate(ended.dates, [2.0] * 4 + [float("nan")] * 40, notes=[silence])

    ahead = rb.RandomWalk(inference="laplace", forecast=3)
    table = rb.estimate_regions(beds.series, ASSUMPTIONS, methods=[ahead], workers=1)[0]
    flags = ";".join(table["flag"].dropna()).split(";")
    return {note.code for note in notes} | {*old.latest().doubts, *flags}


def test_a_code_that_is_only_looked_up_is_not_in_use():
    source = """
TABLE = {"in_a_table": 1}
if note.code == "compared":
    notes.append(Note("one" if sure else "other", "a cause"))
"""
    assert spelt_out(source) == {"one", "other"}


def test_every_code_that_is_spelt_out_in_a_note_is_listed(listed_codes):
    assert SPELT_OUT - set(listed_codes) == set()


def test_every_listed_code_is_in_use(listed_codes):
    assert set(listed_codes) - SPELT_OUT - provoked() == set()


def test_no_code_has_two_meanings(listed_codes):
    assert len(listed_codes) == len(set(listed_codes))
