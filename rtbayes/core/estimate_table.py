"""The columns of the estimates table, and a quick way to put them into a DataFrame."""

from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa
from pandas.api.internals import create_dataframe_from_blocks

COLUMNS = (
    *("region", "date", "method", "mean", "median", "mode", "lower", "upper", "level"),
    *("interval", "p_above_1", "growth_rate", "doubling_time", "flag"),
)

_NAMES = pd.Index(COLUMNS)
_TEXT = pd.StringDtype("pyarrow", na_value=np.nan)


def table(dates: np.ndarray, texts: dict[str, list[str]], **numbers: np.ndarray) -> pd.DataFrame:
    """All of COLUMNS, in order.

    The usual constructor inspects every column, which takes as long as fitting a quick method.
    """

    def block(values: Any, *names: str) -> tuple[Any, np.ndarray]:
        return values, np.array([COLUMNS.index(name) for name in names])

    blocks = [
        block(dates.astype("datetime64[s]")[None], "date"),
        block(np.array([*numbers.values()], dtype=float), *numbers),
        *(
            block(pd.arrays.ArrowStringArray(pa.array(cells, pa.large_string()), dtype=_TEXT), name)
            for name, cells in texts.items()
        ),
    ]
    return create_dataframe_from_blocks(blocks, pd.RangeIndex(len(dates)), _NAMES.copy())
