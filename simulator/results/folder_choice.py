"""Choosing and locking the folder for a study."""

import time
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager, suppress
from itertools import chain, count, takewhile
from pathlib import Path
from typing import Any

from simulator.results.folder import LOCK, FolderBusy, Mode, Store, difference, run_ids
from simulator.results.own_files import JOURNAL
from simulator.support.errors import InputError
from simulator.support.files import is_scratch


def folder_mode(overwrite: bool, extend: bool) -> Mode:
    if overwrite and extend:
        raise InputError("--overwrite drops the stored runs, and --extend keeps them. Choose one.")
    return "overwrite" if overwrite else "extend" if extend else "resume"


@contextmanager
def study_folder(
    folder: Path | None, name: str, manifest: dict[str, Any], mode: Mode, say: Callable[[str], None]
) -> Iterator[Store]:
    """Yield the folder, locked and ready for this study.

    By default it is results/NAME, or the first of NAME-2, NAME-3, ... that is free or holds this
    very study. To extend, it is the one of those that has the most runs to keep.
    """
    if folder is None and mode == "extend":
        existing = chain([Path("results", name)], takewhile(Path.exists, _numbered(name, 2)))
        folder = max(existing, key=lambda one: len(Store(one).stored_runs() & run_ids(manifest)))
    required = folder is not None or mode == "overwrite"
    for candidate in [folder] if folder else _numbered(name, 1):
        store = Store(candidate, say)
        if not (folder or _is_usable(store, manifest, mode)):
            continue
        with ExitStack() as stack:
            try:
                stack.enter_context(store.locked())
            except FolderBusy:
                if required or _holds_this_study(store, manifest):
                    raise
                continue
            if required or _is_usable(store, manifest, mode):  # It may have changed meanwhile.
                store.open_for(manifest, mode)
                yield store
                return


def _numbered(name: str, first: int) -> Iterator[Path]:
    return (Path("results", name + f"-{number}" * (number > 1)) for number in count(first))


def _is_usable(store: Store, manifest: dict[str, Any], mode: Mode) -> bool:
    if not store.folder.exists():
        return True
    try:
        return not difference(store.manifest(), manifest) or mode == "overwrite"
    except InputError:
        return store.folder.is_dir() and all(
            path.name in (LOCK, JOURNAL) or is_scratch(path) for path in store.folder.iterdir()
        )


def _holds_this_study(store: Store, manifest: dict[str, Any]) -> bool:
    """Whether a locked folder holds this study. It waits, as the manifest may not be there yet."""
    for _ in range(20):
        with suppress(InputError):
            return difference(store.manifest(), manifest) is None
        time.sleep(0.1)
    return False
