"""No module imports itself by way of others, and what the package imports is declared."""

import re
import sys
import tomllib
from graphlib import TopologicalSorter
from importlib.metadata import packages_distributions
from pathlib import Path

import grimp
import pytest

PROJECT = tomllib.loads((Path(__file__).parents[1] / "pyproject.toml").read_text(encoding="utf-8"))


@pytest.fixture(scope="module")
def graph():
    return grimp.build_graph(
        "rtbayes",
        include_external_packages=True,
        exclude_type_checking_imports=True,
        cache_dir=None,
    )


def name_of(requirement):
    return re.match(r"[\w.-]+", requirement)[0].lower().replace("_", "-")


def test_there_is_no_circle_but_from_pandas(graph):
    imports = {m: graph.find_modules_directly_imported_by(m) - {m} for m in graph.modules}
    imports["rtbayes.core.series"].remove("rtbayes.reading")
    assert set(TopologicalSorter(imports).static_order()) == graph.modules


def test_every_library_that_is_imported_is_declared(graph):
    libraries = {m for m in graph.modules if "." not in m} - sys.stdlib_module_names - {"rtbayes"}
    providers, declared = (
        packages_distributions(),
        set(map(name_of, PROJECT["project"]["dependencies"])),
    )
    assert [m for m in libraries if declared.isdisjoint(map(name_of, providers[m]))] == []


def test_every_requirement_is_pinned_for_uv():
    wanted = [*PROJECT["project"]["dependencies"], *PROJECT["dependency-groups"]["dev"]]
    pinned = {name_of(pin) for pin in PROJECT["tool"]["uv"]["constraint-dependencies"]}
    assert set(map(name_of, wanted)) - pinned == set(), "Run .ci/pin."
