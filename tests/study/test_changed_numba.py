"""Compiled code still runs when the private parts of Numba that speed it up have changed."""

import os
import subprocess
import sys

import pytest
from support import ROOT, SMALL, write

import simulator

pytestmark = pytest.mark.slow

PRELUDE = """
import abc, sys, types, numba, numpy as np
from numba.core import caching, cpu, dispatcher, event
from numba.core.typing import templates
numba.njit(lambda: 1)()  # Numba imports the rest of itself before anything is changed.
def broken(*_, **__):
    raise TypeError("Numba has changed")
"""
PROGRAM = """
from simulator import compiled, prefetch
from simulator.support.compiling import for_fixed_types

@compiled(allocates=False)
def item(values, at):
    prefetch(values, at)
    return values[at]

@compiled
def total(values):
    return item(values, 1) + item(values, 2)

print(total(np.arange(3)), for_fixed_types(item)(np.arange(3), 2))
"""
CHANGES = {
    "the cache class is gone": "del caching.FunctionCache",
    "the cache class takes other arguments": "caching.FunctionCache.__init__ = broken",
    "the cache cannot load or save": (
        "caching.FunctionCache.load_overload = caching.FunctionCache.save_overload = broken"
    ),
    "the memory runtime has moved": "del numba.core.runtime.rtsys",
    "the cache has a new method": """
caching.NullCache.warm_up = lambda self: None
usual = dispatcher.Dispatcher.compile
dispatcher.Dispatcher.compile = lambda self, types: self._cache.warm_up() or usual(self, types)
""",
    "compile() returns something else": """
usual = dispatcher.Dispatcher.compile
def compile(self, types):
    code = usual(self, types)
    return code if "numba" in sys._getframe(1).f_globals["__name__"] else object()
dispatcher.Dispatcher.compile = compile
""",
    "listeners need a new method": """
event.Listener.on_error = abc.abstractmethod(broken)
abc.update_abstractmethods(event.Listener)
""",
    "the options are gone": """
options = cpu.CPUTargetOptions.__base__
del options._nrt, options.forceinline, options.no_cfunc_wrapper, options.no_cpython_wrapper
# Numba's own functions still use them.
check = cpu.CPUTargetOptions._apply
cpu.CPUTargetOptions._apply = lambda self, flags, given: check(
    self, flags, {name: given[name] for name in given if hasattr(self, name)}
)
njit = numba.njit
numba.njit = lambda function, nogil: njit(function, nogil=nogil)
""",
    "the class of options is gone": "del cpu.CPUTargetOptions",
    "the list of overloads is gone": """
moved = sys.modules[templates.__name__] = types.ModuleType(templates.__name__)
vars(moved).update(vars(templates))
del moved.builtin_registry
""",
    "LLVM has no prefetch": """
from llvmlite import ir
declare = ir.Module.declare_intrinsic
ir.Module.declare_intrinsic = lambda self, name, *rest, **named: (
    broken() if name == "llvm.prefetch" else declare(self, name, *rest, **named)
)
""",
}


def printed_after(change, program):
    script = write("changed.py", PRELUDE + CHANGES[change] + program)
    environment = os.environ | {"PYTHONPATH": str(ROOT)}
    return subprocess.check_output([sys.executable, script], env=environment, text=True).split()


@pytest.mark.parametrize("change", CHANGES)
def test_functions_still_compile(change):
    assert printed_after(change, PROGRAM) == ["3", "2"]


@pytest.mark.parametrize("change", ["the cache class is gone", "the memory runtime has moved"])
def test_a_study_gives_the_same_result(change):
    study = {"workload": SMALL, "policies": ["lru"], "engine": "compiled", "bound": "quick"}
    program = f"\nimport simulator\nprint(simulator.run({study}).total_cost[0])"
    expected = simulator.run(study).total_cost[0]
    assert printed_after(change, program) == [str(expected)]
