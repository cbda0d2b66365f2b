"""The command line. Commands parse, call the library and print.

Their modules import NumPy and the library inside functions only, so that ``--help`` is quick.
"""

import importlib
import io
import sys

import typer

from rtbayes import __version__
from rtbayes.cli.groups import with_groups
from rtbayes.core.errors import InputError
from rtbayes.core.text import printable

app = typer.Typer(
    name="rtbayes",
    no_args_is_help=True,
    add_completion=False,
    pretty_exceptions_enable=False,
)

# In the order of --help. Each is the function `command` of the module with its name.
_COMMANDS = (
    *("demo", "example", "compare", "estimate", "read", "presets", "sir"),
    *("simulate", "validate", "backtest"),
)
for _name in _COMMANDS:
    app.command(_name)(with_groups(importlib.import_module(f"rtbayes.cli.{_name}").command))


def _show_version(asked: bool) -> None:
    if asked:
        print(f"rtbayes {__version__}")
        raise typer.Exit


@app.callback()
def _root(
    version: bool = typer.Option(
        False, "--version", callback=_show_version, is_eager=True, help="Print the version."
    ),
) -> None:
    """Estimate Rt by frequentist and Bayesian methods, and see where and why they differ."""


def main() -> None:
    """Run the command line. Refused input is one message and exit code 2."""
    if isinstance(sys.stdout, io.TextIOWrapper):
        # Tables are UTF-8 in any locale; a terminal gets what it can show.
        encoding = sys.stdout.encoding if sys.stdout.isatty() else "utf-8"
        sys.stdout.reconfigure(encoding=encoding, errors="backslashreplace")
    try:
        app()
    except InputError as error:
        print(f"rtbayes: {printable(str(error))}", file=sys.stderr)
        sys.exit(2)
