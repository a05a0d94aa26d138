"""How much one file on disk may unpack to, so that a small one cannot stand for endless work."""

from pathlib import Path

from simulator.support import limits
from simulator.support.errors import InputError


class Allowance:
    """It is shared by all that is packed in the file at `path`, at any depth."""

    def __init__(self, path: Path) -> None:
        self._path, self._size = path, path.stat().st_size
        self._members = self._bytes = 0
        self._furthest: dict[Path, int] = {}

    def add_members(self, count: int, size: int = 0) -> None:
        """Counts members of an archive, which unpack to `size` bytes in all."""
        self._members += count
        if self._members > limits.ARCHIVE_MEMBERS:
            raise InputError(
                f"{self._path}: it holds more than the limit of {limits.ARCHIVE_MEMBERS:,} files, "
                "with those in nested archives. Unpack the ones that you need."
            )
        self._add_bytes(size)

    def reach(self, path: Path, size: int) -> None:
        """Notes that `size` bytes came out of a compressed file. Reading it again adds nothing."""
        if (more := size - self._furthest.get(path, 0)) > 0:
            self._furthest[path] = size
            self._add_bytes(more)

    def _add_bytes(self, count: int) -> None:
        self._bytes += count
        check_growth(self._path, self._size, self._bytes)


def check_growth(path: Path, packed: int, unpacked: int) -> None:
    if unpacked > max(limits.UNPACKED_BYTES, limits.UNPACKED_RATIO * packed):
        raise InputError(
            f"{path}: it unpacks to more than the limit of {limits.UNPACKED_RATIO:,} times its "
            "size, which is unlike a trace. Unpack it yourself if it is one."
        )
