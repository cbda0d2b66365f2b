"""Names for the array types used throughout."""

import numpy as np
from numpy.typing import ArrayLike, NDArray

from rtbayes.core.errors import InputError

type Floats = NDArray[np.float64]
type Ints = NDArray[np.int64]
type Bools = NDArray[np.bool_]
type Days = NDArray[np.datetime64]
"""Calendar days, as ``datetime64[D]``."""

VALUES_AT_ONCE = 250_000  # in a batch of work: 2 MB, which stays in the processor's cache


def as_floats(values: ArrayLike) -> Floats:
    """A new array of the values, with NaN for any that are masked."""
    try:
        if isinstance(values, np.ma.MaskedArray):
            return np.atleast_1d(np.ma.filled(values.astype(float), np.nan))
        return np.array(values, dtype=float, ndmin=1)
    except (TypeError, ValueError) as error:
        raise InputError(
            f"These are not all numbers: {error}. Give NaN where there is none."
        ) from None


def true_runs(mask: Bools) -> Ints:
    """``[run, 2]``: where each unbroken run of True starts, and the index after its end."""
    return np.flatnonzero(np.diff(np.r_[False, mask, False])).reshape(-1, 2)
