"""A hash of code and of all that it uses, which is the same in every process."""

import copyreg
import dis
import functools
import hashlib
import importlib
import inspect
import random
import sys
from enum import Enum
from types import CodeType, FunctionType, MappingProxyType, ModuleType
from typing import Any

import numpy as np

_PLAIN = {type(None), type(...), bool, int, float, complex, str, bytes}
_IMMUTABLE_TYPE = 1 << 8  # A class written in C has this flag.
_LOOKS_UP_ANYTHING = {"globals", "eval", "exec", "__import__"}
_LOOKS_UP_ATTRIBUTES = {"getattr", "vars", "attrgetter", "methodcaller", "__dict__"}
# Python and pydantic add these to a class, at a time or in a form that varies between processes.
_BOOKKEEPING = (
    "__dict__",
    "__weakref__",
    "__doc__",
    "__firstlineno__",
    "__slotnames__",
    "_abc_",
    "__signature__",
    "__pydantic_",
    "__annotations_cache__",
)


def names_used(code: CodeType) -> list[str]:
    """The globals and attributes that the code names, in its inner functions too."""
    inner = (names_used(part) for part in code.co_consts if isinstance(part, CodeType))
    return list(dict.fromkeys([*code.co_names, *(name for names in inner for name in names)]))


@functools.lru_cache(maxsize=4096)
def _globals_and_imports(code: CodeType) -> tuple[list[str], list[str]]:
    steps = [step for step in dis.get_instructions(code) if step.opname != "EXTENDED_ARG"]
    names = [step.argval for step in steps if step.opname in ("LOAD_GLOBAL", "LOAD_NAME")]
    imports = []
    for at, step in enumerate(steps):
        if step.opname == "IMPORT_NAME":
            module = "." * steps[at - 2].argval + step.argval
            members = steps[at - 1].argval or ()
            imports += [module, *(f"{module.removesuffix('.')}.{name}" for name in members)]
    for part in code.co_consts:
        if isinstance(part, CodeType):
            inner_names, inner_imports = _globals_and_imports(part)
            names, imports = names + inner_names, imports + inner_imports
    return list(dict.fromkeys(names)), imports


class Digest:
    """Follows `thing` to the code and values that it uses, stopping at libraries."""

    def __init__(self, thing: Any) -> None:
        self.complete = True
        """False if something could not be read, so that an equal hash proves nothing."""
        self.helpers: list[Any] = []
        """These are the functions found that cache machine code or results."""
        self._hash = hashlib.sha256()
        self._seen: dict[int, tuple[int, Any]] = {}
        self._modules: dict[ModuleType, set[str]] = {}
        self._attributes: set[str] = set()
        waiting = [thing]
        while waiting:
            self._visit(waiting.pop(), waiting)
            waiting = waiting or self._module_attributes()
        self.text = self._hash.hexdigest()

    def library(self, module: str) -> str | None:
        """Return text to hash in place of a library's code, such as its version, or else None."""
        raise NotImplementedError

    def _visit(self, thing: Any, waiting: list[Any]) -> None:
        if type(thing) in _PLAIN:
            text = thing if type(thing) is bytes else ascii(thing).encode()
            self._hash.update(f"{type(thing).__name__} {len(text)} ".encode() + text)
            return
        if not isinstance(thing, tuple | frozenset | CodeType | np.generic | np.dtype):
            if id(thing) in self._seen:
                self._hash.update(b"again %d " % self._seen[id(thing)][0])
                return
            self._seen[id(thing)] = len(self._seen), thing
        try:
            parts = self._parts(thing)
        except Exception:
            parts = self._unreadable(thing)
        self._hash.update(f"{type(thing).__name__} of {len(parts)} ".encode())
        waiting += reversed(parts)

    def _unreadable(self, thing: Any) -> list[Any]:
        self.complete = False
        return [type(thing).__qualname__]

    def _parts(self, thing: Any) -> list[Any]:
        kind = type(thing)
        if kind in (tuple, list):
            return [repr(thing)] if set(map(type, thing)) <= _PLAIN else list(thing)
        if kind in (dict, MappingProxyType):
            return [tuple(thing), tuple(thing.values())]
        if isinstance(thing, set | frozenset):  # Their order differs between processes.
            return [kind, *sorted(thing, key=self._rank)]
        if kind is np.ndarray or isinstance(thing, np.generic):
            data = thing.tolist() if thing.dtype.hasobject else thing.tobytes()
            return [str(thing.dtype), thing.shape, data]
        if isinstance(thing, CodeType):
            arguments = thing.co_argcount, thing.co_kwonlyargcount, thing.co_varnames
            handlers = getattr(thing, "co_exceptiontable", b"")
            return [thing.co_code, thing.co_names, arguments, handlers, thing.co_consts]
        if isinstance(thing, ModuleType):
            if (version := self.library(thing.__name__)) is None:
                self._modules[thing] = set()
            return [thing.__name__, version]
        if isinstance(thing, Enum):
            return [kind, thing.value, {k: v for k, v in vars(thing).items() if k[0] != "_"}]
        if callable(thing) and is_importable(thing) and (version := self.library(thing.__module__)):
            return [thing.__module__, thing.__qualname__, version]
        if isinstance(thing, FunctionType):
            return self._function(thing)
        return self._class(thing) if isinstance(thing, type) else self._object(thing)

    def _rank(self, member: Any) -> str:
        return repr(member) if type(member) in _PLAIN else type(self)(member).text

    def _function(self, function: FunctionType) -> list[Any]:
        code, space = function.__code__, function.__globals__
        closed = [cell.cell_contents for cell in function.__closure__ or ()]
        parts = [space.get("__name__"), function.__name__, code, function.__defaults__]
        parts += [function.__kwdefaults__, closed, vars(function), _overloads(function)]
        if self.library(space.get("__name__", "")):
            return parts
        names, imports = _globals_and_imports(code)
        self._attributes.update(used := names_used(code))
        if _LOOKS_UP_ANYTHING.intersection(names) or "import_module" in used:
            self.complete = False
        named = {name: space[name] for name in names if name in space}
        return [*parts, named, [_imported(name, space.get("__package__")) for name in imports]]

    def _class(self, cls: type) -> list[Any]:
        if cls.__flags__ & _IMMUTABLE_TYPE and (version := self.library(cls.__module__)):
            return [cls.__module__, cls.__name__, version]
        own = {
            name: value
            for name, value in sorted(vars(cls).items())
            if (not name.startswith(_BOOKKEEPING) or name == "__pydantic_fields__")
            and not (name == "__annotations__" and not value)
            and not (issubclass(cls, Enum) and name[0] == name[-1] == "_" != name[1])
        }
        return [cls.__name__, type(cls), cls.__bases__, own, getattr(cls, "__members__", None)]

    def _object(self, thing: Any) -> list[Any]:
        kind = type(thing)
        if callable(thing) and hasattr(thing, "py_func"):
            self.helpers.append(thing)  # It is under @compiled or numba.njit.
            declared = [] if getattr(thing, "_can_compile", True) else thing.nopython_signatures
            types = str(declared), str(getattr(thing, "locals", ""))
            return [sorted(thing.targetoptions.items()), types, thing.py_func]
        if hasattr(kind, "cache_clear"):
            self.helpers.append(thing)
            return [thing.cache_parameters(), thing.__wrapped__]
        if kind.__module__.startswith("numba.core.types"):
            return [str(thing)]
        if kind.__name__ == "DUFunc":  # It is under numba.vectorize.
            return [thing._dispatcher.py_func, thing.types if thing._frozen else None]
        if kind.__module__.startswith("numba.") or _draws_numbers(thing):
            return self._unreadable(thing)
        if isinstance(thing, property):
            return [thing.fget, thing.fset, thing.fdel]
        if isinstance(thing, functools.cached_property):
            return [thing.func]
        if isinstance(thing, staticmethod | classmethod) or inspect.ismethod(thing):
            return [thing.__func__, getattr(thing, "__self__", None)]
        reducer = copyreg.dispatch_table.get(kind)
        recipe: Any = reducer(thing) if reducer else thing.__reduce_ex__(4)  # Pickle does this too.
        if isinstance(recipe, str):
            module = getattr(thing, "__module__", None) or kind.__module__
            return [module, recipe] if self.library(module) else self._unreadable(thing)
        return [*recipe[:3], *(list(items or ()) for items in recipe[3:5])]

    def _module_attributes(self) -> list[Any]:
        """List the modules' attributes that any code names, since modules can be passed around."""
        found: list[Any] = []
        everything = bool(self._attributes & _LOOKS_UP_ATTRIBUTES)
        for module, done in self._modules.items():
            for name, value in sorted(vars(module).items()):
                wanted = name in self._attributes or name == "__getattr__"
                if name not in done and (wanted or (everything and not name.startswith("__"))):
                    done.add(name)
                    found += [value, name]
        return found


class MachineCodeDigest(Digest):
    """Covers all that Numba builds a function from, in installed packages too."""

    def library(self, module: str) -> str | None:
        package = module.partition(".")[0]
        if package == "numpy":
            return np.__version__
        # Numba keys its cache on its own version and on Python's.
        return package if package == "numba" or package in sys.stdlib_module_names else None

    def _class(self, cls: type) -> list[Any]:
        if not issubclass(cls, tuple | Enum):
            return super()._class(cls)
        members = {name: m.value for name, m in getattr(cls, "__members__", {}).items()}
        fields = getattr(cls, "_fields", ()), getattr(cls, "_field_defaults", None)
        return [cls.__module__, cls.__qualname__, fields, members]


def _overloads(function: FunctionType) -> list[Any]:
    """What `numba.extending.overload` has Numba compile in the function's place."""
    templates = sys.modules.get("numba.core.typing.templates")
    return [
        getattr(template, "_overload_func", None)
        for value, kind in (templates.builtin_registry.globals if templates else ())
        if value is function
        for template in getattr(kind, "templates", ())
    ]


def is_importable(thing: Any) -> bool:
    """Whether another process finds this function or class under its name."""
    module = getattr(thing, "__module__", None)
    found: Any = sys.modules.get(module) if isinstance(module, str) else None
    if module == "__main__" or getattr(found, "__spec__", None) is None:
        return False
    for name in str(getattr(thing, "__qualname__", "")).split("."):
        found = getattr(found, name, None)
    return found is thing


def _imported(name: str, package: str | None) -> ModuleType | None:
    try:
        return importlib.import_module(name, package)
    except ImportError:
        return None


def _draws_numbers(thing: Any) -> bool:
    """A generator's state moves on with each run, though the code stays the same."""
    return isinstance(thing, random.Random) or type(thing).__name__ in ("Generator", "RandomState")
