"""Parquet files, with the columns that partition folders and pandas' metadata add."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import partial
from pathlib import Path
from typing import Any
from urllib.parse import unquote

import numpy as np
import pyarrow as pa

from simulator.support import limits
from simulator.support.errors import InputError
from simulator.traces.files.streams import byte_blocks, damaged, is_packed
from simulator.traces.formats.trace_file import FileFormat, TraceFile
from simulator.traces.table import Batch, Table, bare_name, usual_roles

_BATCH_ROWS = 1_000_000
_NO_VALUE = "__HIVE_DEFAULT_PARTITION__"
_UNNAMED_INDEX = "__index_level_0__"

Implied = dict[str, Callable[[np.ndarray], pa.Array]]
"""Columns that are not stored, each as a function of the rows' positions."""


def _open(file: TraceFile) -> Table:
    import pandas as pd
    from pyarrow import parquet

    path = file.path
    with _refused_unless_parquet(path):
        reader = parquet.ParquetFile(
            pa.BufferReader(b"".join(byte_blocks(path))) if is_packed(path) else path,
            page_checksum_verification=True,
        )
        schema, total = reader.schema_arrow, reader.metadata.num_rows
        saved = schema.pandas_metadata or {}
        periods = {
            column["field_name"]: pd.PeriodDtype(column["numpy_type"])
            for column in saved.get("columns", [])
            if str(column.get("numpy_type")).startswith("period[")
        }
        implied = _range_index(saved) | _partitions(path, file.source.path)
        stored = schema.names
        names = _with_time_index(schema, periods) + [name for name in implied if name not in stored]

    def column(rows: Any, at: int, positions: np.ndarray) -> pa.Array:
        if at >= len(stored):
            return implied[names[at]](positions)
        values = rows.column(stored[at])
        values.validate(full=True)
        return _period_starts(values, periods[stored[at]]) if stored[at] in periods else values

    def batches(wanted: list[int], numeric: set[int]) -> Iterator[Batch]:
        limits.check(f"rows of {path}", total, limits.STREAMED_REQUESTS, "Split the file.")
        read, count = [stored[at] for at in wanted if at < len(stored)], 0
        with _refused_unless_parquet(path):
            for rows in reader.iter_batches(_BATCH_ROWS, columns=read):
                positions = np.arange(count, count + len(rows))
                yield Batch({at: column(rows, at, positions) for at in wanted}, positions + 1)
                count += len(rows)
        if count != total:
            raise damaged(path, f"it states {total:,} rows, and has {count:,}")

    return Table("parquet", names, batches, row_word="row")


@contextmanager
def _refused_unless_parquet(path: Path) -> Iterator[None]:
    try:
        yield
    except InputError:
        raise
    except (OSError, pa.ArrowException, ValueError, LookupError, TypeError) as error:
        raise InputError(
            f"{path}: the file is truncated or not Parquet ({str(error).strip()}). "
            "Copy or download it again."
        ) from None


def _with_time_index(schema: pa.Schema, periods: dict[str, Any]) -> list[str]:
    """The names, with a saved index of times called `time` unless a column has finer ones."""
    names = schema.names
    if _UNNAMED_INDEX not in names:
        return names
    kind = schema.field(_UNNAMED_INDEX).type
    holds_times = _UNNAMED_INDEX in periods or pa.types.is_temporal(kind)
    if holds_times and all(
        bare_name(names[at]) == "date" for at in usual_roles(names).get("time", [])
    ):
        return ["time" if name == _UNNAMED_INDEX else name for name in names]
    return names


def _period_starts(values: pa.Array, kind: Any) -> pa.Array:
    import pandas as pd

    ordinals = getattr(values, "storage", values).fill_null(pd.NaT.value).to_numpy()
    return pa.array(pd.PeriodIndex.from_ordinals(ordinals, freq=kind.freq).to_timestamp())


def _range_index(saved: dict[str, Any]) -> Implied:
    """pandas saves an evenly spaced index as its start and step alone."""
    return {
        str(index["name"]): partial(_spaced, int(index["start"]), int(index["step"]))
        for index in saved.get("index_columns", [])
        if isinstance(index, dict) and index.get("name")
    }


def _spaced(start: int, step: int, positions: np.ndarray) -> pa.Array:
    return pa.array(start + step * positions)


def _partitions(path: Path, patterns: list[Path]) -> Implied:
    """A column for each folder such as day=2024-03-14, below what the scenario spelled out."""
    spelled = {folder for p in patterns for folder in (p.absolute(), *p.absolute().parents)}
    below = [folder.name for folder in reversed(path.absolute().parents) if folder not in spelled]
    pairs = [name.split("=", 1) for name in below if "=" in name]
    return {unquote(name): partial(_constant, unquote(value)) for name, value in pairs}


def _constant(value: str, positions: np.ndarray) -> pa.Array:
    return pa.repeat("" if value == _NO_VALUE else value, len(positions))


PARQUET = FileFormat(
    "parquet",
    lambda file: file.head.startswith(b"PAR1"),
    _open,
    certain=True,
    fits_name=lambda file: ".parquet" in file.path.name.lower(),
)
