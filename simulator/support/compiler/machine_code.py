"""Machine code on disk, under names that say all that it was built from."""

import os
import re
import time
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from shutil import rmtree
from types import FunctionType
from typing import Any

from simulator.support.compiler.code_digest import MachineCodeDigest

_MOST_FILES, _MOST_FOLDERS = 2000, 50
_UNUSED_SECONDS = 30 * 86400
_OUR_FILE = re.compile(r".+_[0-9a-f]{16}-\w+\.py\d+\w*\.(nbi|\d+\.nbc)")


def keep_on_disk(dispatcher: Any, function: Any, is_built_in: bool) -> None:
    """Numba has no public way to name its files, so this replaces the dispatcher's private cache.

    If that fails, because no folder is writable or Numba has changed, the function just compiles.
    """
    with suppress(Exception):
        dispatcher._cache = _MachineCodeFiles(function, is_built_in, dispatcher._cache)


class _MachineCodeFiles:
    """Stands in for a Numba dispatcher's cache, with separate files for each signature.

    Numba's one index for all signatures cannot be read once a class in any of them is gone, and
    takes a named tuple with its fields in another order for the same type.
    """

    def __init__(self, function: Any, is_built_in: bool, no_cache: Any) -> None:
        self._function, self._is_built_in, self._no_cache = function, is_built_in, no_cache
        self.cache_path = self._cache("").cache_path

    def __getattr__(self, name: str) -> Any:
        """Whatever else a later Numba asks of its cache goes to the one that stores nothing."""
        return getattr(self._no_cache, name)

    def load_overload(self, *arguments: Any, **later: Any) -> Any:
        try:
            signature, context = arguments
            name = self._name(signature, context.codegen())
            loader = _LoadingOnly(context) if self._is_built_in else context
            code = self._cache(name).load_overload(signature, loader, **later)
        except Exception:  # The file is damaged, or Numba has changed. It is compiled again.
            return None
        with suppress(OSError):
            for file in Path(self.cache_path).glob(f"*{name}-*"):
                os.utime(file)
        return code

    def save_overload(self, *arguments: Any, **later: Any) -> None:
        with suppress(Exception):  # The run can do without the file.
            signature, code = arguments
            cache = self._cache(self._name(signature, code.codegen))
            cache.flush()
            cache.save_overload(signature, code, **later)
            files = Path(self.cache_path).iterdir()
            prune([file for file in files if _OUR_FILE.fullmatch(file.name)], _MOST_FILES)

    def _name(self, signature: Any, codegen: Any) -> str:
        built_from = self._function.__qualname__, _layout(signature), codegen.magic_tuple()
        return MachineCodeDigest(built_from).text[:16]

    def _cache(self, name: str) -> Any:
        from numba.core.caching import FunctionCache

        function = self._function
        named = FunctionType(function.__code__, {}, closure=function.__closure__)
        named.__qualname__ = f"{function.__name__}_{name}"
        return FunctionCache(named)


class _LoadingOnly:
    """Stands in for Numba's context, which before a load imports all that it can compile.

    That adds a quarter to a small study's time. Built-in loops need only Numba's memory runtime.
    """

    def __init__(self, context: Any) -> None:
        self._context = context

    def __getattr__(self, name: str) -> Any:
        return getattr(self._context, name)

    def refresh(self) -> None:
        from numba.core.runtime import rtsys

        rtsys.initialize(self._context)


def _layout(kind: Any) -> Any:
    """A Numba type, with the classes of the named tuples and enums in it."""
    members = kind if isinstance(kind, tuple) else getattr(kind, "types", ())
    name = "" if isinstance(kind, tuple) else str(kind)
    return name, getattr(kind, "instance_class", None), [_layout(member) for member in members]


def prune(paths: list[Path], most: int) -> None:
    """Remove what has long been unused, and all but the `most` that were used last."""
    with suppress(OSError):  # Another process is pruning too.
        used = sorted(((path.stat().st_mtime, path) for path in paths), reverse=True)
        for rank, (when, path) in enumerate(used):
            if rank >= most or when < time.time() - _UNUSED_SECONDS:
                rmtree(path) if path.is_dir() else path.unlink()


@contextmanager
def separate_numba_cache(folder: Path, plugin: str) -> Iterator[None]:
    """Functions defined meanwhile under `njit(cache=True)` keep their code under this name.

    Numba would watch only each function's own file, and not those that it imports.
    """
    import numba

    config: Any = numba.config
    usual = getattr(config, "CACHE_DIR", "")
    own = Path(usual or folder / "__pycache__", "duecache", plugin)
    with suppress(OSError):
        own.mkdir(parents=True, exist_ok=True)
        os.utime(own)
        prune(list(own.parent.glob("duecache_plugin_*")), _MOST_FOLDERS)
    config.CACHE_DIR = str(own)
    try:
        yield
    finally:
        config.CACHE_DIR = usual
