"""Run studies: ``python -m comparisons [NAME...] [-- options of the study]``.

A study is a module in this folder with a function ``main()``. Without a name, those of the papers
(``paper_*``) run. What follows ``--`` is left in ``sys.argv`` for the study to read.
"""

import argparse
import ast
import importlib
import sys
from pathlib import Path

from rtbayes.core.errors import InputError, suggest


def studies() -> dict[str, str]:
    """Each study's name and the first line of its docstring, found without importing it."""
    found = {}
    for path in sorted(Path(__file__).parent.glob("[!_]*.py")):
        module = ast.parse(path.read_text(encoding="utf-8"))
        if any(isinstance(node, ast.FunctionDef) and node.name == "main" for node in module.body):
            found[path.stem] = (ast.get_docstring(module) or "").partition("\n")[0]
    return found


def run(arguments: list[str]) -> int:
    """Run the studies that the arguments name, and return the exit code."""
    cut = arguments.index("--") if "--" in arguments else len(arguments)
    parser = argparse.ArgumentParser("python -m comparisons", description=__doc__)
    parser.add_argument("names", nargs="*", metavar="NAME", help="a study; by default the papers'")
    parser.add_argument("--list", action="store_true", help="list the studies")
    asked, known = parser.parse_args(arguments[:cut]), studies()
    if asked.list:
        for name, summary in known.items():
            print(f"{name:<{max(map(len, known))}}  {summary}")
        return 0
    names = [name.replace("-", "_") for name in asked.names]
    try:
        if unknown := [name for name in names if name not in known]:
            raise InputError(f"'{unknown[0]}' is no study. {suggest(unknown[0], known)}")
        for name in names or [name for name in known if name.startswith("paper_")]:
            print(f"\n== {name}: {known[name]}\n", flush=True)
            sys.argv = [f"python -m comparisons {name} --", *arguments[cut + 1 :]]
            importlib.import_module(f"comparisons.{name}").main()
    except InputError as error:
        print(f"comparisons: {error}", file=sys.stderr)
        return 2
    return 0


if __name__ == "__main__":
    sys.exit(run(sys.argv[1:]))
