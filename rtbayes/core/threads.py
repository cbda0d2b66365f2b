"""Keeping linear algebra on one thread."""

import functools
import threading
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager

import scipy.linalg  # noqa: F401  SciPy has a BLAS of its own, which must be loaded to be limited
from threadpoolctl import ThreadpoolController

_libraries = functools.cache(ThreadpoolController)  # finding them takes longer than a quick fit
_lock, _limit, _blocks = threading.Lock(), ExitStack(), 0


@contextmanager
def one_thread() -> Iterator[None]:
    """Limit BLAS within the block.

    Our matrices are too small to gain from threads, and sums split among threads round
    differently, which would make the last digits depend on the machine's number of cores. The
    limit holds for the whole process, so the first block to open sets it and the last lifts it.
    """
    global _blocks
    with _lock:
        if not _blocks:
            _limit.enter_context(_libraries().limit(limits=1))
        _blocks += 1
    try:
        yield
    finally:
        with _lock:
            _blocks -= 1
            if not _blocks:
                _limit.close()
