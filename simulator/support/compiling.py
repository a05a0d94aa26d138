"""Hot loops compiled by Numba, without importing Numba until one of them runs."""

import functools
import os
import sys
import threading
import time
from collections.abc import Callable
from contextlib import ExitStack
from pathlib import Path
from types import FunctionType
from typing import Any, TypeVar, overload
from weakref import WeakKeyDictionary

from simulator.support.code_digest import Digest, MachineCodeDigest, is_importable, names_used
from simulator.support.machine_code import keep_on_disk
from simulator.support.memory import gc_paused

Function = TypeVar("Function", bound=Callable[..., Any])

COMPILE_NOTICE = "Compiling inner loops with Numba. This happens once and takes a few seconds."
_SECONDS_BETWEEN_LINES = 3

_FOLDERS = tuple(
    os.path.join(Path(__file__).parents[2], name, "") for name in ("simulator", "policies")
)
_lock = threading.RLock()
_built_from: "WeakKeyDictionary[_Kernel, str]" = WeakKeyDictionary()


class _CompilerWatch:
    """Announces compiles, and adds up the time spent compiling or loading code."""

    def __init__(self) -> None:
        self.forward: Callable[[], None] | None = None
        """A worker process sets this, so that its parent announces the compile."""
        self.say: Callable[[str], None] = lambda text: print(text, file=sys.stderr, flush=True)
        self.announced = False
        self.seconds = 0.0
        self.depth = 0
        self.since = 0.0
        self._compiled = 0
        self._said = 0.0
        self._pause = ExitStack()

    def enter(self) -> None:
        if self.depth == 0:
            self.since = time.perf_counter()
            self._pause.enter_context(gc_paused())  # Collecting would take a sixth of the time.
        self.depth += 1

    def leave(self) -> None:
        self.depth -= 1
        if self.depth == 0:
            self._pause.close()
            self.seconds += time.perf_counter() - self.since

    def compiling(self) -> None:
        now = time.perf_counter()
        if self.forward:
            self.forward()
        elif not self.announced:
            self.announced, self._said = True, now
            self.say(COMPILE_NOTICE)
        elif now - self._said > _SECONDS_BETWEEN_LINES:
            self._said = now
            self.say(f"  still compiling: {self._compiled} functions done")
        self._compiled += 1


watch = _CompilerWatch()


def run_clock() -> float:
    """Seconds on a clock that stands still while Numba starts up or compiles."""
    return (watch.since if watch.depth else time.perf_counter()) - watch.seconds


@functools.cache
def _numba() -> Any:
    watch.enter()
    import numba
    import numba.extending
    from numba.core import event

    class Listener(event.Listener):
        def __init__(self, start: Callable[[], None], end: Callable[[], None]) -> None:
            self.start, self.end = start, end

        def on_start(self, _: object) -> None:
            self.start()

        def on_end(self, _: object) -> None:
            self.end()

    event.register("numba:compiler_lock", Listener(watch.enter, watch.leave))
    event.register("numba:compile", Listener(watch.compiling, lambda: None))
    watch.leave()
    return numba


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
        return self.as_callee()._numba_type_

    def digest(self) -> Digest:
        return MachineCodeDigest((self, _Prefetch.as_callee.__wrapped__.__code__))

    def _as_entry(self) -> Any:
        numba = _numba()
        if numba.config.DISABLE_JIT:
            return self.py_func
        function, names = self._copy(digest := self.digest())
        self._link(names)
        entry = numba.njit(function, no_cfunc_wrapper=True, **self.targetoptions)
        if digest.complete:
            keep_on_disk(entry, function, all(map(_is_built_in, digest.helpers)))
        return entry

    def as_callee(self) -> Any:
        """The form that compiled code calls. Its machine code is stored with its caller's."""
        if self._callee is None:
            function, names = self._copy(self.digest())
            self._callee = _numba().njit(
                function, no_cpython_wrapper=True, no_cfunc_wrapper=True, **self.targetoptions
            )
            self._link(names)
        return self._callee

    def _copy(self, digest: Digest) -> tuple[Callable[..., Any], dict[str, Any]]:
        # Machine code imports its module when it is loaded, and a plugin's may be gone by then.
        names = self.py_func.__globals__ | {"__name__": __name__}
        copy = with_globals(self.py_func, names)
        # Numba watches only the function's own file, so the name carries all the rest.
        copy.__qualname__ = f"{copy.__name__}_{digest.text[:16]}"
        _built_from.setdefault(self, digest.text)
        return copy, names

    def _link(self, names: dict[str, Any]) -> None:
        """Numba can call only its own dispatchers, so swap them in for the stand-ins."""
        for name in names_used(self.py_func.__code__):
            if isinstance(callee := names.get(name), _Kernel):
                names[name] = callee.as_callee()


def _is_built_in(helper: Any) -> bool:
    return isinstance(helper, _Kernel) and helper.py_func.__code__.co_filename.startswith(_FOLDERS)


def forget_outdated_code() -> None:
    """In a notebook, a helper or constant can change after its caller has been compiled."""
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
            if hasattr(machine_code, "compile"):
                machine_code = machine_code.compile(tuple(map(_numba().typeof, (state, request))))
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
        from llvmlite import ir

        def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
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
