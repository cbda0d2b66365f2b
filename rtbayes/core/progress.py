"""Progress of slow steps. The library is silent unless a caller, such as the CLI, is watching."""

import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from time import monotonic
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from rich.progress import Progress

_display: "ContextVar[Progress | None]" = ContextVar("display", default=None)

_SECONDS_BETWEEN_LINES = 20.0
"""Often enough to see in a log that a run is alive, and seldom enough to keep the log short."""


@contextmanager
def shown_on(display: "Progress") -> Iterator[None]:
    """Show every step within the block on this display."""
    token = _display.set(display)
    try:
        with display:
            yield
    finally:
        _display.reset(token)


def say(line: str) -> None:
    """Print a line about the run on stderr, if anybody is watching."""
    if _display.get() is not None:
        print(line, file=sys.stderr, flush=True)


@contextmanager
def step(description: str, total: int | None = None) -> Iterator[Callable[[int], None]]:
    """A slow step. Call what it yields with the number of items done so far.

    Where bars cannot be drawn, as in a log file, there is a line now and then.
    """
    display = _display.get()
    if display is None:
        yield lambda done: None
        return
    task, said = display.add_task(description, total=total), monotonic()

    def show(done: int) -> None:
        nonlocal said
        display.update(task, completed=done)
        if display.disable and total and monotonic() - said >= _SECONDS_BETWEEN_LINES:
            say(f"{description}: {done:,} of {total:,} done.")
            said = monotonic()

    try:
        yield show
    finally:
        display.remove_task(task)
