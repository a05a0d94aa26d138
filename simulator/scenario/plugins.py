"""Finding a class by name: a built-in, an entry point, "module:Class" or "file.py:Class"."""

import ast
import hashlib
import importlib
import linecache
import sys
import tempfile
import traceback
import types
from contextlib import nullcontext, suppress
from dataclasses import dataclass, field
from functools import cache
from importlib.machinery import PathFinder
from importlib.metadata import entry_points
from importlib.util import cache_from_source, module_from_spec
from pathlib import Path

from simulator.scenario.class_digest import current_digest
from simulator.support.compiler.machine_code import separate_numba_cache
from simulator.support.errors import InputError, suggestion
from simulator.support.text import Decoder, plain_name

_helper_modules: set[str] = set()
_helper_folders: set[str] = set()
_source_copies: list[tempfile.TemporaryDirectory[str]] = []


@dataclass(frozen=True)
class Family:
    """A kind of plugin: the module that lists any built-ins, and the entry-point group."""

    word: str
    catalogue: str
    group: str
    bases: tuple[type, ...]
    other_names: tuple[str, ...] = ()
    """Names that are valid in the same place, and so worth suggesting."""

    def built_in(self) -> dict[str, str]:
        if not self.catalogue:
            return {}
        module = _import(self.catalogue)
        if not hasattr(module, "BUILT_IN"):
            raise InputError(
                f"{module.__file__} hides duecache's own '{self.catalogue}'. Rename it."
            )
        return dict(module.BUILT_IN)

    def names(self) -> dict[str, str]:
        installed = {
            plain_name(point.name): point.value for point in entry_points(group=self.group)
        }
        return self.built_in() | {k: v for k, v in installed.items() if k not in self.built_in()}


@dataclass(frozen=True)
class Plugin:
    """A way to a class that also works in another process, or on another machine."""

    name: str
    location: str = ""
    """A module's name, or a file's path."""
    attribute: str = ""
    sources: tuple[tuple[str, bytes], ...] = field(default=(), repr=False)
    """The file and the neighbours that it imports, as they were when the study began."""
    digest: str = ""
    given: type | None = None
    recognisable: bool = True
    """False if the class uses something that the digest cannot cover."""

    def load(self) -> type:
        if self.given:
            return self.given
        module = (
            _run_file(Path(self.location), self.sources) if self.sources else _import(self.location)
        )
        if not isinstance(found := getattr(module, self.attribute, None), type):
            classes = [
                n
                for n, c in vars(module).items()
                if getattr(c, "__module__", "") == module.__name__
            ]
            hint = suggestion(self.attribute, classes) if classes else "Define it there."
            raise InputError(f"{self.location} has no class '{self.attribute}'. {hint}")
        return found


def find_plugin(name: str | type, family: Family, folder: Path) -> Plugin:
    if isinstance(name, type):
        digest = current_digest(name)
        plugin = Plugin(name.__name__, digest=digest.text, given=name, recognisable=digest.complete)
    else:
        plugin = _named(name.strip(), family, folder)
    cls = plugin.load()
    if plugin.digest and plugin.location and not plugin.sources and "numba" in sys.modules:
        # This recompiles the module's njit(cache=True) functions, which miss edits to other files.
        current_digest(cls)
    if not issubclass(cls, family.bases):
        bases = " or ".join(f"simulator.{base.__name__}" for base in family.bases)
        raise InputError(f"{cls.__name__} is not a {family.word}. Derive it from {bases}.")
    if missing := sorted(getattr(cls, "__abstractmethods__", ())):
        raise InputError(f"{cls.__name__} lacks the method {missing[0]}(). Write it.")
    return plugin


def _named(name: str, family: Family, folder: Path) -> Plugin:
    if built_in := family.built_in().get(plain_name(name)):
        return Plugin(plain_name(name), *built_in.split(":"))  # type: ignore[arg-type]
    target = name if ":" in name else family.names().get(plain_name(name))
    if name.endswith(".py") or (target and ":" not in target):
        raise InputError(f"'{name}' names no class. Write \"{name}:ClassName\".")
    if target is None:
        hint = suggestion(plain_name(name), [*family.names(), *family.other_names])
        raise InputError(f"unknown {family.word} '{name}'. {hint}")
    location, attribute = (part.strip() for part in target.rsplit(":", 1))
    if location.endswith(".py"):
        path = (folder / location.replace("\\", "/")).absolute()
        if not path.is_file():
            raise InputError(f"there is no file {path}. Paths are relative to the scenario file.")
        sources = tuple(sources_with_imports(path.parent, path, {}).items())
        return Plugin(name, str(path), attribute, sources, _digest([s for _, s in sources]))
    _search_in(folder)
    return Plugin(name, location, attribute, digest=_digest(_module_sources(location, folder)))


def _module_sources(module: str, folder: Path) -> list[bytes]:
    """The module's whole package and, if that lies in `folder`, what it imports from there."""
    _import(module)
    top = sys.modules[module.partition(".")[0]]
    files = [file for place in getattr(top, "__path__", []) for file in Path(place).glob("**/*.py")]
    found: dict[str, bytes] = {}
    for file in sorted(files) or [Path(file) for file in [getattr(top, "__file__", None)] if file]:
        if file.is_relative_to(folder.absolute()):
            sources_with_imports(folder.absolute(), file, found)
        else:
            found[str(file)] = file.read_bytes()
    return list(found.values())


def _digest(sources: list[bytes]) -> str:
    return hashlib.sha256(b"\0".join(sources)).hexdigest()


def _search_in(folder: Path) -> None:
    if (entry := str(folder.absolute())) not in sys.path:
        sys.path.append(entry)
    importlib.invalidate_caches()


def _text(source: bytes) -> str:
    return Decoder(source).decode(source, final=True)


def sources_with_imports(folder: Path, path: Path, found: dict[str, bytes]) -> dict[str, bytes]:
    """The file, then every module and package in `folder` that it imports, however indirectly."""
    found[path.relative_to(folder).as_posix()] = source = path.read_bytes()
    imported: list[str] = []
    with suppress(SyntaxError, ValueError):  # Running the file reports the error.
        for node in ast.walk(ast.parse(_text(source))):
            if isinstance(node, ast.Import):
                imported += [alias.name for alias in node.names]
            elif isinstance(node, ast.ImportFrom) and node.module and not node.level:
                imported.append(node.module)
    for top in sorted({name.split(".")[0] for name in imported} - {"simulator", "policies"}):
        for neighbour in [folder / f"{top}.py", *sorted((folder / top).glob("**/*.py"))]:
            if neighbour.is_file() and neighbour.relative_to(folder).as_posix() not in found:
                sources_with_imports(folder, neighbour, found)
    return found


def _import(module: str) -> types.ModuleType:
    if module.partition(".")[0] == "policies" and "policies" not in sys.modules:
        # Users call their own files policies.py too. Ours is the one beside this package.
        ours = PathFinder.find_spec("policies", [str(Path(__file__).parents[2])])
        if ours and ours.loader:
            sys.modules["policies"] = module_from_spec(ours)
            ours.loader.exec_module(sys.modules["policies"])
    try:
        return importlib.import_module(module)
    except (Exception, SystemExit) as error:
        raise _load_failure(module, error) from None


@cache
def _run_file(path: Path, sources: tuple[tuple[str, bytes], ...]) -> types.ModuleType:
    folder = path.parent
    if not all(
        (folder / name).is_file() and (folder / name).read_bytes() == text for name, text in sources
    ):
        # The files are absent on this machine or were edited in mid-study, so run the saved copy.
        _source_copies.append(tempfile.TemporaryDirectory(prefix="duecache-"))
        folder = Path(_source_copies[-1].name)
        for name, text in sources:
            (folder / name).parent.mkdir(parents=True, exist_ok=True)
            (folder / name).write_bytes(text)
    for name, _ in sources[1:]:  # Python would reuse bytecode after an edit in the same second.
        with suppress(OSError):
            Path(cache_from_source(str(folder / name))).unlink()
    _use_neighbours(folder, {Path(name).parts[0].removesuffix(".py") for name, _ in sources[1:]})
    module = types.ModuleType(f"duecache_plugin_{_digest([text for _, text in sources])[:12]}")
    module.__file__ = str(folder / path.name)
    sys.modules[module.__name__] = module
    linecache.checkcache(module.__file__)
    uses_numba = any(b"numba" in text for _, text in sources)
    try:
        code = compile(_text(sources[0][1]), module.__file__, "exec", dont_inherit=True)
        with separate_numba_cache(folder, module.__name__) if uses_numba else nullcontext():
            exec(code, vars(module))
    except (Exception, SystemExit) as error:
        raise _load_failure(module.__file__, error) from None
    return module


def _use_neighbours(folder: Path, names: set[str]) -> None:
    """Make `names` import from `folder`, even if another plugin had helpers of the same names."""
    _helper_modules.update(names - sys.modules.keys())
    for loaded in [name for name in sys.modules if name.split(".")[0] in names & _helper_modules]:
        del sys.modules[loaded]
    if names:
        if str(folder) in sys.path:
            sys.path.remove(str(folder))
        else:
            _helper_folders.add(str(folder))
        sys.path.insert(0, str(folder))
    importlib.invalidate_caches()


def search_path() -> list[str]:
    """Where a new process should look for modules. Plugin files add their own folders there."""
    return [str(Path(entry).absolute()) for entry in sys.path if entry not in _helper_folders]


def _load_failure(location: str, error: BaseException) -> InputError:
    if isinstance(error, SyntaxError):
        return InputError(f"{error.filename}, line {error.lineno}: {error.msg}. Correct it.")
    lines = [
        frame.lineno
        for frame in traceback.extract_tb(error.__traceback__)
        if frame.filename == location
    ]
    place = f"{location}, line {lines[-1]}" if lines else location
    remedy = "Install it, or correct the name" if isinstance(error, ImportError) else "Correct it"
    return InputError(f"{place} cannot be loaded: {type(error).__name__}: {error}. {remedy}.")
