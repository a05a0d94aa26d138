"""Columns with an entry for each request, which lie in temporary files once they are long.

Such a column is an ordinary array that maps its file, so all code can read it. The system keeps
as much of it in memory as it can spare, and removes the file when the array goes, even on a kill.
"""

import mmap
import os
import sys
import tempfile
import threading
from collections.abc import Iterator
from contextlib import contextmanager, nullcontext, suppress
from functools import cache
from itertools import repeat
from typing import IO, Any
from weakref import WeakSet

import numpy as np

from simulator.support import limits
from simulator.support.errors import InputError
from simulator.support.periodic import periodically

IN_MEMORY = 2**22
"""A column of up to so many entries stays in memory."""
_UNMAP_SECONDS = 0.01
_maps: WeakSet[mmap.mmap] = WeakSet()
_maps_lock = threading.Lock()


class Spool:
    """A column that is written block by block. A block must not change once it is appended."""

    def __init__(self, dtype: Any) -> None:
        self.dtype, self._blocks = np.dtype(dtype), [np.zeros(0, dtype)]
        self._file: IO[bytes] | None = None
        self._written = self._length = 0
        self._fault: OSError | None = None

    def __len__(self) -> int:
        return self._length

    def append(self, block: np.ndarray) -> None:
        self._blocks.append(np.ascontiguousarray(block, self.dtype))
        self._length += len(block)
        if self._length > IN_MEMORY and not (self._fault or self.dtype.hasobject):
            try:
                self._write_blocks()
            except OSError as error:
                self._fault = error
        if self._fault:
            _refuse_if_too_long(self._length, self._fault)

    def column(self) -> np.ndarray:
        """All that was appended so far."""
        if self._file is None or not self._written:
            return np.concatenate(self._blocks)
        written = _as_array(self._file, self._written, self.dtype)
        return np.concatenate([written, *self._blocks]) if self._blocks else written

    def __del__(self) -> None:
        if self._file:
            self._file.close()

    def _write_blocks(self) -> None:
        self._file = self._file or new_file()
        while self._blocks:
            data = self._blocks[0].view(np.uint8).data
            while data:
                data = data[self._file.write(data) :]
            self._written += len(self._blocks.pop(0))


def zeros(length: int, dtype: Any) -> np.ndarray:
    """A column that is written in any order."""
    if length > IN_MEMORY:
        try:
            with new_file() as file:
                size = length * np.dtype(dtype).itemsize
                # Writing to a map of a full disk would end the process, so the room is reserved.
                if hasattr(os, "posix_fallocate"):
                    os.posix_fallocate(file.fileno(), 0, size)
                file.truncate(size)
                return _as_array(file, length, np.dtype(dtype))
        except OSError as error:
            _refuse_if_too_long(length, error)
    return np.zeros(length, dtype)


def full(length: int, value: Any, dtype: Any) -> np.ndarray:
    column = zeros(length, dtype)
    column.fill(value)
    return column


def new_file(buffering: int = 0) -> IO[bytes]:
    return tempfile.TemporaryFile(prefix="duecache-", dir=_folder(), buffering=buffering)


def map_file(descriptor: int, size: int, access: int = mmap.ACCESS_WRITE) -> mmap.mmap:
    mapped = mmap.mmap(descriptor, size, access=access)
    with _maps_lock:
        _maps.add(mapped)
    return mapped


@contextmanager
def unmapping(is_needed: bool = True) -> Iterator[None]:
    """Keeps handing the pages of long columns back to the system's file cache.

    The system could reclaim them anyway, but `top` and batch schedulers would count them as ours.
    """
    can_unmap = is_needed and hasattr(mmap, "MADV_DONTNEED")
    with periodically(_unmap, repeat(_UNMAP_SECONDS)) if can_unmap else nullcontext():
        yield


def is_in_use() -> bool:
    return bool(_maps)


def _unmap() -> None:
    with _maps_lock:
        maps = list(_maps)
    for mapped in maps:
        with suppress(OSError):
            mapped.madvise(mmap.MADV_DONTNEED)


def _as_array(file: IO[bytes], length: int, dtype: np.dtype) -> np.ndarray:
    return np.frombuffer(map_file(file.fileno(), length * dtype.itemsize), dtype)


def _folder() -> str:
    """Many systems keep /tmp in memory, and have /var/tmp for large files."""
    has_var_tmp = os.name == "posix" and os.access("/var/tmp", os.W_OK)
    return os.environ.get("TMPDIR") or ("/var/tmp" if has_var_tmp else tempfile.gettempdir())


def _refuse_if_too_long(length: int, fault: OSError) -> None:
    """Without room on the disk, what fits in memory is kept there."""
    cause = f"{_folder()}: {fault.strerror or fault}."
    if length > limits.REQUESTS:
        raise InputError(
            f"{cause} A trace of more than {limits.REQUESTS:,} requests needs temporary files of "
            "25 to 100 bytes a request, and more for each workload of a sweep. Set TMPDIR to a "
            "folder with that room, or keep a share of the contents with workload.sample."
        ) from None
    _say_once(f"{cause} The trace stays in memory. Set TMPDIR to a folder with room for it.")


@cache
def _say_once(text: str) -> None:
    print(text, file=sys.stderr, flush=True)
