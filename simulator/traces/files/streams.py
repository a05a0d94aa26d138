"""Reading a file as bytes or as lines, whatever its compression."""

import io
import os
import re
from collections import deque
from collections.abc import Callable, Iterator
from concurrent.futures import Future, ThreadPoolExecutor
from contextlib import contextmanager
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import Any, TypeVar
from zipfile import BadZipFile

import numpy as np
import pyarrow as pa

from simulator.support import limits
from simulator.support.errors import InputError
from simulator.support.text import Decoder
from simulator.traces.files.allowance import Allowance, check_growth
from simulator.traces.files.compression import DAMAGE, unpacked

Block = TypeVar("Block")
Parsed = TypeVar("Parsed")

BLOCK_BYTES = 3 * 2**20  # this holds a whole number of oracleGeneral records
_STRETCH_BYTES, _TAIL_BYTES = 2**18, 2**10
BLANK = ' \t,;|"'
"""A line that has only these characters is blank."""


class Member(type(Path())):  # type: ignore[misc]
    """A path that leads into another file, such as logs.zip/monday.csv, and can be opened."""

    opener: Callable[[], Any]
    allowance: Allowance

    @classmethod
    def of(
        cls,
        container: Path,
        name: str,
        opener: Callable[[], Any],
        allowance: Allowance | None = None,
    ) -> "Member":
        member = cls(f"{container}/{name}")
        member.opener, member.allowance = opener, allowance or allowance_of(container)
        return member

    def open(self, mode: str = "r", buffering: int = -1, *args: Any, **keys: Any) -> Any:
        stream = self.opener()
        return stream if "b" in mode else io.TextIOWrapper(stream, *args, **keys)


def allowance_of(path: Path) -> Allowance:
    return path.allowance if isinstance(path, Member) else Allowance(path)


def damaged(path: Path, cause: object) -> InputError:
    cause = str(cause) or "it ends too early"
    return InputError(
        f"{path}: the file is truncated or damaged ({cause}). Copy or download it again."
    )


@contextmanager
def refused_if_damaged(path: Path, *faults: type[Exception]) -> Iterator[None]:
    """Turns what reading a damaged file raises, and any further `faults`, into an InputError."""
    faults = (*DAMAGE, BadZipFile, *faults)
    try:
        yield
    except InputError:
        raise
    except PermissionError:
        raise InputError(f"{path}: no permission to read it. Change its permissions.") from None
    except faults as error:
        raise damaged(path, error) from None


def is_compressed(path: Path) -> bool:
    with refused_if_damaged(path), path.open("rb") as file:
        return _unpacked(path, file) is not file


def is_packed(path: Path) -> bool:
    """Whether the bytes are compressed or in an archive, and so allow no random access."""
    return isinstance(path, Member) or is_compressed(path)


def byte_blocks(path: Path, size: int = BLOCK_BYTES) -> Iterator[bytes]:
    with refused_if_damaged(path), path.open("rb") as file:
        stream = _unpacked(path, file)
        while block := stream.read(size):
            yield block


def _unpacked(path: Path, file: Any) -> Any:
    total = 0

    def count(size: int) -> None:
        nonlocal total
        total += size
        # Comparing with the part read so far refuses a large file as soon as a small one.
        check_growth(path, file.tell(), total)
        if isinstance(path, Member):
            path.allowance.reach(path, total)

    return unpacked(file, count)


@dataclass(frozen=True)
class TextBlock:
    """`count` whole lines of UTF-8, each ending in a line feed. The first is `first_line`."""

    data: bytes
    count: int
    first_line: int

    @cached_property
    def ends(self) -> np.ndarray:
        found = (np.flatnonzero(marks) + start for start, marks in _where(self.data, b"\n"))
        return np.concatenate([np.zeros(0, np.int64), *found])

    @property
    def line_numbers(self) -> np.ndarray:
        return np.arange(self.first_line, self.first_line + self.count)

    def lines(self) -> pa.Array:
        """The lines, each with its line feed."""
        offsets = pa.py_buffer(np.append(0, self.ends + 1).astype(np.int32))
        return pa.StringArray.from_buffers(self.count, offsets, pa.py_buffer(self.data))

    def from_line(self, number: int) -> "TextBlock":
        skipped = min(number - self.first_line, self.count)
        if skipped <= 0:
            return self
        cut = int(self.ends[skipped - 1]) + 1
        return TextBlock(self.data[cut:], self.count - skipped, self.first_line + skipped)


def text_blocks(path: Path, decoder: Decoder, size: int = BLOCK_BYTES) -> Iterator[TextBlock]:
    rest, line, blank = b"", 1, 0
    for piece in _as_utf8(path, decoder, size):
        data = rest + piece
        # A carriage return at the very end may be the first half of a CRLF.
        cut = data.rfind(b"\n") + 1
        cut = max(cut, data.rfind(b"\r", cut, -1) + 1)
        cut = _outside_quotes(data, cut) if piece else len(data)
        data, rest = data[:cut], data[cut:]
        if b"\r" in data:
            data = re.sub(rb"\r+\n", b"\n", data) if b"\r\r" in data else data
            data = data.replace(b"\r\n", b"\n").replace(b"\r", b"\n")
        if data and not data.endswith(b"\n"):
            data += b"\n"
        block = TextBlock(data, _count(data, b"\n"), line)
        _check_line_lengths(path, block, len(rest))
        if data:
            blank = _blank_lines_at_end(path, block, blank)
            yield block
        line += block.count


def _where(data: bytes, byte: bytes, length: int = -1) -> Iterator[tuple[int, np.ndarray]]:
    """Marks a byte in stretches that fit the processor's cache, and yields where each starts."""
    values = np.frombuffer(data, np.uint8, length)
    for start in range(0, len(values), _STRETCH_BYTES):
        yield start, values[start : start + _STRETCH_BYTES] == ord(byte)


def _count(data: bytes, byte: bytes, length: int = -1) -> int:
    return sum(int(np.count_nonzero(marks)) for _, marks in _where(data, byte, length))


def _blank_lines_at_end(path: Path, block: TextBlock, before: int) -> int:
    """Counts on from those `before` the block. A run within one block is below the limit."""
    data, blank = block.data, BLANK.encode() + b"\n"
    start = len(data) - len(data.lstrip(blank))
    # Stripping copies what is left, so the last bytes are tried alone first.
    tail = data[-_TAIL_BYTES:].rstrip(blank)
    end = max(len(data) - _TAIL_BYTES, 0) + len(tail) if tail else len(data.rstrip(blank))
    leading = before + data.count(b"\n", 0, start)
    trailing = data.count(b"\n", end) - 1 if end else leading
    if max(leading, trailing) > limits.BLANK_LINES:
        is_leading = leading > limits.BLANK_LINES
        line = block.first_line + (-before if is_leading else block.count - trailing)
        raise InputError(
            f"{path}, line {line}: more than the limit of {limits.BLANK_LINES:,} blank lines "
            "in a row start here. Remove them, or check that this is the trace."
        )
    return trailing


def _check_line_lengths(path: Path, block: TextBlock, unfinished: int) -> None:
    data, half = block.data, limits.LINE_BYTES // 2
    if unfinished < half and all(
        data.find(b"\n", at, at + half) >= 0 for at in range(0, len(data), half)
    ):
        return
    lengths = np.diff(block.ends, prepend=-1, append=len(data) + unfinished)
    too_long = lengths > limits.LINE_BYTES + 1
    if too_long.any():
        raise InputError(
            f"{path}, line {block.first_line + too_long.argmax()}: longer than the limit of "
            f"{limits.LINE_BYTES:,} bytes. A trace has one request per line."
        )


def parsed_ahead(parse: Callable[[Block], Parsed], blocks: Iterator[Block]) -> Iterator[Parsed]:
    """Yields each block's `parse`, in order. Threads work a few blocks ahead of the caller."""
    threads = min(os.cpu_count() or 1, 4)
    with ThreadPoolExecutor(1) as reader, ThreadPoolExecutor(threads) as parsers:

        def read() -> Future[Parsed] | None:
            block = next(blocks, None)
            return None if block is None else parsers.submit(parse, block)

        coming = deque(reader.submit(read) for _ in range(2 * threads))
        while parsed := coming.popleft().result():
            coming.append(reader.submit(read))
            yield parsed.result()


def _outside_quotes(data: bytes, cut: int) -> int:
    """Move a cut back a few lines if it would split a quoted cell that spans lines."""
    if b'"' not in data or _count(data, b'"', cut) % 2 == 0:
        return cut
    earlier = cut
    for _ in range(20):
        earlier = data.rfind(b"\n", 0, max(earlier - 1, 0)) + 1
        if data.count(b'"', earlier, cut) % 2 and len(data) - earlier < limits.LINE_BYTES:
            return earlier
    return cut


def _as_utf8(path: Path, decoder: Decoder, size: int) -> Iterator[bytes]:
    """Yields the file in pieces of UTF-8, and then an empty piece that marks the end."""
    try:
        for block in byte_blocks(path, size):
            if piece := block if decoder.is_plain(block) else decoder.decode(block).encode():
                yield piece
        if piece := decoder.decode(b"", final=True).encode():
            yield piece
    except UnicodeError as error:
        raise InputError(
            f"{path}: not valid {decoder.encoding} ({getattr(error, 'reason', error)}). "
            "Set workload.encoding, or copy the file again if it was cut short."
        ) from None
    yield b""
