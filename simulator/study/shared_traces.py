"""One copy of each large trace for all the workers, in a temporary file that each of them maps.

The system removes the file when the last process ends, even if that is killed.
"""

import mmap
import os
import pickle
from contextlib import ExitStack, suppress
from dataclasses import dataclass
from typing import IO

import numpy as np

from simulator.model.workload import Workload
from simulator.support import spool

_REQUESTS_WORTH_SHARING = 1_000_000


@dataclass(frozen=True)
class SharedTrace:
    """This is all that a worker needs to map a trace."""

    file: int | str
    """This is a descriptor that the worker inherits or, on Windows, a name."""
    outline: bytes
    """This is the pickled workload, without the data of its arrays."""
    spans: list[slice]

    def workload(self) -> Workload:
        # A file that Windows will delete can be opened only with this flag.
        flags = os.O_RDONLY | getattr(os, "O_TEMPORARY", 0)
        descriptor = os.dup(self.file) if isinstance(self.file, int) else os.open(self.file, flags)
        with open(descriptor, "rb"):
            data = memoryview(spool.map_file(descriptor, 0, mmap.ACCESS_READ))
        return pickle.loads(self.outline, buffers=[data[span] for span in self.spans])


@spool.unmapping()
def share(traces: dict[str, Workload], key: str, files: ExitStack) -> SharedTrace | Workload:
    """Move a trace into a file, unless it is small or the disk is full. Return what to send."""
    if len(traces[key].requests) >= _REQUESTS_WORTH_SHARING:
        with suppress(OSError), ExitStack() as unless_written:
            file = unless_written.enter_context(spool.new_file(buffering=-1))
            shared = _written(traces[key], file)
            traces[key] = shared.workload()
            files.push(unless_written.pop_all())
            return shared
    return traces[key]


def _written(trace: Workload, file: IO[bytes]) -> SharedTrace:
    buffers: list[pickle.PickleBuffer] = []
    outline = pickle.dumps(trace, protocol=5, buffer_callback=buffers.append)
    spans, known = [], {}
    for data in (buffer.raw() for buffer in buffers):
        # Without deadlines, the columns `slot` and `deadline` are the same memory.
        memory = np.frombuffer(data, np.uint8).ctypes.data, len(data)
        if memory not in known:
            file.write(bytes(-file.tell() % 64))
            known[memory] = slice(file.tell(), file.tell() + len(data))
            file.write(data)
        spans.append(known[memory])
    file.flush()
    return SharedTrace(file.fileno() if os.name == "posix" else file.name, outline, spans)
