"""A pandas DataFrame as a table, and a hash of its values that names it in a study."""

import hashlib
from collections.abc import Iterator
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa

from simulator.traces.table import Batch, Table

_BATCH_ROWS = 1_000_000


def _with_index(frame: Any) -> Any:
    """A DataFrame whose index, if it has a name or holds times, is a column too."""
    if isinstance(frame.index, pd.DatetimeIndex | pd.PeriodIndex) and frame.index.name is None:
        frame = frame.rename_axis("time")
    useful = all(name is not None and name not in frame.columns for name in frame.index.names)
    return frame.reset_index() if useful else frame


def frame_digest(data: Any) -> str:
    try:
        rows = pd.util.hash_pandas_object(data).to_numpy()
    except TypeError:  # a column of lists or dicts
        rows = pd.util.hash_pandas_object(data.astype(str)).to_numpy()
    return hashlib.sha256(rows.tobytes() + repr(list(data.columns)).encode()).hexdigest()


def open_frame(data: Any) -> Table:
    frame = _with_index(data)

    def column(values: Any) -> pa.Array:
        if isinstance(values.dtype, pd.PeriodDtype):
            values = values.dt.to_timestamp()
        try:
            array = pa.array(values, from_pandas=True)
        except (pa.ArrowException, OverflowError):  # values of mixed types
            array = pa.array(values.astype("string"), from_pandas=True)
        return array.combine_chunks() if isinstance(array, pa.ChunkedArray) else array

    def batches(wanted: list[int], numeric: set[int]) -> Iterator[Batch]:
        for start in range(0, len(frame), _BATCH_ROWS):
            rows = frame.iloc[start : start + _BATCH_ROWS]
            columns = {i: column(rows.iloc[:, i]) for i in wanted}
            yield Batch(columns, np.arange(start + 1, start + len(rows) + 1))

    return Table("DataFrame", [str(name) for name in frame.columns], batches, row_word="row")
