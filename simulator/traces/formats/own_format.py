"""Reading a file with a TraceFormat that the user has written."""

import io
import traceback
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from itertools import islice
from pathlib import Path
from typing import IO, Any

import numpy as np
import pyarrow as pa

from simulator.model.trace_format import TraceFormat
from simulator.support.errors import InputError, shorten
from simulator.traces.files.streams import byte_blocks
from simulator.traces.formats.trace_file import TraceFile
from simulator.traces.options import Source
from simulator.traces.table import Batch, Table
from simulator.traces.values.time_units import SECONDS_IN

_BATCH_ROWS = 100_000


def open_own_format(path: Path, source: Source, cls: type[TraceFormat]) -> Table:
    names = cls.columns
    if not isinstance(names, list | tuple) or not all(isinstance(name, str) for name in names):
        raise InputError(f"{cls.__name__}.columns is {shorten(names)}. Make it a list of names.")
    if cls.time_unit not in (None, *SECONDS_IN):
        raise InputError(
            f"{cls.__name__}.time_unit is {shorten(cls.time_unit)}. "
            f"Use one of {', '.join(SECONDS_IN)}."
        )

    def batches(wanted: list[int], numeric: set[int]) -> Iterator[Batch]:
        rows, first = _rows(path, source, cls), 1
        while some := list(islice(rows, _BATCH_ROWS)):
            whole = np.array([row is not None for row in some])
            kept = [row for row in some if row is not None]
            columns = {at: pa.array([row[at] for row in kept], pa.string()) for at in wanted}
            numbers = np.arange(first, first + len(some))
            yield Batch(columns, numbers[whole], numbers[~whole])
            first += len(some)

    table = Table(cls.__name__, list(names), batches, row_word="row", time_unit=cls.time_unit)
    return replace(table, filter=_rule(cls.filter), changes=_rule(cls.changes))


def _rule(rule: Mapping[str, Any]) -> dict[str, list[str]]:
    return {
        name: list(map(_text, values if isinstance(values, list | tuple | set) else [values]))
        for name, values in rule.items()
    }


def _text(cell: Any) -> str:
    return cell.hex() if isinstance(cell, bytes) else "" if cell is None else str(cell)


def _rows(path: Path, source: Source, cls: type[TraceFormat]) -> Iterator[Sequence[str] | None]:
    count = 0
    try:
        file = _opened(path, source, cls.binary)
        for row in cls().rows(file):
            if row is not None and (
                isinstance(row, str | bytes | Mapping) or len(row) != len(cls.columns)
            ):
                raise InputError(
                    f"{path}, row {count + 1}: {cls.__name__} gave {shorten(row)}. Give one value "
                    f"for each of {', '.join(cls.columns)}, or None for a broken row."
                )
            count += 1
            yield None if row is None else list(map(_text, row))
        # Damage may show only at the end of a compressed file.
        while not file.closed and file.read(2**20):
            pass
    except InputError:
        raise
    except (Exception, SystemExit) as error:
        frames = traceback.extract_tb(error.__traceback__)
        own = [f for f in frames if f.filename != __file__][:1]
        place = "".join(f" at {Path(f.filename).name}, line {f.lineno}" for f in own)
        raise InputError(
            f"{path}, row {count + 1}: {cls.__name__} raised {type(error).__name__}{place}: "
            f"{error}. Correct it, or yield None for a broken row."
        ) from None


def _opened(path: Path, source: Source, binary: bool) -> IO[Any]:
    if binary:
        return io.BufferedReader(_Stream(byte_blocks(path)))
    blocks = (block.data for block in TraceFile(path, source).blocks())
    return io.TextIOWrapper(io.BufferedReader(_Stream(blocks)), "utf-8")


class _Stream(io.RawIOBase):
    def __init__(self, blocks: Iterator[bytes]) -> None:
        self._blocks, self._rest = blocks, memoryview(b"")

    def readable(self) -> bool:
        return True

    def readinto(self, buffer: Any) -> int:
        rest = self._rest or memoryview(next(self._blocks, b""))
        count = min(len(buffer), len(rest))
        buffer[:count], self._rest = rest[:count], rest[count:]
        return count
