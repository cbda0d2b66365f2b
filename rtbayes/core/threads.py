"""Keeping linear algebra on one thread."""

from contextlib import AbstractContextManager

import scipy.linalg  # noqa: F401  SciPy has a BLAS of its own, which must be loaded to be limited
from threadpoolctl import threadpool_limits


def one_thread() -> AbstractContextManager[object]:
    """Limit BLAS within the block.

    Our matrices are too small to gain from threads, and sums split among threads round
    differently, which would make the last digits depend on the machine's number of cores.
    """
    return threadpool_limits(limits=1)
