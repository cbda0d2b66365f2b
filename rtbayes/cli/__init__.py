"""The command line. Commands parse, call the library and print.

Their modules import NumPy and the library inside functions only, so that ``--help`` is quick.
"""

import _thread
import atexit
import gc
import io
import os
import pkgutil
import sys
import threading
from contextlib import suppress
from copy import copy
from typing import NoReturn

import typer

from rtbayes import __version__
from rtbayes.cli.options import GroupedHelp, with_groups
from rtbayes.cli.settings import WithSettings
from rtbayes.core.errors import InputError
from rtbayes.core.flags import naming_flags
from rtbayes.core.wording import printable

app = typer.Typer(
    name="rtbayes",
    no_args_is_help=True,
    add_completion=False,
    rich_markup_mode=None,
    context_settings={"max_content_width": 100},
    pretty_exceptions_enable=False,
)

# In the order of --help. Each is the function `command` of the module with its name, or else
# the function of its own name in the module before the colon.
_COMMANDS = (
    *("demo", "example", "compare", "estimate", "totals:nowcast", "totals:forecast"),
    *("read", "delay", "presets", "sir"),
    *("simulate", "validate", "backtest"),
)
for _path in _COMMANDS:
    _name = _path.rpartition(":")[2]
    _command = pkgutil.resolve_name(f"rtbayes.cli.{_path}" + ":command" * (_name == _path))
    _summary = _command.__doc__ and _command.__doc__.partition("\n")[0]
    _settings = _name not in ("demo", "example", "presets", "simulate")
    _kind = WithSettings if _settings else GroupedHelp
    app.command(_name, cls=_kind, short_help=_summary)(with_groups(_command, settings=_settings))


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


def _interrupt_again(ignored: "sys.UnraisableHookArgs") -> None:
    """Python drops a Ctrl-C that lands in a finaliser or in Dask's hook on the collector."""
    if ignored.exc_type is KeyboardInterrupt:
        threading.Timer(0.01, _thread.interrupt_main).start()
    else:
        sys.__unraisablehook__(ignored)


def main() -> None:
    """Run the command line. Refused input is one message and exit code 2."""
    # Most objects here belong to the libraries and last to the end, so searching them for cycles
    # as often as Python does, and again on the way out, costs a tenth of a short run.
    gc.set_threshold(300_000)
    atexit.register(gc.freeze)
    sys.unraisablehook = _interrupt_again
    # A closed stream is None. Notes would then be printed among the data, and data be lost unsaid.
    sys.stderr = sys.stderr or io.StringIO()
    sys.stdout = sys.stdout or os.fdopen(os.open(os.devnull, os.O_RDONLY), "w")  # writing fails
    if isinstance(sys.stdout, io.TextIOWrapper):
        # Tables are UTF-8 in any locale; a terminal gets what it can show.
        encoding = sys.stdout.encoding if sys.stdout.isatty() else "utf-8"
        sys.stdout.reconfigure(encoding=encoding, errors="backslashreplace")
    # Typer would prepare the options of every command.
    asked, named = copy(app), [c for c in app.registered_commands if c.name in sys.argv[1:2]]
    asked.registered_commands = named or app.registered_commands
    with naming_flags():
        try:
            try:
                asked()
            finally:
                sys.stdout.flush()
        except InputError as error:
            _refuse(str(error))
        except MemoryError:
            _refuse("There is not enough memory for this. Choose fewer regions or dates.")
        except OSError as error:
            if error.errno is None:
                raise
            if error.filename is None:
                # Python would try again on the way out to write what is left, and fail again.
                with suppress(OSError):
                    os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
            if isinstance(error, BrokenPipeError):  # the reader, such as head, has had enough
                sys.exit(1)
            what = (
                f"'{error.filename}' cannot be used"
                if error.filename
                else "The output cannot be written"
            )
            _refuse(
                f"{what}: {error.strerror}. Make room or grant access, or choose another place."
            )


def _refuse(message: str) -> NoReturn:
    with suppress(OSError):  # the log may be on the same full disk
        print(f"rtbayes: {printable(message)}", file=sys.stderr)
    sys.exit(2)
