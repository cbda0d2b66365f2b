"""Progress of slow steps. The library is silent unless a caller, such as the CLI, is watching."""

import sys
import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from contextvars import ContextVar
from typing import TYPE_CHECKING

from rtbayes.core.wording import printable

if TYPE_CHECKING:
    from rich.progress import Progress

_display: "ContextVar[Progress | None]" = ContextVar("display", default=None)

_SECONDS_BETWEEN_LINES = 20.0
"""Often enough to see in a log that a run is alive, and seldom enough to keep the log short."""


@contextmanager
def shown_on(display: "Progress") -> Iterator[None]:
    """Show every step within the block on this display.

    Where bars cannot be drawn, as in a log file, there is a line now and then.
    """
    token, over = _display.set(display), threading.Event()
    if display.disable:
        threading.Thread(target=_log, args=(display, over), daemon=True).start()
    try:
        with display:
            yield
    finally:
        over.set()
        _display.reset(token)


def _log(display: "Progress", over: threading.Event) -> None:
    while not over.wait(_SECONDS_BETWEEN_LINES):
        steps = [
            task.description
            + (f": {task.completed:,.0f} of {task.total:,.0f} done." if task.total else ".")
            for task in display.tasks
        ]
        if steps:
            with suppress(OSError):
                print(printable(" ".join(steps)), file=sys.stderr, flush=True)


def say(line: str) -> None:
    """Print a line about the run on stderr, if anybody is watching."""
    if _display.get() is not None:
        print(printable(line), file=sys.stderr, flush=True)


@contextmanager
def step(description: str, total: int | None = None) -> Iterator[Callable[[int], None]]:
    """A slow step. Call what it yields with the number of items done so far."""
    display = _display.get()
    if display is None:
        yield lambda done: None
        return
    task = display.add_task(description, total=total)
    try:
        yield lambda done: display.update(task, completed=min(done, total or done))
    finally:
        display.remove_task(task)
