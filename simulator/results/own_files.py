"""Which files in a results folder are duecache's, so that no other is replaced or removed.

A journal has the hash of each file that was written. One that was edited since is the user's.
"""

import json
import re
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager, suppress
from itertools import count
from pathlib import Path

from simulator.support.files import atomic, digest, replace_file, write_bytes

JOURNAL = ".duecache-files"


class OwnFiles:
    """Files are named by their POSIX paths within the folder."""

    def __init__(self, folder: Path, say: Callable[[str], None]) -> None:
        self._folder, self._say = folder, say
        self._hashes: dict[str, set[str]] = {}
        self.has_journal = (folder / JOURNAL).is_file()
        for line in (folder / JOURNAL).read_bytes().splitlines() if self.has_journal else ():
            with suppress(ValueError, TypeError):  # A kill can cut the last line short.
                name, written = json.loads(line)
                if not re.search(r"^[/\\]|:|(^|[/\\])\.\.([/\\]|$)", name):
                    self._hashes.setdefault(name, set()).add(written)

    def adopt(self, names: Iterable[str]) -> None:
        """Record these files, with their present contents, as written by duecache."""
        self._hashes |= {name: {digest(self._folder / name)} for name in names}
        self.tidy()

    def is_ours(self, name: str) -> bool:
        path = self._folder / name
        if name not in self._hashes or path.is_symlink() or not path.is_file():
            return False
        return digest(path) in self._hashes[name]

    @contextmanager
    def writing(self, name: str) -> Iterator[Path]:
        """Yield a scratch path, and rename it to `name`. A user's file there is moved aside."""
        with atomic(self._folder / name) as scratch:
            yield scratch
            self._set_aside(name)
            # The journal is written first, so that a kill cannot leave our file unlisted.
            written = digest(scratch)
            with (self._folder / JOURNAL).open("ab") as journal:
                journal.write(b"\n" + json.dumps([name, written]).encode())
            self._hashes.setdefault(name, set()).add(written)
        self._hashes[name] = {written}

    def write(self, name: str, data: bytes) -> None:
        with self.writing(name) as scratch:
            scratch.write_bytes(data)

    def remove(self, unwanted: Callable[[str], bool]) -> None:
        """Remove those of our files whose names are `unwanted`, and folders that this empties."""
        for name in [name for name in self._hashes if unwanted(name)]:
            if self.is_ours(name):
                (self._folder / name).unlink()
                with suppress(OSError):
                    for parent in Path(name).parents[:-1]:
                        (self._folder / parent).rmdir()
            del self._hashes[name]

    def tidy(self) -> None:
        """Rewrite the journal without the entries of files that were replaced or removed."""
        entries = sorted([name, one] for name, hashes in self._hashes.items() for one in hashes)
        write_bytes(self._folder / JOURNAL, "\n".join(map(json.dumps, entries)).encode())
        self.has_journal = True

    def _set_aside(self, name: str) -> None:
        path = self._folder / name
        if (path.is_file() or path.is_symlink()) and not self.is_ours(name):
            spare = (path.with_stem(f"{path.stem}.yours{f'-{n}' * (n > 1)}") for n in count(1))
            kept = next(one for one in spare if not (one.exists() or one.is_symlink()))
            replace_file(path, kept)
            self._say(f"{path} is not as duecache wrote it, so it is kept as {kept.name}.")
