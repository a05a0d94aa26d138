"""Hot loops compiled by Numba, without importing Numba until one of them runs.

Each use of a private part of Numba only saves time, and is left out if that part has changed.
"""

import functools
import os
import threading
import time
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path
from types import FunctionType
from typing import Any, TypeVar, overload
from weakref import WeakKeyDictionary

from simulator.support.compiler.code_digest import (
    Digest,
    MachineCodeDigest,
    is_importable,
    names_used,
)
from simulator.support.compiler.machine_code import keep_on_disk
from simulator.support.compiler.timing import watch

Function = TypeVar("Function", bound=Callable[..., Any])

_FOLDERS = tuple(
    os.path.join(Path(__file__).parents[2], name, "") for name in ("simulator", "policies")
)
_lock = threading.RLock()
_built_from: "WeakKeyDictionary[_Kernel, str]" = WeakKeyDictionary()


def run_clock() -> float:
    """Seconds on a clock that stands still while Numba starts up or compiles."""
    return (watch.since if watch.depth else time.perf_counter()) - watch.seconds


@functools.cache
def _numba() -> Any:
    watch.enter()
    try:
        import numba
        import numba.extending
    finally:
        watch.leave()
    with suppress(Exception):  # Without these events, compiles count as run time.
        from numba.core import event

        class Timer(event.Listener):
            def on_start(self, happened: Any) -> None:
                watch.enter()
                if happened.kind == "numba:compile":
                    watch.compiling()

            def on_end(self, _: object) -> None:
                watch.leave()

        for kind in ("numba:compiler_lock", "numba:compile"):
            event.register(kind, Timer())
    return numba


def has_option(name: str) -> bool:
    """Whether this Numba takes an undocumented option of `njit`, such as `_nrt`."""
    try:
        from numba.core.cpu import CPUTargetOptions
    except ImportError:
        return False
    return hasattr(CPUTargetOptions, name)


def _njit(function: Callable[..., Any], nogil: bool, **undocumented: bool) -> Any:
    njit = _numba().njit
    return njit(function, nogil=nogil, **{k: v for k, v in undocumented.items() if has_option(k)})


class _Kernel:
    """A function under `compiled`. It has `py_func` and `targetoptions`, as Numba's own have."""

    def __init__(self, function: Callable[..., Any], allocates: bool) -> None:
        functools.update_wrapper(self, function)
        self.py_func = function
        self.targetoptions = {"nogil": True, "_nrt": allocates, "forceinline": not allocates}
        self._entry: Any = None
        self._callee: Any = None

    def __call__(self, *args: Any) -> Any:
        return (self._entry or self.dispatcher())(*args)

    def dispatcher(self) -> Any:
        with _lock:
            self._entry = self._entry or self._as_entry()
        return self._entry

    def __reduce__(self) -> Any:
        if is_importable(self):
            return self.py_func.__qualname__
        return _Kernel, (self.py_func, self.targetoptions["_nrt"])

    @property
    def _numba_type_(self) -> Any:
        """Lets Numba call it through a module or closure, or from a function under `njit`."""
        return _numba().typeof(self.as_callee())

    def digest(self) -> Digest:
        return MachineCodeDigest((self, _Prefetch.as_callee.__wrapped__.__code__))

    def _as_entry(self) -> Any:
        if _numba().config.DISABLE_JIT:
            return self.py_func
        function, names = self._copy(digest := self.digest())
        self._link(names)
        entry = _njit(function, no_cfunc_wrapper=True, **self.targetoptions)
        if digest.complete:
            keep_on_disk(entry, function, all(map(_is_built_in, digest.helpers)))
        return entry

    def as_callee(self) -> Any:
        """The form that compiled code calls. Its machine code is stored with its caller's."""
        if self._callee is None:
            function, names = self._copy(self.digest())
            self._callee = _njit(
                function, no_cpython_wrapper=True, no_cfunc_wrapper=True, **self.targetoptions
            )
            self._link(names)
        return self._callee

    def _copy(self, digest: Digest) -> tuple[Callable[..., Any], dict[str, Any]]:
        # Machine code imports its module when it is loaded, and a plugin's may be gone by then.
        names = self.py_func.__globals__ | {"__name__": __name__}
        copy = with_globals(self.py_func, names)
        # Numba notices edits only to the function's own file, so the name holds a hash of the rest.
        copy.__qualname__ = f"{copy.__name__}_{digest.text[:16]}"
        _built_from.setdefault(self, digest.text)
        return copy, names

    def _link(self, names: dict[str, Any]) -> None:
        """Numba can call only its own dispatchers, so put them in the place of our kernels."""
        for name in names_used(self.py_func.__code__):
            if isinstance(callee := names.get(name), _Kernel):
                names[name] = callee.as_callee()


def _is_built_in(helper: Any) -> bool:
    return isinstance(helper, _Kernel) and helper.py_func.__code__.co_filename.startswith(_FOLDERS)


def forget_outdated_code() -> None:
    """Drop machine code whose helpers or constants have been edited, as in a notebook."""
    with _lock:
        for kernel, digest in list(_built_from.items()):
            if kernel.digest().text != digest:
                kernel._entry = kernel._callee = None
                del _built_from[kernel]


def with_globals(function: Callable[..., Any], names: dict[str, Any]) -> Callable[..., Any]:
    """The same code, looking its global names up in `names`."""
    return FunctionType(
        function.__code__, names, function.__name__, function.__defaults__, function.__closure__
    )


def is_compiled(function: object) -> bool:
    return hasattr(function, "py_func")


def for_fixed_types(function: Callable[[Any, Any], Any]) -> Callable[[Any, Any], Any]:
    """A rule for many calls from Python, whose arguments all have the types of the first call's.

    Numba otherwise works the types out at every call, which takes longer than the rule runs.
    """
    if not is_compiled(function):
        return function
    machine_code: Any = None

    def call(state: Any, request: Any) -> Any:
        nonlocal machine_code
        if machine_code is None:
            machine_code = function.dispatcher() if isinstance(function, _Kernel) else function
            with suppress(Exception):  # The plain call still works, or reports the rule's fault.
                exact = machine_code.compile(tuple(map(_numba().typeof, (state, request))))
                machine_code = exact if callable(exact) else machine_code
        return machine_code(state, request)

    return call


@overload
def compiled(function: Function) -> Function: ...
@overload
def compiled(*, allocates: bool) -> Callable[[Function], Function]: ...
def compiled(function: Callable[..., Any] | None = None, *, allocates: bool = True) -> Any:
    """Compile `function` with Numba on its first call, and keep the machine code on disk.

    Args:
        function: It takes positional arguments, runs without the GIL, and may call other
            compiled functions.
        allocates: False is for functions that make no arrays. They are inlined, and spared the
            counting of references to their arguments, which would dominate their time.
    """
    return _Kernel(function, allocates) if function else lambda later: _Kernel(later, allocates)


class _Prefetch(_Kernel):
    def __call__(self, *args: Any) -> None:
        """Does nothing outside compiled code."""

    def __reduce__(self) -> str:
        return "prefetch"

    @functools.cache  # noqa: B019
    def as_callee(self) -> Any:
        numba = _numba()

        def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
            with suppress(Exception):  # A prefetch is only a hint, so the code can do without it.
                from llvmlite import ir

                array = context.make_array(signature.args[0])(context, builder, arguments[0])
                row = context.cast(builder, arguments[1], signature.args[1], numba.intp)
                byte, int32 = ir.IntType(8).as_pointer(), ir.IntType(32)
                offset = builder.mul(row, builder.extract_value(array.strides, 0))
                address = builder.gep(builder.bitcast(array.data, byte), [offset])
                kind = ir.FunctionType(ir.VoidType(), [byte, int32, int32, int32])
                function = builder.module.declare_intrinsic("llvm.prefetch", [byte], kind)
                builder.call(function, [address, int32(0), int32(3), int32(1)])
            return context.get_dummy_value()

        return numba.extending.intrinsic(lambda _, array, row: (numba.void(array, row), emit))


def _prefetch(array: Any, row: Any) -> None:
    """In compiled code, start to fetch `array[row]` from memory without waiting for it.

    Args:
        array: The array that will soon be read or written.
        row: The index along its first axis.
    """


prefetch: Callable[[Any, Any], None] = _Prefetch(_prefetch, allocates=False)


def thread_count() -> int:
    """How many threads a run may use: its share of the cores when runs go in parallel."""
    if share := os.environ.get("NUMBA_NUM_THREADS"):
        return max(1, int(share))
    from joblib import cpu_count

    return int(cpu_count())
