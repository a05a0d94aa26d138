"""Binary files that hold records of one fixed length, perhaps after a header."""

from collections.abc import Callable, Iterator
from pathlib import Path

import numpy as np
import pyarrow as pa

from simulator.support.errors import InputError
from simulator.traces.files.streams import byte_blocks, is_packed, parsed_ahead
from simulator.traces.table import Batch, Table
from simulator.traces.values.arrays import as_arrow

RecordBlock = tuple[int, np.ndarray]
"""The number of the first record, and the records."""


def number_column(records: np.ndarray, name: str) -> pa.Array:
    return as_arrow(records[name].astype(np.uint64 if name == "id" else np.int64))


def open_records(
    path: Path,
    name: str,
    record: np.dtype,
    names: list[str],
    checked: Callable[[Iterator[RecordBlock]], Iterator[RecordBlock]],
    column: Callable[[np.ndarray, str], pa.Array] = number_column,
    header_bytes: int = 0,
) -> Table:
    """`checked` passes on the blocks that are not damaged, and `column` extracts one by name."""

    def batches(wanted: list[int], numeric: set[int]) -> Iterator[Batch]:
        def parse(block: RecordBlock) -> Batch:
            first, records = block
            columns = {at: column(records, names[at]) for at in wanted}
            return Batch(columns, np.arange(first, first + len(records)))

        return parsed_ahead(parse, checked(_blocks(path, record, header_bytes)))

    most_rows = 0 if is_packed(path) else path.stat().st_size // record.itemsize
    return Table(name, names, batches, row_word="record", most_rows=most_rows)


def whole_records(data: bytes, record: np.dtype) -> np.ndarray:
    return np.frombuffer(data, record, len(data) // record.itemsize)


def _blocks(path: Path, record: np.dtype, header_bytes: int) -> Iterator[RecordBlock]:
    rest, number = b"", 1
    for block in byte_blocks(path):
        data, header_bytes = rest + block[header_bytes:], max(header_bytes - len(block), 0)
        records = whole_records(data, record)
        rest = data[records.nbytes :]
        _refuse_if_blanked(path, number, records)
        yield number, records
        number += len(records)
    if rest:
        raise InputError(
            f"{path}: the file is truncated: record {number:,} has {len(rest)} of its "
            f"{record.itemsize} bytes. Copy or download it again."
        )


def refuse_records(path: Path, first: int, faulty: np.ndarray, cause: str) -> None:
    if faulty.any():
        raise InputError(
            f"{path}, record {first + int(faulty.argmax()):,}: {cause}, so the file is damaged. "
            "Copy or download it again."
        )


def _refuse_if_blanked(path: Path, first: int, records: np.ndarray) -> None:
    """A download that was broken off can leave zeros where the rest should be."""
    # Disks lose whole sectors, so a sample and the last record show whether to look closer.
    if not (records["size"][::16].all() and records["size"][-1:].all()):
        blank = np.count_nonzero(records.view(np.uint32).reshape(len(records), -1), axis=1) == 0
        refuse_records(path, first, blank[:-1] & blank[1:], "there are only zeros here")
