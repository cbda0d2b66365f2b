"""Running one function over many items: here, or on Dask's distributed scheduler."""

import errno
import gc
import logging
import signal
import threading
import time
import traceback
from collections.abc import Callable, Generator, Iterator, Sequence
from contextlib import ExitStack, contextmanager, suppress
from dataclasses import dataclass
from multiprocessing import resource_tracker
from pathlib import Path
from queue import Empty, SimpleQueue
from typing import TYPE_CHECKING, Any

from rtbayes import __version__
from rtbayes.core import progress
from rtbayes.core.errors import InputError
from rtbayes.core.flags import naming_flags, on_command_line
from rtbayes.core.threads import one_thread
from rtbayes.core.wording import without_folders

if TYPE_CHECKING:
    from distributed import Client

_CONNECT_SECONDS = 15
_FIRST_WORKER_SECONDS = 600
"""On a shared cluster, the first worker may have to wait in a queue."""
_LOOPBACK = "127.0.0.1"

# With no dashboard to feed, Dask's constant watch on itself only takes time from the workers.
_UNWATCHED = {
    "distributed.worker.profile.enabled": False,
    "distributed.admin.system-monitor.interval": "30s",
    "distributed.admin.tick.interval": "1s",
    "distributed.admin.tick.limit": "1h",
}
# Dask would have workers hand freed memory back at once, which costs a tenth of their time.
_UNTRIMMED = {"distributed.nanny.pre-spawn-environ.MALLOC_TRIM_THRESHOLD_": None}
# Dask would close for good a worker that is still restarting soon after an earlier death, and
# would let one item kill four workers before it told us.
_RESTARTING = {
    "distributed.deploy.lost-worker-timeout": "365d",
    "distributed.scheduler.allowed-failures": 0,
}

_BATCH_SECONDS = 2.0
_LARGEST_BATCH = 32
_NO_ROOM = (errno.ENOSPC, errno.EDQUOT, errno.EFBIG)
_RESTART_SECONDS = 45
"""Several times what a worker that died takes to start again on a busy machine."""

# Matplotlib and PyTensor are not safe in threads, and limits on threads hold for a whole process.
_ONE_AT_A_TIME = threading.Lock()


@dataclass(frozen=True)
class Failure:
    """Why an item gave no result."""

    cause: str


@dataclass(frozen=True)
class Cluster:
    """Where to run: in this process, on ``workers`` local ones, or on a scheduler's.

    Attributes:
        surprises_raise: In this process, let an unexpected error end the run with its traceback.
            Otherwise it is that item's Failure, as a refusal always is.
    """

    workers: int | None = None
    scheduler: str | None = None
    surprises_raise: bool = False

    def __post_init__(self) -> None:
        if self.workers is not None and self.scheduler is not None:
            raise InputError("--workers starts a cluster and --scheduler joins one. Give only one.")
        if self.workers is not None and not (
            hasattr(self.workers, "__index__") and self.workers > 0
        ):
            raise InputError(f"There cannot be {self.workers!r} workers. Give 1 or more.")

    def map[T, R](
        self, function: Callable[[T], R], items: Sequence[T]
    ) -> Generator[tuple[int, R | Failure]]:
        """Each item's position and result, as they arrive. Close it to stop early."""
        workers = min(self.workers or 1, len(items))
        if items and (self.scheduler is not None or workers > 1):
            started = _local(workers) if self.scheduler is None else _joined(self.scheduler)
            with started as client:
                yield from _on_workers(client, function, items)
        else:
            for position, item in enumerate(items):
                with one_thread():  # not over the yield, from which a caller may never return
                    outcome = _attempt(function, item, self.surprises_raise)
                yield position, outcome
                # A fit leaves large arrays in cycles, and the command collects seldom.
                gc.collect(0)


@contextmanager
def _local(workers: int) -> Iterator["Client"]:
    import dask
    from distributed import Client, LocalCluster

    with ExitStack() as stack:
        stack.enter_context(dask.config.set(_UNWATCHED | _UNTRIMMED | _RESTARTING))
        with progress.step("Starting workers"), _interrupts_blocked():
            cluster = LocalCluster(
                n_workers=workers,
                threads_per_worker=1,
                host=_LOOPBACK,
                memory_limit=0,
                silence_logs=logging.CRITICAL,
                dashboard_address=None,
                # Dask serves its metrics even without a dashboard, by default to all comers.
                scheduler_kwargs={"dashboard": False, "dashboard_address": f"{_LOOPBACK}:0"},
            )
            stack.enter_context(cluster)
            client = stack.enter_context(Client(cluster, set_as_default=False))
        yield client


@contextmanager
def _interrupts_blocked() -> Iterator[None]:
    """Processes started in the block ignore Ctrl-C, and leave it to us to close them."""
    if not hasattr(signal, "pthread_sigmask"):
        yield
        return
    resource_tracker.ensure_running()  # starting it lifts the mask
    before = signal.pthread_sigmask(signal.SIG_BLOCK, {signal.SIGINT})
    try:
        yield
    finally:
        signal.pthread_sigmask(signal.SIG_SETMASK, before)


@contextmanager
def _joined(address: str) -> Iterator["Client"]:
    from distributed import Client

    try:
        with progress.step("Joining the cluster"):
            client = Client(address, timeout=_CONNECT_SECONDS, set_as_default=False)
    except (OSError, ValueError) as error:
        raise InputError(
            f"No Dask scheduler answers at '{address}' ({error}). Give the address that "
            "`dask scheduler` prints, or use --workers N."
        ) from None
    with client:
        try:
            with progress.step("Waiting for a worker"):
                client.wait_for_workers(1, timeout=_FIRST_WORKER_SECONDS)
            yield client
        except InputError:
            raise
        except Exception as error:
            raise InputError(
                f"The cluster at '{address}' stopped the run: {type(error).__name__}: {error}. "
                "Check that it is up and that all its machines have this version of rtbayes, "
                "then run again."
            ) from error


def _attempt[T, R](
    function: Callable[[T], R], item: T, surprises_raise: bool = False
) -> R | Failure:
    try:
        return function(item)
    except InputError as refusal:
        return Failure(str(refusal))
    except Exception as error:  # one region's surprise must not cost the others their results
        if surprises_raise:
            raise
        if isinstance(error, OSError) and error.errno in _NO_ROOM:
            return Failure(
                f"A working file cannot be written: {error.strerror}. Make room in the temporary "
                "folder, or set TMPDIR to another."
            )
        place = traceback.extract_tb(error.__traceback__)[-1]
        said = without_folders(str(error))
        return Failure(
            "This is a fault of the program, not of the data, so please report it. An unexpected "
            f"{type(error).__name__} arose in {Path(place.filename).name}, line {place.lineno}: "
            f"{said}. rb.compare on this region alone shows the whole traceback."
        )


def _run_batch[T, R](
    function: Callable[[T], R], items: Sequence[T], version: str, flags: bool
) -> tuple[list[R | Failure], float]:
    """On a worker: the results, and the seconds that the quickest of them took."""
    if version != __version__:
        raise InputError(
            f"A worker has rtbayes {__version__}, and this is {version}. Install the same on all."
        )
    results, seconds = [], []
    with _ONE_AT_A_TIME, one_thread(), naming_flags(flags):
        for item in items:
            started = time.perf_counter()
            results.append(_attempt(function, item))
            if not isinstance(results[-1], Failure):
                seconds.append(time.perf_counter() - started)
    return results, min(seconds, default=_BATCH_SECONDS)


def _on_workers[T, R](
    client: "Client", function: Callable[[T], R], items: Sequence[T]
) -> Generator[tuple[int, R | Failure]]:
    """Keep two batches per worker in flight, so that none idles and results do not pile up.

    A batch whose worker dies is set aside, once Dask gives up on it. Its items are then run one
    at a time, to blame only the one that is at fault.
    """
    from distributed import KilledWorker

    finished, batches, suspects = SimpleQueue[Any](), dict[Any, range](), list[int]()

    def submit(batch: range) -> None:
        chosen = _OpaqueList(items[batch.start : batch.stop])
        future = client.submit(
            _run_batch, function, chosen, __version__, on_command_line(), pure=False
        )
        batches[future] = batch
        future.add_done_callback(finished.put)

    sent, size = 0, 1
    while sent < len(items) or batches or suspects:
        room = 2 * max(len(client.nthreads()), 1)
        while sent < len(items) and len(batches) < room:
            count = max(min(size, (len(items) - sent) // room), 1)
            submit(range(sent, sent + count))
            sent += count
        alone = not batches
        if alone:
            submit(range(position := suspects.pop(0), position + 1))
        future = _next_finished(finished, client)
        batch = batches.pop(future)
        try:
            results, seconds = future.result()
        except KilledWorker:
            if alone:
                yield (
                    batch[0],
                    Failure("Every worker that ran it died. Give the workers more memory."),
                )
            else:
                suspects += batch
            continue
        size = int(min(_BATCH_SECONDS / max(seconds, 1e-6), _LARGEST_BATCH))
        yield from zip(batch, results, strict=True)


def _next_finished(finished: SimpleQueue[Any], client: "Client") -> Any:
    """Wait for a batch, but only for as long as there are workers to finish it."""
    last_seen = time.monotonic()
    while time.monotonic() - last_seen < _RESTART_SECONDS:
        with suppress(Empty):
            return finished.get(timeout=1)
        if client.nthreads():
            last_seen = time.monotonic()
    raise InputError(
        "Every worker has died, and none has come back. Give the workers more memory, or start "
        "new ones, and run the same command again."
    )


class _OpaqueList[T](list[T]):
    """A list that Dask passes on whole, without searching it for tasks."""
