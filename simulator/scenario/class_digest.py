"""Telling apart classes and options that are handed over as objects, with no file to hash."""

import sys
from contextlib import suppress
from functools import cache
from importlib import metadata
from pathlib import Path
from typing import Any
from weakref import WeakKeyDictionary

from simulator.support.compiler.code_digest import Digest
from simulator.support.compiling import forget_outdated_code

_OUR_FOLDERS = [Path(__file__).parents[2] / package for package in ("simulator", "policies")]
_last_seen: WeakKeyDictionary[Any, str] = WeakKeyDictionary()


class ObjectDigest(Digest):
    """Covers the user's own code and values. An installed package counts by its version."""

    def library(self, module: str) -> str | None:
        package = module.partition(".")[0]
        file = getattr(sys.modules.get(module) or sys.modules.get(package), "__file__", None)
        return _version(package, file)


@cache
def _version(package: str, file: str | None) -> str | None:
    folders = Path(file).parents if file else ()
    if package == "__main__":
        return None
    if any(folder in _OUR_FOLDERS for folder in folders):
        return "duecache"  # A results folder checks the version of duecache itself.
    if any(_holds_installed(folder, package) for folder in folders):
        version = getattr(sys.modules.get(package), "__version__", None)
        return str(version or [metadata.version(name) for name in _installed().get(package, ())])
    standard = not file or Path(sys.base_prefix) in folders or Path(sys.prefix) in folders
    return "python" if standard and package in sys.stdlib_module_names else None


def _holds_installed(folder: Path, package: str) -> bool:
    if folder.name in ("site-packages", "dist-packages"):
        return True
    # `pip install --target` fills a folder of any name, which may hold the user's own code too.
    is_target = (folder / package).is_dir() and any(folder.glob("*.dist-info"))
    return is_target and package in _installed()


_installed = cache(metadata.packages_distributions)


def current_digest(thing: Any) -> Digest:
    """Hash `thing`, and clear the caches of those of its helpers whose code has been edited."""
    digest = ObjectDigest(thing)
    now = {helper: ObjectDigest(helper) for helper in digest.helpers}
    edited = [helper for helper in now if _last_seen.get(helper) != now[helper].text]
    if edited:
        forget_outdated_code()
    for helper in sorted(
        edited, key=lambda helper: len(now[helper].helpers)
    ):  # Callees come first.
        _last_seen[helper] = now[helper].text
        if hasattr(helper, "cache_clear"):
            helper.cache_clear()
        elif hasattr(helper, "recompile"):
            with suppress(Exception):  # The run that calls it reports the error.
                helper.recompile()
    return digest
