"""The states of a network's policies in one table, since Numba's lists cannot hold records."""

import functools
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from typing import Any

import numpy as np

from simulator.support.compiling import _Kernel, _numba, compiled, has_option

# A row has this many bytes, which is room for the addresses and shapes of over 200 arrays.
_ROW = 16384


class _Access(_Kernel):
    """An operation on `table[row]`, which is read as a value of the type of `state`."""

    def __reduce__(self) -> str:
        return self.py_func.__name__

    @functools.cache  # noqa: B019
    def as_callee(self) -> Any:
        numba, name = _numba(), self.py_func.__name__

        def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
            kind, state = signature.args[2], arguments[2]
            if context.get_abi_sizeof(state.type) > _ROW:
                raise TypeError("the policy's state has too many parts for a network")
            table = context.make_array(signature.args[0])(context, builder, arguments[0])
            row = context.cast(builder, arguments[1], signature.args[1], numba.intp)
            start = builder.gep(table.data, [builder.mul(row, row.type(_ROW))])
            address = builder.bitcast(start, state.type.as_pointer())
            if name == "_store":
                context.nrt.incref(builder, kind, state)
                builder.store(state, address, align=8)
            elif name == "_release":
                context.nrt.decref(builder, kind, builder.load(address, align=8))
            else:
                return builder.load(address, align=8)
            return context.get_dummy_value()

        def typed(_: Any, table: Any, row: Any, state: Any) -> Any:
            return (state if name == "state_in" else numba.void)(table, row, state), emit

        return numba.extending.intrinsic(typed)


def _access(function: Callable[[Any, int, Any], Any]) -> Callable[[Any, int, Any], Any]:
    return _Access(function, allocates=False)


@_access
def state_in(table: Any, row: int, state: Any) -> Any:
    """The state in that row. Only for code with `allocates=False`, which counts no references."""


@_access
def _store(table: Any, row: int, state: Any) -> None: ...


@_access
def _release(table: Any, row: int, state: Any) -> None: ...


@compiled
def _set_row(table: np.ndarray, row: int, state: Any, keep: bool) -> None:
    if keep:
        _store(table, row, state)
    else:
        _release(table, row, state)


def fit_one_table(states: Sequence[Any]) -> bool:
    numba = _numba()
    can_compile = has_option("_nrt") and not numba.config.DISABLE_JIT
    return can_compile and len(set(map(numba.typeof, states))) == 1


@contextmanager
def state_table(states: Sequence[Any]) -> Iterator[np.ndarray]:
    """A table for `state_in`, which is valid while the block runs."""
    table = np.zeros(len(states) * _ROW, np.uint8)
    for row, state in enumerate(states):
        _set_row(table, row, state, True)
    try:
        yield table
    finally:
        for row, state in enumerate(states):
            _set_row(table, row, state, False)
