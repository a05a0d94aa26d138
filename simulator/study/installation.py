"""What a process has installed, as far as that decides the results of jobs."""

import hashlib
import sys
from collections.abc import Iterable, Iterator
from functools import cache
from importlib import metadata
from importlib.util import find_spec
from pathlib import Path
from typing import Any

from simulator.scenario.named_classes import Part
from simulator.scenario.plugins import sources_with_imports
from simulator.study.job import Job

Installation = dict[str, str]
"""A version or a digest for "duecache", "package NAME" and "module NAME"."""


class Mismatch(Exception):
    """This process is not installed like the one that made the job."""


def needed_for(jobs: Iterable[Job]) -> Installation:
    parts = {id(part): part for job in jobs for part in (job.policy, job.recipe.origin)}
    modules = {name.partition(".")[0] for name in _modules(parts.values())}
    modules -= {"simulator", "policies", "__main__"}
    modules |= {name for module in modules for name in _local_imports(module)}
    names = ["duecache", "package numpy", "package highspy"]
    names += [f"module {name}" for name in sorted(modules) if _files(name)]
    return {name: _installed(name) for name in names}


def check(needed: Installation) -> None:
    for name, wanted in needed.items():
        if (found := _installed_at_first_check(name)) == wanted:
            continue
        if not found:
            raise Mismatch(f"it lacks the {name}")
        if name.startswith("package"):
            raise Mismatch(f"it has the {name} {found}, not {wanted}")
        raise Mismatch(f"its {name} has other source code")


def _modules(values: Iterable[Any]) -> Iterator[str]:
    """Name the modules that a worker imports. Plugin files and notebook classes are sent to it."""
    for value in values:
        if isinstance(value, dict):
            yield from _modules(value.values())
        elif isinstance(value, Part):
            plugin = value.plugin
            if plugin.given and "<locals>" not in plugin.given.__qualname__:
                yield plugin.given.__module__
            elif plugin.location and not plugin.sources:
                yield plugin.location
            yield from _modules(value.options.values())


def _files(module: str) -> dict[str, Path]:
    """The source files of a top-level module, by their paths from the folder that holds it."""
    try:
        spec = find_spec(module)
    except (ImportError, ValueError):
        return {}
    if spec and spec.submodule_search_locations:
        places = map(Path, spec.submodule_search_locations)
        return {f.relative_to(p.parent).as_posix(): f for p in places for f in _python_files(p)}
    files = [Path(spec.origin)] if spec and spec.origin and spec.has_location else []
    return {file.name: file for file in files}


def _python_files(folder: Path) -> list[Path]:
    """List the Python files, without the hidden copies that editors and notebooks leave."""
    files = folder.glob("**/*.py")
    return [f for f in files if not any(p.startswith(".") for p in f.relative_to(folder).parts)]


def _local_imports(module: str) -> set[str]:
    """Name the modules that a user's module imports from its own folder."""
    found: dict[str, bytes] = {}
    for name, file in _files(module).items():
        folder = file.parents[name.count("/")]
        if folder.name not in ("site-packages", "dist-packages"):
            sources_with_imports(folder, file, found)
    return {name.partition("/")[0].removesuffix(".py") for name in found} - {"__main__"}


def _installed(name: str) -> str:
    kind, _, which = name.partition(" ")
    if kind == "package":
        try:
            return getattr(sys.modules.get(which), "__version__", "") or metadata.version(which)
        except metadata.PackageNotFoundError:
            return ""
    if kind == "module":
        return _digest(_files(which))
    root = Path(__file__).parents[2]
    files = [file for top in ("simulator", "policies") for file in _python_files(root / top)]
    return _digest({file.relative_to(root).as_posix(): file for file in files})


def _digest(files: dict[str, Path]) -> str:
    digest = hashlib.sha256()
    for name in sorted(files):  # Line ends are ignored, since Git changes them on Windows.
        digest.update(name.encode() + b"\0" + files[name].read_bytes().replace(b"\r\n", b"\n"))
    return digest.hexdigest() if files else ""


# A process goes on with the code that it has loaded, whatever is installed later.
_installed_at_first_check = cache(_installed)
