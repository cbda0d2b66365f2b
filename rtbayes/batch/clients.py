"""Starting local Dask workers, or joining a scheduler."""

import logging
import signal
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from multiprocessing import resource_tracker
from typing import TYPE_CHECKING

from rtbayes.core import progress
from rtbayes.core.errors import InputError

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


@contextmanager
def local(workers: int) -> Iterator["Client"]:
    import dask
    from distributed import Client, LocalCluster

    with ExitStack() as stack:
        stack.enter_context(dask.config.set(_UNWATCHED | _UNTRIMMED | _RESTARTING))
        with progress.step("Starting workers"), _deaf_to_interrupts():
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
def _deaf_to_interrupts() -> Iterator[None]:
    """Processes started in the block never hear Ctrl-C, and leave it to us to close them."""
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
def joined(address: str) -> Iterator["Client"]:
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
