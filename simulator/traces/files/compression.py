"""The compressed forms that traces are read from and exported to.

The standard library's file readers take a damaged later stream for trailing rubbish, and stop
without a word. So the streams of a file are walked here, and every byte must be accounted for.
"""

import bz2
import gzip
import io
import lzma
import re
import sys
import zlib
from collections.abc import Callable
from pathlib import Path
from typing import Any, NamedTuple

if sys.version_info >= (3, 14):
    from compression import zstd
else:
    from backports import zstd

DAMAGE = (EOFError, OSError, zlib.error, lzma.LZMAError, zstd.ZstdError)
"""What reading a damaged file raises."""

_PACKED_BYTES = 2**16  # are read at a time
_PIECE_BYTES = 2**17  # are unpacked at a time; more would not fit the processor's cache
_MAGIC_BYTES = 16
_MOST_LAYERS = 4


class _GzipDecompressor:
    """zlib's decompressor, with the interface that the other three share."""

    def __init__(self) -> None:
        self._zlib = zlib.decompressobj(wbits=31)
        self.needs_input, self.eof, self.unused_data = True, False, b""

    def decompress(self, data: bytes, max_length: int) -> bytes:
        piece = self._zlib.decompress(self._zlib.unconsumed_tail + data, max_length)
        self.needs_input = len(piece) < max_length
        self.eof, self.unused_data = self._zlib.eof, self._zlib.unused_data
        return piece


def _zstd_decompressor() -> Any:
    """A decompressor that allows the large window of `zstd --long=31`."""
    window = zstd.DecompressionParameter.window_log_max
    return zstd.ZstdDecompressor(options={window: window.bounds()[1]})


def _create_zstd(path: Path, mode: str) -> Any:
    return zstd.ZstdFile(path, "wb", options={zstd.CompressionParameter.checksum_flag: 1})


class Compression(NamedTuple):
    magic: bytes
    """The pattern that a stream starts with."""
    decompressor: Callable[[], Any]
    create: Callable[[Path, str], Any]


COMPRESSION = {
    ".gz": Compression(rb"\x1f\x8b\x08", _GzipDecompressor, gzip.open),
    ".bz2": Compression(rb"BZh[1-9](1AY|\x17rE)", bz2.BZ2Decompressor, bz2.open),
    ".xz": Compression(rb"\xfd7zXZ", lambda: lzma.LZMADecompressor(lzma.FORMAT_XZ), lzma.open),
    ".zst": Compression(
        rb"\x28\xb5\x2f\xfd|[\x50-\x5f]\x2a\x4d\x18", _zstd_decompressor, _create_zstd
    ),
}


class _Unpacker(io.RawIOBase):
    """Unpacks all streams of a compressed file in turn. Zeros may pad them."""

    def __init__(self, packed: Any, compression: Compression, count: Callable[[int], None]) -> None:
        self._packed, self._compression, self._count = packed, compression, count
        self._stream = compression.decompressor()
        self._waiting = b""

    def readable(self) -> bool:
        return True

    def readinto(self, buffer: Any) -> int:
        filled = 0
        while filled < len(buffer) and self._in_stream():
            data = b""
            if self._stream.needs_input:
                data, self._waiting = self._waiting or self._packed.read(_PACKED_BYTES), b""
                if not data:
                    raise EOFError("it ends in the middle of a compressed stream")
            piece = self._stream.decompress(data, min(len(buffer) - filled, _PIECE_BYTES))
            buffer[filled : filled + len(piece)] = piece
            filled += len(piece)
        self._count(filled)
        return filled

    def _in_stream(self) -> bool:
        """Moves on to the next stream if one has ended. Returns False after the last."""
        if self._stream is not None and self._stream.eof:
            rest = self._stream.unused_data.lstrip(b"\0")
            while len(rest) < _MAGIC_BYTES and (more := self._packed.read(_PACKED_BYTES)):
                rest = (rest + more).lstrip(b"\0")
            if rest and not re.match(self._compression.magic, rest):
                raise OSError("a compressed stream is followed by bytes that start no other")
            self._stream = self._compression.decompressor() if rest else None
            self._waiting = rest
        return self._stream is not None


def unpacked(stream: Any, count: Callable[[int], None]) -> Any:
    """Wraps a buffered stream so that it reads unpacked, if its first bytes show compression.

    `count` is told the size of each piece that any layer unpacks.
    """
    for _ in range(_MOST_LAYERS):  # a download can add a second layer
        head = stream.peek(_MAGIC_BYTES)
        found = [kind for kind in COMPRESSION.values() if re.match(kind.magic, head)]
        if not found:
            return stream
        stream = io.BufferedReader(_Unpacker(stream, found[0], count))
    raise OSError("it is compressed over and over")
