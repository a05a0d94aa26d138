"""The members of zip and tar archives, as files. None is ever written to disk under its name."""

import io
import re
import struct
import tarfile
import tempfile
import threading
import weakref
import zipfile
from collections.abc import Callable, Iterator
from functools import partial
from pathlib import Path
from typing import Any

from simulator.support.errors import InputError
from simulator.traces.files.allowance import Allowance
from simulator.traces.files.streams import byte_blocks, is_packed, refused_if_damaged

Opener = Callable[[], Any]
ReadAt = Callable[[int, int], bytes]

_TAR_BLOCK = 512
_ZIP_END = b"PK\x05\x06"
_FAULTS = (tarfile.TarError, ValueError, OverflowError, struct.error, NotImplementedError)


class _Window(io.RawIOBase):
    """Reads one part of a larger file. It holds no file open, so there can be thousands."""

    def __init__(self, read_at: ReadAt, start: int, size: int) -> None:
        self._read_at, self._start, self._size, self._position = read_at, start, size, 0

    def readable(self) -> bool:
        return True

    def seekable(self) -> bool:
        return True

    def seek(self, offset: int, whence: int = 0) -> int:
        position = offset + (0, self._position, self._size)[whence]
        if position < 0:
            raise OSError("it points to before its own start")
        self._position = position
        return position

    def readinto(self, buffer: Any) -> int:
        count = min(len(buffer), self._size - self._position)
        data = self._read_at(self._start + self._position, count) if count > 0 else b""
        buffer[: len(data)] = data
        self._position += len(data)
        return len(data)


def _window(read_at: ReadAt, start: int, size: int) -> Any:
    return io.BufferedReader(_Window(read_at, start, size))


def _read_file_at(path: Path, offset: int, count: int) -> bytes:
    with path.open("rb") as file:
        file.seek(offset)
        return file.read(count)


class Spool:
    """A temporary file that compressed and nested archives are unpacked to, for random access."""

    def __init__(self) -> None:
        self._file: Any = None
        self._size = 0
        self._lock = threading.Lock()

    def add(self, path: Path) -> tuple[int, int]:
        """Unpacks a file into the spool. Returns where its bytes start, and how many they are."""
        try:
            if self._file is None:
                self._file = tempfile.TemporaryFile(buffering=0)  # noqa: SIM115
                weakref.finalize(self, self._file.close)
            start = self._size
            for block in byte_blocks(path):
                self._append(block)
        except OSError as error:
            raise InputError(
                f"{path}: cannot unpack it to a temporary file ({error.strerror}). Set the "
                "environment variable TMPDIR to a folder with more room, or unpack it yourself."
            ) from None
        return start, self._size - start

    def _append(self, block: bytes) -> None:
        with self._lock:
            self._file.seek(self._size)  # a nested archive is read from this same file
            self._size += len(block)
            while block:
                block = block[self._file.write(block) :]

    def read_at(self, offset: int, count: int) -> bytes:
        with self._lock:
            self._file.seek(offset)
            return self._file.read(count)


def members_of(path: Path, spool: Spool, allowance: Allowance) -> dict[str, Opener | None] | None:
    """How to open each file in an archive, with None for a link. Other files give None."""
    head = next(byte_blocks(path, _TAR_BLOCK), b"")
    is_zip = head.startswith((b"PK\x03\x04", _ZIP_END))
    if not is_zip and not _is_tar_header(head):
        return None
    read_at: ReadAt
    if is_packed(path):
        read_at, (start, size) = spool.read_at, spool.add(path)
    else:
        read_at, start, size = partial(_read_file_at, path), 0, path.stat().st_size
    members: dict[str, Opener | None] = {}
    listing = _zip_members if is_zip else _tar_members
    with refused_if_damaged(path, *_FAULTS):
        for name, opener in listing(path, read_at, start, size, allowance):
            name = re.sub(r"^(\.?/)+", "", name.replace("\\", "/"))
            if name in members:
                raise InputError(f"{path}: it holds '{name}' twice. Unpack the one that you mean.")
            members[name] = opener
    return members


def _is_tar_header(head: bytes) -> bool:
    try:
        tarfile.TarInfo.frombuf(head, "utf-8", "replace")
    except tarfile.TarError:
        return head[257:263] == b"ustar\0" or head[257:265] == b"ustar  \0"
    return True


def _tar_members(
    path: Path, read_at: ReadAt, start: int, size: int, allowance: Allowance
) -> Iterator[tuple[str, Opener | None]]:
    stream = _window(read_at, start, size)
    with tarfile.open(fileobj=stream, mode="r:", errors="backslashreplace") as archive:
        for _ in archive:
            allowance.add_members(1)
        entries = archive.getmembers()
        stream.seek(end := archive.offset)
    # tarfile takes a cut or damaged header for the end. The true end is marked by zeros.
    rest = iter(partial(stream.read, 2**20), b"")
    if size - end < _TAR_BLOCK or any(block.strip(b"\0") for block in rest):
        raise EOFError("its last readable member is not followed by the end of the archive")
    for entry in entries:
        if entry.issparse():
            raise InputError(f"{path}: '{entry.name}' is stored as a sparse file. Unpack it.")
        if entry.isfile():
            yield entry.name, partial(_window, read_at, start + entry.offset_data, entry.size)
        elif not entry.isdir():
            yield entry.name, None


def _zip_members(
    path: Path, read_at: ReadAt, start: int, size: int, allowance: Allowance
) -> Iterator[tuple[str, Opener | None]]:
    archive = zipfile.ZipFile(_window(read_at, start, size))
    # A damaged length in the list of members hides the later ones, but their number is stated.
    tail_bytes = min(size, 2**16 + 22)
    tail = read_at(start + size - tail_bytes, tail_bytes)
    (stated,) = struct.unpack_from("<H", tail, tail.rfind(_ZIP_END) + 10)
    if stated not in (len(archive.infolist()) % 2**16, 0xFFFF):
        raise EOFError(f"{len(archive.infolist())} of its {stated} members are listed")
    # No member yields more than its stated size, so this is known before any is unpacked.
    allowance.add_members(len(archive.infolist()), sum(e.file_size for e in archive.infolist()))
    for entry in archive.infolist():
        if entry.flag_bits & 1:
            raise InputError(f"{path}: '{entry.filename}' needs a password. Unpack the archive.")
        try:
            archive.open(entry).close()  # compares the name with its second copy
        except RuntimeError:
            raise InputError(
                f"{path}: '{entry.filename}' is packed by a method that is not read, such as "
                "Deflate64, or is damaged. Unpack the archive."
            ) from None
        if not entry.filename.endswith(("/", "\\")):
            yield entry.filename, partial(_open_zipped, archive, entry)


def _open_zipped(archive: zipfile.ZipFile, entry: zipfile.ZipInfo) -> Any:
    return io.BufferedReader(archive.open(entry))
